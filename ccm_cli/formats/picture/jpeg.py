"""JPEG: rendered pictures in, and 8-bit pictures for viewing out."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.files import MAX_IMAGE_BYTES, mapped, read_bytes
from ccm_cli.formats.metadata import exif, iptc
from ccm_cli.formats.metadata.carried import Metadata, Resolution, comment_entries, resolution_of, tagged_metadata
from ccm_cli.formats.metadata.directories import Content, Directory, main_directory
from ccm_cli.formats.metadata.header import Header, header_of
from ccm_cli.formats.picture.colors import Colors, tagged_colors
from ccm_cli.formats.picture.content import Output, Stored, check_claim, has_hdr_gain_map, new_digest, too_large
from ccm_cli.formats.text import field_text

_START_OF_SCAN, _COMMENT, _APP0 = 0xDA, 0xFE, 0xE0
_HUFFMAN_FRAMES, _ARITHMETIC_FRAMES = (0xC0, 0xC1, 0xC2, 0xC3), (0xC9, 0xCA, 0xCB)
# Each kind of segment is a marker, and the name that its content starts with.
_JFIF = (0xE0, b"JFIF\0")
_EXIF = (0xE1, b"Exif\0\0")
_XMP = (0xE1, b"http://ns.adobe.com/xap/1.0/\0")
_MORE_XMP = (0xE1, b"http://ns.adobe.com/xmp/extension/\0")
_PROFILE = (0xE2, b"ICC_PROFILE\0")
_STAMP = (0xE9, b"ccm stamp\0")
_PHOTOSHOP = (0xED, b"Photoshop 3.0\0")
_SEGMENT_BYTES = 65533
_PIECE_BYTES = 65500  # of a block that runs over several segments
_LONGEST_SIDE = 65500
_QUALITY = 95

Segments = list[tuple[int, bytes]]


def encode_jpeg(pixels: Array, quality: int = 88) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.jpeg8_encode(pixels, level=quality, subsampling="444"))


def with_comment(data: bytes, text: bytes) -> bytes:
    """After the first segment, which readers expect to be JFIF's."""
    end = 4 + struct.unpack_from(">H", data, 4)[0]
    return data[:end] + _segment((_COMMENT, b""), text) + data[end:]


def _segments(data: Content) -> tuple[Segments, int]:
    """The markers and contents before the pixels, and where the pixels start: past the end, if they never do."""
    segments: Segments = []
    at = 2
    while at + 4 <= len(data):
        if data[at] != 0xFF:  # decoders pass over stray bytes
            at = found if (found := data.find(b"\xff", at)) > 0 else len(data)
        elif (marker := data[at + 1]) == _START_OF_SCAN:
            return segments, at
        elif marker in (0xFF, 0):
            at += 1
        else:
            size = struct.unpack_from(">H", data, at + 2)[0]
            segments.append((marker, data[at + 4 : at + 2 + size]))
            at += 2 + size
    return segments, len(data)


def _contents(segments: Segments, kind: tuple[int, bytes]) -> list[bytes]:
    return [
        content[len(kind[1]) :] for marker, content in segments if marker == kind[0] and content.startswith(kind[1])
    ]


def exif_directory(data: Content) -> Directory:
    return main_directory(b"".join(_contents(_segments(data)[0], _EXIF)[-1:]))


def read_header(data: Content) -> Header:
    return header_of(exif_directory(data), xmp=b"".join(_contents(_segments(data)[0], _XMP)[:1]))


def read_jpeg(path: Path) -> Stored:
    import imagecodecs

    data = read_bytes(path, MAX_IMAGE_BYTES)
    (segments, scan), bits = _segments(data), 8
    # The decoder would fill the rest with gray and say nothing.
    if data.find(b"\xff\xd9", scan) < 0:
        raise CcmError(f"{path}: the JPEG file is truncated.")
    for marker, content in segments:
        if marker in (*_HUFFMAN_FRAMES, *_ARITHMETIC_FRAMES):
            bits, height, width, channels = struct.unpack_from(">BHHB", content)
            # A Huffman code spends at least a bit on each block of 64 pixels.
            check_claim(path, width, height, width * height / 512 * (marker in _HUFFMAN_FRAMES), len(data))
            if channels == 4:
                raise CcmError(f"{path}: its color model is CMYK, not RGB. Save it as RGB.")
    pieces = _contents(segments, _PROFILE)
    profile = b"".join(piece[2:] for piece in sorted(pieces, key=lambda piece: piece[:1]))
    return Stored(
        imagecodecs.jpeg8_decode(data),
        read_header(data),
        Colors(profile) if profile else tagged_colors(exif_directory(data), bits),
        metadata_of(data),
        full_scale=2**bits - 1,
        hdr_gain_map=has_hdr_gain_map(data),
    )


def metadata_of(data: bytes) -> Metadata:
    segments, tagged, density = _segments(data)[0], tagged_metadata(exif_directory(data)), None
    for header in _contents(segments, _JFIF)[:1]:
        if len(header) >= 7 and header[2] in (1, 2):
            density = resolution_of(*struct.unpack_from(">HH", header, 3), per_centimeter=header[2] == 2)
    if density and tagged.resolution == Resolution(72, 72):  # EXIF's word for "unknown"
        tagged = replace(tagged, resolution=None)
    others = Metadata(
        density,
        shot=comment_entries(field_text(b"\0".join(_contents(segments, (_COMMENT, b""))))),
        xmp=b"".join(_contents(segments, _XMP)[:1]),
        iptc=iptc.in_resources(b"".join(_contents(segments, _PHOTOSHOP))),
        unread=("extended XMP",) * bool(_contents(segments, _MORE_XMP)),
    )
    return tagged.over(others)


def write_jpeg(path: Path, image: Output) -> list[Notice]:
    import imagecodecs

    height, width, channels = image.pixels.shape
    if max(height, width) > _LONGEST_SIDE:
        raise CcmError(f"a JPEG file cannot be more than {_LONGEST_SIDE:,} pixels long. Use --format tiff.")
    pixels, codes = np.empty((height, width, 3), np.uint8), np.rint(np.arange(65536) / 257).astype(np.uint8)
    for index, strip in enumerate(image.strips()):
        pixels[index * image.strip_rows :][: len(strip)] = codes[strip[..., :3]]
    data = bytes(imagecodecs.jpeg8_encode(pixels, level=_QUALITY, subsampling="444", optimize=image.compress))
    image, notices = _within_segments(image)
    if channels == 4:
        notices.append(Notice("alpha-dropped", "JPEG holds no alpha, so the output is opaque. PNG and TIFF keep it"))
    after_jfif = 4 + struct.unpack_from(">H", data, 4)[0]
    with path.open("wb") as file:
        file.writelines([data[:2], *_header(image), _segment(_STAMP, (image.stamp + _digest(data)).encode())])
        file.write(memoryview(data)[after_jfif:])
    return notices


def _within_segments(image: Output) -> tuple[Output, list[Notice]]:
    """EXIF and XMP get one segment each. EXIF gives up its longest tags until it fits."""
    notices = []
    if len(_XMP[1] + image.metadata.xmp) > _SEGMENT_BYTES:
        image = replace(image, metadata=replace(image.metadata, xmp=b""))
        notices.append(too_large("XMP", "JPEG"))
    while len(_EXIF[1] + image.exif_block(for_jpeg=True)) > _SEGMENT_BYTES:
        parts = {name: dict(getattr(image.metadata, name)) for name in ("main", "shot", "gps")}
        _, name, number = max((len(entry[1]), name, tag) for name in parts for tag, entry in parts[name].items())
        del parts[name][number]
        metadata = replace(image.metadata, main=parts["main"], shot=parts["shot"], gps=parts["gps"])
        image = replace(image, metadata=metadata)
        notices.append(too_large("description" if number == exif.DESCRIPTION else f"EXIF tag {number}", "JPEG"))
    return image, notices


def _segment(kind: tuple[int, bytes], content: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, kind[0], 2 + len(kind[1] + content)) + kind[1] + content


def _pieces(block: bytes) -> list[bytes]:
    return [block[start : start + _PIECE_BYTES] for start in range(0, len(block), _PIECE_BYTES)]


def _header(image: Output) -> Iterator[bytes]:
    metadata, density = image.metadata, (0, 1, 1)
    if metadata.resolution and all(1 <= value <= 65535 for value in metadata.resolution.per_inch):
        density = (1, round(metadata.resolution.per_inch[0]), round(metadata.resolution.per_inch[1]))
    yield _segment(_JFIF, struct.pack(">BBBHH2x", 1, 2, *density))
    yield _segment(_EXIF, image.exif_block(for_jpeg=True))
    if metadata.xmp:
        yield _segment(_XMP, metadata.xmp)
    if len(pieces := _pieces(image.profile)) > 255:
        raise CcmError(f"the profile of this {spelled('space')} is too large for a JPEG file. Use --format tiff.")
    yield from (_segment(_PROFILE, bytes([index, len(pieces)]) + piece) for index, piece in enumerate(pieces, 1))
    if metadata.iptc:
        yield from (_segment(_PHOTOSHOP, piece) for piece in _pieces(iptc.as_resource(metadata.iptc)))


def _digest(data: Content) -> str:
    segments, scan = _segments(data)
    digest = new_digest([(marker, content) for marker, content in segments if marker < _APP0])
    digest.update(memoryview(data)[scan : data.find(b"\xff\xd9", scan) + 2])
    return digest.hexdigest()


def read_stamp(path: Path) -> bytes:
    return b"".join(_contents(_segments(mapped(path))[0], _STAMP)[:1])


def pixel_digest(path: Path) -> str:
    return _digest(mapped(path))

"""BMP and WebP. imageio decodes them; what they say about their colors is read here, as it does not pass that on."""

import struct
import warnings
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError
from ccm_cli.formats.files import MAX_IMAGE_BYTES, check_pixels, read_bytes
from ccm_cli.formats.metadata.carried import Metadata, resolution_per_meter, tagged_metadata
from ccm_cli.formats.metadata.directories import Content, Directory, main_directory
from ccm_cli.formats.metadata.header import Header, header_of
from ccm_cli.formats.picture import colors
from ccm_cli.formats.picture.colors import Colors
from ccm_cli.formats.picture.content import Stored, check_claim

_BMP_CORE, _BMP_V4, _BMP_V5 = 12, 108, 124  # the sizes of the header's versions
_RUN_LENGTH = (1, 2)


def _decoded(path: Path, data: bytes, width: int, height: int) -> Array:
    import imageio.v3 as imageio
    from PIL import Image

    if Image.MAX_IMAGE_PIXELS and width * height > 2 * Image.MAX_IMAGE_PIXELS:
        limit = 2 * Image.MAX_IMAGE_PIXELS // 10**6
        raise CcmError(f"{path}: {width}×{height} is past this format's limit of {limit} megapixels. Save it as TIFF.")
    with warnings.catch_warnings(action="ignore"):  # of large sizes and odd tags
        pixels = imageio.imread(data, plugin="pillow", index=0)
    return pixels.astype(np.uint8) * 255 if pixels.dtype.kind == "b" else pixels


def read_bmp(path: Path) -> Stored:
    data = read_bytes(path, MAX_IMAGE_BYTES)
    version = struct.unpack_from("<I", data, 14)[0]
    if version == _BMP_CORE:
        (width, height, bits), compression, density = struct.unpack_from("<HH2xH", data, 18), 0, [0, 0]
    else:
        width, height, bits, compression, *density = struct.unpack_from("<ii2xHI4xii", data, 18)
    height = abs(height)  # negative where the top row comes first
    check_claim(path, width, height, width * height * (1 / 128 if compression in _RUN_LENGTH else bits / 8), len(data))
    metadata = Metadata(resolution_per_meter(*density))
    return Stored(_decoded(path, data, width, height), Header(), _bmp_colors(data, version), metadata)


def _bmp_colors(data: bytes, version: int) -> Colors:
    if version < _BMP_V4:
        return Colors()
    kind, source = data[70:74][::-1], "its header"
    if kind in (b"sRGB", b"Win "):
        return colors.srgb_colors(source)
    if kind == b"MBED" and version >= _BMP_V5:
        start, size = struct.unpack_from("<II", data, 126)
        profile = data[14 + start : 14 + start + size]
        return (
            Colors(profile) if 0 < size == len(profile) else Colors(curves=colors.undecodable("its profile is cut off"))
        )
    if kind == b"LINK":
        return Colors(curves=colors.undecodable("its ICC profile is in another file, which ccm does not open"))
    if kind != bytes(4):
        return Colors()
    curves, chromaticities = None, None
    if all(gammas := [value / 65536 for value in struct.unpack_from("<3I", data, 110)]):
        # Some programs state the exponent that encodes, and some the one that decodes.
        red, green, blue = (colors.gamma_curves(max(gamma, 1 / gamma), source)[0] for gamma in gammas)
        curves = red, green, blue
    primaries = np.frombuffer(data, "<i4", 9, 74).reshape(3, 3) / 2**30
    if (primaries.sum(axis=1) > 0).all():
        # They should be XYZ, which add up to white. Some programs write x, y and z, which leave Windows' own white.
        is_xyz = np.abs(primaries.sum(axis=1) - 1).max() > 1e-3
        points = np.vstack([primaries, primaries.sum(axis=0) if is_xyz else (0.3127, 0.3290, 0.3583)])
        chromaticities = colors.chromaticities_of(points[:, :2] / points.sum(axis=1, keepdims=True))
    return Colors(curves=curves, chromaticities=chromaticities, source=source)


def _webp_chunks(data: Content) -> dict[bytes, bytes]:
    chunks: dict[bytes, bytes] = {}
    at, end = 12, min(8 + int.from_bytes(data[4:8], "little"), len(data))
    while at + 8 <= end:
        kind, size = struct.unpack_from("<4sI", data, at)
        chunks.setdefault(kind, data[at + 8 : at + 8 + size])
        at += 8 + size + size % 2
    return chunks


def _webp_exif(chunks: dict[bytes, bytes]) -> Directory:
    return main_directory(chunks.get(b"EXIF", b"").removeprefix(b"Exif\0\0"))


def read_webp_header(data: Content) -> Header:
    return header_of(_webp_exif(chunks := _webp_chunks(data)), xmp=chunks.get(b"XMP ", b""))


def read_webp(path: Path) -> Stored:
    data = read_bytes(path, MAX_IMAGE_BYTES)
    if 8 + struct.unpack_from("<I", data, 4)[0] > len(data):
        raise CcmError(f"{path}: the WebP file is truncated.")
    check_pixels(path, *(size := _webp_size(chunks := _webp_chunks(data))))
    main, profile = _webp_exif(chunks), chunks.get(b"ICCP")
    return Stored(
        _decoded(path, data, *size),
        read_webp_header(data),
        Colors(profile) if profile else colors.tagged_colors(main, 8),
        tagged_metadata(main).over(Metadata(xmp=chunks.get(b"XMP ", b""))),
        more_pages=b"ANIM" in chunks,
    )


def _webp_size(chunks: dict[bytes, bytes]) -> tuple[int, int]:
    if header := chunks.get(b"VP8X"):
        return int.from_bytes(header[4:7], "little") + 1, int.from_bytes(header[7:10], "little") + 1
    if header := chunks.get(b"VP8L"):
        both = int.from_bytes(header[1:5], "little")
        return (both & 0x3FFF) + 1, (both >> 14 & 0x3FFF) + 1
    width, height = struct.unpack_from("<HH", chunks.get(b"VP8 ", b""), 6)
    return width & 0x3FFF, height & 0x3FFF

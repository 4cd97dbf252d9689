"""PNG, with all 16 bits."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.files import MAX_IMAGE_BYTES, check_pixels, mapped, read_bytes
from ccm_cli.formats.metadata import exif, iptc
from ccm_cli.formats.metadata.carried import (
    ARTIST,
    COPYRIGHT,
    TITLE,
    Metadata,
    comment_entries,
    resolution_per_meter,
    tagged_metadata,
    text_entries,
)
from ccm_cli.formats.metadata.directories import MAX_VALUE_BYTES, Content, Directory, main_directory
from ccm_cli.formats.metadata.header import Header, header_of
from ccm_cli.formats.picture import colors
from ccm_cli.formats.picture.colors import Colors
from ccm_cli.formats.picture.content import DEFLATE_RATIO, Output, Stored, check_claim, new_digest
from ccm_cli.formats.text import field_text

_AFTER_HEADER = 33
_STAMP_KEY = b"ccm stamp\0"
_TEXT_KINDS = (b"tEXt", b"zTXt", b"iTXt")
_TEXT_TAGS = {b"Title": TITLE, b"Description": exif.DESCRIPTION, b"Author": ARTIST, b"Copyright": COPYRIGHT}
_XMP_KEY = b"XML:com.adobe.xmp"
# ImageMagick's way to hold other formats' blocks, in hexadecimal. For IPTC there is no other.
_HEX_KEY = b"Raw profile type "
_HEX_BLOCKS = (b"exif", b"APP1", b"xmp", b"iptc", b"8bim")
_READ_KEYS = frozenset((*_TEXT_TAGS, b"Comment", _XMP_KEY, *(_HEX_KEY + name for name in _HEX_BLOCKS)))
_SAMPLES = {2: 3, 4: 2, 6: 4}  # by color type; the others have one


def _chunks(data: Content) -> Iterator[tuple[bytes, memoryview]]:
    at, view = 8, memoryview(data)
    while at + 12 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, at)
        yield kind, view[at + 8 : at + 8 + size]
        if kind == b"IEND":
            return
        at += 12 + size


def read_png(path: Path) -> Stored:
    import imagecodecs

    data = read_bytes(path, MAX_IMAGE_BYTES)
    width, height, bits, color_type = struct.unpack_from(">IIBB", data, 16)
    check_pixels(path, width, height)
    chunks = {kind: bytes(payload) for kind, payload in _chunks(data) if kind != b"IDAT"}
    if b"IEND" not in chunks:
        raise CcmError(f"{path}: the PNG file is truncated.")
    check_claim(path, width, height, width * height * _SAMPLES.get(color_type, 1) * bits / 8 / DEFLATE_RATIO, len(data))
    texts, unread = _texts(data)
    main = _exif_directory(data, texts)
    return Stored(
        imagecodecs.png_decode(data),
        header_of(main, xmp=texts.get(_XMP_KEY, b"")),
        _colors(chunks, main, max(bits, 8)),
        _metadata(chunks, texts, main).over(Metadata(unread=unread)),
        more_pages=int.from_bytes(chunks.get(b"acTL", b"")[:4]) > 1,
    )


def read_header(data: Content) -> Header:
    texts = _texts(data)[0]
    return header_of(_exif_directory(data, texts), xmp=texts.get(_XMP_KEY, b""))


def _exif_directory(data: Content, texts: dict[bytes, bytes]) -> Directory:
    chunk = next((bytes(payload) for kind, payload in _chunks(data) if kind == b"eXIf"), b"")
    block = chunk or texts.get(_HEX_KEY + b"exif") or texts.get(_HEX_KEY + b"APP1", b"")
    return main_directory(block.removeprefix(b"Exif\0\0"))


def _colors(chunks: dict[bytes, bytes], main: Directory, bits: int) -> Colors:
    """cICP comes first, then the older chunks, then EXIF."""
    older = _older_colors(chunks, bits)
    if not older.profile and not older.curves:
        tagged = colors.tagged_colors(main, bits)
        older = replace(tagged, chromaticities=older.chromaticities or tagged.chromaticities)
    if b"cICP" not in chunks:
        return older
    if len(chunks[b"cICP"]) != 4:
        return Colors(curves=colors.undecodable("its cICP chunk is damaged"))
    primaries, transfer, matrix, full_range = chunks[b"cICP"]
    chromaticities = colors.cicp_primaries(primaries) or older.chromaticities
    if transfer == colors.UNSPECIFIED and full_range and not matrix:
        return older if older.profile else replace(older, chromaticities=chromaticities)
    curves = colors.cicp_curves(transfer, matrix, bool(full_range), bits)
    return Colors(curves=curves, chromaticities=chromaticities, source="its cICP chunk")


def _older_colors(chunks: dict[bytes, bytes], bits: int) -> Colors:
    """iCCP comes first, then sRGB, then gAMA with cHRM."""
    if b"iCCP" in chunks:
        try:
            return Colors(_inflated(chunks[b"iCCP"].partition(b"\0")[2][1:]))
        except zlib.error:
            return Colors(curves=colors.undecodable("its ICC profile is damaged"))
    if b"sRGB" in chunks:
        return colors.srgb_colors("its sRGB chunk")
    curves, chromaticities = None, None
    if stored_gamma := int.from_bytes(chunks.get(b"gAMA", b"")[:4]):
        gamma = 100_000 / stored_gamma
        # Programs that know no sRGB chunk label their sRGB pictures so.
        curves = colors.SRGB_CURVES if bits == 8 and 2.1 < gamma < 2.3 else colors.gamma_curves(gamma, "its gAMA chunk")
    if len(chunks.get(b"cHRM", b"")) == 32:  # white comes first here
        chromaticities = colors.chromaticities_of(np.roll(np.frombuffer(chunks[b"cHRM"], ">i4"), -2) / 100_000)
    return Colors(curves=curves, chromaticities=chromaticities, source="its gAMA chunk")


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(data, MAX_VALUE_BYTES)
    if not (inflater.eof and content):
        raise zlib.error("it is cut short, or too long")
    return content


def _texts(data: Content) -> tuple[dict[bytes, bytes], tuple[str, ...]]:
    """The first text under each key that is of use, and the names of those that are damaged."""
    texts, unread = {}, []
    for kind, payload in _chunks(data):
        key, _, text = bytes(payload).partition(b"\0") if kind in _TEXT_KINDS else (b"", b"", b"")
        if key not in _READ_KEYS or key in texts:
            continue
        try:
            if kind == b"zTXt":
                text = _inflated(text[1:])
            elif kind == b"iTXt":  # a flag and a method of compression, a language, and the key in that language
                text = (_inflated if text[0] else bytes)(text[2:].split(b"\0", 2)[2])
            if key.startswith(_HEX_KEY):  # after an empty line, a name and a size
                text = bytes.fromhex(text.split(b"\n", 3)[3].rstrip(b"\0").decode())
            texts[key] = text
        except (zlib.error, IndexError, ValueError):
            texts[key] = b""
            unread.append(f"text chunk '{key.decode()}'")
    return texts, tuple(unread)


def _metadata(chunks: dict[bytes, bytes], texts: dict[bytes, bytes], main: Directory) -> Metadata:
    density = chunks.get(b"pHYs", b"")
    records = texts.get(_HEX_KEY + b"iptc") or texts.get(_HEX_KEY + b"8bim", b"")
    own = Metadata(
        resolution_per_meter(*struct.unpack_from(">II", density)) if density[8:] == b"\1" else None,
        text_entries({number: field_text(texts.get(key, b"")) for key, number in _TEXT_TAGS.items()}),
        comment_entries(field_text(texts.get(b"Comment", b""))),
        xmp=texts.get(_XMP_KEY) or texts.get(_HEX_KEY + b"xmp", b""),
        iptc=iptc.in_resources(records) if records.startswith(b"8BIM") else records,
    )
    return own.over(tagged_metadata(main))


def encode_png(pixels: Array, level: int = 6) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=level))


def _chunk(kind: bytes, payload: bytes) -> bytes:
    return struct.pack(">I", len(payload)) + kind + payload + struct.pack(">I", zlib.crc32(kind + payload))


def with_text(data: bytes, key: bytes, text: bytes) -> bytes:
    return data[:_AFTER_HEADER] + _chunk(b"tEXt", key + b"\0" + text) + data[_AFTER_HEADER:]


def write_png(path: Path, image: Output) -> list[Notice]:
    data = encode_png(image.pixels, level=6 if image.compress else 1)
    stamp = _chunk(b"tEXt", _STAMP_KEY + (image.stamp + _digest(data)).encode())
    profile = _chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(image.profile))
    with path.open("wb") as file:
        file.writelines([data[:_AFTER_HEADER], stamp, profile, *_metadata_chunks(image)])
        file.write(memoryview(data)[_AFTER_HEADER:])
    return []


def _metadata_chunks(image: Output) -> Iterator[bytes]:
    metadata = image.metadata
    if metadata.resolution:
        per_meter = (min(max(round(value / 0.0254), 1), 2**31 - 1) for value in metadata.resolution.per_inch)
        yield _chunk(b"pHYs", struct.pack(">IIB", *per_meter, 1))
    yield _chunk(b"eXIf", image.exif_block())
    texts = {key: metadata.text(number).encode() for key, number in _TEXT_TAGS.items()} | {_XMP_KEY: metadata.xmp}
    yield from (_chunk(b"iTXt", key + bytes(5) + text) for key, text in texts.items() if text)
    if metadata.iptc:
        block = iptc.as_resource(metadata.iptc)
        text = f"\nIPTC profile\n{len(block):8d}\n" + block.hex("\n", -36) + "\n"
        yield _chunk(b"zTXt", _HEX_KEY + b"iptc\0\0" + zlib.compress(text.encode()))


def _digest(data: Content) -> str:
    digest = new_digest(data[16:29])
    for kind, payload in _chunks(data):
        if kind in (b"IDAT", b"tRNS"):
            digest.update(payload)
        elif kind == b"IEND":
            return digest.hexdigest()
    return ""  # it is cut short


def read_stamp(path: Path) -> bytes:
    texts = (bytes(payload[:200]) for kind, payload in _chunks(mapped(path)) if kind == b"tEXt")
    return next((text.removeprefix(_STAMP_KEY) for text in texts if text.startswith(_STAMP_KEY)), b"")


def pixel_digest(path: Path) -> str:
    return _digest(mapped(path))

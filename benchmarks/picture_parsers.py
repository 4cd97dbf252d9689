"""The parsers of dumps, pictures and their metadata, each with a valid sample, as in `parsers`."""

import io
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from ccm_cli.colorimetry.spaces import D50, space_named
from ccm_cli.formats.captures import read_frame, read_header
from ccm_cli.formats.metadata import exr_attributes
from ccm_cli.formats.metadata.carried import Metadata, Resolution, delivered, text_entries
from ccm_cli.formats.picture import exr, jpeg, png, stamp, tiff
from ccm_cli.formats.picture.content import Output
from ccm_cli.formats.profile.icc import space_profile
from ccm_cli.formats.raw.containers import raw_header, raw_metadata
from ccm_cli.formats.raw.dump import parse_dump
from ccm_cli.formats.raw.sensor_file import SensorFile, sensor_of, sensor_of_text
from ccm_cli.formats.stored_frame import Decoding
from ccm_cli.formats.text import decode
from ccm_cli.formats.yaml_file import parse_yaml
from ccm_cli.record import CameraSettings

_SCRATCH = tempfile.TemporaryDirectory()  # the readers take files
_FILE = Path(_SCRATCH.name) / "picture"
_PIXELS = np.arange(48, dtype=np.uint16).reshape(4, 4, 3) * 5
_XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<r:Description xmlns:p="http://ns.adobe.com/photoshop/1.0/" p:City="a"><p:Credit>b</p:Credit></r:Description>'
    b"</r:RDF></x:xmpmeta>"
)
_METADATA = Metadata(
    Resolution(600, 300),
    text_entries({270: "caption", 315: "artist"}),
    {37386: (5, struct.pack("<II", 50, 1)), 37510: (7, b"UNICODE\0a\0")},
    {1: (2, b"S\0"), 2: (5, struct.pack("<6I", 1, 1, 2, 1, 3, 1))},
    _XMP,
    b"\x1c\x02\x5a\0\1a\x1c\x02\x74\0\2cc",
)


def _output(metadata: Metadata, dtype: type = np.uint16) -> Output:
    space, settings = space_named("prophoto"), CameraSettings("Maker", "Model", 100)
    profile = space_profile(space, D50)
    return Output(_PIXELS.astype(dtype), space, profile, D50, settings, metadata, stamp.opening("0" * 32, 1.0))


def _written(write: Callable[[Path, Output], object], dtype: type = np.uint16) -> bytes:
    write(_FILE, _output(_METADATA, dtype))
    return _FILE.read_bytes()


def _saved(save: Callable[[io.BytesIO], object]) -> bytes:
    save(file := io.BytesIO())
    return file.getvalue()


def _carried(metadata: Metadata) -> object:
    """As far as the writers take it."""
    kept = delivered(metadata, CameraSettings(), "all", "tiff")[0]
    return (
        _output(kept).exif_block(),
        exr_attributes.attributes_of(kept, CameraSettings()),
        delivered(kept, CameraSettings(), "no-location", "tiff"),
    )


def _picture(content: bytes) -> object:
    _FILE.unlink(missing_ok=True)  # the last one may still be mapped
    _FILE.write_bytes(content)
    read_header(_FILE)
    if found := stamp.read_stamp(_FILE):
        stamp.is_intact(_FILE, found)
    return _carried(read_frame(_FILE, Decoding(sensor=SensorFile("RGGB", 0, 255))).metadata or Metadata())


def _dump(content: bytes) -> object:
    """A sensor file, a NUL, and a dump."""
    text, _, data = content.partition(b"\0")
    sensor = sensor_of(parse_yaml(decode(text, "file"), "file"), "file")
    assert sensor_of_text(str(sensor)) == sensor
    return parse_dump(np.frombuffer(data, np.uint8), sensor, Path("dump"))


def _box(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", 8 + len(content)) + kind + content


def _raw(content: bytes) -> object:
    return raw_header(content).settings.identity, _carried(raw_metadata(content))


_EIGHT_BITS = _PIXELS.astype(np.uint8)
_EXIF, _JPEG, _BARE_PNG = _output(_METADATA).exif_block(), _written(jpeg.write_jpeg), png.encode_png(_PIXELS)
_COLOR_CHUNKS = {b"cICP": b"\1\x0d\0\1", b"gAMA": b"\0\0\xb1\x8f", b"cHRM": struct.pack(">8I", 3, 3, 6, 3, 3, 6, 1, 1)}
_BMP_V5 = struct.pack("<2sI4xIIiiHHI36x4s", b"BM", 186, 138, 124, 4, 4, 1, 24, 0, bytes(4))
_BMP_V5 += struct.pack("<12I16x", *(n << 26 for n in (7, 3, 0, 6, 11, 2, 3, 1, 15)), *[144179] * 3)
_CURVE_TAGS = [(301, "H", 256, list(range(0, 65536, 256)), True), (318, "2I", 2, (3, 10, 1, 3), True)]
_CANON = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48") + _box(b"CMT1", _EXIF)

PARSERS: dict[str, tuple[Callable[[bytes], object], bytes]] = {
    "dump": (
        _dump,
        b"pattern: GRBG\nblack: {r: 1, gr: 2, gb: 3, b: 4}\nwhite: 1023\nwidth: 8\nheight: 4\nbits: 10\n"
        b"packing: mipi\nstride: 12\noffset: 2\nbyte_order: little\nalign: right\n\0" + bytes(range(50)),
    ),
    "tiff": (_picture, _written(tiff.write_tiff)),
    "big tiff": (
        _picture,
        _saved(lambda file: tifffile.imwrite(file, _EIGHT_BITS, bigtiff=True, byteorder=">", extratags=_CURVE_TAGS)),
    ),
    "png": (_picture, _written(png.write_png)),
    "png colors": (
        _picture,
        _BARE_PNG[:33] + b"".join(map(png._chunk, _COLOR_CHUNKS, _COLOR_CHUNKS.values())) + _BARE_PNG[33:],
    ),
    "jpeg": (_picture, _JPEG),
    "exr": (_picture, _written(exr.write_exr, np.float32)),
    "bmp": (_picture, _BMP_V5 + _EIGHT_BITS.tobytes()),
    "webp": (_picture, _saved(lambda file: Image.fromarray(_EIGHT_BITS).save(file, "WEBP", exif=_EXIF, xmp=_XMP))),
    "pgm": (_picture, b"P5\n# a comment\n4 4\n1023\n" + _PIXELS[..., 0].astype(">u2").tobytes()),
    "text ppm": (_picture, b"P3 1 2 255\n1 2 3\n4 5 6\n"),
    "npy": (_picture, _saved(lambda file: np.save(file, _PIXELS[..., 0]))),
    "cr3 metadata": (_raw, _box(b"ftyp", b"crx ") + _box(b"moov", _box(b"uuid", _CANON))),
    "raf metadata": (_raw, b"FUJIFILM".ljust(84) + struct.pack(">II", 92, len(_JPEG)) + _JPEG),
    "mrw metadata": (_raw, b"\0MRM\0\0\0\0\0TTW" + struct.pack(">I", len(_EXIF)) + _EXIF),
    "crw header": (_raw, b"II\x0e\0\0\0HEAPCCDRCanon\0G2\0" + struct.pack("<HHIII", 1, 0x080A, 9, 0, 9)),
    "xmp": (lambda content: _carried(Metadata(xmp=content)), _XMP),
    "iptc": (lambda content: _carried(Metadata(iptc=content)), _METADATA.iptc),
}

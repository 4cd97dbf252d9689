"""OpenEXR, through the `exr` extra."""

import math
import shutil
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, Notice, some_of
from ccm_cli.formats.files import MAX_PIXELS, mapped
from ccm_cli.formats.metadata import exr_attributes
from ccm_cli.formats.metadata.directories import MAX_VALUE_BYTES, Content
from ccm_cli.formats.metadata.header import Header
from ccm_cli.formats.picture.colors import LINEAR_CURVES, REC709, Colors, chromaticities_of
from ccm_cli.formats.picture.content import DEFLATE_RATIO, SOFTWARE, Output, Stored, check_claim, new_digest
from ccm_cli.formats.text import field_text

_STAMP = "ccmStamp"
_LARGEST_HALF = 65504
_MOST_ATTRIBUTES = 10_000
# How far the plain kinds of compression can shrink data.
_BEST_RATIOS = {"NO": 1, "RLE": 128, "ZIP": DEFLATE_RATIO, "ZIPS": DEFLATE_RATIO, "PXR24": DEFLATE_RATIO}


def openexr() -> Any:
    try:
        import OpenEXR
    except ImportError:
        raise CcmError("EXR files need the exr extra. In the project's folder, run: pip install '.[exr]'") from None
    return OpenEXR


def _opened(path: Path) -> Any:
    """The library refuses a file with text that is not UTF-8. It then gets a copy in which that text is blank."""
    library = openexr()
    foreign = [each for each in _attributes(mapped(path)) if each[2].decode(errors="ignore").encode() != each[2]]
    if not foreign:
        return _loaded(library, path, path)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copyfile(path, copy := Path(folder, "copy.exr"))
        with copy.open("r+b") as content:
            for _, at, text in foreign:
                content.seek(at)
                content.write(b" " * len(text))
        file = _loaded(library, copy, path)
    file.header().update({name: field_text(text) for name, _, text in foreign})
    return file


def _loaded(library: Any, source: Path, path: Path) -> Any:
    """With each channel apart, since their types may differ. The library loads every channel of every part."""
    samples = 0
    for part in library.File(str(source), header_only=True).parts:
        header = part.header
        low, high = header["dataWindow"]
        width, height = (int(high[axis]) - int(low[axis]) + 1 for axis in range(2))
        ratio = _BEST_RATIOS.get(header["compression"].name.removesuffix("_COMPRESSION"), math.inf)
        check_claim(path, width, height, 2 * width * height / ratio, path.stat().st_size)
        samples += width * height * len(header["channels"])
    if samples > 4 * MAX_PIXELS:
        raise CcmError(f"{path}: its layers are together past the limit of {MAX_PIXELS // 10**6} megapixels.")
    file = library.File(str(source), separate_channels=True)
    if not file.parts:
        raise CcmError(f"{path}: the EXR file is truncated or damaged.")
    return file


def read_header(data: Content) -> Header:
    floats = {name: struct.unpack("<f", value)[0] for name, _, value in _attributes(data, b"float")}
    return exr_attributes.header_of(floats | {name: field_text(value) for name, _, value in _attributes(data)})


def read_exr(path: Path) -> Stored:
    file = _opened(path)
    channels, header = file.channels(), file.header()
    planes = [channels[name].pixels for name in _picture_channels(path, list(channels))]
    if len({plane.shape for plane in planes}) > 1 or any(plane.dtype.kind not in "fu" for plane in planes):
        raise CcmError(f"{path}: its channels are deep or subsampled. Save it as plain RGB.")
    pixels = np.stack(planes, axis=-1, dtype=np.float32, casting="unsafe")
    neutral = np.ravel(header.get("adoptedNeutral", ()))
    is_neutral = neutral.shape == (2,) and neutral.dtype.kind == "f" and 0 < neutral.min() <= neutral.sum() < 1
    stated = chromaticities_of(np.array(header.get("chromaticities", ())))
    colors = Colors(
        curves=LINEAR_CURVES,
        chromaticities=stated or REC709,  # as OpenEXR says
        by_default=stated is None,
        neutral=(float(neutral[0]), float(neutral[1])) if is_neutral else None,
    )
    metadata = exr_attributes.metadata_of(header)
    return Stored(
        pixels, exr_attributes.header_of(header), colors, metadata, premultiplied=True, more_pages=len(file.parts) > 1
    )


def _picture_channels(path: Path, names: list[str]) -> list[str]:
    """R, G, B and any A: the plain ones, or those of the only layer that has them. Or a lone gray channel."""
    layers = [name[:-1] for name in names if name == "R" or name.endswith(".R")]
    layers = [layer for layer in layers if layer + "G" in names and layer + "B" in names]
    if "" in layers or len(layers) == 1:
        layer = "" if "" in layers else layers[0]
        return [layer + letter for letter in "RGBA" if layer + letter in names]
    if len(names) == 1:
        return names
    raise CcmError(f"{path}: it has no R, G and B channels of its own, only {some_of(names)}. Save one layer as RGB.")


def write_half_exr(path: Path, image: Output) -> list[Notice]:
    return write_exr(path, image, np.float16)


def write_exr(path: Path, image: Output, dtype: type = np.float32) -> list[Notice]:
    """The library takes the picture whole, with its header. It uses up `image.pixels`."""
    pixels = image.pixels if dtype is np.float32 else np.empty(image.pixels.shape, dtype)
    digest, too_bright = new_digest(pixels.shape), 0
    for index, strip in enumerate(image.strips()):
        if strip.shape[2] == 4:  # EXR's alpha is multiplied in
            strip[..., :3] *= strip[..., 3:]
        if dtype is np.float16:
            if max(strip.max(), -strip.min()) > _LARGEST_HALF:
                too_bright += int(np.count_nonzero((np.abs(strip) > _LARGEST_HALF).any(axis=2)))
                np.clip(strip, -_LARGEST_HALF, _LARGEST_HALF, out=strip)
            pixels[index * image.strip_rows :][: len(strip)] = strip
        digest.update(_little_endian(pixels[index * image.strip_rows :][: len(strip)]))
    header = _header(image) | {_STAMP: image.stamp + digest.hexdigest()}
    try:
        openexr().File(header, {"RGBA"[: pixels.shape[2]]: pixels}).write(str(path))
    except RuntimeError as error:
        raise OSError(str(error)) from None
    message = (
        f"{too_bright:,} pixels pass {_LARGEST_HALF:,}, the most that a half float holds, and were cut off there. "
        "Lower --exposure, or use --format exr"
    )
    return [Notice("half-overflow", message)] if too_bright else []


def _header(image: Output) -> dict[str, Any]:
    space, header = image.space, exr_attributes.attributes_of(image.metadata, image.settings) | {"software": SOFTWARE}
    header["chromaticities"] = tuple(float(value) for xy in (*space.primaries, space.white_xy) for value in xy)
    # The white among the chromaticities says what R = G = B is, so for XYZ it must be E, or readers would rescale
    # X and Z. Which color is gray has this attribute of its own.
    neutral = image.white[:2] / image.white.sum() if space.name == "xyz" else space.white_xy
    header["adoptedNeutral"] = np.array(neutral, np.float32)
    header |= image.metadata.windows
    header["compression"] = openexr().ZIP_COMPRESSION if image.compress else openexr().NO_COMPRESSION
    return header


def _little_endian(strip: Array) -> memoryview:
    return np.ascontiguousarray(strip, strip.dtype.newbyteorder("<")).view(np.uint8).data


def _attributes(data: Content, wanted: bytes = b"string") -> Iterator[tuple[str, int, bytes]]:
    """The name, place and bytes of the first part's attributes of one type, without the library."""
    at = 8
    for _ in range(_MOST_ATTRIBUTES):
        if not data[at]:
            return
        name, kind, _ = data[at : at + 520].split(b"\0", 2)
        start = at + len(name) + len(kind) + 6
        at = start + struct.unpack_from("<I", data, start - 4)[0]
        if kind == wanted:
            yield field_text(name), start, data[start : min(at, start + MAX_VALUE_BYTES)]


def read_stamp(path: Path) -> bytes:
    """A folder's earlier outputs must be told from its inputs, whether or not the library is installed."""
    return next((text for name, _, text in _attributes(mapped(path)) if name == _STAMP), b"")


def pixel_digest(path: Path) -> str:
    channels = _opened(path).channels()
    planes = [channels[name].pixels for name in "RGBA" if name in channels]
    digest = new_digest((*planes[0].shape, len(channels)))
    for start in range(0, len(planes[0]), 16):
        digest.update(_little_endian(np.dstack([plane[start : start + 16] for plane in planes])))
    return digest.hexdigest()

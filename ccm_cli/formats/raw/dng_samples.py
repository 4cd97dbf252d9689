"""A DNG's stored values, in any of the layouts and compressions that tifffile decodes."""

import itertools
import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError
from ccm_cli.formats.files import check_pixels
from ccm_cli.formats.metadata.directories import SUBDIRECTORIES, Content, Directory
from ccm_cli.formats.raw.dng_tags import MOSAIC, VERSION, number, numbers

UNCOMPRESSED, LOSSLESS_JPEG, LOSSY_JPEG, _JPEG_XL = 1, 7, 34892, 52546
# With the most bytes of samples that one byte of each can hold.
_COMPRESSIONS = {UNCOMPRESSED: 1, LOSSLESS_JPEG: 2000, 8: 1100, 32946: 1100, LOSSY_JPEG: 2000, _JPEG_XL: 10**5}
_REFUSED = {9: "VC-5 (GoPro)"}
_BITS, _COMPRESSION, _PHOTOMETRIC = 258, 259, 262
_ROW_FIELDS, _COLUMN_FIELDS, _SUB_TILES = 50975, 52547, 50974
_FAR_PREDICTORS = {34892: 2, 34893: 4}  # each value is stored less the one this many pixels before it
_ZEROS_AT_THE_END = 1024


def check_layout(page: Any, data: Content, path: Path) -> None:
    """Refuse what cannot be decoded, and sizes that the file cannot hold, before any memory is taken for them."""
    compression, blocks = int(page.compression), numbers(page, _SUB_TILES)
    if compression not in _COMPRESSIONS or (blocks is not None and (blocks != 1).any()):
        how = _REFUSED.get(compression, f"compression {compression}")
        how = "sub-tile blocks" if compression in _COMPRESSIONS else how
        raise CcmError(f"{path}: unsupported: this DNG uses {how}. Convert it to an uncompressed or lossless DNG.")
    check_pixels(path, page.imagewidth, page.imagelength)
    tile = page.tilewidth * page.tilelength
    if page.is_tiled:
        check_pixels(path, page.tilewidth, page.tilelength)
    parts = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    needed = max(page.imagewidth * page.imagelength, tile) * page.samplesperpixel * page.bitspersample // 8
    whole = len(parts) >= math.prod(page.chunked) and all(count > 0 for _, count in parts)
    held = min(sum(count for _, count in parts), len(data))
    if not whole or max(map(sum, parts)) > len(data) or needed > held * _COMPRESSIONS[compression]:
        raise CcmError(f"{path}: the RAW file is truncated or damaged (its data ends early). Copy it again.")
    if compression in (LOSSLESS_JPEG, LOSSY_JPEG):
        most = (tile or page.imagewidth * page.imagelength) * page.samplesperpixel
        if not all(_is_whole_jpeg(data, start, start + count, most) for start, count in parts):
            raise CcmError(f"{path}: the RAW file is truncated or damaged (a part of it is lost). Copy it again.")


def _is_whole_jpeg(data: Content, start: int, end: int, most_samples: int) -> bool:
    """The decoders make up what is missing, and take memory for whatever size the JPEG's own header claims."""
    tail = data[max(start, end - _ZEROS_AT_THE_END) : end]
    if data[start : start + 2] != b"\xff\xd8" or (not any(tail) and data.find(b"\xff\xd9", start, end) < 0):
        return False
    at = start + 2
    while at + 10 <= end and data[at] == 0xFF:
        marker, length, _, height, width, planes = struct.unpack_from(">BHBHHB", data, at + 1)
        if marker in (0xC0, 0xC1, 0xC2, 0xC3):
            return bool(height * width * planes <= 4 * most_samples)
        at += 1 if marker == 0xFF else 2 + length
    return False


def is_mappable(main: Directory) -> bool:
    """Whether this is the first directory of a DNG that holds a mosaic in uncompressed 16-bit words."""
    directories = [main, *map(main.at, main.integers(SUBDIRECTORIES)[:8])] if VERSION in main.places else []
    layouts = ([each.integer(tag) for tag in (_BITS, _COMPRESSION, _PHOTOMETRIC)] for each in directories)
    return [16, UNCOMPRESSED, MOSAIC] in layouts


def is_plain(page: Any) -> bool:
    """Whether the samples lie as LibRaw takes for granted: pixel by pixel and row by row, in tiles or in one run."""
    starts, counts = page.dataoffsets, page.databytecounts
    in_one_run = all(start + count == after for start, count, after in zip(starts, counts, starts[1:], strict=False))
    in_order = page.is_tiled or len(starts) == 1 or (in_one_run and int(page.compression) == UNCOMPRESSED)
    in_fields = number(page, _ROW_FIELDS, 1) > 1 or number(page, _COLUMN_FIELDS, 1) > 1
    return bool(in_order and not in_fields and (int(page.planarconfig) == 1 or page.samplesperpixel == 1))


def has_wide_tiles(page: Any) -> bool:
    """LibRaw scrambles lossless JPEG tiles that are wider than the picture, or a simple fraction of its width."""
    return bool(page.is_tiled and 5 * page.tilewidth > page.imagewidth)


def decoded(page: Any, data: Content) -> Array:
    """(height, width) or (height, width, 3), in uint16 or float32, margins included."""
    distance = _FAR_PREDICTORS.get(int(page.predictor))
    if distance:  # tifffile cannot undo these
        page.predictor = 1
    if page.is_final and not distance and page.dataoffsets[0] % page.dtype.itemsize == 0:  # spares a copy of the mosaic
        stored = np.frombuffer(data, page.dtype.newbyteorder(page.parent.byteorder), page.size, page.dataoffsets[0])
        samples = stored.reshape(page.shaped)[:, 0]
    else:
        samples = page.asarray(squeeze=False, maxworkers=1)[:, 0]  # planes, height, width, samples of a pixel
    samples = samples[0] if len(samples) == 1 else np.moveaxis(samples[..., 0], 0, -1)
    if distance:
        width = page.tilewidth or page.imagewidth
        for left, first in itertools.product(range(0, page.imagewidth, width), range(distance)):
            steps = samples[:, left + first : left + width : distance]
            steps[:] = steps.cumsum(axis=1, dtype=samples.dtype)
    samples = samples[..., 0] if samples.shape[2] == 1 else samples
    for axis, tag in enumerate((_ROW_FIELDS, _COLUMN_FIELDS)):
        if (fields := number(page, tag, 1)) > 1:  # every nth line is stored first, then the lines after those
            stored_order = np.argsort(np.arange(samples.shape[axis]) % fields, kind="stable")
            samples = samples.take(np.argsort(stored_order, kind="stable"), axis=axis)
    is_short = samples.dtype.kind == "u" and samples.itemsize <= 2
    return np.ascontiguousarray(samples, dtype=np.uint16 if is_short else np.float32)

"""Any capture as a `Frame`. The file's content picks the reader, not its name."""

import contextlib
import logging
import os
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ccm_cli.arrays import Array, require_finite
from ccm_cli.capture.frame import Frame
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.files import MAX_IMAGE_BYTES, check_readable, mapped, note_inputs, read_bytes, reason
from ccm_cli.formats.kinds import RAW_FILE, RAW_MARKS, RAW_SUFFIXES, TIFF_MARKS, refuse_other_kind
from ccm_cli.formats.metadata.directories import Content
from ccm_cli.formats.metadata.header import Header
from ccm_cli.formats.picture import bitmaps, exr, heic, jpeg, plain_arrays, png, tiff
from ccm_cli.formats.picture.colors import SRGB_CURVES, Colors, Curves, srgb_colors
from ccm_cli.formats.picture.content import Stored
from ccm_cli.formats.raw import dump
from ccm_cli.formats.raw.containers import raw_header
from ccm_cli.formats.stored_frame import Decoding, linear_frame
from ccm_cli.formats.unreadable import refuse_unreadable
from ccm_cli.patches import MOST_OVER_FULL_SCALE
from ccm_cli.settings import file_name

T = TypeVar("T")

_DEPTH_SUFFIXES = frozenset(f".raw{bits}" for bits in (8, 10, 12, 14, 16))  # no camera's own format is named so
_BARE_SUFFIXES = _DEPTH_SUFFIXES | {".raw", ".bin", ".bayer", ".dump"}
DUMP_SUFFIXES = _BARE_SUFFIXES | {".pgm", ".npy"}  # these need a sensor file
PICTURE_SUFFIXES = frozenset(
    (".tif", ".tiff", ".png", ".exr", ".jpg", ".jpeg", ".bmp", ".webp", ".ppm", ".pnm", ".pfm")
) | (heic.SUFFIXES if heic.is_readable() else frozenset())
_HEAD_BYTES = 32
# Long enough that a dump's first pixels will not spell them.
_READERS: dict[bytes, Callable[[Path], Stored]] = {
    rb"\x89PNG": png.read_png,
    rb"\xff\xd8\xff": jpeg.read_jpeg,
    rb"\x76\x2f\x31\x01": exr.read_exr,
    rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0": bitmaps.read_bmp,
    rb"RIFF....WEBP": bitmaps.read_webp,
    heic.MARK: heic.read_heic,
    rb"P[2356Ff]\s+(#|\d+\s+[#\d])": plain_arrays.read_pnm,
    rb"\x93NUMPY": plain_arrays.read_npy,
}
_HEADER_READERS: dict[object, Callable[[Content], Header]] = {
    png.read_png: png.read_header,
    jpeg.read_jpeg: jpeg.read_header,
    exr.read_exr: exr.read_header,
    heic.read_heic: heic.read_header,
    bitmaps.read_webp: bitmaps.read_webp_header,
}
_ARRAY_READERS = (plain_arrays.read_pnm, plain_arrays.read_npy)

for _library in ("tifffile", "imagecodecs"):  # their remarks on odd tags are not for our users
    logging.getLogger(_library).addHandler(logging.NullHandler())


@dataclass(frozen=True, eq=False)
class InMemory:
    """A caller's array, which is read as a TIFF file that holds the same values would be."""

    pixels: Array
    name: str = "image"

    def __str__(self) -> str:
        return self.name


Capture = Path | InMemory


def capture_of(value: Any) -> Capture:
    """A parser for `settings`: a file name, or an array."""
    if isinstance(value, str | os.PathLike):
        note_inputs([path := file_name(value)])
        return path
    if isinstance(value, InMemory):
        return value
    try:
        return InMemory(np.asarray(value))
    except (TypeError, ValueError):
        raise ValueError("a file name or an array") from None


def _frame_in_memory(image: InMemory, decoding: Decoding) -> Frame:
    pixels = image.pixels
    if pixels.dtype.kind != "f" and pixels.dtype.name not in ("uint8", "uint16"):
        raise CcmError(f"{image} holds {pixels.dtype.name} values. Give floats, where 1 is saturation, or uint16.")
    is_mosaic = pixels.ndim == 2 and (decoding.sensor is not None or decoding.monochrome)
    if not pixels.size or not (is_mosaic or pixels.shape[2:] in ((3,), (4,))):
        raise CcmError(f"{image} must have the shape (height, width, 3), not {pixels.shape}.")
    require_finite(image.name, pixels)
    if pixels.dtype.kind == "f" and decoding.white_level is None and not is_mosaic:
        level = float(pixels[:: 1 + len(pixels) // 64].mean(dtype=float))
        if level > MOST_OVER_FULL_SCALE:
            raise CcmError(
                f"{image} has a mean of {level:.4g}, and 1 is saturation. If it is in counts, give white_level."
            )
    return frame_of(Stored(pixels), Path(image.name), decoding)


def read_frame(path: Capture, decoding: Decoding) -> Frame:
    """A capture's stored values, with its levels. The dark frame and the flat are not applied here."""
    if isinstance(path, InMemory):
        return _frame_in_memory(path, decoding)
    size = check_readable(path, MAX_IMAGE_BYTES)
    head, sensor = read_bytes(path, MAX_IMAGE_BYTES, _HEAD_BYTES), decoding.sensor
    fits = sensor is not None and sensor.fits(size)
    if sensor and fits and path.suffix.lower() in _BARE_SUFFIXES:  # whatever its first pixels happen to spell
        return _with_levels(dump.read_dump(path, sensor), decoding, path)
    if reader := _picture_reader(path, head):
        stored = _guarded(reader, path)
        if sensor and reader in _ARRAY_READERS:
            stored = dump.unpacked(stored, sensor, path)
        return frame_of(stored, path, decoding)
    has_raw_header = head.startswith((*TIFF_MARKS[:2], *RAW_MARKS)) or head[4:8] == b"ftyp"
    refuse_unreadable(path, head, by_name=not (has_raw_header or fits))
    if sensor and not has_raw_header:
        return _with_levels(dump.read_dump(path, sensor), decoding, path)
    if path.suffix.lower() in _DEPTH_SUFFIXES and not has_raw_header:
        raise CcmError(f"{path}: this is a bare sensor dump. Describe it with {spelled('sensor')}.")
    return _with_levels(_raw_frame(path, decoding), decoding, path)


def read_header(path: object) -> Header:
    """Without decoding a pixel, and without any library that could crash. It is empty where the file does not tell."""
    if isinstance(path, Path) and os.path.isfile(path):  # looking into a pipe would use it up
        with contextlib.suppress(OSError, ValueError, IndexError, struct.error):
            data = mapped(path)
            return _HEADER_READERS.get(_reader_by_mark(data[:_HEAD_BYTES]), raw_header)(data)
    return Header()


def read_stored(path: Path) -> Stored:
    """A picture as its file holds it, with all that it says about its colors. A RAW file is refused."""
    head = read_bytes(path, MAX_IMAGE_BYTES, _HEAD_BYTES)
    if reader := _picture_reader(path, head):
        return _guarded(reader, path)
    refuse_unreadable(path, head, by_name=True)
    if head.startswith(TIFF_MARKS) or RAW_FILE.describes(path) or path.suffix.lower() in _BARE_SUFFIXES:
        raise CcmError(f"{path}: this is a RAW file, which has no colors of its own. It needs a model.")
    refuse_other_kind(path, "a picture")
    raise CcmError(f"{path}: this is no picture that ccm can read. Save it as TIFF, PNG, JPEG or EXR.")


def frame_of(stored: Stored, path: Path, decoding: Decoding) -> Frame:
    """What `read_frame` makes of a picture."""
    if decoding.finished and stored.pixels.shape[2:] in ((3,), (4,)):
        return _with_levels(_finished_frame(stored, path, decoding.finished), decoding, path)
    frame = linear_frame(stored, path, decoding)
    if frame.corrected:
        message = (
            "it was written by ccm apply, so its values are already corrected, not the camera's. "
            "ccm evaluate --embedded judges such a picture"
        )
        frame = replace(frame, notices=(*frame.notices, Notice("already-corrected", message)))
    return _with_levels(frame, decoding, path)


def _finished_frame(stored: Stored, path: Path, curves_for: Callable[[Colors], Curves]) -> Frame:
    colors = stored.colors
    if stored.pixels.dtype == np.uint8 and not (colors.profile or colors.chromaticities):
        colors = replace(srgb_colors(""), curves=colors.curves or SRGB_CURVES, assumed=True)
    try:
        decoded = replace(stored, colors=Colors(curves=curves_for(colors)))
    except CcmError as error:
        raise CcmError(f"{path}: {error}") from None
    return replace(linear_frame(decoded, path, Decoding(finished=curves_for)), colors=colors)


def _raw_frame(path: Path, decoding: Decoding) -> Frame:
    from ccm_cli.formats.raw.reader import read_raw

    frame = read_raw(path)
    if decoding.encoding == "srgb":
        raise CcmError(f"{path}: a RAW file is linear, so {spelled('encoding')} srgb does not apply to it.")
    return frame


def _reader_by_mark(head: bytes) -> Callable[[Path], Stored] | None:
    return next((reader for mark, reader in _READERS.items() if re.match(mark, head, re.DOTALL)), None)


def _picture_reader(path: Path, head: bytes) -> Callable[[Path], Stored] | None:
    if not head.startswith(TIFF_MARKS):
        return _reader_by_mark(head)
    # Most RAW formats are TIFF files that hold a preview, which must not be taken for the picture.
    if path.suffix.lower() in RAW_SUFFIXES or head[8:10] == b"CR":
        return None
    return None if _guarded(tiff.holds_raw_data, path) else tiff.read_tiff


def _guarded(reader: Callable[[Path], T], path: Path) -> T:
    try:
        return reader(path)
    except (CcmError, MemoryError):
        raise
    except Exception as error:  # each codec has its own kinds
        raise CcmError(f"{path}: the image is truncated or damaged ({reason(error)}).") from None


def _with_levels(frame: Frame, decoding: Decoding, path: Path) -> Frame:
    if frame.is_monochrome and not decoding.monochrome:
        raise CcmError(f"{path}: this is a monochrome sensor, which has no color to characterize.")
    frame = frame.with_levels(decoding.black_level, decoding.white_level)
    if not frame.span > 0:
        raise CcmError(
            f"{path}: the black level ({frame.black_level:g}) is not under the white level ({frame.white_level:g}). "
            f"Give {spelled('black_level')} or {spelled('white_level')}."
        )
    if frame.pattern is not None and min(frame.size) < 2 * max(frame.pattern.shape):
        raise CcmError(f"{path}: the mosaic is too small to hold a picture.")
    return frame

"""Any camera's RAW file as a frame: which reader takes it, and what neither of them may let through."""

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.files import MAX_IMAGE_BYTES, check_readable, mapped, read_bytes
from ccm_cli.formats.metadata import exif
from ccm_cli.formats.metadata.directories import Content, main_directory
from ccm_cli.formats.metadata.maker_notes import gain_iso, note_of, x_trans_black
from ccm_cli.formats.raw import dng_samples, dng_tags, libraw
from ccm_cli.formats.raw.containers import parts_of, raw_header, raw_metadata
from ccm_cli.formats.raw.dng_reader import read_dng
from ccm_cli.formats.raw.extent import declared_end
from ccm_cli.formats.raw.phase_one import PhaseOne, phase_one_of
from ccm_cli.record import CameraSettings
from ccm_cli.sensors.defects import mend

_BIG_TIFF_MARKS, _PANASONIC_MARK = (b"II+\0", b"MM\0+"), b"IIU\0"
_VGA = (480, 640)
_PADDING = bytes(range(1, 252)) * 256
_MOST_PIXELS_PER_BYTE = 64  # far past any camera's compression
_ENDS_EARLY = "the RAW file is truncated or damaged (its data ends early). Copy it again."


def read_raw(path: Path) -> Frame:
    data = _content(path)
    parts, settings = parts_of(data), raw_header(data).settings
    is_dng = dng_tags.VERSION in parts.main.places or data[:4] in _BIG_TIFF_MARKS
    frame = read_dng(data, path, settings) if is_dng else None
    if frame is None:
        frame = _read_makers_file(data[:], path, settings, has_header=bool(parts.main.places or settings.camera))
    _refuse_blank_end(frame, path)

    settings, shot = frame.settings, parts.shot or parts.main.linked(exif.EXIF_DIRECTORY)
    # A 0 means unknown. LibRaw goes on to the APEX tags, where the same 0 reads as one second at f/1.
    for name, tag in (("exposure_s", exif.EXPOSURE_TIME), ("f_number", exif.F_NUMBER)):
        if 0 in (shot.first(tag), parts.main.first(tag)) and getattr(settings, name) == 1:
            settings = replace(settings, **{name: None})  # type: ignore[arg-type]
    settings = replace(settings, gain_iso=gain_iso(parts.note or note_of(parts.main), settings))
    return replace(frame, settings=settings, metadata=raw_metadata(data).upright(frame.orientation))


def _content(path: Path) -> Content:
    """A DNG whose mosaic is stored as it will be used is mapped, which spares a copy."""
    check_readable(path, MAX_IMAGE_BYTES)
    with contextlib.suppress(OSError, ValueError):  # not every file system can map
        if path.is_file() and dng_samples.is_mappable(main_directory(data := mapped(path))):
            return data
    return read_bytes(path, MAX_IMAGE_BYTES)


def _read_makers_file(data: bytes, path: Path, settings: CameraSettings, *, has_header: bool) -> Frame:
    size = libraw.stored_size(data)
    # LibRaw matches a file without a header to a camera by its size, and then makes up a pattern and levels.
    if size and not has_header and libraw.stored_size(data + bytes(3)) is None:
        return _read_headerless(data, path, size)
    if size and size[0] * size[1] > _MOST_PIXELS_PER_BYTE * len(data):
        raise CcmError(f"{path}: {_ENDS_EARLY}")
    frame = libraw.unpack(data, path, settings)
    if size and _runs_past_the_end(data, path, frame, size[0] * size[1]):
        raise CcmError(f"{path}: {_ENDS_EARLY}")
    if frame.pattern is None:
        message = "this RAW file holds no mosaic, and its maker may already have white-balanced or processed it"
        return replace(frame, notices=(Notice("processed-raw", message),))
    if phase_one := phase_one_of(data):
        return _with_phase_one_steps(frame, phase_one, data, path)
    if (black := x_trans_black(data)) is not None and black.min() == frame.black_level:
        return replace(frame, black=black)
    # Panasonic writes 0 for a dead pixel. More than a few are damage, or a true black.
    if data.startswith(_PANASONIC_MARK) and 0 < (dead := frame.data == 0).mean() < 0.01:
        mend(frame.data, frame.pattern, dead)
    return frame


def _read_headerless(data: bytes, path: Path, size: tuple[int, int]) -> Frame:
    """Only a few old Kodak files are let through: those of a size that no sensor's dump is likely to have."""
    try:
        frame = None if size == _VGA else libraw.unpack(data, path, CameraSettings())
    except CcmError:
        frame = None
    if frame is None or frame.pattern is not None:
        raise CcmError(
            f"{path}: this file has no header. If it is a bare sensor dump, describe it with {spelled('sensor')}."
        )
    message = "it has no header, and was read as the camera file of that size. If it is a bare dump, give --sensor"
    return replace(frame, notices=(Notice("headerless", message),))


def _runs_past_the_end(data: bytes, path: Path, frame: Frame, pixels: int) -> bool:
    """Headers can be wrong, so the proof is that the picture changes when bytes are added to the file."""
    end = declared_end(data, pixels)
    if end is not None and end <= len(data):
        return False
    if end is not None and (frame.data == frame.data.flat[0]).all():
        return True  # the data starts too far past the end for the padding to reach it
    padded = _samples_or_none(data + _PADDING, path)
    if padded is not None and np.array_equal(padded, frame.data):
        return False
    # Some formats are told apart by their length, so it is the added bytes' values that must matter.
    blank = _samples_or_none(data + bytes(len(_PADDING)), path)
    if padded is None or blank is None:
        return padded is not blank or end is not None
    return not np.array_equal(padded, blank)


def _samples_or_none(data: bytes, path: Path) -> Array | None:
    try:
        return libraw.unpack(data, path, CameraSettings()).data
    except CcmError:
        return None


def _refuse_blank_end(frame: Frame, path: Path) -> None:
    """A copy that broke off can keep its length and end in zeros, which no sensor with a black level gives."""
    left, top, width, height = frame.crop or (0, 0, *frame.size[::-1])
    shown = frame.data[top : top + height, left : left + width]
    if frame.black_level >= 8 and not shown[-max(4, height // 50) :].any() and shown.any():
        raise CcmError(f"{path}: the RAW file is truncated or damaged (its last rows are blank). Copy it again.")


def _with_phase_one_steps(frame: Frame, phase_one: PhaseOne, data: bytes, path: Path) -> Frame:
    if not (phase_one.black or phase_one.has_corrections):
        return frame
    # LibRaw has taken black off the white level of a compressed file, and not off that of a plain one.
    black, white = float(phase_one.black), min(frame.white_level + phase_one.black, 65535.0)
    frame = frame.with_levels(black, white)
    if not (phase_one.has_corrections and frame.is_bayer and frame.span > 0):
        return frame
    # The corrections give each pixel a gain of its own, so what is clipped is told first, and then set to white.
    clipped = frame.data >= frame.by_channel(clip_levels(frame))
    mosaic = np.minimum(libraw.developed_mosaic(data, path, frame), np.uint16(frame.span))
    mosaic += np.uint16(black)
    mosaic[clipped] = white
    return replace(frame, data=mosaic)

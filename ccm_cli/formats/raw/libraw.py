"""LibRaw. The only module that uses rawpy, whose defaults would rescale, balance and rotate."""

import contextlib
import io
import mmap
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import rawpy

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import (
    MONOCHROME_PATTERN,
    Box,
    FactoryMatrix,
    Frame,
    crop_within,
    smallest_tile,
    uniform_black,
)
from ccm_cli.errors import CcmError, spelled
from ccm_cli.formats.files import check_pixels
from ccm_cli.formats.metadata.directories import Content
from ccm_cli.formats.metadata.header import setting_of
from ccm_cli.formats.raw import dng_writer
from ccm_cli.formats.raw.sensor_kinds import DIAGONAL, NOT_RGB, require_all_colors
from ccm_cli.record import CameraSettings

_EXIF_ORIENTATION_OF_FLIP = {0: 1, 1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}
_D65 = 21
_EVERY_PERIOD = 48  # LibRaw's patterns repeat after 2, 6, 8 or 16 pixels
_SMALLEST_X_TRANS = 516
_PEDESTAL = 2048  # room for negative noise while LibRaw demosaics
_UNSCALED = {
    "gamma": (1, 1),
    "no_auto_bright": True,
    "no_auto_scale": True,
    "output_bps": 16,
    "output_color": rawpy.ColorSpace.raw,
    "user_wb": [1, 1, 1, 1],
    "adjust_maximum_thr": 0,
    "user_flip": 0,
}
_standard_error_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class ShotDetails:
    """What LibRaw knows of a shot from maker notes and its own tables."""

    settings: dict[str, Any] = field(default_factory=dict)
    white: Array | None = None
    factory: tuple[FactoryMatrix, ...] = ()

    def filling(self, settings: CameraSettings) -> CameraSettings:
        return replace(settings, **{key: value for key, value in self.settings.items() if not getattr(settings, key)})


@dataclass(frozen=True, eq=False)
class DngView:
    visible: Box | None = None
    samples: Array | None = None  # linearized, margins included
    details: ShotDetails = field(default_factory=ShotDetails)


@contextlib.contextmanager
def _decoder_complaints() -> Iterator[list[str]]:
    """LibRaw reports some truncated files only by printing. Collect what it prints while the block runs."""
    complaints: list[str] = []
    with _standard_error_lock, contextlib.ExitStack() as stack:
        try:
            sys.stderr.flush()
            sink = stack.enter_context(tempfile.TemporaryFile())
            saved = os.dup(2)
        except (OSError, AttributeError):
            yield complaints
            return
        os.dup2(sink.fileno(), 2)
        try:
            yield complaints
        finally:
            os.dup2(saved, 2)
            os.close(saved)
            sink.seek(0)
            complaints += sink.read(4096).decode(errors="replace").splitlines()


@contextlib.contextmanager
def _opened(data: Content, path: Path) -> Iterator[Any]:
    """LibRaw decodes on first use, so its errors can come from anywhere in the block."""
    # Given a name, LibRaw reads only what it needs. But each system spells names that are not ASCII in its own way.
    source = str(path) if isinstance(data, mmap.mmap) and str(path).isascii() else io.BytesIO(data[:])
    try:
        with _decoder_complaints() as complaints, rawpy.imread(source) as raw:
            check_pixels(path, raw.sizes.raw_width, raw.sizes.raw_height)
            yield raw
    except (rawpy.LibRawFileUnsupportedError, NotImplementedError):
        raise CcmError(
            f"{path}: unsupported: this is no image, or a RAW format or compression that LibRaw cannot decode. Convert "
            f"it to an uncompressed or lossless DNG. For a bare dump, give {spelled('sensor')}."
        ) from None
    except rawpy.LibRawUnsufficientMemoryError:
        raise MemoryError from None
    except (rawpy.LibRawError, OSError, RuntimeError, ValueError, OverflowError) as error:
        detail = error.args[0].decode(errors="replace") if error.args and isinstance(error.args[0], bytes) else error
        raise CcmError(
            f"{path}: the RAW file is truncated or damaged, or is no RAW file ({detail}). For a bare dump, give "
            f"{spelled('sensor')}."
        ) from None
    if damage := [line for line in complaints if re.search(r"end of|corrupt", line, re.IGNORECASE)]:
        raise CcmError(f"{path}: the RAW file is truncated or damaged ({damage[0].rpartition(': ')[2]}).")


def stored_size(data: bytes) -> tuple[int, int] | None:
    """The height and width, margins included, that LibRaw takes from the header. None if it does not know the file."""
    with contextlib.suppress(CcmError), _opened(data, Path()) as raw:
        return raw.sizes.raw_height, raw.sizes.raw_width
    return None


def unpack(data: bytes, path: Path, settings: CameraSettings) -> Frame:
    """The visible part of any maker's file, with LibRaw's levels."""
    with _opened(data, path) as raw:
        sizes = raw.sizes
        if raw.num_colors != 1 and (raw.num_colors != 3 or raw.color_desc[:3] != b"RGB"):
            raise CcmError(f"{path}: {NOT_RGB}")
        visible = raw.raw_image_visible  # a view of LibRaw's memory, which is freed with `raw`
        if visible.shape[:2] != (sizes.height, sizes.width):
            raise CcmError(f"{path}: {DIAGONAL}")
        origin, blacks = (sizes.top_margin, sizes.left_margin), np.array(raw.black_level_per_channel, dtype=np.float32)
        if raw.num_colors == 1:
            samples, pattern, black = np.array(np.atleast_3d(visible)[..., 0]), MONOCHROME_PATTERN, blacks[None, :1]
        elif visible.ndim == 3:
            samples, pattern, black = np.array(visible[..., :3]), None, blacks[:3].reshape(1, 1, 3)
        else:
            index = _color_indices(raw, path)
            pattern = require_all_colors(smallest_tile(np.where(index == 3, 1, index)), path)
            samples, black = np.array(visible), blacks[index]
        details = _details(raw)
        crop = (sizes.crop_left_margin, sizes.crop_top_margin, sizes.crop_width, sizes.crop_height)
        return Frame(
            samples,
            pattern,
            black,
            float(black.min()),
            float(raw.white_level),
            encoding="raw",
            orientation=_EXIF_ORIENTATION_OF_FLIP.get(sizes.flip, 1),
            pixel_aspect=float(sizes.pixel_aspect),
            settings=details.filling(settings),
            as_shot_white=details.white,
            factory=details.factory,
            crop=crop_within(crop, origin, (sizes.height, sizes.width)),
        )


def _color_indices(raw: Any, path: Path) -> Array:
    """Asked for inside the visible part. rawpy's own `raw_pattern` asks in the margin, where X-Trans has no answer."""
    top, left, period = raw.sizes.top_margin, raw.sizes.left_margin, range(_EVERY_PERIOD)
    index = np.array([[raw.raw_color(top + row, left + column) for column in period] for row in period])
    if index.min() < 0 or index.max() > 3:
        raise CcmError(f"{path}: its color pattern is damaged. Copy the file again, or convert it to DNG.")
    return smallest_tile(index)


def _details(raw: Any) -> ShotDetails:
    other, balance = raw.other, np.array(raw.camera_whitebalance[:3], dtype=float)
    stated = {"iso": other.iso_speed, "exposure_s": other.shutter_speed, "f_number": other.aperture}
    known: dict[str, Any] = {key: setting for key, value in stated.items() if (setting := setting_of(value))}
    if other.timestamp and other.timestamp.year > 1980:
        known["date"] = other.timestamp.strftime("%Y:%m:%d %H:%M:%S")
    matrix = np.array(raw.rgb_xyz_matrix[:3], dtype=float)  # from XYZ to the camera, despite its name
    has_matrix = np.isfinite(matrix).all() and np.linalg.matrix_rank(matrix) == 3
    return ShotDetails(
        known,
        balance[1] / balance if ((balance > 0) & np.isfinite(balance)).all() else None,
        (FactoryMatrix(_D65, matrix, None, "LibRaw"),) if has_matrix else (),
    )


def look_at_dng(data: Content, path: Path, size: tuple[int, int], *, samples: bool, details: bool) -> DngView:
    """Empty if LibRaw does not find an image of `size` in it. Asking for samples or details decodes the file."""
    view = DngView()
    try:
        with _opened(data, path) as raw:
            sizes = raw.sizes
            if (sizes.raw_height, sizes.raw_width) == size:
                view = DngView((sizes.left_margin, sizes.top_margin, sizes.width, sizes.height))
                if samples or details:
                    view = replace(view, details=_details(raw))
                if samples:
                    whole = raw.raw_image
                    view = replace(view, samples=np.array(whole[..., :3] if whole.ndim == 3 else whole))
    except CcmError:
        if samples and view.visible:  # else nothing rests on LibRaw
            raise
    return view


def developed_mosaic(data: bytes, path: Path, frame: Frame) -> Array:
    """A Bayer frame's samples after the corrections that LibRaw makes only when it develops, with black taken off."""
    with _opened(data, path) as raw:
        rgb = raw.postprocess(demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR, **_UNSCALED)
    mosaic = np.empty_like(frame.data)
    for channel, rows, columns in frame.sites():  # interpolation leaves each pixel's own color as it was
        mosaic[rows, columns] = rgb[rows, columns, channel]
    return mosaic


def demosaic(balanced: Array, pattern: Array, top: float, algorithm: str) -> Frame:
    """A white-balanced float mosaic that reaches `top`, through LibRaw, with negative noise kept."""
    height, width = balanced.shape
    scale = (65535 - _PEDESTAL) / top
    balanced *= np.float32(scale)
    balanced += np.float32(_PEDESTAL + 0.5)
    mosaic = np.clip(balanced, 0, 65535, out=balanced).astype(np.uint16)
    smallest = _SMALLEST_X_TRANS if pattern.shape != (2, 2) else 32
    for axis, period in enumerate(pattern.shape):
        if (length := mosaic.shape[axis]) < smallest:  # go on with the last whole period
            beyond = length - period + np.arange(smallest - length) % period
            mosaic = mosaic.take(np.concatenate([np.arange(length), beyond]), axis=axis)
    source = Frame(mosaic, pattern, uniform_black(0, mosaic), 0, 65535)
    from threadpoolctl import threadpool_limits

    # On several threads, LibRaw demosaics X-Trans a little differently each time.
    threads = threadpool_limits(None if pattern.shape == (2, 2) else 1, user_api="openmp")
    with threads, rawpy.imread(io.BytesIO(dng_writer.encode_dng(source))) as raw:
        rgb = raw.postprocess(demosaic_algorithm=rawpy.DemosaicAlgorithm[algorithm.upper()], **_UNSCALED)
    rgb = np.ascontiguousarray(rgb[:height, :width])
    return Frame(rgb, None, uniform_black(_PEDESTAL, rgb), _PEDESTAL, _PEDESTAL + scale, bounded=False)

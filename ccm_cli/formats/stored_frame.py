"""From a picture's stored values to a `Frame`: its scale, its alpha and its curve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import MONOCHROME_PATTERN, Frame, uniform_black
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.picture.colors import SRGB_CURVES, Colors, Curves, primaries_of, srgb_colors
from ccm_cli.formats.picture.content import SOFTWARE, Stored
from ccm_cli.formats.picture.spilling import converted
from ccm_cli.formats.profile import icc
from ccm_cli.formats.raw.dump import as_mosaic
from ccm_cli.formats.raw.sensor_file import SensorFile

_RAMP = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class Decoding:
    """The user's word on how to read files. None leaves it to the file."""

    encoding: str | None = None
    sensor: SensorFile | None = None
    black_level: float | None = None
    white_level: float | None = None
    usual_encoding: str | None = None  # for pictures, where `encoding` is not given
    # For judging a finished picture: from what it says about its colors, the curves to decode it with.
    finished: Callable[[Colors], Curves] | None = None
    monochrome: bool = False  # whether a sensor without color filters will do


def linear_frame(stored: Stored, path: Path, decoding: Decoding) -> Frame:
    pixels = stored.pixels
    if pixels.dtype.kind == "f":
        full, pixels = 1.0, _as(pixels, np.float32)
    elif pixels.dtype.kind == "u" and pixels.itemsize <= 2:
        full, pixels = float(stored.full_scale or 256**pixels.itemsize - 1), _as(pixels, np.uint16)
    else:
        raise CcmError(f"{path}: its samples are {pixels.dtype.name}. Save it with 16-bit unsigned or float samples.")
    orientation, notices = stored.header.orientation, []
    if stored.more_pages:
        notices.append(Notice("more-pages", "it holds several pictures, and only the first was read"))
    if stored.more_channels:
        notices.append(
            Notice("more-channels", "it holds a channel that is neither color nor alpha, which was left out")
        )
    frame = Frame(
        pixels,
        None,
        uniform_black(0, pixels),
        0.0,
        full,
        bounded=pixels.dtype.kind == "u",
        orientation=orientation,
        settings=stored.header.settings,
        corrected=stored.header.software == SOFTWARE,
        metadata=stored.metadata.upright(orientation),
        primaries=primaries_of(_stated(stored, decoding)),
        hdr_gain_map=stored.hdr_gain_map,
        notices=tuple(notices),
    )
    if pixels.ndim == 2 or pixels.shape[2] < 3:
        if decoding.sensor is None and decoding.monochrome:
            gray = np.ascontiguousarray(pixels.reshape(*frame.size, -1)[..., 0])
            return replace(frame, data=gray, pattern=MONOCHROME_PATTERN, black=uniform_black(0, gray))
        if decoding.sensor is None:
            raise CcmError(
                f"{path}: this is a gray or monochrome image. If it holds a Bayer mosaic, give {spelled('sensor')}."
            )
        return as_mosaic(frame, pixels.reshape(*frame.size, -1)[..., 0], decoding.sensor, path)

    if pixels.shape[2] == 4:

        def alpha_of(rows: Array) -> Array:
            return rows[..., 3].astype(np.float32) / np.float32(full)

        def color_of(rows: Array) -> Array:
            if not stored.premultiplied:
                return rows[..., :3]
            return rows[..., :3] / np.where(rows[..., 3] > 0, alpha_of(rows), np.float32(1))[..., None]

        frame = replace(frame, data=converted(pixels, color_of), alpha=converted(pixels, alpha_of))
    try:
        return _linearized(frame, stored, decoding)
    except CcmError as error:
        raise CcmError(f"{path}: {error}") from None


def _stated(stored: Stored, decoding: Decoding) -> Colors:
    """A picture that says nothing has sRGB's primaries if it is taken to have that curve."""
    is_srgb = decoding.encoding == "srgb" or (stored.pixels.dtype == np.uint8 and not decoding.encoding)
    says_nothing = not (stored.profile or stored.chromaticities or stored.curves)
    return srgb_colors("") if says_nothing and is_srgb and stored.pixels.ndim == 3 else stored.colors


def _as(pixels: Array, dtype: type) -> Array:
    if pixels.dtype == dtype and pixels.flags.c_contiguous and pixels.flags.aligned:
        return pixels
    return converted(pixels, lambda rows: rows.astype(dtype))


def _curves_of(colors: Colors, encoding: str | None, eight_bit: bool) -> Sequence[icc.Curve]:
    """No curves, for a linear picture."""
    curves: Sequence[icc.Curve] | None
    if encoding:
        curves = SRGB_CURVES if encoding == "srgb" else ()
    elif colors.profile:
        if (curves := icc.tone_curves(colors.profile)) is None:
            raise CcmError(f"its ICC profile has no RGB tone curves. Give {spelled('encoding')} linear or srgb.")
    else:
        curves = colors.curves or (SRGB_CURVES if eight_bit else ())
    return () if all(np.abs(curve(_RAMP) - _RAMP).max() < 1e-3 for curve in curves) else curves


def _linearized(frame: Frame, stored: Stored, decoding: Decoding) -> Frame:
    eight_bit, encoding = frame.bounded and frame.white_level <= 255, decoding.encoding or decoding.usual_encoding
    curves = _curves_of(stored.colors, encoding, eight_bit)
    if not curves:
        return frame

    decoders = [_decoder(curve, frame.data.dtype, frame.white_level) for curve in curves]
    linear = converted(frame.data, lambda rows: np.stack([each(rows[..., c]) for c, each in enumerate(decoders)], -1))
    how = "as sRGB" if curves == SRGB_CURVES else "with its own tone curve"
    if stored.curves and not encoding:
        how += f", as {stored.colors.source} says (if that is wrong, give --encoding)"
    message = (
        f"this {'8-bit ' if eight_bit else ''}picture was decoded {how}. A rendered picture has been through tone and "
        "color changes that a model can only partly undo. RAW is more accurate"
    )
    # Kept on the file's own scale, so that black and white levels mean the same either way.
    return replace(
        frame,
        data=linear,
        encoding="srgb" if curves == SRGB_CURVES else "profile",
        notices=frame.notices if decoding.finished else (*frame.notices, Notice("rendered", message)),
    )


def _decoder(curve: icc.Curve, dtype: np.dtype, full: float) -> icc.Curve:
    if dtype.kind == "u":
        return (full * curve(np.arange(65536).clip(max=full) / full)).astype(np.float32).take
    return lambda plane: (full * np.sign(plane) * curve(np.abs(plane) / full)).astype(np.float32)

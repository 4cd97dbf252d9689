"""Telling a frame that was shot with the lens covered from a picture of a dark scene.

What a sensor makes by itself has no color, since it arises under the color filters. It changes smoothly over the
frame, or in whole rows and columns, or in single hot pixels. Anything else is light, however faint.
"""

from dataclasses import replace

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.binning import bin_factor, binned
from ccm_cli.capture.frame import Frame, uniform_black
from ccm_cli.colorimetry.statistics import quantile

_BRIGHTEST = 0.04  # of saturation. Above it, an even gray is more likely a wall
_HOT = 6.0  # standard deviations of the noise, which chance does not reach
_ROUGHNESS, _TINT = 0.2, 0.04  # at most, of the glow that a sensor's own electronics make, as shares of its peak


def is_dark_frame(frame: Frame) -> bool:
    """Where in doubt it is not, since a dark frame that is taken for a picture costs little."""
    height, width = frame.size
    if frame.encoding not in ("raw", "linear") or min(frame.size) < max(64, max(frame.size) / 4):
        return False
    margin = min(frame.size) // 50  # some sensors keep data of their own at the edge
    frame = replace(frame, gain=None).cropped((margin, margin, width - 2 * margin, height - 2 * margin))
    step = 1 / frame.span if frame.data.dtype.kind == "u" else 1e-5
    levels, noise = _levels_and_noise(frame)
    noise = max(noise, step / 2)
    # A file's black level is a whole number, and less exact in strong noise.
    if not (levels.max() < _BRIGHTEST and np.ptp(levels) <= _TINT * np.abs(levels).max() + step + noise / 4):
        return False
    signal = np.nan_to_num(frame.signal(), copy=False, posinf=1, neginf=0)
    around = cv2.medianBlur(signal, 3)
    hot = signal > around + np.abs(around) / 2 + _HOT * noise  # a glow brings its own noise
    np.copyto(signal, around, where=hot)
    cleaned = replace(frame, data=signal, black=uniform_black(0, signal), black_level=0.0, white_level=1.0)
    finest = bin_factor(frame, max(frame.size) // 4)
    sides = {finest, *(max(finest, bin_factor(frame, blocks)) for blocks in (200, 30))}
    return not (
        any(_shows_light(binned(cleaned, side), side, noise, step) for side in sorted(sides, reverse=True))
        or _has_points_of_light(hot if hot.ndim == 2 else hot.any(axis=2))
    )


def _levels_and_noise(frame: Frame) -> tuple[Array, float]:
    """Each channel's mean, and the noise, without the hot pixels. A few rows turn nearly all pictures away."""
    rows = slice(None, None, frame.size[0] // 600 * 6 + 1)  # such a stride meets each row of the pattern
    signal = np.nan_to_num(frame.signal(rows), posinf=1, neginf=0)
    channels = np.broadcast_to(
        np.arange(3) if frame.pattern is None else frame.tiled(frame.pattern, rows), signal.shape
    )
    steps = np.abs(signal[:, 6:] - signal[:, :-6])  # in the usual patterns, these have one color
    parts = (*(signal[channels == channel] for channel in range(3)), steps)
    *levels, noise = (
        np.minimum(part, quantile(part.ravel()[:: part.size // 20_000 | 1], 0.95)).mean() for part in parts
    )
    return np.array(levels, float), float(noise)


def _shows_light(blocks: Array, side: int, noise: float, step: float) -> bool:
    """`blocks`, (h, w, 3), are the means of squares of this `side`."""
    scatter = noise / (side / 2) + noise / 30  # of one block. No sensor's noise averages out entirely
    smooth = cv2.GaussianBlur(blocks, (0, 0), 2, borderType=cv2.BORDER_REPLICATE)
    glow, inner = float(np.abs(smooth).max()), (slice(2, -2), slice(2, -2))  # blurring is wrong at the edge
    detail = _without_stripes((blocks - smooth)[inner])
    color = _without_stripes((smooth - smooth.mean(axis=2, keepdims=True))[inner])
    return bool(
        np.abs(detail).max() > _ROUGHNESS * glow + _HOT * scatter + 4 * step / side**0.5
        or detail.std() > _ROUGHNESS * glow / 8 + scatter
        or np.abs(color).max() > _TINT * glow + 0.7 * scatter + noise / 25
    )


def _without_stripes(blocks: Array) -> Array:
    blocks = blocks - np.median(blocks, axis=0, keepdims=True)
    return blocks - np.median(blocks, axis=1, keepdims=True)


def _has_points_of_light(hot: Array) -> bool:
    """A lens spreads a star over neighboring pixels, whereas hot pixels seldom touch."""
    count = int(np.count_nonzero(hot))
    touching = np.count_nonzero(hot[:, 1:] & hot[:, :-1]) + np.count_nonzero(hot[1:] & hot[:-1])
    return bool(touching > 3 + 0.2 * count + 4 * count**2 / hot.size)

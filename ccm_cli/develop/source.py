"""A frame through the kernel: demosaiced by it where it can, else by LibRaw, or here for a rare pattern."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame, uniform_black
from ccm_cli.develop.noise import demosaicing_toe
from ccm_cli.transform.engine.guide import guide_of
from ccm_cli.transform.engine.highlights import rebuilt_mosaic
from ccm_cli.transform.engine.task import Highlights, Source
from ccm_cli.transform.gain import Gain

_BAND_ROWS = 256


@dataclass(frozen=True)
class Tools:
    """What developing borrows from the layers above it."""

    # LibRaw's demosaicing: from a balanced mosaic, its pattern, its largest value and the algorithm's name.
    other_demosaicer: Callable[[Array, Array, float, str], Frame]
    threads: int = 1
    passing: Callable[[Array], None] = lambda _: None  # as in `Upright`


def source_of(
    frame: Frame, levels: Array, balance: Array, demosaic: str, tools: Tools, highlights: Highlights | None = "clip"
) -> Source:
    """What the kernel reads: the frame's signal × `balance`, (3,). `levels` are where the frame clips.

    Without `highlights`, clipped samples are taken as they are.
    """
    clip, mode = levels if highlights else np.full(3, np.inf), highlights or "clip"
    own = Source(frame.data, balance / frame.span, frame.pattern, frame.black, frame.gain, clip, highlights=mode)
    if frame.pattern is None or (frame.is_bayer and demosaic == "directional"):
        return replace(own, toe=demosaicing_toe(frame, levels, balance)) if frame.is_bayer else own

    import cv2

    balanced = np.nan_to_num(frame.signal(), copy=False, posinf=1, neginf=0)
    balanced *= frame.by_channel(balance.astype(np.float32))
    clipped = frame.data >= frame.by_channel(clip.astype(np.float32))
    side = 5 if frame.is_x_trans else max(frame.pattern.shape) // 2 * 2 + 1
    if clipped.any() and mode == "rebuild":
        _rebuild(balanced, clipped, own, side // 2)
    elif clipped.any():  # as in the kernel: no sample may pass the level at which a neighbor clipped
        reach = np.ones((side, side), np.uint8)
        np.minimum(balanced, cv2.erode(np.where(clipped, balanced, np.float32(1e30)), reach), out=balanced)
    if frame.is_bayer or frame.is_x_trans:
        top = max(float(balanced.max()), float(balance.max()))
        rgb = tools.other_demosaicer(balanced, frame.pattern, top, "ahd" if demosaic == "directional" else demosaic)
    else:
        rgb = _any_pattern_demosaiced(balanced, frame)
    saturation = 0.998 * balance * (clip - frame.black_level) / frame.span
    mode = "keep" if mode == "rebuild" else mode
    if frame.gain is None or not highlights:
        clip = rgb.black_level + rgb.span * saturation
        return Source(rgb.data, np.full(3, 1 / rgb.span), black=rgb.black, clip=clip, highlights=mode)
    # The kernel tells clipping before the gain. Left in, the gain would make bright corners pass for clipped.
    samples = frame.gain.at()
    gain = np.stack([_filled(samples, frame, channel) for channel in range(3)], axis=-1)
    return Source(rgb.signal() / gain, np.ones(3), gain=Gain.of_samples(gain), clip=saturation, highlights=mode)


def _rebuild(balanced: Array, clipped: Array, source: Source, reach: int) -> None:
    """In place, band by band. It stops at four times the clipping point, since LibRaw has only 16 bits for it."""
    assert source.pattern is not None
    guide, (height, width), period = guide_of(source), source.size, source.pattern.shape
    top, columns = max(float(balanced.max()), 4 * float(source.tops.max())), np.arange(width)
    for start in range(0, height, _BAND_ROWS):
        first = max(start - reach, 0)
        if clipped[first : start + _BAND_ROWS + reach].any():
            rows = np.arange(first, min(start + _BAND_ROWS + reach, height))
            channels = source.pattern[rows[:, None] % period[0], columns % period[1]]
            band = rebuilt_mosaic(*source.read(rows, columns), channels, (first, 0), guide, source.tops, reach)
            balanced[start : start + _BAND_ROWS] = np.minimum(band[start - first :][:_BAND_ROWS], top)


def _filled(mosaic: Array, frame: Frame, channel: int) -> Array:
    """A channel's own samples, and between them the mean of the nearest ones."""
    import cv2

    assert frame.pattern is not None
    own = np.broadcast_to(frame.tiled(frame.pattern == channel), frame.size)
    # A whole period each way holds the channel even in a corner. The weights fall fast, so the nearest count most.
    period = max(frame.pattern.shape)
    weights = np.exp(-np.abs(np.arange(-period, period + 1)) * min(1.5, 12 / period)).astype(np.float32)
    total, share = (
        cv2.sepFilter2D(plane, -1, weights, weights, borderType=cv2.BORDER_CONSTANT)
        for plane in (mosaic * own, own.astype(np.float32))
    )
    return np.where(own, mosaic, total / share)


def _any_pattern_demosaiced(balanced: Array, frame: Frame) -> Frame:
    """For quad-Bayer and the like. It takes color to change more slowly than light."""
    import cv2

    over_green = balanced - _filled(balanced, frame, 1)
    red, blue = (cv2.GaussianBlur(_filled(over_green, frame, channel), (11, 11), 2) for channel in (0, 2))
    # With the color known, every sample tells the light at its own place.
    green = balanced - red * frame.by_channel(np.arange(3) == 0) - blue * frame.by_channel(np.arange(3) == 2)
    rgb = np.stack([green + red, green, green + blue], axis=-1)
    return Frame(rgb, None, uniform_black(0, rgb), 0.0, 1.0, bounded=False)

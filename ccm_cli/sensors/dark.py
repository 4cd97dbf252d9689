"""Dark frames. One takes the place of the black level, so black is removed exactly once."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.errors import CcmError, Notice
from ccm_cli.record import CameraSettings
from ccm_cli.sensors.defects import mend

BRIGHTEST = 0.15  # of saturation
_HOT = 0.05  # of saturation, above the other pixels


@dataclass(frozen=True, eq=False)
class Dark:
    signal: Array  # the frames' mean, above their own black, with saturation at 1
    pattern: Array | None
    sources: tuple[tuple[str, CameraSettings], ...]

    @functools.cached_property
    def hot_pixels(self) -> tuple[Array, ...]:
        """As indices into `signal`."""
        return np.nonzero(self.signal > self.signal[::7, ::7].mean() + _HOT)


def require_same_sensor(what: str, shape: tuple[int, ...], pattern: Array | None, frame: Frame) -> None:
    if shape[:2] != frame.size:
        height, width = frame.size
        raise CcmError(f"the size of {what} is {shape[1]}×{shape[0]}, not {width}×{height}. Shoot both alike.")
    if shape != frame.data.shape or not np.array_equal(np.asarray(pattern), np.asarray(frame.pattern)):
        raise CcmError(f"{what} has another color pattern, or is demosaiced where the other is not.")


def average_darks(frames: Iterable[tuple[str, Frame]]) -> Dark:
    """It reads one frame at a time."""
    total, pattern, sources = None, None, list[tuple[str, CameraSettings]]()
    for name, frame in frames:
        if total is None:
            total, pattern = frame.signal(), frame.pattern
        else:
            require_same_sensor(
                f"the dark frame {name}", frame.data.shape, frame.pattern, replace(frame, data=total, pattern=pattern)
            )
            total += frame.signal()
        sources.append((name, frame.settings))
    assert total is not None
    total /= len(sources)
    if (level := float(total.mean())) > BRIGHTEST:
        raise CcmError(f"the dark frame {sources[0][0]} is not dark: its mean is {level:.0%} of saturation.")
    return Dark(total, pattern, tuple(sources))


def differences(dark: CameraSettings, shot: CameraSettings) -> list[tuple[str, float, float]]:
    """The settings that matter to a dark frame and are known to differ: each one's name, and the two values."""
    pairs = (("exposure time", dark.exposure_s, shot.exposure_s), ("ISO", dark.iso, shot.iso))
    return [(what, a, b) for what, a, b in pairs if a and b and abs(a / b - 1) > 0.05]


def mismatches(dark: Dark, frame: Frame) -> list[tuple[str, str, float, float]]:
    """The `differences`, each after the name of its dark frame."""
    return [(name, *each) for name, theirs in dark.sources for each in differences(theirs, frame.settings)]


def with_dark(frame: Frame, dark: Dark) -> Frame:
    require_same_sensor(f"the dark frame {dark.sources[0][0]}", dark.signal.shape, dark.pattern, frame)
    notices = [
        Notice("dark-mismatch", f"the dark frame {name} has {what} {theirs:g}, but the shot has {ours:g}")
        for name, what, theirs, ours in mismatches(dark, frame)
    ]
    black = dark.signal * np.float32(frame.span)
    black += frame.tiled(frame.black)
    return replace(_without_full_hot_pixels(replace(frame, black=black), dark), notices=(*frame.notices, *notices))


def _without_full_hot_pixels(frame: Frame, dark: Dark) -> Frame:
    """One that saturated has lost its light, and would come out dark once the dark frame is taken off."""
    hot = dark.hot_pixels
    levels = clip_levels(frame) if len(hot[0]) else np.zeros(3)
    channels = (
        hot[2] if frame.pattern is None else frame.pattern[hot[0] % len(frame.pattern), hot[1] % frame.pattern.shape[1]]
    )
    if not (is_full := frame.data[hot] >= levels[channels]).any():
        return frame
    dead, data = np.zeros(frame.data.shape, bool), frame.data.copy()
    dead[hot] = is_full
    for values in (data, frame.black):
        if frame.pattern is not None:
            mend(values, frame.pattern, dead)
        for channel in range(3) if frame.pattern is None else ():
            mend(values[..., channel], np.zeros((1, 1), int), dead[..., channel])
    return replace(frame, data=data)

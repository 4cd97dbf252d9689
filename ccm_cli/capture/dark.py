"""Dark frames. One takes the place of the black level, so black is removed exactly once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame, Shot
from ccm_cli.errors import CcmError, Notice


@dataclass(frozen=True, eq=False)
class Dark:
    signal: Array  # the frames' mean, above their own black, with saturation at 1
    pattern: Array | None
    shots: tuple[tuple[str, Shot], ...]


def require_same_sensor(what: str, shape: tuple[int, ...], pattern: Array | None, frame: Frame) -> None:
    if shape[:2] != frame.size:
        height, width = frame.size
        raise CcmError(f"the size of {what} is {shape[1]}×{shape[0]}, not {width}×{height}. Shoot both alike.")
    if shape != frame.data.shape or not np.array_equal(np.asarray(pattern), np.asarray(frame.pattern)):
        raise CcmError(f"{what} has another color pattern, or is demosaiced where the other is not.")


def mean_signal(what: str, frames: Iterable[tuple[str, Frame]]) -> tuple[Frame, tuple[tuple[str, Shot], ...]]:
    """A float frame with the mean signal, reading one frame at a time."""
    total, first, shots = None, None, []
    for name, frame in frames:
        if first is None or total is None:
            total, first = frame.signal(), frame
        else:
            require_same_sensor(f"the {what} {name}", frame.data.shape, frame.pattern, first)
            total += frame.signal()
        shots.append((name, frame.shot))
    assert first is not None and total is not None
    total /= len(shots)
    zero = np.zeros((1, 1, 3)[: total.ndim], dtype=np.float32)
    return replace(first, data=total, black=zero, black_level=0.0, white_level=1.0, gain=None), tuple(shots)


def average_darks(frames: Iterable[tuple[str, Frame]]) -> Dark:
    mean, shots = mean_signal("dark frame", frames)
    if (level := float(mean.data.mean())) > 0.15:
        raise CcmError(f"the dark frame {shots[0][0]} is not dark: its mean is {level:.0%} of saturation.")
    return Dark(mean.data, mean.pattern, shots)


def with_dark(frame: Frame, dark: Dark) -> Frame:
    require_same_sensor(f"the dark frame {dark.shots[0][0]}", dark.signal.shape, dark.pattern, frame)
    notices = []
    for name, shot in dark.shots:
        settings = (("exposure time", shot.exposure_s, frame.shot.exposure_s), ("ISO", shot.iso, frame.shot.iso))
        for setting, theirs, ours in settings:
            if theirs and ours and abs(theirs / ours - 1) > 0.05:
                message = f"the dark frame {name} has {setting} {theirs:g}, but the shot has {ours:g}"
                notices.append(Notice("dark-mismatch", message))
    black = dark.signal * np.float32(frame.span)
    black += frame.tiled(frame.black)
    return replace(frame, black=black, notices=(*frame.notices, *notices))

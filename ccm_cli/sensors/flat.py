"""Flat fields: the gain per pixel that evens out the light and the lens's shading."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.binning import bin_factor, binned
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.errors import CcmError
from ccm_cli.sensors.dark import mean_signal, require_same_sensor

# Shading is smooth, so the flat is averaged in blocks, and its noise stays out of the pictures.
_BLOCKS = 128
_SMALLEST_BLOCK = 8
_MOST_GAIN = 16.0


@dataclass(frozen=True, eq=False)
class Flat:
    name: str
    gain: Array  # 1 at the frame's center in every channel
    pattern: Array | None


def _unclipped(frames: Iterable[tuple[str, Frame]]) -> Iterator[tuple[str, Frame]]:
    for name, frame in frames:
        if np.mean(frame.data[::3, ::3] >= clip_levels(frame).min()) > 0.005:
            raise CcmError(f"the flat {name} is clipped. Shoot it at about half of saturation.")
        yield name, frame


def average_flats(frames: Iterable[tuple[str, Frame]]) -> Flat:
    mean, sources = mean_signal("flat", _unclipped(frames))
    name, (height, width) = sources[0][0], mean.size
    factor = bin_factor(mean, max(1, min(_BLOCKS, max(mean.size) // _SMALLEST_BLOCK)))
    # Continued in a straight line past its edges, so that neither the blur nor the enlargement bends there.
    margin = 3
    blocks = np.pad(binned(mean, factor), ((margin, margin), (margin, margin), (0, 0)), "reflect", reflect_type="odd")
    smooth = cv2.GaussianBlur(blocks, (5, 5), 0.8)
    start = margin * factor

    gain = np.empty(mean.data.shape, dtype=np.float32)
    for channel in range(3):
        light = cv2.resize(smooth[..., channel], None, fx=factor, fy=factor, interpolation=cv2.INTER_LINEAR)
        light = light[start : start + height, start : start + width]
        center = float(light[(height - 1) // 2 : height // 2 + 1, (width - 1) // 2 : width // 2 + 1].mean())
        if not center > 0.01:
            raise CcmError(f"the flat {name} is too dark at its center. Shoot it at about half of saturation.")
        light = center / np.maximum(light, center / _MOST_GAIN)
        if mean.pattern is None:
            gain[..., channel] = light
        else:
            np.copyto(gain, light, where=mean.tiled(mean.pattern == channel))
    if np.mean(np.abs(np.log(np.maximum(blocks, 1e-4) / np.maximum(smooth, 1e-4))) > 0.1) > 0.1:
        raise CcmError(f"the flat {name} shows sharp detail. A flat is a shot of an even, blank surface.")
    return Flat(name, gain, mean.pattern)


def with_flat(frame: Frame, flat: Flat) -> Frame:
    require_same_sensor(f"the flat {flat.name}", flat.gain.shape, flat.pattern, frame)
    # The flat measures the shading that a gain map describes.
    return replace(frame, gain=flat.gain)

"""Flat fields: the gains that even out the light and the lens's shading."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.binning import bin_factor, binned
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.lamp_shading import MOST_GAIN, OTHER_LAMP, LampShading
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.colorimetry.white import white_distance
from ccm_cli.errors import CcmError
from ccm_cli.sensors.dark import require_same_sensor
from ccm_cli.sensors.mosaic import middle
from ccm_cli.transform.gain import Gain

# Shading is smooth, so the flat is averaged in blocks, and its noise stays out of the pictures.
_BLOCKS = 128
_SMALLEST_BLOCK = 8
_MARGIN = 3  # blocks


@dataclass(frozen=True, eq=False)
class Flat:
    name: str
    shape: tuple[int, ...]
    pattern: Array | None
    lamps: LampShading


def average_flats(frames: Iterable[tuple[str, Frame]]) -> Flat:
    """Those of each lamp by themselves. It reads one frame at a time."""
    first, lamps = None, list[list[tuple[str, Array]]]()
    for name, frame in frames:
        first = first or (name, frame.data.shape, frame.pattern)
        require_same_sensor(f"the flat {first[0]}", *first[1:], frame)
        if np.mean(frame.data[::3, ::3] >= clip_levels(frame).min()) > 0.005:
            raise CcmError(f"the flat {name} is clipped. Shoot it at about half of saturation.")
        factor = bin_factor(frame, max(1, min(_BLOCKS, max(frame.size) // _SMALLEST_BLOCK)))
        blocks = binned(frame, factor)
        alike = (lamp for lamp in lamps if white_distance(_white(lamp[0][1]), _white(blocks)) < OTHER_LAMP)
        if (lamp := next(alike, None)) is None:
            lamps.append(lamp := [])
        lamp.append((name, blocks))
    assert first
    means = [np.mean([blocks for _, blocks in lamp], axis=0) for lamp in lamps]
    tables = [_gains(lamp[0][0], mean, factor, first[1]) for lamp, mean in zip(lamps, means, strict=True)]
    start = (0.5 - _MARGIN) * factor
    return Flat(*first, LampShading(np.array(list(map(_white, means))), np.array(tables), (start,) * 2, (factor,) * 2))


def _white(blocks: Array) -> Array:
    return np.maximum(middle(blocks.transpose(2, 0, 1)), 1e-9)


def _gains(name: str, blocks: Array, factor: int, shape: tuple[int, ...]) -> Array:
    # Continued in a straight line past its edges, so that neither the blur nor the interpolation bends there.
    blocks = np.pad(blocks, ((_MARGIN, _MARGIN), (_MARGIN, _MARGIN), (0, 0)), "reflect", reflect_type="odd")
    smooth = cv2.GaussianBlur(blocks, (5, 5), 0.8)
    down, across = (np.array([side / 2 / factor - 0.5 + _MARGIN]) for side in shape[:2])
    center = Gain.of_table(smooth, down, across, None).at()[0, 0]
    if not center.min() > 0.01:
        raise CcmError(f"the flat {name} is too dark at its center. Shoot it at about half of saturation.")
    if np.mean(np.abs(np.log(np.maximum(blocks, 1e-4) / np.maximum(smooth, 1e-4))) > 0.1) > 0.1:
        raise CcmError(f"the flat {name} shows sharp detail. A flat is a shot of an even, blank surface.")
    return center / np.maximum(smooth, center / MOST_GAIN)


def with_flat(frame: Frame, flat: Flat) -> Frame:
    require_same_sensor(f"the flat {flat.name}", flat.shape, flat.pattern, frame)
    return frame.with_shading(flat.lamps)

"""A DNG's own lens shading correction, as a gain for each pixel."""

from dataclasses import replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame, GainMap, Shading
from ccm_cli.transform.gain import Gain, neighbors

_BAND_ROWS = 32  # few enough to stay in the processor's cache


def with_gain_map(frame: Frame) -> Frame:
    """A frame without gain maps comes back as it is. So does one with a flat, which measures the same shading."""
    if frame.shading is None or frame.gain is not None:
        return frame
    gain = np.ones(frame.data.shape, dtype=np.float32)
    for gain_map in frame.shading.maps:
        _multiply(gain, gain_map, frame.shading, frame)
    return replace(frame, gain=Gain.of_samples(gain))


def _multiply(gain: Array, gain_map: GainMap, shading: Shading, frame: Frame) -> None:
    rows, columns, (down, across) = gain_map.area.within(shading.origin, frame.size)
    above, below, down_share = _between_points(rows, gain_map, shading, 0)
    left, right, across_share = _between_points(columns, gain_map, shading, 1)
    for plane in gain_map.area.planes:
        target = gain[down, across] if frame.pattern is not None else gain[down, across, plane]
        points = gain_map.gains[..., min(plane, gain_map.gains.shape[2] - 1)]
        picked = None
        if frame.pattern is not None and gain_map.by_color:
            picked = np.broadcast_to(frame.tiled(frame.pattern == plane, down, across), target.shape)
        for start in range(0, len(rows), _BAND_ROWS):
            band = slice(start, start + _BAND_ROWS)
            needed, index = np.unique([above[band], below[band]], return_inverse=True)
            upper, lower = index.reshape(2, -1)
            lines = points[needed]
            lines = lines[:, left] + across_share * (lines[:, right] - lines[:, left])
            lines = np.ascontiguousarray(lines)
            values = lines[upper] + down_share[band, None] * (lines[lower] - lines[upper])
            np.multiply(target[band], values, out=target[band], where=True if picked is None else picked[band])


def _between_points(lines: Array, gain_map: GainMap, shading: Shading, axis: int) -> tuple[Array, Array, Array]:
    """The grid's points on either side of each pixel's center, and the second one's share. The outermost go on."""
    place = ((lines + 0.5) / shading.active_size[axis] - gain_map.origin[axis]) / gain_map.spacing[axis]
    before, after, share = neighbors(place, gain_map.gains.shape[axis])
    return before, after, share.astype(np.float32)

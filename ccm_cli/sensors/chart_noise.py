"""The camera's noise, from the scatter of the pixels within a chart's patches."""

import numpy as np

from ccm_cli.capture.frame import NoiseProfile
from ccm_cli.patches import MOST_OVER_FULL_SCALE, PatchTable
from ccm_cli.sensors.noise import lower_line

_FEWEST_PATCHES = 8
_SMALLEST_RANGE = 4  # of the signal, from the darkest patch to the brightest


def chart_noise(table: PatchTable) -> NoiseProfile | None:
    """None if the table does not show it. A rendered picture's noise has been bent and smoothed."""
    record, isos = table.record(), np.array(table.column("iso"))
    usable = table.take((table.weight > 0) & (isos == isos[np.argmax(table.weight > 0)]))
    if usable.rgb_std is None or record.is_rendered or len(usable) < _FEWEST_PATCHES or not usable.rgb_std.all():
        return None
    # Captures are scaled to one exposure, and their full scale with them.
    scale = 1.0 if usable.full_scale is None else usable.full_scale[:, None]
    signal, variances = np.maximum(usable.rgb / scale, 0), (usable.rgb_std / scale) ** 2
    if signal.max() > MOST_OVER_FULL_SCALE or not (signal.max(axis=0) > _SMALLEST_RANGE * signal.min(axis=0)).all():
        return None
    # A patch's texture, and the light's slope across it, grow with the signal's square and are alike in all channels.
    own = np.broadcast_to(np.eye(3), (len(signal), 3, 3))
    design = np.concatenate([own * signal[..., None], own, signal[..., None] ** 2], axis=2).reshape(-1, 7)
    samples = 400 if usable.pixels is None else max(float(np.median(usable.pixels)) / 3, 10)
    line = lower_line(design, variances.ravel(), float(np.hypot(np.sqrt(2 / samples), 0.03)))
    return NoiseProfile(line[:3], line[3:6], record.gain_iso or record.iso)

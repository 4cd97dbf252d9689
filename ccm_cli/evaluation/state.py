"""The state of the camera and the rig in one shot, in a few figures that no model has touched."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import NoiseProfile
from ccm_cli.patches import PatchTable
from ccm_cli.sensors.chart_noise import chart_noise

_FEWEST_PATCHES = 6


@dataclass(frozen=True)
class State:
    exposure: float  # green's white, in stops from saturation
    red_ratio: float  # R/G of white
    blue_ratio: float
    black: float  # what a perfect black would read, glare included, in percent of saturation


def state_of(table: PatchTable) -> State | None:
    """By a plain regression. It is a little off, but always by as much, which is what shows a change."""
    rows = table.take(table.weight > 0)
    if rows.xyz is None or len(rows) < _FEWEST_PATCHES:
        return None
    colors = rows.xyz / (rows.xyz[np.argmax(rows.xyz[:, 1])] if rows.white_xyz is None else rows.white_xyz)
    root = 1 / (np.abs(colors[:, 1:2]) + 0.05)
    design = np.column_stack([colors, np.ones(len(rows))])
    line = np.linalg.lstsq(design * root, rows.rgb / rows.first_full_scale * root, rcond=1e-6)[0]
    if not ((white := line[:3].sum(axis=0)) > 0).all():
        return None
    return State(
        float(np.log2(white[1])), float(white[0] / white[1]), float(white[2] / white[1]), 100 * float(line[3].mean())
    )


def noise_change(table: PatchTable, earlier: PatchTable | NoiseProfile | None) -> float | None:
    """As a share, at equal signal, so that a change of exposure is none. Read noise shows in the dark patches only."""
    if isinstance(earlier, PatchTable):
        known = {name: row for row, name in enumerate(earlier.names) if earlier.weight[row] > 0}
        table = table.take(np.array([name in known for name in table.names]) & (table.weight > 0))
        if earlier.rgb_std is None or len(table) < _FEWEST_PATCHES:
            return None
        rows, profile = [known[name] for name in table.names], chart_noise(earlier)
        then, expected = earlier.rgb[rows] / earlier.first_full_scale, earlier.rgb_std[rows] / earlier.first_full_scale
        if profile:
            now = table.rgb / table.first_full_scale
            expected = expected * np.sqrt((profile.variance(now) + 1e-20) / (profile.variance(then) + 1e-20))
    elif earlier and (own := chart_noise(table)):  # its line leaves the patches' texture out, as the earlier one did
        signal = table.rgb[table.weight > 0] / table.first_full_scale
        return _most_changed(np.sqrt(own.variance(signal)), np.sqrt(earlier.variance(signal)), signal)
    else:
        return None
    return None if table.rgb_std is None else _most_changed(table.rgb_std / table.first_full_scale, expected, table.rgb)


def _most_changed(noise: Array, expected: Array, signal: Array) -> float | None:
    if (known := expected > 1e-9).mean() < 0.5:
        return None
    changes, signal = noise[known] / expected[known] - 1, signal[known]
    return float(max(np.median(changes), np.median(changes[signal <= np.quantile(signal, 1 / 3)]), key=abs))

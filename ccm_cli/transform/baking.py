"""A chain sampled into the tables that other programs read, and those tables evaluated as they do it."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array


@dataclass(frozen=True, eq=False)
class ShapedTable:
    """One curve for all three channels, from 0..`upper` to 0..1, then `nodes[r, g, b]` at even steps."""

    upper: float
    shaper: Array  # (k,) at even steps of the input
    nodes: Array  # (n, n, n, 3)

    def apply(self, colors: Array) -> Array:
        """With tetrahedral interpolation. Input outside the table is clamped."""
        last = len(self.nodes) - 1
        position = last * np.interp(colors, np.linspace(0, self.upper, len(self.shaper)), self.shaper)
        cell = np.minimum(position.astype(int), last - 1)
        share = position - cell
        result = here = self.nodes[tuple(cell.T)]
        for axis in np.argsort(-share, axis=1, kind="stable").T:
            cell = cell + np.eye(3, dtype=int)[axis]
            there = self.nodes[tuple(cell.T)]
            result, here = result + np.take_along_axis(share, axis[:, None], 1) * (there - here), there
        return result


def cube_of(axis: Array) -> Array:
    """(n, n, n, 3): every combination of these channel values."""
    return np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1)


def square_root_shaper(size: int) -> Array:
    """For nodes at the squares. It runs straight from one node to the next, so that a matrix is held exactly."""
    steps = np.linspace(0, 1, size)
    return np.interp(np.linspace(0, 1, (size - 1) ** 2 + 1), steps**2, steps)


def rgb_to_hsv(rgb: Array) -> Array:
    """Hue in degrees, for colors without a negative channel."""
    value, spread = rgb.max(axis=-1), np.ptp(rgb, axis=-1)
    top = rgb.argmax(axis=-1)
    turn = np.take_along_axis(np.roll(rgb, -1, axis=-1) - np.roll(rgb, -2, axis=-1), top[..., None], -1)[..., 0]
    hue = 60 * (2 * top + turn / np.maximum(spread, 1e-12)) % 360
    return np.stack([hue, spread / np.maximum(value, 1e-12), value], axis=-1)


def hsv_to_rgb(hsv: Array) -> Array:
    sector = (hsv[..., :1] / 60 + np.array([5, 3, 1])) % 6
    return hsv[..., 2:] * (1 - hsv[..., 1:2] * np.clip(np.minimum(sector, 4 - sector), 0, 1))


def hue_saturation_nodes(hues: int, saturations: int) -> Array:
    """(hues, saturations, 3): the RGB at each node of a DNG hue/saturation map."""
    hue, saturation = np.meshgrid(np.arange(hues) * 360 / hues, np.linspace(0, 1, saturations), indexing="ij")
    return hsv_to_rgb(np.stack([hue, saturation, np.ones_like(hue)], axis=-1))


def hue_saturation_map(targets: Array) -> Array:
    """The hue shifts, and factors of saturation and value, that take `hue_saturation_nodes` to `targets`."""
    start, end = rgb_to_hsv(hue_saturation_nodes(*targets.shape[:2])), rgb_to_hsv(np.maximum(targets, 1e-6))
    shift = (end[..., 0] - start[..., 0] + 180) % 360 - 180
    table = np.stack([shift, end[..., 1] / np.maximum(start[..., 1], 1e-6), end[..., 2]], axis=-1)
    # Gray has no hue or saturation to change, and the format requires its value to stay.
    table[:, 0, :2], table[:, 0, 2] = table[:, 1, :2], 1
    return table


def through_hue_saturation_map(table: Array, rgb: Array) -> Array:
    hues, saturations = table.shape[:2]
    hsv = rgb_to_hsv(np.maximum(rgb, 0))
    row, down = np.divmod(hsv[:, 0] * hues / 360, 1)
    column = np.minimum(hsv[:, 1] * (saturations - 1), saturations - 2).astype(int)
    across = (hsv[:, 1] * (saturations - 1) - column)[:, None]
    low, high = (
        table[(row.astype(int) + step) % hues, column] * (1 - across)
        + table[(row.astype(int) + step) % hues, column + 1] * across
        for step in (0, 1)
    )
    shift, saturation, value = (low + down[:, None] * (high - low)).T
    return hsv_to_rgb(np.column_stack([hsv[:, 0] + shift, np.minimum(hsv[:, 1] * saturation, 1), hsv[:, 2] * value]))


def matrix_keeping_white(colors: Array, targets: Array) -> Array:
    """The matrix that maps (1, 1, 1) to itself, and `colors` as near to `targets` as it can for their brightness."""
    level = colors.mean(axis=1, keepdims=True)
    linear = np.linalg.lstsq((colors[:, :2] - level) / level, (targets - level) / level)[0]
    return 1 / 3 + linear.T @ (np.eye(3)[:2] - 1 / 3)

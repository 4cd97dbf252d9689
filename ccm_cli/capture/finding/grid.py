"""Where a chart lies in a picture: a homography, and what the lens adds to it."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Layout
from ccm_cli.errors import CcmError, spelled

_CENTER_AND_SIDES = np.array([(0, 0), (0.5, 0), (0, 0.5), (-0.5, 0), (0, -0.5)])


def project(homography: Array, points: Array) -> Array:
    x, y, depth = homography[:, :2] @ points.reshape(-1, 2).T + homography[:, 2:]
    return np.asarray(np.array([x, y]) / np.maximum(depth, 1e-9)).T.reshape(points.shape)


def _bend_terms(points: Array, middle: Array, reach: float) -> Array:
    """(n, 10): the terms up to cubic, in which radial distortion is exact, of points scaled to about ±1."""
    x, y = np.minimum(np.maximum((np.ascontiguousarray(points.reshape(-1, 2).T) - middle[:, None]) / reach, -1.6), 1.6)
    xx, yy = x * x, y * y
    return np.array([np.ones(len(x)), y, yy, yy * y, x, x * y, x * yy, xx, xx * y, xx * x]).T


@dataclass(frozen=True, eq=False)
class Grid:
    """From layout positions to pixels."""

    homography: Array
    middle: Array = field(default_factory=lambda: np.zeros(2))
    reach: float = 1.0
    bend: Array | None = None  # (10, 2)

    def __call__(self, positions: Array) -> Array:
        pixels = project(self.homography, positions)
        if self.bend is None:
            return pixels
        return pixels + (_bend_terms(positions, self.middle, self.reach) @ self.bend).reshape(pixels.shape)

    def axes(self, positions: Array) -> Array:
        """(n, 2, 2): in its columns, the step in pixels to the next patch across and down."""
        return self.with_axes(positions)[1]

    def with_axes(self, positions: Array) -> tuple[Array, Array]:
        pixels = self(positions[..., None, :] + _CENTER_AND_SIDES)
        return pixels[..., 0, :], (pixels[..., 1:3, :] - pixels[..., 3:, :]).swapaxes(-1, -2)

    @classmethod
    def through(cls, positions: Array, pixels: Array, *, bend: bool = False) -> "Grid":
        """By least squares. It is affine while the points are too few to show perspective."""
        homography = _perspective(positions, pixels)
        if homography is None:
            homography = np.eye(3)
            homography[:2] = np.linalg.lstsq(np.column_stack([positions, np.ones(len(positions))]), pixels)[0].T
        if not bend or len(positions) < 14:
            return cls(homography)
        middle = positions.mean(axis=0)
        reach = float(np.abs(positions - middle).max())
        terms = _bend_terms(positions, middle, reach)
        misses = pixels - project(homography, positions)
        return cls(homography, middle, reach, np.linalg.solve(terms.T @ terms + 0.05 * np.eye(10), terms.T @ misses))


def _perspective(positions: Array, pixels: Array) -> Array | None:
    if not _spans_a_plane(positions):
        return None
    if (found := cv2.findHomography(positions.astype(np.float64), pixels.astype(np.float64))[0]) is None:
        return None
    depths = positions @ found[2, :2] + found[2, 2]
    return found * np.sign(depths[0]) if (depths * depths[0] > 0).all() else None


def _spans_a_plane(positions: Array) -> bool:
    """Whether the points fix a homography: no line holds all of them, or all but one."""
    if len(positions) < 4:
        return False
    x, y = (positions - positions.mean(axis=0)).T
    one, zero = np.ones(len(x)), np.zeros(len(x))
    first, second = (
        np.array([x, y, one, zero, zero, zero, x * x, x * y]),
        np.array([zero, zero, zero, x, y, one, x * y, y * y]),
    )
    return bool(np.linalg.eigvalsh(first @ first.T + second @ second.T)[0] > 0.02**2)


def grid_from_corners(layout: Layout, corners: Array) -> Grid:
    """From the four centers of `--corners`, (4, 2)."""
    edges = np.roll(corners, -1, axis=0) - corners
    following = np.roll(edges, -1, axis=0)
    turns = edges[:, 0] * following[:, 1] - edges[:, 1] * following[:, 0]
    if not ((turns > 1).all() or (turns < -1).all()):
        raise CcmError(
            f"{spelled('corners')} do not go around a four-sided shape. Give the centers of these patches, in this "
            f"order: {', '.join(layout.names[corner] for corner in layout.corners)}."
        )
    return Grid.through(layout.positions[layout.corners], corners)

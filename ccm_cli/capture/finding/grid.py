"""Where a chart lies in a picture: a homography, and what the lens adds to it."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Layout
from ccm_cli.errors import CcmError, spelled

_POWERS_OF_X, _POWERS_OF_Y = np.array([(i, j) for i in range(4) for j in range(4 - i)]).T


def project(homography: Array, points: Array) -> Array:
    mapped = points @ homography[:, :2].T + homography[:, 2]
    return mapped[..., :2] / np.maximum(mapped[..., 2:], 1e-9)


def _bend_terms(points: Array) -> Array:
    """The terms up to cubic, in which radial distortion is exact, of points scaled to ±1."""
    first = points.clip(-1.6, 1.6)
    powers = np.stack([np.ones_like(first), first, first * first, first * first * first], axis=-1)
    return powers[..., 0, _POWERS_OF_X] * powers[..., 1, _POWERS_OF_Y]


@dataclass(frozen=True, eq=False)
class Grid:
    """From layout positions to pixels."""

    homography: Array
    middle: Array = field(default_factory=lambda: np.zeros(2))
    reach: float = 1.0
    bend: Array = field(default_factory=lambda: np.zeros((10, 2)))

    def __call__(self, positions: Array) -> Array:
        return project(self.homography, positions) + _bend_terms((positions - self.middle) / self.reach) @ self.bend

    def axes(self, positions: Array) -> Array:
        """(n, 2, 2): in its columns, the step in pixels to the next patch across and down."""
        halves = np.eye(2) / 2
        return (self(positions[..., None, :] + halves) - self(positions[..., None, :] - halves)).swapaxes(-1, -2)

    @classmethod
    def through(cls, positions: Array, pixels: Array, *, bend: bool = False) -> "Grid":
        """By least squares. It is affine while the points are too few to show perspective."""
        homography = np.eye(3)
        homography[:2] = np.linalg.lstsq(np.column_stack([positions, np.ones(len(positions))]), pixels)[0].T
        if _spans_a_plane(positions):
            found = cv2.findHomography(positions.astype(np.float64), pixels.astype(np.float64))[0]
            if found is not None:
                found = found * np.sign(found[2] @ [*positions.mean(axis=0), 1])
                if (positions @ found[2, :2] + found[2, 2] > 0).all():
                    homography = found
        if not bend or len(positions) < 14:
            return cls(homography)
        middle = positions.mean(axis=0)
        reach = float(np.abs(positions - middle).max())
        terms = _bend_terms((positions - middle) / reach)
        misses = pixels - project(homography, positions)
        return cls(homography, middle, reach, np.linalg.solve(terms.T @ terms + 0.05 * np.eye(10), terms.T @ misses))


def _spans_a_plane(positions: Array) -> bool:
    """Whether the points fix a homography: no line holds all of them, or all but one."""
    if len(positions) < 4:
        return False
    x, y = (positions - positions.mean(axis=0)).T
    one, zero = np.ones_like(x), np.zeros_like(x)
    rows = np.vstack(
        [
            np.column_stack([x, y, one, zero, zero, zero, -x * x, -x * y]),
            np.column_stack([zero, zero, zero, x, y, one, -x * y, -y * y]),
        ]
    )
    return bool(np.linalg.svd(rows, compute_uv=False)[-1] > 0.02)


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

"""Finding the flat four-sided areas of a picture, any of which may be a patch."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ccm_cli.arrays import Array

# An edge is a step in the logarithm, so that neither exposure nor tint matters. No one height suits all patches.
_EDGE_HEIGHTS = (0.64, 0.32, 0.16, 0.08, 0.04, 0.02)
_SMALLEST_LEVEL = 150
_SMALLEST_AREA, _LARGEST_AREA = 14, 6000  # pixels at one level; larger patches show at the next
_SURE_AREA, _MOST_GROWTH = 100, 8
_MOST_PER_MASK = 1500
_BOX, _TO_GRAY = np.ones((3, 3), np.uint8), np.array([0.25, 0.5, 0.25], np.float32)


@dataclass(frozen=True, eq=False)
class Cells:
    centers: Array  # (k, 2)
    sides: Array  # (k, 2, 2), the two sides in its columns

    @functools.cached_property
    def sizes(self) -> Array:
        return np.sqrt(np.abs(np.linalg.det(self.sides)))


def pairs_within(centers: Array, reach: Array) -> tuple[Array, Array]:
    """Indices i and j, with i rising, of each two points that are under `reach[i]` apart both across and down."""
    x, y = centers.T
    order = np.argsort(x, kind="stable")
    starts, ends = (np.searchsorted(x[order], x + side * reach) for side in (-1, 1))
    counts = ends - starts
    first = np.repeat(np.arange(len(x)), counts)
    second = order[np.arange(len(first)) + np.repeat(ends - np.cumsum(counts), counts)]
    near = np.flatnonzero(np.abs(y[second] - y[first]) < reach[first])
    return first[near], second[near]


def find_cells(picture: Array, scale: int = 1) -> Cells:
    """In linear RGB, (h, w, 3) float32. With a `scale` of 2, the smallest are not looked for."""
    level, found = np.maximum(picture, 0), []
    toe = 0.02 * np.array(cv2.mean(level)) + 1e-9
    level = cv2.pyrDown(level) if scale == 2 else level
    while True:
        smooth = cv2.GaussianBlur(level, (0, 0), 0.8)
        cv2.log(cv2.add(smooth, toe, smooth), smooth)
        edges = np.subtract(*(step(smooth, _BOX) @ _TO_GRAY for step in (cv2.dilate, cv2.erode)))
        fills, centers, sides = _parallelograms(_enclosed(cv2.morphologyEx(edges, cv2.MORPH_CLOSE, _BOX)))
        found.append((fills, scale * centers, scale * sides))
        if max(level.shape) < 2 * _SMALLEST_LEVEL or min(level.shape[:2]) < 16:
            return _distinct(*(np.concatenate(part) for part in zip(*found, strict=True)))
        level, scale = cv2.pyrDown(level), 2 * scale


@dataclass(frozen=True, eq=False)
class _Outlines:
    """A picture has thousands, so they are worked on together."""

    x: Array  # of all their corners, one outline after the other
    y: Array
    counts: Array  # (k,) how many corners each has

    @classmethod
    def of(cls, outlines: Sequence[Array]) -> "_Outlines":
        x, y = np.concatenate([np.zeros((0, 1, 2), np.int32), *outlines])[:, 0].T.astype(float)
        return cls(x, y, np.fromiter(map(len, outlines), int))

    @functools.cached_property
    def starts(self) -> Array:
        return np.cumsum(self.counts) - self.counts

    def each(self, values: Array, function: np.ufunc = np.add) -> Array:
        return function.reduceat(values, self.starts, axis=-1)

    def following(self, values: Array) -> Array:
        shifted = np.roll(values, -1)
        shifted[self.starts + self.counts - 1] = values[self.starts]
        return shifted


def _enclosed(edges: Array) -> _Outlines:
    """The areas that edges enclose, and that are about as large and as compact as a patch."""
    chosen, parents = list[Array](), None
    for edge_height in _EDGE_HEIGHTS:
        found = cv2.findContours(_parted(edges < edge_height), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
        lines = _Outlines.of(found)
        x, y, next_x, next_y = lines.x, lines.y, lines.following(lines.x), lines.following(lines.y)
        # In pixels, by Pick's theorem. The outline of a hole runs the other way round.
        inner = lines.each(next_x * y - x * next_y) / 2
        area = np.where(inner > 0, inner + lines.each(np.maximum(np.abs(next_x - x), np.abs(next_y - y))) / 2 + 1, 0)
        low, high = (np.column_stack([lines.each(x, end), lines.each(y, end)]) for end in (np.minimum, np.maximum))
        width, height = (high - low + 1).T
        likely = (area >= _SMALLEST_AREA) & (area <= _LARGEST_AREA) & (area > 0.35 * width * height)
        likely &= (width < 4 * height) & (height < 4 * width)
        if parents is not None:
            # Noise makes countless small islands, which vanish among higher edges. A small patch stays enclosed.
            column, row = ((low + high) // 2).astype(int).T
            likely &= (area > _SURE_AREA) | (parents[row, column] < area)
        if edge_height > _EDGE_HEIGHTS[-1]:
            parents = _smallest_within(edges.shape, low, high, area / _MOST_GROWTH)
        candidates = np.flatnonzero(likely)
        chosen += [found[at] for at in candidates[np.argsort(-area[candidates], kind="stable")[:_MOST_PER_MASK]]]
    return _Outlines.of(chosen)


def _parted(mask: Array) -> Array:
    """Areas that touch only at a corner, as patches without gaps do, would get one outline."""
    steps = mask[:, :-1] ^ mask[:, 1:]
    crossed = steps[:-1] & steps[1:] & (mask[:-1, :-1] ^ mask[1:, :-1])
    rows, columns = np.divmod(np.flatnonzero(crossed), crossed.shape[1])
    mask[rows, columns] = mask[rows, columns + 1] = False
    return mask.view(np.uint8)


def _smallest_within(shape: tuple[int, ...], low: Array, high: Array, least: Array) -> Array:
    """For each pixel, the `least` area of the smallest box around it. Only small boxes are drawn."""
    drawn, small = np.full(shape, 255, np.uint8), np.flatnonzero((least > 0) & (least < _SURE_AREA))
    boxes = np.column_stack([least, low, high + 1])[small[np.argsort(-least[small], kind="stable")]]
    for value, left, top, right, bottom in boxes.astype(int).tolist():
        drawn[top:bottom, left:right] = value
    return drawn


def _parallelograms(lines: _Outlines) -> tuple[Array, Array, Array]:
    """Of those outlines that are parallelograms: how well each fills its shape, its center and its sides."""
    corners = np.array([lines.x, lines.y])
    origins = lines.each(corners, np.minimum)
    x, y = corners - np.repeat(origins, lines.counts, axis=1)
    u, v = lines.following(x), lines.following(y)
    cross = u * y - x * v
    area = lines.each(cross) / 2
    mean_x, mean_y = (lines.each(cross * each) / (6 * area) for each in (x + u, y + v))
    xx = lines.each(cross * (x * x + x * u + u * u)) / 12 - area * mean_x * mean_x
    xy = lines.each(cross * (2 * (x * y + u * v) + x * v + u * y)) / 24 - area * mean_x * mean_y
    yy = lines.each(cross * (y * y + y * v + v * v)) / 12 - area * mean_y * mean_y
    root = np.sqrt(np.maximum(xx * yy - xy * xy, 1e-9))
    boxiness = area * area / (12 * root)
    kept = np.flatnonzero((area >= 4) & (root >= 0.2 * (xx + yy)) & (boxiness > 0.93) & (boxiness < 1.045))

    # Stretched until its second moments are round, a parallelogram is a square.
    stretch = np.array([[xx + root, xy], [xy, yy + root]]) / np.sqrt(root * (xx + yy + 2 * root))
    (a, b), (_, d) = np.repeat(stretch, lines.counts, axis=2)
    rounded = np.column_stack([d * x - b * y, a * y - b * x]).astype(np.float32)
    spans = zip(lines.starts[kept].tolist(), lines.counts[kept].tolist(), strict=True)
    boxes = [cv2.minAreaRect(rounded[start : start + count]) for start, count in spans]
    table = np.array([(*center, *size, degrees) for center, size, degrees in boxes]).reshape(-1, 5)
    fills, stretch = area[kept] / (table[:, 2] * table[:, 3]), stretch.T[kept]
    cos, sin = np.cos(turns := np.radians(table[:, 4])), np.sin(turns)
    # The edge filter and the outline each took about a pixel off every side.
    sides = stretch @ (np.array([[cos, sin], [-sin, cos]]).T * (table[:, None, 2:4] + 3))
    centers = origins.T[kept] + (stretch @ table[:, :2, None])[..., 0]
    return fills[fills >= 0.78], centers[fills >= 0.78], sides[fills >= 0.78]


def _distinct(fills: Array, centers: Array, sides: Array) -> Cells:
    """One of each area: the cleanest of the largest sightings."""
    sizes = Cells(centers, sides).sizes
    first, second = pairs_within(centers, 0.5 * sizes)
    ratio, apart = sizes[second] / sizes[first], np.abs(centers[first] - centers[second]).sum(axis=1)
    same = (apart < 0.5 * sizes[first]) & (ratio > 0.4) & (ratio < 1.5)
    starts, twins = np.searchsorted(first[same], np.arange(len(sizes) + 1)).tolist(), second[same].tolist()
    taken, kept = set[int](), []
    for index in np.argsort(-sizes * fills**3, kind="stable").tolist():
        if index not in taken:
            kept.append(index)
            taken.update(twins[starts[index] : starts[index + 1]])
    return Cells(centers[kept], sides[kept])

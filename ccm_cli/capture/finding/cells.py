"""Finding the flat four-sided areas of a picture, any of which may be a patch."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from ccm_cli.arrays import Array

# An edge is a step in the logarithm, so that neither exposure nor tint matters. No one height suits all patches.
_EDGE_HEIGHTS = (0.64, 0.32, 0.16, 0.08, 0.04, 0.02)
_SMALLEST_LEVEL = 150
_SMALLEST_AREA, _LARGEST_AREA = 14, 6000  # pixels at one level; larger patches show at the next
_SURE_AREA = 100
_MOST_PER_MASK = 1500
_Shape = tuple[float, tuple[float, float], list[list[float]]]  # how well it fills its outline, its center, its sides
_BOX = np.ones((3, 3), np.uint8)


@dataclass(frozen=True, eq=False)
class Cells:
    centers: Array  # (k, 2)
    sides: Array  # (k, 2, 2), the two sides in its columns

    @functools.cached_property
    def sizes(self) -> Array:
        return np.sqrt(np.abs(np.linalg.det(self.sides)))


def find_cells(picture: Array) -> Cells:
    """In linear RGB, (h, w, 3) float32."""
    level = np.maximum(picture, 0)
    toe = (0.02 * np.array(cv2.mean(level)[:3]) + 1e-9).astype(np.float32)
    found, scale = [], 1
    while True:
        smooth = cv2.log(cv2.GaussianBlur(level, (0, 0), 0.8) + toe)
        red, green, blue = cv2.split(cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, _BOX))
        edges = (red + green + green + blue) / 4
        found += [(*shape, scale) for shape in _parallelograms(edges)]
        if max(level.shape) < 2 * _SMALLEST_LEVEL or min(level.shape[:2]) < 16:
            return _distinct(found)
        level, scale = cv2.pyrDown(level), 2 * scale


def _parallelograms(edges: Array) -> list[_Shape]:
    """Each area that edges enclose, if it is one."""
    shapes, parents, parent_areas = [], None, None
    for edge_height in _EDGE_HEIGHTS:
        mask = cv2.morphologyEx((edges < edge_height).view(np.uint8), cv2.MORPH_OPEN, _BOX)
        _, labels, stats, middles = cv2.connectedComponentsWithStats(mask, connectivity=4)
        width, height, area = stats[:, 2], stats[:, 3], stats[:, 4]
        likely = (area >= _SMALLEST_AREA) & (area <= _LARGEST_AREA) & (area > 0.35 * width * height)
        likely &= (width < 4 * height) & (height < 4 * width)
        candidates = 1 + np.flatnonzero(likely[1:])
        if parents is not None and parent_areas is not None:
            # Noise makes countless small islands, which vanish among higher edges. A small patch stays enclosed.
            column, row = middles[candidates].astype(int).T
            enclosed = parent_areas[parents[row, column]] < 8 * area[candidates]
            candidates = candidates[enclosed | (area[candidates] > _SURE_AREA)]
        for label in candidates[np.argsort(-area[candidates], kind="stable")[:_MOST_PER_MASK]].tolist():
            x, y, w, h = stats[label, :4].tolist()
            region = (labels[y : y + h, x : x + w] == label).view(np.uint8)
            outline = cv2.findContours(region, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0][0]
            if shape := _as_parallelogram(outline, (x, y)):
                shapes.append(shape)
        parents, parent_areas = labels, area
    return shapes


def _as_parallelogram(outline: Array, corner: tuple[int, int]) -> _Shape | None:
    moments = cv2.moments(outline)
    area, xx, xy, yy = (moments[key] for key in ("m00", "mu20", "mu11", "mu02"))
    determinant = xx * yy - xy * xy
    if area < 4 or determinant < 0.04 * (xx + yy) ** 2 or not 0.93 < area * area / (12 * determinant**0.5) < 1.045:
        return None
    # Stretched until its second moments are round, a parallelogram is a square.
    root = determinant**0.5
    a, b, d = (each / (root * (xx + yy + 2 * root)) ** 0.5 for each in (xx + root, xy, yy + root))
    stretched = outline[:, 0] @ np.array([[d, -b], [-b, a]])
    (x, y), (width, height), degrees = cv2.minAreaRect(stretched.astype(np.float32))
    fill = area / (width * height)
    if fill < 0.78:
        return None
    # Thousands of outlines come through here, so the way back is in plain numbers. The edge filter and the outline
    # each took about a pixel off every side.
    cos, sin, width, height = math.cos(turn := math.radians(degrees)), math.sin(turn), width + 3, height + 3
    across, down = (width * cos, -height * sin), (width * sin, height * cos)
    sides = [
        [a * across[0] + b * down[0], a * across[1] + b * down[1]],
        [b * across[0] + d * down[0], b * across[1] + d * down[1]],
    ]
    return fill, (corner[0] + a * x + b * y, corner[1] + b * x + d * y), sides


def _distinct(found: list[tuple[Any, ...]]) -> Cells:
    """One of each area: the cleanest of the largest sightings."""
    if not found:
        return Cells(np.zeros((0, 2)), np.zeros((0, 2, 2)))
    fills, centers, sides, scales = (np.array(part) for part in zip(*found, strict=True))
    centers, sides = centers * scales[:, None], sides * scales[:, None, None]
    sizes = Cells(centers, sides).sizes
    taken, kept = np.zeros(len(found), dtype=bool), []
    x, y = centers.T.copy()
    for index in np.argsort(-sizes * fills**3, kind="stable").tolist():
        if not taken[index]:
            kept.append(index)
            near = np.abs(x - x[index]) + np.abs(y - y[index]) < 0.5 * sizes[index]
            taken |= near & (sizes > 0.4 * sizes[index]) & (sizes < 1.5 * sizes[index])
    return Cells(centers[kept], sides[kept])

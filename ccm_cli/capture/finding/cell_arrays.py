"""Joining cells that lie in rows and columns."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.finding.cells import Cells, pairs_within
from ccm_cli.capture.finding.grid import Grid
from ccm_cli.colorimetry.statistics import quantile

FEWEST_CELLS = 6
MISSHAPEN = 0.3  # pitches, which can move a cell's center by half as much
_MOST_SEEDS = 400
_MOST_ROUNDS = 40
_AROUND = [(x, y) for x in range(-2, 3) for y in range(-2, 3) if 0 < abs(x) + abs(y) <= 2]


@dataclass(frozen=True, eq=False)
class CellArray:
    members: Array  # (m,) indices into the cells
    nodes: Array  # (m, 2) their whole-numbered places
    grid: Grid
    fill: float  # a cell's size over the pitch


def associate(cells: Cells, grid: Grid, positions: Array, fill: float, reach: float) -> tuple[Array, Array]:
    """The positions that have a cell of the right size within `reach` pitches, and those cells."""
    predicted, axes = grid.with_axes(positions)
    (a, c), (b, d) = axes.T
    areas = a * d - b * c
    usable = np.flatnonzero((np.abs(areas) > 4) & (np.abs(areas) < 1e8))
    pitch, (x, y), (all_x, all_y) = np.sqrt(np.abs(areas[usable])), predicted[usable].T, cells.centers.T
    if not len(usable):
        return usable, usable
    margin, smallest = pitch.max(), 0.62 * fill * pitch.min()
    near = (all_x > x.min() - margin) & (all_x < x.max() + margin) & (all_y > y.min() - margin)
    nearby = np.flatnonzero(near & (all_y < y.max() + margin) & (cells.sizes > smallest))
    if not len(nearby):
        return nearby, nearby
    a, b, c, d = (np.array([a, b, c, d])[:, usable] / areas[usable])[..., None]
    across, down = all_x[nearby] - x[:, None], all_y[nearby] - y[:, None]
    ratio = cells.sizes[nearby] / (fill * pitch[:, None])
    squares = np.square(d * across - b * down) + np.square(a * down - c * across)
    squares[(ratio <= 0.62) | (ratio >= 1.45)] = np.inf
    hit = squares.min(axis=1) < reach * reach
    return usable[hit], nearby[squares.argmin(axis=1)[hit]]


def extents_of(cells: Cells, members: Array, grid: Grid, positions: Array) -> Array:
    """(m, 2): how wide and how high these cells are, in pitches, where they lie at `positions`."""
    return np.abs(np.linalg.pinv(grid.axes(positions.astype(float))) @ cells.sides[members]).max(axis=2)


def _first_steps(cells: Cells) -> Array:
    """(k, 2, 2): in the columns, each cell's step to its neighbor along each of its sides. NaN where it has none."""
    first, second = pairs_within(cells.centers, 2.75 * np.abs(cells.sides).max(axis=(1, 2), initial=0))
    ratio = cells.sizes[second] / cells.sizes[first]
    first, second = (each[(ratio > 0.65) & (ratio < 1.55)] for each in (first, second))
    offsets = cells.centers[second] - cells.centers[first]
    local = np.einsum("nij,nj->in", np.linalg.inv(cells.sides)[first], offsets)
    steps = np.full(cells.sides.shape, np.nan)
    for axis in (0, 1):
        along, aside = np.abs(local[axis]), np.abs(local[1 - axis])
        pairs = np.flatnonzero((along > 0.85) & (along < 2.2) & (aside < 0.25 * along))
        pairs = pairs[np.lexsort((second[pairs], along[pairs]))]
        nearest = pairs[np.unique(first[pairs], return_index=True)[1]]
        steps[first[nearest], :, axis] = offsets[nearest] * np.sign(local[axis, nearest, None])
    return steps


def _grow(cells: Cells, seed: int, steps: Array) -> CellArray:
    """Outward from the seed, fitting the grid again each round, so that it follows perspective and the lens."""
    grid = Grid(np.vstack([np.column_stack([steps, cells.centers[seed]]), [0, 0, 1]]))
    members, nodes, frontier = [seed], [(0, 0)], {(x, y) for x, y in _AROUND if max(abs(x), abs(y)) == 1}
    fill, around = float(cells.sizes[seed] / np.sqrt(abs(np.linalg.det(steps)))), set(_AROUND)
    for _ in range(_MOST_ROUNDS):
        tried, known = sorted(frontier), set(members)
        places, found = (each.tolist() for each in associate(cells, grid, np.array(tried, float), fill, 0.22))
        fresh = {tried[place]: cell for place, cell in zip(places, found, strict=True) if cell not in known}
        members, nodes = [*members, *fresh.values()], [*nodes, *fresh]
        if not fresh or all(x * nodes[1][1] == y * nodes[1][0] for x, y in nodes):  # one line gives no grid
            break
        around |= {(x + across, y + down) for x, y in fresh for across, down in _AROUND}
        frontier, positions = around.difference(nodes), np.array(nodes, float)
        grid = Grid.through(positions, cells.centers[members], bend=True)
        pitches = np.sqrt(np.abs(np.linalg.det(grid.axes(positions)))) + 1e-9
        fill = float(quantile(cells.sizes[members] / pitches, 0.5))
    return CellArray(np.array(members), np.array(nodes), grid, fill)


def find_arrays(cells: Cells) -> list[CellArray]:
    """Largest first."""
    arrays: list[CellArray] = []
    seeds, steps = 0, _first_steps(cells)
    uses = np.zeros(len(cells.centers), dtype=int)
    for seed in np.flatnonzero(np.isfinite(steps).all(axis=(1, 2))).tolist():
        if uses[seed] >= 2:  # a second start in the same array makes up for a first one that went astray
            continue
        array = _grow(cells, seed, steps[seed])
        if len(array.members) >= FEWEST_CELLS:
            # Where a chart has no gaps, two patches can merge into one cell. An array that starts from such a cell has
            # a false pitch, and must not use up the true cells that it happens to pass over.
            extents = extents_of(cells, array.members, array.grid, array.nodes)
            uses[array.members[(np.abs(extents - extents[0]) < MISSHAPEN).all(axis=1)]] += 1
            if not any(set(array.members) == set(other.members) for other in arrays):
                arrays.append(array)
        if (seeds := seeds + 1) >= _MOST_SEEDS:
            break
    return sorted(arrays, key=lambda array: -len(array.members))

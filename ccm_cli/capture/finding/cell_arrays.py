"""Joining cells that lie in rows and columns."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.finding.cells import Cells
from ccm_cli.capture.finding.grid import Grid

FEWEST_CELLS = 6
MISSHAPEN = 0.3  # pitches, which can move a cell's center by half as much
_MOST_SEEDS = 400
_MOST_ROUNDS = 40
_AROUND = np.array([(x, y) for x in (-2, -1, 0, 1, 2) for y in (-2, -1, 0, 1, 2) if 0 < abs(x) + abs(y) <= 2])


@dataclass(frozen=True, eq=False)
class CellArray:
    members: Array  # (m,) indices into the cells
    nodes: Array  # (m, 2) their whole-numbered places
    grid: Grid
    fill: float  # a cell's size over the pitch


def associate(cells: Cells, grid: Grid, positions: Array, fill: float, reach: float) -> tuple[Array, Array]:
    """The positions that have a cell of the right size within `reach` pitches, and those cells."""
    predicted, axes = grid(positions), grid.axes(positions)
    areas = np.abs(np.linalg.det(axes))
    usable = np.flatnonzero(np.isfinite(predicted).all(axis=1) & (areas > 4) & (areas < 1e8))
    if not len(usable):
        return usable, usable
    predicted, axes, pitch = predicted[usable], axes[usable], np.sqrt(areas[usable])
    margin = pitch.max()
    near = ((cells.centers > predicted.min(axis=0) - margin) & (cells.centers < predicted.max(axis=0) + margin)).all(1)
    nearby = np.flatnonzero(near)
    if not len(nearby):
        return nearby, nearby
    offsets = (cells.centers[nearby] - predicted[:, None]) @ np.linalg.inv(axes).swapaxes(1, 2)
    ratio = cells.sizes[nearby] / (fill * pitch[:, None])
    distance = np.where((ratio > 0.62) & (ratio < 1.45), np.linalg.norm(offsets, axis=2), np.inf)
    hit = distance.min(axis=1) < reach
    return usable[hit], nearby[distance.argmin(axis=1)[hit]]


def extents_of(cells: Cells, members: Array, grid: Grid, positions: Array) -> Array:
    """(m, 2): how wide and how high these cells are, in pitches, where they lie at `positions`."""
    return np.abs(np.linalg.pinv(grid.axes(positions.astype(float))) @ cells.sides[members]).max(axis=2)


def _first_steps(cells: Cells, seed: int) -> Array | None:
    """(2, 2): in its columns, the step to the seed's neighbor along each of its sides."""
    ratio = cells.sizes / cells.sizes[seed]
    offsets = cells.centers[(ratio > 0.65) & (ratio < 1.55)] - cells.centers[seed]
    local = offsets @ np.linalg.inv(cells.sides[seed]).T
    steps = []
    for axis in (0, 1):
        along, aside = np.abs(local[:, axis]), np.abs(local[:, 1 - axis])
        neighbors = np.flatnonzero((along > 0.85) & (along < 2.2) & (aside < 0.25 * along))
        if not len(neighbors):
            return None
        nearest = neighbors[np.argmin(along[neighbors])]
        steps.append(offsets[nearest] * np.sign(local[nearest, axis]))
    return np.column_stack(steps)


def _grow(cells: Cells, seed: int, steps: Array) -> CellArray:
    """Outward from the seed, fitting the grid again each round, so that it follows perspective and the lens."""
    grid = Grid(np.vstack([np.column_stack([steps, cells.centers[seed]]), [0, 0, 1]]))
    members, nodes = np.array([seed]), np.zeros((1, 2), dtype=int)
    fill = float(cells.sizes[seed] / np.sqrt(abs(np.linalg.det(steps))))
    for round_number in range(_MOST_ROUNDS):
        known = set(map(tuple, nodes.tolist()))
        around = _AROUND if round_number else _AROUND[np.abs(_AROUND).max(axis=1) == 1]
        frontier = np.array(sorted(set(map(tuple, (nodes[:, None] + around).reshape(-1, 2).tolist())) - known))
        places, found = associate(cells, grid, frontier.astype(float), fill, 0.22)
        fresh = ~np.isin(found, members)
        if not fresh.any():
            break
        members, nodes = np.concatenate([members, found[fresh]]), np.vstack([nodes, frontier[places[fresh]]])
        if np.linalg.matrix_rank(nodes) < 2:
            break
        grid = Grid.through(nodes.astype(float), cells.centers[members], bend=True)
        pitches = np.sqrt(np.abs(np.linalg.det(grid.axes(nodes.astype(float))))) + 1e-9
        fill = float(np.median(cells.sizes[members] / pitches))
    return CellArray(members, nodes, grid, fill)


def find_arrays(cells: Cells) -> list[CellArray]:
    """Largest first."""
    arrays: list[CellArray] = []
    seeds = 0
    uses = np.zeros(len(cells.centers), dtype=int)
    for seed in range(len(cells.centers)):
        # A second start in the same array makes up for a first one that went astray.
        if uses[seed] >= 2 or (steps := _first_steps(cells, seed)) is None:
            continue
        array = _grow(cells, seed, steps)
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

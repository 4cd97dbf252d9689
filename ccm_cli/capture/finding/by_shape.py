"""Finding a card whose colors are not known, by its rows and columns alone."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.finding.cell_arrays import FEWEST_CELLS, CellArray, associate
from ccm_cli.capture.finding.finder import ORIENTATIONS, Survey
from ccm_cli.capture.finding.grid import Grid
from ccm_cli.charts.chart import Layout

_FULL_ENOUGH = 0.7  # the share of the patches that must show as cells. A dark one may merge with the card
_MOST_ARRAYS = 3


def shape_seen(survey: Survey) -> tuple[int, int] | None:
    """The rows and columns of the largest array of cells, without the stray ones along its sides."""
    if not survey.arrays:
        return None
    array = survey.arrays[0]
    lines = (np.bincount(along - along.min()) for along in array.nodes.T)
    first, second = (1 + int(np.ptp(np.flatnonzero(counts >= 0.4 * counts.max()))) for counts in lines)
    across, down = np.abs(array.grid.axes(array.nodes.mean(axis=0))[:, 0])
    return (second, first) if across > down else (first, second)


def place_by_shape(survey: Survey, layout: Layout) -> Grid | None:
    """Of the ways in which the layout fits, the most upright. None if it fits nowhere, or in several places."""
    for array in survey.arrays[:_MOST_ARRAYS]:
        fits = [associate(survey.cells, array.grid, nodes, array.fill, 0.3) for nodes in _placements(array, layout)]
        most = max((len(places) for places, _ in fits), default=0)
        if most < max(FEWEST_CELLS, _FULL_ENOUGH * len(layout.names), _FULL_ENOUGH * len(array.members)):
            continue
        best = (
            (layout.positions[places], survey.cells.centers[cells]) for places, cells in fits if len(places) == most
        )
        grids = [Grid.through(positions, centers, bend=True) for positions, centers in best]
        middle = (layout.positions.min(axis=0) + layout.positions.max(axis=0)) / 2
        pitch = np.sqrt(abs(np.linalg.det(grids[0].axes(middle))))
        if np.ptp([grid(middle) for grid in grids], axis=0).max() < 0.3 * pitch:
            return max(grids, key=lambda grid: (np.linalg.det(grid.axes(middle)) > 0, np.trace(grid.axes(middle))))
    return None


def _placements(array: CellArray, layout: Layout) -> list[Array]:
    """The patches' places in the array, for each way in which one of them lies on its middle cell."""
    anchor = array.nodes[np.argmin(np.abs(array.nodes - np.median(array.nodes, axis=0)).sum(axis=1))]
    turns = (layout.positions / layout.steps @ turn.T for turn in ORIENTATIONS)
    low, high = array.nodes.min(axis=0) - 2, array.nodes.max(axis=0) + 2
    moved = (turned + anchor - patch for turned in turns for patch in turned)
    return [nodes for nodes in moved if (nodes >= low).all() and (nodes <= high).all()]

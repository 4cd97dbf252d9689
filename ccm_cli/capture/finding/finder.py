"""Finding a chart: rows of flat cells give the geometry, and the reference's colors decide."""

import itertools
from dataclasses import dataclass

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.finding.agreement import Agreement, correlations, typical_rgb
from ccm_cli.capture.finding.cell_arrays import FEWEST_CELLS, MISSHAPEN, CellArray, associate, extents_of, find_arrays
from ccm_cli.capture.finding.cells import Cells, find_cells
from ccm_cli.capture.finding.grid import Grid
from ccm_cli.capture.finding.hinges import Page, bound_together
from ccm_cli.capture.finding.preview import Preview
from ccm_cli.charts.blocks import on_strips, pages_of, part_of
from ccm_cli.charts.chart import Chart

_MOST_ARRAYS = 24
_MOST_SCORED_PATCHES = 48
_FEWEST_TO_REFIT = 14  # with fewer, the grid would lose its bend
# The four turns of a chart, each also mirrored.
ORIENTATIONS = [
    np.diag(signs)[:, order] for order in ([0, 1], [1, 0]) for signs in itertools.product((1, -1), repeat=2)
]


@dataclass(frozen=True, eq=False)
class Sighting:
    grid: Grid  # in frame pixels
    agreement: Agreement
    centers: Array  # (n, 2) of its patches
    part_of_larger: bool  # more rows and columns go on around it

    @property
    def middle(self) -> Array:
        return self.centers.mean(axis=0)

    def covers(self, points: Array) -> Array:
        outline = cv2.convexHull((self.middle + 1.1 * (self.centers - self.middle)).astype(np.float32))
        return np.array([cv2.pointPolygonTest(outline, point, False) >= 0 for point in points.tolist()])


@dataclass(frozen=True, eq=False)
class Survey:
    """All the rows and columns of cells in a picture, whatever chart they may be."""

    preview: Preview
    cells: Cells
    arrays: list[CellArray]

    @classmethod
    def of(cls, preview: Preview) -> "Survey":
        small = find_cells(preview.picture)
        cells = Cells(preview.to_frame(small.centers), small.sides * preview.scale)
        return cls(preview, cells, find_arrays(cells))

    def sightings(self, chart: Chart) -> list[Sighting]:
        """Every distinct place where the chart's colors are, best first."""
        return self.page_by_page(chart) or self._in_one_plane(chart)

    def page_by_page(self, chart: Chart) -> list[Sighting]:
        """Where all the pages of a hinged chart are, each in a plane of its own. Nowhere, for a chart of one page."""
        choices = []
        for page in (part_of(chart, block) for block in pages_of(chart.layout)):
            seen = [each for each in self._in_one_plane(page) if not each.part_of_larger]
            if not seen:
                return []
            choices.append([Page(page.layout.positions, each.grid) for each in seen])
        grids = bound_together(choices) if choices else []
        return [Sighting(grid, self.preview.judge(grid, chart), grid(chart.layout.positions), False) for grid in grids]

    def _in_one_plane(self, chart: Chart) -> list[Sighting]:
        found: list[Sighting] = []
        for array in self.arrays[:_MOST_ARRAYS]:
            centers = self.cells.centers[array.members]
            if any(other.agreement.matching > 0.9 and other.covers(centers).mean() > 0.8 for other in found):
                continue
            for nodes in _likely_placements(self.preview, array, chart):
                if sighting := self._settled(array, nodes, chart):
                    found.append(sighting)
        distinct: list[Sighting] = []
        for sighting in sorted(found, key=lambda sighting: -sighting.agreement.merit):
            if not any(other.covers(sighting.middle[None])[0] for other in distinct):
                distinct.append(sighting)
        return distinct

    def _settled(self, array: CellArray, nodes: Array, chart: Chart) -> Sighting | None:
        """Fit the grid to the chart's own cells alone, and judge it."""
        positions = chart.layout.positions
        steps = chart.layout.steps
        fill = array.fill * np.sqrt(steps.prod())
        places, members = associate(self.cells, array.grid, nodes, array.fill, 0.3)
        for _ in range(3):
            if len(places) < FEWEST_CELLS or np.linalg.matrix_rank(positions[places] - positions[places[0]]) < 2:
                return None
            grid = Grid.through(positions[places], self.cells.centers[members], bend=True)
            places, members = associate(self.cells, grid, positions, fill, 0.25)
        verdict = self.preview.judge(grid, chart)
        if not verdict.accepted or len(places) < max(FEWEST_CELLS, 0.35 * verdict.visible * len(positions)):
            return None
        # Far from every cell, the grid would be a guess. A gray scale's steps are too alike to show as cells.
        reach = np.where(on_strips(chart.layout), 4.2, 2.1)
        unsupported = np.linalg.norm((positions[:, None] - positions[places]) / steps, axis=2).min(axis=1) > reach
        if (unsupported & self.preview.colors_at(grid(positions))[1]).any():
            return None
        # Under a fisheye, a few cells in the middle give a grid that slides off the rest, though its colors may pass.
        if len(places) < 0.7 * len(positions) and self.preview.straddling(grid, chart) > 0.3:
            return None
        # A patch of another color may be covered. But where cells lie beside the grid, false ones have dragged it away.
        missed = np.setdiff1d(associate(self.cells, grid, positions, fill, 0.75)[0], places)
        if len(missed) > max(2, 0.15 * len(places)) and verdict.matching < 1:
            return None
        beyond = _beyond(positions, steps)
        continued = associate(self.cells, grid, beyond, fill, 0.15)[0]
        larger = len(continued) > 0.4 * len(beyond)
        # A dark patch may merge with the card beside it. Such a cell shows that a patch is there, but not its center.
        extents = extents_of(self.cells, members, grid, positions[places])
        whole = (np.abs(extents - np.median(extents, axis=0)) < MISSHAPEN).all(axis=1)
        if not whole.all() and whole.sum() >= max(_FEWEST_TO_REFIT, 0.7 * len(whole)):
            refitted = Grid.through(positions[places[whole]], self.cells.centers[members[whole]], bend=True)
            if (second := self.preview.judge(refitted, chart)).accepted:
                grid, verdict = refitted, second
        return Sighting(grid, verdict, grid(positions), larger)


def _beyond(positions: Array, steps: Array) -> Array:
    """The places of one more row and column on every side."""
    low, high = positions.min(axis=0) - steps, positions.max(axis=0) + steps
    across, down = (np.arange(low[axis] + steps[axis], high[axis] - 0.5, steps[axis]) for axis in (0, 1))
    rows = [(x, y) for x in across for y in (low[1], high[1])]
    return np.array(rows + [(x, y) for y in down for x in (low[0], high[0])])


def _likely_placements(preview: Preview, array: CellArray, chart: Chart) -> list[Array]:
    """The patches' places in the array, (n, 2), for the few ways of laying the chart on it that look best."""
    positions = chart.layout.positions / chart.layout.steps
    scored = np.random.default_rng(0).permutation(len(positions))[:_MOST_SCORED_PATCHES]
    # Some cell of the array is some patch. An array may run on over a second chart, so several cells are tried.
    order = np.lexsort(array.nodes.T)
    anchors = array.nodes[order[(np.array([0.15, 0.5, 0.85]) * len(order)).astype(int)]]
    expected = typical_rgb(chart)[scored]
    options = []
    for turn in ORIENTATIONS:
        turned = positions @ turn.T
        shifts = np.unique(np.round((anchors[:, None] - turned).reshape(-1, 2), 2), axis=0)
        colors, inside = preview.colors_at(array.grid(shifts[:, None] + turned[scored]))
        scores = correlations(colors, expected, inside).mean(axis=1) * (inside.mean(axis=1) > 0.5)
        options += [(float(scores[best]), turned + shifts[best]) for best in np.argsort(-scores, kind="stable")[:2]]
    return [nodes for score, nodes in sorted(options, key=lambda option: -option[0])[:3] if score > 0.45]

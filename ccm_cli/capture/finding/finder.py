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
_LARGE_PITCH = 40  # preview pixels. A second chart is then overlooked only if it is under half as large
_WORTH_HALVING = 1000  # preview pixels. A smaller one is searched quickly anyway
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
    def of(cls, preview: Preview, *, coarse: bool = False) -> "Survey":
        small = find_cells(preview.picture, 1 + coarse)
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
            fitted, (places, members) = (places, members), associate(self.cells, grid, positions, fill, 0.25)
            if np.array_equal(fitted, (places, members)):
                break
        if len(places) < FEWEST_CELLS:
            return None
        # Far from every cell, the grid would be a guess. A gray scale's steps are too alike to show as cells.
        reach = np.where(on_strips(chart.layout), 4.2, 2.1)
        unsupported = np.linalg.norm((positions[:, None] - positions[places]) / steps, axis=2).min(axis=1) > reach
        if (unsupported & self.preview.colors_at(grid(positions))[1]).any():
            return None
        verdict = self.preview.judge(grid, chart)
        if not verdict.accepted or len(places) < 0.35 * verdict.visible * len(positions):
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


def large_chart(preview: Preview, chart: Chart) -> Grid | None:
    """A chart that is large and plain to see, as in most shots. At half the size it takes a third as long to find."""
    if max(preview.picture.shape) < _WORTH_HALVING:
        return None
    seen = Survey.of(preview, coarse=True).sightings(chart)
    if len(seen) != 1 or seen[0].part_of_larger or min(seen[0].agreement.visible, seen[0].agreement.matching) < 1:
        return None
    pitches = np.linalg.norm(seen[0].grid.axes(chart.layout.positions) * chart.layout.steps, axis=1)
    return seen[0].grid if pitches.min() > _LARGE_PITCH * preview.scale else None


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
    turned = np.array([positions @ turn.T for turn in ORIENTATIONS])
    # As complex numbers, pairs are quick to sort.
    each = [np.unique(np.round((anchors[:, None] - own) @ [1, 1j], 2)) for own in turned]
    turns, shifts = (
        np.repeat(np.arange(len(each)), list(map(len, each))),
        np.concatenate(each).view(float).reshape(-1, 2),
    )
    colors, inside = preview.colors_at(array.grid(turned[turns, scored[:, None]] + shifts))
    scores = correlations(colors, typical_rgb(chart)[scored], inside) * (inside.mean(axis=0) > 0.5)
    best: list[int] = []
    for at in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 0.45)].tolist():
        if len(best) < 3 and np.count_nonzero(turns[best] == turns[at]) < 2:
            best.append(at)
    return [turned[turns[at]] + shifts[at] for at in best]

"""Settling where the chart is, by search or from the user's word, or saying why not."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.finding.cell_arrays import CellArray
from ccm_cli.capture.finding.finder import Sighting, Survey
from ccm_cli.capture.finding.grid import Grid, grid_from_corners
from ccm_cli.capture.finding.preview import Preview
from ccm_cli.capture.frame import Frame, bayer_pattern
from ccm_cli.charts.blocks import blocks_of, extent_of, pages_of
from ccm_cli.charts.chart import Chart, Design, Layout
from ccm_cli.errors import CcmError, spelled

_SWAPPED = "red and blue are swapped. Check the Bayer pattern, or the channel order of the program that wrote it."

_VISIBLY_BENT = 0.08  # pitches

Others = Callable[[], Sequence[Design]]


class ChartNotFound(CcmError):
    """`marks` are the points that were looked at, (k, 2), for the overlay."""

    def __init__(self, message: str, marks: Array) -> None:
        super().__init__(message)
        self.marks = marks


def _as_corners(points: Array) -> str:
    return ",".join(f"{value:.0f}" for value in points.ravel())


def _how_to_give_corners(layout: Layout) -> str:
    names = ", ".join(layout.names[corner] for corner in layout.corners)
    return f"give {spelled('corners')} x,y,x,y,x,y,x,y: the centers of {names}"


def _swapped(preview: Preview) -> Preview:
    return replace(preview, picture=preview.picture[..., ::-1].copy(), top=preview.top[::-1])


def find_chart(survey: Survey, chart: Chart, others: Others = tuple) -> Grid:
    """Where the chart is.

    If it is not there, `others` gives the designs to look for, so that the error can name one.
    """
    sightings = [sighting for sighting in survey.sightings(chart) if not sighting.part_of_larger]
    if len(sightings) == 1:
        return sightings[0].grid
    if sightings:
        regions = " or ".join(f"{spelled('region')} {_region(sighting)}" for sighting in sightings)
        marks = np.vstack([sighting.centers for sighting in sightings])
        raise ChartNotFound(f"at least {len(sightings)} charts are in view. Choose one with {regions}.", marks)
    marks = np.vstack([np.zeros((0, 2)), *(survey.cells.centers[array.members] for array in survey.arrays[:3])])
    raise ChartNotFound(f"no {chart.layout.name} chart was found: {_what_was_seen(survey, chart, others())}", marks)


def _region(sighting: Sighting) -> str:
    margin = 0.25 * np.ptp(sighting.centers, axis=0)
    low = np.maximum(sighting.centers.min(axis=0) - margin, 0)
    return _as_corners(np.concatenate([low, sighting.centers.max(axis=0) + margin - low]))


def _has_grid_of(array: CellArray, layout: Layout) -> bool:
    """Whether the cells fill the layout's largest block. Its labels and border may add a few rows and columns."""
    block = max(blocks_of(layout), key=len)
    more = np.sort(np.ptp(array.nodes, axis=0) + 1) - np.sort(extent_of(layout, block))
    return len(array.members) > len(block) / 3 and bool(((more >= 0) & (more <= 3)).all())


def _what_was_seen(survey: Survey, chart: Chart, others: Sequence[Design]) -> str:
    by_hand = f"If the chart is there, {_how_to_give_corners(chart.layout)}."
    if not survey.arrays:
        return f"the picture shows no rows and columns of flat patches. {by_hand}"
    for other in others:
        if other.chart and survey.sightings(other.chart):
            name = other.layout.name
            return (
                f"the picture shows a {name} chart. Give {spelled('chart')} {name}, or {spelled('corners')} for a "
                "chart beside it."
            )
    if replace(survey, preview=_swapped(survey.preview)).sightings(chart):
        return f"the picture shows one in which {_SWAPPED}"
    for other in others:
        if not other.chart and _has_grid_of(survey.arrays[0], other.layout):
            name = other.layout.name
            return (
                f"the picture shows a grid like the {name} chart's. For that, give {spelled('chart')} {name} with its "
                f"{spelled('reference')}. {by_hand}"
            )
    largest = survey.arrays[0]
    x, y = survey.cells.centers[largest.members].mean(axis=0)
    short, long = sorted(np.ptp(largest.nodes, axis=0) + 1)
    return (
        f"{len(largest.members)} patches lie in a {long}×{short} grid near ({x:.0f}, {y:.0f}), but in no "
        "orientation do "
        f"they have the reference's colors. It may be another design, or be cut off, covered or bent by a wide "
        f"lens. {by_hand}"
    )


def bent_as_seen(preview: Preview, flat: Grid, chart: Chart) -> Grid:
    """Four corners cannot tell how a chart is folded, or how a lens bends it. A chart that is found at them can."""
    if not pages_of(chart.layout) and preview.judge(flat, chart).matching == 1 and not preview.straddling(flat, chart):
        return flat
    corners = chart.layout.positions[chart.layout.corners]
    for sighting in Survey.of(preview).sightings(chart):
        misses = np.linalg.solve(sighting.grid.axes(corners), (flat(corners) - sighting.grid(corners))[..., None])
        apart = np.linalg.solve(
            sighting.grid.axes(chart.layout.positions), (flat(chart.layout.positions) - sighting.centers)[..., None]
        )
        if np.abs(misses).max() < 0.5 and np.abs(apart).max() > np.abs(misses).max() + _VISIBLY_BENT:
            return sighting.grid
    return flat


def _order_that_fits(preview: Preview, corners: Array, chart: Chart) -> Array | None:
    orders = (np.roll(points, turn, axis=0) for points in (corners, corners[::-1]) for turn in range(4))
    return next((each for each in orders if preview.judge(grid_from_corners(chart.layout, each), chart).accepted), None)


def _design_at(preview: Preview, corners: Array, designs: Sequence[Design]) -> str | None:
    charts = (design.chart for design in designs if design.chart)
    return next((chart.layout.name for chart in charts if _order_that_fits(preview, corners, chart) is not None), None)


def check_given(preview: Preview, grid: Grid, chart: Chart, flag: str, others: Others = tuple) -> None:
    """The same test of colors that a found chart must pass."""
    verdict = preview.judge(grid, chart)
    if verdict.accepted:
        return
    layout = chart.layout
    marks, corners = grid(layout.positions), grid(layout.positions[layout.corners])
    if (right := _order_that_fits(preview, corners, chart)) is not None:
        problem = (
            f"the corners are in the wrong order, which {spelled('trust_corners')} would keep. Use "
            f"{spelled('corners')} {_as_corners(right)}"
        )
        raise ChartNotFound(f"{flag} does not fit this picture: {problem}", marks)
    if verdict.visible < 0.5:
        problem = "most of the chart would lie outside the picture. Coordinates are stored pixels, before any rotation."
    elif _swapped(preview).judge(grid, chart).accepted:
        problem = _SWAPPED
    elif name := _design_at(preview, corners, others()):
        problem = f"the patches there are those of a {name} chart. Give {spelled('chart')} {name}."
    else:
        problem = (
            f"only {verdict.matching:.0%} of the patches there have the colors of {layout.name}, in any orientation. "
            f"Check {spelled('chart')} and {spelled('reference')}, and {_how_to_give_corners(layout)}."
        )
    trust = f"If the positions are right, give {spelled('trust_corners')} to measure there anyway."
    raise ChartNotFound(f"{flag} does not fit this picture: {problem} {trust}", marks)


_SAMPLED_ROWS = 200


def blame_bayer_order(error: ChartNotFound, frame: Frame, place: Callable[[Frame], object]) -> ChartNotFound:
    """The error, or one that names the pattern that fits. `place` raises ChartNotFound where a frame has no chart."""
    if frame.pattern is None or not frame.is_bayer or not len(error.marks):
        return error
    stated = "".join("RGB"[channel] for channel in frame.pattern.ravel())
    for name in _likely_patterns(frame):
        if name == stated:
            continue
        try:
            place(replace(frame, pattern=bayer_pattern(name)))
        except ChartNotFound:
            continue
        remedy = f"Write 'pattern: {name}' in the sensor file" if frame.sensor else "Check the program that wrote it"
        problem = f"the chart has its colors only if the Bayer pattern is {name}, not {stated}. {remedy}."
        return ChartNotFound(problem, error.marks)
    return error


def _likely_patterns(frame: Frame) -> tuple[str, str]:
    """The two greens of a cell agree, which tells the diagonal that they lie on, and halves the search."""
    height, width = (side // 2 for side in frame.size)
    cells = frame.data[: 2 * height, : 2 * width].reshape(height, 2, width, 2)[:: 1 + height // _SAMPLED_ROWS]
    cells = np.nan_to_num(cells.astype(np.float32))
    falling, rising = (np.abs(cells[:, 0, :, side] - cells[:, 1, :, 1 - side]).mean() for side in (0, 1))
    return ("GRBG", "GBRG") if falling < rising else ("RGGB", "BGGR")

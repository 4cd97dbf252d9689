"""`extract`: chart shots to a patch table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.finding.finder import Survey, large_chart
from ccm_cli.capture.finding.grid import Grid, grid_from_corners
from ccm_cli.capture.finding.hinges import grid_through_centers
from ccm_cli.capture.finding.placement import ChartNotFound, bent_as_seen, blame_bayer_order, check_given, find_chart
from ccm_cli.capture.finding.preview import Preview
from ccm_cli.capture.frame import Box, FactoryMatrix, Frame
from ccm_cli.capture.measuring import overlay
from ccm_cli.capture.measuring.measure import Shot, measure, windows
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.charts.chart import Chart
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.kinds import OVERLAY, PATCH_TABLE
from ccm_cli.formats.outputs import claimed, targets, write_files
from ccm_cli.formats.picture.overlay_file import overlay_file, packed
from ccm_cli.formats.settings.builtin_charts import is_builtin, other_designs
from ccm_cli.formats.table.tables import encode_table, read_table
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.patches import PatchTable
from ccm_cli.settings import file_name, flag, name_or_file, numbers, setting, several
from ccm_cli.workflows.batch.runner import BatchOptions, Inputs, run_each
from ccm_cli.workflows.batch.task import Batch, Listener, Outcome, failure
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder
from ccm_cli.workflows.inputs.references import load_chart
from ccm_cli.workflows.inputs.sources import load_lamp
from ccm_cli.workflows.joining import join_captures

_FINE_WINDOW = 10  # preview pixels across the averaged area
_LEAST_LIT = 0.0002  # the share of the values that must be above black, which hot pixels alone are not


@dataclass(frozen=True)
class ExtractOptions:
    chart: str | None = setting(None, name_or_file)
    reference: Path | None = setting(None, file_name)
    illuminant: str | None = setting(None, name_or_file)
    corners: tuple[float, ...] | None = setting(None, numbers(8))
    region: tuple[float, ...] | None = setting(None, numbers(4))
    positions: Path | None = setting(None, file_name)
    trust_corners: bool = setting(False, flag)
    decode: DecodeOptions = field(default_factory=DecodeOptions)

    def __post_init__(self) -> None:
        if sum(option is not None for option in (self.corners, self.region, self.positions)) > 1:
            raise CcmError(f"give only one of {spelled('corners')}, {spelled('region')} and {spelled('positions')}.")
        if self.trust_corners and not (self.corners or self.positions):
            raise CcmError(f"{spelled('trust_corners')} needs {spelled('corners')} or {spelled('positions')}.")


@dataclass(frozen=True, eq=False)
class Extraction:
    shot: Shot
    corners: Array
    factory: tuple[FactoryMatrix, ...]


@dataclass(frozen=True, eq=False)
class Search:
    """A frame, with what looking for a chart works out from it. Each part is made once, if it is asked for."""

    path: Capture
    frame: Frame
    region: tuple[float, ...] | None

    @cached_property
    def levels(self) -> Array:
        return clip_levels(self.frame)

    @cached_property
    def whole(self) -> Preview:
        return Preview.of(self.frame, self.levels)

    @cached_property
    def searched(self) -> Preview:
        box = self.region and _box_of(self.region, self.frame, self.path)
        return Preview.of(self.frame, self.levels, box) if box else self.whole

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.searched)


class Extractor:
    """Measures any number of captures of one chart."""

    def __init__(
        self, chart: Chart, decoder: Decoder, options: ExtractOptions, *, draw: bool, notices: Sequence[Notice] = ()
    ) -> None:
        self.chart, self.decoder, self.options, self.draw = chart, decoder, options, draw
        self.notices = notices  # about the chart
        self._given: Grid | None = None
        if options.corners:
            self._given = grid_from_corners(chart.layout, np.reshape(options.corners, (4, 2)))
        elif options.positions:
            self._given = _grid_of_table(read_table(options.positions), chart)

    def __call__(self, path: Capture, threads: int = 1) -> Outcome[Extraction]:
        return self.of_frame(path, self.decoder.read(path))

    def of_frame(self, path: Capture, frame: Frame) -> Outcome[Extraction]:
        return self.measured(self.search(path, frame))

    def search(self, path: Capture, frame: Frame) -> Search:
        return Search(path, frame, self.options.region)

    def measured(self, search: Search) -> Outcome[Extraction]:
        path, frame, levels, whole = search.path, search.frame, search.levels, search.whole
        try:
            if np.count_nonzero(whole.picture[::2] > 0) < _LEAST_LIT * whole.picture[::2].size:
                problem = (
                    f"nothing in the picture is above the black level, {frame.black_level:g}. Check "
                    f"{spelled('black_level')}."
                )
                raise ChartNotFound(problem, np.zeros((0, 2)))
            grid, preview = self._place(search)
        except ChartNotFound as refusal:
            error = blame_bayer_order(refusal, frame, lambda other: self._place(replace(search, frame=other)))
            return failure(path, error, packed(overlay.draw_refusal(frame, whole, error.marks)) if self.draw else None)

        layout, reference = self.chart.layout, self.chart.reference
        misfits = preview.judge(grid, self.chart).errors
        shot = measure(frame, grid, self.chart, levels, misfits)
        # The chart tells which lamp's shading it needs, and that changes its white a little.
        for _ in range(2):
            if frame.lamps and shot.table.white_rgb is not None:
                shot = measure(frame.under(shot.table.white_rgb[0]), grid, self.chart, levels, misfits)
        names: dict[str, Any] = {"capture": path.name, "chart": layout.name, "reference": reference.name}
        table = shot.table.with_record(replace(self.decoder.record(frame), **names, illuminant=reference.illuminant))
        own_layout = np.column_stack([layout.positions, np.full(len(table), layout.sample)])
        table = replace(table, source=str(path), layout=None if is_builtin(layout) else own_layout)
        view = (
            packed(overlay.draw_measured(frame, whole, table, windows(grid, self.chart.layout)[1]))
            if self.draw
            else None
        )
        found = Extraction(
            replace(shot, table=table), np.round(grid(layout.positions[layout.corners]), 2), frame.factory
        )
        return Outcome(path, "measured", found, notices=found.shot.notices(), view=view)

    def finds_chart(self, search: Search) -> bool:
        """For a capture that may well have none. It does not ask why not, which takes several more searches."""
        if self._given:
            return self._preview_at(self._given, search.frame, search.levels).judge(self._given, self.chart).accepted
        return bool(search.survey.sightings(self.chart))

    def _preview_at(self, grid: Grid, frame: Frame, levels: Array) -> Preview:
        centers, sides = windows(grid, self.chart.layout)
        return Preview.of(frame, levels, frame.box_around(centers, 2 * np.abs(sides).max()))

    def _place(self, search: Search) -> tuple[Grid, Preview]:
        frame, levels, others = search.frame, search.levels, partial(other_designs, self.chart.layout)
        if self._given is None:
            grid = large_chart(search.searched, self.chart) or find_chart(search.survey, self.chart, others)
            return self._looked_at_closely(frame, levels, grid, search.searched)
        preview = self._preview_at(self._given, frame, levels)
        grid = bent_as_seen(preview, self._given, self.chart) if self.options.corners else self._given
        if not self.options.trust_corners:
            check_given(preview, grid, self.chart, spelled("corners" if self.options.corners else "positions"), others)
        return grid, preview

    def _looked_at_closely(self, frame: Frame, levels: Array, grid: Grid, preview: Preview) -> tuple[Grid, Preview]:
        """A small chart in a large frame was found at a few pixels a patch. The frame's own detail places it better."""
        centers, sides = windows(grid, self.chart.layout)
        side = float(np.sqrt(np.abs(np.linalg.det(sides))).mean())
        if side > _FINE_WINDOW * preview.scale or preview.scale < 2:
            return grid, preview
        close = Preview.of(frame, levels, frame.box_around(centers, 4 * side))
        try:
            return find_chart(Survey.of(close), self.chart), close
        except ChartNotFound:
            return grid, preview


def _box_of(region: tuple[float, ...], frame: Frame, path: Capture) -> Box:
    left, top, width, height = region
    if (
        min(width, height) < 12
        or left + width <= 0
        or top + height <= 0
        or left >= frame.size[1]
        or top >= frame.size[0]
    ):
        raise CcmError(
            f"{path}: {spelled('region')} x,y,width,height is empty, or outside this {frame.size[1]}×{frame.size[0]} "
            "picture."
        )
    return frame.box_around(np.array([[left, top], [left + width, top + height]]), 0)


def _grid_of_table(table: PatchTable, chart: Chart) -> Grid:
    if table.centers is None or not set(chart.layout.names) <= set(table.names):
        raise CcmError(
            f"{table.source}: {spelled('positions')} needs center_x and center_y for every patch of "
            f"{chart.layout.name}."
        )
    rows = [table.names.index(name) for name in chart.layout.names]
    grid_from_corners(chart.layout, table.centers[rows][chart.layout.corners])  # refuses a collapsed grid
    return grid_through_centers(chart.layout, table.centers[rows])


@dataclass(frozen=True)
class ExtractSettings:
    finding: ExtractOptions = field(default_factory=ExtractOptions)
    batch: BatchOptions = field(default_factory=BatchOptions)
    light: tuple[Lamp, ...] = setting((), several(load_lamp))
    output: Path | None = setting(None, file_name)
    overlay: Path | None = setting(None, file_name)
    overwrite: bool = setting(False, flag)


@dataclass(frozen=True, eq=False)
class Extracted(Batch[Extraction]):
    chart: Chart
    table: PatchTable | None  # None if no capture could be measured


def load_extractor(options: ExtractOptions, *, draw: bool = False) -> Extractor:
    chart, notices = load_chart(options.chart, options.reference, options.illuminant)
    return Extractor(chart, Decoder(options.decode), options, draw=draw, notices=notices)


def extract(
    listed: Inputs, extractor: Extractor, settings: ExtractSettings, listener: Listener, *, by_light: bool = False
) -> Extracted:
    """Measure the captures into one table, sorted into lights if asked."""
    extractor.decoder.check(settings.batch)
    outcomes = run_each(extractor, listed.found, settings.batch, listener)
    notices = [*listed.notices, *extractor.notices]
    if extractor.options.illuminant and not settings.light and (name := extractor.chart.reference.illuminant) != "D50":
        message = (
            f"--illuminant {name} makes the model give colors as they look under {name}. It does not say what lit the "
            f"chart. If you meant your lamp, give --light {name} instead"
        )
        notices.append(Notice("illuminant-not-lamp", message))
    tables = [outcome.value.shot.table if outcome.value else None for outcome in outcomes]
    table = join_captures(tables, settings.light, notices, by_light=by_light) if any(tables) else None
    return Extracted(outcomes, listed.passed_over, notices, extractor.chart, table)


def extract_to_files(inputs: Sequence[Capture], settings: ExtractSettings, listener: Listener) -> Extracted:
    """Measure the captures, and write the table and the overlay. A refusal gets an overlay too."""
    extractor = load_extractor(settings.finding, draw=settings.overlay is not None)
    wanted = targets((settings.output, PATCH_TABLE), (settings.overlay, OVERLAY))
    listed = extractor.decoder.inputs_among(inputs, settings.batch, wanted)
    with claimed(wanted, overwrite=settings.overwrite):
        result = extract(listed, extractor, settings, listener)
        files = overlay_file(settings.overlay, (outcome.view for outcome in result.outcomes))
        if settings.output and result.table is not None:
            files[settings.output], notices = encode_table(result.table, settings.output)
            result.notices.extend(notices)
        write_files(files)
    return result

"""`extract`: chart shots to a patch table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.finding.grid import Grid, grid_from_corners
from ccm_cli.capture.finding.hinges import grid_through_centers
from ccm_cli.capture.finding.placement import ChartNotFound, check_given, find_chart, folded_as_seen
from ccm_cli.capture.finding.preview import Preview
from ccm_cli.capture.frame import Box, FactoryMatrix, Frame
from ccm_cli.capture.measuring import overlay
from ccm_cli.capture.measuring.bayer_order import blame_bayer_order
from ccm_cli.capture.measuring.measure import measure, windows
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.charts.chart import Chart
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.folders import find_inputs, passed_over_notices
from ccm_cli.formats.kinds import OVERLAY, PATCH_TABLE
from ccm_cli.formats.outputs import claimed, targets, write_files
from ccm_cli.formats.picture.colors import Colors
from ccm_cli.formats.picture.overlay_file import encode_overlay
from ccm_cli.formats.settings.builtin_charts import is_builtin, other_designs
from ccm_cli.formats.table.tables import encode_table, read_table
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.patches import PatchTable
from ccm_cli.record import CaptureRecord
from ccm_cli.settings import file_name, flag, name_or_file, numbers, parsed, setting
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder
from ccm_cli.workflows.inputs.references import load_chart
from ccm_cli.workflows.inputs.sources import load_lamp
from ccm_cli.workflows.joining import join_captures
from ccm_cli.workflows.parallel import Progress

_FINE_WINDOW = 10  # preview pixels across the averaged area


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
            raise CcmError("give only one of --corners, --region and --positions.")
        if self.trust_corners and not (self.corners or self.positions):
            raise CcmError("--trust-corners needs --corners or --positions.")


@dataclass(frozen=True, eq=False)
class Extraction:
    """One capture: its table, or why there is none."""

    input: Capture
    table: PatchTable | None = None
    message: str = ""
    corners: Array | None = None
    overlay: Array | None = None
    factory: tuple[FactoryMatrix, ...] = ()
    colors: Colors | None = None  # what a finished picture says about its colors

    @property
    def excluded(self) -> tuple[str, ...]:
        return () if self.table is None else self.table.left_out

    @property
    def notices(self) -> list[Notice]:
        return [] if self.table is None else [notice.about(self.input.name) for notice in self.table.notices]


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

    def __call__(self, path: Capture) -> Extraction:
        try:
            return self.of_frame(path, self.decoder.read(path))
        except CcmError as error:
            return Extraction(path, message=str(error))

    def of_frame(self, path: Capture, frame: Frame) -> Extraction:
        levels = clip_levels(frame)
        whole = Preview.of(frame, levels)
        try:
            if not np.percentile(whole.picture[::2, ::2].max(axis=2), 99.95) > 0:
                problem = (
                    f"nothing in the picture is above the black level, {frame.black_level:g}. Check --black-level."
                )
                raise ChartNotFound(problem, np.zeros((0, 2)))
            grid, preview = self._place(path, frame, whole, levels)
        except ChartNotFound as refusal:
            error = blame_bayer_order(
                refusal, frame, lambda other: self._place(path, other, Preview.of(other, levels), levels)
            )
            picture = overlay.draw_refusal(frame, whole, error.marks) if self.draw else None
            return Extraction(path, message=f"{path}: {error}", overlay=picture)

        layout, reference = self.chart.layout, self.chart.reference
        table = measure(frame, grid, self.chart, levels, preview.judge(grid, self.chart).errors)
        names: dict[str, Any] = {"capture": path.name, "chart": layout.name, "reference": reference.name}
        table = table.with_record(replace(self.decoder.record(frame), **names, illuminant=reference.illuminant))
        own_layout = np.column_stack([layout.positions, np.full(len(table), layout.sample)])
        table = replace(table, source=str(path), layout=None if is_builtin(layout) else own_layout)
        picture = overlay.draw_measured(frame, whole, table, windows(grid, self.chart)[1]) if self.draw else None
        return Extraction(
            path,
            table,
            corners=np.round(grid(layout.positions[layout.corners]), 2),
            overlay=picture,
            factory=frame.factory,
            colors=frame.colors,
        )

    def _place(self, path: Capture, frame: Frame, whole: Preview, levels: Array) -> tuple[Grid, Preview]:
        others = partial(other_designs, self.chart.layout)
        if self._given is None:
            preview = (
                Preview.of(frame, levels, _box_of(self.options.region, frame, path)) if self.options.region else whole
            )
            return self._looked_at_closely(frame, levels, find_chart(preview, self.chart, others), preview)
        centers, sides = windows(self._given, self.chart)
        preview = Preview.of(frame, levels, frame.box_around(centers, 2 * np.abs(sides).max()))
        grid = folded_as_seen(preview, self._given, self.chart) if self.options.corners else self._given
        if not self.options.trust_corners:
            check_given(preview, grid, self.chart, "--corners" if self.options.corners else "--positions", others)
        return grid, preview

    def _looked_at_closely(self, frame: Frame, levels: Array, grid: Grid, preview: Preview) -> tuple[Grid, Preview]:
        """A small chart in a large frame was found at a few pixels a patch. The frame's own detail places it better."""
        centers, sides = windows(grid, self.chart)
        side = float(np.sqrt(np.abs(np.linalg.det(sides))).mean())
        if side > _FINE_WINDOW * preview.scale or preview.scale < 2:
            return grid, preview
        close = Preview.of(frame, levels, frame.box_around(centers, 4 * side))
        try:
            return find_chart(close, self.chart), close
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
            f"{path}: --region x,y,width,height is empty, or outside this {frame.size[1]}×{frame.size[0]} picture."
        )
    return frame.box_around(np.array([[left, top], [left + width, top + height]]), 0)


def _grid_of_table(table: PatchTable, chart: Chart) -> Grid:
    if table.centers is None or not set(chart.layout.names) <= set(table.names):
        raise CcmError(
            f"{table.source}: --positions needs center_x and center_y for every patch of {chart.layout.name}."
        )
    rows = [table.names.index(name) for name in chart.layout.names]
    grid_from_corners(chart.layout, table.centers[rows][chart.layout.corners])  # refuses a collapsed grid
    return grid_through_centers(chart.layout, table.centers[rows])


@dataclass(frozen=True, eq=False)
class ExtractResult:
    chart: Chart
    extractions: list[Extraction]
    table: PatchTable | None  # None if no capture could be measured
    notices: list[Notice]

    @property
    def failures(self) -> list[str]:
        return [extraction.message for extraction in self.extractions if extraction.table is None]

    def overlay_file(self, path: Path | None) -> dict[Path, bytes]:
        """The captures' overlays, one below the other, if a file was asked for and any could be drawn."""
        pictures = [extraction.overlay for extraction in self.extractions if extraction.overlay is not None]
        return {path: encode_overlay(overlay.stacked(pictures), path)} if path and pictures else {}


def load_extractor(options: ExtractOptions, *, draw: bool = False) -> Extractor:
    """Reads every file that the options name, so that those are known as inputs before any output is claimed."""
    chart, notices = load_chart(options.chart, options.reference, options.illuminant)
    return Extractor(chart, Decoder(options.decode), options, draw=draw, notices=notices)


def captures_among(
    inputs: Sequence[Capture],
    decode: DecodeOptions,
    chart_shot: CaptureRecord | None = None,
    used: Sequence[Path] = (),
    recursive: bool | None = None,
) -> tuple[list[Capture], list[Notice]]:
    """A folder stands for the captures in it, other than the dark frames, the flats and what else is `used`."""
    captures, notices, suffixes = list[Capture](), [], decode.suffixes(chart_shot or CaptureRecord())
    for item in inputs:
        if not isinstance(item, Path) or not item.is_dir():
            captures.append(item)
            continue
        listing = find_inputs([item], suffixes, recursive=recursive, used=[*decode.files, *used])
        listing.require_any(item, "RAW files or images")
        captures += [each.path for each in listing.found]
        notices += passed_over_notices(listing.passed_over)
    return captures, notices


def extract(
    captures: Sequence[Capture],
    extractor: Extractor,
    lamps: Sequence[Lamp] = (),
    progress: Progress = lambda *_: None,
    *,
    by_light: bool = False,
    earlier: Sequence[Notice] = (),
) -> ExtractResult:
    """Measure the captures into one table, sorted into lights if asked. A bad capture does not stop the others."""
    extractions = []
    for path in captures:
        extractions.append(extractor(path))
        progress(len(extractions), len(captures))
    notices = [*earlier, *extractor.notices, *(notice for extraction in extractions for notice in extraction.notices)]
    if extractor.options.illuminant and not lamps and (name := extractor.chart.reference.illuminant) != "D50":
        message = (
            f"--illuminant {name} makes the model give colors as they look under {name}. It does not say what lit the "
            f"chart. If you meant your lamp, give --light {name} instead"
        )
        notices.append(Notice("illuminant-not-lamp", message))
    tables = [extraction.table for extraction in extractions]
    table = join_captures(tables, lamps, notices, by_light=by_light) if any(tables) else None
    return ExtractResult(extractor.chart, extractions, table, notices)


def extract_to_files(
    captures: Sequence[Capture],
    output: Path | None,
    overlay_path: Path | None,
    options: ExtractOptions,
    light: object,
    overwrite: bool,
    progress: Progress = lambda *_: None,
) -> ExtractResult:
    """Measure the captures, and write the table and the overlay. A refusal gets an overlay too."""
    extractor = load_extractor(options, draw=overlay_path is not None)
    lamps = [] if light is None else [parsed("light", light, load_lamp)]
    captures, passed_over = captures_among(captures, options.decode)
    with claimed(targets((output, PATCH_TABLE), (overlay_path, OVERLAY)), captures, overwrite=overwrite):
        result = extract(captures, extractor, lamps, progress, earlier=passed_over)
        files = result.overlay_file(overlay_path)
        if output and result.table is not None:
            files[output], notices = encode_table(result.table, output)
            result = replace(result, notices=[*result.notices, *notices])
        write_files(files)
    return result

"""A finished picture of a chart or of a home-made card, as the colors that other pictures of it are to get."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.capture.finding.by_shape import place_by_shape, shape_seen
from ccm_cli.capture.finding.finder import Survey
from ccm_cli.capture.finding.grid import Grid
from ccm_cli.capture.finding.preview import Preview
from ccm_cli.capture.measuring.checks import status_of
from ccm_cli.capture.measuring.measure import windows
from ccm_cli.capture.measuring.sampling import sample_patch
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.charts.chart import Chart, Layout, Reference, grid_layout, letters
from ccm_cli.colorimetry.spaces import ICC_D50
from ccm_cli.develop.upright import as_displayed
from ccm_cli.errors import CcmError, Notice, some_of, spelled
from ccm_cli.formats.settings.builtin_charts import is_builtin
from ccm_cli.record import PICTURE_REFERENCE
from ccm_cli.workflows.inputs.decoding import DecodeOptions
from ccm_cli.workflows.inputs.profiles import Profile


def chart_in_picture(
    path: Path, layout: Layout, known: Chart | None, *, is_named: bool
) -> tuple[Chart, tuple[Notice, ...]]:
    """`known` has the colors that the card usually has. Unless it `is_named`, the card may be any grid of patches."""
    frame = Profile().decoder(DecodeOptions()).read(path)
    if frame.colors is None:
        raise CcmError(f"{path}: this is a RAW file. {spelled('reference')} takes a finished picture, or a table.")
    if frame.orientation != 1:  # which way up the card stands decides its patches' names
        frame = replace(frame, data=as_displayed(frame.data, frame, None), alpha=None, orientation=1)
    levels, notices = clip_levels(frame), Profile().notices_for(frame.colors)
    layout, grid, guessed = _placed(path, Survey.of(Preview.of(frame, levels)), layout, known, is_named)
    samples = [sample_patch(frame, *window, levels) for window in zip(*windows(grid, layout), strict=True)]
    # A clipped patch has the color that the picture shows, so its other faults are looked for first.
    statuses = [status_of(replace(each, clipped=0), np.ones(3)) for each in samples]
    if lost := [name for name, status in zip(layout.names, statuses, strict=True) if status in ("outside", "small")]:
        raise CcmError(f"{path}: {some_of(lost)} are cut off or too small. It must show the whole card, large enough.")
    if uneven := [name for name, status in zip(layout.names, statuses, strict=True) if status == "uneven"]:
        notices.append(
            Notice("doubtful-reference", f"these patches are covered, shadowed or glinting: {some_of(uneven)}")
        )
    if clipped := [name for name, each in zip(layout.names, samples, strict=True) if each.clipped > 0.5]:
        notices.append(
            Notice("doubtful-reference", f"these patches are clipped, which no model follows: {some_of(clipped)}")
        )
    xyz = np.maximum(Profile().model_for(frame.colors).apply(np.array([each.mean for each in samples])), 1e-4)
    reference = Reference(PICTURE_REFERENCE + path.name, xyz, ICC_D50, "D50", None, "the colors that it shows")
    return Chart(layout, reference), tuple(notice.about(path) for notice in (*guessed, *notices))


def _placed(
    path: Path, survey: Survey, layout: Layout, known: Chart | None, is_named: bool
) -> tuple[Layout, Grid, list[Notice]]:
    seen = [each for each in survey.sightings(known) if not each.part_of_larger] if known else []
    if len(seen) == 1:
        return layout, seen[0].grid, []
    notices = []
    if not (is_named or seen) and (shape := shape_seen(survey)):
        rows, columns = shape
        names = tuple(f"{letters(column)}{row + 1}" for row in range(rows) for column in range(columns))
        layout = grid_layout(f"card-{rows}x{columns}", rows, columns, names)
        message = (
            f"its card was taken to have {rows} rows of {columns} patches. If not, give a layout as {spelled('chart')}"
        )
        notices.append(Notice("assumed-chart", message))
    # The names of a chart that is sold stand for its colors, so its shape is not enough.
    if not (seen or (known and is_builtin(layout))) and (grid := place_by_shape(survey, layout)):
        return layout, grid, notices
    what = f"no {layout.name if is_named else 'grid of patches'} was found"
    what = f"at least {len(seen)} charts are in view" if seen else what
    raise CcmError(f"{path}: {what} in this reference. Check {spelled('chart')}, or crop the picture to the card.")

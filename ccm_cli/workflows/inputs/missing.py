"""Which patches of its chart a table lacks, however its rows are named."""

from collections.abc import Sequence

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Chart
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.spaces import D50
from ccm_cli.evaluation.evidence import missing_rows
from ccm_cli.formats.settings.builtin_charts import builtin_file
from ccm_cli.models.model import FittedModel
from ccm_cli.names import CHART_FILES
from ccm_cli.patches import PatchTable

_SAME_COLOR = 4.0  # ΔE76 between two references for one patch, from another edition or another copy of the chart
LARGEST_CHART = 1000  # patches. A longer table is a library of surfaces

Design = tuple[Sequence[str], Array | None]  # a chart's names, and its Lab where that is known


def missing_patches(table: PatchTable, model: FittedModel | None = None, more: Sequence[str] = ()) -> tuple[str, ...]:
    """`more` are names that are expected as well, such as a baseline's."""
    own, captures = list(dict.fromkeys(table.names)), table.column("capture")
    expected, renamed = _chart_of(table, own, model)
    names = [renamed.get(name, name) for name in table.names]
    return missing_rows(captures, names, [*expected, *(renamed.get(name, name) for name in more)])


def _chart_of(table: PatchTable, own: list[str], model: FittedModel | None) -> tuple[Sequence[str], dict[str, str]]:
    """Its chart's names, and for each row that has another, the one that it stands for."""
    stated, theirs = table.record().chart, _design_of(model)
    if model and stated and model.capture.chart not in ("", stated):
        theirs = None
    known = _builtin(stated) if stated in CHART_FILES else theirs
    if known and 2 * len(set(own) & set(known[0])) >= len(own):
        return known[0], _paired(own, _lab_of(table, own), known, _SAME_COLOR)
    if known and stated and len(own) <= len(known[0]):  # its rows have been renamed
        return known[0], _paired(own, _lab_of(table, own), known, np.inf)
    if stated or len(own) > LARGEST_CHART:
        return (), {}
    lab = _lab_of(table, own)
    # Only its colors can tell. A whole chart's may lie among those of a larger one, so the smallest counts.
    candidates = filter(None, [theirs, *map(_builtin, CHART_FILES)])
    designs = (each for each in candidates if each[1] is not None and len(each[0]) >= len(own))
    pairings = ((design[0], _paired(own, lab, design, _SAME_COLOR, by_name=False)) for design in designs)
    fitting = [(names, pairs) for names, pairs in pairings if len(pairs) == len(own)]
    return min(fitting, key=lambda pairing: len(pairing[0]), default=((), {}))


def _paired(own: list[str], lab: Array | None, design: Design, reach: float, *, by_name: bool = True) -> dict[str, str]:
    """Each row without a patch's name takes the nearest in color of the patches that are left, if within `reach`."""
    (names, colors), pairs = design, {}
    taken = set(own) & set(names) if by_name else set()
    free = [at for at, name in enumerate(names) if name not in taken]
    for row in (row for row, name in enumerate(own) if name not in taken):
        if not free:
            break
        distances = np.full(len(free), 1e9)
        if lab is not None and colors is not None:
            distances = np.linalg.norm(colors[free] - lab[row], axis=1)
        if distances.min() <= reach:
            pairs[own[row]] = names[free.pop(int(np.argmin(distances)))]
    return pairs


def _lab_of(table: PatchTable, own: list[str]) -> Array | None:
    if table.xyz is None:
        return None
    first = {name: row for row, name in reversed(list(enumerate(table.names)))}
    rows = [first[name] for name in own]
    white = D50 * (100 if table.xyz.max() > 3 else 1) if table.white_xyz is None else table.white_xyz[rows]
    return xyz_to_lab(table.xyz[rows], np.maximum(white, 1e-9))


def _colors_of(chart: Chart) -> Design:
    return chart.layout.names, xyz_to_lab(chart.reference.xyz, chart.reference.white)


def _design_of(model: FittedModel | None) -> Design | None:
    if model and model.chart:
        return _colors_of(model.chart)
    return (model.patch_names, None) if model and model.patch_names else None


def _builtin(name: str) -> Design:
    file = builtin_file(name)
    return _colors_of(file.published.chart) if file.published else (file.layout.names, None)

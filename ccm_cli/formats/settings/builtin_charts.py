"""The built-in charts, read from their data files."""

import difflib
import functools

import numpy as np

from ccm_cli.charts.chart import Chart, Design, Layout
from ccm_cli.charts.published import PublishedChart
from ccm_cli.errors import CcmError, bare_name, shorten, unknown
from ccm_cli.formats.settings.layout import LayoutFile, read_layout
from ccm_cli.names import CHART_FILES


@functools.cache
def builtin_file(name: str) -> LayoutFile:
    if name not in CHART_FILES:
        raise unknown_chart(name)
    file = read_layout(CHART_FILES[name])
    assert file.layout.name == name, f"{name}.yaml needs its own name as 'name'"
    return file


def builtin_chart(name: str) -> Chart:
    published = builtin_file(name).published
    assert published, f"{name} has no colors of its own"
    return published.chart


def builtin_layout(name: str) -> Layout:
    return builtin_file(name).layout


def _names_by_alias() -> dict[str, str]:
    return {bare_name(alias): name for name in CHART_FILES for alias in (name, *builtin_file(name).aliases)}


def name_meant_by(typed: str) -> str | None:
    """The built-in chart that has this name or alias, in any case and spacing."""
    return _names_by_alias().get(bare_name(typed))


def unknown_chart(typed: str) -> CcmError:
    """With the chart whose name or alias is nearest."""
    names = _names_by_alias()
    nearest = difflib.get_close_matches(bare_name(typed), names, n=1, cutoff=0.85)
    hint = f" Did you mean '{names[nearest[0]]}'?" if nearest else ""
    return CcmError(
        f"unknown chart '{shorten(typed)}'.{hint} Choose from: {', '.join(CHART_FILES)}. Or give a layout.yaml."
    )


def _has_builtin_cells(layout: Layout) -> bool:
    """A user's layout may only borrow a built-in name."""
    return layout.name in CHART_FILES and np.array_equal(layout.cells, builtin_layout(layout.name).cells)


def _design_of(layout: Layout) -> str:
    return (builtin_file(layout.name).design or layout.name) if _has_builtin_cells(layout) else ""


def check_design(file: LayoutFile, source: str) -> None:
    if file.design and file.design not in CHART_FILES:
        raise CcmError(f"{source}: {unknown('design', file.design, CHART_FILES)}")
    if file.design and not np.array_equal(file.layout.cells, builtin_layout(file.design).cells):
        raise CcmError(f"{source}: its rows and columns are not those of its design, {file.design}.")


def editions_of(layout: Layout, design: str = "") -> list[PublishedChart]:
    """The published colors of the design that a layout states, or else of the built-in chart of its name."""
    if not (design := _design_of(builtin_layout(design) if design else layout)):
        return []
    files = map(builtin_file, CHART_FILES)
    return [file.published for file in files if file.published and _design_of(file.layout) == design]


def is_builtin(layout: Layout) -> bool:
    """Whether the layout's name is enough to get it back."""
    if not _has_builtin_cells(layout):
        return False
    known = builtin_layout(layout.name)
    return (layout.names, layout.sample) == (known.names, known.sample) and np.allclose(
        layout.positions, known.positions
    )


def other_designs(layout: Layout) -> list[Design]:
    """One edition of each built-in design but this one, the largest first."""
    names = {_design_of(builtin_layout(name)) for name in CHART_FILES} - {_design_of(layout)}
    designs = [
        Design(file.layout, file.published.chart if file.published else None)
        for file in map(builtin_file, sorted(names))
    ]
    return sorted(designs, key=lambda design: -len(design.layout.names))

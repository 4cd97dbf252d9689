"""`layout.yaml`: where the patches of any chart lie, and perhaps their colors."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Layout, grid_layout, letters
from ccm_cli.charts.published import PublishedChart
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.datasets import white_named
from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.files import note_inputs
from ccm_cli.formats.yaml_file import check_keys, number_in, read_yaml

MAX_PATCHES = 5000
_ABOUT = ("title", "edition")
_NAMINGS = ("column-letter", "row-letter", "numbers")


@dataclass(frozen=True, eq=False)
class LayoutFile:
    layout: Layout
    reference: Path | None  # the file of colors that it names
    published: PublishedChart | None  # if it holds the colors itself
    aliases: tuple[str, ...]  # what people call it, with and without its makers' names
    estimate_spectra: bool
    design: str  # the built-in chart of which this is an edition, if it is one


def read_layout(path: Path) -> LayoutFile:
    values = read_yaml(path)
    layout = layout_of(values, str(path))
    if "reference" in values and not (isinstance(values["reference"], str) and values["reference"]):
        raise CcmError(f"{path}: 'reference' must be a file name.")
    if "reference" in values and "colors" in values:
        raise CcmError(f"{path}: it has both 'reference' and 'colors'. Keep one of the two.")
    reference = path.parent / values["reference"] if "reference" in values else None
    note_inputs(filter(None, [reference]))
    source, design = str(path), values.get("design", "")
    if not isinstance(design, str):
        raise CcmError(f"{path}: 'design' must be text.")
    published = published_of(values, layout, source) if "colors" in values else None
    estimate = _is_set(values, "estimate_spectra", source)
    return LayoutFile(layout, reference, published, _aliases(values, source), estimate, design)


def _is_set(values: dict[str, Any], key: str, source: str) -> bool:
    if (value := values.get(key, "false")) not in ("true", "false"):
        raise CcmError(f"{source}: '{key}' must be true or false, not '{shorten(value)}'.")
    return bool(value == "true")


def _aliases(values: dict[str, Any], source: str) -> tuple[str, ...]:
    lists = {key: values.get(key, []) for key in ("aliases", "makers")}
    for key, names in lists.items():
        if not isinstance(names, list) or len(names) > 100 or not all(isinstance(name, str) for name in names):
            raise CcmError(f"{source}: '{key}' must be a list of up to 100 names in brackets.")
    return tuple(f"{maker} {alias}".strip() for maker in ("", *lists["makers"]) for alias in lists["aliases"])


def _triple(row: Any, source: str, key: str, low: float, high: float) -> list[float]:
    if not isinstance(row, list) or len(row) != 3:
        raise CcmError(f"{source}: '{key}' needs three numbers in brackets, not '{shorten(row)}'.")
    return [number_in(value, source, key, low, high) for value in row]


def _lab_rows(rows: Any, values: dict[str, Any], layout: Layout, source: str) -> Array:
    """In the layout's order, from rows in the order in which the file lists the patches."""
    if not isinstance(rows, list) or len(rows) != len(layout.names):
        raise CcmError(f"{source}: 'lab' must have one row of [L, a, b] for each of the {len(layout.names)} patches.")
    listed = [patch["name"] for patch in values["patches"]] if "patches" in values else layout.names
    lab_of = {name: _triple(row, source, "lab", -200, 200) for name, row in zip(listed, rows, strict=True)}
    return np.array([lab_of[name] for name in layout.names])


def published_of(values: dict[str, Any], layout: Layout, source: str) -> PublishedChart:
    """From the key `colors`."""
    colors, count = values["colors"], len(layout.names)
    texts = ("source", "illuminant", "spectra", "similar_spectra")
    check_keys(colors, f"{source}, colors", ("lab", "white", "unofficial", *texts), ("lab",))
    words = {key: values.get(key, "") for key in _ABOUT} | {key: colors.get(key, "") for key in texts}
    if not_text := [key for key, value in words.items() if not isinstance(value, str)]:
        raise CcmError(f"{source}: '{not_text[0]}' must be text.")
    lab = _lab_rows(colors["lab"], values, layout, source)
    illuminant = datasets.canonical_illuminant(words["illuminant"] or "D50")
    stated = np.array(_triple(colors["white"], source, "white", 0.01, 200)) if "white" in colors else None
    white = white_named(illuminant) if stated is None else stated
    if white is None:
        raise CcmError(f"{source}: the white of '{shorten(illuminant)}' is not known. Add 'white: [X, Y, Z]'.")
    spectra = words["spectra"] or words["similar_spectra"]
    if spectra and ((found := datasets.reflectances(spectra)) is None or len(found.values) != count):
        raise CcmError(f"{source}: '{shorten(spectra)}' is not a built-in set of {count} spectra.")
    return PublishedChart(
        layout,
        lab,
        white / white[1],
        illuminant,
        words["source"] or "the values in the layout",
        **{key: words[key] for key in _ABOUT},
        spectra=spectra,
        spectra_are_similar=not words["spectra"],
        unofficial=_is_set(colors, "unofficial", source),
    )


def layout_of(values: dict[str, Any], source: str) -> Layout:
    common = ("name", "sample", "reference", "colors", "estimate_spectra", "design", "aliases", "makers", *_ABOUT)
    sample = number_in(values.get("sample", "0.5"), source, "sample", 0.1, 0.9)
    name = values.get("name") if isinstance(values.get("name"), str) else None
    if "patches" in values:
        check_keys(values, source, (*common, "patches"))
        layout = _free_layout(values["patches"], name or Path(source).name, sample, source)
    else:
        check_keys(values, source, (*common, "rows", "columns", "names", "patches"), ("rows", "columns"))
        rows, columns = (int(number_in(values[key], source, key, 2, 100, whole=True)) for key in ("rows", "columns"))
        names = _grid_names(values.get("names", _NAMINGS[0]), rows, columns, source)
        layout = grid_layout(name or Path(source).name, rows, columns, names, sample)
    if len(layout.names) > MAX_PATCHES:
        raise CcmError(f"{source}: the limit is {MAX_PATCHES} patches.")
    if len(set(layout.names)) < len(layout.names):
        twice = next(name for name in layout.names if layout.names.count(name) > 1)
        raise CcmError(f"{source}: two patches are named '{shorten(twice)}'.")
    return layout


def _grid_names(names: Any, rows: int, columns: int, source: str) -> tuple[str, ...]:
    cells = [(row, column) for row in range(rows) for column in range(columns)]
    if names == "column-letter":
        return tuple(f"{letters(column)}{row + 1}" for row, column in cells)
    if names == "row-letter":
        return tuple(f"{letters(row)}{column + 1}" for row, column in cells)
    if names == "numbers":
        return tuple(str(index + 1) for index in range(len(cells)))
    flat = [name for item in names for name in (item if isinstance(item, list) else [item])]
    if not isinstance(names, list) or len(flat) != len(cells) or not all(isinstance(n, str) and n for n in flat):
        raise CcmError(f"{source}: 'names' must be {', '.join(_NAMINGS)}, or a list of {len(cells)} names.")
    return tuple(flat)


def _free_layout(patches: Any, name: str, sample: float, source: str) -> Layout:
    if not isinstance(patches, list) or not 4 <= len(patches) <= MAX_PATCHES:
        raise CcmError(f"{source}: 'patches' must list 4 to {MAX_PATCHES} of {{name: …, x: …, y: …}}.")
    for number, patch in enumerate(patches, 1):
        check_keys(patch, f"{source}, patch {number}", ("name", "x", "y"), ("name", "x", "y"))
        if not (isinstance(patch["name"], str) and patch["name"]):
            raise CcmError(f"{source}, patch {number}: 'name' must be text.")
    points = np.array([[number_in(patch[key], source, key, -1e6, 1e6) for key in "xy"] for patch in patches])
    gaps = np.array([np.partition(np.linalg.norm(points - point, axis=1), 1)[1] for point in points])
    if gaps.min() <= 0.05 * np.median(gaps):
        raise CcmError(f"{source}: '{shorten(patches[int(np.argmin(gaps))]['name'])}' lies on top of another patch.")
    positions = (points - points.min(axis=0)) / np.median(gaps)

    by_height = np.argsort(positions[:, 1], kind="stable")
    row = np.empty(len(points), dtype=int)
    row[by_height] = 1 + np.concatenate([[0], np.cumsum(np.diff(positions[by_height, 1]) > 0.3)])
    order = np.lexsort((positions[:, 0], row))
    row = row[order]
    column = 1 + np.arange(len(row)) - np.searchsorted(row, row)
    names = tuple(patches[index]["name"] for index in order)
    return Layout(name, names, positions[order], np.column_stack([row, column]), sample)

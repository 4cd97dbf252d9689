"""The patch table as CSV."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import lab_to_xyz
from ccm_cli.colorimetry.datasets import white_named
from ccm_cli.colorimetry.spaces import D50
from ccm_cli.colorimetry.spectra import GRID, Spectra, as_fractions
from ccm_cli.errors import CcmError, Notice, shorten
from ccm_cli.formats.delimited import Sheet, format_sheet, parse_sheet
from ccm_cli.formats.table.measurements import spectral_columns
from ccm_cli.formats.text import header_key
from ccm_cli.patches import PATCH_FAULTS, PatchTable
from ccm_cli.record import RECORD_COLUMNS

_GROUPS = {
    "xyz": ("X", "Y", "Z"),
    "white_xyz": ("white_X", "white_Y", "white_Z"),
    "white_rgb": ("white_R", "white_G", "white_B"),
    "full_scale": ("full_scale",),
    "rgb_std": ("R_std", "G_std", "B_std"),
    "pixels": ("pixels",),
    "centers": ("center_x", "center_y"),
    "cells": ("row", "column"),
    "layout": ("layout_x", "layout_y", "layout_sample"),
}
# Joined tables may have these for some rows only, and a fit can do without them.
_DISPENSABLE = ("rgb_std", "pixels", "centers", "cells", "layout")
_SUMMARY_NAMES = frozenset(("total", "grand total", "sum", "mean", "average"))
_AFTER_THE_SPECTRA = ("serial", "time")  # scripts count columns, so a new one goes at the end
_NAME_COLUMNS = ("patch", "patch_name", "name", "sample_name", "sample_id", "id")


def _is_header(cells: list[str]) -> bool:
    return {"r", "g", "b"} <= {header_key(cell) for cell in cells}


def _with_distinct_lab(sheet: Sheet) -> Sheet:
    """Lab's b and RGB's B differ only in case, or not at all. The one that follows L and a is Lab's."""
    keys = [header_key(name) for name in sheet.header]
    header = list(sheet.header)
    for index, key in enumerate(keys):
        if key in ("l", "a"):
            header[index] = f"lab_{key}"
    blues = [index for index, key in enumerate(keys) if key == "b"]
    if len(blues) == 2 and "a" in keys:
        by_spelling = [index for index in blues if header[index] != "B"]
        by_place = [index for index in blues if keys[index - 1] == "a"]
        for index in by_spelling if len(by_spelling) == 1 else by_place:
            header[index] = "lab_b"
    return replace(sheet, header=header)


def _group(sheet: Sheet, names: Sequence[str], optional: Array | None = None) -> Array | None:
    columns = [sheet.find(name) for name in names]
    present = [column for column in columns if column is not None]
    if all(sheet.is_empty(column) for column in present):
        return None
    if len(present) < len(names):
        missing = names[columns.index(None)]
        raise CcmError(f"{sheet.source}: the column {missing} is missing; {', '.join(names)} go together.")
    return sheet.numbers(present, optional)


def parse_patch_csv(text: str, source: str) -> PatchTable:
    sheet = parse_sheet(text, source, _is_header)
    if sheet is None:
        first = shorten(text.strip().split("\n", 1)[0], 80)
        raise CcmError(f"{source}: no header row with the columns patch, R, G, B. The file starts: {first}")
    sheet = _with_distinct_lab(sheet)
    count = len(sheet.rows)
    name_column = sheet.find(*_NAME_COLUMNS)
    if name_column is None:
        raise CcmError(f"{source}: the column patch is missing. Give each row a name.")
    names = sheet.texts(name_column)

    given_weight = _group(sheet, ["weight"])
    statuses = ("",) * count if (at := sheet.find("status")) is None else sheet.texts(at)
    weight = 1.0 - np.isin(statuses, list(PATCH_FAULTS)) if given_weight is None else given_weight[:, 0]
    _require(sheet, weight >= 0, "weight is negative")
    left_out = weight == 0  # such a row may have blanks
    rgb = _group(sheet, "RGB", left_out)
    if rgb is None:
        raise CcmError(f"{source}: the columns R, G and B are empty.")
    summaries = np.array([name.lower().rstrip(":") in _SUMMARY_NAMES for name in names])
    _require(sheet, ~summaries | left_out, "this row sums up the others, and is no patch. Remove it")
    _require(sheet, np.array([bool(name) for name in names]), "the patch has no name")

    arrays: dict[str, Array] = {}
    for field, group in _GROUPS.items():
        values = _group(sheet, group, np.ones(count, dtype=bool) if field in _DISPENSABLE else left_out)
        if values is not None and not np.isnan(values[~left_out]).any():
            arrays[field] = np.nan_to_num(values[:, 0] if len(group) == 1 else values)
    if "full_scale" in arrays:
        _require(sheet, (arrays["full_scale"] > 0) | left_out, "full_scale is not above 0")
    texts = {name: sheet.texts(at) for name in ("status", *RECORD_COLUMNS) if (at := sheet.find(name)) is not None}

    notices: tuple[Notice, ...] = ()
    if "xyz" not in arrays and (lab := _group(sheet, ("lab_L", "lab_a", "lab_b"), left_out)) is not None:
        if "white_xyz" not in arrays:
            lights = texts.get("illuminant", ("",) * count)
            whites = {light: _lab_white(light, source) for light in dict.fromkeys(lights)}
            arrays["white_xyz"] = np.array([whites[light][0] for light in lights])
            notices = tuple(notice for _, own in whites.values() for notice in own)
        arrays["xyz"] = lab_to_xyz(np.nan_to_num(lab), arrays["white_xyz"])
    if (reflectance := _reflectance(sheet, left_out)) is not None:
        arrays["reflectance"] = reflectance
    table = PatchTable(names, np.nan_to_num(rgb), weight, text=texts, source=source, notices=notices)
    return _in_one_unit(replace(table, **arrays))  # type: ignore[arg-type]


def _in_one_unit(table: PatchTable) -> PatchTable:
    """Joined tables may count in different units. Small differences in full_scale are those of exposure, and stay."""
    if table.full_scale is None:
        return table
    first, own = table.first_full_scale, table.full_scale
    counted = (np.maximum(own, first) >= 255) & (own > 0)
    return table.scaled(np.divide(first, own, out=np.ones(len(table)), where=counted))


def _require(sheet: Sheet, good: Array, problem: str) -> None:
    if not good.all():
        raise CcmError(f"{sheet.source}, line {sheet.lines[int(np.argmin(good))]}: {problem}.")


def _lab_white(illuminant: str, source: str) -> tuple[Array, tuple[Notice, ...]]:
    if not illuminant:
        return D50, (Notice("assumed-white", "the table has Lab values and no white, so they are taken as D50"),)
    if (white := white_named(illuminant)) is None:
        raise CcmError(f"{source}: the white of '{shorten(illuminant)}' is not known. Add white_X, white_Y, white_Z.")
    return white, ()


def _reflectance(sheet: Sheet, left_out: Array) -> Array | None:
    columns, wavelengths = spectral_columns(sheet)
    if not columns or all(sheet.is_empty(column) for column in columns):
        return None
    without = np.array([not row[columns[0]].strip() and not row[columns[-1]].strip() for row in sheet.rows])
    if (without & ~left_out).any():  # known for some rows only
        return None
    values = as_fractions(np.nan_to_num(sheet.numbers(columns, left_out)))
    return Spectra(sheet.source, (), wavelengths, values).on(GRID)


def format_patch_csv(table: PatchTable) -> str:
    columns: dict[str, Sequence[str] | Array] = {"patch": table.names, **dict(zip("RGB", table.rgb.T, strict=True))}
    for field, group in _GROUPS.items():
        if (values := getattr(table, field)) is not None:
            columns.update(zip(group, values.reshape(len(table), -1).T, strict=True))
        if field == "white_rgb":
            columns.update(weight=table.weight, status=table.text.get("status", ("ok",) * len(table)))
    texts = {name: table.text[name] for name in RECORD_COLUMNS if any(table.column(name))}
    columns.update({name: cells for name, cells in texts.items() if name not in _AFTER_THE_SPECTRA})
    if table.reflectance is not None:
        columns.update(zip((f"nm{nm:g}" for nm in GRID), np.round(table.reflectance, 7).T, strict=True))
    return format_sheet(columns | texts)


def format_xyz_csv(names: Sequence[str], xyz: Array) -> str:
    return format_sheet({"patch": names, **dict(zip("XYZ", xyz.T, strict=True))})

"""CGATS text in its makers' dialects, and Argyll's `.ti3` as a patch table."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.cielab import lab_to_xyz
from ccm_cli.colorimetry.datasets import white_named
from ccm_cli.colorimetry.spaces import ICC_D50, adaptation, same_white
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.delimited import MAX_COLUMNS, MAX_ROWS, Sheet
from ccm_cli.formats.table.measurements import Measurements, measurements_of, spectral_columns
from ccm_cli.numerals import to_number
from ccm_cli.patches import PatchTable

_TOKEN = re.compile(r'"([^"]*)"|(#.*)|([^\s"]+)')
_MARKERS = ("BEGIN_DATA_FORMAT", "END_DATA_FORMAT", "BEGIN_DATA", "END_DATA")


def is_cgats(text: str) -> bool:
    return "BEGIN_DATA_FORMAT" in text[:1_000_000].upper()


def _tokens(line: str) -> list[str]:
    return [match[3] or match[1] for match in _TOKEN.finditer(line) if match[2] is None]


def keyword(sheet: Sheet, name: str) -> str | None:
    match = re.search(rf'(?im)^[ \t]*{name}[ \t]+"?([^"\n#]*)', sheet.preamble)
    return match[1].strip() if match else None


def parse_cgats(text: str, source: str) -> Sheet:
    """The file's first table. Everything outside its two blocks is the `preamble`."""
    preamble: list[str] = []
    fields: list[str] = []
    rows, numbers = [], []
    stage = 0  # how many of the markers have passed
    for number, line in enumerate(text.split("\n"), 1):
        words = _tokens(line)
        if words and words[0].upper() == _MARKERS[stage]:
            stage, words = stage + 1, words[1:]
            if stage == len(_MARKERS):
                break
        if stage == 1:
            fields += words
        elif stage != 3:
            preamble.append(line)
        elif words:
            if len(words) != len(fields):  # tabs between cells, and unquoted spaces within them
                words = [cell.strip().strip('"') for cell in line.strip().split("\t")]
            if len(words) != len(fields):
                raise CcmError(f"{source}, line {number}: {len(_tokens(line))} values for {len(fields)} fields.")
            rows.append(words)
            numbers.append(number)
        if len(rows) > MAX_ROWS or len(fields) > MAX_COLUMNS:
            raise CcmError(f"{source}: the limit is {MAX_ROWS:,} rows of {MAX_COLUMNS:,} fields.")
    else:
        raise CcmError(f"{source}: {_MARKERS[stage]} is missing, so the file is truncated or damaged.")
    sheet = Sheet(source, fields, rows, numbers, "\n".join(preamble))
    if not rows:
        raise CcmError(f"{source}: the data block is empty.")
    if (declared := to_number(keyword(sheet, "NUMBER_OF_SETS") or "")) not in (None, len(rows)):
        raise CcmError(f"{source}: NUMBER_OF_SETS is {declared:g}, but there are {len(rows)} rows.")
    return sheet


def cgats_measurements(sheet: Sheet) -> Measurements:
    if (kind := (keyword(sheet, "DEVICE_CLASS") or "").upper()) in ("DISPLAY", "EMISINPUT"):
        raise CcmError(f"{sheet.source}: these are measurements of a display (DEVICE_CLASS {kind}), not of a chart.")
    found = measurements_of(sheet)
    start, end = (to_number(keyword(sheet, f"SPECTRAL_{edge}_NM") or "") for edge in ("START", "END"))
    if found.spectra and start and end:
        # Argyll's field names round the wavelengths.
        exact = np.linspace(start, end, len(spectral_columns(sheet)[0]))
        if np.abs(exact - found.spectra.wavelengths).max() < 1:
            found = replace(found, spectra=replace(found.spectra, wavelengths=exact))
    return found


def ti3_table(sheet: Sheet) -> PatchTable:
    """As `scanin` writes it: RGB and XYZ in percent, under D50 unless it says otherwise."""
    found = cgats_measurements(sheet)
    groups = [[sheet.find(f"{prefix}_{c}") for c in "RGB"] for prefix in ("RGB", "STDEV")]
    rgb, std = (None if None in group else sheet.numbers([at or 0 for at in group]) / 100 for group in groups)
    if rgb is None or not rgb.any():
        raise CcmError(
            f"{sheet.source}: it has no camera values (RGB_R, RGB_G, RGB_B). Give it to extract {spelled('reference')}."
        )
    count, light = len(rgb), datasets.canonical_illuminant(found.illuminant or "D50")
    if (white := white_named(light)) is None:
        raise CcmError(f"{sheet.source}: the white of its illuminant, {light}, is not known.")
    if found.xyz is not None:
        xyz = found.xyz / 100
    elif found.lab is not None:
        xyz = lab_to_xyz(found.lab, white)
    else:
        raise CcmError(f"{sheet.source}: it has no XYZ or Lab values.")
    clipped = (rgb >= 0.999).any(axis=1) & (rgb.max() < 1.001)
    names = found.labels[0] if found.labels else tuple(str(row + 1) for row in range(count))
    notices = (Notice("clipped", f"{clipped.sum()} patches are at 100%, and were left out"),) if clipped.any() else ()
    return PatchTable(
        names,
        rgb,
        1.0 - clipped,
        xyz,
        np.tile(white, (count, 1)),
        rgb_std=std,
        reflectance=found.spectra.on() if found.spectra else None,
        text={"illuminant": (light,) * count},
        source=sheet.source,
        notices=notices,
    )


def format_ti3(table: PatchTable, path: Path) -> tuple[str, tuple[Notice, ...]]:
    """The usable patches, for `colprof`, which takes XYZ to be under D50."""
    usable = table.take(table.weight > 0)
    assert usable.xyz is not None and usable.white_xyz is not None
    if not len(usable):
        raise CcmError(f"{path}: no patch is usable, and a .ti3 cannot mark a patch as left out.")
    if not same_white(usable.white_xyz, usable.white_xyz[0]):
        raise CcmError(f"{path}: a .ti3 holds one white, and this table pools several. Write a .csv.")
    xyz, notices = usable.xyz / usable.white_xyz[:, 1:2], []
    if not same_white(usable.white_xyz[0], ICC_D50):
        xyz = xyz @ adaptation(usable.white_xyz[0] / usable.white_xyz[0, 1], ICC_D50).T
        notices.append(Notice("adapted", "a .ti3 is under D50, so the reference was adapted to it (Bradford)"))
    values = 100 * np.hstack([xyz, usable.rgb, *([] if usable.rgb_std is None else [usable.rgb_std])])
    fields = ["SAMPLE_ID", *(f"XYZ_{c}" for c in "XYZ"), *(f"{p}_{c}" for p in ("RGB", "STDEV") for c in "RGB")]
    fields = fields[: 1 + values.shape[1]]
    names = (re.sub(r'["\s]', "_", name) for name in usable.names)
    lines = [
        "CTI3",
        "",
        'DESCRIPTOR "Camera values of a color chart"',
        'ORIGINATOR "ccm"',
        'KEYWORD "DEVICE_CLASS"',
        'DEVICE_CLASS "INPUT"',
        'KEYWORD "COLOR_REP"',
        'COLOR_REP "XYZ_RGB"',
        *(f'KEYWORD "{field}"' for field in fields[7:]),
        f"NUMBER_OF_FIELDS {len(fields)}",
        "BEGIN_DATA_FORMAT",
        " ".join(fields),
        "END_DATA_FORMAT",
        f"NUMBER_OF_SETS {len(usable)}",
        "BEGIN_DATA",
        *(f'"{name}" ' + " ".join(f"{value:.7f}" for value in row) for name, row in zip(names, values, strict=True)),
        "END_DATA",
    ]
    return "\n".join(lines) + "\n", tuple(notices)

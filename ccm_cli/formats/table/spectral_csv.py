"""Spectra as CSV: a `wavelength` column in nm, and one column per sample or channel."""

from pathlib import Path

import numpy as np

from ccm_cli.colorimetry.spectra import Spectra
from ccm_cli.errors import CcmError
from ccm_cli.formats.delimited import Sheet, parse_headless, parse_sheet
from ccm_cli.formats.files import MEGABYTE, read_bytes
from ccm_cli.formats.kinds import PATCH_TABLE, refuse_other_kind
from ccm_cli.formats.table.light_meter import parse_meter_export
from ccm_cli.formats.text import decode, header_key
from ccm_cli.numerals import to_number

_WAVELENGTH = ("wavelength", "wavelengths", "wavelength(nm)", "wavelength[nm]", "wavelengthnm", "nm", "lambda", "λ")


def has_wavelength_column(cells: list[str]) -> bool:
    # A title such as "Wavelength scan" splits into words too, but has no row of its own.
    return any(header_key(cell) in _WAVELENGTH for cell in cells)


def spectra_of_sheet(sheet: Sheet, axis: int) -> Spectra:
    columns = [at for at, name in enumerate(sheet.header) if at != axis and name and not sheet.is_text(at)]
    if not columns:
        raise CcmError(f"{sheet.source}: there is a wavelength column, but no spectrum beside it.")
    wavelengths = sheet.numbers([axis])[:, 0]
    order = np.argsort(wavelengths, kind="stable")
    if len(repeated := np.flatnonzero(np.diff(wavelengths[order]) == 0)):
        row = order[repeated[0] + 1]
        raise CcmError(f"{sheet.source}, line {sheet.lines[row]}: the wavelength {wavelengths[row]:g} comes twice.")
    names = tuple(sheet.header[at] for at in columns)
    return Spectra(sheet.source, names, wavelengths[order], sheet.numbers(columns)[order].T)


def parse_spectra(text: str, source: str) -> Spectra:
    if "nm" in text[:20_000].lower() and (metered := parse_meter_export(text[:2_000_000], source)):
        return metered
    if sheet := parse_sheet(text, source, has_wavelength_column):
        return spectra_of_sheet(sheet, sheet.find(*_WAVELENGTH) or 0)
    sheet = parse_headless(text, source)
    if sheet is None or to_number(sheet.rows[0][0]) is None:
        raise CcmError(f"{source}: no header row with a 'wavelength' column.")
    return spectra_of_sheet(sheet, 0)


def read_spectra(path: Path) -> Spectra:
    refuse_other_kind(path, "a file of spectra", PATCH_TABLE)
    return parse_spectra(decode(read_bytes(path, 256 * MEGABYTE), path), str(path))

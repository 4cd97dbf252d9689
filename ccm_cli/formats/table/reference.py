"""A chart reference in any of its formats. The content picks the reader."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.colorimetry.spectra import Spectra, as_fractions
from ccm_cli.errors import CcmError
from ccm_cli.formats.delimited import Sheet, parse_headless, parse_sheet
from ccm_cli.formats.files import MEGABYTE, read_bytes
from ccm_cli.formats.kinds import PATCH_TABLE, refuse_other_kind
from ccm_cli.formats.table.cgats import cgats_measurements, is_cgats, parse_cgats
from ccm_cli.formats.table.cxf import parse_cxf
from ccm_cli.formats.table.measurements import Measurements, has_colors, measurements_of, stated_illuminant
from ccm_cli.formats.table.spectral_csv import has_wavelength_column, parse_spectra, spectra_of_sheet
from ccm_cli.formats.text import decode, header_key
from ccm_cli.numerals import to_number

# The ranges that instruments report, by their number of values.
_USUAL_RANGES = {
    31: (400, 700),
    36: (380, 730),
    41: (380, 780),
    43: (360, 780),
    61: (400, 700),
    71: (380, 730),
    81: (380, 780),
}


def read_reference(path: Path) -> list[Measurements]:
    refuse_other_kind(path, "a file of the chart's colors", PATCH_TABLE)
    return parse_reference(read_bytes(path, 64 * MEGABYTE), str(path))


def parse_reference(data: bytes, source: str) -> list[Measurements]:
    """Every way to read the file: one, unless it does not say what its columns are."""
    if (text := decode(data, source)).lstrip().startswith("<"):
        return [parse_cxf(data, source)]
    if is_cgats(text):
        return [cgats_measurements(parse_cgats(text, source))]
    if sheet := parse_sheet(text, source, has_colors):
        return [measurements_of(sheet)]
    if parse_sheet(text, source, has_wavelength_column):
        return [_by_column(parse_spectra(text, source), named=True)]
    if parse_sheet(text, source, lambda cells: {"r", "g", "b"} <= set(map(header_key, cells))):
        raise CcmError(
            f"{source}: it holds camera RGB values, not a chart's colors. A reference has Lab, XYZ or spectra."
        )
    if sheet := parse_headless(text, source):
        return _readings_without_header(sheet)
    raise CcmError(f"{source}: not a reference: it is not CGATS or CxF3, and has no Lab, XYZ or wavelength columns.")


def _by_column(spectra: Spectra, *, named: bool) -> Measurements:
    fractions = replace(spectra, values=as_fractions(spectra.values))
    reading = "" if named else "no header: read as wavelengths, then one spectrum per column"
    return Measurements(spectra.source, (spectra.names,) if named else (), fractions, reading=reading)


def _readings_without_header(sheet: Sheet) -> list[Measurements]:
    first = [to_number(cell) for cell in sheet.texts(0)]
    if all(value is not None and 300 <= value <= 900 for value in first):
        return [_by_column(spectra_of_sheet(sheet, 0), named=False)]
    width = len(sheet.header)
    named = None in first or width == 4 or (width - 1 in _USUAL_RANGES and width not in _USUAL_RANGES)
    labels = (sheet.texts(0),) if named else ()
    values = sheet.numbers(range(named, width))
    blank = Measurements(sheet.source, labels, illuminant=stated_illuminant(sheet.preamble))
    if values.shape[1] in _USUAL_RANGES:
        low, high = _USUAL_RANGES[values.shape[1]]
        spectra = Spectra(sheet.source, (), np.linspace(low, high, values.shape[1]), as_fractions(values))
        return [replace(blank, spectra=spectra, reading=f"no header: read as spectra from {low} to {high} nm")]
    if values.shape[1] != 3:
        raise CcmError(
            f"{sheet.source}: it has no header, and {values.shape[1]} numbers a row are not Lab, XYZ or a "
            "usual spectrum."
        )
    as_lab = [replace(blank, lab=values, reading="no header: read as Lab")] if values[:, 0].max() > 3 else []
    if values.min() < -0.5 and not as_lab:
        raise CcmError(f"{sheet.source}: it has no header, and its numbers are neither Lab nor XYZ.")
    # No real chart has a negative XYZ, and every one has a negative a* or b*.
    return as_lab if values.min() < -0.5 else [replace(blank, xyz=values, reading="no header: read as XYZ"), *as_lab]

"""A chart's measured colors as a file lists them, before they are matched to a layout."""

import re
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spectra import Spectra, as_fractions
from ccm_cli.errors import CcmError
from ccm_cli.formats.delimited import Sheet
from ccm_cli.formats.text import header_key, wavelength_of

NAME_FIELDS = (
    "sampleloc",
    "samplename",
    "patch",
    "patchname",
    "name",
    "colorname",
    "label",
    "sampleid",
    "id",
    "index",
    "no",
    "no.",
    "#",
    "",
)
_ABOUT_THE_INSTRUMENT = re.compile(r"(?i)^\W*(measurement.?(source|condition)|instrument|filter|lamp)")
_LAB_FIELDS = (("lab_l", "lab_a", "lab_b"), ("l", "a", "b"), ("cie_l", "cie_a", "cie_b"))
_XYZ_FIELDS = (("xyz_x", "xyz_y", "xyz_z"), ("x", "y", "z"))


@dataclass(frozen=True, eq=False)
class Measurements:
    source: str
    labels: tuple[tuple[str, ...], ...]  # every column that may name the rows, the likeliest first
    spectra: Spectra | None = None  # from 0 to 1
    lab: Array | None = None
    xyz: Array | None = None  # on the file's own scale
    illuminant: str | None = None  # as the file states it
    white: Array | None = None  # (3,) where it gives one, on the scale of `xyz`
    ten_degree: bool = False
    reading: str = ""  # what was assumed, for a file that does not say what its columns are

    @property
    def count(self) -> int:
        return len(self.spectra.values) if self.spectra else len(self.lab if self.lab is not None else self.xyz)  # type: ignore[arg-type]


def has_colors(header: list[str]) -> bool:
    keys = {header_key(name) for name in header}
    groups = (*_LAB_FIELDS, *_XYZ_FIELDS)
    return (
        any({header_key(name) for name in group} <= keys for group in groups)
        or sum(map(bool, map(wavelength_of, header))) > 5
    )


def spectral_columns(sheet: Sheet) -> tuple[list[int], Array]:
    """The columns that are named for a wavelength, and those wavelengths, rising."""
    found = sorted((nm, column) for column, name in enumerate(sheet.header) if (nm := wavelength_of(name)))
    wavelengths = np.array([nm for nm, _ in found])
    if (np.diff(wavelengths) == 0).any():
        raise CcmError(f"{sheet.source}: two columns have the same wavelength.")
    return [column for _, column in found], wavelengths


def _triple(sheet: Sheet, groups: tuple[tuple[str, str, str], ...]) -> Array | None:
    keys = [header_key(name) for name in sheet.header]
    for group in groups:
        wanted = [header_key(name) for name in group]
        # Side by side first, which tells Lab's b from RGB's.
        for start in range(len(keys) - 2):
            if keys[start : start + 3] == wanted:
                return sheet.numbers([start, start + 1, start + 2])
        if set(wanted) <= set(keys):
            return sheet.numbers([sheet.find(name) or 0 for name in group])
    return None


def stated_illuminant(text: str) -> str | None:
    """The light that a file's header says its values are for. That is not the lamp in the instrument."""
    lines = text.split("\n")
    weighting = [line for line in lines if re.match(r"(?i)\W*(weighting_function|illumina)", line)]
    general = [line for line in lines if not _ABOUT_THE_INSTRUMENT.search(line)]
    # One maker keeps the values' light and observer together under MEASUREMENT_SOURCE.
    with_observer = [line for line in lines if "observer" in line.lower()]
    return next(filter(None, (_light_in("\n".join(part)) for part in (weighting, general, with_observer))), None)


def _light_in(text: str) -> str | None:
    """Plain `A` or `C` counts only after a word for light."""
    pattern = r"(?:illumina\w*|light)\W{1,6}(?:CIE\W)?((?-i:[ACE])|D\d\d|FL?\d\d?)\b"
    match = re.search(pattern, text, re.IGNORECASE) or re.search(r"(?<![A-Za-z0-9])(D(?:50|55|65|75))(?![0-9])", text)
    return match[1].upper() if match else None


def measurements_of(sheet: Sheet) -> Measurements:
    """From a table whose columns are named, with its header text in `preamble`."""
    keys = [header_key(name) for name in sheet.header]
    labels = [sheet.texts(keys.index(key)) for key in NAME_FIELDS if key in keys]
    columns, wavelengths = spectral_columns(sheet)
    spectra = None
    if len(columns) > 5:
        spectra = Spectra(sheet.source, (), wavelengths, as_fractions(sheet.numbers(columns)))
    lab, xyz = _triple(sheet, _LAB_FIELDS), _triple(sheet, _XYZ_FIELDS)
    if spectra is None and lab is None and xyz is None:
        raise CcmError(f"{sheet.source}: it holds no Lab, XYZ or spectra. Camera RGB values are not a reference.")
    if (
        not labels
        and keys[0] not in "lxr"
        and not wavelength_of(keys[0])
        and not keys[0].startswith(("lab", "xyz", "rgb"))
    ):
        labels = [sheet.texts(0)]
    white = _triple(sheet, (("white_x", "white_y", "white_z"),))
    light = sheet.find("illuminant")
    return Measurements(
        sheet.source,
        tuple(labels),
        spectra,
        lab,
        xyz,
        illuminant=(sheet.texts(light)[0] or None) if light is not None else stated_illuminant(sheet.preamble),
        white=None if white is None else white[0],
        ten_degree=bool(re.search(r"(?i)observer\w*\W{1,6}10\b|\b10\s?(°|deg)|D\d\d/10\b", sheet.preamble)),
    )

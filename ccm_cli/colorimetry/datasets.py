"""The built-in observer, illuminants, cameras and surfaces. `make tables` makes the files in `data/`."""

import functools
import re
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import D50
from ccm_cli.colorimetry.spectra import FINE_GRID, GRID, Spectra, tristimulus_weights
from ccm_cli.errors import CcmError, bare_name

_DATA = Path(__file__).with_name("data")
_NUMBERED = {"aces-190": "aces", "cie-99": "ces", "pmc-30": "pmc"}
REFLECTANCES = ("colorchecker24-2005", "colorchecker24-ohta", *_NUMBERED)
PATCH_NAMES_24 = (
    *("dark_skin", "light_skin", "blue_sky", "foliage", "blue_flower", "bluish_green"),
    *("orange", "purplish_blue", "moderate_red", "purple", "yellow_green", "orange_yellow"),
    *("blue", "green", "red", "yellow", "magenta", "cyan"),
    *("white", "neutral_8", "neutral_6.5", "neutral_5", "neutral_3.5", "black"),
)


@functools.cache
def _tables(file: str = "spectra") -> dict[str, Array]:
    with np.load(_DATA / f"{file}.npz") as archive:
        return dict(archive)


def _names(group: str) -> list[str]:
    return [key.partition("/")[2] for key in _tables() if key.startswith(f"{group}/")]


def _spectra(source: str, names: tuple[str, ...], rows: Array) -> Spectra:
    return Spectra(source, names, rows[0], rows[1:])


@functools.cache
def observer(degrees: int = 2) -> Spectra:
    """CIE 1931, 2°, or CIE 1964, 10°."""
    return _spectra(f"CIE {degrees}°", ("X", "Y", "Z"), _tables()["observer" if degrees == 2 else "observer10"])


def canonical_illuminant(name: str) -> str:
    """One spelling per light: `d50` is D50, `FL11` and `TL84` are F11, `5000` and `5000 k` are 5000K."""
    text = name.strip().upper()
    if temperature := re.fullmatch(r"(\d{3,6}(?:\.\d+)?)\s*K?", text):
        return f"{float(temperature[1]):g}K"
    return {"TL84": "F11", "CWF": "F2"}.get(text) or re.sub(r"^FL(?=\d)", "F", text)


def illuminant_names() -> list[str]:
    return [name for name in _names("light") if not name.startswith("ISO")]


@functools.cache
def illuminant(name: str) -> Spectra | None:
    """A CIE illuminant, or a temperature: a black body under 4000 K, CIE daylight from there. None if neither."""
    name = canonical_illuminant(name)
    if re.fullmatch(r"\d+(\.\d+)?K", name):
        return _light_of_temperature(name, float(name[:-1]))
    return _spectra(name, (name,), _tables()[f"light/{name}"]) if f"light/{name}" in _tables() else None


def black_body(kelvin: Array | float) -> Array:
    """(..., 401) Planck's law on FINE_GRID, with a peak of 1."""
    power = FINE_GRID**-5 / np.expm1(1.4388e7 / (FINE_GRID * np.asarray(kelvin)[..., None]))
    return power / power.max(axis=-1, keepdims=True)


def _light_of_temperature(name: str, kelvin: float) -> Spectra:
    if not 1500 <= kelvin <= 25000:
        raise CcmError(f"a light of {kelvin:g} K is outside the range 1500 to 25000 K.")
    if kelvin < 4000:
        return Spectra(name, (name,), FINE_GRID, black_body(kelvin)[None])
    # CIE 15: the daylight's chromaticity, and from it the rounded weights of its two varying components.
    cubic = (-4.607e9, 2.9678e6, 0.09911e3, 0.244063) if kelvin <= 7000 else (-2.0064e9, 1.9018e6, 0.24748e3, 0.23704)
    x = np.polyval(cubic, 1 / kelvin)
    y = -3 * x * x + 2.87 * x - 0.275
    weights = np.array([-1.3515 - 1.7703 * x + 5.9114 * y, 0.03 - 31.4424 * x + 30.0717 * y])
    weights = np.round(weights / (0.0241 + 0.2562 * x - 0.7341 * y), 3)
    wavelengths, mean, *components = _tables()["daylight"]
    return Spectra(name, (name,), wavelengths, (mean + weights @ components)[None])


def colors_under(light: Spectra, surfaces: Spectra) -> tuple[Array, Array]:
    """The surfaces' XYZ, (n, 3), and the white, at Y = 1, integrated in 1 nm steps."""
    weights = _fine_weights(light)
    return surfaces.on(FINE_GRID) @ weights.T, weights.sum(axis=1)


def white_of(light: Spectra) -> Array:
    return _fine_weights(light).sum(axis=1)


def white_named(name: str) -> Array | None:
    """The XYZ of a CIE illuminant or a temperature, at Y = 1. For D50 it is the standard's rounded value."""
    if canonical_illuminant(name) == "D50":
        return D50
    light = illuminant(name)
    return white_of(light) if light else None


def _fine_weights(light: Spectra) -> Array:
    return tristimulus_weights(observer().on(FINE_GRID), light.bands(FINE_GRID)[0])


@functools.cache
def camera_library() -> dict[str, Spectra]:
    """The 52 cameras of the ACES project, by the names that their files give them."""
    return {title: _spectra(title, ("R", "G", "B"), rows) for title, rows in _tables("cameras").items()}


def camera_names() -> list[str]:
    return [*_names("camera"), *camera_library()]


def camera(name: str) -> Spectra | None:
    """A built-in camera. Case, spaces and punctuation do not matter, except that `nikon-d5100` is NPL's measurement."""
    if name.lower() in _names("camera"):
        return _spectra(name.lower(), ("R", "G", "B"), _tables()[f"camera/{name.lower()}"])
    return next((each for title, each in camera_library().items() if bare_name(title) == bare_name(name)), None)


@functools.cache
def reflectances(name: str) -> Spectra | None:
    if (name := name.lower()) not in REFLECTANCES:
        return None
    rows = _tables()[f"surfaces/{name}"]
    return _spectra(name, _numbered(_NUMBERED[name], len(rows) - 1) if name in _NUMBERED else PATCH_NAMES_24, rows)


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}_{number:03d}" for number in range(1, count + 1))


@functools.cache
def training_surfaces() -> Array:
    """(289, 31): the ACES 190 and the CIE 99, the product's whole knowledge of the world's surfaces."""
    sets = (reflectances("aces-190"), reflectances("cie-99"))
    return np.concatenate([surfaces.on(GRID) for surfaces in sets if surfaces])


def subject_summary(name: str) -> Array:
    """As `subjects.summary_of` made it."""
    return _tables("subjects")[name]

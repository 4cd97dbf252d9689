"""Lamps: the one that a user names, and the library that stands in where nobody has."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spectra import GRID, Spectra
from ccm_cli.colorimetry.temperature import cct_and_duv
from ccm_cli.colorimetry.white import chroma_of

KINDS = ("daylight", "tungsten", "led", "fluorescent")
_TYPICAL = {"daylight": "D55", "tungsten": "A"}  # the other kinds come in every color

# How likely each family is before anything is known of a light, by the kind that a user would call it.
_FAMILIES: tuple[tuple[str, float, Sequence[str]], ...] = (
    ("daylight", 0.30, [f"{kelvin}K" for kelvin in (4000, 4400, 4900, 5400, 6000, 6800, 8000, 10000, 16000)]),
    ("tungsten", 0.20, [f"{kelvin}K" for kelvin in (1900, 2200, 2450, 2700, 2900, 3150, 3450, 3800)]),
    ("led", 0.25, [f"LED-B{number}" for number in range(1, 6)]),
    ("led", 0.07, ["LED-BH1", "LED-V1", "LED-V2", "LED-RGB1"]),
    ("fluorescent", 0.16, [f"F{number}" for number in range(1, 13)] + [f"F3.{number}" for number in range(1, 16)]),
    ("discharge", 0.02, [f"HP{number}" for number in range(2, 6)]),
)
# On 32 cameras that were each left out of the prior, under four lamps, 95% of the estimates were this near.
_ESTIMATE_MIREDS = 120
_ALONG = (GRID - 550) / 150
# The smooth changes that take a lamp to a nearby white: warmer or cooler, and greener or pinker.
_TILTS = np.array([(1 / GRID - 1 / 550) * 550**2 / 150, np.exp(-0.5 * (_ALONG / 0.3) ** 2)])
_MOST_TILT = np.array([1.5, 0.9])


@dataclass(frozen=True)
class Lamp:
    """A lamp as it was named. It has a spectrum, or else the name is one of KINDS."""

    name: str
    power: tuple[float, ...] | None = None  # on GRID, with a peak of 1
    white: tuple[float, ...] | None = None  # its XYZ, at Y = 1

    @classmethod
    def of(cls, light: Spectra) -> "Lamp":
        power = np.maximum(light.bands()[0], 0)
        rounded = tuple(np.round(power / power.max(), 5).tolist())
        return cls(Path(light.source).name, rounded, tuple(datasets.white_of(light).tolist()))

    @classmethod
    def of_power(cls, name: str, power: Array) -> "Lamp":
        return replace(cls.of(Spectra("", (), GRID, np.asarray(power)[None])), name=name)

    @classmethod
    def named(cls, name: str) -> "Lamp | None":
        """A kind, a CIE illuminant or a temperature."""
        if name.lower() in KINDS:
            return cls(name.lower())
        light = datasets.illuminant(name)
        return cls.of(light) if light else None

    @property
    def kelvin(self) -> float:
        """For a lamp that has a spectrum. One that is named by its temperature keeps that very figure."""
        if named := re.fullmatch(r"([1-9]\d{3,4})K", self.name):
            return float(named[1])
        return cct_and_duv(np.array(self.white))[0]

    def __str__(self) -> str:
        """An estimated lamp has no name of its own."""
        return f"{self.kelvin:.0f}K" if self.power and self.name in ("", *KINDS) else self.name

    @property
    def roughness(self) -> float:
        """It is 0 for a filament, 0.04 for daylight, 0.1 for an LED, and 0.2 or more with mercury's lines."""
        return float(np.abs(np.diff(self.power, 2)).sum() / sum(self.power)) if self.power else 0.0

    @property
    def likely_kelvins(self) -> tuple[int, int]:
        """For an estimated lamp. A chart cannot tell a warmer lamp from a sensor that sees more red."""
        low, high = (1e6 / max(1e6 / self.kelvin + step, 40) for step in (_ESTIMATE_MIREDS, -_ESTIMATE_MIREDS))
        return round(low / 50) * 50, round(high / 50) * 50

    @property
    def typical(self) -> "Lamp | None":
        """A lamp with a spectrum that can stand for this one, if there is such a thing."""
        return self if self.power else Lamp.named(_TYPICAL[self.name]) if self.name in _TYPICAL else None


@dataclass(frozen=True, eq=False)
class Candidates:
    """The lamps that a light may be, with the odds of each."""

    powers: Array  # (k, 31)
    odds: Array  # (k,)

    def mean(self) -> Array:
        """(31,) the expected spectrum."""
        return self.odds @ (self.powers / (self.powers @ datasets.observer().on()[1])[:, None]) / self.odds.sum()


@functools.cache
def candidates(lamp: Lamp | None = None) -> Candidates:
    """The named lamp alone, or the library's lamps of its kind, or the whole library."""
    if lamp and lamp.power:
        return Candidates(np.array([lamp.power]), np.ones(1))
    families = [(odds, names) for kind, odds, names in _FAMILIES if lamp is None or kind == lamp.name]
    lights = [(datasets.illuminant(name), odds / len(names)) for odds, names in families for name in names]
    return Candidates(np.array([light.bands()[0] for light, _ in lights if light]), np.array([o for _, o in lights]))


def tilted(powers: Array, tilts: Array) -> Array:
    return powers * np.exp(tilts @ _TILTS)


def tilts_toward(powers: Array, sensitivities: Array, white: Array) -> Array:
    """(k, 2): the tilts that give each lamp this white in the camera, or the largest allowed on the way there."""
    tilts, target = np.zeros((len(powers), 2)), chroma_of(white)
    for _ in range(8):  # Newton's method
        weights = sensitivities * tilted(powers, tilts)[:, None, :] + 1e-12
        whites = weights.sum(axis=2)
        slopes = weights @ _TILTS.T / whites[..., None]
        step = np.linalg.pinv(slopes[:, ::2] - slopes[:, 1:2]) @ (target - chroma_of(whites))[..., None]
        tilts = np.clip(tilts + np.clip(step[..., 0], -0.6, 0.6), -_MOST_TILT, _MOST_TILT)
    return tilts

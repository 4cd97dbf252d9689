"""A sample's color as an instrument would report it: under its illuminant and observer, and with an uncertainty."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.effects import TO_CHANNELS
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.cielab import lab_to_xyz, xyz_to_lab
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import ICC_D50, adaptation, space_named
from ccm_cli.colorimetry.spectra import FINE_GRID, tristimulus_weights
from ccm_cli.colorimetry.subjects import Subject
from ccm_cli.develop.samples import Sample
from ccm_cli.models.expected import Expected
from ccm_cli.models.lights.reflectance import inferred_from, library, surfaces_for

# From a root mean square to what is exceeded one time in twenty. A subject's spectra were spread wider already, and
# most of what the patches leave unexplained is their own noise. Chosen on half of the simulated cameras.
_OF_LIBRARY, _OF_SUBJECT, _OF_UNEXPLAINED, _OF_NORMAL = 2.0, 1.5, 0.5, 2.0
_NEAR = 12.0  # in CIELAB: how far a surface may be from the sample to tell of its error
_FAR = 6.0  # likewise, from the nearest surface, to double the squared error
_LIKE_THE_SUBJECT = 5.0  # likewise, from the nearest of its spectra, to be as likely one of it as not
_PIXELS_PER_READING = 4  # demosaicing and compression tie neighbors together


@dataclass(frozen=True)
class LabSetting:
    illuminant: str = "D50"
    observer: int = 2

    def __str__(self) -> str:
        return f"{self.illuminant}/{self.observer}"

    @classmethod
    def parse(cls, value: object) -> "LabSetting":
        name, _, degrees = str(value).strip().removesuffix("°").rpartition("/")
        if degrees not in ("2", "10") or datasets.illuminant(name) is None:
            raise ValueError("a CIE illuminant and an observer of 2 or 10 degrees, such as D65/10")
        return cls(datasets.canonical_illuminant(name), int(degrees))

    def weights(self, white: Array | None = None) -> Array:
        """(3, 31), meeting this `white`, or else the one that finer steps give."""
        light, observer = datasets.illuminant(self.illuminant), datasets.observer(self.observer)
        assert light is not None
        weights = tristimulus_weights(observer.on(), light.bands()[0])
        fine = tristimulus_weights(observer.on(FINE_GRID), light.bands(FINE_GRID)[0]).sum(axis=1)
        return adaptation(weights.sum(axis=1), fine if white is None else white) @ weights


@dataclass(frozen=True, eq=False)
class Reading:
    sample: Sample
    xyz: Array
    lab: Array
    uncertainty: float | None  # the ΔE00 from the true color that is exceeded one time in twenty

    @property
    def chroma(self) -> float:
        return math.hypot(*self.lab[1:])

    @property
    def hue(self) -> float:
        return math.degrees(math.atan2(self.lab[2], self.lab[1])) % 360

    @property
    def typology_angle(self) -> float | None:
        """Chardon's, by which skin is graded. It is defined for a yellowish color only."""
        return math.degrees(math.atan2(self.lab[0] - 50, self.lab[2])) if self.lab[2] > 0 else None


@dataclass(frozen=True, eq=False)
class Colorimeter:
    """It takes colors that are true under `illuminant`, and have been brought to D50 by Bradford's adaptation."""

    setting: LabSetting
    illuminant: str = "D50"
    subject: Subject | None = None

    @functools.cached_property
    def _own(self) -> Array:
        return LabSetting(self.illuminant if datasets.illuminant(self.illuminant) else "D50").weights(ICC_D50)

    @functools.cached_property
    def _wanted(self) -> Array:
        return self.setting.weights(ICC_D50 if self.setting == LabSetting() else None)

    def _converted(self, xyz: Array) -> Array:
        """(n, 3). A color does not tell its spectrum, so that is taken from surfaces of nearly that color."""
        return xyz if self.setting == LabSetting() else inferred_from(xyz, self._own, self.subject) @ self._wanted.T

    @functools.cached_property
    def _surfaces(self) -> tuple[Array, Array]:
        """Their CIELAB, and the ΔE00 that converting costs each."""
        xyz, truth = (surfaces_for(self.subject)[0] @ weights.T for weights in (self._own, self._wanted))
        return xyz_to_lab(xyz, ICC_D50), delta_e("de00", self._converted(xyz), truth, self._wanted.sum(axis=1))

    def read(self, sample: Sample, uncertainty: float | None) -> Reading:
        xyz = self._converted(sample.xyz[None])[0]
        white = ICC_D50 if self.setting == LabSetting() else self._wanted.sum(axis=1)
        return Reading(sample, xyz, xyz_to_lab(xyz, white), uncertainty)

    def uncertainty(self, sample: Sample, expected: Expected, place: Array, *, glare_removed: bool) -> float:
        """`place` is the sample's, in stored pixels."""
        (labs, conversion), lab, split = self._surfaces, sample.lab, len(library())
        apart, own = np.square((lab - labs) * [0.5, 1, 1]).sum(axis=1), expected.surfaces**2 + conversion**2

        def near(rows: slice) -> float:
            return float(np.average(own[rows], weights=(1 + apart[rows] / _NEAR**2) ** -3))

        # Beyond the library's colors, the model is a guess, and so is its error.
        squares = [_OF_LIBRARY**2 * near(slice(split)) * (1 + apart[:split].min() / _FAR**2)]
        if self.subject:
            belongs = 1 / (1 + (apart[split:].min() / _LIKE_THE_SUBJECT**2) ** 2)
            squares[0] += belongs * (_OF_SUBJECT**2 * near(slice(split, None)) - squares[0])
        squares.append((_OF_UNEXPLAINED * expected.unexplained) ** 2)

        gray, tint = np.hypot(_OF_NORMAL * expected.glare_deviation, 0 if glare_removed else expected.glare)
        to_xyz = np.linalg.inv(space_named("srgb-linear").from_xyz(ICC_D50))
        changes = (TO_CHANNELS * [gray, tint / 2**0.5, tint / 2**0.5]).T @ to_xyz.T
        light = np.exp(expected.slope.error_at(place)) if expected.slope else 1.0
        squares += list(delta_e("de00", sample.xyz + changes, sample.xyz, ICC_D50) ** 2)
        squares.append(float(delta_e("de00", sample.xyz * light, sample.xyz, ICC_D50)) ** 2)

        noise = _OF_NORMAL * sample.lab_std * math.sqrt(min(_PIXELS_PER_READING / sample.pixels, 1))
        squares += list(delta_e("de00", lab_to_xyz(lab + np.diag(noise), ICC_D50), sample.xyz, ICC_D50) ** 2)
        return math.sqrt(sum(squares))

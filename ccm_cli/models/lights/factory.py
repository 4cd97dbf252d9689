"""A model's lights when it comes from a maker's matrices, blended as the DNG specification lays down."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import FactoryMatrix
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spaces import BRADFORD, D50, adaptation
from ccm_cli.colorimetry.temperature import cct_and_duv
from ccm_cli.errors import Notice
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.light import LightSeen
from ccm_cli.transform.chain import Chain
from ccm_cli.transform.matrix import Matrix
from ccm_cli.transform.stage import require, require_shape

# The temperature that DNG readers take each of EXIF's light sources for.
_KELVIN_OF_CODE = {
    **{1: 5500, 2: 4150, 3: 2850, 4: 5500, 9: 5500, 10: 6500, 11: 7500, 12: 6400, 13: 5050, 14: 4150, 15: 3525},
    **{16: 2925, 17: 2850, 18: 5500, 19: 6500, 20: 5500, 21: 6500, 22: 7500, 23: 5000, 24: 3200},
}
# Among three calibrations, Adobe's SDK places each light by its very white.
_LAMP_OF_CODE = {1: "D55", 2: "F2", 3: "A", 4: "D55", 9: "D55", 10: "D65", 11: "D75", 12: "F1", 13: "F8", 14: "F9"}
_LAMP_OF_CODE |= {15: "F3", 16: "F4", 17: "A", 18: "4874K", 19: "C", 20: "D55", 21: "D65", 22: "D75", 23: "D50"}
_COVERED_MIREDS, _COVERED_DUV = 60, 0.02  # beyond the calibrated lights


@dataclass(frozen=True, eq=False)
class FactoryCalibration:
    kelvin: float
    color_matrix: Array  # (3, 3) XYZ under that light to camera RGB
    forward_matrix: Array | None = None  # (3, 3) white-balanced camera RGB to XYZ under D50
    duv: float | None = None  # for one of three, which are blended by their tint too

    def __post_init__(self) -> None:
        for matrix in (self.color_matrix, *([] if self.forward_matrix is None else [self.forward_matrix])):
            require_shape("a factory matrix", matrix, (3, 3))
            require(np.linalg.cond(matrix) < 1e4, "a factory matrix cannot be inverted")
        require((self.color_matrix @ D50 > 0).all(), "a factory matrix gives no white")


def _kelvin_of(matrix: FactoryMatrix) -> float:
    return float(_KELVIN_OF_CODE.get(matrix.light_code, 5000)) if matrix.white is None else cct_and_duv(matrix.white)[0]


def _place_among_three(matrix: FactoryMatrix) -> tuple[float, float | None] | None:
    """The temperature and the Duv of its light, if that is known."""
    if matrix.white is not None or matrix.light_code not in _KELVIN_OF_CODE:
        return None if matrix.white is None else cct_and_duv(matrix.white)
    white = datasets.white_named(_LAMP_OF_CODE.get(matrix.light_code, "3200K"))
    return None if white is None else cct_and_duv(white)


def _shares_of_three(light: tuple[float, float], lights: Sequence[tuple[float, float]]) -> Array:
    """The specification leaves this open. Adobe's SDK eases inverse squared distances, and drops a small share."""
    places = np.array([(min(1500 / kelvin, 1), 15 * duv) for kelvin, duv in (light, *lights)])
    nearness = 1 / (((places[1:] - places[0]) ** 2).sum(axis=1) + 1e-8)
    nearness /= nearness.sum()
    shares = np.maximum(nearness**2 * (3 - 2 * nearness) - 0.02, 0)
    return np.asarray(shares / shares.sum())


@dataclass(frozen=True, eq=False)
class FactoryLights:
    calibrations: tuple[FactoryCalibration, ...]  # the warmest first
    white_rgb: Array  # the model's own white
    obstacle: str = ""
    whites_are_estimates: bool = False

    @classmethod
    def of(cls, matrices: Sequence[FactoryMatrix], white: Array | None) -> "FactoryLights":
        """Without a white, the model's own is that of daylight."""
        places = [_place_among_three(each) for each in matrices]
        if len(matrices) != 3 or len(set(places) - {None}) != 3:
            places = [(_kelvin_of(each), None) for each in matrices[:2]]
        by_place = {place: each for place, each in reversed(list(zip(places, matrices, strict=False))) if place}
        calibrations = tuple(
            FactoryCalibration(kelvin, each.color_matrix, each.forward_matrix, duv)
            for (kelvin, duv), each in sorted(by_place.items())
        )
        white = cls(calibrations, np.ones(3))._blend((5000, 0.003), "color_matrix") @ D50 if white is None else white
        return cls(calibrations, white / white.max())

    @property
    def temperatures(self) -> str:
        return " and ".join(f"{each.kelvin:.0f} K" for each in self.calibrations)

    def beyond(self, light: LightSeen) -> Notice:
        """The warning for a light that is not `known`."""
        message = (
            f"its light ({light}) is far from what the factory calibrated for ({self.temperatures}), so its colors "
            "are less accurate. Check the white, or fit a model to a chart"
        )
        return Notice("unknown-light", message)

    def level_under(self, white: Array, lamp: Lamp | None) -> float | None:
        return 1.0

    def _blend(self, light: tuple[float, float], name: str) -> Array:
        """For a temperature and a Duv. Between two, it is linear in the inverse temperature, and level beyond them."""
        if self.calibrations[0].duv is not None:
            shares = _shares_of_three(light, [(each.kelvin, each.duv or 0) for each in self.calibrations])
        else:
            places, count = [-1 / each.kelvin for each in self.calibrations], len(self.calibrations)
            shares = np.array([np.interp(-1 / light[0], places, alone) for alone in np.eye(count)])
        return np.tensordot(shares, [getattr(each, name) for each in self.calibrations], 1)

    def white_under(self, lamp: Lamp) -> Array | None:
        white = np.array(lamp.white)
        return np.maximum(self._blend(cct_and_duv(white), "color_matrix") @ white, 1e-3)

    def for_light(self, white: Array, lamp: Lamp | None) -> tuple[Chain, LightSeen]:
        kelvin, duv = 5000.0, 0.003
        for _ in range(30):  # the matrix depends on the temperature, which depends on the matrix
            to_xyz = np.linalg.inv(self._blend((kelvin, duv), "color_matrix")) * white
            white_xyz = to_xyz.sum(axis=1)
            (kelvin, duv), last = cct_and_duv(white_xyz), kelvin
            if abs(kelvin - last) < 0.01:
                break
        if all(each.forward_matrix is not None for each in self.calibrations):
            forward = self._blend((kelvin, duv), "forward_matrix")
        elif abs(duv) < 2 * _COVERED_DUV and (BRADFORD @ white_xyz > 0).all():
            forward = adaptation(white_xyz, D50) @ to_xyz
        else:  # no real light has this white, so the matrix of the nearest real one is used
            real = datasets.white_named(f"{np.clip(kelvin, 2000, 25000):.0f}K")
            assert real is not None
            to_camera = self._blend((kelvin, duv), "color_matrix")
            forward = adaptation(real, D50) @ np.linalg.inv(to_camera) * np.maximum(to_camera @ real, 1e-3)
        forward = forward * (D50 / forward.sum(axis=1))[:, None]
        warmest, coolest = (1e6 / self.calibrations[end].kelvin for end in (0, -1))
        known = coolest - _COVERED_MIREDS < 1e6 / kelvin < warmest + _COVERED_MIREDS and abs(duv) < _COVERED_DUV
        seen = LightSeen.of(np.array(lamp.white) if lamp and lamp.white else white_xyz, bool(known))
        return (Matrix(forward / self.white_rgb),), seen

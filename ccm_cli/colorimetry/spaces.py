"""Output color spaces and chromatic adaptation. Matrices multiply column vectors."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import uv_prime
from ccm_cli.errors import unknown

Chromaticity = tuple[float, float]

ICC_D50 = np.array([0.9642, 1.0, 0.8249])
_D50: Chromaticity = (0.3457, 0.3585)
_D65: Chromaticity = (0.3127, 0.3290)
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def xy_to_xyz(xy: Chromaticity) -> Array:
    x, y = xy
    return np.array([x / y, 1.0, (1 - x - y) / y])


D50 = xy_to_xyz(_D50)
D65 = xy_to_xyz(_D65)


def adaptation(source_white: Array, target_white: Array) -> Array:
    """The Bradford matrix that takes one white to another."""
    gains = (BRADFORD @ target_white) / (BRADFORD @ source_white)
    return np.linalg.solve(BRADFORD, gains[:, None] * BRADFORD)


def same_white(first: Array, second: Array) -> bool:
    """Whether two whites differ by no more than tables of one illuminant do."""
    return bool(np.max(np.linalg.norm(uv_prime(first) - uv_prime(second), axis=-1)) < 0.002)


@dataclass(frozen=True)
class Space:
    name: str
    title: str
    primaries: tuple[Chromaticity, Chromaticity, Chromaticity]
    white_xy: Chromaticity
    encoded: bool = False  # with the sRGB curve

    @property
    def white(self) -> Array:
        return xy_to_xyz(self.white_xy)

    @property
    def to_xyz(self) -> Array:
        columns = np.array([[x, y, 1 - x - y] for x, y in self.primaries]).T
        return columns * np.linalg.solve(columns, self.white)

    def from_xyz(self, white: Array) -> Array:
        """From XYZ under `white` to this space's linear values. `xyz` alone is not adapted."""
        if self.name == "xyz":
            return np.eye(3)
        return np.linalg.solve(self.to_xyz, adaptation(white, self.white))


_REC709 = ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))
_SPACES = (
    Space("prophoto", "Linear ProPhoto RGB", ((0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001)), _D50),
    Space("rec2020", "Linear Rec. 2020", ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)), _D65),
    Space("acescg", "ACEScg", ((0.713, 0.293), (0.165, 0.830), (0.128, 0.044)), (0.32168, 0.33767)),
    Space("srgb-linear", "Linear sRGB", _REC709, _D65),
    Space("xyz", "CIE XYZ", ((1.0, 0.0), (0.0, 1.0), (0.0, 0.0)), (1 / 3, 1 / 3)),
    Space("srgb", "sRGB", _REC709, _D65, encoded=True),
)


def space_named(name: str) -> Space:
    for space in _SPACES:
        if space.name == name:
            return space
    raise unknown("color space", name, (space.name for space in _SPACES))


def srgb_encode(linear: Array) -> Array:
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * np.maximum(linear, 0.0031308) ** (1 / 2.4) - 0.055)


def srgb_decode(encoded: Array) -> Array:
    return np.where(encoded <= 0.04045, encoded / 12.92, ((np.maximum(encoded, 0.04045) + 0.055) / 1.055) ** 2.4)


def display_colors(xyz: Array, white: Array) -> Array:
    """8-bit sRGB for swatches, (..., 3)."""
    linear = xyz @ space_named("srgb").from_xyz(white).T
    return np.rint(255 * srgb_encode(np.clip(linear, 0, 1))).astype(np.uint8)

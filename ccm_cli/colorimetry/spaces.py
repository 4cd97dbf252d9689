"""Output color spaces and chromatic adaptation. Matrices multiply column vectors."""

from collections.abc import Sequence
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


def adaptation(source_white: Array, target_white: Array) -> Array:
    """The Bradford matrix that takes one white to another."""
    gains = (BRADFORD @ target_white) / (BRADFORD @ source_white)
    return np.linalg.solve(BRADFORD, gains[:, None] * BRADFORD)


def same_white(first: Array, second: Array) -> bool:
    """Whether two whites differ by no more than tables of one illuminant do."""
    return bool(np.max(np.linalg.norm(uv_prime(first) - uv_prime(second), axis=-1)) < 0.002)


@dataclass(frozen=True)
class Gamma:
    """A power curve, which may start with a straight part. It takes values of 0 or more."""

    exponent: float
    offset: float = 0.0
    slope: float = 1.0  # of the straight part, in encoded values for each linear one
    knee: float = 0.0  # the encoded value at which that ends

    def encode(self, linear: Array) -> Array:
        curved = (1 + self.offset) * linear ** (1 / self.exponent) - self.offset
        return np.where(self.slope * linear < self.knee, self.slope * linear, curved)

    def decode(self, encoded: Array) -> Array:
        curved = ((encoded + self.offset) / (1 + self.offset)) ** self.exponent
        return np.where(encoded < self.knee, encoded / self.slope, curved)


SRGB_CURVE = Gamma(2.4, 0.055, 12.92, 0.04045)


@dataclass(frozen=True, eq=False)
class Space:
    name: str
    title: str
    primaries: tuple[Chromaticity, Chromaticity, Chromaticity]
    white_xy: Chromaticity
    curve: Gamma | None = None
    # For a space from a user's ICC profile: the file, and unless it is linear, (3, n) light at even steps of the
    # values.
    profile: bytes | None = None
    own_curves: Array | None = None

    @property
    def encoded(self) -> bool:
        return self.curve is not None or self.own_curves is not None

    def encode(self, linear: Array) -> Array:
        """(..., 3). A named curve is mirrored under 0, and a profile's curves end at 0 and 1."""
        if self.own_curves is None:
            return np.sign(linear) * self.curve.encode(np.abs(linear)) if self.curve else linear
        steps = np.linspace(0, 1, self.own_curves.shape[1])
        rising = self.own_curves + 1e-9 * steps  # so that a flat part can be undone
        return np.stack([np.interp(linear[..., at], light, steps) for at, light in enumerate(rising)], axis=-1)

    def decode(self, encoded: Array) -> Array:
        if self.own_curves is None:
            return np.sign(encoded) * self.curve.decode(np.abs(encoded)) if self.curve else encoded
        steps = np.linspace(0, 1, self.own_curves.shape[1])
        return np.stack([np.interp(encoded[..., at], steps, light) for at, light in enumerate(self.own_curves)], -1)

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
_ACES_WHITE = (0.32168, 0.33767)
_LIGHTNESS_CURVE = Gamma(3.0, 0.16, 24389 / 2700, 0.08)
_SPACES = (
    Space("prophoto", "Linear ProPhoto RGB", ((0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001)), _D50),
    Space("rec2020", "Linear Rec. 2020", ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)), _D65),
    Space("acescg", "ACEScg", ((0.713, 0.293), (0.165, 0.830), (0.128, 0.044)), _ACES_WHITE),
    Space("srgb-linear", "Linear sRGB", _REC709, _D65),
    Space("xyz", "CIE XYZ", ((1.0, 0.0), (0.0, 1.0), (0.0, 0.0)), (1 / 3, 1 / 3)),
    Space("srgb", "sRGB", _REC709, _D65, SRGB_CURVE),
    Space(
        "adobe-rgb",
        "Compatible with Adobe RGB (1998)",
        ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06)),
        _D65,
        Gamma(563 / 256),
    ),
    Space("ecirgb-v2", "Compatible with eciRGB v2", ((0.67, 0.33), (0.21, 0.71), (0.14, 0.08)), _D50, _LIGHTNESS_CURVE),
    Space("display-p3", "Display P3", ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)), _D65, SRGB_CURVE),
    Space("aces2065-1", "ACES2065-1", ((0.7347, 0.2653), (0.0, 1.0), (0.0001, -0.0770)), _ACES_WHITE),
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


def between_primaries(own: Sequence[float], wanted: Sequence[float]) -> Array:
    """(3, 3) from one picture's linear RGB to another's. Each is given by its primaries' x and y under D50."""

    def to_xyz(corners: Sequence[float]) -> Array:
        x, y = np.reshape(corners, (3, 2)).T
        directions = np.array([x, y, 1 - x - y])
        return np.asarray(directions * np.linalg.lstsq(directions, ICC_D50)[0])

    return np.linalg.lstsq(to_xyz(wanted), to_xyz(own))[0]

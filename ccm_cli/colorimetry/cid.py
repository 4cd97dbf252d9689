"""The color image difference, CID (Lissner, Preiss, Urban, Scheller Lichtenauer and Zolliker, 2013)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.scielab import blur
from ccm_cli.colorimetry.spaces import srgb_decode

SAMPLES_PER_DEGREE = 40
_WHITE = np.array([0.950456, 1.0, 1.088754])
_SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_RADIUS = 5
_LIGHTNESS_STEPS = 10_000

Planes = tuple[Array, Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Appearance:
    """An image in LAB2000HL, with the local statistics that every comparison with it needs."""

    planes: Planes
    mean: Array
    deviation: Array


@functools.cache
def _lightness_table() -> Array:
    off_middle = ((np.arange(_LIGHTNESS_STEPS) + 0.5) * 100 / _LIGHTNESS_STEPS - 50) ** 2
    slope = 1 / (1 + 0.015 * off_middle / np.sqrt(20 + off_middle))
    return np.concatenate([[0], np.cumsum(slope) * 100 / _LIGHTNESS_STEPS])


def _window(plane: Array) -> Array:
    """The Gaussian-weighted local mean, only where the window fits."""
    return cv2.GaussianBlur(plane, (2 * _RADIUS + 1,) * 2, 1.5)[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]


def _split(position: Array, last: int) -> tuple[Array, Array]:
    index = np.minimum(position.astype(np.intp), last - 1)
    return index, position - index


def lab2000hl(lab: Array, table: Array | None) -> Planes:
    """L, a, b and chroma. Without the authors' (257, 257, 2) table, all but L are an approximation."""
    index, share = _split(np.clip(lab[..., 0], 0, 100) * (_LIGHTNESS_STEPS / 100), _LIGHTNESS_STEPS)
    lightness = _lightness_table()[index] * (1 - share) + _lightness_table()[index + 1] * share
    a, b = np.clip(lab[..., 1], -128, 128), np.clip(lab[..., 2], -128, 128)
    if table is None:
        scaled = 0.045 * np.sqrt(a * a + b * b) + 1e-12
        shrink = np.log1p(scaled) / scaled
        a, b = a * shrink, b * shrink
    else:
        (column, across), (row, down) = _split(a + 128, 256), _split(b + 128, 256)
        flat, at = np.ascontiguousarray(table, dtype=float).view(complex).ravel(), row * 257 + column
        upper = flat[at] * (1 - across) + flat[at + 1] * across
        lower = flat[at + 257] * (1 - across) + flat[at + 258] * across
        both = upper * (1 - down) + lower * down
        a, b = both.real, both.imag
    return lightness, a, b, np.sqrt(a * a + b * b)


def appearance(lab: Array, table: Array | None) -> Appearance:
    """From blurred CIELAB."""
    planes = lab2000hl(lab, table)
    mean = _window(planes[0])
    return Appearance(planes, mean, np.sqrt(np.maximum(_window(planes[0] ** 2) - mean * mean, 0)))


def _color_maps(first: Planes, second: Planes, average: Callable[[Array], Array]) -> list[Array]:
    d_lightness, d_a, d_b, d_chroma = (one - other for one, other in zip(first, second, strict=True))
    d_hue = np.sqrt(np.maximum(d_a * d_a + d_b * d_b - d_chroma * d_chroma, 0))
    return [1 / (1 + k * average(d) ** 2) for k, d in ((0.002, d_lightness), (0.002, d_chroma), (0.008, d_hue))]


def difference(first: Appearance, second: Appearance) -> float:
    s1, s2 = first.deviation, second.deviation
    covariance = _window(first.planes[0] * second.planes[0]) - first.mean * second.mean
    contrast = (0.1 + 2 * s1 * s2) / (0.1 + s1 * s1 + s2 * s2)
    structure = (0.1 + covariance) / (0.1 + s1 * s2)
    maps = [contrast, structure, *_color_maps(first.planes, second.planes, _window)]
    return float(1 - np.prod([similarity.mean() for similarity in maps]))


def pointwise_difference(first: Planes, second: Planes) -> Array:
    """CID's three color terms alone, over scattered pixels along the last axis."""
    return 1 - np.prod([similarity.mean(axis=-1) for similarity in _color_maps(first, second, np.asarray)], axis=0)


def cid(first: Array, second: Array, table: Array | None) -> float:
    """Between two encoded sRGB images, (h, w, 3) from 0 to 1."""
    blurred = (blur(srgb_decode(image) @ _SRGB_TO_XYZ.T, SAMPLES_PER_DEGREE) for image in (first, second))
    return difference(*(appearance(xyz_to_lab(xyz, _WHITE), table) for xyz in blurred))

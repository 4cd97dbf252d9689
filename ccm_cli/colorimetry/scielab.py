"""S-CIELAB (Zhang and Wandell, 1996): CIELAB after the eye's spatial blur."""

import math

import numpy as np
from scipy.signal import fftconvolve

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import xyz_to_lab

TO_OPPONENT = np.array(
    [[0.2787336, 0.7218031, -0.1065520], [-0.4487736, 0.2898056, 0.0771569], [0.0859513, -0.5899859, 0.5011089]]
)
FROM_OPPONENT = np.linalg.inv(TO_OPPONENT)
# Per opponent plane: (full width at half maximum in degrees, weight).
_GAUSSIANS = (
    ((0.05, 1.00327), (0.225, 0.114416), (7.0, -0.117686)),
    ((0.0685, 0.616725), (0.826, 0.383275)),
    ((0.0920, 0.567885), (0.6451, 0.432115)),
)


def _taps(width: float, samples_per_degree: float) -> Array:
    """A Gaussian one degree long, built on a finer grid and then thinned, as the authors' program does."""
    up = math.ceil(224 / samples_per_degree)
    fine = up * samples_per_degree
    radius = math.ceil(fine / 2) - 1
    x = np.arange(-radius, radius + 1)
    gaussian = np.exp(-4 * math.log(2) * x**2 / (width * fine - 1) ** 2)
    triangle = 1 - np.abs(np.arange(1 - up, up)) / up
    return np.convolve(gaussian / gaussian.sum(), triangle, mode="same")[x % up == 0]


def blur_plane(plane: Array, opponent: int, samples_per_degree: float) -> Array:
    """An (h, w) plane through the filter of one opponent channel."""
    parts = [(_taps(width, samples_per_degree), weight) for width, weight in _GAUSSIANS[opponent]]
    kernel = np.sum([weight * np.outer(taps, taps) for taps, weight in parts], axis=0)
    return fftconvolve(np.pad(plane, len(kernel) // 2, mode="symmetric"), kernel, mode="valid")


def blur(xyz: Array, samples_per_degree: float) -> Array:
    """An (h, w, 3) XYZ image as the eye resolves it."""
    opponent = xyz @ TO_OPPONENT.T
    planes = [blur_plane(opponent[..., k], k, samples_per_degree) for k in range(3)]
    return np.stack(planes, axis=-1) @ FROM_OPPONENT.T


def scielab(first: Array, second: Array, white: Array, samples_per_degree: float) -> Array:
    """The (h, w) map of differences between two XYZ images."""
    labs = [xyz_to_lab(blur(image, samples_per_degree), white) for image in (first, second)]
    return np.linalg.norm(labs[0] - labs[1], axis=-1)

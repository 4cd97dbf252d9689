"""The definition of the default Bayer demosaicing, in plain NumPy. The compiled kernel is tested against it.

The missing colors are found as differences from green, which vary far less than the channels do. Each is estimated
along the row and along the column (Hamilton and Adams), and four directions are blended by how smoothly the
differences run (Pekkucuksen and Altunbasak, 2010). This is done on the square root of the signal.
"""

import numpy as np

from ccm_cli.arrays import Array

_Step = tuple[int, int]  # rows down, columns to the right

_MARGIN = 8  # no pixel depends on a sample that is further away; even, so that the pattern is kept
TOE = 0.01  # added under the square root, whose slope would otherwise be infinite at black
# The root lowers red and blue by about 0.14 × variance / (signal × (signal + toe)). This toe keeps that under 0.4%.
_TOE_BY_NOISE, _LOWEST_SIGNAL_TO_NOISE = 35, 2
_SIDES = ((0, -1), (0, 1), (-1, 0), (1, 0))
_DIAGONALS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


def toe_for(slope: Array, floor: Array, darkest: Array) -> float:
    """For balanced samples with the variance `slope` × signal + `floor`, down to the signal `darkest`. All are (3,).

    A square root bends noise downward, so a noisy picture needs a larger toe, which makes the root straighter.
    """
    half = _LOWEST_SIGNAL_TO_NOISE**2 * slope / 2
    dimmest = np.maximum(half + np.sqrt(half**2 + _LOWEST_SIGNAL_TO_NOISE**2 * floor), np.maximum(darkest, 1e-9))
    needed = float(np.max(_TOE_BY_NOISE * (slope + floor / dimmest) - dimmest))
    # A larger toe costs detail, so a loss of up to 0.8% is let be. It rises in steps, which treat alike pictures alike.
    return TOE if needed < 2.5 * TOE else float(TOE * 2 ** min(np.rint(np.log2(needed / TOE)), 10))


def demosaic_with_ceilings(
    signal: Array, pattern: Array, clipped: Array | None = None, toe: float = TOE, *, levels: bool = True
) -> tuple[Array, Array]:
    """A Bayer mosaic as (height, width, 3) RGB, and the lowest level at which a neighbor of each pixel clipped.

    signal: (height, width), linear and white-balanced, with black subtracted. Negative noise is kept.
    pattern: (2, 2), the channel of each site: 0 for red, 1 for green and 2 for blue.
    clipped: (height, width), true where a sample saturated.
    toe: from `toe_for`.
    levels: whether to hold the samples to those levels, as they must be unless the clipped ones have been rebuilt.
    """
    height, width = signal.shape
    channels = np.tile(pattern, (height // 2 + 1, width // 2 + 1))[:height, :width]
    clip_levels = np.where(False if clipped is None else clipped, signal, np.inf)
    # Mirroring about the edge pixel continues the pattern.
    samples, channels, clip_levels = (
        np.pad(plane, _MARGIN, mode="reflect") for plane in (signal.astype(np.float64), channels, clip_levels)
    )
    # Balanced channels clip at different levels. Were a sample to pass a neighbor's, whites would turn pink.
    ceiling = np.min(_three_by_three(clip_levels), axis=0)
    rgb = _from_root(_interpolated(_to_root(np.minimum(samples, ceiling) if levels else samples, toe), channels), toe)
    return rgb[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN], ceiling[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]


def _at(plane: Array, step: _Step, times: int = 1) -> Array:
    """For each site, the value that many steps away. What wraps around stays within the margin."""
    return np.roll(plane, (-times * step[0], -times * step[1]), axis=(0, 1))


def _three_by_three(plane: Array) -> list[Array]:
    return [_at(plane, step) for step in ((0, 0), *_SIDES, *_DIAGONALS)]


def _to_root(signal: Array, toe: float) -> Array:
    """The square root, continued below 0 by its tangent."""
    return np.sqrt(np.maximum(signal, 0) + toe) + np.minimum(signal, 0) / (2 * np.sqrt(toe))


def _from_root(root: Array, toe: float) -> Array:
    return np.where(root > np.sqrt(toe), root**2 - toe, (root - np.sqrt(toe)) * 2 * np.sqrt(toe))


def _looking_toward(step: _Step, root: Array, is_green: Array) -> tuple[Array, Array]:
    """Green less the other color of this row or column, as seen on one side of each site, and the trust in it."""
    curvature = _at(root, step, -2) - 2 * root + _at(root, step, 2)
    missing_less_known = (_at(root, step, -1) + _at(root, step)) / 2 - curvature / 4 - root
    difference = np.where(is_green, -missing_less_known, missing_less_known)
    roughness = np.sum(_three_by_three(np.abs(_at(difference, step, -1) - _at(difference, step))), axis=0)
    estimate = 0.56 * difference + 0.35 * _at(difference, step) + 0.09 * _at(difference, step, 2)
    return estimate, _at(1 / (roughness**2 + 1e-9), step)


def _interpolated(root: Array, channels: Array) -> Array:
    is_green = channels == 1
    estimates, trust = zip(*(_looking_toward(step, root, is_green) for step in _SIDES), strict=True)
    # At red and blue sites: green less the site's own color, and less the color of its diagonal neighbors.
    own = np.average(estimates, axis=0, weights=trust)
    opposite = np.mean([_at(own, step) for step in _DIAGONALS], axis=0)
    green = np.where(is_green, root, root + own)

    def plane_of(channel: int) -> Array:
        difference = np.where(channels == channel, own, opposite)
        from_sides = np.average([_at(difference, step) for step in _SIDES], axis=0, weights=trust)
        return green - np.where(is_green, from_sides, difference)

    return np.stack([plane_of(0), green, plane_of(2)], axis=-1)

"""The definition of denoising, in plain NumPy. The compiled kernel is tested against it.

In each neighborhood, the colors vary along a few directions, and what varies no more than noise would is noise. So each
pixel is drawn toward the neighborhood's mean along those directions only, and edges keep their color. Neighborhoods are
worked out at half size. The same is first done on the picture at a quarter and a sixteenth of its size, whose results
take the noise out of the means, or it would remain as blotches.
"""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.transform.engine.job import ROUNDING

SHRINK = 4  # from one size to the next
SIZES = 3
MARGIN = 8  # within one size, no pixel depends on one that is further away
# A direction is half kept when it varies this many times as much as noise does.
_CAUTION_AT_FULL_SIZE, _CAUTION_WHEN_SMALL = 7.0, 4.0
INDEPENDENT = np.einsum("ci,cj->cij", np.eye(3), np.eye(3))
# The covariance of a demosaiced pixel, for a variance of 1 in the mosaic's red, green or blue samples.
AFTER_DEMOSAICING = np.array(
    [
        [[0.4, 0.12, 0.13], [0.12, 0.1, 0.09], [0.13, 0.09, 0.1]],
        [[0.41, 0.46, 0.38], [0.46, 0.63, 0.46], [0.38, 0.46, 0.41]],
        [[0.1, 0.09, 0.13], [0.09, 0.1, 0.12], [0.13, 0.12, 0.4]],
    ]
)


@dataclass(frozen=True, eq=False)
class Noise:
    """Each stored sample has the variance `slope` × signal + `floor`, in the units of the chain's input."""

    slope: Array  # (3,)
    floor: Array  # (3,)
    demosaiced: bool  # whether the pixels are, or will be, interpolated from a mosaic

    @property
    def mixing(self) -> Array:
        """(3, 3, 3): a pixel's covariance for a variance of 1 in each channel's samples."""
        return AFTER_DEMOSAICING if self.demosaiced else INDEPENDENT

    def threshold(self, size: int) -> Array:
        """Like `mixing`, for the picture after it has been shrunk `size` times, and with the caution."""
        if size == 0:
            return _CAUTION_AT_FULL_SIZE * self.mixing
        samples = SHRINK ** (2 * size) * (np.array([0.25, 0.5, 0.25]) if self.demosaiced else np.ones(3))
        return _CAUTION_WHEN_SMALL * INDEPENDENT / samples[:, None, None]


def shrunk(picture: Array, pattern: Array | None = None) -> Array:
    """The mean RGB of each block of a picture, or of a Bayer mosaic. A block at the edge is filled by mirroring."""
    whole = np.pad(
        picture, [(0, -side % SHRINK) for side in picture.shape[:2]] + [(0, 0)] * (picture.ndim - 2), "reflect"
    )
    if pattern is None:
        return _block_means(whole, SHRINK)
    sites = [[whole[y::2, x::2] for (y, x), own in np.ndenumerate(pattern) if own == channel] for channel in range(3)]
    return _block_means(np.dstack([np.mean(each, axis=0) for each in sites]), SHRINK // 2)


def denoise(picture: Array, small: Array, noise: Noise, shading: Array | None = None, size: int = 0) -> Array:
    """(height, width, 3) without its noise, in float64.

    small: the picture, or its mosaic, `shrunk`.
    shading: the gain that a flat has given each pixel of `small`, which has raised the noise too.
    """
    change = np.zeros(small.shape)
    if size + 1 < SIZES:
        smaller_shading = None if shading is None else shading[::SHRINK, ::SHRINK]
        change = denoise(small, shrunk(small), noise, smaller_shading, size + 1) - small
    height, width = picture.shape[:2]
    colors = np.pad(
        picture.astype(float), [(MARGIN, MARGIN + height % 2), (MARGIN, MARGIN + width % 2), (0, 0)], "reflect"
    )
    rows, columns = (
        np.clip((np.arange(0, side, 2) - MARGIN) // SHRINK, 0, last - 1)
        for side, last in zip(colors.shape[:2], small.shape[:2], strict=True)
    )
    gain = 1.0 if shading is None else shading[rows[:, None], columns, None]

    mean = _blurred(_block_means(colors, 2))
    squares = _blurred(_block_means(colors[..., :, None] * colors[..., None, :], 2))
    variances = gain * (noise.slope * np.maximum(mean, 0) + gain * noise.floor)
    unit = np.eye(3)
    limit = np.tensordot(variances, noise.threshold(size), 1)
    limit += unit * (ROUNDING * np.trace(squares, axis1=2, axis2=3)[..., None, None] + 1e-20)
    # Its eigenvalues are near 1 where there is only noise, and near 0 along an edge's colors.
    share = limit @ np.linalg.inv(squares - mean[..., :, None] * mean[..., None, :] + limit)
    pull = share @ share @ (3 * unit - 2 * share)
    goal = np.einsum("...ij,...j", pull, mean + _blurred(change[rows[:, None], columns]))
    result = colors + _doubled(_blurred(goal)) - np.einsum("...ij,...j", _doubled(_blurred(pull)), colors)
    return result[MARGIN : MARGIN + height, MARGIN : MARGIN + width]


def _block_means(values: Array, side: int) -> Array:
    return values.reshape(len(values) // side, side, -1, side, *values.shape[2:]).mean(axis=(1, 3))


def _blurred(values: Array) -> Array:
    """What wraps around stays within the margin."""
    for axis in (0, 1):
        values = (np.roll(values, 1, axis) + 2 * values + np.roll(values, -1, axis)) / 4
    return values


def _doubled(values: Array) -> Array:
    for axis in (0, 1):
        values = values.repeat(2, axis)
    return _blurred(values)

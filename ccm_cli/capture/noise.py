"""The noise in a demosaiced picture, from its flat areas."""

import numpy as np

from ccm_cli.arrays import Array

# Demosaicing makes neighbors share their noise, so differences are taken this many pixels apart.
_LAG = 3
_BLOCK = 12
_FLAT_SHARE = 0.15


def estimate_sigma(picture: Array) -> Array:
    """(3,) standard deviations, for (h, w, 3) with NaN where it is clipped. Zero if it is too small to tell."""

    def curvature(image: Array) -> Array:
        return (image[: -2 * _LAG] - 2 * image[_LAG:-_LAG] + image[2 * _LAG :]) / np.sqrt(6)

    rows, columns = ((side - 2 * _LAG) // _BLOCK for side in picture.shape[:2])
    if min(rows, columns) < 1:
        return np.zeros(3)
    # Blind to any shading, and to edges that run across or down.
    detail = curvature(curvature(picture).swapaxes(0, 1)).swapaxes(0, 1)[: rows * _BLOCK, : columns * _BLOCK]
    power = (detail.reshape(rows, _BLOCK, columns, _BLOCK, 3) ** 2).mean(axis=(1, 3))
    # A block is judged by its neighbors. Judged by itself, it would be picked for having had little noise by luck.
    padded = np.pad(power.sum(axis=2), 1, mode="reflect")
    around = padded[:-2, :-2] + padded[:-2, 2:] + padded[2:, :-2] + padded[2:, 2:]
    usable = np.isfinite(around) & np.isfinite(power).all(axis=2)
    if not usable.any():
        return np.zeros(3)
    flat = usable & (around <= np.quantile(around[usable], _FLAT_SHARE))
    return np.sqrt(np.median(power[flat], axis=0)).astype(float)

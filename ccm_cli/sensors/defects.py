"""Pixels that the camera marks as holding no measurement, such as dead ones and those that serve autofocus."""

import numpy as np

from ccm_cli.arrays import Array

_REACH = 2


def mend(mosaic: Array, pattern: Array, dead: Array) -> None:
    """Give each dead pixel, in place, the mean of the live ones of its color nearby."""
    height, width = mosaic.shape
    rows, columns = np.nonzero(dead)
    color = pattern[rows % pattern.shape[0], columns % pattern.shape[1]]
    total, count = np.zeros(len(rows)), np.zeros(len(rows))
    for down, across in np.ndindex(2 * _REACH + 1, 2 * _REACH + 1):
        y, x = (rows + down - _REACH).clip(0, height - 1), (columns + across - _REACH).clip(0, width - 1)
        usable = ~dead[y, x] & (pattern[y % pattern.shape[0], x % pattern.shape[1]] == color)
        total += np.where(usable, mosaic[y, x], 0)
        count += usable
    found = count > 0
    means = total[found] / count[found]
    mosaic[rows[found], columns[found]] = means if mosaic.dtype.kind == "f" else np.rint(means)

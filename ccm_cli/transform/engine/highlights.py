"""The definition of rebuilding clipped channels, in plain NumPy. The compiled kernel is tested against it.

A clipped channel gets the level that the pixel's other channels imply, if it has the color that the guide gives
there. Where the guide's color does not fit those channels, it is another surface's, and the pixel is taken to be as
near to neutral as its values allow. As the last channel fills up, nothing is left to go on, so all fades to white.
"""

import itertools

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.transform.engine.guide import SHORTEST_FADE, Guide

SOFT = 0.15  # over this share of its range a channel stops counting as a measurement, so that no step shows
# As (a - b) / (a + b): at these, a cell of the guide is hardly this surface, and the pixel is hardly gray.
COLOR_MISS, LIGHT_MISS, GRAY_MISS = 0.07, 0.5, 0.05
DOUBT, GRAY_DOUBT = 0.02, 1.0  # the trust that is put in neutral against the guide's, and more if the pixel looks gray
FADE_FROM = 0.6  # the `fullness` of the emptiest channel
SMALL = 1e-6
_AT_ONCE = 1 << 16


def rebuilt(signal: Array, full: Array, rows: Array, columns: Array, guide: Guide, tops: Array) -> Array:
    """(n, 3), from the pixels' signal and `fullness`, (n, 3), and their places. `tops` is where each channel clips."""
    signal, clipped = np.maximum(signal, SMALL * tops), full >= 1
    sure = np.clip((1 - full) / SOFT, 0, 1)

    def level_for(colors: Array) -> Array:
        by_bounds = (signal / colors).max(axis=1, keepdims=True)
        weights = sure + 0.02 * (1 - sure.max(axis=1, keepdims=True))
        return _sum(sure * signal + (weights - sure) * by_bounds * colors) / _sum(weights * colors)

    guided, trust = np.zeros(signal.shape), np.zeros((len(signal), 1))
    for cell, share in _cells_around(guide, rows, columns):
        level = level_for(cell[:, :3])
        colors = level * cell[:, :3]
        misses = (signal - colors) / (signal + colors)
        misses = _sum(np.where(misses > 0, 1, sure) * misses**2) / COLOR_MISS**2
        weight = share * cell[:, 3:] / (1 + misses + ((level - 1) / (level + 1) / LIGHT_MISS) ** 2) ** 4
        guided, trust = guided + weight * colors, trust + weight
    neutral = np.where(clipped, np.maximum(signal, level_for(np.ones(signal.shape))), signal)
    neutral[:, 1] = np.where(clipped[:, 1], np.maximum(neutral[:, 1], neutral[:, ::2].mean(axis=1)), signal[:, 1])
    misses = (signal - neutral.mean(axis=1, keepdims=True)) / (signal + neutral.mean(axis=1, keepdims=True))
    looks_neutral = 1 / (1 + _sum(sure * misses**2) / GRAY_MISS**2)
    doubt = (DOUBT + GRAY_DOUBT * looks_neutral) * (1 - trust)

    # The fade starts from where the color first clipped, since the pixels before that stay as they are.
    emptiest, shares = full.min(axis=1, keepdims=True), guided / tops + 1e-30
    start = np.maximum(shares.min(axis=1, keepdims=True) / shares.max(axis=1, keepdims=True), FADE_FROM)
    white = emptiest * (signal / np.maximum(full, FADE_FROM)).max(axis=1, keepdims=True)

    def faded(colors: Array, start: Array | float) -> Array:
        colors = np.where(clipped, np.maximum(signal, colors), signal)
        way = np.clip((emptiest - start) / np.maximum(1 - start, SHORTEST_FADE), 0, 1)
        return colors + way**2 * (3 - 2 * way) * (np.maximum(white, signal) - colors)

    return (trust * faded(guided / (trust + 1e-30), start) + doubt * faded(neutral, FADE_FROM)) / (trust + doubt)


def _sum(values: Array) -> Array:
    return values.sum(axis=1, keepdims=True)


def _cells_around(guide: Guide, rows: Array, columns: Array) -> list[tuple[Array, Array]]:
    """The four nearest, (n, 4), each with its share, (n, 1)."""
    sides = []
    for places, count in zip((rows, columns), guide.cells.shape, strict=False):
        low, share = np.divmod(np.clip((places + 0.5) / guide.side - 0.5, 0, count - 1), 1)
        sides.append([(low.astype(int), 1 - share), (np.minimum(low + 1, count - 1).astype(int), share)])
    return [(guide.cells[y, x].astype(float), (a * b)[:, None]) for (y, a), (x, b) in itertools.product(*sides)]


def rebuilt_pixels(signal: Array, full: Array, origin: tuple[int, int], guide: Guide, tops: Array) -> Array:
    """A part of a picture, (h, w, 3), which starts at the row and column `origin`."""
    rows, columns = at = np.nonzero((full >= 1).any(axis=2))
    result = signal.copy()
    result[at] = rebuilt(signal[at], full[at], rows + origin[0], columns + origin[1], guide, tops)
    return result


def rebuilt_mosaic(
    signal: Array, full: Array, channels: Array, origin: tuple[int, int], guide: Guide, tops: Array, reach: int = 1
) -> Array:
    """Likewise for (h, w) samples and their `channels`. Within `reach` of any sample, there is one of each color."""
    around = list(itertools.product(range(2 * reach + 1), repeat=2))
    result, (height, width) = signal.copy(), signal.shape
    values, fulls, colors = (np.pad(plane, reach, mode="reflect") for plane in (signal, full, channels))
    places = np.argwhere(np.logical_or.reduce([fulls[y : y + height, x : x + width] >= 1 for y, x in around]))
    for start in range(0, len(places), _AT_ONCE):
        rows, columns = at = tuple(places[start : start + _AT_ONCE].T)
        each, own = np.arange(len(rows)), channels[at]
        sums, squares, fullest = np.zeros((3, len(rows), 3))
        for y, x in around:
            near = rows + y, columns + x
            value, slot = np.maximum(values[near], SMALL * tops[1]), (each, colors[near])
            sums[slot] += value
            squares[slot] += value**2
            fullest[slot] = np.maximum(fullest[slot], fulls[near])
        # At an edge the brighter neighbors count more, since a sample that clipped lies on their side.
        pixels = squares / np.maximum(sums, 1e-30)
        pixels[each, own], fullest[each, own] = signal[at], full[at]
        whole = rebuilt(pixels, fullest, rows + origin[0], columns + origin[1], guide, tops)[each, own]
        result[at] = np.where((full[at] >= FADE_FROM) & (fullest >= 1).any(axis=1), whole, signal[at])
    return result

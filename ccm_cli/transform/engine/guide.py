"""A small map of the colors that a picture's clipped areas had, carried in from the unclipped parts of each surface."""

import functools
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array, release
from ccm_cli.transform.engine.task import Source

_CELLS_ACROSS, _SAMPLES_ACROSS = 256, 3  # at most: along the picture's longer side, and along a cell's
_BYTES_AT_ONCE = 8 << 20  # so that little of a mapped file is in memory
_DIMMEST = 0.003  # of saturation. Below it a channel's ratio to the others is noise
# How far neighboring cells of one surface differ, as logarithms: in color, in brightness, in brightness beyond the
# slope around them, and in brightness where no channel is unclipped in both. Chosen on photographs and on ramps.
_COLOR_STEP, _LIGHT_STEP, _SUDDEN_STEP, _BLIND_STEP = 0.12, 0.3, 0.06, 0.15
_FADING = 0.12  # from cell to cell, where every channel is clipped and nothing shows that a color goes on
_SWEEPS = 2
_REACH = 4  # no cell is compared with one that is further away
_TRUSTED = 0.01  # the weight from which a color that has been carried in is believed wholly
_BROAD = 0.35  # the share of the cells around that a color must have, to go on into a blown area
SHORTEST_FADE = 0.3  # to white, as a share of a channel's range


@dataclass(frozen=True, eq=False)
class Guide:
    cells: Array  # (rows, columns, 4) float32: R, G and B as the chain takes them, and the trust in them from 0 to 1
    side: int  # of a cell, in pixels


def guide_of(source: Source) -> Guide:
    period = 1 if source.pattern is None else max(source.pattern.shape)
    periods = -(-max(source.size) // (period * _CELLS_ACROSS))
    starts = np.unique((np.arange(_SAMPLES_ACROSS) + 0.5) * periods // _SAMPLES_ACROSS).astype(int) * period
    side, parts = period * periods, []
    rows, columns = (
        np.minimum(np.arange(0, n, side)[:, None] + starts, (n // period - 1) * period) for n in source.size
    )
    at_once = max(1, _BYTES_AT_ONCE // (side * source.data[0].nbytes))
    for first in range(0, len(rows), at_once):
        part = rows[first : first + at_once]
        parts.append(_cells_of(*_sampled(source, part.ravel(), columns.ravel()), len(starts)))
        release(source.data[part.min() : part.max() + period])
    seen, clipped, seeds = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
    seen = np.maximum(seen, _DIMMEST * seen.max(axis=0) + 1e-20)
    cells = np.dstack([*seen, np.ones_like(seen[0])]).astype(np.float32, copy=False)
    if clipped.any():
        down, across = np.ix_(*(_near(np.asarray(clipped.any(axis=(0, other)))) for other in (2, 1)))
        cells[down, across] = _filled(
            seen[:, down, across], clipped[:, down, across], seeds[:, down, across], source.tops
        )
    return Guide(cells, side)


def _near(has_clipping: Array) -> Array:
    """The rows or columns of cells that can matter to the clipped ones."""
    return np.flatnonzero(np.convolve(has_clipping, np.ones(2 * _REACH + 1))[_REACH:-_REACH])


def _sampled(source: Source, rows: Array, columns: Array) -> tuple[Array, Array]:
    """The signal and the `fullness` of the pixels, or of the pattern's tiles, that start there. Each is (3, h, w)."""
    if source.pattern is None:
        signal, full = (np.moveaxis(each, 2, 0).copy() for each in source.read(rows, columns))
        return signal, full
    signal, full = np.zeros((2, 3, len(rows), len(columns)), np.float32)
    for (down, across), channel in np.ndenumerate(source.pattern):
        values, filled = source.read(rows + down, columns + across)
        signal[channel] += values / np.count_nonzero(source.pattern == channel)
        np.maximum(full[channel], filled, out=full[channel])
    return signal, full


def _cells_of(signal: Array, full: Array, count: int) -> tuple[Array, Array, Array]:
    """Each cell's color and clipped channels, and as (4, h, w), its unclipped colors times their weight, and that."""

    def total(planes: Array) -> Array:
        rows = functools.reduce(np.add, (planes[:, down::count] for down in range(count)))
        return functools.reduce(np.add, (rows[..., across::count] for across in range(count)))

    signal, fullest = np.maximum(signal, 0), np.clip(full.max(axis=0, keepdims=True), 0.01, 1)
    weight = np.square(fullest * fullest * fullest)  # what is about to clip is most like what has
    whole = total(weight)
    seen, clipped = total(signal * weight) / whole, total((full >= 1) * weight) > whole / 8
    weight *= fullest < 1
    chromaticities = total(signal * (weight / (signal.sum(axis=0) + 1e-20)))
    return seen, clipped, np.concatenate([chromaticities, total(weight)]) / count**2


def _filled(seen: Array, clipped: Array, seeds: Array, tops: Array) -> Array:
    logs, blown, is_clipped = np.log(seen), np.asarray(clipped.all(axis=0)), np.asarray(clipped.any(axis=0))
    links = _links(logs, clipped), _links(logs.swapaxes(1, 2), clipped.swapaxes(1, 2))
    spread = _spread(seeds, links, is_clipped & ~blown)
    # A color whose channels all clip at once has had no time to fade, so it alone goes on a little way.
    shares = spread[:3] / tops[:, None, None] + 1e-30
    is_sudden = np.clip((shares.min(axis=0) / shares.max(axis=0) - 1 + SHORTEST_FADE) * 20 + 1, 0, 1)
    # The ragged edge of a white area may look like one, but is never several cells broad.
    is_sudden *= np.clip(10 * (_local_mean(is_sudden * (spread[3] > 0.1)) - _BROAD), 0, 1)
    if blown.any() and (sudden := spread * (is_sudden * ~blown)).any():
        spread = np.where(blown, _spread(sudden, links, blown), spread)
    weight = spread[3]
    color = np.maximum(spread[:3] / (weight + 1e-30), _DIMMEST)
    by_bounds = (seen / color).max(axis=0)
    known = ((seen * ~clipped).sum(axis=0) + 1e-6 * by_bounds) / ((color * ~clipped).sum(axis=0) + 1e-6)
    colors = np.where(is_clipped, color * known, seen)
    trust = np.where(is_clipped, np.minimum(weight / _TRUSTED, 1), 1)
    return np.dstack([*colors, trust])


def _local_mean(plane: Array, side: int = 7) -> Array:
    plane = np.pad(plane, side // 2, mode="edge")
    for _ in range(2):
        plane = np.mean([plane[at : len(plane) - side + 1 + at] for at in range(side)], axis=0).T
    return plane


def _spread(seeds: Array, links: tuple[Array, Array], into: Array) -> Array:
    lines = seeds.swapaxes(0, 1)
    for _ in range(_SWEEPS):
        lines = _carried(_carried(lines, links[0], into).T, links[1], into.T).T
    return lines.swapaxes(0, 1)


def _links(logs: Array, clipped: Array) -> Array:
    """(h - 1, w): how likely each cell is to be of the same surface as the one below it, from 0 to 1."""
    rises, above, below = logs[:, 1:] - logs[:, :-1], clipped[:, :-1], clipped[:, 1:]
    known = ~(above | below)
    # A channel that clipped on one side tells only the least by which the light can have changed.
    least = np.where(below & ~above, np.maximum(rises, 0), 0).max(axis=0)
    least += np.where(above & ~below, np.minimum(rises, 0), 0).min(axis=0)
    rise = np.where(known.any(axis=0), (rises * known).sum(axis=0) / np.maximum(known.sum(axis=0), 1), least)
    misses = np.where(below, 0, np.minimum(rises - rise, 0)) + np.where(above, 0, np.maximum(rises - rise, 0))
    # An edge spans two cells at most, so what most of five steps have is a smooth slope, however steep.
    around = rise[np.clip(np.arange(len(rise)) + np.arange(-2, 3)[:, None], 0, len(rise) - 1)]
    slope = 2 * np.maximum(np.sort(around * np.sign(rise), axis=0)[2], 0)
    sudden = np.maximum(np.abs(rise) - np.maximum(slope, np.abs(around[1::2]).min(axis=0)), 0)
    cost = np.square(misses / _COLOR_STEP).sum(axis=0) + np.square(sudden / _SUDDEN_STEP)
    cost += np.square(rise / np.where(known.any(axis=0), _LIGHT_STEP, _BLIND_STEP))
    return np.exp(-cost - _FADING * (above & below).all(axis=0)).astype(np.float32)


def _carried(seeds: Array, links: Array, into: Array) -> Array:
    """Down and up the columns of (h, 4, w), into some cells only. The strongest source counts most."""
    spread = np.array(seeds, float, order="C")  # in float32, faint weights would be denormal, and slow
    rows = np.flatnonzero(into.any(axis=1)).tolist()
    for order, step, gates in ((rows, -1, links * into[1:]), (rows[::-1], 1, links * into[:-1])):
        for row in (row for row in order if 0 <= row + step < len(spread)):
            here, arriving = spread[row], spread[row + step] * gates[min(row, row + step)]
            own, other = here[3], arriving[3]
            share = np.maximum(own, other) / (own * own + other * other + 1e-30)
            np.add(own * share * here, other * share * arriving, out=here)
    return spread

"""Clipped channels, as `engine.highlights` defines them. The pixels are first gathered into planes of their own."""

import numpy as np

from ccm_cli.transform.engine import highlights
from ccm_cli.transform.engine.guide import SHORTEST_FADE
from ccm_cli.transform.engine.job import STRIDE
from ccm_cli.transform.engine.kernels.primitives import (
    HALF,
    ONE,
    TINY,
    ZERO,
    F,
    Job,
    Pointer,
    Real,
    Three,
    at_least,
    at_most,
    clamp,
    floats_at,
    inline,
    kernel,
    numbers_in,
    past,
)

# The caller gives each pixel's SIGNAL and FULL in three planes, and its COLUMN. The result replaces the first.
SIGNAL, FULL, COLUMN, PLACE, _SURE, _CELL, _GUIDED, _INDEX = (at * STRIDE for at in (0, 3, 6, 7, 8, 11, 15, 19))
_G, _B, _TRUST = STRIDE, 2 * STRIDE, 3 * STRIDE
FADE_FROM, SMALL = F(highlights.FADE_FROM), F(highlights.SMALL)
_SOFT, _SHORTEST_FADE, _DOUBT, _GRAY_DOUBT = map(
    F, (highlights.SOFT, SHORTEST_FADE, highlights.DOUBT, highlights.GRAY_DOUBT)
)
_COLOR, _LIGHT, _GRAY = (F(miss**-2) for miss in (highlights.COLOR_MISS, highlights.LIGHT_MISS, highlights.GRAY_MISS))


@inline
def has_guide(job: Job) -> bool:
    job.wants_guide |= job.guide == 0
    return bool(job.guide != 0)


@inline
def _three(w: Pointer, at: int) -> Three:
    return w[at], w[at + _G], w[at + _B]


@inline
def _most(r: Real, g: Real, b: Real) -> Real:
    return at_least(at_least(r, g), b)


@inline
def _least(r: Real, g: Real, b: Real) -> Real:
    return at_most(at_most(r, g), b)


@inline
def _level_for(signal: Three, sure: Three, color: Three) -> Real:
    by_bounds = _most(signal[0] / color[0], signal[1] / color[1], signal[2] / color[2])
    rest = F(0.02) * (ONE - _most(sure[0], sure[1], sure[2])) * (color[0] + color[1] + color[2])
    measured = sure[0] * signal[0] + sure[1] * signal[1] + sure[2] * signal[2]
    return (measured + rest * by_bounds) / (sure[0] * color[0] + sure[1] * color[1] + sure[2] * color[2] + rest)


@inline
def _miss(value: Real, expected: Real, if_under: Real, if_over: Real) -> Real:
    miss = (value - expected) / (value + expected)
    return (if_over if miss > ZERO else if_under) * miss * miss


@kernel
def _gather_cells(job: Job, w: Pointer, count: int, line: Pointer, share: Real, to_the_right: int) -> None:
    step, last, columns = ONE / F(job.guide_side), job.guide_columns - 1, numbers_in(past(w, COLUMN))
    cells, held, r, g, b, trust = numbers_in(past(w, _INDEX)), -1, ZERO, ZERO, ZERO, ZERO
    for i in range(count):
        place = clamp((F(columns[i]) + HALF) * step - HALF, ZERO, F(last))
        cells[i] = low = np.int32(place)
        w[_CELL + _TRUST + i] = share * (place - F(low) if to_the_right else ONE - place + F(low))
    for i in range(count):  # neighbors share a cell, and this is quicker than the processor's own gathering
        if cells[i] != held:
            held = cells[i]
            cell = past(line, 4 * min(held + to_the_right, last))
            r, g, b, trust = cell[0], cell[1], cell[2], cell[3]
        w[_CELL + i], w[_CELL + _G + i], w[_CELL + _B + i] = r, g, b
        w[_CELL + _TRUST + i] *= trust


@kernel
def _weigh_cells(w: Pointer, count: int) -> None:
    for i in range(count):
        signal, sure, cell = _three(w, SIGNAL + i), _three(w, _SURE + i), _three(w, _CELL + i)
        level = _level_for(signal, sure, cell)
        r, g, b = level * cell[0], level * cell[1], level * cell[2]
        misses = (
            _miss(signal[0], r, sure[0], ONE) + _miss(signal[1], g, sure[1], ONE) + _miss(signal[2], b, sure[2], ONE)
        )
        fit = ONE / (ONE + _COLOR * misses + _miss(level, ONE, _LIGHT, _LIGHT))
        weight = w[_CELL + _TRUST + i] * (fit * fit) * (fit * fit)
        w[_GUIDED + i] += weight * r
        w[_GUIDED + _G + i] += weight * g
        w[_GUIDED + _B + i] += weight * b
        w[_GUIDED + _TRUST + i] += weight


@inline
def _fade(emptiest: Real, start: Real) -> Real:
    way = clamp((emptiest - start) / at_least(ONE - start, _SHORTEST_FADE), ZERO, ONE)
    return way * way * (F(3) - way - way)


@inline
def _faded(signal: Real, full: Real, estimate: Real, white: Real, fade: Real) -> Real:
    value = at_least(signal, estimate) if full >= ONE else signal
    return value + fade * (at_least(white, signal) - value)


@kernel
def _settle(w: Pointer, count: int, tops: Three) -> None:
    for i in range(count):
        signal, full, sure = _three(w, SIGNAL + i), _three(w, FULL + i), _three(w, _SURE + i)
        gray = _level_for(signal, sure, (ONE, ONE, ONE))
        r, b = _faded(signal[0], full[0], gray, ZERO, ZERO), _faded(signal[2], full[2], gray, ZERO, ZERO)
        g = _faded(signal[1], full[1], at_least(gray, HALF * (r + b)), ZERO, ZERO)
        mean = F(1 / 3) * (r + g + b)
        misses = _miss(signal[0], mean, sure[0], sure[0]) + _miss(signal[1], mean, sure[1], sure[1])
        misses += _miss(signal[2], mean, sure[2], sure[2])
        trust = w[_GUIDED + _TRUST + i]
        doubt = (_DOUBT + _GRAY_DOUBT / (ONE + _GRAY * misses)) * (ONE - trust)
        share, each = trust / (trust + doubt), ONE / (trust + TINY)
        guided = each * w[_GUIDED + i], each * w[_GUIDED + _G + i], each * w[_GUIDED + _B + i]
        x, y, z = guided[0] / tops[0] + TINY, guided[1] / tops[1] + TINY, guided[2] / tops[2] + TINY
        emptiest = _least(full[0], full[1], full[2])
        own, plain = _fade(emptiest, at_least(_least(x, y, z) / _most(x, y, z), FADE_FROM)), _fade(emptiest, FADE_FROM)
        white = emptiest * _most(
            signal[0] / at_least(full[0], FADE_FROM),
            signal[1] / at_least(full[1], FADE_FROM),
            signal[2] / at_least(full[2], FADE_FROM),
        )
        r, g = _faded(signal[0], full[0], r, white, plain), _faded(signal[1], full[1], g, white, plain)
        b = _faded(signal[2], full[2], b, white, plain)
        w[SIGNAL + i] = r + share * (_faded(signal[0], full[0], guided[0], white, own) - r)
        w[SIGNAL + _G + i] = g + share * (_faded(signal[1], full[1], guided[1], white, own) - g)
        w[SIGNAL + _B + i] = b + share * (_faded(signal[2], full[2], guided[2], white, own) - b)


@kernel
def rebuild(job: Job, w: Pointer, count: int, row: int) -> None:
    """`count` pixels of one row of the picture."""
    tops = floats_at(job.tops)
    for channel in range(3):
        plane, least = past(w, channel * STRIDE), SMALL * tops[channel]
        for i in range(count):
            plane[SIGNAL + i] = at_least(plane[SIGNAL + i], least)
            plane[_SURE + i] = clamp((ONE - plane[FULL + i]) / _SOFT, ZERO, ONE)
    for channel in range(4):
        for i in range(count):
            w[_GUIDED + channel * STRIDE + i] = ZERO
    place = clamp((F(row) + HALF) / F(job.guide_side) - HALF, ZERO, F(job.guide_rows - 1))
    for corner in range(4):
        below, beyond = corner // 2, place - F(int(place))
        line = past(floats_at(job.guide), 4 * job.guide_columns * min(int(place) + below, job.guide_rows - 1))
        _gather_cells(job, w, count, line, beyond if below else ONE - beyond, corner % 2)
        _weigh_cells(w, count)
    _settle(w, count, (tops[0], tops[1], tops[2]))

"""A tile of a Bayer mosaic as white-balanced signal: black, flat and highlights."""

import numpy as np

from ccm_cli.transform.engine.job import BLOCK, CLIP, MARGIN, REBUILD, STRIDE, TILE
from ccm_cli.transform.engine.kernels.primitives import (
    NO_CEILING,
    ONE,
    ZERO,
    F,
    Job,
    Pointer,
    Real,
    at_least,
    at_most,
    floats_at,
    inline,
    kernel,
    numbers_in,
    past,
    words_at,
)
from ccm_cli.transform.engine.kernels.rebuilding import (
    COLUMN,
    FADE_FROM,
    FULL,
    PLACE,
    SIGNAL,
    SMALL,
    has_guide,
    rebuild,
)
from ccm_cli.transform.engine.kernels.rgb import copy_finite, gain_lines
from ccm_cli.transform.engine.task import NEARLY

# The tile's planes. The first holds the mosaic, and all but the last are free once it has been loaded.
_FULL, _REBUILT, _SPARE, CEILINGS = (plane * TILE for plane in (1, 2, 5, 6))
_NEARLY = F(NEARLY)


@inline
def mirrored(index: int, length: int) -> int:
    """About the edge pixel, which keeps the pattern."""
    if 0 <= index < length:
        return index
    index = abs(index) % max(2 * length - 2, 1)
    return index if index < length else 2 * length - 2 - index


@kernel
def load_span(job: Job, target: Pointer, row: int, column: int, count: int) -> int:
    """White-balanced signal, and in the spare plane the value of each clipped sample. Returns how many there are."""
    start = row * job.width + column
    if job.source_is_float:
        job.not_finite += copy_finite(past(floats_at(job.source), start), target, count)
    else:
        words = past(words_at(job.source), start)
        for i in range(count):
            target[i] = words[i]
    black = past(floats_at(job.black), row % job.black_rows * job.width + column)
    upper, lower, share = gain_lines(job, row, job.width)
    upper, lower = past(upper, column), past(lower, column)
    scale = past(floats_at(job.scale), row % 2 * job.width + column)
    clip = past(floats_at(job.clip), row % 2 * job.width + column)
    clipped = np.int32(0)
    for i in range(count):
        gain = upper[i] + share * (lower[i] - upper[i])
        signal, is_clipped = (target[i] - black[i]) * gain * scale[i], target[i] >= clip[i]
        clipped = np.int32(clipped + np.int32(is_clipped))
        target[i], target[_SPARE + i] = signal, signal if is_clipped else NO_CEILING
    return int(clipped)


@kernel
def _load_signal(job: Job, t: Pointer, top: int, left: int, rows: int, count: int) -> bool:
    """Returns whether anything in it is clipped."""
    first, end = max(left - MARGIN, 0), min(left + count + MARGIN, job.width)
    clipped = 0
    for y in range(rows + 2 * MARGIN):
        line = past(t, y * STRIDE + MARGIN - left)  # indexed by the image's columns
        clipped += load_span(job, past(line, first), mirrored(top - MARGIN + y, job.height), first, end - first)
        for low, high in ((left - MARGIN, first), (end, left + count + MARGIN)):
            for x in range(low, high):
                line[x], line[_SPARE + x] = line[mirrored(x, job.width)], line[_SPARE + mirrored(x, job.width)]
        for x in range(left + count + MARGIN, left + BLOCK + MARGIN):
            line[x], line[_SPARE + x] = ZERO, NO_CEILING
    return clipped > 0


@inline
def _lowest_of_three(plane: Pointer, i: int) -> Real:
    return at_most(at_most(plane[i - 1], plane[i]), plane[i + 1])


@kernel
def _find_ceilings(t: Pointer, size: int) -> None:
    spare = past(t, _SPARE)
    for i in range(STRIDE + 1, size - STRIDE - 1):
        ceiling = at_most(_lowest_of_three(spare, i - STRIDE), _lowest_of_three(spare, i + STRIDE))
        t[CEILINGS + i] = at_most(ceiling, _lowest_of_three(spare, i))


@kernel
def _level_highlights(t: Pointer, size: int) -> None:
    """No sample may pass the level at which a neighbor clipped, or whites would turn pink."""
    for i in range(STRIDE + 1, size - STRIDE - 1):
        t[i] = at_most(t[i], t[CEILINGS + i])


@kernel
def _load_fullness(job: Job, line: Pointer, row: int, left: int, count: int) -> None:
    """`line` is indexed by the image's columns, and holds the signal."""
    first, end, start = max(left - MARGIN, 0), min(left + count + MARGIN, job.width), row % 2 * job.width
    black = past(floats_at(job.black), row % job.black_rows * job.width)
    upper, lower, share = gain_lines(job, row, job.width)
    scale, clip = past(floats_at(job.scale), start), past(floats_at(job.clip), start)
    for x in range(first, end):
        gain = upper[x] + share * (lower[x] - upper[x])
        full = at_most(line[x] / (at_least(clip[x] - black[x], F(1e-20)) * gain * scale[x]), _NEARLY)
        line[_FULL + x] = ONE if line[_SPARE + x] < NO_CEILING else full
    for low, high in ((left - MARGIN, first), (end, left + count + MARGIN)):
        for x in range(low, high):
            line[_FULL + x] = line[_FULL + mirrored(x, job.width)]


@inline
def _pair(line: Pointer, first: int, second: int, least: Real) -> tuple[Real, Real, Real]:
    """Of two samples: their sum, that of their squares, and the greater fullness."""
    a, b = at_least(line[first], least), at_least(line[second], least)
    return a + b, a * a + b * b, at_least(line[_FULL + first], line[_FULL + second])


@kernel
def _rebuild_row(job: Job, line: Pointer, row: int, left: int, count: int) -> None:
    """Into the plane _REBUILT, since the next row needs this one as it was."""
    w, least, has_red = floats_at(job.rebuilding), SMALL * floats_at(job.tops)[1], row % 2 == job.red_row
    columns, places, found = numbers_in(past(w, COLUMN)), numbers_in(past(w, PLACE)), 0
    # The planes of the color that shares this row with green, and of the other.
    own, other = (0, 2 * STRIDE) if has_red else (2 * STRIDE, 0)
    for x in range(left - MARGIN + 1, left + count + MARGIN - 1):
        if not (line[CEILINGS + x] < NO_CEILING and line[_FULL + x] >= FADE_FROM):
            continue
        first, second = _pair(line, x - 1, x + 1, least), _pair(line, x - STRIDE, x + STRIDE, least)
        is_green = (x % 2 == job.red_column) != has_red
        if not is_green:
            above, below = (
                _pair(line, x - STRIDE - 1, x - STRIDE + 1, least),
                _pair(line, x + STRIDE - 1, x + STRIDE + 1, least),
            )
            first = first[0] + second[0], first[1] + second[1], at_least(first[2], second[2])
            second = above[0] + below[0], above[1] + below[1], at_least(above[2], below[2])
        here, beside = (STRIDE + found, own + found) if is_green else (own + found, STRIDE + found)
        w[SIGNAL + here], w[FULL + here] = line[x], line[_FULL + x]
        w[SIGNAL + beside], w[FULL + beside] = first[1] / first[0], first[2]
        w[SIGNAL + other + found], w[FULL + other + found] = second[1] / second[0], second[2]
        # Clipped neighbors of a sample's own color say nothing about it.
        columns[found], places[found] = mirrored(x, job.width), x
        found += at_least(at_least(first[2], second[2]), line[_FULL + x]) >= ONE
    if found:
        rebuild(job, w, found, row)
    for i in range(found):
        x = places[i]
        line[_REBUILT + x] = w[SIGNAL + (STRIDE if (x % 2 == job.red_column) != has_red else own) + i]


@kernel
def _rebuild_highlights(job: Job, t: Pointer, top: int, left: int, rows: int, count: int) -> None:
    size = (rows + 2 * MARGIN) * STRIDE
    for y in range(rows + 2 * MARGIN):
        _load_fullness(job, past(t, y * STRIDE + MARGIN - left), mirrored(top - MARGIN + y, job.height), left, count)
    for i in range(size):
        t[_REBUILT + i] = t[i]
    for y in range(1, rows + 2 * MARGIN - 1):
        line, near = past(t, y * STRIDE), np.int32(0)
        for i in range(1, STRIDE - 1):
            near = np.int32(near + np.int32(line[CEILINGS + i] < NO_CEILING))
        if near:
            _rebuild_row(job, past(line, MARGIN - left), mirrored(top - MARGIN + y, job.height), left, count)
    for i in range(size):
        t[i] = t[_REBUILT + i]


@kernel
def load_tile(job: Job, t: Pointer, top: int, left: int, rows: int, count: int) -> bool:
    """Returns whether anything in it is clipped. Only then are its ceilings set."""
    if not _load_signal(job, t, top, left, rows, count):
        return False
    size = (rows + 2 * MARGIN) * STRIDE
    _find_ceilings(t, size)
    if job.highlights == CLIP:
        _level_highlights(t, size)
    elif job.highlights == REBUILD and has_guide(job):
        _rebuild_highlights(job, t, top, left, rows, count)
    return True

"""The pass over an image that has all three channels at every pixel."""

import numpy as np

from ccm_cli.transform.engine.job import BLOCK, CLIP, REBUILD, STRIDE, TILE_ROWS
from ccm_cli.transform.engine.kernels.output import CEILING, finish_block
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
    clamp,
    floats_at,
    inline,
    kernel,
    numbers_in,
    past,
    prefetch,
    words_at,
)
from ccm_cli.transform.engine.kernels.rebuilding import COLUMN, FULL, SIGNAL, has_guide, rebuild
from ccm_cli.transform.engine.kernels.stages import B, G
from ccm_cli.transform.engine.task import LARGEST, NEARLY

_BLACK, _GAIN, _STORED = CEILING + 2 * BLOCK, CEILING + 5 * BLOCK, CEILING + 8 * BLOCK
_LARGEST, _NEARLY = F(LARGEST), F(NEARLY)


@kernel
def _split(source: Pointer, planes: Pointer, count: int) -> None:
    for i in range(count):
        planes[i], planes[G + i], planes[B + i] = source[3 * i], source[3 * i + 1], source[3 * i + 2]


@inline
def gain_lines(job: Job, row: int, samples: int) -> tuple[Pointer, Pointer, Real]:
    """The two lines between which a row's gain lies, and the second one's share. Each has this many `samples`."""
    lines, own = floats_at(job.gain), past(floats_at(job.gain_rows), 3 * row)
    return past(lines, int(own[0]) * samples), past(lines, int(own[1]) * samples), own[2]


@kernel
def _load_gains(job: Job, planes: Pointer, row: int, column: int, count: int) -> None:
    upper, lower, share = gain_lines(job, row, 3 * job.width)
    upper, lower = past(upper, 3 * column), past(lower, 3 * column)
    for i in range(count):
        planes[i] = upper[3 * i] + share * (lower[3 * i] - upper[3 * i])
        planes[G + i] = upper[3 * i + 1] + share * (lower[3 * i + 1] - upper[3 * i + 1])
        planes[B + i] = upper[3 * i + 2] + share * (lower[3 * i + 2] - upper[3 * i + 2])


@kernel
def copy_finite(source: Pointer, target: Pointer, count: int) -> int:
    """NaN becomes 0, and infinity a large number. Returns how many there were."""
    found = np.int32(0)
    for i in range(count):
        value = source[i]
        found = np.int32(found + np.int32(not abs(value) < F(np.inf)))
        target[i] = clamp(value, -_LARGEST, _LARGEST) if value == value else ZERO
    return int(found)


@kernel
def _linearize(job: Job, c: Pointer, count: int) -> int:
    """Stored values to white-balanced signal. Returns how many pixels are saturated."""
    scale, clip = floats_at(job.scale), floats_at(job.clip)
    r_scale, g_scale, b_scale, r_clip, g_clip, b_clip = scale[0], scale[1], scale[2], clip[0], clip[1], clip[2]
    saturated, levels = np.int32(0), job.highlights == CLIP
    for i in range(count):
        r = (c[i] - c[_BLACK + i]) * c[_GAIN + i] * r_scale
        g = (c[G + i] - c[_BLACK + G + i]) * c[_GAIN + G + i] * g_scale
        b = (c[B + i] - c[_BLACK + B + i]) * c[_GAIN + B + i] * b_scale
        ceiling = at_most(r if c[i] >= r_clip else NO_CEILING, g if c[G + i] >= g_clip else NO_CEILING)
        ceiling = at_most(ceiling, b if c[B + i] >= b_clip else NO_CEILING)
        saturated = np.int32(saturated + np.int32(ceiling < NO_CEILING))
        # Green clips first, and a white whose red and blue went on rising would turn pink.
        most = ceiling if levels else NO_CEILING
        c[i], c[G + i], c[B + i] = at_most(r, most), at_most(g, most), at_most(b, most)
        c[CEILING + i] = ceiling
    return int(saturated)


@kernel
def _rebuild_block(job: Job, c: Pointer, row: int, column: int, count: int) -> None:
    w, clip, found = floats_at(job.rebuilding), floats_at(job.clip), 0
    columns = numbers_in(past(w, COLUMN))
    for i in range(count):
        columns[found] = column + i
        found += c[CEILING + i] < NO_CEILING
    for channel in range(3):
        plane, own, top = past(w, channel * STRIDE), past(c, channel * BLOCK - column), clip[channel]
        for i in range(found):
            x = columns[i]
            stored, black = c[_STORED + 3 * (x - column) + channel], own[_BLACK + x]
            full = at_most((stored - black) / at_least(top - black, F(1e-20)), _NEARLY)
            plane[SIGNAL + i], plane[FULL + i] = own[x], ONE if stored >= top else full
    rebuild(job, w, found, row)
    for channel in range(3):
        for i in range(found):
            c[channel * BLOCK + columns[i] - column] = w[SIGNAL + channel * STRIDE + i]


@kernel
def _largest(words: Pointer, count: int) -> int:
    largest = np.uint16(0)
    for i in range(count):
        largest = words[i] if words[i] > largest else largest
    for line in range(3 * BLOCK // 32):  # a later block arrives while this one is worked on
        prefetch(past(words, 2 * count + 32 * line))
    return int(largest)


@kernel
def _linearize_plainly(job: Job, stored: Pointer, c: Pointer, count: int) -> None:
    """The usual block: one black level, no flat, and nothing clipped."""
    black, scale = floats_at(job.black), floats_at(job.scale)
    r_black, g_black, b_black, r_scale, g_scale, b_scale = black[0], black[1], black[2], scale[0], scale[1], scale[2]
    for i in range(count):
        r, g, b = F(stored[3 * i]), F(stored[3 * i + 1]), F(stored[3 * i + 2])
        c[i], c[G + i], c[B + i] = (r - r_black) * r_scale, (g - g_black) * g_scale, (b - b_black) * b_scale
    for i in range(count, BLOCK):
        c[i] = c[G + i] = c[B + i] = ZERO


@kernel
def load_block(job: Job, c: Pointer, row: int, column: int, count: int) -> int:
    """White-balanced signal. Returns how many pixels are saturated, and if any are, sets the ceilings."""
    start, stored, clip = 3 * (row * job.width + column), past(c, _STORED), floats_at(job.clip)
    lowest_clip = at_most(at_most(clip[0], clip[1]), clip[2])
    if job.source_is_float:
        job.not_finite += copy_finite(past(floats_at(job.source), start), stored, 3 * count)
        if job.uniform and lowest_clip >= NO_CEILING:
            _linearize_plainly(job, stored, c, count)
            return 0
    else:
        words = past(words_at(job.source), start)
        if F(_largest(words, 3 * count)) < lowest_clip and job.uniform:
            _linearize_plainly(job, words, c, count)
            return 0
        for i in range(3 * count):
            stored[i] = words[i]
    _split(stored, c, BLOCK)
    _split(past(floats_at(job.black), 3 * (row % job.black_rows * job.width + column)), past(c, _BLACK), count)
    _load_gains(job, past(c, _GAIN), row, column, count)
    saturated = _linearize(job, c, count)
    if saturated and job.highlights == REBUILD and has_guide(job):
        _rebuild_block(job, c, row, column, count)
    return saturated


@kernel
def correct_rgb(job: Job) -> None:
    # Row by row reads memory fastest. A target that is turned on its side is better written in tiles.
    band = 1 if abs(job.pixel_step) <= 4 else TILE_ROWS
    top = job.first_row
    while top < job.end_row:
        for column in range(job.first_column, job.end_column, BLOCK):
            for row in range(top, min(top + band, job.end_row)):
                c, count = floats_at(job.block), min(BLOCK, job.end_column - column)
                saturated = load_block(job, c, row, column, count)
                job.saturated += saturated
                finish_block(job, c, row, column, count, saturated > 0)
        top += band

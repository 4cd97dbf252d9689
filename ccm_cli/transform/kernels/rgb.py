"""The pass over an image that has all three channels at every pixel."""

import numpy as np

from ccm_cli.transform.job import BLOCK, TILE_ROWS
from ccm_cli.transform.kernels.output import CEILING, finish_block
from ccm_cli.transform.kernels.primitives import (
    NO_CEILING,
    ZERO,
    F,
    Job,
    Pointer,
    at_most,
    clamp,
    floats_at,
    kernel,
    past,
    words_at,
)
from ccm_cli.transform.kernels.stages import B, G

_BLACK, _GAIN = CEILING + 2 * BLOCK, CEILING + 5 * BLOCK
_LARGEST = F(1e6)  # keeps a polynomial of degree 4 finite


@kernel
def _split(source: Pointer, planes: Pointer, count: int) -> None:
    for i in range(count):
        planes[i], planes[G + i], planes[B + i] = source[3 * i], source[3 * i + 1], source[3 * i + 2]


@kernel
def make_finite(values: Pointer, count: int) -> int:
    """NaN becomes 0, and infinity a large number. Returns how many there were."""
    found = np.int32(0)
    for i in range(count):
        value = values[i]
        found = np.int32(found + np.int32(not abs(value) < F(np.inf)))
        values[i] = clamp(value, -_LARGEST, _LARGEST) if value == value else ZERO
    return int(found)


@kernel
def _linearize(job: Job, c: Pointer, count: int) -> int:
    """Stored values to white-balanced signal. Returns how many pixels are saturated."""
    scale, clip = floats_at(job.scale), floats_at(job.clip)
    r_scale, g_scale, b_scale, r_clip, g_clip, b_clip = scale[0], scale[1], scale[2], clip[0], clip[1], clip[2]
    saturated = np.int32(0)
    for i in range(count):
        r = (c[i] - c[_BLACK + i]) * c[_GAIN + i] * r_scale
        g = (c[G + i] - c[_BLACK + G + i]) * c[_GAIN + G + i] * g_scale
        b = (c[B + i] - c[_BLACK + B + i]) * c[_GAIN + B + i] * b_scale
        ceiling = at_most(r if c[i] >= r_clip else NO_CEILING, g if c[G + i] >= g_clip else NO_CEILING)
        ceiling = at_most(ceiling, b if c[B + i] >= b_clip else NO_CEILING)
        saturated = np.int32(saturated + np.int32(ceiling < NO_CEILING))
        # Green clips first, and a white whose red and blue went on rising would turn pink.
        c[i], c[G + i], c[B + i] = at_most(r, ceiling), at_most(g, ceiling), at_most(b, ceiling)
        c[CEILING + i] = ceiling
    return int(saturated)


@kernel
def _correct_block(job: Job, c: Pointer, row: int, column: int) -> None:
    count, start = min(BLOCK, job.width - column), 3 * (row * job.width + column)
    if job.source_is_float:
        _split(past(floats_at(job.source), start), c, count)
        for channel in range(3):
            job.not_finite += make_finite(past(c, channel * BLOCK), count)
    else:
        _split(past(words_at(job.source), start), c, count)
    if not job.uniform or (row == job.first_row and column == 0):
        _split(past(floats_at(job.black), 3 * (row % job.black_rows * job.width + column)), past(c, _BLACK), count)
        _split(past(floats_at(job.gain), 3 * (row % job.gain_rows * job.width + column)), past(c, _GAIN), count)
    for i in range(count, BLOCK):
        c[i] = c[G + i] = c[B + i] = ZERO
    saturated = _linearize(job, c, count)
    job.saturated += saturated
    finish_block(job, c, row, column, count, saturated > 0)


@kernel
def correct_rgb(job: Job) -> None:
    # Row by row reads memory fastest. A target that is turned on its side is better written in tiles.
    band = 1 if abs(job.pixel_step) <= 4 else TILE_ROWS
    for top in range(job.first_row, job.end_row, band):
        for column in range(0, job.width, BLOCK):
            for row in range(top, min(top + band, job.end_row)):
                _correct_block(job, floats_at(job.block), row, column)

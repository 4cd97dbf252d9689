"""The picture at a quarter of its size, as white-balanced float RGB, for denoising to start from."""

from ccm_cli.transform.engine.job import BLOCK
from ccm_cli.transform.engine.kernels.mosaic import load_span, mirrored
from ccm_cli.transform.engine.kernels.primitives import ZERO, F, Job, Pointer, floats_at, kernel, past
from ccm_cli.transform.engine.kernels.rgb import load_block

_STEP = BLOCK - 8  # each span starts 4 columns early and ends 4 late, which leaves room to mirror the last block


@kernel
def _add_row(job: Job, sums: Pointer, row: int, first: int, count: int) -> None:
    """To three planes, or for a mosaic, to the plane of the even rows or of the odd ones."""
    if job.is_mosaic:
        values, plane, length = floats_at(job.tile), past(sums, row % 2 * BLOCK), count
        load_span(job, values, row, first, count)
    else:
        values, plane, length = floats_at(job.block), sums, 3 * BLOCK
        load_block(job, values, row, first, count)
    for i in range(length):
        plane[i] += values[i]


@kernel
def _store(job: Job, sums: Pointer, target: Pointer, blocks: int) -> None:
    if job.is_mosaic:
        with_red, with_blue = past(sums, job.red_row * BLOCK), past(sums, (1 - job.red_row) * BLOCK)
        red, blue = past(with_red, job.red_column), past(with_blue, 1 - job.red_column)
        green, other = past(with_red, 1 - job.red_column), past(with_blue, job.red_column)
        for i in range(blocks):
            target[3 * i] = F(0.25) * (red[4 * i] + red[4 * i + 2])
            target[3 * i + 1] = F(0.125) * (green[4 * i] + green[4 * i + 2] + other[4 * i] + other[4 * i + 2])
            target[3 * i + 2] = F(0.25) * (blue[4 * i] + blue[4 * i + 2])
    else:
        for channel in range(3):
            own = past(sums, channel * BLOCK)
            for i in range(blocks):
                target[3 * i + channel] = F(1 / 16) * (own[4 * i] + own[4 * i + 1] + own[4 * i + 2] + own[4 * i + 3])


@kernel
def shrink(job: Job) -> None:
    sums = floats_at(job.quiet)
    for top in range(job.first_row, job.end_row, 4):
        for left in range(0, job.width, _STEP):
            first, end = max(left - 4, 0), min(left + _STEP, job.width)
            for i in range(3 * BLOCK):
                sums[i] = ZERO
            for row in range(top, top + 4):
                _add_row(job, sums, mirrored(row, job.height), first, end - first)
            blocks = (end - left + 3) // 4
            for x in range(end, left + 4 * blocks):
                for plane in range(3):
                    sums[plane * BLOCK + x - first] = sums[plane * BLOCK + mirrored(x, job.width) - first]
            target = past(floats_at(job.target), top // 4 * job.row_step + left // 4 * 3)
            _store(job, past(sums, left - first), target, blocks)

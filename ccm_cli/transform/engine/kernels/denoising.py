"""The pass that takes noise out before the model, one tile at a time. `engine.denoise` defines it."""

from ccm_cli.transform.engine.job import (
    BLOCK,
    CELL_PLANE,
    CELLS,
    MARGIN,
    QUIET_COLUMNS,
    QUIET_ROWS,
    QUIET_STRIDE,
    ROUNDING,
    TILE_ROWS,
)
from ccm_cli.transform.engine.kernels.bayer import demosaic_row, prepare_tile
from ccm_cli.transform.engine.kernels.mosaic import mirrored
from ccm_cli.transform.engine.kernels.output import CEILING, finish_block, take_ceilings
from ccm_cli.transform.engine.kernels.primitives import (
    NO_CEILING,
    ONE,
    ZERO,
    F,
    Job,
    Pointer,
    Real,
    Three,
    at_least,
    floats_at,
    fused,
    inline,
    kernel,
    past,
)
from ccm_cli.transform.engine.kernels.rgb import load_block
from ccm_cli.transform.engine.kernels.stages import B, G

Square = tuple[Three, Three, Three]

_CEILINGS = 3 * BLOCK
# The planes of cells first hold three means, six products, three changes of the mean and the flat's gain. The first
# twelve then become the three rows of the pull, each followed by its goal.
_PLANES = QUIET_STRIDE * (QUIET_ROWS + 2 * MARGIN) + CELLS + 16
_CHANGE, _GAIN, _SPARE = 9 * CELL_PLANE, 12 * CELL_PLANE, 13 * CELL_PLANE
_LINE = CELLS + 16  # of one row of a plane, between two rows of cells
_ROUNDING = F(ROUNDING)


@kernel
def _set_ceilings(line: Pointer, ceilings: Pointer, count: int, has_clipping: bool) -> None:
    for i in range(count):
        line[_CEILINGS + i] = ceilings[i] if has_clipping else NO_CEILING


@kernel
def _load_mosaic(job: Job, tile: Pointer, top: int, left: int, rows: int, count: int) -> None:
    for start in range(0, rows, TILE_ROWS):
        part = min(TILE_ROWS, rows - start)
        has_clipping = prepare_tile(job, top + start, left, part, count)
        for y in range(part):
            line = past(tile, (start + y) * QUIET_STRIDE)
            _set_ceilings(line, demosaic_row(job, line, top + start, y), count, has_clipping)


@kernel
def _load_rgb(job: Job, tile: Pointer, top: int, left: int, rows: int, count: int) -> None:
    c, first, end = floats_at(job.block), max(left, 0), min(left + count, job.width)
    for y in range(rows):
        line = past(tile, y * QUIET_STRIDE - left)  # indexed by the image's columns
        saturated = load_block(job, c, mirrored(top + y, job.height), first, end - first)
        _set_ceilings(past(line, first), past(c, CEILING), end - first, saturated > 0)
        for channel in range(3):
            plane, loaded = past(line, channel * BLOCK), past(c, channel * BLOCK - first)
            for x in range(first, end):
                plane[x] = loaded[x]
            for low, high in ((left, first), (end, left + count)):
                for x in range(low, high):
                    plane[x] = loaded[mirrored(x, job.width)]


@inline
def _four(line: Pointer, i: int) -> tuple[Real, Real, Real, Real]:
    return line[i], line[i + 1], line[QUIET_STRIDE + i], line[QUIET_STRIDE + i + 1]


@inline
def _mean(a: tuple[Real, ...]) -> Real:
    return F(0.25) * ((a[0] + a[1]) + (a[2] + a[3]))


@inline
def _mean_product(a: tuple[Real, ...], b: tuple[Real, ...]) -> Real:
    return F(0.25) * fused(a[0], b[0], fused(a[1], b[1], fused(a[2], b[2], a[3] * b[3])))


@kernel
def _take_moments(line: Pointer, p: Pointer) -> None:
    """One row of cells, from two of pixels."""
    for i in range(CELLS):
        r, g, b = _four(line, 2 * i), _four(line, G + 2 * i), _four(line, B + 2 * i)
        p[i], p[CELL_PLANE + i], p[2 * CELL_PLANE + i] = _mean(r), _mean(g), _mean(b)
        p[3 * CELL_PLANE + i], p[4 * CELL_PLANE + i] = _mean_product(r, r), _mean_product(r, g)
        p[5 * CELL_PLANE + i], p[6 * CELL_PLANE + i] = _mean_product(r, b), _mean_product(g, g)
        p[7 * CELL_PLANE + i], p[8 * CELL_PLANE + i] = _mean_product(g, b), _mean_product(b, b)


@kernel
def _take_small_picture(job: Job, p: Pointer, row: int, left: int) -> None:
    """Two rows of cells, which lie on one row of the smaller picture."""
    width = (job.width + 3) // 4
    start = min(max(row // 4, 0), (job.height + 3) // 4 - 1) * width
    before, after, shading = floats_at(job.small), floats_at(job.small_denoised), floats_at(job.shading)
    for i in range(CELLS // 2):
        at = start + min(max(left // 4 + i, 0), width - 1)
        for plane in range(3):
            change = after[3 * at + plane] - before[3 * at + plane] if job.small else ZERO
            p[_CHANGE + plane * CELL_PLANE + 2 * i] = p[_CHANGE + plane * CELL_PLANE + 2 * i + 1] = change
        p[_GAIN + 2 * i] = p[_GAIN + 2 * i + 1] = shading[at] if job.shading else ONE
    for plane in range(4):
        own = past(p, _CHANGE + plane * CELL_PLANE)
        for i in range(CELLS):
            own[CELLS + i] = own[i]


@kernel
def _blur(planes: Pointer, size: int) -> None:
    """The first twelve."""
    spare = past(planes, _SPARE)
    for index in range(12):
        plane = past(planes, index * CELL_PLANE)
        for i in range(size):
            spare[i] = fused(F(2), plane[i], plane[i - CELLS] + plane[i + CELLS])
        for i in range(size):
            plane[i] = F(1 / 16) * fused(F(2), spare[i], spare[i - 1] + spare[i + 1])


@inline
def _dot(a: Three, b: Three) -> Real:
    return fused(a[0], b[0], fused(a[1], b[1], a[2] * b[2]))


@inline
def _row_times(row: Three, m: Square) -> Three:
    return (
        _dot(row, (m[0][0], m[1][0], m[2][0])),
        _dot(row, (m[0][1], m[1][1], m[2][1])),
        _dot(row, (m[0][2], m[1][2], m[2][2])),
    )


@inline
def _times(a: Square, b: Square) -> Square:
    return _row_times(a[0], b), _row_times(a[1], b), _row_times(a[2], b)


@inline
def _inverse(rr: Real, rg: Real, rb: Real, gg: Real, gb: Real, bb: Real, least: Real) -> Square:
    """Of a symmetric matrix, by elimination. Cofactors would lose its small eigenvalues beside an edge's large one."""
    first = ONE / at_least(rr, least)
    g_by_r, b_by_r = rg * first, rb * first
    second, left = ONE / at_least(gg - g_by_r * rg, least), gb - g_by_r * rb
    b_by_g = left * second
    third, cross = ONE / at_least(bb - b_by_r * rb - b_by_g * left, least), g_by_r * b_by_g - b_by_r
    i_rb, i_gb = cross * third, -b_by_g * third
    i_rg = -g_by_r * second - b_by_g * i_rb
    return (
        (first + g_by_r * g_by_r * second + cross * i_rb, i_rg, i_rb),
        (i_rg, second - b_by_g * i_gb, i_gb),
        (i_rb, i_gb, third),
    )


@inline
def _three(p: Pointer, at: int) -> Three:
    return p[at], p[at + 1], p[at + 2]


@inline
def _set_row(p: Pointer, twice: Three, thrice: Three, goal: Three) -> None:
    """From the same row of the share's second and third power."""
    r, g, b = F(3) * twice[0] - F(2) * thrice[0], F(3) * twice[1] - F(2) * thrice[1], F(3) * twice[2] - F(2) * thrice[2]
    p[0], p[CELL_PLANE], p[2 * CELL_PLANE], p[3 * CELL_PLANE] = r, g, b, _dot((r, g, b), goal)


@kernel
def _solve(noise: Pointer, planes: Pointer, size: int) -> None:
    """`noise` holds the slopes, the floors, and each channel's part in the six entries of the threshold."""
    slope, floor = _three(noise, 0), _three(noise, 3)
    by_rr, by_rg, by_rb = _three(noise, 6), _three(noise, 9), _three(noise, 12)
    by_gg, by_gb, by_bb = _three(noise, 15), _three(noise, 18), _three(noise, 21)
    for i in range(size):
        p = past(planes, i)
        r, g, b, gain = p[0], p[CELL_PLANE], p[2 * CELL_PLANE], p[_GAIN]
        variances = (
            gain * fused(slope[0], at_least(r, ZERO), gain * floor[0]),
            gain * fused(slope[1], at_least(g, ZERO), gain * floor[1]),
            gain * fused(slope[2], at_least(b, ZERO), gain * floor[2]),
        )
        least = fused(_ROUNDING, p[3 * CELL_PLANE] + p[6 * CELL_PLANE] + p[8 * CELL_PLANE], F(1e-20))
        rr, gg, bb = _dot(by_rr, variances) + least, _dot(by_gg, variances) + least, _dot(by_bb, variances) + least
        rg, rb, gb = _dot(by_rg, variances), _dot(by_rb, variances), _dot(by_gb, variances)
        inverse = _inverse(
            fused(-r, r, p[3 * CELL_PLANE]) + rr,
            fused(-r, g, p[4 * CELL_PLANE]) + rg,
            fused(-r, b, p[5 * CELL_PLANE]) + rb,
            fused(-g, g, p[6 * CELL_PLANE]) + gg,
            fused(-g, b, p[7 * CELL_PLANE]) + gb,
            fused(-b, b, p[8 * CELL_PLANE]) + bb,
            F(0.5) * least,
        )
        share = _times(((rr, rg, rb), (rg, gg, gb), (rb, gb, bb)), inverse)
        twice = _times(share, share)
        thrice, goal = (
            _times(twice, share),
            (r + p[_CHANGE], g + p[_CHANGE + CELL_PLANE], b + p[_CHANGE + 2 * CELL_PLANE]),
        )
        _set_row(p, twice[0], thrice[0], goal)
        _set_row(past(p, 4 * CELL_PLANE), twice[1], thrice[1], goal)
        _set_row(past(p, 8 * CELL_PLANE), twice[2], thrice[2], goal)


@inline
def _toward(p: Pointer, step: int) -> Real:
    return fused(F(0.25), p[step] - p[0], p[0])


@inline
def _pulled(own: Real, p: Pointer, step: int, color: Three) -> Real:
    row = _toward(p, step), _toward(past(p, _LINE), step), _toward(past(p, 2 * _LINE), step)
    return own + (_toward(past(p, 3 * _LINE), step) - _dot(row, color))


@kernel
def _pull_row(line: Pointer, cells: Pointer, step: int, between: Pointer, c: Pointer) -> None:
    """One row of pixels into the block. `step` leads from its cells to the nearer of the rows above and below."""
    for index in range(12):
        plane, target = past(cells, index * CELL_PLANE), past(between, index * _LINE)
        for i in range(CELLS):
            target[i] = _toward(past(plane, i), step)
    for channel in range(3):
        p, own, target = (
            past(between, 4 * channel * _LINE + MARGIN // 2),
            past(line, channel * BLOCK),
            past(c, channel * BLOCK),
        )
        for i in range(CELLS):
            even, odd = 2 * i, 2 * i + 1
            first = _pulled(own[even], past(p, i), -1, (line[even], line[G + even], line[B + even]))
            second = _pulled(own[odd], past(p, i), 1, (line[odd], line[G + odd], line[B + odd]))
            target[even], target[odd] = first, second


@kernel
def _correct_tile(job: Job, top: int, left: int, rows: int, count: int) -> None:
    tile, c = floats_at(job.quiet), floats_at(job.block)
    planes, tall = past(tile, _PLANES), (rows + 1) // 2 * 2 + 2 * MARGIN
    if job.is_mosaic:
        _load_mosaic(job, tile, top - MARGIN, left - MARGIN, tall, count + 2 * MARGIN)
    else:
        _load_rgb(job, tile, top - MARGIN, left - MARGIN, tall, count + 2 * MARGIN)
    for y in range(0, tall, 2):
        _take_moments(past(tile, y * QUIET_STRIDE), past(planes, y // 2 * CELLS))
        if y % 4 == 0:
            _take_small_picture(job, past(planes, y // 2 * CELLS), top - MARGIN + y, left - MARGIN)
    _blur(planes, tall // 2 * CELLS)
    _solve(floats_at(job.noise), planes, tall // 2 * CELLS)
    _blur(planes, tall // 2 * CELLS)
    for y in range(rows):
        line, cells = past(tile, (y + MARGIN) * QUIET_STRIDE + MARGIN), past(planes, (y + MARGIN) // 2 * CELLS)
        _pull_row(line, cells, CELLS if y % 2 else -CELLS, past(planes, _SPARE), c)
        finish_block(job, c, top + y, left, count, take_ceilings(job, c, past(line, _CEILINGS), count))


@kernel
def correct_without_noise(job: Job) -> None:
    for top in range(job.first_row, job.end_row, QUIET_ROWS):
        for left in range(job.first_column, job.end_column, QUIET_COLUMNS):
            _correct_tile(job, top, left, min(QUIET_ROWS, job.end_row - top), min(QUIET_COLUMNS, job.end_column - left))

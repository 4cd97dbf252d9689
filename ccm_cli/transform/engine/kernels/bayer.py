"""The pass over a Bayer mosaic, one tile at a time. `transform.demosaic` defines the demosaicing.

Here each plane is split into its even and its odd columns. Sites of one color then lie side by side, so that loops
vectorize, and nothing is worked out for a site that does not need it.
"""

import numpy as np

from ccm_cli.transform.engine.job import BLOCK, MARGIN, STRIDE, TILE, TILE_ROWS
from ccm_cli.transform.engine.kernels.mosaic import CEILINGS, load_tile, mirrored
from ccm_cli.transform.engine.kernels.output import finish_block, take_ceilings
from ccm_cli.transform.engine.kernels.primitives import (
    HALF,
    ONE,
    ZERO,
    F,
    Job,
    Pointer,
    Real,
    at_least,
    at_most,
    floats_at,
    fused,
    inline,
    kernel,
    past,
    prefetch,
    words_at,
)
from ccm_cli.transform.engine.kernels.stages import G

_ROW, _ODD = STRIDE // 2, TILE // 2  # the steps to the next row, and to the odd columns
_ROOT, _ACROSS, _DOWN, _ROUGH_ACROSS, _ROUGH_DOWN = (plane * TILE for plane in range(1, 6))
_TRUST_ACROSS, _TRUST_DOWN = _ROUGH_ACROSS - _ROW, _ROUGH_DOWN - _ROW  # each row replaces one that has been used up
# For each row's red or blue sites, where the mosaic was: green less the site's own color, and less the other one.
_OWN, _OPPOSITE = 0, _ODD
_TIMES = F(4)  # the differences along an axis are kept this many times too large, which spares a product


@inline
def _root(signal: Real, toe: Real, root_toe: Real) -> Real:
    """Counted from black. It goes on in a straight line below that, so that negative noise survives."""
    return fused(at_most(signal, ZERO), HALF / root_toe, np.sqrt(at_least(signal, ZERO) + toe) - root_toe)


@inline
def _signal(root: Real, root_toe: Real) -> Real:
    return root * (at_least(root, ZERO) + (root_toe + root_toe))


@kernel
def _load_roots_plainly(job: Job, t: Pointer, top: int, left: int, rows: int) -> bool:
    """The usual tile, in one pass. Returns False as soon as it meets a clipped sample."""
    toe, root_toe = floats_at(job.toe)[0], floats_at(job.toe)[1]
    for y in range(1, rows + 2 * MARGIN - 1):
        row, line = mirrored(top - MARGIN + y, job.height), past(t, _ROOT + y * _ROW)
        words = past(words_at(job.source), row * job.width + left - MARGIN)
        black = past(floats_at(job.black), row % job.black_rows * job.width)
        scale, clip = past(floats_at(job.scale), row % 2 * job.width), past(floats_at(job.clip), row % 2 * job.width)
        even_black, odd_black, even_scale, odd_scale = black[0], black[1], scale[0], scale[1]
        even_clip, odd_clip, is_clipped = clip[0], clip[1], False
        for cache_line in range(BLOCK // 32):  # the next tile arrives while this one is worked on
            prefetch(past(words, STRIDE + 32 * cache_line + 31))
        for i in range(_ROW):
            even, odd = F(words[2 * i]), F(words[2 * i + 1])
            is_clipped |= (even >= even_clip) | (odd >= odd_clip)
            line[i] = _root((even - even_black) * even_scale, toe, root_toe)
            line[_ODD + i] = _root((odd - odd_black) * odd_scale, toe, root_toe)
        if is_clipped:
            return False
    return True


@kernel
def _take_roots(t: Pointer, size: int, toe: Real, root_toe: Real) -> None:
    for start in range(0, size, _ROW):
        line, roots = past(t, 2 * start), past(t, _ROOT + start)
        for i in range(_ROW):
            even, odd = line[2 * i], line[2 * i + 1]
            roots[i], roots[_ODD + i] = _root(even, toe, root_toe), _root(odd, toe, root_toe)


@inline
def _west(at: int, parity: int) -> int:
    """From a site in a column of this parity. The one to the east follows it."""
    return at - _ODD if parity else at + _ODD - 1


@inline
def _differences(t: Pointer, at: int, parity: int) -> tuple[Real, Real]:
    """Along the row and along the column: the missing color less the known one."""
    here, west = past(t, _ROOT + at), past(t, _ROOT + _west(at, parity))
    across = fused(F(2), west[0] + west[1] - here[0], -(here[-1] + here[1]))
    return across, fused(F(2), here[-_ROW] + here[_ROW] - here[0], -(here[-2 * _ROW] + here[2 * _ROW]))


@inline
def _gap(t: Pointer, first: int, step: int) -> Real:
    return abs(t[first] - t[first + step])


@inline
def _roughness(t: Pointer, target: int, first: int, second: int, step: int) -> None:
    """How the differences change at an even site and at the odd one after it, each summed with its row's neighbors."""
    both = _gap(t, first, step) + _gap(t, second, step)
    t[target], t[target + _ODD] = both + _gap(t, second - 1, step), both + _gap(t, first + 1, step)


@inline
def _trust(t: Pointer, at: int) -> None:
    roughness = t[at] + t[at + _ROW] + t[at + 2 * _ROW]
    t[at] = ONE / fused(roughness, roughness, _TIMES * _TIMES * F(1e-9))


@kernel
def _estimate_along_axes(t: Pointer, size: int) -> None:
    for i in range(3 * _ROW, size - 3 * _ROW):
        even, odd = _differences(t, i, 0), _differences(t, _ODD + i, 1)
        t[_ACROSS + i], t[_DOWN + i] = even
        t[_ACROSS + _ODD + i], t[_DOWN + _ODD + i] = odd
    for i in range(4 * _ROW, size - 4 * _ROW):
        _roughness(t, _ROUGH_ACROSS + i, _ACROSS + _ODD + i - 1, _ACROSS + i, 1)
        _roughness(t, _ROUGH_DOWN + i, _DOWN + i - _ROW, _DOWN + _ODD + i - _ROW, 2 * _ROW)
    for i in range(5 * _ROW, size - 5 * _ROW):
        _trust(t, _TRUST_ACROSS + i)
        _trust(t, _TRUST_ACROSS + _ODD + i)
        _trust(t, _TRUST_DOWN + i)
        _trust(t, _TRUST_DOWN + _ODD + i)


@inline
def _trusts_around(t: Pointer, i: int, parity: int) -> tuple[Real, ...]:
    """To the west, east, north and south."""
    at = parity * _ODD + i
    west = _TRUST_ACROSS + _west(at, parity)
    return t[west], t[west + 1], t[_TRUST_DOWN + at - _ROW], t[_TRUST_DOWN + at + _ROW]


@inline
def _blend(trusts: tuple[Real, ...], west: Real, east: Real, north: Real, south: Real) -> Real:
    total = fused(trusts[0], west, fused(trusts[1], east, fused(trusts[2], north, trusts[3] * south)))
    return total * (ONE / ((trusts[0] + trusts[1]) + (trusts[2] + trusts[3])))


@inline
def _toward(here: Real, next_to: Real, beyond: Real) -> Real:
    # At the green site between, the difference has the other sign.
    return fused(F(0.09) / _TIMES, beyond, fused(F(-0.35) / _TIMES, next_to, F(0.56) / _TIMES * here))


@inline
def _own_differences(t: Pointer, parity: int) -> None:
    """For one row, whose red or blue lies in the columns of this parity."""
    for i in range(_ROW):
        at = parity * _ODD + i
        across, west, down = past(t, _ACROSS + at), past(t, _ACROSS + _west(at, parity)), past(t, _DOWN + at)
        t[_OWN + i] = _blend(
            _trusts_around(t, i, parity),
            _toward(across[0], west[0], across[-1]),
            _toward(across[0], west[1], across[1]),
            _toward(down[0], down[-_ROW], down[-2 * _ROW]),
            _toward(down[0], down[_ROW], down[2 * _ROW]),
        )


@inline
def _opposite_differences(t: Pointer, parity: int) -> None:
    for i in range(_ROW):
        above, below = _OWN + i + parity - _ROW, _OWN + i + parity + _ROW
        t[_OPPOSITE + i] = F(0.25) * ((t[above - 1] + t[above]) + (t[below - 1] + t[below]))


@kernel
def _color_differences(t: Pointer, rows: int, first_parity: int) -> None:
    """The parities are spelled out, here and in `demosaic_row`, so that every offset is known when it is compiled."""
    for y in range(6, rows - 6):
        line = past(t, y * _ROW)
        if (first_parity + y) % 2:
            _own_differences(line, 1)
        else:
            _own_differences(line, 0)
        if y >= 8:
            _opposite_differences(past(line, -_ROW), (first_parity + y + 1) % 2)


@inline
def _row_to_block(
    t: Pointer, own_plane: Pointer, c: Pointer, other_plane: Pointer, parity: int, root_toe: Real
) -> None:
    """`t` points at the row's first pixel. The color of `own_plane` shares the row with green, at this parity."""
    for i in range(BLOCK // 2):
        known, green = t[_ROOT + parity * _ODD + i], t[_ROOT + (1 - parity) * _ODD + i]
        trusts, own, opposite = _trusts_around(t, i, 1 - parity), past(t, _OWN + i), past(t, _OPPOSITE + i)
        own_at_green = green - _blend(trusts, own[-parity], own[1 - parity], opposite[-_ROW], opposite[_ROW])
        other_at_green = green - _blend(trusts, opposite[-parity], opposite[1 - parity], own[-_ROW], own[_ROW])
        green_here = known + own[0]
        other_here, here, at_green = green_here - opposite[0], 2 * i + parity, 2 * i + 1 - parity
        own_plane[here], own_plane[at_green] = _signal(known, root_toe), _signal(own_at_green, root_toe)
        c[G + here], c[G + at_green] = _signal(green_here, root_toe), _signal(green, root_toe)
        other_plane[here], other_plane[at_green] = _signal(other_here, root_toe), _signal(other_at_green, root_toe)


@inline
def _parity(job: Job, row: int) -> int:
    """Of the columns in which a row has red or blue."""
    return int((job.red_column + job.red_row + row) % 2)


@kernel
def prepare_tile(job: Job, top: int, left: int, rows: int, count: int) -> bool:
    """All that `demosaic_row` needs. The tile may reach past the picture. Returns whether anything in it is clipped."""
    t, toe, size = floats_at(job.tile), floats_at(job.toe), (rows + 2 * MARGIN) * _ROW
    is_plain = job.uniform and not job.source_is_float and MARGIN <= left <= job.width - BLOCK - MARGIN
    has_clipping = False
    if not (is_plain and _load_roots_plainly(job, t, top, left, rows)):
        has_clipping = load_tile(job, t, top, left, rows, count)
        _take_roots(t, size, toe[0], toe[1])
    _estimate_along_axes(t, size)
    _color_differences(t, rows + 2 * MARGIN, _parity(job, top))
    return has_clipping


@kernel
def demosaic_row(job: Job, c: Pointer, top: int, y: int) -> Pointer:
    """Row `y` of the tile, into three planes. Returns its ceilings, which hold if the tile has clipping."""
    t, root_toe = floats_at(job.tile), floats_at(job.toe)[1]
    line, own = past(t, (y + MARGIN) * _ROW + MARGIN // 2), 0 if (top + y) % 2 == job.red_row else 2 * BLOCK
    if _parity(job, top + y):
        _row_to_block(line, past(c, own), c, past(c, 2 * BLOCK - own), 1, root_toe)
    else:
        _row_to_block(line, past(c, own), c, past(c, 2 * BLOCK - own), 0, root_toe)
    return past(t, CEILINGS + (y + MARGIN) * STRIDE + MARGIN)


@kernel
def correct_bayer(job: Job) -> None:
    c = floats_at(job.block)
    for top in range(job.first_row, job.end_row, TILE_ROWS):
        for left in range(job.first_column, job.end_column, BLOCK):
            rows, count = min(TILE_ROWS, job.end_row - top), min(BLOCK, job.end_column - left)
            has_clipping = prepare_tile(job, top, left, rows, count)
            for y in range(rows):
                ceilings = demosaic_row(job, c, top, y)
                finish_block(job, c, top + y, left, count, has_clipping and take_ceilings(job, c, ceilings, count))

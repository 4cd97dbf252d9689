"""Each stage kind on one block, in place. `engine.program` lays out the parameters, `p`."""

import numpy as np

from ccm_cli.transform.engine import job
from ccm_cli.transform.engine.job import BLOCK, BLOCK_PLANES
from ccm_cli.transform.engine.kernels.primitives import (
    ONE,
    TINY,
    ZERO,
    F,
    Pointer,
    Real,
    at_least,
    at_most,
    bits_of,
    clamp,
    cube_root,
    doubles_in,
    fused,
    inline,
    kernel,
    mix,
    multiply_each,
    numbers_in,
    past,
)

G, B = BLOCK, 2 * BLOCK  # the color is in the first three planes
_SUM, _WORK, _POWERS = 3 * BLOCK, 6 * BLOCK, 10 * BLOCK
_MIXED = 18 * BLOCK  # four values a pixel, from `mix`
FREE_PLANE = 25  # this and later planes keep their values through a program


@kernel
def _matrix(p: Pointer, c: Pointer) -> None:
    """Three rows, each followed by its offset."""
    rr, rg, rb, r0, gr, gg, gb, g0 = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7]
    br, bg, bb, b0 = p[8], p[9], p[10], p[11]
    for i in range(BLOCK):
        r, g, b = c[i], c[G + i], c[B + i]
        c[i] = fused(rr, r, fused(rg, g, fused(rb, b, r0)))
        c[G + i] = fused(gr, r, fused(gg, g, fused(gb, b, g0)))
        c[B + i] = fused(br, r, fused(bg, g, fused(bb, b, b0)))


@kernel
def _raise(c: Pointer, highest: int) -> None:
    """From the first powers of the three channels, the others. Power 0 is one plane of ones."""
    for i in range(BLOCK):
        c[_POWERS + i] = ONE
    for power in range(2, highest + 1):
        lower, higher = past(c, _POWERS + (power - 1) * 3 * BLOCK), past(c, _POWERS + power * 3 * BLOCK)
        for i in range(3 * BLOCK):
            higher[i] = lower[i] * c[_POWERS + 3 * BLOCK + i]


@kernel
def _add_terms(p: Pointer, c: Pointer) -> int:
    """The highest power, the number of terms, then each term's three planes and coefficients. Returns the length."""
    _raise(c, int(p[0]))
    for index in range(int(p[1])):
        term = past(p, 2 + 6 * index)
        first = past(c, _POWERS + int(term[0]) * BLOCK)
        second = past(c, _POWERS + int(term[1]) * BLOCK)
        third = past(c, _POWERS + int(term[2]) * BLOCK)
        x, y, z = term[3], term[4], term[5]
        for i in range(BLOCK):
            value = first[i] * second[i] * third[i]
            c[_SUM + i] = fused(x, value, c[_SUM + i])
            c[_SUM + G + i] = fused(y, value, c[_SUM + G + i])
            c[_SUM + B + i] = fused(z, value, c[_SUM + B + i])
    return 2 + 6 * int(p[1])


@kernel
def _polynomial(p: Pointer, c: Pointer) -> None:
    for i in range(3 * BLOCK):
        c[_SUM + i] = c[_POWERS + 3 * BLOCK + i] = c[i]
    _matrix(p, past(c, _SUM))
    _add_terms(past(p, 12), c)
    for i in range(3 * BLOCK):
        c[i] = c[_SUM + i]


@kernel
def _add_square_roots(p: Pointer, c: Pointer) -> None:
    """A matrix on √GB, √RB and √RG. Most root-polynomials end here, so these have a loop of their own."""
    x0, x1, x2, y0, y1, y2, z0, z1, z2 = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8]
    for i in range(BLOCK):
        r, g, b = c[_WORK + i], c[_WORK + G + i], c[_WORK + B + i]
        gb, rb, rg = np.sqrt(g * b), np.sqrt(r * b), np.sqrt(r * g)
        c[_SUM + i] = fused(x0, gb, fused(x1, rb, fused(x2, rg, c[_SUM + i])))
        c[_SUM + G + i] = fused(y0, gb, fused(y1, rb, fused(y2, rg, c[_SUM + G + i])))
        c[_SUM + B + i] = fused(z0, gb, fused(z1, rb, fused(z2, rg, c[_SUM + B + i])))


@kernel
def _root_polynomial(p: Pointer, c: Pointer) -> None:
    floor, limit, highest = p[24], p[25], int(p[26])
    for i in range(BLOCK):
        largest = at_least(at_least(c[i], c[G + i]), at_least(c[B + i], ZERO))
        c[_SUM + i] = c[_WORK + i] = at_least(c[i], floor * largest)
        c[_SUM + G + i] = c[_WORK + G + i] = at_least(c[G + i], floor * largest)
        c[_SUM + B + i] = c[_WORK + B + i] = at_least(c[B + i], floor * largest)
        c[_WORK + 3 * BLOCK + i] = limit * largest
    _matrix(past(p, 12), past(c, _SUM))
    _add_square_roots(past(p, 27), c)
    terms = 36
    for degree in range(3, highest + 1):
        if degree == 3:
            for i in range(3 * BLOCK):
                c[_POWERS + 3 * BLOCK + i] = cube_root(c[_WORK + i])
        else:
            for i in range(3 * BLOCK):
                c[_POWERS + 3 * BLOCK + i] = np.sqrt(np.sqrt(c[_WORK + i]))
        terms += _add_terms(past(p, terms), c)
    _matrix(p, c)
    for i in range(BLOCK):
        x, y, z = c[_SUM + i], c[_SUM + G + i], c[_SUM + B + i]
        share = at_most(c[_WORK + 3 * BLOCK + i] / np.sqrt(x * x + y * y + z * z + TINY), ONE)
        c[i] += share * x
        c[G + i] += share * y
        c[B + i] += share * z


@inline
def _six(p: Pointer) -> tuple[Real, ...]:
    return p[0], p[1], p[2], p[3], p[4], p[5]


@inline
def _past_boundary(step: tuple[Real, ...], x: Real, y: Real, hue: Real, color: tuple[Real, ...]) -> tuple[Real, ...]:
    start, across_x, across_y, r, g, b = step
    distance = fused(across_x, x, across_y * y) if hue >= start else ZERO
    return fused(r, distance, color[0]), fused(g, distance, color[1]), fused(b, distance, color[2])


@kernel
def _hue_sectors(p: Pointer, c: Pointer) -> None:
    """The last sector's matrix, plus a step of rank one for each boundary that the hue has passed."""
    for i in range(BLOCK):
        mean = (c[i] + c[G + i] + c[B + i]) * F(1 / 3)
        x, y = c[i] - mean, c[G + i] - mean
        # From 0 to 4 in the order of the true angle, without its arctangent.
        rise = y / (abs(x) + abs(y) + TINY)
        right_side = rise if y >= ZERO else F(4) + rise
        c[_SUM + i], c[_SUM + G + i], c[_SUM + B + i] = x, y, right_side if x >= ZERO else F(2) - rise
    _matrix(p, c)
    for index in range(int(p[12]) // 3):  # three at a time spares loads and stores
        steps = past(p, 13 + 18 * index)
        first, second, third = _six(steps), _six(past(steps, 6)), _six(past(steps, 12))
        for i in range(BLOCK):
            x, y, hue = c[_SUM + i], c[_SUM + G + i], c[_SUM + B + i]
            color = _past_boundary(first, x, y, hue, (c[i], c[G + i], c[B + i]))
            color = _past_boundary(second, x, y, hue, color)
            c[i], c[G + i], c[B + i] = _past_boundary(third, x, y, hue, color)


@kernel
def _lattice(p: Pointer, c: Pointer) -> None:
    size, scale, squared = p[0], p[1], p[2] > ONE
    for i in range(3 * BLOCK):
        position = c[i] * scale
        cell = np.floor(clamp(np.sqrt(at_least(position, ZERO)) if squared else position, ZERO, size - F(2)))
        share = (position - cell * cell) / (cell + cell + ONE) if squared else position - cell
        c[_SUM + i], c[_WORK + i], c[i] = cell, clamp(share, ZERO, ONE), share - clamp(share, ZERO, ONE)
    for corner in range(8):
        weights = past(c, _POWERS + corner * BLOCK)
        r_sign, g_sign, b_sign = F(corner // 4 * 2 - 1), F(corner // 2 % 2 * 2 - 1), F(corner % 2 * 2 - 1)
        for i in range(BLOCK):
            r = r_sign * c[_WORK + i] + at_least(-r_sign, ZERO)
            g = g_sign * c[_WORK + G + i] + at_least(-g_sign, ZERO)
            b = b_sign * c[_WORK + B + i] + at_least(-b_sign, ZERO)
            # What lies beyond the lattice goes on in a straight line along each axis.
            weights[i] = (r + r_sign * c[i]) * g * b + r * (g_sign * c[G + i] * b + g * b_sign * c[B + i])
    starts = numbers_in(past(c, _WORK))
    for i in range(BLOCK):
        starts[i] = np.int32(F(3) * ((c[_SUM + i] * size + c[_SUM + G + i]) * size + c[_SUM + B + i]))
    row, plane = 3 * int(size), 3 * int(size) * int(size)
    for i in range(BLOCK):
        low, w = past(p, 3 + starts[i]), past(c, _POWERS + i)
        high = past(low, plane)
        mix(
            past(c, _MIXED + 4 * i),
            (
                low,
                past(low, 3),
                past(low, row),
                past(low, row + 3),
                high,
                past(high, 3),
                past(high, row),
                past(high, row + 3),
            ),
            (w[0], w[BLOCK], w[2 * BLOCK], w[3 * BLOCK], w[4 * BLOCK], w[5 * BLOCK], w[6 * BLOCK], w[7 * BLOCK]),
        )
    for i in range(BLOCK):
        c[i], c[G + i], c[B + i] = c[_MIXED + 4 * i], c[_MIXED + 4 * i + 1], c[_MIXED + 4 * i + 2]


@kernel
def _find_triangles(divisions: Real, c: Pointer) -> bool:
    """Sets where each pixel's matrix starts. Returns whether any channel is negative."""
    starts, row_length, signs = numbers_in(past(c, _WORK)), F(2) * divisions + ONE, np.int32(0)
    for i in range(BLOCK):
        r, g, b = c[i], c[G + i], c[B + i]
        signs = np.int32(signs | bits_of(r) | bits_of(g) | bits_of(b))
        scale = divisions / ((r + b) + (g + TINY))
        down, across = at_most(r * scale, divisions), at_most(b * scale, divisions)
        # Each square has two triangles. In the second, the sum has passed one more whole number.
        triangle = np.int32(down) * np.int32(row_length) + np.int32(across) + np.int32(down + across)
        starts[i] = np.int32(9 * triangle)
    return bool(signs < 0)


@kernel
def _chromaticity_table(p: Pointer, c: Pointer) -> None:
    """Within each small triangle it is one 3×3. What is negative goes through the stage's matrix alone."""
    has_negatives = _find_triangles(p[12], c)
    if has_negatives:
        for i in range(3 * BLOCK):
            c[i], c[_SUM + i] = at_least(c[i], ZERO), at_most(c[i], ZERO)
        _find_triangles(p[12], c)
        _matrix(p, past(c, _SUM))
    for i in range(0, BLOCK, 8):
        multiply_each(past(c, i), past(p, 13), numbers_in(past(c, _WORK + i)))
    if has_negatives:
        for i in range(3 * BLOCK):
            c[i] += c[_SUM + i]


@kernel
def _curves(p: Pointer, c: Pointer) -> None:
    size, scale, cells = p[0], p[1], numbers_in(past(c, _WORK))
    for i in range(3 * BLOCK):
        position = abs(c[i]) * scale
        cell = np.floor(at_most(np.sqrt(position), size - F(2)))
        cells[i], c[_SUM + i] = np.int32(cell), fused(-cell, cell, position) / (cell + cell + ONE)
    for channel in range(3):
        nodes = past(p, 2 + channel * int(size))
        start = nodes[0]
        for i in range(channel * BLOCK, (channel + 1) * BLOCK):
            low = nodes[cells[i]]
            value = fused(c[_SUM + i], nodes[cells[i] + 1] - low, low)
            c[i] = value if c[i] >= ZERO else start + start - value


@kernel
def _precisely(with_roots: bool, p: Pointer, c: Pointer) -> None:
    wide = doubles_in(past(c, BLOCK_PLANES * BLOCK))
    for i in range(3 * BLOCK):
        wide[i] = c[i]
    if with_roots:
        _root_polynomial(doubles_in(p), wide)
    else:
        _polynomial(doubles_in(p), wide)
    for i in range(3 * BLOCK):
        c[i] = wide[i]


@kernel
def run_program(program: Pointer, c: Pointer) -> None:
    at = 0
    while program[at] != job.END:
        code, p = int(program[at]), past(program, at + 2)
        if code == job.MATRIX:
            _matrix(p, c)
        elif code == job.POLYNOMIAL:
            _polynomial(p, c)
        elif code == job.ROOT_POLYNOMIAL:
            _root_polynomial(p, c)
        elif code == job.HUE_SECTORS:
            _hue_sectors(p, c)
        elif code == job.LATTICE:
            _lattice(p, c)
        elif code == job.CHROMATICITY_TABLE:
            _chromaticity_table(p, c)
        elif code == job.CURVES:
            _curves(p, c)
        else:
            _precisely(code == job.PRECISE_ROOT_POLYNOMIAL, p, c)
        at += 2 + int(program[at + 1])

"""Each stage kind on one block, in place. `transform.program` lays out the parameters, `p`."""

import numpy as np

from ccm_cli.transform import job
from ccm_cli.transform.job import BLOCK
from ccm_cli.transform.kernels.primitives import (
    ONE,
    TINY,
    ZERO,
    F,
    Pointer,
    Real,
    at_least,
    at_most,
    clamp,
    cube_root,
    inline,
    kernel,
    past,
)

G, B = BLOCK, 2 * BLOCK  # the color is in the first three planes
_SUM, _WORK, _POWERS = 3 * BLOCK, 6 * BLOCK, 10 * BLOCK
FREE_PLANE = 25  # this and later planes keep their values through a program


@inline
def _transform(p: Pointer, source: Pointer, target: Pointer) -> None:
    """Three rows of a matrix, each followed by its offset. Inlined, so that the planes' overlap is known."""
    rr, rg, rb, r0, gr, gg, gb, g0 = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7]
    br, bg, bb, b0 = p[8], p[9], p[10], p[11]
    for i in range(BLOCK):
        r, g, b = source[i], source[G + i], source[B + i]
        target[i] = rr * r + rg * g + rb * b + r0
        target[G + i] = gr * r + gg * g + gb * b + g0
        target[B + i] = br * r + bg * g + bb * b + b0


@kernel
def _matrix(p: Pointer, c: Pointer) -> None:
    _transform(p, c, c)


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
            c[_SUM + i] += x * value
            c[_SUM + G + i] += y * value
            c[_SUM + B + i] += z * value
    return 2 + 6 * int(p[1])


@kernel
def _polynomial(p: Pointer, c: Pointer) -> None:
    _transform(p, c, past(c, _SUM))
    for i in range(3 * BLOCK):
        c[_POWERS + 3 * BLOCK + i] = c[i]
    _add_terms(past(p, 12), c)
    for i in range(3 * BLOCK):
        c[i] = c[_SUM + i]


@kernel
def _root_polynomial(p: Pointer, c: Pointer) -> None:
    floor, limit, highest = p[24], p[25], int(p[26])
    for i in range(BLOCK):
        largest = at_least(at_least(c[i], c[G + i]), at_least(c[B + i], ZERO))
        c[_WORK + i] = at_least(c[i], floor * largest)
        c[_WORK + G + i] = at_least(c[G + i], floor * largest)
        c[_WORK + B + i] = at_least(c[B + i], floor * largest)
        c[_WORK + 3 * BLOCK + i] = limit * largest
    _transform(past(p, 12), past(c, _WORK), past(c, _SUM))
    terms = 27
    for degree in range(2, highest + 1):
        if degree == 2:
            for i in range(3 * BLOCK):
                c[_POWERS + 3 * BLOCK + i] = np.sqrt(c[_WORK + i])
        elif degree == 3:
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
    for index in range(int(p[12])):
        step = past(p, 13 + 6 * index)
        start, across_x, across_y, r, g, b = step[0], step[1], step[2], step[3], step[4], step[5]
        for i in range(BLOCK):
            distance = across_x * c[_SUM + i] + across_y * c[_SUM + G + i]
            distance = distance if c[_SUM + B + i] >= start else ZERO
            c[i] += r * distance
            c[G + i] += g * distance
            c[B + i] += b * distance


@inline
def _trilinear(node: Pointer, row: int, plane: int, u: Real, v: Real, w: Real) -> Real:
    a = node[0] + w * (node[3] - node[0])
    b = node[row] + w * (node[row + 3] - node[row])
    c = node[plane] + w * (node[plane + 3] - node[plane])
    d = node[plane + row] + w * (node[plane + row + 3] - node[plane + row])
    low, high = a + v * (b - a), c + v * (d - c)
    return low + u * (high - low)


@kernel
def _lattice(p: Pointer, c: Pointer) -> None:
    size, scale, squared = p[0], p[1], p[2] > ONE
    for i in range(3 * BLOCK):
        position = c[i] * scale
        cell = np.floor(clamp(np.sqrt(at_least(position, ZERO)) if squared else position, ZERO, size - F(2)))
        share = (position - cell * cell) / (cell + cell + ONE) if squared else position - cell
        c[_SUM + i], c[_WORK + i], c[_POWERS + i] = cell, share, clamp(share, ZERO, ONE)
    row, plane = 3 * int(size), 3 * int(size) * int(size)
    for i in range(BLOCK):
        first = past(p, 3 + 3 * int((c[_SUM + i] * size + c[_SUM + G + i]) * size + c[_SUM + B + i]))
        u, v, w = c[_POWERS + i], c[_POWERS + G + i], c[_POWERS + B + i]
        far_u, far_v, far_w = c[_WORK + i], c[_WORK + G + i], c[_WORK + B + i]
        outside = (u != far_u) | (v != far_v) | (w != far_w)
        for channel in range(3):
            node = past(first, channel)
            value = _trilinear(node, row, plane, u, v, w)
            if outside:  # goes on in a straight line along each axis
                along_u = _trilinear(node, row, plane, far_u, v, w) - value
                along_v = _trilinear(node, row, plane, u, far_v, w) - value
                value = _trilinear(node, row, plane, u, v, far_w) + along_u + along_v
            c[channel * BLOCK + i] = value


@kernel
def _chromaticity_table(p: Pointer, c: Pointer) -> None:
    divisions = p[12]
    side = divisions + F(2)
    for i in range(BLOCK):
        r, b = at_least(c[i], ZERO), at_least(c[B + i], ZERO)
        total = r + at_least(c[G + i], ZERO) + b
        scale = divisions / at_least(total, TINY)
        down, across = at_most(r * scale, divisions), at_most(b * scale, divisions)
        row, column = np.floor(down), np.floor(across)
        u, v = down - row, across - column
        far = at_least(u + v - ONE, ZERO)
        # The three corners of the small triangle: two that both halves of the square share, and one that they don't.
        c[_SUM + i], c[_SUM + G + i], c[_SUM + B + i] = total * (u - far), total * (v - far), total * abs(u + v - ONE)
        c[_WORK + i] = F(3) * (row * side + column)
        c[_WORK + G + i] = c[_WORK + i] + (F(3) * (side + ONE) if far > ZERO else ZERO)
    _matrix(p, c)
    table, row_length = past(p, 13), 3 * int(side)
    for i in range(BLOCK):
        square, own = past(table, int(c[_WORK + i])), past(table, int(c[_WORK + G + i]))
        below, beside = past(square, row_length), past(square, 3)
        u, v, w = c[_SUM + i], c[_SUM + G + i], c[_SUM + B + i]
        c[i] += u * below[0] + v * beside[0] + w * own[0]
        c[G + i] += u * below[1] + v * beside[1] + w * own[1]
        c[B + i] += u * below[2] + v * beside[2] + w * own[2]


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
        else:
            _chromaticity_table(p, c)
        at += 2 + int(program[at + 1])

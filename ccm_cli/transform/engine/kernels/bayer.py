"""The pass over a Bayer mosaic: black, flat, demosaicing and the model, one tile at a time.

Green comes from color differences estimated along rows and columns (Hamilton and Adams), blended over four
directions by how smoothly those differences run (Pekkucuksen and Altunbasak, 2010). All of it is done on the
square root of the signal, where a difference is near to a ratio and shadows count as much as they are seen.
"""

import numpy as np

from ccm_cli.transform.engine.job import BLOCK, CLIP, MARGIN, REBUILD, STRIDE, TILE, TILE_ROWS
from ccm_cli.transform.engine.kernels.output import finish_block, take_ceilings
from ccm_cli.transform.engine.kernels.primitives import (
    HALF,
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
from ccm_cli.transform.engine.kernels.stages import G
from ccm_cli.transform.engine.task import NEARLY

# The tile's planes. The first holds the mosaic.
_ACROSS, _DOWN, _TRUST_ACROSS, _TRUST_DOWN, _SPARE, _CEILING = (plane * TILE for plane in range(1, 7))
_OWN, _OPPOSITE = _SPARE, _ACROSS  # at red and blue sites: green less the site's own color, and less the other one
_FULL, _REBUILT, _NEARLY = _ACROSS, _DOWN, F(NEARLY)  # two planes that are free until highlights have been rebuilt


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
def _load_tile(job: Job, t: Pointer, top: int, left: int, rows: int, count: int) -> bool:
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
        t[_CEILING + i] = at_most(ceiling, _lowest_of_three(spare, i))


@kernel
def _level_highlights(t: Pointer, size: int) -> None:
    """No sample may pass the level at which a neighbor clipped, or whites would turn pink."""
    for i in range(STRIDE + 1, size - STRIDE - 1):
        t[i] = at_most(t[i], t[_CEILING + i])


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
        if not (line[_CEILING + x] < NO_CEILING and line[_FULL + x] >= FADE_FROM):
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
            near = np.int32(near + np.int32(line[_CEILING + i] < NO_CEILING))
        if near:
            _rebuild_row(job, past(line, MARGIN - left), mirrored(top - MARGIN + y, job.height), left, count)
    for i in range(size):
        t[i] = t[_REBUILT + i]


@inline
def _root(signal: Real, toe: Real, slope: Real) -> Real:
    """It goes on in a straight line below 0, so that negative noise survives."""
    return np.sqrt(at_least(signal, ZERO) + toe) + at_most(signal, ZERO) * slope


@inline
def _signal(root: Real, root_toe: Real) -> Real:
    above = root - root_toe
    return above * (at_least(above, ZERO) + root_toe + root_toe)


@inline
def _estimate_along(t: Pointer, size: int, step: int, differences: int, trust: int) -> None:
    """Along one axis: the missing color less the known one, and how far such differences can be trusted."""
    for i in range(2 * STRIDE, size - 2 * STRIDE):
        near, far = t[i - step] + t[i + step], t[i - 2 * step] + t[i + 2 * step]
        t[differences + i] = HALF * (near - t[i]) - F(0.25) * far
    for i in range(3 * STRIDE, size - 3 * STRIDE):
        t[trust + i] = abs(t[differences + i - step] - t[differences + i + step])
    for i in range(4 * STRIDE, size - 4 * STRIDE):
        t[_SPARE + i] = t[trust + i - STRIDE] + t[trust + i] + t[trust + i + STRIDE]
    for i in range(4 * STRIDE + 1, size - 4 * STRIDE - 1):
        roughness = t[_SPARE + i - 1] + t[_SPARE + i] + t[_SPARE + i + 1]
        t[trust + i] = ONE / (roughness * roughness + F(1e-9))


@inline
def _toward(t: Pointer, at: int, step: int) -> Real:
    # At the green site between, the difference has the other sign.
    return F(0.56) * t[at] - F(0.35) * t[at + step] + F(0.09) * t[at + 2 * step]


@kernel
def _color_differences(t: Pointer, size: int, toe: Real, root_toe: Real) -> None:
    """Worked out at every site, which vectorizes, and used at the red and blue ones."""
    slope = HALF / root_toe
    for i in range(size):
        t[i] = _root(t[i], toe, slope)
    _estimate_along(t, size, 1, _ACROSS, _TRUST_ACROSS)
    _estimate_along(t, size, STRIDE, _DOWN, _TRUST_DOWN)
    for i in range(6 * STRIDE, size - 6 * STRIDE):
        west, east = t[_TRUST_ACROSS + i - 1], t[_TRUST_ACROSS + i + 1]
        north, south = t[_TRUST_DOWN + i - STRIDE], t[_TRUST_DOWN + i + STRIDE]
        across = west * _toward(t, _ACROSS + i, -1) + east * _toward(t, _ACROSS + i, 1)
        down = north * _toward(t, _DOWN + i, -STRIDE) + south * _toward(t, _DOWN + i, STRIDE)
        t[_OWN + i] = (across + down) / (west + east + north + south)
    for i in range(7 * STRIDE + 1, size - 7 * STRIDE - 1):
        above, below = _OWN + i - STRIDE, _OWN + i + STRIDE
        t[_OPPOSITE + i] = F(0.25) * (t[above - 1] + t[above + 1] + t[below - 1] + t[below + 1])


@kernel
def _row_to_block(t: Pointer, c: Pointer, green_column: int, own_channel: int, root_toe: Real) -> None:
    """`t` points at the row's first pixel. `own_channel` is the color that shares the row with green."""
    own_plane, other_plane = past(c, own_channel * BLOCK), past(c, (2 - own_channel) * BLOCK)
    for i in range(BLOCK):
        west, east = t[_TRUST_ACROSS + i - 1], t[_TRUST_ACROSS + i + 1]
        north, south = t[_TRUST_DOWN + i - STRIDE], t[_TRUST_DOWN + i + STRIDE]
        share = ONE / (west + east + north + south)
        own = west * t[_OWN + i - 1] + east * t[_OWN + i + 1]
        own += north * t[_OPPOSITE + i - STRIDE] + south * t[_OPPOSITE + i + STRIDE]
        other = west * t[_OPPOSITE + i - 1] + east * t[_OPPOSITE + i + 1]
        other += north * t[_OWN + i - STRIDE] + south * t[_OWN + i + STRIDE]
        known, own_here, other_here = t[i], t[_OWN + i], t[_OPPOSITE + i]
        is_green = np.int32(i & 1) == np.int32(green_column)
        green = known if is_green else known + own_here
        c[G + i] = _signal(green, root_toe)
        own_plane[i] = _signal(known - share * own if is_green else known, root_toe)
        other_plane[i] = _signal(green - (share * other if is_green else other_here), root_toe)


@kernel
def prepare_tile(job: Job, top: int, left: int, rows: int, count: int) -> bool:
    """All that `demosaic_row` needs. The tile may reach past the picture. Returns whether anything in it is clipped."""
    t, toe, size = floats_at(job.tile), floats_at(job.toe), (rows + 2 * MARGIN) * STRIDE
    has_clipping = _load_tile(job, t, top, left, rows, count)
    if has_clipping:
        _find_ceilings(t, size)
        if job.highlights == CLIP:
            _level_highlights(t, size)
        elif job.highlights == REBUILD and has_guide(job):
            _rebuild_highlights(job, t, top, left, rows, count)
    _color_differences(t, size, toe[0], toe[1])
    return has_clipping


@kernel
def demosaic_row(job: Job, c: Pointer, top: int, y: int) -> Pointer:
    """Row `y` of the tile, into three planes. Returns its ceilings, which hold if the tile has clipping."""
    line, root_toe = past(floats_at(job.tile), (y + MARGIN) * STRIDE + MARGIN), floats_at(job.toe)[1]
    has_red = (top + y) % 2 == job.red_row
    _row_to_block(line, c, 1 - job.red_column if has_red else job.red_column, 0 if has_red else 2, root_toe)
    return past(line, _CEILING)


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

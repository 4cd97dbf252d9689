"""From a block of white-balanced camera RGB to the target image."""

from typing import Any

import numpy as np

from ccm_cli.transform.engine.job import BLOCK, CLIP, END, FAINT, LIFT, LUMINANCE, REST, WHITE
from ccm_cli.transform.engine.kernels.primitives import (
    NO_CEILING,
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
    bits_of,
    clamp,
    cube_root,
    floats_at,
    fused,
    inline,
    kernel,
    past,
    words_at,
)
from ccm_cli.transform.engine.kernels.stages import FREE_PLANE, B, G, run_program
from ccm_cli.transform.extremes import FLOOR, KNEE, OVER

# For each pixel: the lowest value at which one of its samples clipped, or NO_CEILING.
CEILING = FREE_PLANE * BLOCK
_BLOWN = CEILING + BLOCK
_TOP, _OVER, _KNEE, _ROOM = F(65535), F(OVER), F(KNEE), F(KNEE - FLOOR)
_WHOLE, _NEVER = F(1.5 * 2**23), (ZERO, ZERO, ZERO)


@kernel
def take_ceilings(job: Job, c: Pointer, ceilings: Pointer, count: int) -> bool:
    """Counts the saturated pixels, and returns whether there are any."""
    saturated = np.int32(0)
    for i in range(count):
        c[CEILING + i] = ceilings[i]
        saturated = np.int32(saturated + np.int32(ceilings[i] < NO_CEILING))
    job.saturated += saturated
    return bool(saturated > 0)


@kernel
def _correct_leveled(job: Job, c: Pointer) -> None:
    """Where every channel has reached the ceiling, the model has nothing to go on, and may be far out of its range."""
    for i in range(BLOCK):
        weakest = at_most(at_most(c[i], c[G + i]), c[B + i])
        blown = clamp(F(10) * weakest / c[CEILING + i] - F(8.9), ZERO, ONE)
        c[_BLOWN + i] = blown if c[CEILING + i] < NO_CEILING else ZERO
    run_program(floats_at(job.program), c)
    for channel in range(3):
        plane, neutral = past(c, channel * BLOCK), floats_at(job.neutral)[channel]
        for i in range(BLOCK):
            blown = c[_BLOWN + i]
            plane[i] += blown * (c[CEILING + i] * neutral - plane[i]) if blown > ZERO else ZERO


@kernel
def _correct_rebuilt(job: Job, c: Pointer) -> None:
    tops = floats_at(job.tops)
    r_share, g_share, b_share = ONE / tops[0], ONE / tops[1], ONE / tops[2]
    for i in range(BLOCK):
        r, g, b = c[i], c[G + i], c[B + i]
        over = at_least(at_least(r * r_share, g * g_share), at_least(b * b_share, ONE))
        over = over if c[CEILING + i] < NO_CEILING else ONE
        grayness = at_most(at_most(r, g), b) / at_least(at_least(r, g), at_least(b, TINY))
        c[_BLOWN + i] = clamp((grayness - F(0.7)) / F(0.3), ZERO, ONE) * at_most(F(10) * (over - ONE), ONE)
        c[i], c[G + i], c[B + i], c[CEILING + i] = r / over, g / over, b / over, over
    run_program(floats_at(job.program), c)
    for channel in range(3):
        plane, tint = past(c, channel * BLOCK), floats_at(job.tint)[channel]
        for i in range(BLOCK):
            plane[i] = c[CEILING + i] * (plane[i] + c[_BLOWN + i] * tint)


@inline
def _dot(row: Three, r: Real, g: Real, b: Real) -> Real:
    return fused(row[0], r, fused(row[1], g, row[2] * b))


@inline
def _darkness(p: Pointer) -> Three:
    """The row that is negative for a color whose luminance may have to be lifted."""
    return (
        p[LUMINANCE] - _KNEE * p[REST],
        p[LUMINANCE + 1] - _KNEE * p[REST + 1],
        p[LUMINANCE + 2] - _KNEE * p[REST + 2],
    )


@kernel
def _has_extremes(p: Pointer, c: Pointer, count: int, top: Real) -> bool:
    darkness, rest, faint, found = _darkness(p), (p[REST], p[REST + 1], p[REST + 2]), p[FAINT], False
    for i in range(count):
        r, g, b = c[i], c[G + i], c[B + i]
        too_dark = (_dot(darkness, r, g, b) < ZERO) & (_dot(rest, r, g, b) > faint)
        found |= too_dark | (at_least(at_least(r, g), b) >= top)
    return found


@kernel
def _lift_luminance(p: Pointer, c: Pointer) -> None:
    x, y, z, u, v, w = p[REST], p[REST + 1], p[REST + 2], p[LUMINANCE], p[LUMINANCE + 1], p[LUMINANCE + 2]
    r_up, g_up, b_up, per_faint = p[LIFT], p[LIFT + 1], p[LIFT + 2], ONE / p[FAINT]
    for i in range(BLOCK):
        r, g, b = c[i], c[G + i], c[B + i]
        rest, luminance = fused(x, r, fused(y, g, z * b)), fused(u, r, fused(v, g, w * b))
        under = at_least(_KNEE * rest - luminance, ZERO)
        lift = under * under / at_least(under + _ROOM * rest, TINY) * clamp(rest * per_faint - ONE, ZERO, ONE)
        lift = lift if rest > ZERO else ZERO
        c[i], c[G + i], c[B + i] = r + lift * r_up, g + lift * g_up, b + lift * b_up


@kernel
def _fade_to_white(p: Pointer, c: Pointer, count: int) -> int:
    """Returns how many pixels were too bright."""
    r_white, g_white, b_white, lost = p[WHITE], p[WHITE + 1], p[WHITE + 2], np.int32(0)
    for i in range(count):
        top = at_least(at_least(c[i], c[G + i]), c[B + i])
        kept, is_over = ONE / at_least(top, ONE), top >= _OVER
        r = kept * np.sqrt(at_least(c[i], ZERO) * kept) + (ONE - kept) * r_white
        g = kept * np.sqrt(at_least(c[G + i], ZERO) * kept) + (ONE - kept) * g_white
        b = kept * np.sqrt(at_least(c[B + i], ZERO) * kept) + (ONE - kept) * b_white
        most = at_least(at_least(r, g), at_least(b, F(1e-10)))
        scale = ONE / (most * most)
        c[i] = r * r * scale if is_over else c[i]
        c[G + i] = g * g * scale if is_over else c[G + i]
        c[B + i] = b * b * scale if is_over else c[B + i]
        lost = np.int32(lost + np.int32(is_over))
    return int(lost)


@kernel
def finish_block(job: Job, c: Pointer, row: int, column: int, count: int, has_clipping: bool) -> None:
    if not has_clipping:
        run_program(floats_at(job.program), c)
    elif job.highlights == CLIP:
        _correct_leveled(job, c)
    else:
        _correct_rebuilt(job, c)
    start, step, extremes = row * job.row_step + column * job.pixel_step, job.pixel_step, floats_at(job.extremes)
    words, encoding = past(words_at(job.target), start), floats_at(job.encoding)
    # Most blocks of a linear picture are done here. The others are written again.
    is_linear = not (job.target_is_float or job.to_srgb or encoding[0] != END)
    if is_linear and _write_words(c, words, step, count, _darkness(extremes) if job.extremes else _NEVER):
        return
    if job.extremes and _has_extremes(extremes, c, count, NO_CEILING if job.target_is_float else _OVER):
        _lift_luminance(extremes, c)
        if not job.target_is_float:
            job.out_of_range += _fade_to_white(extremes, c, count)
    run_program(encoding, c)
    if job.to_srgb:
        for i in range(3 * BLOCK):
            root = cube_root(c[i])
            curved = F(1.055) * root * np.sqrt(np.sqrt(root)) - F(0.055)  # 1/3 + 1/12 = 1/2.4
            c[i] = curved if c[i] > F(0.0031308) else F(12.92) * c[i]
    if job.target_is_float:
        _interleave(c, past(floats_at(job.target), start), step, count)
    else:
        job.out_of_range += _cut_off(c, count)
        _write_words(c, words, step, count, _NEVER)


@kernel
def _cut_off(c: Pointer, count: int) -> int:
    """Returns how many pixels had no 16-bit code."""
    lost = np.int32(0)
    for i in range(count):
        r, g, b = c[i], c[G + i], c[B + i]
        lost = np.int32(lost + np.int32(np.uint32(_code(r) | _code(g) | _code(b)) > 65535))
        c[i], c[G + i], c[B + i] = clamp(r, ZERO, ONE), clamp(g, ZERO, ONE), clamp(b, ZERO, ONE)
    return int(lost)


@kernel
def _interleave(c: Pointer, target: Pointer, step: int, count: int) -> None:
    if step == 3:  # a known step vectorizes
        for i in range(count):
            target[3 * i], target[3 * i + 1], target[3 * i + 2] = c[i], c[G + i], c[B + i]
    else:
        for i in range(count):
            target[step * i], target[step * i + 1], target[step * i + 2] = c[i], c[G + i], c[B + i]


@inline
def _code(value: Real) -> Any:
    """The nearest 16-bit code, with higher bits set if there is none. Floats near _WHOLE are whole numbers."""
    return np.int32(bits_of(fused(value, _TOP, _WHOLE)) ^ bits_of(_WHOLE))


@inline
def _write_every(c: Pointer, target: Pointer, step: int, count: int, darkness: Three) -> bool:
    codes, signs = np.int32(0), np.int32(0)
    for i in range(count):
        r, g, b = _code(c[i]), _code(c[G + i]), _code(c[B + i])
        signs = np.int32(signs | bits_of(_dot(darkness, c[i], c[G + i], c[B + i])))
        codes = np.int32(codes | r | g | b)
        target[step * i], target[step * i + 1], target[step * i + 2] = r, g, b
    return bool(codes >> 16 == 0 and signs >= 0)


@kernel
def _write_words(c: Pointer, target: Pointer, step: int, count: int, darkness: Three) -> bool:
    """Returns whether every value had a code, and no color was too dark for its hue."""
    return _write_every(c, target, 3, count, darkness) if step == 3 else _write_every(c, target, step, count, darkness)

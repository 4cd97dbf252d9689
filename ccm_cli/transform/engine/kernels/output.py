"""From a block of white-balanced camera RGB to the target image."""

import numpy as np

from ccm_cli.transform.engine.job import BLOCK, CLIP, FAINT, LIFT, LUMINANCE, REST, WHITE
from ccm_cli.transform.engine.kernels.primitives import (
    HALF,
    NO_CEILING,
    ONE,
    TINY,
    ZERO,
    F,
    Job,
    Pointer,
    Real,
    at_least,
    at_most,
    clamp,
    cube_root,
    floats_at,
    fused,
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


@kernel
def _has_extremes(p: Pointer, c: Pointer, count: int, top: Real) -> bool:
    x, y, z, faint = p[REST], p[REST + 1], p[REST + 2], p[FAINT]
    u, v, w = p[LUMINANCE] - _KNEE * x, p[LUMINANCE + 1] - _KNEE * y, p[LUMINANCE + 2] - _KNEE * z
    found = False
    for i in range(count):
        r, g, b = c[i], c[G + i], c[B + i]
        too_dark = (fused(u, r, fused(v, g, w * b)) < ZERO) & (fused(x, r, fused(y, g, z * b)) > faint)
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
    if job.extremes and _has_extremes(floats_at(job.extremes), c, count, NO_CEILING if job.target_is_float else _OVER):
        _lift_luminance(floats_at(job.extremes), c)
        if not job.target_is_float:
            job.out_of_range += _fade_to_white(floats_at(job.extremes), c, count)
    run_program(floats_at(job.encoding), c)
    if job.to_srgb:
        for i in range(3 * BLOCK):
            root = cube_root(c[i])
            curved = F(1.055) * root * np.sqrt(np.sqrt(root)) - F(0.055)  # 1/3 + 1/12 = 1/2.4
            c[i] = curved if c[i] > F(0.0031308) else F(12.92) * c[i]

    start = row * job.row_step + column * job.pixel_step
    if job.target_is_float:
        _interleave(c, past(floats_at(job.target), start), job.pixel_step, count)
    else:
        job.out_of_range += _round(c, count)
        _interleave_words(c, past(words_at(job.target), start), job.pixel_step, count)


@kernel
def _round(c: Pointer, count: int) -> int:
    """To 16-bit codes. Returns how many pixels did not fit."""
    lost = np.int32(0)
    for i in range(count):
        r, g, b = fused(c[i], _TOP, HALF), fused(c[G + i], _TOP, HALF), fused(c[B + i], _TOP, HALF)
        outside = (at_most(at_most(r, g), b) < ZERO) | (at_least(at_least(r, g), b) >= F(65536))
        lost = np.int32(lost + np.int32(outside))
        c[i], c[G + i], c[B + i] = clamp(r, ZERO, _TOP), clamp(g, ZERO, _TOP), clamp(b, ZERO, _TOP)
    return int(lost)


@kernel
def _interleave(c: Pointer, target: Pointer, step: int, count: int) -> None:
    if step == 3:  # a known step vectorizes
        for i in range(count):
            target[3 * i], target[3 * i + 1], target[3 * i + 2] = c[i], c[G + i], c[B + i]
    else:
        for i in range(count):
            target[step * i], target[step * i + 1], target[step * i + 2] = c[i], c[G + i], c[B + i]


@kernel
def _interleave_words(c: Pointer, target: Pointer, step: int, count: int) -> None:
    # By way of int32, which processors convert to eight at a time.
    if step == 3:
        for i in range(count):
            target[3 * i], target[3 * i + 1], target[3 * i + 2] = np.int32(c[i]), np.int32(c[G + i]), np.int32(c[B + i])
    else:
        for i in range(count):
            at = step * i
            target[at], target[at + 1], target[at + 2] = np.int32(c[i]), np.int32(c[G + i]), np.int32(c[B + i])

"""What can be wrong with a dark or a flat, seen in the frame itself or beside its fellows."""

from collections.abc import Mapping, Sequence

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import Notice
from ccm_cli.sensors.characterizing.glance import Glance
from ccm_cli.sensors.mosaic import middle, smoother

_LEFT_OUT = "so it was left out"
_LIT = 0.15  # of the center's signal. Darker parts are the rim of a fisheye's circle, or too noisy to judge
_DETAIL, _BANDS, _UNLIKE, _ONE_SIDED = 0.02, 0.006, 0.04, 0.3  # as shares of the signal


def light_leaks(darks: Sequence[Glance]) -> dict[Glance, Notice]:
    """Of darks with the same settings, as far as those are known."""
    darkest, leaks = min(darks, key=lambda each: float(each.blocks.mean())), {}
    for dark in darks:
        excess, noise = dark.blocks - darkest.blocks, max(dark.noise, darkest.noise)
        if dark.exposure.amplification is None and dark.noise > 1.12 * darkest.noise:
            excess = excess - min(float(np.median(excess)), 0.01 * dark.span)  # another gain may have another black
        tolerance = 0.75 + noise * (0.4 + 8 / dark.mosaic.block_samples**0.5)
        if (light := max(float(excess.max()), _own_light(dark))) > tolerance:
            message = f"light has reached this dark frame, by up to {light:.1f} counts, {_LEFT_OUT}. Cover the lens"
            leaks[dark] = Notice("light-leak", f"{message} and the viewfinder, and shoot it again")
    return leaks


def _own_light(dark: Glance) -> float:
    """A sensor's own glow is faint, and has no color, since it arises under the filters."""
    rgb = dark.mosaic.as_rgb(dark.blocks)
    tint = rgb[..., 1] - rgb[..., ::2].transpose(2, 0, 1)
    raised = 0.0 if dark.stated_black is None else float(dark.blocks.mean() - dark.stated_black.mean())
    stated_tint = 0 if dark.stated_black is None else np.ptp(dark.stated_black)
    gross = max(float(np.ptp(rgb[..., 1])) / 0.01, (float(tint.mean(axis=(1, 2)).max()) - stated_tint) / 0.004)
    is_gross = gross > max(dark.span, 400) or raised > 0.1 * dark.span
    return max(float(np.ptp(tint, axis=(1, 2)).max()) / 2, raised * is_gross, float(np.ptp(rgb)) * is_gross)


def odd_dark(dark: Glance, usual: Glance) -> Notice:
    message = f"its noise is {dark.noise:.2f} counts, where other darks of its settings have {usual.noise:.2f}"
    return Notice("dark-mismatch", f"{message}, {_LEFT_OUT}. It may have been shot before the gain had settled")


def clipped_flat(flat: Glance) -> Notice:
    message = f"up to {flat.clipped:.1%} of a channel's pixels are clipped. It shows saturation, but not shading"
    return Notice("clipped-flat", message)


def flickering(change: float, is_used: bool) -> Notice:
    message = f"its level is {change:+.1%} off that of the flats beside it{f', {_LEFT_OUT}' * (not is_used)}"
    return Notice("flicker", f"{message}. Use a steady lamp, or an exposure of a whole number of its periods")


def _bands(size: float) -> Notice:
    message = f"it has bands of {size:.1%} along its rows, {_LEFT_OUT}"
    return Notice("flicker", f"{message}. Use a steady lamp, or an exposure of a whole number of its periods")


def _not_flat(what: str) -> Notice:
    return Notice("not-flat", f"{what}, {_LEFT_OUT}. Hold a diffuser against the lens, and light it evenly")


def _relative(flat: Glance, black: Array) -> tuple[Array, float]:
    """Green's blocks over those at the center, and what noise alone may do to the center's."""
    green = flat.mosaic.as_rgb(flat.blocks - black[:, None, None])[..., 1]
    center = max(float(middle(green)), 1e-3)
    return green / center, (5 * flat.noise / flat.mosaic.block_samples**0.5 + 0.2) / center


def of_flat(flat: Glance, black: Array) -> Notice | None:
    shape, doubt = _relative(flat, black)
    if flat.clipped or doubt > 0.1:  # it cannot be judged, and gives no shading either
        return None
    places = (np.arange(len(flat.profile)) + 0.5) / len(flat.profile)
    rows = np.log(np.maximum(flat.profile - black.mean(), 1e-3))
    ripple = (rows - smoother(places, places, 0.09) @ rows)[np.exp(rows - rows.max()) > 2 * _LIT]
    down, across = (smoother(flat.mosaic.centers(axis), flat.mosaic.centers(axis), 0.05) for axis in (0, 1))
    logs, lit = np.log(np.maximum(shape, _LIT)), shape > 2 * _LIT
    detail = logs - down @ logs @ across.T
    if np.mean(np.abs(detail - np.median(detail, axis=1, keepdims=True))[lit] > _DETAIL + doubt / shape[lit]) > 0.005:
        return _not_flat("it shows detail or a shadow")
    if np.quantile(np.abs(ripple), 0.6) > _BANDS + doubt / 4:
        return _bands(1.4 * float(ripple.std()))
    halves = (np.array_split(shape, 3, axis) for axis in (0, 1))
    if (tilt := max(abs(np.log(max(a.mean(), 1e-3) / max(b.mean(), 1e-3))) for a, _, b in halves)) > _ONE_SIDED:
        return _not_flat(f"one side is {np.expm1(tilt):.0%} brighter than the other")
    return None


def unlike_the_rest(flats: Sequence[Glance], blacks: Mapping[Glance, Array]) -> dict[Glance, Notice]:
    """Of one lamp's flats. It takes three to tell which is the odd one."""
    seen = {flat: found for flat in flats if (found := _relative(flat, blacks[flat]))[1] < 0.1}
    if len(seen) < 3:
        return {}
    usual, odd = np.median([shape for shape, _ in seen.values()], axis=0), {}
    for flat, (shape, doubt) in seen.items():
        off = np.where(usual > _LIT, shape / np.maximum(usual, _LIT) - 1, 0)
        rows = np.median(off, axis=1, keepdims=True)
        beyond = np.abs(off - rows) > _UNLIKE + doubt / np.maximum(usual, _LIT)
        if beyond.mean() > 0.003:
            odd[flat] = _not_flat(f"a part of it is {np.abs(off).max():.0%} off the other flats of its lamp")
        elif np.ptp(rows) > _UNLIKE + doubt:
            odd[flat] = _bands(float(np.ptp(rows)) / 2)
    return odd if len(odd) < len(seen) else {}

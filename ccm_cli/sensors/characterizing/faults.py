"""What can be wrong with a dark or a flat, seen in the frame itself or beside its fellows."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import Notice
from ccm_cli.sensors.characterizing.glance import Glance
from ccm_cli.sensors.mosaic import middle, smoother

_LEFT_OUT = "so it was left out"
_STEADY_LAMP = "Use a steady lamp, or an exposure of a whole number of its periods"
_LIT = 0.15  # of the center's signal. Darker parts are the rim of a fisheye's circle, or too noisy to judge
_MOST_SPECKS = 0.15  # of the frame. With more, it is a picture of something
_DETAIL, _BANDS, _UNLIKE, _ONE_SIDED = 0.02, 0.006, 0.04, 0.3  # as shares of the signal


def light_leaks(darks: Sequence[Glance]) -> dict[Glance, Notice]:
    """Of darks with the same settings, as far as those are known."""
    darkest, leaks = min(darks, key=lambda each: float(each.blocks.mean())), {}
    for dark in darks:
        excess, noise, mosaic = dark.blocks - darkest.blocks, max(dark.noise, darkest.noise), dark.mosaic
        # Black wanders by itself, whereas light brings its own noise. But so does another gain, with another black.
        if dark.noise < 1.03 * darkest.noise or (
            dark.exposure.amplification is None and dark.noise > 1.12 * darkest.noise
        ):
            excess = excess - min(float(np.median(excess)), 0.01 * dark.span)
        tolerance = 0.75 + noise * (0.4 + 8 / mosaic.block_samples**0.5) + 7 * dark.row_noise / mosaic.block_rows**0.5
        if (light := max(float(excess.max()), _own_light(dark))) > tolerance or _is_tinted_by_light(dark):
            message = f"light has reached this dark frame, by {light:.1f} counts or more, {_LEFT_OUT}. Cover the lens"
            leaks[dark] = Notice("light-leak", f"{message} and the viewfinder, and keep the exposure short")
    return leaks


def _own_light(dark: Glance) -> float:
    """A sensor's own glow has no color, since it arises under the filters. Without filters, only its size tells."""
    rgb = dark.mosaic.as_rgb(dark.blocks)
    tint = float(np.ptp(rgb[..., 1:2] - rgb[..., ::2], axis=(0, 1)).max()) / 2
    raised = 0.0 if dark.stated_black is None else float(dark.blocks.mean() - dark.stated_black.mean())
    gross = max(float(np.ptp(rgb)), raised / 3)
    return max(tint, gross * (gross > max(0.01 if dark.mosaic.is_monochrome else 0.04, 4 / dark.span) * dark.span))


def _is_tinted_by_light(dark: Glance) -> bool:
    """The channels may have black levels of their own. But only light makes green both higher and noisier."""
    levels, noises = (dark.mosaic.as_rgb(each) for each in (dark.blocks.mean(axis=(1, 2)), dark.noises))
    low = 2 * int(levels[2] < levels[0])
    doubt = 0.02 + 5 / min(dark.mosaic.plane_size[0], 200) ** 0.5 / dark.mosaic.plane_size[1] ** 0.5
    return bool(levels[1] - levels[low] > 0.5 and noises[1] > (1 + doubt) * noises[low] > 0.6)


def odd_dark(dark: Glance, usual: Glance) -> Notice:
    message = f"its noise is {dark.noise:.2f} counts, where other darks of its settings have {usual.noise:.2f}"
    return Notice("dark-mismatch", f"{message}, {_LEFT_OUT}. It may have been shot before the gain had settled")


def full_flats(flats: Sequence[Glance], blacks: Mapping[Glance, Array]) -> list[Glance]:
    """The clipped ones. Where the pixels fill up before the counts end, each stops at its own level, and none heap up.

    Such a flat still has a plateau that the dimmer ones lack, or that several colors share.
    """

    def plateau(flat: Glance) -> Array:
        """(3,) the share of each color's blocks that are at the frame's top."""
        rgb = flat.mosaic.as_rgb(flat.blocks - blacks[flat][:, None, None])
        return np.mean(rgb > 0.985 * np.quantile(rgb, 0.99, axis=(0, 1)).max(), axis=(0, 1))

    tops = {flat: float(np.quantile(flat.blocks, 0.99) - blacks[flat].mean()) / flat.span for flat in flats}
    brightest = max(tops.values(), default=0.0)
    dimmer = np.array([plateau(flat) for flat in flats if 0.1 < tops[flat] < 0.85 * brightest])
    usual = np.median(dimmer, axis=0) if len(dimmer) else np.ones(3)

    def is_full(flat: Glance) -> bool:
        own = plateau(flat) if tops[flat] > max(0.6, 0.95 * brightest) else np.zeros(3)
        return bool(own.max() > 1.6 * usual.max() + 0.03 or (own.min() > 0.2 and usual.min() < 0.01))

    return [flat for flat in flats if flat.clipped or is_full(flat)]


def clipped_flat(flat: Glance) -> Notice:
    what = f"up to {flat.clipped:.1%} of a channel's pixels are clipped" if flat.clipped else "its pixels are full"
    return Notice("clipped-flat", f"{what}. It shows saturation, but not shading")


def flickering(change: float, is_used: bool) -> Notice:
    message = f"its level is {change:+.1%} off that of the flats beside it{f', {_LEFT_OUT}' * (not is_used)}"
    return Notice("flicker", f"{message}. {_STEADY_LAMP}")


def _bands(size: float) -> Notice:
    return Notice("flicker", f"it has bands of {size:.1%} along its rows, {_LEFT_OUT}. {_STEADY_LAMP}")


def _not_flat(what: str) -> Notice:
    return Notice("not-flat", f"{what}, {_LEFT_OUT}. Hold a diffuser against the lens, and light it evenly")


def _relative(flat: Glance, black: Array) -> tuple[Array, float]:
    """Green's blocks over those at the center, and what noise alone may do to the center's."""
    green = flat.mosaic.as_rgb(flat.blocks - black[:, None, None])[..., 1]
    center = max(float(middle(green)), 1e-3)
    noise = 5 * flat.noise / flat.mosaic.block_samples**0.5 + 3 * flat.row_noise / flat.mosaic.block_rows**0.5
    return green / center, (noise + 0.2) / center


def _judgeable(flats: Sequence[Glance], blacks: Mapping[Glance, Array]) -> dict[Glance, tuple[Array, float]]:
    """Each as `_relative` has it, but for those that are too dim to judge, and to give shading."""
    return {flat: found for flat in flats if (found := _relative(flat, blacks[flat]))[1] < 0.1}


def _detail(flat: Glance, shape: Array) -> Array:
    """What is too sharp for shading, and is no band. Near the rim of a fisheye's circle it is 0."""
    down, across = (smoother(flat.mosaic.centers(axis), flat.mosaic.centers(axis), 0.05) for axis in (0, 1))
    logs = np.log(np.maximum(shape, _LIT))
    detail = logs - down @ logs @ across.T
    lit = cv2.erode((shape > _LIT).astype(np.uint8), np.ones((11, 11), np.uint8)) * (shape > 2 * _LIT)
    return (detail - np.median(detail, axis=1, keepdims=True)) * lit


def by_themselves(flats: Sequence[Glance], blacks: Mapping[Glance, Array]) -> tuple[dict[Glance, Notice], list[Notice]]:
    """The flats to leave out, and remarks on what they all share, which may belong to the camera."""
    if not (seen := _judgeable(flats, blacks)):
        return {}, []
    details = {flat: _detail(flat, shape) for flat, (shape, _) in seen.items()}
    shared = np.median([*details.values(), *[0 * next(iter(details.values()))] * (len(seen) == 2)], axis=0)
    specks, bad = np.abs(shared) > _DETAIL + float(np.median([doubt for _, doubt in seen.values()])), {}
    tilt = float(np.quantile([_tilt(shape) for shape, _ in seen.values()], 0.5, method="lower"))
    for flat, (shape, doubt) in seen.items():
        own = np.abs(details[flat] - shared) > _DETAIL + doubt / np.maximum(shape, _LIT)
        if own.mean() > 0.005 or specks.mean() > _MOST_SPECKS:
            bad[flat] = _not_flat("it shows detail or a shadow")
        elif ripple := _ripple(flat, blacks[flat], doubt, specks):
            bad[flat] = _bands(ripple)
        elif _tilt(shape) > tilt + _ONE_SIDED:
            bad[flat] = _not_flat(f"one side is {np.expm1(_tilt(shape)):.0%} brighter than the other")
    remarks, subject = [], "every flat has" if len(seen) > 1 else "the flat has"
    if 0.005 < specks.mean() <= _MOST_SPECKS:
        remarks.append(f"{subject} shadows or dust on {specks.mean():.1%} of the frame, which the tables blur")
    if tilt > _ONE_SIDED and len(bad) < len(seen):
        remarks.append(f"{subject} one side {np.expm1(tilt):.0%} brighter, which is taken as the lens's doing")
    return bad, [Notice("not-flat", f"{each}. Check the lens, the diffuser and its light") for each in remarks]


def _tilt(shape: Array) -> float:
    """The logarithm of one side's light over the other's."""
    thirds = (np.array_split(np.maximum(shape, 1e-3), 3, axis) for axis in (0, 1))
    return max(abs(float(np.log(first.mean() / last.mean()))) for first, _, last in thirds)


def _ripple(flat: Glance, black: Array, doubt: float, specks: Array) -> float:
    """The size of its bands, or 0."""
    signal = np.maximum(flat.profile - black.mean(), 1e-3)
    places = (np.arange(len(signal)) + 0.5) / len(signal)
    ripple = (np.log(signal) - smoother(places, places, 0.09) @ np.log(signal))[signal > 2 * _LIT * signal.max()]
    is_round = signal.min() < _LIT * signal.max()  # the rows of an image circle are no smooth curve
    bar = _BANDS * (1 + 3 * is_round + specks.any()) + doubt / 4 + 1.5 * flat.row_noise / float(np.median(signal))
    return 1.4 * float(ripple.std()) if np.quantile(np.abs(ripple), 0.6) > bar else 0.0


def unlike_the_rest(flats: Sequence[Glance], blacks: Mapping[Glance, Array]) -> dict[Glance, Notice]:
    """Of one lamp's flats. It takes three to tell which is the odd one."""
    if len(seen := _judgeable(flats, blacks)) < 3:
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

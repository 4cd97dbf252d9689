"""Why one shot of a chart differs from an earlier one.

In the baseline's white-balanced RGB, the later shot is gains × (light(position) × baseline + glare). A little
crosstalk is fitted alongside, so that a change of color response is not mistaken for any of those.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.lighting import FEWEST_PATCHES, even_lighting
from ccm_cli.colorimetry.cielab import compress
from ccm_cli.errors import some_of

Difference = Callable[[Array, Array], Array]  # the color error between two sets of balanced RGB, through the model

_GAINS, _SLOPES, _GLARE, _CROSSTALK = slice(0, 3), slice(3, 6), 6, slice(7, 13)
# What a change leaves in the colors once white is restored, as a share of its white balance error. New gains leave
# nothing, and a warmer or cooler lamp under a quarter.
_LEFT_BY_GAINS, _LEFT_BY_A_LAMP = 0.06, 0.25
_CHANNELS = ("red", "green", "blue")
_SMALLEST_EFFECT = 0.02


@dataclass(frozen=True, eq=False)
class ShotPair:
    names: Array  # (n,) of str
    before: Array  # (n, 3)
    after: Array  # (n, 3)
    uncertainty: Array | None  # (n, 3) the standard error of their difference
    centers: Array | None  # (n, 2)
    other_camera: bool = False


@dataclass(frozen=True)
class Cause:
    cause: str
    size: float
    unit: str  # stops, fraction or delta_e
    effect: float  # the mean color difference that it would make alone
    message: str
    patches: tuple[str, ...] = ()


@dataclass(frozen=True)
class Drift:
    mean: float
    max: float
    noise: float | None  # the mean difference that noise alone would make
    within_noise: bool
    causes: tuple[Cause, ...]  # largest effect first
    unmatched: tuple[str, ...] = ()  # the shot's patches that the baseline lacks
    unused_shots: int = 0  # of the baseline, where the two hold different numbers of shots


def explain_drift(pair: ShotPair, difference: Difference) -> Drift:
    differences, noise = difference(pair.after, pair.before), np.zeros(len(pair.names))
    if pair.uncertainty is not None:
        draws = np.random.default_rng(0).standard_normal((32, *pair.before.shape))
        noise = difference(pair.before + pair.uncertainty * draws, pair.before).mean(axis=0)
    mean = float(differences.mean())
    quiet = pair.uncertainty is not None and mean <= 1.5 * noise.mean() and (differences < 4 * noise + 0.5).all()
    causes = [] if quiet else _causes(pair, difference, noise)
    floor = max(_SMALLEST_EFFECT, 0.5 * noise.mean(), 0.04 * mean)
    kept = sorted((cause for cause in causes if cause.effect > floor or cause.patches), key=lambda cause: -cause.effect)
    known_noise = None if pair.uncertainty is None else float(noise.mean())
    return Drift(mean, float(differences.max()), known_noise, bool(quiet), tuple(kept))


def _predict(parameters: Array, before: Array, terms: Array) -> Array:
    mixed = before + (before[:, ::2] - before[:, 1:2]) @ parameters[_CROSSTALK].reshape(2, 3)
    return np.exp(parameters[_GAINS]) * (mixed * np.exp(terms @ parameters[_SLOPES])[:, None] + parameters[_GLARE])


def _fit(pair: ShotPair, terms: Array, weight: Array) -> Array:
    from scipy.optimize import least_squares

    root, target = np.sqrt(weight)[:, None], compress(pair.after)

    def misses(parameters: Array) -> Array:
        # The slight pull toward 0 settles what few patches leave open.
        pull = 1e-3 * parameters[_SLOPES.start :]
        return np.append(root * (compress(_predict(parameters, pair.before, terms)) - target), pull)

    start = np.zeros(_CROSSTALK.stop)
    start[_GAINS] = np.log(np.abs(pair.after).sum(axis=0) / np.abs(pair.before).sum(axis=0))
    return least_squares(misses, start).x


def _odd_patches(pair: ShotPair, terms: Array, difference: Difference, noise: Array) -> Array:
    """The few patches that moved by themselves."""
    weight = np.ones(len(noise))
    for _ in range(6):
        left = difference(pair.after, _predict(_fit(pair, terms, weight), pair.before, terms))
        typical = max(float(np.median(left)), 0.02)
        weight = 1 / (1 + (left / (2 * typical)) ** 2) ** 2
    odd = left > np.maximum(8 * typical, 0.5 + 4 * noise)
    return odd if odd.sum() <= max(1, len(odd) // 5) and len(odd) >= 8 else np.zeros_like(odd)


def _causes(pair: ShotPair, difference: Difference, noise: Array) -> list[Cause]:
    before, count = pair.before, len(pair.names)
    placed = pair.centers is not None and count >= FEWEST_PATCHES
    terms = (
        even_lighting(pair.centers).terms(pair.centers) if placed and pair.centers is not None else np.zeros((count, 3))
    )
    odd = _odd_patches(pair, terms, difference, noise)
    parameters = _fit(pair, terms, 1.0 * ~odd)
    alone = difference(pair.after, _predict(parameters, before, terms))[odd]

    def effect(changed: Array) -> float:
        return float(difference(changed, before).mean())

    gains, glare, slope = parameters[_GAINS], float(parameters[_GLARE]), terms @ parameters[_SLOPES]
    plain = _predict(np.append(parameters[: _CROSSTALK.start], np.zeros(6)), before, terms)
    left = difference(pair.after / np.exp(gains), plain / np.exp(gains))[~odd].mean()
    response = float(np.sqrt(max(left**2 - 1.5 * noise.mean() ** 2, 0)))
    imbalance = effect(before * np.exp(gains - np.median(gains)))
    # Other sensitivities move the white too. That is their doing, not a cause of its own.
    other_filters = response > 0.3 and (pair.other_camera or response > _share_left(gains) * imbalance)
    level = gains[1] if other_filters else np.median(gains)
    causes = _light_causes(before, slope + level, glare, effect)
    balance, message = np.exp(gains - level) - 1, "the camera's color response, or the light's spectrum, changed"
    shifts = ", ".join(
        f"{name} {shift:+.1%}" for name, shift in zip(_CHANNELS, balance, strict=True) if abs(shift) >= 5e-4
    )
    if other_filters:
        same_response = np.exp(level) * (before * np.exp(slope)[:, None] + glare)
        response = max(float(difference(pair.after, same_response)[~odd].mean()), response)
        message += f", and white moved with it ({shifts})" if shifts else ""
    else:
        size = float(balance[np.argmax(np.abs(balance))])
        causes.append(Cause("white_balance", size, "fraction", imbalance, f"the white balance changed: {shifts}"))
    if odd.any():
        names = tuple(pair.names[odd][np.argsort(-alone, kind="stable")])
        remark = f"{some_of(names)} changed alone, by up to {alone.max():.1f}: stained, shaded or glinting"
        causes.append(Cause("patch", float(alone.max()), "delta_e", float(alone.sum() / count), remark, names))
    return [*causes, Cause("color_response", response, "delta_e", response, message)]


def _share_left(gains: Array) -> float:
    """A lamp's temperature moves red and blue about equally far, in opposite ways."""
    red, blue = gains[::2] - gains[1]
    return _LEFT_BY_A_LAMP if red * blue < 0 and 0.6 < abs(red / blue) < 1.5 else _LEFT_BY_GAINS


def _light_causes(before: Array, light: Array, glare: float, effect: Callable[[Array], float]) -> list[Cause]:
    """`light` is the logarithm of the change at each patch."""
    # Exposure is what all patches share. So light that falls off to one side is not also a change of exposure.
    shared = float(np.clip(0, light.min(), light.max()))
    if np.ptp(light) < 0.25 * abs(shared):
        shared = float(light.mean())
    stops, spread = float(shared / np.log(2)), float(np.ptp(np.exp(light)) / np.exp(light).mean())
    exposed, uneven = effect(before * np.exp(shared)), effect(before * np.exp(light - shared)[:, None])
    return [
        Cause("exposure", stops, "stops", exposed, f"the exposure changed by {stops:+.2f} stop"),
        Cause("uneven_light", spread, "fraction", uneven, f"the light changed by {spread:.1%} across the chart"),
        Cause("glare", glare, "fraction", effect(before + glare), f"glare changed by {glare:+.2%} of white"),
    ]

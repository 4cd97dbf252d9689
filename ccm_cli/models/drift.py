"""Why one shot of a chart differs from an earlier one.

In the baseline's white-balanced RGB, the later shot is gains × (light(position) × baseline + glare). A little
crosstalk is fitted alongside, so that a change of color response is not mistaken for any of those.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.lighting import FEWEST_PATCHES, even_lighting
from ccm_cli.colorimetry.cielab import compress
from ccm_cli.errors import some_of

Difference = Callable[[Array, Array], Array]  # the color error between two sets of balanced RGB, through the model

_GAINS, _SLOPES, _GLARE, _CROSSTALK = slice(0, 3), slice(3, 6), 6, slice(7, 13)
# A warmer or cooler lamp leaves less than this share of its white balance error in the colors; other filters, more.
_RESPONSE_OVER_BALANCE = 0.3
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

    # Exposure is what all channels and all patches share. So light that falls off to one side is not also exposure.
    gains, glare, light = parameters[_GAINS], float(parameters[_GLARE]), terms @ parameters[_SLOPES]
    balance, light = np.exp(gains - np.median(gains)), light + np.median(gains)
    shared = float(np.clip(0, light.min(), light.max()))
    if np.ptp(light) < 0.25 * abs(shared):
        shared = float(light.mean())
    stops, unevenness = shared / np.log(2), float(np.ptp(np.exp(light)) / np.exp(light).mean())
    shifted = int(np.argmax(np.abs(balance - 1)))
    shifts = ", ".join(
        f"{name} {gain - 1:+.1%}"
        for name, gain in zip(("red", "green", "blue"), balance, strict=True)
        if abs(gain - 1) >= 5e-4
    )
    causes = [
        Cause(
            "exposure",
            float(stops),
            "stops",
            effect(before * np.exp(shared)),
            f"the exposure changed by {stops:+.2f} stop",
        ),
        Cause(
            "uneven_light",
            unevenness,
            "fraction",
            effect(before * np.exp(light - shared)[:, None]),
            f"the light changed unevenly, by {unevenness:.1%} across the chart",
        ),
        Cause("glare", glare, "fraction", effect(before + glare), f"glare changed by {glare:+.2%} of white"),
    ]
    if odd.any():
        names = tuple(pair.names[odd][np.argsort(-alone)])
        message = f"{some_of(names)} changed alone, by up to {alone.max():.1f}: stained, shaded or glinting"
        causes.append(Cause("patch", float(alone.max()), "delta_e", float(alone.sum() / count), message, names))

    parameters[_CROSSTALK] = 0
    left = difference(pair.after / np.exp(gains), _predict(parameters, before, terms) / np.exp(gains))[~odd].mean()
    response, imbalance = float(np.sqrt(max(left**2 - 1.5 * noise.mean() ** 2, 0))), effect(before * balance)
    message = "the camera's color response, or the light's spectrum, changed"
    if response > 0.3 and (pair.other_camera or response > _RESPONSE_OVER_BALANCE * imbalance):
        # Other sensitivities move the white too, and the level with it. That is their doing, not a cause of its own.
        own_level = abs(stops) < 0.5 and pair.other_camera
        rest = before * np.exp(light - shared * own_level)[:, None] + glare
        response = max(float(difference(pair.after, rest)[~odd].mean()), response)
        message += f", and white moved with it ({shifts})" if shifts else ""
        causes = causes[own_level:]
    else:
        size = float(balance[shifted] - 1)
        causes.append(Cause("white_balance", size, "fraction", imbalance, f"the white balance changed: {shifts}"))
    return [*causes, Cause("color_response", response, "delta_e", response, message)]

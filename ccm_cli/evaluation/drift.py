"""Why one shot of a chart differs from an earlier one.

In the baseline's white-balanced RGB, the later shot is curve(gains × (light(position) × baseline + glare)) + black.
A little crosstalk is fitted alongside, so that a change of color response is not mistaken for any of those. Glare,
black and the curve all lift the dark patches, so they compete, as the explanations of a single shot do.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.competition import LEAST_EVIDENCE, Contest
from ccm_cli.capture.measuring.explanations import FLOOR, Kind, Seen, curves, offsets
from ccm_cli.capture.measuring.lighting import FEWEST_PATCHES, even_lighting
from ccm_cli.colorimetry.cielab import compress
from ccm_cli.errors import some_of

Difference = Callable[[Array, Array], Array]  # the color error between two sets of balanced RGB, through the model

_GAINS, _SLOPES, _CROSSTALK, _GLARE, _BLACK, _POWER, _KNEE = slice(0, 3), slice(3, 6), slice(6, 12), 12, 13, 14, 15
_RIVALS = {Kind.GLARE: _GLARE, Kind.BLACK: _BLACK, Kind.POWER: _POWER, Kind.KNEE: _KNEE}
_NOISES = np.geomspace(2e-4, 0.1, 19)  # of a patch, relative to its value. Two shots of one chart can agree closely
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
    white: Array  # (3,) what the later shot's values as it was taken were divided by
    other_camera: bool = False
    is_raw: bool = True  # False for colors that a profile gave, in which a black level has no pattern of its own
    counts: float | None = None  # how many make 1, where the shot tells


@dataclass(frozen=True)
class Cause:
    cause: str
    size: float
    unit: str  # stops, fraction, counts or delta_e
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
    pair: ShotPair
    unmatched: tuple[str, ...] = ()  # the shot's patches that the baseline lacks
    unused_shots: int = 0  # of the baseline, where the two hold different numbers of shots


def explain_drift(pair: ShotPair, difference: Difference) -> Drift:
    differences, noise = difference(pair.after, pair.before), np.zeros(len(pair.names))
    if pair.uncertainty is not None:
        draws = np.random.default_rng(0).standard_normal((32, *pair.before.shape))
        noise = difference(pair.before + pair.uncertainty * draws, pair.before).mean(axis=0)
    mean = float(differences.mean())
    quiet = pair.uncertainty is not None and mean <= 1.5 * noise.mean() and (differences < 4 * noise + 0.5).all()
    if quiet and pair.uncertainty is not None:  # a change that all patches share shows even under each one's noise
        squares = np.square((pair.after - pair.before) / np.maximum(pair.uncertainty, 1e-6))
        quiet = squares.mean() < 1.2 + 5 * np.sqrt(2 / squares.size)
    causes = [] if quiet else _causes(pair, difference, noise)
    floor = max(_SMALLEST_EFFECT, 0.5 * noise.mean(), 0.04 * mean)
    kept = sorted((cause for cause in causes if cause.effect > floor or cause.patches), key=lambda cause: -cause.effect)
    known_noise = None if pair.uncertainty is None else float(noise.mean())
    return Drift(mean, float(differences.max()), known_noise, bool(quiet), tuple(kept), pair)


@dataclass(frozen=True, eq=False)
class _Change:
    """From one shot to the other."""

    pair: ShotPair
    terms: Array  # (n, 3) what each slope of the light multiplies
    rivals: tuple[int, ...]  # those of `_RIVALS` that are fitted
    knee: Array | float = 0.0  # (n, 3) the pattern of the one that won

    def predict(self, values: Array) -> Array:
        before = self.pair.before
        mixed = before + (before[:, ::2] - before[:, 1:2]) @ values[_CROSSTALK].reshape(2, 3)
        lit = np.exp(values[_GAINS]) * (mixed * np.exp(self.terms @ values[_SLOPES])[:, None] + values[_GLARE])
        return self.bent(lit, values) + values[_BLACK] * self.black

    @property
    def black(self) -> Array:
        return self.pair.white.mean() / self.pair.white

    def bent(self, rgb: Array, values: Array) -> Array:
        """A power acts on the stored values, and leaves the white of the brightest channel where it was."""
        levels = np.abs(rgb) * self.pair.white / self.pair.white.max() + 1e-6
        return rgb * levels ** np.clip(values[_POWER], -0.9, 3) + values[_KNEE] * self.knee

    def fit(self, weight: Array) -> Array:
        from scipy.optimize import least_squares

        root, target, values = np.sqrt(weight)[:, None], compress(self.pair.after), np.zeros(_KNEE + 1)
        free = [*range(_CROSSTALK.stop), *self.rivals]

        def misses(tried: Array) -> Array:
            values[free] = tried
            # The slight pull toward 0 settles what few patches leave open.
            return np.append(root * (compress(self.predict(values)) - target), 1e-3 * tried[_SLOPES.start :])

        values[_GAINS] = np.log(np.abs(self.pair.after).sum(axis=0) / np.abs(self.pair.before).sum(axis=0))
        values[free] = least_squares(misses, values[free]).x
        return values


def _odd_patches(change: _Change, difference: Difference, noise: Array) -> Array:
    """The few patches that moved by themselves."""
    weight = np.ones(len(noise))
    for _ in range(6):
        left = difference(change.pair.after, change.predict(change.fit(weight)))
        typical = max(float(np.median(left)), 0.02)
        weight = 1 / (1 + (left / (2 * typical)) ** 2) ** 2
    odd = left > np.maximum(8 * typical, 0.5 + 4 * noise)
    return odd if odd.sum() <= max(1, len(odd) // 5) and len(odd) >= 8 else np.zeros_like(odd)


def _winning(change: _Change, odd: Array) -> _Change:
    """With only the rivals that the patches call for, or else with glare, which is the usual one."""
    pair, values = change.pair, change.fit(1.0 * ~odd)
    values[_GLARE:] = 0
    plain, before = change.predict(values), pair.before
    seen = Seen(pair.after * pair.white, pair.white, before, np.ones(3), np.zeros((len(before), 2)))
    tints = np.einsum("nt,cd->ncdt", before[:, ::2] - before[:, 1:2], np.diag(np.exp(values[_GAINS]))) / 10
    usual = [plain[..., None] * np.eye(3), 0.1 * plain[..., None] * change.terms[:, None], tints.reshape(-1, 3, 6)]
    weight = ~odd[:, None] / (np.maximum(pair.after, 0) + FLOOR * np.exp(values[_GAINS]))

    def flat(patterns: Array) -> Array:
        rows = (patterns[..., :3, :] * weight[..., None])[..., ~odd, :, :]
        return rows.reshape(*patterns.shape[:-3], -1, patterns.shape[-1])

    entrants = (*offsets(seen), *curves(seen))
    families = {each: flat(each.patterns) for each in entrants if each.kind != Kind.BLACK or _BLACK in change.rivals}
    contest = Contest(flat((pair.after - plain)[..., None])[:, 0], flat(np.concatenate(usual, 2)), families, _NOISES)
    winners = contest.winners()
    for at in reversed(range(len(winners) - 1)):
        if contest.without(winners, at)[1] < LEAST_EVIDENCE:
            del winners[at]
    knee = next((each.patterns[form, :, :3, 0] for each, form in winners if each.kind == Kind.KNEE), 0.0)
    return replace(change, rivals=tuple(_RIVALS[each.kind] for each, _ in winners) or (_GLARE,), knee=knee)


def _causes(pair: ShotPair, difference: Difference, noise: Array) -> list[Cause]:
    before, count, centers = pair.before, len(pair.names), pair.centers
    terms = np.zeros((count, 3)) if centers is None or count < FEWEST_PATCHES else even_lighting(centers).terms(centers)
    shows_black = pair.is_raw and pair.white.max() > 1.15 * pair.white.min()  # else it looks just like glare
    everyone = _Change(pair, terms, (_GLARE, _POWER, *[_BLACK] * bool(shows_black)))
    change = _winning(everyone, odd := _odd_patches(everyone, difference, noise))
    if odd.any():  # a knee bends only the brightest patches, which then look odd
        bent = _winning(everyone, np.zeros_like(odd))
        if _KNEE in bent.rivals and (fewer := _odd_patches(bent, difference, noise)).sum() < odd.sum():
            change, odd = bent, fewer
    parameters = change.fit(1.0 * ~odd)
    alone = difference(pair.after, change.predict(parameters))[odd]

    def effect(changed: Array) -> float:
        return float(difference(changed, before).mean())

    gains, glare, slope = parameters[_GAINS], float(parameters[_GLARE]), terms @ parameters[_SLOPES]
    unmixed = parameters.copy()
    unmixed[_CROSSTALK] = 0
    left = difference(pair.after / np.exp(gains), change.predict(unmixed) / np.exp(gains))[~odd].mean()
    response = float(np.sqrt(max(left**2 - 1.5 * noise.mean() ** 2, 0)))
    imbalance = effect(before * np.exp(gains - np.median(gains)))
    # Other sensitivities move the white too. That is their doing, not a cause of its own.
    other_filters = response > 0.3 and (pair.other_camera or response > _share_left(gains) * imbalance)
    level = gains[1] if other_filters else np.median(gains)
    causes = [*_light_causes(before, slope + level, glare, effect), *_sensor_causes(change, parameters, effect)]
    balance, message = np.exp(gains - level) - 1, "the camera's color response, or the light's spectrum, changed"
    shifts = ", ".join(
        f"{name} {shift:+.1%}" for name, shift in zip(_CHANNELS, balance, strict=True) if abs(shift) >= 5e-4
    )
    if other_filters:
        unmixed[_GAINS] = level
        response = max(float(difference(pair.after, change.predict(unmixed))[~odd].mean()), response)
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


def _sensor_causes(change: _Change, values: Array, effect: Callable[[Array], float]) -> list[Cause]:
    pair, offset = change.pair, values[_BLACK] * change.black
    black, bent = float(values[_BLACK] * pair.white.mean()), change.bent(pair.before, values)
    size, unit = (black * pair.counts, "counts") if pair.counts else (black, "fraction")
    amount = f"{size:+.1f} counts" if pair.counts else f"{size:+.2%} of saturation"
    lost = float(np.max(-values[_KNEE] * change.knee / np.maximum(pair.after, 0.01)))
    shapes = {
        float(values[_POWER]): f"the signal is raised to the power {1 + values[_POWER]:.3f}",
        -lost: f"the brightest patches lose up to {lost:.1%}",
    }
    bend = max(shapes, key=abs)
    return [
        Cause("black_level", size, unit, effect(pair.before + offset), f"the black level changed by {amount}"),
        Cause("nonlinearity", bend, "fraction", effect(bent), f"the response is bent: {shapes[bend]}"),
    ]

"""Glare, uneven light and shadow in a chart shot, from the patches' positions and reference colors."""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.effects import (
    GLARE,
    SHADE,
    SLOPES,
    TO_CHANNELS,
    Effects,
    ShotPatches,
    clearly_shown,
    solve,
    unknown_camera,
)
from ccm_cli.capture.measuring.shadow import Shadow, with_shadow
from ccm_cli.colorimetry.cielab import are_neutral

FEWEST_PATCHES = 16
# The camera's own color errors mimic glare and slopes a little, so the bar is higher than for pure noise.
_BAR = 3.0
_VISIBLE_TINT = 0.005  # of the white, between channels: a few units of a* or b* on a black patch


@dataclass(frozen=True, eq=False)
class Lighting:
    glare: Array  # (3,) as a share of the white in each channel
    slopes: Array  # (3,) of the gain: across, down and radial
    origin: Array  # (2,) the chart's middle
    radius: float
    mean_square: float  # of the distance from the middle, which gives the slopes' gain a mean of 1
    shadow: Shadow | None = None

    def places(self, centers: Array) -> Array:
        return (centers - self.origin) / self.radius

    def terms(self, centers: Array) -> Array:
        places = self.places(centers)
        return np.column_stack([places, (places**2).sum(axis=1) - self.mean_square])

    def shade(self, centers: Array) -> Array:
        """(n, 3): the shadow's part of the light. It has a color, as a shadow is lit by the sky or by the room."""
        if self.shadow is None:
            return np.ones((len(centers), 3))
        return self.shadow.light ** self.shadow.share(self.places(centers))[:, None]

    def light(self, centers: Array) -> Array:
        """(n, 3): the light on each patch, in each channel."""
        return np.clip(1 + self.terms(centers) @ self.slopes, 0.25, 4)[:, None] * self.shade(centers)

    def gain(self, centers: Array) -> Array:
        return self.light(centers).mean(axis=1)

    def spread(self, centers: Array) -> float:
        """From the dimmest patch to the brightest, as a share of the mean light."""
        gain = self.gain(centers)
        return float(np.ptp(gain) / gain.mean())

    def corrected(self, rgb: Array, centers: Array, white_rgb: Array) -> Array:
        return (rgb - self.glare * white_rgb) / self.light(centers)


def is_tinted(glare: Array) -> bool:
    return bool(np.ptp(glare) > max(_VISIBLE_TINT, 0.1 * abs(glare.mean())))


def by_channel(glare: Array) -> str:
    """In words. A channel without glare is "none", and one that is too dark is said to be so."""
    amounts = ("none" if abs(each) < 0.0005 else f"{abs(each):.1%}{' too dark' * bool(each < 0)}" for each in glare)
    return ", ".join(f"{name} {amount}" for name, amount in zip(("red", "green", "blue"), amounts, strict=True))


def even_lighting(centers: Array) -> Lighting:
    """No glare and no slope, over patches at these places."""
    origin = centers.mean(axis=0)
    squares = ((centers - origin) ** 2).sum(axis=1)
    radius = float(np.sqrt(squares.max())) or 1.0
    return Lighting(np.zeros(3), np.zeros(3), origin, radius, float(squares.mean()) / radius**2)


@dataclass(frozen=True, eq=False)
class LightingSurvey:
    """What a shot's patches show, and how surely."""

    lighting: Lighting  # with each effect that they do not clearly show shrunk to 0
    unshrunk: Lighting
    effects: Effects
    centers: Array

    @property
    def glare_covariance(self) -> Array:
        return TO_CHANNELS @ self.effects.covariance[GLARE, GLARE] @ TO_CHANNELS.T

    @property
    def glare_at_most(self) -> float:
        """In any channel and of either sign, at 95% confidence."""
        return float(np.max(np.abs(self.unshrunk.glare) + 2 * np.sqrt(np.diag(self.glare_covariance))))

    @property
    def unevenness(self) -> tuple[float, float]:
        """The light's `spread` with nothing shrunk, and how far the truth may lie from it at 95% confidence."""
        lighting, light = self.unshrunk, slice(SLOPES.start, SHADE.start + 1)
        share = lighting.shadow.share(lighting.places(self.centers)) if lighting.shadow else np.zeros(len(self.centers))
        draws = np.random.default_rng(0).standard_normal((2000, 4))
        draws = draws @ np.linalg.cholesky(self.effects.covariance[light, light]).T
        # The spreads of two lights differ by no more than the spread of their difference.
        errors = np.ptp(draws @ np.column_stack([lighting.terms(self.centers), share]).T, axis=1)
        return lighting.spread(self.centers), float(np.quantile(errors, 0.95))


def examine_lighting(
    balanced: Array,
    xyz: Array,
    white: Array,
    centers: Array,
    weight: Array,
    *,
    tinted: bool = True,
    rendered: bool = False,
) -> LightingSurvey:
    """From white-balanced patches, (n, 3). Unless it may be `tinted`, glare has the color of the white."""
    even = even_lighting(centers)
    patches = ShotPatches.of(balanced, xyz, white, even.terms(centers), weight, tinted=tinted)
    camera = unknown_camera(patches)
    effects, shadow = with_shadow(patches, camera, smooth := solve(patches, camera))
    # A camera may render grays unlike colors. Taken for a shadow on their row, that would leave the grays tinted.
    if rendered and shadow and (shadow.share(even.places(centers))[are_neutral(xyz, white)] > 0.5).all():
        effects, shadow = smooth, None
    shown, unshrunk = (
        replace(even, glare=TO_CHANNELS @ values[GLARE], slopes=values[SLOPES], shadow=shadow)
        for values in (clearly_shown(effects, _BAR), effects.values)
    )
    return LightingSurvey(shown, unshrunk, effects, centers)


def estimate_unevenness(
    balanced: Array, xyz: Array, white: Array, centers: Array, weight: Array
) -> tuple[float, float]:
    """The light's `spread` with nothing shrunk, and how far the truth may lie from it at 95% confidence."""
    return examine_lighting(balanced, xyz, white, centers, weight).unevenness

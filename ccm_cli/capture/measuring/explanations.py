"""What can be wrong with a chart shot, each as a family of patterns over its patches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.effects import TO_CHANNELS
from ccm_cli.capture.measuring.expectation import Expectation
from ccm_cli.capture.measuring.lighting import Lighting, even_lighting
from ccm_cli.colorimetry.cielab import are_neutral

FLOOR = 0.04  # of the white, under which a patch's error no longer shrinks with it
_DIRECTIONS = np.array([(np.cos(angle), np.sin(angle)) for angle in np.radians(np.arange(0, 180, 10))]).T


class Kind(Enum):
    """Each with what its size is."""

    SLOPE = auto()  # from the dimmest patch to the brightest, as a share of the light
    SHADOW = auto()  # likewise
    FLICKER = auto()  # likewise, between its bands
    MIXED_LIGHT = auto()  # the change of red against blue across the chart
    KNEE = auto()  # the share of its signal that the brightest patch loses
    POWER = auto()  # the exponent, less 1
    FADING = auto()  # the share of their color that the patches have lost
    ODD_PATCH = auto()
    GLARE = auto()  # as a share of the white. Only a baseline tells this and the next apart
    BLACK = auto()  # likewise


@dataclass(frozen=True, eq=False)
class Seen:
    rgb: Array  # (n, 3)
    white: Array  # (3,) roughly
    xyz: Array  # (n, 3) the reference
    white_xyz: Array
    centers: Array  # (n, 2) in stored pixels
    rendered: bool = False
    lighting: Lighting | None = None  # a first estimate, which may hold a shadow
    # Within each patch, the light's logarithm is `tilts` higher at `reach` pixels below the center than as far above.
    tilts: Array | None = None
    reach: Array | None = None

    @property
    def balanced(self) -> Array:
        return self.rgb / self.white

    def rows(self, kept: Array) -> "Seen":
        tilts, reach = (None if each is None else each[kept] for each in (self.tilts, self.reach))
        return replace(
            self, rgb=self.rgb[kept], xyz=self.xyz[kept], centers=self.centers[kept], tilts=tilts, reach=reach
        )


@dataclass(frozen=True, eq=False)
class Explanation:
    kind: Kind
    size: float
    change: Array  # (n, 3) what it adds to the patches' RGB
    evidence: float

    def among(self, seen: Array) -> "Explanation":
        """For all the patches, of which those marked were seen."""
        change = np.zeros((len(seen), 3))
        change[seen] = self.change
        return replace(self, change=change)


@dataclass(frozen=True, eq=False)
class Family:
    kind: Kind
    # (forms, n, 4, amounts): what one standard deviation of each amount adds to the balanced channels and to the tilt.
    patterns: Array
    size: Callable[[Array, Array], float]  # from the amounts and the balanced change
    signed: bool = False  # only a positive amount means this fault
    odds: Array | float = 0.0  # of each form, as a logarithm


def _of_colors(patterns: Array) -> Array:
    return np.pad(patterns, ((0, 0), (0, 0), (0, 1), (0, 0)))


def _of_light(seen: Seen, colors: Array, light: Callable[[Array], Array]) -> Array:
    """`light` goes from places (n, 2) to its relative change, (forms, n, amounts)."""
    down = np.outer(np.zeros(len(colors)) if seen.reach is None else seen.reach, [0, 1])
    tilt = light(seen.centers + down) - light(seen.centers - down)
    return np.concatenate([colors[..., None] * light(seen.centers)[:, :, None], tilt[:, :, None]], axis=2)


def usual_patterns(seen: Seen, expected: Expectation, colors: Array) -> Array:
    """(n, 4, amounts) that every account may use."""
    balanced, even = np.maximum(seen.balanced, 1e-3), even_lighting(seen.centers)
    glare = np.column_stack([TO_CHANNELS * [0.03, 0.006, 0.006], _black_pattern(seen)])
    parts = [colors[..., None] * np.eye(3), np.tile(glare, (len(colors), 1, 1)), expected.axes.transpose(1, 2, 0)]
    if seen.rendered:  # any tone curve, and any treatment of vivid colors
        levels = np.log(balanced / balanced.max())[..., None] / 3
        roots = np.sqrt(balanced * balanced[:, [2, 0, 1]]) - balanced.mean(axis=1, keepdims=True)
        parts += [balanced[..., None] * levels ** np.arange(1, 5), np.einsum("nt,cd->ncdt", roots, np.eye(3) / 2)]
    of_colors = np.concatenate([part.reshape(len(colors), 3, -1) for part in parts], axis=2)
    slopes = _of_light(seen, colors, lambda at: even.terms(at)[None] * (0.02 if seen.rendered else 0.15))
    return np.concatenate([_of_colors(of_colors[None]), slopes], axis=3)[0]


def rivals(seen: Seen, expected: Expectation, colors: Array) -> Iterator[Family]:
    yield from _of_the_light(seen, colors)
    if not seen.rendered:
        yield from curves(seen)
        yield _fading(seen, expected, colors)
    # So that a stain is taken for nothing else.
    scales = 0.3 * np.column_stack([np.maximum(colors, seen.balanced) + FLOOR, np.ones(len(colors))])
    yield Family(Kind.ODD_PATCH, np.einsum("fn,nc,cd->fncd", np.eye(len(colors)), scales, np.eye(4)), lambda *_: 0.0)


def _of_the_light(seen: Seen, colors: Array) -> Iterator[Family]:
    even, count = even_lighting(seen.centers), len(colors)

    def spread(_: Array, change: Array) -> float:
        return float(np.ptp(change.sum(axis=1) / (seen.balanced - change).sum(axis=1).clip(0.01)))

    def shaded(at: Array) -> Array:
        """One side of a line. Bands are for the closer search of `shadow.py`, whose best takes part."""
        beyond = (even.places(at) @ _DIRECTIONS).T[:, None] - np.linspace(-0.65, 0.65, 11)[:, None]
        shares = np.concatenate([np.clip(beyond / width + 0.5, 0, 1).reshape(-1, count) for width in (0.1, 0.3)])
        if seen.lighting and (best := seen.lighting.shadow):
            shares = np.vstack([shares, best.share(seen.lighting.places(at))])
        return 0.4 * shares[..., None]

    yield Family(Kind.SHADOW, _of_light(seen, colors, shaded), spread)
    if seen.rendered:
        yield Family(Kind.SLOPE, _of_light(seen, colors, lambda at: even.terms(at)[None] * [0.2, 0.2, 0.05]), spread)

    places, tints = even.places(seen.centers), TO_CHANNELS[:, 1:] * [0.15, 0.03]
    mixed = _of_colors(np.einsum("nc,ct,np->nctp", colors, tints, places).reshape(1, count, 3, 4))
    yield Family(Kind.MIXED_LIGHT, mixed, lambda amounts, _: float(np.ptp(places @ amounts[:2]) * np.ptp(tints[:, 0])))

    if seen.reach is not None:  # by their means alone, a few rows of patches cannot tell bands from a shadow
        height = max(np.ptp(seen.centers[:, 1]), 4 * float(seen.reach.mean()))
        rates = np.arange(2.5 / height, 1.2 / seen.reach.mean(), 0.25 / height)[:200, None, None]
        waves = _of_light(seen, colors, lambda at: 0.15 * np.sin(rates * at[:, 1:] + [0, np.pi / 2]))
        waves[:, :, :3] *= np.sinc(rates * 2 * seen.reach[:, None] / np.pi)[..., None]  # a patch averages some away
        waves[:, :, 3] *= np.sinc(rates * seen.reach[:, None] / np.pi)
        yield Family(Kind.FLICKER, waves, lambda amounts, _: float(0.3 * np.linalg.norm(amounts)))


def offsets(seen: Seen) -> Iterator[Family]:
    """Glare has the color of the light, whereas a wrong black level adds the same count to every channel."""
    for kind, pattern in ((Kind.GLARE, 0.03 * TO_CHANNELS[:, 0]), (Kind.BLACK, _black_pattern(seen))):
        patterns = np.tile(pattern[:, None], (1, len(seen.rgb), 1, 1))
        yield Family(kind, _of_colors(patterns), lambda _, change: float(change.mean()))


def _black_pattern(seen: Seen) -> Array:
    return 0.02 * seen.white.mean() / seen.white


def curves(seen: Seen) -> Iterator[Family]:
    def lost(_: Array, change: Array) -> float:
        return float(np.max(-change / np.maximum(seen.balanced - change, 0.01)))

    levels, starts = np.maximum(seen.rgb, 0) / seen.rgb.max(), np.linspace(0.3, 0.9, 9)[:, None, None]
    over = np.maximum(levels - starts, 0) / (1 - starts)
    knees = -0.2 * np.concatenate([over**power for power in (1.5, 3, 5)]) * seen.rgb.max() / seen.white
    yield Family(Kind.KNEE, _of_colors(knees[..., None]), lost, signed=True)
    power = _of_colors((0.15 * seen.balanced * np.log(levels + 1e-3))[None, ..., None])
    yield Family(Kind.POWER, power, lambda amounts, _: float(1 / max(1 - 0.15 * amounts[0], 0.3) - 1))


def _fading(seen: Seen, expected: Expectation, colors: Array) -> Family:
    """Dyes lose their density, or their color toward white or gray. A chart's grays are pigments, which last."""
    to_gray = [seen.xyz[:, 1:2] / seen.white_xyz[1] - colors, colors.mean(axis=1, keepdims=True) - colors]
    forms = (
        0.3
        * np.array([*expected.fadings, 0.3 * (1 - colors), *to_gray])
        * ~are_neutral(seen.xyz, seen.white_xyz)[:, None]
    )
    odds = np.zeros(len(forms))
    odds[-2:] = 0 if expected.is_known else (-8, -10)  # an unknown sensor that mixes its channels looks much the same
    return Family(Kind.FADING, _of_colors(forms[..., None]), lambda amounts, _: float(0.3 * amounts[0]), True, odds)

"""A shadow with an edge, which no smooth slope of the light describes: one side of a line, or a band."""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.effects import SHADE, TO_CHANNELS, Effects, ResponseFamily, ShotPatches, solve

# The edges that are tried. Lengths are in radii of the chart, from its middle; the last offset is no edge at all.
_ANGLES = np.radians(np.arange(0, 180, 5))
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_OFFSETS = np.append(np.linspace(-1, 1, 29), 9.0)
_SOFTNESS = np.array([0.04, 0.3])

_FEWEST_ON_A_SIDE = 3
_LEAST_DEPTH = 0.12
_WORTH_FITTING = 0.25  # the share of the squared error that an edge must promise to explain
_MOST_ERROR_LEFT = 0.6


@dataclass(frozen=True, eq=False)
class Shadow:
    """The part of the chart that has another light than the rest. It is the lit part, if that is a small one."""

    direction: Array  # (2,) across the edges
    edges: Array  # (2,) how far along it they lie
    softness: float  # the width of each
    between: bool  # whether the part lies between the edges, or outside them
    light: Array  # (3,) as a share of the rest's

    def share(self, places: Array) -> Array:
        """(n,) from 0 to 1: how far each place is in the part."""
        first, second = _steps(places @ self.direction, self.edges[:, None], self.softness)
        return first - second if self.between else 1 - first + second

    def shaded(self, places: Array) -> Array:
        return (self.share(places) > 0.5) == (self.light.mean() < 1)

    @property
    def depth(self) -> float:
        """The share of the light that the shadow takes away."""
        return float(1 - min(self.light.mean(), 1 / self.light.mean()))


def _steps(distances: Array, edges: Array, softness: Array | float) -> Array:
    return np.clip((distances - edges) / softness + 0.5, 0, 1)


def with_shadow(patches: ShotPatches, camera: ResponseFamily, smooth: Effects) -> tuple[Effects, Shadow | None]:
    """The effects with a shadow, if that explains the patches far better than the `smooth` light alone does."""
    places = patches.terms[:, :2]
    shadow, promise = _best_edges(places, smooth)
    if promise < _WORTH_FITTING:
        return smooth, None
    # A deep shadow misleads the first search a little, as that sees it through the smooth fit.
    shadow, _ = _best_edges(places, solve(patches, camera, shadow.share(places)))
    effects = solve(patches, camera, shadow.share(places))
    shadow = replace(shadow, light=_light_of(effects))
    if shadow.depth < _LEAST_DEPTH or _usual(effects.errors) > _MOST_ERROR_LEFT * _usual(smooth.errors):
        return smooth, None
    if (shadow.light.mean() < 1) != (shadow.shaded(places).mean() <= 2 / 3):
        shadow = replace(shadow, between=False)
        effects = solve(patches, camera, shadow.share(places))
    return effects, replace(shadow, light=_light_of(effects))


def _light_of(effects: Effects) -> Array:
    return np.exp(np.clip(TO_CHANNELS @ effects.values[SHADE], -4, 4))


def _usual(errors: Array) -> float:
    """Without the worst two, since a stained patch or two are no shadow."""
    return float(np.sort(errors)[:-2].mean())


def _best_edges(places: Array, effects: Effects) -> tuple[Shadow, float]:
    """The edges that would explain most of the squared error, to first order, and the share that they would."""
    count = len(places)
    others = np.delete(np.arange(len(effects.values)), SHADE)
    design = effects.design[..., others]
    covariance = np.linalg.inv(np.linalg.inv(effects.covariance)[np.ix_(others, others)])
    shade = effects.design[..., SHADE] @ effects.values[SHADE]
    residual = effects.residual + shade - design @ (covariance @ np.einsum("nik,ni->k", design, shade))
    # What a change in each patch's light would explain, once the other unknowns have taken their part of it.
    overlap = np.einsum("ni,nik->nk", effects.brightening, design)
    gram = np.diag((effects.brightening**2).sum(axis=1)) - overlap @ covariance @ overlap.T
    pull = (effects.brightening * residual).sum(axis=1)

    # By softness, direction, offset and patch. A band is the difference of two such steps.
    steps = _steps((_DIRECTIONS @ places.T)[:, None], _OFFSETS[:, None], _SOFTNESS[:, None, None, None])
    products = (steps.reshape(-1, count) @ gram).reshape(steps.shape) @ steps.swapaxes(2, 3)
    first, second = np.triu_indices(len(_OFFSETS), 1)
    squares, pulls = np.einsum("...ii->...i", products), steps @ pull
    lengths = squares[..., first] + squares[..., second] - 2 * products[..., first, second]
    explained = (pulls[..., first] - pulls[..., second]) ** 2 / np.maximum(lengths, 1e-9)
    # Some patches must lie wholly on each side, or that side's light would be a guess.
    past, touched = (steps == 1).sum(axis=3), (steps > 0).sum(axis=3)
    inside, outside = past[..., first] - touched[..., second], count - touched[..., first] + past[..., second]
    explained *= np.minimum(inside, outside) >= _FEWEST_ON_A_SIDE
    # Of equal accounts, take one edge before two, and an edge that runs midway between the patches.
    merit = (explained + 0.05 * explained[-1]) * np.where(second == len(_OFFSETS) - 1, 1, 0.95)
    soft, angle, pair = np.unravel_index(np.argmax(merit), merit.shape)
    shadow = Shadow(_DIRECTIONS[angle], _OFFSETS[[first[pair], second[pair]]], float(_SOFTNESS[soft]), True, np.ones(3))
    return shadow, float(explained[soft, angle, pair] / max((residual**2).sum(), 1e-12))

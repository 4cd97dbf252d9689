"""The regression that tells a shot's glare and light apart from the camera's own color.

A patch is modeled as light(position) × true color + glare, and the camera as a function from true color to XYZ. The
unknowns of both are found together, by robust Gauss-Newton steps on the color difference from the reference.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.differences import local_metric
from ccm_cli.colorimetry.statistics import quantile

# The unknowns, in order. The camera's own follow them.
NEUTRAL, TINT, GLARE, SLOPES, SHADE, CAMERA = (
    slice(*ends) for ends in ((0, 1), (1, 3), (0, 3), (3, 6), (6, 9), (9, None))
)
# From a gray amount and two of tint to the three channels.
TO_CHANNELS = np.array([[1, 1, 1], np.array([1, 0, -1]) / 2**0.5, np.array([1, -2, 1]) / 6**0.5]).T

# What is usual, as standard deviations.
_GLARE_PRIOR = 0.02
_TINT_PRIOR, _TINT_SHARE = 0.003, 0.3  # of any shot, and in proportion to its glare
_SLOPE_PRIOR = (0.12, 0.12, 0.06)
_SHADE_PRIOR = (1.0, 0.3, 0.1)
_ROOT_PRIOR = 0.08
_STEPS, _NUDGE = 7, 1e-5


@dataclass(frozen=True, eq=False)
class ShotPatches:
    balanced: Array  # (n, 3) the camera's values, divided by a rough white
    xyz: Array
    terms: Array  # (n, 3) what each slope multiplies
    weight: Array
    to_error: Array  # (n, 3, 3) from a small error in XYZ to one whose length is its ΔE00
    tinted: bool  # whether their glare may have another color than the white

    @classmethod
    def of(
        cls, balanced: Array, xyz: Array, white: Array, terms: Array, weight: Array, *, tinted: bool = True
    ) -> "ShotPatches":
        to_error = np.linalg.cholesky(local_metric("de00", xyz, white)).swapaxes(1, 2)
        return cls(balanced, xyz, terms, weight, to_error, tinted)


@dataclass(frozen=True, eq=False)
class ResponseFamily:
    """A family of functions from colors to XYZ, with k unknowns."""

    # From colors (n, 3) and the unknowns to XYZ, and its derivatives by the colors (n, 3, 3) and unknowns (n, 3, k).
    respond: Callable[[Array, Array], tuple[Array, Array, Array]]
    start: Array  # (k,)
    prior: Array  # (k,) standard deviations about 0
    usual_error: float = 0.0  # ΔE00, which stands in where the patches are too few to show their own


@dataclass(frozen=True, eq=False)
class Effects:
    values: Array
    covariance: Array
    errors: Array  # (n,) roughly the ΔE00 that each patch has left
    # The last step's system, whitened, for asking what one more unknown would explain.
    design: Array  # (n, 3, unknowns)
    residual: Array  # (n, 3)
    brightening: Array  # (n, 3) how a patch's residual moves with the logarithm of its light


def with_derivatives(function: Callable[[Array], Array], colors: Array) -> tuple[Array, Array]:
    nudged = colors + _NUDGE * np.eye(4, 3, -1)[:, None]
    values = function(nudged.reshape(-1, 3)).reshape(nudged.shape)
    return values[0], (values[1:] - values[0]).transpose(1, 2, 0) / _NUDGE


def _features(colors: Array) -> Array:
    positive = np.maximum(colors, 1e-3)
    return np.hstack([colors, np.sqrt(positive * positive[:, [2, 0, 1]]) - positive.mean(axis=1, keepdims=True)])


def unknown_camera(patches: ShotPatches) -> ResponseFamily:
    """A matrix, and a little of three square roots."""

    def respond(colors: Array, values: Array) -> tuple[Array, Array, Array]:
        xyz, by_color = with_derivatives(lambda each: _features(each) @ values.reshape(3, 6).T, colors)
        return xyz, by_color, np.einsum("ij,nk->nijk", np.eye(3), _features(colors)).reshape(len(colors), 3, 18)

    # With a constant, so that strong glare does not spoil the start.
    matrix = np.linalg.lstsq(np.column_stack([patches.balanced, np.ones(len(patches.xyz))]), patches.xyz, rcond=1e-6)[0]
    start = np.hstack([matrix[:3].T, np.zeros((3, 3))]).ravel()
    return ResponseFamily(respond, start, np.tile([1e3] * 3 + [_ROOT_PRIOR] * 3, 3))


def _prior(values: Array, camera: ResponseFamily, tinted: bool) -> Array:
    """Glare has long tails: the more of it a shot shows, the more it may have, and the more tint."""
    tint = np.sqrt(_TINT_PRIOR**2 + (_TINT_SHARE * values[0]) ** 2 + (values[TINT] ** 2).sum() / 4) if tinted else 1e-9
    return np.concatenate(
        [[np.hypot(_GLARE_PRIOR, values[0] / 2), tint, tint], _SLOPE_PRIOR, _SHADE_PRIOR, camera.prior]
    )


def solve(patches: ShotPatches, camera: ResponseFamily, shaded: Array | None = None) -> Effects:
    """`shaded` (n,) is how far each patch has a light of its own, whose logarithm is the unknowns at SHADE."""
    count, to_error = len(patches.xyz), patches.to_error
    shade = np.zeros((count, 1)) if shaded is None else shaded[:, None] * 1.0
    values = np.concatenate([np.zeros(CAMERA.start), camera.start])
    trust, variance = patches.weight, 1.0
    for _ in range(_STEPS):
        gain = np.clip(1 + patches.terms @ values[SLOPES], 0.25, 4)[:, None]
        light = gain * np.exp(shade * np.clip(TO_CHANNELS @ values[SHADE], -4, 4))
        colors = (patches.balanced - TO_CHANNELS @ values[GLARE]) / light
        xyz, by_color, by_camera = camera.respond(colors, values[CAMERA])
        by_light = -(by_color * colors[:, None]) @ TO_CHANNELS
        by_slopes = by_light[..., :1] * (patches.terms / gain)[:, None]
        by_glare = -(by_color / light[:, None]) @ TO_CHANNELS
        design = to_error @ np.concatenate([by_glare, by_slopes, by_light * shade[..., None], by_camera], axis=2)
        target = (to_error @ (patches.xyz - xyz)[..., None])[..., 0] + design @ values

        root = np.sqrt(trust / variance)[:, None]
        rows = (design * root[..., None]).reshape(3 * count, -1)
        prior = _prior(values, camera, patches.tinted)
        covariance = np.linalg.inv(rows.T @ rows + np.diag(prior**-2))
        values = covariance @ (rows.T @ (target * root).ravel())

        residual = target - design @ values
        errors = np.linalg.norm(residual, axis=1)
        typical = max(float(quantile(errors, 0.5)), 0.02)
        trust = patches.weight * typical / np.maximum(errors, typical)
        freedom = max(3 * count - len(values) + float(np.diag(covariance) @ prior**-2), 1.0)
        variance = max(
            (float(trust @ errors**2) + 2 * camera.usual_error**2) / (freedom + 6 * bool(camera.usual_error)), 1e-4
        )
    brightening = (to_error @ by_light[..., :1])[..., 0]
    return Effects(values, covariance, errors, design * root[..., None], residual * root, brightening * root)


def clearly_shown(effects: Effects, bar: float) -> Array:
    """The unknowns, with each effect shrunk to 0 unless its chi-square is well over `bar` for each of its unknowns."""

    def kept(group: slice) -> float:
        evidence = effects.values[group] @ np.linalg.solve(effects.covariance[group, group], effects.values[group])
        return max(0.0, 1 - (bar * len(effects.values[group]) / max(float(evidence), 1e-9)) ** 2)

    values = effects.values.copy()
    values[NEUTRAL] *= max(kept(NEUTRAL), kept(TINT))  # there is no tint without glare
    values[TINT] *= kept(TINT)
    values[SLOPES] *= kept(SLOPES)
    return values

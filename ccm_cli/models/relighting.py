"""The light, exposure and glare of one picture, from a few patches and a camera whose model is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.effects import (
    CAMERA,
    GLARE,
    SLOPES,
    TO_CHANNELS,
    Effects,
    ResponseFamily,
    ShotPatches,
    clearly_shown,
    solve,
    with_derivatives,
)
from ccm_cli.capture.measuring.lighting import FEWEST_PATCHES, Lighting, even_lighting
from ccm_cli.capture.measuring.shadow import with_shadow
from ccm_cli.errors import CcmError
from ccm_cli.models.training import Training

FEWEST_TO_RELIGHT = 4
_FEWEST_FOR_SLOPES = 10
_USUAL_ERROR = 1.0  # ΔE00 of a model on a chart in another picture
_BAR = 1.0


@dataclass(frozen=True, eq=False)
class Relit:
    white_rgb: Array  # (3,) this picture's response to a perfect white, without glare, in the chart's mean light
    glare_rgb: Array  # (3,) to subtract, in the table's units
    lighting: Lighting  # whose glare is a share of `white_rgb`
    effects: Effects

    def corrected(self, data: Training) -> Array:
        """The patches' RGB without glare and uneven light. They need not be those that were fitted."""
        return self.lighting.corrected(data.rgb, _centers(data), self.white_rgb)


def _centers(data: Training) -> Array:
    return np.zeros((len(data), 2)) if data.centers is None else data.centers


def relight(data: Training, to_xyz: Callable[[Array], Array], model_white_rgb: Array) -> Relit:
    """Makes `to_xyz((rgb - glare_rgb) / gain * model_white_rgb / white_rgb)` match the patches' reference colors.

    `data` holds one capture. Its own white is not used, since a few patches without a gray do not tell it.
    """
    if len(data) < FEWEST_TO_RELIGHT:
        raise CcmError(f"it takes {FEWEST_TO_RELIGHT} usable patches to tell the light, and there are {len(data)}.")

    def balanced_to_xyz(colors: Array) -> Array:
        return to_xyz(colors * model_white_rgb)

    def respond(colors: Array, logs: Array) -> tuple[Array, Array, Array]:
        scale = np.exp(-np.clip(logs, -3, 3))
        xyz, by_color = with_derivatives(balanced_to_xyz, colors * scale)
        return xyz, by_color * scale, -by_color * (colors * scale)[:, None]

    rough, centers = _rough_white(data, balanced_to_xyz), _centers(data)
    even = even_lighting(centers)
    terms = even.terms(centers) * (len(data) >= _FEWEST_FOR_SLOPES)
    patches = ShotPatches.of(data.rgb / rough, data.xyz, data.white_xyz, terms, data.weight)
    camera = ResponseFamily(respond, np.zeros(3), np.full(3, 10.0), _USUAL_ERROR)
    effects, shadow = solve(patches, camera), None
    if len(data) >= FEWEST_PATCHES:
        effects, shadow = with_shadow(patches, camera, effects)
    values = clearly_shown(effects, _BAR)
    white, glare = rough * np.exp(np.clip(values[CAMERA], -3, 3)), rough * (TO_CHANNELS @ values[GLARE])
    return Relit(white, glare, replace(even, glare=glare / white, slopes=values[SLOPES], shadow=shadow), effects)


def _rough_white(data: Training, balanced_to_xyz: Callable[[Array], Array]) -> Array:
    """By the matrix that the model is near gray."""
    matrix = with_derivatives(balanced_to_xyz, np.array([[0.3, 0.3, 0.3]]))[1][0]
    expected = data.weight @ data.xyz @ np.linalg.pinv(matrix).T
    measured = data.weight @ data.rgb
    if not ((expected > 0) & (measured > 0)).all():
        raise CcmError(
            "the patches hold no light in one channel, so they do not tell the white. Check the black level."
        )
    return measured / expected

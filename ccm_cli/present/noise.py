"""The camera's noise, in words, JSON and report content."""

from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import space_named
from ccm_cli.models.model import FittedModel
from ccm_cli.patches import PatchTable
from ccm_cli.present.report.content import NoiseCurves
from ccm_cli.transform.chain import jacobians

MID_GRAY = 0.18


def signal_to_noise(model: FittedModel, grays: Array) -> tuple[Array, Array]:
    """In decibels, for grays of these reflectances: in white-balanced camera RGB, and after the model in linear sRGB.

    It is that of one sample of each channel, at the chart shot's exposure and ISO, and before any demosaicing.
    """
    assert model.noise
    rgb = grays[:, None] * model.white_rgb
    variances = model.noise.variance(rgb / model.full_scale) * model.full_scale**2 + 1e-30
    slopes = space_named("srgb-linear").from_xyz(model.white_xyz) @ jacobians(model.stages, rgb, 1e-3 * model.white_rgb)
    before, after = variances / model.white_rgb**2, np.einsum("nij,nj->ni", slopes**2, variances)
    return 10 * np.log10(grays**2 / before.mean(axis=1)), 10 * np.log10(grays**2 / after.mean(axis=1))


def noise_document(model: FittedModel) -> dict[str, Any] | None:
    if model.noise is None:
        return None
    (before,), (after,) = signal_to_noise(model, np.array([MID_GRAY]))
    return {**vars(model.noise), "snr_before": before, "snr_after": after}


def noise_lines(model: FittedModel) -> list[str]:
    if (noise := noise_document(model)) is None:
        return []
    at_iso = f" at ISO {noise['iso']:g}" if noise["iso"] else ""
    return [
        f"Mid-gray has a signal-to-noise ratio of {noise['snr_before']:.1f} dB{at_iso}, "
        f"and {noise['snr_after']:.1f} dB after correction."
    ]


def noise_curves(model: FittedModel, table: PatchTable | None) -> NoiseCurves | None:
    """`table` has the patches to draw beside the curves."""
    if model.noise is None:
        return None
    grays, dots = np.geomspace(0.01, 1, 40), np.zeros((2, 0, 3))
    if table is not None and table.rgb_std is not None and table.full_scale is not None:
        dots = (np.array([table.rgb, table.rgb_std]) / table.full_scale[:, None])[:, table.weight > 0]
    return NoiseCurves(model.noise, dots[0], dots[1], grays, *signal_to_noise(model, grays))

"""How a fitted model behaves away from its patches: other exposures, noise, saturated colors and shadows."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import Notice
from ccm_cli.models.solver import solve
from ccm_cli.models.training import Training
from ccm_cli.models.validation import errors_at_exposure
from ccm_cli.transform.chain import Chain, apply_chain, jacobians
from ccm_cli.transform.sectors import hue_degrees, hue_vectors

_MOST_ROWS = 2000
_HUES, _STEPS = 72, 16


@dataclass(frozen=True)
class Stress:
    mean_error_at_exposure: dict[str, float]  # on the training patches, by factor
    noise_gain: float  # against the least-squares matrix
    folded_share: float  # of the saturation ramps' points, where the map turns back on itself
    saturated_departure: float  # the most that a ramp strays from the matrix, relative to its brightness
    shadow_peak: float  # the largest output for input within 1% of black, where a matrix gives about 0.02

    def notices(self) -> tuple[Notice, ...]:
        errors, found = self.mean_error_at_exposure, []
        worst = max(errors["0.5"], errors["2"])
        if worst > 1.25 * errors["1"] + 0.2:
            message = (
                f"this model is right at one exposure only: its mean error grows from {errors['1']:.2f} "
                f"to {worst:.2f} at half or double the exposure"
            )
            found.append(Notice("exposure-sensitive", message))
        if self.noise_gain > 1.5:
            message = f"this model amplifies noise {self.noise_gain:.1f} times as much as a plain matrix"
            found.append(Notice("noise-gain", message))
        if self.folded_share > 0.02:
            message = "along some saturated ramps this model folds back, so that different colors come out alike"
            found.append(Notice("folds", message))
        if self.saturated_departure > 0.5:
            message = "this model blows up on colors more saturated than the patches. A smaller model is safer"
            found.append(Notice("blow-up", message))
        if self.shadow_peak > 0.06:
            found.append(Notice("shadows", "this model lifts or tints colors near black"))
        return tuple(found)


def _saturation_ramps(colors: Array) -> Array:
    """From gray outward in every hue, a third past the most saturated patch nearby, short of a zero channel."""
    hues = np.arange(_HUES) * 360 / _HUES + 1
    level = np.maximum(colors.mean(axis=1), 0.01)
    saturation = 1 - colors.min(axis=1) / level
    apart = np.abs((hue_degrees(colors) - hues[:, None] + 180) % 360 - 180)
    reach = np.minimum(4 / 3 * np.where(apart < 30, saturation, 0).max(axis=1), 0.95)
    directions = hue_vectors(hues)
    directions *= (reach / -directions.min(axis=1))[:, None]
    return (0.25 * (1 + np.linspace(0.05, 1, _STEPS)[:, None, None] * directions)).reshape(-1, 3)


def stress_check(stages: Chain, data: Training, metric: str) -> Stress:
    data = data.rows(np.arange(0, len(data), -(-len(data) // _MOST_ROWS)))
    matrix = solve(data.rgb, data, "xyz").T
    step = 1e-3 * data.white_rgb
    at_exposure = {f"{k:g}": float(errors_at_exposure(stages, data, metric, k).mean()) for k in (0.25, 0.5, 1, 2)}
    noise_gain = np.sqrt(np.mean(jacobians(stages, data.rgb, step) ** 2) / np.mean(matrix**2))

    ramps = _saturation_ramps(data.balanced) * data.white_rgb
    folded = np.linalg.det(jacobians(stages, ramps, step)) * np.linalg.det(matrix) <= 0
    plain = ramps @ matrix.T
    departure = np.linalg.norm(apply_chain(stages, ramps) - plain, axis=1) / np.linalg.norm(plain, axis=1)

    levels = np.array([-0.002, 0, 0.001, 0.01])
    shadows = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3) * data.white_rgb
    # A desaturated sensor's own matrix is large, so the peak is scaled to an ordinary one.
    allowance = max(np.abs(shadows @ matrix.T).max() / 0.02, 1)
    peak = np.abs(apply_chain(stages, shadows)).max() / allowance
    return Stress(at_exposure, float(noise_gain), float(folded.mean()), float(departure.max()), float(peak))

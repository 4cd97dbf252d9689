"""The error to expect under common lamps, simulated from the estimated sensitivities. None of it is measured."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import adaptation
from ccm_cli.colorimetry.spectra import GRID, tristimulus_weights
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.lights.chart_lights import LightShot
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.reflectance import smoothness
from ccm_cli.models.model import FittedModel
from ccm_cli.transform.chain import apply_chain

COMMON_LAMPS = {
    "A": "tungsten",
    "LED-B1": "warm white LED",
    "LED-B3": "neutral white LED",
    "F2": "cool white fluorescent",
    "F11": "triphosphor fluorescent",
    "D50": "sunlight",
    "D65": "daylight",
    "10000K": "shade",
}
_DRAWS = 6


@dataclass(frozen=True)
class Prediction:
    """Mean ΔE00 on the built-in surfaces under one lamp."""

    lamp: str
    rebalanced: float
    adapted: float  # from the white alone
    adapted_with_lamp: float


def predict_errors(model: FittedModel, shot: LightShot) -> list[Prediction]:
    """Averaged over cameras drawn from the estimate's uncertainty, which the model is not told about."""
    assert shot.adapter and shot.uncertainty is not None
    variances, axes = np.linalg.eigh(smoothness(20))
    noise = np.random.default_rng(0).standard_normal((_DRAWS, 3, len(GRID))) * np.sqrt(np.maximum(variances, 0))
    cameras = np.maximum(shot.adapter.sensitivities + shot.uncertainty * (noise @ axes.T), 0)
    # The chart has fixed the response to broad colors, so each draw is brought back to it by a matrix.
    surfaces, lit = datasets.training_surfaces(), shot.adapter.power
    known = surfaces @ (shot.adapter.sensitivities * lit).T
    cameras = [np.linalg.lstsq(surfaces @ (camera * lit).T, known)[0].T @ camera for camera in cameras]
    light = datasets.illuminant(model.capture.illuminant) or datasets.illuminant("D50")
    assert light is not None
    weights = tristimulus_weights(datasets.observer().on(), light.bands()[0])
    truth = surfaces @ (adaptation(weights.sum(axis=1), model.white_xyz) @ weights).T

    predictions = []
    for name in COMMON_LAMPS:
        lamp = Lamp.named(name)
        assert lamp is not None
        power = np.array(lamp.power)
        colors = np.array([surfaces @ (camera * power).T / (camera @ power) for camera in cameras]) * model.white_rgb
        white = shot.adapter.white_under(power)
        ways = (Conditions(white, adapt=False), Conditions(white), Conditions(white, lamp=lamp))
        errors = (
            delta_e("de00", apply_chain(model.resolve(way).stages, colors), truth, model.white_xyz) for way in ways
        )
        predictions.append(Prediction(name, *(float(each.mean()) for each in errors)))
    return predictions

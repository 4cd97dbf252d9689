"""The error to expect off the chart and under other lamps, by simulation. None of it is measured."""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.competition import explain
from ccm_cli.capture.measuring.effects import TO_CHANNELS
from ccm_cli.capture.measuring.expectation import of_any_camera
from ccm_cli.capture.measuring.explanations import Kind, Seen
from ccm_cli.capture.measuring.lighting import FEWEST_PATCHES
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import adaptation
from ccm_cli.colorimetry.spectra import GRID, smoothness, tristimulus_weights
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.expected import Expected, gray_and_tint
from ccm_cli.models.lights.chart_lights import LightShot
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.plausible import few, plausible_for
from ccm_cli.models.lights.reflectance import reference_weights, surfaces_for
from ccm_cli.models.model import FittedModel
from ccm_cli.models.shot import ShotCorrection, obstacle
from ccm_cli.models.training import Training
from ccm_cli.models.validation import Trained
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
_BLACK_DOUBT = np.array([0.2, 0.7])  # as shares of the gray and of the tint that a tone curve takes from black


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


def expected_of(trained: Trained, data: Training, *, in_pixels: bool) -> Expected:
    """The model is tried on the library and the subject, as each camera that the chart allows would see them."""
    linear = trained.linear(data)
    weights, surfaces = reference_weights(linear), surfaces_for(data.subject)[0]
    plausible = plausible_for(linear, weights)

    def squared_errors(balanced: Array, xyz: Array) -> Array:
        return delta_e("de00", apply_chain(trained.own_stages, balanced * linear.white_rgb), xyz, data.white_xyz) ** 2

    errors = squared_errors(plausible.see(surfaces), surfaces @ weights.T)
    errors = errors.reshape(plausible.charts, -1, len(surfaces)).mean(axis=1).max(axis=0)  # whichever the chart is
    unexplained = squared_errors(plausible.patches, apply_chain(trained.own_stages, few(linear).rgb)).mean()
    expected = Expected(np.sqrt(errors).round(2), float(np.sqrt(unexplained)))
    correction = trained.shot or (None if obstacle(linear) else ShotCorrection.estimate(linear))
    if found := next(iter(correction.findings.values()), None) if correction else None:
        expected = expected.in_shot(found.lighting, found.effects, in_pixels=in_pixels)
    expected = expected.widened(_cost_of_faults(trained, linear, shaded=bool(found and found.lighting.shadow)))
    if trained.tone:  # which may have taken a dark patch's odd spectrum for a tinted black
        black = np.linalg.solve(TO_CHANNELS, trained.tone.apply(np.zeros((1, 3)))[0] / linear.white_rgb)
        expected = replace(
            expected, glare_deviation=np.hypot(expected.glare_deviation, _BLACK_DOUBT * gray_and_tint(black))
        )
    return expected


def _cost_of_faults(trained: Trained, linear: Training, *, shaded: bool) -> Array:
    """The root mean square ΔE00 by which faults that no fit removes, such as fading, have moved the patches."""
    data = linear.rows(linear.captures == linear.captures[0])
    if data.centers is None or len(data) < FEWEST_PATCHES:
        return np.zeros(1)
    expected = of_any_camera(data.xyz, data.white_xyz, data.reflectance, raw=not data.rendered)
    faults = explain(Seen(data.rgb, data.white_rgb, data.xyz, data.white_xyz, data.centers, data.rendered), expected)[0]
    # The light's slope has a part of its own, and so has what only looks like a shadow. A sample may lie in a real one.
    faults = [each for each in faults if each.kind is not Kind.SLOPE and (shaded or each.kind is not Kind.SHADOW)]
    as_shot = apply_chain(trained.own_stages, data.rgb)
    mended = apply_chain(trained.own_stages, data.rgb - sum(each.change for each in faults))
    return np.sqrt(np.mean(delta_e("de00", as_shot, mended, data.white_xyz) ** 2, keepdims=True))

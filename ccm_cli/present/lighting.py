"""What a model knows of lights, in words, tables and report content."""

from dataclasses import astuple

import numpy as np

from ccm_cli.errors import shorten
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.lights.chart_lights import ChartLights, LightShot
from ccm_cli.models.lights.factory import FactoryLights
from ccm_cli.models.model import FittedModel
from ccm_cli.models.prediction import COMMON_LAMPS, predict_errors
from ccm_cli.names import METRIC_TITLES
from ccm_cli.present.report.content import LightsReport, Picture, Table
from ccm_cli.workflows.export.matrices import srgb_matrix
from ccm_cli.workflows.fitting.lights import Fitted
from ccm_cli.workflows.inputs.sources import load_lamp


def _lamp_words(shot: LightShot) -> str:
    name = shot.lamp.name if shot.lamp else ""
    if shot.lamp_white is None:
        return name or "not known"
    if shot.lamp_is_given or shot.lamp is None:
        return f"{name} ({shot.light})"
    low, high = shot.lamp.likely_kelvins
    return f"{name and name + ', '}estimated at {shot.light} (it may be {low} to {high} K)"


def light_lines(model: FittedModel) -> list[str]:
    lights = model.lights
    if isinstance(lights, FactoryLights):
        matrices = "matrix" if len(lights.calibrations) == 1 else "matrices"
        return [
            f"It holds the {model.options.get('source')} factory {matrices} for {lights.temperatures}. No error was "
            f"measured.",
            f"Its own light is {model.resolve(Conditions()).light}. For other lights, give --white as-shot.",
        ]
    if not isinstance(lights, ChartLights):
        return []
    own, *others = lights.shots
    lines = [f"The model's own lamp: {_lamp_words(own)}."] if own.lamp and not others else []
    if not lights.obstacle:
        return [*lines, "The model adapts to other lights when it is given --white or --light."]
    fallback = "rebalances" if len(lights.shots) == 1 else "rebalances, and blends between its lights"
    return [*lines, f"The model cannot adapt to other lights, since {lights.obstacle}. With --white, it {fallback}."]


def lights_table(fitted: Fitted) -> Table | None:
    """Each light of a model that has several."""
    lights = fitted.model.lights
    if not isinstance(lights, ChartLights) or len(lights.shots) == 1:
        return None
    rows = [
        [
            fit.model.capture.capture or fit.model.table_name,
            _lamp_words(shot),
            *(f"{ratio:.3f}" for ratio in shot.white_rgb[::2] / shot.white_rgb[1]),
            f"{fit.errors.max():.2f}",
            f"{fit.errors.mean():.2f}",
        ]
        for shot, fit in zip(lights.shots, fitted.fits, strict=True)
    ]
    header = [
        "light",
        "lamp",
        "R/G",
        "B/G",
        "worst",
        f"mean {fitted.fits[0].error_kind} {METRIC_TITLES[fitted.model.metric]}",
    ]
    return Table(header, rows, 2, "The figures below are those of the first light.")


def light_pictures(fitted: Fitted) -> list[Picture]:
    from ccm_cli.present.report.plots import errors_by_light

    shots = {f"{at} {shorten(each.model.capture.light, 10)}".strip(): each for at, each in enumerate(fitted.fits, 1)}
    errors = {light: dict(zip(each.data.names, each.errors, strict=True)) for light, each in shots.items()}
    plot = errors_by_light(errors, METRIC_TITLES[fitted.model.metric])
    return [(f"Error per patch, {fitted.fits[0].error_kind}", plot, True)]


def matrix_table(model: FittedModel) -> Table | None:
    if (matrix := srgb_matrix(model)) is None:
        return None
    rows = [[name, *(f"{entry:.4f}" for entry in row)] for name, row in zip("RGB", matrix, strict=True)]
    note = "From white-balanced camera RGB in the first light. If the model is no matrix, this is the nearest one."
    return Table(["linear sRGB", "camera R", "camera G", "camera B"], rows, 1, note)


def lights_report(model: FittedModel) -> LightsReport | None:
    lights = model.lights
    if not isinstance(lights, ChartLights):
        return None
    shot = next((shot for shot in lights.shots if shot.adapter), None)
    if shot is None or shot.adapter is None or shot.uncertainty is None:
        return LightsReport(light_lines(model))
    rows = [
        [each.lamp, COMMON_LAMPS[each.lamp], *(f"{value:.2f}" for value in astuple(each)[1:])]
        for each in predict_errors(model, shot)
    ]
    note = (
        "Predicted, not measured: the mean ΔE00 on 289 built-in surfaces, simulated from the estimated sensitivities. "
        "The model has learned from these surfaces, so real errors are usually higher."
    )
    predicted = Table(
        ["lamp", "", "predicted, rebalanced", "predicted, adapted", "predicted, with --light"], rows, 2, note
    )
    common = {name: shot.adapter.white_under(np.array(load_lamp(name).power)) for name in COMMON_LAMPS}
    own = np.array([each.white_rgb for each in lights.shots])
    return LightsReport(light_lines(model), shot.adapter, shot.uncertainty, own, common, predicted)

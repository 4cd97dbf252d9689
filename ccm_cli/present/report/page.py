"""The report as one page of HTML that needs no other file and no network."""

import base64
import datetime
from typing import Any

import jinja2
import numpy as np

from ccm_cli.colorimetry.cielab import are_neutral
from ccm_cli.colorimetry.spaces import display_colors
from ccm_cli.errors import printable
from ccm_cli.names import METRIC_TITLES
from ccm_cli.present.report import plots
from ccm_cli.present.report.content import LightsReport, Patches, Picture, Report
from ccm_cli.transform.sectors import HueSectors
from ccm_cli.version import VERSION

_MOST_SWATCHES = 240


def _data_address(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _swatches(patches: Patches) -> dict[str, Any]:
    count, data = len(patches.errors), patches.data
    shown = np.arange(count) if count <= _MOST_SWATCHES else np.argsort(-patches.errors, kind="stable")[:48]
    reference, corrected = (display_colors(xyz[shown], data.white_xyz) for xyz in (data.xyz, patches.predicted))
    cells = [
        (data.names[row], patches.errors[row], "#" + bytes(first).hex(), "#" + bytes(second).hex())
        for row, first, second in zip(shown, reference, corrected, strict=True)
    ]
    return {"cells": cells, "columns": 6 if len(cells) <= 30 else 14 if len(cells) > 100 else 12, "of": count}


def _patch_pictures(patches: Patches, metric: str) -> list[Picture]:
    pictures = [
        (f"Error per patch, {patches.kind}", plots.errors_by_patch(patches, metric), True),
        ("From reference to corrected, in u′v′", plots.chromaticity_arrows(patches), False),
    ]
    if are_neutral(patches.data.xyz, patches.data.whites).any():
        pictures.append(("The gray ramp", plots.gray_ramp(patches), False))
    return pictures


def _model_pictures(report: Report) -> list[Picture]:
    pictures = []
    patches = next((section.patches for section in report.sections if section.patches), None)
    for stage in report.stages:
        if isinstance(stage, HueSectors) and patches:
            pictures.append(("The hue regions, in white-balanced rg", plots.hue_regions(stage, patches), False))
    if report.noise:
        pictures.append(("The camera's noise, with the chart's patches", plots.noise_curve(report.noise), False))
        pictures.append(("The signal-to-noise ratio of grays", plots.signal_to_noise(report.noise), False))
    if tuning := report.details.noise:
        chosen = tuning.expected()["tcc"]
        curve = plots.noise_trade_off(tuning.moments, tuning.sigma, [chosen.noise, chosen.color_error])
        pictures.append(("The trade-off between noise and color error", curve, False))
    return pictures


def _light_pictures(lights: LightsReport | None) -> list[Picture]:
    if lights is None or lights.adapter is None or lights.uncertainty is None:
        return []
    curves = plots.sensitivities(lights.adapter.sensitivities, lights.uncertainty)
    return [
        ("The camera's estimated sensitivities", curves, False),
        ("The lights covered", plots.lights_covered(lights), False),
    ]


def render_page(report: Report) -> str:
    metric = METRIC_TITLES[report.metric]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ccm_cli.present", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_address"] = _data_address
    page = environment.get_template("page.html.j2").render(
        report=report,
        metric=metric,
        version=VERSION,
        date=datetime.date.today().isoformat(),
        swatches=_swatches,
        patch_pictures=lambda patches: _patch_pictures(patches, metric),
        light_pictures=_light_pictures(report.lights),
        model_pictures=_model_pictures(report),
        comparison_pictures=[("Mean error", plots.model_comparison(report.compared, metric), True)]
        if report.compared
        else [],
    )
    return "\n".join(map(printable, page.split("\n")))

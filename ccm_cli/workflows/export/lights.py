"""Which lights an export is made for, and the model as it is under each."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.statistics import Stats, summarize
from ccm_cli.colorimetry.white import white_distance
from ccm_cli.errors import CcmError, Notice
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.lights.chart_lights import ChartLights
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.light import SAME_LIGHT
from ccm_cli.models.model import FittedModel
from ccm_cli.workflows.export.balanced import Balanced, Reading
from ccm_cli.workflows.inputs.sources import load_lamp, recorded_lamp

_NOTICEABLE_LOSS = 1.0  # a mean ΔE00
_SAME_LAMP_MIREDS, _ESTIMATE_MIREDS, _TOO_ALIKE_MIREDS = 10, 60, 10


def _mireds_apart(first: Lamp, second: Lamp) -> float:
    return abs(1e6 / first.kelvin - 1e6 / second.kelvin)


def _lamp_at(kelvin: float) -> Lamp | None:
    return Lamp.named(f"{np.clip(kelvin, 1500, 25000):.0f}K")


def _chart_shots(model: FittedModel) -> list[Balanced]:
    """The model under each light that its chart was shot in. The lamp is None where it is not known."""
    if isinstance(model.lights, ChartLights):
        return [
            Balanced(
                model,
                Conditions(shot.white_rgb, lamp=shot.lamp if shot.lamp_is_given else None),
                shot.lamp and shot.lamp.typical,
            )
            for shot in model.lights.shots
        ]
    lamp = None if model.pooled else recorded_lamp(model.capture)
    if model.lights and (kelvin := model.resolve(Conditions()).light.cct):
        lamp = _lamp_at(kelvin)
    return [Balanced(model, Conditions(), lamp and lamp.typical)]


def _under(model: FittedModel, lamp: Lamp) -> Balanced:
    if (typical := lamp.typical) is None:
        raise CcmError(f"{lamp.name} lamps come in every color. Give --light a CIE name, a temperature or a spectrum.")
    return Balanced(model, Conditions(model.white_under(typical), lamp=typical), typical)


def _paired(model: FittedModel, lamp: Lamp) -> Balanced:
    """One --light for a model names its chart's lamp, unless the model can tell that it is another light."""
    shots = _chart_shots(model)
    if (typical := lamp.typical) is None:
        return shots[0]
    own = min(shots, key=lambda shot: _mireds_apart(shot.lamp, typical) if shot.lamp else np.inf)
    if own.lamp and not model.cannot_adapt:
        estimated = isinstance(model.lights, ChartLights) and own.conditions.lamp is None
        if _mireds_apart(own.lamp, typical) > (_ESTIMATE_MIREDS if estimated else _SAME_LAMP_MIREDS):
            return _under(model, lamp)
    return replace(own, lamp=typical)


def sources_for_lights(models: Sequence[FittedModel], lamps: Sequence[Lamp], usual: Sequence[str]) -> list[Balanced]:
    """For a format that holds several lights. `usual` are those that one model serves when none is named."""
    (first, *others), shots = models, [shot for model in models for shot in _chart_shots(model)]
    if len(lamps) == len(models):
        sources = [_paired(model, lamp) for model, lamp in zip(models, lamps, strict=True)]
    elif not others and not first.cannot_adapt:
        sources = [_under(first, lamp) for lamp in lamps or map(load_lamp, usual)]
    elif len(lamps) == len(shots):
        sources = [replace(shot, lamp=lamp.typical) for shot, lamp in zip(shots, lamps, strict=True)]
    elif lamps:
        cause = "" if others else f"this model cannot adapt to other lights, since {first.cannot_adapt}. So "
        raise CcmError(f"{cause}give --light once for each model, in the same order: {len(models)}, not {len(lamps)}.")
    else:
        sources = shots
    if any(source.lamp is None for source in sources):
        raise CcmError(
            "this format records the light that the chart was shot under, which the model does not know. "
            "Give --light for each model, such as A, D65 or 4500K."
        )
    for one, other in itertools.combinations((source.known_lamp for source in sources), 2):
        if _mireds_apart(one, other) < _TOO_ALIKE_MIREDS:
            raise CcmError(f"the lights {one} and {other} are too much alike to blend between. Leave one out.")
    return sources


def _blended(sources: Sequence[Balanced], readings: Sequence[Reading], lamp: Lamp) -> Reading:
    """As readers blend: by temperature alone."""
    places = np.array([-1 / source.known_lamp.kelvin for source in sources])
    order = np.argsort(places, kind="stable")
    shares = [np.interp(-1 / lamp.kelvin, places[order], alone[order]) for alone in np.eye(len(sources))]
    return lambda rgb: np.tensordot(shares, [reading(rgb) for reading in readings], 1)


@dataclass(frozen=True)
class OnChart:
    """The training ΔE00 on a chart shot's patches."""

    lamp: str | None
    export: Stats
    model: Stats


def errors_on_chart(model: FittedModel, sources: Sequence[Balanced], readings: Sequence[Reading]) -> Iterator[OnChart]:
    """For each chart shot whose patches the model has stored, and whose light the export serves."""
    for shot, patches in zip(_chart_shots(model), model.patches, strict=False):
        near = [
            white_distance(each.resolved.white, shot.resolved.white) < SAME_LIGHT / 3 and each.model is model
            for each in sources
        ]
        kelvins = [each.lamp.kelvin for each in sources if each.lamp]
        if any(near):
            reading = readings[near.index(True)]
        elif shot.lamp and kelvins and min(kelvins) < shot.lamp.kelvin < max(kelvins):
            reading = _blended(sources, readings, shot.lamp)
        else:
            continue
        errors = (
            delta_e("de00", each(patches[:, :3]), patches[:, 3:], model.white_xyz) for each in (reading, shot.xyz)
        )
        yield OnChart(str(shot.lamp) if shot.lamp else None, *map(summarize, errors))


def matched(other: FittedModel, source: Balanced) -> tuple[Balanced, list[Notice]]:
    """Another camera's model under the light of `source`."""
    own, kelvin = Balanced(other), source.resolved.light.cct
    lamp = source.conditions.lamp or next(
        (each.lamp for each in _chart_shots(source.model) if each.resolved.light.cct == kelvin), None
    )
    lamp = (lamp and lamp.typical) or (_lamp_at(kelvin) if kelvin else None)
    is_known = source.conditions.lamp or not any(
        each.lights and each.lights.whites_are_estimates for each in (other, source.model)
    )
    if lamp and is_known and not other.cannot_adapt:
        return _under(other, lamp), []
    if lamp and (theirs := _chart_shots(other)[0].lamp) and _mireds_apart(lamp, theirs) > _ESTIMATE_MIREDS:
        message = f"the two models seem to be for different lights, {lamp} and {theirs}. Calibrate both under one lamp"
        return own, [Notice("other-light", message)]
    return own, []


def chart_lights_lost(model: FittedModel, sources: Sequence[Balanced]) -> Iterator[Notice]:
    """A blend by temperature cannot give back a chart shot under a fluorescent lamp, say."""
    for shot in _chart_shots(model):
        if shot.lamp is None:
            continue
        if (loss := shot.error(_blended(sources, [each.xyz for each in sources], shot.lamp)).mean) > _NOTICEABLE_LOSS:
            message = (
                f"the chart's own lamp ({shot.lamp}) is not among the lights of this export, whose blend is a mean "
                f"ΔE00 of {loss:.1f} off the model there. For pictures in that light, export with --light {shot.lamp}"
            )
            yield Notice("lights-left-out", message)


def estimated_whites(sources: Sequence[Balanced]) -> Iterator[Notice]:
    """Of the white balance for a lamp that no chart was shot under."""
    if any(each.conditions.lamp and each.model.lights and each.model.lights.whites_are_estimates for each in sources):
        message = (
            "the white balance for each light was worked out from an estimate of the chart's lamp, so grays may be "
            "tinted. Fit again with --light for the chart's lamp"
        )
        yield Notice("estimated-white", message)

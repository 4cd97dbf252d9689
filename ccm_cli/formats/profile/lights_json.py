"""The key `lights` of a model file."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spectra import GRID
from ccm_cli.colorimetry.subjects import Subject
from ccm_cli.formats.profile.json_values import array_in, positive_in, stages_as_data, stages_of, typed_as
from ccm_cli.models.lights.adapting import Adapter
from ccm_cli.models.lights.chart_lights import ChartLights, LightShot
from ccm_cli.models.lights.factory import FactoryCalibration, FactoryLights
from ccm_cli.models.lights.lamps import KINDS, Lamp
from ccm_cli.models.lights.light import Lights
from ccm_cli.transform.chain import Chain
from ccm_cli.transform.stage import require

MAX_LIGHTS = 64
_BANDS = len(GRID)


def lights_as_data(lights: Lights) -> dict[str, Any]:
    if isinstance(lights, FactoryLights):
        entries = (vars(calibration).items() for calibration in lights.calibrations)
        return {"factory": [{key: item for key, item in each if key != "duv" or item is not None} for each in entries]}
    assert isinstance(lights, ChartLights)
    shots = [
        {
            "lamp": shot.lamp and {**asdict(shot.lamp), "given": shot.lamp_is_given},
            "sensitivities": shot.adapter and shot.adapter.sensitivities,
            "uncertainty": shot.uncertainty,
            # The first shot's white and stages are the model's own.
            **({"white": shot.white_rgb, "stages": stages_as_data(shot.stages)} if index else {}),
            **({"level": shot.level} if index and shot.level else {}),
            **({"as_shot_white": shot.as_shot_white} if shot.as_shot_white and len(lights.shots) > 1 else {}),
        }
        for index, shot in enumerate(lights.shots)
    ]
    return {"cannot_adapt": lights.obstacle or None, "shots": shots}


def lights_from_data(entry: Any, white_rgb: Array, stages: Chain, subject: Subject | None) -> Lights:
    key = "factory" if "factory" in typed_as(entry, dict, "lights") else "shots"
    items = typed_as(entry[key], list, key)
    require(1 <= len(items) <= MAX_LIGHTS, f"a model has 1 to {MAX_LIGHTS} lights")
    if key == "factory":
        return FactoryLights(tuple(sorted(map(_calibration_of, items), key=lambda each: each.kelvin)), white_rgb)
    shots = [_shot_of(items[0], white_rgb, stages, subject)]
    shots += [
        _shot_of(item, positive_in(item["white"], "white", (3,)), stages_of(item["stages"]), subject)
        for item in items[1:]
    ]
    obstacle = typed_as(entry["cannot_adapt"] or "", str, "cannot_adapt")
    require(obstacle or any(shot.adapter for shot in shots), "'sensitivities' are missing")
    return ChartLights(tuple(shots), obstacle)


def _calibration_of(item: Any) -> FactoryCalibration:
    forward = None if item["forward_matrix"] is None else array_in(item["forward_matrix"], "forward_matrix")
    color = array_in(item["color_matrix"], "color_matrix")
    duv = float(array_in(item["duv"], "duv", ())) if "duv" in item else None
    return FactoryCalibration(positive_in(item["kelvin"], "kelvin"), color, forward, duv)


def _lamp_of(entry: Any) -> Lamp:
    name = typed_as(entry["name"], str, "name")
    if entry["power"] is None:
        require(name in KINDS, "a lamp has no 'power'")
        return Lamp(name)
    power, white = array_in(entry["power"], "power", (_BANDS,)), array_in(entry["white"], "white", (3,))
    require(min(power.min(), white.min()) >= 0 and min(power.max(), white[1]) > 0, "a lamp is negative or empty")
    return Lamp(name, tuple(power.tolist()), tuple(white.tolist()))


def _shot_of(item: Any, white: Array, stages: Chain, subject: Subject | None) -> LightShot:
    lamp = _lamp_of(item["lamp"]) if item["lamp"] else None
    shot = LightShot(white, stages, lamp, bool(lamp and lamp.power and typed_as(item["lamp"]["given"], bool, "given")))
    if "level" in item:
        shot = replace(shot, level=positive_in(item["level"], "level"))
    if "as_shot_white" in item:
        shot = replace(shot, as_shot_white=tuple(positive_in(item["as_shot_white"], "as_shot_white", (3,)).tolist()))
    if item["sensitivities"] is None:
        return shot
    require(lamp and lamp.power, "'sensitivities' need a lamp with its 'power'")
    adapter = Adapter(array_in(item["sensitivities"], "sensitivities"), np.array(lamp and lamp.power), subject)
    return replace(shot, adapter=adapter, uncertainty=array_in(item["uncertainty"], "uncertainty", (3, _BANDS)))

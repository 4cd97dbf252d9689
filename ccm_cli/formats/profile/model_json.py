"""The model file."""

import json
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from ccm_cli.capture.frame import NoiseProfile
from ccm_cli.charts.chart import Chart, Layout, Reference
from ccm_cli.colorimetry.statistics import Stats
from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.files import MEGABYTE, read_bytes
from ccm_cli.formats.kinds import MODEL, refuse_other_kind
from ccm_cli.formats.profile.expected_json import expected_as_data, expected_from_data, subject_from_data
from ccm_cli.formats.profile.json_values import array_in, indented, positive_in, stages_as_data, stages_of, typed_as
from ccm_cli.formats.profile.lights_json import lights_as_data, lights_from_data
from ccm_cli.formats.text import decode, encode
from ccm_cli.models.details import Details
from ccm_cli.models.lights.chart_lights import ChartLights
from ccm_cli.models.lights.factory import FactoryLights
from ccm_cli.models.model import FittedModel
from ccm_cli.models.shot import ShotFaults
from ccm_cli.names import METRICS
from ccm_cli.record import CaptureRecord
from ccm_cli.transform.curves import ChannelCurves
from ccm_cli.transform.stage import require

FORMAT, NEWEST_VERSION = "ccm-model", 3
_NAME_LISTS = ("patch_names", "outliers")
_ERRORS = ("training", "held_out", "held_out_corrected")


def _version_needed(model: FittedModel) -> int:
    """The lowest whose readers would not misread the model by ignoring a key."""
    others = model.lights.shots[1:] if isinstance(model.lights, ChartLights) else ()
    of_three = isinstance(model.lights, FactoryLights) and model.lights.calibrations[0].duv is not None
    of_pictures = model.tone is not model.linearizing_tone or model.capture.primaries
    if model.subject or model.capture.sensor_data or of_three or of_pictures or any(shot.level for shot in others):
        return 3
    has_curves = any(isinstance(stage, ChannelCurves) for stage in model.stages)
    read_otherwise = model.capture.gain_map == "applied" or model.capture.gain_iso
    return 2 if others or has_curves or read_otherwise or not model.cannot_adapt else 1


def format_model(model: FittedModel) -> str:
    chart = model.chart
    document = {
        "format": FORMAT,
        "version": _version_needed(model),
        "model": model.spec,
        "method": model.method,
        "options": model.options,
        "white": {
            "rgb": model.white_rgb,
            "xyz": model.white_xyz,
            "from": model.white_source,
            "pooled": model.pooled,
            "reference_scale": model.reference_scale,
        },
        "full_scale": model.full_scale,
        "brightest": model.brightest,
        "source": {"name": model.table_name, "sha256": model.table_sha256},
        "capture": model.capture.as_columns(),
        "metric": model.metric,
        "validation": model.validation,
        **{name: asdict(stats) if (stats := getattr(model, name)) else None for name in _ERRORS},
        "shot": [_faults_as_data(faults) for faults in model.shot],
        "stress": model.stress,
        "details": model.details.as_data(),
        "chart": chart and {"layout": asdict(chart.layout), "reference": asdict(chart.reference)},
        **{name: names for name in _NAME_LISTS if (names := getattr(model, name))},
        **({"noise": vars(model.noise)} if model.noise else {}),
        **({"subject": vars(model.subject)} if model.subject else {}),
        **({"expected": list(map(expected_as_data, model.expected))} if model.expected else {}),
        **({"patches": model.patches} if model.patches else {}),
        **({"picture": model.picture} if model.picture else {}),
        **({"lights": lights_as_data(model.lights)} if model.lights else {}),
        "stages": stages_as_data(model.stages),
    }
    return indented(document) + "\n"


def encode_model(model: FittedModel) -> bytes:
    return encode(format_model(model))


def model_file(path: Path) -> Path:
    """The folder that `calibrate` made stands for the model in it."""
    return path / "model.json" if os.path.isfile(path / "model.json") else path


def read_model(path: Path) -> FittedModel:
    path = model_file(path)
    refuse_other_kind(path, "a model", MODEL)
    return parse_model(decode(read_bytes(path, 64 * MEGABYTE), path), str(path))


def parse_model(text: str, source: str) -> FittedModel:
    try:
        document = json.loads(text, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise CcmError(
            f"{source}: not a model file, or a damaged one: it is not valid JSON ({shorten(error, 90)})."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise CcmError(f'{source}: not a model file: it lacks "format": "{FORMAT}". Make one with ccm fit.')
    version = document.get("version")
    if type(version) is int and version > NEWEST_VERSION:
        raise CcmError(
            f"{source}: this model has version {version}, newer than this ccm reads ({NEWEST_VERSION}). Upgrade ccm."
        )
    try:
        require(type(version) is int and version >= 1, f"'version' is {shorten(version)}")
        return _model_of(document)
    except KeyError as error:
        problem = f"the key {error} is missing"
    except (CcmError, TypeError, ValueError, AttributeError, OverflowError) as error:
        problem = shorten(error, 200).rstrip(".")
    raise CcmError(f"{source}: the model file is damaged: {problem}. Fit it again.")


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}")


def _stats_of(entry: dict[str, Any]) -> Stats:
    values = [float(array_in(entry[item.name], item.name, ())) for item in fields(Stats)]
    return Stats(int(values[0]), *values[1:])


def _faults_as_data(faults: ShotFaults) -> dict[str, Any]:
    return {name: value for name, value in asdict(faults).items() if value is not None}


def _faults_of(entry: dict[str, Any]) -> ShotFaults:
    names = [item.name for item in fields(ShotFaults) if item.default is not None or item.name in entry]
    values = {name: array_in(entry[name], name, (3,) if name == "glare_rgb" else ()).tolist() for name in names}
    if "glare_rgb" in values:
        values["glare_rgb"] = tuple(values["glare_rgb"])
    return ShotFaults(**values)


def _noise_of(entry: dict[str, Any]) -> NoiseProfile:
    slope, floor = (array_in(entry[name], name, (3,)) for name in ("slope", "floor"))
    require((slope >= 0).all() and (floor >= 0).all(), "the noise cannot be negative")
    return NoiseProfile(slope, floor, None if entry["iso"] is None else positive_in(entry["iso"], "iso"))


def _names_in(entry: Any, key: str) -> tuple[str, ...]:
    return tuple(typed_as(name, str, key) for name in typed_as(entry, list, key))


def _chart_of(entry: dict[str, Any]) -> Chart:
    layout, reference = entry["layout"], entry["reference"]
    names = _names_in(layout["names"], "names")
    count = len(names)
    require(count >= 4, "the chart has too few patches")
    cells = array_in(layout["cells"], "cells", (count, 2)).astype(int)
    positions, sample = array_in(layout["positions"], "positions", (count, 2)), positive_in(layout["sample"], "sample")
    xyz, white = array_in(reference["xyz"], "xyz", (count, 3)), positive_in(reference["white"], "white", (3,))
    name, light = (typed_as(reference[key], str, key) for key in ("name", "illuminant"))
    return Chart(
        Layout(typed_as(layout["name"], str, "name"), names, positions, cells, sample),
        Reference(name, xyz, white, light, None, typed_as(reference["description"], str, "description")),
    )


def _model_of(document: dict[str, Any]) -> FittedModel:
    stages, white = stages_of(document["stages"]), document["white"]
    white_rgb = positive_in(white["rgb"], "rgb", (3,))
    require(document["metric"] in METRICS, "'metric' is not a known metric")
    texts = {key: typed_as(document[key], dict, key) for key in ("source", "capture")}
    require(
        all(isinstance(value, str) for part in texts.values() for value in part.values()), "'capture' must hold text"
    )
    training, held_out, corrected = (_stats_of(document[name]) if document[name] else None for name in _ERRORS)
    subject = subject_from_data(document["subject"]) if "subject" in document else None
    lights = lights_from_data(document["lights"], white_rgb, stages, subject) if "lights" in document else None
    expected = tuple(
        expected_from_data(each, subject) for each in typed_as(document.get("expected", []), list, "expected")
    )
    require(
        len(expected) in (0, len(lights.shots) if isinstance(lights, ChartLights) else 1),
        "'expected' has one for each light",
    )
    patches = tuple(array_in(each, "patches", (len(each), 6)) for each in document.get("patches", []))
    return FittedModel(
        spec=typed_as(document["model"], str, "model"),
        method=typed_as(document["method"], str, "method"),
        options=typed_as(document["options"], dict, "options"),
        stages=stages,
        white_rgb=white_rgb,
        white_xyz=positive_in(white["xyz"], "xyz", (3,)),
        white_source=typed_as(white["from"], str, "from"),
        pooled=typed_as(white["pooled"], bool, "pooled"),
        reference_scale=positive_in(white["reference_scale"], "reference_scale"),
        full_scale=positive_in(document["full_scale"], "full_scale"),
        brightest=positive_in(document["brightest"], "brightest"),
        metric=document["metric"],
        training=training,
        held_out=held_out,
        held_out_corrected=corrected,
        validation=typed_as(document["validation"], str, "validation"),
        chart=_chart_of(document["chart"]) if document["chart"] else None,
        noise=_noise_of(document["noise"]) if "noise" in document else None,
        picture=typed_as(document.get("picture", {}), dict, "picture"),
        patch_names=_names_in(document.get("patch_names", []), "patch_names"),
        outliers=_names_in(document.get("outliers", []), "outliers"),
        shot=tuple(map(_faults_of, typed_as(document["shot"], list, "shot"))),
        stress=typed_as(document["stress"], dict, "stress"),
        details=Details.from_data(typed_as(document["details"], dict, "details")),
        lights=lights,
        subject=subject,
        expected=expected,
        patches=patches,
        table_name=texts["source"].get("name", ""),
        table_sha256=texts["source"].get("sha256", ""),
        capture=CaptureRecord.from_columns(texts["capture"]),
    )

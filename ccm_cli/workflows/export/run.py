"""`export`: choosing the format, and refusing what it cannot hold."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccm_cli.colorimetry.spaces import Space
from ccm_cli.colorimetry.statistics import Stats
from ccm_cli.develop.shooting import Shooting, White
from ccm_cli.errors import CcmError, Notice, some_of
from ccm_cli.formats.files import note_inputs
from ccm_cli.formats.outputs import claimed, targets, write_files
from ccm_cli.formats.profile.icc import Label
from ccm_cli.formats.profile.model_json import read_model
from ccm_cli.formats.profile.sensor_json import read_sensor_data
from ccm_cli.formats.raw.sensor_file import sensor_of_text
from ccm_cli.models.lights.chart_lights import ChartLights
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.model import FittedModel
from ccm_cli.record import WITH_SHADING
from ccm_cli.sensors.data import SensorData
from ccm_cli.settings import choice, file_name, flag, setting, several
from ccm_cli.workflows.export.balanced import Balanced
from ccm_cli.workflows.export.exporter import Exported, Exporter, ExportJob
from ccm_cli.workflows.export.fixed_point import FixedPoint
from ccm_cli.workflows.export.lights import (
    OnChart,
    chart_lights_lost,
    errors_on_chart,
    estimated_whites,
    matched,
    sources_for_lights,
)
from ccm_cli.workflows.export.registry import EXPORTERS
from ccm_cli.workflows.inputs.options import load_space, load_white
from ccm_cli.workflows.inputs.sources import load_lamp


def _one_line(text: str) -> str:
    if not (0 < len(text.strip()) <= 200 and text.isprintable()):
        raise ValueError("one line of up to 200 characters")
    return text.strip()


def _model_of(value: object) -> FittedModel:
    return value if isinstance(value, FittedModel) else read_model(file_name(value))


@dataclass(frozen=True)
class ExportOptions:
    format: str | None = setting(None, choice(*EXPORTERS))
    space: Space | None = setting(None, load_space)
    light: tuple[Lamp, ...] = setting((), several(load_lamp))
    white: White | None = setting(None, load_white)
    camera: str | None = setting(None, _one_line)
    name: str | None = setting(None, _one_line)
    copyright: str | None = setting(None, _one_line)
    sensor_data: Path | None = setting(None, file_name)
    base: Path | None = setting(None, file_name)
    fixed: FixedPoint | None = setting(None, FixedPoint.parse)
    match: FittedModel | None = setting(None, _model_of)
    overwrite: bool = setting(False, flag)


@dataclass(frozen=True, eq=False)
class ExportResult:
    output: Path
    format: str
    models: Mapping[str, FittedModel]  # by their names
    sources: Sequence[Balanced]  # one for each light that the file holds
    exported: Exported
    notices: list[Notice]

    @functools.cached_property
    def errors(self) -> list[Stats]:
        return [source.error(reading) for source, reading in zip(self.sources, self.exported.readings, strict=True)]

    def on_chart(self, model: FittedModel) -> list[OnChart]:
        return list(errors_on_chart(model, self.sources, self.exported.readings))

    def parts(self, model: FittedModel) -> list[tuple[Balanced, Stats]]:
        """What the file holds of one model, each with its error."""
        return [pair for pair in zip(self.sources, self.errors, strict=True) if pair[0].model is model]


def _exporter_of(path: Path, options: ExportOptions, count: int) -> Exporter:
    suffix = path.suffix.lower()
    named = (
        name for name, each in EXPORTERS.items() if suffix in (f".{name}", *each.kind.suffixes) and suffix != ".xml"
    )
    if (name := options.format or next(named, None)) is None:
        raise CcmError(f"{path}: its name does not tell the format. Give --format: {', '.join(EXPORTERS)}.")
    for what, given, trait in (
        ("--space", options.space, "default_space"),
        ("a second --light", len(options.light) > 1, "usual_lights"),
        ("--camera", options.camera, "holds_camera_name"),
        ("--name", options.name, "holds_label"),
        ("--copyright", options.copyright, "holds_label"),
        ("--sensor-data", options.sensor_data, "is_tuning_file"),
        ("--base", options.base, "is_tuning_file"),
        ("--fixed", options.fixed, "is_one_matrix"),
        ("--match", options.match, "is_one_matrix"),
        ("a second model", count > 1, "usual_lights"),
    ):
        if given and not getattr(EXPORTERS[name], trait):
            formats = ", ".join(each.name for each in EXPORTERS.values() if getattr(each, trait))
            raise CcmError(f"{what} does not apply to {name}, only to {formats}.")
    if options.match and options.space:
        raise CcmError("--space does not apply with --match, where the output is the other camera's RGB.")
    if options.white and EXPORTERS[name].usual_lights:
        raise CcmError(f"--white does not apply to {name}, which records lamps. Give --light.")
    return EXPORTERS[name]


def _sources(
    models: Sequence[FittedModel], exporter: Exporter, options: ExportOptions
) -> tuple[list[Balanced], list[Notice]]:
    if not exporter.usual_lights:
        shooting = Shooting(options.white, next(iter(options.light), None))
        if shooting.white == "as-shot":
            raise CcmError(
                "an export serves one light, so --white as-shot cannot work. Give R,G,B, a temperature or a table."
            )
        source = Balanced(models[0], shooting.conditions(models[0]))
        return [source], [*shooting.check(models[0]), *shooting.light_notices(models[0], source.resolved.light)]
    sources = sources_for_lights(models, options.light, exporter.usual_lights)
    notices = list(estimated_whites(sources)) if exporter.holds_white_balance else []
    if len(models) == 1 and not options.light and isinstance(models[0].lights, ChartLights):
        notices += chart_lights_lost(models[0], sources)
    if exporter.most_lights is None or len(sources) <= exporter.most_lights:
        return sources, notices
    warmest, *between, coolest = sorted(sources, key=lambda source: source.known_lamp.kelvin)
    message = (
        f"{exporter.name} holds two lights, so it has the warmest and the coolest, and not "
        f"{some_of(str(source.lamp) for source in between)}"
    )
    return [warmest, coolest], [*notices, Notice("lights-left-out", message)]


def _require_room_for_a_curve(exporter: Exporter, model: FittedModel) -> None:
    if exporter.maps_white_exactly and (model.tone or (model.picture and not model.exposure_invariant)):
        what = "starts with a tone curve" if model.tone else "takes one picture's glare out"
        raise CcmError(f"this model {what}, which {exporter.name} cannot hold. Export it as icc, cube or clf.")


def _sensor_data_notices(model: FittedModel, data: SensorData | None, name: str) -> list[Notice]:
    shot = model.capture
    if data and shot.identity.is_other_camera(data.identity):
        raise CcmError(f"the model is for the camera {shot.camera}, but the sensor data is for {data.identity.camera}.")
    if data and shot.encoding == "raw":
        dump = sensor_of_text(shot.sensor) if shot.sensor else None
        is_alike = not dump or (dump.pattern == "".join(data.mosaic.pattern) and dump.width in (0, data.mosaic.width))
        if not (is_alike and data.has_depth_of(shot.white_level or data.white_level)):
            raise CcmError(
                f"the sensor data is for {data.mosaic} with a white level of {data.white_level:g}, and the "
                "model's chart shot has another pattern, size or bit depth."
            )
    if data and shot.sensor_data and name != shot.sensor_data.removesuffix(WITH_SHADING):
        return [Notice("other-decoding", f"the chart was measured with {shot.sensor_data}, and not with {name}")]
    if not (data and data.shading and shot.encoding and not shot.has_measured_shading):
        return []
    message = (
        "the chart was measured without the shading that this file corrects. Calibrate with the same --sensor-data"
    )
    return [Notice("other-decoding", message)]


def export(given: Sequence[Path | FittedModel], output: Path, options: ExportOptions) -> ExportResult:
    models = list(map(_model_of, given))
    names = [str(each) if isinstance(each, Path) else f"model {at}" for at, each in enumerate(given, 1)]
    data = read_sensor_data(options.sensor_data) if options.sensor_data else None
    note_inputs(filter(None, [options.base]))
    exporter = _exporter_of(output, options, len(models))
    if len(cameras := {model.capture.camera for model in models} - {""}) > 1:
        raise CcmError(f"the models are for different cameras: {' and '.join(sorted(cameras))}.")
    space = options.space or load_space(exporter.default_space or "xyz")
    with claimed(targets((output, exporter.kind)), overwrite=options.overwrite):
        for model in (*models, *filter(None, [options.match])):  # before asking for a light that would not help
            _require_room_for_a_curve(exporter, model)
            exporter.check(Balanced(model))
        sources, notices = _sources(models, exporter, options)
        other, remarks = matched(options.match, sources[0]) if options.match else (None, [])
        notices += [*remarks, *_sensor_data_notices(models[0], data, Path(options.sensor_data or "").name)]
        label = Label(options.name or sources[0].title, options.copyright, options.name is not None)
        exported = exporter.encode(
            ExportJob(sources, space, options.camera, label, options.fixed, other, data, options.base)
        )
        write_files({output: exported.data})
    result = ExportResult(output, exporter.name, dict(zip(names, models, strict=True)), sources, exported, notices)
    notices += exported.notices
    for model in models:
        if errors := [error for _, error in result.parts(model)]:
            worst = replace(max(errors, key=lambda error: error.mean), max=max(error.max for error in errors))
            notices += _losses(exporter, model, worst)
    return result


def _losses(exporter: Exporter, model: FittedModel, error: Stats) -> Iterator[Notice]:
    if model.tone:
        white = ", ".join(f"{value:.4f}" for value in model.white_rgb)
        message = (
            "this model has a tone curve, so the file is right only for the picture's values once they are decoded "
            f"to linear and divided by the chart's white, {white}"
        )
        yield Notice("exposure-sensitive", message)
    elif not model.exposure_invariant:
        message = f"{model.spec} is not exposure invariant, so this is right only when the chart's white comes in at 1"
        yield Notice("exposure-sensitive", message)
    if error.mean > 0.25 or error.max > 2:
        message = (
            f"this export departs from {model.spec} by a mean ΔE00 of {error.mean:.2f}, and at worst {error.max:.1f}"
        )
        if exporter.maps_white_exactly and not np.allclose(model.apply(model.white_rgb), model.white_xyz, atol=1e-4):
            message += ". This format maps white exactly, which this model does not. wpcc does"
        yield Notice("approximate", message)

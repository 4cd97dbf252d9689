"""`info`: what ccm reads from a capture, a table or a model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.capture.frame import Frame
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.errors import CcmError, spelled
from ccm_cli.formats.captures import read_header
from ccm_cli.formats.files import MAX_IMAGE_BYTES, check_readable
from ccm_cli.formats.kinds import ICC_PROFILE, MODEL, PATCH_TABLE, PICTURE, RAW_FILE, SENSOR_DATA, refuse_other_kind
from ccm_cli.formats.profile.model_json import model_file, read_model
from ccm_cli.formats.profile.sensor_json import read_sensor_data, sensor_as_data
from ccm_cli.formats.table.tables import is_table, read_table
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.model import FittedModel
from ccm_cli.patches import PatchTable
from ccm_cli.record import CameraSettings, CaptureRecord
from ccm_cli.settings import flag, setting
from ccm_cli.workflows.batch.runner import BatchOptions, run_each
from ccm_cli.workflows.batch.task import Batch, Listener, Outcome
from ccm_cli.workflows.export.matrices import srgb_matrix
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder

Facts = dict[str, Any]  # plain values. None is not known, or does not apply
_CURVES = {"raw": "linear", "linear": "linear", "srgb": "sRGB", "profile": "the file's own"}


@dataclass(frozen=True)
class InfoSettings:
    decode: DecodeOptions = field(default_factory=DecodeOptions)
    batch: BatchOptions = field(default_factory=BatchOptions)
    header: bool = setting(False, flag)


def describe_all(paths: Sequence[Path], settings: InfoSettings, listener: Listener) -> Batch[Facts]:
    """A folder stands for its model, if it has one, or else for its captures."""
    decoder = Decoder(settings.decode)
    if settings.header and settings.decode != DecodeOptions():
        raise CcmError(f"{spelled('header')} reads no pixels, so the options on their values do not apply with it.")
    listed = decoder.inputs_among(list(map(model_file, paths)), settings.batch)
    outcomes = run_each(partial(_describe, decoder, settings.header), listed.found, settings.batch, listener)
    return Batch(outcomes, listed.passed_over, listed.notices)


def _describe(decoder: Decoder, header_only: bool, path: Path, threads: int) -> Outcome[Facts]:
    if SENSOR_DATA.describes(path):
        data = read_sensor_data(path)
        facts = {name: value for name, value in sensor_as_data(data).items() if not isinstance(value, list | dict)}
        facts |= {
            "settings": len(data.settings),
            "lamps": len(data.shading),
            "defects": None if data.defects is None else len(data.defects),
        }
        return Outcome(path, "read", {"kind": "sensor", **facts}, capture=data.identity)
    if MODEL.describes(path) or path.suffix.lower() == ".json":
        model = read_model(path)
        return Outcome(path, "read", {"kind": "model", **_model_facts(model)}, capture=model.capture.identity)
    if is_table(path) or PATCH_TABLE.describes(path):
        table = read_table(path)
        facts = {"kind": "table", **_table_facts(table)}
        return Outcome(path, "read", facts, notices=table.notices, capture=table.record().identity)
    if path.suffix.lower() in (".yaml", ".yml"):
        raise CcmError(
            f"{path}: this is no capture, table or model. If it describes a dump, give it as {spelled('sensor')}."
        )
    if ICC_PROFILE.describes(path):
        refuse_other_kind(path, "a capture, a table or a model")
    if header_only:
        check_readable(path, MAX_IMAGE_BYTES)
        if not (RAW_FILE.describes(path) or PICTURE.describes(path)):
            raise CcmError(f"{path}: this is no capture, table or model.")
        return Outcome(path, "read", {"kind": "capture", **_camera_facts(read_header(path).settings)})
    frame = decoder.read(path)
    facts = {"kind": "capture", **_capture_facts(frame, decoder.record(frame))}
    return Outcome(path, "read", facts, notices=frame.notices)


def _pattern_name(frame: Frame) -> str | None:
    if frame.pattern is None:
        return None
    rows = ["".join("RGB"[channel] for channel in row) for row in frame.pattern]
    return "".join(rows) if frame.is_bayer else " ".join(["X-Trans"] * frame.is_x_trans + ["/".join(rows)])


def _black_by_channel(frame: Frame) -> list[float] | None:
    """The mean black of R, G and B, where the file has more than one level."""
    if not np.ptp(frame.black):
        return None
    corner = slice(240), slice(240)  # whole tiles of the usual patterns
    channels = np.arange(3) if frame.pattern is None else frame.tiled(frame.pattern, *corner)
    black, channels = np.broadcast_arrays(frame.tiled(frame.black, *corner), channels)
    return [float(black[channels == channel].mean(dtype=float)) for channel in range(3)]


def _capture_facts(frame: Frame, record: CaptureRecord) -> Facts:
    white, levels = frame.as_shot_white, clip_levels(frame)
    clipped = frame.data >= frame.by_channel(levels.astype(np.float32))
    return {
        **_camera_facts(record),
        "width": frame.size[1],
        "height": frame.size[0],
        "orientation": frame.orientation,
        "pixel_aspect": frame.pixel_aspect,
        "pattern": _pattern_name(frame),
        "black_level": frame.black_level,
        "black_by_channel": _black_by_channel(frame),
        "white_level": frame.white_level,
        "clips_at": levels.tolist() if np.isfinite(levels).all() else None,
        "clipped": float(clipped.mean()),
        "curve": _CURVES[frame.encoding],
        "as_shot_white": None if white is None else (white / white[1]).tolist(),
        "gain_map": frame.shading is not None,
        "hdr_gain_map": frame.hdr_gain_map,
        "crop": frame.crop and dict(zip(("x", "y", "width", "height"), frame.crop, strict=True)),
        "alpha": frame.alpha is not None,
        "factory_matrices": f"{len(frame.factory)} ({frame.factory[0].source})" if frame.factory else None,
        "corrected_by_ccm": frame.corrected,
    }


def _camera_facts(record: CaptureRecord | CameraSettings) -> Facts:
    names = ("unique_model", "iso", "gain_iso", "exposure_s", "f_number")
    return vars(record.identity) | {name: getattr(record, name) or None for name in names}


def _shot_facts(record: CaptureRecord) -> Facts:
    names = ("chart", "reference", "illuminant", "light", "dark", "flat", "gain_map", "sensor_data")
    levels = {"black_level": record.black_level, "white_level": record.white_level}
    texts = {name: getattr(record, name) or None for name in names}
    return {**_camera_facts(record), **texts, **levels, "curve": _CURVES.get(record.encoding)}


def _table_facts(table: PatchTable) -> Facts:
    row = int(np.argmax(table.weight > 0))
    return {
        "rows": len(table),
        "left_out": list(table.left_out),
        "captures": len(set(table.column("capture"))),
        "lights": len(set(table.column("light_number"))),
        "reference_colors": table.xyz is not None,
        "spectra": table.reflectance is not None,
        "positions": table.centers is not None or table.cells is not None,
        "white_rgb": None if table.white_rgb is None else table.white_rgb[row].tolist(),
        "white_xyz": None if table.white_xyz is None else table.white_xyz[row].tolist(),
        "full_scale": table.first_full_scale,
        **_shot_facts(table.record()),
    }


def _model_facts(model: FittedModel) -> Facts:
    light = model.resolve(Conditions()).light
    return {
        "model": model.spec,
        "stages": [stage.kind for stage in model.stages],
        "exposure_invariant": model.exposure_invariant,
        "metric": model.metric,
        "training_mean": model.training and model.training.mean,
        "held_out_mean": model.held_out and model.held_out.mean,
        "subject": model.subject and model.subject.name,
        "fitted_to": model.table_name or None,
        "white_rgb": model.white_rgb.tolist(),
        "white_xyz": model.white_xyz.tolist(),
        "full_scale": model.known_full_scale,
        "srgb_matrix": None if (matrix := srgb_matrix(model)) is None else matrix.tolist(),
        "cct": light.cct,
        "duv": light.duv,
        "adapts": not model.cannot_adapt,
        "cannot_adapt": model.cannot_adapt or None,
        **_shot_facts(model.capture),
    }

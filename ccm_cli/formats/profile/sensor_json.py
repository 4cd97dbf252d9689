"""The file that `ccm sensor` writes."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.files import MEGABYTE, read_bytes
from ccm_cli.formats.kinds import SENSOR_DATA, refuse_other_kind
from ccm_cli.formats.profile.json_values import array_in, indented, positive_in, typed_as
from ccm_cli.formats.text import decode, encode
from ccm_cli.record import Identity
from ccm_cli.sensors.data import AtGain, Figures, LampTable, SensorData
from ccm_cli.sensors.mosaic import Mosaic
from ccm_cli.transform.stage import require

FORMAT, VERSION = "ccm-sensor", 1
_KINDS = {1: "hot", -1: "dead"}


def _figures_as_data(setting: AtGain) -> dict[str, Any]:
    def rounded(figures: Figures) -> dict[str, float | None]:
        return {name: None if value is None else float(f"{value:.6g}") for name, value in asdict(figures).items()}

    return {**rounded(setting.figures), "channels": {name: rounded(each) for name, each in setting.channels.items()}}


def sensor_as_data(data: SensorData, *, with_tables: bool = False) -> dict[str, Any]:
    has_color = not data.mosaic.is_monochrome
    shading = [
        {
            "white": lamp.white.round(5).tolist() if has_color else None,
            "falloff": round(lamp.falloff, 3),
            "color_shading": round(lamp.color_shading, 3) if has_color else None,
            **({"table": dict(zip("RGB", lamp.gains.transpose(2, 0, 1), strict=True))} if with_tables else {}),
        }
        for lamp in data.shading
    ]
    defects = (
        None if data.defects is None else [{"x": x, "y": y, "kind": _KINDS[k]} for x, y, k in data.defects.tolist()]
    )
    return {
        "camera": data.identity.camera,
        "serial": data.identity.serial,
        "width": data.mosaic.width,
        "height": data.mosaic.height,
        "pattern": "/".join(data.mosaic.pattern) if has_color else None,
        "white_level": data.white_level,
        **_figures_as_data(data.settings[0]),
        "settings": [
            {"iso": each.iso, "analog_gain": each.analog_gain, **_figures_as_data(each)} for each in data.settings
        ],
        "defects": defects,
        "shading": shading or None,
    }


def encode_sensor_data(data: SensorData) -> bytes:
    return encode(indented({"format": FORMAT, "version": VERSION, **sensor_as_data(data, with_tables=True)}) + "\n")


def read_sensor_data(path: Path) -> SensorData:
    refuse_other_kind(path, "sensor data", SENSOR_DATA)
    text = decode(read_bytes(path, 256 * MEGABYTE), path)
    if not SENSOR_DATA.describes(path):
        raise CcmError(
            f"{path}: this is no sensor data, which ccm sensor makes. A dump's description goes to --sensor."
        )
    try:
        document = json.loads(text)
        if typed_as(version := document["version"], int, "version") <= VERSION:
            return _data_of(document)
    except KeyError as error:
        raise CcmError(f"{path}: the sensor data is damaged: the key {error} is missing. Make it again.") from None
    except (CcmError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise CcmError(
            f"{path}: the sensor data is damaged: {shorten(error, 200).rstrip('.')}. Make it again."
        ) from None
    raise CcmError(
        f"{path}: this sensor data has version {version}, newer than this ccm reads ({VERSION}). Upgrade ccm."
    )


def _figures_of(entry: dict[str, Any]) -> Figures:
    known = (item.name for item in fields(Figures) if entry[item.name] is not None)
    figures = Figures(**{name: float(array_in(entry[name], name, ())) for name in known})
    require(min(figures.gain or 0, figures.read_noise or 0) >= 0, "the noise cannot be negative")
    return figures


def _setting_of(entry: dict[str, Any], document: dict[str, Any], mosaic: Mosaic) -> AtGain:
    iso, gain = (None if entry[name] is None else positive_in(entry[name], name) for name in ("iso", "analog_gain"))
    channels = {name: _figures_of(entry["channels"][name]) for name in mosaic.channels}
    setting = AtGain(iso, gain, _figures_of(entry), channels)
    blacks = (each.black or 0 for each in (setting.figures, *channels.values()))
    require(max(blacks) < document["white_level"] / 2, "'black' must be well under 'white_level'")
    return setting


def _lamp_of(entry: dict[str, Any]) -> LampTable:
    gains = np.stack([array_in(entry["table"][name], "table") for name in "RGB"], axis=-1)
    require(
        gains.ndim == 3 and min(gains.shape) > 1 and ((gains > 0.01) & (gains < 100)).all(),
        "a table must hold rows of gains",
    )
    return LampTable(np.ones(3) if entry["white"] is None else positive_in(entry["white"], "white", (3,)), gains)


def _data_of(document: dict[str, Any]) -> SensorData:
    rows = tuple(typed_as(document["pattern"] or "G", str, "pattern").split("/"))
    is_pattern = len(set(map(len, rows))) == 1 and set("".join(rows)) == set("RGB")
    require(is_pattern or rows == ("G",), "'pattern' must be rows of R, G and B")
    mosaic = Mosaic(typed_as(document["height"], int, "height"), typed_as(document["width"], int, "width"), rows)
    white_level = positive_in(document["white_level"], "white_level")
    settings = [_setting_of(each, document, mosaic) for each in typed_as(document["settings"], list, "settings")]
    require(bool(settings), "'settings' is empty")
    # Somebody may correct a figure at the top of the file, where it is only repeated.
    require(
        _figures_as_data(settings[0])
        == _figures_as_data(_setting_of({**document["settings"][0], **document}, document, mosaic)),
        "the figures at its top must be those of the first of 'settings'",
    )
    defects, signs = None, {kind: sign for sign, kind in _KINDS.items()}
    if document["defects"] is not None:
        require(all(each["kind"] in signs for each in document["defects"]), "a defect's 'kind' is hot or dead")
        listed = [
            [typed_as(each["x"], int, "x"), typed_as(each["y"], int, "y"), signs[each["kind"]]]
            for each in document["defects"]
        ]
        defects = np.array(listed, int).reshape(-1, 3)
        require(
            ((defects[:, :2] >= 0) & (defects[:, :2] < (mosaic.width, mosaic.height))).all(),
            "a defect lies outside the frame",
        )
    shading = list(map(_lamp_of, document["shading"] or ()))
    require(len({lamp.gains.shape for lamp in shading}) < 2, "the lamps' tables differ in size")
    names = (None if document[key] is None else typed_as(document[key], str, key) for key in ("camera", "serial"))
    return SensorData(Identity(*names), mosaic, white_level, settings, defects, shading)

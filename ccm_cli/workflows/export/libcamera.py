"""libcamera: a fragment for any tuning file, and whole ones. Units and ranges are those of each pipeline's parser."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.kinds import Kind
from ccm_cli.formats.profile import tuning_files as files
from ccm_cli.formats.profile.tuning_files import Algorithms, Base
from ccm_cli.workflows.export.exporter import Exported, Exporter, ExportJob
from ccm_cli.workflows.export.fixed_point import FixedPoint
from ccm_cli.workflows.export.matrices import require_invariant
from ccm_cli.workflows.export.tuning import USUAL_KELVINS, Tuning, tuning_of

_PI_ORDER = ("rpi.black_level", "rpi.noise", "rpi.awb", "rpi.agc", "rpi.alsc", "rpi.contrast", "rpi.ccm")
_RKISP1_ORDER = ("Agc", "Awb", "BlackLevelCorrection", "LensShadingCorrection", "Ccm")
_SIMPLE_ORDER = ("BlackLevel", "Awb", "Ccm", "Adjust", "Lut", "Agc")
_PI_TABLES = {"bcm2835": (12, 16), "pisp": (32, 32)}
_PI_MOST_GAIN, _RKISP1_ONE, _RKISP1_MOST = 7.99, 1024, 4095
_MATRIX_RANGE = FixedPoint(4, 7)  # that of an rkisp1. A Raspberry Pi clamps to the same


def export_fragment(job: ExportJob) -> Exported:
    tuning = tuning_of(job)

    def listed(values: Iterable[float]) -> str:
        return ", ".join(f"{value:.6f}" for value in values)  # no exponents: YAML would read them as text

    # JSON is YAML too, so this suits every pipeline's tuning file. The white-balance curve comes in both its forms.
    lists = {
        "ccms": [f'{{"ct": {kelvin}, "ccm": [{listed(ccm.ravel())}]}}' for kelvin, ccm in tuning.matrices.items()],
        "ct_curve": [f"{kelvin}, {listed(white)}" for kelvin, white in tuning.curve.items()],
        "colourGains": [
            f'{{"ct": {kelvin}, "gains": [{listed(1 / white)}]}}' for kelvin, white in tuning.curve.items()
        ],
    }
    parts = (f'  "{key}": [\n    ' + ",\n    ".join(lines) + "\n  ]" for key, lines in lists.items())
    text, count = "{\n" + ",\n".join(parts) + "\n}\n", len(tuning.matrices)
    form = f"a matrix into {job.space.title} and a white balance for {count} light{'s' * (count > 1)}"
    return Exported(text.encode(), form, tuning.readings, tuning.notices)


def _ccms(tuning: Tuning) -> list[dict[str, Any]]:
    for matrix in tuning.matrices.values():
        _MATRIX_RANGE.require_room(matrix, "this pipeline")
    return [{"ct": kelvin, "ccm": matrix.ravel().tolist()} for kelvin, matrix in tuning.matrices.items()]


def _updated(base: Base, name: str, values: dict[str, Any], stale: Sequence[str] = ()) -> Algorithms:
    """The base's other parameters stay, but for those that would override the new ones."""
    return {name: {key: value for key, value in (base.algorithms.get(name) or {}).items() if key not in stale} | values}


def _whole(
    job: ExportJob, tuning: Tuning, data: bytes, parts: Mapping[str, object], notices: Sequence[Notice]
) -> Exported:
    """`parts` are those that the format has room for, each with its value, or None if that is not known."""
    if lacking := [name for name, part in parts.items() if part is None]:
        outcome = "what the base has was kept" if job.base else "the file has none"
        message = f"nothing tells the {' or the '.join(lacking)}, so {outcome}. Give {spelled('sensor_data')}"
        notices = [*notices, Notice("not-measured", message)]
    count = len(tuning.matrices)
    known = "".join(f", the {name}" for name in parts if name not in lacking)
    form = f"a tuning file with {count} {'matrices' if count > 1 else 'matrix'}{known}"
    return Exported(data, form, tuning.readings, (*tuning.notices, *notices))


def _capped(most: float, limit: float) -> list[Notice]:
    message = f"the shading needs a gain of {most:.1f}, and this pipeline ends at {limit:.0f}, so the corners stay dim"
    return [Notice("approximate", message)] * (most > limit)


def _pi_shading(tuning: Tuning, target: str) -> tuple[dict[str, Any], list[Notice]]:
    """Red's gain is the luminance table × that for Cr, which is scaled so that its least entry is 1. So is blue's."""
    tables = tuning.sampled(*((np.arange(count) + 0.5) / count for count in _PI_TABLES[target]))
    colors = {
        kelvin: table / table[..., 1:2] / (table / table[..., 1:2]).min(axis=(0, 1)) for kelvin, table in tables.items()
    }
    green = np.mean([table[..., 1] for table in tables.values()], axis=0)
    green, tint = green / green.min(), np.max(list(colors.values()), axis=(0, 3))
    values = {
        f"calibrations_{name}": [
            {"ct": kelvin, "table": each[..., at].ravel().round(4).tolist()} for kelvin, each in colors.items()
        ]
        for name, at in (("Cr", 0), ("Cb", 2))
    }
    lut = np.minimum(green, _PI_MOST_GAIN / tint).ravel().round(4).tolist()
    return {**values, "luminance_lut": lut}, _capped(float((green * tint).max()), _PI_MOST_GAIN)


def _gain_at_center(calibrations: Any, kelvin: float, target: str) -> float:
    """The white balance sees the picture after the shading tables, which are not 1 where the corners are too red."""
    if not calibrations:
        return 1.0
    rows, columns = _PI_TABLES[target]
    kelvins, tables = (np.array([each[key] for each in calibrations], float) for key in ("ct", "table"))
    table = np.array([np.interp(kelvin, kelvins, entry) for entry in tables.T]).reshape(rows, columns)
    return float(table[rows // 2 - 1 : rows // 2 + 1, columns // 2 - 1 : columns // 2 + 1].mean() / table.min())


def export_pi(target: str, job: ExportJob) -> Exported:
    tuning, base, notices = tuning_of(job), files.read_pi_base(job.base, target), list[Notice]()
    changed = _updated(base, "rpi.ccm", {"ccms": _ccms(tuning)})
    if tuning.black is not None:
        red, green, blue = int(tuning.black[0]), round(tuning.black[1:3].mean()), int(tuning.black[3])
        own = {"black_level_r": red, "black_level_g": green, "black_level_b": blue}
        changed |= _updated(
            base, "rpi.black_level", {"black_level": green, **(own if {red, blue} != {green} else {})}, list(own)
        )
    if tuning.noise:
        changed |= _updated(
            base, "rpi.noise", dict(zip(("reference_constant", "reference_slope"), tuning.noise, strict=True))
        )
    if tuning.shading:
        values, notices = _pi_shading(tuning, target)
        changed |= _updated(base, "rpi.alsc", values, ("corner_strength", "asymmetry"))
    shading = changed.get("rpi.alsc") or base.algorithms.get("rpi.alsc") or {}
    try:
        centers = {
            k: [_gain_at_center(shading.get(f"calibrations_{c}"), k, target) for c in ("Cr", "Cb")]
            for k in tuning.curve
        }
    except (KeyError, TypeError, ValueError):
        raise CcmError(f"{job.base}: its shading tables are damaged, or are not those of {target}.") from None
    curve = [value for k, white in tuning.curve.items() for value in (k, *(white * centers[k]).round(4).tolist())]
    # Without priors and modes, the Pi falls back to gray world, and does not use the curve.
    least = {
        "priors": [{"lux": 0, "prior": [2000, 1.0, 13000, 1.0]}],
        "modes": {"auto": {"lo": curve[0], "hi": curve[-3]}},
    }
    own_curve = {"bayes": 1, "ct_curve": curve, "sensitivity_r": 1.0, "sensitivity_b": 1.0}
    changed["rpi.awb"] = least | _updated(base, "rpi.awb", own_curve)["rpi.awb"]
    if "rpi.nn.awb" in base.algorithms:  # a newer algorithm, with a copy of the curve
        changed |= _updated(base, "rpi.nn.awb", {key: own_curve[key] for key in own_curve if key != "bayes"})
    parts = {
        "white balance": curve,
        "black level": tuning.black,
        "noise": tuning.noise,
        "shading": tuning.shading or None,
    }
    return _whole(job, tuning, files.encode_pi(base, changed, _PI_ORDER, target), parts, notices)


def _yaml_base(job: ExportJob, foreign: Sequence[str]) -> Base:
    """`foreign` are algorithms that only another pipeline has."""
    base = files.read_yaml_base(job.base)
    if stray := [name for name in base.algorithms if name in foreign]:
        raise CcmError(f"{job.base}: it has the algorithm {stray[0]}, so it is for another pipeline than this format.")
    return base


def _colour_gains(tuning: Tuning) -> dict[str, Any]:
    return {"colourGains": [{"ct": k, "gains": (1 / white).round(4).tolist()} for k, white in tuning.curve.items()]}


def export_rkisp1(job: ExportJob) -> Exported:
    tuning, base, notices = tuning_of(job), _yaml_base(job, ("BlackLevel", "Adjust", "Lut")), []
    changed = _updated(base, "Awb", _colour_gains(tuning)) | _updated(
        base, "Ccm", {"ccms": [each | {"offsets": [0, 0, 0]} for each in _ccms(tuning)]}
    )
    if tuning.black is not None:
        changed |= _updated(
            base, "BlackLevelCorrection", dict(zip(("R", "Gr", "Gb", "B"), tuning.black.tolist(), strict=True))
        )
    if tables := tuning.sampled(np.linspace(0, 1, 17), np.linspace(0, 1, 17)):
        # No gain may be under 1. One scale for all keeps the white, and the exposure from lamp to lamp.
        scale, sets = _RKISP1_ONE / np.min(list(tables.values())), []
        for kelvin, table in tables.items():
            table = scale * table / np.maximum(scale * table.max(axis=2, keepdims=True) / _RKISP1_MOST, 1)
            channels = {"r": 0, "gr": 1, "gb": 1, "b": 2}
            sets.append(
                {"ct": kelvin}
                | {name: np.rint(table[..., at]).astype(int).ravel().tolist() for name, at in channels.items()}
            )
        sizes = {f"{axis}-size": [1 / 16] * 8 for axis in "xy"}  # of the cells in one half, which the other mirrors
        changed |= _updated(base, "LensShadingCorrection", {**sizes, "sets": sets}, ("type",))
        notices = _capped(float(scale * np.max(list(tables.values())) / _RKISP1_ONE), _RKISP1_MOST / _RKISP1_ONE)
    parts = {"white balance": tuning.curve, "black level": tuning.black, "shading": tuning.shading or None}
    return _whole(job, tuning, files.encode_yaml(base, changed, _RKISP1_ORDER), parts, notices)


def export_simple(job: ExportJob) -> Exported:
    tuning, base = tuning_of(job), _yaml_base(job, ("BlackLevelCorrection", "LensShadingCorrection"))
    changed = _updated(base, "Ccm", {"ccms": _ccms(tuning)})
    changed |= {name: None for name in ("BlackLevel", "Awb", "Adjust") if not job.base}
    if tuning.black is not None:
        changed |= _updated(base, "BlackLevel", {"blackLevel": round(tuning.black.mean())})
    message = "the simple pipeline corrects no shading, so the matrices are right at the picture's center only"
    notices = [Notice("approximate", message)] * bool(tuning.shading)
    return _whole(job, tuning, files.encode_yaml(base, changed, _SIMPLE_ORDER), {"black level": tuning.black}, notices)


FRAGMENT = Exporter(
    "libcamera",
    # A whole tuning file has these entries too, deeper down, and must not be replaced by them.
    Kind("a libcamera table from ccm", (".json", ".yaml", ".yml"), lambda file: file.text.startswith('{\n  "ccms": [')),
    export_fragment,
    default_space="srgb-linear",
    usual_lights=tuple(f"{kelvin}K" for kelvin in USUAL_KELVINS),
    maps_white_exactly=True,
    holds_white_balance=True,
    check=require_invariant,
)
_JSON = Kind("a Raspberry Pi's tuning file from ccm", (".json",), lambda file: file.text.startswith(files.PI_START))
_YAML = Kind("a tuning file from ccm", (".yaml", ".yml"), lambda file: files.YAML_MARK in file.text)
TUNING_FILES = tuple(
    replace(FRAGMENT, name=name, kind=kind, encode=encode, is_tuning_file=True, holds_white_balance=name != "simple")
    for name, kind, encode in (
        ("rpi-vc4", _JSON, partial(export_pi, "bcm2835")),
        ("rpi-pisp", _JSON, partial(export_pi, "pisp")),
        ("rkisp1", _YAML, export_rkisp1),
        ("simple", _YAML, export_simple),
    )
)

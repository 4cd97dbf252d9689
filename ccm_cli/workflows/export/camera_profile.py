"""DCP: a matrix that keeps white, and a hue/saturation map for the rest of the model."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import D50, adaptation, space_named
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.kinds import Kind
from ccm_cli.formats.profile.dcp import LIGHT_CODES, DcpCalibration, encode_dcp
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.transform.baking import (
    hue_saturation_map,
    hue_saturation_nodes,
    matrix_keeping_white,
    through_hue_saturation_map,
)
from ccm_cli.transform.chain import apply_chain
from ccm_cli.workflows.export.balanced import Balanced, Reading
from ccm_cli.workflows.export.exporter import Exported, Exporter, ExportJob

_HUES, _SATURATIONS = 120, 49
_PROPHOTO = space_named("prophoto")
_NOTICEABLE_MIREDS = 12


def _light_code(light: Lamp) -> tuple[int, int, list[Notice]]:
    """EXIF's code for the light or the nearest to it, and the temperature that readers will assume."""
    nearest = min(LIGHT_CODES, key=lambda name: abs(1 / LIGHT_CODES[name][1] - 1 / light.kelvin))
    name = light.name if light.name in LIGHT_CODES else nearest
    code, kelvin = LIGHT_CODES[name]
    message = f"DCP has no code for {light}, so it is recorded as {name}, and converters will read it as {kelvin} K"
    far = abs(1e6 / kelvin - 1e6 / light.kelvin) > _NOTICEABLE_MIREDS
    return code, kelvin, [Notice("nearest-light", message)] if far else []


def _is_plain(source: Balanced) -> bool:
    matrix = source.matrix_into(np.eye(3))
    return matrix is not None and np.allclose(matrix.matrix.sum(axis=1), source.model.white_xyz, atol=1e-4)


def _calibration(source: Balanced, code: int, with_map: bool) -> tuple[DcpCalibration, Reading]:
    from_xyz = _PROPHOTO.from_xyz(source.model.white_xyz)
    # The format fixes white at 1. A model that misses it is scaled, which is a matter of exposure.
    from_xyz = from_xyz / np.mean(apply_chain(source.chain_into(from_xyz), np.ones(3)))
    chain = source.chain_into(from_xyz)
    matrix = matrix_keeping_white(source.probes, apply_chain(chain, source.probes))
    table = None
    if with_map:
        table = hue_saturation_map(
            apply_chain(chain, hue_saturation_nodes(_HUES, _SATURATIONS) @ np.linalg.inv(matrix).T)
        )
    forward = _PROPHOTO.to_xyz @ matrix
    color = source.resolved.white[:, None] * np.linalg.solve(
        forward, adaptation(np.array(source.known_lamp.white), D50)
    )

    def reading(rgb: Array) -> Array:
        rendered = rgb @ matrix.T if table is None else through_hue_saturation_map(table, rgb @ matrix.T)
        return rendered @ np.linalg.inv(from_xyz).T

    return DcpCalibration(code, color / (color @ D50).max(), forward, table), reading


def require_invariant(source: Balanced) -> None:
    if not source.model.exposure_invariant:
        raise CcmError(
            f"{source.model.spec} is not exposure invariant, and a DCP is used at any exposure. "
            "Export it as icc, cube or clf, or fit the default model."
        )


def export_dcp(job: ExportJob) -> Exported:
    sources, lights = job.sources, [source.known_lamp for source in job.sources]
    codes, temperatures, remarks = zip(*map(_light_code, lights), strict=True)
    if len(set(temperatures)) < len(lights):
        raise CcmError(
            f"DCP would record both lights as {temperatures[0]} K. Use two that differ more, such as A and D65."
        )
    notices = [notice for group in remarks for notice in group]
    if not (camera := job.camera or sources[0].model.capture.unique_model or sources[0].model.capture.camera):
        notices.append(
            Notice("no-camera-name", "the model names no camera, and Adobe's programs match by name. Give --camera")
        )
    with_map = not all(map(_is_plain, sources))
    made = [_calibration(source, code, with_map) for source, code in zip(sources, codes, strict=True)]
    warm_first = [made[index][0] for index in np.argsort(temperatures, kind="stable")]
    form = ("matrices and a hue/saturation map" if with_map else "matrices") + f" for {' and '.join(map(str, lights))}"
    data = encode_dcp(camera or "Unknown", job.label, warm_first)
    return Exported(data, form, [reading for _, reading in made], tuple(notices))


DCP = Exporter(
    "dcp",
    Kind("a DCP from ccm", (".dcp",), lambda file: file.head.startswith(b"IIRC") and b"ccm " in file.head[:2048]),
    export_dcp,
    usual_lights=("A", "D65"),
    most_lights=2,
    holds_camera_name=True,
    holds_label=True,
    maps_white_exactly=True,
    check=require_invariant,
)

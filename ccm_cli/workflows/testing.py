"""A table made ready for testing a model that was fitted to another: the same white, and the same scale."""

from dataclasses import replace

import numpy as np

from ccm_cli.colorimetry.spaces import adaptation, same_white
from ccm_cli.errors import CcmError, Notice
from ccm_cli.models.model import FittedModel
from ccm_cli.models.training import BRIGHTEST, Training, prepare
from ccm_cli.patches import PatchTable
from ccm_cli.workflows.decoding import camera_notices


def origin_notices(model: FittedModel, table: PatchTable) -> list[Notice]:
    return [
        notice for camera in sorted(set(table.column("camera"))) for notice in camera_notices(camera, model.capture)
    ]


def in_units_of(model: FittedModel, table: PatchTable, *, quietly: bool = False) -> PatchTable:
    """A table that states another full scale than the model's is brought to the model's."""
    if table.full_scale is None or model.brightest > 2.5 * model.full_scale:
        return table
    own = float(table.full_scale[np.argmax(table.weight > 0)])
    if own <= 0 or own == model.full_scale:
        return table
    names = ("rgb", "white_rgb", "rgb_std", "full_scale")
    scaled = {
        name: getattr(table, name) * (model.full_scale / own) for name in names if getattr(table, name) is not None
    }
    note = Notice("rescaled", f"its full_scale is {own:g}, so its RGB was scaled to the model's {model.full_scale:g}")
    return replace(table, notices=table.notices if quietly else (*table.notices, note), **scaled)


def prepare_test(table: PatchTable, fitted: FittedModel | Training) -> Training:
    if table.white_xyz is None and table.white_rgb is None and fitted.white_source == BRIGHTEST:
        # More patches of the same kind, whose own brightest need not be a white.
        count = len(table)
        whites = np.tile(fitted.white_xyz * fitted.reference_scale, (count, 1))
        note = Notice(
            "white-from-patch", "the table has no white columns, so the white is the one that was fitted with"
        )
        table = replace(
            table, white_xyz=whites, white_rgb=np.tile(fitted.white_rgb, (count, 1)), notices=(*table.notices, note)
        )
    data = prepare(table)
    if data.white_source == BRIGHTEST:
        # That patch stands in for the perfect white on both sides.
        data = replace(data, rgb=data.rgb * fitted.white_rgb / data.white_rgb, white_rgb=fitted.white_rgb)

    ratio = float(np.mean(data.white_rgb / fitted.white_rgb))
    if not 1 / 60 < ratio < 60:
        raise CcmError(
            f"{table.source}: its RGB values are {ratio:.3g} times those that the model was fitted to. "
            "Bring both to the same units, with the column full_scale if need be."
        )
    if data.pooled or fitted.pooled or same_white(data.white_xyz, fitted.white_xyz):
        return data
    note = Notice(
        "other-white", "the reference has another white than the model, so it was adapted to the model's (Bradford)"
    )
    adapted = data.xyz @ adaptation(data.white_xyz, fitted.white_xyz).T
    whites = np.tile(fitted.white_xyz, (len(data), 1))
    return replace(data, xyz=adapted, whites=whites, white_xyz=fitted.white_xyz, notices=(*data.notices, note))

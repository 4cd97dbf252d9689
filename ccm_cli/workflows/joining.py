"""Several captures of one chart as one table: each light's at one exposure."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.colorimetry.spaces import between_primaries
from ccm_cli.errors import CcmError, Notice, some_of, spelled
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.light import SAME_LIGHT
from ccm_cli.patches import PatchTable, concatenate
from ccm_cli.record import CaptureRecord, body_of, other_primaries
from ccm_cli.workflows.inputs.sources import lamp_columns

_FEWEST_SHARED = 3


def _change(earlier: PatchTable, table: PatchTable) -> tuple[float, float] | None:
    """The gain from one capture's exposure to an earlier one's, and how much their light differs in color."""
    both = (earlier.weight > 0) & (table.weight > 0)
    if both.sum() < _FEWEST_SHARED:
        return None
    gain = float(earlier.rgb[both].sum() / table.rgb[both].sum())
    return gain, float(np.abs(earlier.rgb[both].sum(axis=0) / table.rgb[both].sum(axis=0) / gain - 1).max())


def _at_one_exposure(tables: Sequence[PatchTable], notices: list[Notice]) -> list[PatchTable]:
    """That of the first capture. The patches themselves measure the difference, not the shutter."""
    scaled = [tables[0]]
    for table in tables[1:]:
        gain, tint = next(filter(None, (_change(other, table) for other in scaled)), (1.0, 0.0))
        if tint > SAME_LIGHT:
            message = (
                "its light differs in color from the first capture's, and one table is for one light. Give ccm fit a "
                "table for each light, or use ccm calibrate, which sorts captures by light"
            )
            notices.append(Notice("mixed-light", message).about(Path(table.source).name))
        scaled.append(table.scaled(np.full(len(table), gain)))
    return scaled


def _sorted_by_light(tables: Sequence[PatchTable]) -> list[list[PatchTable]]:
    lights: list[list[PatchTable]] = []
    for table in tables:
        # A capture with too few patches to compare stays with the first light.
        tints = [(_change(light[0], table) or (1, 0))[1] for light in lights]
        same = [at for at, light in enumerate(lights) if light[0].record().light == table.record().light]
        if (nearest := min(same, key=tints.__getitem__, default=None)) is not None and tints[nearest] <= SAME_LIGHT:
            lights[nearest].append(table)
        else:
            lights.append([table])
    return lights


def table_in_space_of(first: PatchTable, table: PatchTable) -> PatchTable:
    """Converted, if the two were measured in pictures that state different primaries."""
    if not other_primaries(own := table.record().primaries, wanted := first.record().primaries):
        return table
    matrix = between_primaries(own, wanted)
    white = None if table.white_rgb is None else table.white_rgb @ matrix.T
    return replace(table, rgb=table.rgb @ matrix.T, white_rgb=white).with_record(CaptureRecord(primaries=wanted))


def _under(table: PatchTable, lamp: Lamp) -> PatchTable:
    return table.with_record(CaptureRecord(**lamp_columns(lamp)))


def join_captures(
    measured: Sequence[PatchTable | None], lamps: Sequence[Lamp], notices: list[Notice], *, by_light: bool
) -> PatchTable:
    """`measured` has None for a capture that failed. `lamps` has one for each capture, or for each light, or none."""
    for_each_capture = len(lamps) == len(measured)
    tables = [_under(table, lamps[at]) if for_each_capture else table for at, table in enumerate(measured) if table]
    if len(cameras := {camera for table in tables for camera in table.cameras}) > 1:
        raise CcmError(
            f"the captures are from different cameras ({', '.join(sorted(cameras))}). Extract each by itself."
        )
    if len(bodies := {body_of(table.record().serial) for table in tables} - {""}) > 1:
        message = f"the captures are from {len(bodies)} bodies of this camera, so the table suits none of them exactly"
        message += ". ccm calibrate --each makes a model for each, and one for all"
        notices.append(Notice("mixed-cameras", message))
    if len(set(names := [table.record().capture for table in tables])) < len(names):  # from different folders
        tables = [table.with_record(CaptureRecord(f"{names[at]} ({at + 1})")) for at, table in enumerate(tables)]

    tables = [table_in_space_of(tables[0], table) for table in tables]
    lights = _sorted_by_light(tables) if by_light else [tables]
    if lamps and not for_each_capture:
        lamps = [*lamps] * len(lights) if len(lamps) == 1 and lamps[0].power is None else lamps  # a kind suits many
        if len(lamps) != len(lights):
            found = "; ".join(some_of((table.record().capture for table in light), 3) for light in lights)
            raise CcmError(
                f"the captures were shot in {len(lights)} light{'s' * (len(lights) > 1)} ({found}). Give "
                f"{spelled('light')} once for each light or for each capture, in the same order."
            )
        lights = [[_under(table, lamp) for table in light] for light, lamp in zip(lights, lamps, strict=True)]
    parts = [concatenate(_at_one_exposure(light, notices)) for light in lights]
    if len(parts) > 1:
        parts = [part.with_record(CaptureRecord(light_number=str(number))) for number, part in enumerate(parts, 1)]
    return concatenate(parts)

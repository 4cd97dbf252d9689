"""One model from a table for each light."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import adaptation, same_white
from ccm_cli.colorimetry.spectra import Spectra
from ccm_cli.colorimetry.white import white_distance
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.evaluation.evidence import Evidence
from ccm_cli.evaluation.gate import Gate, Verdict, joint_verdict
from ccm_cli.formats.profile.lights_json import MAX_LIGHTS
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.learning import FittedShot, learn_lights
from ccm_cli.models.model import FittedModel
from ccm_cli.models.prediction import expected_of
from ccm_cli.models.registry import Spec
from ccm_cli.models.training import prepare
from ccm_cli.patches import PatchTable, concatenate, label_numbers
from ccm_cli.transform.matrix import Matrix
from ccm_cli.workflows.fitting.table import FitOptions, FitResult, fit_evidence, fit_table
from ccm_cli.workflows.inputs.missing import LARGEST_CHART, missing_patches
from ccm_cli.workflows.inputs.sources import recorded_lamp
from ccm_cli.workflows.joining import table_in_space_of
from ccm_cli.workflows.parallel import Progress, Workers

_INDISTINCT = 0.005  # a `white_distance` within the noise of one shot


@dataclass(frozen=True, eq=False)
class LightTable:
    table: PatchTable
    lamp: Lamp | None
    sensitivities: Spectra | None = None  # of the camera, where they are known


@dataclass(frozen=True, eq=False)
class Fitted:
    model: FittedModel
    fits: Sequence[FitResult]  # one for each light, the model's own first. Empty for a model from factory matrices
    notices: Sequence[Notice]
    verdict: Verdict = Verdict()
    evidence: Sequence[Evidence] = ()  # for each light, if there were limits


def _split_by_light(table: PatchTable) -> list[PatchTable]:
    """`calibrate` numbers the lights in its table. Any other table is one light, however it was joined."""
    numbers = label_numbers(table.column("light_number"))
    if not numbers.any():
        return [table]
    parts = (table.take(numbers == number) for number in range(numbers.max() + 1))
    return [replace(part, source=f"{table.source}, light {part.record().light_number}") for part in parts]


def light_tables(tables: Sequence[PatchTable], lamps: Sequence[Lamp]) -> tuple[list[LightTable], list[Notice]]:
    """Each light's table with its lamp: the user's word, or else the table's own."""
    parts = [table_in_space_of(tables[0], part) for table in tables for part in _split_by_light(table)]
    if lamps and len(lamps) != len(parts):
        raise CcmError(
            f"give {spelled('light')} once for each light, in the same order: {len(parts)} times, not {len(lamps)}."
        )
    named = [LightTable(part, lamps[at] if lamps else recorded_lamp(part.record())) for at, part in enumerate(parts)]
    if len(named) == 1:
        return named, []
    if len(named) > MAX_LIGHTS:
        raise CcmError(f"there are {len(named)} lights, and the limit is {MAX_LIGHTS}.")
    if len(cameras := {camera for part in parts for camera in part.cameras}) > 1:
        raise CcmError(f"the tables are from different cameras ({', '.join(sorted(cameras))}). Fit each by itself.")
    return _distinct(named)


def _distinct(lights: Sequence[LightTable]) -> tuple[list[LightTable], list[Notice]]:
    """Two lights of one white and one lamp cannot be told apart later, so they are fitted as one."""
    kept, whites, notices = list[LightTable](), list[Array](), []
    for light in lights:
        if (data := prepare(light.table)).pooled:
            raise CcmError(
                f"{light.table.source}: it pools several lights. Fit it by itself, or give a table for each."
            )
        alike = (at for at, white in enumerate(whites) if white_distance(white, data.white_rgb) < _INDISTINCT)
        if (twin := next((at for at in alike if kept[at].lamp == light.lamp), None)) is None:
            kept.append(light)
            whites.append(data.white_rgb)
            continue
        first = kept[twin].table
        own = {
            **light.table.text,
            "capture": tuple(f"{name} ({light.table.source})" for name in light.table.column("capture")),
        }
        kept[twin] = replace(kept[twin], table=concatenate([first, replace(light.table, text=own)]))
        message = f"{light.table.source} has the same white as {first.source}, so the two were fitted as one light"
        notices.append(Notice("same-light", message))
    return kept, notices


def fit_lights(
    lights: Sequence[LightTable], spec: Spec, options: FitOptions, gate: Gate, workers: Workers, progress: Progress
) -> Fitted:
    fits, evidence, shots, notices = [], [], [], []
    for index, light in enumerate(lights):
        result = fit_table(light.table, spec, options, workers, partial(_part_of, progress, index, len(lights)))
        fits.append(result)
        own = result.notices
        if gate.has_limits:
            evidence.append(shown := fit_evidence(result, light.table, missing_patches(light.table)))
            own = [*own, *shown.coverage.notices]
        notices += [notice.about(light.table.source) if len(lights) > 1 else notice for notice in own]
        stages, white, own_white = result.model.stages, result.model.white_xyz, fits[0].model.white_xyz
        if not np.array_equal(white, own_white):
            stages = (*stages, Matrix(adaptation(white, own_white)))
        if not same_white(white, own_white):
            message = "its reference has another white than the first table's, so it was adapted to that (Bradford)"
            notices.append(Notice("other-white", message).about(light.table.source))
        rendered = result.model.capture.is_rendered or result.model.tone is not None
        about = light.sensitivities, result.model.capture, result.model.full_scale
        shots.append(FittedShot(result.corrected, stages, light.lamp, rendered, *about))
    with threadpool_limits(1):
        learned, doubts = learn_lights(shots)
        expected = tuple(
            expected_of(fit.trained, fit.data, in_pixels=light.table.centers is not None)
            for fit, light in zip(fits, lights, strict=True)
            if fits[0].model.knows_exposure and not fit.data.pooled and not fit.model.capture.matches_picture
        )
    verdict = joint_verdict(
        [(fit.model.table_name, gate.judge(each)) for fit, each in zip(fits, evidence, strict=False)]
    )
    expected = expected if len(expected) == len(fits) else ()  # for every light, or for none
    model = replace(fits[0].model, lights=learned, expected=expected, patches=_patches(fits))
    return Fitted(model, fits, notices + doubts, verdict, evidence)


def _part_of(progress: Progress, index: int, count: int, done: int, total: int) -> None:
    progress(index * total + done, count * total)


def _patches(fits: Sequence[FitResult]) -> tuple[Array, ...]:
    """Nothing for a set of surfaces that is larger than any chart."""
    if any(len(fit.data) > LARGEST_CHART or fit.data.pooled or not fit.model.knows_exposure for fit in fits):
        return ()
    to_own = (adaptation(fit.model.white_xyz, fits[0].model.white_xyz) for fit in fits)
    return tuple(
        np.hstack([fit.data.rgb / fit.model.white_rgb, fit.data.xyz @ matrix.T]).round(6)
        for fit, matrix in zip(fits, to_own, strict=True)
    )

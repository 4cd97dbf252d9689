"""The model of one picture, from the chart in it. Unlike a camera's model, it takes that picture's glare out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.competition import explain
from ccm_cli.capture.measuring.expectation import of_known_camera
from ccm_cli.capture.measuring.explanations import Explanation, Kind, Seen
from ccm_cli.capture.measuring.lighting import FEWEST_PATCHES
from ccm_cli.capture.measuring.measure import Shot
from ccm_cli.colorimetry.statistics import summarize
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice, some_of, spelled
from ccm_cli.evaluation.evidence import Evidence, evidence_of, with_outliers
from ccm_cli.evaluation.gate import Gate
from ccm_cli.evaluation.testing import in_units, prepare_test
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.expected import Expected
from ccm_cli.models.lights.light import LightSeen
from ccm_cli.models.model import FittedModel
from ccm_cli.models.relighting import Relit, relight
from ccm_cli.models.training import Training
from ccm_cli.patches import PatchTable
from ccm_cli.transform.chain import Chain, apply_chain
from ccm_cli.transform.matrix import Matrix
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.fitting.lights import fit_lights, light_tables
from ccm_cli.workflows.fitting.run import FitSettings
from ccm_cli.workflows.fitting.table import POOR_FIT, fit_evidence
from ccm_cli.workflows.parallel import Workers

_FEWEST_FOR_A_FIT, _FEWEST_FOR_THE_LIGHT = 12, 6
_COVERED = 15.0  # ΔE00: a known camera never misses a patch by this much


def fitted_model(shot: Shot, settings: FitSettings) -> tuple[FittedModel, Findings]:
    """Where nothing is known of the camera."""
    _require_patches(
        table := replace(shot.table, notices=()), _FEWEST_FOR_A_FIT, f" With {spelled('model')}, fewer are enough."
    )
    options = replace(settings.options, for_one_picture=True)
    with Workers(1) as workers:
        lights = light_tables([table], settings.light)[0]
        fitted = fit_lights(lights, settings.spec, options, Gate(), workers, lambda *_: None)
    model, (result,) = fitted.model, fitted.fits
    glare = model.shot[0].glare if model.shot and not model.tone else None  # a tone curve takes glare along
    notices, misfit = list(fitted.notices), result.misfit
    if not misfit and (mean := float(result.data.errors("de00", result.predicted).mean())) > POOR_FIT:
        message = f"the fit is poor ({result.error_kind} mean ΔE00 {mean:.1f}). Check the light on the chart"
        notices, misfit = [*notices, Notice("poor-fit", message)], mean
    light, evidence = model.resolve(Conditions()).light, fit_evidence(result, table)
    return replace(model, lights=None), _findings(shot, model, evidence, light, glare, misfit, notices)


def _findings(
    shot: Shot,
    model: FittedModel,
    evidence: Evidence,
    light: LightSeen,
    glare: float | None,
    misfit: float | None,
    notices: Sequence[Notice],
) -> Findings:
    left_out, rows = shot.table.left_out, len(shot.table)
    evidence = evidence.with_value("excluded", len(left_out) / rows)
    # The chart's checks would warn of these, but here they are measured and taken out.
    own = shot.notices(glare_removed=bool(glare), curve_removed=model.tone is not None)
    return Findings(rows - len(left_out), left_out, model.metric, evidence, light, glare, misfit, (*own, *notices))


@dataclass(frozen=True, eq=False)
class _Relighting:
    relit: Relit
    curve: Chain  # the camera's tone curve, if it has one
    adapted: Chain  # the rest of its model, for this light
    own_white: Array  # (3,) the white that this part expects
    light: LightSeen
    errors: Array  # (n,) ΔE00 of the patches, with uneven light and shadow taken out too

    @property
    def stages(self) -> Chain:
        factors = self.own_white / self.relit.white_rgb
        return *self.curve, Matrix(np.diag(factors), -factors * self.relit.glare_rgb), *self.adapted


def relit_model(shot: Shot, camera: FittedModel, shooting: Shooting, metric: str) -> tuple[FittedModel, Findings]:
    """Where the camera's model is known, and the chart only has to tell the light, the exposure and the glare."""
    table = in_units(replace(shot.table, notices=()), camera.known_full_scale, quietly=True)
    scale = np.abs(table.rgb).max() / np.abs(shot.table.rgb).max()
    with threadpool_limits(1):
        table, data, whole = _without_covered(table, camera, shooting)
        # The known camera tells fading better than the shot alone could. No fault may pass for glare.
        shot = replace(shot, faults=_faults_by_model(shot, table, data, camera, whole))
        mended = replace(data, rgb=data.rgb - sum(each.change[table.weight > 0] for each in shot.faults) * scale)
        whole = _relighting(mended, camera, shooting) if shot.faults else whole
        held_out = _held_out(data, mended, camera, whole)
    white, tone = whole.relit.white_rgb, camera.tone
    model = replace(
        camera,
        stages=whole.stages,
        white_rgb=tone.undo(white[None])[0] if tone else white,
        metric=metric,
        training=summarize(data.errors(metric, apply_chain(whole.stages, data.rgb))),
        held_out=summarize(data.errors(metric, held_out)),
        held_out_corrected=None,
        validation="leave-one-out",
        table_name=Path(table.source).name,
        table_sha256="",
        capture=table.record(),
        outliers=tuple(table.names[row] for row in np.flatnonzero(table.outliers)),
        shot=(),
        stress={},
        lights=None,
        patches=(),
        expected=_expected(camera, whole, shooting, table.centers is not None),
    )
    notices = [*data.notices, *shooting.light_notices(camera, whole.light)]
    mean = float(data.errors("de00", held_out).mean())
    if misfit := mean if mean > POOR_FIT else None:
        message = f"the model does not fit this chart (mean ΔE00 {mean:.1f}). Is it this camera's? Try without --model"
        notices.append(Notice("poor-fit", message))
    glare = float(np.mean(whole.relit.glare_rgb / white))
    usable = data, held_out
    both = with_outliers(table, usable, lambda rows: (own := prepare_test(rows, camera), model.apply(own.rgb)))
    evidence = evidence_of(table, usable, both, model.stages, metric, excused=camera.outliers)
    shot = replace(shot, table=replace(table, notices=shot.table.notices))
    return model, _findings(shot, model, evidence, whole.light, glare, misfit, notices)


def _faults_by_model(
    shot: Shot, table: PatchTable, data: Training, camera: FittedModel, whole: _Relighting
) -> tuple[Explanation, ...]:
    others, white = tuple(each for each in shot.faults if each.kind is not Kind.FADING), whole.relit.white_rgb
    if camera.tone or data.centers is None or len(data) < FEWEST_PATCHES:
        return shot.faults
    used = table.weight > 0
    rgb = (shot.table.rgb - sum(each.change for each in others))[used]
    shot_white = white * np.abs(shot.table.rgb[used]).max() / np.abs(data.rgb).max()
    glare = whole.relit.glare_rgb
    expected = of_known_camera(
        lambda colors: apply_chain(whole.stages, colors * white + glare), data.xyz, data.rgb / white
    )
    found = explain(Seen(rgb, shot_white, data.xyz, data.white_xyz, data.centers), expected)[0]
    return *others, *(each.among(used) for each in found if each.kind is Kind.FADING)


def _expected(camera: FittedModel, whole: _Relighting, shooting: Shooting, in_pixels: bool) -> tuple[Expected, ...]:
    """The camera's own errors in this light, with this picture's glare and slope, and what else its patches miss by."""
    white = camera.tone.undo(whole.relit.white_rgb[None])[0] if camera.tone else whole.relit.white_rgb
    # Behind a tone curve the camera has balanced the light, and only the patches can show what is left of it.
    light = Conditions() if camera.tone else Conditions(white, lamp=shooting.light, adapt=shooting.adapt == "auto")
    if (known := camera.expected_in(light)) is None:
        return ()
    usual = min(stats.mean for stats in (camera.training, camera.held_out_corrected) if stats)
    unexplained = np.sqrt(known.unexplained**2 + 4 * max(whole.errors.mean() ** 2 - usual**2, 0))
    return (
        replace(known, unexplained=float(unexplained)).in_shot(
            whole.relit.lighting, whole.relit.effects, in_pixels=in_pixels
        ),
    )


def _without_covered(
    table: PatchTable, camera: FittedModel, shooting: Shooting
) -> tuple[PatchTable, Training, _Relighting]:
    """A leaf or a finger on a patch may be even, and among few patches only the model can tell it from one."""
    while True:
        _require_patches(table, _FEWEST_FOR_THE_LIGHT)
        data = prepare_test(table, camera)
        whole = _relighting(data, camera, shooting)
        errors = whole.errors
        if errors.max() < max(_COVERED, 3 * np.median(errors)):
            return table, data, whole
        odd = np.arange(len(table)) == np.flatnonzero(table.weight > 0)[np.argmax(errors)]
        status = tuple(np.where(odd, "outlier", table.column("status")).tolist())
        table = replace(table, weight=table.weight * ~odd, text={**table.text, "status": status})


def _behind_curve(data: Training, camera: FittedModel) -> Training:
    """Light and glare add up only there."""
    return replace(data, rgb=camera.tone.apply(data.rgb)) if camera.tone else data


def _relighting(data: Training, camera: FittedModel, shooting: Shooting) -> _Relighting:
    front, data = camera.stages[: bool(camera.tone)], _behind_curve(data, camera)
    if tone := camera.tone:
        camera = replace(camera, stages=camera.stages[1:], white_rgb=tone.apply(camera.white_rgb[None])[0], lights=None)
    stages, white = camera.stages, camera.white_rgb
    for _ in range(2 if camera.lights else 1):  # the model adapts to the white, which it helps to find
        relit = relight(data, partial(apply_chain, stages), white)
        resolved = camera.resolve(Conditions(relit.white_rgb, lamp=shooting.light, adapt=shooting.adapt == "auto"))
        stages, used = resolved.stages, stages
    errors = data.errors("de00", apply_chain(used, relit.corrected(data) * white / relit.white_rgb))
    return _Relighting(relit, front, used, white, resolved.light, errors)


def _held_out(data: Training, mended: Training, camera: FittedModel, whole: _Relighting) -> Array:
    """Each patch's XYZ by the white and glare of the others. The adapting is kept, since one patch barely moves it."""
    predicted, linear = np.empty(data.xyz.shape), _behind_curve(mended, camera)
    for row in range(len(data)):
        relit = relight(linear.rows(np.arange(len(data)) != row), partial(apply_chain, whole.adapted), whole.own_white)
        predicted[row] = apply_chain(replace(whole, relit=relit).stages, data.rgb[row])
    return predicted


def _require_patches(table: PatchTable, fewest: int, remedy: str = "") -> None:
    if (usable := np.count_nonzero(table.weight)) < fewest:
        raise CcmError(
            f"only {usable} of the chart's {len(table)} patches are usable, and {fewest} are needed. "
            f"Left out: {some_of(table.left_out)}.{remedy}"
        )

"""`fit`: a patch table to a model, with honest figures for its error."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Chart, Layout, Reference
from ccm_cli.colorimetry.spaces import same_white
from ccm_cli.colorimetry.statistics import summarize
from ccm_cli.colorimetry.subjects import Subject
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.evaluation.evidence import Coverage, Evidence, evidence_of, with_outliers
from ccm_cli.formats.settings.builtin_charts import builtin_layout
from ccm_cli.models import shot
from ccm_cli.models.model import FittedModel
from ccm_cli.models.options import options_as_data
from ccm_cli.models.registry import Spec
from ccm_cli.models.stress import stress_check
from ccm_cli.models.tone import FEWEST_FOR_A_CURVE
from ccm_cli.models.training import Training, prepare
from ccm_cli.models.validation import (
    AS_MEASURED,
    CORRECTED,
    PREDICTED,
    FoldJob,
    Folds,
    Trained,
    Treatment,
    make_folds,
    score,
    train,
)
from ccm_cli.names import CHART_FILES, METRICS
from ccm_cli.patches import PatchTable
from ccm_cli.sensors.chart_noise import chart_noise
from ccm_cli.settings import choice, setting
from ccm_cli.transform.chain import apply_chain
from ccm_cli.workflows.parallel import Progress, Workers

_MOST_NAMES_STORED = 1000
POOR_FIT = 8.0  # a mean ΔE00 that no working camera gives
_POOR_CORRECTED_FIT = 4.0  # likewise, once glare and uneven light are out


@dataclass(frozen=True)
class FitOptions:
    cv: str | int | None = setting(None, str)
    metric: str = setting("de00", choice(*METRICS))
    shot_correction: str = setting("auto", choice("auto", "on", "off"))
    tone: str = setting("auto", choice("auto", "on", "off"))
    for_one_picture: bool = False
    subject: Subject | None = None


@dataclass(frozen=True, eq=False)
class FitResult:
    model: FittedModel
    data: Training
    notices: list[Notice]
    scores: Array | None  # held out, as from `validation.score`
    corrected: Training  # with glare and uneven light taken out
    misfit: float | None  # the mean training ΔE00, if it is more than a working camera leaves
    trained: Trained

    @property
    def held_out_xyz(self) -> Array | None:
        return None if self.scores is None else self.scores[:, PREDICTED]

    @property
    def error_kind(self) -> str:
        return "training" if self.scores is None else "held-out"

    @property
    def predicted(self) -> Array:
        """Each patch's XYZ: held out where there is such a figure, else from the model itself."""
        return self.model.apply(self.data.rgb) if self.held_out_xyz is None else self.held_out_xyz

    @property
    def errors(self) -> Array:
        return self.data.errors(self.model.metric, self.predicted)


def treatment_of(table: PatchTable, data: Training, spec: Spec, options: FitOptions) -> Treatment:
    """By default, the published methods are left as their papers define them."""
    obstacle, mode = shot.obstacle(data), options.shot_correction
    if mode == "on" and obstacle:
        raise CcmError(f"{spelled('shot_correction')} on cannot work: {obstacle}.")
    if options.tone == "on" and data.pooled:
        raise CcmError(f"{spelled('tone')} on cannot work: the table pools several lights.")
    correct = mode == "on" or (mode == "auto" and (spec.method.ours or options.for_one_picture) and not obstacle)
    suits_a_curve = spec.method.ours and not data.pooled and len(np.unique(data.groups)) >= FEWEST_FOR_A_CURVE
    has_curve = table.record().is_rendered or table.record().matches_picture
    tone = options.tone == "on" or (options.tone == "auto" and has_curve and suits_a_curve)
    return Treatment(correct, tone, options.for_one_picture)


def cross_validate(job: FoldJob, workers: Workers, progress: Progress) -> Array:
    """Each row's `score` from the fit that did not see it."""
    count = job.folds.count
    results = []
    for result in workers.map(job, range(count)):
        results.append(result)
        progress(len(results), count)
    scores = np.empty((len(job.data), results[0].shape[1]))
    scores[np.argsort(job.folds.of_row, kind="stable")] = np.concatenate(results)
    return scores


def fit_table(
    table: PatchTable, spec: Spec, options: FitOptions, workers: Workers, progress: Progress = lambda *_: None
) -> FitResult:
    # On one thread, the same input gives the same bytes, and these small matrices are quicker too.
    with threadpool_limits(1):
        data = replace(prepare(table), subject=options.subject)
        folds, treatment = make_folds(data, options.cv), treatment_of(table, data, spec, options)
        try:
            trained = train(data, spec, treatment)
        except CcmError as error:
            raise CcmError(f"{table.source}: {error}") from None
        errors = score(trained, data, options.metric)[:, AS_MEASURED]
        corrected = trained.linear(data)
        stress = stress_check(trained.own_stages, corrected, options.metric)
        mean = float(corrected.errors("de00", apply_chain(trained.own_stages, corrected.rgb)).mean())
    misfit = mean if mean > (_POOR_CORRECTED_FIT if trained.shot else POOR_FIT) else None
    notices = [*data.notices, *trained.fit.notices, *stress.notices(), *_fit_notices(table, trained, misfit)]

    scores = None
    if folds:
        try:
            scores = cross_validate(FoldJob(data, spec, folds, options.metric, treatment), workers, progress)
        except CcmError as error:
            notices.append(Notice("no-held-out", f"there is no held-out error, since with patches left out: {error}"))
    model = replace(
        _model_of(table, data, spec, trained, options.metric, errors),
        stress=asdict(stress),
        **_held_out(scores, folds, treatment.correct_shot),
    )
    if model.tone:
        corrected = replace(corrected, rgb=model.tone.undo(corrected.rgb), white_rgb=trained.white_rgb)
    return FitResult(model, data, notices, scores, corrected, misfit, trained)


def fit_evidence(result: FitResult, table: PatchTable, missing: tuple[str, ...] = ()) -> Evidence:
    """Of the held-out colors. An outlier has been held out of the fit from the start."""
    model = result.model
    if result.held_out_xyz is None:
        return Evidence.lacking(Coverage.of(table, missing), "there is no held-out error")
    usable = result.data, result.held_out_xyz
    whole = with_outliers(table, usable, lambda rows: (data := prepare(rows), model.apply(data.rgb)))
    return evidence_of(table, usable, whole, model.stages, model.metric, missing)


def _held_out(scores: Array | None, folds: Folds | None, corrected: bool) -> dict:
    if scores is None or folds is None:
        return {}
    return {
        "validation": folds.label,
        "held_out": summarize(scores[:, AS_MEASURED]),
        "held_out_corrected": summarize(scores[:, CORRECTED]) if corrected else None,
    }


def _fit_notices(table: PatchTable, trained: Trained, misfit: float | None) -> list[Notice]:
    notices = []
    if len(cameras := table.cameras) > 1:
        notices.append(Notice("mixed-cameras", f"the table holds several cameras: {', '.join(cameras)}"))
    if misfit:
        message = (
            f"the fit is poor (mean ΔE00 {misfit:.1f}{', even without glare and uneven light' * bool(trained.shot)}). "
            "Are the rows matched to the right colors, and the values linear?"
        )
        notices.append(Notice("poor-fit", message))
    return notices


def _model_of(
    table: PatchTable, data: Training, spec: Spec, trained: Trained, metric: str, errors: Array
) -> FittedModel:
    chart, names, record = chart_of_table(table), tuple(dict.fromkeys(table.names)), table.record()
    return FittedModel(
        spec=str(spec),
        method=spec.name,
        options=options_as_data(spec.options),
        stages=trained.fit.stages,
        white_rgb=trained.white_rgb,
        white_xyz=data.white_xyz,
        white_source=data.white_source,
        pooled=data.pooled,
        reference_scale=data.reference_scale,
        full_scale=table.first_full_scale,
        brightest=float(np.max(table.rgb[table.weight > 0] / _full_scales(table)) * _full_scales(table)[0, 0]),
        metric=metric,
        training=summarize(errors),
        table_name=Path(table.source).name,
        table_sha256=table.sha256,
        # A table that no capture was read for says nothing against the pictures' own gain maps.
        capture=record if record.encoding or record.gain_map else replace(record, gain_map="on"),
        chart=chart,
        patch_names=() if chart or len(names) > _MOST_NAMES_STORED else names,
        outliers=tuple(dict.fromkeys(table.names[row] for row in np.flatnonzero(table.outliers))),
        shot=tuple(trained.shot.summary(data)) if trained.shot else (),
        noise=chart_noise(table),
        details=trained.fit.details,
        subject=data.subject,
    )


def _full_scales(table: PatchTable) -> Array:
    return (np.ones(len(table)) if table.full_scale is None else table.full_scale)[table.weight > 0, None]


def chart_of_table(table: PatchTable) -> Chart | None:
    """The chart and reference values that the table was extracted with, if it still holds all their patches."""
    record = table.record(0)
    name = record.chart
    if not name or table.xyz is None or table.white_xyz is None or not same_white(table.white_xyz, table.white_xyz[0]):
        return None
    row_of = {patch: row for row, patch in reversed(list(enumerate(table.names)))}
    if table.layout is not None and table.cells is not None and len(row_of) >= 4:
        order = sorted(row_of.values(), key=lambda row: tuple(table.cells[row]))  # type: ignore[index]
        names, cells = tuple(table.names[row] for row in order), table.cells[order].astype(int)
        layout = Layout(name, names, table.layout[order, :2], cells, float(table.layout[0, 2]))
    elif name in CHART_FILES:
        layout = builtin_layout(name)
    else:
        return None
    if not set(layout.names) <= set(row_of):
        return None
    rows = [row_of[patch] for patch in layout.names]
    if not (table.white_xyz[rows] > 0).all() or not table.xyz[rows].any(axis=1).all():
        return None
    xyz, white = table.xyz[rows] / table.white_xyz[rows, 1:2], table.white_xyz[0] / table.white_xyz[0, 1]
    return Chart(
        layout, Reference(record.reference, xyz, white, record.illuminant, None, "the values stored in the model")
    )

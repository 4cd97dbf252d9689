"""One input's measures and verdict. Every patch is either judged, or named as not judged."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import space_named
from ccm_cli.colorimetry.statistics import Stats, summarize
from ccm_cli.develop.colors import as_shot_whites
from ccm_cli.errors import CcmError, Notice, naming, some_of
from ccm_cli.evaluation.baseline import drift_between
from ccm_cli.evaluation.coverage import missing_rows, names_in_model
from ccm_cli.evaluation.drift import Drift
from ccm_cli.evaluation.gate import NOT_MEASURED, Gate, Verdict
from ccm_cli.evaluation.quality import Quality, color_quality, measure_quality
from ccm_cli.evaluation.standards import Grade, grade
from ccm_cli.formats.profile.cms import ProfileStage
from ccm_cli.formats.settings.builtin_charts import builtin_layout
from ccm_cli.formats.settings.limits import standards
from ccm_cli.models.lights.light import LightSeen
from ccm_cli.models.model import FittedModel
from ccm_cli.models.training import Training
from ccm_cli.names import CHART_FILES
from ccm_cli.patches import PatchTable
from ccm_cli.transform.chain import Chain, apply_chain
from ccm_cli.transform.matrix import Matrix, gains
from ccm_cli.workflows.evaluating.options import EvaluateOptions
from ccm_cli.workflows.evaluating.seen import Seen, see

MAX_EXCLUDED = 0.1
_STOPS_WORTH_A_HINT = 0.15


@dataclass(frozen=True)
class PatchResult:
    patch: str
    error: float
    lab: Array  # (3,) for the reference's white
    reference_lab: Array
    status: str = "measured"  # or outlier, which counts toward the worst only, or known-outlier, which does not count


@dataclass(frozen=True, eq=False)
class Measurement:
    data: Training  # as the model was given it
    predicted: Array
    errors: Array
    stats: Stats
    quality: Quality
    verdict: Verdict
    gains: Array | None  # what normalizing multiplied R, G and B by
    light: LightSeen
    outliers: tuple[PatchResult, ...]
    grades: tuple[Grade, ...]
    drift: Drift | None

    @functools.cached_property
    def patches(self) -> list[PatchResult]:
        return _patch_results(self.data, self.predicted, self.errors)

    @property
    def stops(self) -> float:
        """How much normalizing changed the exposure."""
        return 0.0 if self.gains is None else float(np.log2(self.gains[1]))


@dataclass(frozen=True, eq=False)
class Result:
    input: Path
    measurement: Measurement | None  # None if it could not be measured
    message: str = ""
    excluded: tuple[str, ...] = ()  # the rows with weight 0
    missing: tuple[str, ...] = ()  # the patches without a row
    notices: tuple[Notice, ...] = ()
    overlay: bytes | None = None  # JPEG
    in_other_light: bool = False

    @property
    def word(self) -> str:
        return self.measurement.verdict.word if self.measurement else NOT_MEASURED

    @property
    def is_decided(self) -> bool:
        return self.word != NOT_MEASURED


def _patch_results(data: Training, predicted: Array, errors: Array) -> list[PatchResult]:
    lab, reference = (xyz_to_lab(xyz, data.whites) for xyz in (predicted, data.xyz))
    return list(map(PatchResult, data.names, errors.tolist(), lab, reference))


def counting(table: PatchTable, *statuses: str) -> PatchTable:
    """With the rows that were left out for these reasons counted like the others."""
    counted = (table.weight == 0) & np.isin(table.column("status"), statuses)
    notices = tuple(notice for notice in table.notices if notice.code not in statuses)
    return replace(table, weight=np.where(counted, 1.0, table.weight), notices=notices)


def judge(path: Path, table: PatchTable, model: FittedModel, options: EvaluateOptions, baseline: Seen | None) -> Result:
    if options.gate.presets:  # a standard excuses no patch for being far from its color
        table = counting(table, "outlier")
    missing = missing_rows(table, _expected_names(table, model, baseline))
    result = Result(path, None, "", table.left_out, missing, table.notices)
    strict = baseline is not None or options.gate.max_excluded is not None or bool(options.gate.presets)
    most = MAX_EXCLUDED if options.gate.max_excluded is None else options.gate.max_excluded
    try:
        if len(absent := table.left_out + (missing if strict else ())) > most * (len(table) + len(missing)) + 1e-9:
            how, remedy = ("left out or missing", "Give the whole table") if missing else ("left out", "Shoot it again")
            raise CcmError(
                f"{len(absent)} of the chart's {len(table) + len(missing)} patches are {how} ({some_of(absent)}), "
                f"more than --max-excluded {most:g} allows. {remedy}."
            )
        seen = see(table, model, options.shooting, options.normalize)
        measurement = _measured(seen, options.gate, baseline, most, graded=len(missing) <= most * len(table))
    except CcmError as error:
        return replace(result, message=naming(path, error))
    message, whites = measurement.verdict.message, as_shot_whites(table)
    return replace(
        result,
        measurement=measurement,
        message=naming(path, f"{message}.") if measurement.verdict.word == NOT_MEASURED else message,
        notices=(*seen.notices, *_notices(seen, measurement, missing)),
        in_other_light=options.normalize != "white" and options.shooting.misses_any_light(model, whites),
    )


def _expected_names(table: PatchTable, model: FittedModel, baseline: Seen | None) -> list[str]:
    chart = table.record().chart
    names = builtin_layout(chart).names if chart in CHART_FILES else ()
    if 2 * len(set(names) & set(table.names)) < len(set(table.names)):  # its rows have been renamed
        names = ()
    return [*(names or names_in_model(table, model)), *(baseline.table.names if baseline else ())]


def _measured(seen: Seen, gate: Gate, baseline: Seen | None, most_unmatched: float, *, graded: bool) -> Measurement:
    data, predicted, (whole, of_whole, odd) = seen.data, seen.predicted, seen.with_outliers()
    errors, drift, outliers = data.errors(gate.metric, predicted), None, []
    if odd.any():
        outliers = _patch_results(whole.rows(odd), of_whole[odd], whole.errors(gate.metric, of_whole)[odd])
        known = seen.model.outliers
        outliers = [replace(each, status="known-outlier" if each.patch in known else "outlier") for each in outliers]
    quality = measure_quality(data, predicted, seen.stages, gate.metric)
    counted = [each.error for each in outliers if each.status == "outlier"]
    quality = quality.with_value("worst", max([float(errors.max()), *counted]))
    if baseline:
        try:
            drift = _drift(baseline, seen, gate.metric, most_unmatched)
            quality = quality.with_value("drift", drift.mean)
        except CcmError as error:
            if "drift" not in gate.bounds:
                raise
            quality = quality.with_value("drift", None, str(error).rstrip("."))
    grades = grade(standards() * graded, lambda metric: color_quality(whole, of_whole, metric))
    figures = errors, summarize(errors), quality, gate.judge(quality), seen.gains, seen.resolved.lights[0].light
    return Measurement(data, predicted, *figures, tuple(outliers), tuple(grades), drift)


def _corrected_alike(first: Seen, second: Seen) -> bool:
    """If so, they can be compared in the device's own values, whose noise is known."""
    if len(first.resolved.lights) > 1 or len(second.resolved.lights) > 1:
        return False
    colors = [apply_chain(each.stages, second.data.rgb[:1000]) for each in (first, second)]
    return bool(np.allclose(colors[0], colors[1], rtol=1e-4, atol=1e-5))


def _drift(baseline: Seen, seen: Seen, metric: str, most_unmatched: float) -> Drift:
    white, table = baseline.data.white_rgb, seen.table
    if not _corrected_alike(baseline, seen):
        # Each has its own profile or light, so they can only be compared by the colors that those give.
        to_rgb = np.linalg.inv(space_named("srgb-linear").to_xyz).T
        tables = [
            replace(each.table, rgb=each.resolved.after_gains(each.table.rgb) @ to_rgb) for each in (baseline, seen)
        ]
        (earlier, table), white = [replace(each, rgb_std=None) for each in tables], seen.model.white_xyz @ to_rgb
        chain: Chain = (gains(white), Matrix(np.linalg.inv(to_rgb).T))
    else:
        earlier, chain = baseline.table, (gains(white), *seen.stages)

    def difference(rgb: Array, reference: Array) -> Array:
        return delta_e(metric, apply_chain(chain, rgb), apply_chain(chain, reference), seen.model.white_xyz)

    return drift_between(earlier, table, difference, white, most_unmatched)


def _notices(seen: Seen, measurement: Measurement, missing: tuple[str, ...]) -> list[Notice]:
    notices, drift = [], measurement.drift
    if missing:
        message = f"it has no row for {len(missing)} of the chart's patches, which were not judged: {some_of(missing)}"
        notices.append(Notice("missing-rows", message))
    if drift and drift.unmatched:
        message = f"the baseline lacks {some_of(drift.unmatched)}, which the drift does not include"
        notices.append(Notice("partial-baseline", message))
    if drift and drift.unused_shots:
        message = "the baseline holds another number of shots, so each shot was compared with its first only"
        notices.append(Notice("partial-baseline", message))
    if seen.model.method == "icc" and seen.gains is None:
        stops = float(
            np.log2(max(np.median(measurement.predicted[:, 1] / np.maximum(seen.data.xyz[:, 1], 1e-6)), 1e-9))
        )
        if abs(stops) > _STOPS_WORTH_A_HINT:
            remedy = (
                "A profile from ccm export takes balanced values with white at 1, which --normalize white gives it"
                if isinstance(stage := seen.stages[0], ProfileStage) and not stage.takes_linearized
                else "ccm apply --exposure chart delivers it at its true lightness, and --normalize exposure ignores it"
            )
            fault = f"the chart is {abs(stops):.1f} stops too {'light' if stops > 0 else 'dark'}"
            notices.append(Notice("other-exposure", f"{fault}, which counts as error. {remedy}"))
    return notices

"""One input's measures and verdict."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import space_named
from ccm_cli.colorimetry.statistics import Stats, summarize
from ccm_cli.develop.colors import as_shot_whites
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice, some_of
from ccm_cli.evaluation.baseline import drift_between, with_noise_cause
from ccm_cli.evaluation.drift import Drift
from ccm_cli.evaluation.evidence import Coverage, evidence_of, outlier_rows, with_outliers
from ccm_cli.evaluation.gate import NOT_MEASURED, Gate, Verdict
from ccm_cli.evaluation.quality import Quality, color_quality
from ccm_cli.evaluation.standards import Grade, grade
from ccm_cli.evaluation.state import State, noise_change, state_of
from ccm_cli.formats.profile.cms import ProfileStage
from ccm_cli.formats.settings.limits import standards
from ccm_cli.models.lights.light import LightSeen
from ccm_cli.models.model import FittedModel
from ccm_cli.models.training import Training
from ccm_cli.patches import PatchTable
from ccm_cli.transform.chain import Chain, apply_chain
from ccm_cli.transform.matrix import Matrix, gains
from ccm_cli.workflows.batch.task import Input, Outcome, failure
from ccm_cli.workflows.evaluating.seen import Seen, see
from ccm_cli.workflows.inputs.missing import missing_patches

_STOPS_WORTH_A_HINT = 0.15
_NO_NOISE = "the noise of this shot, or of the baseline or the model's chart shot, is not known"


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
    state: State | None

    @functools.cached_property
    def patches(self) -> list[PatchResult]:
        return _patch_results(self.data, self.predicted, self.errors)

    @property
    def stops(self) -> float:
        """How much normalizing changed the exposure."""
        return 0.0 if self.gains is None else float(np.log2(self.gains[1]))


@dataclass(frozen=True, eq=False)
class Judgment:
    measurement: Measurement | None  # None if too little of the chart was measured
    excluded: tuple[str, ...]  # the rows with weight 0
    missing: tuple[str, ...]  # the patches without a row
    in_other_light: bool = False


def measurement_of(outcome: Outcome[Judgment]) -> Measurement | None:
    return outcome.value.measurement if outcome.value else None


def word_of(outcome: Outcome[Judgment]) -> str:
    return seen.verdict.word if (seen := measurement_of(outcome)) else NOT_MEASURED


def _patch_results(data: Training, predicted: Array, errors: Array) -> list[PatchResult]:
    lab, reference = (xyz_to_lab(xyz, data.whites) for xyz in (predicted, data.xyz))
    return list(map(PatchResult, data.names, errors.tolist(), lab, reference))


@dataclass(frozen=True, eq=False)
class Judge:
    gate: Gate
    shooting: Shooting
    normalize: str
    baseline: Seen | None = None

    def __call__(self, item: Input, table: PatchTable, model: FittedModel) -> Outcome[Judgment]:
        coverage = Coverage.of(table, missing_patches(table, model, self.baseline.table.names if self.baseline else ()))
        result = Judgment(None, table.left_out, coverage.missing)
        if self.gate.presets and model.method != "icc":  # its outliers have their weight back, but may be too many
            coverage = replace(coverage, outliers=table.take(np.array(table.column("status")) == "outlier").names)
        try:
            if gap := self.gate.gap(coverage):  # even without limits, since the figures would mislead
                raise CcmError(f"{gap}.")
            seen = see(table, model, self.shooting, self.normalize)
            measurement = self._measured(seen, coverage)
        except CcmError as error:
            return replace(failure(item, error), value=result, notices=table.notices)
        missed = self.normalize != "white" and self.shooting.misses_any_light(model, as_shot_whites(table))
        result, verdict = replace(result, measurement=measurement, in_other_light=missed), measurement.verdict
        outcome = Outcome(item, "measured", result, verdict.message)
        if verdict.word == NOT_MEASURED:
            outcome = replace(failure(item, f"{verdict.message}."), value=result)
        return replace(outcome, notices=(*seen.notices, *coverage.notices, *_notices(seen, measurement)))

    def _measured(self, seen: Seen, coverage: Coverage) -> Measurement:
        gate, data, predicted, known = self.gate, seen.data, seen.predicted, seen.model.outliers
        whole, of_whole = both = with_outliers(seen.table, (data, predicted), seen.predict)
        evidence = evidence_of(seen.table, (data, predicted), both, seen.stages, gate.metric, coverage.missing, known)
        errors, drift, outliers = data.errors(gate.metric, predicted), None, []
        if (odd := outlier_rows(seen.table)).any():
            outliers = _patch_results(whole.rows(odd), of_whole[odd], whole.errors(gate.metric, of_whole)[odd])
            outliers = [
                replace(each, status="known-outlier" if each.patch in known else "outlier") for each in outliers
            ]
        earlier = self.baseline.shot if self.baseline else seen.model.noise
        noisier = noise_change(seen.shot, earlier)
        if self.baseline:
            try:
                drift = _drift(self.baseline, seen, gate.metric, gate.most_excluded, noisier)
                evidence = evidence.with_value("drift", drift.mean)
            except CcmError as error:
                if "drift" not in gate.bounds:
                    raise
                evidence = evidence.with_value("drift", None, str(error).rstrip("."))
        evidence = evidence.with_value("gain", *_largest_gain(seen))
        evidence = evidence.with_value("noise_change", noisier and 100 * abs(noisier), _NO_NOISE)
        is_whole = len(coverage.missing) <= gate.most_excluded * coverage.rows
        grades = grade(standards() * is_whole, lambda metric: color_quality(whole, of_whole, metric))
        figures = errors, summarize(errors), gate.measures(evidence), gate.judge(evidence), seen.gains
        return Measurement(
            data,
            predicted,
            *figures,
            seen.resolved.lights[0].light,
            tuple(outliers),
            tuple(grades),
            drift,
            state_of(seen.shot),
        )


def _largest_gain(seen: Seen) -> tuple[float | None, str]:
    if seen.model.method == "icc" or not seen.model.knows_exposure:
        return None, "only a model from a chart shot knows the camera's white"
    try:
        return 100 * float(np.abs(seen.white_change()).max()), ""
    except CcmError:
        return None, "the shot has no one white"


def _corrected_alike(first: Seen, second: Seen) -> bool:
    """If so, they can be compared in the device's own values, whose noise is known."""
    if len(first.resolved.lights) > 1 or len(second.resolved.lights) > 1:
        return False
    colors = [apply_chain(each.stages, second.data.rgb[:1000]) for each in (first, second)]
    return bool(np.allclose(colors[0], colors[1], rtol=1e-4, atol=1e-5))


def _drift(baseline: Seen, seen: Seen, metric: str, most_unmatched: float, noisier: float | None) -> Drift:
    white, table, applied = baseline.data.white_rgb, seen.table, None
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
        applied = (
            None if seen.model.method == "icc" else np.abs(table.rgb).sum(axis=0) / np.abs(seen.shot.rgb).sum(axis=0)
        )

    def difference(rgb: Array, reference: Array) -> Array:
        return delta_e(metric, apply_chain(chain, rgb), apply_chain(chain, reference), seen.model.white_xyz)

    drift = drift_between(earlier, table, difference, white, most_unmatched, applied)
    if seen.data.rgb_std is None:
        return drift
    return with_noise_cause(drift, noisier, np.median(seen.data.rgb_std, axis=0) / seen.data.white_rgb, difference)


def _notices(seen: Seen, measurement: Measurement) -> list[Notice]:
    notices, drift = [], measurement.drift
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

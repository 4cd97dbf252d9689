"""Results as the JSON objects that `--json` prints. A key that has been released keeps its meaning."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # each command imports only its own workflow
    from ccm_cli.workflows.apply.file_job import Delivered
    from ccm_cli.workflows.batch.task import Batch, Outcome
    from ccm_cli.workflows.calibrate import Calibration
    from ccm_cli.workflows.compare import Comparison
    from ccm_cli.workflows.correct.run import Correction
    from ccm_cli.workflows.evaluating.judging import Judgment
    from ccm_cli.workflows.evaluating.run import EvaluationRun
    from ccm_cli.workflows.export.run import ExportResult
    from ccm_cli.workflows.extract import Extracted
    from ccm_cli.workflows.fitting.lights import Fitted

Document = dict[str, Any]

WORST_PATCHES = 5
_ERRORS = ("training", "held_out", "held_out_corrected")
_BULKY_DETAILS = ("moments", "response")  # these are in the model file only


def batch_document(batch: Batch, own_keys: Callable[[Outcome], Document]) -> Document:
    """What every command that reads captures prints, with the command's own keys in each result."""
    results = [
        {"input": str(each.input), "status": each.status, "message": each.message, "capture": each.capture}
        | own_keys(each)
        for each in batch.outcomes
    ]
    return {"results": results, "passed_over": batch.passed_over}


def extraction_document(result: Extracted) -> Document:
    def own_keys(outcome: Outcome) -> Document:
        found = outcome.value
        return {"corners": found and found.corners, "excluded": found.shot.table.left_out if found else ()}

    about = {name: getattr(result.chart.reference, name) for name in ("name", "illuminant", "white", "description")}
    return {**batch_document(result, own_keys), "reference": about}


def fit_document(fitted: Fitted) -> Document:
    from ccm_cli.models.conditions import Conditions
    from ccm_cli.models.lights.chart_lights import ChartLights
    from ccm_cli.present.noise import noise_document

    model, worst = fitted.model, []
    for first in fitted.fits[:1]:
        rows = (-(errors := first.errors)).argsort(kind="stable")[:WORST_PATCHES]
        worst = [{"patch": first.data.names[row], "error": errors[row]} for row in rows]
    shots = model.lights.shots if isinstance(model.lights, ChartLights) else ()
    lights = [
        {
            "table": fit.model.table_name,
            "lamp": (shot.lamp and shot.lamp.name) or None,
            "estimated": not shot.lamp_is_given,
            **vars(shot.light),
            "cct_range": shot.lamp.likely_kelvins if shot.lamp and shot.lamp.power and not shot.lamp_is_given else None,
            "white": shot.white_rgb,
            **{name: getattr(fit.model, name) for name in _ERRORS},
        }
        for shot, fit in zip(shots, fitted.fits, strict=True)
    ]
    return {
        "model": model.spec,
        "metric": model.metric,
        "passed": fitted.verdict.passed,
        "failed_limits": fitted.verdict.failed_limits,
        "undecided_limits": fitted.verdict.undecided,
        **{name: getattr(model, name) for name in (*_ERRORS, "validation", "shot", "stress")},
        "subject": model.subject and {"name": model.subject.name, "predicted_mean": model.subject_error},
        "worst": worst,
        "details": {name: value for name, value in model.details.as_data().items() if name not in _BULKY_DETAILS},
        "light": model.resolve(Conditions()).light,
        "lights": lights,
        "noise": noise_document(model),
        "cannot_adapt": model.cannot_adapt or None,
    }


def calibration_document(result: Calibration) -> Document:
    fit = {**fit_document(result.fitted), "factory": result.factory} if result.fitted else {}
    return extraction_document(result.extracted) | fit


def comparison_document(comparison: Comparison) -> Document:
    figures = ("training", "held_out", "held_out_corrected", "half_exposure", "double_exposure", "message")
    models = [
        {"model": row.label, **{name: getattr(row, name) for name in figures}, **vars(row.traits)}
        for row in comparison.rows
    ]
    return {"metric": comparison.metric, "validation": comparison.validation, "models": models}


def delivery_keys(outcome: Outcome, done: Delivered | None) -> Document:
    keys: Document = {"output": outcome.output, "light": done and done.light}
    if done and done.clipped is not None:
        keys |= {"clipped": done.clipped, "out_of_range": done.out_of_range}
    keys |= done.tuning.choice_as_data() if done and done.tuning else {}
    return keys | ({"noise": done.noise} if done and done.noise else {})


def correction_document(correction: Correction) -> Document:
    gate = correction.corrector.gate

    def own_keys(outcome: Outcome) -> Document:
        done = outcome.value
        chart, given = done and done.chart, correction.assignment(outcome)
        return {
            **delivery_keys(outcome, done and done.delivered),
            "model": done and done.sidecar,
            "role": given.role or None,
            "chart": given.chart,
            "reason": given.reason,
            "darks": given.darks,
            "passed": correction.passed([outcome]),
            "failed_limits": done.verdict.failed_limits if done else (),
            "undecided_limits": done.verdict.undecided if done else {},
            **{name: chart and getattr(chart, name) for name in ("patches_used", "left_out", "glare")},
            "measures": chart and gate.measures(chart.evidence).values,
        }

    return {"metric": gate.metric, "passed": correction.passed(), **batch_document(correction, own_keys)}


def export_document(result: ExportResult) -> Document:
    models = []
    for path, model in result.models.items():
        lights = [
            {
                "lamp": source.lamp and str(source.lamp),
                **vars(source.resolved.light),
                "gains": source.gains,
                "approximation": error,
            }
            for source, error in result.parts(model)
        ]
        gains = lights[0]["gains"] if len(lights) == 1 else model.white_rgb[1] / model.white_rgb
        worst = max((error for _, error in result.parts(model)), key=lambda error: error.mean, default=None)
        models.append(
            {
                "model": path,
                "gains": gains,
                "approximation": worst,
                "lights": lights,
                "on_chart": result.on_chart(model),
            }
        )
    return {
        "output": result.output,
        "format": result.format,
        "models": models,
        "matrix": result.exported.matrix,
        "rounding": result.exported.rounding,
    }


def evaluation_document(evaluation: EvaluationRun) -> Document:
    gate, results = evaluation.settings.gate, batch_document(evaluation, partial(_judgment_keys, evaluation))
    return {"metric": gate.metric, "limits": gate.bounds, "passed": evaluation.passed(), **results}


def _judgment_keys(evaluation: EvaluationRun, outcome: Outcome[Judgment]) -> Document:
    result = outcome.value
    seen = result.measurement if result else None
    unmeasured = dict.fromkeys(evaluation.settings.gate.bounds, outcome.message)
    data: dict[str, Any] = {
        "passed": evaluation.passed([outcome]),
        "failed_limits": seen.verdict.failed_limits if seen else [],
        "undecided_limits": seen.verdict.undecided if seen else unmeasured,
        "stats": seen and seen.stats,
        "measures": seen and seen.quality.values,
        "uncertainty": seen and seen.quality.uncertainty,
        "patches": seen.patches if seen else [],
        "outliers": seen.outliers if seen else [],
        "excluded": result.excluded if result else (),
        "missing": result.missing if result else (),
        "levels": seen.grades if seen else [],
        "light": seen and seen.light,
        "state": seen and seen.state,
        "normalization": {"stops": seen.stops, "gains": seen.gains} if seen and seen.gains is not None else None,
    }
    if evaluation.settings.baseline is not None:
        drift = seen.drift if seen else None
        data["causes"] = drift.causes if drift else []
        data["drift"] = drift and {name: value for name, value in vars(drift).items() if name not in ("causes", "pair")}
    return data


def plain(value: Any) -> Any:
    """For `json.dumps`: the plain form of a dataclass, an array or a path."""
    if is_dataclass(value) and not isinstance(value, type):
        return vars(value)
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)

"""Results as the JSON objects that `--json` prints. A key that has been released keeps its meaning."""

from __future__ import annotations

import os
from dataclasses import is_dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # each command imports only its own workflow
    from ccm_cli.workflows.apply.file_job import Outcome
    from ccm_cli.workflows.compare import Comparison
    from ccm_cli.workflows.correct.run import Correction
    from ccm_cli.workflows.evaluating.judging import Result
    from ccm_cli.workflows.evaluating.run import EvaluationRun
    from ccm_cli.workflows.export.run import ExportResult
    from ccm_cli.workflows.extract import ExtractResult
    from ccm_cli.workflows.fitting.lights import Fitted

Document = dict[str, Any]

WORST_PATCHES = 5
_ERRORS = ("training", "held_out", "held_out_corrected")
_BULKY_DETAILS = ("moments", "response")  # these are in the model file only


def extraction_document(result: ExtractResult) -> Document:
    results = [
        {
            "input": str(shot.input),
            "status": "failed" if shot.table is None else "measured",
            "message": shot.message,
            "corners": shot.corners,
            "excluded": shot.excluded,
        }
        for shot in result.extractions
    ]
    about = {name: getattr(result.chart.reference, name) for name in ("name", "illuminant", "white", "description")}
    return {"results": results, "reference": about}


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
        "worst": worst,
        "details": {name: value for name, value in model.details.as_data().items() if name not in _BULKY_DETAILS},
        "light": model.resolve(Conditions()).light,
        "lights": lights,
        "noise": noise_document(model),
        "cannot_adapt": model.cannot_adapt or None,
    }


def comparison_document(comparison: Comparison) -> Document:
    figures = ("training", "held_out", "held_out_corrected", "half_exposure", "double_exposure", "message")
    models = [
        {"model": row.label, **{name: getattr(row, name) for name in figures}, **vars(row.traits)}
        for row in comparison.rows
    ]
    return {"metric": comparison.metric, "validation": comparison.validation, "models": models}


def outcome_document(outcome: Outcome) -> Document:
    shares = {} if outcome.clipped is None else {"clipped": outcome.clipped, "out_of_range": outcome.out_of_range}
    return {
        **{name: getattr(outcome, name) for name in ("input", "output", "status", "message")},
        **(outcome.tuning.choice_as_data() if outcome.tuning else {}),
        **({"noise": outcome.noise} if outcome.noise else {}),
        **shares,
        "light": outcome.light,
    }


def correction_document(correction: Correction) -> Document:
    results = []
    for result in correction.results:
        chart, verdict = result.chart, result.verdict
        results.append(
            outcome_document(result.outcome)
            | {"status": result.status, "message": result.message}
            | {"model": result.outcome.output.with_suffix(".json") if chart else None}
            | {"passed": False if chart is None and correction.passed is not None else verdict.passed}
            | {"failed_limits": verdict.failed_limits, "undecided_limits": verdict.undecided}
            | {name: chart and getattr(chart, name) for name in ("patches_used", "left_out", "glare")}
            | {"measures": chart and chart.quality.values}
        )
    about = {"metric": correction.corrector.gate.metric, "passed": correction.passed}
    return {**about, "results": results, "passed_over": correction.passed_over}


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
        models.append({"model": path, "gains": gains, "approximation": worst, "lights": lights})
    return {"output": result.output, "format": result.format, "models": models}


def evaluation_document(evaluation: EvaluationRun) -> Document:
    results = [_result_document(evaluation, result) for result in evaluation.results]
    gate = evaluation.options.gate
    about = {"metric": gate.metric, "limits": gate.bounds, "passed": evaluation.passed()}
    return {**about, "results": results, "passed_over": evaluation.passed_over}


def _result_document(evaluation: EvaluationRun, result: Result) -> Document:
    seen = result.measurement
    unmeasured = dict.fromkeys(evaluation.options.gate.bounds, result.message)
    data: dict[str, Any] = {
        "input": str(result.input),
        "status": "measured" if result.is_decided else "failed",
        "message": result.message,
        "passed": evaluation.passed([result]),
        "failed_limits": seen.verdict.failed_limits if seen else [],
        "undecided_limits": seen.verdict.undecided if seen else unmeasured,
        "stats": seen and seen.stats,
        "measures": seen and seen.quality.values,
        "uncertainty": seen and seen.quality.uncertainty,
        "patches": seen.patches if seen else [],
        "outliers": seen.outliers if seen else [],
        "excluded": result.excluded,
        "missing": result.missing,
        "levels": seen.grades if seen else [],
        "light": seen and seen.light,
        "normalization": {"stops": seen.stops, "gains": seen.gains} if seen and seen.gains is not None else None,
    }
    if evaluation.options.baseline is not None:
        drift = seen.drift if seen else None
        data["causes"] = drift.causes if drift else []
        data["drift"] = drift and {name: value for name, value in vars(drift).items() if name != "causes"}
    return data


def plain(value: Any) -> Any:
    """For `json.dumps`: the plain form of a dataclass, an array or a path."""
    if is_dataclass(value) and not isinstance(value, type):
        return vars(value)
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)

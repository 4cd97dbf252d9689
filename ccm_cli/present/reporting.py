"""The reports of `compare` and `calibrate`, and what all reports share."""

from dataclasses import replace

from ccm_cli.colorimetry.statistics import summarize
from ccm_cli.errors import some_of
from ccm_cli.evaluation.gate import MEASURED, NOT_MEASURED, Gate, Verdict
from ccm_cli.evaluation.quality import measure_quality
from ccm_cli.formats.picture.overlay_file import as_jpeg
from ccm_cli.formats.text import encode
from ccm_cli.models.details import Details
from ccm_cli.models.model import FittedModel
from ccm_cli.names import METRIC_TITLES
from ccm_cli.present import summaries
from ccm_cli.present.lighting import light_pictures, lights_report, lights_table, matrix_table
from ccm_cli.present.noise import noise_curves
from ccm_cli.present.report.content import Card, Gallery, Patches, Report, Section
from ccm_cli.workflows.calibrate import Calibration
from ccm_cli.workflows.compare import Comparison


def encode_report(report: Report) -> bytes:
    from ccm_cli.present.report.page import render_page  # loads jinja2

    return encode(render_page(report))


def model_settings(model: FittedModel) -> dict[str, str]:
    fitted = f"{model.table_name} (SHA-256 {model.table_sha256[:12]})"
    columns = replace(model.capture, light_spectrum=()).as_columns()
    shot = {f"chart shot: {name.replace('_', ' ')}": value for name, value in columns.items()}
    return {"model": model.spec, "fitted to": fitted, **shot}


def compared_means(comparison: Comparison) -> list[tuple[str, float, float]]:
    return [
        (row.label, row.training.mean, row.held_out.mean) for row in comparison.rows if row.training and row.held_out
    ]


def comparison_report(comparison: Comparison) -> bytes:
    best, metric, sections = comparison.best, comparison.metric, []
    headline = "None of the models could be fitted."
    if best and best.fit and best.held_out and best.predicted is not None:
        headline = (
            f"{best.label} has the lowest held-out error, a mean {METRIC_TITLES[metric]} of {best.held_out.mean:.2f}."
        )
        data = comparison.tested
        patches = Patches("held-out", data, best.predicted, data.errors(metric, best.predicted))
        measures = summaries.measures_table(
            measure_quality(data, best.predicted, best.fit.stages, metric), Gate(), Verdict()
        )
        sections = [Section(best.label, patches=patches, measures=measures)]
    if lines := summaries.unfitted_lines(comparison):
        sections.append(Section("Not fitted", lines))
    mean = best.held_out.mean if best and best.held_out else None
    report = Report(
        f"Models compared on {comparison.source}",
        summaries.rated(MEASURED if best else NOT_MEASURED, mean, metric),
        summaries.standard_of(Gate(metric)),
        headline,
        metric,
        sections=sections,
        stages=best.fit.stages if best and best.fit else (),
        details=best.fit.details if best and best.fit else Details(),
        comparison=summaries.comparison_table(comparison),
        compared=compared_means(comparison),
        notices=comparison.notices,
        settings={"table": comparison.source, "metric": metric, "held out by": comparison.validation},
    )
    return encode_report(report)


def calibration_report(calibration: Calibration) -> bytes:
    extracted, whole, gate = calibration.extracted, calibration.fitted, calibration.settings.fitting.gate
    factory, comparison = calibration.factory, calibration.peers
    assert whole
    model, verdict, fitted = whole.model, whole.verdict, whole.fits[0]
    data, kind, stats, predicted = fitted.data, fitted.error_kind, summarize(fitted.errors), fitted.predicted
    headline = f"Mean {kind} {METRIC_TITLES[model.metric]} {stats.mean:.2f}, worst {stats.max:.2f}."
    if model.outliers:
        headline += f" That leaves out the outliers ({some_of(model.outliers)}), which some limits count."
    if model.held_out_corrected and model.held_out_corrected.mean < stats.mean - 0.05:
        headline += f" Without the shot's glare and uneven light, the mean is {model.held_out_corrected.mean:.2f}."
    if factory:
        headline += f" The factory matrix has a mean of {factory.measured.mean:.2f} on the same shot."
    shots = [
        (shot, summaries.excluded_lines(shot.value.shot.table.left_out) if shot.value else [shot.message])
        for shot in extracted.outcomes
    ]
    if several := lights_table(whole):
        # Their overlays look alike, so they go last, and small.
        cards = [
            Card(str(shot.input), NOT_MEASURED if shot.failed else MEASURED, remarks, shot.view and as_jpeg(shot.view))
            for shot, remarks in shots
        ]
        sections = [Section("The lights side by side", measures=several, pictures=light_pictures(whole))]
        closing = [Gallery("The chart shots", "The areas that were measured in each.", cards, is_large=True)]
    else:
        sections = [Section(str(shot.input), remarks, shot.view and as_jpeg(shot.view)) for shot, remarks in shots]
        closing = []
    patches = Patches(kind, data, predicted, fitted.errors, gate.bounds.get("worst"))
    quality = (
        gate.measures(whole.evidence[0])
        if whole.evidence
        else measure_quality(data, predicted, model.stages, model.metric)
    )
    measures = summaries.measures_table(quality, gate, verdict)
    lines = summaries.model_lines(model, other_faults=calibration.has_other_faults)
    sections.append(Section(f"The fit, {kind}", lines, None, patches, measures))
    if matrices := matrix_table(model):
        sections.append(Section("As a matrix", measures=matrices))
    report = Report(
        f"Calibration of {model.capture.camera or 'a camera'} with the model {model.spec}",
        summaries.rated(verdict.word, stats.mean, model.metric),
        summaries.standard_of(gate),
        headline + (f" Limits: {verdict.message}." if verdict.message else ""),
        model.metric,
        summaries.errors_table(model, factory),
        sections,
        model.stages,
        model.details,
        summaries.comparison_table(comparison) if comparison else None,
        compared_means(comparison) if comparison else (),
        [*extracted.warnings, *whole.notices],
        {"reference": summaries.describe_chart(extracted.chart), **model_settings(model)},
        lights_report(model),
        noise_curves(model, extracted.table),
        closing=closing,
    )
    return encode_report(report)

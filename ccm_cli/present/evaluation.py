"""What `evaluate` found: in words, and as a report, a JUnit file and a table of patches."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ccm_cli.errors import Notice, some_of
from ccm_cli.evaluation.gate import FAILED, NOT_MEASURED, SEVERITY
from ccm_cli.evaluation.standards import ONLY_COLOR
from ccm_cli.formats.delimited import format_rows
from ccm_cli.formats.text import encode
from ccm_cli.models.model import FittedModel
from ccm_cli.names import METRIC_TITLES
from ccm_cli.present import summaries
from ccm_cli.present.junit import Case, encode_junit
from ccm_cli.present.report.content import Patches, Report, Section, Table
from ccm_cli.present.reporting import encode_report, model_settings
from ccm_cli.workflows.evaluating.judging import Measurement, Result
from ccm_cli.workflows.evaluating.options import name_of
from ccm_cli.workflows.evaluating.run import EvaluationRun

_MOST_DETAILED_SHOTS = 8


def result_lines(result: Result, evaluation: EvaluationRun) -> list[str]:
    lines = [result.message] if result.message else []
    if (seen := result.measurement) is None:
        return lines
    lines += summaries.excluded_lines(result.excluded)
    lines += [f"Missing from the table: {some_of(result.missing, 24)}."] if result.missing else []
    for status, meaning in (
        ("outlier", "Far from their reference, and counted toward the worst only"),
        ("known-outlier", "Far from their reference as in the model's own shot, and not counted"),
    ):
        if odd := [f"{each.patch} ({each.error:.1f})" for each in seen.outliers if each.status == status]:
            lines.append(f"{meaning}: {some_of(odd)}.")
    lines += [f"Corrected for a light of {seen.light}."] * (
        evaluation.options.shooting.names_light and bool(seen.light.cct)
    )
    lines += _normalization_lines(seen)
    return lines + (summaries.drift_lines(seen.drift, evaluation.options.gate.metric) if seen.drift else [])


def _normalization_lines(seen: Measurement) -> list[str]:
    if seen.gains is None:
        return []
    red, _, blue = seen.gains / seen.gains[1] - 1
    balance = f", red by {red:+.1%} and blue by {blue:+.1%}" if red or blue else ""
    return [f"normalized: exposure changed by {seen.stops:+.2f} stop{balance}"]


def grade_lines(seen: Measurement) -> list[str]:
    levels = "; ".join(f"{grade.standard}, {grade.level or 'none'}" for grade in seen.grades)
    return [f"The best levels whose color limits are met: {levels}."] if levels else []


def results_table(evaluation: EvaluationRun) -> Table:
    blank = ["–"] * len(summaries.STATS_HEADER)
    rows = [
        [
            str(result.input),
            result.word,
            *(summaries.stats_cells(seen.stats) if (seen := result.measurement) else blank),
        ]
        for result in evaluation.results
    ]
    rows += [[str(each.input), "Passed over", *blank] for each in evaluation.passed_over]
    return Table([METRIC_TITLES[evaluation.options.gate.metric], "verdict", *summaries.STATS_HEADER], rows, 2)


def _sections(result: Result, evaluation: EvaluationRun) -> list[Section]:
    lines, gate = result_lines(result, evaluation), evaluation.options.gate
    if (seen := result.measurement) is None:
        return [Section(str(result.input), lines, result.overlay)]
    patches = Patches("measured", seen.data, seen.predicted, seen.errors, gate.bounds.get("worst"))
    measures = summaries.measures_table(seen.quality, gate)
    sections = [Section(str(result.input), lines, result.overlay, patches, measures)]
    if seen.grades:
        rows = [[grade.standard, grade.level or "none", grade.held_back_by] for grade in seen.grades]
        note = " ".join([ONLY_COLOR, *(f"{grade.standard}: {grade.source}" for grade in seen.grades)])
        levels = Table(["standard", "best level met", "what stops the next one"], rows, 3, note)
        sections.append(Section(f"Digitization standards, for {result.input.name}", measures=levels))
    return sections


def _headline(evaluation: EvaluationRun, first: Result) -> str:
    gate, words = evaluation.options.gate, [result.word for result in evaluation.results]
    if len(words) > 1:
        return ", ".join(f"{words.count(word)} {word.lower()}" for word in SEVERITY if word in words) + "."
    if (seen := first.measurement) is None:
        return first.message
    figures = f"Mean {METRIC_TITLES[gate.metric]} {seen.stats.mean:.2f}, worst {seen.quality.values['worst']:.2f}."
    reason = seen.verdict.message
    return figures + (f" Limits: {reason}." if reason else "" if gate.bounds else " No limit was given.")


def report_page(evaluation: EvaluationRun) -> bytes:
    options, subject, gate = evaluation.options, evaluation.subject, evaluation.options.gate
    ordered = sorted(evaluation.results, key=lambda result: SEVERITY.index(result.word))
    sections = [section for result in ordered[:_MOST_DETAILED_SHOTS] for section in _sections(result, evaluation)]
    if rest := ordered[_MOST_DETAILED_SHOTS:]:
        lines = [
            f"{result.input}: {line}"
            for result in rest
            for line in result_lines(result, evaluation)
            + (grade_lines(result.measurement) if result.measurement else [])
        ]
        sections.append(Section(f"The other {len(rest)} inputs", lines))
    baseline = "none" if options.baseline is None else str(name_of(options.baseline))
    settings = {"metric": gate.metric, "normalize": options.normalize, "baseline": baseline}
    settings["limits"] = ", ".join(f"{name} {bound:g}" for name, bound in gate.bounds.items()) or "none"
    if evaluation.chart:
        settings["reference"] = summaries.describe_chart(evaluation.chart)
    report = Report(
        f"Evaluation with {evaluation.title}",
        ordered[0].word,
        _headline(evaluation, ordered[0]),
        gate.metric,
        results_table(evaluation),
        sections,
        notices=evaluation.notices,
        settings=settings,
    )
    if isinstance(subject, FittedModel):
        title, settings = f"Evaluation of the model {subject.spec}", settings | model_settings(subject)
        report = replace(report, title=title, stages=subject.stages, details=subject.details, settings=settings)
    return encode_report(report)


def _warning_lines(notices: Sequence[Notice]) -> list[str]:
    return [f"warning: {notice.message} [{notice.code}]" for notice in notices]


def junit(evaluation: EvaluationRun) -> bytes:
    cases = []
    for result in evaluation.results:
        problem = {FAILED: "failure", NOT_MEASURED: "error"}.get(result.word)
        measures = result.measurement.quality.values if result.measurement else {}
        known = {name: value for name, value in measures.items() if value is not None}
        lines = result_lines(result, evaluation) + _warning_lines(result.notices)
        cases.append(Case(str(result.input), problem, result.message, lines, known))
    cases += [Case(str(each.input), "skipped", each.reason, [], {}) for each in evaluation.passed_over]
    return encode_junit(f"ccm evaluate {evaluation.title}", cases, _warning_lines(evaluation.notices))


def csv(evaluation: EvaluationRun) -> bytes:
    """A row for each patch of each input, and one for an input that was not measured. What is not known is blank."""
    rows: list[list[str | float | None]] = []
    for result in evaluation.results:
        seen, capture = result.measurement, str(result.input)
        if seen is None:
            rows.append([capture, "", "failed", *[None] * 7])
            continue
        for each in (*seen.patches, *seen.outliers):
            rows.append([capture, each.patch, each.status, each.error, *each.lab, *each.reference_lab])
        unjudged = Counter(result.excluded) - Counter(each.patch for each in seen.outliers)
        for status, names in (("left-out", unjudged.elements()), ("missing", result.missing)):
            rows += [[capture, name, status, *[None] * 7] for name in names]
    header = ("capture", "patch", "status", "error", "L", "a", "b", "reference_L", "reference_a", "reference_b")
    return encode(format_rows(header, rows))

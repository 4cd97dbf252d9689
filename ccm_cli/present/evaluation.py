"""What `evaluate` found: in words, and as a report, a JUnit file and a table of patches."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ccm_cli.errors import Notice, some_of
from ccm_cli.evaluation.gate import FAILED, NOT_MEASURED, SEVERITY
from ccm_cli.evaluation.standards import ONLY_COLOR
from ccm_cli.formats.delimited import format_rows
from ccm_cli.formats.kinds import JUNIT, MARKDOWN, PATCH_RESULTS, REPORT
from ccm_cli.formats.outputs import Product, products
from ccm_cli.formats.text import encode
from ccm_cli.models.model import FittedModel
from ccm_cli.names import METRIC_TITLES
from ccm_cli.present import summaries
from ccm_cli.present.junit import Case, encode_junit
from ccm_cli.present.markdown import encode_markdown
from ccm_cli.present.report.content import Patches, Report, Section, Table
from ccm_cli.present.reporting import encode_report, model_settings
from ccm_cli.workflows.batch.task import Outcome
from ccm_cli.workflows.evaluating.judging import Judgment, Measurement, measurement_of, word_of
from ccm_cli.workflows.evaluating.run import EvaluateSettings, EvaluationRun

_MOST_DETAILED_SHOTS = 8


def evaluation_files(settings: EvaluateSettings) -> list[Product[EvaluationRun]]:
    return products(
        (settings.junit, JUNIT, _junit),
        (settings.report, REPORT, _report_page),
        (settings.csv, PATCH_RESULTS, _csv),
        (settings.markdown, MARKDOWN, _markdown),
    )


def result_lines(result: Outcome[Judgment], evaluation: EvaluationRun, *, with_drift: bool = True) -> list[str]:
    lines = [result.message] if result.message else []
    if result.value is None or (seen := result.value.measurement) is None:
        return lines
    lines += summaries.excluded_lines(result.value.excluded)
    lines += [f"Missing from the table: {some_of(result.value.missing, 24)}."] if result.value.missing else []
    for status, meaning in (
        ("outlier", "Far from their reference, and counted toward the worst only"),
        ("known-outlier", "Far from their reference as in the model's own shot, and not counted"),
    ):
        if odd := [f"{each.patch} ({each.error:.1f})" for each in seen.outliers if each.status == status]:
            lines.append(f"{meaning}: {some_of(odd)}.")
    lines += [f"Corrected for a light of {seen.light}."] * (
        evaluation.settings.shooting.names_light and bool(seen.light.cct)
    )
    lines += _normalization_lines(seen)
    return lines + (
        summaries.drift_lines(seen.drift, evaluation.settings.gate.metric) if seen.drift and with_drift else []
    )


def _normalization_lines(seen: Measurement) -> list[str]:
    if seen.gains is None:
        return []
    red, _, blue = seen.gains[1] / seen.gains - 1  # the shot's change, which the gains undo
    balance = f", red by {red:+.1%} and blue by {blue:+.1%}" if red or blue else ""
    return [f"normalized: exposure changed by {0 - seen.stops:+.2f} stop{balance}, which was taken out"]


def grade_lines(seen: Measurement | None) -> list[str]:
    levels = "; ".join(f"{grade.standard}, {grade.level or 'none'}" for grade in (seen.grades if seen else ()))
    return [f"The best levels whose color limits are met: {levels}."] if levels else []


def results_table(evaluation: EvaluationRun) -> Table:
    """The error's statistics, and then every measure that has a limit."""
    gate, rows = evaluation.settings.gate, []
    blank = ["–"] * (len(summaries.STATS_HEADER) + len(gate.bounds))
    for result in evaluation.outcomes:
        seen = measurement_of(result)
        cells = [*summaries.stats_cells(seen.stats), *(_limited(seen, name) for name in gate.bounds)] if seen else blank
        rows.append([str(result.input), word_of(result), *cells])
    rows += [[str(each.input), "Passed over", *blank] for each in evaluation.passed_over]
    limited = (f"{name}≤{bound:g}" for name, bound in gate.bounds.items())
    note = "A ! marks a figure that is over its limit." * any(row[1] == FAILED for row in rows)
    return Table([METRIC_TITLES[gate.metric], "verdict", *summaries.STATS_HEADER, *limited], rows, 2, note)


def _limited(seen: Measurement, name: str) -> str:
    value = seen.quality.values.get(name)
    return "–" if value is None else f"{'!' * (name in seen.verdict.failed)}{value:.2f}"


def _sections(result: Outcome[Judgment], evaluation: EvaluationRun) -> list[Section]:
    lines, gate = result_lines(result, evaluation, with_drift=False), evaluation.settings.gate
    if (seen := measurement_of(result)) is None:
        return [Section(str(result.input), lines, result.view)]
    patches = Patches("measured", seen.data, seen.predicted, seen.errors, gate.bounds.get("worst"))
    measures = summaries.measures_table(seen.quality, gate, seen.verdict)
    sections = [Section(str(result.input), lines, result.view, patches, measures)]
    if seen.drift:
        from ccm_cli.present.report.history_plots import against_baseline

        sections.insert(
            0,
            Section(
                f"{result.input} against the baseline",
                summaries.drift_lines(seen.drift, gate.metric),
                pictures=against_baseline(seen.drift.pair),
            ),
        )
    if seen.grades:
        rows = [[grade.standard, grade.level or "none", grade.held_back_by] for grade in seen.grades]
        note = " ".join([ONLY_COLOR, *(f"{grade.standard}: {grade.source}" for grade in seen.grades)])
        levels = Table(["standard", "best level met", "what stops the next one"], rows, 3, note)
        sections.append(Section(f"Digitization standards, for {result.input}", measures=levels))
    return sections


def _headline(evaluation: EvaluationRun, first: Outcome[Judgment]) -> str:
    gate, words = evaluation.settings.gate, [word_of(result) for result in evaluation.outcomes]
    if len(words) > 1:
        return summaries.tally(words)
    if (seen := measurement_of(first)) is None:
        return first.message
    figures = f"Mean {METRIC_TITLES[gate.metric]} {seen.stats.mean:.2f}, worst {seen.quality.values['worst']:.2f}."
    reason = seen.verdict.message
    return figures + (f" Limits: {reason}." if reason else "")


def _worst_first(evaluation: EvaluationRun) -> list[Outcome[Judgment]]:
    return sorted(evaluation.outcomes, key=lambda result: SEVERITY.index(word_of(result)))


def _report_page(evaluation: EvaluationRun) -> bytes:
    options, subject, gate = evaluation.settings, evaluation.subject, evaluation.settings.gate
    ordered = _worst_first(evaluation)
    worst = max((seen.stats.mean for result in ordered if (seen := measurement_of(result))), default=None)
    sections = [section for result in ordered[:_MOST_DETAILED_SHOTS] for section in _sections(result, evaluation)]
    if rest := ordered[_MOST_DETAILED_SHOTS:]:
        lines = [
            f"{result.input}: {line}"
            for result in rest
            for line in result_lines(result, evaluation) + grade_lines(measurement_of(result))
        ]
        sections.append(Section(f"The other {len(rest)} inputs", lines))
    baseline = "none" if options.baseline is None else str(options.baseline)
    settings = {"metric": gate.metric, "normalize": options.normalize, "baseline": baseline}
    if evaluation.chart:
        settings["reference"] = summaries.describe_chart(evaluation.chart)
    report = Report(
        f"Evaluation with {evaluation.title}",
        summaries.rated(word_of(ordered[0]), worst, gate.metric),
        summaries.standard_of(gate),
        _headline(evaluation, ordered[0]),
        gate.metric,
        results_table(evaluation),
        sections,
        notices=evaluation.warnings,
        settings=settings,
    )
    if isinstance(subject, FittedModel):
        title, settings = f"Evaluation of the model {subject.spec}", settings | model_settings(subject)
        report = replace(report, title=title, stages=subject.stages, details=subject.details, settings=settings)
    return encode_report(report)


def _markdown(evaluation: EvaluationRun) -> bytes:
    ordered = _worst_first(evaluation)
    lists = [(str(result.input), result_lines(result, evaluation)) for result in ordered]
    warnings = [f"{notice.message} [{notice.code}]" for notice in evaluation.warnings]
    opening = _headline(evaluation, ordered[0]), summaries.standard_of(evaluation.settings.gate)
    title = f"{word_of(ordered[0])}: evaluation with {evaluation.title}"
    return encode_markdown(title, opening, results_table(evaluation), [*lists, ("Warnings", warnings)])


def _warning_lines(notices: Sequence[Notice]) -> list[str]:
    return [f"warning: {notice.message} [{notice.code}]" for notice in notices]


def _junit(evaluation: EvaluationRun) -> bytes:
    cases = []
    for result in evaluation.outcomes:
        problem = {FAILED: "failure", NOT_MEASURED: "error"}.get(word_of(result))
        measures = seen.quality.values if (seen := measurement_of(result)) else {}
        known = {name: value for name, value in measures.items() if value is not None}
        lines = result_lines(result, evaluation) + _warning_lines(result.notices)
        cases.append(Case(str(result.input), problem, result.message, lines, known))
    cases += [Case(str(each.input), "skipped", each.reason, [], {}) for each in evaluation.passed_over]
    return encode_junit(f"ccm evaluate {evaluation.title}", cases, _warning_lines(evaluation.warnings))


def _csv(evaluation: EvaluationRun) -> bytes:
    """A row for each patch of each input, and one for an input that was not measured. What is not known is blank."""
    rows: list[list[str | float | None]] = []
    for result in evaluation.outcomes:
        seen, capture = measurement_of(result), str(result.input)
        if seen is None or result.value is None:
            rows.append([capture, "", "failed", *[None] * 7])
            continue
        for each in (*seen.patches, *seen.outliers):
            rows.append([capture, each.patch, each.status, each.error, *each.lab, *each.reference_lab])
        unjudged = Counter(result.value.excluded) - Counter(each.patch for each in seen.outliers)
        for status, names in (("left-out", unjudged.elements()), ("missing", result.value.missing)):
            rows += [[capture, name, status, *[None] * 7] for name in names]
    header = ("capture", "patch", "status", "error", "L", "a", "b", "reference_L", "reference_a", "reference_b")
    return encode(format_rows(header, rows))

"""What `correct` did: a row of the summary, a line of text, and a card in the report for each picture."""

from pathlib import Path

from ccm_cli.evaluation.gate import SEVERITY, Gate
from ccm_cli.formats.delimited import format_rows
from ccm_cli.formats.kinds import REPORT, SUMMARY
from ccm_cli.formats.outputs import Product, products
from ccm_cli.formats.text import encode
from ccm_cli.names import METRIC_TITLES
from ccm_cli.present import summaries
from ccm_cli.present.report.content import Card, Report
from ccm_cli.present.reporting import encode_report
from ccm_cli.workflows.batch.task import Outcome
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.job import CorrectedPicture
from ccm_cli.workflows.correct.run import SUMMARY_NAME, Correction, word_of

_FIGURES = ("patches_used", "held_out_mean", "held_out_max", "cct", "duv", "glare")


def correction_files(folder: Path, report: Path | None) -> list[Product[Correction]]:
    return products((folder / SUMMARY_NAME, SUMMARY, _summary), (report, REPORT, _report_page))


def _chart_of(outcome: Outcome[CorrectedPicture]) -> Findings | None:
    return outcome.value.chart if outcome.value else None


def _mean_of(outcome: Outcome[CorrectedPicture], gate: Gate) -> float | None:
    return gate.measures(chart.evidence).values["mean"] if (chart := _chart_of(outcome)) else None


def _codes(outcome: Outcome[CorrectedPicture]) -> list[str]:
    return list(dict.fromkeys(notice.code for notice in outcome.notices))


def _summary(correction: Correction) -> bytes:
    header = ("capture", "output", "status", *_FIGURES, "metric", "left_out", "failed_limits", "warnings", "message")
    gate, rows = correction.corrector.gate, []
    for outcome in correction.outcomes:
        row: dict[str, object] = {"capture": str(outcome.input), "status": outcome.status, "metric": gate.metric}
        row |= {"warnings": " ".join(_codes(outcome)), "message": outcome.message}
        if outcome.value and (chart := outcome.value.chart):
            errors, verdict = gate.measures(chart.evidence).values, outcome.value.verdict
            figures = chart.patches_used, errors["mean"], errors["worst"], chart.light.cct, chart.light.duv, chart.glare
            row |= dict(zip(_FIGURES, figures, strict=True))
            row |= {"output": str(outcome.output), "left_out": " ".join(chart.left_out)}
            row |= {"failed_limits": " ".join([*verdict.failed, *verdict.undecided])}
        rows.append([row.get(name) for name in header])
    return encode(format_rows(header, rows))


def remarks(outcome: Outcome[CorrectedPicture], gate: Gate) -> list[str]:
    if (chart := _chart_of(outcome)) is None:
        return []
    found = [f"{chart.patches_used} of {chart.patches_used + len(chart.left_out)} patches"]
    if (mean := _mean_of(outcome, gate)) is not None:
        found.append(f"held-out {METRIC_TITLES[chart.metric]} {mean:.2f}")
    found += [f"light {chart.light.cct:.0f} K"] if chart.light.cct else []
    return found + ([f"glare {chart.glare:.1%} removed"] if chart.glare and chart.glare >= 0.0005 else [])


def _card(outcome: Outcome[CorrectedPicture], gate: Gate) -> Card:
    chart, verdict = _chart_of(outcome), summaries.rated(word_of(outcome), _mean_of(outcome, gate), gate.metric)
    lines = ["; ".join(remarks(outcome, gate)), outcome.message.removeprefix(f"{outcome.input}: ") * outcome.failed]
    lines += [*summaries.excluded_lines(chart.left_out if chart else ()), " ".join(f"[{c}]" for c in _codes(outcome))]
    return Card(str(outcome.input), verdict, [line for line in lines if line], outcome.view)


def _report_page(correction: Correction) -> bytes:
    corrector = correction.corrector
    gate, camera = corrector.gate, corrector.camera
    ordered = sorted(
        correction.outcomes, key=lambda each: (SEVERITY.index(word_of(each)), -(_mean_of(each, gate) or 0))
    )
    cards = [_card(outcome, gate) for outcome in ordered]
    model = f"{camera.spec}, fitted to {camera.table_name}" if camera else f"{corrector.fitting.spec}, for each picture"
    report = Report(
        "Pictures corrected by their own charts",
        cards[0].verdict,
        summaries.standard_of(gate),
        summaries.tally([word_of(outcome) for outcome in ordered]),
        gate.metric,
        notices=[*correction.notices, *(warning for outcome in ordered for warning in outcome.warnings)],
        settings={"model": model, "reference": summaries.describe_chart(corrector.extractor.chart)},
        cards=cards,
    )
    return encode_report(report)

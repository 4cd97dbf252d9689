"""What `correct` did: a row of the summary, a line of text, and a card in the report for each picture."""

from ccm_cli.evaluation.gate import SEVERITY
from ccm_cli.formats.delimited import format_rows
from ccm_cli.formats.text import encode
from ccm_cli.names import METRIC_TITLES
from ccm_cli.present import summaries
from ccm_cli.present.report.content import Card, Report
from ccm_cli.present.reporting import encode_report
from ccm_cli.workflows.correct.run import Correction, JudgedPicture

_FIGURES = ("patches_used", "held_out_mean", "held_out_max", "cct", "duv", "glare")


def _figures(result: JudgedPicture) -> list[float | None]:
    if (chart := result.chart) is None:
        return [None] * len(_FIGURES)
    errors = chart.quality.values
    return [chart.patches_used, errors["mean"], errors["worst"], chart.light.cct, chart.light.duv, chart.glare]


def summary(correction: Correction) -> bytes:
    header = ("capture", "output", "status", *_FIGURES, "metric", "left_out", "failed_limits", "warnings", "message")
    rows = [
        [
            str(result.outcome.input),
            str(result.outcome.output) if result.chart else None,
            result.status,
            *_figures(result),
            correction.corrector.gate.metric,
            " ".join(result.chart.left_out) if result.chart else None,
            " ".join([*result.verdict.failed, *result.verdict.undecided]),
            " ".join(dict.fromkeys(notice.code for notice in result.outcome.notices)),
            result.message,
        ]
        for result in correction.results
    ]
    return encode(format_rows(header, rows))


def remarks(result: JudgedPicture) -> list[str]:
    if (chart := result.chart) is None:
        return []
    found = [f"{chart.patches_used} of {chart.patches_used + len(chart.left_out)} patches"]
    if (mean := chart.quality.values["mean"]) is not None:
        found.append(f"held-out {METRIC_TITLES[chart.metric]} {mean:.2f}")
    found += [f"light {chart.light.cct:.0f} K"] if chart.light.cct else []
    return found + ([f"glare {chart.glare:.1%} removed"] if chart.glare and chart.glare >= 0.0005 else [])


def _card(result: JudgedPicture) -> Card:
    outcome, prefix = result.outcome, f"{result.outcome.input}: "
    lines = ["; ".join(remarks(result)), result.message.removeprefix(prefix) * (result.status == "failed")]
    lines += summaries.excluded_lines(result.chart.left_out if result.chart else ())
    lines.append(" ".join(f"[{code}]" for code in dict.fromkeys(notice.code for notice in outcome.notices)))
    picture = outcome.findings and outcome.findings.thumbnail
    return Card(str(outcome.input), result.word, [line for line in lines if line], picture)


def report_page(correction: Correction) -> bytes:
    corrector, words = correction.corrector, [result.word for result in correction.results]
    gate, camera = corrector.gate, corrector.camera
    ordered = sorted(correction.results, key=lambda result: SEVERITY.index(result.word))
    settings = {
        "model": f"{camera.spec}, fitted to {camera.table_name}"
        if camera
        else f"{corrector.fitting.spec}, for each picture",
        "reference": summaries.describe_chart(corrector.chart),
        "limits": ", ".join(f"{name} {bound:g}" for name, bound in gate.bounds.items()) or "none",
    }
    report = Report(
        "Pictures corrected by their own charts",
        ordered[0].word,
        ", ".join(f"{words.count(word)} {word.lower()}" for word in SEVERITY if word in words) + ".",
        gate.metric,
        notices=[*correction.notices, *(notice for result in ordered for notice in result.outcome.notices)],
        settings=settings,
        cards=[_card(result) for result in ordered],
    )
    return encode_report(report)

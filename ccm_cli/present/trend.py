"""What `trend` shows."""

from typing import Any

from ccm_cli.evaluation.gate import NOT_MEASURED
from ccm_cli.evaluation.trend import CAUSAL, WATCHED, Change, Stretch
from ccm_cli.formats.kinds import REPORT
from ccm_cli.formats.outputs import Product, products
from ccm_cli.present.report.content import Report, Section, Table
from ccm_cli.workflows.trend import Trend, TrendSettings

_AMOUNTS = {"fraction": "{:+.2%}", "stops": "{:+.3f} stop", "percent": "{:+.3g} points", "delta_e": "{:+.2f}"}


def _sentence(change: Change) -> str:
    amount, verb = _AMOUNTS[change.unit].format(change.size), "stepped" if change.kind == "step" else "has drifted"
    cause = f" Against the baseline, the first cause is {change.cause}." * bool(change.cause)
    return f"{change.measure} {verb} by {amount} since {change.since} ({change.capture}, {change.runs} runs).{cause}"


def change_lines(stretch: Stretch) -> list[str]:
    """The color errors follow from the camera's state, so they get one line where that has changed."""
    first = [each for each in stretch.changes if each.measure in CAUSAL] or list(stretch.changes)
    others = ", ".join(dict.fromkeys(each.measure for each in stretch.changes if each not in first))
    return [*map(_sentence, first), *[f"With that, these moved too: {others}."] * bool(others)]


def _word(stretch: Stretch) -> str:
    return "Changed" if stretch.changes else "Steady" if stretch.series else "Too few runs"


def stretches_table(trend: Trend) -> Table:
    rows = [
        [
            each.name,
            each.runs.texts["model"][0],
            _word(each) + ", ended" * (not each.is_current),
            each.runs.when(0),
            each.runs.when(-1),
            str(len(each.runs)),
            str(each.measured),
        ]
        for each in trend.stretches
    ]
    return Table(["camera", "model", "trend", "from", "to", "runs", "measured"], rows, 5)


def trend_document(trend: Trend) -> dict[str, Any]:
    stretches = [
        {
            **dict(zip(("camera", "serial"), each.runs.body, strict=True)),
            **{name: each.runs.texts[name][-1] or None for name in ("model", "baseline")},
            "from": each.runs.when(0),
            "to": each.runs.when(-1),
            "runs": len(each.runs),
            "current": each.is_current,
            "scatter": {name: series.course.scatter for name, series in each.series.items()},
            "changes": each.changes,
        }
        for each in trend.stretches
    ]
    runs = sum(len(each.runs) for each in trend.stretches)
    return {"runs": runs, "changes": trend.changes, "stretches": stretches, "limits": trend.limits}


def _report(trend: Trend) -> bytes:
    from ccm_cli.present.report.history_plots import control_chart
    from ccm_cli.present.reporting import encode_report

    sections = []
    for each in sorted(trend.stretches, key=lambda each: (not each.is_current, not each.changes)):
        if each.series:
            # An ended stretch is of interest only for what went wrong in it.
            drawn = list(each.series) if each.is_current or each.changes else []
            charts = [(f"{name}: {WATCHED[name].title}", control_chart(each, name), False) for name in drawn]
            title = f"{each.name}, from {each.runs.when(0)}" + " (ended)" * (not each.is_current)
            sections.append(Section(title, change_lines(each), pictures=charts))
    words = {_word(each) for each in trend.current}
    headline = next((f"{each.name}: {change_lines(each)[0]}" for each in trend.current if each.changes), None)
    report = Report(
        f"The trend in {trend.history}",
        "Changed" if "Changed" in words else "Steady" if "Steady" in words else NOT_MEASURED,
        "Each camera is judged by its own usual scatter. A band is 3 standard deviations about the first level.",
        headline or ("No step or drift shows." if "Steady" in words else "There are too few runs."),
        summary=stretches_table(trend),
        sections=sections,
        notices=trend.notices,
        settings={"history": str(trend.history)},
    )
    return encode_report(report)


def trend_files(settings: TrendSettings) -> list[Product[Trend]]:
    return products((settings.report, REPORT, _report))

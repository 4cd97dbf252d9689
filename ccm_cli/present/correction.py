"""What `apply` and `correct` did with each picture: a line of text, and a row of the summary."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ccm_cli.evaluation.gate import Gate, Verdict
from ccm_cli.formats.delimited import format_rows
from ccm_cli.formats.text import encode
from ccm_cli.models.lights.chart_lights import ChartLights
from ccm_cli.names import METRIC_TITLES
from ccm_cli.workflows.apply.file_job import Delivered
from ccm_cli.workflows.apply.run import Application
from ccm_cli.workflows.batch.task import Outcome

if TYPE_CHECKING:  # `apply` starts sooner without them
    from ccm_cli.workflows.correct.assignment import Assignment
    from ccm_cli.workflows.correct.findings import Findings
    from ccm_cli.workflows.correct.job import CorrectedPicture
    from ccm_cli.workflows.correct.run import Correction

WORTH_A_WORD = 0.01  # a share of clipped pixels
_FIGURES = ("patches_used", "held_out_mean", "held_out_max", "cct", "duv", "glare")
_OF_THE_CHART = (*_FIGURES, "metric", "left_out", "failed_limits")
_OF_THE_CARD = ("role", "chart", "camera", "serial", "time", "clipped", "out_of_range", "reason")
COLUMNS = ("capture", "output", "status", *_OF_THE_CHART, "warnings", "message", *_OF_THE_CARD)


@dataclass(frozen=True, eq=False)
class Entry:
    """One input, in the same form for both commands."""

    outcome: Outcome[Any]
    delivered: Delivered | None
    role: str
    chart: str  # the capture whose model was used
    reason: str = ""
    findings: "Findings | None" = None  # of that capture
    verdict: Verdict = field(default_factory=Verdict)
    gate: Gate | None = None

    @classmethod
    def of_correct(cls, outcome: "Outcome[CorrectedPicture]", given: "Assignment", gate: Gate) -> "Entry":
        about = given.role, str(given.chart or ""), given.reason
        if done := outcome.value:
            return cls(outcome, done.delivered, *about, done.chart, done.verdict, gate)
        return cls(outcome, None, *about, gate=gate)

    @property
    def errors(self) -> dict[str, float | None]:
        return dict(self.gate.measures(self.findings.evidence).values) if self.findings and self.gate else {}

    @property
    def codes(self) -> list[str]:
        return list(dict.fromkeys(notice.code for notice in self.outcome.notices))

    def row(self) -> dict[str, Any]:
        outcome, done, chart = self.outcome, self.delivered, self.findings
        row: dict[str, Any] = {
            "capture": str(outcome.input),
            "status": outcome.status,
            "metric": self.gate and self.gate.metric,
        }
        row |= {"warnings": " ".join(self.codes), "message": outcome.message, **vars(outcome.capture)}
        row |= {"role": self.role, "chart": self.chart, "reason": self.reason}
        if done:
            row |= {"output": str(outcome.output), "clipped": done.clipped, "out_of_range": done.out_of_range}
            row |= vars(done.light) if done.light else {}
        if chart:
            errors, limits = self.errors, [*self.verdict.failed, *self.verdict.undecided]
            figures = chart.patches_used, errors["mean"], errors["worst"], chart.light.cct, chart.light.duv, chart.glare
            row |= dict(zip(_FIGURES, figures, strict=True))
            row |= {"left_out": " ".join(chart.left_out), "failed_limits": " ".join(limits)}
        return {name: row.get(name) for name in COLUMNS}

    def chart_remarks(self) -> list[str]:
        if (chart := self.findings) is None:
            return []
        found = [f"{chart.patches_used} of {chart.patches_used + len(chart.left_out)} patches"]
        if (mean := self.errors["mean"]) is not None:
            found.append(f"held-out {METRIC_TITLES[chart.metric]} {mean:.2f}")
        found += [f"light {chart.light.cct:.0f} K"] if chart.light.cct else []
        return found + ([f"glare {chart.glare:.1%} removed"] if chart.glare and chart.glare >= 0.0005 else [])


def clipping_remarks(done: Delivered | None, least: float = 0.0) -> list[str]:
    if done is None or done.clipped is None or max(done.clipped, done.out_of_range or 0) < least:
        return []
    in_output = "" if done.out_of_range is None else f", {done.out_of_range:.2%} in the output"
    return [f"{done.clipped:.2%} clipped in the camera{in_output}"]


def application_entries(batch: Application) -> list[Entry]:
    model = batch.model
    several = isinstance(model.lights, ChartLights) and len(model.lights.shots) > 1
    chart = model.table_name.removesuffix(", light 1") if several else model.capture.capture or model.table_name
    return [Entry(outcome, outcome.value, "frame", chart if outcome.value else "") for outcome in batch.outcomes]


def correction_entries(batch: "Correction") -> list[Entry]:
    return [Entry.of_correct(each, batch.assignment(each), batch.corrector.gate) for each in batch.outcomes]


def encode_summary(entries: list[Entry]) -> bytes:
    return encode(format_rows(COLUMNS, (list(entry.row().values()) for entry in entries)))

"""What `calibrate --each` shows."""

from typing import Any

import numpy as np

from ccm_cli.formats.delimited import format_rows
from ccm_cli.formats.text import encode
from ccm_cli.names import METRIC_TITLES
from ccm_cli.present.documents import batch_document, fit_document
from ccm_cli.present.report.content import Table
from ccm_cli.workflows.batch.task import FAILED
from ccm_cli.workflows.units import OK, Line, Unit

_FIGURES = {
    "red": "+.1%",
    "blue": "+.1%",
    "exposure": "+.2f",
    "difference": ".2f",
    "own_error": ".2f",
    "golden_error": ".2f",
}


def _facts(unit: Unit) -> dict[str, Any]:
    figures = {name: getattr(unit if name.endswith("_error") else unit.standing, name, None) for name in _FIGURES}
    about = {"serial": unit.shots[0].capture.serial, "status": unit.status, "folder": unit.folder.name}
    return {**about, "reason": unit.reason, **figures}


def units_csv(line: Line) -> bytes:
    """A row for each capture, with its unit's figures."""
    rows = [
        {
            "capture": str(shot.input),
            **_facts(unit),
            **({"status": FAILED, "reason": shot.message} if shot.failed else {}),
        }
        for unit in line.units
        for shot in unit.shots
    ]
    return encode(format_rows(list(rows[0]), [list(row.values()) for row in rows]))


def units_table(line: Line) -> Table:
    rows = [
        [
            facts["folder"],
            facts["status"],
            *("–" if facts[name] is None else format(facts[name], style) for name, style in _FIGURES.items()),
        ]
        for facts in map(_facts, line.units)
    ]
    note = "R/G, B/G, the exposure in stops and the difference in ΔE00 are from the line's middle."
    return Table(["unit", "status", "R/G", "B/G", "exposure", "difference", "own model", "golden model"], rows, 2, note)


def benefit(line: Line) -> dict[str, float] | None:
    """What a good unit gains from its own model."""
    pairs = [(each.own_error, each.golden_error) for each in line.units if each.status == OK]
    if not len(errors := np.array([pair for pair in pairs if None not in pair], float)):
        return None
    (own, golden), gains = errors.mean(axis=0).tolist(), errors[:, 1] - errors[:, 0]
    return {"own": own, "golden": golden, "mean": float(gains.mean()), "max": float(gains.max())}


def benefit_lines(line: Line) -> list[str]:
    if not (line.golden and (gain := benefit(line))):
        return []
    return [
        f"The golden model is of {sum(each.status == OK for each in line.units)} units. With each one's own white, its "
        f"mean training {METRIC_TITLES[line.golden.model.metric]} on their charts is {gain['golden']:.2f}.",
        f"With their own it is {gain['own']:.2f}, so a unit gains {gain['mean']:.2f}, and at most {gain['max']:.2f}.",
    ]


def line_document(line: Line) -> dict[str, Any]:
    folders, verdict = {shot.input: unit.folder.name for unit in line.units for shot in unit.shots}, line.verdict
    return {
        **(fit_document(line.golden) if line.golden else {}),
        "passed": verdict.passed,
        "failed_limits": verdict.failed_limits,
        "undecided_limits": verdict.undecided,
        "units": [{**_facts(unit), "captures": [str(shot.input) for shot in unit.shots]} for unit in line.units],
        "benefit": benefit(line),
        **batch_document(line, lambda outcome: {"unit": folders[outcome.input]}),
    }

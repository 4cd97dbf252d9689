"""The levels of digitization standards, and the best that a shot's colors meet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ccm_cli.evaluation.gate import Gate
from ccm_cli.evaluation.quality import Quality

ONLY_COLOR = (
    "These are the color limits only, with second-hand figures. Conformance also covers sharpness, noise, even light "
    "and more, and prescribes its own targets."
)


@dataclass(frozen=True)
class Level:
    name: str  # as --limits takes it
    title: str
    gate: Gate


@dataclass(frozen=True)
class Standard:
    title: str
    source: str  # of the figures
    levels: tuple[Level, ...]  # the strictest first


@dataclass(frozen=True)
class Grade:
    standard: str
    level: str | None  # None if no level is met
    preset: str | None
    held_back_by: str  # why the next better level is not met
    source: str


def grade(standards: Sequence[Standard], quality_in: Callable[[str], Quality]) -> list[Grade]:
    """`quality_in` measures the shot in a metric."""
    grades = []
    for standard in standards:
        quality, reason, best = quality_in(standard.levels[0].gate.metric), "", None
        for level in standard.levels:
            if (verdict := level.gate.compare(quality)).passed:
                best = level
                break
            reason = verdict.message
        title, name = (best.title, best.name) if best else (None, None)
        grades.append(Grade(standard.title, title, name, reason, standard.source))
    return grades

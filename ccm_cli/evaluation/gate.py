"""The one gate: from measured patches and limits to a verdict. Each limit is met, exceeded, or named as undecided."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ccm_cli.errors import Notice, some_of, spelled
from ccm_cli.evaluation.evidence import Coverage, Evidence
from ccm_cli.evaluation.quality import Quality
from ccm_cli.names import CHANGE_LIMITS

FAILED, NOT_MEASURED, PASSED, MEASURED = SEVERITY = ("Failed", "Not measured", "Passed", "Measured")
MAX_EXCLUDED = 0.1
_COVERED = 0.25  # with a larger share of outliers, something lies on the chart, and no standard can judge the camera


@dataclass(frozen=True)
class Verdict:
    has_limits: bool = False
    failed: Mapping[str, str] = field(default_factory=dict)  # each exceeded limit, with a sentence on it
    undecided: Mapping[str, str] = field(default_factory=dict)  # likewise

    @property
    def passed(self) -> bool | None:
        return not (self.failed or self.undecided) if self.has_limits else None

    @property
    def word(self) -> str:
        return FAILED if self.failed else NOT_MEASURED if self.undecided else PASSED if self.has_limits else MEASURED

    @property
    def failed_limits(self) -> tuple[str, ...]:
        return tuple(self.failed)

    @property
    def message(self) -> str:
        return "; ".join(dict.fromkeys([*self.failed.values(), *self.undecided.values()]))


def joint_verdict(parts: Sequence[tuple[str, Verdict]]) -> Verdict:
    """Every named part must meet the limits."""
    if len(parts) == 1:
        return parts[0][1]
    failed, undecided = dict[str, str](), dict[str, str]()
    for name, verdict in parts:
        for joint, own in ((failed, verdict.failed), (undecided, verdict.undecided)):
            for limit, sentence in own.items():
                joint[limit] = "; ".join(filter(None, [joint.get(limit), f"{name}: {sentence}"]))
    return Verdict(any(verdict.has_limits for _, verdict in parts), failed, undecided)


@dataclass(frozen=True)
class Gate:
    metric: str = "de00"
    bounds: Mapping[str, float] = field(default_factory=dict)  # by the names in `names`
    max_excluded: float | None = None
    presets: tuple[str, ...] = ()  # the built-in limits among its sources. A standard excuses no patch for its color
    files: tuple[str, ...] = ()  # and the names of the others
    needs_every_row: bool = False  # or else a table may hold a part of its chart on purpose
    limits_excluded: bool = False  # whether `max_excluded` alone asks for a verdict, as it does of a fit
    excluded_in_file: bool = False  # a fit fails on a limits file's `max_excluded`, and scripts rely on that exit code
    notices: tuple[Notice, ...] = ()

    @property
    def has_limits(self) -> bool:
        return bool(self.bounds) or self.limits_excluded

    @property
    def most_excluded(self) -> float:
        return MAX_EXCLUDED if self.max_excluded is None else self.max_excluded

    def for_fits(self) -> "Gate":
        """A fit has no earlier shot to compare with."""
        bounds = {name: bound for name, bound in self.bounds.items() if name not in CHANGE_LIMITS}
        unused = [
            Notice("unused-limit", f"max_{name} applies to evaluate only") for name in self.bounds if name not in bounds
        ]
        return replace(
            self, bounds=bounds, limits_excluded=self.max_excluded is not None, notices=(*self.notices, *unused)
        )

    def gap(self, coverage: Coverage) -> str:
        """Why too little of the chart was measured for a verdict. Empty if enough was."""
        missing = coverage.missing if self.needs_every_row else ()
        count = coverage.rows + len(missing)
        judges_outliers = self.presets and len(coverage.outliers) <= _COVERED * count
        left_out = coverage.faulty if judges_outliers else (*coverage.faulty, *coverage.outliers)
        if len(absent := (*left_out, *missing)) <= self.most_excluded * count + 1e-9:
            return ""
        how, remedy = ("left out or missing", "Give the whole table") if missing else ("left out", "Shoot it again")
        return (
            f"{len(absent)} of the chart's {count} patches are {how} ({some_of(absent)}), "
            f"more than {spelled('max_excluded')} {self.most_excluded:g} allows. {remedy}"
        )

    def measures(self, evidence: Evidence) -> Quality:
        """Those that these limits apply to."""
        return evidence.with_outliers if self.presets else evidence.quality

    def judge(self, evidence: Evidence) -> Verdict:
        """`evaluate`, `fit`, `calibrate` and `correct` all get their verdicts here."""
        if not (self.has_limits and (gap := self.gap(evidence.coverage))):
            return replace(self.compare(self.measures(evidence)), has_limits=self.has_limits)
        if self.limits_excluded and self.excluded_in_file:
            return Verdict(True, {"excluded": gap}, dict.fromkeys(self.bounds, gap))
        return Verdict(True, {}, dict.fromkeys(self.bounds or ["excluded"], gap))

    def compare(self, quality: Quality) -> Verdict:
        """Of the figures alone, whatever patches they rest on."""
        failed, undecided = {}, {}
        for name, bound in self.bounds.items():
            value, doubt = quality.values.get(name), quality.uncertainty.get(name, 0.0)
            if value is None:
                undecided[name] = f"the limit on {name.replace('_', ' ')} cannot be checked: {quality.lacking[name]}"
            elif not value - doubt <= bound:
                failed[name] = f"{name} is {quality.describe(name)}, over its limit of {bound:g}"
            elif value + doubt > bound:
                undecided[name] = (
                    f"the limit of {bound:g} on {name} cannot be checked: this shot only tells that it is "
                    f"{quality.describe(name)}"
                )
        return Verdict(bool(self.bounds), failed, undecided)


def worst_word(words: Iterable[str]) -> str:
    return min(words, key=SEVERITY.index)

"""What a history shows: each camera's stretches of like runs, what has changed in them, and limits that would suit."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.evaluation.changes import FEWEST_RUNS, Course, course_of
from ccm_cli.names import CHANGE_LIMITS, LIMITS
from ccm_cli.record import body_of


@dataclass(frozen=True)
class Watched:
    title: str
    unit: str  # of a change. A fraction is relative
    least_scatter: float
    least_size: float  # of a change that is worth a word


STATE_MEASURES = {
    "exposure": Watched("the white's green, in stops from saturation", "stops", 3e-4, 0.005),
    "red_ratio": Watched("R/G of the white", "fraction", 1e-4, 0.002),
    "blue_ratio": Watched("B/G of the white", "fraction", 1e-4, 0.002),
    "black": Watched("the level of black and glare, in percent of saturation", "percent", 5e-4, 0.01),
}
# The state comes first, since it says what has happened. The color errors only follow from it. They are sizes
# without a sign, whose scatter has a long tail, so it takes more to move them.
WATCHED = {
    **STATE_MEASURES,
    "noise": Watched(LIMITS["noise"], "fraction", 0.01, 0.1),
    **{
        name: Watched(title, "delta_e", 0.06, 0.3)
        for name, title in LIMITS.items()
        if name not in ("noise", "unevenness")
    },
    "drift": Watched(CHANGE_LIMITS["drift"], "delta_e", 0.08, 0.3),
    "unevenness": Watched(LIMITS["unevenness"], "percent", 0.3, 2),
    "gain": Watched(CHANGE_LIMITS["gain"], "percent", 0.4, 2),
    "noise_change": Watched(CHANGE_LIMITS["noise_change"], "percent", 2, 15),
}
CAUSAL = (*STATE_MEASURES, "noise")
_SUGGESTED = ("mean", "worst", "white_balance", "tone", "noise", *CHANGE_LIMITS)
_ALIKE = ("model_id", "baseline_id", "metric", "options")


@dataclass(frozen=True, eq=False)
class Runs:
    """A history's columns."""

    texts: Mapping[str, Array]
    numbers: Mapping[str, Array]  # NaN where a run lacks the measure

    def __len__(self) -> int:
        return len(self.texts["time"])

    def take(self, rows: Array | list[int]) -> "Runs":
        return Runs(*({name: column[rows] for name, column in part.items()} for part in (self.texts, self.numbers)))

    @property
    def body(self) -> tuple[str | None, str | None]:
        """The latest camera and serial number that are named."""
        camera, serial = (next(filter(None, self.texts[key][::-1]), None) for key in ("camera", "serial"))
        return camera, serial

    def when(self, row: int) -> str:
        """A file that does not tell its time has that of its judging."""
        return str(self.texts["time"][row] or self.texts["judged"][row])


@dataclass(frozen=True)
class Change:
    camera: str | None
    serial: str | None
    measure: str
    kind: str
    since: str
    size: float
    unit: str
    capture: str  # the first that shows it
    runs: int  # that show it
    cause: str | None  # the usual first cause of those runs' drift from the baseline


@dataclass(frozen=True, eq=False)
class Series:
    rows: Array  # of the stretch, that have the measure
    course: Course  # in logarithms, if the measure's changes are fractions


@dataclass(frozen=True, eq=False)
class Stretch:
    """One camera's runs with one model, one baseline and the same options, in the order in which they were shot."""

    runs: Runs
    is_current: bool  # whether the camera's latest run is in it
    series: Mapping[str, Series]  # empty if the runs are too few
    changes: Sequence[Change]

    @property
    def name(self) -> str:
        return " ".join(filter(None, self.runs.body)) or "an unnamed camera"

    @property
    def measured(self) -> int:
        return int(np.isfinite(self.runs.numbers["mean"]).sum())

    @property
    def odd(self) -> Array:
        """The runs whose state is far off by themselves."""
        odd = np.zeros(len(self.runs), bool)
        for name in self.series.keys() & CAUSAL:
            odd[self.series[name].rows[self.series[name].course.odd]] = True
        return odd

    @property
    def steady(self) -> Array:
        """The runs before the first change, but for the odd ones."""
        end = len(self.runs) - max((change.runs for change in self.changes), default=0)
        return (np.arange(len(self.runs)) < end) & ~self.odd & np.isfinite(self.runs.numbers["mean"])


def _in_order(runs: Runs) -> Runs:
    """By time. If a spreadsheet has rewritten the times, which may then be read in several ways, as in the file."""
    try:
        times = [datetime.fromisoformat(runs.when(row)) for row in range(len(runs))]
    except ValueError:
        return runs
    stamps = [(each if each.tzinfo else each.replace(tzinfo=UTC)).timestamp() for each in times]
    return runs.take(np.argsort(stamps, kind="stable"))


def _groups(runs: Runs, keys: Sequence[object]) -> list[Runs]:
    rows: dict[object, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    return [runs.take(own) for own in sorted(rows.values(), key=lambda own: own[-1])]


def _bodies(runs: Runs) -> list[tuple[str, str]]:
    """A spreadsheet rounds a long serial number, and a file that could not be read names no camera."""
    serials = {each: body_of(each) for each in set(runs.texts["serial"])}
    for short in (each for each in serials if re.fullmatch(r"\d[.,]\d+E\+\d+", each)):
        digits, value = len(short.partition("E")[0]) - 2, float(short.replace(",", "."))
        whole = [each for each in serials if each.isdecimal() and float(f"{float(each):.{digits}e}") == value]
        serials[short] = body_of(whole[0]) if len(whole) == 1 else short
    bodies = [
        (camera.lower(), serials[serial])
        for camera, serial in zip(runs.texts["camera"], runs.texts["serial"], strict=True)
    ]
    measured = {body for body, mean in zip(bodies, runs.numbers["mean"], strict=True) if np.isfinite(mean)}
    return [min(measured) if len(measured) == 1 and not any(body) else body for body in bodies]


def stretches_of(runs: Runs) -> list[Stretch]:
    stretches = []
    for camera in _groups(runs, _bodies(runs)):
        camera = _in_order(camera)
        parts = _groups(camera, list(zip(*(camera.texts[name] for name in _ALIKE), strict=True)))
        stretches += [_stretch(part, part is parts[-1]) for part in parts]
    return stretches


def _stretch(runs: Runs, is_current: bool) -> Stretch:
    series, changes, texts = {}, [], runs.texts
    for name, watched in WATCHED.items():
        is_relative = watched.unit == "fraction"
        rows = np.flatnonzero(runs.numbers[name] > (0 if is_relative else -np.inf))
        if len(rows) < FEWEST_RUNS:
            continue
        values = np.log(runs.numbers[name][rows]) if is_relative else runs.numbers[name][rows]
        series[name] = Series(rows, course := course_of(values, watched.least_scatter, watched.least_size))
        for shift in course.shifts:
            first, size = int(rows[shift.start]), math.expm1(shift.size) if is_relative else shift.size
            ((cause, _),) = Counter(texts["cause"][first:]).most_common(1)
            who, what = runs.body, (name, shift.kind, runs.when(first))
            change = Change(*who, *what, size, watched.unit, texts["capture"][first], len(runs) - first, cause or None)
            changes.append(((name not in CAUSAL, -shift.strength), change))
    return Stretch(runs, is_current, series, [change for _, change in sorted(changes, key=lambda pair: pair[0])])


def suggested_limits(stretches: Sequence[Stretch]) -> dict[str, float]:
    """The steady runs' largest value, and a margin. Of several cameras, the loosest."""
    limits: dict[str, float] = {}
    for name in _SUGGESTED:
        own = [each.runs.numbers[name][each.steady] for each in stretches]
        # A limit that some runs cannot decide would keep them from passing.
        if own and all(np.isfinite(values).all() for values in own):
            least = WATCHED[name].least_size
            limit = max(each.max() + max(3 * each.std(), 0.1 * each.mean(), least) for each in own)
            step = 10 ** (math.floor(math.log10(limit)) - 1)
            limits[name] = round(math.ceil(limit / step) * step, 6)
    return limits

"""Which chart shot each frame of one camera body belongs with. It reads no file, and no folder's name counts.

A set-up is a light, with the chart shots that were taken in it. Between two chart shots the set-up changes once, and
the question is where. Each gap is scored as a log of odds, by its length and by the white balances on its two sides.
"""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.white import white_distance
from ccm_cli.models.lights.light import SAME_LIGHT
from ccm_cli.record import exposure_ratio
from ccm_cli.workflows.correct.survey import Look

# A gap is a pause if it is this many times the usual one, within these bounds in seconds.
_PAUSE_FACTOR, _SHORTEST_PAUSE, _LONG_PAUSE = 3, 90, 900
_HANDLING = 10  # seconds, under which one gap says no more than another
_CLEAR_ODDS, _SURE_ODDS = math.log(3), math.log(2)  # for the next chart, and how far from those it is still in doubt
_UNUSED_CHART = math.log(2.5)  # the odds against a chart shot that serves no frame
# These are `white_distance`s: how far an automatic white balance strays in one light, usually and at most.
_USUAL_STRAY, _MOST_STRAY = 0.06, 0.1
_MOST_EVIDENCE = 4.0  # of one frame's white balance, which its subject can mislead
_ABOUT_AS_GOOD, _CLEARLY_WORSE = 0.5, 1.5  # as a `flaw`
_VERY_SAME = (0.01, 0.04)  # two lights, in color and in stops
_NEIGHBORS = 25  # frames that are judged together, since one frame's subject may be of any color
_OTHER_WARMTH = 0.45  # in log B/R, between a chart's white and the brightest colors of the frames


@dataclass(frozen=True, eq=False)
class Exposure:
    """A capture that is no dark frame."""

    path: Path
    look: Look
    white: Array | None = None  # (3,) for a chart shot that gave a model: the camera's response to white
    flaw: float = 0.0  # of such a shot, in about ΔE00


@dataclass(frozen=True)
class ChartChoice:
    chart: Path
    reason: str
    doubts: tuple[str, ...] = ()


def choose_charts(exposures: Sequence[Exposure]) -> dict[Path, ChartChoice]:
    """For each frame. It is empty if there is no chart shot."""
    return _Timeline(exposures).choices() if any(each.white is not None for each in exposures) else {}


def _seconds(exposures: Sequence[Exposure]) -> list[float]:
    """Infinite where it is not known. A zone counts only if all have one, since the clock is the same."""
    times = [datetime.fromisoformat(text) if (text := each.look.settings.identity.time) else None for each in exposures]
    zoned = all(time.tzinfo for time in times if time)
    return [(time if zoned else time.replace(tzinfo=UTC)).timestamp() if time else math.inf for time in times]


def _by_name(path: Path) -> list[str | int]:
    """As people count: 9 comes before 10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split("([0-9]+)", path.name.casefold()))]


def _apart(first: Exposure, second: Exposure) -> tuple[float, float]:
    """How much two chart shots' lights differ in color, and in stops."""
    assert first.white is not None and second.white is not None
    ratio = exposure_ratio(first.look.settings, second.look.settings) or 1
    return white_distance(first.white, second.white), abs(math.log2(first.white[1] / second.white[1] / ratio))


def _alike(first: Exposure, second: Exposure) -> bool:
    color, stops = _apart(first, second)
    return color <= SAME_LIGHT and stops <= 0.25 and first.look.settings.flash == second.look.settings.flash


def _stray(recorded: Sequence[float], chart: Exposure) -> float:
    """How far a recorded white balance is from a chart shot's, or from its grays, by which people also set theirs."""
    assert chart.white is not None
    whites = [chart.white, *[np.array(chart.look.as_shot_white)] * bool(chart.look.as_shot_white)]
    return min(white_distance(np.array(recorded), white) for white in whites) if len(recorded) else 0.0


def _middle(colors: Iterable[Sequence[float]]) -> tuple[float, ...]:
    """The median tint of those that are known."""
    known = np.array([color for color in colors if color])
    return tuple(np.median(known / known[:, 1:2], axis=0)) if len(known) else ()


def _evidence(frame: Exposure, before: Exposure, after: Exposure) -> float:
    """For the chart after the frame."""
    first, second = (_stray(frame.look.as_shot_white, chart) / _USUAL_STRAY for chart in (before, after))
    flashes = [each.look.settings.flash for each in (frame, before, after)]
    by_flash = (flashes[0] == flashes[2]) - (flashes[0] == flashes[1])
    return float(np.clip(first**2 - second**2, -_MOST_EVIDENCE, _MOST_EVIDENCE)) + _MOST_EVIDENCE * by_flash


class _Timeline:
    """The exposures in their order. Each is known by its place in it."""

    def __init__(self, exposures: Sequence[Exposure]) -> None:
        timed = zip(_seconds(exposures), exposures, strict=True)
        ordered = sorted(timed, key=lambda pair: (pair[0], _by_name(pair[1].path), pair[1].look.digest))
        self.times, self.items = zip(*ordered, strict=True)
        self.gaps = np.array([0.0 if a == b else b - a for a, b in itertools.pairwise(self.times)])  # after each
        usual = np.sort(self.gaps)[(len(self.gaps) - 1) // 2] if len(self.gaps) else 0
        self.pauses = self.gaps >= np.clip(_PAUSE_FACTOR * usual, _SHORTEST_PAUSE, _LONG_PAUSE)
        self.charts = [at for at, each in enumerate(self.items) if each.white is not None]
        self.set_ups: dict[int, list[int]] = {}  # of each chart shot: all that count as one with it
        for before, at in itertools.pairwise([None, *self.charts]):
            assert at is not None
            self.set_ups[at] = self.set_ups[before] if before is not None and self._joins(before, at) else []
            self.set_ups[at].append(at)
        recorded = [np.array(each.look.as_shot_white) for each in self.items if each.look.as_shot_white]
        self.balance_moves = any(white_distance(white, recorded[0]) > 0.005 for white in recorded)

    def _best(self, chart: int) -> int:
        """The shot that serves in its place. A good one gives way only to an earlier one of the very same light."""
        shots = self.set_ups[chart]
        least = min(self.items[at].flaw for at in shots)
        good = [at for at in shots if self.items[at].flaw <= least + _ABOUT_AS_GOOD]
        nearest = self.items[min(good, key=lambda at: abs(at - chart))]
        same = [at for at in good if max(np.divide(_apart(self.items[at], nearest), _VERY_SAME)) <= 1]
        return next(at for at in same if self.items[at].flaw <= min(self.items[each].flaw for each in same) + 0.1)

    def _joins(self, before: int, after: int) -> bool:
        first, second = self.items[self._best(before)], self.items[after]
        color, one_is_bad = _apart(first, second)[0], abs(first.flaw - second.flaw) > _CLEARLY_WORSE
        if self.pauses[before:after].any():
            return one_is_bad and _alike(first, second)
        # A bad shot does not tell its light well.
        return _alike(first, second) or (color <= _MOST_STRAY and (one_is_bad or after == before + 1))

    def choices(self) -> dict[Path, ChartChoice]:
        chosen = {}
        for before, after in itertools.pairwise([-1, *self.charts, len(self.items)]):
            frames, between = range(before + 1, after), before >= 0 and after < len(self.items)
            odds = self._odds(before, after) if between else np.full(len(frames), math.inf if before < 0 else -math.inf)
            count = int(np.count_nonzero(odds <= _CLEAR_ODDS))
            is_open = between and self._best(before) != self._best(after)
            is_open = is_open and not _alike(self.items[self._best(before)], self.items[self._best(after)])
            for chart, other, run in ((before, after, frames[:count]), (after, before, frames[count:][::-1])):
                for step, at in enumerate(run):
                    doubts = self._doubts(chart, run[step:])
                    if is_open and -_SURE_ODDS < odds[at - before - 1] < _CLEAR_ODDS + _SURE_ODDS:
                        doubts.append(f"it may as well belong with {self.items[self._best(other)].path}")
                    reason = self._reason(at, chart, other if between else None)
                    chosen[self.items[at].path] = ChartChoice(self.items[self._best(chart)].path, reason, tuple(doubts))
        return chosen

    def _odds(self, before: int, after: int) -> Array:
        """For each frame between two chart shots: that it belongs with the second. They never fall."""
        first, second = self.items[before], self.items[after]
        evidence = [_evidence(frame, first, second) for frame in self.items[before + 1 : after]]
        scores = np.log(np.minimum(self.gaps[before:after], 1e6) + _HANDLING) - np.cumsum([0, *evidence])
        scores[0] -= _UNUSED_CHART * (not self._has_frames(before, -1))
        scores[-1] -= _UNUSED_CHART * (not self._has_frames(after, 1))
        return np.maximum.accumulate(scores)[:-1] - np.maximum.accumulate(scores[::-1])[-2::-1]

    def _has_frames(self, chart: int, side: int) -> bool:
        """Whether a frame follows or leads up to its set-up's chart shots without a pause."""
        at = chart
        while 0 <= at + side < len(self.items) and not self.pauses[min(at, at + side)]:
            if (at := at + side) not in self.set_ups[chart]:
                return at not in self.set_ups
        return False

    def _reason(self, at: int, chart: int, other: int | None) -> str:
        reason = "the chart before it" if chart < at else "the first chart, shot after it"
        if chart > at and other is not None:
            frame, before = self.items[at], self.items[other]
            sign = "its white balance" if frame.look.settings.flash == before.look.settings.flash else "the flash"
            by_light = _evidence(frame, before, self.items[chart]) > _CLEAR_ODDS
            reason = f"the chart after it, by {sign if by_light else 'the gaps in time'}"
        count = len(self.set_ups[chart])
        return reason + f", chosen among {count} shots" * (count > 1)

    def _doubts(self, chart: int, run: range) -> list[str]:
        """Of the first frame of a run that leads away from its chart. The light may have changed without a new one."""
        best, shots = self.items[self._best(chart)], [self.items[each] for each in self.set_ups[chart]]
        doubts = [
            f"{shot.path} was shot with it, and shows another light"
            for shot in shots
            if shot.flaw < best.flaw + _CLEARLY_WORSE and max(np.divide(_apart(shot, best), (_USUAL_STRAY, 0.4))) > 1
        ]
        beyond = itertools.takewhile(lambda at: at == run[0] or not self.pauses[min(at, at - run.step)], run)
        looks = [self.items[at].look for at in itertools.islice(beyond, _NEIGHBORS)]
        return [*doubts, *filter(None, [self._other_light(chart, run[0], looks)])]

    def _other_light(self, chart: int, frame: int, looks: Sequence[Look]) -> str:
        """The best sign of one. `looks` are the frame's, and those of the frames just beyond it."""
        best, shots = self.items[self._best(chart)], [self.items[each] for each in self.set_ups[chart]]
        if looks[0].settings.flash != best.look.settings.flash:
            return "a flash fired for only one of the two"
        recorded, usual = looks[0].as_shot_white, _middle(look.as_shot_white for look in looks)
        own, shared = (min(_stray(white, shot) for shot in shots) for white in (recorded, usual))
        if (own > _MOST_STRAY or (shared > _USUAL_STRAY and own > SAME_LIGHT)) and self.balance_moves:
            nearest = min((self.items[self._best(at)] for at in self.charts), key=lambda shot: _stray(recorded, shot))
            better = f", and suits {nearest.path}" * (_stray(recorded, nearest) < min(own, _USUAL_STRAY))
            return f"its recorded white balance is {math.expm1(own):.0%} from the chart's{better}"
        between = slice(min(frame, chart), max(frame, chart))
        if (longest := float(self.gaps[between].max())) == math.inf:
            return "only one of the two records its time"
        tells_light = self.balance_moves and recorded and self._balance_is_right(best)
        if tells_light and shared <= SAME_LIGHT and longest < _LONG_PAUSE:
            return ""
        if self.pauses[between].any():
            return f"a pause of {_duration(longest)} lies between them, in which the light may have changed"
        if unusable := self._unusable_chart(chart, frame):
            return f"{unusable} lies between them, and shows a chart that could not be used"
        if tells_light or best.white is None or not (color := _middle(look.brightest for look in looks)):
            return ""
        shift = math.log(color[2] / color[0] * best.white[0] / best.white[2])
        warmth = "cooler" if shift > 0 else "warmer"
        return f"its brightest colors are far {warmth} than the chart's light" * (abs(shift) > _OTHER_WARMTH)

    @staticmethod
    def _balance_is_right(chart: Exposure) -> bool:
        assert chart.white is not None
        recorded = chart.look.as_shot_white
        return bool(recorded) and white_distance(np.array(recorded), chart.white) < 2 * _MOST_STRAY

    def _unusable_chart(self, chart: int, frame: int) -> Path | None:
        """One that may have opened another set-up. Those right beside the chart are other tries at it."""
        side = 1 if frame > chart else -1
        passed = (self.items[at] for at in range(chart + side, frame + side, side))
        later = itertools.dropwhile(lambda each: each.look.problem, passed)
        return next((each.path for each in later if each.look.problem), None)


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"

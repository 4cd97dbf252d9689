"""`trend`: what has changed in a history."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccm_cli.errors import CcmError, Notice
from ccm_cli.evaluation.changes import FEWEST_RUNS
from ccm_cli.evaluation.trend import Change, Stretch, stretches_of, suggested_limits
from ccm_cli.formats.kinds import LIMITS_MARK, SUGGESTED_LIMITS
from ccm_cli.formats.outputs import Product, claimed, encoded, targets, write_files
from ccm_cli.formats.table.history import read_history
from ccm_cli.formats.text import encode
from ccm_cli.settings import file_name, flag, setting


@dataclass(frozen=True)
class TrendSettings:
    report: Path | None = setting(None, file_name)
    suggest_limits: Path | None = setting(None, file_name)
    overwrite: bool = setting(False, flag)


@dataclass(frozen=True, eq=False)
class Trend:
    history: Path
    stretches: Sequence[Stretch]
    limits: dict[str, float] | None  # if they were asked for
    notices: Sequence[Notice]

    @property
    def current(self) -> list[Stretch]:
        return [each for each in self.stretches if each.is_current]

    @property
    def changes(self) -> list[Change]:
        """A new model or baseline is taken as the answer to what changed before it."""
        return [change for each in self.current for change in each.changes]


def find_trend(history: Path, settings: TrendSettings, wanted: Sequence[Product[Trend]]) -> Trend:
    runs, files, limits = read_history(history), {}, None
    with claimed([*wanted, *targets((settings.suggest_limits, SUGGESTED_LIMITS))], overwrite=settings.overwrite):
        stretches = stretches_of(runs)
        current = [each for each in stretches if each.is_current]
        if settings.suggest_limits:
            limits, files[settings.suggest_limits] = _limits(history, current)
        trend = Trend(history, stretches, limits, [notice for each in current for notice in _notices(each)])
        write_files(files | encoded(wanted, trend))
    return trend


def _limits(history: Path, current: Sequence[Stretch]) -> tuple[dict[str, float], bytes]:
    steady = [each for each in current if each.steady.sum() >= FEWEST_RUNS]
    if not steady:
        most = max(each.steady.sum() for each in current)
        raise CcmError(f"{history}: it has {most} steady runs of one camera and model, and limits need {FEWEST_RUNS}.")
    if len(metrics := {each.runs.texts["metric"][0] or "de00" for each in steady}) > 1:
        raise CcmError(f"{history}: its cameras were judged in different metrics, so no one file of limits suits them.")
    limits, count = suggested_limits(steady), sum(each.steady.sum() for each in steady)
    lines = [f"{LIMITS_MARK}, from {count} steady runs.", f"metric: {min(metrics)}"]
    return limits, encode("\n".join([*lines, *(f"max_{name}: {limit:g}" for name, limit in limits.items()), ""]))


def _notices(stretch: Stretch) -> list[Notice]:
    runs, notices = stretch.runs, []
    if stretch.measured < FEWEST_RUNS:
        message = (
            f"a trend needs {FEWEST_RUNS} measured runs with one model and baseline, and it has {stretch.measured}"
        )
        notices.append(Notice("too-few", message))
    if stretch.odd[-1]:
        message = f"its last run ({runs.when(-1)}) is far from the others. The next will tell whether that is a step"
        notices.append(Notice("odd-run", message))
    if blind := int(np.cumprod(np.isnan(runs.numbers["mean"][::-1])).sum()):  # the unmeasured runs at its end
        notices.append(Notice("not-measured", f"nothing has been measured from {runs.when(-blind)} on. Check the rig"))
    first, last = (runs.texts["time"][at][:4] for at in (0, -1))
    spans_years = first.isdigit() and last.isdigit() and int(last) - int(first) > 1
    if spans_years and runs.texts["judged"][0] > runs.texts["judged"][-1]:
        message = f"{runs.texts['capture'][0]} was judged late, but is dated {first}. Is the clock right?"
        notices.append(Notice("odd-run", message))
    return [notice.about(stretch.name) for notice in notices]

"""`correct --carry`: from a card's captures to what each of them gets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.table.plan import Names, PlanRow
from ccm_cli.models.model import FittedModel
from ccm_cli.record import CameraSettings, exposure_ratio
from ccm_cli.sensors.dark import differences
from ccm_cli.workflows.batch.runner import BatchOptions
from ccm_cli.workflows.batch.task import Listener, Outcome
from ccm_cli.workflows.correct.assignment import CHART, DARK, FRAME, Assignment, chart_shot
from ccm_cli.workflows.correct.corrector import ChartCorrector
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.setups import ChartChoice, Exposure, choose_charts
from ccm_cli.workflows.correct.survey import Look, Surveyor

_MOST_UNEVEN = 0.25


@dataclass(frozen=True, eq=False)
class SortedCard:
    seen: dict[Path, Outcome[Look]]
    assignments: dict[Path, Assignment]  # of those that could be read
    notices: list[Notice]


def planned_charts(rows: Sequence[PlanRow], inputs: Sequence[Path], model: Path | None) -> dict[Path, PlanRow]:
    """The rows that name a chart, with its path as the inputs have it. Any name that is not understood is an error."""
    captures, charts, planned = Names(inputs), Names([*inputs, *filter(None, [model])]), dict[Path, PlanRow]()
    for row in (row for row in rows if row.chart):
        path, chart = captures.meant_by(row.capture, row.place), str(charts.meant_by(row.chart, row.place))
        if planned.setdefault(path, replace(row, chart=chart)).chart != chart:
            raise CcmError(f"{row.place}: an earlier row gives {path} another chart. Keep one of the two.")
    return planned


def sort_card(
    inputs: Sequence[Path],
    corrector: ChartCorrector,
    surveyor: Surveyor,
    plan: Mapping[Path, PlanRow],
    batch: BatchOptions,
    listener: Listener,
) -> SortedCard:
    seen = dict(zip(inputs, surveyor.look_at({path: {} for path in inputs}, batch, listener), strict=True))
    # A dark frame that the plan gives a chart is a picture, and a chart shot that gets another is a frame.
    looks = {
        path: replace(e.value, is_dark=e.value.is_dark and path not in plan) for path, e in seen.items() if e.value
    }
    darks = {} if corrector.options.decode.dark else _darks_by_capture(looks)
    if again := {path: own for path, own in darks.items() if looks[path].model or looks[path].problem}:
        seen |= zip(again, surveyor.look_at(again, batch, listener), strict=True)
        looks |= {path: look for path in again if (look := seen[path].value)}
    unread = {path: outcome for path, outcome in seen.items() if outcome.failed}
    looks = {path: look for path, look in looks.items() if path not in unread}
    _check_plan(plan, looks, unread, corrector.camera_file)
    charts = {
        path for path, look in looks.items() if look.model and (path not in plan or plan[path].chart == str(path))
    }
    bodies: dict[tuple[str, ...], list[Exposure]] = {}
    for path, look in looks.items():
        if not look.is_dark:
            bodies.setdefault(look.body, []).append(
                _chart(path, look, corrector) if path in charts else Exposure(path, look)
            )
    choices = {path: choice for body in bodies.values() for path, choice in choose_charts(body).items()}
    sorter = _Sorter(corrector, looks, darks, charts, choices, plan)
    assignments = {path: sorter.assignment(path) for path in looks}
    carried = [path for path, given in assignments.items() if given.role == FRAME and given.model]
    return SortedCard(seen, assignments, _card_notices([looks[path] for path in carried]))


def _card_notices(carried: Sequence[Look]) -> list[Notice]:
    """Of the frames that got another picture's chart."""
    if not any(look.encoding in ("srgb", "profile") for look in carried):
        return []
    message = (
        "some frames are rendered pictures, such as JPEGs. A chart holds for them only if the camera kept its white "
        "balance and its tone curve fixed, and the chart shot's glare goes along with that curve. Use RAW if you can"
    )
    return [Notice("rendered-frames", message)]


def _darks_by_capture(looks: Mapping[Path, Look]) -> dict[Path, dict[Path, str]]:
    """With their digests, in whose order they are averaged. A copy of one counts once."""
    by_digest = {look.digest: (path, look) for path, look in looks.items() if look.is_dark and look.settings.exposure_s}
    darks, found = [by_digest[digest] for digest in sorted(by_digest)], {}
    for path, look in looks.items():
        if not look.is_dark and look.settings.exposure_s:
            alike = ((name, dark) for name, dark in darks if (dark.body, dark.layout) == (look.body, look.layout))
            found[path] = {name: dark.digest for name, dark in alike if not differences(dark.settings, look.settings)}
    return {path: own for path, own in found.items() if own}


def _check_plan(
    plan: Mapping[Path, PlanRow], looks: Mapping[Path, Look], unread: Mapping[Path, Outcome], model: Path | None
) -> None:
    for path, row in plan.items():
        if (chart := Path(row.chart)) == model or chart in unread or path in unread:
            continue
        if not looks[chart].model:
            problem = (
                f"{chart} is no usable chart shot: {looks[chart].problem.rstrip('.') or 'no chart was found in it'}"
            )
        elif looks[chart].body != looks[path].body:
            problem = f"{chart} is from another camera body than {path}, or is another kind of file"
        elif chart in plan and plan[chart].chart != row.chart:
            problem = f"{chart} is the chart of this row, but its own row gives it another"
        else:
            continue
        raise CcmError(f"{row.place}: {problem}. Name another chart, or leave the cell empty.")


def _chart(path: Path, look: Look, corrector: ChartCorrector) -> Exposure:
    """Its flaw is its error, and more for what that hides: the patches that were left out, and glare."""
    model, findings = chart_shot(look.model)
    errors, left_out = model.held_out or model.training, len(findings.left_out)
    flaw = 20 * left_out / (left_out + findings.patches_used) + 30 * abs(findings.glare or 0)
    is_refused = findings.misfit or corrector.gate.judge(findings.evidence).passed is False
    return Exposure(path, look, model.white_rgb, flaw + (errors.mean if errors else 0) + 100 * bool(is_refused))


@dataclass(frozen=True, eq=False)
class _Sorter:
    corrector: ChartCorrector
    looks: Mapping[Path, Look]
    darks: Mapping[Path, Mapping[Path, str]]
    charts: set[Path]
    choices: Mapping[Path, ChartChoice]
    plan: Mapping[Path, PlanRow]

    def assignment(self, path: Path) -> Assignment:
        look, darks = self.looks[path], self.darks.get(path, {})
        if look.is_dark:
            return self._of_dark(look)
        base = Assignment(
            FRAME,
            darks=tuple(darks),
            digest=look.digest,
            ingredients=tuple(darks.values()),
            is_in_plan=path in self.plan,
        )
        if path in self.charts:
            own = self.corrector.for_body_of(path) is not self.corrector
            ingredients = (*base.ingredients, *["its own fit"] * own)
            return replace(
                base, role=CHART, reason="it shows the chart", chart=path, model=look.model, ingredients=ingredients
            )
        choice = self.choices.get(path)
        usual = choice.chart if choice else self.corrector.camera_file
        # A row that was left as it was settles no doubt.
        if path in self.plan and (look.model or Path(self.plan[path].chart) != usual):
            choice, base = ChartChoice(Path(self.plan[path].chart), "the plan"), replace(base, overrules=True)
        elif look.problem:
            message = f"it shows the chart, but is treated as a frame without one: {look.problem.rstrip('.')}"
            base = replace(base, notices=(Notice("unusable-chart", message),))
        if choice is None or choice.chart == self.corrector.camera_file:
            return self._without_chart(base, look, choice)
        if choice.chart not in self.looks:
            return replace(base, reason=f"the chart that the plan gives it, {choice.chart}, cannot be read")
        chart = self.looks[choice.chart]
        matches, notices = _matching(look.settings, chart.settings, "its chart shot")
        if choice.doubts:
            doubts = "; and ".join(choice.doubts)
            message = f"it got the chart {choice.chart}, but {doubts}. Check it, or give {spelled('plan')}"
            notices.insert(0, Notice("doubtful-chart", message))
        notices += _inherited(*chart_shot(chart.model))
        ingredients = (*base.ingredients, "by", chart.digest, *self.darks.get(choice.chart, {}).values())
        return replace(
            base,
            reason=choice.reason,
            chart=choice.chart,
            model=chart.model,
            chart_digest=chart.digest,
            ingredients=ingredients,
            matches_exposure=matches,
            notices=(*base.notices, *notices),
        )

    def _without_chart(self, base: Assignment, look: Look, choice: ChartChoice | None) -> Assignment:
        corrector, name = self.corrector, self.corrector.extractor.chart.layout.name
        reason = choice.reason if choice else f"no usable {name} chart was found in any capture of its camera"
        if corrector.camera is None:
            remedy = f"Check {spelled('chart')}, ask ccm extract why it finds none, or give {spelled('model')}"
            return replace(base, reason=f"{reason}. {remedy}")
        matches, notices = _matching(look.settings, corrector.camera.capture.settings, "the model's chart shot")
        if not choice:
            message = f"{reason}, so it got {corrector.camera_file}, with the light of that model's chart shot"
            notices.insert(0, Notice("camera-model", message))
        return replace(
            base,
            reason=reason if choice else f"{reason}, so it gets the model",
            chart=corrector.camera_file,
            ingredients=(*base.ingredients, "the camera's model"),
            matches_exposure=matches,
            notices=(*base.notices, *notices),
        )

    def _of_dark(self, look: Look) -> Assignment:
        if count := sum(look.digest in own.values() for own in self.darks.values()):
            return Assignment(DARK, f"a dark frame, subtracted from {count} capture{'s' * (count > 1)}")
        if self.corrector.options.decode.dark:
            why = f"{spelled('dark')} is given"
        elif not look.settings.exposure_s:
            why = f"it records no exposure time. To use it, give it as {spelled('dark')}"
        else:
            why = "no capture of its camera has its exposure time and ISO"
        message = f"it looks like a dark frame, so it is not written, and it is not subtracted either, since {why}"
        return Assignment(DARK, "a dark frame, not used", notices=(Notice("unused-dark", message),))


def _inherited(model: FittedModel, findings: Findings) -> Iterator[Notice]:
    """The faults of a chart shot that reach its frames."""
    if findings.misfit:
        yield Notice("poor-fit", f"the model of its chart shot is poor (mean ΔE00 {findings.misfit:.1f})")
    if (uneven := max((max(each.uneven_light, each.shadow or 0) for each in model.shot), default=0)) > _MOST_UNEVEN:
        yield Notice("uneven-light", f"the light on its chart varies by {uneven:.0%}, so its lightness is uncertain")


def _matching(own: CameraSettings, chart: CameraSettings, name: str) -> tuple[bool, list[Notice]]:
    """Whether a frame's exposure can be matched to a chart shot's, and a warning if not, or not wholly."""
    if own.flash or chart.flash:
        why = f"a flash fired for {'it' if own.flash else name}"
    elif exposure_ratio(own, chart) is None:
        why = f"it or {name} lacks the exposure time, the ISO or the f-number"
    elif lacking := " and ".join(what for what, value in (("ISO", own.iso), ("aperture", own.f_number)) if not value):
        message = f"neither it nor {name} records the {lacking}, so any change in that was not matched"
        return True, [Notice("unmatched-exposure", message)]
    else:
        return True, []
    message = f"its exposure was not matched, since {why}. Its lightness is right only if both were exposed alike"
    return False, [Notice("unmatched-exposure", message)]

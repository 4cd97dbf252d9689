"""One picture of a `correct` batch: its model, its pixels, and what its chart showed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ccm_cli.capture.frame import Frame
from ccm_cli.capture.measuring import overlay
from ccm_cli.develop.samples import clipped_pixels
from ccm_cli.develop.upright import to_stored
from ccm_cli.errors import CcmError, Notice, naming, spelled
from ccm_cli.evaluation.evidence import Coverage, Evidence
from ccm_cli.evaluation.gate import Verdict
from ccm_cli.formats.files import noting_inputs
from ccm_cli.formats.outputs import replacing, require_replaceable
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.profile.model_json import encode_model, read_model
from ccm_cli.models.model import FittedModel
from ccm_cli.workflows.apply.file_job import Delivered, Delivery, deliver, kept_stamp
from ccm_cli.workflows.apply.recipe import Recipe
from ccm_cli.workflows.apply.thumbnails import Thumbnails
from ccm_cli.workflows.batch.task import FAILED, Outcome, failure
from ccm_cli.workflows.correct.assignment import FRAME, Assignment
from ccm_cli.workflows.correct.corrector import ChartCorrector
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.sidecar import mask_as_data, notices_in, stored_beside, stored_in, stored_mask
from ccm_cli.workflows.inputs.decoding import in_space_of

_NO_CHART = Evidence.lacking(Coverage(0, (), ()), "its camera shot no chart")


@dataclass(frozen=True, eq=False)
class CorrectedPicture:
    delivered: Delivered
    sidecar: Path | None  # None until it has been written
    chart: Findings | None = None  # None where the camera's model stood in, and in a dry run that has not looked
    verdict: Verdict = Verdict()
    assignment: Assignment | None = None  # on a card


@dataclass(frozen=True, eq=False)
class CorrectJob:
    corrector: ChartCorrector
    delivery: Delivery
    recipe: Recipe
    thumbnails: Thumbnails | None
    on_card: frozenset[str] = frozenset()  # the digests of all its captures

    def run(
        self, output: Path, sidecar: Path, given: Assignment | None, path: Path, threads: int
    ) -> Outcome[CorrectedPicture]:
        """Without an assignment, the picture is corrected by the chart that is in it."""
        outcome = self._outcome(output, sidecar, given, path, threads)
        if not (given and outcome.value):
            return outcome
        # A copy of the model's text in each result would make memory grow with the card.
        return replace(outcome, value=replace(outcome.value, assignment=replace(given, model="")))

    def _outcome(
        self, output: Path, sidecar: Path, given: Assignment | None, path: Path, threads: int
    ) -> Outcome[CorrectedPicture]:
        recipe = self.recipe.for_input(given.digest if given else stamp.file_digest(path))
        recipe = recipe.on_card(given.ingredients) if given else recipe
        kept = kept_stamp(output, lambda: recipe, self.delivery.overwrite)
        if kept and (known := self._known(path, output, kept, given)):
            return known
        _require_own_model_file(sidecar, given, self.on_card, self.delivery.overwrite)
        if self.delivery.dry_run:
            planned = CorrectedPicture(Delivered(), None, given.findings if given else None, assignment=given)
            return Outcome(path, "planned", planned, notices=given.notices if given else ())
        source = self.corrector.for_body_of(path) if given and given.model else self.corrector
        frame = source.extractor.decoder.read(path, given.darks if given else ())
        try:
            model, findings, notices = _model_of(path, frame, source, given)
        except CcmError as error:
            view = self.thumbnails.of_view(overlay.plain_view(frame)) if self.thumbnails else None
            return failure(path, f"{error}{left_over(output)}", view)
        frame = in_space_of(model.capture, frame)
        # The model comes second and names the recipe, so a run that is killed between the two is done again.
        corrector = source.corrector_for(model)
        picture = corrector.correct(path, frame, self.delivery.dtype, threads)
        delivered, later = deliver(corrector, frame, picture, output, self.delivery, lambda: recipe)
        notices = list(dict.fromkeys([*notices, *later]))
        about = {"recipe": recipe.digest, "judged_by": self.corrector.judged_by, **model.picture}
        about |= (findings.as_data() if findings else {}) | {"notices": [vars(notice) for notice in notices]}
        about |= {"carried": given.as_data()} if given else {}
        about |= {"to_stored": to_stored(frame, corrector.options.rendering.box_in(frame))}
        if delivered.clipped or frame.colors:
            about |= mask_as_data(clipped_pixels(frame, corrector.options.rendering.box_in(frame)))
        _write_model(sidecar, replace(model, picture=about))
        done = CorrectedPicture(delivered, sidecar, findings, assignment=given)
        return self._judged(Outcome(path, "written", done, notices=tuple(notices)), output, about)

    def _known(
        self, path: Path, output: Path, kept: stamp.Stamp, given: Assignment | None
    ) -> Outcome[CorrectedPicture] | None:
        """What an earlier run found, if that is enough for this run's verdict."""
        sidecar, stored = stored_beside(output, kept.recipe) or (output, {})
        findings, notices = Findings.from_data(stored), notices_in(stored)
        if stored.get("judged_by") != self.corrector.judged_by or not (findings or (given and not given.model)):
            return None
        if findings and self.corrector.gate.has_limits and not findings.knows_outliers:
            return None
        if given and stored.get("carried") != given.as_data() and not self.delivery.dry_run:
            with noting_inputs():  # the pixels stand, but the doubts about them have changed
                _write_model(sidecar, replace(read_model(sidecar), picture={**stored, "carried": given.as_data()}))
        done = CorrectedPicture(Delivered.kept(kept), sidecar, findings, assignment=given)
        return self._judged(Outcome(path, "skipped", done, "up to date", notices), output, stored)

    def _judged(
        self, outcome: Outcome[CorrectedPicture], output: Path, stored: Mapping[str, Any]
    ) -> Outcome[CorrectedPicture]:
        """A picture that misses a limit has been written, and has failed."""
        assert outcome.value
        done, chart = outcome.value, outcome.value.chart
        verdict = self.corrector.gate.judge(chart.evidence if chart else _NO_CHART)
        delivered = replace(done.delivered, light=chart.light) if chart else done.delivered
        notices = (*(done.assignment.notices if done.assignment else ()), *outcome.notices, *delivered.notices)
        view = self.thumbnails.of_output(output, partial(stored_mask, stored)) if self.thumbnails else None
        outcome = replace(
            outcome, value=replace(done, delivered=delivered, verdict=verdict), notices=notices, view=view
        )
        if verdict.passed is not False:
            return outcome
        theirs = chart and done.assignment and done.assignment.role == FRAME and f"in {done.assignment.chart}, "
        return replace(outcome, status=FAILED, message=naming(outcome.input, f"{theirs or ''}{verdict.message}."))


def _model_of(
    path: Path, frame: Frame, corrector: ChartCorrector, given: Assignment | None
) -> tuple[FittedModel, Findings | None, Sequence[Notice]]:
    if given is None:
        model, findings = corrector.model_of(corrector.extractor.search(path, frame))
        return model, findings, findings.notices
    model, notices = given.model_for(frame, corrector)
    return model, given.findings, [*(given.findings.notices if given.findings else ()), *notices]


def _write_model(sidecar: Path, model: FittedModel) -> None:
    with replacing(sidecar) as unfinished:
        unfinished.write_bytes(encode_model(model))


def left_over(output: Path) -> str:
    """For the end of a failure's message."""
    return f" {output} is from an earlier run." if output.exists() else ""


def _require_own_model_file(path: Path, given: Assignment | None, on_card: frozenset[str], overwrite: bool) -> None:
    """Another program's sidecar, or a camera's model, may have that name."""
    require_replaceable(path)
    if not path.is_file() or not path.stat().st_size or overwrite:
        return
    if not (stored := stored_in(path)):
        raise CcmError(f"the name for its model, {path}, is another file's. Give --overwrite to replace it.")
    earlier = stored.get("carried")
    if (
        not (isinstance(earlier, dict) and given)
        or given.is_in_plan
        or earlier.get("chart_digest") == given.chart_digest
    ):
        return
    # A new capture may change a frame's chart unasked. One that is missing, or a forgotten plan, may not.
    change = f"the chart {earlier.get('chart')}, and now it would get {given.chart}"
    if earlier.get("planned"):
        raise CcmError(f"a plan gave it {change}. Give that {spelled('plan')} again, or {spelled('overwrite')}.")
    if earlier.get("chart_digest") and earlier["chart_digest"] not in on_card:
        raise CcmError(f"it had {change}, since that is not among the inputs. Add it, or give {spelled('overwrite')}.")

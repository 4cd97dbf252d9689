"""One picture of a `correct` batch: its model, its pixels, and what its chart showed."""

import contextlib
import functools
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.capture.measuring import overlay
from ccm_cli.develop.samples import clipped_pixels
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.outputs import require_replaceable, write_files
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.profile.model_json import encode_model, read_model
from ccm_cli.workflows.apply.file_job import Delivery, Outcome, Task, deliver, failure, kept_stamp
from ccm_cli.workflows.apply.recipe import Recipe
from ccm_cli.workflows.correct.corrector import ChartCorrector
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.sidecar import mask_as_data, model_beside, stored_beside
from ccm_cli.workflows.correct.thumbnails import shrunk, thumbnail_of_file
from ccm_cli.workflows.extract import Extractor


@dataclass(frozen=True)
class Picture:
    """What `correct` adds to a file's outcome."""

    chart: Findings | None
    thumbnail: bytes | None = None  # JPEG


@dataclass(frozen=True, eq=False)
class CorrectJob:
    corrector: ChartCorrector
    delivery: Delivery
    recipe: Recipe
    folder: Path
    thumbnails: bool

    @functools.cached_property
    def _extractor(self) -> Extractor:
        return self.corrector.extractor()

    def run(self, task: Task) -> Outcome:
        recipe = self.recipe.for_input(stamp.file_digest(task.input))
        current = kept_stamp(task.output, lambda: recipe, self.delivery.overwrite)
        stored, judged_by = stored_beside(task.output, current.recipe) if current else {}, self.corrector.judged_by
        if stored.get("judged_by") == judged_by and (findings := Findings.from_data(stored)):
            return self._with(Outcome(task.input, task.output, "skipped", "up to date"), findings)
        _require_own_model_file(task, self.delivery.overwrite)
        if self.delivery.dry_run:
            return Outcome(task.input, task.output, "planned")

        frame = self._extractor.decoder.read(task.input)
        try:
            if (shot := self._extractor.of_frame(task.input, frame)).table is None:
                raise CcmError(shot.message)
            model, findings = self.corrector.model_of(shot.table)
        except CcmError as error:
            earlier = f" {task.output} is from an earlier run." if task.output.exists() else ""
            thumbnail = shrunk(overlay.plain_view(frame)) if self.thumbnails else None
            return replace(failure(task, f"{error}{earlier}"), findings=Picture(None, thumbnail))
        # The model comes second and names the recipe, so a run that is killed between the two is done again.
        outcome = deliver(self.corrector.corrector_for(model), frame, task, self.delivery, lambda: recipe)
        prefix = f"{task.input}: "
        findings = findings.with_notices(
            [Notice(each.code, each.message.removeprefix(prefix)) for each in outcome.notices]
        )
        about = {"recipe": recipe.digest, "judged_by": judged_by, **findings.as_data()}
        if outcome.clipped or frame.colors:
            about |= mask_as_data(clipped_pixels(frame, self.corrector.rendering.box_in(frame)))
        write_files({model_beside(task.output): encode_model(replace(model, picture=about))})
        return self._with(outcome, findings)

    def _with(self, outcome: Outcome, findings: Findings) -> Outcome:
        thumbnail = thumbnail_of_file(outcome.output) if self.thumbnails else None
        notices = tuple(notice.about(outcome.input) for notice in findings.notices)
        return replace(outcome, notices=notices, light=findings.light, findings=Picture(findings, thumbnail))


def _require_own_model_file(task: Task, overwrite: bool) -> None:
    """Another program's sidecar, or a camera's model, may have that name."""
    require_replaceable(path := model_beside(task.output))
    if not path.is_file() or not path.stat().st_size or overwrite:
        return
    with contextlib.suppress(CcmError):
        if read_model(path).picture:
            return
    raise CcmError(f"the name for its model, {path}, is another file's. Give --overwrite to replace it.")

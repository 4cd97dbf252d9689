"""One picture of a `correct` batch: its model, its pixels, and what its chart showed."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.capture.measuring import overlay
from ccm_cli.develop.samples import clipped_pixels
from ccm_cli.errors import CcmError, naming
from ccm_cli.evaluation.gate import Verdict
from ccm_cli.formats.outputs import replacing, require_replaceable
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.profile.model_json import encode_model, read_model
from ccm_cli.workflows.apply.file_job import Delivered, Delivery, deliver, kept_stamp
from ccm_cli.workflows.apply.recipe import Recipe
from ccm_cli.workflows.batch.task import FAILED, Outcome, failure
from ccm_cli.workflows.correct.corrector import ChartCorrector
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.sidecar import mask_as_data, stored_beside
from ccm_cli.workflows.correct.thumbnails import shrunk, thumbnail_of_file


@dataclass(frozen=True, eq=False)
class CorrectedPicture:
    delivered: Delivered
    sidecar: Path
    chart: Findings | None = None  # None in a dry run, for a picture that is yet to be done
    verdict: Verdict = Verdict()


@dataclass(frozen=True, eq=False)
class CorrectJob:
    corrector: ChartCorrector
    delivery: Delivery
    recipe: Recipe
    thumbnails: bool

    def run(self, output: Path, sidecar: Path, path: Path, threads: int) -> Outcome[CorrectedPicture]:
        recipe = self.recipe.for_input(stamp.file_digest(path))
        if (kept := kept_stamp(output, lambda: recipe, self.delivery.overwrite)) and (
            known := self._known(output, kept)
        ):
            return self._judged(Outcome(path, "skipped", known, "up to date"), output)
        _require_own_model_file(sidecar, self.delivery.overwrite)
        if self.delivery.dry_run:
            return Outcome(path, "planned", CorrectedPicture(Delivered(), sidecar))
        frame = self.corrector.extractor.decoder.read(path)
        try:
            model, findings = self.corrector.model_of(path, frame)
        except CcmError as error:
            earlier = f" {output} is from an earlier run." if output.exists() else ""
            return failure(path, f"{error}{earlier}", shrunk(overlay.plain_view(frame)) if self.thumbnails else None)
        # The model comes second and names the recipe, so a run that is killed between the two is done again.
        corrector = self.corrector.corrector_for(model)
        picture = corrector.correct(path, frame, self.delivery.dtype, threads)
        delivered, notices = deliver(corrector, frame, picture, output, self.delivery, lambda: recipe)
        findings = findings.with_notices(notices)
        about = {"recipe": recipe.digest, "judged_by": self.corrector.judged_by, **model.picture, **findings.as_data()}
        if delivered.clipped or frame.colors:
            about |= mask_as_data(clipped_pixels(frame, corrector.options.rendering.box_in(frame)))
        with replacing(sidecar) as partial:
            partial.write_bytes(encode_model(replace(model, picture=about)))
        done = CorrectedPicture(replace(delivered, light=findings.light), sidecar, findings)
        return self._judged(Outcome(path, "written", done), output)

    def _known(self, output: Path, kept: stamp.Stamp) -> CorrectedPicture | None:
        """What an earlier run found, if that is enough for this run's verdict."""
        sidecar, stored = stored_beside(output, kept.recipe) or (output, {})
        if stored.get("judged_by") != self.corrector.judged_by or not (findings := Findings.from_data(stored)):
            return None
        if self.corrector.gate.has_limits and not findings.knows_outliers:
            return None
        return CorrectedPicture(Delivered(light=findings.light, is_older=kept.is_older), sidecar, findings)

    def _judged(self, outcome: Outcome[CorrectedPicture], output: Path) -> Outcome[CorrectedPicture]:
        """A picture that misses a limit has been written, and has failed."""
        assert outcome.value and outcome.value.chart
        chart = outcome.value.chart
        verdict, view = (
            self.corrector.gate.judge(chart.evidence),
            thumbnail_of_file(output) if self.thumbnails else None,
        )
        outcome = replace(outcome, value=replace(outcome.value, verdict=verdict), notices=chart.notices, view=view)
        if verdict.passed is False:
            return replace(outcome, status=FAILED, message=naming(outcome.input, f"{verdict.message}."))
        return outcome


def _require_own_model_file(path: Path, overwrite: bool) -> None:
    """Another program's sidecar, or a camera's model, may have that name."""
    require_replaceable(path)
    if not path.is_file() or not path.stat().st_size or overwrite:
        return
    with contextlib.suppress(CcmError):
        if read_model(path).picture:
            return
    raise CcmError(f"the name for its model, {path}, is another file's. Give --overwrite to replace it.")

"""`correct` on folders."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ccm_cli.errors import CcmError
from ccm_cli.evaluation.gate import NOT_MEASURED
from ccm_cli.formats.kinds import MODEL
from ccm_cli.formats.outputs import Product, Target, encoded, require_folder_name, write_files
from ccm_cli.workflows.apply.planning import plan_for, settled_format
from ccm_cli.workflows.apply.recipe import Recipe
from ccm_cli.workflows.batch.runner import run_tasks
from ccm_cli.workflows.batch.task import Batch, Listener, Outcome, Task
from ccm_cli.workflows.correct.corrector import ChartCorrector, CorrectSettings
from ccm_cli.workflows.correct.job import CorrectedPicture, CorrectJob
from ccm_cli.workflows.correct.sidecar import sidecar_for

SUMMARY_NAME = "summary.csv"


@dataclass(frozen=True, eq=False)
class Correction(Batch[CorrectedPicture]):
    corrector: ChartCorrector

    def passed(self, outcomes: Sequence[Outcome[CorrectedPicture]] = ()) -> bool | None:
        """Of these, or of all. None without limits, and where a dry run leaves it open."""
        each = [outcome.value.verdict.passed if outcome.value else False for outcome in outcomes or self.outcomes]
        return None if not self.corrector.gate.has_limits or (None in each and False not in each) else all(each)


def word_of(outcome: Outcome[CorrectedPicture]) -> str:
    return outcome.value.verdict.word if outcome.value else NOT_MEASURED


def correct_pictures(
    inputs: Sequence[Path],
    folder: Path,
    settings: CorrectSettings,
    wanted: Sequence[Product[Correction]],
    listener: Listener,
    *,
    thumbnails: bool,
) -> Correction:
    if MODEL.describes(inputs[0]):
        raise CcmError(f"{inputs[0]}: this is a model, which ccm correct takes as --model {inputs[0]}.")
    require_folder_name(folder, f"the pictures, their models and {SUMMARY_NAME}")
    rendering, delivery = settled_format(folder, None, settings.developing.rendering, settings.delivery)
    corrector = ChartCorrector.of(settings, rendering)
    plan = plan_for(inputs, folder, corrector.extractor.decoder, delivery, settings.batch.recursive)
    corrector.extractor.decoder.check(settings.batch)
    job = CorrectJob(corrector, delivery, Recipe.of([*corrector.ingredients(), *delivery.ingredients()]), thumbnails)
    sidecars = {output: sidecar_for(output) for output in plan.outputs.values()}
    with plan.claimed([*(Target(sidecar, None) for sidecar in sidecars.values()), *wanted], delivery, folder):
        tasks = [Task(path, partial(job.run, out, sidecars[out]), out) for path, out in plan.outputs.items()]
        outcomes = run_tasks(tasks, settings.batch, listener)
        notices = plan.notices(outcome.value.delivered if outcome.value else None for outcome in outcomes)
        correction = Correction(outcomes, plan.passed_over, [*corrector.notices, *notices], corrector)
        if not delivery.dry_run:
            write_files(encoded(wanted, correction))
    return correction

"""`correct` on folders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ccm_cli.errors import CcmError, spelled
from ccm_cli.evaluation.gate import NOT_MEASURED
from ccm_cli.formats.files import same_file
from ccm_cli.formats.kinds import MODEL
from ccm_cli.formats.outputs import Product, Target, require_folder_name
from ccm_cli.formats.table.plan import read_plan
from ccm_cli.workflows.apply.planning import plan_for, settled_format
from ccm_cli.workflows.apply.recipe import Recipe
from ccm_cli.workflows.batch.runner import run_tasks
from ccm_cli.workflows.batch.task import Batch, Listener, Outcome, Task, failure
from ccm_cli.workflows.correct.assignment import CHART, DARK, Assignment
from ccm_cli.workflows.correct.carry import SortedCard, planned_charts, sort_card
from ccm_cli.workflows.correct.corrector import ChartCorrector, CorrectSettings
from ccm_cli.workflows.correct.job import CorrectedPicture, CorrectJob, left_over
from ccm_cli.workflows.correct.sidecar import sidecar_for
from ccm_cli.workflows.correct.survey import MEMORY, MEMORY_NAME, Surveyor

SUMMARY_NAME = "summary.csv"


@dataclass(frozen=True, eq=False)
class Correction(Batch[CorrectedPicture]):
    corrector: ChartCorrector
    assignments: Mapping[Any, Assignment] | None  # on a card, by input

    def assignment(self, outcome: Outcome[CorrectedPicture]) -> Assignment:
        if self.assignments is not None:
            return self.assignments.get(outcome.input, Assignment(""))
        return (
            Assignment(CHART, chart=Path(str(outcome.input)))
            if outcome.value and outcome.value.chart
            else Assignment("")
        )

    @property
    def pictures(self) -> list[Outcome[CorrectedPicture]]:
        """All but the dark frames."""
        return [outcome for outcome in self.outcomes if self.assignment(outcome).role != DARK]

    def passed(self, outcomes: Sequence[Outcome[CorrectedPicture]] = ()) -> bool | None:
        """Of these, or of all. None without limits, for a dark frame, and where a dry run leaves it open."""
        judged = [each for each in outcomes or self.outcomes if self.assignment(each).role != DARK]
        each = [outcome.value.verdict.passed if outcome.value else False for outcome in judged] or [None]
        return None if not self.corrector.gate.has_limits or (None in each and False not in each) else all(each)


def word_of(outcome: Outcome[CorrectedPicture]) -> str:
    return outcome.value.verdict.word if outcome.value else NOT_MEASURED


def correct_pictures(
    inputs: Sequence[Path],
    folder: Path,
    settings: CorrectSettings,
    wanted: Sequence[Product[Correction]],
    listener: Listener,
) -> Correction:
    if MODEL.describes(inputs[0]):
        raise CcmError(f"{inputs[0]}: this is a model, which ccm correct takes as {spelled('model')} {inputs[0]}.")
    require_folder_name(folder, f"the pictures, their models and {SUMMARY_NAME}")
    if settings.plan and same_file(settings.plan, folder / SUMMARY_NAME):
        raise CcmError(
            f"{settings.plan}: it is an input, and each run writes it anew. Give {spelled('plan')} a copy of it."
        )
    rendering, delivery = settled_format(folder, None, settings.developing.rendering, settings.delivery)
    corrector, batch = ChartCorrector.of(settings, rendering), settings.batch
    plan = plan_for(inputs, folder, corrector.extractor.decoder, delivery, batch.recursive)
    captures = list(plan.outputs)
    planned = planned_charts(read_plan(settings.plan), captures, settings.model_file) if settings.plan else {}
    corrector.extractor.decoder.check(batch)
    recipe = Recipe.of([*corrector.ingredients(), *delivery.ingredients()])
    job = CorrectJob(corrector, delivery, recipe, plan.thumbnails(wanted, delivery))
    sidecars = {output: sidecar_for(output) for output in plan.outputs.values()}
    others = [
        *(Target(path, None) for path in sidecars.values()),
        *[Target(folder / MEMORY_NAME, MEMORY)] * settings.carry,
    ]
    with plan.claimed([*others, *wanted], delivery, folder):
        card = None
        if settings.carry:
            surveyor = Surveyor(corrector, folder / MEMORY_NAME, saves=not delivery.dry_run)
            card = sort_card(captures, corrector, surveyor, planned, batch, listener)
            job = replace(job, on_card=frozenset(given.digest for given in card.assignments.values()))
        done = _without_output(card, plan.outputs, listener) if card else {}
        given = {path: card.assignments[path] if card else None for path in captures if path not in done}
        # A worker keeps one mean of dark frames, so those that share it go together.
        order = sorted(given, key=lambda path: own.darks if (own := given[path]) else ())
        outputs = ((path, plan.outputs[path]) for path in order)
        tasks = [Task(path, partial(job.run, out, sidecars[out], given[path]), out) for path, out in outputs]
        done |= zip(order, run_tasks(tasks, batch, listener), strict=True)
        outcomes = [done[path] for path in captures]
        notices = [*corrector.notices, *(card.notices if card else ())]
        notices += plan.notices(outcome.value.delivered if outcome.value else None for outcome in outcomes)
        correction = Correction(outcomes, plan.passed_over, notices, corrector, card.assignments if card else None)
        plan.write(wanted, correction, delivery)
    return correction


def _without_output(card: SortedCard, outputs: Mapping[Path, Path], listener: Listener) -> dict[Path, Outcome]:
    """The outcomes of the captures that cannot be read, of the dark frames, and of the frames that get no model."""
    done = {path: replace(outcome, output=outputs[path]) for path, outcome in card.seen.items() if outcome.failed}
    for path, given in card.assignments.items():
        if given.role == DARK:
            outcome: Outcome = Outcome(path, "skipped", message=f"{given.reason}.{left_over(outputs[path])}")
        elif given.chart is None:
            outcome = replace(failure(path, f"{given.reason}.{left_over(outputs[path])}"), output=outputs[path])
        else:
            continue
        done[path] = replace(outcome, capture=card.seen[path].capture, notices=given.notices)
    for outcome in done.values():
        listener.finished(outcome)
    return done

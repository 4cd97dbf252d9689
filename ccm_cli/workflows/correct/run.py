"""`correct` on folders: the batch, the limits, and the summary."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.errors import CcmError, Notice, naming
from ccm_cli.evaluation.gate import NOT_MEASURED, PASSED, Verdict
from ccm_cli.formats.folders import PassedOver, passed_over_notices
from ccm_cli.formats.kinds import MODEL, REPORT, SUMMARY
from ccm_cli.formats.outputs import Target, require_folder_name, targets, write_files
from ccm_cli.formats.profile.model_json import read_model
from ccm_cli.record import CaptureRecord
from ccm_cli.settings import Values, settings_from
from ccm_cli.workflows.apply.file_job import Delivery, Outcome
from ccm_cli.workflows.apply.planning import BatchOptions, claimed_for, run_batch, settled_format, tasks_for
from ccm_cli.workflows.apply.recipe import Recipe
from ccm_cli.workflows.correct.corrector import ChartCorrector
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.job import CorrectJob
from ccm_cli.workflows.correct.sidecar import model_beside
from ccm_cli.workflows.parallel import Progress

SUMMARY_NAME = "summary.csv"


@dataclass(frozen=True)
class JudgedPicture:
    """One input, with its verdict. A picture that misses a limit has been written, and has failed."""

    outcome: Outcome
    verdict: Verdict

    @property
    def chart(self) -> Findings | None:
        return self.outcome.findings and self.outcome.findings.chart

    @property
    def status(self) -> str:
        return "failed" if self.verdict.passed is False else self.outcome.status

    @property
    def message(self) -> str:
        return naming(self.outcome.input, f"{self.verdict.message}.") if self.verdict.message else self.outcome.message

    @property
    def word(self) -> str:
        return self.verdict.word if self.chart else NOT_MEASURED


@dataclass(frozen=True, eq=False)
class Correction:
    corrector: ChartCorrector
    results: list[JudgedPicture]
    passed_over: list[PassedOver]
    notices: list[Notice]  # of the whole run

    @property
    def passed(self) -> bool | None:
        return all(result.word == PASSED for result in self.results) if self.corrector.gate.bounds else None


def correct_pictures(
    inputs: Sequence[Path], folder: Path, values: Values, done: Callable[[JudgedPicture], None], progress: Progress
) -> Correction:
    """`done` hears of each input as it finishes."""
    from ccm_cli.present import correction as present

    if MODEL.describes(inputs[0]):
        raise CcmError(f"{inputs[0]}: this is a model, which ccm correct takes as --model {inputs[0]}.")
    require_folder_name(folder, f"the pictures, their models and {SUMMARY_NAME}")
    corrector = ChartCorrector.of(read_model(values["model"]) if values.get("model") else None, values)
    rendering, delivery = settled_format(folder, None, corrector.rendering, settings_from(Delivery, values))
    corrector, options = replace(corrector, rendering=rendering), settings_from(BatchOptions, values)
    record = corrector.chart_shot or CaptureRecord()
    tasks, passed_over = tasks_for(inputs, folder, corrector.extracting.decode, record, delivery, options)
    corrector.extractor()  # a bad dark frame or flat is refused once, not for every file

    def judged(outcome: Outcome) -> JudgedPicture:
        chart = outcome.findings and outcome.findings.chart
        return JudgedPicture(outcome, corrector.gate.judge(chart.quality) if chart else Verdict())

    summary, report = folder / SUMMARY_NAME, values.get("report")
    others = [
        *(Target(model_beside(task.output), None) for task in tasks),
        *targets((summary, SUMMARY), (report, REPORT)),
    ]
    recipe = Recipe.of([*corrector.ingredients(), delivery.format, *delivery.ingredients()])
    job = CorrectJob(corrector, delivery, recipe, Path.cwd(), thumbnails=report is not None)
    with claimed_for(tasks, others, delivery, folder):
        outcomes = run_batch(job, tasks, options, lambda outcome: done(judged(outcome)), progress)
        notices = [*corrector.notices, *passed_over_notices(passed_over)]
        correction = Correction(corrector, list(map(judged, outcomes)), passed_over, notices)
        if not delivery.dry_run:
            write_files(
                {summary: present.summary(correction)} | ({report: present.report_page(correction)} if report else {})
            )
    return correction

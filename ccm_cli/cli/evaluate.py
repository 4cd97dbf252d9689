"""`ccm evaluate`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import CommandWithJunit
from ccm_cli.cli.session import Session
from ccm_cli.cli.swatches import show_patches, show_verdict
from ccm_cli.names import CHANGE_LIMITS
from ccm_cli.present.documents import evaluation_document

if TYPE_CHECKING:
    from ccm_cli.workflows.evaluating.run import EvaluationRun


@click.command(
    "evaluate", cls=CommandWithJunit, short_help="Measure a model's error on chart shots or tables, against limits."
)
@click.argument("model_path", metavar="model.json|profile.icc", type=options.PATH)
@click.argument("inputs", metavar="INPUT...", nargs=-1, type=options.PATH)
@options.option("--embedded", None, "Judge finished pictures by their own profiles. Give no model.")
@options.limits
@options.of_light(
    "--normalize", ("none", "exposure", "white"), "Take out a change of exposure, or of white too.", "none"
)
@options.lighting
@options.file(
    "--baseline", "FILE", "An earlier capture, its table, or the folder from calibrate, to measure drift from."
)
@options.maxima(CHANGE_LIMITS)
@options.junit
@options.written("--csv", "FILE.csv", "Write each patch's measured and reference Lab.")
@options.report
@options.written("--markdown", "FILE.md", "Write the results for a CI job's summary page.")
@options.written("--history", "runs.csv", "Add a row for each input to this file, which ccm trend reads.")
@options.extraction
@options.batch
@options.overwrite
@options.common
def command(session: Session, model_path: Path, inputs: tuple[Path, ...], embedded: bool, **values: Any) -> int:
    """Measure a model or an ICC profile on captures, folders of them, or tables.

    The chart and the way of reading a capture default to the model's.

    \b
    Examples:
      ccm evaluate model.json patches.csv
      ccm evaluate model.json chart.dng --max-mean 3 --baseline patches.csv --max-drift 1
      ccm evaluate --embedded finished.tif --limits fadgi-4
    """
    from ccm_cli.present.evaluation import evaluation_files
    from ccm_cli.present.junit import failing_junit
    from ccm_cli.workflows.evaluating.judging import measurement_of
    from ccm_cli.workflows.evaluating.run import EvaluateSettings, evaluate
    from ccm_cli.workflows.inputs.model_argument import load_subject

    with failing_junit(values["junit"], "evaluate"), session.following("Evaluating") as listener:
        subject, inputs = load_subject(model_path, inputs, embedded)
        settings, earlier = options.settings(EvaluateSettings, values), session.notices
        evaluation = evaluate(subject, inputs, settings, evaluation_files(settings), listener, earlier)
    session.report_all(replace(evaluation, notices=evaluation.notices[len(earlier) :]))
    measured = [(outcome, seen) for outcome in evaluation.outcomes if (seen := measurement_of(outcome))]
    if measured:
        _show(session, evaluation)
    over_limits = [f"{outcome.input}: {outcome.message}." for outcome, seen in measured if seen.verdict.failed]
    for message in over_limits:
        session.report_limit(message)
    return session.conclude(
        evaluation_document(evaluation), evaluation.failures, len(evaluation.outcomes), bool(over_limits)
    )


def _show(session: Session, evaluation: "EvaluationRun") -> None:
    from ccm_cli.evaluation.gate import worst_word
    from ccm_cli.evaluation.standards import ONLY_COLOR
    from ccm_cli.present import evaluation as present
    from ccm_cli.present import summaries
    from ccm_cli.workflows.evaluating.judging import measurement_of, word_of

    if evaluation.chart:
        session.say(f"Reference: {summaries.describe_chart(evaluation.chart)}.")
    session.table(present.results_table(evaluation))
    several, gate = len(evaluation.outcomes) > 1, evaluation.settings.gate
    for result in evaluation.outcomes:
        if (seen := measurement_of(result)) is None:
            continue
        lines = present.result_lines(result, evaluation) + (present.grade_lines(seen) if gate.presets else [])
        if several:
            session.say(*([f"{result.input}:"] if lines else []), *(f"  {line}" for line in lines))
            continue
        show_patches(session, seen.data, seen.predicted, seen.errors)
        names = [name for name, value in seen.quality.values.items() if value is not None][4:]  # the table has four
        session.say(
            ", ".join(f"{name.replace('_', ' ')} {seen.quality.describe(name, '.2f')}" for name in names), *lines
        )
    if gate.presets:
        session.say(ONLY_COLOR)
    if gate.bounds:
        show_verdict(session, worst_word(map(word_of, evaluation.outcomes)))

"""`ccm correct`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.apply import tally
from ccm_cli.cli.command import FITTING, LIGHT, Command
from ccm_cli.cli.session import Session
from ccm_cli.cli.swatches import show_verdict
from ccm_cli.present.documents import correction_document

if TYPE_CHECKING:
    from ccm_cli.evaluation.gate import Gate
    from ccm_cli.workflows.batch.task import Outcome
    from ccm_cli.workflows.correct.job import CorrectedPicture


@click.command("correct", cls=Command, short_help="Correct each picture by its own chart, or by its set-up's.")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.output("DIR", "The folder for the pictures, their models and summary.csv.")
@options.file("--model", "model.json", "The camera's model. The chart then gives only the light, exposure and glare.")
@options.option("--carry", None, "Give each frame without a chart the chart shot of its set-up.")
@options.file("--plan", "plan.csv", "With --carry: a copy of the summary, whose column chart you have edited.")
@options.extraction
@options.light("The lamp of these shots, if you know it.", section=LIGHT)
@options.adapt
@options.method(*options.METHOD, old_name="", section=FITTING)
@options.fitting
@options.delivery("chart")
@options.report
@options.summary
@options.batch
@options.rerun
@options.common
def command(session: Session, inputs: tuple[Path, ...], output: Path, **values: Any) -> int:
    """Find the chart in each picture, fit a model to it, remove the glare, and write the corrected picture.

    A picture without a chart fails alone, unless --carry sorts the folder by body, time and white balance. Limits apply
    to each chart's held-out error.

    \b
    Examples:
      ccm correct photos -o corrected --report report.html
      ccm correct card -r -o corrected --carry --dry-run --summary plan.csv
      ccm correct photos -o corrected --model calibration --max-mean 3
    """
    from ccm_cli.evaluation.gate import worst_word
    from ccm_cli.present.batches import correction_files
    from ccm_cli.workflows.correct.corrector import CorrectSettings
    from ccm_cli.workflows.correct.run import SUMMARY_NAME, correct_pictures, word_of

    settings = options.settings(CorrectSettings, values)
    wanted = correction_files(output, values["report"], values["summary"])
    with session.following("Correcting", partial(_show, session, settings.fitting.gate)) as listener:
        correction = correct_pictures(inputs, output, settings, wanted, listener)
    session.warn(correction.notices)
    outcomes, dry_run = correction.outcomes, settings.delivery.dry_run
    session.say(tally(correction, dry_run) + f" See {output / SUMMARY_NAME}." * (not dry_run))
    if correction.passed() is not None and not dry_run:
        show_verdict(session, worst_word(map(word_of, correction.pictures)))
    over_limits = [each for each in outcomes if each.value and each.value.verdict.failed]
    failures = [each.message for each in outcomes if each.failed and each not in over_limits]
    return session.conclude(correction_document(correction), failures, len(correction.pictures) or 1, bool(over_limits))


def _show(session: Session, gate: "Gate", outcome: "Outcome[CorrectedPicture]") -> None:
    from ccm_cli.present.correction import WORTH_A_WORD, Entry, clipping_remarks
    from ccm_cli.workflows.correct.assignment import CHART, FRAME, Assignment

    if done := outcome.value:  # a picture that misses a limit has been written all the same
        status = ("skipped" if done.delivered.is_kept else "written") if outcome.failed else outcome.status
        given, noise = done.assignment or Assignment(CHART), done.delivered.noise
        if given.role == FRAME:
            found = [f"by {given.chart}: {given.reason}"]
        else:
            found = Entry.of_correct(outcome, given, gate).chart_remarks()
        found += [f"less {len(given.darks)} dark frame{'s' * (len(given.darks) > 1)}"] * bool(given.darks)
        found += [*clipping_remarks(done.delivered, WORTH_A_WORD), *[str(noise)] * bool(noise)]
        session.say(f"{status} {outcome.output}" + f" ({'; '.join(found)})" * bool(found))
    elif not outcome.failed:
        session.say(f"{outcome.status} {outcome.input} ({outcome.message.rstrip('.')})")
    session.report(outcome)

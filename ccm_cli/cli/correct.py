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


@click.command("correct", cls=Command, short_help="Correct each picture by the chart that is in it.")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.output("DIR", "The folder for the pictures, their models and summary.csv.")
@options.file("--model", "model.json", "The camera's model. The chart then gives only the light, exposure and glare.")
@options.extraction
@options.light("The lamp of these shots, if you know it.", section=LIGHT)
@options.adapt
@options.method(*options.METHOD, old_name="", section=FITTING)
@options.fitting
@options.delivery("chart")
@options.report
@options.batch
@options.rerun
@options.common
def command(session: Session, inputs: tuple[Path, ...], output: Path, report: Path | None, **values: Any) -> int:
    """Find the chart in each picture, fit a model to it, remove the glare, and write the corrected picture.

    A picture without a chart fails alone. Limits apply to each picture's held-out error.

    \b
    Examples:
      ccm correct photos -o corrected --report report.html
      ccm correct photos -o corrected --model calibration --max-mean 3
    """
    from ccm_cli.evaluation.gate import worst_word
    from ccm_cli.present.correction import correction_files
    from ccm_cli.workflows.correct.corrector import CorrectSettings
    from ccm_cli.workflows.correct.run import SUMMARY_NAME, correct_pictures, word_of

    settings, wanted = options.settings(CorrectSettings, values), correction_files(output, report)
    with session.following("Correcting", partial(_show, session, settings.fitting.gate)) as listener:
        correction = correct_pictures(inputs, output, settings, wanted, listener, thumbnails=report is not None)
    session.warn(correction.notices)
    outcomes, dry_run = correction.outcomes, settings.delivery.dry_run
    session.say(tally(correction, dry_run) + f" See {output / SUMMARY_NAME}." * (not dry_run))
    if correction.passed() is not None and not dry_run:
        show_verdict(session, worst_word(map(word_of, outcomes)))
    over_limits = [each for each in outcomes if each.value and each.value.verdict.failed]
    failures = [each.message for each in outcomes if each.failed and each not in over_limits]
    return session.conclude(correction_document(correction), failures, len(outcomes), bool(over_limits))


def _show(session: Session, gate: "Gate", outcome: "Outcome[CorrectedPicture]") -> None:
    from ccm_cli.present.correction import remarks

    if done := outcome.value:  # a picture that misses a limit has been written all the same
        status = ("skipped" if done.delivered.clipped is None else "written") if outcome.failed else outcome.status
        found = "; ".join([*remarks(outcome, gate), *[str(done.delivered.noise)] * bool(done.delivered.noise)])
        session.say(f"{status} {outcome.output}" + f" ({found})" * bool(found))
    session.report(outcome)

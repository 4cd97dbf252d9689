"""`ccm correct`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session
from ccm_cli.cli.swatches import show_verdict
from ccm_cli.present.documents import correction_document

if TYPE_CHECKING:
    from ccm_cli.workflows.correct.run import JudgedPicture


@click.command("correct", cls=Command, short_help="Correct each picture by the chart that is in it.")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.output("DIR", "The folder for the pictures, their models and summary.csv.")
@click.option(
    "--model",
    type=options.PATH,
    metavar="model.json",
    help="The camera's model. The chart then gives only the light, the exposure and the glare, so fewer patches do.",
)
@options.light("The lamp of these shots, if you know it.")
@options.adapt
@options.method("--method")
@options.fitting
@options.extraction
@options.delivery("chart")
@options.developing
@options.denoise
@options.report
@options.batch
@options.common
def command(session: Session, inputs: tuple[Path, ...], output: Path, **values: Any) -> int:
    """Find the chart in each picture, fit a model to it, remove the glare, and write the corrected picture.

    A picture without a chart fails alone. Limits apply to each picture's held-out error.

    \b
    Examples:
      ccm correct photos -o corrected --report report.html
      ccm correct photos -o corrected --model calibration --max-mean 3
    """
    from ccm_cli.evaluation.gate import SEVERITY
    from ccm_cli.workflows.correct.run import SUMMARY_NAME, correct_pictures

    with session.progress("Correcting") as progress:
        correction = correct_pictures(inputs, output, options.given(values), partial(_show, session), progress)
    session.warn(correction.notices)
    results, first = correction.results, "planned" if values["dry_run"] else "written"
    statuses = [result.status for result in results]
    counts = ", ".join(f"{statuses.count(word)} {word}" for word in (first, "skipped", "failed"))
    session.say(f"{counts}." + f" See {output / SUMMARY_NAME}." * (not values["dry_run"]))
    if correction.passed is not None and not values["dry_run"]:
        show_verdict(session, min((result.word for result in results), key=SEVERITY.index))
    failures = [result.message for result in results if result.status == "failed" and not result.verdict.failed]
    out_of_tolerance = any(result.verdict.failed for result in results)
    return session.conclude(correction_document(correction), failures, len(results), out_of_tolerance)


def _show(session: Session, result: "JudgedPicture") -> None:
    from ccm_cli.present.correction import remarks

    session.warn(result.outcome.notices)
    if result.outcome.status != "failed":
        found = "; ".join([*remarks(result), *[str(result.outcome.noise)] * bool(result.outcome.noise)])
        session.say(f"{result.outcome.status} {result.outcome.output}" + f" ({found})" * bool(found))
    if result.status == "failed":
        session.complain(result.message)

"""`ccm apply`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session
from ccm_cli.present.documents import outcome_document

if TYPE_CHECKING:
    from ccm_cli.workflows.apply.file_job import Outcome


@click.command("apply", cls=Command, short_help="Correct RAW files, linear images, folders or a table.")
@click.argument("model_path", metavar="model.json", type=options.PATH)
@click.argument("inputs", metavar="INPUT...", nargs=-1, type=options.PATH)
@options.output("DIR", "The folder for the outputs, or for one input, the file.")
@options.delivery("sensor")
@options.lighting
@options.match_exposure
@options.decoding
@options.developing
@options.denoise
@click.option("--sigma", metavar="X|auto", help="For a tcc model: tune it again for this noise.")
@options.batch
@options.common
def command(session: Session, model_path: Path, inputs: tuple[Path, ...], output: Path, **values: Any) -> int:
    """Correct images with a model. A rerun skips what is up to date, and one bad file never costs the others.

    \b
    Examples:
      ccm apply model.json shots -o corrected
      ccm apply model.json shots -o corrected --white as-shot
      ccm apply model.json chart.dng -o preview.png --space srgb --exposure chart
      ccm apply model.json patches.csv -o xyz.csv
    """
    from ccm_cli.workflows.apply.run import apply_model

    with session.progress("Correcting") as progress:
        outcomes, passed_over, notices = apply_model(
            model_path, inputs, output, options.given(values), partial(_show, session), progress
        )
    session.warn(notices)
    statuses = [outcome.status for outcome in outcomes]
    if len(outcomes) > 1:
        first = "planned" if values["dry_run"] else "written"
        session.say(", ".join(f"{statuses.count(word)} {word}" for word in (first, "skipped", "failed")) + ".")
    failures = [outcome.message for outcome in outcomes if outcome.status == "failed"]
    document = {"results": list(map(outcome_document, outcomes)), "passed_over": passed_over}
    return session.conclude(document, failures, len(outcomes))


def _show(session: Session, outcome: "Outcome") -> None:
    session.warn(outcome.notices)
    if outcome.status == "failed":
        session.complain(outcome.message)
        return
    remarks = [outcome.message] if outcome.message else []
    if outcome.clipped is not None:
        remarks.append(f"{outcome.clipped:.2%} clipped in the camera, {outcome.out_of_range:.2%} in the output")
    if outcome.light and outcome.light.cct:
        remarks.append(f"corrected for {outcome.light.cct:.0f} K")
    if outcome.noise:
        remarks.append(str(outcome.noise))
    if outcome.tuning:
        remarks.append("σ " + ":".join(f"{value:.3g}" for value in outcome.tuning.sigma))
    session.say(f"{outcome.status} {outcome.output}" + (f" ({'; '.join(remarks)})" if remarks else ""))

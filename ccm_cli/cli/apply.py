"""`ccm apply`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session
from ccm_cli.present.documents import batch_document, delivery_keys

if TYPE_CHECKING:
    from ccm_cli.workflows.apply.file_job import Delivered
    from ccm_cli.workflows.batch.task import Batch, Outcome


@click.command("apply", cls=Command, short_help="Correct RAW files, linear images, folders or a table.")
@click.argument("model_path", metavar="model.json", type=options.PATH)
@click.argument("inputs", metavar="INPUT...", nargs=-1, type=options.PATH)
@options.output("DIR", "The folder for the outputs, or for one input, the file.")
@options.picture_lighting
@options.delivery("sensor")
@options.decoding
@options.of_pixels("--sigma", "X|auto", "For a tcc model: tune it again for this noise.")
@options.report
@options.summary
@options.batch
@options.rerun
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
    from ccm_cli.workflows.apply.run import ApplySettings, apply_model
    from ccm_cli.workflows.inputs.model_argument import load_first_argument

    model, settings = load_first_argument("apply", model_path, inputs), options.settings(ApplySettings, values)
    wanted = []
    if values["report"] or values["summary"]:
        from ccm_cli.present.batches import application_files

        wanted = application_files(values["report"], values["summary"])
    with session.following("Correcting", partial(_show, session)) as listener:
        batch = apply_model(model, inputs, output, settings, wanted, listener)
    session.warn(batch.notices)
    if len(batch.outcomes) > 1:
        session.say(tally(batch, settings.delivery.dry_run))
    document = batch_document(batch, lambda outcome: delivery_keys(outcome, outcome.value))
    return session.conclude(document, batch.failures, len(batch.outcomes))


def tally(batch: "Batch", dry_run: bool) -> str:
    statuses = [each.status for each in batch.outcomes]
    words = "planned" if dry_run else "written", "skipped", "failed"
    return ", ".join(f"{statuses.count(word)} {word}" for word in words) + "."


def _show(session: Session, outcome: "Outcome[Delivered]") -> None:
    from ccm_cli.present.correction import clipping_remarks

    session.report(outcome)
    if (done := outcome.value) is None:
        return
    remarks = [outcome.message] if outcome.message else clipping_remarks(done)
    if done.light and done.light.cct:
        remarks.append(f"corrected for {done.light.cct:.0f} K")
    if done.noise:
        remarks.append(str(done.noise))
    if done.tuning:
        remarks.append("σ " + ":".join(f"{value:.3g}" for value in done.tuning.sigma))
    session.say(f"{outcome.status} {outcome.output}" + (f" ({'; '.join(remarks)})" if remarks else ""))

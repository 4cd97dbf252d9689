"""`ccm info`."""

from pathlib import Path
from typing import Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session
from ccm_cli.errors import some_of
from ccm_cli.present.documents import batch_document


@click.command("info", cls=Command, short_help="Show what ccm reads from a capture, a table or a model.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
@options.option("--header", None, "Read only a capture's header, which is quick: its camera, time and exposure.")
@options.stored_values
@options.batch
@options.common
def command(session: Session, files: tuple[Path, ...], **values: Any) -> int:
    """Show what ccm reads from each file: a capture's size, pattern, levels and white, or what a table or model holds.

    \b
    Example:
      ccm info chart.dng calibration/model.json
    """
    from ccm_cli.workflows.info import InfoSettings, describe_all

    with session.following("Reading") as listener:
        batch = describe_all(files, options.settings(InfoSettings, values), listener)
    session.report_all(batch)
    for outcome in batch.outcomes:
        if facts := outcome.value:
            known = {name.replace("_", " "): value for name, value in facts.items() if value not in (None, [])}
            session.say(f"{outcome.input}: a {known.pop('kind')}")
            session.say(*(f"  {name:20}{_shown(value)}" for name, value in known.items()))
    document = batch_document(batch, lambda outcome: outcome.value or {"kind": None})
    return session.conclude(document, batch.failures, len(batch.outcomes))


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {part}" for name, part in value.items())
    if isinstance(value, list) and isinstance(value[0], list):  # a matrix, with its rows under each other
        return f"\n{'':22}".join(" ".join(f"{entry:9.6f}" for entry in row) for row in value)
    if isinstance(value, list):
        return some_of(map(_shown, value), 24)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)

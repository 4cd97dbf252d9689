"""`ccm extract`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session
from ccm_cli.present.documents import extraction_document

if TYPE_CHECKING:
    from ccm_cli.workflows.extract import ExtractResult


@click.command("extract", cls=Command, short_help="Measure a chart's patches in one or more shots.")
@click.argument("captures", metavar="CAPTURE...", nargs=-1, required=True, type=options.PATH)
@options.output("patches.csv", "The patch table; a .ti3 is for ArgyllCMS.")
@options.extraction
@options.light("The lamp that lit the chart, if you know it. It is recorded in the table, for fit.")
@click.option("--overlay", type=options.OUTPUT, metavar="grid.png", help="Draw what was measured.")
@options.overwrite
@options.common
def command(session: Session, captures: tuple[Path, ...], output: Path, overlay: Path | None, **values: Any) -> int:
    """Find the chart in each capture, check the shot, and write the patches' linear RGB beside their reference colors.

    \b
    Example:
      ccm extract chart.dng --dark dark.dng -o patches.csv --overlay grid.png
    """
    from ccm_cli.settings import settings_from
    from ccm_cli.workflows.extract import ExtractOptions, extract_to_files

    settings = settings_from(ExtractOptions, values)
    with session.progress("Extracting") as progress:
        result = extract_to_files(captures, output, overlay, settings, values["light"], values["overwrite"], progress)
    show_extraction(session, result)
    if result.table is not None:
        session.say(f"Wrote {output}.")
    return session.conclude(extraction_document(result), result.failures, len(result.extractions))


def show_extraction(session: Session, result: "ExtractResult") -> None:
    from ccm_cli.present.summaries import describe_chart

    session.warn(result.notices)
    session.say(f"Reference: {describe_chart(result.chart)}.")
    for shot in result.extractions:
        if shot.table is None or shot.corners is None:
            session.complain(shot.message)
        else:
            corners, count = ",".join(f"{value:.0f}" for value in shot.corners.ravel()), len(shot.table)
            session.say(f"{shot.input}: {count - len(shot.excluded)} of {count} patches usable; corners {corners}")

"""`ccm extract`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session
from ccm_cli.present.documents import extraction_document

if TYPE_CHECKING:
    from ccm_cli.workflows.extract import Extracted


@click.command("extract", cls=Command, short_help="Measure a chart's patches in one or more shots.")
@click.argument("captures", metavar="CAPTURE...", nargs=-1, required=True, type=options.PATH)
@options.output("patches.csv", "The patch table; a .ti3 is for ArgyllCMS.")
@options.extraction
@options.light("The lamp that lit the chart, if you know it. It is recorded in the table, for fit.")
@options.written("--overlay", "grid.png", "Draw what was measured.")
@options.batch
@options.overwrite
@options.common
def command(session: Session, captures: tuple[Path, ...], **values: Any) -> int:
    """Find the chart in each capture, check the shot, and write the patches' linear RGB beside their reference colors.

    \b
    Example:
      ccm extract chart.dng --dark dark.dng -o patches.csv --overlay grid.png
    """
    from ccm_cli.workflows.extract import ExtractSettings, extract_to_files

    with session.following("Extracting") as listener:
        result = extract_to_files(captures, options.settings(ExtractSettings, values), listener)
    show_extraction(session, result)
    if result.table is not None:
        session.say(f"Wrote {values['output']}.")
    return session.conclude(extraction_document(result), result.failures, len(result.outcomes))


def show_extraction(session: Session, result: "Extracted") -> None:
    from ccm_cli.present.summaries import describe_chart

    session.report_all(result)
    session.say(f"Reference: {describe_chart(result.chart)}.")
    for outcome in result.outcomes:
        if found := outcome.value:
            corners, table = ",".join(f"{value:.0f}" for value in found.corners.ravel()), found.shot.table
            usable = f"{len(table) - len(table.left_out)} of {len(table)} patches usable"
            session.say(f"{outcome.input}: {usable}; corners {corners}")

"""`ccm measure`."""

from pathlib import Path
from typing import Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session

_MOST_ROWS_SHOWN = 40


@click.command("measure", cls=Command, short_help="Measure the color of regions in pictures.")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.output("colors.csv", "The table, with a row for each input and region.")
@click.option(
    "--regions",
    type=options.PATH,
    required=True,
    metavar="regions.yaml|mask.png",
    help="Rectangles and polygons, or a mask in which each nonzero value is a region.",
)
@click.option(
    "--model",
    type=options.PATH,
    metavar="model.json",
    help="The model for these captures, or an ICC profile. Without it, each picture's own profile gives its colors.",
)
@click.option("--overlay", type=options.OUTPUT, metavar="FILE.png", help="Draw the regions on the pictures.")
@options.lighting
@options.match_exposure
@options.decoding
@options.developing
@options.recursive
@options.overwrite
@options.common
def command(session: Session, inputs: tuple[Path, ...], regions: Path, model: Path | None, **values: Any) -> int:
    """Give the mean CIELAB, for D50, of each region. Regions are in the picture as it is displayed.

    \b
    Examples:
      ccm measure corrected -o colors.csv --regions regions.yaml
      ccm measure shot.dng -o colors.csv --regions mask.png --model model.json
    """
    from ccm_cli.formats.settings.regions import read_regions
    from ccm_cli.present.report.content import Table
    from ccm_cli.workflows.inputs.model_argument import load_model_or_profile
    from ccm_cli.workflows.inputs.profiles import Profile
    from ccm_cli.workflows.measure import COLUMNS, Measurer, measure

    measurer = Measurer(load_model_or_profile(model) if model else Profile(), read_regions(regions), values)
    with session.progress("Measuring") as progress:
        results, notices = measure(inputs, measurer, values, progress)
    session.warn(notices)
    failures = [result.message for result in results if result.message]
    for message in failures:
        session.complain(message)
    rows = [
        [str(result.input), name, *(f"{value:.2f}" for value in each.lab), str(each.pixels), str(each.clipped)]
        for result in results
        for name, each in result.samples.items()
        if each
    ]
    if rows:
        session.table(Table([*COLUMNS[:5], *COLUMNS[-2:]], rows, 2) if len(rows) <= _MOST_ROWS_SHOWN else None)
        session.say(f"Wrote {values['output']}.")
    document = [
        {
            "input": result.input,
            "status": "failed" if result.message else "measured",
            "message": result.message,
            "regions": [dict(zip(COLUMNS[1:], row[1:], strict=True)) for row in result.rows()],
        }
        for result in results
    ]
    # A picture of which some regions were measured is a partial success.
    return session.conclude({"results": document}, failures, len(results) + bool(rows))

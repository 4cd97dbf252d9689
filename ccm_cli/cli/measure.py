"""`ccm measure`."""

from pathlib import Path
from typing import Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session
from ccm_cli.present.documents import batch_document

_REGIONS = "Rectangles and polygons, or a mask of labels, or a folder with one of those for each picture, by its name."


@click.command("measure", cls=Command, short_help="Measure the color of regions in pictures.")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.output("colors.csv", "The table, with a row for each input and region.")
@options.file("--regions", "regions.yaml|mask.png|DIR", _REGIONS, required=True)
@options.file("--model", "model.json", "The model for these captures, or an ICC profile.", "each picture's own profile")
@options.option("--lab", "D65/10", "The illuminant and the observer of the colors.", "D50/2")
@options.written("--overlay", "FILE.png", "Draw the regions on the pictures.")
@options.picture_lighting
@options.decoding
@options.developing
@options.batch
@options.overwrite
@options.common
def command(
    session: Session, inputs: tuple[Path, ...], output: Path, regions: Path, model: Path | None, **values: Any
) -> int:
    """Give the mean CIELAB of each region, and its uncertainty. Regions are in the picture as it is displayed.

    \b
    Examples:
      ccm measure corrected -o colors.csv --regions regions.yaml
      ccm measure shot.dng -o colors.csv --regions mask.png --model model.json
    """
    from ccm_cli.present.samples import regions_of, sample_files, samples_table
    from ccm_cli.workflows.inputs.model_argument import load_model_or_profile
    from ccm_cli.workflows.inputs.profiles import Profile
    from ccm_cli.workflows.measure import Measurer, MeasureSettings, load_regions, measure

    subject, settings = load_model_or_profile(model) if model else Profile(), options.settings(MeasureSettings, values)
    measurer = Measurer(subject, load_regions(regions), settings)
    with session.following("Measuring") as listener:
        measured = measure(inputs, measurer, settings, sample_files(output), listener)
    session.report_all(measured)
    if measured.has_samples:
        session.table(samples_table(measured))
        session.say(f"Wrote {output}.")
    document = batch_document(measured, lambda outcome: {"regions": regions_of(measured, outcome)})
    # A picture of which some regions were measured is a partial success.
    return session.conclude(document, measured.failures, len(measured.outcomes) + measured.has_samples)

"""`ccm export`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command, Option
from ccm_cli.cli.session import Session
from ccm_cli.names import SPACES
from ccm_cli.present.documents import export_document

if TYPE_CHECKING:
    from ccm_cli.present.report.content import Table
    from ccm_cli.workflows.export.run import ExportResult


def _formats() -> list[str]:
    from ccm_cli.workflows.export.registry import EXPORTERS

    return list(EXPORTERS)


@click.command("export", cls=Command, short_help="Write a model as ICC, DCP, .cube, CLF, a matrix or a tuning file.")
@click.argument("models", metavar="MODEL...", nargs=-1, required=True, type=options.PATH)
@options.output("FILE", "Its suffix gives the format.")
@click.option("--format", cls=Option, type=options.LateChoice(_formats), help="The format, whatever the suffix.")
@options.space(f"{', '.join(SPACES)}, or a matrix ICC profile.", "prophoto for cube and clf, else srgb-linear")
@options.light(
    "A light to export for. dcp and tuning files take several. With one for each model, it is that chart's lamp.",
    multiple=True,
)
@options.option("--white", "R,G,B|KELVIN|patches.csv", "For the formats that hold one light: the white to export for.")
@options.option("--camera", "NAME", "For dcp: the camera's name, in place of the model's.")
@options.option("--name", "TEXT", "For icc and dcp: the profile's name, as programs list it.")
@options.option("--copyright", "TEXT", "For icc and dcp: the profile's copyright notice.")
@options.file("--sensor-data", "sensor.json", "For a tuning file: the black, noise and shading from ccm sensor.")
@options.file("--base", "FILE", "For a tuning file: an existing one, of which only the measured parts are replaced.")
@options.option(
    "--fixed", "s4.7", "For txt and c: integers, with so many bits before the point (sign included) and after."
)
@options.file("--match", "model.json", "For txt and c: another camera's model, whose balanced RGB is then the output.")
@options.overwrite
@options.common
def command(session: Session, models: tuple[Path, ...], output: Path, **values: Any) -> int:
    """Write a model for another program. Every export takes white-balanced camera RGB, with white at (1, 1, 1).

    \b
    Examples:
      ccm export model.json -o camera.icc
      ccm export model.json -o camera.dcp
      ccm export model.json -o tungsten.cube --light A
      ccm export model.json --format rpi-vc4 --sensor-data sensor.json --base imx219.json -o tuned.json
    """
    from ccm_cli.workflows.export.run import ExportOptions, export

    result = export(models, output, options.settings(ExportOptions, values))
    session.warn(result.notices)
    session.say(f"Wrote {output}: {result.exported.form}.")
    if len(result.sources) > 2:
        session.table(_lights_table(result))
    else:
        session.say(*_lines(result))
    for name, model in result.models.items():
        for each in result.on_chart(model):
            chart = f"the chart under {each.lamp}" if each.lamp else "the chart"
            errors = f"{each.export.mean:.2f}, and the model {each.model.mean:.2f}"
            session.say(f"{name}: on {chart}, the export has a mean training ΔE00 of {errors}.")
    if rounding := result.exported.rounding:
        session.say(f"Rounding costs ΔE00 {rounding.mean:.3f} (mean), {rounding.max:.3f} (worst).")
    return session.finish(export_document(result))


def _lines(result: "ExportResult") -> Iterator[str]:
    for path, model in result.models.items():
        for source, error in result.parts(model):
            subject = f"{path} under {source.lamp}" if source.lamp else path
            gains = "R {:.4f}, G {:.4f}, B {:.4f}".format(*source.gains)
            errors = f"{error.mean:.3f} (mean), {error.max:.3f} (worst)"
            yield f"{subject}: the input is taken as white-balanced by the gains {gains}."
            yield f"{subject}: the export's error against the model is ΔE00 {errors}."


def _lights_table(result: "ExportResult") -> "Table":
    from ccm_cli.present.report.content import Table

    rows = [
        [
            str(path),
            str(source.lamp),
            *(f"{gain:.4f}" for gain in source.gains[::2]),
            f"{error.mean:.3f}",
            f"{error.max:.3f}",
        ]
        for path, model in result.models.items()
        for source, error in result.parts(model)
    ]
    note = "The input is taken as white-balanced by these gains. The errors are the export's against the model."
    return Table(["model", "light", "R gain", "B gain", "mean ΔE00", "worst"], rows, 2, note)

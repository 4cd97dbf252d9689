"""`ccm simulate`."""

import re
from pathlib import Path
from typing import Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session


def _size(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if (
        not (match := re.fullmatch(r"([0-9]{1,9})[x×,]([0-9]{1,9})", text.lower()))
        or min(map(int, match.groups())) < 32
    ):
        raise click.BadParameter("give WIDTHxHEIGHT, each at least 32, such as 1200x800.")
    return int(match[2]), int(match[1])


@click.command("simulate", cls=Command, short_help="Make a patch table or a DNG from spectra.")
@options.option(
    "--camera",
    required=True,
    metavar="NAME|FILE",
    help="A built-in camera, such as nikon-d5100 or 'Sony ILCE-7M3', or a spectral CSV. A wrong name lists them all.",
)
@options.option(
    "--reflectances",
    required=True,
    metavar="NAME|FILE",
    help="colorchecker24-2005, colorchecker24-ohta, aces-190, cie-99, pmc-30, a spectral CSV, or a .npz scene.",
)
@options.option(
    "--illuminant",
    required=True,
    metavar="NAME|FILE",
    help="The lamp: a CIE name, a temperature, or a spectral CSV. Several lights in it are pooled.",
)
@options.output("patches.csv|chart.dng", "A table without noise, or a shot with it.")
@options.option(
    "--reference-illuminant", metavar="NAME|FILE", help="For a table: the light of its X, Y, Z.  [default: the lamp]"
)
@options.option(
    "--exposure",
    type=options.Numbers(low=1e-4, high=100),
    metavar="X",
    help="White's largest channel, where 1 is saturation.  [default: 0.8]",
)
@options.option("--size", callback=_size, metavar="WIDTHxHEIGHT", help="For a DNG of a chart.  [default: 1200x800]")
@options.option(
    "--full-well",
    type=options.Numbers(low=10),
    metavar="ELECTRONS",
    help="For a DNG: sets the shot noise.  [default: 40000]",
)
@options.option(
    "--read-noise", type=options.Numbers(low=0, high=1e6), metavar="ELECTRONS", help="For a DNG.  [default: 4]"
)
@options.option("--seed", type=click.IntRange(0), metavar="N", help="For a DNG's noise.  [default: 0]")
@options.option("--dark", type=options.OUTPUT, metavar="dark.dng", help="For a DNG: write its dark frame too.")
@options.overwrite
@options.common
def command(session: Session, output: Path, **values: Any) -> int:
    """Camera sensitivities × reflectances × light. The output is labeled as simulated.

    \b
    Examples:
      ccm simulate --camera nikon-d5100 --reflectances aces-190 --illuminant D65 -o surfaces.csv
      ccm simulate --camera nikon-d5100 --reflectances colorchecker24-2005 --illuminant D50 -o shot.dng
    """
    from ccm_cli.workflows.simulate import SimulateOptions, simulate

    result = simulate(SimulateOptions(**values), output)
    session.warn(result.notices)
    if result.rows:
        session.say(f"Wrote {output}: {result.rows} simulated patches.")
    else:
        corners = (
            ""
            if result.corners is None
            else "; corners " + ",".join(f"{value:.0f}" for value in result.corners.ravel())
        )
        session.say(f"Wrote {output}: a simulated shot{corners}")
    return session.finish({"output": output, "rows": result.rows, "corners": result.corners, "dark": values["dark"]})

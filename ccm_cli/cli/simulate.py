"""`ccm simulate`."""

from pathlib import Path
from typing import Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session


def _needed(flag: str, help: str) -> options.Decorator:
    return options.option(flag, "NAME|FILE", help, required=True)


@click.command("simulate", cls=Command, short_help="Make a patch table or a DNG from spectra.")
@_needed("--camera", "A built-in camera, such as nikon-d5100, or a spectral CSV. A wrong name lists them all.")
@_needed("--reflectances", "colorchecker24-2005, colorchecker24-ohta, aces-190, cie-99, pmc-30, a CSV or a .npz scene.")
@_needed("--illuminant", "The lamp: a CIE name, a temperature, or a spectral CSV. Several lights in it are pooled.")
@options.output("patches.csv|chart.dng", "A table without noise, or a shot with it.")
@options.option("--reference-illuminant", "NAME|FILE", "For a table: the light of its X, Y, Z.", "the lamp")
@options.option("--exposure", "X", "White's largest channel, where 1 is saturation.", "0.8")
@options.option("--size", "WIDTHxHEIGHT", "For a DNG of a chart.", "1200x800")
@options.option("--full-well", "ELECTRONS", "For a DNG: sets the shot noise.", "40000")
@options.option("--read-noise", "ELECTRONS", "For a DNG.", "4")
@options.option("--seed", "N", "For a DNG's noise.", "0")
@options.written("--dark", "dark.dng", "For a DNG: write its dark frame too.")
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

    result = simulate(options.settings(SimulateOptions, values), output)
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

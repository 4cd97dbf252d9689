"""Patches and verdicts on a terminal, in color where there is one."""

import sys
from typing import TYPE_CHECKING

from ccm_cli.cli.session import Session, has_color, painted
from ccm_cli.errors import printable, shorten
from ccm_cli.present.documents import WORST_PATCHES

if TYPE_CHECKING:
    from ccm_cli.arrays import Array
    from ccm_cli.models.training import Training

_MOST_IN_A_GRID, _GRID_COLUMNS = 30, 3


def _cells(data: "Training", predicted: "Array", errors: "Array", rows: list[int]) -> list[str]:
    """Each patch's reference and corrected color side by side, its name, and its error."""
    from ccm_cli.colorimetry.spaces import display_colors

    names = [printable(shorten(name, 24)) for name in data.names[rows]]
    width, cells = max(map(len, names)), []
    for row, name in zip(rows, names, strict=True):
        pair = [display_colors(xyz[row], data.white_xyz) for xyz in (data.xyz, predicted)]
        swatch = (
            "".join(painted("  ", f"on #{bytes(color).hex()}", sys.stdout) for color in pair) + " "
            if has_color(sys.stdout)
            else ""
        )
        cells.append(f"  {swatch}{name:{width}} {errors[row]:5.2f}")
    return cells


def show_worst(session: Session, kind: str, data: "Training", predicted: "Array", errors: "Array") -> None:
    rows = (-errors).argsort(kind="stable")[:WORST_PATCHES].tolist()
    if session.talks:
        session.write("\n".join([f"Worst patches, {kind}:", *_cells(data, predicted, errors, rows)]))


def show_patches(session: Session, data: "Training", predicted: "Array", errors: "Array") -> None:
    if len(errors) > _MOST_IN_A_GRID:
        show_worst(session, "as measured", data, predicted, errors)
    elif session.talks:
        cells = _cells(data, predicted, errors, list(range(len(errors))))
        session.write("\n".join(" ".join(cells[at : at + _GRID_COLUMNS]) for at in range(0, len(cells), _GRID_COLUMNS)))


def show_verdict(session: Session, word: str, reason: str = "") -> None:
    """Without limits there is no verdict to show."""
    color = {"Passed": "bold green", "Failed": "bold red", "Not measured": "yellow"}.get(word)
    if color and session.talks:
        # Scripts look for FAILED, and what was not measured has not passed.
        shown = painted("PASSED" if word == "Passed" else "FAILED", color, sys.stdout)
        session.write(shown + " (not measured)" * (word == "Not measured") + printable(f": {reason}" if reason else ""))

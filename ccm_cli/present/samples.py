"""What `measure` found, as rows."""

from pathlib import Path
from typing import Any

from ccm_cli.evaluation.colorimeter import Reading
from ccm_cli.formats.delimited import format_rows
from ccm_cli.formats.kinds import SAMPLE_COLORS
from ccm_cli.formats.outputs import Product, products
from ccm_cli.formats.text import encode
from ccm_cli.present.report.content import Table
from ccm_cli.workflows.batch.task import Outcome
from ccm_cli.workflows.measure import Measured, Samples

_COLUMNS = ("region", *"LabXYZ", "L_std", "a_std", "b_std", "pixels", "clipped", "C", "h", "ita", "uncertainty", "lab")
_MOST_ROWS_SHOWN = 40


def _cells(reading: Reading | None) -> list[Any]:
    if reading is None:
        return [*[None] * 9, 0, 0, *[None] * 4]
    own, more = reading.sample, (reading.chroma, reading.hue, reading.typology_angle, reading.uncertainty)
    return [*reading.lab, *reading.xyz, *own.lab_std, own.pixels, own.clipped, *more]


def regions_of(measured: Measured, outcome: Outcome[Samples]) -> list[dict[str, Any]]:
    rows = ([name, *_cells(each), str(measured.lab)] for name, each in measured.samples(outcome).items())
    return [dict(zip(_COLUMNS, row, strict=True)) for row in rows]


def sample_rows(measured: Measured) -> list[dict[str, Any]]:
    return [{"capture": str(each.input), **row} for each in measured.outcomes for row in regions_of(measured, each)]


def sample_files(output: Path) -> list[Product[Measured]]:
    def table(measured: Measured) -> bytes:
        return encode(format_rows(("capture", *_COLUMNS), (list(row.values()) for row in sample_rows(measured))))

    return products((output, SAMPLE_COLORS, table))


def samples_table(measured: Measured) -> Table | None:
    """None if it is too long for a terminal."""
    header = ["capture", "region", *"Lab", "uncertainty", "pixels", "clipped"]
    rows = [
        [
            f"{row[name]:.2f}" if isinstance(row[name], float) else "" if row[name] is None else str(row[name])
            for name in header
        ]
        for row in sample_rows(measured)
        if row["pixels"]
    ]
    return Table(header, rows, 2) if len(rows) <= _MOST_ROWS_SHOWN else None

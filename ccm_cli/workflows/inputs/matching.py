"""Which row of a reference file is which patch. Makers use the same names for different patches."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Layout, letters
from ccm_cli.formats.table.measurements import Measurements


@dataclass(frozen=True, eq=False)
class Matching:
    how: str
    rows: Array  # for each patch, its row in the file
    by_number: bool = False  # by the numbers in the samples' names


def _key(name: str) -> str:
    """`A01` is `a1`, and `Neutral 6.5 (.44 D)` is `neutral_6.5`."""
    text = re.sub(r"\(.*?\)|[^\w.]|_", "", name.lower())
    text = re.sub(r"(?<![\d.])0+(?=\d)", "", text)
    return {"white9.5": "white", "black2": "black"}.get(text, text)


def _spelling(name: str) -> str:
    """Without case and spacing, but with its signs and brackets."""
    return re.sub(r"[\s_]+", "", name.casefold()).replace("\u2212", "-")


def _pairs(names: Sequence[str], labels: Sequence[str]) -> dict[int, int]:
    """The row of each patch that has one. Exact names come first, and a looser form counts only if it is unique."""
    rows: dict[int, int] = {}
    for form in (str, _spelling, _key):
        own, theirs = [form(name) for name in names], [form(label) for label in labels]
        counts, their_counts = Counter(own), Counter(theirs)
        row_of = {key: row for row, key in enumerate(theirs) if their_counts[key] == counts[key] == 1}
        rows = {patch: row_of[key] for patch, key in enumerate(own) if key in row_of} | rows
    return rows


def _rows_named(names: Sequence[str], labels: Sequence[str]) -> Array | None:
    rows = _pairs(names, labels)
    return np.array([rows[patch] for patch in range(len(names))]) if len(set(rows.values())) == len(names) else None


def _contradicts_names(matching: Matching, file: Measurements, layout: Layout) -> bool:
    """Whether most patches do have a row of their name, and this matching gives one of them another."""
    known = (_pairs(layout.names, labels) for labels in file.labels)
    return any(
        2 * len(rows) > len(layout.names) and any(matching.rows[patch] != row for patch, row in rows.items())
        for rows in known
    )


def _candidates(file: Measurements, layout: Layout) -> Iterator[Matching]:
    cells = (layout.cells - 1).tolist()
    namings = {
        "by patch name": layout.names,
        "by position, with the letter as the column": [f"{letters(c)}{r + 1}" for r, c in cells],
        "by position, with the letter as the row": [f"{letters(r)}{c + 1}" for r, c in cells],
    }
    for labels in file.labels:
        for how, names in namings.items():
            if (rows := _rows_named(names, labels)) is not None:
                yield Matching(how, rows)


def _by_order(file: Measurements, layout: Layout) -> list[Matching]:
    if file.count != len(layout.names):
        return []
    order, numbered = np.arange(file.count), False
    for labels in file.labels:
        numbers = [re.fullmatch(r"\D*?([0-9]{1,9})", label) for label in labels]
        if len(values := [int(match[1]) for match in numbers if match]) == len(set(values)) == file.count:
            order, numbered = np.argsort(values, kind="stable"), True
            break
    down_columns = np.argsort(np.lexsort((layout.cells[:, 0], layout.cells[:, 1])), kind="stable")
    how = "by number" if numbered else "by order in the file"
    return [
        Matching(f"{how}, row by row", order, numbered),
        Matching(f"{how}, column by column", order[down_columns], numbered),
    ]


def possible_matchings(file: Measurements, layout: Layout, *, can_confirm: bool) -> list[Matching]:
    """The distinct ways to give each patch a row. Where rows are named, their order in the file never counts."""
    named, ordered = list(_candidates(file, layout)), _by_order(file, layout)
    # Some programs make up positions that are not the chart's. Known colors can then vouch for the rows' numbers.
    numbered = [replace(m, how=f"{m.how}, against its names") for m in ordered if can_confirm and m.by_number]
    ordered = [matching for matching in ordered if can_confirm or not _contradicts_names(matching, file, layout)]
    distinct: dict[bytes, Matching] = {}
    for matching in named + numbered if named else ordered:
        distinct.setdefault(matching.rows.tobytes(), matching)
    return list(distinct.values())

"""The history that `evaluate` adds to: a CSV file with a row for each capture that it has judged."""

import contextlib
import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, printable
from ccm_cli.evaluation.trend import STATE_MEASURES, Runs
from ccm_cli.formats.delimited import Sheet, format_rows, guarded, parse_sheet
from ccm_cli.formats.files import MEGABYTE, read_bytes
from ccm_cli.formats.kinds import HISTORY, refuse_other_kind
from ccm_cli.formats.text import decode, encode, header_key
from ccm_cli.names import CHANGE_LIMITS, LIMITS

VERSION = 1
_ABOUT = ("time", "capture", "camera", "serial", "verdict", "failed_limits", "cause")
_NUMBERS = (*LIMITS, *CHANGE_LIMITS, *STATE_MEASURES)
_HOW = ("metric", "model", "model_id", "baseline", "baseline_id", "options", "judged")
COLUMNS = (*_ABOUT, *_NUMBERS, *_HOW, "version", "capture_id")  # a user's own come after these
_HEADER = ",".join(COLUMNS).encode()
Row = Mapping[str, str | float | None]


def _line(cells: Sequence[str]) -> str:
    output = io.StringIO()
    csv.writer(output).writerow(cells)
    return output.getvalue().removesuffix("\r\n")


def _cell(value: str | float | None) -> str:
    """On one line, so that a row can be found without parsing those before it."""
    if isinstance(value, str):
        return guarded(" ".join(printable(value).split()))
    return "" if value is None else f"{value:.6g}"


def with_rows(path: Path, rows: Sequence[Row], replaced: list[Row], content: bytes) -> bytes:
    """Each row is added, or else takes its capture's earlier place and joins `replaced`. No other is even parsed."""
    content = _in_own_form(content, path)
    header = content[: content.index(b"\n")]
    end, extras = "\r\n" if header.endswith(b"\r") else "\n", len(next(csv.reader([header.decode()]))) - len(COLUMNS)
    added: dict[object, bytes] = {}
    for row in rows:
        cells = [_cell({**row, "version": VERSION}.get(name)) for name in COLUMNS]
        if (at := content.rfind(f",{cells[-1]}".encode())) < 0:
            added[cells[-1]] = encode(_line(cells + [""] * extras) + end)
        else:  # the user's own cells stay
            start = content.rfind(b"\n", 0, at) + 1
            earlier = dict(zip(COLUMNS, next(csv.reader([content[start:at].decode()])), strict=False))
            cells[COLUMNS.index("judged")] = earlier.get("judged", "")  # which orders the captures that have no time
            replaced.append(row)
            content = content[:start] + encode(_line(cells)) + content[at + 1 + len(cells[-1]) :]
    return b"".join([content, *added.values()])


def _in_own_form(content: bytes, path: Path) -> bytes:
    """A spreadsheet may have saved it in another encoding, with other marks, or with its columns moved."""
    if not content.strip():
        return _HEADER + b"\n"
    # As we wrote it, the last row's version lies right before its capture's id, and no id is quoted.
    is_ours = content.endswith(f",{VERSION}".encode(), 0, content.rfind(b",c-")) and b'"c-' not in content
    if is_ours and re.match(re.escape(_HEADER) + rb"(,[^\r\n]*)?\r?\n", content):
        with contextlib.suppress(UnicodeDecodeError):
            if content.isascii() or content.decode():  # it must be UTF-8, and the first test is the quicker
                return content if content.endswith(b"\n") else content + b"\n"
    if (sheet := _sheet_of(content, path)) is None:
        return _HEADER + b"\n"
    places = [sheet.find(name) for name in COLUMNS]
    others = [at for at in range(len(sheet.header)) if at not in places]

    def cells_of(name: str, at: int | None) -> list[str]:
        if name in _NUMBERS:
            return [_cell(None if np.isnan(each) else each) for each in _column(sheet, name)]
        return [""] * len(sheet.rows) if at is None else list(map(_cell, sheet.texts(at)))

    columns = list(map(cells_of, COLUMNS, places))
    header = format_rows([*COLUMNS, *(sheet.header[at] for at in others)], [])
    lines = (_line([*cells, *(row[at] for at in others)]) for *cells, row in zip(*columns, sheet.rows, strict=True))
    return encode(header + "".join(f"{line}\n" for line in lines))


def _sheet_of(content: bytes, path: Path) -> Sheet | None:
    """None if it has no rows."""
    text = decode(content, path)
    if len([line for line in text.split("\n", 9) if re.search(r"\w", line)]) < 2:
        return None
    sheet = parse_sheet(text, str(path), lambda cells: header_key("capture_id") in map(header_key, cells))
    assert sheet  # the file's kind has been checked
    if (newest := np.nanmax(_column(sheet, "version"), initial=VERSION)) > VERSION:
        raise CcmError(f"{path}: it has rows of version {newest:g}, and this ccm reads {VERSION}. Upgrade ccm.")
    return sheet


def _column(sheet: Sheet, name: str) -> Array:
    if (at := sheet.find(name)) is None or sheet.is_empty(at):
        return np.full(len(sheet.rows), np.nan)
    return sheet.numbers_or_blanks(at)


def read_history(path: Path) -> Runs:
    refuse_other_kind(path, "a history", HISTORY)
    content = read_bytes(path, 1024 * MEGABYTE)
    if not HISTORY.describes(path) or (sheet := _sheet_of(content, path)) is None:
        raise CcmError(f"{path}: this is no history, or an empty one. ccm evaluate --history makes it.")
    if marks := [line for line, row in zip(sheet.lines, sheet.rows, strict=True) if row[0].startswith("<<<<<<<")]:
        raise CcmError(f"{path}, line {marks[0]}: a merge has left its marks. Delete those lines, and keep both sides.")
    places = {name: sheet.find(name) for name in (*_ABOUT, *_HOW, "capture_id")}
    texts = {
        name: np.array([""] * len(sheet.rows) if at is None else sheet.texts(at), object) for name, at in places.items()
    }
    # Merging two branches of a repository can give a capture two rows.
    last = {name or row: row for row, name in enumerate(texts["capture_id"])}
    return Runs(texts, {name: _column(sheet, name) for name in _NUMBERS}).take(np.sort(list(last.values())))

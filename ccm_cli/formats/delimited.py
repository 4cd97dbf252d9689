"""Delimited text, as spreadsheets save it and as we write it."""

import csv
import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.text import header_key
from ccm_cli.numerals import to_number

MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
_TITLE_LINES = 60
_CELLS_CONSULTED = 200_000
_DELIMITERS = (",", ";", "\t", "|", " ")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_THOUSANDS = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ '\u00a0\u202f\u2019]\d{3})+([.,]\d*)?")


@dataclass(frozen=True, eq=False)
class Sheet:
    source: str
    header: list[str]
    rows: list[list[str]]  # each as long as the header
    lines: list[int]  # where each row is in the file
    preamble: str = ""  # the text above the header

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is present."""
        keys = [header_key(name) for name in self.header]
        for wanted in map(header_key, names):
            if keys.count(wanted) > 1:
                raise CcmError(f"{self.source}: two columns are named '{self.header[keys.index(wanted)]}'.")
            if wanted in keys:
                return keys.index(wanted)
        return None

    def texts(self, column: int) -> tuple[str, ...]:
        return tuple(_unguarded(row[column].strip()) for row in self.rows)

    def is_empty(self, column: int) -> bool:
        return not any(row[column].strip() for row in self.rows)

    def is_text(self, column: int) -> bool:
        """Whether it holds remarks: some words, and nothing like a number."""
        cells = [row[column].strip() for row in self.rows]
        return any(cells) and not any(re.match(r"[-+.,\d#]|(?i:nan|inf|n/a)$", cell) for cell in cells)

    def numbers(self, columns: Sequence[int], optional: Array | None = None) -> Array:
        """(rows, columns). An empty cell is an error, except in the rows marked `optional`, where it is NaN."""
        cells = [row[column] for row in self.rows for column in columns]
        joined = "".join(cells)
        if joined.isascii() and "_" not in joined and not _all_doubtful(cells):
            try:
                values = np.fromiter(map(float, cells), dtype=float, count=len(cells)).reshape(-1, len(columns))
                if (np.abs(values) < 1e30).all():
                    return values
            except ValueError:
                pass
        values = self._slow_numbers(cells, columns, optional)
        return values.reshape(-1, len(columns))

    def numbers_or_blanks(self, column: int) -> Array:
        """An empty cell is NaN, and any other that is no number is an error."""
        return self.numbers([column], np.array([not row[column].strip() for row in self.rows]))[:, 0]

    def _slow_numbers(self, cells: list[str], columns: Sequence[int], optional: Array | None) -> Array:
        def where(index: int) -> str:
            row, column = divmod(index, len(columns))
            return f"{self.source}, line {self.lines[row]}, column {shorten(self.header[columns[column]])}"

        cells = [cell.strip() for cell in cells]
        cells = [re.sub(r"[^\d.,+-]", "", cell) if _SPACED_THOUSANDS.fullmatch(cell) else cell for cell in cells]
        grouping = self._grouping_mark(cells, where)
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            if grouping and grouping in cell:
                if not _THOUSANDS[grouping].fullmatch(cell):
                    raise CcmError(
                        f"{where(index)}: '{shorten(cell)}' has another decimal mark than the other numbers."
                    )
                cell = cell.replace(grouping, "")
            value = to_number(cell)
            if value is None and optional is not None and optional[index // len(columns)]:
                value = np.nan
            elif value is None or abs(value) >= 1e30:
                found = f"'{shorten(cell)}' is not a usable number" if cell else "the cell is empty"
                raise CcmError(f"{where(index)}: {found}. Correct it, or remove the row.")
            values[index] = value
        return values

    @functools.cached_property
    def _decimal_mark(self) -> str | None:
        """The whole file's, from the cells that leave no doubt. None if there are none, or if they disagree."""
        step = 1 + len(self.rows) * len(self.header) // _CELLS_CONSULTED
        votes = Counter(_sure_decimal_mark(cell.strip()) for row in self.rows[::step] for cell in row)
        # A few names or remarks may look like numbers of the other kind.
        return next((mark for mark, other in (".,", ",.") if votes[mark] > 5 * votes[other]), None)

    def _grouping_mark(self, cells: list[str], where: Callable[[int], str]) -> str | None:
        """Which of comma and point is not the decimal mark, if that matters for these cells."""
        doubtful = [at for at, cell in enumerate(cells) if any(form.fullmatch(cell) for form in _THOUSANDS.values())]
        if not doubtful:
            return None
        own = set(map(_sure_decimal_mark, cells)) - {None}
        if mark := own.pop() if len(own) == 1 else None if own else self._decimal_mark:
            return "," if mark == "." else "."
        with_comma = [at for at in doubtful if "," in cells[at]]
        hundreds = {cell for cell in cells if re.fullmatch(r"\d{3}", cell)}
        if not (own or with_comma or len(hundreds) > 1 or any("," in cell for row in self.rows[:200] for cell in row)):
            return None  # three decimals each, and nothing suggests otherwise
        index = (with_comma or doubtful)[0]
        raise CcmError(
            f"{where(index)}: in '{shorten(cells[index])}' the {'comma' if with_comma else 'point'} may be a decimal "
            "mark or a thousands mark. Save the numbers without thousands marks and with decimal points."
        )


def _sure_decimal_mark(cell: str) -> str | None:
    """The decimal mark that this cell shows, by holding it or by grouping with the other one."""
    for mark, other in (".,", ",."):
        if _THOUSANDS[other].fullmatch(cell):
            return mark if mark in cell or cell.count(other) > 1 else None
    marks = [mark for mark in ".," if mark in cell]
    return marks[0] if marks and to_number(cell) is not None else None


def _all_doubtful(cells: list[str]) -> bool:
    """Whether there are points, and each could be a thousands mark."""
    pointed = (cell.strip() for cell in cells if "." in cell)
    first = next(pointed, None)
    return first is not None and all(map(_THOUSANDS["."].fullmatch, itertools.chain([first], pointed)))


def _records(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            if any(cell.strip() for cell in record):
                yield reader.line_num, record
    except csv.Error as error:
        raise CcmError(f"{source}, line {reader.line_num}: {error}. Is a quotation mark left open?") from None


def find_header(text: str, source: str, is_header: Callable[[list[str]], bool]) -> tuple[int, str, list[str]] | None:
    """The first row that passes `is_header`: the number of lines above it, its delimiter, and its cells."""
    for number, line in enumerate(_first_lines(text)):
        for delimiter in _DELIMITERS:
            header = next(_records(line, delimiter, source), (0, []))[1]
            if len(header) > 1 and is_header(header):
                return number, delimiter, header
    return None


def _first_lines(text: str) -> list[str]:
    return [match[1] for match in itertools.islice(re.finditer(r"([^\n]*)\n?", text), _TITLE_LINES)]


def parse_sheet(text: str, source: str, is_header: Callable[[list[str]], bool]) -> Sheet | None:
    """The table under the first row that passes `is_header`."""
    if (found := find_header(text, source, is_header)) is None:
        return None
    _check_length(text, source, found[0] + 1)
    (number, delimiter, header), lines = found, _first_lines(text)
    start = sum(len(above) + 1 for above in lines[: number + 1])
    body = _records(text[start:], delimiter, source)
    return _sheet(source, header, ((number + 1 + at, row) for at, row in body), "\n".join(lines[:number]))


def _check_length(text: str, source: str, header_lines: int) -> None:
    """Before any row is built, which takes far more time and memory than counting them."""
    if text.count("\n") < MAX_ROWS:
        return
    if sum(1 for _ in re.finditer(r"(?m)^[^\w\n]*\w", text)) > MAX_ROWS + header_lines:
        raise CcmError(f"{source}: the limit is {MAX_ROWS:,} rows.")


def parse_headless(text: str, source: str) -> Sheet | None:
    """A table that starts with its numbers. Its columns are named 1, 2, …"""
    _check_length(text, source, 0)
    for delimiter in (";", "\t", ",", " "):
        records = _records(text, delimiter, source)
        line, first = next(records, (0, []))
        while first and not first[-1].strip():
            first.pop()
        if len(first) > 1 and all(to_number(cell) is not None for cell in first[1:]):
            return _sheet(source, [str(i + 1) for i in range(len(first))], [(line, first), *records], "")
    return None


def _sheet(source: str, header: list[str], records: Iterable[tuple[int, list[str]]], preamble: str) -> Sheet:
    if len(header) > MAX_COLUMNS:
        raise CcmError(f"{source}: {len(header):,} columns are past the limit of {MAX_COLUMNS:,}.")
    while not header[-1].strip():
        header = header[:-1]
    width, rows, lines = len(header), [], []
    first_key, keys = header_key(header[0]), [header_key(name) for name in header]
    for line, row in records:
        if len(row) != width:
            if row[0].startswith("#"):
                continue
            if any(cell.strip() for cell in row[width:]):
                raise CcmError(
                    f"{source}, line {line}: {len(row)} cells under {width} columns. "
                    "With decimal commas, separate the cells by semicolons or tabs."
                )
            row = row[:width] + [""] * (width - len(row))
        if row[0][:1].lower() == first_key[:1] and [header_key(cell) for cell in row[:3]] == keys[:3]:
            # Tables joined with `cat` repeat their header.
            if [header_key(cell) for cell in row] != keys:
                raise CcmError(f"{source}, line {line}: a second header with other columns. Join like tables only.")
            continue
        rows.append(row)
        lines.append(line)
        if len(rows) > MAX_ROWS:
            raise CcmError(f"{source}: the limit is {MAX_ROWS:,} rows.")
    if not rows:
        raise CcmError(f"{source}: there is a header, but no rows.")
    return Sheet(source, [_unguarded(name.strip()) for name in header], rows, lines, preamble)


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. Reading takes the added apostrophe off again."""
    return "'" + text if _FORMULA.match(text) else text


def format_sheet(columns: dict[str, Sequence[str] | Array]) -> str:
    """CSV from columns of text or of numbers. Numbers are written so that they read back exactly."""
    cells = [
        [repr(value).removesuffix(".0") for value in column.tolist()]
        if isinstance(column, np.ndarray)
        else [guarded(text) for text in column]
        for column in columns.values()
    ]
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(map(guarded, columns))
    writer.writerows(zip(*cells, strict=True))
    return output.getvalue()


def format_rows(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV of results, for people's spreadsheets. Numbers have seven digits, and None is an empty cell."""

    def cell(value: object) -> str:
        return "" if value is None else guarded(value) if isinstance(value, str) else f"{value:.7g}"

    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows([header, *(map(cell, row) for row in rows)])
    return output.getvalue()

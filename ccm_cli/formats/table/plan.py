"""A plan for `correct --carry`: a copy of its summary, in which the user has changed the column `chart`."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.delimited import parse_sheet
from ccm_cli.formats.files import MEGABYTE, read_bytes, same_file, shared_folders
from ccm_cli.formats.kinds import refuse_other_kind
from ccm_cli.formats.text import decode, header_key

_COLUMNS = ("capture", "chart")


@dataclass(frozen=True)
class PlanRow:
    capture: str
    chart: str  # empty leaves the choice to ccm
    place: str  # the file and the line, for an error


def read_plan(path: Path) -> list[PlanRow]:
    refuse_other_kind(path, "a plan")
    text = decode(read_bytes(path, 64 * MEGABYTE), path)
    if (sheet := parse_sheet(text, str(path), lambda cells: set(_COLUMNS) <= set(map(header_key, cells)))) is None:
        raise CcmError(f"{path}: no header row with the columns capture and chart. Edit a copy of summary.csv.")
    captures, charts = (sheet.texts(sheet.find(name) or 0) for name in _COLUMNS)
    return [PlanRow(a, b, f"{path}, line {line}") for a, b, line in zip(captures, charts, sheet.lines, strict=True)]


class Names:
    """Which of some files a person means: by its path, or if that leaves no doubt, by the path's end or the stem."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._by_stem: dict[str, list[Path]] = {}
        for path in paths:
            for name in {path.stem.casefold(), path.name.casefold()}:
                self._by_stem.setdefault(name, []).append(path)

    def candidates(self, text: str) -> list[Path]:
        """Those with the most folders in common with it. The card may have been moved, or named in another way."""
        named = PureWindowsPath(text)  # which takes either kind of slash
        alike = self._by_stem.get(named.name.casefold(), [])
        if same := [path for path in alike if os.path.abspath(path) == os.path.abspath(text)]:
            return same
        if os.path.exists(text) and len(named.parts) > 1:  # it names a file that is there, so no namesake will do
            alike = [path for path in alike if same_file(path, Path(text))]
        shared = [shared_folders(named, path) for path in alike]
        return [path for path, count in zip(alike, shared, strict=True) if count == max(shared)]

    def meant_by(self, text: str, place: str) -> Path:
        found = self.candidates(text)
        if not found:
            raise CcmError(f"{place}: '{shorten(text)}' is not among the inputs. Add it to them, or change the row.")
        if len(found) > 1:
            raise CcmError(f"{place}: '{shorten(text)}' may be {found[0]} or {found[1]}. Give its whole path.")
        return found[0]

"""What tells the settings of frames that have no header: an EMVA 1288 descriptor, or a small CSV file."""

import os
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.delimited import parse_sheet
from ccm_cli.formats.files import MEGABYTE, note_inputs, read_bytes
from ccm_cli.formats.kinds import refuse_other_kind
from ccm_cli.formats.text import decode, header_key
from ccm_cli.numerals import to_number
from ccm_cli.sensors.characterizing.glance import DARK, FLAT, Exposure

_NAMES = ("capture", "file")
# Each column, with the field that it fills and its unit.
_COLUMNS = {
    "iso": ("iso", 1.0),
    "analog_gain": ("analog_gain", 1),
    "gain": ("analog_gain", 1),
    "f_number": ("f_number", 1),
}
_COLUMNS |= {f"exposure_{unit}": ("seconds", size) for unit, size in (("s", 1), ("ms", 1e-3), ("us", 1e-6))}


@dataclass(frozen=True)
class Descriptor:
    bits: int
    size: tuple[int, int]  # height and width
    frames: list[tuple[Path, str, Exposure]]


def read_descriptor(path: Path) -> Descriptor:
    wanted = "an EMVA 1288 descriptor. Frames go to --dark and --flat"
    if os.path.isdir(path):
        raise CcmError(f"{path}: this is a folder, and not {wanted}.")
    refuse_other_kind(path, "an EMVA 1288 descriptor")
    camera, step, frames = None, None, []
    for number, line in enumerate(decode(read_bytes(path, 16 * MEGABYTE), path).splitlines(), 1):
        key, *words = line.split() or ["#"]
        values = [value for word in words if (value := to_number(word)) is not None and 0 <= value < 1e18]
        is_numbers = len(values) == len(words)
        if key == "n" and is_numbers and len(values) == 3 and 1 <= values[0] <= 16:
            camera = int(values[0]), (int(values[2]), int(values[1]))
        elif key in ("b", "d") and is_numbers and len(values) == 1 + (key == "b"):  # the time is in nanoseconds
            step = FLAT if key == "b" else DARK, Exposure(seconds=values[0] / 1e9, photons=(*values, None)[1])
        elif key == "i" and words and step:
            name = PureWindowsPath(line.strip()[1:].strip().strip('"'))  # which takes either kind of slash
            frames.append((path.parent / name.as_posix(), *step))
        elif not key.startswith("#") and key not in ("v", "l"):  # its version, and the lamp's wavelength
            raise CcmError(f"{path}, line {number}: '{shorten(line.strip())}' is no line of {wanted}.")
    if camera is None or not frames:
        raise CcmError(f"{path}: it lacks the line 'n BITS WIDTH HEIGHT' or any picture, so it is not {wanted}.")
    note_inputs(frame[0] for frame in frames)
    return Descriptor(*camera, frames)


@dataclass(frozen=True)
class SettingsRow:
    name: str  # of a frame, or of a folder of them
    place: str  # the file and the line, for an error
    values: dict[str, float]  # fields of `Exposure`


def read_frame_settings(path: Path) -> list[SettingsRow]:
    refuse_other_kind(path, "a table of settings")
    text = decode(read_bytes(path, 16 * MEGABYTE), path)
    columns = ", ".join(name for name in _COLUMNS if name != "gain")
    sheet = parse_sheet(text, str(path), lambda cells: bool(set(_NAMES) & set(map(header_key, cells))))
    if sheet is None or (names := sheet.find(*_NAMES)) is None:
        raise CcmError(f"{path}: no header row with the column capture, and some of {columns}.")
    known = {at: _COLUMNS[name] for name in _COLUMNS if (at := sheet.find(name)) is not None}
    # A column of numbers under another name is more likely a slip than a remark.
    strays = [
        at
        for at in range(len(sheet.header))
        if at not in (names, *known) and not (sheet.is_empty(at) or sheet.is_text(at))
    ]
    if strays or len({field for field, _ in known.values()}) < max(len(known), 1):
        what = (
            f"the column '{shorten(sheet.header[strays[0]])}' is not known"
            if strays
            else "each setting takes one column"
        )
        raise CcmError(f"{path}: {what}. The columns are capture, and some of {columns}.")
    numbers = np.column_stack([sheet.numbers_or_blanks(at) for at in known])
    rows = []
    for name, line, cells in zip(sheet.texts(names), sheet.lines, numbers.tolist(), strict=True):
        pairs = zip(known.values(), cells, strict=True)
        values = {field: cell * unit for (field, unit), cell in pairs if not np.isnan(cell)}
        if any(value <= 0 for value in values.values()):
            raise CcmError(f"{path}, line {line}: a setting must be above 0. Give a gain as a factor, and not in dB.")
        rows.append(SettingsRow(name, f"{path}, line {line}", values))
    return rows

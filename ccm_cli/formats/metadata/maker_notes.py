"""What only a maker's own notes tell: the serial number, modes that hold the gain back, and Fuji's black."""

import struct

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.formats.metadata.directories import ORDERS, Directory, directory_at, main_directory
from ccm_cli.formats.metadata.exif import EXIF_DIRECTORY
from ccm_cli.record import CameraSettings

_MAKER_NOTE, _DNG_PRIVATE = 37500, 50740
_CANON_LIGHTING, _CANON_FUNCTIONS, _CANON_HIGHLIGHT_FUNCTION = 0x4018, 0x0099, 0x0203
_FUJI_SETTING, _FUJI_CHOSEN, _FUJI_AUTOMATIC, _FUJI_PRIORITIES = 0x1402, 0x1403, 0x140B, (0x1444, 0x1445)
_FUJI_SENSOR, _FUJI_BLACK = 0xF000, 0xF00A
_PENTAX_HIGHLIGHTS, _NIKON_ISO = 0x0069, 0x0025
_CANON_SERIAL, _OLYMPUS_EQUIPMENT, _OLYMPUS_SERIAL = 0x000C, 0x2010, 0x0101
_SERIALS = {"nikon": 0x001D, "fujifilm": 0x0010, "pentax": 0x0229, "ricoh": 0x0229, "panasonic": 0x0025}
_NIKON_LOW_STOPS = {0x201: 1 / 3, 0x202: 1 / 2, 0x203: 2 / 3, 0x204: 1.0}


def serial(note: Directory, make: str) -> str:
    """For a camera that is too old for EXIF's own tag, or whose maker does not use it."""
    brand = make.lower().partition(" ")[0]
    if brand == "canon":
        return f"{note.integer(_CANON_SERIAL):010d}"
    if brand in ("olympus", "om"):
        return note.linked(_OLYMPUS_EQUIPMENT).text(_OLYMPUS_SERIAL)
    return note.text(_SERIALS[brand]) if brand in _SERIALS else ""


def gain_iso(note: Directory, settings: CameraSettings) -> float | None:
    """The ISO that the RAW values follow, or None where nothing says that it differs from the stated one."""
    maker = settings.make.lower()
    if not settings.iso:
        return None
    if maker.startswith("canon"):
        # An EOS has no gain under ISO 100. Its "L" setting overexposes, and darkens only the JPEG.
        low = "EOS" in settings.model and settings.iso < 100
        factor = 100 / settings.iso if low else _canon(note)
    elif maker.startswith("fuji"):
        factor = _fuji(note)
    elif maker.startswith("nikon"):
        expansion = note.stored(_NIKON_ISO)[4:6]
        factor = 2 ** _NIKON_LOW_STOPS.get(int.from_bytes(expansion, "big"), 0)
    elif maker.startswith("pentax") or settings.model.startswith("PENTAX"):
        factor = 0.5 if note.integers(_PENTAX_HIGHLIGHTS, 1)[:1] == [1] else 1
    else:
        return None
    return None if factor == 1 else float(f"{settings.iso * factor:.6g}")


def x_trans_black(data: bytes) -> Array | None:
    """A RAF's black for each of the 6×6 sites, where they differ. LibRaw tells only the least."""
    if not data.startswith(b"FUJIFILM"):
        return None
    main = main_directory(memoryview(data)[int.from_bytes(data[100:104], "big") :])
    levels = main.linked(_FUJI_SENSOR).integers(_FUJI_BLACK)
    return np.array(levels, dtype=np.float32).reshape(6, 6) if len(levels) == 36 and len(set(levels)) > 1 else None


def _canon(note: Directory) -> float:
    """Highlight tone priority holds the gain one stop back."""
    if len(lighting := note.integers(_CANON_LIGHTING, 4)) > 3:
        return 0.5 if lighting[3] in (1, 2) else 1
    # Before 2009 it was a custom function. These come in groups: a number, a size, a count, then the functions.
    words, at = note.integers(_CANON_FUNCTIONS, 4), 2
    while at + 3 <= len(words):
        left, at = words[at + 2], at + 3
        while left and at + 2 < len(words):
            if words[at] == _CANON_HIGHLIGHT_FUNCTION:
                return 0.5 if words[at + 2] == 1 else 1
            left, at = left - 1, at + 2 + words[at + 1]
    return 1


def _fuji(note: Directory) -> float:
    """A dynamic range of 200% holds the gain one stop back, and 400% two."""
    chosen, automatic = note.integer(_FUJI_CHOSEN), note.integer(_FUJI_AUTOMATIC)
    priority = max(map(note.integer, _FUJI_PRIORITIES))
    percent = (chosen if note.integer(_FUJI_SETTING) else 0) or automatic or chosen
    percent = percent or {1: 200, 2: 400, 3: 800}.get(priority, 0)
    return 100 / percent if 100 < percent <= 800 else 1


def note_of(main: Directory) -> Directory:
    """The maker note of a TIFF file or an EXIF block, or of a DNG that was made from one."""
    if place := main.linked(EXIF_DIRECTORY).places.get(_MAKER_NOTE):
        return _note_at(memoryview(main.data), main.order, place[1], 0)
    private = memoryview(main.stored(_DNG_PRIVATE))
    if private[:10] == b"Adobe\0MakN" and len(private) > 20:
        order, original = struct.unpack_from(">2sI", private, 14)
        return _note_at(private, ORDERS.get(order, "<"), 20, 20 - original)
    return _note_at(private, main.order, 0, 0)


def _note_at(data: memoryview, order: str, start: int, shift: int) -> Directory:
    head = bytes(data[start : start + 12])
    if head.startswith(b"FUJIFILM"):
        return directory_at(data[start:], "<", int.from_bytes(head[8:], "little"))
    if head.startswith(b"Nikon\0\x02"):
        return main_directory(data[start + 10 :])
    for mark, length in ((b"OLYMPUS\0", 12), (b"OM SYSTEM\0", 16)):  # these count from their own start
        if head.startswith(mark):
            return directory_at(data[start:], ORDERS.get(bytes(data[start + length - 4 :][:2]), order), length)
    if head.startswith(b"Panasonic\0"):
        return directory_at(data, order, start + 12, shift=shift)
    for mark in (b"AOC\0", b"PENTAX \0"):
        if head.startswith(mark):
            return directory_at(data, ORDERS.get(head[len(mark) : len(mark) + 2], order), start + len(mark) + 2)
    return directory_at(data, order, start, shift=shift)

"""The numbers of TIFF and EXIF tags, and the directories that we write. `directories` reads them."""

import struct
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from ccm_cli.record import CameraSettings

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, FLOAT, LONG8 = 1, 2, 3, 4, 5, 7, 10, 11, 16
DESCRIPTION, MAKE, MODEL, ORIENTATION, SOFTWARE, DATE = 270, 271, 272, 274, 305, 306
EXPOSURE_TIME, F_NUMBER, EXIF_DIRECTORY, ISO, DATE_TAKEN = 33434, 33437, 34665, 34855, 36867
_CODES = {BYTE: "B", SHORT: "H", LONG: "I", RATIONAL: "I", SIGNED_RATIONAL: "i", FLOAT: "f", LONG8: "Q", 13: "I"}

GPS_DIRECTORY, INTEROPERABILITY_DIRECTORY = 34853, 40965
# The bytes of one value of each type.
SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}
SERIAL, ZONE_TAKEN, FRACTION_TAKEN, FLASH = 42033, 36881, 37521, 37385
HIGHEST_SHORT_ISO = 65535

Tags = Mapping[int, tuple[int, Any]]  # number: (type, text, little-endian bytes or a sequence of numbers)


def _packed(kind: int, value: Any) -> tuple[int, bytes]:
    if isinstance(value, str):
        value = value.encode("utf-8", "replace") + b"\0"
    if isinstance(value, bytes):
        return len(value) // SIZES[kind], value
    if kind in (RATIONAL, SIGNED_RATIONAL):
        fractions = (Fraction(float(item)).limit_denominator(max(1, int(1e6 / max(abs(item), 1)))) for item in value)
        return len(value), b"".join(struct.pack("<" + 2 * _CODES[kind], *f.as_integer_ratio()) for f in fractions)
    return len(value), struct.pack(f"<{len(value)}{_CODES[kind]}", *value)


def directory(tags: Tags, start: int, *, big: bool = False) -> bytes:
    """A little-endian directory that will lie at `start`, followed by its long values. `big` is BigTIFF."""
    word, size = ("Q", 8) if big else ("I", 4)
    table, values = struct.pack("<Q" if big else "<H", len(tags)), b""
    values_start = start + len(table) + (4 + 2 * size) * len(tags) + size
    for number, (kind, value) in sorted(tags.items()):
        count, packed = _packed(kind, value)
        table += struct.pack(f"<HH{word}", number, kind, count)
        if len(packed) <= size:
            table += packed.ljust(size, b"\0")
        else:
            table += struct.pack(f"<{word}", values_start + len(values))
            values += packed + b"\0" * (len(packed) % 2)
    return table + bytes(size) + values


def tiff_header(
    tags: Tags, settings: CameraSettings, *, big: bool = False, shot: Tags | None = None, gps: Tags | None = None
) -> bytes:
    """The start of a TIFF file or an EXIF block: the main directory with the shot's camera, then EXIF's and GPS's."""
    texts: Sequence[tuple[int, str]] = ((MAKE, settings.make), (MODEL, settings.model), (DATE, settings.date))
    main = {**tags, **{number: (ASCII, text) for number, text in texts if text}}
    own = (DATE_TAKEN, settings.date), (FRACTION_TAKEN, settings.fraction), (ZONE_TAKEN, settings.zone)
    exif = {number: (ASCII, text) for number, text in (*own, (SERIAL, settings.serial)) if text} | dict(shot or {})
    for number, setting in ((EXPOSURE_TIME, settings.exposure_s), (F_NUMBER, settings.f_number)):
        if setting:
            exif[number] = (RATIONAL, [setting])
    if settings.iso:
        exif[ISO] = (SHORT if round(settings.iso) <= HIGHEST_SHORT_ISO else LONG, [round(settings.iso)])
    if settings.flash:
        exif.setdefault(FLASH, (SHORT, [1]))
    if exif:
        exif[36864] = (UNDEFINED, b"0232")
    magic = b"II+\0\x08\0\0\0" + struct.pack("<Q", 16) if big else b"II*\0" + struct.pack("<I", 8)
    linked = {number: part for number, part in ((EXIF_DIRECTORY, exif), (GPS_DIRECTORY, gps)) if part}
    main |= dict.fromkeys(linked, (LONG, [0]))
    start, rest = len(magic) + len(directory(main, len(magic), big=big)), b""
    for number, part in linked.items():
        main[number] = (LONG, [start + len(rest)])
        rest += directory(part, start + len(rest), big=big)
    return magic + directory(main, len(magic), big=big) + rest

"""What a Phase One file says of its black level and sensor, which LibRaw keeps to itself until it develops."""

import struct
from dataclasses import dataclass

_BLACK, _CALIBRATION, _BLACK_BY_LINE = 0x21D, 0x110, (0x223, 0x225)
_MOST_ENTRIES = 8192


@dataclass(frozen=True)
class PhaseOne:
    black: int
    has_corrections: bool  # a black for each row and column, or the sensor's own gains, curves and defects


def phase_one_of(data: bytes) -> PhaseOne | None:
    """None for a file of any other maker."""
    for mark, order in ((b"IIII", "<"), (b"MMMM", ">")):
        base = data.find(mark, 0, 32)
        if base < 0 or len(data) < base + 12:
            continue
        signature, start = struct.unpack_from(order + "II", data, base + 4)
        start += base
        if signature >> 8 != int.from_bytes(b"Raw", "big") or start + 8 > len(data):
            continue
        count = min(struct.unpack_from(order + "I", data, start)[0], (len(data) - start - 8) // 16, _MOST_ENTRIES)
        table = data[start + 8 : start + 8 + 16 * count]
        entries = {tag: (length, value) for tag, _, length, value in struct.iter_unpack(order + "4I", table)}
        corrected = any(all(entries.get(tag, (0, 0))) for tag in (_CALIBRATION, *_BLACK_BY_LINE))
        return PhaseOne(entries.get(_BLACK, (0, 0))[1], corrected)
    return None

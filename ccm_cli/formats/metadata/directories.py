"""Whole values from the directories of a TIFF file, an EXIF block or a maker note, in either byte order, and BigTIFF.

Values keep their types and bytes, so that they can be written again exactly.
"""

import mmap
import struct
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.formats.files import MEGABYTE
from ccm_cli.formats.metadata import exif
from ccm_cli.formats.text import field_text

Content = bytes | mmap.mmap
Entry = tuple[int, bytes]  # a type, and values in little-endian order

MAX_VALUE_BYTES = 16 * MEGABYTE
SUBDIRECTORIES = 330  # the tag
ORDERS = {b"II": "<", b"MM": ">"}
_MAX_ENTRIES, _MAX_INTEGERS = 4096, 1 << 16
_NUMBERS = {1: "u1", 3: "u2", 4: "u4", 5: "u4", 8: "i2", 9: "i4", 10: "i4", 11: "f4", 12: "f8", 13: "u4", 16: "u8"}
_NUMBERS |= {17: "i8", 18: "u8"}
_UNICODE = b"UNICODE\0"  # starts a comment in UTF-16, in the file's byte order


@dataclass(frozen=True, eq=False)
class Directory:
    data: Content | memoryview = b""
    order: str = "<"
    big: bool = False
    places: dict[int, tuple[int, int, int]] = field(default_factory=dict)  # each tag's type, start and size in bytes
    damaged: set[int] = field(default_factory=set)  # tags that lie outside the file; 0 for the directory itself
    following: int = 0  # where the next directory starts

    def stored(self, number: int) -> bytes:
        """A tag's bytes as they lie in the file; none if it is absent."""
        _, start, size = self.places.get(number, (0, 0, 0))
        return bytes(self.data[start : start + size])

    def text(self, number: int) -> str:
        """The first, cut to a length that suits a name."""
        return field_text(self.stored(number)[:200].partition(b"\0")[0])

    def entries(self, numbers: Iterable[int]) -> dict[int, Entry]:
        return {number: self._entry(number) for number in numbers if number in self.places}

    def numbers(self, number: int) -> Array:
        return numbers_of(self._entry(number)) if number in self.places else np.empty(0)

    def first(self, number: int) -> float | None:
        values = self.numbers(number)
        return float(values[0]) if len(values) else None

    def integers(self, number: int, size: int | None = None) -> list[int]:
        """Unsigned. `size` is that of one, for makers who state another type than the one that they write."""
        size = size or exif.SIZES[self.places.get(number, (exif.BYTE,))[0]]
        value = self.stored(number)[: size * _MAX_INTEGERS]
        return list(np.frombuffer(value, f"{self.order}u{size}", len(value) // size).tolist())

    def integer(self, number: int) -> int:
        """The first, or 0."""
        return next(iter(self.integers(number)), 0)

    def at(self, start: int) -> "Directory":
        """Another directory of the same file, which cannot lie in its header."""
        return directory_at(self.data, self.order, start, big=self.big) if start >= 8 else Directory(damaged={0})

    def linked(self, number: int) -> "Directory":
        """The directory that a tag points to."""
        start = self.first(number)
        return self.at(int(start)) if start and start < 2**63 else Directory()

    def _entry(self, number: int) -> Entry:
        kind, value = self.places[number][0], self.stored(number)
        if self.order == ">" and kind in _NUMBERS:
            value = np.frombuffer(value, _NUMBERS[kind]).byteswap().tobytes()
        elif self.order == ">" and kind == exif.UNDEFINED and value.startswith(_UNICODE):
            value = _UNICODE + np.frombuffer(value[8:], "u2", len(value) // 2 - 4).byteswap().tobytes()
        return kind, value


def numbers_of(entry: Entry) -> Array:
    """As floats. A fraction over 0, or a float that is no number, counts as 0."""
    kind, value = entry
    if kind not in _NUMBERS:
        return np.empty(0)
    with np.errstate(all="ignore"):
        values = np.frombuffer(value, "<" + _NUMBERS[kind]).astype(float)
        if kind in (exif.RATIONAL, exif.SIGNED_RATIONAL):
            values = values[::2] / values[1::2]
    return np.where(np.isfinite(values), values, 0.0)


def main_directory(data: Content | memoryview, start: int | None = None) -> Directory:
    """The first directory, or the one at `start`. It is empty for no data."""
    if not len(data):
        return Directory()
    head = bytes(data[:16])
    if head[:2] not in ORDERS or len(head) < 16:
        return Directory(damaged={0})
    order, big = ORDERS[head[:2]], head[:4] in (b"II+\0", b"MM\0+")
    return Directory(data, order, big).at(start or struct.unpack_from(order + ("8xQ" if big else "4xI"), head)[0])


def directory_at(data: Content | memoryview, order: str, start: int, *, big: bool = False, shift: int = 0) -> Directory:
    """Damage only leaves entries out. `shift` is added to each offset, for a directory moved from another file."""
    counter, entry = (struct.Struct(order + codes) for codes in (("Q", "HHQQ") if big else ("H", "HHII")))
    room, first = 8 if big else 4, start + counter.size
    if first > len(data):
        return Directory(damaged={0})
    stated = counter.unpack_from(data, start)[0]
    count = min(stated, (len(data) - first) // entry.size, _MAX_ENTRIES)
    end = first + count * entry.size
    following = int.from_bytes(data[end : end + room], "little" if order == "<" else "big")
    directory = Directory(data, order, big, damaged={0} if count < stated else set(), following=following)
    for at in range(first, end, entry.size):
        number, kind, length, offset = entry.unpack_from(data, at)
        kind = exif.ASCII if kind == 129 else kind  # EXIF 3's UTF-8, which older readers take under the old type
        size = length * exif.SIZES.get(kind, 0)
        offset = at + entry.size - room if size <= room else offset + shift
        if kind not in exif.SIZES or not 0 <= offset <= len(data) - size or size > MAX_VALUE_BYTES:
            directory.damaged.add(number)
        elif size:
            directory.places[number] = kind, offset, size
    return directory

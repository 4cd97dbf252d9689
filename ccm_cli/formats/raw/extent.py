"""How long a RAW file says that it is. Several of LibRaw's decoders run past the end of a file without a word."""

import struct

from ccm_cli.formats.metadata.directories import SUBDIRECTORIES, Directory, main_directory

_STRIPS, _TILES = (273, 279), (324, 325)
_MOST_DIRECTORIES = 32
_MOST_PIXELS_PER_BYTE = 4  # anything denser is a preview


def declared_end(data: bytes, pixels: int) -> int | None:
    """Where the sensor's data ends, or None if the container does not tell. `pixels` is their number."""
    if data.startswith(b"FUJIFILM") and len(data) >= 108:
        start, length = struct.unpack_from(">II", data, 100)
        return int(start + length) if length * _MOST_PIXELS_PER_BYTE >= pixels else None
    if data[4:8] == b"ftyp":
        return _end_of_boxes(data)
    main = main_directory(data)
    return _panasonic_end(main, pixels) if data.startswith(b"IIU\0") else _end_of_strips(main, pixels)


def _end_of_boxes(data: bytes) -> int | None:
    at = 0
    for _ in range(_MOST_DIRECTORIES):
        if at + 16 > len(data):
            break
        size, kind, long_size = struct.unpack_from(">I4sQ", data, at)
        at += long_size if size == 1 else size
        if kind == b"mdat" and size:
            return at
    return None


def _panasonic_end(main: Directory, pixels: int) -> int | None:
    """Its byte counts are not to be trusted, but it packs a fixed number of pixels into each 16 bytes."""
    start, packing, twelve_bits = main.integer(0x118), main.integer(0x2D), main.integer(0x0A) == 12
    per_block = {4: 14, 5: 10 if twelve_bits else 9, 6: 14 if twelve_bits else 11, 7: 10 if twelve_bits else 9}
    return start + pixels * 16 // per_block[packing] if start and packing in per_block else None


def _end_of_strips(main: Directory, pixels: int) -> int | None:
    waiting, largest = [main], (0, 0)
    for _ in range(_MOST_DIRECTORIES):
        if not waiting:
            break
        directory = waiting.pop(0)
        places = [*directory.integers(SUBDIRECTORIES)[:8], directory.following]
        waiting += [directory.at(place) for place in places if place]
        for starts, counts in (_STRIPS, _TILES):
            parts = list(zip(directory.integers(starts), directory.integers(counts), strict=False))
            largest = max(largest, (sum(count for _, count in parts), max(map(sum, parts), default=0)))
    return largest[1] if largest[0] * _MOST_PIXELS_PER_BYTE >= pixels else None

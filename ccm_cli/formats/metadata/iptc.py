"""IPTC's older form of captions and credits (IIM), and the Photoshop resources that hold it in JPEG and PNG files."""

import struct

_RESOURCE = 0x0404
_MOST_DATASETS = 100_000
# The content's location code and name, city, sublocation, province, and the country's code and name.
_LOCATION = frozenset((2, number) for number in (26, 27, 90, 92, 95, 100, 101))
_PREVIEW = frozenset((2, number) for number in (125, 200, 201, 202))


def cleaned(data: bytes, *, keep_location: bool) -> bytes:
    """Without previews of the uncorrected picture. ValueError if it is damaged."""
    dropped = _PREVIEW if keep_location else _PREVIEW | _LOCATION
    kept: list[bytes] = []
    at, end = 0, len(data.rstrip(b"\0"))
    for _ in range(_MOST_DATASETS):
        if at >= end:
            return b"".join(kept)
        if data[at] != 0x1C or at + 5 > len(data):
            break
        start, size = at + 5, int.from_bytes(data[at + 3 : at + 5])
        if size & 0x8000:  # this is the size of the size
            start += size & 0x7FFF
            size = int.from_bytes(data[at + 5 : start])
        if start + size > len(data):
            break
        if (data[at + 1], data[at + 2]) not in dropped:
            kept.append(data[at : start + size])
        at = start + size
    raise ValueError("damaged IPTC")


def in_resources(data: bytes) -> bytes:
    """The IPTC block among Photoshop's resources, which also hold thumbnails and paths."""
    at = 0
    while at + 12 <= len(data) and data[at : at + 4].isalnum():
        number, name_size = struct.unpack_from(">HB", data, at + 4)
        start = at + 12 + name_size // 2 * 2
        size = int.from_bytes(data[start - 4 : start])
        if number == _RESOURCE:
            return data[start : start + size]
        at = start + size + size % 2
    return b""


def as_resource(data: bytes) -> bytes:
    return b"8BIM" + struct.pack(">HHI", _RESOURCE, 0, len(data)) + data + bytes(len(data) % 2)

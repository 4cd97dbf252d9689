"""Where each maker's RAW container keeps its metadata."""

import struct
from collections.abc import Iterator

from ccm_cli.formats.kinds import TIFF_MARKS
from ccm_cli.formats.metadata.carried import Metadata, tagged_metadata
from ccm_cli.formats.metadata.directories import MAX_VALUE_BYTES, Content, main_directory
from ccm_cli.formats.picture import jpeg

_CANON_BOX = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_XMP_BOX = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_PANASONIC_PREVIEW = 0x2E
_MOST_BOXES = 1000


def raw_metadata(data: Content) -> Metadata:
    head = data[:16]
    try:
        if head[4:8] == b"ftyp":
            return _of_cr3(data)
        if head.startswith(b"FUJIFILM"):
            start, size = struct.unpack_from(">II", data, 84)
            return jpeg.metadata_of(data[start : start + min(size, MAX_VALUE_BYTES)])
        if head.startswith(b"\0MRM"):
            return _of_minolta(data)
        if head.startswith(b"IIU\0"):
            main = main_directory(data)
            return tagged_metadata(main).over(jpeg.metadata_of(main.stored(_PANASONIC_PREVIEW)))
    except struct.error:
        return Metadata(unread=("EXIF data",))
    if head.startswith((*TIFF_MARKS, b"IIRO", b"IIRS", b"MMOR")):
        return tagged_metadata(main_directory(data))
    return Metadata()


def _boxes(data: Content, at: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Each box's type, or its UUID, with the start and end of its content."""
    for _ in range(_MOST_BOXES):
        if at + 8 > end:
            return
        (size, kind), start = struct.unpack_from(">I4s", data, at), at + 8
        if size == 1:
            size, start = struct.unpack_from(">Q", data, start)[0], start + 8
        if kind == b"uuid":
            kind, start = data[start : start + 16], start + 16
        at = min(at + size, end) if size >= 8 else end
        yield kind, start, at


def _of_cr3(data: Content) -> Metadata:
    places: dict[bytes, tuple[int, int]] = {}
    for parent in (None, b"moov", _CANON_BOX):
        within = (0, len(data)) if parent is None else places.get(parent, (0, 0))
        places |= {kind: (start, end) for kind, start, end in _boxes(data, *within)}

    def content(kind: bytes) -> bytes:
        start, end = places.get(kind, (0, 0))
        return data[start : min(end, start + MAX_VALUE_BYTES)]

    directories = (main_directory(content(kind)) for kind in (b"CMT1", b"CMT2", b"CMT4"))
    return tagged_metadata(*directories).over(Metadata(xmp=content(_XMP_BOX)))


def _of_minolta(data: Content) -> Metadata:
    at = 8
    for _ in range(_MOST_BOXES):
        kind, size = struct.unpack_from(">4sI", data, at)
        if kind == b"\0TTW":
            return tagged_metadata(main_directory(data[at + 8 : at + 8 + min(size, MAX_VALUE_BYTES)]))
        if kind[0]:  # the pixels have begun
            break
        at += 8 + size
    return Metadata()

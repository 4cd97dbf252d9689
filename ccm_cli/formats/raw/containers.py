"""Where each maker's RAW container keeps its metadata."""

import contextlib
import itertools
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ccm_cli.formats.kinds import TIFF_MARKS
from ccm_cli.formats.metadata.carried import Metadata, tagged_metadata
from ccm_cli.formats.metadata.directories import MAX_VALUE_BYTES, Content, Directory, main_directory
from ccm_cli.formats.metadata.header import Header, header_of
from ccm_cli.formats.metadata.maker_notes import note_of
from ccm_cli.formats.picture import jpeg
from ccm_cli.formats.text import field_text
from ccm_cli.record import CameraSettings

_CANON_BOX = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_XMP_BOX = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_PANASONIC_PREVIEW = 0x2E
_CRW_NAMES, _CRW_TIME, _CRW_SERIAL = 0x080A, 0x180E, 0x580B
_MOST_BOXES, _MOST_HEAPS = 1000, 16


@dataclass(frozen=True, eq=False)
class Parts:
    """The directories of a RAW file. Those that are None are found from the main one."""

    main: Directory = field(default_factory=Directory)
    shot: Directory | None = None
    gps: Directory | None = None
    note: Directory | None = None
    preview: bytes = b""  # a JPEG with metadata of its own
    xmp: bytes = b""


def parts_of(data: Content) -> Parts:
    head = data[:16]
    try:
        if head[4:8] == b"ftyp":
            return _of_cr3(data)
        if head.startswith(b"FUJIFILM"):
            start, size = struct.unpack_from(">II", data, 84)
            preview = data[start : start + min(size, MAX_VALUE_BYTES)]
            return Parts(jpeg.exif_directory(preview), preview=preview)
        if head.startswith(b"\0MRM"):
            return _of_minolta(data)
        if head.startswith(b"IIU\0"):
            preview = (main := main_directory(data)).stored(_PANASONIC_PREVIEW)
            return Parts(main, note=note_of(jpeg.exif_directory(preview)), preview=preview)
    except struct.error:
        return Parts(Directory(damaged={0}))
    return Parts(main_directory(data)) if head.startswith((*TIFF_MARKS, b"IIRO", b"IIRS", b"MMOR")) else Parts()


def raw_metadata(data: Content) -> Metadata:
    parts = parts_of(data)
    tagged = tagged_metadata(parts.main, parts.shot, parts.gps)
    return tagged.over(jpeg.metadata_of(parts.preview)).over(Metadata(xmp=parts.xmp))


def raw_header(data: Content) -> Header:
    if data[6:14] == b"HEAPCCDR":
        return Header(_of_crw(data))
    parts = parts_of(data)
    header = header_of(parts.main, parts.shot, parts.note, parts.xmp)
    if data[:8] == b"FUJIFILM":  # its preview may be missing
        return replace(header, settings=replace(header.settings, make="FUJIFILM", model=field_text(data[28:60])))
    return header


def _of_crw(data: Content) -> CameraSettings:
    """Canon's oldest format is a heap of records and further heaps, each with its index at its end."""
    heaps, found = [(int.from_bytes(data[2:6], "little"), len(data))], dict[int, bytes]()
    with contextlib.suppress(struct.error):
        for start, end in itertools.islice(heaps, _MOST_HEAPS):  # which grow meanwhile
            index = start + struct.unpack_from("<I", data, end - 4)[0]
            for at in range(index + 2, index + 2 + 10 * struct.unpack_from("<H", data, index)[0], 10):
                tag, size, offset = struct.unpack_from("<HII", data, at)
                found[tag] = data[at + 2 : at + 10] if tag & 0x4000 else data[start + offset : start + offset + 64]
                heaps += [(start + offset, start + offset + size)] * (tag & 0xF800 in (0x2800, 0x3000))
    make, model, *_ = *map(field_text, found.get(_CRW_NAMES, b"").split(b"\0")), ""
    seconds, serial = (int.from_bytes(found.get(tag, b"")[:4], "little") for tag in (_CRW_TIME, _CRW_SERIAL))
    date = time.strftime("%Y:%m:%d %H:%M:%S", time.gmtime(seconds)) if seconds else ""
    return CameraSettings(make, model, date=date, serial=f"{serial:010d}" if serial and "EOS" in model else "")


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


def _of_cr3(data: Content) -> Parts:
    places: dict[bytes, tuple[int, int]] = {}
    for parent in (None, b"moov", _CANON_BOX):
        within = (0, len(data)) if parent is None else places.get(parent, (0, 0))
        places |= {kind: (start, end) for kind, start, end in _boxes(data, *within)}

    def content(kind: bytes) -> bytes:
        start, end = places.get(kind, (0, 0))
        return data[start : min(end, start + MAX_VALUE_BYTES)]

    main, shot, note, gps = (main_directory(content(b"CMT%d" % number)) for number in (1, 2, 3, 4))
    return Parts(main, shot, gps, note, xmp=content(_XMP_BOX))


def _of_minolta(data: Content) -> Parts:
    at = 8
    for _ in range(_MOST_BOXES):
        kind, size = struct.unpack_from(">4sI", data, at)
        if kind == b"\0TTW":
            return Parts(main_directory(data[at + 8 : at + 8 + min(size, MAX_VALUE_BYTES)]))
        if kind[0]:  # the pixels have begun
            break
        at += 8 + size
    return Parts()

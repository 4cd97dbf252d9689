"""The parsers of RAW files' inner parts, each with a valid sample, in the form of `parsers.PARSERS`."""

import struct
from collections.abc import Callable

import numpy as np

from ccm_cli.capture.frame import Frame, GainMap, Shading, bayer_pattern, uniform_black
from ccm_cli.formats.metadata import exif
from ccm_cli.formats.metadata.exif import LONG, SHORT, UNDEFINED
from ccm_cli.formats.metadata.maker_notes import gain_iso, note_of, x_trans_black
from ccm_cli.formats.raw.containers import parts_of, raw_header
from ccm_cli.formats.raw.dng_opcodes import parse_opcodes
from ccm_cli.formats.raw.dng_steps import after_first_list, with_signal_steps
from ccm_cli.formats.raw.extent import declared_end
from ccm_cli.formats.raw.phase_one import phase_one_of
from ccm_cli.record import CameraSettings
from ccm_cli.sensors.gain_map import with_gain_map

_MOSAIC = np.arange(0, 4800, 100, dtype=np.uint16).reshape(6, 8)
_AREA = struct.pack(">8I", 0, 0, 6, 8, 0, 3, 2, 2)
_BODIES = {
    4: struct.pack(">2I", 0, 0),
    5: struct.pack(">9I", 0, 1, 1, 2, 3, 1, 1, 3, 2),
    7: _AREA + struct.pack(">I3H", 3, 0, 9, 900),
    8: _AREA + struct.pack(">I3d", 2, 0, 0.5, 0.5),
    10: _AREA + struct.pack(">I3f", 3, 0, 0.1, 0.2),
    13: _AREA + struct.pack(">I4f", 4, 1, 1.1, 1.2, 1.3),
    9: _AREA + struct.pack(">2I4dI4f", 2, 2, 1, 1, 0, 0, 1, 1, 1.5, 2, 1),
    1: struct.pack(">I8d", 1, 1, 0, 0, 0, 0, 0, 0.5, 0.5),
}
_OPCODES = struct.pack(">I", len(_BODIES)) + b"".join(
    struct.pack(">4I", number, 0x01030000, 0, len(body)) + body for number, body in _BODIES.items()
)
_TIFF = b"II*\0\x08\0\0\0"


def _run_opcodes(content: bytes) -> object:
    """As each of the three lists, on a mosaic and on a linear picture."""
    for data, pattern in ((_MOSAIC, bayer_pattern("RGGB")), (np.dstack([_MOSAIC] * 3), None)):
        first, *later = (parse_opcodes(content, stage, pattern is not None) for stage in (1, 2, 3))
        maps = tuple(opcode for opcodes in later for opcode in opcodes if isinstance(opcode, GainMap))
        data = after_first_list(data, first, pattern)
        frame = Frame(data, pattern, uniform_black(64, data), 64, 4095, shading=Shading(maps, (7, 9), (1, 1)))
        frame = with_gain_map(with_signal_steps(frame, (1, 1), np.full(3, 4095.0), later, np.ones(3)))
        assert np.isfinite(frame.signal()).all()
    return frame


def _gain_isos(content: bytes) -> object:
    makers = ("Canon", "Fuji", "Nikon", "Pentax")
    note = note_of(parts_of(content).main)
    raw_header(content)
    return [iso for make in makers if (iso := gain_iso(note, CameraSettings(make, iso=400)))]


def _with_note(note: bytes) -> bytes:
    """The note lies at byte 44."""
    return _TIFF + exif.directory({34665: (LONG, [26])}, 8) + exif.directory({37500: (UNDEFINED, note)}, 26)


def _end(content: bytes) -> object:
    return declared_end(content, 48) or 0


_FUJI = _with_note(b"FUJIFILM\x0c\0\0\0" + exif.directory({0x1402: (SHORT, [1]), 0x1403: (SHORT, [400])}, 12))
_BLACKS = _TIFF + exif.directory({0xF000: (LONG, [26])}, 8) + exif.directory({0xF00A: (LONG, range(36))}, 26)
_LIGHTING = exif.directory({0x4018: (LONG, [16, 0, 0, 1])}, 900)

PARSERS: dict[str, tuple[Callable[[bytes], object], bytes]] = {
    "opcodes": (_run_opcodes, _OPCODES),
    "canon note": (_gain_isos, _with_note(exif.directory({0x99: (LONG, [32, 1, 2, 20, 1, 0x203, 1, 1])}, 44))),
    "fuji note": (_gain_isos, _FUJI),
    "dng note": (_gain_isos, _TIFF + exif.directory({50740: (1, b"Adobe\0MakN\0\0\0\0II\0\0\x03\x84" + _LIGHTING)}, 8)),
    "fuji black": (lambda content: x_trans_black(content) is not None, b"FUJIFILM".ljust(103, b"\0") + b"h" + _BLACKS),
    "phase one": (
        lambda content: phase_one_of(content) or (),
        b"IIIICwaR" + struct.pack("<7I", 12, 1, 0, 0x21D, 4, 4, 1024),
    ),
    "strips": (_end, _TIFF + exif.directory({273: (LONG, [99, 147]), 279: (LONG, [48, 48]), 330: (LONG, [8])}, 8)),
    "boxes": (_end, b"\0\0\0\x10ftypcrx \0\0\0\0\0\0\0\x01mdat" + struct.pack(">Q", 99)),
}

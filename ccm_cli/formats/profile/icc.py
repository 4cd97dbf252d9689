"""ICC profiles: writing version 2.4 matrix and table profiles, and reading a profile's tone curves."""

import re
import struct
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import ICC_D50, Space, adaptation
from ccm_cli.errors import CcmError, spelled

Curve = Callable[[Array], Array]

# Fixed, so that the same input gives the same bytes.
_DATE = (2026, 1, 1, 0, 0, 0)
_LINEAR_CURVE = b"curv\0\0\0\0" + struct.pack(">IH", 1, 256)
# Latin letters and signs that are not a plain letter with an accent.
_SPELLINGS = str.maketrans("øØłŁđĐðÐı‘’“”„–—", 'oOlLdDdDi\'\'"""--') | str.maketrans(
    {"©": "(c)", "®": "(R)", "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "þ": "th", "Þ": "Th"}
)
# A version 2 table holds Lab as L × 652.8 and (a + 128) × 256.
LAB_SCALE, LAB_OFFSET = np.array([652.8, 256, 256]), np.array([0, 128, 128])


def _fixed(values: Array) -> bytes:
    return np.rint(np.asarray(values) * 65536).astype(">i4").tobytes()


def _words(values: Array) -> bytes:
    return np.clip(np.rint(values), 0, 65535).astype(">u2").tobytes()


@dataclass(frozen=True)
class Label:
    """What a profile says of itself."""

    name: str
    copyright: str | None = None
    is_users_name: bool = False


def _in_ascii(text: str) -> bytes:
    """A version 2 profile's copyright can hold nothing else."""
    plain = unicodedata.normalize("NFKD", text.translate(_SPELLINGS))
    return "".join(char for char in plain if not unicodedata.combining(char)).encode("ascii", "replace")


def is_exported_profile(data: bytes) -> bool:
    """Whether `ccm export` wrote it."""
    return data[36:44] == b"acsp\0\0\0\0" and bool(re.search(rb"[ \x01-\xff]ccm [a-z]", data[:1024]))


def is_latin(text: str) -> bool:
    return _in_ascii(text).count(b"?") <= text.count("?")


def _description(name: str) -> bytes:
    text = _in_ascii(name).replace(b"\0", b" ") + b"\0"
    wide = b"" if name.isascii() else (name + "\0").encode("utf-16-be", "replace")
    return (
        b"desc\0\0\0\0" + struct.pack(">I", len(text)) + text + struct.pack(">II", 0, len(wide) // 2) + wide + bytes(70)
    )


def _profile(device_class: bytes, connection: bytes, label: Label, tags: dict[bytes, bytes]) -> bytes:
    notice = label.copyright or "No copyright, use freely"
    if not is_latin(notice):
        raise CcmError("an ICC profile's copyright can hold only Latin letters. Spell --copyright with those.")
    tags = {
        # The usual name tells that the file is ours, which lets a later export replace it.
        **({b"dmnd": _description("ccm export")} if label.is_users_name else {}),
        b"desc": _description(label.name),
        b"cprt": b"text\0\0\0\0" + _in_ascii(notice) + b"\0",
        b"wtpt": b"XYZ \0\0\0\0" + _fixed(ICC_D50),
        **tags,
    }
    table, body = struct.pack(">I", len(tags)), b""
    start = 128 + 4 + 12 * len(tags)
    for signature, data in tags.items():
        table += signature + struct.pack(">II", start + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    header = struct.pack(
        ">I4x4s4s4s4s6H4s", start + len(body), b"\2\x40\0\0", device_class, b"RGB ", connection, *_DATE, b"acsp"
    )
    return (header.ljust(68, b"\0") + _fixed(ICC_D50)).ljust(128, b"\0") + table + body


def matrix_profile(
    label: Label, to_d50: Array, *, device_class: bytes = b"scnr", curve: bytes = _LINEAR_CURVE
) -> bytes:
    tags = {}
    for letter, column in zip((b"r", b"g", b"b"), to_d50.T, strict=True):
        tags[letter + b"XYZ"] = b"XYZ \0\0\0\0" + _fixed(column)
        tags[letter + b"TRC"] = curve
    return _profile(device_class, b"XYZ ", label, tags)


def space_profile(space: Space, model_white: Array) -> bytes:
    """For an output image. XYZ output is not adapted, so its profile does the adapting."""
    if space.profile:
        return space.profile
    to_d50 = adaptation(model_white if space.name == "xyz" else space.white, ICC_D50) @ space.to_xyz
    curve = _LINEAR_CURVE
    if space.curve and not space.curve.offset:
        curve = b"curv\0\0\0\0" + struct.pack(">IH", 1, round(256 * space.curve.exponent))
    elif space.curve:
        curve = b"curv\0\0\0\0" + struct.pack(">I", 4096) + _words(65535 * space.curve.decode(np.linspace(0, 1, 4096)))
    return matrix_profile(Label(space.title), to_d50, device_class=b"mntr", curve=curve)


def table_profile(label: Label, shaper: Array, lab: Array) -> bytes:
    """An input profile: one `shaper` from 0 to 1 for all channels, then `lab[r, g, b]`."""
    head = b"mft2\0\0\0\0" + bytes([3, 3, len(lab), 0]) + _fixed(np.eye(3)) + struct.pack(">HH", len(shaper), 2)
    body = 3 * _words(65535 * shaper) + _words((lab + LAB_OFFSET) * LAB_SCALE) + 3 * _words(np.array([0, 65535]))
    return _profile(b"scnr", b"Lab ", label, {b"A2B0": head + body})


def _tags_in(profile: bytes) -> dict[bytes, bytes]:
    count = min(struct.unpack_from(">I", profile, 128)[0], 200)
    entries = (struct.unpack_from(">4sII", profile, 132 + 12 * index) for index in range(count))
    return {signature: profile[start : start + size] for signature, start, size in entries}


def primaries_in(profile: bytes) -> Array | None:
    """(3, 3) from linear RGB to XYZ under D50. None for a profile without a matrix."""
    try:
        tags = _tags_in(profile)
        return np.array([struct.unpack_from(">3i", tags[name], 8) for name in (b"rXYZ", b"gXYZ", b"bXYZ")]).T / 65536
    except (struct.error, KeyError):
        return None


def tone_curves(profile: bytes) -> list[Curve] | None:
    """The curves from stored red, green and blue, 0 to 1, to linear. None for a profile without them."""
    try:
        tags = _tags_in(profile)
        if not all(name in tags for name in (b"rTRC", b"gTRC", b"bTRC")):
            return None
        # Damaged parameters overflow, even in the part of a curve that is not used.
        curves = [np.errstate(all="ignore")(_curve(tags[name])) for name in (b"rTRC", b"gTRC", b"bTRC")]
        usable = all(np.isfinite(ramp := curve(np.linspace(0, 1, 65))).all() and ramp[-1] > 0 for curve in curves)
    except (struct.error, ValueError, IndexError):
        usable = False
    if not usable:
        raise CcmError(f"its ICC profile is damaged. Give {spelled('encoding')} to read it without the profile.")
    return curves


def _curve(tag: bytes) -> Curve:
    if tag[:4] == b"curv":
        table = np.frombuffer(tag, dtype=">u2", count=struct.unpack_from(">I", tag, 8)[0], offset=12)
        if len(table) > 1:
            return lambda x: np.interp(x, np.linspace(0, 1, len(table)), table / 65535)
        return lambda x: x ** (table[0] / 256 if len(table) else 1.0)
    if tag[:4] != b"para":
        raise ValueError("not a curve")
    kind = struct.unpack_from(">H", tag, 8)[0]
    values = np.frombuffer(tag, dtype=">i4", count=(1, 3, 4, 5, 7)[kind], offset=12) / 65536
    g, a, b, c, d, e, f = np.concatenate([values, np.array([1, 1, 0, 0, 0, 0, 0])[len(values) :]])
    if kind == 2:
        return lambda x: np.maximum(a * x + b, 0) ** g + c
    return lambda x: np.where(x >= d, np.maximum(a * x + b, 0) ** g + e, c * x + f)

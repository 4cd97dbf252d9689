"""What a file is, by its content. This decides what an output may replace, and lets an error name a misplaced file."""

import contextlib
import functools
import os
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError
from ccm_cli.formats.delimited import find_header
from ccm_cli.formats.text import decode, header_key

_HEAD_BYTES, _NOT_ASCII = 1 << 16, bytes(range(128, 256))
_RAW_NAMES = (
    "3fr arw cr2 cr3 crw dcr dng erf fff gpr iiq k25 kdc mef mos mrw nef nrw orf pef raf raw rw2 rwl sr2 srf srw x3f"
)
RAW_SUFFIXES = frozenset(f".{name}" for name in _RAW_NAMES.split())
_OTHER_NAMES = (
    "bmp clf csv cube dcp doc docx exr gif heic htm html icc icm jpeg jpg json ods pdf png svg ti3 tif tiff "
    "tsv webp xls xlsx xml yaml yml zip"
)
# A name with one of these promises a format. Any other name, such as one that ends in .txt or .out, suits every output.
KNOWN_SUFFIXES = RAW_SUFFIXES | {f".{name}" for name in _OTHER_NAMES.split()}
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
RAW_MARKS = (b"IIU\0", b"IIRO", b"IIRS", b"MMOR", b"II\x1a\0", b"FUJIFILM", b"\0MRM", b"FOVb", b"IIII")
SIMULATED_MARK, OVERLAY_MARK = "Simulated by ccm simulate", b"ccm overlay"
_UNMARKED_SIDE = 1400


@dataclass(frozen=True, eq=False)
class Glimpse:
    """The two ends of a file."""

    path: Path
    head: bytes
    tail: bytes

    @classmethod
    def of(cls, path: Path) -> "Glimpse":
        try:
            if path.is_file():  # looking into a pipe would use it up
                with path.open("rb") as file:
                    head = file.read(_HEAD_BYTES)
                    file.seek(max(file.seek(0, os.SEEK_END) - 1024, 0))
                    return cls(path, head, file.read())
        except (OSError, ValueError):
            pass
        return cls(path, b"", b"")

    @functools.cached_property
    def text(self) -> str:
        """Its start, or nothing if it is not text."""
        with contextlib.suppress(CcmError):
            # The head may end within a character. Those that matter here are ASCII.
            return decode(self.head if len(self.head) < _HEAD_BYTES else self.head.rstrip(_NOT_ASCII), self.path)
        return ""

    def has_columns(self, *names: str, only: bool = False) -> bool:
        """Whether a header row names these columns."""

        def fits(cells: list[str]) -> bool:
            keys, wanted = set(map(header_key, cells)), set(map(header_key, names))
            return keys == wanted if only else keys >= wanted

        with contextlib.suppress(CcmError):
            return find_header(self.text, str(self.path), fits) is not None
        return False


@dataclass(frozen=True)
class Kind:
    title: str  # with its article
    suffixes: tuple[str, ...]  # the usual one first
    matches: Callable[[Glimpse], object]
    use: str = ""  # a sentence on which command takes such a file

    def describes(self, path: Path) -> bool:
        return bool(self.matches(Glimpse.of(path)))

    def may_be_named(self, path: Path) -> bool:
        return path.suffix.lower() in self.suffixes or path.suffix.lower() not in KNOWN_SUFFIXES


def _is_own_json(format: str, file: Glimpse) -> bool:
    mark = re.search(rf'"format"\s*:\s*"{format}"', file.text + file.tail.decode("latin-1"))
    return file.text.lstrip().startswith("{") and bool(mark)


def _is_patch_table(file: Glimpse) -> bool:
    if file.text.startswith("CTI3"):
        return "RGB_R" in file.text
    return file.has_columns("patch", "R", "G", "B")


def _is_raw(file: Glimpse) -> bool:
    by_mark = file.head.startswith(RAW_MARKS) or file.head[4:12] == b"ftypcrx " or file.head[8:10] == b"CR"
    return not file.text and bool(file.head) and (by_mark or file.path.suffix.lower() in RAW_SUFFIXES)


def _is_picture(file: Glimpse) -> bool:
    marks = (*TIFF_MARKS, b"\x89PNG", b"\xff\xd8\xff", b"\x76\x2f\x31\x01", b"BM", b"RIFF", b"P5", b"P6")
    return not file.text and (file.head.startswith(marks) or file.head[4:8] == b"ftyp")


def _is_overlay(file: Glimpse) -> bool:
    is_marked = file.head.startswith((b"\x89PNG", b"\xff\xd8")) and OVERLAY_MARK in file.head[:100]
    return is_marked or _is_unmarked_overlay(file.path, file.head)


def _is_unmarked_overlay(path: Path, head: bytes) -> bool:
    """Release 1.0.0 wrote no mark. Its overlays are bare 8-bit RGB, 1400 pixels long, with lines in exact colors."""
    if not head.startswith(b"\x89PNG") or head[24:26] != b"\x08\x02" or head[37:41] != b"IDAT":
        return False
    width, height = struct.unpack_from(">II", head, 16)
    if width > _UNMARKED_SIDE or not _UNMARKED_SIDE <= max(width, height) <= 200 * _UNMARKED_SIDE:
        return False
    import imagecodecs

    try:
        pixels = imagecodecs.png_decode(path.read_bytes())[:_UNMARKED_SIDE]
    except Exception:  # a damaged picture is not ours to replace
        return False

    def count(part: Array, color: tuple[int, int, int]) -> int:
        return int((part == color).all(axis=2).sum())

    # A refusal may have no marks. It has a ruler along the top, with black labels and lines of at least 110.
    has_ruler = count(pixels[8:17], (0, 0, 0)) > 200 and (pixels[30:].min(axis=2) >= 110).mean(axis=0).max() > 0.95
    return count(pixels, (60, 255, 90)) + count(pixels, (255, 50, 50)) > 50 or bool(has_ruler)


_TAKES_CAPTURES = "ccm calibrate and ccm extract take a chart shot, and ccm apply takes the pictures to correct."
MODEL = Kind(
    "a ccm model",
    (".json",),
    functools.partial(_is_own_json, "ccm-model"),
    "It goes first after ccm apply, ccm evaluate and ccm export.",
)
SENSOR_DATA = Kind(
    "sensor data from ccm sensor",
    (".json",),
    functools.partial(_is_own_json, "ccm-sensor"),
    "Give it as --sensor-data.",
)
PATCH_TABLE = Kind("a patch table", (".csv", ".tsv", ".ti3"), _is_patch_table, "ccm fit makes a model from it.")
XYZ_TABLE = Kind("a table of XYZ values", (".csv", ".tsv"), lambda file: file.has_columns("patch", *"XYZ", only=True))
PATCH_RESULTS = Kind(
    "a table of results", (".csv",), lambda file: file.has_columns("capture", "patch", "error", "reference_L")
)
SUMMARY = Kind(
    "a summary from ccm apply or ccm correct",
    (".csv",),
    lambda file: file.has_columns("capture", "status", "patches_used"),
)
HISTORY = Kind(
    "a history from ccm evaluate",
    (".csv",),
    lambda file: file.has_columns("verdict", "capture_id"),
    "ccm trend reads it.",
)
UNITS = Kind("a table of units", (".csv",), lambda file: file.has_columns("capture", "status", "golden_error"))
MARKDOWN_MARK, LIMITS_MARK = "<!-- ccm -->", "# Suggested by ccm trend"
MARKDOWN = Kind("a ccm summary in Markdown", (".md", ".markdown"), lambda file: MARKDOWN_MARK.encode() in file.tail)
SUGGESTED_LIMITS = Kind(
    "a limits file from ccm trend", (".yaml", ".yml"), lambda file: file.text.startswith(LIMITS_MARK)
)
SAMPLE_COLORS = Kind("a table from ccm measure", (".csv",), lambda file: file.has_columns("capture", "region", "L_std"))
REPORT = Kind("a ccm report in HTML", (".html", ".htm"), lambda file: b"<footer>ccm " in file.tail)
JUNIT = Kind("a ccm JUnit file", (".xml",), lambda file: re.search(r'<testsuite [^>]*name="ccm ', file.text))
OVERLAY = Kind("a ccm overlay", (".png", ".jpg", ".jpeg"), _is_overlay)
SIMULATED_SHOT = Kind(
    "a simulated DNG",
    (".dng",),
    lambda file: file.head.startswith(TIFF_MARKS) and SIMULATED_MARK.encode() in file.head[:4096],
    _TAKES_CAPTURES,
)
RAW_FILE = Kind("a RAW file", (".dng",), _is_raw, _TAKES_CAPTURES)
PICTURE = Kind("a picture", (".tif",), _is_picture, _TAKES_CAPTURES)
ICC_PROFILE = Kind(
    "an ICC profile", (".icc", ".icm"), lambda file: file.head[36:40] == b"acsp", "ccm evaluate can judge it."
)

_NAMED_IN_ERRORS = (MODEL, SENSOR_DATA, RAW_FILE, PICTURE, ICC_PROFILE, REPORT, JUNIT, HISTORY, PATCH_TABLE)


def kind_of(path: Path) -> Kind | None:
    file = Glimpse.of(path)
    return next((kind for kind in _NAMED_IN_ERRORS if kind.matches(file)), None)


def refuse_other_kind(path: Path, needed: str, *allowed: Kind) -> None:
    """For a reader that cannot make sense of a file: if the file is plainly something else, say what."""
    if (kind := kind_of(path)) and kind not in allowed:
        raise CcmError(f"{path}: this is {kind.title}, where {needed} is needed. {kind.use}".strip())

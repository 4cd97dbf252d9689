"""Which files the paths on a command line stand for, and which of them are passed over."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ccm_cli.errors import CcmError, Notice, some_of
from ccm_cli.formats.captures import DUMP_SUFFIXES, PICTURE_SUFFIXES
from ccm_cli.formats.files import note_inputs, same_file
from ccm_cli.formats.kinds import KNOWN_SUFFIXES, OVERLAY, PATCH_TABLE, PICTURE, RAW_FILE, RAW_SUFFIXES, Glimpse
from ccm_cli.formats.picture import heic
from ccm_cli.formats.picture.stamp import is_stamped
from ccm_cli.formats.unreadable import UNREADABLE_SUFFIXES

_SIDECARS = frozenset((".xmp", ".pp3", ".dop", ".thm", ".aae", ".acr", ".arp", ".cos"))
_JPEGS = (".jpg", ".jpeg")
_CLUTTER = ("thumbs.db", "desktop.ini")
_CAPTURE_SUFFIXES = RAW_SUFFIXES | PICTURE_SUFFIXES | DUMP_SUFFIXES | UNREADABLE_SUFFIXES | heic.SUFFIXES
_SMALLEST_CAPTURE = 4096  # bytes


@dataclass(frozen=True)
class Found:
    path: Path  # a file, or a folder that cannot be read, which then fails as a damaged file does
    relative: Path  # to the folder that was named; for a file that was named, its name


@dataclass(frozen=True)
class PassedOver:
    """Something that could be an input, and was not read."""

    input: Path
    reason: str


@dataclass(frozen=True)
class Listing:
    found: list[Found]
    passed_over: list[PassedOver]

    def require_any(self, folder: Path, wanted: str) -> None:
        if not self.found:
            remarks = "".join(f" ccm {notice.message}." for notice in passed_over_notices(self.passed_over))
            raise CcmError(f"{folder}: there are no {wanted} in it.{remarks}")


def passed_over_notices(passed_over: Sequence[PassedOver]) -> list[Notice]:
    """One for each reason."""
    names: dict[str, list[str]] = {}
    for item in passed_over:
        names.setdefault(item.reason, []).append(str(item.input))
    return [Notice("passed-over", f"passed over {some_of(paths, 4)}: {why}") for why, paths in names.items()]


def find_inputs(
    paths: Sequence[Path],
    suffixes: Collection[str],
    *,
    recursive: bool = False,
    finished: bool = False,
    avoid: Path | None = None,
    used: Collection[Path] = (),
    is_output: Callable[[Path], bool] = lambda _: False,
) -> Listing:
    """Named files, and those of each folder that have one of `suffixes`. All are noted, as is what is passed over.

    Of a RAW file and its JPEG the first is taken, unless `finished` pictures are wanted. The subfolder `avoid` gives
    no inputs. A folder's files that are `used` in another role, such as dark frames, are no inputs, nor are outputs.
    """
    found: dict[str, Found] = {}
    skipped, taken = dict[str, PassedOver](), {os.path.realpath(path) for path in used}
    for path in paths:
        if not os.path.isdir(path):
            if len(paths) == 1 or not is_sidecar(path):
                found.setdefault(os.path.abspath(path), Found(path, Path(path.name)))
            continue
        for entry, is_unreadable in _walk(path, recursive, avoid):
            if os.path.realpath(entry) in taken or is_output(entry):
                continue
            if avoid and same_file(entry, avoid) and not is_unreadable:
                why = "it lies in the output folder"
                raws = (each for each, _ in _walk(entry, True, None) if each.suffix.lower() in RAW_SUFFIXES)
                skipped |= {os.path.abspath(each): PassedOver(each, why) for each in raws}
            elif is_unreadable or (entry.suffix.lower() in suffixes and not os.path.isdir(entry)):
                found.setdefault(os.path.abspath(entry), Found(entry, Path(os.path.relpath(entry, path))))
            elif reason := _why_passed_over(entry, suffixes):
                skipped[os.path.abspath(entry)] = PassedOver(entry, reason)
    twins: list[tuple[Collection[str], Collection[str], str]] = [
        (PICTURE_SUFFIXES, RAW_SUFFIXES, "a RAW file beside a picture")
        if finished
        else (RAW_SUFFIXES, _JPEGS, "a JPEG beside a RAW file"),
        ((RAW_SUFFIXES | PICTURE_SUFFIXES) - heic.SUFFIXES, heic.SUFFIXES, "a HEIC file beside another capture"),
    ]
    for wanted, twin, why in twins:
        stems = {os.path.splitext(key)[0].lower() for key, item in found.items() if item.path.suffix.lower() in wanted}
        for key, item in list(found.items()):
            if item.path.suffix.lower() in twin and os.path.splitext(key)[0].lower() in stems:
                skipped[key] = PassedOver(found.pop(key).path, f"{why} of the same name is not read")
    others = (each.input for each in skipped.values() if not _is_ours(each.input))
    files = [*(each.path for each in found.values()), *others]
    note_inputs([*files, *filter(is_sidecar, paths), *_jpegs_beside(files)])
    named = {os.path.abspath(path) for path in paths if os.path.isdir(path)}
    return Listing(list(found.values()), [item for key, item in skipped.items() if not (key in found or key in named)])


def _jpegs_beside(files: Iterable[Path]) -> Iterator[Path]:
    """The camera's own JPEG is an original too, even where only the RAW file was named."""
    for raw in (path for path in files if path.suffix.lower() in RAW_SUFFIXES):
        twins = (raw.with_suffix(case(suffix)) for suffix in _JPEGS for case in (str.lower, str.upper))
        yield from (twin for twin in twins if os.path.isfile(twin) and not _is_ours(twin))


def _is_ours(path: Path) -> bool:
    """A JPEG that an earlier run wrote beside its RAW file, or an empty one, is no original."""
    is_jpeg = path.suffix.lower() in _JPEGS and os.path.isfile(path)
    return is_jpeg and (is_stamped(path) or OVERLAY.describes(path) or not os.path.getsize(path))


def is_sidecar(path: Path) -> bool:
    """A shell's `*` brings these along with the pictures."""
    return path.suffix.lower() in _SIDECARS


def _why_passed_over(path: Path, suffixes: Collection[str]) -> str | None:
    """None for what cannot be an input, such as notes and sidecars."""
    suffix = path.suffix.lower()
    if os.path.isdir(path):
        may_hold_inputs = not os.access(path, os.R_OK) or _holds(path, {*_CAPTURE_SUFFIXES, *suffixes})
        remedy = "Name it as an input" if path.is_symlink() else "Give --recursive"
        return f"a subfolder is not entered. {remedy}" if may_hold_inputs else None
    if suffix in DUMP_SUFFIXES:
        return "a sensor dump is read only with --sensor"
    if suffix in heic.SUFFIXES and not heic.is_readable():
        return heic.NEEDS_EXTRA
    if suffix in UNREADABLE_SUFFIXES:
        return "ccm cannot read this format. Name the file by itself to learn how to convert it"
    if suffix in _SIDECARS or path.name.lower() in _CLUTTER:
        return None
    file = Glimpse.of(path)
    if PATCH_TABLE.matches(file) or (suffix == ".csv" and not file.text):
        why = "unless its name ends in .csv or .ti3" if ".csv" in suffixes else "beside captures"
        return f"a table in a folder is not read {why}. Name it as an input"
    unknown = suffix not in KNOWN_SUFFIXES and not file.text and len(file.head) >= _SMALLEST_CAPTURE
    if unknown or RAW_FILE.matches(file) or PICTURE.matches(file):
        return "it may be a capture, but its name does not say so. Name it as an input"
    return None


def _holds(folder: Path, suffixes: Collection[str]) -> bool:
    names = (name for _, _, files in os.walk(folder) for name in files if not name.startswith("."))
    return any(os.path.splitext(name)[1].lower() in suffixes for name in names)


def _walk(folder: Path, recursive: bool, avoid: Path | None) -> Iterator[tuple[Path, bool]]:
    """Its files, and the subfolders that are not entered, each with whether that is because it cannot be read."""
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError:
        yield folder, True
        return
    for entry in entries:
        enters = recursive and os.path.isdir(entry) and not (entry.is_symlink() or (avoid and same_file(entry, avoid)))
        yield from _walk(entry, recursive, avoid) if enters else [(entry, False)]

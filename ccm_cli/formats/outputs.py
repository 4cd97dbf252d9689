"""The one way to write a file: what may be replaced is decided before any work, and a file appears whole or not at all.

An existing file is replaced only if it is empty, or of the kind that is being written, or the user gave --overwrite.
A file that the run was given, has opened or has passed over is never replaced, and neither is a read-only one. An
earlier output that lies among the inputs is none of those.
"""

import contextlib
import os
import re
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from ccm_cli.errors import CcmError, spelled
from ccm_cli.formats.claims import claiming
from ccm_cli.formats.files import noted_inputs, reason, same_file
from ccm_cli.formats.kinds import KNOWN_SUFFIXES, RAW_SUFFIXES, Kind, kind_of

T = TypeVar("T")
_PARTIAL = re.compile(r"\.(.+)\.\d+\.ccm-part", re.DOTALL)
_STREAMS = re.compile(r"/dev/(std(in|out|err)|fd/\d+)|/proc/[^/]+/fd/\d+")


@dataclass(frozen=True)
class Target:
    path: Path
    kind: Kind | None  # None leaves it to the caller to judge what the file holds


@dataclass(frozen=True)
class Product(Target, Generic[T]):
    """A file that a front end wants made from a command's result. The workflow claims and writes it with its own."""

    encode: Callable[[T], bytes]
    even_in_a_dry_run: bool = False


def targets(*pairs: tuple[Path | None, Kind]) -> list[Target]:
    """Those of a command's outputs that were asked for."""
    return [Target(path, kind) for path, kind in pairs if path]


def products(*triples: tuple[Path | None, Kind, Callable[[T], bytes]]) -> list[Product[T]]:
    return [Product(path, kind, encode) for path, kind, encode in triples if path]


def encoded(wanted: Iterable[Product[T]], result: T) -> dict[Path, bytes]:
    return {product.path: product.encode(result) for product in wanted}


def is_earlier_output(wanted: Sequence[Target], path: Path) -> bool:
    """Whether a file in a folder of inputs is only what the last run wrote there."""
    return any(each.kind and same_file(each.path, path) and each.kind.describes(path) for each in wanted)


def is_stream(path: Path) -> bool:
    """A device or a pipe is written to, never replaced."""
    exists = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return exists or is_descriptor(path)


def is_descriptor(path: object) -> bool:
    """A name such as /dev/stdin, which means another file in each process."""
    return isinstance(path, Path) and bool(_STREAMS.fullmatch(os.path.abspath(path)))


def _identities(path: Path) -> set[object]:
    """What two names of one file have in common, through links and on file systems that ignore case."""
    try:
        status = os.stat(path)
        return {os.path.realpath(path), *([(status.st_dev, status.st_ino)] if status.st_ino else [])}
    except (OSError, ValueError):
        return {os.path.realpath(path)}


def require_replaceable(path: Path) -> None:
    """What not even --overwrite allows."""
    if os.path.isdir(path):
        raise CcmError(f"{path}: this is a folder, where a file name is needed.")
    # The mode bits are tested too, since the system lets an administrator write to anything.
    if os.path.isfile(path) and not (os.stat(path).st_mode & 0o222 and os.access(path, os.W_OK)):
        raise CcmError(f"{path}: this file is read-only. Choose another output name, or make it writable.")


def _check_content(path: Path, kind: Kind, overwrite: bool) -> None:
    require_replaceable(path)
    foreign = os.path.isfile(path) and os.path.getsize(path) > 0 and not kind.describes(path)
    fits = kind.may_be_named(path)
    if foreign and not (overwrite and fits):
        found = f"is {other.title}" if (other := kind_of(path)) else f"is not {kind.title}"
        remedy = f"or give {spelled('overwrite')} to replace it" if fits else f"one that ends in {kind.suffixes[0]}"
        raise CcmError(
            f"{path}: this file exists and {found}, so it was not replaced. Was the output's name left out? "
            f"Choose another output name, {remedy}."
        )
    if not fits:
        raise CcmError(
            f"{path}: this would be {kind.title}, which a name that ends in {path.suffix} does not suit. "
            f"Name it {path.with_suffix(kind.suffixes[0])}."
        )


def _refuse_inputs(paths: Iterable[Path]) -> None:
    sources = {key for path in noted_inputs() if os.path.isfile(path) for key in _identities(path)}
    for path in paths:
        if not is_stream(path) and _identities(path) & sources:
            raise CcmError(f"{path}: this is an input, and would be overwritten. Choose another output name.")


def check_targets(wanted: Sequence[Target], overwrite: bool) -> None:
    """Refuse what may not be written."""
    _refuse_inputs(target.path for target in wanted)
    taken: set[object] = set()
    for target in wanted:
        if is_stream(target.path):
            continue
        if os.path.realpath(target.path) in taken:
            raise CcmError(f"{target.path}: two outputs have this name. Give each its own.")
        taken |= _identities(target.path)
        if target.kind:
            _check_content(target.path, target.kind, overwrite)


def is_named_like_a_file(folder: Path) -> bool:
    """Whether this name for a folder is a slip. A RAW suffix is not, since loops name a folder after each shot."""
    suffixes = KNOWN_SUFFIXES if os.path.isfile(folder) else KNOWN_SUFFIXES - RAW_SUFFIXES
    return not os.path.isdir(folder) and folder.suffix.lower() in suffixes


def require_folder_name(folder: Path, contents: str) -> None:
    if is_named_like_a_file(folder):
        raise CcmError(
            f"{folder}: -o names a folder here, which gets {contents}. Give a name without {folder.suffix}, "
            f"such as {folder.with_suffix('')}."
        )


def _make_folder(folder: Path, stack: contextlib.ExitStack, named: Path) -> None:
    """Make it and prove that it can be written. What is made is removed again if it stays empty."""

    def remove(made: Path) -> None:
        with contextlib.suppress(OSError):
            made.rmdir()

    try:
        for missing in reversed([up for up in (folder, *folder.parents) if not up.exists()]):
            missing.mkdir(exist_ok=True)
            stack.callback(remove, missing)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "a file is in the place of a folder" if isinstance(error, NotADirectoryError) else reason(error)
        raise CcmError(f"{named}: cannot be written: {cause}.") from None


@contextlib.contextmanager
def claimed(
    wanted: Sequence[Target], *, overwrite: bool = False, folder: Path | None = None, waits: bool = False
) -> Iterator[None]:
    """Check a run's outputs, and keep other runs from them while the block runs.

    `folder` is one that holds them all. A run that `waits` lets another that holds them finish.
    """
    check_targets(wanted, overwrite)
    named = {Path(os.path.realpath(each.path)): each.path for each in wanted if not is_stream(each.path)}
    root = Path(os.path.realpath(folder)) if folder else None
    with contextlib.ExitStack() as stack:
        for parent, path in ({root: folder} if root and folder else {p.parent: n for p, n in named.items()}).items():
            _make_folder(parent, stack, path)
        stack.enter_context(claiming(list(named), root, waits=waits))
        _clear_leftovers(named)
        stack.callback(_clear_leftovers, named)
        yield


def _partial_name(path: Path) -> str:
    """The part of a temporary name that tells whose it is. Short enough for any file system."""
    return os.fsencode(path.name)[:200].decode(errors="ignore")


def _clear_leftovers(paths: Iterable[Path]) -> None:
    """Remove what a killed run left of these outputs, and of no others: another run may be at work there."""
    by_folder: dict[Path, set[str]] = {}
    for path in paths:
        by_folder.setdefault(path.parent, set()).add(_partial_name(path))
    for folder, names in by_folder.items():
        with contextlib.suppress(OSError):
            for entry in os.listdir(folder):
                if (match := _PARTIAL.fullmatch(entry)) and match[1] in names:
                    (folder / entry).unlink(missing_ok=True)


def _take_over_permissions(old: Path, new: Path) -> None:
    with contextlib.suppress(OSError):  # there may be no old file, and only an administrator can give a file away
        status = old.stat()
        new.chmod(stat.S_IMODE(status.st_mode))
        if hasattr(os, "chown"):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` only once the block has succeeded. A link is followed."""
    real = Path(os.path.realpath(path))
    partial = real.parent / f".{_partial_name(real)}.{os.getpid()}.ccm-part"
    try:
        if is_stream(path):
            yield path
            return
        require_replaceable(path)
        real.parent.mkdir(parents=True, exist_ok=True)
        if real.exists():  # a new file is left for the writer to make, since ext4 flushes one that has been emptied
            partial.touch()
            _take_over_permissions(real, partial)
        yield partial
        os.replace(partial, real)
    except OSError as error:
        raise CcmError(f"{path}: cannot be written: {reason(error)}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write claimed files as one set: none is replaced until all are complete, and the first is replaced last."""
    _refuse_inputs(contents)  # again, for what has been opened since the claim
    with contextlib.ExitStack() as stack:
        for path, data in contents.items():
            stack.enter_context(replacing(path)).write_bytes(data)


def remove_own(path: Path, kind: Kind) -> None:
    """Remove a claimed file that an earlier run wrote and that no longer holds."""
    with contextlib.suppress(OSError):
        if path.is_file() and not path.is_symlink() and kind.describes(path):
            path.unlink()


def update(path: Path, kind: Kind, change: Callable[[bytes], bytes], *, overwrite: bool = False) -> None:
    """For a file that many runs add to. They take turns, and each leaves it whole even if it is killed."""
    with claimed([Target(path, kind)], overwrite=overwrite, waits=True):
        try:
            content = path.read_bytes() if kind.describes(path) else b""
        except OSError as error:
            raise CcmError(f"{path}: cannot be read: {reason(error)}.") from None
        write_files({path: change(content)})


def save(path: Path, kind: Kind, data: bytes, *, overwrite: bool = False) -> None:
    """Check, claim and write one file whose content is ready."""
    with claimed([Target(path, kind)], overwrite=overwrite):
        write_files({path: data})

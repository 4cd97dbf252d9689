"""Opening files: clear errors, stated limits, and a note of what a run has read."""

import contextlib
import contextvars
import ctypes
import hashlib
import itertools
import mmap
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePath
from typing import BinaryIO

from ccm_cli.errors import CcmError

MEGABYTE = 1 << 20
MAX_IMAGE_BYTES = 16_384 * MEGABYTE
MAX_PIXELS = 1_000_000_000
_KEEP_SIZE = 1
_inputs: contextvars.ContextVar[set[Path] | None] = contextvars.ContextVar("inputs", default=None)
Viewer = Callable[[Path, bytes | mmap.mmap], None]
_viewer: contextvars.ContextVar[Viewer] = contextvars.ContextVar("viewer", default=lambda *_: None)


@contextlib.contextmanager
def noting_inputs() -> Iterator[set[Path]]:
    """Within this block every file that is named, read or passed over is noted, so that no output can replace it."""
    token = _inputs.set(noted := set[Path]())
    try:
        yield noted
    finally:
        _inputs.reset(token)


def note_inputs(paths: Iterable[Path]) -> None:
    if (noted := _inputs.get()) is not None:
        noted.update(paths)


def noted_inputs() -> frozenset[Path]:
    return frozenset(_inputs.get() or ())


@contextlib.contextmanager
def showing_content(viewer: Viewer) -> Iterator[None]:
    """Within this block, `viewer` is shown each file's content from its start, as it is read or mapped."""
    token = _viewer.set(viewer)
    try:
        yield
    finally:
        _viewer.reset(token)


def mapped(path: Path) -> mmap.mmap:
    """A file's content, of which only the parts that are looked at are read."""
    note_inputs([path])
    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    _viewer.get()(path, content)
    return content


def check_readable(path: Path, limit: int) -> int:
    """The file's size, after the checks that every reader needs."""
    note_inputs([path])
    try:
        if path.is_dir():
            next(path.iterdir(), None)  # one that cannot be read says why
            raise CcmError(f"{path}: this is a folder, where a file is needed.")
        size = path.stat().st_size
    except FileNotFoundError:
        raise CcmError(f"{path}: no such file.") from None
    except (OSError, ValueError) as error:
        raise CcmError(f"{path}: cannot be read: {reason(error)}.") from None
    if size == 0 and path.is_file():
        raise CcmError(f"{path}: the file is empty.")
    if size > limit:
        raise CcmError(f"{path}: the file has {size // MEGABYTE} MB; the limit for its kind is {limit // MEGABYTE} MB.")
    return size


def read_bytes(path: Path, limit: int, count: int | None = None) -> bytes:
    """The whole file, or its first `count` bytes."""
    size = check_readable(path, limit)
    try:
        with path.open("rb") as file:
            # A pipe has no size, and may have no end.
            data = file.read(count or size or limit + 1)
    except OSError as error:
        raise CcmError(f"{path}: cannot be read: {reason(error)}.") from None
    if len(data) > limit:
        raise CcmError(f"{path}: the limit for this kind of file is {limit // MEGABYTE} MB.")
    _viewer.get()(path, data)
    return data


def read_ahead(path: Path) -> None:
    """Ask the system to start fetching a file."""
    if sys.platform != "linux" or not os.path.isfile(path):  # opening a pipe would end its writer's wait
        return
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_WILLNEED)
        finally:
            os.close(descriptor)


def check_pixels(path: Path, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise CcmError(f"{path}: {width}×{height} is past the limit of {MAX_PIXELS // 10**6} megapixels.")
    if min(width, height) < 1:
        raise CcmError(f"{path}: the image has no pixels.")


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).rstrip(".")


def same_file(first: Path, second: Path) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def shared_folders(named: PurePath, path: Path) -> int:
    """How many of the folders above a file have the same names for both, counted from the file upward."""
    return sum(itertools.takewhile(bool, map(str.__eq__, named.parts[-2::-1], path.absolute().parts[-2::-1])))


def reserve(file: BinaryIO, size: int) -> None:
    """Tell the file system how large a new file will be, which makes writing it a third faster."""
    if sys.platform == "linux":
        # Not os.posix_fallocate, which writes every block where the file system cannot reserve them.
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).fallocate64(file.fileno(), _KEEP_SIZE, ctypes.c_int64(0), ctypes.c_int64(size))

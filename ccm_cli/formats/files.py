"""Opening and writing files: clear errors, stated limits, and no half-written output."""

import contextlib
import hashlib
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from ccm_cli.errors import CcmError

MEGABYTE = 1 << 20
MAX_IMAGE_BYTES = 16_384 * MEGABYTE
MAX_PIXELS = 1_000_000_000
_PARTIAL = re.compile(r"\.(.+)\.\d+\.ccm-part", re.DOTALL)


def check_readable(path: Path, limit: int) -> int:
    """The file's size, after the checks that every reader needs."""
    try:
        if path.is_dir():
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
    return data


def read_ahead(path: Path) -> None:
    """Ask the system to start fetching a file."""
    with contextlib.suppress(OSError, AttributeError):
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_WILLNEED)
        finally:
            os.close(descriptor)


def require_writable_folder(folder: Path) -> None:
    """Make it if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except FileExistsError:
        raise CcmError(f"{folder}: this is a file, where a folder is needed.") from None
    except OSError as error:
        raise CcmError(f"{folder}: cannot be written: {reason(error)}.") from None


def check_pixels(path: Path, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise CcmError(f"{path}: {width}×{height} is past the limit of {MAX_PIXELS // 10**6} megapixels.")
    if min(width, height) < 1:
        raise CcmError(f"{path}: the image has no pixels.")


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).rstrip(".")


def partial_name(path: Path) -> str:
    """The part of a temporary name that tells whose it is. Short enough for any file system."""
    return os.fsencode(path.name)[:200].decode(errors="ignore")


def clear_leftovers(outputs: Iterable[Path]) -> None:
    """Remove what a killed run left of these outputs, and of no others: another run may be at work there."""
    by_folder: dict[Path, set[str]] = {}
    for path in outputs:
        by_folder.setdefault(path.parent, set()).add(partial_name(path))
    for folder, names in by_folder.items():
        with contextlib.suppress(OSError):
            for entry in os.listdir(folder):
                if (match := _PARTIAL.fullmatch(entry)) and match[1] in names:
                    (folder / entry).unlink(missing_ok=True)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` only once the block has succeeded."""
    partial = path.parent / f".{partial_name(path)}.{os.getpid()}.ccm-part"
    try:
        if path.is_dir():
            raise CcmError(f"{path}: this is a folder, where a file name is needed.")
        if path.exists() and not path.is_file():  # a device or a pipe is written to, never replaced
            yield path
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        os.replace(partial, path)
    except OSError as error:
        raise CcmError(f"{path}: cannot be written: {reason(error)}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def same_file(first: Path, second: Path) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def protect_inputs(outputs: Iterable[Path | None], inputs: Iterable[Path | str | None]) -> None:
    """Refuse, before any work, to write over an input or to write two outputs to one name."""
    sources, targets = [Path(path) for path in inputs if path], [path for path in outputs if path]
    for index, target in enumerate(targets):
        if any(source.exists() and same_file(target, source) for source in sources):
            raise CcmError(f"{target}: this is an input, and would be overwritten. Choose another output name.")
        if any(same_file(target, other) for other in targets[:index]):
            raise CcmError(f"{target}: two outputs have this name.")

"""Opening and writing files: clear errors, stated limits, and no half-written output."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ccm_cli.errors import CcmError

MEGABYTE = 1 << 20
MAX_IMAGE_BYTES = 16_384 * MEGABYTE
MAX_PIXELS = 1_000_000_000
PARTIAL = re.compile(r"\.(?P<name>.+)\.(?P<process>\d+)\.ccm-part")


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


def check_pixels(path: Path, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise CcmError(f"{path}: {width}×{height} is past the limit of {MAX_PIXELS // 10**6} megapixels.")
    if min(width, height) < 1:
        raise CcmError(f"{path}: the image has no pixels.")


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).rstrip(".")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` only once the block has succeeded."""
    partial = path.parent / f".{path.name[:100]}.{os.getpid()}.ccm-part"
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

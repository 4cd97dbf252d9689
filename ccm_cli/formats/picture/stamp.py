"""The stamp in a corrected image: what it was made from, by which renderer, and a digest of its pixels.

It lies in the image, so it appears in the same rename, and no record beside the file can fall out of step with it.
Each format keeps it apart from the tags that people edit, and digests the pixel data alone, so tagging does no harm.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import xxhash

from ccm_cli.formats.files import MEGABYTE, noting_inputs
from ccm_cli.formats.input_digest import InputDigest
from ccm_cli.formats.picture import exr, jpeg, png, tiff

# Raise it in a release that gives any input other pixels. A rerun then warns of the outputs that it keeps.
RENDERER_VERSION = 3

_STAMP = re.compile(
    rb"ccm renderer=(\d{1,6}) recipe=([0-9a-f]{32}) white=(\d\.\d+e[-+]\d\d)"
    rb"(?: clipped=(\d\.\d+))?(?: outside=(\d\.\d+))? pixels=([0-9a-f]{32})"
)
_FORMATS = {b"II": tiff, b"MM": tiff, b"\x89P": png, b"\xff\xd8": jpeg, b"\x76\x2f": exr}
# Release 1.0.0 put this near the start of the file, with a digest of all the rest.
_FIRST_STAMP = re.compile(rb"ccm recipe=([0-9a-f]{32}) digest=([0-9a-f]{32})")
_CHECKSUM_BYTES = 4  # in a PNG they follow that stamp, and change with it


@dataclass(frozen=True)
class Stamp:
    renderer: int
    recipe: str
    digest: str
    white: float | None = None  # the linear value that a perfect white has in the picture. 0 if it is not known
    clipped: float | None = None  # the share of the pixels that saturated in the camera
    out_of_range: float | None = None  # the share that the output could not hold

    @property
    def is_older(self) -> bool:
        return self.renderer < RENDERER_VERSION


def _digest(file: BinaryIO, before: bytes = b"") -> str:
    hashed, buffer = xxhash.xxh3_128(before), memoryview(bytearray(MEGABYTE // 4))
    while count := file.readinto(buffer):  # type: ignore[attr-defined]
        hashed.update(buffer[:count])
    return hashed.hexdigest()


def file_digest(path: Path) -> str:
    return InputDigest(path).hexdigest()


def opening(recipe: str, white: float, clipped: float = 0.0, out_of_range: float = 0.0) -> str:
    """The stamp up to the digest, which the writer adds."""
    shares = f"clipped={clipped:.6f} outside={out_of_range:.6f}"
    return f"ccm renderer={RENDERER_VERSION} recipe={recipe} white={white:.4e} {shares} pixels="


def read_stamp(path: Path) -> Stamp | None:
    """OSError if the file cannot be read."""
    with path.open("rb") as file:
        head = file.read(MEGABYTE)
    try:
        with noting_inputs():  # looking for a stamp does not make an input of an output
            text = _FORMATS[head[:2]].read_stamp(path)
    except (OSError, MemoryError):
        raise
    except Exception:  # it is of another kind, or damaged
        text = b""
    if match := _STAMP.match(text):
        figures = (float(each) if each else None for each in match.group(3, 4, 5))
        return Stamp(int(match[1]), match[2].decode(), match[6].decode(), *figures)
    match = _FIRST_STAMP.search(head)
    return Stamp(1, match[1].decode(), match[2].decode()) if match else None


def is_stamped(path: Path) -> bool:
    try:
        return path.is_file() and read_stamp(path) is not None
    except OSError:
        return False


def is_intact(path: Path, stamp: Stamp) -> bool:
    """Whether the pixels are still those that were stamped. OSError if the file cannot be read."""
    with path.open("rb") as file:
        head = file.read(MEGABYTE)
        if stamp.renderer == 1 and (match := _FIRST_STAMP.search(head)):
            file.seek(match.end() + _CHECKSUM_BYTES)
            return stamp.digest == _digest(file, head[: match.start(2)])
    try:
        return stamp.digest == _FORMATS[head[:2]].pixel_digest(path)
    except (OSError, MemoryError):
        raise
    except Exception:  # damage, in each library's own kinds
        return False

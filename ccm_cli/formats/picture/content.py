"""What the readers and writers of ordinary image files have in common."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xxhash

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import Space
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.files import MEGABYTE, check_pixels
from ccm_cli.formats.metadata import exif
from ccm_cli.formats.metadata.carried import Metadata, main_tags
from ccm_cli.formats.metadata.directories import Content
from ccm_cli.formats.metadata.header import Header
from ccm_cli.formats.picture.colors import Chromaticities, Colors, Curves
from ccm_cli.record import CameraSettings

# The software name in every image that `apply` writes.
SOFTWARE = "ccm apply"
LONGEST_STAMP = 160
DEFLATE_RATIO = 1040  # no deflated data grows by more


@dataclass(frozen=True, eq=False)
class Stored:
    """An image as its file holds it."""

    pixels: Array  # (h, w) or (h, w, channels); a fourth channel is alpha
    header: Header = field(default_factory=Header)
    colors: Colors = field(default_factory=Colors)
    metadata: Metadata = field(default_factory=Metadata)
    full_scale: int | None = None  # the highest value, where the type has room for more
    premultiplied: bool = False
    more_pages: bool = False
    more_channels: bool = False  # some that are neither color nor alpha were left out
    hdr_gain_map: bool = False  # a second picture, by which a bright screen lifts the highlights. It is left out

    @property
    def profile(self) -> bytes | None:
        return self.colors.profile

    @property
    def curves(self) -> Curves | None:
        return self.colors.curves

    @property
    def chromaticities(self) -> Chromaticities | None:
        return self.colors.chromaticities


class Banded(Protocol):
    """Pixels that are worked out when they are asked for, so that a writer need not hold them all."""

    shape: tuple[int, int, int]
    dtype: np.dtype
    band_rows: int

    def bands(self) -> Iterator[Array]: ...

    def whole(self) -> Array: ...


@dataclass(frozen=True, eq=False)
class Output:
    """A corrected image, to be written."""

    content: Array | Banded  # (h, w, 3) or with alpha (h, w, 4); uint16 or float32; contiguous
    space: Space
    profile: bytes
    white: Array  # the XYZ of the model's white, which is what gray is in an XYZ output
    settings: CameraSettings
    metadata: Metadata
    # From `stamp.opening`. It is asked for last, and the writer adds the pixels' digest.
    opening: str | Callable[[], str]
    compress: bool = False

    @functools.cached_property
    def pixels(self) -> Array:
        return self.content if isinstance(self.content, np.ndarray) else self.content.whole()

    @property
    def stamp(self) -> str:
        return self.opening if isinstance(self.opening, str) else self.opening()

    @property
    def strip_rows(self) -> int:
        if isinstance(self.content, np.ndarray):
            return max(1, MEGABYTE // self.content[0].nbytes)
        return self.content.band_rows

    def passing_strips(self) -> Iterator[Array]:
        """Each holds only until the next is asked for."""
        return self.strips() if isinstance(self.content, np.ndarray) else self.content.bands()

    def strips(self) -> Iterator[Array]:
        return (self.pixels[start : start + self.strip_rows] for start in range(0, len(self.pixels), self.strip_rows))

    def exif_block(self, *, for_jpeg: bool = False) -> bytes:
        tags = main_tags(self.metadata) | {exif.SOFTWARE: (exif.ASCII, SOFTWARE)}
        shot: dict[int, tuple[int, Any]] = self.shot_tags()
        if for_jpeg:  # which requires these: the chroma's place, the channels' order and the size
            tags[531], shot[37121] = (exif.SHORT, [1]), (exif.UNDEFINED, b"\1\2\3\0")
            shot |= {40962 + at: (exif.LONG, [side]) for at, side in enumerate(self.content.shape[1::-1])}
        return exif.tiff_header(tags, self.settings, shot=shot, gps=self.metadata.gps)

    def shot_tags(self) -> dict[int, tuple[int, Any]]:
        """With the Flashpix version and the color space, which EXIF requires. That is sRGB, or else the profile's."""
        color_space = 1 if self.space.name == "srgb" else 0xFFFF
        return {**self.metadata.shot, 40960: (exif.UNDEFINED, b"0100"), 40961: (exif.SHORT, [color_space])}


def has_hdr_gain_map(data: Content) -> bool:
    """By the names that Apple, Adobe with Google, and ISO 21496-1 give it."""
    return any(data.find(name) >= 0 for name in (b"aux:hdrgainmap", b"/hdr-gain-map/", b"iso:ts:21496"))


def new_digest(layout: object) -> xxhash.xxh3_128:
    """To be fed the pixel data in order. `layout` is all else that decides what pixels that data means."""
    return xxhash.xxh3_128(ascii(layout).encode())


def check_claim(path: Path, width: int, height: int, least_bytes: float, held_bytes: int) -> None:
    """Refuse a size that is past the limit, or that the file's data cannot fill, before memory is taken for it."""
    check_pixels(path, width, height)
    if held_bytes < least_bytes:
        raise CcmError(
            f"{path}: the image is truncated or damaged: {held_bytes:,} bytes cannot hold its {width}×{height} pixels."
        )


def too_large(part: str, file_kind: str) -> Notice:
    return Notice("metadata-dropped", f"its {part} is too large for {file_kind}, and was left out. TIFF can hold it")

"""The overlay as a file. It carries a mark, since it may be replaced and a user's own picture may not."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.formats.kinds import OVERLAY_MARK
from ccm_cli.formats.picture import jpeg, png


def encode_overlay(pixels: Array, path: Path) -> bytes:
    """8-bit RGB as PNG, or as JPEG if the name asks for that."""
    if path.suffix.lower() in (".jpg", ".jpeg"):
        return jpeg.with_comment(jpeg.encode_jpeg(pixels), OVERLAY_MARK)
    return png.with_text(png.encode_png(pixels, level=3), b"Software", OVERLAY_MARK)


def packed(pixels: Array) -> bytes:
    """An overlay on its way from a worker. A batch holds one for each input."""
    return png.encode_png(pixels, level=1)


def as_jpeg(view: bytes) -> bytes:
    return jpeg.encode_jpeg(_unpacked(view))


def _unpacked(view: bytes) -> Array:
    import imagecodecs

    return imagecodecs.png_decode(view)


def overlay_file(path: Path | None, views: Iterable[bytes | None]) -> dict[Path, bytes]:
    """The overlays one below the other, if a file was asked for and any could be drawn."""
    if path is None or not (pictures := [_unpacked(view) for view in views if view]):
        return {}
    width = max(picture.shape[1] for picture in pictures)
    padded = [np.pad(picture, ((0, 0), (0, width - picture.shape[1]), (0, 0))) for picture in pictures]
    return {path: encode_overlay(np.vstack(padded), path)}

"""The overlay as a file. It carries a mark, since it may be replaced and a user's own picture may not."""

from pathlib import Path

from ccm_cli.arrays import Array
from ccm_cli.formats.kinds import OVERLAY_MARK
from ccm_cli.formats.picture import jpeg, png


def encode_overlay(pixels: Array, path: Path) -> bytes:
    """8-bit RGB as PNG, or as JPEG if the name asks for that."""
    if path.suffix.lower() in (".jpg", ".jpeg"):
        return jpeg.with_comment(jpeg.encode_jpeg(pixels), OVERLAY_MARK)
    return png.with_text(png.encode_png(pixels, level=3), b"Software", OVERLAY_MARK)

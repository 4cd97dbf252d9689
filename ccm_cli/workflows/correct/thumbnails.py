"""Small views of pictures, for a report."""

from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import ICC_D50, display_colors
from ccm_cli.formats.picture.jpeg import encode_jpeg
from ccm_cli.workflows.inputs.decoding import DecodeOptions
from ccm_cli.workflows.inputs.profiles import Profile

_SIDE = 360


def _fitted(picture: Array) -> Array:
    import cv2

    size = [max(1, round(side * _SIDE / max(picture.shape[:2]))) for side in picture.shape[1::-1]]
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def shrunk(picture: Array) -> bytes:
    """From 8-bit sRGB, as JPEG."""
    return encode_jpeg(_fitted(picture))


def thumbnail_of_file(path: Path) -> bytes:
    """A corrected picture, as its own profile shows it."""
    frame = Profile().decoder(DecodeOptions()).read(path)
    every = slice(None, None, max(1, max(frame.size) // (3 * _SIDE)))
    xyz = Profile().model_for(frame.colors).apply(_fitted(np.ascontiguousarray(frame.signal(every, every))))
    return encode_jpeg(display_colors(xyz, ICC_D50))

"""Writing a mosaic as a DNG: a simulated shot, or what LibRaw is to demosaic."""

from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.formats.metadata import exif
from ccm_cli.formats.metadata.exif import ASCII, BYTE, LONG, RATIONAL, SHORT, SIGNED_RATIONAL
from ccm_cli.formats.raw.dng_tags import MOSAIC, VERSION


def encode_dng(frame: Frame, xyz_to_camera: Array | None = None, description: str = "") -> bytes:
    """An uncompressed DNG of a uint16 mosaic with one black level."""
    assert frame.pattern is not None
    height, width = frame.size
    tags: dict[int, tuple[int, Any]] = {
        254: (LONG, [0]),
        256: (LONG, [width]),
        257: (LONG, [height]),
        258: (SHORT, [16]),
        259: (SHORT, [1]),
        262: (SHORT, [MOSAIC]),
        273: (LONG, [0]),
        exif.ORIENTATION: (SHORT, [frame.orientation]),
        277: (SHORT, [1]),
        278: (LONG, [height]),
        279: (LONG, [2 * height * width]),
        284: (SHORT, [1]),
        33421: (SHORT, frame.pattern.shape),
        33422: (BYTE, frame.pattern.ravel().tolist()),
        VERSION: (BYTE, [1, 4, 0, 0]),
        50708: (ASCII, frame.settings.camera or "Camera"),
        50714: (LONG, [round(frame.black_level)]),
        50717: (LONG, [round(frame.white_level)]),
    }
    if description:
        tags[exif.DESCRIPTION] = (ASCII, description)
    if xyz_to_camera is not None:
        tags |= {50721: (SIGNED_RATIONAL, xyz_to_camera.ravel()), 50778: (SHORT, [21])}
    if frame.as_shot_white is not None:
        tags[50728] = (RATIONAL, frame.as_shot_white / frame.as_shot_white.max())
    tags[273] = (LONG, [len(exif.tiff_header(tags, frame.settings))])
    return b"".join([exif.tiff_header(tags, frame.settings), np.ascontiguousarray(frame.data, dtype="<u2").data])

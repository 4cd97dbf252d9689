"""DNG camera profiles."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.formats.metadata.exif import ASCII, FLOAT, LONG, SHORT, SIGNED_RATIONAL, directory
from ccm_cli.formats.profile.icc import Label

# EXIF's light sources: the code, and the temperature that DNG readers take it for.
LIGHT_CODES = {
    "A": (17, 2850),
    "3200K": (24, 3200),
    "F2": (14, 4150),
    "F11": (2, 4150),
    "D50": (23, 5000),
    "D55": (20, 5500),
    "D65": (21, 6500),
    "D75": (22, 7500),
}


@dataclass(frozen=True, eq=False)
class DcpCalibration:
    light_code: int
    color_matrix: Array  # XYZ under that light to camera RGB, not balanced
    forward_matrix: Array  # balanced camera RGB to XYZ under D50
    hue_saturation_map: Array | None  # (hues, saturations, 3)


def encode_dcp(camera: str, label: Label, calibrations: Sequence[DcpCalibration]) -> bytes:
    """One or two calibrations, the warmer light first. Either all have a map, or none."""
    tags: dict[int, tuple[int, Any]] = {
        50708: (ASCII, camera),
        50936: (ASCII, label.name),
        50940: (FLOAT, [0, 0, 1, 1]),  # a linear tone curve, or readers add their own contrast
        50941: (LONG, [3]),  # free to copy and embed
        51110: (LONG, [1]),  # no automatic black subtraction
    }
    if label.copyright:
        tags[50942] = (ASCII, label.copyright)
        tags[50941] = (LONG, [0])  # it may be embedded and copied, but no further rights are given
    if label.is_users_name:  # the usual name tells that the file is ours, which lets a later export replace it
        tags[305] = (ASCII, "ccm export")
    for index, calibration in enumerate(calibrations):
        tags[50721 + index] = (SIGNED_RATIONAL, np.round(calibration.color_matrix.ravel(), 4))
        tags[50778 + index] = (SHORT, [calibration.light_code])
        tags[50964 + index] = (SIGNED_RATIONAL, calibration.forward_matrix.ravel())
        if (table := calibration.hue_saturation_map) is not None:
            tags[50937] = (LONG, [*table.shape[:2], 1])
            tags[50938 + index] = (FLOAT, table.ravel().tolist())
    return b"IIRC" + struct.pack("<I", 8) + directory(tags, 8)

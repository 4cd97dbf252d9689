"""A user's matrix ICC profile as an output space."""

from pathlib import Path

import numpy as np

from ccm_cli.colorimetry.spaces import ICC_D50, Space
from ccm_cli.errors import CcmError, spelled
from ccm_cli.formats.files import MEGABYTE, read_bytes, sha256
from ccm_cli.formats.kinds import ICC_PROFILE, refuse_other_kind
from ccm_cli.formats.profile.cms import ProfileStage
from ccm_cli.formats.profile.icc import tone_curves

_STEPS = np.linspace(0, 1, 8193)
_PROBES = 0.05 + 0.95 * (np.arange(1, 65)[:, None] * np.sqrt([2, 3, 5]) % 1)  # colors from all over the cube


def read_space(path: Path) -> Space:
    refuse_other_kind(path, "an ICC profile", ICC_PROFILE)
    profile = read_bytes(path, 16 * MEGABYTE)
    try:
        return space_of_profile(profile, path.name)
    except CcmError as error:
        raise CcmError(f"{spelled('space')} {path}: {error}") from None


def space_of_profile(profile: bytes, title: str) -> Space:
    xyz = ProfileStage(profile, takes_linearized=False).apply(_PROBES)
    refusal = CcmError("this is not a matrix profile of a working space. Deliver in prophoto, and convert from that.")
    try:
        curves = tone_curves(profile)
    except CcmError:  # its remedy is for a picture
        raise CcmError("the ICC profile's curves are damaged.") from None
    if curves is None or profile[12:16] == b"scnr":
        raise refusal
    linear = np.column_stack([curve(_PROBES[:, at]) for at, curve in enumerate(curves)])
    to_xyz = np.linalg.lstsq(linear, xyz)[0].T
    light = np.array([curve(_STEPS) for curve in curves])
    # A profile may hold tables beside its matrix, and then readers use the tables.
    if np.abs(linear @ to_xyz.T - xyz).max() > 1e-3 or abs(np.linalg.det(to_xyz)) < 1e-3:
        raise refusal
    if not np.diff(light).min() >= 0 or np.abs(to_xyz.sum(axis=0)).min() < 1e-6:
        raise refusal
    # Equal values are our gray, and readers would give them a tint or another brightness.
    if np.abs(to_xyz.sum(axis=1) - ICC_D50).max() > 2e-3:
        raise CcmError("its primaries do not add up to ICC's white, D50, so grays would not stay gray. Use another.")
    red, green, blue, white = (
        (float(color[0] / color.sum()), float(color[1] / color.sum())) for color in (*to_xyz.T, to_xyz.sum(axis=1))
    )
    own_curves = None if np.abs(light - _STEPS).max() < 1e-4 else light
    return Space(f"icc {sha256(profile)}", title, (red, green, blue), white, None, profile, own_curves)

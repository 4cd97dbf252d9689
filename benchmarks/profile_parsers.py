"""The readers of ICC profiles, each with a valid sample, in the form of `parsers.PARSERS`."""

import struct
from collections.abc import Callable

import numpy as np

from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.spaces import D50, ICC_D50, adaptation, space_named
from ccm_cli.develop.picture import encoding_of
from ccm_cli.formats.profile import icc
from ccm_cli.formats.profile.cms import ProfileStage, linearized
from ccm_cli.formats.profile.icc_space import space_of_profile
from ccm_cli.transform.baking import cube_of

_COLORS = cube_of(np.linspace(0, 1, 3))
_TO_D50 = adaptation(D50, ICC_D50) @ space_named("prophoto").to_xyz
_PARAMETRIC = b"para\0\0\0\0" + struct.pack(">HH5i", 3, 0, 157286, 62119, 3417, 5072, 2651)
_SAMPLED = b"curv\0\0\0\0" + struct.pack(">I5H", 5, 0, 4000, 16000, 37000, 65535)


def _working_space(curve: bytes) -> bytes:
    return icc.matrix_profile(icc.Label("Space"), _TO_D50, device_class=b"mntr", curve=curve)


def _as_output(content: bytes) -> object:
    space = space_of_profile(content, "file")
    assert np.isfinite(space.from_xyz(D50)).all()
    return space, encoding_of(space)


def _as_input(content: bytes) -> object:
    xyz = ProfileStage(content, takes_linearized=True).apply(linearized(content, _COLORS.reshape(-1, 3)))
    assert np.isfinite(xyz).all()
    return xyz


PARSERS: dict[str, tuple[Callable[[bytes], object], bytes]] = {
    "icc": (lambda content: icc.tone_curves(content) or (), icc.space_profile(space_named("prophoto"), D50)),
    "parametric space": (_as_output, _working_space(_PARAMETRIC)),
    "sampled space": (_as_output, _working_space(_SAMPLED)),
    "matrix profile": (_as_input, _working_space(_PARAMETRIC)),
    "table profile": (
        _as_input,
        icc.table_profile(icc.Label("Camera"), np.linspace(0, 1, 4), xyz_to_lab(_COLORS @ _TO_D50.T, ICC_D50)),
    ),
}

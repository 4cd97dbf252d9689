"""CIELAB and CIELUV (CIE 15). Colors are (..., 3), and `white` broadcasts against them."""

import numpy as np

from ccm_cli.arrays import Array

_KNEE = 6 / 29


def compress(ratio: Array) -> Array:
    """CIELAB's cube root with its linear toe, which also takes negative values."""
    return np.where(ratio > _KNEE**3, np.cbrt(ratio), ratio / (3 * _KNEE**2) + 4 / 29)


def compressed_to_lab(fx: Array, fy: Array, fz: Array) -> Array:
    return np.stack(np.broadcast_arrays(116 * fy - 16, 500 * (fx - fy), 200 * (fy - fz)), axis=-1)


def xyz_to_lab(xyz: Array, white: Array) -> Array:
    f = compress(xyz / white)
    return compressed_to_lab(f[..., 0], f[..., 1], f[..., 2])


def lab_to_xyz(lab: Array, white: Array) -> Array:
    fy = (lab[..., 0] + 16) / 116
    f = np.stack([fy + lab[..., 1] / 500, fy, fy - lab[..., 2] / 200], axis=-1)
    return white * np.where(f > _KNEE, f**3, 3 * _KNEE**2 * (f - 4 / 29))


def uv_prime(xyz: Array) -> Array:
    """CIE 1976 u′v′ chromaticity, (..., 2); zero for black."""
    total = xyz[..., 0] + 15 * xyz[..., 1] + 3 * xyz[..., 2]
    total = np.where(np.abs(total) < 1e-12, np.inf, total)
    return np.stack([4 * xyz[..., 0] / total, 9 * xyz[..., 1] / total], axis=-1)


def xyz_to_luv(xyz: Array, white: Array) -> Array:
    lightness = (116 * compress(xyz[..., 1] / white[..., 1]) - 16)[..., None]
    return np.concatenate([lightness, 13 * lightness * (uv_prime(xyz) - uv_prime(white))], axis=-1)


def chroma(lab: Array) -> Array:
    return np.hypot(lab[..., 1], lab[..., 2])


def are_neutral(xyz: Array, white: Array) -> Array:
    """Which colors are the grays of a chart. Real grays carry a chroma of up to 3."""
    return chroma(xyz_to_lab(xyz, white)) < 4.0

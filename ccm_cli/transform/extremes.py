"""Colors at the ends of what a model and a file can hold. The kernel is tested against these definitions."""

import numpy as np

from ccm_cli.arrays import Array

# As Y / (X + Z). No surface is under the first, and no light under the second, which is that of violet at 400 nm.
KNEE, FLOOR = 0.05, 0.005
OVER = 1 + 0.5 / 65535  # what no longer rounds to the top code


def luminance_lift(xyz: Array, faint: float = 0.0) -> Array:
    """What to add to Y, (...,), so that it stays above 0. A model that was fitted to surfaces takes a blue LED below.

    Where X + Z is under `faint`, a color may be noise, whose mean holds only if it is left alone.
    """
    rest = np.maximum(xyz[..., 0] + xyz[..., 2], 1e-20)
    under = np.maximum(KNEE - xyz[..., 1] / rest, 0)
    return np.asarray(rest * under**2 / (under + KNEE - FLOOR) * np.clip(rest / (faint + 1e-20) - 1, 0, 1))


def with_real_luminance(xyz: Array) -> Array:
    return xyz + luminance_lift(xyz)[..., None] * np.array([0, 1, 0])


def faded_to_white(colors: Array, white: Array) -> Array:
    """Those of (..., 3) linear colors that pass 1 are brought down to it, and go toward `white` by how far they do.

    Clipping each channel by itself would turn orange yellow. Mixing square roots keeps the hue as it is seen.
    """
    top = colors.max(axis=-1, keepdims=True)
    kept = 1 / np.maximum(top, 1)
    mixed = (kept * np.sqrt(np.maximum(colors, 0) * kept) + (1 - kept) * np.sqrt(white)) ** 2
    return np.where(top >= OVER, mixed / np.maximum(mixed.max(axis=-1, keepdims=True), 1e-20), colors)

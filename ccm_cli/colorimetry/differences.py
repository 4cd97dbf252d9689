"""Color differences. Each is the length of a three-part residual, so that solvers can minimize any of them."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import chroma, xyz_to_lab, xyz_to_luv
from ccm_cli.errors import unknown
from ccm_cli.names import METRICS


def lch_parts(lab: Array, reference: Array) -> Array:
    """Signed ΔL*, ΔC* and ΔH*, (..., 3), whose length is ΔE76."""
    c1, c2 = chroma(reference), chroma(lab)
    turn = np.arctan2(lab[..., 2], lab[..., 1]) - np.arctan2(reference[..., 2], reference[..., 1])
    turn = (turn + np.pi) % (2 * np.pi) - np.pi
    return np.stack([lab[..., 0] - reference[..., 0], c2 - c1, 2 * np.sqrt(c1 * c2) * np.sin(turn / 2)], axis=-1)


def ciede2000_parts(lab: Array, reference: Array, weigh_lightness: bool = True) -> Array:
    """A residual (..., 3) whose length is CIEDE2000, in the notation of Sharma, Wu and Dalal (2005)."""
    mean_c7 = ((chroma(lab) + chroma(reference)) / 2) ** 7
    stretch = 1.5 - 0.5 * np.sqrt(mean_c7 / (mean_c7 + 25.0**7))
    a1, a2 = stretch * reference[..., 1], stretch * lab[..., 1]
    b1, b2 = reference[..., 2], lab[..., 2]
    c1, c2 = np.hypot(a1, b1), np.hypot(a2, b2)
    h1, h2 = np.degrees(np.arctan2(b1, a1)) % 360, np.degrees(np.arctan2(b2, a2)) % 360

    # The slack keeps exactly opposite hues on the published side of the 180° jump, whatever the rounding.
    wraps = np.abs(h2 - h1) > 180 + 1e-10
    turn = np.where(wraps, h2 - h1 - 360 * np.sign(h2 - h1), h2 - h1)
    hue = np.where(c1 * c2 == 0, h1 + h2, (h1 + turn / 2) % 360)

    h = np.radians(hue)
    t = (
        1
        - 0.17 * np.cos(h - np.radians(30))
        + 0.24 * np.cos(2 * h)
        + 0.32 * np.cos(3 * h + np.radians(6))
        - 0.20 * np.cos(4 * h - np.radians(63))
    )
    c = (c1 + c2) / 2
    off_middle = ((lab[..., 0] + reference[..., 0]) / 2 - 50) ** 2
    s_l = 1 + 0.015 * off_middle / np.sqrt(20 + off_middle) if weigh_lightness else 1.0
    d_l = (lab[..., 0] - reference[..., 0]) / s_l
    d_c = (c2 - c1) / (1 + 0.045 * c)
    d_h = 2 * np.sqrt(c1 * c2) * np.sin(np.radians(turn) / 2) / (1 + 0.015 * c * t)
    half_r_t = -np.sin(np.radians(60) * np.exp(-(((hue - 275) / 25) ** 2))) * np.sqrt(c**7 / (c**7 + 25.0**7))
    # Completing the square folds the rotation term into two of the parts.
    return np.stack([d_l, d_c + half_r_t * d_h, np.sqrt(1 - half_r_t**2) * d_h], axis=-1)


def lab_residual(metric: str, lab: Array, reference: Array) -> Array:
    if metric == "de76":
        return lab - reference
    if metric == "de94":  # graphic arts weights, from the reference's chroma
        return lch_parts(lab, reference) / (1 + chroma(reference)[..., None] * np.array([0, 0.045, 0.015]))
    if metric in ("de00", "de00-sl1"):
        return ciede2000_parts(lab, reference, weigh_lightness=metric == "de00")
    raise unknown("metric", metric, METRICS)


def residual(metric: str, xyz: Array, reference: Array, white: Array) -> Array:
    """(..., 3), whose length is the color difference between two XYZ arrays."""
    if metric == "deuv":
        return xyz_to_luv(xyz, white) - xyz_to_luv(reference, white)
    return lab_residual(metric, xyz_to_lab(xyz, white), xyz_to_lab(reference, white))


def delta_e(metric: str, xyz: Array, reference: Array, white: Array) -> Array:
    parts = residual(metric, xyz, reference, white)
    return np.sqrt(np.einsum("...i,...i->...", parts, parts))


def local_metric(metric: str, reference: Array, white: Array) -> Array:
    """G, (n, 3, 3), such that ΔE² ≈ eᵀGe for a small error e in XYZ at each reference color."""
    step = 1e-6
    axes = np.eye(3)
    # Squared lengths along the axes and their diagonals: unlike the parts, these are smooth at a neutral.
    directions = np.concatenate([axes, axes + np.roll(axes, -1, axis=0)])
    moved = reference + step * directions[:, None, :]
    squared = (delta_e(metric, moved, reference, white) / step) ** 2
    form = np.empty((len(reference), 3, 3))
    for i in range(3):
        j = (i + 1) % 3
        form[:, i, i] = squared[i]
        form[:, i, j] = form[:, j, i] = (squared[3 + i] - squared[i] - squared[j]) / 2
    # Rounding, or CIELUV at black, can leave a direction without cost.
    values, vectors = np.linalg.eigh(form)
    values = np.maximum(values, 1e-5 * values[:, -1:] + 1e-9)
    return (vectors * values[:, None, :]) @ vectors.transpose(0, 2, 1)

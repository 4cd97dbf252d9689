"""What is wrong with each patch, and with the shot as a whole."""

from collections.abc import Sequence

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.sampling import PatchSample
from ccm_cli.colorimetry.cielab import are_neutral
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.errors import Notice, some_of
from ccm_cli.patches import PATCH_FAULTS, PatchTable

_FEWEST_PIXELS = 6  # of each channel


def status_of(sample: PatchSample, balance: Array) -> str:
    """`balance` (3,) is a rough white, so that a channel that the light makes weak is judged fairly."""
    if sample.inside < 0.75:
        return "outside"
    if sample.counts.min() < _FEWEST_PIXELS:
        return "small"
    if sample.clipped > 0.01:
        return "clipped"
    if (sample.std / np.sqrt(sample.counts) / balance).max() >= 0.05 * (sample.mean / balance).max():
        return "noisy"
    if sample.blemished > 0.35 or sample.variation > 0.15:
        return "uneven"
    return "ok"


def gray_exponent(rgb: Array, xyz: Array, white: Array) -> float | None:
    """γ in signal = a · Y^γ + glare, over the grays: 1 if linear, about 0.45 if encoded. None without a gray ramp."""
    grays = are_neutral(xyz, white)
    signal, luminance = rgb[grays].sum(axis=1), np.maximum(xyz[grays, 1], 1e-4)
    if len(np.unique(np.round(np.cbrt(luminance) * 15))) < 4:
        return None
    exponents = np.arange(0.2, 2.6, 0.02)

    def misfit(exponent: float) -> float:
        scale = 1 / np.sqrt(luminance + 0.05)
        design = np.column_stack([luminance**exponent, np.ones(len(signal))]) * scale[:, None]
        return float(np.abs(design @ np.linalg.lstsq(design, signal * scale)[0] - signal * scale).sum())

    return float(min(exponents, key=misfit))


def color_outliers(balanced: Array, xyz: Array, white: Array, light: Array) -> Array:
    """Which patches of a linear shot no matrix explains, even allowing for glare and the `light` on each, (n, 3)."""
    design = np.hstack([balanced / light, 1 / light.mean(axis=1, keepdims=True)])
    start = 1 / (xyz[:, 1] + 0.05) ** (2 / 3)
    trust, veil = start, 0.015 * white  # on a glossy black, any matrix is far off by the least amount
    for scale in (20, 10, 6, 4, 4, 4):
        fitted = design @ np.linalg.lstsq(design * trust[:, None], xyz * trust[:, None], rcond=1e-6)[0]
        errors = delta_e("de00", fitted + veil, xyz + veil, white)
        trust = start / (1 + (errors / scale) ** 2)
    return errors > max(10.0, 6 * float(np.median(errors)))


def looks_linear(exponent: float | None) -> bool:
    return exponent is None or 0.7 <= exponent <= 1.4


def linearity_notices(exponent: float | None, encoding: str) -> list[Notice]:
    if exponent is None or looks_linear(exponent):
        return []
    if exponent < 1:
        remedy = "If the file is sRGB-encoded, give --encoding srgb" if encoding == "linear" else "Use RAW"
    else:
        remedy = "If the file is linear, give --encoding linear" if encoding != "raw" else "Check the light"
    return [Notice("nonlinear", f"the grays are not linear: they follow a power of {exponent:.2f}, not 1. {remedy}")]


def left_out_notices(table: PatchTable) -> list[Notice]:
    notices, rows = [], list(zip(table.names, table.column("status"), table.weight, strict=True))
    for status, reason in PATCH_FAULTS.items():
        if affected := [name for name, own, weight in rows if own == status and not weight]:
            notices.append(Notice(status, f"left out as {status} ({reason}): {some_of(affected, 24)}"))
    return notices


def patch_notices(names: Sequence[str], statuses: Sequence[str], samples: Sequence[PatchSample]) -> list[Notice]:
    notices = []
    rows = zip(names, statuses, samples, strict=True)
    if specked := [name for name, status, sample in rows if status == "ok" and sample.blemished > 0]:
        notices.append(Notice("blemish", f"dust or a glint was ignored on: {some_of(specked)}"))
    if (usable := statuses.count("ok")) < len(names) / 2:
        notices.append(
            Notice("few-patches", f"only {usable} of {len(names)} patches are usable. Shoot the chart again")
        )
    return notices

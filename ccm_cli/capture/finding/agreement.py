"""Whether measured colors are those of a chart, for any camera, light, exposure and tone curve."""

import functools
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Chart
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.differences import lab_residual
from ccm_cli.colorimetry.spaces import space_named

_FAR = 15.0  # ΔE94: a patch that is this far from the best account of all is not the reference's


@dataclass(frozen=True, eq=False)
class Agreement:
    visible: float  # the share of the patches that are in the picture
    matching: float  # the share of those that have the reference's color
    typical_error: float  # their median ΔE94
    correlation: float  # the weakest of lightness, red-green and yellow-blue, over the matching ones
    errors: Array  # (n,) ΔE94; 0 for a patch that was not judged

    @property
    def accepted(self) -> bool:
        return self.visible >= 0.5 and self.matching >= 0.78 and self.typical_error < 9 and self.correlation > 0.5

    @property
    def merit(self) -> float:
        return self.visible * self.matching - self.typical_error / 50


def _opponents(rgb: Array, seen: Array) -> Array:
    """(3, n, ...) logarithmic lightness, red-green and yellow-blue of (n, ..., 3), each with a mean of 0."""
    count, positive = np.maximum(seen.sum(axis=0), 1), np.maximum(np.moveaxis(rgb, -1, 0), 0, order="C") * seen
    r, g, b = np.log(positive / (positive.sum(axis=1, keepdims=True) / count + 1e-12) + 0.1) * seen
    planes = np.array([r + g + b, r - g, r + g - 2 * b])
    return (planes - planes.sum(axis=1, keepdims=True) / count) * seen


def _cosines(first: Array, second: Array) -> Array:
    def product(a: Array, b: Array) -> Array:
        return np.einsum("cn...,cn...->c...", a, b)

    return product(first, second) / (np.sqrt(product(first, first) * product(second, second)) + 1e-9)


@functools.lru_cache(maxsize=8)
def typical_rgb(chart: Chart) -> Array:
    """The reference colors, roughly as a camera sees them."""
    return chart.reference.xyz @ space_named("prophoto").from_xyz(chart.reference.white).T


def correlations(rgb: Array, expected: Array, seen: Array) -> Array:
    """(k,) the mean of the three, for k sets of colors, (n, k, 3), over the patches marked `seen`, (n, k)."""
    shown = seen[:, :1] if seen.all() else seen
    return _cosines(_opponents(rgb, seen), _opponents(expected[:, None], shown)).mean(axis=0)


def agreement(rgb: Array, gaps: Array, seen: Array, clipped: Array, chart: Chart) -> Agreement:
    """Explain the reference's Lab by a small, robust model of the measured colors, and see what is left.

    `gaps` is the color of the card around each patch. `seen` and `clipped` mark patches.
    """
    count = int(seen.sum())
    if count < min(6, len(seen)) or not (rgb[seen].mean(axis=0) > 0).all():
        return Agreement(count / len(seen), 0.0, np.inf, 0.0, np.zeros(len(seen)))
    rgb, positions = np.maximum(rgb[seen], 0), chart.layout.positions[seen]
    lab = xyz_to_lab(chart.reference.xyz[seen], chart.reference.white)
    excused = clipped[seen] & (lab[:, 0] > 45)
    offsets = (positions - positions.mean(axis=0)) / (np.ptp(positions, axis=0).max() + 1e-9)
    # Glare washes colors out. It may be even, as the darkest patch shows it, or local, as the black card does.
    versions = [
        np.maximum(rgb - veil, 1e-3 * rgb.mean(axis=0)) for veil in (0, 0.9 * rgb.min(axis=0), 0.9 * gaps[seen])
    ]
    accounts = [_unexplained(version, lab, offsets, np.where(excused, 0.3, 1.0)) for version in versions]
    best = int(np.argmin([np.minimum(errors, _FAR).mean() for errors in accounts]))
    matching = accounts[best] < _FAR
    judged = matching | ~excused
    if matching.sum() < 0.45 * count:
        judged[:] = True

    # The model could also explain swapped channels or a negative, so the colors must rise and fall together too.
    measured, expected = _opponents(versions[best], matching), _opponents(typical_rgb(chart)[seen], matching)
    trend = np.linalg.qr((offsets - offsets[matching].sum(axis=0) / max(matching.sum(), 1)) * matching[:, None])[0]
    correlation = float(_cosines(*(planes - planes @ trend @ trend.T for planes in (measured, expected))).min())
    if not _shows_color(chart, np.flatnonzero(seen)[matching | excused]):
        correlation = 0.0
    typical = float(np.median(accounts[best][judged]))
    errors = np.zeros(len(seen))
    errors[seen] = accounts[best] * judged
    return Agreement(count / len(seen), float(matching[judged].mean()), typical, correlation, errors)


def _shows_color(chart: Chart, patches: Array) -> bool:
    """Whether these include some of the chart's vivid patches. Its grays alone would match any desk and paper."""
    chroma = np.linalg.norm(xyz_to_lab(chart.reference.xyz, chart.reference.white)[:, 1:], axis=1)
    vivid = chroma >= np.percentile(chroma, 90) / 2
    return bool(vivid[patches].sum() >= 2)


def _unexplained(rgb: Array, lab: Array, offsets: Array, start: Array) -> Array:
    roots = np.cbrt(rgb / rgb.mean(axis=0) + 0.03)
    level = roots.mean(axis=1, keepdims=True)
    # A tone curve and uneven light, where there are patches enough to fit them.
    design = np.hstack([roots, np.ones_like(level), *([level**2, level * offsets] if len(rgb) >= 16 else [])])
    trust = start
    for scale in (30, 18, 12, 9, 9, 9):
        fitted = design @ np.linalg.lstsq(design * trust[:, None], lab * trust[:, None], rcond=1e-6)[0]
        errors = np.linalg.norm(lab_residual("de94", fitted, lab), axis=1)
        trust = start / (1 + (errors / scale) ** 2)
    return errors

"""The spectral responses that may lie behind a chart shot. Where they disagree, the chart has not told which it is.

Each starts as a built-in camera under a lamp, mixed by the matrix that best gives the patches. A chart that is known
only by its colors may be paint or print, so both are tried.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spectra import GRID, smoothness
from ccm_cli.models.lights import reflectance
from ccm_cli.models.lights.lamps import candidates
from ccm_cli.models.training import Training

_COUNT, _CAMERAS, _MOST_PATCHES = 16, 10, 150
_FLOOR = 0.03  # of the white, under which a patch's error no longer shrinks with it
_EVIDENCE = 10.0  # a chart's errors are not independent, so it counts as about this many values
_FREEDOM = 0.1  # how far a response may differ from the nearest built-in one, as a share of its height
_GUESSED = 0.003  # spectra that are this near to the library's guess are that guess
# The densities of a cyan, a magenta and a yellow ink, as bands.
_INKS = np.exp(-0.5 * ((GRID - np.array([[630], [545], [435]])) / np.array([[60], [38], [40]])) ** 2)


def _printed(xyz: Array, weights: Array) -> Array:
    """Mixtures of the inks that have these colors."""
    amounts = np.zeros(xyz.shape)
    for _ in range(12):  # Newton's method
        spectra = np.exp(-amounts @ _INKS)
        colors = spectra @ weights.T
        slopes = (weights * spectra[:, None]) @ _INKS.T / colors[..., None]
        step = np.linalg.solve(slopes + 1e-6 * np.eye(3), np.log(colors / np.maximum(xyz, 1e-3))[..., None])[..., 0]
        amounts = np.clip(amounts + np.clip(step, -1, 1), -0.3, 8)
    return reflectance.matched_to(np.exp(-amounts @ _INKS), xyz, weights)


def _possible_spectra(data: Training, weights: Array) -> list[Array]:
    guess = reflectance.inferred_from(data.xyz, weights)
    known = data.reflectance
    if known is None or reflectance.spectra_problem(data, weights) or np.abs(known - guess).mean() < _GUESSED:
        return [guess, _printed(data.xyz, weights)]
    return [reflectance.matched_to(known, data.xyz, weights)]


@dataclass(frozen=True, eq=False)
class Plausible:
    charts: int  # how many kinds of chart were tried. Each has an equal run of the k
    responses: Array  # (k, 3, 31) from reflectance to balanced RGB
    offsets: Array  # (k, 1, 3) what a tone curve may have left in black
    patches: Array  # (k, n, 3) what each gives for the patches of `few`

    def see(self, spectra: Array) -> Array:
        return spectra @ self.responses.swapaxes(1, 2) + self.offsets


@functools.cache
def _starts(titles: tuple[str, ...]) -> tuple[Array, Array]:
    """Each lamp with some of the cameras, (m, 3, 31), and the logarithm of its odds."""
    lamps, random = candidates(), np.random.default_rng(0)
    cameras = np.array([datasets.camera_library()[title].on(hold_ends=False) for title in titles])
    responses = np.concatenate([random.permutation(cameras)[:_CAMERAS] * power for power in lamps.powers])
    # Adding Gumbel noise and then taking the best is drawing by the odds.
    odds = np.log(lamps.odds.repeat(_CAMERAS)) + random.gumbel(size=len(responses))
    return responses / responses.sum(axis=2, keepdims=True), odds


def plausible_for(data: Training, weights: Array) -> Plausible:
    data, (responses, odds) = few(data), _starts(tuple(datasets.camera_library()))
    charts = _possible_spectra(data, weights)
    parts = [_drawn(data, spectra, responses, odds, _COUNT // len(charts)) for spectra in charts]
    return Plausible(len(charts), *map(np.concatenate, zip(*parts, strict=True)))


def _drawn(data: Training, spectra: Array, responses: Array, odds: Array, count: int) -> tuple[Array, Array, Array]:
    # The perfect white is one more patch.
    spectra, values = (np.pad(each, ((0, 1), (0, 0)), constant_values=1) for each in (spectra, data.balanced))
    scale = np.sqrt(np.append(data.weight, 3))[:, None] / (np.abs(values).mean(axis=1, keepdims=True) + _FLOOR)
    seen = scale * np.pad(spectra @ responses.swapaxes(1, 2), ((0, 0), (0, 0), (0, 1)), constant_values=data.rendered)
    mixing = np.linalg.solve(seen.swapaxes(1, 2) @ seen + 1e-9 * np.eye(4), seen.swapaxes(1, 2) @ (scale * values))
    misfit = np.sqrt(np.square(seen @ mixing - scale * values).mean(axis=(1, 2)) + 0.002**2)
    best = np.argsort(_EVIDENCE * np.log(misfit) - odds, kind="stable")[:count]
    mixed, offsets = mixing[best, :3].swapaxes(1, 2) @ responses[best], mixing[best, 3:]
    if not data.rendered:  # a rendering's misses are no spectral detail
        height, design = _FREEDOM * (np.abs(mixed) + 0.003), scale * spectra
        pull = (height[..., None] * smoothness(20) * height[..., None, :]) @ design.T
        misses = (scale * (values - spectra @ mixed.swapaxes(1, 2))).swapaxes(1, 2)[..., None]
        mixed = (
            mixed + (pull @ np.linalg.solve(design @ pull + misfit.min() ** 2 * np.eye(len(values)), misses))[..., 0]
        )
    return mixed, offsets, spectra[:-1] @ mixed.swapaxes(1, 2) + offsets


def few(data: Training) -> Training:
    return data.rows(np.arange(0, len(data), -(-len(data) // _MOST_PATCHES)))

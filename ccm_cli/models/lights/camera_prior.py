"""A camera's sensitivities and its chart's lamp, from one chart shot and what real cameras have in common.

The chart shows only the product of the two. What tells them apart is the prior: a Gaussian for each channel, with the
mean and covariance of the built-in cameras.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spectra import smoothness
from ccm_cli.colorimetry.white import chroma_of
from ccm_cli.models.lights.lamps import Candidates

_NOISES = np.array([0.004, 0.008, 0.015, 0.03, 0.06])  # of a patch's value, relative to that value and a floor
_FLOOR = 0.03
_FREEDOM = 0.15  # how far a curve may differ from every built-in one, as a share of its height
_MOST_PATCHES = 400
# A real chart's errors are not independent, so its evidence for one lamp over another is discounted.
_TRUST = 0.5
# Each of these lies beyond every built-in camera, when its own brand is left out of the prior.
_MOST_OVERLAP, _MOST_FAR_RED, _STRANGE = 0.42, 0.012, 20.0


@dataclass(frozen=True, eq=False)
class CameraPrior:
    mean: Array  # (3, 31), each channel summing to 1
    root: Array  # (3, 31, 31), whose product with its transpose is the covariance
    balance: Array  # (2,) the usual `chroma_of` an equal-energy white
    balance_spread: Array  # (2, 2) its covariance


@functools.cache
def _prior_of(titles: tuple[str, ...]) -> CameraPrior:
    curves = np.array([datasets.camera_library()[title].on(hold_ends=False) for title in titles])
    balances, curves = chroma_of(curves.sum(axis=2)), curves / curves.sum(axis=2, keepdims=True)
    roots = []
    for channel in curves.swapaxes(0, 1):
        mean = channel.mean(axis=0)
        height = _FREEDOM * (mean + 0.005)
        covariance = np.cov(channel.T) + np.outer(mean, mean) + np.outer(height, height) * smoothness(20)
        variances, axes = np.linalg.eigh(covariance)
        roots.append(axes * np.sqrt(np.maximum(variances, 0)))
    return CameraPrior(curves.mean(axis=0), np.array(roots), balances.mean(axis=0), np.cov(balances.T))


def camera_prior() -> CameraPrior:
    return _prior_of(tuple(datasets.camera_library()))


@dataclass(frozen=True, eq=False)
class CameraEstimate:
    sensitivities: Array  # (3, 31), which give the chart's white under `power`
    root: Array  # (3, 31, 31) of their covariance
    power: Array  # (31,) the lamp
    strangeness: float  # how much better the chart is explained without the prior, as a log likelihood

    def oddity(self) -> str | None:
        """Why this sensor is too unlike the built-in ones for the estimate to be trusted under other lights."""
        curves = self.sensitivities / self.sensitivities.sum(axis=1, keepdims=True)
        if np.minimum(curves, np.roll(curves, 1, axis=0)).sum() / 3 > _MOST_OVERLAP:
            return "its three channels overlap far more than those of a filter mosaic do, as in a Foveon sensor"
        if self.strangeness > _STRANGE and curves[:, -3:].sum() / 3 > _MOST_FAR_RED:
            return "it responds strongly to far red, as a sensor without an infrared filter does"
        return "its response is unlike that of any built-in camera" if self.strangeness > 4 * _STRANGE else None


@dataclass(frozen=True, eq=False)
class _Patches:
    spectra: Array  # (n, 31), the perfect white last
    values: Array  # (3, n) white-balanced
    deviation: Array  # (3, n) for a noise of 1

    @classmethod
    def of(cls, spectra: Array, balanced: Array, weight: Array) -> "_Patches":
        rows = slice(None, None, -(-len(spectra) // _MOST_PATCHES))
        deviation = (np.abs(balanced[rows].T) + _FLOOR) / np.sqrt(weight[rows])
        with_white = [np.pad(part, ((0, 0), (0, 1)), constant_values=1) for part in (spectra[rows].T, balanced[rows].T)]
        return cls(with_white[0].T, with_white[1], np.pad(deviation, ((0, 0), (0, 1)), constant_values=0.3))

    def regress(self, mean: Array, root: Array) -> tuple[Array, Array, Array]:
        """For priors on the response, (k, 3, 31) and (k, 3, 31, m), each at its likeliest noise level.

        Returns the log likelihood (k,), and the mean (k, 3, m) and the root of the covariance (k, 3, m, m) of the
        weights of the root's columns.
        """
        design = self.spectra @ root / self.deviation[..., None]
        misses = (self.values - mean @ self.spectra.T) / self.deviation
        strengths, axes = np.linalg.eigh(design.swapaxes(-1, -2) @ design)
        strengths, along = np.maximum(strengths, 0), (misses[..., None, :] @ design @ axes)[..., 0, :]
        noise = _NOISES[:, None, None, None] ** 2
        unexplained = (misses**2).sum(axis=(1, 2)) - (along**2 / (strengths + noise)).sum(axis=(2, 3))
        volume = np.log1p(strengths / noise).sum(axis=(2, 3)) + self.values.size * np.log(noise[..., 0, 0])
        likelihood = -0.5 * (unexplained / noise[..., 0, 0] + volume)
        best = _NOISES[np.argmax(likelihood, axis=0), None, None] ** 2
        weights = (axes @ (along / (strengths + best))[..., None])[..., 0]
        return likelihood.max(axis=0), weights, axes * np.sqrt(best / (strengths + best))[..., None, :]


def _under(patches: _Patches, powers: Array, prior: CameraPrior) -> tuple[Array, Array, Array]:
    """For each lamp: the log likelihood, the sensitivities that give a white of 1, and their covariance's root."""
    level = (powers @ prior.mean.T)[..., None]
    lit = powers[:, None, :] / level
    likelihood, weights, spread = patches.regress(prior.mean * lit, prior.root * lit[..., None])
    curves = np.maximum(prior.mean + (prior.root @ weights[..., None])[..., 0], 0) + 1e-9
    whites = (curves * powers[:, None, :]).sum(axis=2, keepdims=True)
    return likelihood, curves / whites, prior.root @ spread / whites[..., None]


def _balance_likelihood(sensitivities: Array, prior: CameraPrior) -> Array:
    """Real channels have similar gains, unless the file's values were balanced already. So the tail is heavy."""
    off = chroma_of(sensitivities.sum(axis=2)) - prior.balance
    distance = (off @ np.linalg.inv(prior.balance_spread + 0.05**2 * np.eye(2)) * off).sum(axis=1)
    return np.log((1 + distance / 4) ** -3 + 0.003)


def estimate_camera(spectra: Array, balanced: Array, weight: Array, white: Array, lamps: Candidates) -> CameraEstimate:
    """From the patches' reflectances (n, 31) and balanced RGB (n, 3), the camera's white, and the possible lamps."""
    patches, prior = _Patches.of(spectra, balanced, weight), camera_prior()
    likelihood, curves, _ = _under(patches, lamps.powers, prior)
    evidence = _TRUST * likelihood + _balance_likelihood(curves * white[:, None], prior)
    power = Candidates(lamps.powers, lamps.odds * np.exp(evidence - evidence.max())).mean()
    power /= power.max()
    _, curves, root = _under(patches, power[None], prior)

    variances, axes = np.linalg.eigh(0.05**2 * smoothness(20))
    any_curve = np.broadcast_to(axes * np.sqrt(np.maximum(variances, 0)), (1, 3, 31, 31))
    strangeness = float(patches.regress(np.zeros((1, 3, 31)), any_curve)[0][0] - likelihood.max())
    return CameraEstimate(curves[0] * white[:, None], root[0] * white[:, None, None], power, strangeness)

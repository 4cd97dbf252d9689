"""A camera's spectral response times the light, learned from patches of known reflectance."""

import functools

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spectra import smoothness
from ccm_cli.models.lights.reflectance import lights

_RELATIVE_NOISES = np.array([0.002, 0.004, 0.008, 0.016, 0.03, 0.06, 0.12])
_SMOOTH = smoothness(20)


@functools.cache
def _roots() -> tuple[Array, Array]:
    """Of two prior covariances: any smooth curve, and a smooth change with a common part."""
    variances, axes = np.linalg.eigh([0.05**2 * _SMOOTH, _SMOOTH + 1])
    any_curve, change = axes * np.sqrt(np.maximum(variances, 0))[:, None]
    return any_curve, change


def _regress(reflectance: Array, values: Array, deviation: Array, root: Array) -> Array:
    """The Gaussian-process mean for a prior covariance of this `root`, at the likeliest noise level."""
    left, spread, right = np.linalg.svd(reflectance @ root / deviation[:, None], full_matrices=False)
    scaled = values / deviation
    along = left.T @ scaled
    unexplained, spare = max(scaled @ scaled - along @ along, 0), len(values) - len(spread)
    noise = _RELATIVE_NOISES**2
    totals = spread**2 + noise[:, None]
    surprise = (along**2 / totals + np.log(totals)).sum(axis=1) + unexplained / noise + spare * np.log(noise)
    return root @ right.T @ (spread * along / totals[np.argmin(surprise)])


def _shaped_like(response: Array, strength: float) -> Array:
    """The root of a prior that allows change only where a channel responds: sensitivities are near 0 elsewhere."""
    envelope = _SMOOTH @ np.maximum(response, 0) / _SMOOTH.sum(axis=1)
    envelope = strength * (envelope + 0.03 * envelope.max())
    return envelope[:, None] * _roots()[1]


def estimate_response(reflectance: Array, colors: Array, weight: Array, camera: Array | None) -> Array:
    """(3, 31), each row summing to 1. With the `camera`'s sensitivities, only the light is left to find."""
    known = None if camera is None else _under_likeliest_light(camera, reflectance, colors)
    # The perfect white is one more patch, and the surest.
    reflectance = np.vstack([reflectance, np.ones(reflectance.shape[1])])
    channels = []
    for channel in range(3):
        values = np.append(colors[:, channel], 1)
        deviation = np.append((np.abs(colors[:, channel]) + 0.02) / np.sqrt(weight), 0.1)
        if known is None:
            response = _regress(reflectance, values, deviation, _roots()[0])
            for _ in range(2):
                response = _regress(reflectance, values, deviation, _shaped_like(response, 0.35))
        else:
            start = known[channel]
            response = start + _regress(reflectance, values - reflectance @ start, deviation, _shaped_like(start, 0.02))
        channels.append(response / response.sum())
    return np.array(channels)


def _under_likeliest_light(camera: Array, reflectance: Array, colors: Array) -> Array:
    responses = camera * lights()[1][:, None, :]
    responses /= responses.sum(axis=2, keepdims=True)
    misses = (reflectance[:500] @ responses.swapaxes(1, 2) - colors[:500]) / (np.abs(colors[:500]) + 0.02)
    return responses[np.argmin((misses**2).sum(axis=(1, 2)))]

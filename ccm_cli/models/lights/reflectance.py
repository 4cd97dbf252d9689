"""What `spectral` knows of surfaces: its library, the reference's light, and the patches' likely spectra."""

import functools

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.cielab import uv_prime, xyz_to_lab
from ccm_cli.colorimetry.spaces import adaptation
from ccm_cli.colorimetry.spectra import smoothness, tristimulus_weights
from ccm_cli.colorimetry.subjects import Subject
from ccm_cli.models.training import Training

_TEMPERATURES = (2200, 2600, 3200, 3600, 4000, 4500, 6000, 9000, 12000)
# Another copy or edition of a chart differs by a ΔE00 of about 1; much more means other patches' spectra.
_MOST_MISMATCH = 4.0
_SUBJECT_SHARE = 3.0  # of all its spectra together, over the library's
_COMMON_LIGHTS = ("D50", "D55", "D65", "D75", "A", "E", "F2", "F11", *(f"{kelvin}K" for kelvin in _TEMPERATURES))


def diluted(reflectance: Array) -> Array:
    """The same colorants, weaker and stronger: by the Beer-Lambert law, powers of the reflectance."""
    positive = np.maximum(reflectance, 0)
    return np.concatenate([positive**0.55, positive**1.5])


@functools.cache
def library() -> Array:
    """(669, 31): the ACES 190 in three strengths, and the CIE 99."""
    surfaces = datasets.training_surfaces()
    return np.concatenate([surfaces, diluted(surfaces[:190])])


def subject_weights(subject: Subject) -> Array:
    """Against 1 for a surface of the library."""
    return np.full(len(subject.spectra), _SUBJECT_SHARE * len(library()) / len(subject.spectra))


def surfaces_for(subject: Subject | None) -> tuple[Array, Array]:
    """The library and then the subject, (n, 31), and their weights."""
    if subject is None:
        return library(), np.ones(len(library()))
    return np.vstack([library(), subject.spectra]), np.append(np.ones(len(library())), subject_weights(subject))


@functools.cache
def lights() -> tuple[tuple[str, ...], Array]:
    """Names and (k, 31) powers of the lights that a table's colors may be for.

    Each comes twice: averaged over bands, as ccm computes colors, and read off at every 10 nm, as other programs do.
    """
    names, powers = [], []
    for name in dict.fromkeys([*_COMMON_LIGHTS, *datasets.illuminant_names()]):
        light = datasets.illuminant(name)
        assert light is not None
        names += [name, name]
        powers += [light.on()[0], light.bands()[0]]
    return tuple(names), np.array(powers)


@functools.cache
def _observer_under_lights() -> Array:
    observer = datasets.observer().on()
    return np.array([tristimulus_weights(observer, power) for power in lights()[1]])


def reference_weights(data: Training) -> Array:
    """(3, 31): observer × the light that best explains the table's XYZ, adapted to meet its white exactly."""
    names, candidates = lights()[0], _observer_under_lights()
    whites = candidates.sum(axis=2)
    misfit = np.linalg.norm(uv_prime(whites) - uv_prime(data.white_xyz), axis=1)
    stated = datasets.canonical_illuminant(data.illuminant)
    # Many lights share a white, so an unusual one must earn its place.
    misfit += np.array([0 if name == stated else 0.002 if name in _COMMON_LIGHTS else 0.004 for name in names])
    if data.reflectance is not None:
        relative = data.reflectance[:200] @ candidates.swapaxes(1, 2) / whites[:, None]
        misfit += 2 * np.abs(relative - data.xyz[:200] / data.white_xyz).mean(axis=(1, 2))
    best = int(np.argmin(misfit))
    return adaptation(whites[best], data.white_xyz) @ candidates[best]


def spectra_problem(data: Training, weights: Array) -> str | None:
    """Why the table's spectra cannot be used, if they cannot."""
    if data.reflectance is None:
        return "the table has no spectra (nm400 to nm700)"
    mismatch = float(data.errors("de00", data.reflectance @ weights.T).mean())
    if mismatch > _MOST_MISMATCH:
        return f"the table's spectra are not those of its X, Y, Z (they differ by a mean ΔE00 of {mismatch:.1f})"
    return None


def matched_to(reflectance: Array, xyz: Array, weights: Array) -> Array:
    """The spectra, changed as little and as smoothly as gives them these XYZ: another copy's made this chart's."""
    size = np.maximum(reflectance, 0) + 0.03
    spread = size[:, :, None] * ((smoothness(60) + 0.3) @ (size[:, :, None] * weights.T))
    missing = (xyz - reflectance @ weights.T)[..., None]
    return reflectance + (spread @ np.linalg.solve(weights @ spread, missing))[..., 0]


def inferred_from(xyz: Array, weights: Array, subject: Subject | None = None) -> Array:
    """For each XYZ, the spectrum that the library's surfaces of nearly that color would suggest."""
    (surfaces, counts), white = surfaces_for(subject), weights.sum(axis=1)
    colors = surfaces @ weights.T
    apart = (xyz_to_lab(xyz, white)[:, None] - xyz_to_lab(colors, white)) * np.array([0.5, 1, 1])
    nearness = counts / ((1 + (apart**2).sum(axis=2) / 10**2) * (colors[:, 1] + 0.05)) ** 2
    weighted = colors.T * nearness[:, None, :]
    return (xyz[:, None, :] @ np.linalg.solve(weighted @ colors, weighted @ surfaces))[:, 0]

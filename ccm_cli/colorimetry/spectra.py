"""Sampled spectra, and the responses of sensors to them."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError

# The papers' sampling, for simulations and for a table's `nm` columns.
GRID = np.arange(400.0, 701.0, 10.0)
# For reference values: 10 nm steps would miss the lines of a fluorescent lamp.
FINE_GRID = np.arange(380.0, 781.0, 1.0)


@dataclass(frozen=True, eq=False)
class Spectra:
    source: str
    names: tuple[str, ...]
    wavelengths: Array  # (w,) nm, rising
    values: Array  # (n, w)

    def __post_init__(self) -> None:
        low, high = self.wavelengths[0], self.wavelengths[-1]
        if low > 430 or high < 670:
            raise CcmError(
                f"{self.source}: the spectra cover {low:g} to {high:g} nm; at least 430 to 670 nm is needed."
            )

    def on(self, grid: Array = GRID, *, hold_ends: bool = True) -> Array:
        """(n, len(grid)) by linear interpolation. Past its ends a surface keeps its value; a sensor has none."""
        right = np.clip(np.searchsorted(self.wavelengths, grid), 1, len(self.wavelengths) - 1)
        left = right - 1
        share = np.clip((grid - self.wavelengths[left]) / (self.wavelengths[right] - self.wavelengths[left]), 0, 1)
        values = self.values[:, left] * (1 - share) + self.values[:, right] * share
        if not hold_ends:
            values[:, (grid < self.wavelengths[0]) | (grid > self.wavelengths[-1])] = 0
        return values

    def bands(self, grid: Array = GRID) -> Array:
        """(n, len(grid)): a light's mean power in a triangular band around each wavelength of an even grid.

        Every light is brought to a grid this way. Reading it off at the grid's points would hit or miss a lamp's
        mercury lines by chance. A light that is already on the grid stays as it is.
        """
        step = grid[1] - grid[0]
        points = np.union1d(self.wavelengths, np.concatenate([[grid[0] - step], grid, [grid[-1] + step]]))
        points = points[(points >= grid[0] - step) & (points <= grid[-1] + step)]
        weights = np.maximum(1 - np.abs(points - grid[:, None]) / step, 0) * np.gradient(points)
        return self.on(points) @ (weights / weights.sum(axis=1, keepdims=True)).T


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    reflectance: Array  # (h, w, 31) on GRID


def as_fractions(reflectance: Array) -> Array:
    """Reflectance from 0 to 1, whether given so or in percent. Fluorescent samples reach 2 at most."""
    return reflectance / 100 if np.max(reflectance) > 3 else reflectance


def tristimulus_weights(observer: Array, light: Array) -> Array:
    """(3, w): times a reflectance, its XYZ with the perfect white at Y = 1."""
    weights = observer * light
    if not weights[1].sum() > 0:
        raise CcmError("the light has no power in the visible range.")
    return weights / weights[1].sum()


def smoothness(length_nm: float) -> Array:
    """(31, 31): the squared-exponential correlation between wavelengths."""
    return np.exp(-0.5 * ((GRID[:, None] - GRID) / length_nm) ** 2)

"""From a white to the 3×3 matrix that makes colors under that light look as they would have under the chart's lamp.

A white does not identify a lamp. So each lamp that it may be is tilted until the camera sees that very white, and is
believed the less, the more tilting that took. Their matrices are then averaged.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.differences import local_metric
from ccm_cli.colorimetry.spectra import GRID, tristimulus_weights
from ccm_cli.colorimetry.subjects import Subject
from ccm_cli.colorimetry.white import chroma_of
from ccm_cli.models.lights.lamps import Candidates, Lamp, candidates, tilted, tilts_toward
from ccm_cli.models.lights.reflectance import surfaces_for
from ccm_cli.transform.stage import own_arrays, require, require_shape

# Chosen on simulated cameras: the lowest mean error at which under 1% of lights are 15% worse than by rebalancing.
_LIKELY_TILT = np.array([0.15, 0.16])  # how far real lamps lie from the library's: warmer or cooler, and greener
_COVERED_TILT = np.array([0.45, 0.45])
_OWN_ODDS = 0.3  # that another light is a warmer or cooler form of the chart's
_SOFT = 0.5  # errors well under this ΔE00 count as squares
_UNSURE = 0.25  # the share of a lamp's effect that is mistaken, since the sensitivities are estimates
_SMALLEST_ODDS = 1e-3
_TO_OPPONENT = np.eye(3)[:2] - 1 / 3


@dataclass(frozen=True, eq=False)
class Adapter:
    """A camera under its chart's lamp."""

    sensitivities: Array  # (3, 31), on a scale on which the chart's lamp gives the chart's white
    power: Array  # (31,) the chart's lamp
    subject: Subject | None = None

    def __post_init__(self) -> None:
        own_arrays(self)
        require_shape("sensitivities", self.sensitivities, (3, len(GRID)))
        require_shape("power", self.power, (len(GRID),))
        positive = self.sensitivities.min() >= 0 and self.power.min() >= 0
        require(positive and self.white_under(self.power).min() > 1e-30, "a spectrum is negative or empty")

    def white_under(self, power: Array) -> Array:
        return power @ self.sensitivities.T

    def balanced(self, surfaces: Array, powers: Array) -> Array:
        """(k, n, 3): the white-balanced RGB of n surfaces under each of k lamps."""
        weights = self.sensitivities * powers[:, None, :] + 1e-12
        return surfaces @ (weights / weights.sum(axis=2, keepdims=True)).swapaxes(1, 2)

    def likely_lamps(self, white: Array, lamp: Lamp | None) -> tuple[Candidates, bool]:
        """The lamps that may have given this white, each made to give it, and whether any lies near enough to trust."""
        library = candidates(lamp)
        powers, odds = library.powers, library.odds
        if lamp is None:
            powers, odds = np.vstack([powers, self.power]), np.append(odds, _OWN_ODDS)
        tilts = tilts_toward(powers, self.sensitivities, white)
        odds = odds * (1 + ((tilts / _LIKELY_TILT) ** 2).sum(axis=1) / 6) ** -4
        odds = np.maximum(odds - _SMALLEST_ODDS * odds.max(), 0)
        covered = bool((((tilts / _COVERED_TILT) ** 2).sum(axis=1) < 1).any())
        return Candidates(tilted(powers, tilts)[odds > 0], odds[odds > 0] / odds.sum()), covered

    def coverage(self) -> Array:
        """(k, m, 2): around each lamp of the library, the outline of the whites that it covers, as `chroma_of`."""
        turns = np.linspace(0, 2 * np.pi, 25)
        edge = _COVERED_TILT * np.column_stack([np.cos(turns), np.sin(turns)])
        return chroma_of(self.white_under(tilted(candidates().powers[:, None], edge)))

    @functools.cached_property
    def _targets(self) -> tuple[Array, Array]:
        """The surfaces' balanced RGB under the chart's lamp, and at each color the form that gives ΔE00 squared."""
        surfaces, daylight = surfaces_for(self.subject)[0], datasets.illuminant("D50")
        own = self.balanced(surfaces, self.power[None])[0]
        assert daylight is not None
        weights = tristimulus_weights(datasets.observer().on(), daylight.bands()[0])
        xyz = surfaces @ weights.T
        to_xyz = np.linalg.lstsq(own, xyz)[0]
        return own, to_xyz @ local_metric("de00", xyz, weights.sum(axis=1)) @ to_xyz.T

    def matrix(self, lamps: Candidates) -> Array:
        """The white-preserving matrix on balanced RGB with the least expected color error over these lamps."""
        (own, forms), (surfaces, counts) = self._targets, surfaces_for(self.subject)
        colors = np.ascontiguousarray(self.balanced(surfaces, lamps.powers).transpose(1, 2, 0))  # (n, 3, k)
        design, target = _TO_OPPONENT @ colors, own[..., None] - colors

        def errors(change: Array) -> Array:
            misses = change.T @ design - target
            return np.sqrt(np.einsum("nck,nck->nk", forms @ misses, misses) + _SOFT**2)

        # Doing harm is worse than failing to help, so a lamp that needs little adapting counts for more.
        odds = counts[:, None] * lamps.odds / np.average(errors(change := np.zeros((2, 3))), 0, counts)
        for _ in range(4):  # reweighting turns squared errors into mean errors
            weighted = design * (odds / errors(change))[:, None]
            moments, pulls = weighted @ design.swapaxes(1, 2), weighted @ target.swapaxes(1, 2)
            normal = np.tensordot(moments, forms, (0, 0)).swapaxes(1, 2).reshape(6, 6)
            change = np.linalg.lstsq(normal, (pulls @ forms).sum(axis=0).ravel())[0].reshape(2, 3)
        return np.eye(3) + change.T @ _TO_OPPONENT

    def errors_after(self, matrix: Array, lamps: Candidates) -> Array:
        """Each surface's root mean square ΔE00 from its color under the chart's lamp."""
        (own, forms), colors = self._targets, self.balanced(surfaces_for(self.subject)[0], lamps.powers)
        after, before = (
            np.einsum("k,kni,nij,knj->n", lamps.odds, miss, forms, miss, optimize=True)
            for miss in (colors @ matrix.T - own, colors - own)
        )
        return np.asarray(np.sqrt(after + _UNSURE**2 * before))

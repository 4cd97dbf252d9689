"""The lights of a model from chart shots: each shot's own fit at its own white, adapted and blended between."""

import itertools
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.white import chroma_of, white_distance
from ccm_cli.errors import Notice
from ccm_cli.models.lights.adapting import Adapter
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.light import SAME_LIGHT, LightSeen
from ccm_cli.transform.blending import blended
from ccm_cli.transform.chain import Chain
from ccm_cli.transform.matrix import Matrix

_NEGLIGIBLE_SHARE = 0.01
_SMOOTH, _LINES = 0.06, 0.2  # a lamp's `roughness`
_LAMP_WEIGHT = 0.1  # a lamp of a wholly other spectrum counts as this far away in white


@dataclass(frozen=True, eq=False)
class LightShot:
    """The chart under one light."""

    white_rgb: Array  # (3,) the camera's white under it, on any scale
    stages: Chain  # from RGB that has been rebalanced to the model's own white
    lamp: Lamp | None = None
    lamp_is_given: bool = False  # by the user, with a spectrum. Otherwise it is an estimate
    adapter: Adapter | None = None
    uncertainty: Array | None = None  # (3, 31) the standard deviation of the adapter's sensitivities
    level: float | None = None  # its white's largest channel over the first shot's, at equal camera settings
    as_shot_white: tuple[float, ...] = ()  # the white balance that the camera recorded

    @property
    def lamp_white(self) -> Array | None:
        return np.array(self.lamp.white) if self.lamp and self.lamp.white else None

    @property
    def light(self) -> LightSeen:
        return LightSeen.of(self.lamp_white, True)

    def apart_from(self, white: Array, lamp: Lamp | None) -> float:
        """The squared distance of a light from this shot's."""
        squared = float(np.sum((chroma_of(white) - chroma_of(self.white_rgb)) ** 2))
        if lamp and lamp.power and self.lamp_is_given and self.lamp and self.lamp.power:
            first, second = (np.array(power) / sum(power) for power in (lamp.power, self.lamp.power))
            squared += (_LAMP_WEIGHT * float(np.abs(first - second).sum())) ** 2
        return squared

    def _odds_of_own(self, white: Array, lamp: Lamp | None) -> float:
        """Near the chart's white the light is taken to be the chart's, unless both lamps are known and differ."""
        differs = lamp and lamp.white and self.lamp_is_given and self.apart_from(self.white_rgb, lamp) > 1e-12
        return 0.0 if differs else float(np.exp(-self.apart_from(white, None) / SAME_LIGHT**2))

    def errors_under(self, white: Array, lamp: Lamp | None, *, adapt: bool) -> Array | None:
        """What another light adds to each surface's ΔE00. None if that cannot be told."""
        if (own := self._odds_of_own(white, lamp)) > 0.99 or self.adapter is None:
            return np.zeros(1) if white_distance(white, self.white_rgb) < SAME_LIGHT else None
        likely, covered = self.adapter.likely_lamps(white, lamp)
        matrix = self.adapter.matrix(likely) if adapt else np.eye(3)
        return (1 - own) * self.adapter.errors_after(matrix, likely) if covered else None

    def adapted(self, white: Array, lamp: Lamp | None) -> tuple[Array, Array | None, bool]:
        """The matrix on balanced RGB for another light, that light's XYZ white, and whether it is covered."""
        named = np.array(lamp.white) if lamp and lamp.white else None
        if self.adapter is None:
            near = white_distance(white, self.white_rgb) < SAME_LIGHT
            return np.eye(3), self.lamp_white if named is None and near else named, near
        own = self._odds_of_own(white, lamp)
        assert self.lamp_white is not None
        if own > 1 - 1e-12:
            return np.eye(3), self.lamp_white if named is None else named, True
        likely, covered = self.adapter.likely_lamps(white, lamp)
        if named is None:
            named = own * self.lamp_white + (1 - own) * datasets.observer().on() @ likely.mean()
        return own * np.eye(3) + (1 - own) * self.adapter.matrix(likely), named, covered


@dataclass(frozen=True, eq=False)
class ChartLights:
    shots: tuple[LightShot, ...]  # the first is the model's own
    obstacle: str = ""

    @property
    def whites_are_estimates(self) -> bool:
        return not any(shot.lamp_is_given for shot in self.shots)

    @property
    def balance_notices(self) -> list[Notice]:
        """A warning if the white balance that the camera records does not follow the light."""
        for first, second in itertools.combinations((shot for shot in self.shots if shot.as_shot_white), 2):
            recorded = white_distance(np.array(first.as_shot_white), np.array(second.as_shot_white))
            if white_distance(first.white_rgb, second.white_rgb) > 2 * SAME_LIGHT > 6 * recorded:
                message = (
                    "chart shots under different lights record one white balance, so --white as-shot cannot work for "
                    "this camera as it was set. Set it to automatic white balance, or name each light with --white, "
                    "--light or --white-region, or use ccm correct --carry"
                )
                return [Notice("fixed-white-balance", message)]
        return []

    def white_under(self, lamp: Lamp) -> Array | None:
        """By the shot whose own light is nearest, since it has the least to predict."""
        for shot in self.shots:
            if shot.lamp_is_given and shot.apart_from(shot.white_rgb, lamp) < 1e-12:
                return shot.white_rgb
        whites = {shot: shot.adapter.white_under(np.array(lamp.power)) for shot in self.shots if shot.adapter}
        # A few spectral lines say little of how the camera sees a smooth spectrum, even one of their own color.
        smooth = {shot: white for shot, white in whites.items() if shot.lamp and shot.lamp.roughness < _LINES}
        whites = smooth if smooth and lamp.roughness < _SMOOTH else whites
        return whites[min(whites, key=lambda shot: shot.apart_from(whites[shot], lamp))] if whites else None

    def _nearest(self, white: Array, lamp: Lamp | None) -> tuple[list[LightShot], Array]:
        """The shots that count for a light, and their shares."""
        # Inverse fourth powers: each shot alone at its own white, and level there, so that a small error costs nothing.
        shares = np.array([1 / (shot.apart_from(white, lamp) ** 2 + 1e-60) for shot in self.shots])
        shares = np.maximum(shares / shares.max() - _NEGLIGIBLE_SHARE, 0)
        used = [shot for shot, share in zip(self.shots, shares, strict=True) if share]
        return used, shares[shares > 0] / shares.sum()

    def nearest_shot(self, white: Array, lamp: Lamp | None) -> int:
        return int(np.argmin([shot.apart_from(white, lamp) for shot in self.shots]))

    def level_under(self, white: Array, lamp: Lamp | None) -> float | None:
        used, shares = self._nearest(white, lamp)
        levels = np.array([1.0 if shot is self.shots[0] else shot.level or np.nan for shot in used])
        # A light that was never shot need not be as bright as the one that is nearest in color.
        is_shot = min(white_distance(white, shot.white_rgb) for shot in used) < 3 * SAME_LIGHT
        is_known = np.isfinite(levels).all() and (is_shot or np.abs(np.log2(levels)).max() < 0.1)
        return float(np.prod(levels**shares)) if is_known else None

    def for_light(self, white: Array, lamp: Lamp | None) -> tuple[Chain, LightSeen]:
        (used, shares), own_white = self._nearest(white, lamp), self.shots[0].white_rgb
        matrices, whites, covered = zip(*(shot.adapted(white, lamp) for shot in used), strict=True)
        chains = [
            shot.stages
            if np.array_equal(matrix, np.eye(3))
            else (Matrix(own_white[:, None] * matrix / own_white), *shot.stages)
            for shot, matrix in zip(used, matrices, strict=True)
        ]
        white_xyz = None if any(each is None for each in whites) else shares @ np.array(whites)
        return blended(chains, shares.tolist(), own_white), LightSeen.of(
            white_xyz, any(covered) or self._between(white)
        )

    def _between(self, white: Array) -> bool:
        """Whether a white lies near the line between two of the shots."""
        places = [chroma_of(shot.white_rgb) - chroma_of(white) for shot in self.shots]
        return any(
            np.linalg.norm(a + np.clip(a @ (a - b) / ((a - b) @ (a - b) + 1e-12), 0, 1) * (b - a)) < 2 * SAME_LIGHT
            for a, b in itertools.combinations(places, 2)
        )

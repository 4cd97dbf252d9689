"""The errors to expect of a model off its chart, predicted when it is fitted. None of them is measured."""

from dataclasses import dataclass, field, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.effects import GLARE, NEUTRAL, SLOPES, TINT, TO_CHANNELS, Effects
from ccm_cli.capture.measuring.lighting import Lighting


@dataclass(frozen=True, eq=False)
class Slope:
    """The light across the chart, which may go on beyond it. Places are stored pixels."""

    lighting: Lighting
    deviation: Array  # (3,) of its slopes

    def error_at(self, place: Array) -> float:
        """As a share of the light: what the slope amounts to there, and what it may."""
        (terms,), (gain,) = self.lighting.terms(place[None]), replace(self.lighting, shadow=None).gain(place[None])
        # A lens's falloff grows with the square of the distance, so far out its doubt counts only if it has shown.
        doubt = terms * self.deviation * [2, 2, self.lighting.slopes[2] != 0]
        return float(np.sqrt((1.2 * np.log(gain)) ** 2 + doubt @ doubt))


@dataclass(frozen=True, eq=False)
class Expected:
    surfaces: Array  # the root mean square ΔE00 of each of `surfaces_for(subject)`
    unexplained: float  # likewise of the patches, beyond what any plausible camera gives
    # As shares of the white, each a gray amount and a tint: the chart shot's glare, and how far it may be off.
    glare: Array = field(default_factory=lambda: np.zeros(2))
    glare_deviation: Array = field(default_factory=lambda: np.zeros(2))
    slope: Slope | None = None

    def in_shot(self, lighting: Lighting, effects: Effects, *, in_pixels: bool) -> "Expected":
        """With what a shot's patches showed. Their places tell a sample's light only if they are `in_pixels`."""
        spread, glare = np.sqrt(np.diag(effects.covariance)), np.linalg.solve(TO_CHANNELS, lighting.glare)
        return replace(
            self,
            glare=gray_and_tint(glare),
            glare_deviation=gray_and_tint(np.hypot(spread[GLARE], effects.values[GLARE] - glare)),
            slope=Slope(replace(lighting, glare=np.zeros(3), shadow=None), spread[SLOPES]) if in_pixels else None,
        )

    def widened(self, errors: Array) -> "Expected":
        return replace(self, surfaces=np.hypot(self.surfaces, errors))


def gray_and_tint(amounts: Array) -> Array:
    return np.array([np.linalg.norm(amounts[NEUTRAL]), np.linalg.norm(amounts[TINT])])

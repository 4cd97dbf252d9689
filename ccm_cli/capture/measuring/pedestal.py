"""Telling a wrong black level from glare.

Glare is light, so each channel sees it about as strongly as it sees the white. A wrong black level adds the same
number to all three. The two can be told apart only where the channels differ in their response to white.
"""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.lighting import LightingSurvey

_LEAST = 0.006  # of the white
_TINT_OF_GLARE = 0.2  # how far each channel's glare usually is from their mean, as a share of it
_SLIGHT_GLARE = 0.005  # of the white: what a shot with a wrong black level usually has besides
_ODDS = 8.0


@dataclass(frozen=True)
class Pedestal:
    """What every channel has too much, in the patches' units. It is negative if too much black was subtracted."""

    value: float
    deviation: float


def find_pedestal(survey: LightingSurvey, white_rgb: Array) -> Pedestal | None:
    """None unless a pedestal explains the patches' offset far better than tinted glare does."""
    offset, unit = survey.unshrunk.glare, 1 / white_rgb / np.mean(1 / white_rgb)
    size = float(offset.mean())
    if abs(float(survey.lighting.glare.mean())) < _LEAST:
        return None
    # The offset is measured against a white that holds it too, and glare has the color of the white without it.
    gray = (1 - offset) / np.mean(1 - offset)

    def account(shape: Array, spread: Array) -> tuple[float, float, float]:
        """The logarithm of the likelihood that the offset has this shape, and its amount and deviation if so."""
        covariance = survey.glare_covariance + spread
        weights = np.linalg.solve(covariance, shape)
        precision = float(weights @ shape)
        amount = float(weights @ offset) / precision
        rest = offset - amount * shape
        misfit = rest @ np.linalg.solve(covariance, rest) + np.linalg.slogdet(covariance)[1] + np.log(precision)
        return -float(misfit) / 2, amount, precision**-0.5

    slight = np.hypot(_SLIGHT_GLARE, 0.1 * size) ** 2 * (np.outer(gray, gray) + _TINT_OF_GLARE**2 * np.eye(3))
    as_pedestal, amount, deviation = account(unit, slight)
    as_glare = account(gray, (_TINT_OF_GLARE * size) ** 2 * np.eye(3))[0]
    if as_pedestal - as_glare < np.log(_ODDS):
        return None
    scale = float(unit[0] * white_rgb[0])
    return Pedestal(amount * scale, deviation * scale)

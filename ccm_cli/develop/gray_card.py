"""The light of a picture, from a gray card in it."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Box, Frame
from ccm_cli.capture.measuring.checks import status_of
from ccm_cli.capture.measuring.sampling import sample_patch
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.develop.upright import displayed_size, to_stored
from ccm_cli.errors import CcmError, spelled
from ccm_cli.models.model import FittedModel

_MOST_NOISE = 0.01  # in the mean of any channel, as a share of it
_MOST_COVERED = 0.25
_FAULTS = {
    "small": "it holds too few pixels. Make it larger",
    "clipped": "it is clipped there. Choose a darker gray, or expose less",
    "noisy": "it is too dark there to tell the light. Choose a larger or a brighter area",
    "uneven": "it is not of one color. Keep it inside the card, in the picture as it is displayed",
}


def white_of_card(frame: Frame, region: tuple[float, ...], crop: Box | None, model: FittedModel) -> tuple[float, ...]:
    """The camera's response to white. `region` is x, y, width and height, in the picture as it is displayed."""
    center, sides = _as_stored(region, frame, crop)
    card = sample_patch(frame, center, np.diag(sides), levels := clip_levels(frame))
    for _ in range(3 if frame.lamps else 0):  # off the center, its color depends on the shading that its color picks
        card = sample_patch(frame.under(card.mean), center, np.diag(sides), levels)
    status = status_of(card, model.white_rgb)
    if status == "ok" and not (card.std / np.sqrt(card.counts) < _MOST_NOISE * card.mean).all():
        status = "noisy"
    if status != "ok" or card.blemished > _MOST_COVERED:
        raise CcmError(f"{spelled('white_region')} cannot be used: {_FAULTS.get(status, _FAULTS['uneven'])}.")
    gray = frame.as_chart_shot(card.mean) * model.full_scale
    if tone := model.linearizing_tone:  # a gray has the color of white only behind the curve
        linear, white = np.maximum(tone.apply(np.array([gray, model.white_rgb])), 1e-9)
        gray = tone.undo(linear[None] * white.max() / linear.max())[0]
    return tuple(gray.tolist())


def _as_stored(region: tuple[float, ...], frame: Frame, crop: Box | None) -> tuple[Array, Array]:
    """Its center and its sides."""
    height, width = displayed_size(frame, crop)
    start, sides = np.reshape(region, (2, 2)) / (width, height)
    if not (sides.min() > 0 and start.min() >= 0 and (start + sides).max() <= 1 + 1e-9):
        raise CcmError(f"{spelled('white_region')} x,y,width,height is empty, or leaves this {width}×{height} picture.")
    matrix = to_stored(frame, crop)
    return matrix @ [*(start + sides / 2), 1], np.abs(matrix[:, :2] @ sides)

"""What a fit found out about its chart shots, in sentences that claim no more than the patches show."""

import math

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.lighting import by_channel, is_tinted
from ccm_cli.models.model import FittedModel
from ccm_cli.models.shot import ShotFaults
from ccm_cli.names import METRIC_TITLES

# A mean error that is more than a good shot leaves, by metric.
_POOR = {"de00": 2.5, "de00-sl1": 2.5, "de94": 2.5, "de76": 4.5, "deuv": 4.5}
# Anything less would be printed as 0.
_LEAST_GLARE, _LEAST_SPREAD = 0.00051, 0.0051
_WITHIN_A_CHARTS_TOLERANCE = 0.005  # of the white: copies of a chart differ this much in their black


def shot_lines(model: FittedModel) -> list[str]:
    if not model.shot:
        return []
    found = any(_has_offset(faults) or faults.uneven_light >= _LEAST_SPREAD for faults in model.shot)
    stats = model.held_out_corrected or model.training
    poor = stats is not None and stats.mean > _POOR[model.metric]
    lines = []
    for number, faults in enumerate(model.shot, 1):
        which = f"Shot {number}" if len(model.shot) > 1 else "The shot"
        # The bounds assume that nothing else is wrong, so a poor fit has none.
        offset = _rendering(faults, model) if model.capture.is_rendered or model.tone else _offset(faults, not poor)
        lines.append(f"{which} has {offset}, and {_light(faults, not poor)}.")
    if found:
        lines[-1] += " The fit allows for this."
    # A training error is of the patches as they were shot, so it does not say what a correction has left.
    if stats and poor and (model.held_out_corrected or not found):
        error = f"{'held-out' if model.held_out_corrected else 'training'} {METRIC_TITLES[model.metric]}"
        advice = "Check the chart's edition and reference, the black level, and the overlay for reflections"
        if model.capture.is_rendered:
            advice = "The picture's rendering is the likely cause"
        lines.append(f"A mean {error} of {stats.mean:.1f} remains, which the light does not explain. {advice}.")
    return lines


def _channels(faults: ShotFaults) -> Array:
    return np.array(faults.glare_rgb or [faults.glare] * 3)


def _has_offset(faults: ShotFaults) -> bool:
    return abs(faults.glare) >= _LEAST_GLARE or is_tinted(_channels(faults))


def _rendering(faults: ShotFaults, model: FittedModel) -> str:
    if model.tone or abs(faults.glare) < _LEAST_GLARE:
        return "a tone curve, from which glare cannot be told apart"
    if faults.glare < 0:
        return f"a tone curve that makes its dark patches too dark by {-faults.glare:.1%} of white"
    return f"glare or a tone curve that makes its dark patches too light by {faults.glare:.1%} of white"


def _offset(faults: ShotFaults, bounded: bool) -> str:
    if not _has_offset(faults):
        most = faults.glare_at_most
        bound = f" (under {math.ceil(1000 * most) / 10:.1f}% of white)" if bounded and most else ""
        return f"no glare that the patches can show{bound}"
    amount, channels = f"{abs(faults.glare):.1%} of white", _channels(faults)
    if abs(faults.glare) < _LEAST_GLARE:
        return f"a tint in its dark patches ({by_channel(channels)})"
    if faults.glare < 0:
        cause = ", as from a tone curve or too high a black level" * (-faults.glare > _WITHIN_A_CHARTS_TOLERANCE)
        return f"dark patches that are too dark by {amount}{cause}"
    if faults.pedestal is not None:
        return f"an offset of {amount} that is equal in all channels, as from too low a black level"
    return f"tinted glare of {amount} ({by_channel(channels)})" if is_tinted(channels) else f"glare of {amount}"


def _light(faults: ShotFaults, bounded: bool) -> str:
    if faults.shadow is not None:
        return f"a shadow that takes {faults.shadow:.0%} of the light from part of the chart"
    if faults.uneven_light >= _LEAST_SPREAD:
        return f"light uneven by {faults.uneven_light:.0%}"
    most = faults.uneven_light_at_most
    bound = f" (under {math.ceil(100 * most)}%)" if bounded and most else ""
    return f"no uneven light that the patches can show{bound}"

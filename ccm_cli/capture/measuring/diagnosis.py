"""What is wrong with a shot as a whole: its light, its black level and its exposure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.binning import bin_factor, binned
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.measuring.lighting import LightingSurvey, by_channel, is_tinted
from ccm_cli.capture.measuring.pedestal import Pedestal, find_pedestal
from ccm_cli.errors import Notice, some_of

_STRONG_GLARE, _UNEVEN_LIGHT = 0.015, 0.10
_UNDEREXPOSED = 0.125  # three stops under saturation


def shadow_notices(findings: LightingSurvey, names: Sequence[str]) -> list[Notice]:
    lighting = findings.lighting
    if lighting.shadow is None:
        return []
    shaded = [names[row] for row in np.flatnonzero(lighting.shadow.shaded(lighting.places(findings.centers))).tolist()]
    message = (
        f"a shadow takes {lighting.shadow.depth:.0%} of the light from {len(shaded)} patches: {some_of(shaded)}. "
        "Shoot the chart again, all in one light"
    )
    return [Notice("cast-shadow", message)]


def slope_notices(findings: LightingSurvey) -> list[Notice]:
    spread = replace(findings.lighting, shadow=None).spread(findings.centers)
    message = f"the light is uneven, by {spread:.0%} across the chart. Even it out, or give --flat"
    return [Notice("uneven-light", message)] if spread > _UNEVEN_LIGHT else []


@dataclass(frozen=True, eq=False)
class Glare:
    """Enough to warn of, unless it is taken out."""

    level: Array  # (3,) as a share of white
    may_be_black: bool  # the file states no black level, and nothing in the picture is darker

    @property
    def notice(self) -> Notice:
        mean, tint = float(self.level.mean()), f" ({by_channel(self.level)})" if is_tinted(self.level) else ""
        if mean <= _STRONG_GLARE:
            message = (
                f"tinted glare colors the dark patches ({by_channel(self.level)} of white). Keep colored things away "
                "from the chart, and check the black level"
            )
            return Notice("tinted-glare", message)
        message = (
            f"{'tinted ' * bool(tint)}glare adds {mean:.1%} of white to every patch{tint}. "
            "Shade the lens, and darken the surroundings"
        )
        other_cause = ". If the camera's black is above 0, give --black-level instead"
        return Notice("glare", message + other_cause * self.may_be_black)


def offset_of(findings: LightingSurvey, white_rgb: Array, frame: Frame) -> Glare | Notice | None:
    """What all the patches of a linear shot have too much, or too little: glare, or else a wrong black level."""
    pedestal = find_pedestal(findings, white_rgb)
    if pedestal and _can_be_black(frame, pedestal):
        return Notice("black-level", _wrong_black(frame, pedestal))
    glare = findings.lighting.glare
    if (mean := float(glare.mean())) < -_STRONG_GLARE:
        cause = "Is the black level too high?"
        if frame.black_level == 0 and not _has_dark_frame(frame):
            cause = "The camera may have subtracted too much black, or applied a tone curve"
        return Notice("black-level", f"the dark patches are {-mean:.1%} of white too dark. {cause}")
    if mean > _STRONG_GLARE:
        return Glare(glare, frame.black_level == 0 and _darkest(frame) > 0.7 * float((glare * white_rgb).min()))
    return Glare(glare, False) if mean > 0 and is_tinted(glare) else None


def _darkest(frame: Frame) -> float:
    return float(np.percentile(binned(frame, bin_factor(frame, 200)).mean(axis=2), 2))


def _has_dark_frame(frame: Frame) -> bool:
    return frame.black.shape[:2] == frame.size


def _can_be_black(frame: Frame, pedestal: Pedestal) -> bool:
    """No part of a picture is darker than black, and no black level is under 0."""
    if pedestal.value > 0:
        return _darkest(frame) > 0.7 * pedestal.value
    return _has_dark_frame(frame) or frame.black_level / frame.span + pedestal.value > -2 * pedestal.deviation


def _wrong_black(frame: Frame, pedestal: Pedestal) -> str:
    excess, deviation = pedestal.value * frame.span, pedestal.deviation * frame.span
    seen = f"all three channels read about {_rounded(abs(excess))} too {'high' if excess > 0 else 'low'}"
    if _has_dark_frame(frame):
        return f"the black level seems wrong: {seen}. Check that the dark frame suits this shot"
    likely = max(frame.black_level + excess, 0.0)
    # Most sensors put black at 0 or at a power of two.
    usual = min((0, *(2**power for power in range(2, 14))), key=lambda level: abs(level - likely))
    level = str(usual) if frame.bounded and abs(usual - likely) <= 1.5 * deviation else _rounded(likely)
    return (
        f"the black level is probably {level}, not {frame.black_level:g}: {seen}, which glare seldom does. "
        f"Give --black-level {level}"
    )


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def saturation_notices(frame: Frame, levels: Array) -> list[Notice]:
    """`levels` are the frame's clip levels."""
    channel = int(np.argmin(levels - frame.saturation))
    level, stated = levels[channel], frame.saturation[channel]
    message = f"the sensor saturates at about {level:.5g}, under the white level of {stated:g}"
    return [Notice("low-saturation", message)] if level < stated - 0.02 * frame.span else []


def exposure_notices(rgb: Array, white_rgb: Array, frame: Frame, levels: Array) -> list[Notice]:
    """`rgb` are the usable patches. The white one may be covered, so the white that they imply must be dim too."""
    top = (levels - frame.black_level) / frame.span
    share = float((rgb / top).max())
    if not frame.bounded or max(share, (white_rgb / top).max()) >= _UNDEREXPOSED:
        return []
    message = (
        f"the shot is underexposed: the brightest patch reaches {100 * share:.2g}% of saturation, so noise and any "
        f"error in the black level weigh heavily. Give it {np.log2(0.7 / share):.0f} stops more"
    )
    return [Notice("underexposed", message)]

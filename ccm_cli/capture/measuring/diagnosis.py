"""What is wrong with a shot as a whole: its light, its chart, its black level and its exposure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.binning import bin_factor, binned
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.measuring import checks
from ccm_cli.capture.measuring.competition import explain
from ccm_cli.capture.measuring.expectation import Expectation, of_any_camera
from ccm_cli.capture.measuring.explanations import Explanation, Kind, Seen
from ccm_cli.capture.measuring.lighting import FEWEST_PATCHES, LightingSurvey, by_channel, examine_lighting, is_tinted
from ccm_cli.capture.measuring.pedestal import Pedestal, find_pedestal
from ccm_cli.charts.chart import Chart
from ccm_cli.colorimetry.white import estimate_white
from ccm_cli.errors import Notice, some_of
from ccm_cli.record import PICTURE_REFERENCE

_STRONG_GLARE, _UNEVEN_LIGHT = 0.015, 0.10
_UNEXPLAINED = 3.0  # a mean ΔE00, with the best camera and light that the patches allow
_FAR_IN_A_RENDERED_PICTURE = 22.0  # ΔE94
_MUCH_LEFT = 0.03  # of a patch, beyond what any usual camera explains
_COMPRESSED = 0.02
_UNDEREXPOSED = 0.125  # three stops under saturation


@dataclass(frozen=True, eq=False)
class Sampled:
    rgb: Array  # (n, 3)
    centers: Array
    tilts: Array  # with `reach`, as in `explanations.Seen`
    reach: Array
    misfits: Array  # the patches' errors from `agreement`


@dataclass(frozen=True, eq=False)
class Diagnosis:
    white: Array | None  # the camera's, if the usable patches can tell it
    exponent: float | None  # of the grays
    outliers: Array  # (n,) which patches are far from their reference colors
    compressed: Array  # (n,) and which lie past a knee in the sensor's response
    faults: tuple[Explanation, ...]  # other than glare and uneven light, with changes for all n patches
    glare: "Glare | None"
    notices: Sequence[Notice]  # of the light, of the black level, and of what nothing explains


def diagnose(frame: Frame, chart: Chart, patches: Sampled, ok: Array) -> Diagnosis:
    """The explanations compete first. Patches, glare and light are then judged on what the winners leave."""
    reference, rgb, centers = chart.reference, patches.rgb, patches.centers
    white, survey = _examined(rgb, chart, centers, ok)
    # A shadow across the grays would pass for a tone curve.
    lit = (
        survey.lighting.corrected(rgb, centers, white)
        if survey and white is not None and survey.lighting.shadow
        else rgb
    )
    to_picture = reference.name.startswith(PICTURE_REFERENCE)  # whose own curve is no fault of this shot
    exponent = None if to_picture else checks.gray_exponent(lit[ok], reference.xyz[ok], reference.white)
    linear = checks.looks_linear(exponent) and frame.encoding in ("raw", "linear") and not to_picture

    winners, notices, glare, left = list[Explanation](), list[Notice](), None, 0.0
    if survey and white is not None and not to_picture:
        expected = of_any_camera(
            reference.xyz, reference.white, reference.reflectance, raw=frame.encoding == "raw", factory=frame.factory
        )
        tilts, reach = patches.tilts, patches.reach
        seen = Seen(rgb, white, reference.xyz, reference.white, centers, not linear, survey.lighting, tilts, reach)
        winners, left = _winners(seen, expected, ok, _outliers(rgb, chart, patches, ok, white, survey, linear))
    surveyed = (Kind.SLOPE, Kind.SHADOW) if survey and survey.lighting.shadow else (Kind.SLOPE,)
    faults = tuple(each for each in winners if each.kind not in surveyed)
    mended = rgb - sum(each.change for each in faults)
    if faults:
        white, survey = _examined(mended, chart, centers, ok)

    far = _outliers(mended, chart, patches, ok, white, survey, linear)
    if far.any():
        white, survey = _examined(mended, chart, centers, ok := ok & ~far)
    if survey and white is not None:
        notices += _shadow_notices(survey, [chart.layout.names[row] for row in np.flatnonzero(ok)])
        if linear:
            offset = _offset_of(survey, white, frame)
            glare = offset if isinstance(offset, Glare) else None
            notices += [offset] if isinstance(offset, Notice) else []
            notices += _slope_notices(replace(survey.lighting, shadow=None).spread(survey.centers))
            if left > _MUCH_LEFT and (error := float(survey.effects.errors.mean())) > _UNEXPLAINED:
                notices.append(_unexplained_notice(error))
                faults = tuple(each for each in faults if each.kind is not Kind.FADING)  # an odd sensor would do too
        notices += [notice for each in winners if each.kind is Kind.SLOPE for notice in _slope_notices(each.size)]

    lost = sum((-each.change for each in faults if each.kind is Kind.KNEE), np.zeros(rgb.shape))
    compressed = ok & (lost > _COMPRESSED * np.abs(mended)).any(axis=1)
    if faults:  # the table holds the patches as they were shot
        white = _white_of(rgb, chart, ok & ~compressed)
    return Diagnosis(white, exponent, far, compressed, faults, glare, notices)


def _winners(seen: Seen, expected: Expectation, ok: Array, far: Array) -> tuple[list[Explanation], float]:
    """Patches that seem `far` from their colors take part only if a fault of the whole shot accounts for them."""
    rows, (found, left) = ok, explain(seen.rows(ok), expected.rows(ok))
    if far.any() and (rest := ok & ~far).sum() >= FEWEST_PATCHES:
        others, less = explain(seen.rows(rest), expected.rows(rest))
        rows, found, left = (rest, others, less) if 1.5 * less < left else (rows, found, left)
    return [each.among(rows) for each in found], left


def _outliers(
    rgb: Array,
    chart: Chart,
    patches: Sampled,
    ok: Array,
    white: Array | None,
    survey: LightingSurvey | None,
    linear: bool,
) -> Array:
    far = ok & (patches.misfits > _FAR_IN_A_RENDERED_PICTURE) & (not linear)
    if linear and survey and white is not None:
        light = survey.lighting.light(patches.centers[ok])
        far[ok] = checks.color_outliers(rgb[ok] / white, chart.reference.xyz[ok], chart.reference.white, light)
    return far


def _white_of(rgb: Array, chart: Chart, ok: Array) -> Array | None:
    if ok.sum() < 3:
        return None
    white = estimate_white(rgb[ok], chart.reference.xyz[ok], chart.reference.white, np.ones(ok.sum()))
    return white if (white > 0).all() else None


def _examined(rgb: Array, chart: Chart, centers: Array, ok: Array) -> tuple[Array | None, LightingSurvey | None]:
    """The camera's white and the lighting, each if the usable patches can tell it."""
    white, reference = _white_of(rgb, chart, ok), chart.reference
    if white is None or ok.sum() < FEWEST_PATCHES:
        return white, None
    return white, examine_lighting(rgb[ok] / white, reference.xyz[ok], reference.white, centers[ok], np.ones(ok.sum()))


def fault_notice(fault: Explanation) -> Notice:
    size = fault.size
    if fault.kind is Kind.SHADOW:
        message = f"the light changes by {size:.0%} at a shadow's edge. Shoot the chart again, all in one light"
        return Notice("cast-shadow", message)
    if fault.kind is Kind.MIXED_LIGHT:
        message = (
            f"the light's color changes across the chart, by {size:.0%} in red against blue. Light it with one kind "
            "of lamp, and keep colored walls and windows away. A lens that tints its corners needs --flat"
        )
        return Notice("mixed-light", message)
    if fault.kind is Kind.FLICKER:
        message = (
            f"the lamp flickers, and leaves bands that differ by {size:.0%}. Use a shutter time that is a multiple of "
            "1/100 s where the mains has 50 Hz, or of 1/120 s where it has 60, or else a mechanical shutter"
        )
        return Notice("flicker", message)
    if fault.kind is Kind.KNEE:
        message = f"the response bends near its top, where it loses {size:.0%} of the signal. Expose a stop less"
        return Notice("nonlinear", message)
    if fault.kind is Kind.POWER:
        message = (
            f"the patches are not linear: they follow a power of {1 + size:.2f}, not 1. Turn off any curve in the "
            "camera, or fit with --tone on"
        )
        return Notice("nonlinear", message)
    message = (
        f"the chart seems faded: its colors are {size:.0%} paler than the reference's, and a model from it makes "
        "everything too vivid. Use another chart, or measure this one for --reference. If it is new, the sensor may "
        "mix its channels more than is usual"
    )
    return Notice("faded-chart", message)


def _unexplained_notice(error: float) -> Notice:
    message = (
        f"the patches are off by a mean ΔE00 of {error:.1f}, which no glare, light, curve or fading explains. Check "
        "the chart's edition and reference, and look for reflections in the overlay"
    )
    return Notice("unexplained", message)


def _shadow_notices(survey: LightingSurvey, names: Sequence[str]) -> list[Notice]:
    lighting = survey.lighting
    if lighting.shadow is None:
        return []
    shaded = [names[row] for row in np.flatnonzero(lighting.shadow.shaded(lighting.places(survey.centers))).tolist()]
    message = (
        f"a shadow takes {lighting.shadow.depth:.0%} of the light from {len(shaded)} patches: {some_of(shaded)}. "
        "Shoot the chart again, all in one light"
    )
    return [Notice("cast-shadow", message)]


def _slope_notices(spread: float) -> list[Notice]:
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


def _offset_of(survey: LightingSurvey, white_rgb: Array, frame: Frame) -> Glare | Notice | None:
    """What all the patches of a linear shot have too much, or too little: glare, or else a wrong black level."""
    pedestal = find_pedestal(survey, white_rgb)
    if pedestal and _can_be_black(frame, pedestal):
        return Notice("black-level", _wrong_black(frame, pedestal))
    glare = survey.lighting.glare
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

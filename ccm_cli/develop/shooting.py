"""What the user says about how pictures were taken, and from that, the conditions of each one."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.colorimetry.white import white_distance
from ccm_cli.errors import CcmError, Notice, some_of, spelled
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.lights.chart_lights import ChartLights
from ccm_cli.models.lights.factory import FactoryLights
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.light import LightSeen
from ccm_cli.models.model import FittedModel
from ccm_cli.models.noise_tuning import parse_sigma
from ccm_cli.record import exposure_ratio
from ccm_cli.settings import choice, flag, name_or_file, numbers, setting

White = str | tuple[float, ...] | Lamp  # model, as-shot, the camera's response to white, or a temperature
_OTHER_LIGHT = 0.1  # a `white_distance` that a camera's automatic white balance does not reach in one light


def parse_white(value: Any) -> White:
    if isinstance(value, str) and value.lower() in ("model", "as-shot"):
        return value.lower()
    with contextlib.suppress(ValueError):
        return numbers(3, low=1e-30, high=1e30)(value)
    with contextlib.suppress(ValueError):
        if (lamp := Lamp.named(name_or_file(value))) and lamp.power:
            return lamp
    raise ValueError("model, as-shot, R,G,B above 0, a temperature such as 3200K, or a patch table")


def _as_shot_error(model: FittedModel) -> float:
    """How far the camera's own white balance missed the white of the chart shot. It is 0 where none was recorded."""
    recorded = model.capture.as_shot_white
    return white_distance(np.array(recorded), model.white_rgb) if recorded and min(recorded) > 0 else 0.0


@dataclass(frozen=True)
class Shooting:
    """The options that bring a picture or a table back to the conditions of the chart shot."""

    white: White | None = setting(None)
    light: Lamp | None = setting(None)
    adapt: str = setting("auto", choice("auto", "off"))
    match_exposure: bool = setting(False, flag)
    sigma: str | tuple[float, ...] | None = setting(None, parse_sigma)
    white_region: tuple[float, ...] | None = setting(None, numbers(4))  # a gray card in each picture

    @property
    def names_light(self) -> bool:
        return self.white is not None or self.light is not None

    @property
    def _lamp_for_white(self) -> Lamp | None:
        """The lamp from which the white must be worked out, if it must."""
        return self.white if isinstance(self.white, Lamp) else self.light if self.white is None else None

    def check(self, model: FittedModel) -> list[Notice]:
        """Refuse once what would fail on every input, and warn once of what holds for them all."""
        if self.white_region:
            return replace(self, white=(1.0, 1.0, 1.0), white_region=None).check(model)
        if self.sigma is not None:
            model.noise_tuning()
        if self.match_exposure and not model.capture.exposure_s:
            raise CcmError(
                f"{spelled('match_exposure')} needs the chart shot's exposure time, which the model does not record."
            )
        notices = []
        if (lamp := self._lamp_for_white) and lamp.typical:
            model.white_under(lamp)
            if model.lights and model.lights.whites_are_estimates:
                message = (
                    f"the white under {lamp.name} was worked out from an estimate of the chart's lamp, so grays may be "
                    "tinted. Give --white as-shot or R,G,B, or fit again with --light for the chart's lamp"
                )
                notices.append(Notice("estimated-white", message))
        fixed = model.lights.balance_notices if isinstance(model.lights, ChartLights) else []
        if self.white == "as-shot" and fixed:
            notices += fixed
        elif self.white == "as-shot" and (off := _as_shot_error(model)) > _OTHER_LIGHT:
            message = (
                f"the white balance that the camera recorded for the chart shot is {math.expm1(off):.0%} off the "
                "chart's own grays, so --white as-shot may tint the pictures too. Was the camera set to a fixed white "
                "balance? For pictures in the chart's light, leave --white out"
            )
            notices.append(Notice("estimated-white", message))
        if self.adapt == "off" and self.light and self.white is not None:
            raise CcmError(
                f"{spelled('light')} does nothing when both {spelled('white')} and {spelled('adapt')} off are given. "
                "Drop one of the three."
            )
        if self.adapt == "auto" and model.cannot_adapt and (self.light or self.white not in (None, "model")):
            message = (
                f"this model cannot adapt to another light, since {model.cannot_adapt}. It rebalances the white, which "
                "serves for a small change of light only. --adapt off does the same without this warning"
            )
            notices.append(Notice("cannot-adapt", message))
        return notices

    def conditions(self, model: FittedModel, as_shot_white: Array | None = None) -> Conditions:
        """All that does not depend on an input's pixels or exposure."""
        white, lamp = self.white, self.light
        if white is None and lamp and lamp.typical is None and as_shot_white is not None:
            white = "as-shot"  # this kind of lamp has no white of its own
        if white == "as-shot" and as_shot_white is None:
            raise CcmError(
                f"it records no white balance, so {spelled('white')} as-shot cannot work. Give R,G,B or a patch table."
            )
        if isinstance(white, Lamp):
            response, lamp = model.white_under(white), lamp or white
        else:
            named = {None: None, "model": model.white_rgb, "as-shot": as_shot_white}
            response = np.array(white) if isinstance(white, tuple) else named[white]  # type: ignore[assignment]
        noise = np.array(self.sigma) if isinstance(self.sigma, tuple) else None
        return Conditions(response, noise=noise, lamp=lamp, adapt=self.adapt == "auto")

    def misses_light(self, model: FittedModel, as_shot_white: Array | None) -> bool:
        """Whether an input was plainly shot in another light than the one that it is being corrected for."""
        if self.white is not None or as_shot_white is None or model.pooled or (self.light and not self.light.typical):
            return False
        if self.light:  # a recorded white that missed the chart's says nothing against the user's word
            off = white_distance(as_shot_white, model.white_under(self.light))
            return _as_shot_error(model) <= _OTHER_LIGHT and off > 2 * _OTHER_LIGHT
        # A camera that is set to a fixed white balance records the same white for the chart and for every picture.
        chart_whites = [model.white_rgb, *([np.array(model.capture.as_shot_white)] * any(model.capture.as_shot_white))]
        return all(white_distance(as_shot_white, np.maximum(white, 1e-9)) > _OTHER_LIGHT for white in chart_whites)

    def misses_any_light(self, model: FittedModel, as_shot_whites: Array | None) -> bool:
        """The same for a table's rows, (n, 3)."""
        if as_shot_whites is None:
            return False
        return any(self.misses_light(model, white) for white in np.unique(as_shot_whites, axis=0)[:100])

    def of_colors(self, model: FittedModel, white: Array | None = None, rgb_std: Array | None = None) -> Conditions:
        """For colors of one light. `white` is their as-shot white, and `rgb_std`, (n, 3), the noise of their pixels."""
        conditions = self.conditions(model, white)
        if self.sigma != "auto":
            return conditions
        if rgb_std is None:
            raise CcmError(
                f"{spelled('sigma')} auto needs a picture, or a table with the columns R_std, G_std and B_std."
            )
        return replace(conditions, noise=np.sqrt(np.mean(rgb_std**2, axis=0)))

    def of_frame(self, frame: Frame, model: FittedModel) -> tuple[Conditions, list[Notice]]:
        """All but the noise of `--sigma auto`, which is measured on the balanced picture."""
        conditions = self.conditions(model, frame.as_shot_white)
        ratio = exposure_of(frame, model, conditions)
        if self.match_exposure:
            if ratio is None:
                raise CcmError(f"it lacks the exposure time, ISO or f-number that {spelled('match_exposure')} needs.")
            return replace(conditions, exposure=ratio), _matching_notices(frame, model, conditions)
        if ratio and abs(math.log2(ratio)) > 0.15 and not model.exposure_invariant:
            message = (
                f"it is exposed {math.log2(ratio):+.1f} stops from the chart shot, and {model.spec} is not exposure "
                "invariant. If the light is the same, give --match-exposure"
            )
            return conditions, [Notice("other-exposure", message)]
        return conditions, []

    def light_notices(self, model: FittedModel, light: LightSeen) -> list[Notice]:
        own_light = self.light is None and self.white in (None, "model")  # `fit` has warned of that one
        if light.known or own_light or self.adapt == "off" or model.cannot_adapt:
            return []
        if isinstance(model.lights, FactoryLights):
            return [model.lights.beyond(light)]
        cause = f"does not go with the lamp {self.light.name}" if self.light else "is unlike that of any usual lamp"
        message = (
            f"its white {cause}, so it was corrected as for the nearest light that the model covers "
            f"({light}). Check the white, or shoot the chart in this light"
        )
        return [Notice("unknown-light", message)]


def exposure_of(frame: Frame, model: FittedModel, conditions: Conditions) -> float | None:
    """A frame's exposure by its settings, as `Conditions.exposure`. None if the frame or the model lacks one."""
    # A chart shot that release 1.0.0 read has only its nominal ISO on record, so like is compared with like.
    settings = frame.settings if model.capture.gain_map else replace(frame.settings, gain_iso=None)
    ratio = exposure_ratio(settings, model.capture.settings)
    return ratio and ratio * (model.level_in(conditions) or 1.0)


def _matching_notices(frame: Frame, model: FittedModel, conditions: Conditions) -> list[Notice]:
    doubts = []
    if frame.settings.gain_iso and not model.capture.gain_map:
        doubts.append(
            "a camera mode makes its gain differ from its ISO, and the model is too old to record the chart shot's "
            "mode. Its exposure was matched as if both had the same mode. Calibrate again to be sure"
        )
    if model.level_in(conditions) is None:
        doubts.append(
            "the model does not record how bright this light is, so the exposure was matched to the chart shot of its "
            "first light, and the lightness may be far off. Calibrate again, with a chart shot in this light"
        )
    if frame.settings.flash:
        doubts.append("a flash fired, whose light does not follow the exposure time, so its lightness may be off")
    return [Notice("other-exposure", message) for message in doubts]


def other_light_notice(names: Sequence[object]) -> list[Notice]:
    """One warning for all the inputs that `Shooting.misses_light`."""
    if not names:
        return []
    subject = f"{names[0]} was" if len(names) == 1 else f"{len(names)} inputs ({some_of(map(str, names), 3)}) were"
    message = (
        f"{subject} corrected for another light than the recorded white balance shows. If that white balance is right, "
        "the result has a color cast. Give --white as-shot to correct each for its own light, or --white model if the "
        "light was the model's own"
    )
    return [Notice("other-light", message)]

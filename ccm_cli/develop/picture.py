"""One picture from stored values to output pixels: through the model, and into the output space."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Box, Frame
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.colorimetry.spaces import SRGB_CURVE, Space, space_named
from ccm_cli.develop.noise import UNKNOWN, FrameNoise, noise_of
from ccm_cli.develop.shooting import Shooting
from ccm_cli.develop.source import Tools, source_of
from ccm_cli.develop.upright import Upright, with_square_pixels
from ccm_cli.errors import CcmError, Notice
from ccm_cli.models.conditions import Resolved
from ccm_cli.models.model import FittedModel
from ccm_cli.names import DEMOSAICS, HIGHLIGHTS, SPACES
from ccm_cli.numerals import to_number
from ccm_cli.settings import choice, numbers, setting
from ccm_cli.transform.curves import MAX_SIZE, ChannelCurves
from ccm_cli.transform.engine.render import engine_notices, renderer_for
from ccm_cli.transform.engine.task import Encoding, Highlights, Steps
from ccm_cli.transform.lattice import knots
from ccm_cli.transform.matrix import Matrix, gains

_MOST_STOPS = 40
_BRIGHTEST = 16.0  # a float output follows its curve this far above white
_USUAL_BORDER = 0.03  # of the area: most cameras ask to drop a few pixels at each edge


def _parse_exposure(value: Any) -> str | float:
    text = str(value).strip().lower()
    if text in ("sensor", "chart"):
        return text
    if (stops := to_number(text)) is None or abs(stops) > _MOST_STOPS:
        raise ValueError(f"sensor, chart, or stops from -{_MOST_STOPS} to {_MOST_STOPS}")
    return stops


def _parse_denoise(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, bool):
        return "auto" if value else "off"
    if isinstance(value, str) and value.strip().lower() in ("off", "auto"):
        return value.strip().lower()
    try:
        sigma = numbers(1, 3, low=0)(value)
    except ValueError:
        raise ValueError("off, auto, or the noise in the table's RGB units, as one number or as R,G,B") from None
    return sigma * (3 // len(sigma)) if any(sigma) else "off"


@dataclass(frozen=True)
class Rendering:
    """The options that shape the output pixels."""

    space: Space = setting(space_named(SPACES[0]))
    exposure: str | float = setting("sensor", _parse_exposure)
    demosaic: str = setting(DEMOSAICS[0], choice(*DEMOSAICS))
    crop: str | None = setting(None, choice("sensor", "camera"))
    denoise: str | tuple[float, ...] = setting("off", _parse_denoise)
    highlights: Highlights = setting(HIGHLIGHTS[0], choice(*HIGHLIGHTS))

    def box_in(self, frame: Frame) -> Box | None:
        return frame.crop if self.crop == "camera" else None

    def gain(self, model: FittedModel) -> float:
        """The output value of a perfect white that is exposed as the chart was."""
        if isinstance(self.exposure, str):
            return 1 / _brightest_neutral(model) if self.exposure == "sensor" else 1.0
        return 2.0**self.exposure


def _brightest_neutral(model: FittedModel) -> float:
    """The Y of the brightest gray that the camera records, where the chart's white is 1."""
    headroom = float(model.full_scale / model.white_rgb.max())
    return float(model.apply(headroom * model.white_rgb)[1]) if model.tone else headroom


@dataclass(frozen=True, eq=False)
class Developed:
    """A picture that is ready to be rendered. Its shares and its notices are complete once it has been."""

    upright: Upright
    resolved: Resolved
    noise: FrameNoise | None  # where an option needed it
    in_other_light: bool  # and yet corrected for the chart's
    first_notices: tuple[Notice, ...]

    @functools.cached_property
    def pixels(self) -> Array:
        """(height, width, 3), or with alpha (height, width, 4)."""
        return self.upright.whole()

    @property
    def clipped(self) -> float:
        """The share of the pixels that saturated in the camera."""
        return min(self.upright.counts.saturated / self.upright.area, 1.0)

    @property
    def out_of_range(self) -> float:
        """The share that an integer output could not hold."""
        return min(self.upright.counts.out_of_range / self.upright.area, 1.0)

    @property
    def notices(self) -> tuple[Notice, ...]:
        remark = Notice("not-finite", "it holds NaN or infinite values, which were read as 0 or as very large")
        return (*self.first_notices, *[remark] * bool(self.upright.counts.not_finite))


def require_known_scale(model: FittedModel) -> None:
    if model.known_full_scale is None:
        raise CcmError(
            f"the model was fitted to RGB values of up to {model.brightest:g}, far above its full_scale of "
            f"{model.full_scale:g}, so it cannot tell what an image's values mean. Add a full_scale column "
            "(the value of a saturated pixel) to the table, and fit again."
        )


def balance_for(model: FittedModel, resolved: Resolved) -> Array:
    """(3,) from a frame's signal to what is demosaiced, where the brightest neutral that the sensor records is 1."""
    return resolved.gains * model.white_rgb.max() / model.white_rgb


def develop(
    frame: Frame, model: FittedModel, shooting: Shooting, rendering: Rendering, tools: Tools, dtype: type = np.float32
) -> Developed:
    """Prepare to correct a frame into pixels of `dtype`, which is uint16 or float32."""
    if shooting.white_region:
        from ccm_cli.develop.gray_card import white_of_card

        white = white_of_card(frame, shooting.white_region, rendering.box_in(frame), model)
        shooting = replace(shooting, white=white, white_region=None)
    conditions, notices = shooting.of_frame(frame, model)
    resolved, levels, noise = model.resolve(conditions), clip_levels(frame), None
    missed = shooting.misses_light(model, frame.as_shot_white)
    frame = frame if missed else frame.under(resolved.white)  # else it keeps the shading for its own white balance
    balance, denoises = balance_for(model, resolved), rendering.denoise != "off"
    if denoises or shooting.sigma == "auto":
        noise = noise_of(
            frame, levels, model, np.array(rendering.denoise) if isinstance(rendering.denoise, tuple) else None
        )
        if noise.source == UNKNOWN:
            message = (
                "it is too small or too clipped to show its noise, which was taken as 0. Give the noise as a number"
            )
            notices.append(Notice("no-noise-given", message))
    if noise and shooting.sigma == "auto":
        resolved = model.resolve(replace(conditions, noise=noise.of_pixels(balance) * model.full_scale))

    to_output = rendering.gain(model) * rendering.space.from_xyz(model.white_xyz)
    unbalanced = model.full_scale * model.white_rgb / model.white_rgb.max()
    front = np.diag(unbalanced)
    if frame.to_chart_shot is not None:
        front = (unbalanced * balance)[:, None] * frame.to_chart_shot / balance
    steps = Steps(
        noise.for_kernel(balance) if noise and denoises else None,
        (Matrix(front), *resolved.stages, Matrix(to_output)),
        _brightest_neutral(model) * to_output @ model.white_xyz,
        encoding_of(rendering.space),
        None if rendering.highlights == "clip" else np.linalg.inv(to_output),
    )
    source = source_of(frame, levels, balance, rendering.demosaic, tools, rendering.highlights)
    renderer = renderer_for(source, steps, tools.threads)
    upright = Upright(renderer, frame, rendering.box_in(frame), dtype, tools.threads, tools.passing)
    notices += [*shooting.light_notices(model, resolved.light), *crop_notices(frame, rendering.crop), *engine_notices()]
    return Developed(upright, resolved, noise, missed, (*frame.notices, *notices))


def camera_rgb(frame: Frame, rendering: Rendering, tools: Tools) -> Array:
    """(height, width, 3) upright float32 camera RGB, not white-balanced, with saturation at 1."""
    balance = np.ones(3) if frame.as_shot_white is None else frame.as_shot_white.max() / frame.as_shot_white
    source = source_of(frame, levels := clip_levels(frame), balance, rendering.demosaic, tools, highlights=None)
    renderer, square = (
        renderer_for(source, Steps(chain=(gains(1 / balance),))),
        replace(frame, alpha=None, pixel_aspect=1),
    )
    pixels = Upright(renderer, square, rendering.box_in(frame), np.float32, tools.threads).whole()
    if frame.bounded and frame.gain is None:
        # Exactly 1 is how a float picture says that it is clipped.
        np.copyto(pixels, 1, where=pixels >= ((levels - frame.black_level) / frame.span).astype(np.float32))
    return with_square_pixels(pixels, frame)


def crop_notices(frame: Frame, crop: str | None) -> list[Notice]:
    if (
        crop
        or frame.crop is None
        or frame.crop[2] * frame.crop[3] > (1 - _USUAL_BORDER) * frame.size[0] * frame.size[1]
    ):
        return []
    message = (
        f"the file asks to be cropped to {frame.crop[2]}×{frame.crop[3]}, and all {frame.size[1]}×{frame.size[0]} "
        f"pixels "
        "were kept. Give --crop camera to crop it, or --crop sensor to keep them without this warning"
    )
    return [Notice("uncropped", message)]


@functools.lru_cache(maxsize=4)
def encoding_of(space: Space) -> Encoding:
    """An output space's curve, in the form that the kernel takes."""
    if space.curve == SRGB_CURVE:
        return "srgb"
    if not space.encoded:
        return None
    upper = _BRIGHTEST if space.curve else 1.0
    return ChannelCurves(upper, space.encode(np.tile(knots(MAX_SIZE, upper, 2)[:, None], 3)).T)

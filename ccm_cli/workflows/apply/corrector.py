"""A model with all the options that decide its pixels. A batch and `Model.correct` both use it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.saturation import clip_levels, has_even_top
from ccm_cli.develop.noise import demosaicing_toe
from ccm_cli.develop.picture import Developed, Rendering, balance_for, develop, require_known_scale
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice, naming
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.picture.stamp import file_digest
from ccm_cli.formats.profile.model_json import format_model
from ccm_cli.models.model import FittedModel
from ccm_cli.names import SPACES
from ccm_cli.settings import Values, changed_from_defaults, settings_from
from ccm_cli.transform.demosaic import TOE
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder, developing_tools
from ccm_cli.workflows.inputs.options import load_rendering, load_shooting

_ORDER_IN_STAMPS = ("space", "exposure", "white", "match_exposure", "demosaic", "sigma")  # as release 1.0.0 had them


@dataclass(frozen=True, eq=False)
class Corrector:
    model: FittedModel
    decode: DecodeOptions
    shooting: Shooting
    rendering: Rendering
    notices: tuple[Notice, ...] = ()  # those that hold for every picture

    @classmethod
    def of(cls, model: FittedModel, values: Values) -> "Corrector":
        shooting = load_shooting(values)
        notices = tuple(shooting.check(model))
        require_known_scale(model)
        rendering = load_rendering(values)
        if shooting.sigma == "auto" and rendering.denoise != "off":
            raise CcmError(
                "--sigma auto would tune the model for the noise that --denoise takes out. Give one of the two."
            )
        return cls(model, settings_from(DecodeOptions, values), shooting, rendering, notices)

    @functools.cached_property
    def decoder(self) -> Decoder:
        return Decoder(self.decode, self.model.capture)

    def correct(
        self,
        capture: Capture,
        frame: Frame,
        dtype: type,
        threads: int,
        passing: Callable[[Array], None] = lambda _: None,
    ) -> Developed:
        tools = replace(developing_tools(threads), passing=passing)
        try:
            picture = develop(frame, self.model, self.shooting, self.rendering, tools, dtype)
        except CcmError as error:
            raise CcmError(naming(capture, error)) from None
        if self.model.picture and isinstance(capture, Path) and capture.name != self.model.table_name:
            message = f"it gets the light, exposure and glare of {self.model.table_name}, whose own model this is"
            return replace(picture, first_notices=(*picture.first_notices, Notice("other-picture", message)))
        return picture

    def first_right_renderer(self, path: Path) -> int:
        """The first version of the renderer that gave this input the pixels that it gets today."""
        frame = self.decoder.read(path)
        # Release 1.0.0 read any higher ISO as 65535, took a bright, even area for a clipped one, and overrated noise.
        iso_misread = self.shooting.match_exposure and (frame.settings.iso or 0) > 65535
        if iso_misread or has_even_top(frame) or self.shooting.sigma == "auto":
            return max(frame.read_alike_since, 2)
        # It also lowered red and blue in a noisy mosaic.
        balance = balance_for(self.model, self.model.resolve(self.shooting.of_frame(frame, self.model)[0]))
        is_ours = frame.is_bayer and self.rendering.demosaic == "directional"
        was_biased = is_ours and demosaicing_toe(frame, clip_levels(frame), balance) != TOE
        return max(frame.read_alike_since, 2 if was_biased else 1)

    def ingredients(self) -> list[object]:
        return [format_model(self.model), *option_ingredients(self.decode, self.shooting, self.rendering, self.model)]


def option_ingredients(
    decode: DecodeOptions, shooting: Shooting, rendering: Rendering, model: FittedModel | None
) -> list[object]:
    """All that shapes an output besides its input and model, for the stamp that tells a rerun what is up to date."""
    digests: dict[object, str] = {path: file_digest(path) for path in decode.files}
    frames = [[digests[path] for path in group] for group in (decode.dark, decode.flat, decode.files)]
    # Defaults are left out, so that a later option with a default does not outdate every output.
    changed = changed_from_defaults(rendering) | changed_from_defaults(shooting)
    if "space" in changed and (name := changed.pop("space").name) != SPACES[0]:
        changed["space"] = name
    if decode.gain_map != "auto":
        changed["gain_map"] = decode.gain_map
    # These only silence a warning.
    if changed.get("crop") == "sensor":
        del changed["crop"]
    if changed.get("white") == "model" and "light" not in changed:
        del changed["white"]
    if model is None or model.lights is None:
        changed.pop("adapt", None)
    in_order = {name: changed[name] for name in (*_ORDER_IN_STAMPS, *sorted(changed)) if name in changed}
    return [in_order, (frames, decode.encoding, decode.black_level, decode.white_level)]

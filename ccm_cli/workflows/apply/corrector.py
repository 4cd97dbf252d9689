"""A model with all the options that decide its pixels. A batch and `Model.correct` both use it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.develop.picture import Developed, Rendering, develop, require_known_scale
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice, naming
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.profile.model_json import format_model
from ccm_cli.models.model import FittedModel
from ccm_cli.settings import Values, settings_from
from ccm_cli.workflows.apply.recipe import option_ingredients
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder, developing_tools
from ccm_cli.workflows.inputs.options import load_rendering, load_shooting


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

    def ingredients(self) -> list[object]:
        return [format_model(self.model), *option_ingredients(self.decode, self.shooting, self.rendering, self.model)]

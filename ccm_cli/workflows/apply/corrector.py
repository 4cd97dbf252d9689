"""A model with all the options that decide its pixels. A batch and `Model.correct` both use it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xxhash

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.develop.picture import Developed, develop, require_known_scale
from ccm_cli.errors import CcmError, Notice, naming, spelled
from ccm_cli.formats.captures import Capture
from ccm_cli.models.model import FittedModel
from ccm_cli.workflows.batch.runner import BatchOptions, run_one
from ccm_cli.workflows.batch.task import Outcome
from ccm_cli.workflows.inputs.decoding import Decoder, developing_tools
from ccm_cli.workflows.inputs.options import Developing


@dataclass(frozen=True, eq=False)
class Corrector:
    model: FittedModel
    options: Developing
    card_notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, model: FittedModel, options: Developing, batch: BatchOptions) -> "Corrector":
        """A gray card in a capture of its own is read once, and gives every picture its white."""
        if options.gray_card is None:
            return cls(model, options)
        white = run_one(cls(model, options)._white_of_card, options.gray_card, batch)
        shooting = replace(options.shooting, white=white.required(), white_region=None)
        return cls(model, replace(options, shooting=shooting, gray_card=None), tuple(white.warnings))

    def _white_of_card(self, capture: Capture, threads: int) -> Outcome[tuple[float, ...]]:
        from ccm_cli.develop.gray_card import white_of_card

        frame, region = self.decoder.read(capture), self.options.shooting.white_region
        assert region
        white = white_of_card(frame, region, self.options.rendering.box_in(frame), self.model)
        return Outcome(capture, "measured", white, notices=frame.notices)

    def check(self) -> list[Notice]:
        """Refuse once what would fail on every picture, and warn once of what holds for them all."""
        shooting, rendering = self.options.shooting, self.options.rendering
        notices = [*self.card_notices, *shooting.check(self.model)]
        require_known_scale(self.model)
        if shooting.sigma == "auto" and rendering.denoise != "off":
            raise CcmError(
                f"{spelled('sigma')} auto would tune the model for the noise that {spelled('denoise')} takes out. Give "
                "one of the two."
            )
        if rendering.exposure == "chart" and not self.model.knows_exposure:
            message = (
                "the model was made without a chart shot, so the exposure of a white is unknown, and lightness and "
                "chroma are on an arbitrary scale. For true colors, calibrate with a chart in this light"
            )
            notices.append(Notice("unknown-exposure", message))
        return notices

    @functools.cached_property
    def decoder(self) -> Decoder:
        return Decoder(self.options.decode, self.model.capture)

    @property
    def white(self) -> float:
        """The output value of a perfect white, or 0 if nothing tells it."""
        return self.options.rendering.gain(self.model) * self.model.knows_exposure

    def correct(
        self,
        capture: Capture,
        frame: Frame,
        dtype: type,
        threads: int,
        passing: Callable[[Array], None] = lambda _: None,
    ) -> Developed:
        tools, model = replace(developing_tools(threads), passing=passing), self.model
        try:
            picture = develop(frame, model, self.options.shooting, self.options.rendering, tools, dtype)
        except CcmError as error:
            raise CcmError(naming(capture, error)) from None
        return replace(picture, first_notices=(*picture.first_notices, *other_picture_notices(model, frame)))


def other_picture_notices(model: FittedModel, frame: Frame) -> list[Notice]:
    if not model.picture or model.picture.get("fingerprint") == fingerprint(frame):
        return []
    message = f"it gets the light, exposure and glare of {model.table_name}, whose own model this is"
    doubt = "" if "fingerprint" in model.picture else ". The model is too old to tell if this is that picture"
    return [Notice("other-picture", message + (doubt or ", and it is another picture"))]


def fingerprint(frame: Frame) -> str:
    """Tells a picture from others, whatever its name and its tags. Some rows are enough for that."""
    return xxhash.xxh3_64(np.ascontiguousarray(frame.data[:: 1 + len(frame.data) // 256]).data).hexdigest()

"""One file of a batch, from its name to a sealed output. The same job runs locally and on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.develop.picture import Developed
from ccm_cli.develop.samples import clipped_pixels
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.files import reason, showing_content
from ccm_cli.formats.input_digest import InputDigest
from ccm_cli.formats.metadata.carried import delivered
from ccm_cli.formats.outputs import replacing, require_replaceable
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.picture.content import Output
from ccm_cli.formats.picture.exr import write_exr, write_half_exr
from ccm_cli.formats.picture.jpeg import write_jpeg
from ccm_cli.formats.picture.png import write_png
from ccm_cli.formats.picture.tiff import write_tiff
from ccm_cli.formats.profile.icc import space_profile
from ccm_cli.models.lights.light import LightSeen
from ccm_cli.models.noise_tuning import NoiseTuning
from ccm_cli.names import IMAGE_FORMATS, METADATA_CHOICES
from ccm_cli.settings import choice, flag, setting
from ccm_cli.workflows.apply.corrector import Corrector
from ccm_cli.workflows.apply.recipe import Recipe
from ccm_cli.workflows.apply.thumbnails import Thumbnails
from ccm_cli.workflows.batch.task import Outcome

# Each format's suffix, sample type and writer.
FORMATS: dict[str, tuple[str, type, Callable[[Path, Output], list[Notice]]]] = {
    "tiff": (".tif", np.uint16, write_tiff),
    "tiff-float": (".tif", np.float32, write_tiff),
    "png": (".png", np.uint16, write_png),
    "exr": (".exr", np.float32, write_exr),
    "exr-half": (".exr", np.float32, write_half_exr),
    "jpeg": (".jpg", np.uint16, write_jpeg),
}

MUCH_CLIPPED = 0.05  # of the pixels

_NOISE_SOURCES = {
    "given": "as given",
    "sensor": "from the sensor data",
    "file": "from the file's noise profile",
    "model": "from the chart shot, scaled by ISO",
    "picture": "estimated from the picture",
    "unknown": "not known",
}


def _format_named(value: Any) -> str:
    name: str = choice(*IMAGE_FORMATS)(value)
    return {"tif": "tiff", "jpg": "jpeg"}.get(name, name)


@dataclass(frozen=True)
class Delivery:
    """The options on how outputs are stored."""

    format: str | None = setting(None, _format_named)  # None until the output's name has been looked at
    compress: bool = setting(False, flag)
    metadata: str = setting(METADATA_CHOICES[0], choice(*METADATA_CHOICES))
    overwrite: bool = setting(False, flag)
    dry_run: bool = setting(False, flag)
    space: str | None = setting(None, str)  # None where the user named none, since JPEG has its own default

    def ingredients(self) -> list[object]:
        """For the recipe, which leaves defaults out."""
        return [self.format, self.compress, *[self.metadata] * (self.metadata != METADATA_CHOICES[0])]

    @property
    def dtype(self) -> type:
        return FORMATS[self.format or "tiff"][1]


@dataclass(frozen=True, eq=False)
class NoiseUsed:
    source: str  # given, file, model, picture or unknown
    sigma: Array  # (3,) of one stored sample at the picture's mean signal, in the table's RGB units

    def __str__(self) -> str:
        return f"noise {':'.join(f'{value:.2g}' for value in self.sigma)}, {_NOISE_SOURCES[self.source]}"


@dataclass(frozen=True, eq=False)
class Delivered:
    """An output. Its outcome's status is written or skipped, or in a dry run, planned."""

    clipped: float | None = (
        None  # as in `Developed`, like the next. None if no picture was written yet, or it does not say
    )
    out_of_range: float | None = None
    tuning: NoiseTuning | None = None
    noise: NoiseUsed | None = None
    light: LightSeen | None = None
    in_other_light: bool = False
    is_older: bool = False  # it was kept as an older renderer wrote it
    is_kept: bool = False

    @classmethod
    def kept(cls, found: stamp.Stamp, light: LightSeen | None = None) -> "Delivered":
        return cls(found.clipped, found.out_of_range, light=light, is_older=found.is_older, is_kept=True)

    @property
    def notices(self) -> tuple[Notice, ...]:
        if (self.out_of_range or 0) < MUCH_CLIPPED:
            return ()
        message = (
            f"{self.out_of_range:.0%} of its pixels are too bright, too vivid or too dark for the output, and were "
            "clipped. Give a lower --exposure, a wider --space, or --format tiff-float"
        )
        return (Notice("out-of-range", message),)


@dataclass(frozen=True, eq=False)
class ApplyJob:
    corrector: Corrector
    delivery: Delivery
    recipe: Recipe  # of everything here that shapes the output
    describes: bool  # whether a picture that is up to date is looked at too, for a summary or a report
    thumbnails: Thumbnails | None

    def run(self, output: Path, path: Path, threads: int) -> Outcome[Delivered]:
        digest = InputDigest(path)

        def recipe() -> Recipe:
            return self.recipe.for_input(digest.hexdigest())

        kept = kept_stamp(output, recipe, self.delivery.overwrite)
        if kept and not self.describes:
            return Outcome(path, "skipped", Delivered.kept(kept), "up to date")
        if self.delivery.dry_run and not kept:
            return Outcome(path, "planned", Delivered())
        with showing_content(digest.note):
            frame = self.corrector.decoder.read(path)
        picture = self.corrector.correct(path, frame, self.delivery.dtype, threads, digest.passing)
        if kept:  # none of its pixels is worked out
            done = replace(Delivered.kept(kept, picture.resolved.light), in_other_light=picture.in_other_light)
            outcome = Outcome(path, "skipped", done, "up to date", (*picture.notices, *done.notices))
        else:
            done, notices = deliver(self.corrector, frame, picture, output, self.delivery, recipe)
            outcome = Outcome(path, "written", done, notices=(*notices, *done.notices))
        if not self.thumbnails:
            return outcome
        clipped = clipped_pixels(frame, self.corrector.options.rendering.box_in(frame))
        return replace(outcome, view=self.thumbnails.of_output(output, lambda _: clipped))


def deliver(
    corrector: Corrector,
    frame: Frame,
    picture: Developed,
    output: Path,
    delivery: Delivery,
    recipe: Callable[[], Recipe],
) -> tuple[Delivered, tuple[Notice, ...]]:
    """Write a picture with its stamp. The recipe is asked for last."""
    model, space, known = corrector.model, corrector.options.rendering.space, picture.noise
    metadata, settings, notices = delivered(
        frame.metadata, frame.settings, delivery.metadata, delivery.format or "tiff"
    )
    about = space, space_profile(space, model.white_xyz), model.white_xyz, settings, metadata

    def opening() -> str:
        return stamp.opening(recipe().digest, corrector.white, picture.clipped, picture.out_of_range)

    with replacing(output) as partial:
        notices += FORMATS[delivery.format or "tiff"][2](
            partial, Output(picture.upright, *about, opening, delivery.compress)
        )
    noise = NoiseUsed(known.source, known.sigma * model.full_scale) if known else None
    shares, resolved = (picture.clipped, picture.out_of_range), picture.resolved
    return Delivered(*shares, resolved.noise, noise, resolved.light, picture.in_other_light), (
        *picture.notices,
        *notices,
    )


def kept_stamp(output: Path, recipe: Callable[[], Recipe], overwrite: bool) -> stamp.Stamp | None:
    """The stamp of an output that stays as it is. One that is neither right nor may be replaced is an error."""
    if not output.exists():
        return None
    problem = ""
    if not output.is_file():
        raise CcmError(f"its output, {output}, exists and is not a file.")
    try:
        if (found := stamp.read_stamp(output)) is None:
            problem = "was not written by ccm apply"
        elif not (recipe().matches(found.recipe) or recipe().supersedes(found.recipe)):
            problem = "was made from another input, model or options"
        elif not stamp.is_intact(output, found):
            problem = "has been changed since it was written"
        elif recipe().matches(found.recipe) and not (overwrite and found.is_older):
            return found
    except OSError as error:
        problem = f"cannot be read ({reason(error)})"
    require_replaceable(output)
    if problem and output.stat().st_size and not overwrite:
        raise CcmError(f"its output, {output}, exists and {problem}. Give --overwrite to replace it.")
    return None

"""Correcting a picture by its own chart, and measuring regions of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccm_cli.api.arguments import FileName, Frames, Image, given, path_of, public, several_inputs, warn
from ccm_cli.api.model import Model
from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError
from ccm_cli.formats.captures import capture_of
from ccm_cli.formats.settings.regions import regions_of, regions_of_mask
from ccm_cli.models.lights.light import LightSeen
from ccm_cli.models.model import FittedModel
from ccm_cli.present.samples import sample_rows
from ccm_cli.settings import parsed
from ccm_cli.workflows import measure as measuring
from ccm_cli.workflows.batch.task import Listener
from ccm_cli.workflows.correct.corrector import ChartCorrector, CorrectSettings
from ccm_cli.workflows.inputs.model_argument import load_model_or_profile
from ccm_cli.workflows.inputs.profiles import Profile


@dataclass(frozen=True, eq=False)
class Corrected:
    """What `correct` made of one picture."""

    pixels: Array  # (height, width, 3) float32 in the chosen space, upright and not clipped
    model: Model  # of this picture alone, with its `held_out` error, `warnings` and `passed`
    patches_used: int
    light: LightSeen
    glare: float | None  # what was removed, as a share of white. None if it was not estimated


@public
def correct(
    image: Image,
    chart: FileName | None = None,
    *,
    model: Model | FileName | None = None,
    method: str | None = None,
    light: FileName | float | None = None,
    adapt: str = "auto",
    config: FileName | None = None,
    cv: str | int | None = None,
    metric: str | None = None,
    shot_correction: str = "auto",
    tone: str = "auto",
    subject: FileName | ArrayLike | None = None,
    limits: FileName | Sequence[FileName] | None = None,
    reference: FileName | None = None,
    illuminant: FileName | float | None = None,
    corners: ArrayLike | None = None,
    region: ArrayLike | None = None,
    positions: FileName | None = None,
    trust_corners: bool = False,
    dark: Frames | None = None,
    flat: Frames | None = None,
    sensor_data: FileName | None = None,
    sensor: FileName | None = None,
    encoding: str | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    gain_map: str = "auto",
    space: FileName = "prophoto",
    exposure: str | float = "chart",
    demosaic: str = "directional",
    highlights: str = "rebuild",
    crop: str | None = None,
    denoise: str | ArrayLike = "off",
    **maxima: float,
) -> Corrected:
    """Correct a picture by the chart that is in it, as `ccm correct --format tiff-float` does.

    `image` is a file name, or a linear (height, width, 3) array in which 1 is saturation. `model` is the camera's, if
    it is known, and `method` is the command's `-m`. The other keywords are the command's options.
    """
    settings = given(CorrectSettings, model=model._fitted if isinstance(model, Model) else model)
    corrector, capture = ChartCorrector.of(settings, settings.developing.rendering), parsed("image", image, capture_of)
    frame = corrector.extractor.decoder.read(capture)
    fitted, findings = corrector.model_of(corrector.extractor.search(capture, frame))
    picture = corrector.corrector_for(fitted).correct(capture, frame, np.float32, settings.batch.cores)
    pixels = picture.pixels
    verdict, notices = corrector.gate.judge(findings.evidence), findings.with_notices(picture.notices).notices
    own = Model(fitted, (*corrector.notices, *notices), verdict.passed, verdict.failed_limits, verdict.undecided)
    return Corrected(pixels, own, findings.patches_used, findings.light, findings.glare)


def _regions_of(regions: Any) -> measuring.Regions:
    if isinstance(regions, np.ndarray):
        return regions_of_mask(regions)
    if not isinstance(regions, list | tuple):
        return measuring.load_regions(path_of("regions", regions))

    def as_text(value: Any) -> Any:
        """As a YAML file would give it."""
        if isinstance(value, Mapping):
            return {key: as_text(part) for key, part in value.items()}
        return [as_text(part) for part in value] if isinstance(value, list | tuple | np.ndarray) else str(value)

    return regions_of({"regions": as_text(regions)}, "regions")


@public
def measure(
    inputs: Image | Sequence[Image],
    regions: FileName | Array | Sequence[Mapping[str, Any]],
    model: Model | FileName | None = None,
    *,
    lab: str = "D50/2",
    white: Any = None,
    white_region: ArrayLike | None = None,
    light: FileName | float | None = None,
    adapt: str = "auto",
    match_exposure: bool = False,
    demosaic: str = "directional",
    highlights: str = "rebuild",
    crop: str | None = None,
    dark: Frames | None = None,
    flat: Frames | None = None,
    sensor_data: FileName | None = None,
    sensor: FileName | None = None,
    encoding: str | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    gain_map: str = "auto",
    recursive: bool = False,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    overlay: FileName | None = None,
    overwrite: bool = False,
) -> list[dict[str, Any]]:
    """The color of each region in each input, as `ccm measure` gives it: one dictionary for each row of its table.

    `regions` is a file or a folder, a mask as an array of whole numbers, or a list of dictionaries as in
    regions.yaml. An array as an input holds camera values, and needs a `model`. If anything cannot be measured,
    CcmError is raised. Warnings come as CcmWarning.
    """
    if isinstance(model, Model | None):
        subject: FittedModel | Profile = model._fitted if model else Profile()
    else:
        subject = load_model_or_profile(path_of("model", model))
    captures = [parsed("inputs", item, capture_of) for item in several_inputs(inputs)]
    settings = given(measuring.MeasureSettings)
    measurer = measuring.Measurer(subject, _regions_of(regions), settings)
    if (measured := measuring.measure(captures, measurer, settings, (), Listener())).failures:
        raise CcmError(measured.failures[0])
    warn(measured.warnings)
    return sample_rows(measured)

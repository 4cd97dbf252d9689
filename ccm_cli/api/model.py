"""Fitting a model, and using it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccm_cli.api.arguments import FileName, Frames, Image, given, path_of, public, warn
from ccm_cli.arrays import Array, checked_array
from ccm_cli.colorimetry.statistics import Stats
from ccm_cli.develop.shooting import other_light_notice
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.captures import capture_of
from ccm_cli.formats.kinds import MODEL
from ccm_cli.formats.outputs import save
from ccm_cli.formats.profile.model_json import encode_model, read_model
from ccm_cli.formats.table.tables import read_table
from ccm_cli.models.lights.light import LightSeen
from ccm_cli.models.model import FittedModel
from ccm_cli.patches import PatchTable
from ccm_cli.settings import parsed
from ccm_cli.workflows.apply.corrector import Corrector
from ccm_cli.workflows.batch.runner import BatchOptions
from ccm_cli.workflows.fitting.run import FitSettings, fit_model
from ccm_cli.workflows.inputs.options import Developing
from ccm_cli.workflows.parallel import Workers


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted model, which takes a camera's RGB to XYZ. Make one with `fit` or `load_model`."""

    _fitted: FittedModel
    warnings: tuple[Notice, ...] = ()  # from the fit, each with a `code` and a `message`
    passed: bool | None = None  # whether the fit met its limits; None if it was given none
    failed_limits: tuple[str, ...] = ()
    undecided_limits: Mapping[str, str] = field(default_factory=dict)  # those that the patches cannot decide, and why

    @public
    def apply(
        self,
        rgb: ArrayLike,
        *,
        white: Any = None,
        light: FileName | float | None = None,
        adapt: str = "auto",
        sigma: ArrayLike | None = None,
    ) -> Array:
        """Take camera RGB, (..., 3) in the units of the patch table, to XYZ with white at Y = 1, in float64.

        This is the exact definition of the model, as `ccm apply` uses it on a table. For pictures, `correct` is far
        faster. `white` names the light of these colors: the camera's response to white, a temperature, or a table shot
        in that light. `light` is their lamp, and `sigma` their noise, for a tcc model. Warnings come as CcmWarning.
        """
        shooting = given(Developing).shooting
        colors = checked_array("rgb", rgb, (3,), any_leading=True)
        notices, resolved = shooting.check(self._fitted), self._fitted.resolve(shooting.of_colors(self._fitted))
        warn([*notices, *shooting.light_notices(self._fitted, resolved.light)])
        return resolved.apply(colors)

    @public
    def light_of(self, white: Any = None, light: FileName | float | None = None) -> LightSeen:
        """The temperature `cct` and the `duv` of a light, and whether it is `known` to the model.

        The keywords are those of `apply`. Without them, this is the light of the chart shot.
        """
        return self._fitted.resolve(given(Developing).shooting.conditions(self._fitted)).light

    @public
    def correct(
        self,
        image: Image,
        *,
        space: FileName = "prophoto",
        exposure: str | float = "sensor",
        white: Any = None,
        white_region: ArrayLike | None = None,
        light: FileName | float | None = None,
        adapt: str = "auto",
        match_exposure: bool = False,
        demosaic: str = "directional",
        highlights: str = "rebuild",
        crop: str | None = None,
        denoise: str | ArrayLike = "off",
        sigma: ArrayLike | None = None,
        dark: Frames | None = None,
        flat: Frames | None = None,
        sensor_data: FileName | None = None,
        sensor: FileName | None = None,
        encoding: str | None = None,
        black_level: float | None = None,
        white_level: float | None = None,
        gain_map: str = "auto",
        jobs: int | None = None,
    ) -> Array:
        """Correct a picture, as `ccm apply --format tiff-float` does, on the compiled kernel and all cores.

        `image` is a file name, or a linear (height, width, 3) array in which 1 is saturation. The result is upright
        float32 in `space`, and is not clipped to the range from 0 to 1. An alpha channel is kept. The keywords are the
        command's options. Warnings come as CcmWarning.
        """
        corrector = Corrector.of(self._fitted, given(Developing), batch := given(BatchOptions))
        notices, capture = corrector.check(), parsed("image", image, capture_of)
        picture = corrector.correct(capture, corrector.decoder.read(capture), np.float32, batch.cores)
        pixels = picture.pixels
        own = [notice.about(capture) for notice in picture.notices]
        warn([*notices, *own, *other_light_notice([capture] * picture.in_other_light)])
        return pixels

    @public
    def save(self, path: FileName, *, overwrite: bool = False) -> None:
        """Write the model file. An existing file is replaced only if it is a model too, unless `overwrite` is true."""
        save(path_of("path", path), MODEL, encode_model(self._fitted), overwrite=overwrite)

    @property
    def spec(self) -> str:
        """The method and its options, as `ccm fit -m` takes them."""
        return self._fitted.spec

    @property
    def cannot_adapt(self) -> str | None:
        """Why the model can only rebalance for another light. It is None if the model can adapt."""
        return self._fitted.cannot_adapt or None

    @property
    def training(self) -> Stats | None:
        """The error on the patches that it was fitted to: n, mean, median, p90, p95 and max. None from `factory`."""
        return self._fitted.training

    @property
    def held_out(self) -> Stats | None:
        """The error on patches that were left out of refits. It is None after `cv="none"`."""
        return self._fitted.held_out

    @property
    def white_rgb(self) -> Array:
        """(3,) the camera's response to a perfect white in the chart shot, in the units of the patch table."""
        return self._fitted.white_rgb.copy()

    @property
    def white_xyz(self) -> Array:
        """(3,) the XYZ that this white is mapped to, at Y = 1."""
        return self._fitted.white_xyz.copy()

    def __repr__(self) -> str:
        return f"<Model {self.spec}>"


@public
def fit(
    patches: PatchTable | FileName | Sequence[PatchTable | FileName] | None = None,
    model: str | None = None,
    *,
    method: str | None = None,
    light: FileName | float | Sequence[FileName | float] | None = None,
    camera: FileName | None = None,
    factory: FileName | None = None,
    config: FileName | None = None,
    cv: str | int | None = None,
    metric: str | None = None,
    shot_correction: str = "auto",
    tone: str = "auto",
    subject: FileName | ArrayLike | None = None,
    limits: FileName | Sequence[FileName] | None = None,
    **maxima: float,
) -> Model:
    """Fit a model to a patch table or its file, as `ccm fit` does.

    `method` names the method and its options, such as "rpcc-2,loss=de00", and so does the second argument. The default
    is "auto". `cv="none"` skips the refits behind the held-out error. Limits such as `max_mean=2` set the model's
    `passed` and `failed_limits`.
    For several lights, give a list with a table for each, and perhaps a list of their lamps as `light`. In place of
    tables, `camera` names spectral sensitivities, and `factory` a RAW file whose own matrices are taken.
    """
    for name, value in (("model", model), ("method", method)):
        if not isinstance(value, str | None):
            raise CcmError(f"{name} must be the name of a method, such as 'auto', not {type(value).__name__}.")
    if model and method:
        raise CcmError("model and method are two names for one argument. Give one.")
    settings = given(FitSettings, method=method or model)
    named = [] if patches is None else list(patches) if isinstance(patches, list | tuple) else [patches]
    if not all(isinstance(each, PatchTable | str | os.PathLike) for each in named):
        raise CcmError("patches must be a PatchTable or a file name. For arrays, use PatchTable.from_arrays.")
    tables = [
        each.checked() if isinstance(each, PatchTable) else read_table(path_of("patches", each)) for each in named
    ]
    # One process, so that the caller's script needs no `__main__` guard.
    with Workers(1) as workers:
        result = fit_model(tables, settings, workers)
    verdict = result.verdict
    return Model(result.model, tuple(result.notices), verdict.passed, verdict.failed_limits, verdict.undecided)


@public
def load_model(path: FileName) -> Model:
    """Read a model file that `ccm fit` or `Model.save` wrote."""
    return Model(read_model(path_of("path", path)))

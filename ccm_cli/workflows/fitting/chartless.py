"""Models without a chart: from a camera's spectral sensitivities, or from its maker's matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import FactoryMatrix
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spaces import D50, adaptation
from ccm_cli.colorimetry.spectra import GRID, Spectra
from ccm_cli.colorimetry.statistics import Stats, summarize
from ccm_cli.errors import CcmError, spelled
from ccm_cli.models.lights.factory import FactoryLights
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.reflectance import library
from ccm_cli.models.model import FittedModel
from ccm_cli.record import BUILT_IN_SURFACES, CaptureRecord, simulated_capture
from ccm_cli.workflows.batch.runner import BatchOptions, run_one
from ccm_cli.workflows.batch.task import Outcome
from ccm_cli.workflows.fitting.lights import Fitted, LightTable
from ccm_cli.workflows.fitting.table import FitResult
from ccm_cli.workflows.inputs.sources import load_camera, load_lamp, load_light


def tables_of_camera(name: str, lamps: Sequence[Lamp]) -> list[LightTable]:
    """The built-in surfaces as this camera would see them under each lamp, with their colors under D50."""
    from ccm_cli.workflows.simulate import simulate_table  # a fit to tables needs none of this

    camera, surfaces = load_camera(name), library()
    # A surface's weaker and stronger forms keep its name, so that they are held out together with it.
    numbers = np.concatenate([np.arange(len(datasets.training_surfaces())), np.tile(np.arange(190), 2)])
    spectra = Spectra(BUILT_IN_SURFACES, tuple(f"surface_{number + 1}" for number in numbers), GRID, surfaces)
    tables = []
    for lamp in lamps or [load_lamp("D50")]:
        if (typical := lamp.typical) is None:
            raise CcmError(
                f"{spelled('camera')} needs the lamp's spectrum, and {lamp.name} lamps have many. Give a name or a "
                "file."
            )
        light = Spectra(typical.name, (typical.name,), GRID, np.array([typical.power]))
        table = simulate_table(camera, spectra, light, load_light("D50"), exposure=1.0)
        title = camera.source if camera.source in datasets.camera_library() else ""
        record = CaptureRecord(simulated_capture(typical.name), title, reference=spectra.source, illuminant="D50")
        table = replace(table, text={}, source=f"a simulation of {Path(camera.source).name}").with_record(record)
        tables.append(LightTable(table, typical, camera))
    return tables


def factory_model(matrices: Sequence[FactoryMatrix], white: Array | None, record: CaptureRecord) -> FittedModel:
    lights = FactoryLights.of(matrices, white)
    return FittedModel(
        spec="factory",
        method="factory",
        options={"source": matrices[0].source},
        stages=lights.for_light(lights.white_rgb, None)[0],
        white_rgb=lights.white_rgb,
        white_xyz=D50,
        white_source="the matrix" if white is None else "as shot",
        pooled=False,
        reference_scale=1.0,
        full_scale=1.0,
        brightest=1.0,
        metric="de00",
        training=None,
        table_name=record.capture,
        capture=record,
        lights=lights,
    )


def fit_factory(path: Path, batch: BatchOptions) -> Fitted:
    model = run_one(_factory_model_of, path, batch).required()
    assert isinstance(model.lights, FactoryLights)
    light = model.lights.for_light(model.white_rgb, None)[1]
    return Fitted(model, (), () if light.known else (model.lights.beyond(light).about(path),))


def _factory_model_of(path: Path, threads: int) -> Outcome[FittedModel]:
    from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder  # a fit to tables needs none of this

    decoder = Decoder(DecodeOptions())
    frame = decoder.read(path)
    if not frame.factory:
        raise CcmError(
            f"{path}: it holds no color matrix, and LibRaw has none for this camera. Give a RAW file from the camera, "
            "or fit a model to a chart."
        )
    try:
        model = factory_model(frame.factory, frame.as_shot_white, replace(decoder.record(frame), capture=path.name))
    except CcmError as error:
        raise CcmError(f"{path}: {error}. Fit a model to a chart.") from None
    return Outcome(path, "read", model)


@dataclass(frozen=True)
class FactoryError:
    """What the maker's matrix does on a chart shot, when it is given the chart's white and exposure."""

    source: str  # DNG or LibRaw
    measured: Stats
    corrected: Stats | None  # with the shot's glare and uneven light taken out


def factory_error(matrices: Sequence[FactoryMatrix], fit: FitResult) -> FactoryError | None:
    model = fit.model
    try:
        factory = factory_model(matrices, model.white_rgb, CaptureRecord()) if matrices else None
    except CcmError:  # a placeholder for a matrix is no rival
        factory = None
    if factory is None:
        return None
    to_reference = adaptation(D50, model.white_xyz) / model.white_rgb.max()
    measured, corrected = (
        summarize(data.errors(model.metric, factory.apply(data.rgb) @ to_reference.T))
        for data in (fit.data, fit.corrected)
    )
    return FactoryError(matrices[0].source, measured, corrected if model.shot else None)

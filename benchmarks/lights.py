"""One chart shot under other lights, beside rebalancing, a blend of two matrices, and a chart in each light."""

from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.common import Data, in_parallel, predict, publish
from ccm_cli import PatchTable, fit, read_patches
from ccm_cli.arrays import Array
from ccm_cli.capture.frame import FactoryMatrix
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import D50, adaptation
from ccm_cli.colorimetry.spectra import Spectra
from ccm_cli.colorimetry.white import chroma_of, estimate_white
from ccm_cli.errors import bare_name
from ccm_cli.formats.settings.builtin_charts import builtin_chart
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.model import FittedModel
from ccm_cli.models.training import prepare
from ccm_cli.record import CaptureRecord
from ccm_cli.workflows.fitting.chartless import factory_model
from ccm_cli.workflows.inputs.sources import load_lamp, load_light, load_lights
from ccm_cli.workflows.simulate import simulate_table

D5600_LIGHTS = ("booth_a", "booth_d50", "booth_d65", "booth_fluorescent", "daylight", "room_3000k", "room_5000k")
REBALANCED, ONE_SHOT, WITH_LAMPS = "Rebalanced", "**One shot**", "One shot, both lamps' spectra given"
TWO_MATRICES, EACH_LIGHT = "Two charts, two matrices blended", "`auto` from a chart in each light"
# Other measurements of a camera, or of its near twin, that go by another name among the built-in ones.
_OTHER_NAMES = {"canon1dmarkiii": "canon1dsmarkiii", "nikond5600": "nikond5300"}


def without_in_prior(camera: str) -> Any:
    """A context in which the prior does not know this camera."""
    name = bare_name(camera.removeprefix("jiang_"))
    names = (name, _OTHER_NAMES.get(name))
    kept = {
        title: each
        for title, each in datasets.camera_library().items()
        if bare_name(title).replace("eos", "") not in names
    }
    return mock.patch.object(datasets, "camera_library", lambda: kept)


def _fitted(tables: Any, spec: str = "auto", **options: Any) -> FittedModel:
    return fit(tables, spec, cv="none", **options)._fitted


def error_under(model: FittedModel, test: PatchTable, lamp: Lamp | None = None, adapt: bool = True) -> float:
    """Mean ΔE00, given the light's white and exposure."""
    assert test.white_rgb is not None and test.white_xyz is not None and test.xyz is not None
    white = test.white_rgb[0]
    conditions = Conditions(white, float(white.max() / model.white_rgb.max()), lamp=lamp, adapt=adapt)
    xyz = model.resolve(conditions).apply(test.rgb) @ adaptation(model.white_xyz, test.white_xyz[0]).T
    return float(delta_e("de00", xyz, test.xyz, test.white_xyz).mean())


def two_matrices(charts: dict[int, tuple[PatchTable, Array]]) -> FittedModel:
    """As a DNG profile: for each EXIF light code a chart and its lamp's XYZ, fitted by ΔE00 with white kept."""
    matrices = []
    for code, (chart, lamp_white) in charts.items():
        model = _fitted(chart, "wpcc,loss=de00", shot_correction="on" if chart.cells is not None else "off")
        forward = adaptation(model.white_xyz, D50) @ model.apply(np.diag(model.white_rgb)).T
        color = model.white_rgb[:, None] * np.linalg.solve(forward, adaptation(lamp_white, D50))
        matrices.append(FactoryMatrix(code, color / (color @ D50).max(), forward, "two charts"))
    return factory_model(matrices, None, CaptureRecord())


def d5600_errors(data: Data) -> dict[str, list[float]]:
    folder = data.folder / "lights" / "nikon_d5600"
    charts, tests = (
        {name: read_patches(folder / f"{name}_{part}.csv") for name in D5600_LIGHTS} for part in ("classic", "test")
    )
    lamps = {name: load_lamp(folder / f"{name}_lamp.csv") for name in D5600_LIGHTS}
    with without_in_prior("nikon d5600"):
        one, told = _fitted(charts["daylight"]), _fitted(charts["daylight"], light=folder / "daylight_lamp.csv")
        seven, each = _fitted(list(charts.values())), {name: _fitted(chart) for name, chart in charts.items()}
    pair = two_matrices(
        {code: (charts[name], np.array(lamps[name].white)) for code, name in ((17, "booth_a"), (20, "daylight"))}
    )
    return {
        REBALANCED: [error_under(one, test, adapt=False) for test in tests.values()],
        TWO_MATRICES: [error_under(pair, test) for test in tests.values()],
        ONE_SHOT: [error_under(one, test) for test in tests.values()],
        WITH_LAMPS: [error_under(told, test, lamps[name]) for name, test in tests.items()],
        "One model from all seven charts": [error_under(seven, test) for test in tests.values()],
        EACH_LIGHT: [error_under(each[name], test, adapt=False) for name, test in tests.items()],
    }


def real_camera(data: Data) -> None:
    header = ["", "tungsten", "booth D50", "booth D65", "fluorescent", "daylight", "room 3000 K", "room 5000 K", "mean"]
    publish("lights-d5600", header, [[name, *row, float(np.mean(row))] for name, row in d5600_errors(data).items()])


def commercial_lamps(data: Data) -> dict[str, Spectra]:
    lamps = load_lights(str(data.folder / "illuminants" / "tm30_lamps_159.csv"))
    pairs = zip(lamps.names, lamps.values, strict=True)
    return {
        name: Spectra(name, (name,), lamps.wavelengths, power[None])
        for name, power in pairs
        if "__commercial__" in name
    }


def simulated_errors(data: Data, camera: str, step: int = 1, with_peers: bool = True) -> Array:
    """(ways, lamps) for one camera, whose one chart shot is under D55."""
    sensitivities, reference, world = data.camera(camera), load_light("D50"), data.surfaces("sfu_1995")

    def chart(light: Spectra) -> PatchTable:
        table = simulate_table(sensitivities, data.surfaces("colorchecker24_babelcolor"), light, reference)
        return replace(table, text={})  # so that the lamp is not given

    with without_in_prior(camera):
        one, told = _fitted(chart(load_light("D55"))), _fitted(chart(load_light("D55")), light="D55")
    pair = two_matrices(
        {
            code: (chart(load_light(name)), datasets.white_of(load_light(name)))
            for code, name in ((17, "A"), (21, "D65"))
        }
    )
    errors = []
    for light in list(commercial_lamps(data).values())[::step]:
        test = simulate_table(sensitivities, world, light, reference)
        row = [
            error_under(one, test, adapt=False),
            error_under(pair, test),
            error_under(one, test),
            error_under(told, test, Lamp.of(light)),
        ]
        if with_peers:
            assert test.xyz is not None and test.white_xyz is not None
            row.append(float(delta_e("de00", predict("auto", chart(light), test.rgb), test.xyz, test.white_xyz).mean()))
        errors.append(row)
    return np.array(errors).T


def simulated_cameras(data: Data) -> None:
    errors = np.mean(in_parallel(simulated_errors, [(data, camera) for camera in data.jiang_cameras]), axis=0)
    kinds = np.array([name.split("__")[1] for name in commercial_lamps(data)])
    groups = {"tungsten": "incandescent", "LED": "led", "fluorescent": "fluorescent", "discharge": "high", "all": ""}
    members = {title: np.char.startswith(kinds, start) for title, start in groups.items()}
    means = np.array([errors[:, chosen].mean(axis=1) for chosen in members.values()]).T
    rows: list[list[object]] = [
        [name, *row]
        for name, row in zip((REBALANCED, TWO_MATRICES, ONE_SHOT, WITH_LAMPS, EACH_LIGHT), means, strict=True)
    ]
    rows.append(["One shot, under rebalancing by", *(f"{gain:.0%}" for gain in 1 - means[2] / means[0])])
    rows.append(
        ["Lamps where it is worse", *(int((errors[2] > errors[0])[chosen].sum()) for chosen in members.values())]
    )
    publish("lights-simulated", ["", *(f"{title} ({chosen.sum()})" for title, chosen in members.items())], rows)


def gehler_scenes(data: Data) -> list[PatchTable]:
    """Each scene's chart, with its white from its grays. A patch that is clipped or black is left out."""
    path, chart = data.folder / "lights" / "gehler_canon_5d.csv", builtin_chart("colorchecker24-2005")
    reference, tables = chart.reference, []
    for rgb in np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 3, 4)).reshape(-1, 24, 3):
        usable = (rgb.max(axis=1) < 0.95) & (rgb.min(axis=1) > 0)
        white = estimate_white(rgb[usable], reference.xyz[usable], reference.white, np.ones(usable.sum()))
        table = PatchTable.from_arrays(
            rgb, reference.xyz, white=reference.white, camera_white=white, spectra=reference.reflectance
        )
        tables.append(replace(table, cells=chart.layout.cells).take(usable))
    return tables


def _from_one_scene(scenes: list[PatchTable], trained: int, warm_one: int) -> Array:
    with without_in_prior("canon 5d"):
        model = _fitted(scenes[trained])
    whites = (datasets.white_of(load_light(name)) for name in ("A", "D55"))
    pair = two_matrices(dict(zip((17, 20), zip((scenes[warm_one], scenes[trained]), whites, strict=True), strict=True)))
    errors = np.array(
        [[error_under(model, test, adapt=False), error_under(pair, test), error_under(model, test)] for test in scenes]
    )
    errors[[trained, warm_one]] = np.nan
    return errors


def _own_chart(table: PatchTable) -> float:
    stats = fit(table, cv=4, shot_correction="off").held_out
    return stats.mean if stats else np.nan


def real_scenes(data: Data) -> None:
    scenes = gehler_scenes(data)
    warmth = np.array([np.subtract(*chroma_of(prepare(table).white_rgb)) for table in scenes])  # log R/B
    clean = np.array(
        [_fitted(table, "lcc,loss=de00").training.mean if len(table) == 24 else np.inf for table in scenes]
    )  # type: ignore[union-attr]
    daylight, warm = np.abs(warmth - np.median(warmth)) < 0.15, warmth > np.median(warmth) + 0.5  # most are outdoors
    # As a user would: a good shot. The ten daylight scenes that a matrix fits best each serve in turn.
    best_warm = int(np.argmin(np.where(warmth > np.median(warmth) + 1, clean, np.inf)))
    cases = [
        (scenes, int(index), best_warm) for index in np.argsort(np.where(daylight, clean, np.inf), kind="stable")[:10]
    ]
    # The warm scene that gives the second matrix is in every training set, so it has no held-out error at all.
    from_one = np.ma.masked_invalid(in_parallel(_from_one_scene, cases)).mean(axis=0).filled(np.nan)
    errors = np.column_stack([from_one, in_parallel(_own_chart, [(scene,) for scene in scenes])])
    groups = {"warm": warm, "daylight": daylight, "the others": ~warm & ~daylight, "all": np.ones(len(scenes), bool)}
    means = np.array([np.nanmean(errors[chosen], axis=0) for chosen in groups.values()]).T
    names = (REBALANCED, TWO_MATRICES, ONE_SHOT, "`auto` from each scene's own chart, by 4 folds")
    header = ["", *(f"{title} ({chosen.sum()})" for title, chosen in groups.items())]
    publish("lights-gehler", header, [[name, *row] for name, row in zip(names, means, strict=True)])

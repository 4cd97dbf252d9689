"""`make accuracy`: the default model beside its peers, into docs/accuracy-and-speed.md."""

from dataclasses import replace

import numpy as np

from benchmarks import bad_shots, cards, glare, highlights, lights, noise, photos, samples, sensors, watching
from benchmarks.common import Data, chosen, held_out, in_parallel, predict, publish
from benchmarks.papers.hue_plane import REAL
from benchmarks.peers import PEERS
from benchmarks.shots import Picture, pictures
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.formats.table.tables import read_table
from ccm_cli.patches import PatchTable
from ccm_cli.workflows.fitting.table import FitOptions, fit_table
from ccm_cli.workflows.inputs.sources import load_spec
from ccm_cli.workflows.parallel import Workers

CASES = ("D50", "A", "F11", "1% noise", "no spectra", "another copy's spectra")
_OURS = ("auto", "surface", "nhppcc-4", "lcc")


def chart_and_world(data: Data, camera: str, case: str) -> tuple[PatchTable, PatchTable]:
    lamp, chart = case if case in ("A", "F11") else "D50", "colorchecker24_babelcolor"
    table = data.simulate(camera, "colorchecker24_ohta" if case == CASES[5] else chart, lamp, "D50")
    if case == "1% noise":
        table = replace(
            table, rgb=table.rgb * np.random.default_rng(list(camera.encode())).normal(1, 0.01, table.rgb.shape)
        )
    table = replace(table, reflectance=None if case == "no spectra" else data.surfaces(chart).on())
    return table, data.simulate(camera, "sfu_1995", lamp, "D50")


def _chart_to_world(data: Data, camera: str, case: str) -> list[float]:
    table, world = chart_and_world(data, camera, case)
    assert (
        table.white_rgb is not None and table.xyz is not None and world.xyz is not None and world.white_xyz is not None
    )
    white = table.white_rgb[0]
    results = [predict(spec, table, world.rgb) for spec in _OURS]
    results += [peer(table.rgb / white, table.xyz, world.rgb / white) for peer in PEERS.values()]
    return [float(delta_e("de00", xyz, world.xyz, world.white_xyz).mean()) for xyz in results]


def off_the_chart(data: Data) -> None:
    cameras = data.jiang_cameras
    errors = np.array(in_parallel(_chart_to_world, [(data, camera, case) for case in CASES for camera in cameras]))
    errors = errors.reshape(len(CASES), len(cameras), -1)
    # Settings were chosen on the cameras at even places in the list.
    columns = np.vstack([errors.mean(axis=1), errors[0, 1::2].mean(axis=0)])
    names = [f"ccm `{spec}`" for spec in _OURS] + list(PEERS)
    rows = [[name, *values] for name, values in zip(names, columns.T, strict=True)]
    publish("off-the-chart", ["", *CASES, "D50, the 14 cameras not tuned on"], rows, 3)


def larger_sets(data: Data) -> None:
    specs = ("surface,exposure_invariant=false,loss=deuv", "surface,loss=deuv", "auto,loss=deuv", "rpcc-3", "pcc-3")
    cases = [(read_table(data.folder / "patches" / file), specs, "loo", "deuv") for file in REAL.values()]
    cases.append((data.simulate("sony_dxc_930", "sfu_1995", "D65"), specs, "10", "deuv"))
    columns = [[stats.mean for stats in result] for result in in_parallel(held_out, cases)]
    rows = [
        *zip((f"`{spec}`" for spec in specs), *columns, strict=True),
        ("the hue-plane paper's best", "1.6", "3.1", "1.5"),
    ]
    publish("larger-sets", ["", "Nikon D70 (real)", "Sigma SD15 (real)", "Sony on SFU (simulated)"], rows)


def _real_shot(picture: Picture) -> list[float]:
    table = picture.extract("colorchecker24-2005")
    assert table is not None, picture.path
    with Workers(1) as workers:
        plain, best = (
            fit_table(table, load_spec(spec), FitOptions(shot_correction="on"), workers).model
            for spec in ("lcc", "auto")
        )
        uncorrected = fit_table(table, load_spec("lcc"), FitOptions(), workers).model
    return [
        stats.mean
        for stats in (uncorrected.held_out, plain.held_out_corrected, best.held_out, best.held_out_corrected)
        if stats
    ]


def real_shots(data: Data) -> None:
    shots = [picture for picture in pictures(data) if picture.complete and picture.path.parent.name == "raw_charts"]
    shots = [picture for picture in shots if picture.path.name.startswith(("canon", "infisp"))]
    errors = np.array(in_parallel(_real_shot, [(picture,) for picture in shots]))
    means = errors.mean(axis=0)
    rows = [
        ["_".join(picture.path.stem.split("_")[:2]), *values] for picture, values in zip(shots, errors, strict=True)
    ]
    gains = [f"{1 - auto / matrix:.0%}" for matrix, auto in zip(means[:2], means[2:], strict=True)]
    rows += [["mean", *means], ["under `lcc` on the same patches", "", "", *gains]]
    publish("real-shots", ["Shot", "`lcc`", "`lcc`, corrected", "`auto`", "`auto`, corrected"], rows)


if __name__ == "__main__":
    chosen(
        {
            "off-the-chart": off_the_chart,
            "larger-sets": larger_sets,
            "real-shots": real_shots,
            "tinted-glare": glare.tinted_glare,
            "highlights": highlights.table,
            "denoising": noise.denoising,
            "noise-estimates": noise.estimates,
            "flat-patches": noise.flat_patches,
            "lights-d5600": lights.real_camera,
            "lights-simulated": lights.simulated_cameras,
            "lights-gehler": lights.real_scenes,
            "skin-d5100": photos.skin_one_camera,
            "skin": photos.skin_many_cameras,
            "photos": photos.real_photos,
            "subjects": samples.subjects,
            "uncertainty": samples.uncertainty,
            "bad-shots": bad_shots.confusion,
            "whole-card": cards.against_sorting_by_hand,
            "sorting": cards.sorting,
            "sensors": sensors.tables,
            "watching": watching.tables,
        }
    )

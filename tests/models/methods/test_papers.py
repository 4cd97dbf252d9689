"""The published methods against their papers' figures and equations."""

from dataclasses import replace

import colour
import numpy as np
import pytest
import scipy.linalg

from benchmarks.common import held_out
from benchmarks.papers import hue_plane, spherical, tunable
from ccm_cli import fit, read_patches
from ccm_cli.colorimetry import datasets
from ccm_cli.transform.lattice import knots, trilinear_weights
from ccm_cli.transform.sectors import hue_degrees, hue_vectors
from tests.support import simulated


@pytest.mark.parametrize("camera", hue_plane.REAL)
@pytest.mark.parametrize("spec", hue_plane.MODELS)
@pytest.mark.slow
def test_table_3_of_the_hue_plane_paper(data, camera, spec):
    paper = float(hue_plane.TABLE_3[camera].split()[hue_plane.MODELS.index(spec)].split("/")[0])
    (ours,) = held_out(read_patches(data.folder / "patches" / hue_plane.REAL[camera]), [spec], "loo", "deuv")
    assert ours.mean == pytest.approx(paper, abs={"lut": 0.3, "hppcc": 0.12}.get(spec, 0.2))


@pytest.mark.parametrize(
    ("camera", "light"), [("jiang_canon_20d", "D65"), ("jiang_nikon_d3", "A"), ("jiang_phase_one", "F11")]
)
def test_hue_planes_beat_one_matrix_on_unseen_surfaces(data, camera, light):
    plain, four, six = held_out(data.simulate(camera, "sfu_1995", light), ["lcc", "nhppcc-4", "nhppcc-6"], 2, "deuv")
    assert max(four.mean, six.mean) < plain.mean


@pytest.mark.parametrize("regions", [2, 3, 6])
@pytest.mark.parametrize("preserve_white", [True, False])
def test_nhppcc_solves_the_papers_constrained_least_squares(regions, preserve_white):
    table = simulated("aces-190")
    stage = fit(table, f"nhppcc-{regions},preserve_white={preserve_white}", cv="none")._fitted.stages[-1]
    colors, own = table.rgb / table.white_rgb, np.eye(regions)
    region = np.searchsorted(stage.boundaries, hue_degrees(colors), side="right") - 1
    design = np.einsum("nk,ni->nki", own[region], colors).reshape(len(colors), -1)
    # Neighboring matrices agree on their boundary and on white.
    edges = zip(range(regions), hue_vectors(stage.boundaries), strict=True)
    constraints = [np.kron(own[k] - own[k - 1], vector) for k, edge in edges for vector in (edge, np.ones(3))]
    constraints += [np.kron(own[0], np.ones(3))] * preserve_white
    start = np.tile(table.white_xyz[0] / 3, (3 * regions, 1))
    free = scipy.linalg.null_space(np.array(constraints))
    solution = start + free @ np.linalg.lstsq(design @ free, table.xyz - design @ start)[0]
    assert stage.matrices == pytest.approx(solution.reshape(regions, 3, 3).swapaxes(1, 2), abs=1e-8)
    assert np.bincount(region % regions).min() >= 5
    assert np.diff(stage.boundaries, append=stage.boundaries[0] + 360).min() >= 5 - 1e-6


@pytest.mark.parametrize("regions", [4, 7, 12])
def test_hppcc_maps_white_and_the_two_patches_around_each_hue_exactly(regions):
    def hues(rgb):
        centered = rgb - rgb.mean(axis=1, keepdims=True)
        return np.degrees(np.arctan2(centered[:, 1], centered[:, 0])) % 360

    table, unseen = simulated("aces-190"), simulated("cie-99")
    colors, white = table.rgb / table.white_rgb, table.white_xyz[0]
    # Each slice is centered on a multiple of its width, and gives its brightest and most colorful patch.
    slices, merit = (hues(colors) * regions / 360 + 0.5) % regions // 1, colors.mean(axis=1) * colors.std(axis=1)
    picked = np.array([np.argmax(merit * (slices == k)) for k in np.unique(slices)])
    picked = picked[np.argsort(hues(colors[picked]))]
    probes, expected = unseen.rgb / unseen.white_rgb, []
    for probe, following in zip(probes, np.searchsorted(hues(colors[picked]), hues(probes)), strict=True):
        pair = picked[[following - 1, following % len(picked)]]
        expected.append(probe @ np.linalg.solve([*colors[pair], np.ones(3)], [*table.xyz[pair], white]))
    assert fit(table, f"hppcc-{regions}", cv="none").apply(unseen.rgb) == pytest.approx(np.array(expected), abs=1e-9)


def test_one_hue_region_is_wpcc_and_moving_boundaries_helps():
    table = simulated("aces-190")
    one, matrix = (fit(table, spec, cv="none").apply(table.rgb) for spec in ("nhppcc-1", "wpcc"))
    assert one == pytest.approx(matrix)
    moved, fixed = (
        fit(table, f"nhppcc-5,optimize={flag}", cv="none", metric="deuv").training.mean for flag in (True, False)
    )
    assert moved < fixed


@pytest.mark.parametrize(
    ("spec", "method", "settings"),
    [
        ("rpcc-3", "Finlayson 2015", {"degree": 3}),
        ("pcc-2", "Finlayson 2015", {"degree": 2, "root_polynomial_expansion": False}),
        ("lcc", "Cheung 2004", {}),
    ],
)
def test_polynomials_match_colour_science(spec, method, settings):
    table, unseen = simulated("aces-190"), simulated().rgb
    expected = colour.colour_correction(unseen, table.rgb, table.xyz, method=method, **settings)
    assert fit(table, spec, cv="none").apply(unseen) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("repeats", [1, 6])  # the solver for few rows, and the one for many
def test_lut_is_the_lattice_regression_formula(repeats):
    table = simulated("cie-99").take(np.tile(np.arange(99), repeats))
    stage = fit(table, "lut-5,smoothing=0.01", cv="none")._fitted.stages[-1]
    indices, weights = trilinear_weights(table.rgb / table.white_rgb, knots(5, 1, 1))
    interpolate = np.zeros((len(table), 125))
    np.put_along_axis(interpolate, indices, weights, axis=1)
    curvatures = [np.diff(np.eye(125).reshape(5, 5, 5, 125), 2, axis=axis).reshape(-1, 125) for axis in range(3)]
    normal = interpolate.T @ interpolate + 0.01 * sum(part.T @ part for part in curvatures)
    assert stage.nodes.reshape(-1, 3) == pytest.approx(np.linalg.solve(normal, interpolate.T @ table.xyz), abs=1e-7)


def test_tcc_predicts_its_error_and_is_never_worse_than_its_ends(data):
    chart = tunable.shoot(data, data.surfaces("colorchecker_sg_96"))

    def expected(spec):
        return {name: row.rmse for name, row in fit(chart, spec, cv="none")._fitted.details.noise.expected().items()}

    for sigma in range(11):
        rmse = expected(f"tcc,sigma={sigma}")
        assert rmse["tcc"] <= min(rmse["linear"], rmse["polynomial"]) + 1e-9
    for spec, sigma in (("tcc,sigma=4", 4), ("tcc,sigma=8,method=direct", 8), ("tcc,sigma=2:5:9", np.array([2, 5, 9]))):
        assert expected(spec)["tcc"] == pytest.approx(tunable.monte_carlo(spec, chart, chart, sigma, 1500), rel=0.01)
    ends = [tunable.monte_carlo(spec, chart, chart, 8, 1500) for spec in ("lcc,offset=true", "pcc-2,offset=true")]
    rmse = expected("tcc,sigma=8")
    assert [rmse["linear"], rmse["polynomial"]] == pytest.approx(ends, rel=0.01)
    assert expected("tcc,sigma=8,method=direct")["tcc"] < 0.8 * rmse["tcc"]


@pytest.mark.slow
def test_spherical_sampling_beats_least_squares_on_pooled_lights(data):
    errors = []
    for camera in data.jiang_cameras[1::7]:
        sphere = f"spherical,camera={data.camera_file(camera)}"
        errors.append(
            spherical.split_errors(
                spherical.pooled_signals(data, camera), ["lcc", sphere, f"{sphere},refine=true"], "de76", 0
            )
        )
    plain, sampled, refined = np.mean(errors, axis=0)
    assert sampled < 0.98 * plain
    assert refined < 0.90 * plain


@pytest.mark.parametrize("objective", ["scielab", "cid"])
def test_image_objectives_improve_on_least_squares(objective, tmp_path):
    surfaces = datasets.training_surfaces()
    for seed in range(2):
        blocks = np.random.default_rng(seed).integers(0, len(surfaces), (8, 8)).repeat(6, axis=0).repeat(6, axis=1)
        np.savez(tmp_path / f"{seed}.npz", wavelength=np.arange(400, 701, 10), reflectance=surfaces[blocks])
    table = replace(simulated(camera="sigma-sd1-merrill"), reflectance=None)
    spec = f"spherical,objective={objective},camera=sigma-sd1-merrill,scenes={tmp_path},points=12000,refine=true"
    scenes = fit(table, spec, cv="none")._fitted.details.scenes.means
    assert scenes["refined_training"] < scenes["training"] <= scenes["least_squares"]

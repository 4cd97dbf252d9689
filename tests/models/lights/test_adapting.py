"""One chart shot under other lights, against simulations of the true camera and against a real one."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import lights as benchmark
from benchmarks.lights import error_under
from ccm_cli import PatchTable, fit
from ccm_cli.colorimetry.spectra import GRID, Spectra
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.prediction import predict_errors
from ccm_cli.patches import concatenate
from ccm_cli.workflows.inputs.sources import load_camera, load_light, load_reflectances
from ccm_cli.workflows.simulate import simulate_table
from tests.support import de00, simulated

COLORS = simulated("cie-99").rgb


def chart(light, camera="nikon-d5100"):
    """A table that does not name its lamp."""
    return replace(simulated(light=light, reference="D50", camera=camera), text={})


def fitted(tables, spec="auto", **options):
    with benchmark.without_in_prior("nikon d5100"):
        return fit(tables, spec, cv="none", **options)


def world(light):
    return simulated("pmc-30", light, "D50")  # surfaces that no model has learned from


@pytest.fixture(scope="module")
def one_shot():
    return fitted(chart("D55"))


@pytest.mark.parametrize("spec", ["auto", "lcc", "nhppcc-4", "rpcc-2", "pcc-2"])
def test_every_method_adapts_and_is_itself_at_the_charts_white(spec):
    model, test = fitted(chart("D55"), spec), world("A")
    assert model.apply(COLORS, white=3 * model.white_rgb) == pytest.approx(model.apply(COLORS), abs=1e-12)
    assert error_under(model._fitted, test) < 0.7 * error_under(model._fitted, test, adapt=False)
    assert model.apply(test.white_rgb[0] * 0.5, white=test.white_rgb[0]) == pytest.approx(
        model.apply(0.5 * model.white_rgb * test.white_rgb[0].max() / model.white_rgb.max())
    )


@pytest.mark.parametrize("light", ["F2", "LED-RGB1", "HP3"])
def test_naming_the_lamp_removes_the_doubt_that_a_white_leaves(light):
    model, test = fitted(chart("D55"), light="D55")._fitted, world(light)
    assert error_under(model, test, Lamp.named(light)) < 0.8 * error_under(model, test)


@pytest.mark.parametrize(
    ("light", "kelvin"), [("A", 2856), ("LED-B3", 4103), ("F11", 4000), ("D55", 5503), ("D75", 7504)]
)
def test_the_charts_lamp_is_estimated(light, kelvin):
    seen = fitted(chart(light), "wpcc").light_of()
    assert 1e6 / seen.cct == pytest.approx(1e6 / kelvin, abs=20) and abs(seen.duv) < 0.006 and seen.known


@pytest.mark.parametrize("white", [(1, 0.1, 1), (0.01, 1, 0.01), (1e-6, 1e-6, 1), (1, 1e-3, 1e-6)])
def test_far_from_every_lamp_it_stays_bounded(one_shot, white):
    adapter = one_shot._fitted.lights.shots[0].adapter
    matrix = adapter.matrix(adapter.likely_lamps(np.array(white, float), None)[0])
    assert np.linalg.cond(matrix) < 4 and matrix.sum(axis=1) == pytest.approx(1)
    assert not one_shot.light_of(white).known


def test_several_shots_are_each_exact_and_blend_without_a_step():
    tables = [chart("D65"), chart("A")]
    both, (cool, warm) = fitted(tables), (table.white_rgb[0] for table in tables)
    for table in tables:
        white = table.white_rgb[0]
        assert both.apply(table.rgb, white=white) == pytest.approx(fitted(table).apply(table.rgb), abs=1e-9)
    whites = [cool ** (1 - part) * warm**part for part in np.linspace(0, 1, 25)]
    path = np.array([both.apply(COLORS / cool * white / white.max(), white=white) for white in whites])
    steps = de00(path[1:], path[:-1]).mean(axis=1)
    assert steps.max() < 2.5 * steps.mean()
    assert error_under(both._fitted, world("3600K")) < error_under(fitted(tables[0])._fitted, world("3600K"))


def test_two_lamps_of_one_white_are_told_apart_by_their_names():
    model = fitted([chart("D50"), chart("F10")], light=["D50", "F10"])
    table = chart("F10")
    assert model.apply(table.rgb, light="F10") == pytest.approx(fitted(table).apply(table.rgb), abs=1e-9)


def without_infrared_filter():
    camera = load_camera("nikon-d5100")
    curves = camera.on(hold_ends=False)
    curves[0] = np.maximum.accumulate(curves[0])
    curves[1:] += 0.3 * curves.max() * np.clip((GRID - 630) / 70, 0, 1)
    camera = Spectra("open", camera.names, GRID, curves)
    table = simulate_table(camera, load_reflectances("colorchecker24-2005"), load_light("D55"), load_light("D50"))
    return replace(table, text={})


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (lambda: replace(chart("D55"), reflectance=None), "no spectra"),
        (lambda: replace(chart("D55"), reflectance=chart("D55").reflectance[::-1]), "not those of its X, Y, Z"),
        (lambda: concatenate([simulated(light="A"), simulated(light="D65")]), "pools several lights"),
        (lambda: replace(chart("D55"), text={"encoding": ("srgb",) * 24}), "rendered"),
        (lambda: chart("D55", "sigma-sd1-merrill"), "Foveon"),
        (without_infrared_filter, "infrared"),
    ],
)
def test_a_model_that_cannot_adapt_says_why_and_rebalances(table, cause):
    model, white = fitted(table(), "lcc"), np.array([1, 0.9, 0.4])
    assert cause in model.cannot_adapt
    with pytest.warns(match=cause):
        xyz = model.apply(COLORS, white=white)
    assert xyz == pytest.approx(model.apply(COLORS / white * model.white_rgb / model.white_rgb.max()))


def test_the_predicted_errors_are_near_the_true_cameras(one_shot):
    model = one_shot._fitted
    for each in predict_errors(model, model.lights.shots[0]):
        test = concatenate([simulated(name, each.lamp, "D50") for name in ("aces-190", "cie-99")])
        true = error_under(model, test, adapt=False), error_under(model, test)
        assert (each.rebalanced, each.adapted) == pytest.approx(true, rel=0.35), each.lamp


def test_a_real_camera_under_seven_lights(data):
    errors = {name: np.array(row) for name, row in benchmark.d5600_errors(data).items()}
    one, rebalanced = errors[benchmark.ONE_SHOT], errors[benchmark.REBALANCED]
    assert rebalanced.mean() == pytest.approx(2.12, abs=0.03)
    assert one.mean() <= 1.51 and (one <= 1.05 * rebalanced).all()
    assert errors[benchmark.WITH_LAMPS].mean() <= 1.45
    assert errors["One model from all seven charts"].mean() <= 1.23


def test_arrays_with_spectra_are_enough():
    table = chart("D55")
    plain = PatchTable.from_arrays(table.rgb, table.xyz, white=table.white_xyz, spectra=table.reflectance)
    model = fitted(plain, "wpcc")._fitted
    assert error_under(model, world("A")) < 0.7 * error_under(model, world("A"), adapt=False)

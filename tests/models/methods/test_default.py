"""Our own methods, perceptual loss, and the honesty of held-out error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks import accuracy
from benchmarks.common import held_out, predict
from benchmarks.papers.hue_plane import REAL
from ccm_cli import CcmError, fit, read_patches
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.patches import concatenate
from ccm_cli.transform.sectors import hue_vectors
from tests.support import de00, scene, simulated

# About 2% over the figures in docs/accuracy-and-speed.md.
CEILINGS = {
    "D50": 0.865,
    "A": 1.565,
    "F11": 1.715,
    "1% noise": 0.90,
    "no spectra": 0.895,
    "another copy's spectra": 0.88,
}


@pytest.mark.parametrize("case", accuracy.CASES)
@pytest.mark.slow
def test_the_default_leads_off_the_chart(data, case):
    errors = []
    for camera in data.jiang_cameras:
        chart, world = accuracy.chart_and_world(data, camera, case)
        errors.append(
            [
                de00(predict(spec, chart, world.rgb), world.xyz, world.white_xyz).mean()
                for spec in ("auto", "rpcc-2", "lcc")
            ]
        )
    default, *others = np.mean(errors, axis=0)
    assert default < min(others)
    assert default <= CEILINGS[case]


def test_a_root_polynomial_with_the_defaults_loss_has_the_error_that_the_manual_gives(data):
    pairs = (accuracy.chart_and_world(data, camera, "D50") for camera in data.jiang_cameras)
    errors = [de00(predict("rpcc-2,loss=de00", chart, world.rgb), world.xyz, world.white_xyz) for chart, world in pairs]
    assert np.mean(errors) == pytest.approx(0.926, abs=0.003)


@pytest.mark.parametrize(("camera", "best_in_paper"), [("D70", 1.6), ("SD15", 3.1)])
@pytest.mark.slow
def test_surface_beats_the_papers_best_on_real_cameras(data, camera, best_in_paper):
    table = read_patches(data.folder / "patches" / REAL[camera])
    assert held_out(table, ["surface,exposure_invariant=false,loss=deuv"], "loo", "deuv")[0].mean < best_in_paper


def test_a_large_chart_gets_the_method_that_suits_it():
    """A response that is not quite linear is one thing that no spectral model can follow."""
    table = replace(simulated("cie-99"), reflectance=None)
    bent = replace(table, rgb=table.white_rgb * (table.rgb / table.white_rgb) ** 1.04)
    choices = [fit(each, cv="none")._fitted.details.choice for each in (simulated("cie-99"), bent)]
    assert [choice.chosen for choice in choices] == ["spectral", "surface"]


@pytest.mark.parametrize(("camera", "ceiling"), [("D70", 1.73), ("SD15", 2.96)])
def test_the_default_keeps_up_on_real_large_charts(data, camera, ceiling):
    table = read_patches(data.folder / "patches" / REAL[camera])
    assert held_out(table, ["auto,loss=deuv"], 8, "deuv")[0].mean < ceiling


def test_a_perceptual_loss_reaches_the_weighted_minimum():
    table = replace(simulated(), weight=np.linspace(0.2, 3, 24))

    def cost(matrix):
        return table.weight @ delta_e("de00", table.rgb @ matrix.reshape(3, 3), table.xyz, table.white_xyz)

    ours = fit(table, "lcc,loss=de00", cv="none").apply(np.eye(3))
    assert cost(ours) < 1.005 * minimize(cost, np.linalg.lstsq(table.rgb, table.xyz)[0].ravel()).fun


def test_held_out_error_comes_from_refits_and_repeats_share_a_fold():
    table = simulated()
    by_hand = [
        de00(
            fit(table.take(np.arange(24) != row), "rpcc-2", cv="none").apply(table.rgb[row]),
            table.xyz[row],
            table.white_xyz[0],
        )
        for row in range(24)
    ]
    assert fit(table, "rpcc-2").held_out.mean == pytest.approx(np.mean(by_hand))
    assert fit(concatenate([table, table]), "rpcc-2").held_out.mean == pytest.approx(np.mean(by_hand))


def test_glare_and_uneven_light_are_estimated_and_kept_out_of_the_model():
    clean, centers = simulated(), scene()[1]
    light = 1 + 0.2 * (centers[:, :1] - centers[:, 0].mean()) / np.ptp(centers[:, 0])
    shot = replace(clean, rgb=clean.rgb * light + 0.015 * clean.white_rgb, white_rgb=None, centers=centers)
    model, world = fit(shot), simulated("cie-99")
    (faults,) = model._fitted.shot
    assert (faults.glare, faults.uneven_light) == pytest.approx((0.015, 0.2), rel=0.2)
    assert model._fitted.held_out_corrected.mean < 0.6 * model.held_out.mean
    errors = [
        de00(each.apply(world.rgb), world.xyz).mean() for each in (model, fit(shot, cv="none", shot_correction="off"))
    ]
    assert errors[0] < 0.7 * errors[1]
    assert fit(shot, "lcc")._fitted.held_out_corrected is None


def test_auto_leaves_wrong_spectra_aside():
    table = simulated()
    model = fit(replace(table, reflectance=table.reflectance[::-1]), cv="none")
    assert "spectra-mismatch" in [warning.code for warning in model.warnings]
    assert model.training.mean < 1


def test_the_default_has_no_steps_along_hue_or_gray():
    model = fit(simulated(), cv="none")
    for saturation in (0.2, 0.6, 0.95):
        ring = hue_vectors(np.linspace(0, 360, 3601))
        ring = 0.3 * (1 + saturation * ring / np.linalg.norm(ring, axis=1, keepdims=True) / 0.817)
        steps = np.linalg.norm(np.diff(model.apply(ring * model.white_rgb), axis=0), axis=1)
        assert np.abs(np.log(steps[1:] / steps[:-1])).max() < 0.7  # a kink may be, but no jump
    grays = xyz_to_lab(model.apply(np.linspace(0, 1.2, 200)[:, None] * model.white_rgb), model.white_xyz)
    assert np.abs(grays[:, 1:]).max() < 1e-4


def test_the_stress_check_warns_of_a_fragile_model_only():
    table = simulated()
    noisy = replace(table, rgb=table.rgb * np.random.default_rng(0).normal(1, 0.02, (24, 3)))
    assert {"exposure-sensitive", "folds", "blow-up"} <= {
        warning.code for warning in fit(noisy, "pcc-3", cv="none").warnings
    }
    assert not fit(noisy, cv="none").warnings


def test_too_many_unknowns_are_refused_with_what_would_fit():
    with pytest.raises(CcmError, match=r"needs at least 34.*would fit: rpcc-3"):
        fit(simulated(), "pcc-4")
    assert "min-patches-lowered" in [warning.code for warning in fit(simulated(), "nhppcc-6", cv="none").warnings]
    with pytest.raises(CcmError, match="cannot fill 6 regions"):
        fit(simulated(), "nhppcc-6,min_patches=5")

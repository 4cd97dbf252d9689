"""Glare and light are imposed on simulated patches, and then estimated, removed and put into words."""

import re
from dataclasses import replace

import numpy as np
import pytest

from ccm_cli import CcmError, fit, load_model
from ccm_cli.models.relighting import relight
from ccm_cli.models.shot import ShotCorrection, ShotFaults
from ccm_cli.models.training import prepare
from ccm_cli.present.diagnoses import shot_lines
from tests.support import de00, scene, simulated

CLEAN, CENTERS = simulated(), scene()[1]
WHITE = CLEAN.white_rgb[0]
TINTED = np.array([0.015, 0.035, 0.02])
SLOPE = 1 + 0.2 * (CENTERS[:, :1] - CENTERS[:, 0].mean()) / np.ptp(CENTERS[:, 0])
ZERO = re.compile(r"(?<![\d.])0(\.0)?%|-[\d.]+%")  # or a negative share


def shot(rgb, table=CLEAN):
    return replace(table, rgb=rgb, white_rgb=None, centers=CENTERS)


def words(table, **options):
    model = fit(table, "wpcc,loss=de00", shot_correction="on", **{"cv": "none", "tone": "off", **options})
    text = " ".join(shot_lines(model._fitted))
    assert not ZERO.search(text), text
    return text, [warning.code for warning in model.warnings]


@pytest.mark.parametrize("glare", [TINTED, TINTED[::-1] / 3, np.full(3, 0.02), 0.1 / WHITE])
def test_the_glare_of_each_channel_and_the_white_are_recovered(glare):
    correction = ShotCorrection.estimate(prepare(shot(CLEAN.rgb * SLOPE + glare * WHITE)))
    assert correction.lightings[0].glare * correction.measured_white / WHITE == pytest.approx(glare, abs=0.002)
    assert correction.white_rgb == pytest.approx(WHITE, rel=0.02)


def test_the_findings_are_saved_and_read_back(tmp_path):
    model = fit(shot(CLEAN.rgb + TINTED * WHITE), "wpcc", shot_correction="on", cv="none")
    model.save(tmp_path / "model.json")
    assert load_model(tmp_path / "model.json")._fitted.shot == model._fitted.shot
    assert model._fitted.shot[0].glare_rgb == pytest.approx(TINTED, abs=0.003)


@pytest.mark.parametrize("rows", [range(24), range(18, 24), [0, 5, 7, 12, 15, 23]])
def test_a_known_model_finds_another_daylight_and_its_glare(rows):
    model, table = fit(CLEAN, "rpcc-2", cv="none"), simulated(light="D65", reference="D50")
    white = 0.4 * table.white_rgb[0]
    data = prepare(shot(0.4 * table.rgb + TINTED * white, table)).rows(np.array(rows))
    relit = relight(data, model.apply, model.white_rgb)
    assert relit.white_rgb == pytest.approx(white, rel=0.04)
    assert relit.glare_rgb / white == pytest.approx(TINTED, abs=0.004)
    assert len(rows) > 6 or not relit.lighting.slopes.any()
    world = simulated("cie-99", "D65", "D50")
    samples = (0.4 * world.rgb + TINTED * white - relit.glare_rgb) * model.white_rgb / relit.white_rgb
    without_glare = de00(model.apply(world.rgb * model.white_rgb / world.white_rgb), world.xyz).mean()
    assert de00(model.apply(samples), world.xyz).mean() < without_glare + (0.1 if len(rows) > 6 else 0.35)


def test_a_known_model_finds_a_slope_and_a_shadow_and_refuses_too_few_patches():
    model, light = fit(CLEAN, "rpcc-2", cv="none"), SLOPE * np.where(np.arange(24) % 6 > 3, 0.5, 1)[:, None]
    data = prepare(shot(CLEAN.rgb * light))
    assert relight(data, model.apply, model.white_rgb).lighting.gain(CENTERS) == pytest.approx(light[:, 0], rel=0.03)
    with pytest.raises(CcmError, match="4 usable patches"):
        relight(data.rows(np.arange(3)), model.apply, model.white_rgb)


def test_what_the_patches_cannot_show_is_given_as_a_bound_that_holds():
    text, _ = words(shot(CLEAN.rgb * SLOPE**0.1))
    glare, uneven = map(float, re.findall(r"under ([\d.]+)%", text))
    assert "no glare" in text and glare < 1 and 2 < uneven < 12


def test_a_model_of_release_1_0_claims_no_bound():
    old = replace(fit(CLEAN, "wpcc", cv="none")._fitted, shot=(ShotFaults(0.0, 0.0),))
    assert "%" not in " ".join(shot_lines(old))


def test_a_poor_fit_is_not_reported_as_a_clean_shot():
    stained = shot(CLEAN.rgb * np.random.default_rng(0).normal(1, 0.08, (24, 3)))
    for cv in ("none", 4):
        text, codes = words(stained, cv=cv)
        assert "under" not in text and "poor-fit" in codes
    assert "does not explain" in text


def test_an_offset_is_called_glare_only_if_it_can_be():
    assert "tinted glare of 2." in words(shot(CLEAN.rgb + TINTED * WHITE))[0]
    for offset, cause in ((0.05, "too low a black level"), (-0.01, "too high a black level")):
        text, _ = words(shot(CLEAN.rgb + offset))
        assert cause in text and "glare" not in text


@pytest.mark.parametrize("tone", ["on", "off"])
def test_a_tone_curve_is_not_called_negative_glare(tone):
    table = shot(CLEAN.rgb**1.25)
    text, _ = words(table.with_record(replace(table.record(), encoding="srgb")), tone=tone)
    assert "has a tone curve" in text

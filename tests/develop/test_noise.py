"""Measuring noise and taking it out, on simulated pictures whose noise is known."""

from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile

from benchmarks import noise as benchmark
from ccm_cli import CcmWarning, extract, fit, load_model, read_image
from ccm_cli.capture.frame import Frame, uniform_black
from ccm_cli.develop.noise import noise_of
from ccm_cli.models.registry import METHODS
from tests.support import BLACK, RGGB, WHITE, X_TRANS, counts, mosaic, patch_means, scene, simulated, write_dng

PICTURE, CENTERS = scene()
SLOPE, FLOOR = 1e-4, 1e-6
UNCLIPPED = np.full(3, np.inf)


def noisy(picture, gain=1.0, seed=0):
    sigma = np.sqrt(gain * SLOPE * picture + gain**2 * FLOOR)
    return picture + sigma * np.random.default_rng(seed).standard_normal(picture.shape)


def shot(path, iso, picture=PICTURE, tags=(), pattern=RGGB):
    return write_dng(path, counts(mosaic(noisy(picture, iso / 100), pattern)), pattern, [(34855, "H", 1, iso), *tags])


def frame_of(pixels, pattern=None):
    pixels = pixels.astype(np.float32)
    return Frame(pixels, pattern, uniform_black(0, pixels), 0, 1, bounded=False)


@pytest.mark.parametrize("texture", [0, 0.015])
def test_the_chart_gives_the_noise_whatever_its_patches_texture(tmp_path, texture):
    picture = scene(size=(600, 900))[0]
    picture = picture * (1 + texture * np.random.default_rng(1).standard_normal((600, 900, 1)))
    noise = fit(
        extract(shot(tmp_path / "chart.dng", 100, picture), "colorchecker24-2005"), "lcc", cv="none"
    )._fitted.noise
    assert noise.iso == 100
    for level in (0.03, 0.18):
        assert np.sqrt(noise.variance(level)) == pytest.approx(np.sqrt(SLOPE * level + FLOOR), rel=0.06)


def test_the_ratio_at_mid_gray_is_that_of_noisy_pixels(ccm):
    document = ccm("calibrate", shot("chart.dng", 100), "--chart colorchecker24-2005 -m wpcc -o cal --json").json[
        "noise"
    ]
    model = load_model("cal")
    gray = noisy(np.tile(0.18 * model.white_rgb, (200, 200, 1)))
    after = model.correct(gray, space="srgb-linear", exposure="chart")
    for key, pixels in (("snr_before", gray / model.white_rgb), ("snr_after", after)):
        assert document[key] == pytest.approx(20 * np.log10(0.18 / pixels.std()), abs=0.4)


def test_each_source_of_the_noise_is_used_in_its_turn(ccm):
    ccm("calibrate", shot("chart.dng", 100), "--chart colorchecker24-2005 -m wpcc -o cal")
    Path("in").mkdir()
    shot("in/a.dng", 800, tags=[(51041, "d", 2, (8 * SLOPE, 64 * FLOOR))])
    shot("in/b.dng", 800)
    write_dng("in/c.dng", counts(mosaic(noisy(PICTURE, 8))))
    results = ccm("apply cal in -o out --denoise auto --json").json["results"]
    assert [result["noise"]["source"] for result in results] == ["file", "model", "picture"]
    truth = np.sqrt(8 * SLOPE * PICTURE.mean(axis=(0, 1)) + 64 * FLOOR)
    for result in results:
        assert result["noise"]["sigma"] == pytest.approx(truth, rel=0.15)
    assert ccm("apply cal in/a.dng -o given.tif --denoise 0.02 --json").result["noise"] == {
        "source": "given",
        "sigma": pytest.approx([0.02] * 3),
    }
    assert "scaled by ISO" in ccm("apply cal in/b.dng -o said.tif --denoise auto").out
    assert "noise" not in ccm("apply cal in/b.dng -o plain.tif --json").result


@pytest.mark.parametrize("pattern", [RGGB, X_TRANS, None], ids=["bayer", "x-trans", "rgb"])
def test_the_patches_get_quiet_and_keep_their_means(model_file, tmp_path, pattern):
    model = load_model(model_file())
    image = noisy(PICTURE, 16) if pattern is None else shot(tmp_path / "shot.dng", 1600, pattern=pattern)
    plain, quiet = (model.correct(image, space="srgb-linear", denoise=each) for each in ("off", "auto"))
    means = [patch_means(picture, CENTERS, 20) for picture in (plain, quiet)]
    variances = [
        patch_means(picture**2, CENTERS, 20) - mean**2 for picture, mean in zip((plain, quiet), means, strict=True)
    ]
    assert np.sqrt(variances[1].mean() / variances[0].mean()) < 0.25
    assert np.abs(means[1] - means[0]).mean() < 0.003


@pytest.mark.parametrize("name", [name for name in METHODS if name != "spherical"])
def test_every_method_gains_from_it(name):
    model = fit(simulated("cie-99"), name, cv="none")
    clean, plain, quiet = (
        model.correct(picture[:120, :200], denoise=each)
        for picture, each in ((PICTURE, "off"), (noisy(PICTURE, 16), "off"), (noisy(PICTURE, 16), "auto"))
    )
    assert np.std(quiet - clean) < 0.5 * np.std(plain - clean)


def test_the_command_and_the_function_agree_for_any_jobs(ccm, model_file):
    shot("shot.dng", 1600)
    ccm("apply", model_file(), "shot.dng -o out.tif --format tiff-float --denoise auto")
    for jobs in (1, 3):
        assert np.array_equal(
            load_model(model_file()).correct("shot.dng", denoise="auto", jobs=jobs), tifffile.imread("out.tif")
        )


def test_what_cannot_work_is_said(refused, model_file):
    assert "--denoise must be off, auto" in refused(
        "apply", model_file(), shot("shot.dng", 100), "-o out --denoise lots"
    )
    assert "one of the two" in refused("apply", model_file("tcc"), "shot.dng -o out --denoise auto --sigma auto")
    with pytest.warns(CcmWarning, match="too small or too clipped"):
        load_model(model_file()).correct(PICTURE[:9, :9], denoise="auto")


def test_a_noisy_shadow_keeps_its_red_and_blue(tmp_path):
    stored = counts(0.02 + np.random.default_rng(0).normal(0, 0.01, (400, 400)))
    rgb = read_image(write_dng(tmp_path / "shadow.dng", stored))
    signal = (stored.astype(float) - BLACK) / (WHITE - BLACK)
    assert rgb.mean(axis=(0, 1), dtype=float)[::2] == pytest.approx(
        [signal[::2, ::2].mean(), signal[1::2, 1::2].mean()], rel=0.004
    )


@pytest.mark.parametrize("how", [cv2.COLOR_BayerRGGB2RGB, cv2.COLOR_BayerRGGB2RGB_EA], ids=["bilinear", "edge-aware"])
def test_a_picture_that_came_demosaiced_shows_its_noise(model_file, how):
    added = np.random.default_rng(0).normal(0, 0.01, PICTURE.shape[:2])
    clean, picture = (cv2.cvtColor(counts(mosaic(PICTURE) + 0.1 + each, 0, 65535), how) / 65535 for each in (0, added))
    found = noise_of(frame_of(picture), UNCLIPPED, load_model(model_file())._fitted)
    assert found.demosaiced and found.sigma == pytest.approx(0.01, rel=0.1)
    assert found.of_pixels(np.ones(3)) == pytest.approx((picture - clean).std(axis=(0, 1)), rel=0.12)
    assert not noise_of(frame_of(noisy(PICTURE)), UNCLIPPED, load_model(model_file())._fitted).demosaiced


@pytest.mark.parametrize(
    ("case", "most"), [(benchmark.CASES[0], 0.3), (benchmark.CASES[1], 0.67), (benchmark.CASES[5], 1.03)]
)
@pytest.mark.slow
def test_the_error_on_real_scenes_falls_as_promised(data, case, most):
    frames = [case.frame(rgb, seed) for seed, (rgb, _) in enumerate(benchmark.scenes(data))]
    plain, quiet = (
        benchmark.rmse([benchmark.corrected(frame, benchmark.model(data), each) for frame in frames], data)
        for each in ("off", "auto")
    )
    assert quiet < most * plain


@pytest.mark.parametrize("case", benchmark.CASES[:4], ids=lambda case: case.title)
def test_the_noise_of_textured_scenes_is_estimated(data, case):
    misses = np.abs(benchmark.estimate_errors(data, case))
    assert misses.mean() < 0.15 and (misses < 0.15).sum() >= 8

"""The rarer faults of a chart shot, each imposed on a simulated one. It must be named, and nothing else with it."""

import re

import cv2
import numpy as np
import pytest

import ccm_cli
from benchmarks.bad_shots import CODES, reported
from ccm_cli.capture.synthetic import chart_picture
from tests.frames import jpeg, seen
from tests.support import OLD_CHART, corners_of, scene, shoot, simulated

PICTURE, CENTERS = scene()
TABLE = simulated()
Y, X = np.mgrid[0:1:360j, 0:1:540j][..., None]
BRIGHT = 1.1 * PICTURE / PICTURE.max()


def faded(share):
    grays = TABLE.white_rgb * TABLE.reflectance.mean(axis=1, keepdims=True)
    return scene(TABLE.rgb + share * (grays - TABLE.rgb) * (np.arange(24) < 18)[:, None])[0]


def warnings_of(path, **options):
    table = ccm_cli.extract(path, "colorchecker24-2005", **options)
    return {each.code: each.message for each in table.warnings if each.code not in ("blemish", "rendered")}


@pytest.mark.parametrize(
    ("picture", "code", "size", "advice"),
    [
        (faded(0.25), "faded-chart", 25, "another chart"),
        (PICTURE * np.exp((X - 0.5) * [0.15, 0, -0.15]), "mixed-light", 30 * np.ptp(CENTERS[:, 0]) / 540, "one kind"),
        (PICTURE * (1 + 0.1 * np.sin(17 * Y)), "flicker", 20, "shutter time"),
    ],
)
def test_a_fault_is_named_with_its_size(tmp_path, picture, code, size, advice):
    warnings = warnings_of(shoot(tmp_path / "shot.dng", picture))
    assert list(warnings) == [code] and advice in warnings[code]
    assert float(re.search(r"(\d+)%", warnings[code])[1]) == pytest.approx(size, rel=0.25)


def test_a_knee_is_no_stain(tmp_path):
    bent = np.where(BRIGHT > 0.5, 0.5 + 0.45 * np.tanh((BRIGHT - 0.5) / 0.45), BRIGHT)
    warnings = warnings_of(shoot(tmp_path / "shot.dng", bent))
    assert set(warnings) == {"nonlinear", "clipped"} and "Expose a stop less" in warnings["nonlinear"]


def test_colors_that_nothing_explains(tmp_path):
    rgb = TABLE.rgb * np.exp(np.random.default_rng(1).uniform(-0.17, 0.17, (24, 3)))
    assert "unexplained" in warnings_of(shoot(tmp_path / "shot.dng", 0.8 * scene(rgb)[0]))


def test_uneven_light_is_seen_behind_a_tone_curve(tmp_path):
    assert "uneven-light" in warnings_of(jpeg(tmp_path / "steep.jpg", seen() * np.linspace(1.1, 0.5, 380)[:, None]))
    assert not warnings_of(jpeg(tmp_path / "even.jpg"))


def test_fading_is_not_removed_as_glare(ccm, model_file):
    result = ccm("correct", shoot("shot.dng", faded(0.25)), "-o out --json", OLD_CHART, "--model", model_file("auto"))
    assert "faded-chart" in result.warnings and abs(result.result["glare"]) < 0.004


def test_calibrate_does_not_call_flicker_a_shadow(ccm):
    result = ccm("calibrate", shoot("shot.dng", PICTURE * (1 + 0.2 * np.sin(9 * Y))), "-o out --cv none", OLD_CHART)
    assert "[flicker]" in result.err and "shadow" not in result.out + result.err


def test_glossy_blacks_are_no_stains(ccm, data):
    folder = data.folder.parent / "faults" / "diagnoses"
    chart = "--chart colorchecker-sg --reference", folder / "sg_reference.txt"
    assert ccm("extract", folder / "sg_clean.dng", *chart, "-o out.csv --json").result["excluded"] == []


def test_a_chart_under_a_strong_cast_is_found(data):
    table = ccm_cli.extract(data.folder / "captures" / "many_cameras" / "warm_cast.jpg")
    assert table.centers[0] == pytest.approx([1176, 557], abs=40)  # a tenth of a pitch


@pytest.mark.parametrize("bend", [0.15, 0.3, 0.7])
def test_a_bent_chart_is_placed_rightly_and_repeatably_or_refused(tmp_path, bend):
    flat, centers = chart_picture(TABLE.rgb, TABLE.white_rgb[0], (4, 6), (360, 540))
    offsets = np.dstack([X - 0.5, Y - 0.5]) * [539, 359]
    sources = (offsets * (1 + bend * (offsets**2).sum(axis=2, keepdims=True) / 270**2) + [269.5, 179.5]).astype("f4")
    path = shoot(tmp_path / "shot.dng", cv2.remap(flat, sources, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE))
    try:
        found = ccm_cli.extract(path, "colorchecker24-2005").centers
    except ccm_cli.CcmError:
        assert bend > 0.3
        return
    assert np.abs(sources[tuple(found.round().astype(int).T[::-1])] - centers).max() < 0.2 * np.ptp(centers[:2, 0])
    corners = [float(each) for each in corners_of(found).split()[1].split(",")]
    assert ccm_cli.extract(path, "colorchecker24-2005", corners=corners).centers == pytest.approx(
        found, abs=7
    )  # a tenth of a pitch


@pytest.mark.parametrize("fault", [*CODES, None])
def test_other_cameras_faults_are_named(data, fault):
    results = [reported(data, camera, fault, seed) for seed, camera in enumerate(data.jiang_cameras[1:12:2])]
    costly = [codes for cost, codes in results if cost >= 1 or not fault]
    right = [bool(codes) and codes[0] in CODES[fault] if fault else not codes for codes in costly]
    assert right and np.mean(right) > 0.6  # `make accuracy` has the rates

"""`--sensor-data`, and flats under several lamps."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

import ccm_cli
from benchmarks.sensors import evenness_of_other_flats, unevenness
from sample_data.shoot_module import Module
from tests.support import OLD_CHART, write_dng

APPLY = "apply calibration -o out --overwrite --format tiff-float --space xyz --exposure chart --json"


@pytest.fixture
def module(ccm, bench):
    shutil.copytree(bench[1], ".", dirs_exist_ok=True)
    return bench[0]


@pytest.mark.parametrize("lamp", ["A", "D50", "D65"])
@pytest.mark.parametrize("white", ["--white as-shot", ""])
def test_a_wall_comes_out_even_under_either_lamp_and_between_them(ccm, module, lamp, white):
    ccm(APPLY, f"wall-{lamp}.dng --sensor-data sensor.json", white)
    assert unevenness(tifffile.imread(f"out/wall-{lamp}.tif")) < 1


def test_the_other_lamps_table_would_not_do(ccm, module):
    ccm("sensor --flat flats/a-0.dng -o tungsten.json")
    ccm(APPLY, "wall-D65.dng --sensor-data tungsten.json")
    assert unevenness(tifffile.imread("out/wall-D65.tif")) > 2


def test_the_real_imx219s_other_flats_come_out_even(data, tmp_path):
    assert evenness_of_other_flats(data, tmp_path)[1] < 0.04


def test_black_defects_and_noise_are_the_measured_ones(ccm, module):
    module.shoot(Path("dim.dng"), 0.01 * module.wall("D65"), lamp="D65")
    picture = ccm_cli.read_image("dim.dng", sensor_data="sensor.json")
    white = module.seen("D65", np.ones((1, 31)))[0, 0]
    assert picture.mean(axis=(0, 1)) == pytest.approx(0.01 * white * (3900 - 257) / (4095 - 256), rel=0.01)
    assert picture.max() < 0.03 < 0.5 < ccm_cli.read_image("dim.dng").max()
    module.shoot(Path("dark.dng"), 0.0)
    assert ccm_cli.read_image("dim.dng", sensor_data="sensor.json", dark="dark.dng").min() > -0.02
    assert ccm(APPLY, "dim.dng --sensor-data sensor.json --denoise auto").result["noise"]["source"] == "sensor"


def test_each_chart_shot_gets_its_own_lamps_shading_and_the_model_records_it(ccm, module):
    for lamp in ("A", "D65"):
        module.shoot(Path("unbalanced.dng"), 0.7 * module.chart(lamp)[0], lamp="D50")
        table = ccm_cli.extract("unbalanced.dng", "colorchecker24-2005", sensor_data="sensor.json")
        expected = module.seen(lamp, table.reflectance)[0] * 0.7 * (3900 - 257) / (4095 - 256)
        assert table.rgb[18:22] == pytest.approx(expected[18:22], rel=0.01)  # no table is right for every color
    stored = json.loads(Path("calibration/model.json").read_text())
    assert stored["version"] == 3 and stored["capture"]["sensor_data"] == "sensor.json with shading"
    assert ccm(APPLY, "wall-D65.dng").warnings == ["other-decoding"]
    assert ccm(APPLY, "wall-D65.dng --sensor-data sensor.json").warnings == []
    assert ccm("evaluate calibration chart-D65.dng --sensor-data sensor.json --max-mean 1.2 --json").warnings == []


def test_a_picture_never_gets_two_shading_corrections(ccm, module):
    flats = ["flats/d65-06.dng", "flats/d65-07.dng"]
    both = ccm_cli.read_image("wall-D65.dng", sensor_data="sensor.json", flat=flats)[..., 1]
    assert both[:20, :20].mean() == pytest.approx(both[110:130, 150:170].mean(), rel=0.02)


def test_flats_under_two_lamps_are_not_averaged(ccm, module):
    ccm("extract chart-A.dng --flat flats/a-0.dng -o own.csv", OLD_CHART)
    ccm("extract chart-A.dng --flat flats/d65-06.dng --flat flats/a-0.dng -o both.csv", OLD_CHART)
    assert ccm_cli.read_patches("both.csv").rgb == pytest.approx(ccm_cli.read_patches("own.csv").rgb, rel=0.002)


def test_changed_sensor_data_outdates_an_output(ccm, module):
    line = "apply calibration wall-D65.dng -o out --sensor-data sensor.json --json"
    assert [ccm(line).result["status"] for _ in range(2)] == ["written", "skipped"]
    ccm("sensor --dark darks -o sensor.json")
    assert ccm(line, code=2).result["status"] == "failed"


def test_data_for_another_sensor_or_gain_is_not_used_in_silence(ccm, refused, module):
    line = "apply calibration other.dng -o out --overwrite --sensor-data sensor.json"
    Module(size=(120, 160)).shoot(Path("other.dng"), 0.3)
    assert "160×120" in refused(line)
    Module(white=16383).shoot(Path("other.dng"), 0.3)
    assert "bit depth" in refused(line)
    write_dng("other.dng", module.expose(0.3))
    assert "from the camera" in refused(line)
    module.shoot(Path("other.dng"), 0.3, iso=400)
    assert "other-setting" in ccm(line, "--json").warnings


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "Upgrade ccm"),
        ('"x": 0', '"x": 999', "outside the frame"),
        ('"black": 257', '"black": 200', "first of 'settings'"),
        ('"settings"', '"other"', "'settings' is missing"),
        ("ccm-sensor", "ccm-model", "a ccm model"),
    ],
)
def test_a_damaged_file_is_refused(refused, module, old, new, words):
    Path("sensor.json").write_text(Path("sensor.json").read_text().replace(old, new, 1))
    assert words in refused("apply calibration wall-A.dng -o out --sensor-data sensor.json")


def test_a_gray_card_in_a_corner_picks_the_right_lamp(ccm, module):
    module.quiet().shoot(Path("wall.dng"), 0.5 * module.wall("A"), lamp="D65")
    ccm(APPLY, "wall.dng --sensor-data sensor.json --white-region 5,5,30,30")
    assert unevenness(tifffile.imread("out/wall.tif")) < 1


def test_export_refuses_the_data_of_another_sensor(ccm, refused, module):
    Module(white=16383).shoot(Path("dark.dng"), 0.0)
    ccm("sensor --dark dark.dng -o other.json")
    assert "bit depth" in refused("export calibration --format rpi-vc4 --sensor-data other.json -o t.json")

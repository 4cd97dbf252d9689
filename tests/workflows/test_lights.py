"""The commands under changing light."""

import json
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml

from benchmarks.cards import Take, sample_error
from benchmarks.cards import shoot as shoot_card
from benchmarks.lights import without_in_prior
from ccm_cli import fit, load_model, measure, write_patches
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spaces import D50, space_named
from tests.support import (
    OLD_CHART,
    counts,
    de00,
    mosaic,
    patch_means,
    prophoto_to_xyz,
    scene,
    shoot,
    simulated,
    write_dng,
)

KELVINS = {"D55": 5503, "A": 2856, "F11": 4000, "LED-B2": 2998, "10000K": 10000}
QUICK = "-m wpcc --cv none"


def picture_under(light, surfaces="colorchecker24-2005"):
    return scene(table=simulated(surfaces, light).take(np.arange(24)))[0]


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    """A chart under each light, and a folder with other surfaces under each."""
    root = tmp_path_factory.mktemp("lights")
    (root / "scenes").mkdir()
    for light in KELVINS:
        shoot(root / f"{light}.dng", picture_under(light), light=light)
        shoot(root / "scenes" / f"{light}.dng", picture_under(light, "pmc-30"), light=light)
    return root


@pytest.fixture(scope="module")
def unnamed(tmp_path_factory):
    """A model from a daylight chart whose lamp had to be estimated."""
    path = tmp_path_factory.mktemp("model") / "model.json"
    fit(replace(simulated(light="D55", reference="D50"), text={}), "wpcc", cv="none").save(path)
    return path


def error_of(path):
    """Of a corrected scene against its true colors, at the best exposure."""
    truth = simulated("pmc-30").xyz[:24]
    xyz = prophoto_to_xyz(patch_means(tifffile.imread(path), scene()[1]) / 65535)
    return de00(xyz * truth[:, 1].sum() / xyz[:, 1].sum(), truth).mean()


def test_one_calibrate_and_one_apply_correct_a_folder_under_five_lights(ccm, shots):
    calibrated = ccm("calibrate", shots / "D55.dng", OLD_CHART, "--cv 3 -o . --json").json
    assert calibrated["light"]["cct"] == pytest.approx(5503, rel=0.06)
    adapted = ccm("apply model.json", shots / "scenes", "--jobs 1 --white as-shot -o adapted --json")
    ccm("apply model.json", shots / "scenes", "--jobs 1 --white as-shot --adapt off -o rebalanced")
    assert adapted.warnings == []
    for result in adapted.json["results"]:
        light = Path(result["input"]).stem
        assert result["light"]["known"] and result["light"]["cct"] == pytest.approx(KELVINS[light], rel=0.06)
        ours, theirs = error_of(f"adapted/{light}.tif"), error_of(f"rebalanced/{light}.tif")
        assert ours < {"D55": 1.01, "F11": 0.85}.get(light, 0.5) * theirs, light
    report = Path("report.html").read_text(encoding="utf-8")
    for words in ("estimated sensitivities", "lights covered", "Predicted, not measured", "factory matrix"):
        assert words in report


def test_a_wrong_light_is_named_once_for_the_batch(ccm, shots, unnamed):
    run = ccm("apply", unnamed, shots / "scenes", "--jobs 1 -o out --json")
    assert run.warnings == ["other-light"] and re.search("4 inputs.*--white as-shot", run.err)
    assert ccm("apply", unnamed, shots / "scenes", "--jobs 1 --white model -o same --json").warnings == []
    assert ccm("apply", unnamed, shots / "D55.dng", "-o own.tif --json").warnings == []


def test_a_named_lamp_is_checked_against_the_recorded_white(ccm, shots, model_file):
    assert ccm("apply", model_file(), shots / "A.dng", "--light A -o right.tif --json").warnings == []
    assert ccm("apply", model_file(), shots / "A.dng", "--light D65 -o wrong.tif --json").warnings == ["other-light"]
    run = ccm("apply", model_file(), shots / "A.dng", "--light D65 --white as-shot -o odd.tif --json")
    assert run.warnings == ["unknown-light"] and not run.result["light"]["known"]


def test_a_camera_on_a_fixed_white_balance(ccm):
    ccm("extract", shoot("chart.dng", picture_under("A"), light="D65"), OLD_CHART, "-o patches.csv")
    ccm("fit patches.csv -o model.json", QUICK)
    assert ccm("apply model.json chart.dng -o plain.tif --json").warnings == []
    assert ccm("apply model.json chart.dng --white as-shot -o tinted.tif --json").warnings == ["estimated-white"]


def test_whites_that_are_guessed_or_far_off(ccm, refused, shots, unnamed):
    run = ccm("apply", unnamed, shots / "A.dng", "--white 1500K -o a.tif --json")
    assert "estimated-white" in run.warnings and run.result["light"]["cct"] == pytest.approx(1500, abs=2)
    assert ccm("apply", unnamed, shots / "A.dng", "--white 1,0.1,1 -o b.tif --json").warnings[0] == "unknown-light"
    write_patches(replace(simulated(), white_rgb=None), "table.csv")
    assert "Give --white" in refused("apply", unnamed, "table.csv --light led -o xyz.csv")


def test_a_model_without_spectra_rebalances(ccm, refused, shots):
    fit(replace(simulated(), reflectance=None), "wpcc", cv="none").save("model.json")
    assert ccm("apply model.json", shots / "A.dng", "--white as-shot -o a.tif --json").warnings == ["cannot-adapt"]
    assert ccm("apply model.json", shots / "A.dng", "--white as-shot --adapt off -o b.tif --json").warnings == []
    assert np.array_equal(tifffile.imread("a.tif"), tifffile.imread("b.tif"))
    assert "no spectra" in refused("apply model.json", shots / "A.dng", "--white 3200K -o c.tif")


def test_the_lamp_and_the_illuminant_are_not_confused(ccm, shots):
    extract = ("extract", shots / "A.dng", OLD_CHART, "-o patches.csv --json")
    assert ccm(*extract, "--illuminant A").warnings == ["illuminant-not-lamp"]
    assert ccm(*extract, "--illuminant A --light A").warnings == []
    assert ccm(*extract, "--light A").warnings == []
    assert ccm("fit patches.csv -o model.json --json", QUICK).json["light"]["cct"] == pytest.approx(2856, abs=1)
    assert ccm("fit patches.csv --light daylight -o model.json --json", QUICK).warnings == ["doubtful-lamp"]


def test_calibrate_sorts_its_captures_by_light(ccm, shots):
    darker = shoot("darker.dng", 0.5 * picture_under("A"), light="A")
    run = ccm("calibrate", shots / "A.dng", shots / "D55.dng", darker, OLD_CHART, QUICK, "-o both --json")
    assert [light["cct"] for light in run.json["lights"]] == pytest.approx([2856, 5503], rel=0.06)
    assert run.warnings == []
    ccm("fit both/patches.csv -o again.json", QUICK)
    assert Path("again.json").read_bytes() == Path("both/model.json").read_bytes()
    ccm("apply both/model.json", shots / "scenes", "--jobs 1 --white as-shot -o out")
    assert error_of("out/D55.tif") < 1.3


def test_tables_of_one_light_are_fitted_as_one(ccm, refused, chart_csv):
    run = ccm("fit", chart_csv, chart_csv, QUICK, "-o model.json --json")
    assert run.warnings == ["same-light"] and run.json["training"]["n"] == 48
    write_patches(simulated(light="A", reference="D50"), "warm.csv")
    assert "light 2: " in ccm("fit", chart_csv, "warm.csv --light D50 --light D65 -o model.json", QUICK).err
    write_patches(simulated(light="A", camera="Nikon D700"), "other.csv")
    assert "different cameras" in refused("fit", chart_csv, "other.csv -o model.json")
    assert "once for each light" in refused("fit", chart_csv, chart_csv, "--light A -o model.json")


def test_a_model_from_sensitivities_alone(ccm, refused):
    assert len(datasets.camera_library()) == 52
    ccm("fit --camera sony-ilce-7m3 --cv none -o model.json")
    model = load_model("model.json")
    for light, ceiling in (("D50", 0.7), ("A", 1.6)):
        test = simulated("pmc-30", light, "D50", "Sony ILCE-7M3")
        assert de00(model.apply(test.rgb / test.white_rgb.max(), light=light), test.xyz).mean() < ceiling
    assert "Sony ILCE-7M3" in refused("fit --camera sony-7m3 -o x.json")
    assert "exactly one" in refused("fit --camera nikon-d700 --factory x.dng -o x.json")


def rationals(values):
    return tuple(part for value in np.ravel(values) for part in (round(value * 1e6), 1_000_000))


def test_a_dngs_two_matrices_each_serve_their_light(ccm, program):
    tables = [simulated("cie-99", light) for light in ("A", "D65")]
    matrices = [np.linalg.lstsq(table.xyz, table.rgb)[0].T for table in tables]
    tags = [(50721 + at, "2i", 9, rationals(matrix)) for at, matrix in enumerate(matrices)]
    write_dng("two.dng", counts(mosaic(scene()[0])), tags=[*tags, (50778, "H", 1, 17), (50779, "H", 1, 21)])
    assert ccm("fit --factory two.dng -o model.json --json").warnings == []
    ccm("export model.json -o camera.dcp")
    (exported,) = json.loads(subprocess.check_output([program("exiftool"), "-j", "-n", "-m", "camera.dcp"]))
    for at, (light, kelvin) in enumerate((("A", 2856), ("D65", 6504))):
        matrix, model = matrices[at], load_model("model.json")
        white = matrix @ datasets.white_named(light)
        assert model.light_of(white).cct == pytest.approx(kelvin, abs=5)
        assert model.apply(white / white.max(), white=white) == pytest.approx(D50, abs=1e-6)
        again = np.array(exported[f"ColorMatrix{at + 1}"].split(), float).reshape(3, 3)
        assert again / again.max() == pytest.approx(matrix / matrix.max(), abs=2e-3)


def test_one_factory_matrix_says_how_far_it_reaches(ccm, refused, shots):
    run = ccm("fit --factory", shots / "A.dng", "-o model.json --json")
    assert run.warnings == ["unknown-light"] and "calibrated for (6500 K)" in run.err
    assert ccm("apply model.json", shots / "A.dng", "-o a.tif --json").warnings == []
    assert ccm("apply model.json", shots / "scenes" / "D55.dng", "--white as-shot -o day.tif --json").warnings == []
    assert error_of("day.tif") < 1.6
    assert "no color matrix" in refused("fit --factory day.tif -o x.json")
    assert "does not apply" in refused("fit --factory", shots / "A.dng", "-m lcc -o x.json")


def test_libraws_matrix_serves_a_file_that_has_none(ccm, data):
    path = data.folder / "captures" / "raw_other" / "canon_landscape.cr2"
    ccm("fit --factory", path, "-o model.json")
    (stored,) = json.loads(Path("model.json").read_text())["lights"]["factory"]
    adobe = np.array([6257, -303, -1000, -7880, 15621, 2396, -1714, 1904, 7046])  # for the EOS 30D, as dcraw lists it
    assert np.ravel(stored["color_matrix"]) == pytest.approx(adobe / 1e4, abs=1e-4)


def test_one_model_gives_libcamera_its_matrices_and_its_white_balance_curve(ccm, model_file, unnamed):
    assert ccm("export", model_file(), "-o ccm.json --json").warnings == []
    table = json.loads(Path("ccm.json").read_text())
    assert table == yaml.safe_load(Path("ccm.json").read_text())
    curve, to_xyz = np.reshape(table["ct_curve"], (-1, 3)), np.linalg.inv(space_named("srgb-linear").from_xyz(D50))
    assert curve[[0, -1], 0].tolist() == [2200, 10000] and (np.diff(curve, axis=0) * [1, -1, 1] > 0).all()
    own = np.reshape(next(entry["ccm"] for entry in table["ccms"] if entry["ct"] == 5200), (3, 3))
    for entry, (kelvin, red, blue), gains in zip(table["ccms"], curve, table["colourGains"], strict=True):
        test = simulated("pmc-30", f"{kelvin:.0f}K", "D50")
        assert [red, blue] == pytest.approx(test.white_rgb[0, ::2] / test.white_rgb[0, 1], rel=0.02)
        assert gains["gains"] == pytest.approx([1 / red, 1 / blue], rel=1e-4)
        errors = [
            de00(test.rgb / test.white_rgb @ (to_xyz @ matrix).T, test.xyz).mean()
            for matrix in (np.reshape(entry["ccm"], (3, 3)), own)
        ]
        assert kelvin > 3600 or errors[0] < 0.8 * errors[1]
    assert ccm("export", unnamed, "-o ccm.json --json").warnings == ["estimated-white"]


def test_an_export_says_which_lights_it_lacks(ccm, model_file):
    assert ccm("export", model_file(), "-o camera.dcp --json").warnings == []
    run = ccm("export", model_file(light="F2"), "-o camera.dcp --json")
    assert run.warnings == ["lights-left-out"] and "--light F2" in run.err
    assert ccm("export", model_file(light="F2"), "-o camera.dcp --light F2 --json").warnings == []
    three = [model_file(light=light) for light in ("D50", "A", "D65")]
    run = ccm("export", *three, "-o camera.dcp --json")
    assert run.warnings == ["lights-left-out"] and "not D50" in run.err
    ccm("export", *three, "-o ccm.yaml")
    assert [entry["ct"] for entry in yaml.safe_load(Path("ccm.yaml").read_text())["ccms"]] == pytest.approx(
        [2856, 5002, 6504], abs=2
    )


def test_a_light_picks_its_own_shot_from_a_model_of_several(ccm):
    tables = [replace(simulated(light=light, reference="D50"), text={}) for light in ("D65", "F11")]
    fit(tables, "wpcc", cv="none").save("model.json")
    (exported,) = ccm("export model.json -o camera.dcp --light 4000K --json").json["models"]
    assert exported["gains"] == pytest.approx(tables[1].white_rgb[0, 1] / tables[1].white_rgb[0])


def test_a_white_picks_the_light_of_a_single_export(ccm, refused, model_file):
    test, model = simulated("pmc-30", "A", "D50"), load_model(model_file())
    white = test.white_rgb[0]
    ccm("export", model_file(), "-o matrix.txt --space xyz --white", ",".join(map(str, white)))
    expected = model.apply(test.rgb, white=white) * model.white_rgb.max() / white.max()
    assert test.rgb / white @ np.loadtxt("matrix.txt").T == pytest.approx(expected, abs=1e-5)
    assert "Give --light" in refused("export", model_file(), "-o x.dcp --white 3200K")
    assert "serves one light" in refused("export", model_file(), "-o x.icc --white as-shot")


def three_lights(ccm, **changes):
    """Each chart shot has its own shutter time, and the frames have yet others."""
    lamps = ("D65", "F11", "A")
    shoot_card(
        Path("charts"),
        [Take(f"{at}.dng", "chart", lamp, at, stops=-at / 2, **changes) for at, lamp in enumerate(lamps)],
    )
    shoot_card(
        Path("frames"), [Take(f"{at}.dng", "samples", lamp, 9, stops=-2, iso=200) for at, lamp in enumerate(lamps)]
    )
    return ccm("calibrate charts -o cal -m wpcc --cv none --json", OLD_CHART)


def test_each_of_a_models_lights_keeps_its_own_exposure(ccm):
    assert "fixed-white-balance" not in three_lights(ccm).warnings
    command, outputs = (
        "apply cal frames -o out --white as-shot --match-exposure --exposure chart --overwrite --json",
        [Path(f"out/{at}.tif") for at in range(3)],
    )
    assert "other-exposure" not in ccm(command).warnings and sample_error(outputs).max() < 4.5
    gray = [{"x": 130, "y": 118, "width": 6, "height": 6}]  # neutral 5
    rows = measure("charts", gray, "cal", white="as-shot", match_exposure=True)
    assert [row["L"] for row in rows] == pytest.approx([50.9] * 3, abs=1)
    assert "other-exposure" in ccm("apply cal frames/0.dng -o b.tif --white 5000K --match-exposure --json").warnings
    # A model without those levels gives the numbers that it always gave, and says so.
    model = json.loads(Path("cal/model.json").read_text())
    assert model["version"] == 3 and all(shot.pop("level") for shot in model["lights"]["shots"][1:])
    Path("cal/model.json").write_text(json.dumps(model))
    assert ccm(command).warnings.count("other-exposure") == 2 and sample_error(outputs)[1:].min() > 10


def test_one_white_balance_under_several_lights_is_named(ccm):
    assert "fixed-white-balance" in three_lights(ccm, balance="D65").warnings
    assert "fixed-white-balance" in ccm("apply cal frames/0.dng -o out --white as-shot --json").warnings
    assert "fixed-white-balance" not in ccm("apply cal frames/0.dng -o plain --json").warnings


def test_a_phones_sensor_does_not_cast_doubt_on_a_rightly_named_lamp(ccm, data):
    table = data.simulate("jiang_nokia_n900", "colorchecker24-2005", "D65", "D50")
    write_patches(replace(table, text={}), "p.csv")
    with without_in_prior("jiang_nokia_n900"):
        assert "doubtful-lamp" not in ccm("fit p.csv --light D65 -o model.json --json", QUICK).warnings
        (light,) = ccm("fit p.csv -o model.json --json", QUICK).json["lights"]
    assert light["cct_range"][0] < light["cct"] < 5000 < 6504 < light["cct_range"][1]

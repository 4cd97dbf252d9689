"""Tuning files and matrices for hardware."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
import yaml

import ccm_cli
from ccm_cli.colorimetry.spaces import space_named
from sample_data.shoot_module import Module
from tests.conftest import missing
from tests.support import OLD_CHART, de00, patch_means, simulated

EXPORT = "export calibration --sensor-data sensor.json --json --format"
# Debian's build is old enough to have the Raspberry Pi's controller in a library that needs no camera.
PARSER = """
import ctypes, sys
library, controller = ctypes.CDLL(sys.argv[1]), ctypes.create_string_buffer(1 << 16)
library._ZN13RPiController10ControllerC1Ev(controller)
sys.exit(library._ZN13RPiController10Controller4readEPKc(controller, sys.argv[2].encode()) != 0)
"""
DEBIANS = Path("/usr/share/libcamera/ipa/raspberrypi")


@pytest.fixture
def module(ccm, bench):
    shutil.copytree(bench[1], ".", dirs_exist_ok=True)
    return bench[0]


@pytest.fixture(scope="session")
def loads():
    """Whether libcamera takes a file without an error or a warning."""
    library = next(Path("/usr/lib").glob("*/libcamera/ipa_rpi.so"), None) or missing("libcamera-ipa is not installed")

    def run(path):
        done = subprocess.run([sys.executable, "-c", PARSER, library, path], capture_output=True, text=True)
        return not (done.returncode or "ERROR" in done.stderr or "WARN" in done.stderr)

    return run


def algorithms(path):
    text = Path(path).read_text()
    document = json.loads(text) if str(path).endswith(".json") else yaml.safe_load(text)
    return {name: value for each in document["algorithms"] for name, value in each.items()}


@pytest.mark.parametrize("base", ["", "imx219.json", "uncalibrated.json"])
@pytest.mark.parametrize("light", ["", "--light D50"])
def test_libcameras_own_parser_loads_a_vc4_file(ccm, module, loads, base, light):
    ccm(EXPORT, "rpi-vc4 -o tuned.json", light, f"--base {DEBIANS / base}" * bool(base))
    assert loads("tuned.json")
    document = json.loads(Path("tuned.json").read_text())
    next(each["rpi.alsc"] for each in document["algorithms"] if "rpi.alsc" in each)["luminance_lut"].pop()
    Path("short.json").write_text(json.dumps(document))
    assert not loads("short.json")


def test_a_model_that_knows_one_light_gives_a_file_that_loads(ccm, loads):
    table = simulated()
    ccm_cli.fit(ccm_cli.PatchTable.from_arrays(table.rgb, table.xyz, white=table.white_xyz[0]), "wpcc").save("m.json")
    run = ccm("export m.json --format rpi-vc4 --light D50 -o tuned.json --json")
    assert run.warnings == ["estimated-white", "not-measured"] and loads("tuned.json")


def blend(entries, key, kelvin):
    kelvins, values = [each["ct"] for each in entries], np.array([each[key] for each in entries], float)
    return np.array([np.interp(kelvin, kelvins, column) for column in values.T])


def as_a_pi_would(file, kelvin, size, grid):
    """The black, the gain at each pixel and the matrix, after alsc.cpp, awb.cpp and ccm.cpp."""
    levels, alsc = file["rpi.black_level"], file["rpi.alsc"]
    black = [levels.get(f"black_level_{name}", levels["black_level"]) for name in "rgb"]
    red, blue = (blend(alsc[f"calibrations_{name}"], "table", kelvin) for name in ("Cr", "Cb"))
    luminance = 1 + (np.array(alsc["luminance_lut"]) - 1) * alsc.get("luminance_strength", 1)
    table = np.column_stack([red / red.min(), np.ones_like(red), blue / blue.min()]) * luminance[:, None]
    kelvins, *ratios = np.reshape(file["rpi.awb"]["ct_curve"], (-1, 3)).T
    white = [np.interp(kelvin, kelvins, ratios[0]), 1, np.interp(kelvin, kelvins, ratios[1])]
    return black, cv2.resize(table.reshape(*grid, 3), size[::-1]) / white, blend(file["rpi.ccm"]["ccms"], "ccm", kelvin)


def as_an_rkisp1_would(file, kelvin, size):
    black = [file["BlackLevelCorrection"][name] for name in ("R", "Gr", "B")]
    tables = [
        blend(file["LensShadingCorrection"]["sets"], name, kelvin).reshape(17, 17) / 1024 for name in ("r", "gr", "b")
    ]
    places = np.meshgrid(*((np.arange(side, dtype=np.float32) + 0.5) / side * 16 for side in size[::-1]))
    red, blue = blend(file["Awb"]["colourGains"], "gains", kelvin)
    gains = cv2.remap(np.stack(tables, axis=-1), *places, cv2.INTER_LINEAR) * [red, 1, blue]
    return black, gains, np.rint(128 * blend(file["Ccm"]["ccms"], "ccm", kelvin)) / 128


@pytest.mark.parametrize("format", ["rpi-vc4", "rpi-pisp", "rkisp1"])
@pytest.mark.parametrize("edge_shift", [35, -25], ids=["cyan-corners", "red-corners"])
def test_a_pipeline_that_follows_the_file_gets_the_chart_right(ccm, module, format, edge_shift):
    if edge_shift != module.edge_shift:
        (module := Module(edge_shift=edge_shift)).shoot_series(Path())
        module.shoot(Path("chart-D65.dng"), 0.7 * module.chart("D65")[0])
        ccm("sensor --dark darks --flat flats -o sensor.json")
        ccm("calibrate chart-D65.dng -o calibration --light D65 --sensor-data sensor.json -m wpcc --cv none", OLD_CHART)
    ccm(EXPORT, format, "-o", name := "tuned.yaml" if format == "rkisp1" else "tuned.json")
    for lamp, kelvin in (("D65", 6504), ("A", 2856)):  # no chart was shot under the second
        if format == "rkisp1":
            black, gains, matrix = as_an_rkisp1_would(algorithms(name), kelvin, module.size)
        else:
            black, gains, matrix = as_a_pi_would(
                algorithms(name), kelvin, module.size, (12, 16) if "vc4" in format else (32, 32)
            )
        scene, centers = module.chart(lamp)
        mosaic = tifffile.imread(module.shoot(Path("shot.dng"), 0.7 * scene))
        rgb = (16.0 * cv2.cvtColor(mosaic, cv2.COLOR_BayerGRBG2RGB) - black) * gains
        truth = simulated(light="D50")
        srgb = patch_means(cv2.medianBlur(np.float32(rgb @ matrix.reshape(3, 3).T), 5), centers, 6)  # for the defects
        xyz = srgb @ np.linalg.inv(space_named("srgb-linear").from_xyz(truth.white_xyz[0])).T
        errors = de00(xyz * truth.xyz[18:, 1].sum() / xyz[18:, 1].sum(), truth.xyz)
        assert errors.mean() < (1.3 if lamp == "D65" else 2.4) and errors[18:].mean() < 1.7, (lamp, errors)


def shape_of(value):
    if isinstance(value, dict):
        return {key: shape_of(part) for key, part in value.items()}
    if isinstance(value, list):
        return shape_of(value[0]) if isinstance(value[0], dict) else len(value)
    return "number"


@pytest.mark.parametrize(
    ("format", "real"),
    [
        ("rpi-pisp", "pisp_imx219.json"),
        ("rpi-vc4", "vc4_imx477.json"),
        ("rkisp1", "rkisp1_imx219.yaml"),
        ("rkisp1", "rkisp1_ov5640.yaml"),
    ],
)
@pytest.mark.slow
def test_a_file_has_the_structure_of_a_real_one_and_keeps_the_rest_of_its_base(ccm, data, module, format, real):
    real = data.folder / "tuning" / real
    ccm(EXPORT, format, "-o", least := f"least{real.suffix}")
    ccm(EXPORT, format, "-o", tuned := f"tuned{real.suffix}", "--base", real)
    theirs, least, ours = algorithms(real), algorithms(least), algorithms(tuned)
    for name in least.keys() & theirs.keys():
        for key in (least[name] or {}).keys() & (theirs[name] or {}).keys() - {"ct_curve", "priors", "modes"}:
            assert shape_of(least[name][key]) == shape_of(theirs[name][key]) and ours[name][key] == least[name][key]
        for key in (theirs[name] or {}).keys() - (least[name] or {}).keys():
            assert ours[name][key] == theirs[name][key]
    assert [name for name in ours if name in theirs] == list(theirs) and least.keys() <= ours.keys()
    assert all(ours[name] == theirs[name] for name in theirs.keys() - least.keys() - {"rpi.nn.awb"})
    assert all(line in Path(tuned).read_text() for line in real.read_text().splitlines() if "#" in line)
    other = "rpi-pisp" if "vc4" in format else "rpi-vc4" if "pisp" in format else "simple"
    assert real.name in ccm(EXPORT, other, "--base", real, f"-o other{real.suffix}", code=2).err


def test_units(ccm, module):
    ccm(EXPORT, "rpi-vc4 -o tuned.json")
    file = algorithms("tuned.json")
    assert list(file["rpi.black_level"].values()) == pytest.approx(16 * np.array([257.3, 256.1, 257.3, 258.4]), abs=2)
    constant, slope = file["rpi.noise"].values()
    assert constant + slope * (16 * 1000) ** 0.5 == pytest.approx(16 * (0.4 * 1000 + 4) ** 0.5, rel=0.02)
    assert [each["ct"] for each in file["rpi.alsc"]["calibrations_Cr"]] == pytest.approx([2856, 6504], rel=0.06)
    assert "corrects no shading" in ccm(EXPORT, "simple -o simple.yaml").err
    file = algorithms("simple.yaml")
    assert list(file) == ["BlackLevel", "Awb", "Ccm", "Adjust", "Agc"] and file["BlackLevel"]["blackLevel"] >> 8 == 16


def test_rkisp1_gains_stay_in_range_and_keep_their_color(ccm, module):
    steep = Module(corner_angle=0.95)
    steep.shoot(Path("steep.dng"), 0.8 * steep.wall("D65"))
    ccm("sensor --flat steep.dng -o sensor.json")
    assert "approximate" in ccm(EXPORT, "rkisp1 -o tuned.yaml").warnings
    (own,) = algorithms("tuned.yaml")["LensShadingCorrection"]["sets"]
    assert min(own["gr"]) >= 1024 and max(own["r"]) == 4095 and own["r"][0] > 1.3 * own["gr"][0]


def curve_of(ccm, lamps, options=""):
    tables = [simulated(light=lamp, reference="D50") for lamp in lamps]
    ccm_cli.fit(tables, "wpcc", light=lamps, cv="none").save("m.json")
    ccm("export m.json -o fragment.json", options)
    curve = np.reshape(json.loads(Path("fragment.json").read_text())["ct_curve"], (-1, 3))
    assert len(curve) > 1 and (np.diff(curve, axis=0) * [1, -1, 1] > 0).all()
    return curve


def test_the_white_balance_curve_is_monotonic_and_a_fluorescent_shot_does_not_bend_it(ccm):
    assert curve_of(ccm, ["A", "D65", "F11"]) == pytest.approx(curve_of(ccm, ["A", "D65"]), rel=1e-3)
    curve_of(ccm, ["D65"], "--light D50")
    curve_of(ccm, ["D65"], "--light F2 --light 4600K --light A")


@pytest.mark.parametrize("camera", ["nikon-d5100", "canon-eos-5d-mark-ii", "sony-ilce-7m3"])
def test_fixed_point_keeps_the_rows_sums_and_is_the_best_rounding(ccm, camera):
    table = simulated(camera=camera)
    ccm_cli.fit(table, cv="none").save("m.json")
    ccm("export m.json -o float.txt")
    run = ccm("export m.json -o fixed.txt --fixed s4.4 --json")
    exact, integers = np.loadtxt("float.txt"), np.loadtxt("fixed.txt", dtype=int)
    assert (integers.sum(axis=1) == 16).all() and np.abs(integers - 16 * exact).max() < 1
    assert ccm("info m.json --json").result["srgb_matrix"] == exact.tolist()
    to_xyz, balanced = (
        np.linalg.inv(space_named("srgb-linear").from_xyz(table.white_xyz[0])),
        table.rgb / table.white_rgb,
    )
    (chart,) = run.json["models"][0]["on_chart"]
    errors = de00(balanced @ (to_xyz @ integers / 16).T, table.xyz, table.white_xyz[0])
    assert chart["export"]["mean"] == pytest.approx(errors.mean(), abs=1e-3) and 0 < run.json["rounding"]["mean"] < 1
    assert chart["model"]["mean"] == pytest.approx(ccm_cli.load_model("m.json").training.mean, abs=1e-3)


def test_what_does_not_fit_or_apply_is_refused(refused, model_file):
    for options, words in {
        "-o m.txt --fixed s1.7": "holds -1 to 0.9921875",
        "-o m.txt --fixed 4": "like s4.7",
        "-o m.icc --fixed s4.7": "only to txt, c",
        "-o m.json --base m.txt": "only to rpi-vc4",
        f"-o m.txt --match {model_file()} --space xyz": "does not apply with --match",
    }.items():
        assert words in refused("export", model_file(), options)


@pytest.mark.parametrize("fixed", [None, "s4.7", "s6.20"])
def test_a_header_compiles_whatever_the_cameras_name(ccm, program, model_file, fixed):
    document = json.loads(model_file().read_text())
    document["capture"]["camera"] = "Evil */ #error /* ??/ é \\"
    Path("m.json").write_text(json.dumps(document))
    expected = np.ravel(ccm_cli.export("m.json", "matrix.h", fixed=fixed)["matrix"])
    value = "ccm_matrix[i / 3][i % 3]" + " / (double)(1L << CCM_FRACTION_BITS)" * bool(fixed)
    main = f'int main(void) {{ for (int i = 0; i < 9; i++) printf("%.9f ", {value}); }}'
    Path("main.c").write_text(f'#include <stdio.h>\n#include "matrix.h"\n{main}\n')
    subprocess.run([program("cc"), "-Wall", "-Werror", "main.c", "-o", "main"], check=True)
    assert list(map(float, subprocess.check_output("./main").split())) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("lamp", ["D65", "A"])
def test_match_takes_one_cameras_rgb_to_anothers(ccm, lamp):
    cameras = ("nikon-d5100", "sony-ilce-7m3")
    for camera in cameras:
        ccm_cli.fit(simulated(light="D65", reference="D50", camera=camera), light="D65", cv="none").save(
            f"{camera}.json"
        )
    ccm(f"export {cameras[0]}.json --match {cameras[1]}.json -o m.txt", "--light A" * (lamp == "A"))
    own, other = (table.rgb / table.white_rgb for table in (simulated("cie-99", lamp, camera=each) for each in cameras))
    best = own @ np.linalg.lstsq(own, other)[0]
    error, least, before = (np.abs(each - other).mean() for each in (own @ np.loadtxt("m.txt").T, best, own))
    assert error < 1.5 * least and error < 0.7 * before

"""`ccm sensor`, on simulated modules with known faults and on two real sensors."""

import json
import shutil
import tracemalloc
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

import ccm_cli
from sample_data.shoot_module import Module
from tests.support import X_TRANS, write_dng

RUN = "sensor --dark darks --flat flats -o sensor.json --json"


def remarks(run, code):
    return sorted(Path(each["message"].split(": ")[0]).name for each in run.json["warnings"] if each["code"] == code)


def test_a_real_ccd_gives_the_figures_of_emvas_own_program(ccm, data):
    run = ccm("sensor", data.folder / "sensors/emva_ccd/EMVA1288_Data.txt", "-o sensor.json --report r.html --json")
    theirs = {"gain": 0.2812, "read_noise": 3.071, "dynamic_range": 61.96, "linearity_error": 0.65}
    assert {name: run.json[name] for name in theirs} == pytest.approx(theirs, rel=0.02)
    assert run.json["prnu"] == pytest.approx(0.257, rel=0.05)
    assert run.warnings == [] and list(run.json["channels"]) == ["mono"] and run.json["shading"][0]["white"] is None


@pytest.mark.parametrize(
    "module",
    [
        Module(seed=1),
        Module(seed=2, pattern="BGGR", gain=2.5, read_noise=6, corner_angle=0.8, size=(201, 299), saturation=4095),
        Module(seed=3, pattern="RGGB", gain=0.1, read_noise=1.2, prnu=0.02, corner_angle=0.1, edge_shift=0),
    ],
    ids=["usual", "noisy", "even"],
)
def test_a_simulated_module_is_measured_rightly(ccm, module):
    module.shoot_series(Path())
    run = ccm(RUN)
    found = run.json
    assert set(run.warnings) == {"clipped-flat"} and remarks(run, "clipped-flat") == ["d65-12.dng", "d65-13.dng"]
    names = {"GRBG": "Gr R B Gb", "BGGR": "B Gb Gr R", "RGGB": "R Gr Gb B"}[module.pattern].split()
    for name, black in zip(names, module.black, strict=True):
        own = found["channels"][name]
        assert own["black"] == pytest.approx(black, abs=0.2)
        assert own["gain"] == pytest.approx(module.gain, rel=0.03)
        assert own["read_noise"] == pytest.approx(module.read_noise, rel=0.05)
    assert found["saturation"] == pytest.approx(module.saturation, rel=0.02)
    assert found["prnu"] == pytest.approx(100 * module.prnu, rel=0.15) and found["linearity_error"] < 0.4
    assert {(each["x"], each["y"]): each["kind"] for each in found["defects"]} == module.defects
    for lamp, shading in zip(("A", "D65"), found["shading"], strict=True):
        center, corner = module.seen(lamp, np.ones((1, 31)))[[0, 51], 0]
        assert shading["white"] == pytest.approx(center, rel=0.01)
        assert shading["falloff"] == pytest.approx(100 * (1 - corner[1]), abs=2)
    assert json.loads(Path("sensor.json").read_text())["gain"] == found["gain"]


def test_a_bent_response_shows_in_the_linearity(ccm):
    (module := Module(bend=0.08)).shoot_series(Path())
    light = (
        np.array([0.08, 0.2, 0.35, 0.5, 0.7, 0.9]) * 0.95
    )  # the mean of the part that is within a tenth of the center
    signal = light * (1 - module.bend * light)
    expected = 100 * np.abs(signal / np.polyval(np.polyfit(light, signal, 1, w=1 / signal), light) - 1).max()
    assert ccm(RUN).json["linearity_error"] == pytest.approx(expected, rel=0.15)


def test_each_iso_has_its_figures_and_the_lowest_is_on_top(ccm):
    module = Module()
    for iso in (800, 100):
        for at in range(2):
            module.shoot(Path(f"darks/{-iso}-{at}.dng"), 0.0, iso=iso)
            module.shoot(Path(f"flats/{-iso}-{at}.dng"), 0.5 * module.wall("D65"), iso=iso)
    run = ccm(RUN)
    assert [each["iso"] for each in run.json["settings"]] == [100, 800]
    assert [each["gain"] for each in (run.json, *run.json["settings"])] == pytest.approx([0.4, 0.4, 3.2], rel=0.03)
    assert set(run.json["missing"]) == {"saturation", "dynamic_range", "linearity_error"}
    assert all(run.json[name] is None for name in run.json["missing"]) and "not-measured" in run.warnings


def test_flats_alone_give_the_gain_and_darks_alone_the_noise(ccm, bench):
    flats, darks = (
        ccm(f"sensor --{role}", bench[1] / f"{role}s", "-o s.json --json").json for role in ("flat", "dark")
    )
    assert flats["gain"] == pytest.approx(0.4, rel=0.03) and flats["black"] is flats["read_noise"] is None
    assert darks["gain"] is darks["shading"] is None and "Shoot two equal flats" in darks["missing"]["gain"]


def spoiled(module, fault):
    wall, (rows, columns) = 0.5 * module.wall("A"), np.indices(module.size)
    return {
        "leak": 0.003 * wall * np.exp(-columns / 60) * 10,
        "even leak": 0.004 * wall,
        "bands": wall * (1 + 0.03 * np.sin(rows / 5)),
        "one wide band": wall * (1 + 0.05 * np.sin(rows / 40)),
        "level": wall * 1.04,
        "shadow": wall * np.where(np.hypot(rows - 60, columns - 80) < 35, 0.85, 1),
        "slope": wall * (0.9 + 0.2 * columns / 320),
    }[fault]


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("leak", "light-leak"),
        ("even leak", "light-leak"),
        ("bands", "flicker"),
        ("one wide band", "flicker"),
        ("level", "flicker"),
        ("shadow", "not-flat"),
        ("slope", "not-flat"),
    ],
)
def test_a_bad_frame_is_named_and_changes_nothing(ccm, bench, fault, code):
    shutil.copytree(bench[1], ".", dirs_exist_ok=True)
    clean, module = Path("sensor.json").read_text(), Module()
    place, seconds = ("darks", 0.001) if "leak" in fault else ("flats", 0.02)
    module.shoot(Path(place, "bad.dng"), spoiled(module, fault), seconds)
    run = ccm(RUN)
    assert remarks(run, code) == ["bad.dng"] and set(run.warnings) == {code, "clipped-flat"}
    assert Path("sensor.json").read_text() == clean


@pytest.mark.parametrize(("fault", "code"), [("leak", "light-leak"), ("bands", "flicker"), ("shadow", "not-flat")])
def test_a_lone_bad_frame_is_named_too(ccm, fault, code):
    (module := Module()).shoot(Path("bad.dng"), spoiled(module, fault))
    is_used = fault == "shadow"  # it may be dust
    run = ccm("sensor", "--dark" if fault == "leak" else "--flat", "bad.dng -o s.json --json", code=2 * (not is_used))
    assert run.warnings[0] == code and Path("s.json").exists() == is_used


def test_the_real_imx219(ccm, data):
    folder = data.folder / "sensors/imx219"
    frames = ["--dark", folder / "darks_gain_1", "--dark", folder / "darks_gain_10.7", "--flat", folder / "flats"]
    line = ["sensor", *frames, "--sensor", folder / "sensor.yaml", "-o sensor.json --json"]
    run = ccm(*line)
    assert "other-setting" in run.warnings and len(run.json["settings"]) == 2
    assert run.json["read_noise"] is None and "under half a count" in run.json["missing"]["read_noise"]
    Path("frames.csv").write_text("File;Analog gain;note\ndarks_gain_1;1;x\ndarks_gain_10.7;10,7;\nflats;1;\n")
    run = ccm(*line, "--settings frames.csv")
    assert remarks(run, "dark-mismatch") == ["8.tiff"]
    assert [each["analog_gain"] for each in run.json["settings"]] == [1, 10.7]
    assert [each["black"] for each in run.json["settings"]] == pytest.approx([16, 15.5], abs=0.05)


def test_dumps_of_a_monochrome_sensor_take_their_times_from_a_table(ccm, refused):
    module, rows = Module(black=(256,) * 4), ["capture,exposure_ms"]
    Path("flats").mkdir(), Path("darks").mkdir()
    for at, level in enumerate(np.repeat([0, 0.1, 0.3, 0.5, 0.8], 2)):
        module.expose(level).tofile(name := f"{'flats' if level else 'darks'}/{at}.raw")
        rows.append(f"{name},{level * 10 or 0.1}")
    Path("frames.csv").write_text("\n".join(rows))
    Path("s.yaml").write_text("{pattern: mono, width: 320, height: 240, bits: 12, black: 250, white: 4095}")
    assert ccm(RUN, "--sensor s.yaml").json["linearity_error"] is None
    found = ccm(RUN, "--sensor s.yaml --settings frames.csv").json
    assert found["linearity_error"] < 0.1 and found["gain"] == pytest.approx(0.4, rel=0.02)
    assert found["black_error"] == pytest.approx(6, abs=0.1)
    assert "monochrome" in refused("extract flats/4.raw --sensor s.yaml -o p.csv")
    for text, words in (
        ("capture,exposure\n2.raw,3", "'exposure' is not known"),
        ("capture,iso\n77.raw,3", "not among"),
        ("capture,iso\n2.raw,4x", "4x"),
    ):
        Path("frames.csv").write_text(text)
        assert words in refused(RUN, "--sensor s.yaml --settings frames.csv")


@pytest.mark.parametrize("kind", ["x-trans", "monochrome"])
def test_other_patterns_in_a_dng(ccm, kind):
    module = Module(black=(512,) * 4, size=(300, 420), defect_count=0)
    for at, level in enumerate((0, 0, 0.4, 0.4)):
        if kind == "x-trans":
            write_dng(f"{at}.dng", module.expose(level), X_TRANS, white=4095)
        else:
            tags = [(50706, "B", 4, (1, 4, 0, 0), True), (50714, "I", 1, 512, True), (50717, "I", 1, 4095, True)]
            tifffile.imwrite(f"{at}.dng", module.expose(level), extratags=tags, metadata=None)
            with tifffile.TiffFile(f"{at}.dng", mode="r+") as file:
                file.pages[0].tags[262].overwrite(34892)
    found = ccm("sensor --dark 0.dng --dark 1.dng --flat 2.dng --flat 3.dng -o s.json --json").json
    assert list(found["channels"]) == (["mono"] if kind == "monochrome" else ["R", "G", "B"])
    assert found["gain"] == pytest.approx(0.4, rel=0.03) and found["defects"] == []


def test_darks_that_are_cut_off_give_no_black_and_no_noise(ccm):
    for at in range(2):
        write_dng(f"{at}.dng", Module(black=(0,) * 4, seed=at).expose(0.0), black=0)
    found = ccm("sensor --dark . -o s.json --json").json
    assert found["black"] is found["read_noise"] is None and "cut off" in found["missing"]["black"]


def test_frames_that_cannot_be_used_fail_alone(ccm, refused, bench):
    shutil.copytree(bench[1], ".", dirs_exist_ok=True)
    shutil.copy("darks/0.dng", "darks/copy.dng")
    Module(size=(120, 160)).shoot(Path("darks/small.dng"), 0.0)
    tifffile.imwrite("darks/rgb.tif", np.zeros((240, 320, 3), np.uint16))
    tifffile.imwrite("flats/gray.tif", Module().expose(0.5 * Module().wall("A")))
    failed = {Path(each["input"]).name: each["message"] for each in ccm(RUN, code=3).json["results"] if each["message"]}
    words = {"copy.dng": "a copy of", "small.dng": "another sensor", "rgb.tif": "demosaiced", "gray.tif": "--sensor"}
    assert failed.keys() == words.keys() and all(words[name] in failed[name] for name in words)
    assert "as a dark and as a flat" in refused("sensor --dark darks --flat darks -o s.json")
    assert "--dark" in refused("sensor darks -o s.json") and "--dark" in refused("sensor -o s.json")


def test_limits_go_through_the_gate_into_junit(ccm, bench):
    shutil.copytree(bench[1], ".", dirs_exist_ok=True)
    Path("limits.yaml").write_text("max_black_error: 3\nread_noise: 2.2\nmax_falloff: 60\nmax_color_shading: 40\n")
    assert ccm(RUN, "--limits limits.yaml --max-defects 12 --max-linearity-error 0.5").json["passed"] is True
    tight = {
        "black_error": 2,
        "read_noise": 1.9,
        "linearity_error": 0,
        "falloff": 50,
        "color_shading": 30,
        "defects": 11,
    }
    flags = [f"--max-{name.replace('_', '-')} {bound}" for name, bound in tight.items()]
    assert ccm(RUN, *flags, "--junit j.xml", code=1).json["failed_limits"] == list(tight)
    assert ElementTree.parse("j.xml").getroot().get("failures") == "6"
    run = ccm("sensor --dark darks -o s.json --max-falloff 60 --junit j.xml --json", code=2)
    assert "shoot a flat" in run.json["undecided_limits"]["falloff"]
    assert ElementTree.parse("j.xml").getroot().get("errors") == "1"


def test_memory_does_not_grow_with_the_frames(ccm):
    module, peaks = Module(size=(600, 800), defect_count=0), []
    for count in (3, 24):
        for at in range(count):
            module.shoot(Path(f"{count}/{at}.dng"), 0.0)
        ccm(f"sensor --dark {count}/0.dng -o s.json")  # loads the libraries
        tracemalloc.start()
        ccm(f"sensor --dark {count} -o s.json")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 2 * 600 * 800 * 2


def test_python_gives_the_commands_numbers(ccm, bench):
    printed = ccm("sensor --dark", bench[1] / "darks", "-o s.json --max-read-noise 3 --json").json
    with pytest.warns(ccm_cli.CcmWarning, match="not-measured"):
        own = ccm_cli.sensor(dark=bench[1] / "darks", max_read_noise=3)
        arrays = ccm_cli.sensor(dark=[Module(seed=seed, defect_count=0).expose(0.0) for seed in (1, 2)])
    assert own.keys() == printed.keys() and all(
        own[key] == printed[key] for key in own.keys() - {"missing", "warnings"}
    )
    assert arrays["read_noise"] == pytest.approx(2, rel=0.05)


def frames(role, arrays):
    Path(role).mkdir(exist_ok=True)
    for at, array in enumerate(arrays):
        write_dng(
            f"{role}/extra-{at}.dng", np.uint16(np.rint(array)), np.array([[1, 0], [2, 1]]), black=256, white=4095
        )


def test_pixels_that_fill_up_unevenly_are_no_third_lamp(ccm):
    module = Module(saturation=4095)
    wells = 256 + 3100 * module.random.normal(1, 0.02, module.size)
    frames(
        "flats", [np.minimum(module.expose(level * module.wall("D65")), wells) for level in (0.2, 0.2, 0.5, 0.5, 1.6)]
    )
    run = ccm("sensor --flat flats -o s.json --json")
    assert remarks(run, "clipped-flat") == ["extra-4.dng"] and len(run.json["shading"]) == 1
    assert run.json["saturation"] == pytest.approx(3356, rel=0.02)


def test_a_higher_black_in_green_is_no_leak_unless_it_brings_noise(ccm):
    frames("darks", [Module(black=(270, 250, 250, 270), seed=seed).expose(0.0) for seed in (1, 2)])
    assert ccm("sensor --dark darks -o s.json --json").json["black_error"] == pytest.approx(14, abs=0.1)
    module = Module(corner_angle=0.01, edge_shift=0)
    frames("darks", [module.expose(0.002 * module.wall("D65")) for _ in range(2)])
    assert ccm("sensor --dark darks -o s.json --json", code=2).warnings == ["light-leak"] * 2


def test_row_noise_and_a_wandering_black_are_no_faults(ccm):
    module = Module()
    frames("darks", [module.expose(0.0) + module.random.normal(step, 3, (240, 1)) for step in (0, 1.5, -1.5, 1) * 2])
    run = ccm("sensor --dark darks -o s.json --json")
    assert "light-leak" not in run.warnings and run.json["read_noise"] == pytest.approx(np.hypot(2, 3), rel=0.04)


def test_dust_is_named_and_a_cluster_of_dead_pixels_is_found_whole(ccm):
    module, (rows, columns) = Module(defect_count=0), np.indices((240, 320))
    light = 0.5 * module.wall("A") * np.where(np.hypot(rows - 100, columns - 90) < 14, 0.85, 1)
    light[150:158, 200:208] = 0
    frames("flats", [module.expose(light) for _ in range(4)])
    run = ccm("sensor --flat flats -o s.json --max-defects 100 --json", code=2)
    assert run.warnings.count("not-flat") == 1 and len(run.json["shading"]) == 1
    assert {(each["y"], each["x"]) for each in run.json["defects"]} == set(zip(*np.nonzero(light == 0), strict=True))
    assert "darks" in run.json["undecided_limits"]["defects"]


def test_flats_at_two_untold_gains_give_no_gain(ccm):
    module = Module()
    frames("darks", [module.expose(0.0) for _ in range(2)])
    frames("flats", [module.expose(level * module.wall("A"), iso) for level, iso in ((0.3, 100), (0.5, 200)) * 2])
    found = ccm(RUN).json
    assert found["gain"] is None and "several gains" in found["missing"]["gain"]

"""Slips in running a command: files at risk, shots that must not pass, and results that belong to another picture.

A decoder that crashes is in tests/cli/test_contract.py.
"""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from ccm_cli import extract, fit, read_patches, write_patches
from ccm_cli.cli.main import run
from tests.support import OLD_CHART, ROOT, corners_of, scene, shoot, simulated, statuses, write_picture

PICTURE, CENTERS = scene(size=(160, 240))
SKIN, WHITE = ({"x": int(x) - 5, "y": int(y) - 5, "width": 10, "height": 10} for x, y in CENTERS[[1, 18]])


def shot_of(path, rgb):
    Path(path).parent.mkdir(exist_ok=True)
    return shoot(path, scene(rgb, (160, 240))[0])


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    good = shoot(folder / "good.dng", PICTURE)
    assert run(["calibrate", str(good), *OLD_CHART.split(), "-m", "wpcc", "-o", str(folder / "cal"), "-q"]) == 0
    (folder / "regions.yaml").write_text(f"regions: {[{'name': 'skin', **SKIN}, {'name': 'white', **WHITE}]}")
    return folder


@pytest.fixture(autouse=True)
def in_the_lab(ccm, calibrated):
    shutil.copytree(calibrated, ".", dirs_exist_ok=True)


def pair(ccm):
    """A RAW file, and the JPEG that the camera stored beside it."""
    ccm("apply cal good.dng -o pair --format jpeg --exposure chart")
    Path("pair/good.jpg").write_bytes(imagecodecs.jpeg_encode(np.asarray(Image.open("pair/good.jpg")), level=95))
    shutil.copy("good.dng", "pair")


def palette_mask(path, palette):
    labels = np.zeros((160, 240), np.uint8)
    for label, box in enumerate((SKIN, WHITE), 1):
        labels[box["y"] : box["y"] + 10, box["x"] : box["x"] + 10] = label
    image = Image.fromarray(labels, "P")
    image.putpalette(palette)
    image.save(path)
    return labels


def measured(ccm, *words):
    result = ccm("measure", *words, "-o colors.csv --json")
    return result, {each["region"]: each for each in result.result["regions"]}


def test_a_cameras_jpeg_that_is_passed_over_is_not_replaced(ccm, refused):
    pair(ccm)
    before = Path("pair/good.jpg").read_bytes()
    assert "is an input" in refused("apply cal pair -o pair --format jpeg --overwrite")
    assert Path("pair/good.jpg").read_bytes() == before


def test_a_mask_is_not_replaced_by_the_overlay(refused):
    palette_mask("mask.png", [0, 0, 0, 255, 0, 0, 0, 255, 0])
    before = Path("mask.png").read_bytes()
    assert "is an input" in refused(
        "measure good.dng --model cal --regions mask.png --overlay mask.png --overwrite -o a.csv"
    )
    assert Path("mask.png").read_bytes() == before


def test_exchanged_patches_fail_in_python_too():
    table = extract(shot_of("swap.dng", simulated().rgb[[*range(13), 14, 13, *range(15, 24)]]), "colorchecker24-2005")
    assert table.left_out == ("green", "red")
    assert fit(table, "wpcc", max_worst=9).passed is False and fit(table, "wpcc", limits="iso-19264-a").passed is False
    assert fit("cal/patches.csv", "wpcc", max_worst=9).passed is True


def test_a_half_covered_chart_is_not_measured(ccm):
    rgb = simulated().rgb.copy()
    rgb[:12] = rgb[3]
    shot_of("covered.dng", rgb)
    command = "correct covered.dng --model cal --trust-corners --limits fadgi-4 -o out --json"
    result = ccm(command, corners_of(CENTERS), code=2).result
    assert (
        result["passed"] is False and not result["failed_limits"] and "left out" in result["undecided_limits"]["mean"]
    )


@pytest.mark.parametrize("spelling", [str, str.upper, "gray {}".format, lambda name: name[::-1]])
def test_a_table_of_the_grays_alone_is_not_measured_however_they_are_named(ccm, spelling):
    grays = extract("good.dng", "colorchecker24-2005").take(np.arange(18, 24))
    for text in (grays.text, {}):  # with the chart's name, and without
        write_patches(replace(grays, names=tuple(map(spelling, grays.names)), text=text), "grays.csv", overwrite=True)
        result = ccm("evaluate cal grays.csv --limits fadgi-4 --max-excluded 0", code=2)
        assert "18 of the chart's 24 patches" in result.err


def test_a_sidecar_is_tied_to_its_picture(ccm):
    hot = PICTURE.copy()
    hot[4:12, 4:12] = 5
    shoot("hot.dng", hot)
    Path("hot.yaml").write_text("regions: [{name: hot, x: 6, y: 6, width: 4, height: 4}]")
    for format in ("tiff", "jpeg"):
        ccm("correct hot.dng --model cal -o out --format", format)
        result, samples = measured(ccm, "out/hot.tif --regions hot.yaml")
        assert samples["hot"]["clipped"] == 16 and result.warnings == ["clipped"]
    os.remove("out/hot.json")
    assert "unknown-clipping" in measured(ccm, "out/hot.tif --regions hot.yaml")[0].warnings


def test_a_name_is_no_identity(ccm):
    shoot_in = {"day1": PICTURE, "day2": 0.6 * PICTURE}
    for day, picture in shoot_in.items():
        os.mkdir(day)
        shoot(f"{day}/IMG_0001.dng", picture)
    ccm("correct day1 --model cal -o out")
    for day, expected in (("day1", []), ("day2", ["other-picture"])):
        assert measured(ccm, day, "--model out/IMG_0001.json --regions regions.yaml")[0].warnings == expected
        assert ccm("evaluate out/IMG_0001.json --json", day).warnings == expected


def test_a_model_that_knows_no_exposure_or_balance_says_so(ccm):
    ccm("fit --camera nikon-d5100 -m wpcc --cv none -o spectral.json")
    assert "unknown-exposure" in measured(ccm, "good.dng --model spectral.json --regions regions.yaml")[0].warnings
    write_picture("linear.tif", PICTURE)
    ccm("export cal -o camera.icc")
    assert "unknown-balance" in measured(ccm, "linear.tif --model camera.icc --regions regions.yaml")[0].warnings


def test_masks_are_read_by_their_stored_values(ccm):
    labels = palette_mask("same.png", [0, 0, 0, 255, 0, 0, 255, 0, 0])
    boxes = measured(ccm, "good.dng --model cal --regions regions.yaml")[1]
    samples = measured(ccm, "good.dng --model cal --regions same.png")[1]
    assert [samples[label]["L"] for label in "12"] == pytest.approx([boxes["skin"]["L"], boxes["white"]["L"]])
    tifffile.imwrite("bool.tif", labels == 1)
    assert measured(ccm, "good.dng --model cal --regions bool.tif")[1] == {"1": samples["1"]}


def test_of_a_pair_the_jpeg_is_judged_as_it_stands(ccm):
    pair(ccm)
    result = ccm("evaluate --embedded pair --json", OLD_CHART)
    assert result.result["input"] == str(Path("pair/good.jpg")) and result.result["stats"]["mean"] < 2.5
    assert [each["input"] for each in result.json["passed_over"]] == [str(Path("pair/good.dng"))]


def test_a_subfolder_that_cannot_be_read_costs_only_itself(ccm, monkeypatch):
    for folder in ("card/locked", "card/open"):
        os.makedirs(folder)
        shutil.copy("good.dng", folder)

    def iterdir(path, listed=Path.iterdir):  # permissions do not stop root, as whom CI may run
        if path.name == "locked":
            raise PermissionError(13, "Permission denied", str(path))
        return listed(path)

    monkeypatch.setattr(Path, "iterdir", iterdir)
    result = ccm("apply cal card -r -o out --json", code=3)
    assert statuses(result) == ["failed", "written"] and "Permission denied" in result.json["results"][0]["message"]


def test_a_dry_run_has_no_verdict(ccm):
    assert ccm("correct good.dng -o out --dry-run --max-mean 1 --json", OLD_CHART).json["passed"] is None


@pytest.mark.parametrize("command", ["evaluate cal good.dng", "fit cal/patches.csv -m wpcc -o model.json"])
def test_a_quiet_failure_names_its_limit(ccm, command):
    result = ccm(command, "-q --max-mean 0.01", code=1)
    assert not result.out and "over its limit of 0.01" in result.err


@pytest.mark.parametrize("recursive", ["", "-r"])
def test_originals_in_an_output_folder_among_the_inputs_are_named_and_kept(ccm, refused, recursive):
    pair(ccm)
    os.mkdir("card")
    shutil.move("pair", "card")
    shutil.copy("good.dng", "card")
    assert "is an input" in refused("apply cal card -o card/pair --format jpeg --overwrite", recursive)
    passed_over = ccm("apply cal card -o card/pair --json", recursive).json["passed_over"]
    assert [each["input"] for each in passed_over] == [str(Path("card/pair/good.dng"))]


def test_our_own_jpeg_beside_a_raw_file_is_no_original(ccm):
    for _ in range(2):
        ccm("extract good.dng -o patches.csv --overlay good.jpg", corners_of(CENTERS))
    os.remove("good.jpg")
    ccm("apply cal good.dng -o . --format jpeg")
    assert statuses(ccm("apply cal good.dng good.jpg -o . --format jpeg --json")) == ["skipped"]


def test_a_sidecar_from_a_shells_wildcard_is_no_input(ccm):
    Path("good.xmp").write_text("<x:xmpmeta/>")
    assert statuses(ccm("info good.dng good.xmp --json")) == ["read"]


def test_a_linked_subfolder_gets_advice_that_works(ccm):
    os.mkdir("card")
    shutil.copy("good.dng", "card")
    os.mkdir("more")
    shutil.copy("good.dng", "more")
    Path("card/more").symlink_to("../more")
    assert "Name it as an input" in ccm("info card -r").err


def test_sidecars_of_names_that_differ_by_a_suffix(ccm):
    shutil.copy("good.dng", "good.tif.dng")
    for status in ("written", "skipped"):
        assert statuses(ccm("correct good.dng good.tif.dng --model cal -o out --json")) == [status] * 2


def test_many_dark_frames_and_a_bad_one_among_them(ccm, refused):
    darks = [shoot(f"a_dark_frame_with_a_long_name_{index}.dng", 0 * PICTURE) for index in range(9)]
    options = [f"--dark {dark}" for dark in darks]
    ccm("apply cal good.dng -o out", *options)
    darks[5].write_bytes(b"damaged")
    assert refused("apply cal good.dng -o other", *options).startswith(f"{darks[5]}: ")


@pytest.mark.workers
def test_a_pipe_costs_no_other_file_its_time_limit():
    os.mkfifo("pipe.dng")
    command = [sys.executable, "-m", "ccm_cli", "info", "/dev/stdin", "pipe.dng", "--timeout", "1", "--json"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    table = Path("cal/patches.csv").read_bytes()
    done = subprocess.run(command, input=table, env=environment, capture_output=True, timeout=60)
    assert [each["status"] for each in json.loads(done.stdout)["results"]] == ["read", "failed"]


def test_a_fault_of_ours_in_a_worker_has_its_own_exit_code():
    script = (
        "from ccm_cli.cli.main import main; from ccm_cli.workflows import extract; "
        "extract.Extractor.of_frame = lambda *_: 1 / 0; main()"
    )
    command = [sys.executable, "-c", script, "evaluate", "cal", "good.dng"]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}  # so that the worker is forked
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 70 and "good.dng: internal error" in done.stderr


def test_a_column_of_the_users_own_is_no_serial_number(ccm):
    table = read_patches("cal/patches.csv")
    write_patches(replace(table, text={**table.text, "serial": tuple(map(str, range(1, 25)))}), "numbered.csv")
    ccm("fit numbered.csv -m wpcc --cv none -o model.json")
    result = ccm("evaluate model.json numbered.csv --json")
    assert not result.warnings and result.result["capture"]["serial"] is None


def test_utf_8_with_one_stray_byte_is_refused_and_loses_no_column(refused):
    Path("table.csv").write_bytes("\ufeffweight,patch,R,G,B\n0,gr".encode() + b"\xfcn,1,1,1\n")
    assert "encoding is damaged" in refused("info table.csv")


def test_a_limit_that_is_undecided_does_not_pass_in_the_report(ccm):
    shot_of("swap.dng", simulated().rgb[[*range(13), 14, 13, *range(15, 24)]])
    options = "-m wpcc --cv 4 --max-mean 9 -o out --json"
    assert not ccm("calibrate swap.dng --max-excluded 0", OLD_CHART, options, code=2).json["failed_limits"]
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert ">undecided<" in page and ">pass<" not in page and "the outliers (green, red)" in page
    Path("limits.yaml").write_text("max_excluded: 0")
    assert ccm("fit out/patches.csv --limits limits.yaml --cv 4 -o m.json --json", code=1).json["failed_limits"] == [
        "excluded"
    ]

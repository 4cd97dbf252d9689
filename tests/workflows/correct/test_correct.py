"""`correct`, judged by samples beside the chart whose true colors are known."""

import csv
import json
import os
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

import ccm_cli
from tests.frames import CENTERS, REGIONS, jpeg, raw, sample_error, seen
from tests.support import OLD_CHART, corners_of, shoot, statuses
from tests.workflows.apply.test_batch import CCM, dask, wait_for

QUICK = f"{OLD_CHART} -m lcc,loss=de00 --cv 3 --jobs 1"
TINTED = np.array([0.015, 0.03, 0.012])


@pytest.fixture(scope="module")
def cameras(tmp_path_factory):
    """The models of the sensor, and of its JPEGs."""
    folder = tmp_path_factory.mktemp("cameras")
    for shot in (raw(folder / "raw.dng"), jpeg(folder / "jpeg.jpg")):
        ccm_cli.fit(ccm_cli.extract(shot, "colorchecker24-2005"), cv="none").save(shot.with_suffix(".json"))
    return folder


def summary(folder="out"):
    with Path(folder, "summary.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*") if path.suffix != ".csv"}


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("kind", ["raw", "jpeg"])
def test_samples_get_their_true_colors_and_apply_gives_the_same_pixels(ccm, cameras, kind, known):
    conditions = {"exposure": 0.5, "glare": TINTED}
    shot = raw("a.dng", "D65", **conditions) if kind == "raw" else jpeg("a.jpg", seen(**conditions))
    options = ("--model", cameras / f"{kind}.json") if known else (OLD_CHART, "--cv 3")
    result = ccm("correct", shot, "-o out --json", *options)
    assert sample_error(ccm_cli.measure("out/a.tif", REGIONS)) < 1.5 and "glare" not in result.warnings
    (row,) = summary()
    assert (row["status"], row["patches_used"]) == ("written", "24") and float(row["held_out_mean"]) < 2.5
    if kind == "raw":
        assert float(row["glare"]) == pytest.approx(TINTED.mean(), abs=0.003)
        assert float(row["cct"]) == pytest.approx(6500, abs=600)
    assert not set(ccm("apply out/a.json", shot, "-o again --exposure chart --json").warnings) - {"rendered"}
    assert (tifffile.imread("again/a.tif") == tifffile.imread("out/a.tif")).all()


def test_glare_that_is_left_in_spoils_the_samples_and_is_warned_of(ccm):
    assert "glare" in ccm("correct", raw("a.dng", glare=TINTED), "-o out --shot-correction off --json", QUICK).warnings
    assert sample_error(ccm_cli.measure("out/a.tif", REGIONS)) > 2


def test_the_function_gives_the_commands_pixels(ccm, cameras):
    result = ccm("correct", raw("a.dng", glare=0.02), "-o out --format tiff-float --json --model", cameras / "raw.json")
    own = ccm_cli.correct("a.dng", model=cameras / "raw.json", max_mean=0.01)
    assert (own.pixels == tifffile.imread("out/a.tif")).all() and own.glare == result.result["glare"]
    assert own.model.failed_limits == ("mean",) and own.patches_used == 24
    array = ccm_cli.correct(seen(glare=0.02), "colorchecker24-2005", method="lcc", cv="none")
    assert array.glare == pytest.approx(0.02, abs=0.003) and array.model.held_out is None


def test_covered_patches_are_left_out(ccm):
    ccm("correct", raw("a.dng", covered=[1, 2, 8]), "-o out", QUICK)
    assert summary()[0]["left_out"] == "light_skin blue_sky moderate_red"
    assert sample_error(ccm_cli.measure("out/a.tif", REGIONS)) < 1.8  # a matrix, on vivid samples


def test_a_known_camera_needs_fewer_patches(ccm, refused, cameras):
    picture = seen("D65", glare=0.02)
    for x, y in CENTERS[:16].astype(int):  # twigs across them
        picture[y - 16 : y + 16, x - 16 : x] = 0.9
    where = "-o out --trust-corners", corners_of(CENTERS)
    assert "With --model, fewer are enough" in refused("correct", shoot("a.dng", picture), *where, QUICK)
    assert ccm("correct a.dng --json --model", cameras / "raw.json", *where).result["patches_used"] == 8
    assert sample_error(ccm_cli.measure("out/a.tif", REGIONS)) < 1.5


def test_a_known_camera_tells_an_even_leaf_from_a_patch(ccm, cameras):
    raw("a.dng", covered=range(12))
    result = ccm("correct a.dng -o out --json --trust-corners", corners_of(CENTERS), "--model", cameras / "raw.json")
    assert result.result["patches_used"] == 12 and "outlier" in result.warnings


def test_another_cameras_model_is_warned_of_until_the_samples_are_measured(ccm, cameras):
    assert "poor-fit" in ccm("correct", jpeg("a.jpg"), "-o out --json --model", cameras / "raw.json").warnings
    with pytest.warns(ccm_cli.CcmWarning, match="does not fit this chart"):
        ccm_cli.measure("out/a.tif", REGIONS)


def test_a_picture_fails_alone_and_the_report_shows_each(ccm):
    raw("in/a.dng"), raw("in/b.dng", covered=[1, 2, 8]), shoot("in/c.dng", 0 * seen() + 0.2)
    Path("in/d.dng").write_bytes(b"II*\0")
    result = ccm("correct in -o out --json --max-mean 9 --max-excluded 0.2", QUICK, code=3)
    assert statuses(result) == [row["status"] for row in summary()] == ["written", "written", "failed", "failed"]
    assert set(contents("out")) == {"a.tif", "a.json", "b.tif", "b.json"} and result.json["passed"] is False
    Path("limits.yaml").write_text("max_excluded: 0.1\n")
    result = ccm("correct in -o out --json --limits limits.yaml --report report.html", QUICK, code=1)
    assert statuses(result) == ["skipped", "failed", "failed", "failed"] and summary()[1]["failed_limits"] == "excluded"
    page = Path("report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3 and re.search(
        r"(?s)b\.dng</figcaption>\s*<p>Failed.*a\.dng</figcaption>\s*<p>Passed", page
    )


def test_reruns(ccm):
    command = "correct", raw("a.dng"), "-o out --json", QUICK
    assert statuses(ccm(*command, "--dry-run")) == ["planned"] and not Path("out").exists()
    ccm(*command)
    first, rows = contents("out"), summary()
    assert statuses(ccm(*command)) == ["skipped"] and summary() == [
        rows[0] | {"status": "skipped", "message": "up to date"}
    ]
    assert "another input, model or options" in ccm(*command, "--tone on", code=2).err and contents("out") == first
    Path("out/a.json").unlink()  # as if the run was killed between the two files
    assert statuses(ccm(*command)) == ["written"] and contents("out") == first
    # Another metric changes no pixel, so it needs no --overwrite.
    ccm(*command, "--metric de76")
    assert contents("out")["a.tif"] == first["a.tif"] and summary()[0]["held_out_mean"] != rows[0]["held_out_mean"]
    assert statuses(ccm(*command, "--tone on --overwrite")) == ["written"]
    shoot("a.dng", 0 * seen() + 0.2)
    assert "is from an earlier run" in ccm(*command, "--overwrite", code=2).err


def test_another_programs_file_is_not_replaced(refused):
    Path("out").mkdir()
    Path("out/a.json").write_text('{"title": "leaf"}')
    assert "another file's" in refused("correct", raw("a.dng"), "-o out", QUICK)


def test_one_pictures_model_is_never_borrowed_in_silence(ccm, refused):
    ccm("correct", raw("a.dng"), "-o out", QUICK)
    assert "other-picture" in ccm("apply out/a.json", raw("b.dng", glare=0.01), "-o b.tif --json").warnings
    assert "the model of one picture" in refused("correct b.dng -o out --model out/a.json")


@pytest.mark.parametrize("option", ["-m lcc", "--tone off", "--cv 3", "--shot-correction off"])
def test_options_that_would_do_nothing_are_refused(refused, cameras, option):
    assert "does not apply with --model" in refused(
        "correct", raw("a.dng"), option, "-o out --model", cameras / "raw.json"
    )


@pytest.mark.slow
def test_a_killed_run_is_finished_by_a_cluster(ccm, tmp_path):
    for index in range(4):
        raw(f"in/{index}.dng", glare=index / 100)
    command = f"correct in {OLD_CHART} -m lcc"
    ccm(command, "-o whole --jobs 1")
    process = subprocess.Popen([*CCM, *command.split(), "-o", "out", "--jobs", "1"], start_new_session=True)
    wait_for(lambda: list(Path("out").glob("*.tif")))
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    file = tmp_path / "scheduler.json"
    with dask("scheduler", "--port", "0", "--scheduler-file", file):
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with dask("worker", address, "--nthreads", "1"):
            assert "written" in statuses(ccm(command, "-o out --json --report report.html --scheduler", address))
    assert contents("out") == contents("whole") and Path("report.html").read_text(encoding="utf-8").count("<img") == 4

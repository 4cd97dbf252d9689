"""A whole card in one command."""

import csv
import json
import os
import re
import shutil
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

import ccm_cli
from benchmarks.cards import WHOLE_CARD, Take, by_hand, sample_error, shoot
from ccm_cli.formats.table.plan import Names
from ccm_cli.workflows.extract import Extractor
from tests.frames import jpeg, seen
from tests.support import OLD_CHART, statuses
from tests.workflows.apply.test_batch import CCM, contents, dask, wait_for

CARRY = f"correct card -o out --carry {OLD_CHART} --json"
QUICK = f"{CARRY} -m wpcc --cv none"
CHART, FRAME = Take("chart.dng", "chart", "D65", 0), Take("frame.dng", "samples", "D65", 10)


def by_name(result):
    return {Path(each["input"]).stem: each for each in result.json["results"]}


def charts(result):
    return {name: each["chart"] and Path(each["chart"]).stem for name, each in by_name(result).items()}


def written(result):
    return {name for name, each in by_name(result).items() if each["status"] == "written"}


def summary(path="out/summary.csv"):
    return {Path(row["capture"]).stem: row for row in csv.DictReader(Path(path).read_text("utf-8").splitlines())}


def pixels(name):
    return tifffile.imread(f"out/{name}.tif").astype(float)


@pytest.fixture(scope="module")
def whole_card(tmp_path_factory):
    shoot(folder := tmp_path_factory.mktemp("card"), WHOLE_CARD)
    return folder


@pytest.fixture
def card(ccm):
    return lambda *takes: shoot(Path("card"), takes)


@pytest.fixture
def searched(monkeypatch):
    names, search = [], Extractor.finds_chart
    monkeypatch.setattr(Extractor, "finds_chart", lambda self, seen: names.append(seen.path.stem) or search(self, seen))
    return names


@pytest.mark.slow
def test_a_whole_card_is_as_good_as_sorted_by_hand(ccm, whole_card):
    shutil.copytree(whole_card, "card")
    result, frames = ccm(CARRY, "--cv 4 --report report.html"), [t.name for t in WHOLE_CARD if t.subject == "samples"]
    assert charts(result) == {t.name[:-4]: None if t.subject == "dark" else f"{t.name[0]}_chart" for t in WHOLE_CARD}
    assert not {"doubtful-chart", "unmatched-exposure"} & set(result.warnings)
    ours = sample_error([Path("out", name).with_suffix(".tif") for name in frames])
    assert (ours < 1.1 * by_hand(Path("card"), Path("hand"), frames)).all() and ours.mean() < 1.7
    rows = summary()
    assert list(rows["a1"])[14:21] == ["role", "chart", "camera", "serial", "time", "clipped", "out_of_range"]
    assert [rows[name]["role"] for name in ("a_chart", "a1", "dark1")] == ["chart", "frame", "dark"]
    assert (rows["b1"]["serial"], rows["b1"]["time"]) == ("2", "2026-05-04T10:00:30.00")
    assert "after it" in rows["c1"]["reason"] and not Path("out/dark1.tif").exists()
    assert len(re.findall(r"<h2>card/\w_chart.dng: ", Path("report.html").read_text("utf-8"))) == 4
    # A frame's own model gives its pixels.
    ccm("apply out/a2.json card/a2.dng -o again.tif --exposure chart")
    assert np.array_equal(tifffile.imread("again.tif"), pixels("a2"))


@pytest.mark.slow
def test_names_and_folders_do_not_decide(ccm, whole_card):
    random, names = np.random.default_rng(0), {}
    for take, number in zip(WHOLE_CARD, random.permutation(99), strict=False):
        (folder := Path("card", str(random.integers(3)))).mkdir(parents=True, exist_ok=True)
        names[str(number)] = take.name
        shutil.copy(whole_card / take.name, folder / f"{number}.dng")
    chosen = {names[name]: names.get(chart) for name, chart in charts(ccm(QUICK, "-r --dry-run")).items()}
    assert chosen == {t.name: None if t.subject == "dark" else f"{t.name[0]}_chart.dng" for t in WHOLE_CARD}
    assert not Path("out").exists()


def test_a_missing_chart_is_a_doubt_that_reaches_the_samples(ccm, card):
    card(CHART, FRAME, Take("warm.dng", "samples", "A", 20))
    assert ccm(QUICK, "--report report.html").warnings.count("doubtful-chart") == 1
    assert "doubtful-chart" in summary()["warm"]["warnings"]
    page = Path("report.html").read_text("utf-8")
    assert "Measured: doubtful" in page and page.index("card/warm.dng") < page.index("card/frame.dng")
    Path("regions.yaml").write_text("regions: [{x: 5, y: 5, width: 10, height: 10}]")
    assert ccm("measure out -o colors.csv --regions regions.yaml --json").warnings == ["doubtful-chart"]
    assert "doubtful-chart" in ccm(QUICK, "--plan", shutil.copy("out/summary.csv", "plan.csv")).warnings


def test_a_body_without_a_chart_fails_alone_or_gets_the_model(ccm, card):
    card(CHART, FRAME, Take("other.dng", "samples", "D65", 5, "2", stops=-1))
    result = ccm(QUICK, code=3)
    assert written(result) == {"chart", "frame"} and "--model" in by_name(result)["other"]["message"]
    shoot(Path(), [replace(CHART, serial="2")])
    ccm("calibrate chart.dng -o cal --cv none", OLD_CHART)
    result = ccm(CARRY, "--model cal --overwrite")
    assert result.warnings == ["camera-model"] and summary()["other"]["chart"] == "cal"
    assert sample_error([Path("out/other.tif"), Path("out/frame.tif")]).max() < 1.5
    # The first body is not the model's, so its chart shot got a whole fit.
    assert json.loads(Path("out/frame.json").read_text())["capture"]["serial"] == "1"
    result = ccm(CARRY, "--model cal --max-mean 3", code=3)
    assert [each["passed"] for each in result.json["results"]] == [True, True, False]


@pytest.mark.parametrize("with_model", [False, True])
@pytest.mark.slow
def test_a_chart_shots_glare_stays_its_own(ccm, card, with_model):
    shoot(Path(), [CHART])
    ccm("calibrate chart.dng -o cal --cv none", OLD_CHART)
    card(replace(CHART, glare=0.04), FRAME)
    results = by_name(ccm(CARRY, "--model cal" if with_model else "--cv none"))
    assert results["chart"]["glare"] == pytest.approx(0.04, abs=0.004) and results["frame"]["glare"] is None
    assert sample_error([Path("out/frame.tif")])[0] < 1.4


def test_the_best_of_several_shots_serves_and_an_unusable_one_is_a_frame(ccm, card):
    card(replace(CHART, name="veiled.dng", glare=0.1), replace(CHART, seconds=3), FRAME)
    card(replace(CHART, name="blown.dng", seconds=6, stops=2.7))
    result = ccm(QUICK)
    assert charts(result) == {"blown": "chart", "chart": "chart", "frame": "chart", "veiled": "veiled"}
    assert "unusable-chart" in result.warnings and "among 2" in by_name(result)["frame"]["reason"]


def test_a_frame_has_its_charts_verdict(ccm, card):
    card(CHART, FRAME, Take("dark.dng", "dark", "D65", 20))
    result = ccm(CARRY, "-m wpcc --cv 4 --max-mean 0.1", code=1)
    assert "in card/chart.dng, mean is" in by_name(result)["frame"]["message"] and Path("out/frame.tif").exists()
    result = ccm(CARRY, "-m wpcc --cv 4 --max-mean 3")
    assert result.json["passed"] is True and statuses(result) == ["skipped"] * 3


def test_an_exposure_that_cannot_be_matched_is_named(ccm, card):
    card(CHART, FRAME, replace(FRAME, name="flash.dng", stops=-1, flash=True))
    result = ccm(QUICK)
    assert "unmatched-exposure" in result.warnings and "a flash fired" in result.err
    assert pixels("flash").mean() == pytest.approx(pixels("frame").mean() / 2, rel=0.03)
    shutil.rmtree("card")
    jpeg("card/1.jpg"), jpeg("card/2.jpg", seen()[:, 300:].repeat(2, axis=1))
    result = ccm(CARRY, "--cv none --overwrite")
    assert charts(result) == {"1": "1", "2": "1"} and {"unmatched-exposure", "rendered-frames"} <= set(result.warnings)
    assert pixels("2")[25, 40] == pytest.approx(pixels("1")[25, 320], rel=0.03)


def test_dark_frames_serve_their_own_body_and_settings_only(ccm, card):
    chart, frame, dark = (Take(f"{name}.dng", name, "A", at) for at, name in enumerate(("chart", "samples", "dark")))
    others = replace(dark, name="other_body.dng", serial="2"), replace(dark, name="other_iso.dng", iso=400)
    card(chart, frame, dark, *others, replace(frame, name="short.dng", stops=-2))
    card(replace(frame, name="night.dng", f_number=90, seconds=5))  # seven stops under
    result = ccm(QUICK, "--format tiff-float")
    darks = {
        name: [Path(path).stem for path in each["darks"]] for name, each in by_name(result).items() if each["darks"]
    }
    assert darks == {name: ["dark"] for name in ("chart", "samples", "night")}
    assert result.warnings.count("unused-dark") == 2 and written(result) == {"chart", "samples", "short", "night"}
    # The dark current is as bright as that night, so it shows whether it was taken out.
    assert pixels("night").mean() == pytest.approx(pixels("samples").mean(), rel=0.03)


@pytest.mark.slow
def test_a_rerun_redoes_what_new_files_change_and_searches_only_them(ccm, card, searched):
    card(CHART, FRAME, Take("warm.dng", "samples", "A", 900), Take("lone.dng", "samples", "A", 0, "2"))
    ccm(QUICK, code=3)
    card(Take("warm_chart.dng", "chart", "A", 910))
    searched.clear()
    result = ccm(QUICK, code=3)
    assert searched == ["warm_chart"] and written(result) == {"warm", "warm_chart"}
    assert "doubtful-chart" not in result.warnings
    card(Take("dark.dng", "dark", "A", 920))
    assert written(ccm(QUICK, code=3)) == {"warm", "warm_chart"}
    searched.clear()
    assert written(ccm(QUICK, "--format png", code=3)) and not searched
    # Other options, and a chart that has gone, still take --overwrite.
    Path("card/warm_chart.dng").rename("gone.dng")
    assert "not among the inputs" in by_name(ccm(QUICK, code=3))["warm"]["message"]
    Path("gone.dng").rename("card/warm_chart.dng")
    assert "--overwrite" in ccm(QUICK, "--space srgb", code=2).err
    Path("out/.ccm-survey").write_text("damaged")
    assert not written(ccm(QUICK, code=3)) and len(set(searched)) == 5


def test_carry_completes_a_run_without_it(ccm, card):
    card(CHART)
    ccm(QUICK.replace("--carry", ""))
    card(FRAME)
    assert statuses(ccm(QUICK)) == ["skipped", "written"]


def test_the_plan_is_shown_edited_and_kept(ccm, refused, card):
    card(CHART, FRAME, Take("warm_chart.dng", "chart", "A", 900), Take("dark.dng", "dark", "A", 910, stops=1))
    text = ccm(QUICK.replace("--json", ""), "--dry-run --summary plan.csv").out
    assert "by card/chart.dng: the chart before it" in text and not Path("out").exists()
    ccm(QUICK)
    before = pixels("frame")
    assert not written(ccm(QUICK, "--plan plan.csv"))
    # As a spreadsheet in another country saves it, with the names as a person would type them.
    Path("plan.csv").write_text("Capture;Chart\r\ncard\\frame.dng;warm_chart\r\ndark.dng;CHART.DNG\r\n", "utf-8-sig")
    result = ccm(QUICK, "--plan plan.csv")
    assert written(result) == {"frame", "dark"} and charts(result)["frame"] == "warm_chart"
    assert not np.allclose(pixels("frame"), before, rtol=0.1)
    assert "a plan gave it" in by_name(ccm(QUICK, code=3))["frame"]["message"]
    assert written(ccm(QUICK, "--overwrite")) == {"frame"} and np.array_equal(pixels("frame"), before)
    assert "a copy" in refused(QUICK, "--plan out/summary.csv")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("frame,missing.dng", "line 2: 'missing.dng' is not among the inputs"),
        ("chart,frame", "no chart was found in it"),
        ("frame,other", "another camera body"),
        ("frame,chart\nframe,other", "line 3: an earlier row"),
    ],
)
def test_a_plan_that_cannot_be_followed_is_refused(refused, card, rows, cause):
    card(CHART, FRAME, replace(CHART, name="other.dng", serial="2"))
    Path("plan.csv").write_text(f"capture,chart\n{rows}\n")
    assert cause in refused(QUICK, "--plan plan.csv") and not list(Path().glob("out/*.tif"))


def test_options_that_do_not_go_with_carry(refused):
    assert "needs --carry" in refused("correct card -o out --plan plan.csv")
    assert "every frame a chart shot" in refused(QUICK, "--corners 1,1,9,1,9,9,1,9 --trust-corners")


def test_python_gives_the_commands_files(ccm, card):
    card(CHART, FRAME, Take("warm.dng", "samples", "A", 20))
    ccm(QUICK)
    by_command = contents("out")
    shutil.rmtree("out")
    with pytest.warns(ccm_cli.CcmWarning, match="or give plan"):
        rows = ccm_cli.correct_folder("card", "out", "colorchecker24-2005", carry=True, method="wpcc", cv="none")
    assert [row["chart"] for row in rows] == ["card/chart.dng"] * 3
    assert all(by_command[name] == content for name, content in contents("out").items() if name != "warm.json")


@pytest.mark.slow
@pytest.mark.workers
def test_a_killed_run_is_completed_and_a_cluster_gives_the_same_bytes(ccm, whole_card, tmp_path):
    shutil.copytree(whole_card, "card")
    ccm(QUICK)
    right = {name: content for name, content in contents("out").items() if name != "summary.csv"}
    for sign in ("out/.ccm-*.claim", "out/.ccm-survey", "out/b*.tif"):
        shutil.rmtree("out")
        process = subprocess.Popen([*CCM, *QUICK.split()], stdout=subprocess.DEVNULL, start_new_session=True)
        wait_for(lambda sign=sign: list(Path().glob(sign)))
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        ccm(QUICK)
        assert {name: content for name, content in contents("out").items() if name != "summary.csv"} == right
    shutil.rmtree("out")
    with dask("scheduler", "--port", "0", "--scheduler-file", file := tmp_path / "scheduler.json"):
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        with dask("worker", address := json.loads(file.read_text())["address"], "--nthreads", "2"):
            ccm(QUICK, "--scheduler", address)
    assert {name: content for name, content in contents("out").items() if name != "summary.csv"} == right


def test_a_plan_that_names_another_folders_file_does_not_mean_its_namesake(tmp_path):
    for day in ("day1", "day2"):
        (tmp_path / day).mkdir()
        (tmp_path / day / "1.dng").touch()
    names = Names([own := tmp_path / "day1" / "1.dng"])
    assert names.candidates(str(tmp_path / "day2" / "1.dng")) == []
    assert names.candidates(str(tmp_path / "moved away" / "1.dng")) == names.candidates("1") == [own]

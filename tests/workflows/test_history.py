"""`evaluate --history`, its other outputs for CI, the causes of drift, and `trend`."""

import csv
import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ccm_cli
from benchmarks import watching
from ccm_cli.evaluation.changes import course_of
from ccm_cli.workflows.inputs.sources import load_camera
from tests.support import OLD_CHART, ROOT
from tests.support import shoot as shoot_dng

CHART = watching.clean_chart(load_camera("nikon-d5100"))
JUDGE = "evaluate golden.json --baseline golden.csv --history runs.csv --json"


@pytest.fixture
def nights(ccm):
    """Saves some nights' shots in a folder, and returns its name."""
    random = np.random.default_rng(0)
    ccm_cli.write_patches(golden := watching.shot(CHART, random), "golden.csv")
    ccm_cli.fit(golden, "wpcc", cv="none").save("golden.json")

    def shoot(numbers, fault="", size=0.0, rate=0.0):
        for at, night in enumerate(numbers, 1):
            ccm_cli.write_patches(
                watching.shot(CHART, random, night, fault, size + rate * at), f"{numbers[0]}/{night:03}.csv"
            )
        return str(numbers[0])

    return shoot


def rows(name="runs.csv"):
    return list(csv.DictReader(io.StringIO(Path(name).read_text(encoding="utf-8"), newline="")))


@pytest.mark.parametrize(
    ("fault", "size", "expected", "unit"),
    [
        ("black_level", 16 / watching.COUNTS, 16, "counts"),
        ("black_level", -8 / watching.COUNTS, -8, "counts"),
        ("nonlinearity", -0.07, -0.07, "fraction"),
        ("glare", 0.004, 0.004, "fraction"),
        ("noise", 1.0, 1.0, "fraction"),
    ],
)
@pytest.mark.parametrize("normalize", ["none", "white"])
def test_a_fault_is_the_first_cause_and_has_its_size(ccm, nights, fault, size, expected, unit, normalize):
    first, *others = ccm(JUDGE, nights([1], fault, size), "--normalize", normalize).result["causes"]
    assert (first["cause"], first["size"], first["unit"]) == (fault, pytest.approx(expected, rel=0.15), unit)
    assert not {each["cause"] for each in others if each["effect"] > 0.25} - {"exposure", "white_balance"}


def test_a_knee_is_no_stain(ccm, nights):
    table = watching.shot(CHART, np.random.default_rng(1))
    ccm_cli.write_patches(replace(table, rgb=table.rgb - 0.8 * np.maximum(table.rgb - 0.4, 0) ** 2), "knee.csv")
    assert ccm(JUDGE, "knee.csv").result["causes"][0]["cause"] == "nonlinearity"


def test_a_weak_channel_has_one_sign_and_fails_the_limit_on_gain(ccm, nights):
    line = "evaluate golden.json --normalize white --max-mean 3", nights([1], "R", -0.44)
    assert "red by -4" in ccm(*line).out
    assert ccm(*line, "--max-gain 10 --json", code=1).result["measures"]["gain"] == pytest.approx(44, abs=1.5)
    ccm("evaluate golden.json --max-gain 3", nights([2]))
    assert ccm("fit golden.csv -m wpcc -o m.json --limits", limits("max_gain: 3"), "--json").warnings == [
        "unused-limit"
    ]


def limits(text):
    Path("limits.yaml").write_text(text)
    return "limits.yaml"


@pytest.mark.parametrize("baseline", ["--baseline golden.csv", ""])
def test_noise_has_a_limit_that_a_change_of_exposure_does_not_touch(ccm, nights, baseline):
    line = "evaluate golden.json --max-noise-change 30 --json", baseline
    assert ccm(*line, nights([1], "noise", 4.0), code=1).result["measures"]["noise_change"] == pytest.approx(
        400, rel=0.1
    )
    assert ccm(*line, nights([2], "exposure", -0.7)).result["passed"]


def test_every_row_shows_the_limited_measures_in_the_log_and_in_markdown(ccm, nights):
    Path(nights([1], "glare", 0.02), "001.csv").rename(name := "<b>[a](b)|@me*.csv")
    out = ccm(
        "evaluate golden.json", Path(name), nights([2]), "--baseline golden.csv --max-drift 1 --markdown s.md", code=1
    ).out
    header, failed, passed = out.splitlines()[:3]
    assert header.split()[-1] == "drift≤1" and float(failed.split()[-1].lstrip("!")) > 1 > float(passed.split()[-1])
    page = Path("s.md").read_text(encoding="utf-8")
    assert page.startswith("## Failed") and failed.split()[-1] in page and "glare changed by" in page
    assert r"| \<b\>\[a\](b)\|\@me\*.csv | Failed |" in page


def test_a_capture_has_one_row_whatever_its_name(ccm, nights):
    for night in (1, 2):
        Path(nights([night]), f"00{night}.csv").replace("today.csv")
        ccm(JUDGE, "today.csv")
    assert ccm(JUDGE, "today.csv --max-mean 0.1", code=1).warnings == ["judged-before"]
    Path("broken.dng").write_text("no picture")
    ccm(JUDGE, "broken.dng --chart colorchecker24", code=2)
    first, second, broken = rows()
    assert [each["verdict"] for each in rows()] == ["Measured", "Failed", "Not measured"] and not broken["mean"]
    assert (first["time"], first["camera"], second["failed_limits"]) == ("2026-01-02T02:00:00", "Rig", "mean")
    assert float(first["red_ratio"]) == pytest.approx(CHART.white_rgb[0, 0] / CHART.white_rgb[0, 1], rel=0.02)


def as_a_spreadsheet_saves(records, delimiter, encoding):
    text = io.StringIO()
    writer = csv.DictWriter(text, ["note", *reversed(records[0])], delimiter=delimiter, lineterminator="\r\n")
    writer.writeheader()
    for at, row in enumerate(records):
        numbers = {
            key: cell.replace(".", ",")
            for key, cell in row.items()
            if delimiter == ";" and cell.replace(".", "").lstrip("-").isdigit()
        }
        writer.writerow(
            row | numbers | {"note": f"new lamp é\n{at}", "time": f"{at + 2}.01.2026 02:00", "serial": "007"}
        )
    return text.getvalue().encode(encoding)


@pytest.mark.parametrize(("delimiter", "encoding"), [(";", "cp1252"), (",", "utf-8-sig"), ("\t", "utf-16")])
def test_the_history_survives_a_spreadsheet(ccm, nights, delimiter, encoding):
    ccm(JUDGE, nights(range(1, 15)), nights(range(15, 19), "exposure", 0.1))
    before, found = rows(), ccm("trend runs.csv --json").json["changes"]
    Path("runs.csv").write_bytes(as_a_spreadsheet_saves(before, delimiter, encoding))
    assert [each["size"] for each in ccm("trend runs.csv --json").json["changes"]] == [each["size"] for each in found]
    ccm(JUDGE, nights([19], "exposure", 0.1))
    ccm(JUDGE, "1/003.csv")
    after = rows()
    assert len(after) == 19 and after[2]["note"] == "new lamp é\n2" and after[-1]["note"] == ""
    assert [each["mean"] for each in after[:18]] == [each["mean"] for each in before]
    assert [each["runs"] for each in ccm("trend runs.csv --json").json["stretches"]] == [19]


ADD = """
import functools, pathlib, sys
from ccm_cli.formats.kinds import HISTORY
from ccm_cli.formats.outputs import update
from ccm_cli.formats.table.history import with_rows
path = pathlib.Path("runs.csv")
for at in range(int(sys.argv[2])):
    row = {"capture_id": f"c-{sys.argv[1]}{at:05}", "mean": 1.0}
    update(path, HISTORY, functools.partial(with_rows, path, [row], []))
    print(at, flush=True)
"""


@pytest.mark.slow
def test_jobs_that_add_at_once_or_are_killed_lose_no_row(tmp_path):
    def start(name, count):
        line = [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT)!r}){ADD}", name, str(count)]
        return subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, text=True)

    victims, jobs = [start(name, 9999) for name in "xy"], [start(name, 15) for name in "abcd"]
    for victim in victims:
        assert [victim.stdout.readline() for _ in range(5)][-1] == "4\n"
        victim.kill()
        victim.communicate()
    assert [(job.communicate()[0].count("\n"), job.returncode) for job in jobs] == [(15, 0)] * 4
    kept = {row["capture_id"] for row in rows(tmp_path / "runs.csv") if row["version"] == "1"}
    assert kept >= {f"c-{name}{at:05}" for name in "abcdxy" for at in range(5 if name in "xy" else 15)}


def test_a_foreign_or_newer_file_is_not_added_to(ccm, refused, nights):
    Path("runs.csv").write_text("day,weight\n1,2\n")
    assert "was not replaced" in refused(JUDGE, nights([1])) and "no history" in refused("trend runs.csv")
    ccm(JUDGE, "1 --overwrite")
    Path("runs.csv").write_text(Path("runs.csv").read_text().replace(",1,c-", ",2,c-"))
    assert "Upgrade ccm" in refused("trend runs.csv") and "Upgrade ccm" in refused(JUDGE, "1")


def test_a_drift_is_named_before_any_limit_and_a_new_model_ends_the_alarm(ccm, refused, nights):
    ccm(JUDGE, nights(range(1, 6)))
    assert ccm("trend runs.csv --fail-on-change --json").warnings == ["too-few"]
    assert "limits need 10" in refused("trend runs.csv --suggest-limits limits.yaml")
    ccm(JUDGE, nights(range(6, 31)))
    assert ccm("trend runs.csv --fail-on-change --json").json["changes"] == []
    ccm(JUDGE, nights(range(31, 43), "B", rate=-0.0012), "--max-drift 1")
    found = ccm("trend runs.csv --fail-on-change --report r.html --suggest-limits limits.yaml --json", code=1).json
    first = found["changes"][0]
    assert (found["runs"], first["serial"], first["measure"], first["kind"]) == (42, "7", "blue_ratio", "drift")
    assert first["size"] == pytest.approx(-0.0144, rel=0.25) and "2026-01-29" < first["since"] < "2026-02-05"
    assert Path("r.html").read_text(encoding="utf-8").count("image/svg") == 20
    assert ccm_cli.trend("runs.csv")["changes"] == found["changes"]

    judge = "evaluate golden.json --baseline golden.csv --limits limits.yaml"
    ccm(judge, "1 6", nights(range(100, 110)))
    ccm(judge, nights([200], "exposure", 0.06), code=1)

    ccm("fit 31/042.csv -m wpcc --cv none -o golden.json")
    ccm(JUDGE, nights(range(43, 55), "B", -0.0144))
    found = ccm("trend runs.csv --fail-on-change --json").json
    assert found["changes"] == [] and [each["current"] for each in found["stretches"]] == [False, True]


def test_one_bad_night_is_no_step_and_two_are(ccm, nights):
    ccm(JUDGE, nights(range(1, 20)), nights([20], "glare", 0.01))
    run = ccm("trend runs.csv --fail-on-change --json")
    assert run.warnings == ["odd-run"] and run.json["changes"] == []
    ccm(JUDGE, nights([21], "glare", 0.01))
    first = ccm("trend runs.csv --json").json["changes"][0]
    assert (first["measure"], first["kind"], first["since"], first["cause"]) == (
        "black",
        "step",
        "2026-01-21T02:00:00",
        "glare",
    )


RUNS = np.arange(80)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("course", "expected"),
    [
        (0 * RUNS, []),
        (9.0 * (RUNS == 40), []),
        (9.0 * (RUNS == 78), []),
        (6.0 * (RUNS >= 30) - 6.0 * (RUNS >= 45), [("step", 30), ("step", 45)]),
        (0.2 * RUNS, [("drift", 1)]),
        (0.8 * np.clip(RUNS - 20, 0, 20), [("drift", 21)]),
        (0.5 * np.clip(RUNS - 20, 0, None) * (RUNS < 55), [("drift", 21), ("step", 55)]),
    ],
    ids=["steady", "one-bad-night", "next-to-last", "up-and-back", "from-the-start", "levels-off", "new-lamp"],
)
def test_the_shape_of_a_series_is_found(course, expected, seed):
    shifts = course_of(course + np.random.default_rng(seed).normal(size=80), 0.01, 0.1).shifts
    assert [(each.kind, each.start) for each in shifts] == [(kind, pytest.approx(at, abs=6)) for kind, at in expected]


def test_runs_that_resemble_their_neighbors_raise_few_alarms():
    random, alarms = np.random.default_rng(0), 0
    for _ in range(200):
        values = np.convolve(random.normal(size=80), 0.5 ** np.arange(20), "valid")
        alarms += bool(course_of(values, 0.01, 0.1).shifts)
    assert alarms <= 4


def test_line_ends_a_rounded_serial_and_failed_nights_do_not_end_an_alarm(ccm, nights):
    ccm(JUDGE, nights(range(1, 15)), nights(range(15, 19), "exposure", 0.1))
    Path("golden.csv").write_bytes(Path("golden.csv").read_bytes().replace(b"\n", b"\r\n"))
    ccm(JUDGE, nights([19], "exposure", 0.1))
    ccm(JUDGE, "missing.csv", code=2)
    text = (
        Path("runs.csv")
        .read_text()
        .replace(",Rig,7,", ",Rig,1.23457E+11,", 18)
        .replace(",Rig,7,", ",Rig,123456789012,")
    )
    Path("runs.csv").write_text(text)
    run = ccm("trend runs.csv --fail-on-change --json", code=1)
    assert [each["runs"] for each in run.json["stretches"]] == [20] and run.warnings == ["not-measured"]


def test_another_reference_starts_another_stretch(ccm):
    ccm(f"calibrate {shoot_dng('golden.dng')} {OLD_CHART} -m lcc --cv none -o golden")
    for night, chart in enumerate(("", OLD_CHART, "--chart colorchecker24"), 1):
        ccm(f"evaluate golden {shoot_dng('night.dng', seed=night)} {chart} --history runs.csv")
    assert [row["options"][:10] for row in rows()] == ["", "", "reference="]

"""The gate judges every input, row, patch and limit, or names it as not judged."""

import csv
import os
import resource
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.shots import pictures
from ccm_cli import evaluate, extract, fit, read_patches, write_patches
from ccm_cli.colorimetry import datasets
from ccm_cli.evaluation.evidence import Coverage
from ccm_cli.evaluation.gate import Gate
from ccm_cli.formats.settings.limits import presets, read_limits
from ccm_cli.patches import concatenate
from tests.support import OLD_CHART, ROOT, de00, scene, shoot, simulated

CHART, TABLE = "colorchecker24-2005", simulated()
GRAYS = np.arange(18, 24)


@pytest.fixture(scope="module")
def golden(tmp_path_factory):
    """A folder with a good shot, its table and its model."""
    folder = tmp_path_factory.mktemp("golden")
    write_patches(extract(shoot(folder / "shot.dng"), CHART), folder / "patches.csv")
    fit(folder / "patches.csv", "wpcc", cv="none").save(folder / "model.json")
    return folder


@pytest.fixture
def good(golden):
    return read_patches(golden / "patches.csv")


@pytest.fixture
def gate(ccm, golden):
    """Runs evaluate, with a JUnit file."""
    return lambda *parts, code=0: ccm("evaluate", golden, *parts, "--junit junit.xml --json", code=code)


def saved(table, name):
    write_patches(table, name)
    return name


def junit():
    return Path("junit.xml").read_text(encoding="utf-8")


def sloped(table, spread):
    """With light that rises by this share from the left column to the right."""
    across = (table.centers[:, :1] - table.centers[:, 0].mean()) / np.ptp(table.centers[:, 0])
    return replace(table, rgb=table.rgb * (1 + spread * across))


def test_of_repeated_limits_the_strictest_holds(gate, golden):
    Path("strict.yaml").write_text("max_mean: 0.1")
    Path("loose.yaml").write_text("max_mean: 9\nmax_worst: 20")
    for limits in ("--limits strict.yaml --limits loose.yaml", "--limits loose.yaml --limits strict.yaml"):
        assert gate(golden / "patches.csv", limits, code=1).json["limits"] == {"mean": 0.1, "worst": 20}
    gate(golden / "patches.csv", "--max-mean 0.1 --max-mean 9", code=1)
    assert gate(golden / "patches.csv", "--limits strict.yaml --max-mean 9").warnings == ["looser-limit"]
    assert "replaces the stricter 0.1" in junit()


def test_no_other_repeated_option_is_dropped_in_silence(ccm, gate, golden, chart_csv):
    result = gate(golden / "patches.csv", "--metric de76 --metric de94")
    assert result.warnings == ["repeated-option"] and result.json["metric"] == "de94" and "--metric" in junit()
    assert result.err.count("repeated-option") == 1
    assert ccm("fit", chart_csv, "-m pcc-2 -m lcc --cv none -o model.json --json").warnings == ["repeated-option"]


def test_drift_needs_a_whole_baseline(gate, golden, good):
    drifted = saved(replace(good, rgb=good.rgb * np.where(np.arange(24) < 12, 0.8, 1)[:, None]), "now.csv")
    gate(drifted, "--max-drift 0.5 --baseline", golden, code=1)
    result = gate(drifted, "--max-drift 0.5 --baseline", saved(good.take(np.arange(12, 24)), "half.csv"), code=2).result
    assert result["passed"] is False and result["drift"] is None and "dark_skin" in result["undecided_limits"]["drift"]
    nearly = gate(golden / "patches.csv", "--max-drift 0.5 --baseline", saved(good.take(np.arange(1, 24)), "most.csv"))
    assert nearly.warnings == ["partial-baseline"] and "the baseline lacks dark_skin" in junit()


def test_missing_rows_are_named_or_count_as_left_out(ccm, gate, golden, good):
    grays = saved(good.take(GRAYS), "grays.csv")
    result = gate(grays, "--max-mean 2")
    assert result.warnings == ["missing-rows"] and result.result["missing"] == list(good.names[:18])
    assert result.result["levels"] == [] and "cyan" in junit() and "cyan" in ccm("evaluate", golden, grays).out
    for strict in ("--max-excluded 0", "--max-excluded 0.5", "--limits fadgi-1", f"--baseline {grays}"):
        assert "18 of the chart's 24" in gate(grays, "--max-mean 2", strict, code=2).json["error"]["message"]


def test_what_is_passed_over_in_a_folder_is_named_everywhere(ccm, gate, golden):
    Path("in/more").mkdir(parents=True)
    for name in ("shot.dng", "more/shot.dng", "patches.csv"):
        shutil.copy(golden / Path(name).name, f"in/{name}")
    for name in ("dump.raw10", "phone.avif", "shot.0001"):
        Path("in", name).write_bytes(bytes(range(256)) * 40)
    for name in ("notes.txt", "shot.xmp"):
        Path("in", name).write_text("These cannot be captures.")
    expected = [f"in/{name}" for name in ("dump.raw10", "more", "patches.csv", "phone.avif", "shot.0001")]
    for result in (gate("in --max-mean 2"), ccm("apply", golden, "in -o out --dry-run --json")):
        assert [each["input"] for each in result.json["passed_over"]] == expected
        assert set(result.warnings) == {"passed-over"} and all(name in result.err for name in expected)
    assert [case.get("name") for case in ElementTree.parse("junit.xml").iterfind(".//testcase[skipped]")] == expected
    assert ccm("evaluate", golden, "in").out.count("Passed over") == 5
    assert len(gate("in -r").json["results"]) == 2


def test_a_table_in_a_folder_is_not_hidden_by_being_named_as_the_output(gate, good):
    saved(good, "in/a.csv")
    before = Path(saved(good, "in/b.csv")).read_bytes()
    assert (
        "is an input" in gate("in --csv in/b.csv --overwrite", code=2).err and Path("in/b.csv").read_bytes() == before
    )
    for _ in range(2):
        assert len(gate("in --csv in/results.csv").json["results"]) == 2


def test_saving_the_models_own_table_again_changes_nothing(ccm, good):
    dimmer = replace(
        good, rgb=0.7 * good.rgb, white_rgb=0.7 * good.white_rgb, text={**good.text, "capture": ("b",) * 24}
    )
    joined = Path(saved(concatenate([good, dimmer]), "joined.csv"))
    training = ccm("fit joined.csv -m wpcc --cv none -o model.json --json").json["training"]
    header, *rows = joined.read_text().splitlines()
    Path("windows.csv").write_bytes("\r\n".join([header, *rows]).encode("utf-8-sig"))
    Path("sorted.csv").write_text("\n".join([header, *sorted(rows[:24]), *sorted(rows[24:])]))
    for result in ccm("evaluate model.json joined.csv windows.csv sorted.csv --max-mean 2 --json").json["results"]:
        assert result["stats"] == pytest.approx(training, abs=1e-4)


def test_an_outlier_counts_toward_the_worst_unless_the_models_own_shot_had_it(ccm, gate):
    order = np.arange(24)
    order[[13, 14]] = 14, 13
    shoot("swapped.dng", scene(TABLE.rgb[order])[0])
    result = gate("swapped.dng --max-worst 5 --csv patches.csv", code=1).result
    assert result["measures"]["worst"] == pytest.approx(de00(TABLE.xyz[13], TABLE.xyz[14]), abs=3)
    assert [(each["patch"], each["status"]) for each in result["outliers"]] == [
        ("green", "outlier"),
        ("red", "outlier"),
    ]
    assert "red (" in junit() and Path("patches.csv").read_text().count(",outlier,") == 2
    assert result["levels"][0]["level"] in (None, "1 star")

    ccm("extract swapped.dng", OLD_CHART, "-o own/patches.csv")
    ccm("fit own/patches.csv -m wpcc --cv none -o own/model.json")
    known = ccm("evaluate own swapped.dng --max-worst 5 --json").result
    assert [each["status"] for each in known["outliers"]] == ["known-outlier"] * 2

    # FADGI has no limit on the worst patch, and excuses none.
    standard = ccm("evaluate own swapped.dng --limits fadgi-4 --json", code=1)
    assert standard.result["stats"]["n"] == 24 and "outlier" not in standard.warnings


def test_a_limit_within_the_uncertainty_does_not_pass(gate, golden, good):
    slight = saved(sloped(good, 0.05), "slight.csv")
    result = gate(slight, "--max-unevenness 3", code=2).result
    assert (result["passed"], result["failed_limits"], list(result["undecided_limits"])) == (False, [], ["unevenness"])
    assert abs(result["measures"]["unevenness"] - 5) < result["uncertainty"]["unevenness"] and "±" in junit()
    gate(slight, "--max-unevenness 20")
    gate(saved(sloped(good, 0.25), "steep.csv"), "--max-unevenness 10", code=1)
    gate(golden / "patches.csv", "steep.csv --max-unevenness 25", code=3)
    gate(slight, "--max-unevenness 3 --max-mean 0.1", code=1)
    first = gate(slight, "--baseline", golden / "patches.csv").result["causes"][0]
    assert (first["cause"], first["size"]) == ("uneven_light", pytest.approx(0.05, abs=0.005))


def test_a_real_shot_cannot_pass_a_fine_limit_on_unevenness(data):
    picture = next(each for each in pictures(data) if each.path.name == "canon550d_passport.dng")
    table = extract(picture.path, CHART, corners=picture.corners)
    model = fit(table, "wpcc", cv="none")
    results = evaluate(model, [sloped(table, spread) for spread in (0, 0.05, 0.1)], max_unevenness=3).results
    assert [each.passed for each in results] == [False] * 3
    assert 0 < results[0].measures["unevenness"] < results[1].measures["unevenness"] < results[2].measures["unevenness"]


def test_the_uncertainty_of_unevenness_covers_the_truth_on_simulated_cameras(good):
    random, covered, doubts = np.random.default_rng(0), [], []
    for camera in datasets.camera_names()[::3]:
        table = replace(simulated(camera=camera), centers=good.centers)
        table = replace(table, rgb=table.rgb * random.normal(1, 0.003, (24, 3)))
        spreads = (0, 0.05, 0.1, 0.2)
        found = evaluate(fit(table, "wpcc", cv="none"), [sloped(table, spread) for spread in spreads]).as_dict()
        for spread, result in zip(spreads, found["results"], strict=True):
            doubts.append(result["uncertainty"]["unevenness"])
            covered.append(abs(result["measures"]["unevenness"] - 100 * spread) <= doubts[-1])
    assert len(covered) >= 20 and np.mean(covered) >= 0.95 and np.median(doubts) < 10


def test_a_huge_table_is_refused_within_little_memory(golden, tmp_path):
    (tmp_path / "huge.csv").write_text("patch,R,G,B,X,Y,Z\n" + "a,.1,.2,.3,.1,.2,.3\n" * 2_000_001)
    result = subprocess.run(
        [sys.executable, "-m", "ccm_cli", "evaluate", golden, tmp_path / "huge.csv", "--max-mean", "2"],
        cwd=ROOT,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2 and "the limit is 2,000,000 rows" in result.stderr


def test_running_out_of_memory_is_not_out_of_tolerance(gate, golden, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr("ccm_cli.workflows.evaluating.run.read_table", exhaust)
    assert "memory" in gate(golden / "patches.csv", "--max-mean 2", code=2).err and 'errors="1"' in junit()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_removing_things_never_turns_a_failure_into_a_silent_pass(golden, good, tmp_path, seed):
    """A few patches are spoiled. Then they and maybe others are taken out of the table, the baseline or the folder."""
    random = np.random.default_rng(seed)
    spoiled = random.choice(24, random.choice([1, 1, 2, 2, 5, 12]), replace=False)
    bad = replace(good, rgb=good.rgb * np.where(np.isin(np.arange(24), spoiled), 2, 1)[:, None])
    if seed % 2:  # a table from another program does not name its chart
        good, bad = (replace(table, text={}) for table in (good, bad))
    limits = [{"max_worst": 5}, {"max_drift": 0.1}, {"max_worst": 5, "max_excluded": 0.6}][seed % 3]

    def judged(inputs, baseline=good):
        given = {"baseline": baseline} if "max_drift" in limits else {}
        return evaluate(golden, [good, *inputs], **limits, **given, junit=tmp_path / "junit.xml")

    def assert_named(result, names):
        if result.passed:
            assert {"missing-rows", "partial-baseline", "passed-over"} & {each.code for each in result.warnings}
            for said in (str(result.as_dict()["warnings"]), (tmp_path / "junit.xml").read_text(encoding="utf-8")):
                assert any(name in said for name in names)

    assert judged([good]).passed and judged([bad]).failed_limits
    kept = np.setdiff1d(np.arange(24), [*spoiled, *random.choice(24, random.choice([0, 0, 1, 6]))])
    names = [name for row, name in enumerate(good.names) if row not in kept]
    assert_named(judged([bad.take(kept)]), names)
    assert_named(judged([concatenate([good, bad.take(kept)])]), names)
    assert_named(judged([bad], good.take(kept)), names)
    assert_named(judged([bad.take(kept)], good.take(kept)), names)

    assert judged([tmp_path / "gone.csv"]).passed is False
    write_patches(good, tmp_path / "in" / "good.csv")
    write_patches(bad, tmp_path / "in" / "bad.csv")
    assert judged([tmp_path / "in"]).passed is False
    os.renames(tmp_path / "in" / "bad.csv", tmp_path / "in" / random.choice(["bad.txt", "bad", "old/bad.csv"]))
    assert_named(judged([tmp_path / "in"]), ["in/bad", "in/old"])


def test_the_json_and_the_csv_give_each_patchs_colors(gate, good):
    table = replace(good, weight=np.arange(24.0) != 5).take(np.arange(1, 24))
    result = gate(saved(table, "today.csv"), "gone.csv --metric de76 --csv colors.csv", code=3).json["results"][0]
    with open("colors.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["measured"] * 22 + ["left-out", "missing", "failed"]
    for patch, row in zip(result["patches"], rows, strict=False):
        assert np.linalg.norm(np.subtract(patch["lab"], patch["reference_lab"])) == pytest.approx(patch["error"])
        columns = [float(row[prefix + name]) for prefix in ("", "reference_") for name in "Lab"]
        assert columns == pytest.approx(patch["lab"] + patch["reference_lab"], rel=1e-6)
    assert result["patches"][0]["reference_lab"] == pytest.approx([65.71, 18.13, 17.81], abs=0.5)  # as published


@pytest.mark.parametrize(("gain", "stars"), [(1, 4), (0.94, 3), (0.87, 2), (0.81, 1), (0.7, 0)])
def test_the_best_level_is_the_strictest_preset_that_passes(golden, good, gain, stars):
    table = replace(good, rgb=gain * good.rgb)  # the mean ΔL* of the grays, about 25 × (1 − gain), decides
    passed = [evaluate(golden, table, limits=f"fadgi-{level}").passed for level in (1, 2, 3, 4)]
    assert passed == [level <= stars for level in (1, 2, 3, 4)]
    assert evaluate(golden, table).as_dict()["results"][0]["levels"][0]["preset"] == (
        f"fadgi-{stars}" if stars else None
    )


def test_presets_are_found_by_name_and_say_what_they_are_not(ccm, refused, golden):
    command = ("evaluate", golden, golden / "patches.csv", "--limits")
    for name in (*presets(), "FADGI-4-star", "metamorfoze-full"):
        assert "color limits only" in ccm(*command, name).out
    assert "Did you mean 'fadgi-" in refused(*command, "fadgi-5")
    assert "its limits are for de00-sl1" in refused(*command, "fadgi-4 --limits metamorfoze")
    for stars in (2, 3, 4):
        file = read_limits(ROOT / "configs" / "limits" / f"fadgi-{stars}-star.yaml")
        assert file.bounds.items() < presets()[f"fadgi-{stars}"].bounds.items()


@pytest.mark.parametrize("light", ["--white as-shot", "--light A"])
def test_in_another_light_the_baseline_is_corrected_alike(gate, light):
    picture = scene(table=simulated(light="A"))[0]
    for seed, gain in enumerate((1, 1, 0.8)):
        shoot(f"{seed}.dng", gain * picture, seed, light="A")
    assert gate("1.dng --normalize exposure").result["stats"]["mean"] > 8
    assert gate("1.dng --normalize exposure", light).result["stats"]["mean"] < 3
    same, dimmer = gate("1.dng 2.dng --baseline 0.dng", light).json["results"]
    assert same["drift"]["within_noise"] and not same["causes"]
    assert [(cause["cause"], round(cause["size"], 2)) for cause in dimmer["causes"]] == [("exposure", -0.32)]


def test_missing_rows_do_not_excuse_those_that_were_left_out():
    missing = tuple(map(str, range(20)))
    assert Gate().gap(Coverage(4, ("white", "yellow"), (), missing)).startswith("2 of the")
    assert not Gate().gap(Coverage(4, (), (), missing))

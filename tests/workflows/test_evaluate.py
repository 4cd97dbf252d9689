import json
import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from ccm_cli import load_model, read_patches
from ccm_cli.cli.main import run
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.workflows.inputs.sources import load_light
from ccm_cli.workflows.simulate import SimulatedCamera
from tests.support import OLD_CHART, ROOT, scene, shoot, simulated

PICTURE, CENTERS = scene()
TABLE = simulated()
ACROSS = (np.arange(540)[:, None] - CENTERS[0, 0]) / np.ptp(CENTERS[:, 0])


@pytest.fixture(scope="module")
def golden(tmp_path_factory):
    """A folder with a good shot, its table and its model."""
    folder = tmp_path_factory.mktemp("golden")
    assert run(["extract", str(shoot(folder / "shot.dng")), *OLD_CHART.split(), "-o", str(folder / "patches.csv")]) == 0
    assert run(["fit", str(folder / "patches.csv"), "--cv", "none", "-o", str(folder / "model.json")]) == 0
    return folder


@pytest.fixture
def evaluate(ccm, golden):
    return lambda *parts, code=0: ccm("evaluate", golden / "model.json", *parts, "--json", code=code)


def stained(factors):
    return scene(TABLE.rgb * np.where(np.arange(24)[:, None] == 9, factors, 1))[0]


@pytest.mark.parametrize(
    ("picture", "cause", "size"),
    [
        (PICTURE * 2**-0.3, "exposure", -0.3),
        (PICTURE * [1.05, 1, 1], "white_balance", 0.05),
        (PICTURE * [1, 0.96, 1], "white_balance", -0.04),
        (PICTURE * (0.925 + 0.15 * ACROSS), "uneven_light", 0.15),
        (PICTURE * (1 - 0.15 * ACROSS), "uneven_light", 0.15),
        (PICTURE + 0.01 * TABLE.white_rgb[0], "glare", 0.01),
        (stained([0.9, 0.85, 0.7]), "patch", None),
        (stained([2.5, 3, 0.5]), "patch", None),
        (scene(table=simulated(light="D55"))[0], "white_balance", None),
        (scene(table=simulated(camera="sigma-sd1-merrill"))[0], "color_response", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_planted_fault_is_named_first(evaluate, golden, picture, cause, size):
    first = evaluate(shoot("today.dng", picture, seed=1), "--baseline", golden / "shot.dng").result["causes"][0]
    assert first["cause"] == cause
    assert size is None or first["size"] == pytest.approx(size, rel=0.1)
    assert first["patches"] == (["purple"] if cause == "patch" else [])


def test_other_real_sensitivities_are_a_change_of_color_response(evaluate, golden, data):
    for camera in data.jiang_cameras[1::5]:
        other = SimulatedCamera(data.camera(camera), load_light("D50"))
        other.write(
            Path(f"in/{camera}.dng"), other.shoot(scene(table=data.simulate(camera, "colorchecker24-2005", "D50"))[0])
        )
    results = evaluate("in --baseline", golden / "patches.csv").json["results"]
    assert {result["causes"][0]["cause"] for result in results} == {"color_response"}


def test_two_faults_are_told_apart(evaluate, golden):
    shoot("today.dng", stained([0.8, 0.8, 0.6]) * [0.8, 0.8, 0.84], seed=1)
    causes = evaluate("today.dng --baseline", golden / "patches.csv").result["causes"]
    assert [cause["cause"] for cause in causes] == ["exposure", "white_balance", "patch"]


@pytest.mark.slow
def test_twenty_repeats_differ_only_in_noise(evaluate, golden):
    for seed in range(1, 21):
        shoot(f"repeats/{seed}.dng", seed=seed)
    report = evaluate("repeats --max-drift 0.5 --baseline", golden / "patches.csv").json
    assert report["passed"] and len(report["results"]) == 20
    assert all(result["drift"]["within_noise"] and not result["causes"] for result in report["results"])


def test_nothing_is_rebalanced_unless_asked(evaluate, golden):
    good = evaluate(golden / "shot.dng").result["stats"]["mean"]
    shoot("today.dng", PICTURE * [0.55, 0.5, 0.5])
    plain, level, white = (evaluate("today.dng --normalize", mode).result for mode in ("none", "exposure", "white"))
    assert plain["stats"]["mean"] > 10 > level["stats"]["mean"] > 2 and plain["normalization"] is None
    assert level["normalization"]["stops"] == pytest.approx(1, abs=0.02)
    assert white["normalization"]["gains"] == pytest.approx([1 / 0.55, 2, 2], rel=0.01)
    assert white["stats"]["mean"] == pytest.approx(good, abs=0.08)


@pytest.mark.parametrize(
    ("name", "picture"),
    [
        ("lightness", PICTURE * 0.8),
        ("tone", PICTURE + 0.02 * TABLE.white_rgb[0]),
        ("chroma", 0.8 * PICTURE + 0.2 * PICTURE[..., 1:2] * TABLE.white_rgb[0] / 0.8),
        ("hue", PICTURE * [1.1, 1, 1]),
        ("white_balance", PICTURE * [1, 1, 0.9]),
        ("worst_tone", PICTURE + 0.02 * TABLE.white_rgb[0]),
        ("worst_white_balance", PICTURE * [1, 1, 0.9]),
        ("noise", PICTURE + np.random.default_rng(0).normal(0, 0.008, PICTURE.shape)),
        ("unevenness", PICTURE * (1 - 0.2 * ACROSS)),
        ("p90", PICTURE * 0.8),
        ("p95", PICTURE * 0.8),
        ("worst", stained([0.9, 0.85, 0.7])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_passes_a_good_shot_and_fails_its_fault(evaluate, golden, name, picture):
    good = evaluate(golden / "patches.csv").result
    limit = 1.5 * good["measures"][name] + good["uncertainty"].get(name, 0) + 0.2
    report = evaluate(
        golden / "patches.csv", shoot("today.dng", picture), f"--max-{name.replace('_', '-')}", limit, code=1
    ).json
    assert [result["failed_limits"] for result in report["results"]] == [[], [name]] and report["passed"] is False


def test_the_noise_measure_is_the_scatter_of_lightness(evaluate, golden):

    table, model = read_patches(golden / "patches.csv"), load_model(golden / "model.json")
    pixels = np.random.default_rng(0).normal(table.rgb[18:], table.rgb_std[18:], (5000, 6, 3))
    scatter = xyz_to_lab(model.apply(pixels), model.white_xyz)[..., 0].std(axis=0).mean()
    assert evaluate(golden / "patches.csv").result["measures"]["noise"] == pytest.approx(scatter, rel=0.03)


def test_exit_codes_and_junit(evaluate, golden):
    good, limits = (
        golden / "shot.dng",
        ("--limits", ROOT / "configs" / "limits" / "fadgi-4-star.yaml", "--junit junit.xml"),
    )
    dim, blown = shoot("<dim>&.dng", PICTURE * 0.7), shoot("blown.dng", PICTURE * 2.6)
    assert evaluate(good, *limits).json["passed"] is True
    assert "left out" in evaluate(blown, *limits, code=2).json["error"]["message"]
    assert evaluate(blown, "--max-excluded 0.5").result["status"] == "measured"
    assert evaluate(good, blown, *limits, code=3).json["passed"] is False
    assert evaluate(good, blown, dim, *limits, code=1).json["results"][2]["failed_limits"] == ["mean", "p90"]
    suite = ElementTree.parse("junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert suite.find("testcase[failure]").get("name") == "<dim>&.dng"
    assert evaluate(dim, *limits, "--max-mean 20 --max-p90 20").json["passed"] is True


def test_a_limit_that_cannot_be_checked_is_no_pass(refused, golden, chart_csv):
    assert "cannot be checked" in refused("evaluate", golden / "model.json", chart_csv, "--max-noise 5")
    assert "--baseline" in refused("evaluate", golden / "model.json", chart_csv, "--max-drift 5")
    Path("limits.yaml").write_text("max_maen: 2\n")
    assert "Did you mean 'max_mean'" in refused("evaluate", golden / "model.json", chart_csv, "--limits limits.yaml")
    assert os.listdir() == ["limits.yaml"]


@pytest.mark.parametrize("missing", ["expected", "sigma", "lambda", "moments"])
def test_a_tcc_model_that_lacks_a_detail_still_gets_its_report(ccm, model_file, chart_csv, missing):
    model = json.loads(model_file("tcc").read_text())
    del model["details"][missing]
    Path("model.json").write_text(json.dumps(model))
    ccm("evaluate model.json", chart_csv, "--report report.html")
    assert ("trade-off" in Path("report.html").read_text()) == (missing != "moments")

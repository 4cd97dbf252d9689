"""`calibrate --each`."""

import csv
from pathlib import Path

import numpy as np
import pytest

import ccm_cli
from benchmarks import watching
from ccm_cli.workflows.inputs.sources import load_camera
from tests.support import OLD_CHART, counts, mosaic, scene, write_dng

CAMERA, EACH = load_camera("nikon-d5100"), f"calibrate in --each -o line {OLD_CHART} -m wpcc --cv none --json"


def shoot(name, serial="", fault="", seed=0, tint=1):
    random = np.random.default_rng(seed)
    chart = watching.chart_of_unit(CAMERA, watching.unit_of(CAMERA, random, fault))
    signal = 0.7 * mosaic(scene(table=chart, size=(160, 240))[0] * tint) + random.normal(0, 5e-4, (160, 240))
    Path("in").mkdir(exist_ok=True)
    write_dng(f"in/{name}.dng", counts(signal), tags=[(50735, "s", 0, serial)] * bool(serial))


def units():
    with open("line/units.csv", encoding="utf-8") as file:
        return {Path(row["capture"]).stem: row for row in csv.DictReader(file)}


@pytest.mark.slow
def test_the_odd_units_are_named_and_kept_out_of_the_golden_model(ccm):
    for at in range(20):
        shoot(f"u{at}", f"SN/{at}", {2: "filter", 5: "crosstalk"}.get(at, ""), seed=at)
    shoot("u0-again", "SN/0")
    Path("in/broken.dng").write_text("no picture")
    run = ccm(EACH, code=3)
    found = units()
    assert {name: row["status"] for name, row in found.items() if row["status"] != "ok"} == {
        "broken": "failed",
        "u2": "outlier",
        "u5": "outlier",
    }
    assert "crosstalk" in found["u5"]["reason"]
    assert run.warnings.count("odd-unit") == 2 and found["u0"]["folder"] == found["u0-again"]["folder"] == "SN_0"
    whites = [ccm_cli.load_model(f"line/SN_{at}").white_rgb for at in range(20) if at not in (2, 5)]
    assert ccm_cli.load_model("line").white_rgb == pytest.approx(np.mean(whites, axis=0), rel=0.002)

    own, golden = (ccm(f"evaluate {model} in/u3.dng --normalize white --json") for model in ("line/SN_3", "line"))
    assert golden.warnings == [] and 0 < run.json["benefit"]["mean"] < 0.2
    assert float(found["u3"]["own_error"]) == pytest.approx(own.result["stats"]["mean"], abs=0.03)
    assert float(found["u3"]["golden_error"]) == pytest.approx(golden.result["stats"]["mean"], abs=0.03)
    assert "--each" in ccm("calibrate in/u0.dng in/u1.dng -o both -m wpcc --cv none", OLD_CHART).err


def test_captures_without_a_serial_number_are_units_of_their_own(ccm):
    shoot("a"), shoot("A.1", seed=1), shoot("a_1", seed=2)
    found = ccm_cli.calibrate("in", "line", "colorchecker24-2005", each=True, method="wpcc", cv="none")
    assert [each["folder"] for each in found["units"]] == ["A_1", "a", "a_1-2"]
    assert found == ccm(EACH).json and [each["code"] for each in found["warnings"]] == ["too-few"]


@pytest.mark.slow
def test_each_unit_may_have_several_lights_in_any_order(ccm):
    for at in range(5):
        for name, tint in zip("ab" if at % 2 else "ba", (1, (1.3, 1, 0.6)), strict=True):
            shoot(f"{at}{name}", f"S{at}", seed=at, tint=tint)
    shoot("lone", "S9")
    run = ccm(EACH, code=3)
    assert len(run.json["lights"]) == 2 and run.json["benefit"]["max"] < 0.3
    assert [each["status"] for each in run.json["units"]] == ["ok"] * 5 + ["failed"]


def test_a_unit_that_fails_a_limit_is_no_part_of_the_golden_model(ccm):
    shoot("a"), shoot("b", seed=1)
    run = ccm("calibrate in --each -o line -m wpcc --cv 4 --max-mean 0.1 --json", OLD_CHART, code=1)
    assert run.json["failed_limits"] == ["mean"] and not Path("line/model.json").exists()
    ccm(EACH)
    assert (
        "earlier-model"
        in ccm("calibrate in --each -o line -m wpcc --cv 4 --max-mean 0.1 --json", OLD_CHART, code=1).warnings
    )


@pytest.mark.parametrize("seed", range(8))
def test_only_the_bad_units_of_a_simulated_line_are_named(seed):
    assert all(bool(fault) == named for fault, named in watching.line_of_units(seed))


def test_a_line_can_be_calibrated_again_into_its_own_folder(ccm):
    shoot("a"), shoot("b", seed=1)
    for _ in range(2):
        assert len(ccm(EACH.replace("-o line", "-r -o in/line")).json["results"]) == 2

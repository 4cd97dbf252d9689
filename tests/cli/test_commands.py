"""The command line's contract, and fit, compare and simulate as users run them."""

import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import colour
import numpy as np
import pytest
import tifffile

from benchmarks.shots import pictures
from ccm_cli import fit, load_model, read_patches
from ccm_cli.cli.main import ccm as group
from ccm_cli.names import METRICS
from tests.support import OLD_CHART, ROOT, SAMPLES, de00, patch_means, prophoto_to_xyz

CCM = [sys.executable, "-m", "ccm_cli"]
NIKON = "simulate --camera nikon-d5100 --reflectances colorchecker24-2005"


def imported(*arguments):
    log = subprocess.run(
        [sys.executable, "-X", "importtime", *CCM[1:], *arguments], capture_output=True, text=True, check=True
    ).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_commands_import_only_what_they_need(model_file, chart_csv, tmp_path, monkeypatch):
    heavy = {"scipy", "cv2", "matplotlib", "numba", "colour", "jinja2", "multiprocessing"}
    assert not imported("--help") & {*heavy, "numpy", "rich"}
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")  # the worker's imports too
    modules = imported("fit", chart_csv, "--cv", "2", "-o", tmp_path / "fitted.json")
    assert "ccm_cli.models.registry" in modules and not modules & {*heavy, "rawpy", "llvmlite"}
    applying = ("apply", model_file("auto"), SAMPLES / "chart.dng", "-o")
    imported(*applying, tmp_path / "first.tif")  # which compiles the kernel, if the package came without it
    modules = imported(*applying, tmp_path / "second.tif")
    assert "rawpy" in modules and not modules & {*heavy, "yaml", "threadpoolctl", "ccm_cli.models.registry"}


@pytest.mark.parametrize("name", [name for name, command in group.commands.items() if not command.hidden])
def test_each_command_has_an_example_and_answers_bad_usage_in_json(ccm, refused, name):
    assert f"  ccm {name} " in ccm(name, "--help").out.partition("Example")[2]
    assert "--nonsense" in refused(name, "--nonsense")


@pytest.mark.parametrize("name", group.commands)
def test_help_comes_in_groups_that_fit_on_a_screen(ccm, name):
    text = ccm(name, "--help").out
    groups = re.split(r"(?m)^(?=\w[\w ]*:$)", text)[1:]
    assert all(len(re.findall(r"(?m)^  -", each)) <= 20 for each in groups)
    assert name == "help" or groups[0].startswith("Common options:")
    assert "--model SPEC" not in text and "--method, --model" not in text


@pytest.mark.parametrize("name", ["fit", "compare"])
def test_a_method_is_named_by_method_or_by_model(ccm, chart_csv, name):
    line = (name, chart_csv, "--json --cv 2", "-o model.json" * (name == "fit"))
    assert "--method" in ccm(name, "--help").out
    assert ccm(*line, "--method pcc-2").json == ccm(*line, "--model pcc-2").json != ccm(*line, "-m lcc").json


def test_version_and_completion(ccm):
    assert "1.2.0" in ccm("--version").out
    asking = {"_CCM_COMPLETE": "bash_complete", "COMP_WORDS": "ccm apply --space re", "COMP_CWORD": "3"}
    assert "rec2020" in subprocess.run(CCM, env=os.environ | asking, capture_output=True, text=True).stdout


@pytest.mark.parametrize(("environment", "colored"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_color_on_a_terminal_only(ccm, model_file, chart_csv, environment, colored):
    assert "\x1b" not in ccm("evaluate", model_file(), chart_csv, "--max-mean 5").out
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "", **environment}
    subprocess.run([*CCM, "evaluate", model_file(), chart_csv], stdout=theirs, env=environment, check=True)
    assert (b"\x1b[48;2;" in os.read(ours, 65536)) == colored


@pytest.mark.parametrize(("name", "matrix_error"), [("canon_g2_cc24.crw", 2.6), ("canon550d_passport.dng", 2.9)])
def test_a_real_raw_file_through_all_four_commands(ccm, data, name, matrix_error):
    picture = next(picture for picture in pictures(data) if picture.path.name == name)
    ccm("extract", picture.path, OLD_CHART, "--corners", ",".join(map(str, picture.corners.ravel())), "-o patches.csv")
    assert ccm("fit patches.csv -m lcc -o lcc.json --json").json["training"]["mean"] == pytest.approx(
        matrix_error, abs=0.15
    )
    training = ccm("fit patches.csv --cv none -o model.json --json").json["training"]
    ccm("apply model.json", picture.path, "--exposure -1 -o out.tif")
    table = read_patches("patches.csv")
    read_back = 2 * prophoto_to_xyz(
        patch_means(tifffile.imread("out.tif"), table.centers, 22) / 65535, table.white_xyz[0]
    )
    assert de00(read_back, load_model("model.json").apply(table.rgb)).mean() < 0.5
    assert ccm("evaluate model.json", picture.path, "--json").result["stats"]["mean"] == pytest.approx(
        training["mean"], abs=0.1
    )


@pytest.mark.parametrize("metric", METRICS)
def test_evaluate_gives_the_very_number_that_fit_gave(ccm, chart_csv, metric):
    fitted = ccm("fit", chart_csv, "-m nhppcc-4 --cv 3 -o model.json --json --metric", metric).json
    assert ccm("evaluate model.json", chart_csv, "--json --metric", metric).result["stats"] == fitted["training"]
    assert fitted["passed"] is None and fitted["held_out"]["mean"] > fitted["training"]["mean"]


def test_the_command_and_the_api_write_the_same_bytes(ccm, chart_csv):
    printed = ccm("fit", chart_csv, "-o command.json").out
    fit(read_patches(chart_csv)).save("api.json")
    assert Path("command.json").read_bytes() == Path("api.json").read_bytes()
    assert all(word in printed for word in ("auto chose spectral", "training", "held-out", "Worst patches"))


def test_limits_on_fit_apply_to_held_out_error(ccm, refused, chart_csv):
    stats = ccm("fit", chart_csv, "-m rpcc-2 -o first.json --max-mean 5 --json").json
    between = (stats["training"]["mean"] + stats["held_out"]["mean"]) / 2
    failed = ccm("fit", chart_csv, "-m rpcc-2 -o model.json --json --max-hue 9 --max-mean", between, code=1).json
    assert (stats["passed"], failed["passed"], failed["failed_limits"]) == (True, False, ["mean"])
    assert Path("model.json").exists()
    assert "--cv none" in refused("fit", chart_csv, "--cv none --max-mean 5 -o model.json")


def test_outputs_never_cost_an_input_or_leave_half_a_file(refused, chart_csv, model_file):
    Path("table.csv").write_bytes(chart_csv.read_bytes())
    assert "is an input" in refused("fit table.csv -m lcc -o ./table.csv")
    assert "is an input" in refused("apply", model_file(), "table.csv -o table.csv")
    assert "cannot be written" in refused("fit table.csv -m lcc -o table.csv/model.json")
    if Path("/dev/full").exists():
        assert "No space left" in refused("fit table.csv -m lcc -o /dev/full")
    assert os.listdir() == ["table.csv"] and Path("table.csv").read_bytes() == chart_csv.read_bytes()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda model: model.update(version=4), "version 4, newer"),
        (lambda model: model.pop("stages"), "'stages' is missing"),
        (lambda model: model["stages"][0].update(matrix=[[1, 2], [3, 4]]), "shape"),
        (lambda model: model["stages"][1]["matrices"][0][0].reverse(), "do not meet"),
        (lambda model: model.pop("format"), "not a model file"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(refused, model_file, chart_csv, change, cause):
    model = json.loads(model_file("nhppcc-4").read_text())
    change(model)
    Path("model.json").write_text(json.dumps(model))
    assert cause in refused("evaluate model.json", chart_csv)


def test_compare_keeps_the_order_and_explains_what_cannot_be_fitted(ccm, chart_csv):
    config = ROOT / "configs" / "wpcc.yaml"
    rows = ccm("compare", chart_csv, "-m PCC-2 -c", config, "-m pcc-4 -m rpcc-2 --json").json["models"]
    assert [row["model"] for row in rows] == ["PCC-2", str(config), "pcc-4", "rpcc-2"]
    assert rows[2]["held_out"] is None and "needs at least 34" in rows[2]["message"]
    assert rows[0]["double_exposure"]["mean"] > 1.2 * rows[0]["held_out"]["mean"] and not rows[0]["exposure_invariant"]
    assert rows[3]["half_exposure"]["mean"] == pytest.approx(rows[3]["held_out"]["mean"])
    assert rows[3]["held_out"] == ccm("fit", chart_csv, "-m rpcc-2 -o model.json --json").json["held_out"]


def test_compare_on_a_test_table_agrees_with_evaluate(ccm, chart_csv, model_file):
    ccm("simulate --camera nikon-d5100 --reflectances cie-99 --illuminant D50 -o world.csv")
    (row,) = ccm("compare", chart_csv, "-m wpcc --test world.csv --json").json["models"]
    assert row["held_out"] == pytest.approx(ccm("evaluate", model_file(), "world.csv --json").result["stats"])


def test_simulate_agrees_with_colour_science(ccm):
    ccm(NIKON, "--illuminant A -o table.csv")
    table = read_patches("table.csv")
    shape = colour.SpectralShape(400, 700, 10)
    surface = colour.SDS_COLOURCHECKERS["BabelColor Average"]["red"].copy().trim(shape)
    for sensors, values, white in (
        (colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"], table.xyz, table.white_xyz),
        (colour.MSDS_CAMERA_SENSITIVITIES["Nikon 5100 (NPL)"], table.rgb, table.white_rgb),
    ):
        weights = sensors[shape.wavelengths].T * colour.SDS_ILLUMINANTS["A"][shape.wavelengths]
        assert values[14] / white[14] == pytest.approx(weights @ surface.values / weights.sum(axis=1), rel=1e-3)


def test_pooled_lights_keep_their_own_whites(ccm, refused):
    Path("lights.csv").write_text("wavelength,warm,cool\n400,10,300\n700,200,100\n")
    ccm(NIKON, "--illuminant lights.csv -o pooled.csv")
    assert len(np.unique(read_patches("pooled.csv").white_xyz, axis=0)) == 2
    assert ccm("fit pooled.csv -m spherical --cv 3 -o model.json --json").json["held_out"]["n"] == 48
    assert "pools lights" in refused("fit pooled.csv -m nhppcc -o model.json")


def test_the_sample_chart_is_what_its_command_makes(ccm):
    ccm(NIKON, "--illuminant D50 --size 480x320 -o chart.dng --dark dark.dng")
    for name in ("chart.dng", "dark.dng"):
        made, kept = (tifffile.imread(folder / name).astype(float) for folder in (Path(), SAMPLES))
        assert (made.mean(), made.std()) == pytest.approx((kept.mean(), kept.std()), rel=0.02)

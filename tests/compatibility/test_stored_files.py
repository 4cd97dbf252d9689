"""Files written by released versions must keep opening, and keep their meaning. Never regenerate tests/frozen."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from ccm_cli import evaluate, fit, load_model, read_image, read_patches, trend, write_patches
from ccm_cli.formats.profile.sensor_json import encode_sensor_data, read_sensor_data
from ccm_cli.models.options import options_as_data
from ccm_cli.transform.chain import STAGE_KINDS
from ccm_cli.workflows.inputs.options import load_gate
from ccm_cli.workflows.inputs.references import load_chart
from ccm_cli.workflows.inputs.sources import load_spec
from tests.support import ROOT, SAMPLES

FROZEN = ROOT / "tests" / "frozen" / "v1"
EXPECTED = json.loads((FROZEN / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED["models"])
def test_a_model_file_gives_its_values(ccm, name):
    expected = EXPECTED["models"][name]
    assert load_model(FROZEN / name).apply(EXPECTED["rgb"]) == pytest.approx(np.array(expected["xyz"]), abs=1e-9)
    assert ccm("evaluate", FROZEN / name, FROZEN / "patches.csv", "--json").result["stats"]["mean"] == pytest.approx(
        expected["mean"]
    )
    assert ccm("evaluate", FROZEN / name, SAMPLES / "chart.dng", "--json").result["stats"]["mean"] == pytest.approx(
        expected["mean"], abs=0.1
    )


def test_every_stage_kind_is_frozen_and_every_example_config_loads():
    models = [*(FROZEN / name for name in EXPECTED["models"]), FROZEN.with_name("v2") / "tone.json"]
    kinds = {stage.kind for path in models for stage in load_model(path)._fitted.stages}
    assert kinds == set(STAGE_KINDS)
    released = {load_spec(config=FROZEN / name).name for name in EXPECTED["configs"]}
    assert {load_spec(config=path).name for path in (ROOT / "configs").glob("*.yaml")} >= released


def test_the_patch_table_opens_whole():
    table = read_patches(FROZEN / "patches.csv")
    assert {name: float(np.sum(getattr(table, name))) for name in EXPECTED["sums"]} == pytest.approx(EXPECTED["sums"])
    assert {name: values[0] for name, values in table.text.items()} == EXPECTED["text"]


@pytest.mark.parametrize("name", EXPECTED["configs"])
def test_a_config_means_the_same(name):
    spec, expected = load_spec(config=FROZEN / name), EXPECTED["configs"][name]
    assert options_as_data(spec.options).items() >= expected["options"].items()
    mean = fit(read_patches(FROZEN / "patches.csv"), str(spec), cv="none").training.mean
    # Our own methods may improve. A published one may not change.
    assert mean < 1.2 * expected["mean"] if spec.method.ours else mean == pytest.approx(expected["mean"], rel=0.02)


def test_limits_and_a_layout_mean_the_same():
    assert load_gate({"limits": FROZEN / "fadgi-3-star.yaml"}).bounds == {"mean": 3.5, "p90": 7}
    chart = load_chart(str(FROZEN / "layout.yaml"), None, None)[0]
    assert chart.layout.shape == (4, 6) and chart.layout.names[23] == "24"
    assert chart.reference.reflectance == pytest.approx(read_patches(FROZEN / "patches.csv").reflectance)


def test_the_files_of_release_1_1_open_whole(tmp_path):
    release = FROZEN.with_name("v2") / "release"
    write_patches(read_patches(table := release / "calibration" / "patches.csv"), tmp_path / "patches.csv")
    assert (tmp_path / "patches.csv").read_text() == table.read_text()
    for model in release.glob("*/*.json"):
        load_model(model).save(tmp_path / "model.json")
        assert json.loads((tmp_path / "model.json").read_text()) == json.loads(model.read_text())


@pytest.mark.parametrize("name", [*EXPECTED["models"], "auto.json", "tcc.json", "simulated.json", "wpcc.json"])
def test_a_model_file_is_saved_again_as_it_was(name, tmp_path):
    load_model(FROZEN / name).save(tmp_path / name)
    saved, frozen = (json.loads((folder / name).read_text(), object_pairs_hook=list) for folder in (tmp_path, FROZEN))
    assert saved == frozen


@pytest.mark.parametrize(
    "arguments",
    [
        "auto.json batch/in -o batch/default",
        "tcc.json batch/in -o batch/options --format png --space srgb --exposure chart --white 0.5,1,0.7 --sigma 0.01 "
        "--demosaic ahd --compress",
        "matrix.json batch/in -o batch/float --format exr --exposure -1.5 --black-level 500",
        "matrix.json dump.raw --sensor sensor.yaml -o batch/dump",
    ],
)
def test_a_rerun_accepts_an_output_folder(ccm, arguments):
    shutil.copytree(FROZEN, ".", dirs_exist_ok=True)
    rerun = ccm("apply", arguments, "--json")
    assert {result["status"] for result in rerun.json["results"]} == {"skipped"}
    assert rerun.warnings.count("older-output") == 1
    redone = ccm("apply", arguments, "--overwrite --json")
    assert {result["status"] for result in redone.json["results"]} == {"written"}
    assert "older-output" not in ccm("apply", arguments, "--json").warnings


def test_sensor_data_of_version_1_opens_whole_and_corrects_as_it_did():
    file = FROZEN.with_name("v3") / "sensor.json"
    assert json.loads(encode_sensor_data(read_sensor_data(file))) == json.loads(file.read_text())
    corner = read_image(file.with_name("wall.dng"), sensor_data=file)[:8, :8].mean(axis=(0, 1))
    assert corner == pytest.approx([0.27657, 0.47326, 0.34754], rel=0.002)


def test_a_history_of_version_1_is_read_and_added_to(tmp_path):
    file = shutil.copy(FROZEN.with_name("v3") / "runs.csv", tmp_path)
    before, first = Path(file).read_text(), trend(file)["changes"][0]
    assert (first["measure"], first["kind"], first["since"]) == ("black", "step", "2026-01-13T02:00:00")
    evaluate(FROZEN / "matrix.json", FROZEN / "patches.csv", history=file)
    assert Path(file).read_text().startswith(before) and trend(file)["runs"] == 17

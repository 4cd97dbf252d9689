"""What an output may replace, and what is left when a run fails or meets another."""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ccm_cli import CcmError, evaluate, load_model
from ccm_cli.formats.kinds import MODEL
from ccm_cli.formats.outputs import Target, claimed
from ccm_cli.formats.picture import stamp
from tests.support import OLD_CHART, ROOT, scene, shoot

SMALL = scene(size=(160, 240))[0]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_forgotten_name_does_not_cost_the_first_shot(refused, model_file):
    shots = [shoot(f"shots/{name}.dng", SMALL) for name in "ab"]
    before = contents("shots")
    for overwrite in ("", "--overwrite"):
        message = refused("evaluate", model_file(), overwrite, "--report", *shots)
        assert "is a RAW file" in message and "name left out" in message and contents("shots") == before


def test_a_file_is_replaced_if_it_is_empty_or_alike_or_with_overwrite(ccm, refused, chart_csv):
    fit = ("fit", chart_csv, "--cv none -o model.json -m")
    Path("model.json").touch()
    for spec in ("lcc", "wpcc"):
        ccm(*fit, spec)
        assert load_model("model.json").spec == spec
    Path("model.json").write_text('{"my": "settings"}')
    assert "--overwrite" in refused(*fit, "lcc") and Path("model.json").read_text() == '{"my": "settings"}'
    ccm(*fit, "lcc --overwrite")
    assert load_model("model.json").spec == "lcc" and os.listdir() == ["model.json"]


def test_every_file_of_evaluate_can_be_written_again(ccm, refused, model_file, chart_csv):
    for _ in range(2):
        ccm("evaluate", model_file(), chart_csv, "--junit j.xml --report r.html --csv c.csv")
    assert "two outputs" in refused("evaluate", model_file(), chart_csv, "--junit same --report same")


def test_the_python_api_keeps_its_inputs_too(model_file, chart_csv, tmp_path):
    table = shutil.copy(chart_csv, tmp_path)
    with pytest.raises(CcmError, match="is an input"):
        evaluate(model_file(), chart_csv, white=table, csv=table, overwrite=True)
    assert Path(table).read_bytes() == chart_csv.read_bytes()


def test_a_failed_calibration_leaves_the_old_set_whole(ccm):
    good = ("calibrate", shoot("good.dng", SMALL), OLD_CHART, "-m lcc --cv none -o cal")
    ccm(*good)
    before = contents("cal")
    for picture, method in ((0 * SMALL + 0.2, "lcc"), (0.9 * SMALL, "pcc-4")):  # no chart, and too few patches
        Path("cal/overlay-failed.png").unlink(missing_ok=True)
        ccm("calibrate", shoot("bad.dng", picture), OLD_CHART, "-o cal -m", method, code=2)
        after = contents("cal")
        assert after.pop("overlay-failed.png").startswith(b"\x89PNG") and after == before
    ccm(*good)
    assert contents("cal").keys() == before.keys()


def test_of_two_runs_into_one_folder_only_one_succeeds_and_it_has_all_its_files(ccm, model_file):
    for number in range(4):
        shoot(f"in/{number}.dng", SMALL, seed=number)
    command = [sys.executable, "-m", "ccm_cli", "apply", model_file(), "in", "--jobs=1", "-qo", "out", "--space"]
    runs = {space: subprocess.Popen([*command, space], env=ENVIRONMENT) for space in ("srgb", "rec2020")}
    (winner,) = (space for space, run in runs.items() if run.wait() == 0)
    results = ccm("apply", model_file(), "in -o out --dry-run --json --space", winner).json["results"]
    assert [result["status"] for result in results] == ["skipped"] * 4 and len(os.listdir("out")) == 4
    assert all(map(stamp.is_stamped, Path("out").iterdir()))


def test_a_claim_holds_while_its_run_lives_and_no_longer(ccm, refused, chart_csv):
    fit = ("fit", chart_csv, "-m lcc --cv none -o")
    with claimed([Target(Path("model.json"), MODEL)]):
        assert "another ccm run" in refused(*fit, "model.json --overwrite")
        ccm(*fit, "other.json")
    killed = (
        "import os, pathlib; from ccm_cli.formats.claims import claiming\n"
        "with claiming([pathlib.Path('model.json').resolve()]): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", killed], env=ENVIRONMENT, check=True)
    assert len(os.listdir()) > 1
    ccm(*fit, "model.json")
    assert sorted(os.listdir()) == ["model.json", "other.json"]


@pytest.mark.parametrize("fault", ["--baseline gone.csv", "--limits gone.yaml", "--max-mean much", "--unknown"])
def test_a_run_that_fails_does_not_leave_the_last_pass_in_junit(ccm, refused, model_file, chart_csv, fault):
    command = ("evaluate", model_file(), chart_csv, "--max-mean 5 --junit j.xml")
    ccm(*command)
    assert ElementTree.parse("j.xml").getroot().get("errors") == "0"
    message = refused(*command, fault)
    assert fault.split()[-1] in message and fault.split()[-1] in ElementTree.parse("j.xml").findtext(".//error")


def test_a_link_is_followed_a_mode_is_kept_and_read_only_is_respected(ccm, refused, chart_csv):
    fit, real = ("fit", chart_csv, "--cv none -o link.json -m"), Path("real.json")
    real.touch(0o600)
    Path("link.json").symlink_to(real)
    ccm(*fit, "lcc")
    assert Path("link.json").is_symlink() and stat.S_IMODE(real.stat().st_mode) == 0o600
    real.chmod(0o444)
    assert "read-only" in refused(*fit, "wpcc --overwrite") and load_model(real).spec == "lcc"


def test_a_name_that_promises_another_format_gets_the_remedy(refused, model_file, chart_csv):
    assert "Name it r.html" in refused("evaluate", model_file(), chart_csv, "--report r.pdf")
    assert "names a folder" in refused("calibrate", shoot("shot.dng", SMALL), "-o model.json")
    assert os.listdir() == ["shot.dng"]


def test_a_folder_may_be_named_after_its_raw_file(ccm, refused):
    shot = shoot("shot.dng")
    ccm("calibrate", shot, "-o calibrations/shot.dng")
    ccm("apply calibrations/shot.dng", shot, "-o corrected/shot.cr2")
    assert os.listdir("corrected/shot.cr2") == ["shot.tif"]
    assert "images are written as" in refused("apply calibrations/shot.dng", shot, "-o new.dng")
    other = shutil.copy(shot, "other.cr2")  # as `-o *.cr2` names it
    assert "names a folder" in refused("calibrate", shot, "-o", other)
    assert "images are written as" in refused("apply calibrations/shot.dng", shot, "-o", other)
    assert Path(other).read_bytes() == shot.read_bytes()


def test_a_dry_run_tells_what_a_real_one_does_and_writes_nothing(ccm, model_file):
    for name in ("done", "new", "taken"):
        shoot(f"in/{name}.dng", SMALL)
    ccm("apply", model_file(), "in/done.dng -o out")
    Path("out/taken.tif").write_text("mine")
    before, command = contents("out"), ("apply", model_file(), "in -o out --jobs 1 --json")
    planned = [result["status"] for result in ccm(*command, "--dry-run", code=3).json["results"]]
    assert planned == ["skipped", "planned", "failed"] and contents("out") == before
    assert [result["status"] for result in ccm(*command, code=3).json["results"]] == ["skipped", "written", "failed"]

"""What `apply`, `correct`, `measure` and tone curves store must keep its meaning. Never regenerate tests/frozen."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from ccm_cli import load_model
from tests.support import OLD_CHART, ROOT, statuses

FROZEN = ROOT / "tests" / "frozen" / "v2"


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_model_with_a_tone_curve_gives_its_values_and_is_saved_as_it_was(tmp_path):
    model, expected = load_model(FROZEN / "tone.json"), json.loads((FROZEN / "tone_values.json").read_text())
    assert model.apply(expected["rgb"]) == pytest.approx(np.array(expected["xyz"]), abs=1e-9)
    model.save(tmp_path / "tone.json")
    assert json.loads((tmp_path / "tone.json").read_text()) == json.loads((FROZEN / "tone.json").read_text())


def test_a_rerun_accepts_a_corrected_folder_and_its_regions_have_the_same_colors(ccm):
    shutil.copytree(FROZEN / "samples", ".", dirs_exist_ok=True)
    (before,) = rows("out/summary.csv")
    ccm("correct in -o out --compress", OLD_CHART)
    (after,) = rows("out/summary.csv")
    assert after.items() >= (before | {"status": "skipped", "message": "up to date"}).items()
    ccm("measure out --regions regions.yaml -o today.csv")
    for today, then in zip(rows("today.csv"), rows("colors.csv"), strict=True):
        assert [today[name] for name in ("region", "pixels", "clipped")] == [
            then["region"],
            then["pixels"],
            then["clipped"],
        ]
        assert [float(today[name]) for name in "Lab"] == pytest.approx([float(then[name]) for name in "Lab"], abs=0.01)


@pytest.mark.parametrize("command", (FROZEN / "release" / "reruns.txt").read_text().splitlines())
def test_a_rerun_accepts_a_folder_of_release_1_1(ccm, monkeypatch, command):
    shutil.copytree(FROZEN.parent, ".", dirs_exist_ok=True)
    monkeypatch.chdir("v2/release")
    assert set(statuses(ccm(command, "--json"))) == {"skipped"}

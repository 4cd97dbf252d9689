"""The manual's commands run, and its examples are valid."""

import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml

import ccm_cli
from ccm_cli.cli.main import ccm as group
from ccm_cli.cli.main import run
from ccm_cli.formats.raw.sensor_file import sensor_of
from ccm_cli.formats.settings.layout import layout_of, published_of
from ccm_cli.formats.settings.regions import regions_of
from ccm_cli.formats.yaml_file import parse_yaml
from ccm_cli.models.training import prepare
from tests.support import ROOT, scene, shoot, simulated

PAGES = [ROOT / "README.md", ROOT / "CREDITS.md", *sorted((ROOT / "docs").rglob("*.md"))]
PYTHON_PAGE = ROOT / "docs" / "python.md"


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for name in ("sample_data", "configs", "docs"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def run_lines(text):
    for words in (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines()):
        if words[:1] == ["ccm"]:
            assert run(words[1:]) == 0, words
        elif words[:1] == ["sh"]:
            subprocess.run(words, check=True)
        elif words[:1] == ["python"]:
            subprocess.run([sys.executable, *words[1:]], check=True)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
@pytest.mark.slow
def test_a_pages_commands_run(checkout, page):
    run_lines("".join(blocks(page, "sh")))
    for code in blocks(page, "python"):
        exec(code, {})
    assert list(Path("out").iterdir())


@pytest.mark.slow
def test_the_python_script_gives_the_commands_numbers_and_the_other_examples_run(checkout):
    script, *others = blocks(PYTHON_PAGE, "python")
    assert len(script.splitlines()) <= 10
    exec(script, names := {})
    tifffile.imwrite("chart.tif", names["image"], photometric="rgb")
    run_lines("""
        ccm extract chart.tif --chart colorchecker24-2005 -o patches.csv
        ccm fit patches.csv -o model.json
        ccm apply model.json chart.tif --space srgb --format tiff-float -o corrected.tif
    """)
    assert names["patches"].rgb == pytest.approx(ccm_cli.read_patches("patches.csv").rgb, abs=1e-7)
    assert names["model"].held_out.mean == pytest.approx(ccm_cli.load_model("model.json").held_out.mean, abs=1e-4)
    assert np.abs(names["corrected"] - tifffile.imread("corrected.tif")).max() < 1e-4
    for code in others:
        exec(code, {})


def test_the_python_page_names_every_public_name_and_keyword():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", PYTHON_PAGE.read_text(encoding="utf-8")))))
    names = set(ccm_cli.__all__) - {"__version__"}
    members = {name: member for kind in (ccm_cli.Model, ccm_cli.Evaluation) for name, member in vars(kind).items()}
    members = {name: member for name, member in members.items() if not name.startswith("_")}
    things = [*(getattr(ccm_cli, name) for name in names), *members.values(), ccm_cli.PatchTable.from_arrays]
    keywords = {name for thing in things if inspect.isroutine(thing) for name in inspect.signature(thing).parameters}
    assert not {*names, *members, *keywords} - words - {"self", "maxima", "overwrite"}


@pytest.mark.slow
def test_the_demo_runs(checkout):
    recipe = (ROOT / "Makefile").read_text().partition("\ndemo: $(READY)\n")[2].partition("\n\n")[0]
    run_lines(recipe.replace("$(BIN)/", "").replace("$(DEMO)", "out"))
    assert len(os.listdir("out/corrected")) == 3 and Path("out/report.html").exists()
    assert "Measured: good" in Path("out/whole-card.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_ci_script_tells_a_bad_camera_from_a_bad_shot(checkout):
    run_lines(f"ccm calibrate {shoot('golden.dng')} -m lcc -o golden")
    for picture, code, words in (
        (0.8 * scene()[0], 1, "exposure changed by -0.32"),
        (0 * scene()[0] + 0.2, 2, "Check the rig"),
    ):
        command = ["sh", "docs/check-camera.sh", "golden", shoot("today.dng", picture), "results"]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == code and words in result.stdout + result.stderr


@pytest.mark.slow
def test_the_guides_workflow_runs_and_commits_its_history(checkout, program):
    (workflow,) = blocks(ROOT / "docs" / "guides" / "watch-cameras.md", "yaml")
    steps = [step["run"] for step in yaml.safe_load(workflow)["jobs"]["color"]["steps"] if "run" in step]
    git = program("git")
    subprocess.run(f"{git} init -q --bare origin && {git} clone -q origin job", shell=True, check=True)
    Path("job/ccm").symlink_to(ROOT)
    Path("job/capture-chart").write_text('#!/bin/sh\ncp ../night.dng "$1"\n')
    Path("job/capture-chart").chmod(0o755)
    run_lines(f"ccm calibrate {shoot('golden.dng')} -m lcc --cv none -o job/golden")
    first = (
        "git add golden; git -c user.name=a -c user.email=a@example.invalid commit -m Start; git push -u origin HEAD"
    )
    environment = os.environ | {"GITHUB_STEP_SUMMARY": "../page.md"}
    subprocess.run(["sh", "-ec", first], cwd="job", check=True)
    for night, (gain, failures) in enumerate(((1, 0), (0.8, 1)), 1):
        shoot("night.dng", gain * scene()[0], seed=night)
        lines = (step for step in steps if not step.startswith("pip "))
        assert (
            sum(subprocess.run(["sh", "-ec", line], cwd="job", env=environment).returncode for line in lines)
            == failures
        )
    pushed = subprocess.check_output([git, "--git-dir=origin", "show", "HEAD:runs.csv"], text=True)
    assert [line.split(",")[4] for line in pushed.splitlines()] == ["verdict", "Passed", "Failed"]
    assert "exposure changed by -0.32" in Path("page.md").read_text(encoding="utf-8")


def test_the_examples_of_files_and_of_a_method_work():
    texts = (text for name in ("captures.md", "files.md") for text in blocks(ROOT / "docs" / name, "yaml"))
    sensor, grid, free, card, regions = (parse_yaml(text, "example") for text in texts)
    assert regions_of(regions, "example")
    assert published_of(card, layout_of(card, ""), "").chart.reference.xyz.shape == (4, 3)
    assert (
        sensor_of(sensor, "").bits == 10 and layout_of(grid, "").shape == (4, 6) and layout_of(free, "").shape == (2, 2)
    )
    exec(blocks(ROOT / "docs" / "architecture.md", "python")[0], names := {"__name__": "ccm_cli"})
    data = prepare(simulated())
    assert names["RIDGE"].fit(data, names["Options"]()).stages[0].apply(data.rgb) == pytest.approx(data.xyz, abs=0.03)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        path = page.parent / (target or page.name)
        assert path.exists() and (not anchor or anchor in anchors(path)), f"{target}#{anchor}"
    flags = {flag for command in (group, *group.commands.values()) for option in command.params for flag in option.opts}
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z0-9-]+", text)) <= flags | {"--help"}


def test_the_readme_lists_every_page_and_only_one_names_earlier_releases():
    texts = {page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8") for page in PAGES}
    assert [name for name in texts if f"]({name})" not in texts["README.md"]] == ["README.md"]
    assert [name for name, text in texts.items() if re.search(r"\b1\.[01]\.0\b", text)] == ["docs/upgrading.md"]

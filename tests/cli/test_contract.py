"""What every command promises that reads captures or takes limits. The commands are found by their options.

They run as users start them, with real workers. A new command is covered as it is, unless it requires an option that
VALUES lacks.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import click
import imagecodecs
import numpy as np
import pytest

from ccm_cli import extract, fit
from ccm_cli.cli.main import ccm as group
from tests.support import ROOT, corners_of, counts, mosaic, scene, simulated, write_dng


def having(flag):
    return [name for name, command in group.commands.items() if any(flag in each.opts for each in command.params)]


READERS, JUDGES = having("--sensor"), having("--max-mean")
EACH = "calibrate --each"  # which has a workflow of its own
VALUES = {"--chart": "colorchecker24-2005", "--regions": "regions.yaml", "--method": "wpcc", "--model": "model.json"}
VALUES |= {"--cv": "4"}  # for speed
IDENTITY = {"camera": "Simulated nikon-d5100", "serial": "A7", "time": "2026-03-01T10:20:30"}
# Every Python process loads this at its start. It waits for rawpy, since importing that early would change how the
# workers are started.
FAULTY_DECODER = """
import ctypes, importlib.util, sys, time

class Finder:
    def find_spec(self, name, path, target=None):
        if name == "rawpy":
            sys.meta_path.remove(self)
            spec = importlib.util.find_spec(name)
            load = spec.loader.exec_module
            spec.loader.exec_module = lambda module: (load(module), spoil(module))
            return spec

def spoil(rawpy):
    def imread(file, read=rawpy.imread):
        content = open(file, "rb").read() if isinstance(file, str) else file.getvalue()
        if content.endswith(b"crash"):
            ctypes.string_at(1)
        if content.endswith(b"hang"):
            time.sleep(999)
        return read(file)
    rawpy.imread = imread

sys.meta_path.insert(0, Finder())
"""


def words(name, source):
    """The command's line for this input, with no more options than it needs."""
    line = name.split()
    name = line[0]
    for each in group.commands[name].params:
        flag = next((flag for flag in each.opts if flag.startswith("--")), None)
        if name == "sensor" and flag in (None, "--flat"):  # its argument is for a descriptor
            line += [flag, str(source)] if flag else []
        elif isinstance(each, click.Argument):
            line.append(str(source) if each.nargs == -1 or "model" not in each.name else "model.json")
        elif flag == "--output":
            line += [flag, "out" if each.metavar == "DIR" else f"out/{each.metavar}"]
        elif (
            each.required
            or flag in ("--chart", "--method", "--cv")
            or (flag == "--model" and name not in having("--method"))
        ):
            line += [flag, VALUES[flag]]
    return line


def shoot(path, rgb=None, seed=0, end=b"", command=""):
    picture = np.full((160, 240, 3), 0.5) if command == "sensor" else 0.8 * scene(rgb, (160, 240))[0]
    signal = mosaic(picture) + np.random.default_rng(seed).normal(0, 3e-4, (160, 240))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    write_dng(path, counts(signal), tags=[(50735, "s", 0, "A7"), (36867, "s", 0, "2026:03:01 10:20:30")])
    Path(path).write_bytes(Path(path).read_bytes() + end)
    return Path(path)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    fit(extract(shoot(folder / "chart.dng"), VALUES["--chart"]), "wpcc", cv="none").save(folder / "model.json")
    (folder / "regions.yaml").write_text("regions: [{name: middle, x: 100, y: 60, width: 20, height: 20}]")
    (folder / "sitecustomize.py").write_text(FAULTY_DECODER)
    return folder


def start(lab, folder, line, inputs):
    shutil.copytree(lab, folder)
    for seed, (name, end) in enumerate(inputs.items()):
        shoot(folder / "in" / name, seed=seed, end=end, command=line[0])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    command = [sys.executable, "-m", "ccm_cli", *line, "--json"]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def finish(process):
    document = json.loads(process.communicate(timeout=120)[0])
    assert process.returncode == 3, document
    return document


def failures(document):
    return {Path(each["input"]).name: each["message"] for each in document["results"] if each["status"] == "failed"}


def contents(folder):
    """A report holds the minute in which it was made."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".html")
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_the_commands_are_found():
    assert {"extract", "calibrate", "apply", "correct", "evaluate", "measure", "sensor", "info"} <= set(READERS)
    assert {"fit", "calibrate", "correct", "evaluate"} <= set(JUDGES)
    for flag in ("--recursive", "--jobs", "--timeout", "--scheduler"):
        assert having(flag) == READERS


@pytest.mark.parametrize("name", [*READERS, EACH])
@pytest.mark.slow
def test_a_crash_costs_one_file_and_one_core_gives_what_two_give(lab, tmp_path, name):
    inputs = {"a.dng": b"", "b.dng": b"crash", "more/c.dng": b""}
    runs = [start(lab, tmp_path / jobs, [*words(name, "in"), "-r", "--jobs", jobs], inputs) for jobs in "12"]
    one, two = map(finish, runs)
    assert list(failures(one)) == ["b.dng"] and "crashed" in failures(one)["b.dng"]
    assert [each["capture"] for each in one["results"]] == [IDENTITY] * 3
    assert one == two and contents(tmp_path / "1" / "out") == contents(tmp_path / "2" / "out")
    assert bool(contents(tmp_path / "1" / "out")) == ("--output" in words(name, "in"))


@pytest.mark.slow
def test_a_hang_costs_one_file(lab, tmp_path):
    """The commands run side by side, so that the time limit is waited out once."""
    inputs = {"a.dng": b"hang", "b.dng": b""}
    runs = {
        name: start(lab, tmp_path / name, [*words(name, "in"), "--timeout", "15"], inputs) for name in (*READERS, EACH)
    }
    for name, process in runs.items():
        document = finish(process)
        assert list(failures(document)) == ["a.dng"] and len(document["results"]) == 2, name
        assert "not done after 15 s" in failures(document)["a.dng"], name


@pytest.mark.workers
@pytest.mark.parametrize("name", [*(name for name in READERS if name in having("--overwrite")), EACH])
def test_no_output_replaces_a_file_that_was_found_or_passed_over(ccm, lab, name):
    """Files that are named or opened are aimed at in test_every_output.py."""
    shutil.copytree(lab, ".", dirs_exist_ok=True)
    shoot("in/a.dng", command=name)
    Path("in/a.jpg").write_bytes(imagecodecs.jpeg_encode(np.zeros((16, 16, 3), np.uint8)))
    line, before = words(name, "in"), contents(Path("in"))
    if name in having("--report"):
        line += ["--report", "out/report.html"]
    ccm(*line)
    written = [path for path in Path("out").rglob("*") if path.is_file()]
    assert written
    for path in written:
        for target in before:
            shutil.rmtree("out")
            path.parent.mkdir(parents=True)
            path.symlink_to(("in" / target).resolve())
            assert "is an input" in ccm(*line, "--overwrite", code=2).err
            assert contents(Path("in")) == before


def exchanged(rgb):
    return rgb[[*range(13), 14, 13, *range(15, 24)]]


def clipped(rgb):
    return np.where(np.isin(np.arange(24), [5, 10, 11, 15])[:, None], 2 * simulated().white_rgb, rgb)


def covered(rgb):
    return np.where((np.arange(24) < 9)[:, None], rgb[3], rgb)


@pytest.mark.parametrize(
    ("spoil", "limits", "code"),
    [
        (np.copy, "--max-mean 3 --max-worst 9", 0),
        (exchanged, "--max-worst 9", 1),
        (exchanged, "--limits iso-19264-a", 1),
        (exchanged, "--max-mean 9 --max-excluded 0", 2),
        (clipped, "--max-mean 9", 2),
        (clipped, "--limits fadgi-1", 2),
        (covered, "--limits fadgi-4", 2),
        (clipped, "--max-mean 9 --max-excluded 0.3", 0),
    ],
)
@pytest.mark.slow
def test_one_shot_gets_one_verdict_from_every_command(ccm, lab, spoil, limits, code):
    """Exit code 1 is Failed, and 2 is Not measured."""
    shutil.copytree(lab, ".", dirs_exist_ok=True)
    place = f"{corners_of(scene(size=(160, 240))[1])} --trust-corners"
    ccm(*words("extract", shoot("shot.dng", spoil(simulated().rgb))), place)
    shutil.move("out/patches.csv", "shot.csv")
    lines = [[*words(name, "shot.dng"), place] if name in READERS else words(name, "shot.csv") for name in JUDGES]
    for line in (*lines, [*words(EACH, "shot.dng"), place], ["correct shot.dng --model model.json -o out", place]):
        assert ccm(*line, limits, "--json", code=code).json["passed"] is (code == 0), line
        shutil.rmtree("out", ignore_errors=True)


def test_tables_and_models_record_the_body_and_warn_of_another(ccm, lab):
    shutil.copytree(lab, ".", dirs_exist_ok=True)
    ccm(*words("calibrate", shoot("own.dng")))
    row = next(csv.DictReader(Path("out/patches.csv").read_text(encoding="utf-8").splitlines()))
    stored = json.loads(Path("out/model.json").read_text(encoding="utf-8"))["capture"]
    assert {key: row[key] for key in IDENTITY} == {key: stored[key] for key in IDENTITY} == IDENTITY
    Path("other.dng").write_bytes(Path("own.dng").read_bytes().replace(b"A7\0", b"B9\0", 1))
    uses = [words(name, "SHOT") for name in READERS if "model.json" in words(name, "SHOT")]
    for line in (*uses, ["correct", "SHOT", "--model", "model.json", "-o", "out"]):
        for shot in ("own.dng", "other.dng"):
            shutil.rmtree("out", ignore_errors=True)
            result = ccm(*(shot if word == "SHOT" else word for word in line), "--json")
            assert ("other-body" in result.warnings) == (shot == "other.dng"), line


@pytest.mark.parametrize("name", having("--report"))
def test_a_report_has_a_date_a_verdict_and_its_standard(ccm, lab, name):
    shutil.copytree(lab, ".", dirs_exist_ok=True)
    ccm(*words("extract", "chart.dng"))
    line = [*words(name, "chart.dng" if name in READERS else "out/patches.csv"), "--report out/report.html"]
    cases = {"": ("Measured: good", "rule of thumb"), "--limits fadgi-1": ("Passed", "FADGI 2023, 1 star")}
    if name == "trend":
        ccm("evaluate model.json chart.dng --history runs.csv")
        line, cases[""] = ["trend runs.csv --report out/report.html"], ("Not measured", "usual scatter")
    if name == "sensor":
        shoot("chart.dng", command=name)
        cases[""] = ("Measured", "EMVA 1288")
    if name == "apply":
        cases[""] = ("Corrected", "No color was measured")
    for limits in cases if name in JUDGES else [""]:
        days = {str(date.today())}
        ccm(*line, limits)
        page = Path("out/report.html").read_text(encoding="utf-8")
        assert all(part in page for part in cases[limits]) and any(day in page for day in {*days, str(date.today())})

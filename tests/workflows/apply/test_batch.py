"""Batches are safe to kill, to rerun, and to leave alone."""

import contextlib
import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from ccm_cli.formats.picture.stamp import is_stamped
from tests.support import SAMPLES, counts, statuses, write_dng

CCM = [sys.executable, "-m", "ccm_cli"]
RAW = (SAMPLES / "chart.dng").read_bytes()


def put(*names, content=RAW):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def large_folder(count):
    write_dng("large.dng", counts(np.random.default_rng(0).uniform(0, 0.5, (1200, 1600))))
    put(*(f"in/{index:02d}.dng" for index in range(count)), content=Path("large.dng").read_bytes())


@pytest.mark.parametrize("image_format", ["tiff", "png", "exr", "jpeg"])
def test_a_rerun_skips_only_what_is_up_to_date(ccm, model_file, image_format):
    put("in/a.dng", "in/b.dng", "in/c.dng", "in/d.dng")
    command = ("apply", model_file(), "in -o out --json --format", image_format)
    _, changed, foreign, _ = (Path(result["output"]) for result in ccm(*command).json["results"])
    first = contents("out")
    assert statuses(ccm(*command)) == ["skipped"] * 4
    changed.write_bytes(first[changed.name][:-99] + b"\x55\xaa" + first[changed.name][-97:])
    foreign.write_text("my own work")
    put("in/d.dng", content=RAW[:-2] + b"\x00\x03")
    assert statuses(ccm(*command, code=3)) == ["skipped", "failed", "failed", "failed"]
    assert foreign.read_text() == "my own work"
    assert statuses(ccm(*command, "--overwrite")) == ["skipped", "written", "written", "written"]
    assert changed.read_bytes() == first[changed.name]


@pytest.mark.workers
def test_another_model_or_option_outdates_an_output(ccm, refused, model_file):
    put("a.dng")
    ccm("apply", model_file(), "a.dng -o out")
    assert statuses(ccm("apply", model_file(), "a.dng -o out --jobs 1 --json")) == ["skipped"]
    for arguments in (
        (model_file("lcc"),),
        (model_file(), "--space acescg"),
        (model_file(), "--dark", SAMPLES / "dark.dng"),
    ):
        assert "another input, model or options" in refused("apply", *arguments, "a.dng -o out")


def test_which_files_of_a_folder_are_taken(ccm, model_file):
    put(
        "in/A.DNG",
        "in/.hidden.dng",
        "in/._A.DNG",
        "in/A.JPG",
        "in/A.xmp",
        "in/notes.txt",
        "in/day 2/b.dng",
        "in/.trash/c.dng",
    )
    ccm("apply", model_file(), "in -o flat")
    assert list(contents("flat")) == ["A.tif"]
    for expected in ("written", "skipped"):
        assert statuses(ccm("apply", model_file(), "in --recursive -o in/out --json")) == [expected] * 2
    assert sorted(contents("in/out")) == ["A.tif", "day 2/b.tif"]
    for expected in ("written", "skipped"):
        assert statuses(ccm("apply", model_file(), "in -o in --json")) == [expected]


def test_clashing_names_are_refused_before_any_work(refused, model_file):
    put("in/a.dng", "in/b.dng", "in/B.nef", "own/x.tif")
    assert "both be written" in refused("apply", model_file(), "in -o out")
    assert not Path("out").exists()
    assert "is an input" in refused("apply", model_file(), "own -o own --overwrite")


@pytest.mark.workers
def test_a_bad_file_or_a_crash_never_costs_the_others(ccm, model_file, tmp_path, monkeypatch):
    # Every worker loads this at its start. It makes the decoder crash on one file.
    Path("sitecustomize.py").write_text(
        "import ctypes, rawpy\n"
        "read = rawpy.imread\n"
        "rawpy.imread = lambda file: ctypes.string_at(1) if str(file).endswith('b.dng') else read(file)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    put("in/a.dng", "in/b.dng", "in/d.dng", "in/e.dng")
    put("in/c.dng", content=RAW[:9000])
    run = ccm("apply", model_file(), "in -o out --json", code=3)
    assert statuses(run) == ["written", "failed", "failed", "written", "written"]
    assert "crashed" in run.json["results"][1]["message"] and sorted(os.listdir("out")) == ["a.tif", "d.tif", "e.tif"]


def test_after_a_kill_the_rerun_finishes_the_job(ccm, model_file):
    large_folder(6)
    process = subprocess.Popen(
        [*CCM, "apply", model_file(), "in", "-o", "out", "--compress"],
        start_new_session=True,
        stdout=subprocess.DEVNULL,
    )
    wait_for(lambda: list(Path("out").glob("*.tif")))
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    put("out/.05.tif.1.ccm-part", "out/.other.tif.1.ccm-part")
    assert set(statuses(ccm("apply", model_file(), "in -o out --compress --json"))) == {"skipped", "written"}
    Path("out/.other.tif.1.ccm-part").unlink()  # it may be another run's
    outputs = contents("out")
    assert len(outputs) == 6 and len(set(outputs.values())) == 1


def test_a_full_disk_leaves_no_half_file(ccm, model_file):
    put("in/small.dng")
    large_folder(1)
    ccm("apply", model_file(), "in/small.dng -o warm")
    run = subprocess.run(
        [*CCM, "apply", model_file(), "in", "-o", "out"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2 << 20, 2 << 20)),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 3 and "cannot be written" in run.stderr and os.listdir("out") == ["small.tif"]
    assert statuses(ccm("apply", model_file(), "in -o out --json")) == ["written", "skipped"]


@contextlib.contextmanager
def dask(*arguments):
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ],
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        cwd="/",
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(ccm, model_file, tmp_path):
    import distributed

    large_folder(8)
    ccm("apply", model_file("auto"), "in -o local --compress")
    file = tmp_path / "scheduler.json"
    with dask("scheduler", "--port", "0", "--scheduler-file", file):
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with dask("worker", address, "--nthreads", "1") as doomed, dask("worker", address, "--nthreads", "1"):
            with distributed.Client(address) as client:
                client.wait_for_workers(2, timeout=120)
            batch = subprocess.Popen(
                [*CCM, "apply", model_file("auto"), "in", "-o", "out", "--compress", "--scheduler", address]
            )
            wait_for(lambda: len(list(Path("out").glob("*.tif"))) >= 2)
            os.killpg(doomed.pid, signal.SIGKILL)
            assert len(list(Path("out").glob("*.tif"))) < 8
            assert batch.wait(120) == 0
    assert contents("out") == contents("local") and is_stamped(Path("out/07.tif"))

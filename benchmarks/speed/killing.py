"""A batch that is killed at random moments must leave no bad output, and each rerun must complete it."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.common import Data, publish
from benchmarks.speed.measuring import CCM, camera, model, photograph, run

_KILLS = 200


def _files(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.glob("*")}


def table(data: Data) -> None:
    picture, random = photograph(data), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        work, out = Path(name), Path(name, "out")
        (work / "in").mkdir()
        for index in range(4):
            part = picture[index * 900 :][:1200, :1800]
            camera().write(work / "in" / f"raw{index}.dng", camera().shoot(part))
            tifffile.imwrite(
                work / "in" / f"rgb{index}.tif", np.rint(65535 * part).astype(np.uint16), photometric="rgb"
            )
        model("auto").save(work / "model.json")
        command = (*CCM, "apply", work / "model.json", work / "in", "-o", out)
        started = time.perf_counter()
        run(*command)
        seconds, right = time.perf_counter() - started, _files(out)

        in_the_middle = bad = incomplete = 0
        for trial in range(_KILLS):
            shutil.rmtree(out)
            process = subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
            )
            time.sleep(random.uniform(0.3, 1) * seconds)  # before that, it is only starting
            with contextlib.suppress(ProcessLookupError):  # every other time, the workers outlive their parent
                (os.killpg if trial % 2 else os.kill)(process.pid, signal.SIGKILL)
            process.wait()
            left = {path.name: path.read_bytes() for path in out.glob("[!.]*")}
            in_the_middle += any(out.glob(".*.ccm-part"))
            bad += any(content != right.get(name) for name, content in left.items())
            failed = subprocess.run(command, capture_output=True).returncode
            incomplete += bool(failed) or _files(out) != right
    header = ["Kills", "While a file was being written", "Left a bad output", "Reruns that did not complete"]
    publish("kills", header, [[_KILLS, in_the_middle, bad, incomplete]])

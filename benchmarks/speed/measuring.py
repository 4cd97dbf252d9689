"""Timing, and the inputs that the speed benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import Data
from ccm_cli import Model, fit
from ccm_cli.arrays import Array
from ccm_cli.formats.table.npz import read_scenes
from ccm_cli.workflows.inputs.sources import load_camera, load_light, load_reflectances
from ccm_cli.workflows.simulate import SimulatedCamera, simulate_table

CCM = (sys.executable, "-m", "ccm_cli")
HEIGHT, WIDTH = 4000, 6000


def camera() -> SimulatedCamera:
    return SimulatedCamera(load_camera("nikon-d5100"), load_light("D50"))


def model(spec: str) -> Model:
    surfaces = load_reflectances("colorchecker24-2005" if spec == "auto" else "aces-190")
    return fit(replace(simulate_table(camera().sensitivities, surfaces, camera().light), text={}), spec, cv="none")


def photograph(data: Data) -> Array:
    """24 MP of linear camera RGB: the scenes side by side, enlarged."""
    tiles = [scene.reflectance @ camera().weights.T.astype(np.float32) for scene in read_scenes(data.folder / "scenes")]
    collage = np.vstack([np.hstack(tiles[start : start + 5]) for start in (0, 5, 10)])
    return cv2.resize(collage, (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC).clip(0, 1)


def run(*command: str | Path) -> None:
    # As an installed package runs: from cached bytecode.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment)


def medians(
    contenders: Sequence[Callable[[], object]], rounds: int = 3, before: Callable[[], None] = lambda: None
) -> list[float]:
    """Seconds for each. They take turns, so that a busy moment costs them alike."""
    seconds = np.empty((rounds, len(contenders)))
    for index in np.ndindex(seconds.shape):
        before()
        started = time.perf_counter()
        contenders[index[1]]()
        seconds[index] = time.perf_counter() - started
    return np.median(seconds, axis=0).tolist()

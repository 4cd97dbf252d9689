"""Simulates a rig's nightly chart shots, whose lamp starts to lose its blue on the 20th: shoot_nights.py FOLDER."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.workflows.inputs.sources import load_camera, load_light, load_reflectances
from ccm_cli.workflows.simulate import SimulatedCamera


def main(folder: Path) -> None:
    random, patches = np.random.default_rng(0), load_reflectances("colorchecker24-2005").on()
    for night in range(1, 32):
        camera = SimulatedCamera(load_camera("nikon-d5100"), load_light("D50"), seed=night)
        gains = random.normal(1, 0.005) * random.normal(1, 0.001, 3) * [1, 1, 1 - 0.0012 * max(night - 19, 0)]
        picture, _ = chart_picture(patches @ camera.weights.T, camera.weights.sum(axis=1), (4, 6), (320, 480))
        frame = camera.shoot(gains * picture)
        settings = replace(frame.settings, date=f"2026:03:{night:02} 02:00:00")
        camera.write(folder / f"night-{night:02}.dng", replace(frame, settings=settings))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

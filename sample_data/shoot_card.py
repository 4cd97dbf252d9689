"""Simulates a memory card for `ccm correct --carry`: shoot_card.py FOLDER.

Two bodies of one camera shoot under three lamps, at changing exposures. One set-up has its chart shot last, and one
has two dark frames for its long exposures.
"""

import sys
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from paint_scenes import CHART, HEIGHT, WIDTH, hue_sweep, spheres

from ccm_cli.arrays import Array
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.workflows.inputs.sources import load_camera, load_light
from ccm_cli.workflows.simulate import SimulatedCamera

# Each set-up's body, lamp, starting minute and shutter time for a well-exposed chart. Then its shots, with their stops.
SET_UPS = (
    ("1001", "D65", 0, 1 / 250, (("chart", 0), ("spheres", -1), ("sweep", 0), ("spheres", -2))),
    ("2002", "D65", 1, 1 / 250, (("chart", 0), ("sweep", -1), ("spheres", 0))),
    ("1001", "F11", 25, 1 / 30, (("spheres", 0), ("sweep", -1), ("spheres", -1), ("chart", 0))),
    ("1001", "A", 50, 2, (("chart", 0), ("spheres", 0), ("sweep", 0), ("dark", 0), ("dark", 0))),
)


def picture_of(subject: str, weights: Array) -> Array:
    if subject == "chart":
        return chart_picture(CHART.on() @ weights.T, weights.sum(axis=1), (4, 6), (HEIGHT, WIDTH))[0]
    return (
        np.zeros((HEIGHT, WIDTH, 3))
        if subject == "dark"
        else {"spheres": spheres, "sweep": hue_sweep}[subject]() @ weights.T
    )


def main(folder: Path) -> None:
    number = 0
    for serial, lamp, minute, seconds, shots in SET_UPS:
        camera = SimulatedCamera(load_camera("nikon-d5100"), load_light(lamp))
        random = np.random.default_rng(int(serial))
        dark_current = 0.003 + 0.1 * (random.random((HEIGHT, WIDTH, 1)) < 0.001)  # in a second, with hot pixels
        for index, (subject, stops) in enumerate(shots):
            number, time = number + 1, datetime(2026, 5, 4, 10) + timedelta(minutes=minute, seconds=12 * index)
            shutter = seconds * 2.0**stops
            frame = camera.shoot(2.0**stops * picture_of(subject, camera.weights) + shutter * dark_current, number)
            settings = replace(frame.settings, exposure_s=shutter, serial=serial, date=f"{time:%Y:%m:%d %H:%M:%S}")
            camera.write(folder / f"IMG_{number:04}.dng", replace(frame, settings=settings))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""`ccm sensor` against EMVA's own program, a simulated module's truth, and the Raspberry Pi's tuning tool."""

import json
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import cv2
import numpy as np
import tifffile

from benchmarks.common import Data, publish
from ccm_cli import export, extract, fit, read_image, sensor
from ccm_cli.arrays import Array
from ccm_cli.colorimetry.differences import delta_e
from sample_data.shoot_module import Module

# From emva1288 1.0.2, on the same cropped series.
_REFERENCE = {"gain": 0.2812, "read_noise": 3.071, "dynamic_range": 61.96, "linearity_error": 0.65, "prnu": 0.257}


def unevenness(xyz: Array) -> float:
    """The largest ΔE00 between the center of a wall and one of its 12×16 parts, with the center at L* 76."""
    parts = cv2.resize(xyz, (16, 12), interpolation=cv2.INTER_AREA).astype(float)
    center = parts[5:7, 7:9].mean(axis=(0, 1))
    return float(delta_e("de00", parts, center, 2 * center).max())


def _imx219(data: Data, folder: Path) -> tuple[Path, dict[str, Any]]:
    source, options = data.folder / "sensors/imx219", {"sensor": data.folder / "sensors/imx219/sensor.yaml"}
    with warnings.catch_warnings(action="ignore"):
        sensor(dark=source / "darks_gain_1", flat=source / "flats", output=folder / "imx219.json", **options)
    return source, options


def evenness_of_other_flats(data: Data, folder: Path) -> tuple[float, float]:
    """The largest departure from the center in the mean of those flats, in 6×8 parts: before, and after."""
    (source, options), worst = _imx219(data, folder), []
    for measured in (None, folder / "imx219.json"):
        flats = [read_image(path, sensor_data=measured, **options) for path in sorted(source.glob("other_flats/*"))]
        parts = cv2.resize(np.mean(flats, axis=0), (8, 6), interpolation=cv2.INTER_AREA)
        worst.append(float(np.abs(parts / parts[2:4, 3:5].mean(axis=(0, 1)) - 1).max()))
    return worst[0], worst[1]


def _random_module(seed: int) -> Module:
    random = np.random.default_rng(seed)
    return Module(
        camera=str(random.choice(["nikon-d5100", "canon-eos-5d-mark-ii", "sony-ilce-7m3"])),
        size=(480, 640),
        pattern=str(random.choice(["RGGB", "BGGR", "GRBG", "GBRG"])),
        black=tuple(256 + random.uniform(-3, 3, 4)),
        saturation=int(random.integers(3600, 4096)),
        gain=float(np.exp(random.uniform(np.log(0.1), np.log(2)))),
        read_noise=random.uniform(1.2, 6),
        prnu=random.uniform(0.003, 0.015),
        corner_angle=random.uniform(0.3, 0.8),
        edge_shift=random.uniform(0, 40),
        seed=seed,
    )


def _simulated(module: Module, folder: Path) -> list[float]:
    module.shoot_series(folder)
    found = sensor(dark=folder / "darks", flat=folder / "flats", output=(file := folder / "sensor.json"))
    chart = module.shoot(folder / "chart.dng", 0.7 * module.chart("D65")[0], lamp="D65")
    model, walls = fit(extract(chart, "colorchecker24-2005", sensor_data=file), light="D65", cv="none"), []
    for lamp in ("A", "D65", "D50"):
        wall = module.quiet().shoot(folder / "wall.dng", 0.5 * module.wall(lamp), lamp=lamp)
        walls.append(unevenness(model.correct(wall, space="xyz", white="as-shot", sensor_data=file)))
    defects = {(each["x"], each["y"]) for each in found["defects"]}
    return [
        100 * abs(found["gain"] / module.gain - 1),
        100 * abs(found["read_noise"] / module.read_noise - 1),
        np.abs(np.sort([each["black"] for each in found["channels"].values()]) - np.sort(module.black)).max(),
        len(defects ^ module.defects.keys()),
        sum(each["status"] != "used" for each in found["results"]),
        max(walls[:2]),
        walls[2],
    ]


def _beside_the_pis_tool(data: Data, folder: Path) -> list[list[object]]:
    """Each one's tables for a VC4, on cells of the frame as the Pi's parser takes them."""
    from ctt.algorithms.alsc import alsc

    source, _ = _imx219(data, folder)
    flats, others = (
        np.mean([tifffile.imread(path) for path in sorted(source.glob(f"{name}/*"))], axis=0)
        for name in ("flats", "other_flats")
    )
    planes = [np.uint16(np.rint(256 * flats[y::2, x::2])) for y, x in np.ndindex(2, 2)]
    picture = SimpleNamespace(name="", col=0, channels=planes, order=(3, 2, 1, 0), w=640, h=480, blacklevel_16=16 * 256)
    theirs = np.array(alsc(SimpleNamespace(log=""), picture, True)[1:4])
    export(
        fit(camera="nikon-d5100", method="wpcc", cv="none"),
        folder / "t.json",
        format="rpi-vc4",
        sensor_data=folder / "imx219.json",
    )
    (own,) = (
        each["rpi.alsc"] for each in json.loads((folder / "t.json").read_text())["algorithms"] if "rpi.alsc" in each
    )
    ours = np.array([own["calibrations_Cr"][0]["table"], own["calibrations_Cb"][0]["table"], own["luminance_lut"]])

    red, green, blue = (others[y::2, x::2] - 16 for y, x in ((1, 1), (0, 1), (0, 0)))
    red, green, blue = (cv2.resize(each, (16, 12), interpolation=cv2.INTER_AREA).ravel() for each in (red, green, blue))
    rows: list[list[object]] = []
    for name, left, mine, other in zip(
        ("R/G", "B/G", "Luminance"), (red / green, blue / green, green), ours, theirs, strict=True
    ):
        apart = np.abs(mine / other / np.mean(mine / other) - 1)
        after = (np.abs(left * table / np.mean(left * table) - 1) for table in (mine, other))
        rows.append([name, *(f"{each.mean():.1%}, {each.max():.1%}" for each in (apart, *after))])
    return rows


def tables(data: Data) -> None:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder, found = Path(name), sensor(data.folder / "sensors/emva_ccd/EMVA1288_Data.txt")
        rows = [
            [f"`{key}`", f"{found[key]:.4g}", f"{value:g}", f"{found[key] / value - 1:+.1%}"]
            for key, value in _REFERENCE.items()
        ]
        publish("sensor-emva", ["Figure", "ccm", "EMVA's program", "Difference"], rows)

        errors = np.array([_simulated(_random_module(seed), folder / str(seed)) for seed in range(100, 120)], float)
        measures = (
            "Error in gain, %",
            "Error in read noise, %",
            "Error in a channel's black, counts",
            "Defects that were missed or made up",
            "Good frames that were left out",
            "A wall under A or D65, ΔE00 from its center",
            "The same under D50, of which there is no flat",
        )
        publish(
            "sensor-simulated",
            ["Measure", "Median", "Worst"],
            zip(measures, np.median(errors, axis=0), errors.max(axis=0), strict=True),
        )

        before, after = evenness_of_other_flats(data, folder)
        header = ["Mean and worst cell", "ccm's table against `rpi-ctt`'s", "Left by ccm's", "Left by `rpi-ctt`'s"]
        publish("sensor-shading", header, _beside_the_pis_tool(data, folder))
        publish(
            "sensor-flats",
            ["The worst part of the other flats", "Off the center"],
            [["As shot", f"{before:.1%}"], ["With `--sensor-data`", f"{after:.1%}"]],
        )

"""Every command that reads many RAW files, in units of the simplest script that corrects them."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2

from benchmarks.common import Data, publish
from benchmarks.speed.batches import SCRIPTS, with_warm_memory
from benchmarks.speed.measuring import CCM, HEIGHT, WIDTH, camera, medians, photograph, run
from ccm_cli import extract, fit
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.workflows.inputs.sources import load_reflectances

_CHART = "colorchecker24-2005"


def shoot(data: Data, work: Path) -> None:
    """Eight pictures with a chart, and a card with one of those and seven without. No two are the same file."""
    # The lowest of the scenes show a chart of their own.
    scene, weights = cv2.resize(photograph(data)[: 2 * HEIGHT // 3], (WIDTH, HEIGHT)), camera().weights
    with_chart = scene.copy()
    patches = load_reflectances(_CHART).on() @ weights.T
    with_chart[1200:2800, 1800:4200] = chart_picture(patches, weights.sum(axis=1), (4, 6), (1600, 2400))[0]
    chart, frame = camera().shoot(with_chart), camera().shoot(scene)
    for index in range(8):
        for folder, shot in (("charts", chart), ("card", frame if index else chart)):
            settings = replace(shot.settings, date=f"2026:05:04 10:00:{index:02}")
            camera().write(work / folder / f"{index}.dng", replace(shot, settings=settings))
    fit(extract(work / "charts" / "0.dng", _CHART), cv="none").save(work / "model.json")
    (work / "region.yaml").write_text("regions: [{name: spot, x: 1000, y: 1000, width: 100, height: 100}]")


def table(data: Data) -> None:
    with tempfile.TemporaryDirectory() as name:
        work, out = Path(name), Path(name, "out")
        shoot(data, work)
        model, charts = work / "model.json", work / "charts"
        lines: dict[str, tuple[str | Path, ...]] = {
            "`apply`": ("apply", model, charts, "-o", out),
            "`evaluate`, a chart in each": ("evaluate", model, charts),
            "`correct --model`, a chart in each": ("correct", charts, "--model", model, "-o", out),
            "`correct --carry`, one chart and seven frames": (
                "correct",
                work / "card",
                "--carry",
                "--chart",
                _CHART,
                "-o",
                out,
            ),
            "`measure`, one region of 100×100": (
                "measure",
                charts,
                "--model",
                model,
                "--regions",
                work / "region.yaml",
                "-o",
                out / "colors.csv",
            ),
        }
        runs = [partial(run, *SCRIPTS, "rough", charts, out), *(partial(run, *CCM, *line) for line in lines.values())]
        seconds = medians(runs, rounds=5, before=partial(with_warm_memory, out))
    labels = ("The unit: the script with OpenCV's demosaicing", *lines)
    publish(
        "raw-commands",
        ["8 DNG, 24 MP", "Time", "Units"],
        [[label, f"{each:.2f} s", each / seconds[0]] for label, each in zip(labels, seconds, strict=True)],
    )

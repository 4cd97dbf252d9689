"""Photographs the tops of some reports for the manual's guides. It needs Chromium.

Usage: python sample_data/reports.py docs
"""

import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import shoot_card
import shoot_module
import shoot_nights
import tifffile
from playwright.sync_api import sync_playwright

import ccm_cli
from ccm_cli.cli.main import run

CHART = "--chart colorchecker24-2005"
HEIGHTS = {"whole-card": 925, "sensor-report": 925, "trend-report": 925, "drift-report": 925}
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def write_reports(chart: Path) -> None:
    shutil.copy(chart, "chart.dng")
    picture = ccm_cli.read_image(chart)
    for name, gains in (("golden", 1), ("today", np.array([0.93, 0.88, 0.8]))):
        tifffile.imwrite(f"{name}.tif", np.uint16(65535 * (picture * gains).clip(0, 1)), photometric="rgb")
    shoot_card.main(Path("card"))
    shoot_module.main(Path("module"))
    shoot_nights.main(Path("nights"))
    for line, code in (
        ("sensor --dark module/darks --flat module/flats -o sensor.json --report sensor-report.html", 0),
        (f"correct card -o corrected --carry {CHART} --report whole-card.html", 0),
        (f"calibrate chart.dng {CHART} -o stand", 0),
        ("apply stand chart.dng --exposure chart --space ecirgb-v2 -o masters", 0),
        (f"evaluate --embedded masters/chart.tif {CHART} --limits fadgi-4 --report standard-report.html", 0),
        ("evaluate stand nights --baseline stand --history runs.csv", 0),
        ("trend runs.csv --report trend-report.html", 0),
        (f"calibrate golden.tif {CHART} -o golden", 0),
        ("evaluate golden today.tif --max-mean 3 --baseline golden --max-drift 1 --report drift-report.html", 1),
    ):
        assert run([*line.split(), "-q"]) == code, line


def main(target: Path, chart: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder), sync_playwright() as playwright:
        write_reports(chart)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        for report in Path(folder).glob("*.html"):
            page = browser.new_page(viewport={"width": 1000, "height": HEIGHTS.get(report.stem, 440)})
            page.goto(report.as_uri())
            page.screenshot(path=target / f"{report.stem}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), Path(__file__).with_name("chart.dng").resolve())

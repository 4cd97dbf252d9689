"""The real chart pictures, with their model-labelled corners."""

import csv
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.common import Data
from ccm_cli.arrays import Array
from ccm_cli.capture.finding.grid import grid_from_corners
from ccm_cli.formats.settings.builtin_charts import builtin_layout
from ccm_cli.patches import PatchTable
from ccm_cli.workflows.batch.task import Outcome
from ccm_cli.workflows.extract import Extraction, ExtractOptions, load_extractor
from ccm_cli.workflows.inputs.decoding import DecodeOptions


@dataclass(frozen=True, eq=False)
class Picture:
    path: Path
    chart: str
    corners: Array
    complete: bool
    sensor: str  # the text of its sensor.yaml, if it needs one

    def centers(self) -> Array:
        layout = builtin_layout(self.chart)
        return grid_from_corners(layout, self.corners)(layout.positions)

    def decode_options(self, folder: str) -> DecodeOptions:
        if not self.sensor:
            return DecodeOptions()
        Path(folder, "sensor.yaml").write_text(self.sensor)
        return DecodeOptions(sensor=Path(folder, "sensor.yaml"))

    def extract(self, chart: str | None = None) -> PatchTable | None:
        with tempfile.TemporaryDirectory() as folder:
            options = ExtractOptions(chart or self.chart, decode=self.decode_options(folder))
            return table_of(load_extractor(options)(self.path))


def table_of(outcome: Outcome[Extraction]) -> PatchTable | None:
    return outcome.value.shot.whole() if outcome.value else None


def pictures(data: Data) -> list[Picture]:
    folder = data.folder / "captures"
    labels, sensors = (json.loads((folder / name).read_text()) for name in ("corners.json", "sensors.json"))
    found = []
    for name, label in labels.items():
        sensor, text = sensors.get(name, {}), ""
        if "bayer" in sensor:
            text = f"pattern: {sensor['bayer']}\nblack: {sensor['black_level']}\nwhite: {sensor['white_level']}\n"
        if sensor.get("kind") == "bayer_dump":
            text += f"width: {sensor['width']}\nheight: {sensor['height']}\nbits: {sensor['bit_depth']}\n"
        if label.get("centers"):
            found.append(
                Picture(folder / name, label["chart"], np.array(label["centers"]), not label.get("incomplete"), text)
            )
    return found


def miss(found: Array, expected: Array, chart: str) -> float:
    """The worst patch center's distance from where it should be, in patch pitches."""
    grid = expected.reshape(*builtin_layout(chart).shape, 2)
    pitch = np.mean([np.linalg.norm(np.diff(grid, axis=axis), axis=-1).mean() for axis in (0, 1)])
    return float(np.linalg.norm(found - expected, axis=1).max() / pitch)


def many_cameras(data: Data) -> list[Picture]:
    """Their corners are model-labelled: found or estimated, then checked on drawn grids. The rest have none."""
    with Path(__file__).with_name("many_cameras.csv").open(encoding="utf-8") as file:
        corners = {name: np.array(row, float).reshape(4, 2) for name, *row in list(csv.reader(file))[1:]}
    return [
        Picture(path, "colorchecker24", corners.get(path.name, np.zeros(0)), path.name in corners, "")
        for path in sorted((data.folder / "captures" / "many_cameras").iterdir())
    ]

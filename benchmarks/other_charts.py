"""One real picture of each chart but the Classic and the SG, with model-labelled positions."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import Data
from benchmarks.shots import pictures, table_of
from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Chart
from ccm_cli.formats.settings.builtin_charts import builtin_layout
from ccm_cli.workflows.extract import ExtractOptions, load_extractor
from ccm_cli.workflows.inputs.references import load_chart

Labels = dict[str, tuple[float, float]]  # the centers of four patches of one page


@dataclass(frozen=True, eq=False)
class OtherPicture:
    path: Path
    chart: str
    pages: list[Labels]
    reference: Path | None = None

    def load_chart(self) -> Chart:
        return load_chart(self.chart, self.reference, None)[0]

    def found(self) -> Array | None:
        table = table_of(load_extractor(ExtractOptions(self.chart, self.reference))(self.path))
        return None if table is None else table.centers

    def centers(self) -> Array:
        """Each patch goes through the homography of the page that has the nearest label."""
        layout, distances, pixels = builtin_layout(self.chart), [], []
        for page in self.pages:
            labelled = layout.positions[[layout.names.index(name) for name in page]]
            homography = cv2.findHomography(labelled, np.array(list(page.values()), dtype=float))[0]
            pixels.append(cv2.perspectiveTransform(layout.positions[None], homography)[0])
            distances.append(np.linalg.norm(layout.positions - labelled.mean(axis=0), axis=1))
        return np.array(pixels)[np.argmin(distances, axis=0), np.arange(len(layout.names))]

    def miss(self, found: Array) -> float:
        """The worst patch center's distance from where it should be, in patch pitches."""
        expected = self.centers()
        pitch = np.median(np.sort(np.linalg.norm(expected[:, None] - expected, axis=2), axis=1)[:, 1])
        return float(np.linalg.norm(found - expected, axis=1).max() / pitch)


def other_pictures(data: Data) -> list[OtherPicture]:
    captures, charts = data.folder / "captures", data.folder / "charts"
    (passport,) = [picture for picture in pictures(data) if picture.path.name == "passport_d5600_d65.jpg"]
    return [
        OtherPicture(
            charts / "spydercheckr_24_upside_down.png",
            "spydercheckr24",
            [{"E1": (778, 78), "H1": (779, 498), "H6": (73, 492), "E6": (79, 70)}],
        ),
        OtherPicture(
            captures / "no_chart" / "other_target_spydercheckr48.jpg",
            "spydercheckr48",
            [
                {"A1": (1468, 1250), "D1": (2788, 1250), "D6": (2788, 3422), "A6": (1480, 3458)},
                {"E1": (3772, 1262), "H1": (5074, 1262), "H6": (5044, 3410), "E6": (3760, 3410)},
            ],
        ),
        OtherPicture(
            passport.path,
            "passport",
            [dict(zip(("dark_skin", "bluish_green", "black", "white"), passport.corners.tolist(), strict=True))],
        ),
        OtherPicture(
            charts / "passport_video_booth.jpg",
            "passport-video",
            [{"A1": (3192, 3554), "A6": (3196, 2522), "D6": (3816, 2518), "D1": (3810, 3554)}],
        ),
        # The reference is of another batch than the chart in the picture.
        OtherPicture(
            charts / "it8_scan.png",
            "it8",
            [{"A1": (580, 170), "A22": (1328, 170), "GS23": (1364, 652), "GS0": (544, 652)}],
            captures / "references" / "it8_faust_R030510.it8",
        ),
    ]

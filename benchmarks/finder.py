"""`make finder`: how often the chart is found, on the real pictures and on random distortions of them."""

import re
import tempfile
from collections import Counter
from functools import partial
from itertools import chain
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import Data, chosen, in_parallel, publish
from benchmarks.other_charts import OtherPicture, other_pictures
from benchmarks.shots import Picture, many_cameras, miss, pictures
from ccm_cli.arrays import Array
from ccm_cli.capture.binning import bin_factor, binned
from ccm_cli.capture.finding.finder import Survey, large_chart
from ccm_cli.capture.finding.placement import ChartNotFound, find_chart
from ccm_cli.capture.finding.preview import Preview
from ccm_cli.capture.frame import Frame, uniform_black
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.charts.chart import Chart
from ccm_cli.formats.settings.builtin_charts import builtin_chart, other_designs
from ccm_cli.workflows.extract import ExtractOptions, load_extractor
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder

TOLERANCE = 0.35  # pitches
_DISTORTIONS = 12  # of each picture
_SEED = 9


def _outcome(found: Array | None, expected: Array, chart: str) -> str:
    return "refused" if found is None else "correct" if miss(found, expected, chart) <= TOLERANCE else "wrong"


def as_shot(picture: Picture) -> str:
    table = picture.extract()
    return _outcome(None if table is None else table.centers, picture.centers(), picture.chart)


def distort(image: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Rotated, mirrored, rescaled, warped, dimmed and tinted, in 16 bits; and the homography that was used."""
    height, width = image.shape[:2]
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], dtype=np.float32)
    turn, scale = random.uniform(0, 2 * np.pi), np.exp(random.uniform(np.log(0.6), np.log(1.4)))
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) * [random.choice([-1, 1]), 1]
    moved = scale * (corners + random.uniform(-0.1, 0.1, (4, 2)) * [width, height]) @ rotation
    moved -= moved.min(axis=0)
    homography = cv2.getPerspectiveTransform(corners, moved.astype(np.float32))
    warped = cv2.warpPerspective(image, homography, np.ceil(moved.max(axis=0)).astype(int).tolist())
    light = 2 ** random.uniform(-5, 0) * random.uniform(0.35, 1, 3)
    return np.clip(np.rint(warped * light * 65535), 0, 65535).astype(np.uint16), homography


def found_when_distorted(frame: Frame, chart: Chart, name: str, seed: int, count: int) -> list[Array | None]:
    """For each distortion, the patches' centers in the original picture, where the labels are."""
    factor = bin_factor(frame, 3000)
    image, random = binned(frame, factor), np.random.default_rng([seed, *name.encode()])
    results: list[Array | None] = []
    for _ in range(count):
        pixels, homography = distort(image, random)
        try:
            preview = Preview.of(Frame(pixels, None, uniform_black(0, pixels), 0, 65535), np.full(3, 65535))
            grid = large_chart(preview, chart) or find_chart(Survey.of(preview), chart)
            found = cv2.perspectiveTransform(grid(chart.layout.positions)[None], np.linalg.inv(homography))[0]
            results.append((found + 0.5) * factor - 0.5)
        except ChartNotFound:
            results.append(None)
    return results


def _frame_of(picture: Picture) -> Frame:
    with tempfile.TemporaryDirectory() as folder:
        return Decoder(picture.decode_options(folder)).read(picture.path)


def distorted(picture: Picture, seed: int, count: int = _DISTORTIONS) -> list[str]:
    results = found_when_distorted(_frame_of(picture), builtin_chart(picture.chart), picture.path.name, seed, count)
    if not picture.corners.size:
        return ["refused" if found is None else "wrong" for found in results]
    return [_outcome(found, picture.centers(), picture.chart) for found in results]


def _without_chart(path: Path) -> str:
    return "refused" if load_extractor(ExtractOptions())(path).failed else "wrong"


def table(data: Data) -> None:
    charts = [picture for picture in pictures(data) if picture.complete]
    old = many_cameras(data)
    empty = sorted((data.folder / "captures" / "no_chart").iterdir())
    cases = [*charts, *(Picture(path, "colorchecker24", np.zeros(0), True, "") for path in empty)]
    moved = in_parallel(distorted, [(picture, _SEED) for picture in cases])
    for picture, outcomes in zip(charts, moved, strict=False):
        if set(outcomes) != {"correct"}:
            print(picture.path.name, *outcomes)
    whole = [(picture,) for picture in old if picture.complete]
    groups = {
        "Charts, as shot": in_parallel(as_shot, [(picture,) for picture in charts]),
        "Charts, distorted": [outcome for outcomes in moved[: len(charts)] for outcome in outcomes],
        "Old cameras' JPEGs, as shot": in_parallel(as_shot, whole),
        "The same, distorted": list(chain(*in_parallel(partial(distorted, seed=_SEED), whole))),
        "Those with a corner of a chart, or with nine": [
            _without_chart(each.path) for each in old if not each.complete
        ],
        "No chart, as shot": in_parallel(_without_chart, [(path,) for path in empty]),
        "No chart, distorted": [outcome for outcomes in moved[len(charts) :] for outcome in outcomes],
    }
    rows = [
        [name, len(group), *(Counter(group)[word] for word in ("correct", "refused", "wrong"))]
        for name, group in groups.items()
    ]
    publish("finder", ["", "Pictures", "Correct", "Refused", "Wrong"], rows)


def _other_chart(picture: OtherPicture) -> list[str]:
    """As shot, then distorted."""
    frame = Decoder(DecodeOptions()).read(picture.path)
    moved = found_when_distorted(frame, picture.load_chart(), picture.path.name, _SEED, _DISTORTIONS)
    return [
        "refused" if found is None else "correct" if picture.miss(found) <= TOLERANCE else "wrong"
        for found in (picture.found(), *moved)
    ]


def other_charts(data: Data) -> None:
    cases = other_pictures(data)
    rows = [
        [f"`{picture.chart}`", first, *(moved.count(word) for word in ("correct", "refused", "wrong"))]
        for picture, (first, *moved) in zip(cases, in_parallel(_other_chart, [(each,) for each in cases]), strict=True)
    ]
    publish("finder-charts", ["Chart", "As shot", "Distorted: correct", "Refused", "Wrong"], rows)


def _when_misnamed(picture: Picture, charts: list[Chart]) -> list[str]:
    """What comes of asking for each chart that the picture does not show."""
    frame, outcomes = _frame_of(picture), []
    survey = Survey.of(Preview.of(frame, clip_levels(frame)))
    for chart in charts:
        # The SpyderCheckr 24 is a page of the 48.
        if chart.layout.name == picture.chart or (picture.chart, chart.layout.name) == (
            "spydercheckr48",
            "spydercheckr24",
        ):
            continue
        try:
            if not large_chart(survey.preview, chart):
                find_chart(survey, chart, partial(other_designs, chart.layout))
            outcomes.append("accepted")
        except ChartNotFound as error:
            named = re.findall(r"--chart ([\w-]+)", str(error))
            outcomes.append("right" if named == [picture.chart] else "another" if named else "none")
        if outcomes[-1] != "right":
            print(picture.path.name, chart.layout.name, outcomes[-1])
    return outcomes


def misnamed(data: Data) -> None:
    others = [picture for picture in other_pictures(data) if picture.chart != "passport"]
    charts = [
        builtin_chart("colorchecker24"),
        builtin_chart("colorchecker-sg"),
        *(each.load_chart() for each in others),
    ]
    cases = [picture for picture in pictures(data) if picture.complete]
    cases += [Picture(picture.path, picture.chart, np.zeros(0), True, "") for picture in others]
    counts = Counter(chain.from_iterable(in_parallel(_when_misnamed, [(picture, charts) for picture in cases])))
    header = ["Trials", "Refused, naming the right chart", "Naming none", "Naming another", "Accepted"]
    row = [counts.total(), *(counts[word] for word in ("right", "none", "another", "accepted"))]
    publish("finder-misnamed", header, [row])


if __name__ == "__main__":
    chosen({"finder": table, "charts": other_charts, "misnamed": misnamed})

"""Figures of change: a shot against its baseline, and a measure over many runs."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.evaluation.drift import ShotPair
from ccm_cli.evaluation.trend import WATCHED, Stretch
from ccm_cli.present.report.content import Picture
from ccm_cli.present.report.svg import BLUE, GRAY, GREEN, INK, RED, SQUARE, Axis, Plot, Style

_MOST_POINTS = 400


def against_baseline(pair: ShotPair) -> list[Picture]:
    """A gain is a level line, a black level or glare rises toward the dark patches, and a tone curve slopes."""
    rows = slice(None, None, 1 + len(pair.before) // _MOST_POINTS)
    levels, change = 100 * pair.before[rows], 100 * (pair.after / np.maximum(pair.before, 1e-3) - 1)[rows]
    up = Axis.around("change (%)", [*change.ravel(), -1, 1])
    styles = [
        Style(color, name, marker="circle", radius=2.2) for name, color in zip("RGB", (RED, GREEN, BLUE), strict=True)
    ]

    def drawn(across: Axis, x: Array) -> bytes:
        plot = Plot.of(across, up)
        marks = [plot.series(x[:, at], change[:, at], style) for at, style in enumerate(styles)]
        return plot.svg([plot.level(0, Style(GRAY, line=1)), *marks], legend=styles)

    pictures = [
        ("Each patch, by its brightness", drawn(Axis.around("baseline (% of white)", levels, (1, 3)), levels), False)
    ]
    if pair.centers is not None:
        # Along the direction in which the light has changed most.
        places = pair.centers[rows] - pair.centers.mean(axis=0)
        along = places @ np.linalg.lstsq(places, change.mean(axis=1) - change.mean())[0]
        along = np.tile(100 * (along - along.min()) / max(np.ptp(along), 1e-12), (3, 1)).T
        pictures.append(
            (
                "The same, by its place",
                drawn(Axis("from one side of the chart to the other (%)", -5, 105), along),
                False,
            )
        )
    return pictures


def control_chart(stretch: Stretch, name: str) -> bytes:
    rows, course = stretch.series[name].rows, stretch.series[name].course
    to_value = np.exp if WATCHED[name].unit == "fraction" else np.asarray
    runs, values, fitted = rows + 1, stretch.runs.numbers[name][rows], to_value(course.fitted)
    low, high = (float(to_value(course.fitted[0] + side * 3 * course.scatter)) for side in (-1, 1))
    plot = Plot.of(Axis("run", 0, len(stretch.runs) + 1), Axis.around("", [*values, low, high]), (SQUARE[0], 170))
    shown = course.odd | (np.arange(len(rows)) % (1 + len(rows) // _MOST_POINTS) == 0)
    marks = [
        plot.box((plot.x.start, plot.x.end), (low, high), "#dce7f7"),
        plot.series(runs[shown], values[shown], Style(INK, marker="circle", radius=1.5)),
        plot.series(runs[course.odd], values[course.odd], Style(RED, marker="circle", radius=4, hollow=True)),
        plot.series(runs[shown], fitted[shown], Style(RED if course.shifts else BLUE, line=1.1)),
    ]
    marks += [
        plot.series(runs[each.start], [plot.y.start, plot.y.end], Style(RED, line=0.7, dashed=True))
        for each in course.shifts
    ]
    return plot.svg(marks, ", ".join(f"{each.kind} from run {runs[each.start]}" for each in course.shifts[:2]))

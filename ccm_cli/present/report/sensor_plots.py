"""The figures of the report on a sensor."""

from collections.abc import Mapping

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.present.report.content import Picture
from ccm_cli.present.report.svg import BLUE, GRAY, GREEN, INK, PALE, RED, WIDE, Axis, Plot, Style
from ccm_cli.sensors.characterizing.transfer import Transfer
from ccm_cli.sensors.data import SensorData

_COLORS = {"R": RED, "Gr": GREEN, "G": GREEN, "Gb": "#7fb069", "B": BLUE}
_SIGNAL = "signal above black (counts)"
_MOST_DEFECTS = 3000


def _curves(
    across: Axis,
    up: Axis,
    series: Mapping[str, tuple[Array, Array]],
    guide: tuple[Array, Array] | None,
    line: float = 0,
) -> bytes:
    plot = Plot.of(across, up)
    styles = {name: Style(_COLORS.get(name, INK), name, line, marker="circle", radius=1.6) for name in series}
    marks = [plot.series(*guide, Style(GRAY, line=1.2))] if guide else []
    marks += [plot.series(*points, styles[name]) for name, points in series.items()]
    return plot.svg(marks, legend=list(styles.values()) * (len(styles) > 1))


def response(channels: Mapping[str, Transfer]) -> list[Picture]:
    pictures, everyone = [], list(channels.values())
    signal, variance = (np.concatenate([getattr(each, name) for each in everyone]) for name in ("signal", "variance"))
    if len(signal) and variance.max() > 0 < signal.max():
        gains = [each.figures.gain for each in everyone if each.figures.gain]
        ends, floor = np.array([0, signal.max()]), np.mean([each.figures.read_noise or 0 for each in everyone]) ** 2
        if gains and not floor:  # the line through the points themselves
            floor = np.median(variance - np.mean(gains) * signal)
        series = {name: (each.signal, each.variance) for name, each in channels.items()}
        axes = Axis(_SIGNAL, 0, 1.05 * ends[1]), Axis("variance (counts²)", 0, 1.1 * variance.max())
        guide = (ends, floor + np.mean(gains) * ends) if gains else None
        pictures.append(
            ("Photon transfer" + ", and the line of the gain" * bool(gains), _curves(*axes, series, guide), False)
        )

        # Past the peak of the variance, clipping takes the noise away.
        rising = {name: slice(int(np.argmax(y)) + 1) for name, (_, y) in series.items() if len(y)}
        with np.errstate(all="ignore"):
            ratios = {
                name: (series[name][0][part], 20 * np.log10(series[name][0] / series[name][1] ** 0.5)[part])
                for name, part in rising.items()
            }
        x, y = np.concatenate(list(ratios.values()), axis=1)
        axes = Axis.around(_SIGNAL, x, (1, 3)), Axis.around("SNR (dB)", y)
        pictures.append(("Signal-to-noise ratio of one pixel", _curves(*axes, ratios, None), False))
    if series := {name: (each.levels, each.departures) for name, each in channels.items() if len(each.levels)}:
        x, y = np.concatenate(list(series.values()), axis=1)
        reach, ends = max(1.15 * np.abs(y).max(), 0.5), np.array([0, 1.05 * x.max()])
        axes = Axis(_SIGNAL, *ends), Axis("departure from the line (%)", -reach, reach)
        pictures.append(("Linearity", _curves(*axes, series, (ends, np.zeros(2)), 1), False))
    return pictures


def _frame(data: SensorData, size: tuple[float, float]) -> Plot:
    return Plot.of(Axis("x", 0, data.mosaic.width), Axis("y", data.mosaic.height, 0), size, same_scale=True)


def shading(data: SensorData) -> list[Picture]:
    """Each lamp's flat as a picture, and beside it the channels from corner to corner."""
    pictures = []
    for number, lamp in enumerate(data.shading, 1):
        light, plot = 1 / lamp.gains, _frame(data, (331.0, 260.0))
        shown = light[..., 1:2] * (light / light[..., 1:2]) ** 3
        colors = np.rint(235 * np.clip(shown / light.max(), 0, 1) ** (1 / 1.4)).astype(np.uint8)
        down, across = data.mosaic.height / (len(light) - 1), data.mosaic.width / (light.shape[1] - 1)
        marks = []
        for row, column in np.ndindex(light.shape[:2]):
            color, x, y = "#" + bytes(colors[row, column]).hex(), (column - 0.5) * across, (row - 0.5) * down
            marks.append(plot.box((x, x + across), (y, y + down), color, color))
        pictures.append(
            (f"Lamp {number}: the flat", plot.svg(marks, "Tints are tripled" * (not data.mosaic.is_monochrome)), False)
        )

        diagonal, names = 100 * np.diagonal(light), "M" if data.mosaic.is_monochrome else "RGB"
        places = np.linspace(-100, 100, diagonal.shape[1])
        series = {name: (places, diagonal[at]) for at, name in enumerate(names)}
        axes = (
            Axis("from the top left corner to the bottom right (%)", -100, 100),
            Axis("% of the center", 0, 1.08 * diagonal.max()),
        )
        pictures.append((f"Lamp {number}: along the diagonal", _curves(*axes, series, None, 1), False))
    return pictures


def defects(data: SensorData) -> list[Picture]:
    if data.defects is None or not len(data.defects):
        return []
    plot, shown = _frame(data, (WIDE[0], 360.0)), data.defects[:: 1 + len(data.defects) // _MOST_DEFECTS]
    styles = {1: Style(RED, "hot", marker="circle", radius=2), -1: Style(BLUE, "dead", marker="square", radius=2)}
    x, y, signs = shown.T
    marks = [plot.box((0, data.mosaic.width), (0, data.mosaic.height), PALE)]
    marks += [plot.series(x[signs == sign], y[signs == sign], style) for sign, style in styles.items()]
    note = f"{len(shown)} of {len(data.defects)}" * (len(shown) < len(data.defects))
    return [("Where they lie", plot.svg(marks, note, list(styles.values())), True)]

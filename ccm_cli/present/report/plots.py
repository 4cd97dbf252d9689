"""The report's figures, as SVG."""

from collections.abc import Mapping, Sequence

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.cielab import are_neutral, uv_prime, xyz_to_lab
from ccm_cli.colorimetry.spaces import display_colors
from ccm_cli.colorimetry.spectra import GRID
from ccm_cli.colorimetry.white import chroma_of
from ccm_cli.errors import shorten
from ccm_cli.models.noise_tuning import Moments
from ccm_cli.present.report.content import LightsReport, NoiseCurves, Patches
from ccm_cli.present.report.svg import BLUE, GRAY, GREEN, INK, PALE, RED, WIDE, Axis, Plot, Style
from ccm_cli.transform.sectors import HueSectors, hue_plane_coordinates, hue_vectors

_CHANNELS = (RED, GREEN, BLUE)
_MOST_BARS, _MOST_ARROWS = 48, 400
# These lamps lie close together, so their names go to different sides.
_LAMP_NAME_OFFSETS = {"F2": (-11, -6), "LED-B3": (6, -15), "F11": (13, 3), "LED-B1": (6, -11), "D50": (17, 5)}


def _colors(patches: Patches, rows: Array | slice) -> list[str]:
    return ["#" + bytes(color).hex() for color in display_colors(patches.data.xyz[rows], patches.data.white_xyz)]


def _from_zero(label: str, values: Sequence[float] | Array, room: float = 1.05) -> Axis:
    return Axis(label, 0, room * np.max(values, where=np.isfinite(values), initial=0.01))


def errors_by_patch(patches: Patches, metric: str) -> bytes:
    errors = patches.errors
    shown = np.arange(len(errors)) if len(errors) <= _MOST_BARS else np.argsort(-errors, kind="stable")[:_MOST_BARS]
    levels = {Style(INK, f"mean {errors.mean():.2f}", line=1, dashed=True): errors.mean()}
    if patches.limit is not None and patches.limit < 3 * errors.max():
        levels[Style(RED, f"limit on the worst, {patches.limit:g}", line=1)] = patches.limit
    names = Axis("", -1, len(shown), names=[shorten(name, 16) for name in patches.data.names[shown]])
    plot = Plot.of(names, _from_zero(metric, [*errors[shown], *levels.values()]), (WIDE[0], 205))
    bars = [
        plot.box((at - 0.4, at + 0.4), (0, error), color, INK)
        for at, (error, color) in enumerate(zip(errors[shown], _colors(patches, shown), strict=True))
    ]
    note = f"The worst {len(shown)} of {len(errors)}" if len(shown) < len(errors) else ""
    return plot.svg([*bars, *(plot.level(value, style) for style, value in levels.items())], note, list(levels))


def errors_by_light(errors: Mapping[str, Mapping[str, float]], metric: str) -> bytes:
    """Each light's error for each patch."""
    patches = list(dict.fromkeys(name for own in errors.values() for name in own))
    table = np.array([[own.get(name, np.nan) for name in patches] for own in errors.values()])
    shown = np.sort(np.argsort(-np.nanmax(table, axis=0), kind="stable")[:_MOST_BARS])
    names = Axis("", -1, len(shown), names=[shorten(patches[at], 16) for at in shown])
    plot = Plot.of(names, _from_zero(metric, table[:, shown].ravel()), (WIDE[0], 205))
    colors, markers = (RED, BLUE, GREEN, INK), ("circle", "square", "triangle")
    styles = [Style(colors[at % 4], light, marker=markers[at % 3]) for at, light in enumerate(errors)]
    marks = [plot.series(np.arange(len(shown)), row[shown], style) for row, style in zip(table, styles, strict=True)]
    return plot.svg(marks, legend=styles)


def chromaticity_arrows(patches: Patches) -> bytes:
    shown = np.argsort(-patches.errors, kind="stable")[:_MOST_ARROWS]
    start, end = uv_prime(patches.data.xyz[shown]), uv_prime(patches.predicted[shown])
    u, v = uv_prime(datasets.observer().on(np.arange(400.0, 701.0, 2)).T).T
    # A good model's errors would hide under the dots.
    zoom = int(np.clip(0.035 / (np.percentile(np.linalg.norm(end - start, axis=1), 90) + 1e-9), 1, 10))
    low, high = np.clip(start.min(axis=0) - 0.05, 0, 0.6), np.clip(start.max(axis=0) + 0.05, 0.1, 0.7)
    plot = Plot.of(Axis("u′", low[0], high[0]), Axis("v′", low[1], high[1]), same_scale=True)
    marks = [
        plot.area(u, v, PALE, GRAY),
        plot.arrows(start, start + zoom * (end - start)),
        plot.dots(start, _colors(patches, shown)),
    ]
    return plot.svg(marks, "Arrows to scale" if zoom == 1 else f"Arrows enlarged {zoom} times")


def gray_ramp(patches: Patches) -> bytes:
    data = patches.data
    grays = are_neutral(data.xyz, data.whites)
    reference, lab = (xyz_to_lab(xyz[grays], data.whites[grays]) for xyz in (data.xyz, patches.predicted))
    order = np.argsort(reference[:, 0], kind="stable")
    off, line = (lab - reference)[order], 1.4 if len(order) <= 16 else 0
    kinds = (("ΔL*", INK, "circle"), ("Δa*", RED, "square"), ("Δb*", BLUE, "triangle"))
    styles = [Style(color, label, line, marker=marker) for label, color, marker in kinds]
    reach = max(2.0, 1.15 * np.abs(off).max())
    plot = Plot.of(Axis("reference L*", 0, 102), Axis("corrected less reference", -reach, reach))
    curves = [plot.series(reference[order, 0], column, style) for column, style in zip(off.T, styles, strict=True)]
    return plot.svg([plot.level(0, Style(GRAY, line=1)), *curves], legend=styles)


def hue_regions(sectors: HueSectors, patches: Patches) -> bytes:
    colors = patches.data.balanced[:_MOST_ARROWS]
    points = 1 / 3 + hue_plane_coordinates(colors) / np.maximum(colors.sum(axis=1, keepdims=True), 1e-6)
    plot = Plot.of(Axis("r", -0.02, 1), Axis("g", -0.02, 1), same_scale=True)
    marks = [plot.area([0, 1, 0], [0, 0, 1], PALE, GRAY)]
    for direction in hue_vectors(sectors.boundaries):
        edge = 1 / 3 + direction[:2] / (-3 * direction.min())
        marks.append(plot.series([1 / 3, edge[0]], [1 / 3, edge[1]], Style(line=1)))
    return plot.svg([*marks, plot.dots(points, _colors(patches, slice(_MOST_ARROWS)))])


def noise_trade_off(moments: Moments, sigma: Array, chosen: Sequence[float]) -> bytes:
    errors = moments.trade_off(sigma)[1]
    color, noise = errors[:, 0], errors[:, 1]
    series = {
        Style(GRAY, "every λ", line=1.4): (noise, color),
        Style(INK, "linear", marker="square", radius=3.2): (noise[0], color[0]),
        Style(BLUE, "polynomial", marker="triangle", radius=3.2): (noise[-1], color[-1]),
        Style(RED, "this model", marker="circle", radius=5.5, hollow=True): (chosen[0], chosen[1]),
    }
    across = Axis.around("noise (linear sRGB, white at 255)", [*noise, chosen[0]])
    plot = Plot.of(across, Axis.around("color error", [*color, chosen[1]]))
    return plot.svg([plot.series(x, y, style) for style, (x, y) in series.items()], legend=list(series))


def model_comparison(compared: Sequence[tuple[str, float, float]], metric: str) -> bytes:
    labels, training, held_out = zip(*compared, strict=True)
    names = Axis("", len(labels) - 0.4, -0.6, names=[shorten(label, 40) for label in labels])
    plot = Plot.of(_from_zero(f"mean {metric}", training + held_out, 1.12), names, (WIDE[0], 70 + 30 * len(labels)))
    marks = []
    for at, (_, seen, unseen) in enumerate(compared):
        marks += [
            plot.box((0, seen), (at - 0.4, at), GRAY),
            plot.box((0, unseen), (at, at + 0.4), BLUE),
            plot.text(f"{unseen:.2f}", unseen, at + 0.2, (3, 0), "start"),
        ]
    return plot.svg(marks, legend=[Style(GRAY, "training"), Style(BLUE, "held out")])


def sensitivities(curves: Array, uncertainty: Array) -> bytes:
    curves, spread = curves / curves.max(), 2 * uncertainty / curves.max()
    plot = Plot.of(Axis("wavelength (nm)", GRID[0], GRID[-1]), _from_zero("relative sensitivity", curves + spread))
    marks = []
    for curve, band, color in zip(curves, spread, _CHANNELS, strict=True):
        outline = np.concatenate([np.maximum(curve - band, 0), (curve + band)[::-1]])
        marks += [
            plot.area(np.concatenate([GRID, GRID[::-1]]), outline, color, opacity=0.2),
            plot.series(GRID, curve, Style(color, line=1.4)),
        ]
    return plot.svg(marks, "The bands are two standard deviations")


def lights_covered(lights: LightsReport) -> bytes:
    assert lights.adapter and lights.chart_whites is not None
    outlines = [np.exp(outline) for outline in lights.adapter.coverage()]
    lamps = {name: np.exp(chroma_of(white)) for name, white in lights.lamp_whites.items()}
    own = np.exp(chroma_of(lights.chart_whites))
    red, blue = np.vstack([*outlines, *lamps.values(), own]).T
    steps = (1, 1.5, 2, 3, 5, 7)
    plot = Plot.of(
        Axis.around("R/G of the camera's white", red, steps), Axis.around("B/G of the camera's white", blue, steps)
    )
    covered, shot = Style("#dce7f7", "covered"), Style(RED, "chart shot", marker="circle", radius=4.5, hollow=True)
    marks = [plot.area(outline[:, 0], outline[:, 1], covered.color) for outline in outlines]
    for name, (x, y) in lamps.items():
        offset = _LAMP_NAME_OFFSETS.get(name, (6 + 3 * len(name), 5))
        marks += [plot.series(x, y, Style(marker="circle", radius=2)), plot.text(name, x, y, offset)]
    return plot.svg([*marks, plot.series(own[:, 0], own[:, 1], shot)], legend=[shot, covered])


def noise_curve(noise: NoiseCurves) -> bytes:
    levels = np.geomspace(0.3, 100, 60)
    curves = 100 * np.sqrt(noise.profile.variance(levels[:, None] / 100))
    signal, std = 100 * noise.signal, 100 * noise.std
    plot = Plot.of(
        Axis.around("signal (% of saturation)", np.append(levels, signal), (1, 3)),
        Axis.around("noise of one pixel (% of saturation)", np.append(curves, std), (1, 2, 5)),
    )
    marks = []
    for channel, color in enumerate(_CHANNELS):
        marks += [
            plot.series(levels, curves[:, channel], Style(color, line=1)),
            plot.series(signal[:, channel], std[:, channel], Style(color, marker="circle", radius=1.9)),
        ]
    return plot.svg(marks, "Patches well above their line have texture")


def signal_to_noise(noise: NoiseCurves) -> bytes:
    series = {Style(GRAY, "before correction", 1.4): noise.before, Style(BLUE, "after correction", 1.4): noise.after}
    plot = Plot.of(
        Axis.around("reflectance (%); the line is mid-gray", 100 * noise.grays, (1, 3)),
        Axis.around("signal-to-noise ratio (dB)", [noise.before, noise.after]),
    )
    curves = [plot.series(100 * noise.grays, ratios, style) for style, ratios in series.items()]
    return plot.svg([plot.series(18, [plot.y.start, plot.y.end], Style(line=0.5)), *curves], legend=list(series))

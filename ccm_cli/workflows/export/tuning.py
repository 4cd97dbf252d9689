"""What a tuning file holds, whichever pipeline it is for: black, noise, shading, the white's curve and the matrices."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.white import chroma_of
from ccm_cli.errors import CcmError, Notice, some_of, spelled
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.model import FittedModel
from ccm_cli.sensors.data import SensorData
from ccm_cli.transform.gain import Gain
from ccm_cli.workflows.export.balanced import Balanced, Reading
from ccm_cli.workflows.export.exporter import ExportJob
from ccm_cli.workflows.export.matrices import pipeline_matrix, reading_of

USUAL_KELVINS = (2200, 2500, 2850, 3200, 3600, 4100, 4600, 5200, 5800, 6500, 8000, 10000)
# Of log R/G and log B/G for each mired. It is that of one camera, a simulated Nikon D5100.
_TYPICAL_SLOPE = np.array([0.0029, -0.0033])
_NEAREST_MIREDS = 5
Curve = dict[int, Array]  # by rising temperature: R/G and B/G of white


@dataclass(frozen=True, eq=False)
class Tuning:
    matrices: dict[int, Array]  # by rising temperature, like the next two
    curve: Curve
    shading: dict[int, Array]  # (n, m, 3) gains from edge to edge
    black: Array | None  # R, Gr, Gb and B on a 16-bit scale
    noise: tuple[float, float] | None  # σ is the first + the second × √signal on that scale, at an analog gain of 1
    readings: Sequence[Reading]
    notices: tuple[Notice, ...]

    def sampled(self, down: Array, across: Array) -> dict[int, Array]:
        """The shading at these places, where the frame reaches from 0 to 1."""
        return {
            kelvin: Gain.of_table(table, down * (len(table) - 1), across * (table.shape[1] - 1), None)
            .at()
            .astype(float)
            for kelvin, table in self.shading.items()
        }


def tuning_of(job: ExportJob) -> Tuning:
    if job.space.name == "xyz":
        raise CcmError("libcamera's matrices lead to RGB. Use --space srgb-linear, or the format txt.")
    model, data, notices = job.sources[0].model, job.sensor_data, list[Notice]()
    matrices = {each: pipeline_matrix(each, job.space) for each in job.sources}
    ordered = sorted(job.sources, key=lambda each: each.known_lamp.kelvin)
    curve = _curve(ordered, notices)
    return Tuning(
        {round(each.known_lamp.kelvin): matrices[each] for each in ordered},
        curve,
        _shading(data, curve, notices) if data else {},
        *_levels(model, data),
        [reading_of(matrix, source, job.space) for source, matrix in matrices.items()],
        tuple(notices),
    )


def _turns_back(warmer: Array, cooler: Array) -> bool:
    return bool(cooler[0] >= warmer[0] - 1e-4 or cooler[1] <= warmer[1] + 1e-4)


def _curve(ordered: Sequence[Balanced], notices: list[Notice]) -> Curve:
    """A Raspberry Pi inverts it, so it needs two points or more, with red falling and blue rising all the way."""
    kept, left_out = list(ordered), []
    while pair := next(
        (two for two in itertools.pairwise(kept) if _turns_back(*(1 / each.gains[::2] for each in two))), None
    ):
        kept.remove(odd := max(pair, key=lambda each: each.known_lamp.roughness))
        left_out.append(str(odd.lamp))
    if left_out:
        message = f"the white-balance curve would turn back at {some_of(left_out)}, which only the matrices have"
        notices.append(Notice("lights-left-out", message))
    curve = {round(each.known_lamp.kelvin): 1 / each.gains[::2] for each in kept}
    if len(curve) > 1:
        return curve
    ((own, white),), model = curve.items(), kept[0].model
    if model.cannot_adapt:
        message = (
            "the white-balance curve needs two points, so its ends are those of a typical camera, and grays in other "
            "light will be tinted. Calibrate under a second lamp"
        )
        notices.append(Notice("estimated-white", message))
    for kelvin in USUAL_KELVINS:
        lamp = Lamp.named(f"{kelvin}K")
        assert lamp
        other = white * np.exp(_TYPICAL_SLOPE * (1e6 / kelvin - 1e6 / own))
        other = other if model.cannot_adapt else np.exp(chroma_of(model.white_under(lamp)))
        pairs = (((other, point) if kelvin < at else (point, other)) for at, point in curve.items())
        if abs(1e6 / kelvin - 1e6 / own) > 2 * _NEAREST_MIREDS and not any(_turns_back(*pair) for pair in pairs):
            curve[kelvin] = other
    return dict(sorted(curve.items()))


def _temperature_of(white: Array, curve: Curve) -> tuple[float, float]:
    """The mireds that the camera's own white balance will make of it, and how far it lies off the curve."""
    mireds, points = 1e6 / np.array(list(curve)), np.log(list(curve.values()))
    steps, offsets = np.diff(points, axis=0), chroma_of(white) - points[:-1]
    lowest, highest = np.zeros(len(steps)), np.ones(len(steps))
    lowest[0], highest[-1] = -np.inf, np.inf  # the curve goes on past its ends
    shares = np.clip((offsets * steps).sum(axis=1) / (steps**2).sum(axis=1), lowest, highest)
    at = np.argmin(distances := np.linalg.norm(offsets - shares[:, None] * steps, axis=1))
    return float(np.clip(mireds[at] + shares[at] * (mireds[at + 1] - mireds[at]), 50, 600)), float(distances[at])


def _shading(data: SensorData, curve: Curve, notices: list[Notice]) -> dict[int, Array]:
    placed, tables = [_temperature_of(lamp.white, curve) for lamp in data.shading], dict[float, Array]()
    for at in sorted(range(len(placed)), key=lambda at: placed[at][1]):
        if all(abs(placed[at][0] - mireds) > _NEAREST_MIREDS for mireds in tables):
            tables[placed[at][0]] = data.shading[at].gains
        else:
            message = f"the shading of lamp {at + 1} was left out, since another lamp has the same temperature"
            notices.append(Notice("lights-left-out", message))
    return {round(1e6 / mireds): tables[mireds] for mireds in sorted(tables, reverse=True)}


def _levels(model: FittedModel, data: SensorData | None) -> tuple[Array | None, tuple[float, float] | None]:
    """From the sensor data, or else from the chart shot."""
    shot = model.capture
    if data and (data.mosaic.period != (2, 2) or len(data.mosaic.channels) != 4):
        raise CcmError(f"{spelled('sensor_data')} is for {data.mosaic}, and these pipelines take a Bayer sensor.")
    if (white := data.white_level if data else shot.white_level if shot.encoding == "raw" else None) is None:
        return None, None
    scale = 2.0 ** (16 - int(np.ceil(np.log2(white))))
    stated = shot.black_level if shot.encoding == "raw" and shot.white_level == white else None
    black = None if stated is None else np.full(4, stated)
    if data and (setting := data.nearest(None, "black")):
        levels = data.by_plane(setting, "black")
        black = np.array([levels[planes][0] for planes in data.mosaic.channels.values()])
    if (noise := data.noise(100) if data else None) is None and model.noise and stated is not None:
        profile = model.noise.scaled(100 / (model.noise.iso or 100))
        noise = profile.slope * (white - stated), profile.floor * (white - stated) ** 2
    line = None
    if noise:
        signal = np.linspace(0.01, 0.7, 70) * white
        sigma = np.sqrt(noise[0].mean() * signal + noise[1].mean())
        slope, constant = np.polyfit(np.sqrt(signal * scale), sigma * scale, 1, w=1 / sigma)
        line = round(float(constant), 1), round(float(slope), 3)
    return None if black is None else np.rint(black * scale).astype(int), line

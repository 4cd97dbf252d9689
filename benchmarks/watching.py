"""Series of nightly shots and lines of units, simulated with known faults: are they named, and only they?

Each shot is a table of a ColorChecker's patches, with 0.5% of scatter in exposure and 0.1% in each channel, and with
the error that pixel noise leaves in a mean of 400 pixels.
"""

import tempfile
import warnings
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import Data, in_parallel, publish
from ccm_cli import Model, evaluate, fit
from ccm_cli.arrays import Array
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spectra import GRID, Spectra
from ccm_cli.evaluation.line import standings
from ccm_cli.evaluation.trend import Change, Runs, stretches_of
from ccm_cli.formats.table.history import read_history
from ccm_cli.patches import PatchTable
from ccm_cli.record import CaptureRecord
from ccm_cli.workflows.inputs.sources import load_camera, load_light, load_reflectances
from ccm_cli.workflows.simulate import simulate_table

CAMERAS = ("nikon-d5100", "canon-eos-5d-mark-ii", "sony-ilce-7m3", "fujifilm-x-t3")
FAULTS = ("black_level", "nonlinearity", "noise", "exposure", "glare")
COUNTS, _PIXELS, _RUNS = 3839, 400, 60
_CENTERS = 40.0 + 60 * np.indices((4, 6)).reshape(2, -1).T[:, ::-1]


def clean_chart(camera: Spectra, lamp: str = "D50") -> PatchTable:
    table = simulate_table(camera, load_reflectances("colorchecker24-2005"), load_light(lamp), load_light("D50"))
    return replace(table, text={}, centers=_CENTERS, pixels=np.full(24, _PIXELS), full_scale=np.ones(24))


def shot(
    chart: PatchTable, random: np.random.Generator, night: int = 0, fault: str = "", size: float = 0.0
) -> PatchTable:
    """A fault is one of FAULTS, or a channel's letter."""
    gains = (
        random.normal(1, 0.005)
        * random.normal(1, 0.001, 3)
        * [1 + size * (fault in (each, "exposure")) for each in "RGB"]
    )
    assert chart.white_rgb is not None
    rgb = gains * (chart.rgb + size * (fault == "glare") * chart.white_rgb)
    noise, power = np.sqrt(1e-4 * rgb + 3e-7) * (1 + size * (fault == "noise")), 1 + size * (fault == "nonlinearity")
    rgb, noise = rgb**power + size * (fault == "black_level"), noise * power * rgb ** (power - 1)
    samples = _PIXELS * np.array([0.25, 0.5, 0.25])
    rgb, noise = random.normal(rgb, noise / np.sqrt(samples)), noise * random.normal(1, (2 * samples) ** -0.5, (24, 3))
    time = (datetime(2026, 1, 1, 2) + timedelta(days=night)).isoformat()
    record = CaptureRecord(
        f"{night}.dng", "Rig", encoding="raw", black_level=256, white_level=256 + COUNTS, time=time, serial="7"
    )
    return replace(chart, rgb=rgb, rgb_std=noise, white_rgb=chart.white_rgb * gains, source=f"{night}.csv").with_record(
        record
    )


def _rig(seed: int) -> tuple[PatchTable, PatchTable, Model, np.random.Generator]:
    random = np.random.default_rng(seed)
    chart = clean_chart(load_camera(CAMERAS[seed % len(CAMERAS)]), ("D50", "A", "D65")[seed % 3])
    return chart, (golden := shot(chart, random)), fit(golden, "wpcc", cv="none"), random


def _history(model: Model, golden: PatchTable, shots: list[PatchTable]) -> Runs:
    with tempfile.TemporaryDirectory() as folder:
        evaluate(model, shots, baseline=golden, history=Path(folder, "runs.csv"))
        return read_history(Path(folder, "runs.csv"))


def _changes(runs: Runs, count: int) -> list[Change]:
    return list(stretches_of(runs.take(np.arange(count)))[0].changes)


def steady_series(seed: int) -> tuple[bool, bool]:
    """Whether there is an alarm at the end, and whether there is one on any night."""
    chart, golden, model, random = _rig(seed)
    runs = _history(model, golden, [shot(chart, random, night) for night in range(1, _RUNS + 1)])
    alarms = [bool(_changes(runs, count)) for count in range(10, _RUNS + 1)]
    return alarms[-1], any(alarms)


def drifting_series(seed: int) -> tuple[float, float]:
    """After how many runs a ratio's drift is first named, and by how many runs its start is off after twelve."""
    chart, golden, model, random = _rig(seed)
    start, channel, rate = (
        int(random.integers(15, 45)),
        str(random.choice(list("RGB"))),
        random.choice([-0.0012, 0.0012]),
    )
    runs = _history(
        model, golden, [shot(chart, random, at, channel, rate * max(at - start + 1, 0)) for at in range(start + 12)]
    )
    wanted = {"R": ["red_ratio"], "G": ["red_ratio", "blue_ratio"], "B": ["blue_ratio"]}[channel]
    named = [
        [each for each in _changes(runs, start + after) if each.measure in wanted and each.kind == "drift"]
        for after in range(1, 13)
    ]
    if not named[-1]:
        return np.inf, np.inf
    return 1.0 + [bool(each) for each in named].index(True), abs(12.0 - named[-1][0].runs)


def _size_that_costs(fault: str, chart: PatchTable, model: Model, sign: float) -> float:
    """A mean ΔE00 of 0.5."""
    size, first = 0.003 * (1 if fault == "glare" else sign), shot(chart, np.random.default_rng(0)).rgb
    for _ in range(3):
        colors = (model.apply(rgb) for rgb in (shot(chart, np.random.default_rng(0), 0, fault, size).rgb, first))
        size *= 0.5 / float(delta_e("de00", *colors, model.white_xyz).mean())
    return size


def stepping_series(seed: int, fault: str) -> tuple[float, bool]:
    """The share of five faulty shots whose first cause it is, and whether the trend dates a step to the first."""
    chart, golden, model, random = _rig(seed)
    size = 1.0 if fault == "noise" else _size_that_costs(fault, chart, model, random.choice([-1, 1]))
    runs = _history(model, golden, [shot(chart, random, at, fault, size * (at >= 20)) for at in range(25)])
    changes = _changes(runs, 25)
    return float(np.mean(runs.texts["cause"][20:] == fault)), any(
        each.kind == "step" and each.runs == 5 for each in changes
    )


def unit_of(camera: Spectra, random: np.random.Generator, fault: str = "") -> Spectra:
    """Each channel is shifted by 0.6 nm and scaled by 1.5%, as standard deviations."""
    shifts, gains = random.normal(0, 0.6, 3), random.normal(1, 0.015, 3)
    curves = np.array(
        [
            gain * np.interp(GRID - shift, GRID, curve)
            for curve, shift, gain in zip(camera.on(), shifts, gains, strict=True)
        ]
    )
    if fault == "filter":  # whose edge is 15 to 30 nm off
        wrong = 650 + random.choice([-1, 1]) * random.uniform(15, 30)
        curves *= (1 + np.exp((GRID - 650) / 12)) / (1 + np.exp((GRID - wrong) / 12))
    if fault == "crosstalk":
        curves = (0.95 * np.eye(3) + 0.025 * (1 - np.eye(3))) @ curves
    if fault == "leak":  # from one channel into one other
        source, target = random.permutation(3)[:2]
        curves[target] += 0.05 * curves[source]
    return Spectra(camera.source, camera.names, GRID, curves)


def chart_of_unit(camera: Spectra, unit: Spectra) -> PatchTable:
    """At the exposure that suits the nominal camera."""
    chart, light = clean_chart(camera), load_light("D50").on()[0]
    assert chart.reflectance is not None and chart.white_rgb is not None
    weights: Array = unit.on() * light * chart.white_rgb[0, 1] / (camera.on() @ light)[1]
    return replace(chart, rgb=chart.reflectance @ weights.T, white_rgb=np.tile(weights.sum(axis=1), (24, 1)))


def line_of_units(seed: int, kinds: tuple[str, ...] = ("filter", "crosstalk")) -> list[tuple[str, bool]]:
    """Each unit's fault, and whether it is named."""
    random, camera = np.random.default_rng(seed), load_camera(CAMERAS[seed % len(CAMERAS)])
    faults = [str(random.choice(kinds)) for _ in range(1 + seed // 4 % 2)]
    faults = random.permutation(faults + [""] * (20 - len(faults))).tolist()
    tables = [shot(chart_of_unit(camera, unit_of(camera, random, fault)), random) for fault in faults]
    model = fit(tables[0], "wpcc", cv="none")
    found = standings(tables, model.apply, model.white_xyz)
    return [(fault, bool(each.reasons)) for fault, each in zip(faults, found, strict=True)]


def tables(data: Data, first_seed: int = 1000) -> None:
    warnings.simplefilter("ignore")

    def seeds(count: int, *more: str) -> list[tuple]:
        return [(seed, *more) for seed in range(first_seed, first_seed + count)]

    steady, drifts = np.array(in_parallel(steady_series, seeds(150))), np.array(in_parallel(drifting_series, seeds(60)))
    units = [unit for line in in_parallel(line_of_units, seeds(200)) for unit in line]
    units += [unit for line in in_parallel(partial(line_of_units, kinds=("leak",)), seeds(100)) for unit in line]

    def share(values: Array | list[bool]) -> str:
        return f"{np.sum(values)} of {len(values)}"

    rows = [
        ["Steady series of 60 runs with an alarm at their end", share(steady[:, 0]), "At most 2%"],
        ["The same, with an alarm on any night", share(steady[:, 1]), ""],
        ["A channel that drifts by 0.12% a run: named within 12 runs", share(drifts[:, 0] <= 12), "All"],
        ["The median number of runs that this takes", f"{np.median(drifts[:, 0]):g}", ""],
        ["Its start dated within 6 runs", share(drifts[:, 1] <= 6), "All"],
    ]
    for fault in FAULTS:
        first, dated = np.array(in_parallel(stepping_series, seeds(24, fault))).T
        rows.append(
            [
                f"A step in `{fault}`: the first cause of a shot; dated by `trend` after 5 runs",
                f"{first.mean():.0%}; {dated.mean():.0%}",
                "90% for the first",
            ]
        )
    for fault, words, aim in (
        ("filter", "with a wrong infrared filter", "All"),
        ("crosstalk", "with 5% of crosstalk among all channels", "All"),
        ("leak", "with 5% of one channel in one other", "All"),
        ("", "that are good", "Under 1%"),
    ):
        rows.append([f"Units {words}, named as outliers", share([named for own, named in units if own == fault]), aim])
    publish("watching", ["Measure", "Result", "Aim"], rows)

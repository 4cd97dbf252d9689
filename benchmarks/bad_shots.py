"""Simulated chart shots with one fault each, against what ccm says of them."""

from collections.abc import Callable

import numpy as np

from benchmarks.common import Data, in_parallel, publish
from benchmarks.lights import without_in_prior
from benchmarks.samples import LAMPS, WEIGHTS, WHITE
from ccm_cli.arrays import Array
from ccm_cli.capture.finding.grid import Grid
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.measuring.measure import measure
from ccm_cli.capture.synthetic import Sensor, chart_picture, expose
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.record import CameraSettings
from ccm_cli.workflows.inputs.references import load_chart
from ccm_cli.workflows.inputs.sources import load_light

SIZE = (240, 340)
CODES = {
    "Glare": ("glare", "tinted-glare"),
    "Slope": ("uneven-light",),
    "Shadow": ("cast-shadow",),
    "Black level": ("black-level",),
    "Mixed light": ("mixed-light",),
    "Flicker": ("flicker",),
    "Curved response": ("nonlinear",),
    "Fading": ("faded-chart",),
}


def shot(
    camera: Array, lamp: str, chart: Array, fault: str | None, random: np.random.Generator
) -> tuple[Frame, Array, float]:
    """The frame, its patches' centers, and the mean ΔE00 by which the fault moves them at the same mean exposure."""
    uniform, turn = random.uniform, random.uniform(0, 2 * np.pi)
    y, x = np.mgrid[-1 : 1 : SIZE[0] * 1j, -1 : 1 : SIZE[1] * 1j][..., None]
    along, exposure = x * np.cos(turn) + y * np.sin(turn), uniform(0.5, 0.75)
    # No two copies of a chart are alike, and no light is quite even or free of glare.
    chart = chart * random.normal(1, 0.01, (24, 1)) * (1 + random.normal(0, 0.01, (24, 1)) * np.linspace(-1, 1, 31))
    light, veil, noise = 1 + uniform(0, 0.03) * x, uniform(0, 0.004), random.normal(1, 0.005, (24, 3))

    def response_to(name: str) -> Array:
        response = camera * load_light(name).bands()[0]
        return np.asarray(exposure * response / response.sum(axis=1).max())

    def picture(name: str = lamp, spectra: Array = chart) -> Array:
        response = response_to(name)
        white = response.sum(axis=1)
        return np.asarray(chart_picture(spectra @ response.T * noise, white, (4, 6), SIZE)[0] * light + veil * white)

    def faded() -> Array:
        amounts = uniform(0.1, 0.4) * uniform(0.7, 1.3, (24, 1)) * (np.arange(24) < 18)[:, None]
        grayer, thinner = chart + amounts * (chart.mean(axis=1, keepdims=True) - chart), chart ** (1 - amounts / 2)
        return picture(spectra=grayer if random.random() < 0.5 else thinner)

    def curved() -> Array:
        if random.random() < 0.5:
            return np.asarray(clean ** (1 + random.choice([-1, 1]) * uniform(0.05, 0.25)))
        bright, start = clean * uniform(1, 1.25) / exposure, uniform(0.4, 0.7)
        return np.where(bright > start, start + (0.95 - start) * np.tanh((bright - start) / (0.95 - start)), bright)

    clean, white = picture(), response_to(lamp).sum(axis=1)
    faults: dict[str | None, Callable[[], Array]] = {
        None: lambda: clean,
        "Glare": lambda: clean + uniform(0.005, 0.08) * white * random.normal(1, 0.08, 3),
        "Slope": lambda: clean * (1 + uniform(0.05, 0.3) * along),
        "Shadow": lambda: clean * (1 - uniform(0.15, 0.6) * np.clip((along - uniform(-0.1, 0.3)) / 0.08, 0, 1)),
        "Black level": lambda: clean + random.choice([-1, 1]) * uniform(0.003, 0.012),
        "Mixed light": lambda: (
            clean
            + uniform(0.15, 0.7) * np.clip(0.5 + along / 2, 0, 1) * (picture("D65" if lamp == "A" else "A") - clean)
        ),
        "Flicker": lambda: clean * (1 + uniform(0.04, 0.25) * np.sin(np.pi * uniform(1.2, 5) * y + turn)),
        "Curved response": curved,
        "Fading": faded,
    }
    spoiled, centers = faults[fault](), chart_picture(np.ones((24, 3)), white, (4, 6), SIZE)[1]
    before, after = (each[tuple(centers.round().astype(int).T[::-1])] for each in (clean, spoiled))
    to_xyz, scale = np.linalg.lstsq(before, chart @ WEIGHTS.T)[0], np.median(before / after)
    cost = float(delta_e("de00", scale * after @ to_xyz, before @ to_xyz, WHITE).mean())
    return expose(spoiled, Sensor(), CameraSettings(), random), centers, cost


def reported(data: Data, camera: str, fault: str | None, seed: int) -> tuple[float, list[str]]:
    """The fault's cost, and the warnings about the shot as a whole, in the order in which they are given."""
    random, chart = (
        np.random.default_rng([seed, *f"{camera}{fault}".encode()]),
        load_chart("colorchecker24-2005", None, None)[0],
    )
    # The reference holds X-Rite's colors, and the chart in the shot is BabelColor's average of 30 copies.
    spectra = data.surfaces("colorchecker24_babelcolor").on()
    frame, centers, cost = shot(data.camera(camera).on(hold_ends=False), LAMPS[seed % 3], spectra, fault, random)
    with without_in_prior(camera):
        grid = Grid.through(chart.layout.positions, centers)
        notices = measure(frame, grid, chart, frame.saturation, np.zeros(24)).notices()
    about_the_shot = {"unexplained", *(code for codes in CODES.values() for code in codes)}
    return cost, [notice.code for notice in notices if notice.code in about_the_shot]


def confusion(data: Data, half: int = 1) -> None:
    """The settings were chosen on `half` 0 of the cameras."""
    cameras, rows = data.jiang_cameras[half::2], []
    for fault in (*CODES, None):
        cases = [(data, camera, fault, seed) for seed in range(6 if fault else 15) for camera in cameras][:200]
        firsts = [codes[0] if codes else "" for cost, codes in in_parallel(reported, cases) if cost >= 1 or not fault]
        counts = [sum(code in codes for code in firsts) for codes in (*CODES.values(), ("unexplained",), ("",))]
        right = counts[list(CODES).index(fault) if fault else -1] / len(firsts)
        rows.append([fault or "None", *(count or "" for count in counts), f"{right:.0%}"])
    publish("bad-shots", ["Fault", *CODES, "Unexplained", "No warning", "Right"], rows)

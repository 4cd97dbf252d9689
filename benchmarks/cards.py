"""Simulated memory cards for `correct --carry`: one with pixels, and many with only what the sorting looks at."""

import functools
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import ccm_cli
from benchmarks.common import Data, publish
from ccm_cli.arrays import Array
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.colorimetry.cielab import lab_to_xyz
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import D50
from ccm_cli.colorimetry.spectra import Spectra
from ccm_cli.record import CameraSettings
from ccm_cli.workflows.correct.setups import Exposure, choose_charts
from ccm_cli.workflows.correct.survey import Look
from ccm_cli.workflows.inputs.sources import load_camera, load_light, load_reflectances
from ccm_cli.workflows.simulate import SimulatedCamera, simulate_table

CHART_NAME, SIZE = "colorchecker24-2005", (160, 240)
REGIONS = [
    {"name": str(at), "x": 5 + 20 * (at % 12), "y": 5 + 20 * (at // 12), "width": 10, "height": 10} for at in range(96)
]
_SHUTTER = {"D65": 1 / 250, "F11": 1 / 30, "A": 1.0}  # for a well-exposed chart at ISO 100 and f/8
_LAMPS = ("A", "F2", "F11", "D50", "D65", "D75")


@dataclass(frozen=True)
class Take:
    name: str
    subject: str  # chart, samples or dark
    light: str
    seconds: float  # after the start of the shoot
    serial: str = "1"
    stops: float = 0.0  # by the shutter
    iso: float = 100
    f_number: float = 8
    glare: float = 0.0
    balance: str | None = None  # the lamp that the white balance is fixed for
    flash: bool = False


def _timed(seconds: float, **settings: object) -> CameraSettings:
    time = datetime(2026, 5, 4, 10) + timedelta(seconds=seconds)
    clock = {"date": f"{time:%Y:%m:%d %H:%M:%S}", "fraction": f"{time:%f}"[:2]}
    return CameraSettings("Simulated", "camera", **clock, **settings)  # type: ignore[arg-type]


def _body(camera: Spectra, serial: str) -> Spectra:
    """Each serial number's filters lie a nanometer further along, and its red is weaker."""
    wavelengths, step = camera.wavelengths, int(serial) - 1
    shifted = np.array([np.interp(wavelengths - step, wavelengths, curve) for curve in camera.values])
    return replace(camera, values=shifted * [[0.96**step], [1], [1]])


def shoot(folder: Path, takes: Sequence[Take], camera: Spectra | None = None) -> None:
    for take in takes:
        body = _body(camera or load_camera("nikon-d5100"), take.serial)
        lit, set_for = (
            SimulatedCamera(body, load_light(lamp), 0.7) for lamp in (take.light, take.balance or take.light)
        )
        white, picture = lit.weights.sum(axis=1), np.zeros((*SIZE, 3))
        if take.subject == "chart":
            picture = chart_picture(load_reflectances(CHART_NAME).on() @ lit.weights.T, white, (4, 6), SIZE)[0]
        elif take.subject == "samples":
            colors = load_reflectances("cie-99").on()[:96] @ lit.weights.T
            picture = colors.reshape(8, 12, 3).repeat(20, axis=0).repeat(20, axis=1)
        shutter, gain = _SHUTTER.get(take.light, 0.01) * 2**take.stops, take.iso / 100
        hot = np.random.default_rng(int(take.serial)).random((*SIZE, 1)) < 0.002
        light = (picture + take.glare * white) * 2**take.stops * (8 / take.f_number) ** 2
        frame = lit.shoot(gain * (light + shutter * (0.005 + 0.1 * hot)), round(100 * take.seconds))
        about = {"iso": take.iso, "exposure_s": shutter, "f_number": take.f_number, "flash": take.flash}
        settings = _timed(take.seconds, serial=take.serial, **about)
        lit.write(folder / take.name, replace(frame, settings=settings, as_shot_white=set_for.weights.sum(axis=1)))


def sample_error(pictures: Sequence[Path]) -> Array:
    """For each, the mean ΔE00 of the samples from their true colors."""
    true = simulate_table(load_camera("nikon-d5100"), load_reflectances("cie-99"), load_light("D50")).xyz[:96]
    with warnings.catch_warnings(action="ignore", category=ccm_cli.CcmWarning):
        rows = ccm_cli.measure(list(pictures), REGIONS, jobs=1)
    lab = np.array([[row[name] for name in "Lab"] for row in rows]).reshape(len(pictures), -1, 3)
    return np.array([delta_e("de00", lab_to_xyz(each, D50), true, D50).mean() for each in lab])


# Two bodies, three lights, changing exposure, dark frames, and one chart shot last. A name starts with its set-up.
WHOLE_CARD = (
    Take("a_chart.dng", "chart", "D65", 0),
    Take("a1.dng", "samples", "D65", 20, stops=-1),
    Take("a2.dng", "samples", "D65", 45, stops=-2, iso=400),
    Take("b_chart.dng", "chart", "D65", 10, "2", glare=0.02),
    Take("b1.dng", "samples", "D65", 30, "2", f_number=11),
    Take("b2.dng", "samples", "D65", 50, "2"),
    Take("c1.dng", "samples", "F11", 1500),
    Take("c2.dng", "samples", "F11", 1520, stops=-1.5),
    Take("c_chart.dng", "chart", "F11", 1535),
    Take("d_chart.dng", "chart", "A", 3000),
    Take("d1.dng", "samples", "A", 3030),
    Take("d2.dng", "samples", "A", 3050, f_number=16),
    Take("dark1.dng", "dark", "A", 3100),
    Take("dark2.dng", "dark", "A", 3110),
)


def by_hand(card: Path, out: Path, frames: Sequence[str]) -> Array:
    """Their errors after `calibrate` and `apply --match-exposure` for each set-up, with its dark frames."""
    from ccm_cli.cli.main import run

    for set_up in sorted({name[0] for name in frames}):
        darks = sorted(card.glob("dark*")) if set_up == "d" else []
        table = ccm_cli.extract(card / f"{set_up}_chart.dng", CHART_NAME, dark=darks or None)
        ccm_cli.fit(table, cv="none").save(model := out / f"{set_up}.json")
        own = [str(card / name) for name in frames if name[0] == set_up]
        options = ["--match-exposure", "--exposure=chart", "--jobs=1", "-q", *(f"--dark={path}" for path in darks)]
        assert run(["apply", str(model), *own, "-o", str(out), *options]) == 0
    return sample_error([(out / name).with_suffix(".tif") for name in frames])


def against_sorting_by_hand(data: Data) -> None:
    rows, frames = [], [take.name for take in WHOLE_CARD if take.subject == "samples"]
    for name in ("nikon_d5100_npl", *data.jiang_cameras[::9]):
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            card, out = Path(folder, "card"), Path(folder, "out")
            shoot(card, WHOLE_CARD, data.camera(name))
            charts = {
                Path(row["capture"]).name: row["chart"]
                for row in ccm_cli.correct_folder(card, out, CHART_NAME, carry=True)
            }
            right = sum(charts[frame] == str(card / f"{frame[0]}_chart.dng") for frame in frames)
            ours, theirs = (
                sample_error([(out / each).with_suffix(".tif") for each in frames]),
                by_hand(card, Path(folder, "hand"), frames),
            )
        rows.append(
            [name, f"{right} of {len(frames)}", ours.mean(), theirs.mean(), f"{(ours / theirs).max() - 1:+.1%}"]
        )
    publish("whole-card", ["Camera", "Right chart", "`--carry`", "By hand", "Worst frame against by hand"], rows)


@functools.cache
def _whites() -> dict[str, Array]:
    return {lamp: SimulatedCamera(load_camera("nikon-d5100"), load_light(lamp)).weights.sum(axis=1) for lamp in _LAMPS}


def random_shoot(
    random: np.random.Generator,
    *,
    fixed_balance: bool,
    pause: float,
    lamps: Sequence[str] = _LAMPS,
    tints: Array | None = None,
) -> Iterator[tuple[str, Exposure]]:
    """Each exposure after its lamp. `pause` is the usual time between set-ups, and `tints`, (n, 3), are subjects'."""
    whites = _whites()
    seconds, number, tints = 0.0, 0, np.ones((1, 3)) if tints is None else tints
    for lamp in random.choice(lamps, random.integers(2, len(lamps)), replace=False).tolist():
        subjects = ["chart"] * random.choice([1, 1, 2]) + ["frame"] * random.integers(1, 12)
        for subject in subjects[:: random.choice([1, 1, 1, -1])]:
            seconds, number = seconds + random.lognormal(np.log(12), 0.8), number + 1
            recorded = whites["D50"] if fixed_balance else whites[lamp] * random.lognormal(0, 0.015, 3)
            brightest = tuple(whites[lamp] * random.choice(tints))
            look = Look(str(number), _timed(seconds, iso=100, exposure_s=0.01), "raw", "", tuple(recorded), brightest)
            white = whites[lamp] * random.lognormal(0, 0.003, 3) if subject == "chart" else None
            yield lamp, Exposure(Path(f"{number}.dng"), look, white, random.uniform(0.8, 1.2))
        seconds += pause * random.lognormal(0, 0.5)


def outcomes(shoot: Sequence[tuple[str, Exposure]]) -> Array:
    """How many frames got the right light, the right one in doubt, a wrong one in doubt, and a wrong one in silence."""
    lamps, counts = {each.path: lamp for lamp, each in shoot}, np.zeros(4)
    for path, choice in choose_charts([each for _, each in shoot]).items():
        counts[int(bool(choice.doubts)) if lamps[path] == lamps[choice.chart] else 3 - bool(choice.doubts)] += 1
    return counts


def without_each_set_ups_charts(shoot: Sequence[tuple[str, Exposure]]) -> Iterator[list[tuple[str, Exposure]]]:
    for gone in dict.fromkeys(lamp for lamp, _ in shoot):
        yield [(lamp, each) for lamp, each in shoot if lamp != gone or each.white is None]


def sorting(data: Data) -> None:
    camera, rows = SimulatedCamera(load_camera("nikon-d5100"), load_light("D65")), []
    scenes = (np.load(path)["reflectance"] @ camera.weights.T for path in sorted(data.folder.glob("scenes/*.npz")))
    tints = np.array([np.percentile(scene, 99, axis=(0, 1)) for scene in scenes]) / camera.weights.sum(axis=1)
    for fixed in (False, True):
        for pause in (600, 60, 0):
            random = np.random.default_rng([7, fixed, pause])
            shoots = [list(random_shoot(random, fixed_balance=fixed, pause=pause, tints=tints)) for _ in range(200)]
            whole = sum(map(outcomes, shoots), np.zeros(4))
            cut = sum((outcomes(each) for shoot in shoots for each in without_each_set_ups_charts(shoot)), np.zeros(4))
            shares = *whole / whole.sum(), cut[3] / cut[2:].sum()
            rows.append(["Fixed" if fixed else "Automatic", f"{pause} s", *(f"{share:.1%}" for share in shares)])
    header = ["White balance", "Pause", "Right", "Right, in doubt", "Wrong, in doubt", "Wrong, in silence"]
    publish("sorting", [*header, "A chart is missing: wrong frames in silence"], rows)

"""Vazquez-Corral, Connah and Bertalmío (2014): Tables 1 to 9."""

import numpy as np

from benchmarks.common import Data, in_parallel, publish
from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spectra import Spectra
from ccm_cli.models.method import Fit
from ccm_cli.models.registry import fit_stages
from ccm_cli.models.training import Training, prepare
from ccm_cli.transform.chain import apply_chain
from ccm_cli.workflows.inputs.sources import load_spec

_METRICS = ("de76", "de00")
_SINGLE_LIGHTS = ("D65", "A", "F2")
_TRAINING_SIGNALS = 3000
_SUMMARIES = {"min": np.min, "max": np.max, "mean": np.mean, "median": np.median}
# The paper's least squares and spherical sampling, as the minimum, maximum, mean and median over its cameras.
_PAPER = {
    "1: ΔE76, pooled lights": ("1.78/10.94/3.03/2.58", "1.78/10.58/2.93/2.47"),
    "2: ΔE00, pooled lights": ("1.12/7.33/1.88/1.50", "1.12/7.13/1.82/1.50"),
    "4: ΔE76, daylight": ("1.06/6.98/1.84", "1.06/6.82/1.82"),
    "4: ΔE76, incandescent": ("0.98/6.31/1.65", "0.98/6.17/1.63"),
    "4: ΔE76, fluorescent": ("1.01/4.53/1.71", "1.01/4.33/1.67"),
    "5: ΔE00, daylight": ("0.67/4.57/1.12", "0.67/4.41/1.11"),
    "5: ΔE00, incandescent": ("0.55/4.31/0.95", "0.55/4.22/0.93"),
    "5: ΔE00, fluorescent": ("0.49/2.54/0.81", "0.49/2.42/0.80"),
    "6: S-CIELAB, Yasuma scenes": ("1.25/7.15/1.84/1.51", "1.17/6.77/1.70/1.37"),
    "7: CID × 100, Yasuma scenes": ("0.61/13.77/1.66/0.98", "0.53/12.88/1.36/0.77"),
}
_PAPER_MATRIX_SAMPLING = ((2.9555, 2.9270), (1.8316, 1.8245))
_PAPER_GAINS = {"ΔE76": 3.42, "ΔE00": 2.87, "S-CIELAB": 6.90, "CID": 13.50}
_PAPER_SENSORS = {
    "ΔE76": ("1.03/0.20/0.33", "1.43/0.30/-0.04"),
    "S-CIELAB": ("0.31/0.08/0.94", "0.36/0.01/-0.38"),
    "CID": ("0.40/0.15/0.55", "0.47/0.11/-0.39"),
}


def _fit(data: Training, spec: str) -> Fit:
    return fit_stages(data, load_spec(spec))


def split_errors(signals: Training, specs: list[str], metric: str, seed: int) -> list[float]:
    """Each model's mean error on a random tenth, after training on (at most some thousands of) the rest."""
    order, tenth = np.random.default_rng(seed).permutation(len(signals)), len(signals) // 10
    test, training = signals.rows(order[:tenth]), signals.take(order[tenth:][:_TRAINING_SIGNALS])
    return [float(test.errors(metric, apply_chain(_fit(training, spec).stages, test.rgb)).mean()) for spec in specs]


def pooled_signals(data: Data, camera: str) -> Training:
    return prepare(data.simulate(camera, "sfu_1995", str(data.folder / "illuminants" / "sfu_102.csv")))


def _sensor_gain(sensitivities: Spectra, signals: Training, fit: Fit) -> Array:
    """(2, 3): how much nearer the fit's sensors are to the observer than least squares', in L1 and L2."""
    observer, distances = datasets.observer().on().T, []
    for stages in (_fit(signals, "lcc").stages, fit.stages):
        sensors = apply_chain(stages, sensitivities.on(hold_ends=False).T)
        misses = sensors * observer[:, 1].sum() / sensors[:, 1].sum() - observer
        distances.append([np.abs(misses).sum(axis=0), np.linalg.norm(misses, axis=0)])
    return np.subtract(*distances)


def _one_camera(data: Data, camera: str, seed: int) -> dict[str, Array]:
    sphere, sensitivities = f"spherical,camera={data.camera_file(camera)},objective=", data.camera(camera)
    pooled = pooled_signals(data, camera)
    variants = ("lcc", sphere + "{}", "spherical,search=matrix,objective={}", sphere + "{},refine=true")
    errors = [split_errors(pooled, [spec.format(metric) for spec in variants], metric, seed) for metric in _METRICS]
    single = [prepare(data.simulate(camera, "sfu_1995", light)) for light in _SINGLE_LIGHTS]
    pairs = [row[:2] for row in errors] + [
        np.mean([split_errors(signals, ["lcc", sphere + metric], metric, repeat) for repeat in range(5)], axis=0)
        for metric in _METRICS
        for signals in single
    ]
    sample = pooled.take(np.random.default_rng(seed).permutation(len(pooled))[:_TRAINING_SIGNALS])
    sensors = [_sensor_gain(sensitivities, sample, _fit(sample, sphere + "de76"))]

    scenes = data.folder / "scenes"
    for objective, scale in (
        ("scielab", 1),
        (f"cid,cid_table={data.folder / 'metrics' / 'lab2000hl_ab_table.npz'}", 100),
    ):
        fit = _fit(pooled, f"{sphere}{objective},scenes={scenes}")
        pairs.append([scale * fit.details.scenes.means[name] for name in ("least_squares", "held_out")])
        sensors.append(_sensor_gain(sensitivities, pooled, fit))
    return {"pairs": np.array(pairs), "pooled": np.array(errors), "sensors": np.array(sensors)}


def _joined(values: Array) -> str:
    return "/".join(f"{value:.2f}" for value in values)


def tables(data: Data) -> None:
    results = in_parallel(_one_camera, [(data, camera, seed) for seed, camera in enumerate(data.jiang_cameras)])
    pairs, pooled, sensors = (np.array([result[key] for result in results]) for key in ("pairs", "pooled", "sensors"))
    spread = np.stack([summary(pairs, axis=0) for summary in _SUMMARIES.values()], axis=-1)
    rows = [
        [name, paper[0], _joined(ours[0]), paper[1], _joined(ours[1])]
        for (name, paper), ours in zip(_PAPER.items(), spread, strict=True)
    ]
    header = ["Table", "Least squares: paper", "ours", "Spherical: paper", "ours"]
    publish("spherical-errors", header, rows)

    means = pooled.mean(axis=0)
    rows = [
        [name, paper[0], ours[2], paper[1], ours[1], ours[3], f"{1 - ours[3] / ours[0]:.1%}"]
        for name, paper, ours in zip(("ΔE76", "ΔE00"), _PAPER_MATRIX_SAMPLING, means, strict=True)
    ]
    header = [
        "",
        "Matrix sampling: paper",
        "ours",
        "Spherical: paper",
        "ours",
        "With refine",
        "Its gain over least squares",
    ]
    publish("spherical-3", header, rows, 3)

    overall = pairs.mean(axis=0)[[0, 1, -2, -1]]
    gains = [
        ["paper", *(f"{gain:.1f}%" for gain in _PAPER_GAINS.values())],
        ["ours", *(f"{1 - new / old:.1%}" for old, new in overall)],
    ]
    publish("spherical-8", ["", *_PAPER_GAINS], gains)

    rows = [
        [name, paper[0], _joined(ours[0]), paper[1], _joined(ours[1])]
        for (name, paper), ours in zip(_PAPER_SENSORS.items(), sensors.mean(axis=0), strict=True)
    ]
    publish("spherical-9", ["Objective", "L1: paper", "ours", "L2: paper", "ours"], rows)

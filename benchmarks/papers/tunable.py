"""Yamakabe, Monno, Tanaka and Okutomi: Table 1."""

import numpy as np

from benchmarks.common import Data, predict, publish
from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import space_named
from ccm_cli.colorimetry.spectra import GRID, Spectra
from ccm_cli.formats.table.npz import read_scenes
from ccm_cli.patches import PatchTable
from ccm_cli.workflows.inputs.sources import load_light
from ccm_cli.workflows.simulate import simulate_table

# By σ: the paper's linear, polynomial and tunable RMSE on the chart, then on its scenes.
_TABLE_1 = {
    0: ("6.37/4.81/4.81", "11.30/10.65/10.65"),
    2: ("9.91/9.24/9.17", "13.61/13.24/13.29"),
    4: ("16.45/16.49/16.13", "18.91/19.00/18.83"),
    6: ("23.62/24.17/23.41", "25.40/25.92/25.32"),
    8: ("31.00/31.99/30.81", "32.37/33.30/32.25"),
    10: ("38.43/39.88/38.23", "39.57/40.94/39.44"),
}


def shoot(data: Data, surfaces: Spectra) -> PatchTable:
    """The paper's camera under A, with white's largest channel at 255, and targets under D65."""
    return simulate_table(data.camera("jiang_olympus_e_pl2"), surfaces, load_light("A"), load_light("D65"), 255)


def monte_carlo(spec: str, training: PatchTable, test: PatchTable, sigma: float, repeats: int) -> float:
    """The root of the mean squared error length, in linear sRGB × 255."""
    assert test.xyz is not None and test.white_xyz is not None
    noisy = test.rgb + np.random.default_rng(0).normal(0, sigma, (repeats, *test.rgb.shape))
    misses: Array = (predict(spec, training, noisy) - test.xyz) @ space_named("srgb-linear").from_xyz(
        test.white_xyz[0]
    ).T
    return float(255 * np.sqrt(np.mean(np.sum(misses**2, axis=-1))))


def table(data: Data) -> None:
    chart = shoot(data, data.surfaces("colorchecker_sg_96"))
    pixels = [scene.reflectance[::2, ::2].reshape(-1, len(GRID)) for scene in read_scenes(data.folder / "scenes")]
    scenes = [shoot(data, Spectra("scene", ("",) * len(each), GRID, each)) for each in pixels]
    rows = []
    for sigma, papers in _TABLE_1.items():
        specs = ("lcc,offset=true", "pcc-2,offset=true", f"tcc,sigma={sigma}", f"tcc,sigma={sigma},method=direct")
        row: list[object] = [sigma]
        for paper, tests, repeats in zip(papers, ([chart], scenes), (2000, 4), strict=True):
            ours = [np.mean([monte_carlo(spec, chart, test, sigma, repeats) for test in tests]) for spec in specs]
            row += [paper, "/".join(f"{value:.2f}" for value in ours[:3]), ours[3]]
        rows.append(row)
    header = [f"{name}: {side}" for name in ("Chart", "Scenes") for side in ("paper", "ours", "direct")]
    publish("tunable-1", ["σ", *header], rows)

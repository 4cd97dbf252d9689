"""Mackiewicz, Andersen and Finlayson (2016): Tables 1 to 3, and Figures 8 to 10."""

import itertools
from collections.abc import Iterable

import numpy as np

from benchmarks.common import Data, held_out, in_parallel, publish
from ccm_cli.colorimetry.statistics import Stats
from ccm_cli.formats.table.tables import read_table

MODELS = ("lcc", "pcc-2", "pcc-3", "lut", "rpcc-2", "rpcc-3", "hppcc", "nhppcc-4", "nhppcc-6")
REAL = {"D70": "mackiewicz_nikon_d70_sg96.csv", "SD15": "mackiewicz_sigma_sd15_sg96.csv"}
_CAMERAS = {"Sony": "sony_dxc_930", "Nikon": "nikon_d5100_npl", "Foveon": "foveon_iset"}
_SETS = {"SG": ("colorchecker_sg_96", "loo"), "DC": ("colorchecker_dc_180", "loo"), "SFU": ("sfu_1995", 10)}
_LIGHTS = ("D65", "A", "F11")

# The paper's mean, median and 95th percentile, in the order of MODELS.
TABLE_3 = {
    "D70": (
        "2.5/2.3/5.1 2.1/1.8/4.8 1.7/1.6/3.1 1.7/1.4/4.4 1.9/1.7/4.0 1.6/1.3/3.4 2.5/2.1/6.0 2.0/1.8/4.3 1.9/1.7/3.9"
    ),
    "SD15": "5.2/4.0/16 3.9/3.2/9.4 3.1/2.3/7.0 4.3/3.3/12 3.8/2.8/8.7 3.2/2.4/9.1 5.0/3.2/17 3.9/3.0/10 3.5/2.6/9.1",
}
_TABLE_1 = {
    "Sony": (
        "4.8/3.2/18 4.0/2.7/11 3.2/2.2/7.5 2.7/1.9/7.3 2.8/1.8/8.7 2.6/1.6/8.1 3.8/2.2/14 3.4/2.3/13 3.2/2.0/10",
        "3.9/2.1/14 3.1/1.8/10 2.4/1.3/7.7 1.8/1.0/6.7 2.4/1.3/8.5 2.2/1.3/7.5 2.8/1.4/10 2.7/1.5/9.6 2.6/1.2/9.5",
        "2.6/1.4/7.5 2.4/1.4/7.2 1.9/1.2/6.5 1.5/1.0/5.0 2.1/1.2/7.0 1.8/1.2/6.1 3.6/1.8/14 2.4/1.5/7.4 2.3/1.4/7.6",
    ),
    "Nikon": (
        "2.7/2.2/6.3 2.2/1.7/5.2 1.7/1.2/4.2 1.5/1.1/4.7 1.7/1.4/4.3 1.5/1.1/3.9 2.7/1.9/8.6 2.0/1.7/4.6 1.8/1.4/4.2",
        "2.4/1.6/6.8 1.8/1.2/5.0 1.4/1.0/4.0 1.1/0.9/3.1 1.5/1.1/4.2 1.3/0.9/3.6 2.0/1.5/5.6 1.7/1.3/4.9 1.6/1.2/4.0",
        "2.0/1.5/5.8 1.7/1.2/4.6 1.4/1.1/3.9 1.3/0.9/3.6 1.5/1.1/4.2 1.4/1.1/4.0 2.0/1.6/5.7 1.7/1.3/4.5 1.7/1.3/4.5",
    ),
    "Foveon": (
        "4.0/3.6/10 2.9/2.4/6.8 2.2/1.6/5.8 3.4/2.7/9.9 3.0/2.3/7.1 2.0/1.6/5.1 4.9/2.7/19 2.9/2.2/8.0 2.8/1.9/8.3",
        "3.6/2.5/10 2.9/2.2/8.6 2.1/1.6/6.3 2.7/1.7/8.7 2.9/1.8/7.0 2.2/1.4/6.4 5.4/3.4/18 2.4/1.6/7.3 2.4/1.5/7.1",
        "2.5/1.6/7.3 2.2/1.7/5.7 1.9/1.5/5.0 2.0/1.4/5.2 2.0/1.4/5.5 1.9/1.4/5.0 3.3/2.2/9.2 2.1/1.6/5.2 2.0/1.5/5.3",
    ),
}
_TABLE_2 = {
    "lcc": "2.3/1.7/6.2 1.7/1.2/5.0 1.3/0.8/3.7",
    "nhppcc-4": "1.8/1.3/5.0 1.5/1.0/4.3 1.1/0.7/3.2",
    "nhppcc-6": "1.8/1.3/4.9 1.4/1.0/4.2 1.0/0.7/3.1",
}


def _cell(*stats: Stats) -> str:
    mean, median, p95 = np.mean([(each.mean, each.median, each.p95) for each in stats], axis=0)
    return f"{mean:.2f}/{median:.2f}/{p95:.1f}"


def _beside(names: Iterable[str]) -> list[str]:
    return [f"{name}: {side}" for name in names for side in ("paper", "ours")]


def _simulated(
    data: Data, camera: str, surfaces: str, light: str, specs: tuple[str, ...], cv: str | int
) -> list[Stats]:
    return held_out(data.simulate(camera, surfaces, light), specs, cv, "deuv")


def real_cameras(data: Data) -> None:
    ours = in_parallel(
        held_out, [(read_table(data.folder / "patches" / file), MODELS, "loo", "deuv") for file in REAL.values()]
    )
    columns = [
        column for name, stats in zip(REAL, ours, strict=True) for column in (TABLE_3[name].split(), map(_cell, stats))
    ]
    publish("hue-plane-3", ["Model", *_beside(REAL)], zip(MODELS, *columns, strict=True))


def _on_all_sets(data: Data, specs: tuple[str, ...]) -> dict[tuple[str, str], list[Stats]]:
    pairs = list(itertools.product(_CAMERAS, _SETS))
    cases = [(data, _CAMERAS[camera], _SETS[name][0], "D65", specs, _SETS[name][1]) for camera, name in pairs]
    return dict(zip(pairs, in_parallel(_simulated, cases), strict=True))


def simulated_cameras(data: Data) -> None:
    ours, rows = _on_all_sets(data, MODELS), []
    for camera, index in itertools.product(_CAMERAS, range(len(MODELS))):
        pairs = [
            (paper.split()[index], _cell(ours[camera, name][index]))
            for name, paper in zip(_SETS, _TABLE_1[camera], strict=True)
        ]
        rows.append([camera, MODELS[index], *itertools.chain(*pairs)])
    publish("hue-plane-1", ["Camera", "Model", *_beside(_SETS)], rows)


def regions(data: Data) -> None:
    counts = range(1, 11)
    ours = _on_all_sets(data, tuple(f"nhppcc-{count}" for count in counts))
    rows = [[*pair, *(each.mean for each in stats)] for pair, stats in ours.items()]
    publish("hue-plane-regions", ["Camera", "Set", *(f"K = {count}" for count in counts)], rows)


def many_cameras(data: Data) -> None:
    cameras, specs = data.jiang_cameras, tuple(_TABLE_2)
    results = in_parallel(
        _simulated, [(data, camera, "sfu_1995", light, specs, 5) for light in _LIGHTS for camera in cameras]
    )
    by_light = [results[start : start + len(cameras)] for start in range(0, len(results), len(cameras))]
    rows = []
    for index, spec in enumerate(specs):
        pairs = zip(
            _TABLE_2[spec].split(), (_cell(*(stats[index] for stats in light)) for light in by_light), strict=True
        )
        wins = sum(stats[index].mean < stats[0].mean for stats in results)
        rows.append([spec, *itertools.chain(*pairs), f"{wins} of {len(results)}" if index else ""])
    publish("hue-plane-2", ["Model", *_beside(_LIGHTS), "Beats lcc"], rows)

"""The shared data sets, running on all cores, and writing tables into the docs."""

import functools
import multiprocessing
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spectra import Spectra
from ccm_cli.colorimetry.statistics import Stats
from ccm_cli.models.training import prepare
from ccm_cli.models.validation import train
from ccm_cli.patches import PatchTable
from ccm_cli.transform.chain import apply_chain
from ccm_cli.workflows.compare import compare
from ccm_cli.workflows.fitting.table import FitOptions
from ccm_cli.workflows.inputs.sources import load_camera, load_lights, load_reflectances, load_spec
from ccm_cli.workflows.parallel import Workers, core_count
from ccm_cli.workflows.simulate import simulate_table

DOCS = Path(__file__).parents[1] / "docs"
_surfaces = functools.cache(load_reflectances)


@dataclass(frozen=True)
class Data:
    """The folder of real data, which is not part of the project."""

    folder: Path

    @classmethod
    def from_arguments(cls) -> "Data":
        folder = Path(sys.argv[1]).resolve()
        if not (folder / "cameras").is_dir():
            sys.exit(f"{folder} is not the data folder. Give it to make as DATA=...")
        return cls(folder)

    @property
    def jiang_cameras(self) -> list[str]:
        return sorted(path.stem for path in (self.folder / "cameras").glob("jiang_*.csv"))

    def camera_file(self, name: str) -> str:
        return str(self.folder / "cameras" / f"{name}.csv")

    def camera(self, name: str) -> Spectra:
        return load_camera(self.camera_file(name))

    def surfaces(self, name: str) -> Spectra:
        paths = (self.folder / part / f"{name}.csv" for part in ("reflectances", "subjects"))
        return _surfaces(next((str(path) for path in paths if path.exists()), name))

    def simulate(self, camera: str, surfaces: str, light: str, reference: str | None = None) -> PatchTable:
        reference_light = load_lights(reference) if reference else None
        return simulate_table(self.camera(camera), self.surfaces(surfaces), load_lights(light), reference_light)


def held_out(table: PatchTable, specs: Sequence[str], cv: str | int, metric: str) -> list[Stats]:
    with Workers(1) as workers:
        rows = compare(table, [(spec, load_spec(spec)) for spec in specs], FitOptions(cv, metric), workers).rows
    assert all(row.held_out for row in rows), [row.message for row in rows]
    return [row.held_out for row in rows if row.held_out]


def predict(spec: str, table: PatchTable, rgb: Array) -> Array:
    return apply_chain(train(prepare(table), load_spec(spec)).fit.stages, rgb)


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with threadpool_limits(1):
        return function(*arguments)


def in_parallel(function: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> list[Any]:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(core_count(), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(functools.partial(_call, function), cases))


def publish(name: str, header: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 2) -> None:
    """Print a table, and put it between its two markers on the page of the docs that has them."""
    cells = [[f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    table = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *cells))
    print(f"\n{name}\n{table}", flush=True)
    (path,) = [page for page in DOCS.glob("*.md") if f"<!-- {name} -->" in page.read_text(encoding="utf-8")]
    pattern = rf"(?s)(<!-- {name} -->\n).*?(<!-- /{name} -->)"
    text, found = re.subn(pattern, lambda match: match[1] + table + match[2], path.read_text(encoding="utf-8"))
    assert found == 1, f"{path} has no markers for {name}"
    path.write_text(text, encoding="utf-8")


def chosen(parts: dict[str, Callable[[Data], None]]) -> None:
    """Run the parts named after the data folder on the command line, or all."""
    data = Data.from_arguments()
    for name in sys.argv[2:] or parts:
        parts[name](data)

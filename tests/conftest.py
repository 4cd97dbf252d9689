import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.common import Data
from ccm_cli import fit
from ccm_cli.cli.main import run
from ccm_cli.formats.table.tables import write_table
from ccm_cli.workflows.batch import runner
from sample_data.shoot_module import Module
from tests.support import ROOT, simulated

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, max_examples=150, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def missing(reason):
    (pytest.fail if os.environ.get("CCM_REQUIRE_ALL") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    folder = (ROOT / os.environ.get("CCM_DATA", "../shared/data")).resolve()
    if not (folder / "captures").is_dir():
        missing(f"the real data is not in {folder}")
    return Data(folder)


@pytest.fixture(scope="session")
def program():
    """The path of an outside program."""
    return lambda name: shutil.which(name) or missing(f"{name} is not installed")


@pytest.fixture(scope="session")
def bench(tmp_path_factory):
    """A simulated module, and a folder with its darks, flats, charts and walls, its sensor.json and its model."""
    module, folder = Module(), tmp_path_factory.mktemp("bench")
    module.shoot_series(folder)
    for lamp in ("A", "D50", "D65"):
        module.shoot(folder / f"chart-{lamp}.dng", 0.7 * module.chart(lamp)[0], lamp=lamp)
        module.quiet().shoot(folder / f"wall-{lamp}.dng", 0.5 * module.wall(lamp), lamp=lamp)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(runner, "_in_workers", runner._in_this_process)
        assert run(["sensor", "--dark", "darks", "--flat", "flats", "-o", "sensor.json", "-q"]) == 0
        options = "--chart colorchecker24-2005 --light D65 --sensor-data sensor.json --cv none -q"
        assert run(f"calibrate chart-D65.dng -o calibration {options}".split()) == 0
    return module, folder


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def warnings(self):
        return [warning["code"] for warning in self.json["warnings"]]

    @property
    def result(self):
        (only,) = self.json["results"]
        return only


@pytest.fixture
def ccm(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and checks its exit code. Words in a plain string are split."""
    monkeypatch.chdir(tmp_path)

    def command(*parts, code=0):
        capfd.readouterr()
        words = [word for part in parts for word in (part.split() if isinstance(part, str) else [str(part)])]
        result = Run(run(words), *capfd.readouterr())
        assert result.code == code, result.err
        assert "Traceback" not in result.err
        return result

    return command


@pytest.fixture
def refused(ccm):
    """Runs a command that must end with exit 2, and returns its one message."""

    def command(*parts):
        result = ccm(*parts, "--json", code=2)
        assert result.err.count("error:") == 1, result.err
        return result.json["error"]["message"]

    return command


@pytest.fixture(autouse=True)
def batches_in_this_process(request, monkeypatch):
    """Workers take a second to start, so only the tests that are marked `workers` use them."""
    if not request.node.get_closest_marker("workers"):
        monkeypatch.setattr(runner, "_in_workers", runner._in_this_process)


@pytest.fixture(scope="session")
def chart_csv(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "chart.csv"
    write_table(path, simulated())
    return path


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    """The file of a model fitted to simulated surfaces, made once."""
    folder = tmp_path_factory.mktemp("models")

    def path_of(spec="wpcc", surfaces="colorchecker24-2005", light="D50") -> Path:
        path = folder / f"{spec}-{surfaces}-{light}.json"
        if not path.exists():
            fit(simulated(surfaces, light, "D50"), spec, cv="none").save(path)
        return path

    return path_of

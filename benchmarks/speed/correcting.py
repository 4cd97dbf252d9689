"""`correct` on 10 pictures and on 100: the time for each must not grow with the batch."""

import resource
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.common import Data, publish
from benchmarks.speed.measuring import CCM, camera, run
from ccm_cli.workflows.inputs.sources import load_reflectances

_CHART = "colorchecker24-2005"


def _seconds(*command: str | Path) -> float:
    """Processor time in the command and its workers, which other work on the machine hardly changes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run(*command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2])


def table(data: Data) -> None:
    with tempfile.TemporaryDirectory() as name:
        work, each = Path(name), {}
        shots = [work / f"{seed}.dng" for seed in range(100)]
        for seed, path in enumerate(shots):
            camera().write(path, replace(camera(), seed=seed).shoot_chart(load_reflectances(_CHART), (320, 480))[0])
        for count in (1, 10, 100):  # the first compiles the kernel if need be
            command = (*CCM, "correct", *shots[:count], "--chart", _CHART, "-o", work / f"out-{count}")
            each[count] = _seconds(*command) / count
    rows = [(10, each[10]), (100, each[100]), ("100 against 10", f"{each[100] / each[10]:.2f}×")]
    publish("batch-time", ["Pictures", "Processor seconds each"], rows)

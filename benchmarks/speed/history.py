"""Adding a night to a long history, and reading its trend."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import Data, publish
from benchmarks.speed.measuring import CCM, camera, medians, run
from benchmarks.watching import clean_chart, shot
from ccm_cli import evaluate, fit, write_patches

_ROWS = 100_000


def table(data: Data) -> None:
    random, chart = np.random.default_rng(0), clean_chart(camera().sensitivities)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        (model := fit(chart, "wpcc", cv="none")).save(work / "model.json")
        write_patches(shot(chart, random), work / "tonight.csv")
        evaluate(model, [shot(chart, random) for _ in range(1000)], history=work / "long.csv")
        header, *rows = (work / "long.csv").read_text(encoding="utf-8").splitlines()
        lines = (f"{rows[row][:-16]}{at:016x}\n" for at, row in enumerate(random.integers(len(rows), size=_ROWS)))
        (work / "long.csv").write_text(f"{header}\n{''.join(lines)}", encoding="utf-8")

        def reset() -> None:
            (work / "new.csv").unlink(missing_ok=True)
            shutil.copy(work / "long.csv", work / "old.csv")

        add = partial(run, *CCM, "evaluate", work / "model.json", work / "tonight.csv", "--history")
        times = medians(
            [
                partial(add, work / "new.csv"),
                partial(add, work / "old.csv"),
                partial(run, *CCM, "trend", work / "old.csv"),
            ],
            5,
            reset,
        )
    labels = ("`evaluate` of a table, into a new history", f"The same, into one of {_ROWS:,} rows", "`trend` of those")
    publish(
        "history-time",
        ["", "Time", "Over the first"],
        [[label, f"{each:.2f} s", f"{each / times[0]:.2f}×"] for label, each in zip(labels, times, strict=True)],
    )

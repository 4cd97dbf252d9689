"""How long single commands take."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import rawpy

from benchmarks.common import Data, publish
from benchmarks.papers.hue_plane import MODELS, REAL
from benchmarks.speed.measuring import CCM, camera, medians, photograph, run
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.formats.table.tables import write_table
from ccm_cli.patches import PatchTable
from ccm_cli.workflows.extract import ExtractOptions, load_extractor

_UNIT = "import numpy, scipy.optimize, rawpy, cv2, click, rich.console"
_SMALL_SHOT = Path(__file__).parents[2] / "sample_data" / "chart.dng"
_ROUNDS = 5


def _on_a_new_machine(work: Path, *command: str | Path) -> None:
    """With an empty cache. The package's own prebuilt kernel is all that it has."""
    cache = tempfile.mkdtemp(dir=work)
    with mock.patch.dict(os.environ, CCM_CACHE_DIR=cache, XDG_CACHE_HOME=cache):
        run(*CCM, *command)


def _postprocess(path: Path) -> None:
    with rawpy.imread(str(path)) as raw:
        raw.postprocess()


def _extract(path: Path) -> None:
    assert not load_extractor(ExtractOptions())(path).failed


def table(data: Data) -> None:
    with tempfile.TemporaryDirectory() as name:
        work, picture, chart = (
            Path(name),
            photograph(data),
            data.simulate("nikon_d5100_npl", "colorchecker24-2005", "D50"),
        )
        assert chart.white_rgb is not None and chart.xyz is not None
        picture = picture[..., ::-1].copy()  # the scenes hold charts of their own, which this makes mere clutter
        picture[:1400, 3500:5600] = chart_picture(chart.rgb, chart.white_rgb[0], (4, 6), (1400, 2100))[0]
        camera().write(shot := work / "shot.dng", camera().shoot(picture))
        _extract(shot)
        ours, theirs = medians([partial(_extract, shot), partial(_postprocess, shot)], _ROUNDS)
        rows = [
            [
                "Finding and sampling a chart in a 24 MP RAW, in process",
                f"{ours:.2f} s",
                f"{ours / theirs:.2f}× rawpy's `postprocess`",
            ]
        ]

        write_table(work / "sfu.csv", data.simulate("sony_dxc_930", "sfu_1995", "D65"))
        for count in (20_000, 200_000):
            picks = np.arange(count) % 24
            write_table(
                work / f"{count}.csv",
                PatchTable(tuple(map(str, range(count))), chart.rgb[picks], np.ones(count), chart.xyz[picks]),
            )
        model, nine = work / "model.json", [word for spec in MODELS for word in ("-m", spec)]
        commands = {
            "`--help`": ["--help"],
            "`extract`, 24 MP": ["extract", shot, "-o", work / "chart.csv"],
            "`fit`, the default on 24 patches, with its held-out error": ["fit", work / "chart.csv", "-o", model],
            "`calibrate`, a small shot": [
                "calibrate",
                _SMALL_SHOT,
                "--chart",
                "colorchecker24-2005",
                "-o",
                work / "small",
            ],
            "`apply`, one 24 MP RAW": ["apply", model, shot, "-o", work / "out.tif"],
            "`compare`, the nine models of Table 3 on 96 patches": [
                "compare",
                data.folder / "patches" / REAL["D70"],
                *nine,
            ],
            "`fit -m nhppcc-6 --cv 100`, 1,995 surfaces": [
                "fit",
                work / "sfu.csv",
                "-m",
                "nhppcc-6",
                "--cv",
                "100",
                "-o",
                model,
            ],
            "`fit -m spherical --cv none`, 1,995 surfaces": [
                "fit",
                work / "sfu.csv",
                "-m",
                "spherical",
                "--cv",
                "none",
                "-o",
                model,
            ],
            "`fit -m lcc`, 20,000 rows": ["fit", work / "20000.csv", "-m", "lcc", "-o", model],
            "`fit -m lcc`, 200,000 rows": ["fit", work / "200000.csv", "-m", "lcc", "-o", model],
        }
        contenders = {
            f"The unit: `{_UNIT}`": partial(run, sys.executable, "-c", _UNIT),
            **{label: partial(run, *CCM, *command) for label, command in commands.items()},
            "The first `apply` on a small shot, with an empty cache": partial(
                _on_a_new_machine, work, "apply", work / "small", _SMALL_SHOT, "-o", work / "out.tif"
            ),
        }
        seconds = medians(list(contenders.values()), _ROUNDS, lambda: (work / "out.tif").unlink(missing_ok=True))
        rows += [
            [label, f"{each:.2f} s", f"{each / seconds[0]:.1f}× the unit"]
            for label, each in zip(contenders, seconds, strict=True)
        ]
    publish("latency", ["", "Time", "In the same run"], rows)

"""What a release does on the sample data, as plain data.

To record a release, add its commands here, and run with its code: python recording.py tests/frozen/vN/commands.json
"""

import contextlib
import csv
import io
import json
import shutil
import sys
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np

from ccm_cli.cli.main import ccm, run

ROOT = Path(__file__).parents[2]
_CHART = "samples/chart.dng --chart colorchecker24-2005"
_CORNERS = "--corners 97,74,382,74,382,245,97,245"
_SIMULATE = "simulate --camera nikon-d5100 --reflectances colorchecker24-2005 --illuminant A"
_PUBLISHED = ("lcc", "wpcc", "pcc-2", "rpcc-2", "lut-5", "hppcc", "nhppcc-4", "tcc", "spherical")
_MODELS = ("matrix", "polynomial", "root_polynomial", "hue_sectors", "lattice", "chromaticity_table", "tcc", "auto")

_FIRST = (
    f"extract {_CHART} --dark samples/dark.dng -o out/patches.csv --overlay out/overlay.png",
    f"extract samples/chart.dng {_CORNERS} --illuminant D65 -o out/patches.csv",
    "extract samples/chart.dng --chart v1/layout.yaml --region 0,0,480,320 -o out/patches.csv",
    f"extract {_CHART} --reference v1/patches.csv --positions v1/patches.csv -o out/patches.ti3",
    f"extract {_CHART} missing.dng --black-level 500 --white-level 16000 -o out/patches.csv",
    "extract samples/scenes/spheres.dng -o out/patches.csv",
    *(f"fit v1/patches.csv -m {spec} --cv 4 -o out/model.json" for spec in _PUBLISHED),
    "fit v1/patches.csv --cv 3 -o out/model.json",
    "fit v1/patches.csv -c v1/surface.yaml --cv none -o out/model.json",
    "fit v1/patches.csv -m lcc --metric de76 --shot-correction on --max-mean 0.1 -o out/model.json",
    "fit v1/patches.csv -m pcc-4 -o out/model.json",
    "fit --list-models",
    f"calibrate {_CHART} -m lcc --limits v1/fadgi-3-star.yaml -o out/calibration",
    "compare v1/patches.csv -m lcc -c v1/rpcc.yaml -m pcc-4",
    "compare v1/patches.csv -m wpcc --test v1/simulated.csv --metric deuv",
    *(f"apply v1/{name}.json samples/scenes/spheres.dng -o out/picture.tif" for name in _MODELS),
    "apply v1/auto.json samples/scenes --dark samples/dark.dng --space srgb --exposure chart --format png -o out",
    "apply v1/auto.json samples/chart.dng --white as-shot --space xyz --format tiff-float -o out",
    "apply v1/auto.json samples/chart.dng --white v1/simulated.csv --match-exposure --exposure -1 -o out",
    "apply v1/tcc.json samples/chart.dng --sigma 0.02 --white 0.5,1,0.6 --demosaic linear --compress -o out",
    "apply v1/matrix.json v1/dump.raw missing.dng --sensor v1/sensor.yaml --jobs 1 -o out",
    "apply v1/auto.json v1/patches.csv --white 0.5,1,0.6 -o out/xyz.csv",
    "apply v1/tcc.json v1/patches.csv --sigma auto -o out/xyz.csv",
    "apply v1/matrix.json v1/patches.csv --space srgb -o out/xyz.csv",
    "evaluate v1/auto.json v1/patches.csv --max-mean 2 --junit out/junit.xml",
    "evaluate v1/auto.json samples/chart.dng --baseline v1/patches.csv --max-drift 1 --normalize white",
    "evaluate v1/matrix.json v1/simulated.csv --baseline v1/patches.csv --limits v1/fadgi-3-star.yaml",
    "evaluate v1/tcc.json v1/patches.csv missing.csv --metric de94 --normalize exposure",
    "evaluate v1/patches.csv v1/patches.csv",
    *(f"export v1/auto.json -o out/camera.{suffix}" for suffix in ("icc", "cube", "clf")),
    "export v1/auto.json -o out/camera.dcp --light D50 --camera Test",
    "export v1/simulated.json -o out/camera.dcp",
    "export v1/wpcc.json -o out/matrix.txt --space rec2020",
    "export v1/wpcc.json v1/simulated.json -o out/ccm.yaml --light D50 --light A",
    "export v1/polynomial.json -o out/camera.dcp --light D50",
    f"{_SIMULATE} --reference-illuminant D50 --exposure 0.5 -o out/table.csv",
    f"{_SIMULATE} --size 96x64 --seed 3 --full-well 9000 --read-noise 2 --dark out/dark.dng -o out/shot.dng",
    "nonsense",
)

_IN, _CAL = "v2/release/in", "v2/release/calibration"
_OLD, _MASK = "--chart colorchecker24-2005", "--regions v2/release/mask.png"
_SECOND = (
    f"extract {_IN} {_OLD} --light A --gain-map off -o out/patches.csv",
    f"extract {_IN}/day.dng v2/release/swapped.dng --chart v2/release/layout.yaml -o out/patches.csv",
    f"fit {_CAL}/patches.csv -m wpcc --cv 4 --limits v2/release/limits.yaml -o out/model.json",
    "fit v1/patches.csv -m lcc --tone on --cv 3 --light v2/release/lamp.csv -o out/model.json",
    "fit --camera nikon-d5100 -m wpcc --cv 3 -o out/model.json",
    "fit --factory samples/chart.dng -o out/model.json",
    f"calibrate {_IN} missing.dng {_OLD} -m wpcc --cv 3 --limits fadgi-2 -o out",
    f"apply {_CAL} {_IN} --white as-shot --match-exposure --space display-p3 --format png -o out",
    "apply v2/one_shot.json samples/scenes/spheres.dng --light F11 --denoise auto --format tiff-float -o out",
    "apply v2/factory.json samples -r --white 3200K --space v2/release/space.icc --crop camera -o out",
    f"apply {_CAL} {_IN} --dry-run --format jpg --metadata none --timeout 60 -o out",
    "apply v2/tone.json v2/samples/in --adapt off --space adobe-rgb -o out",
    f"apply {_CAL} {_CAL}/patches.csv --white as-shot -o out/xyz.csv",
    f"evaluate {_CAL} {_IN} --white as-shot --limits fadgi-3 --csv out/patches.csv --report out/report.html",
    f"evaluate {_CAL} v2/release/swapped.dng --max-worst 5 --max-excluded 0.2 --baseline {_IN}/day.dng",
    f"evaluate {_CAL} v2/release/swapped.dng --max-mean 5 --max-excluded 0",
    f"evaluate --embedded v2/release/fitted {_OLD} --limits iso-19264-c",
    f"evaluate v2/release/space.icc {_IN}/day.dng {_OLD} --normalize white",
    f"correct {_IN} samples/scenes/spheres.dng {_OLD} -m lcc --max-mean 1.5 -o out",
    f"correct {_IN} --model {_CAL} --limits v2/release/limits.yaml --space srgb --report out/report.html -o out",
    f"correct v2/samples/in {_OLD} --cv 3 -o out",
    f"correct {_IN} --dry-run -o out",
    f"measure v2/release/fitted v2/release/relit {_MASK} -o out/colors.csv --overlay out/overlay.png",
    f"measure {_IN} missing.dng --model {_CAL} --white as-shot {_MASK} -o out/colors.csv",
    "measure v2/samples/in --model v2/samples/out/bed.json --regions v2/samples/regions.yaml -o out/colors.csv",
    f"info {_IN} {_CAL} {_CAL}/patches.csv v2/samples/in/bed.jpg v2/factory.json missing.dng",
    "info v1/dump.raw --sensor v2/release/sensor.yaml",
    f"export {_CAL} -o out/camera.dcp --name Test --copyright Nobody",
    f"export {_CAL} --format libcamera -o out/ccm.yaml",
    f"export {_CAL} --light A -o out/matrix.txt",
    "export v2/one_shot.json --white 3200K --space aces2065-1 -o out/camera.cube",
)
COMMANDS = {"v1": _FIRST, "v2": _SECOND}


def flags():
    """Each command's options, with the values that they list."""
    return {
        name: {
            flag: {
                "choices": dict.fromkeys(getattr(option.type, "choices", ()), True),
                "takes_value": not getattr(option, "is_flag", False),
            }
            for option in command.params
            for flag in option.opts
            if flag.startswith("-")
        }
        for name, command in ccm.commands.items()
    }


def _content(path):
    """The numbers in a file, or a sample of them."""
    if path.suffix == ".csv":
        with path.open(newline="") as file:
            rows = list(csv.DictReader(file))[::4]
        return [{key: _number_or_text(cell) for key, cell in row.items()} for row in rows]
    if path.suffix == ".txt":
        return np.loadtxt(path).tolist()
    if path.suffix == ".yaml":
        return json.loads(path.read_text())
    if path.suffix in (".tif", ".png") and path.stem != "overlay":
        pixels = imagecodecs.imread(path)
        colors = pixels.reshape(-1, 3) / (65535 if pixels.dtype.kind == "u" else 1)
        picked = colors[np.linspace(0, len(colors) - 1, 24, dtype=int)]
        return {"shape": list(pixels.shape), "mean": colors.mean(axis=0, dtype=float).tolist(), "some": picked.tolist()}
    return True


def _number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def outcome(command):
    """The exit code, the JSON and the files of one command."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "sample_data", "samples", ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copytree(ROOT / "tests" / "frozen", ".", dirs_exist_ok=True)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            code = run([*command.split(), "--json"])
        document = json.loads(printed.getvalue())
        document["warnings"] = {warning["code"]: True for warning in document["warnings"]}
        files = {path.as_posix(): _content(path) for path in sorted(Path("out").rglob("*")) if path.is_file()}
        columns = {name: Path(name).read_text().partition("\n")[0] for name in files if name.endswith(".csv")}
        return {"exit": code, "json": document, "files": files, "columns": columns}


if __name__ == "__main__":
    commands = COMMANDS[Path(sys.argv[1]).parent.name]
    entries = {"flags": flags(), **{command: outcome(command) for command in commands}}
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")

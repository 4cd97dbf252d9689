"""Every output option of every command, aimed at files that must not be lost.

A new output option is covered as it is. A new command or input option fails here until a line of USES gives it.
"""

import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import click
import imagecodecs
import numpy as np
import pytest

from ccm_cli import evaluate, extract, fit, write_patches
from ccm_cli.cli import options
from ccm_cli.cli.main import ccm as group
from ccm_cli.cli.main import run
from ccm_cli.colorimetry.spectra import GRID
from ccm_cli.workflows.export.registry import EXPORTERS
from ccm_cli.workflows.inputs.sources import load_camera, load_light
from tests.support import counts, mosaic, scene, shoot, simulated, write_dng

_DUMP = "shot.raw --sensor sensor.yaml --dark dark.raw --flat flat.raw --sensor-data sensor.json"
_CHART = "--chart layout.yaml --reference other-colors.csv --illuminant d50.csv --positions places.csv"
_FIT = "-c config.yaml --cv none"
_LIGHT = "--white places.csv --light lamp.csv"
USES = (
    f"extract {_DUMP} {_CHART} --light lamp.csv -o out/patches.csv",
    f"fit patches.csv {_FIT} --limits excluded.yaml --light lamp.csv -o out/model.json",
    "fit patches.csv --subject surfaces.csv --cv none -o out/model.json",
    "calibrate shot.dng --chart colorchecker24-2005 --subject surfaces.csv --cv none -o out",
    "correct shot.dng --chart colorchecker24-2005 --subject surfaces.csv --cv none -o out",
    "fit --camera camera.csv -m wpcc --cv none -o out/model.json",
    "fit --factory factory.dng -o out/model.json",
    f"apply model.json {_DUMP} {_LIGHT} --space space.icc -o out",
    "apply model.json patches.csv -o out/xyz.csv",
    f"evaluate model.json {_DUMP} {_CHART} {_LIGHT} --limits limits.yaml --baseline patches.csv",
    "evaluate camera.icc patches.csv tables",
    "trend runs.csv",
    "compare patches.csv -c config.yaml --test places.csv",
    "simulate --camera camera.csv --reflectances surfaces.csv --illuminant lamp.csv --size 96x64 -o out/shot.dng",
    "simulate --camera camera.csv --reflectances surfaces.csv --illuminant A --reference-illuminant d50.csv -o "
    "out/a.csv",
    f"export model.json {_LIGHT} -o out/camera.icc",
    "export model.json --space space.icc -o out/table.cube",
    "export model.json --format rpi-vc4 --light D50 --sensor-data sensor.json --base base.json -o out/tuned.json",
    "export model.json --match other.json -o out/matrix.txt",
    "sensor emva.txt --dark dark.raw --flat flat.raw --settings frames.csv --sensor sensor.yaml --limits noise.yaml -o "
    "out/sensor.json",
    f"calibrate {_DUMP} {_CHART} {_FIT} --limits excluded.yaml --light lamp.csv -o out",
    f"correct {_DUMP} {_CHART} -c config.yaml --cv 2 --limits limits.yaml --space space.icc -o out",
    "correct shot.dng --model model.json --light lamp.csv -o out",
    "correct shot.dng --chart colorchecker24-2005 --carry --plan plan.csv -m wpcc --cv none -o out",
    f"measure {_DUMP} --model model.json {_LIGHT} --regions regions.yaml -o out/colors.csv",
)
NOT_WITH_A_TABLE = {("simulate", "dark"), ("apply", "report"), ("apply", "summary")}
NAMED_INSIDE = {
    "emva.txt": "emva.raw",
    "layout.yaml": "colors.csv",
    "config.yaml": "config-camera.csv",
    "tables": "tables/today.csv",
}
OUTPUTS = {
    name: [option for option in command.params if option.type is options.OUTPUT]
    for name, command in group.commands.items()
}


def _write_columns(name, header, *columns):
    Path(name).write_text("\n".join(",".join(map(str, row)) for row in (header, *zip(*columns, strict=True))))


def _build_inputs():
    Path("plan.csv").write_text("capture,chart\nshot.dng,shot.dng\n")
    picture, table = scene(size=(160, 240))[0], simulated()
    for name, signal in (("shot", mosaic(picture)), ("dark", np.zeros((160, 240))), ("flat", np.full((160, 240), 0.5))):
        counts(signal).tofile(f"{name}.raw")
    Path("sensor.yaml").write_text("{width: 240, height: 160, pattern: RGGB, bits: 14, black: 512, white: 16383}")
    matrix = np.linalg.lstsq(table.xyz, table.rgb)[0].T.ravel()
    rationals = tuple(part for value in matrix for part in (round(value * 1e4), 10_000))
    write_dng("factory.dng", counts(mosaic(picture)), tags=[(50721, "2i", 9, rationals), (50778, "H", 1, 23)])
    measured = extract(shoot("shot.dng", picture), "colorchecker24-2005")
    for name in ("patches.csv", "places.csv", "tables/today.csv"):
        write_patches(replace(measured, notices=()), name)
    fit(measured, "wpcc", cv="none").save("model.json")
    for name in ("camera.csv", "config-camera.csv"):
        _write_columns(name, ["wavelength", *"RGB"], GRID, *load_camera("nikon-d5100").on())
    for name in ("lamp.csv", "d50.csv"):
        _write_columns(name, ["wavelength", "power"], GRID, *load_light("D50").on())
    for name in ("colors.csv", "other-colors.csv"):
        _write_columns(name, ["patch", *(f"nm{nm:.0f}" for nm in GRID)], table.names, *table.reflectance.T)
    _write_columns("surfaces.csv", ["wavelength", *table.names], GRID, *table.reflectance)
    Path("layout.yaml").write_text(f"{{rows: 4, columns: 6, reference: colors.csv, names: {list(table.names)}}}")
    Path("config.yaml").write_text("{model: spherical, points: 100, camera: config-camera.csv}")
    Path("limits.yaml").write_text("max_mean: 50")
    Path("excluded.yaml").write_text("max_excluded: 0.5")
    Path("regions.yaml").write_text("regions: [{name: middle, x: 100, y: 60, width: 20, height: 20}]")
    Path("noise.yaml").write_text("max_falloff: 9")
    Path("frames.csv").write_text("capture,iso\ndark.raw,100\n")
    Path("emva.txt").write_text("n 14 240 160\nd 1000\ni emva.raw\n")
    Path("base.json").write_text('{"version": 2, "algorithms": [{"rpi.dpc": {}}]}')
    shutil.copy("dark.raw", "emva.raw"), shutil.copy("model.json", "other.json")
    assert run(["sensor", "--dark", "dark.raw", "--sensor", "sensor.yaml", "-o", "sensor.json"]) == 0
    evaluate("model.json", [measured.scaled(np.full(24, 1 + at / 1e4)) for at in range(10)], history="runs.csv")
    assert run(["export", "model.json", "-o", "camera.icc"]) == 0
    Path("space.icc").write_bytes(imagecodecs.cms_profile("srgb"))
    shutil.copy("factory.dng", "precious.dng")
    Path("precious.csv").write_text("sample,weight,R\nleaf 1,3.2,7\n")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("inputs"))
        _build_inputs()
    return folder


def _may_name_a_file(option):
    return option.type is options.PATH or re.search(r"FILE|LAMP|\.[a-z]", option.metavar or "")


@pytest.mark.parametrize("name", group.commands)
def test_every_command_that_writes_is_used_with_every_input(inputs, name):
    command, given = group.commands[name], set()
    paths = [option for option in command.params if isinstance(option.type, click.Path | click.File)]
    assert all(option.type in (options.PATH, options.OUTPUT) for option in paths)
    assert all(
        option in OUTPUTS[name] for option in paths if "-o" in option.opts or "Write " in str(vars(option).get("help"))
    )
    for use in (use.split() for use in USES if use.startswith(f"{name} ")):
        for key, value in command.make_parser(click.Context(command)).parse_args(use[1:])[0].items():
            values = value if isinstance(value, list | tuple) else [value]
            given |= {key for each in values if isinstance(each, str) and (inputs / each).is_file()}
    readers = {option.name for option in command.params if _may_name_a_file(option) and option not in OUTPUTS[name]}
    assert not OUTPUTS[name] or readers <= given


def _with_output(words, option):
    """The command with this output too, and the place of its name."""
    if flag := next((flag for flag in option.opts if flag in words), None):
        return words, words.index(flag) + 1
    return [*words, option.opts[0], f"out/own-{option.name}{Path(option.metavar).suffix}"], len(words) + 1


def _contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and path.parts[0] != "out"}


@pytest.mark.parametrize("use", USES, ids=lambda use: "-".join(use.split()[:2]))
@pytest.mark.slow
def test_no_output_costs_a_raw_file_a_foreign_table_or_an_input(ccm, inputs, use):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    name, *_ = words = use.split()
    read = [path for path in (*words, *(NAMED_INSIDE.get(word, "") for word in words)) if os.path.isfile(path)]
    before, places = _contents(), []
    for option in OUTPUTS[name]:
        if not (use.endswith(".csv") and (name, option.name) in NOT_WITH_A_TABLE):
            words, place = _with_output(words, option)
            places.append(place)

    ccm(*words)  # so the refusals below are due to their targets
    written = [path for path in Path("out").rglob("*") if path.is_file()]
    assert len(written) >= len(places)
    shutil.rmtree("out")

    for place in places:
        for target in ("precious.dng", "precious.csv", *read):
            ccm(*words[:place], target, *words[place + 1 :], "--overwrite" * (target in read), code=2)
            assert _contents() == before, (words[place - 1], target)
            shutil.rmtree("out", ignore_errors=True)

    # Through a link, each file that is written has a fitting name, even one that the command names itself.
    for path in written:
        for target in ("precious.dng", "precious.csv", *read):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.symlink_to(Path(target).resolve())
            result = ccm(*words, "--overwrite" * (target in read), code=2)
            assert target not in read or "is an input" in result.err, (path, target)
            assert _contents() == before, (path, target)
            shutil.rmtree("out")


@pytest.mark.parametrize("format", EXPORTERS)
def test_each_export_replaces_its_own_kind_only(ccm, refused, model_file, format):
    export = ("export", model_file(), "--format", format, "--light D50" * bool(EXPORTERS[format].usual_lights), "-o")
    ccm(*export, "exported")
    ccm(*export, "exported")
    Path("notes").write_text("1 2 3\nMy notes.\n")
    assert "was not replaced" in refused(*export, "notes") and "My notes" in Path("notes").read_text()

"""The Python API: the commands' numbers, from files and from arrays, and a named error for every bad input."""

import inspect
import re
from dataclasses import fields, replace

import numpy as np
import pytest
import tifffile

import ccm_cli
from ccm_cli import (
    CcmError,
    CcmWarning,
    Model,
    PatchTable,
    evaluate,
    extract,
    fit,
    load_model,
    read_image,
    read_patches,
    to_lab,
    write_patches,
)
from ccm_cli.cli.main import ccm as group
from ccm_cli.workflows.inputs.decoding import DecodeOptions
from tests.support import OLD_CHART, SAMPLES, counts, mosaic, patch_means, scene, simulated, write_dng

TABLE, (PICTURE, CENTERS) = simulated(), scene()
WHITE, CHART = TABLE.white_xyz[0], "colorchecker24-2005"


@pytest.fixture(scope="module")
def model():
    return fit(TABLE, "wpcc", cv="none")


def test_from_an_array_to_a_corrected_array_with_the_commands_numbers(ccm):
    noisy = (PICTURE * np.random.default_rng(0).normal(1, 0.01, PICTURE.shape)).astype(np.float32)
    tifffile.imwrite("shot.tif", noisy, photometric="rgb")
    ccm("extract shot.tif", OLD_CHART, "-o patches.csv")
    ccm("fit patches.csv --cv 3 -o model.json")
    ccm("apply model.json shot.tif --space srgb-linear --exposure chart --format tiff-float -o out.tif")
    table = extract(noisy, chart=CHART)
    model = fit(table, cv=3)
    assert np.array_equal(table.rgb, read_patches("patches.csv").rgb)
    assert model.held_out.mean == pytest.approx(load_model("model.json").held_out.mean, abs=1e-4)
    picture = model.correct(noisy, space="srgb-linear", exposure="chart")
    assert picture.dtype == np.float32 and picture.min() < 0  # cyan lies outside sRGB
    assert np.abs(picture - tifffile.imread("out.tif")).max() < 1e-5


def test_a_raw_file_gives_the_commands_pixels_and_figures(ccm, model):
    model.save("model.json")
    shot, dark = SAMPLES / "chart.dng", SAMPLES / "dark.dng"
    ccm("apply model.json", shot, "--dark", dark, "--white 0.5,1,0.6 --exposure -1 --format tiff-float -o out.tif")
    assert np.array_equal(model.correct(shot, dark=dark, white=[0.5, 1, 0.6], exposure=-1), tifffile.imread("out.tif"))
    printed = ccm("evaluate model.json", shot, "--max-mean 0.1 --normalize white --json", code=1).json
    result = evaluate(model, shot, max_mean=0.1, normalize="white")
    assert result.as_dict() == printed and (result.passed, result.failed_limits) == (False, ("mean",))
    assert vars(result.stats) == printed["results"][0]["stats"] and result.errors.shape == (24,)


def test_read_image_is_linear_upright_and_keeps_highlights_neutral(model, tmp_path):
    turned = write_dng(tmp_path / "turned.dng", counts(mosaic(PICTURE)), tags=[(274, "H", 1, 3)])
    assert patch_means(read_image(turned)[::-1, ::-1], CENTERS) == pytest.approx(TABLE.rgb, abs=1e-4)
    ramp = np.linspace(0, 4, 600)[:, None] * TABLE.white_rgb[0] * np.ones((40, 1, 1))
    blown = model.correct(read_image(write_dng(tmp_path / "blown.dng", counts(mosaic(ramp)))))[8:-8, 200:-8]
    assert (np.ptp(blown, axis=2) < 0.015 * blown.mean(axis=2)).all()


def test_every_layout_and_type_of_array_gives_one_result(model):
    words = counts(PICTURE, 0, 65535)
    expected, before = model.correct(words), words.copy()
    for image in (words / 65535, np.asfortranarray(words), words.astype(">u2"), (words / 65535)[::-1].copy()[::-1]):
        assert np.abs(model.correct(image, jobs=3) - expected).max() < 1e-6
    assert np.array_equal(words, before) and model.correct([[[0.1, 0.2, 0.3]]]).shape == (1, 1, 3)


def test_a_table_from_arrays_fits_as_its_file_does(tmp_path):
    rgb = TABLE.rgb.copy()
    table = PatchTable.from_arrays(
        rgb, 100 * TABLE.xyz, white=100 * WHITE, camera_white=TABLE.white_rgb[0], spectra=TABLE.reflectance
    )
    rgb[:] = 0
    write_patches(table, tmp_path / "table.csv")
    means = [fit(each, cv="none").training.mean for each in (table, tmp_path / "table.csv", TABLE)]
    assert means == pytest.approx([means[2]] * 3, abs=1e-4)
    assert fit(PatchTable.from_arrays(TABLE.rgb, TABLE.xyz, weights=[0] + [1] * 23), "lcc").training.n == 23


def test_limits_on_a_fit_and_several_inputs(model):
    assert fit(TABLE, "lcc", max_mean=0.1, max_worst=50).failed_limits == ("mean",)
    both = evaluate(model, [TABLE, PICTURE, "missing.csv"], max_mean=3)
    assert [each.passed for each in both.results] == [True, True, False] and both.passed is False
    with pytest.raises(CcmError, match="no such file"):
        _ = both.results[2].stats


def test_lab_of_known_colors():
    assert to_lab([WHITE, 0.18418652 * WHITE], WHITE) == pytest.approx(np.array([[100, 0, 0], [50, 0, 0]]), abs=1e-5)


def test_a_bare_array_comes_with_its_warnings(model):
    with pytest.warns(CcmWarning, match="8-bit") as caught:
        model.correct(np.full((4, 4, 3), 120, np.uint8))
    assert (caught[0].message.code, caught[0].filename) == ("rendered", __file__)


def spoiled(array, value=np.nan):
    array = np.array(array, dtype=float)
    array[(2, 1, 0)[: array.ndim]] = value
    return array


BAD_CALLS = {
    "rgb[2, 1] is NaN": lambda m: PatchTable.from_arrays(spoiled(TABLE.rgb), TABLE.xyz),
    "xyz[2, 1] is NaN": lambda m: fit(replace(TABLE, xyz=spoiled(TABLE.xyz))),
    "rgb must have the shape (n, 3), not (3, 24)": lambda m: PatchTable.from_arrays(TABLE.rgb.T, TABLE.xyz),
    "xyz must have the shape (24, 3)": lambda m: PatchTable.from_arrays(TABLE.rgb, TABLE.xyz[1:]),
    "weights[2] is negative": lambda m: PatchTable.from_arrays(TABLE.rgb, weights=spoiled(np.ones(24), -1)),
    "white[2] is not above 0": lambda m: PatchTable.from_arrays(TABLE.rgb, TABLE.xyz, white=spoiled(WHITE, 0)),
    "spectra[0, 0] is not a reflectance": lambda m: PatchTable.from_arrays(TABLE.rgb, spectra=np.full((24, 31), 50)),
    "one name for each": lambda m: PatchTable.from_arrays(TABLE.rgb, names=["a"]),
    "rows of equal length": lambda m: PatchTable.from_arrays([[1, 2, 3], [1]]),
    "no patches": lambda m: PatchTable.from_arrays(np.zeros((0, 3))),
    "use PatchTable.from_arrays": lambda m: fit(TABLE.rgb),
    "Did you mean 'max_mean'": lambda m: fit(TABLE, max_maen=2),
    "max_mean must be a number": lambda m: evaluate(m, TABLE, max_mean=np.nan),
    "rgb[2] is infinite": lambda m: m.apply(spoiled(WHITE, np.inf)),
    "must hold real numbers": lambda m: m.apply(["a", "b", "c"]),
    "image[2, 1, 0] is NaN": lambda m: m.correct(spoiled(PICTURE)),
    "(height, width, 3), not (360, 540)": lambda m: m.correct(PICTURE[..., 0]),
    "holds int64 values": lambda m: m.correct(np.ones((4, 4, 3), np.int64)),
    "give white_level": lambda m: extract(4095 * PICTURE),
    "unknown color space 'lab'": lambda m: m.correct(PICTURE, space="lab"),
    "white must be model, as-shot": lambda m: m.correct(PICTURE, white=[1, 0, 1]),
    "corners must be 8 numbers": lambda m: extract(PICTURE, corners=[1, 2]),
    "no colorchecker24 chart was found": lambda m: extract(np.full((50, 60, 3), 0.2)),
    "white must have the shape": lambda m: to_lab(TABLE.xyz, [0.3127, 0.329]),
    "path must be a file name": lambda m: read_image(3),
}


@pytest.mark.parametrize("cause", BAD_CALLS)
def test_bad_input_is_named(model, cause):
    with pytest.raises(CcmError, match=re.escape(cause)):
        BAD_CALLS[cause](model)


@pytest.mark.parametrize(
    ("command", "function", "about_files"),
    [
        ("extract", extract, ()),
        ("fit", fit, ("overwrite", "list_models")),
        ("evaluate", evaluate, ()),
        ("measure", ccm_cli.measure, ()),
        ("correct", ccm_cli.correct_folder, ()),
        (
            "apply",
            Model.correct,
            (
                "format",
                "compress",
                "metadata",
                "recursive",
                "dry_run",
                "overwrite",
                "scheduler",
                "timeout",
                "report",
                "summary",
            ),
        ),
    ],
)
def test_each_option_of_a_command_is_a_keyword(command, function, about_files):
    options = {option.name for option in group.commands[command].params if option.opts[0].startswith("-")}
    options = {name for name in options - {"json", "quiet", "output", *about_files} if not name.startswith("max_")}
    assert options <= set(inspect.signature(function).parameters)


def test_read_image_and_info_take_every_option_on_reading():
    reading = {item.name for item in fields(DecodeOptions)} | {"demosaic", "crop"}
    assert set(inspect.signature(read_image).parameters) == {"path", *reading}
    of_many_files = {"files", "recursive", "jobs", "scheduler"}
    options = {option.name for option in group.commands["info"].params} - {"json", "quiet", *of_many_files}
    assert set(inspect.signature(ccm_cli.info).parameters) == {"path", *options}


def test_every_public_name_has_a_docstring():
    public = [getattr(ccm_cli, name) for name in ccm_cli.__all__ if name != "__version__"]
    members = [value for kind in (Model, ccm_cli.Evaluation) for name, value in vars(kind).items() if name[0] != "_"]
    assert all(
        item.__doc__ for item in public + [each for each in members if isinstance(each, property) or callable(each)]
    )

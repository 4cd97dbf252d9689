"""A gray card for the light, and a finished picture for the colors."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import ccm_cli
from ccm_cli.capture.frame import stored_view
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.colorimetry.cielab import lab_to_xyz
from ccm_cli.colorimetry.spaces import D50, space_named, srgb_encode
from ccm_cli.workflows.inputs.sources import load_camera, load_light
from ccm_cli.workflows.simulate import SimulatedCamera
from tests.frames import CENTERS, REGIONS, jpeg, raw, sample_error, seen
from tests.support import OLD_CHART, de00, shoot, simulated, write_picture

GRAY = [*(CENTERS[20] - 10).round().astype(int).tolist(), 20, 20]
ON_GRAY = "--white-region " + ",".join(map(str, GRAY))


def with_flat_gray(light):
    """The chart's own grays are a little tinted."""
    picture, (x, y, width, height) = seen(light), GRAY
    picture[y - 3 : y + height + 3, x - 3 : x + width + 3] = 0.3 * simulated(light=light).white_rgb[0]
    return picture


@pytest.mark.filterwarnings("ignore::ccm_cli.CcmWarning")
def test_a_gray_card_gives_the_light_as_the_true_white_would(ccm, model_file):
    model, white = model_file("auto"), simulated(light="A").white_rgb[0]
    shoot("card.dng", with_flat_gray("A")), raw("plain.dng", "A")
    true = sample_error(ccm_cli.measure("plain.dng", REGIONS, model, white=white))
    own = sample_error(ccm_cli.measure("card.dng", REGIONS, model, white_region=GRAY))
    other = sample_error(ccm_cli.measure("plain.dng", REGIONS, model, white="card.dng", white_region=GRAY))
    assert own == pytest.approx(true, abs=0.05) and other == pytest.approx(true, abs=0.05) and true < 2.7
    result = ccm("apply", model, "plain.dng -o a.tif --format tiff-float --json --white card.dng", ON_GRAY)
    assert result.result["light"]["cct"] == pytest.approx(2856, abs=150) and not result.warnings
    assert len(ccm_cli.measure(".", REGIONS[:1], model, white="card.dng", white_region=GRAY)) == 3
    again = ccm_cli.load_model(model).correct("plain.dng", white="card.dng", white_region=GRAY)
    assert np.array_equal(again, tifffile.imread("a.tif"))
    shoot("card.dng", with_flat_gray("F11"))
    assert (
        "--overwrite"
        in ccm("apply", model, "plain.dng -o a.tif --format tiff-float --white card.dng", ON_GRAY, code=2).err
    )


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_gray_card_lies_in_the_picture_as_it_is_displayed(tmp_path, model_file, orientation):
    camera, (x, y, width, height) = SimulatedCamera(load_camera("nikon-d5100"), load_light("A")), GRAY
    frame = camera.shoot(np.ascontiguousarray(stored_view(with_flat_gray("A"), orientation)))
    camera.write(tmp_path / "a.dng", replace(frame, orientation=orientation))
    card = ccm_cli.load_model(model_file()).correct(tmp_path / "a.dng", white_region=GRAY)[
        y : y + height, x : x + width
    ]
    assert card.mean(axis=(0, 1)) == pytest.approx([card.mean()] * 3, rel=0.005)


@pytest.mark.filterwarnings("ignore::ccm_cli.CcmWarning")
def test_a_gray_card_behind_a_tone_curve(tmp_path):
    model = ccm_cli.fit(ccm_cli.extract(jpeg(tmp_path / "chart.jpg"), "colorchecker24-2005"), cv="none")
    jpeg(tmp_path / "warm.jpg", with_flat_gray("D50") * [1, 0.9, 0.75])
    card = dict(zip(("x", "y", "width", "height"), GRAY, strict=True))
    (row,) = ccm_cli.measure(tmp_path / "warm.jpg", [card], model, white_region=GRAY, adapt="off")
    assert np.hypot(row["a"], row["b"]) < 1


def test_a_gray_card_that_cannot_tell_the_light_fails_its_picture(ccm, refused, model_file):
    command = "apply", model_file(), "-o out"
    raw("in/good.dng"), raw("in/blown.dng", exposure=4), raw("in/black.dng", exposure=0.001)
    results = ccm(*command, "in --json", ON_GRAY, code=3).json["results"]
    assert ["too dark" in results[0]["message"], "clipped" in results[1]["message"], results[2]["status"]] == [
        1,
        1,
        "written",
    ]
    for options, cause in (
        ("--white-region 20,20,200,150", "not of one color"),
        ("--white-region 370,20,20,20", "leaves this 380×200 picture"),
        (f"{ON_GRAY} --white as-shot", "names the capture"),
        (f"{ON_GRAY} --white in/blown.dng", "in/blown.dng: --white-region cannot be used"),
        ("--white in/good.dng", "--white-region"),
    ):
        assert cause in refused(*command, "in/good.dng --overwrite", options)


ROWS, SAMPLES = [2, 9, 16, 23, 30, 37, 44, 51, 58, 65, 72, 79, 86, 93, 97], np.arange(0, 99, 5)
PLACES = [{"x": 5 + 15 * at, "y": 205, "width": 6, "height": 10} for at in range(len(SAMPLES))]


def home_made(colors, white, turned=False):
    """A card of 3×5 paints above a row of samples, from the colors of the CIE's 99 surfaces."""
    card = chart_picture(colors[ROWS[::-1] if turned else ROWS], white, (3, 5), (200, 300))[0]
    return np.vstack([card, colors[SAMPLES][None].repeat(20, axis=0).repeat(15, axis=1)])


def finished(path, contrast, **options):
    table = simulated("cie-99")
    linear = np.clip(home_made(table.xyz, D50) @ space_named("srgb-linear").from_xyz(D50).T, 0, 1) ** contrast
    values = srgb_encode(contrast**2 * linear / (1 + (contrast**2 - 1) * linear))
    Image.fromarray(np.rint(255 * values).astype(np.uint8)).save(path, quality=98, subsampling=0, **options)


def colors_in(path):
    return lab_to_xyz(np.array([[row[name] for name in "Lab"] for row in ccm_cli.measure(path, PLACES)]), D50)


@pytest.mark.filterwarnings("ignore::ccm_cli.CcmWarning")
@pytest.mark.parametrize(("contrast", "chart"), [(1.0, ""), (1.4, "--chart card.yaml")])
def test_a_series_is_matched_to_a_finished_picture_of_a_home_made_card(ccm, contrast, chart):
    finished("wanted.jpg", contrast)
    Path("card.yaml").write_text("{rows: 3, columns: 5}"), Path("in").mkdir()
    for light, turned in (("A", False), ("D65", True)):
        table = simulated("cie-99", light)
        shoot(f"in/{light}.dng", home_made(table.rgb, table.white_rgb[0], turned), light=light)
    result = ccm("correct in -o out --reference wanted.jpg --cv none --json", chart)
    assert ("assumed-chart" in result.warnings) == (not chart) and not {"nonlinear", "poor-fit"} & set(result.warnings)
    errors = [de00(colors_in(f"out/{light}.tif"), colors_in("wanted.jpg")).mean() for light in ("A", "D65")]
    assert max(errors) < 2.2, errors

    # The curve is the reference's, so a change of exposure is undone in front of it.
    ccm("calibrate in/D65.dng -o cal --reference wanted.jpg --cv none", chart)
    shoot("dim.dng", home_made(table.rgb, table.white_rgb[0]) / 4, exposure=0.2, light="D65")
    ccm("apply cal dim.dng -o dim.tif --match-exposure --exposure chart")
    assert de00(colors_in("dim.tif"), colors_in("out/D65.tif")).mean() < 0.6  # its noise
    assert json.loads(Path("cal/model.json").read_text())["version"] == 3
    assert ccm("evaluate cal in/D65.dng --json").result["stats"]["mean"] < 2


@pytest.mark.filterwarnings("ignore::ccm_cli.CcmWarning")
def test_a_known_chart_keeps_its_names_in_a_reference_that_lies_on_its_side(ccm):
    jpeg("wanted.jpg", np.rot90(seen(exposure=1.6)))
    result = ccm("extract", raw("shot.dng"), "-o a.csv --reference wanted.jpg --json", OLD_CHART)
    table = ccm_cli.read_patches("a.csv")
    assert table.names[int(np.argmax(table.xyz[:, 1]))] == "white" and "doubtful-reference" in result.warnings


def test_a_reference_that_cannot_serve(refused):
    finished("card.jpg", 1), raw("shot.dng"), write_picture("linear.tif", seen())
    Image.new("RGB", (300, 200), "gray").save("empty.png")
    Path("other.yaml").write_text("{rows: 2, columns: 4}")
    for options, cause in (
        ("shot.dng", "takes a finished picture"),
        ("linear.tif", "no color profile"),
        ("empty.png", "no grid of patches"),
        (f"card.jpg {OLD_CHART}", "no colorchecker24-2005"),
        ("card.jpg --chart other.yaml", "no other.yaml"),
        ("card.jpg --illuminant A", "no spectra"),
    ):
        assert cause in refused("extract shot.dng -o a.csv --reference", options)

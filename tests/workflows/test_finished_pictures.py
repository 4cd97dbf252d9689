"""`evaluate` with a profile in place of a model: a picture's own, ours, and ArgyllCMS's."""

import re
import subprocess
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image

import ccm_cli
from ccm_cli import evaluate, extract, fit, write_patches
from ccm_cli.colorimetry.cielab import lab_to_xyz
from ccm_cli.colorimetry.spaces import space_named
from ccm_cli.formats.captures import read_stored
from ccm_cli.formats.settings.builtin_charts import builtin_chart
from ccm_cli.names import SPACES
from tests.support import OLD_CHART, counts, de00, scene, shoot, simulated, write_picture

CHART, TABLE, SIZE = "colorchecker24-2005", simulated(), (200, 300)
WITHOUT_CYAN = ("srgb", "srgb-linear")


@pytest.fixture(scope="module")
def golden(tmp_path_factory):
    """A folder with a good shot, its table and its model."""
    folder = tmp_path_factory.mktemp("golden")
    table = extract(shoot(folder / "shot.dng", scene(size=SIZE)[0]), CHART)
    write_patches(table, folder / "patches.csv")
    fit(table, cv="none").save(folder / "model.json")
    return folder


@pytest.fixture(scope="module")
def on_raw(golden):
    return evaluate(golden, golden / "shot.dng")


def with_profile(path, picture, profile):
    tifffile.imwrite(path, counts(picture, 0, 65535), photometric="rgb", iccprofile=profile)
    return path


def true_srgb():
    """The chart's own colors, with sRGB's curve."""
    reference = builtin_chart(CHART).reference
    linear = reference.xyz @ space_named("srgb-linear").from_xyz(reference.white).T
    picture = scene(size=SIZE, rgb=linear)[0].clip(0, 1)
    return np.where(picture > 0.0031308, 1.055 * picture ** (1 / 2.4) - 0.055, 12.92 * picture)


@pytest.mark.parametrize(
    ("space", "name", "format"),
    [
        *((space, "out.tif", "tiff") for space in SPACES),
        ("srgb-linear", "out.tif", "tiff-float"),
        ("display-p3", "out.png", "png"),
        ("xyz", "out.exr", "exr"),
        ("aces2065-1", "out.exr", "exr-half"),
        ("adobe-rgb", "out.jpg", "jpeg"),
    ],
)
def test_a_delivered_picture_scores_as_its_raw_file_does(ccm, golden, on_raw, space, name, format):
    ccm("apply", golden, golden / "shot.dng", "--exposure chart --space", space, "--format", format, "-o", name)
    result = ccm("evaluate --embedded", name, OLD_CHART, "--json").result
    white = TABLE.white_xyz[0]
    apart = de00(
        *(lab_to_xyz(np.array(lab), white) for lab in ([p["lab"] for p in result["patches"]], on_raw.lab)), white
    )
    if space in WITHOUT_CYAN and format == "tiff":
        assert apart[17] > 1 and np.delete(apart, 17).max() < 0.1
    elif format == "jpeg":  # 8 bits
        assert apart.mean() < 0.4
    else:
        assert apart.max() < 0.1 and result["stats"] == pytest.approx(vars(on_raw.stats), abs=0.1)


def test_a_picture_at_the_sensors_exposure_gets_the_remedy(ccm, golden, on_raw):
    ccm("apply", golden, golden / "shot.dng", "-o out.tif")
    plain = ccm("evaluate --embedded out.tif --limits fadgi-4 --json", OLD_CHART, code=1)
    assert "other-exposure" in plain.warnings and "--exposure chart" in plain.err
    level = ccm("evaluate --embedded out.tif --limits fadgi-4 --normalize exposure --json", OLD_CHART).result
    assert level["stats"]["mean"] == pytest.approx(on_raw.stats.mean, abs=0.1)
    assert "--embedded" in ccm("evaluate", golden, "out.tif").err


def test_without_a_profile_only_an_8_bit_picture_is_taken_as_srgb(ccm, refused, golden):
    imagecodecs.imwrite("eight.png", np.rint(255 * true_srgb()).astype(np.uint8))
    result = ccm("evaluate --embedded eight.png --json", OLD_CHART)
    assert result.warnings == ["assumed-srgb"] and result.result["stats"]["median"] < 0.3
    assert "no color profile" in refused("evaluate --embedded", with_profile("sixteen.tif", true_srgb(), None))
    for camera_values in ("shot.dng", "patches.csv"):
        assert "needs a model" in refused("evaluate --embedded", golden / camera_values)
    assert "Drop either" in refused("evaluate --embedded", golden / "model.json", "eight.png")
    assert "need a model" in refused("evaluate --embedded eight.png --white as-shot")


def test_a_wrong_color_in_a_finished_picture_is_judged_and_not_left_out(ccm):
    picture, (x, y) = true_srgb(), scene(size=SIZE)[1][9].astype(int)
    picture[y - 16 : y + 16, x - 16 : x + 16] = 0.2, 0.8, 0.3
    with_profile("out.tif", picture, imagecodecs.cms_profile("srgb"))
    result = ccm("evaluate --embedded out.tif --max-mean 1.5 --json", OLD_CHART, code=1).result
    assert result["stats"]["n"] == 24 and result["stats"]["median"] < 0.05 and result["patches"][9]["error"] > 40


@pytest.mark.parametrize(
    "damage",
    [
        lambda profile: profile[:200],
        lambda profile: profile[:36] + b"xxxx" + profile[40:],
        lambda profile: profile.replace(b"rXYZ", b"none"),
        lambda _: imagecodecs.cms_profile("gray", gamma=2.2),
    ],
    ids=["cut", "signature", "primary", "gray"],
)
def test_a_profile_that_cannot_be_used_is_refused(refused, damage):
    Path("bad.icc").write_bytes(profile := damage(imagecodecs.cms_profile("srgb")))
    with_profile("out.tif", true_srgb(), profile)
    for subject, named in (("--embedded", "out.tif"), ("bad.icc", "bad.icc")):
        assert re.match(f"{named}: .*ICC profile", refused("evaluate", subject, "out.tif", OLD_CHART))


def test_our_own_export_scores_as_its_model_once_it_gets_balanced_values(ccm, golden, on_raw):
    ccm("export", golden / "model.json", "-o camera.icc")
    assert "swapped" in ccm("evaluate", golden / "shot.dng", "camera.icc", code=2).err
    for name in ("shot.dng", "patches.csv"):
        command = ("evaluate camera.icc", golden / name, OLD_CHART * name.endswith("dng"))
        assert "--normalize white" in ccm(*command).err
        result = ccm(*command, "--normalize white --json").result
        assert result["stats"]["mean"] == pytest.approx(on_raw.stats.mean, abs=0.1)


@pytest.mark.parametrize("kind", ["-am", "-ax"], ids=["matrix", "table"])
@pytest.mark.slow
def test_argylls_profiles_score_as_argyll_scores_them(ccm, program, golden, kind):
    write_patches(extract(golden / "shot.dng", CHART), "chart.ti3")
    subprocess.run([program("colprof"), "-ql", "-u", kind, "-O", "argyll.icc", "chart"], check=True)
    checked = subprocess.check_output([program("profcheck"), "-k", "-Ia", "chart.ti3", "argyll.icc"], text=True)
    theirs = float(re.search(r"avg\. = ([\d.]+)", checked)[1])
    with_profile("scan.tif", scene(size=SIZE)[0], Path("argyll.icc").read_bytes())
    with_profile("untagged.tif", scene(size=SIZE)[0], None)
    results = [
        *ccm("evaluate argyll.icc chart.ti3 untagged.tif --json", golden / "shot.dng", OLD_CHART).json["results"],
        ccm("evaluate --embedded scan.tif --json", OLD_CHART).result,
    ]
    assert [result["stats"]["mean"] for result in results] == pytest.approx([theirs] * 4, abs=0.05)


def test_a_picture_is_converted_to_the_primaries_of_the_chart_shot(ccm, golden):
    for space in ("display-p3", "srgb", "adobe-rgb"):
        ccm("apply", golden, golden / "shot.dng", f"--exposure chart --space {space} -o {space}.png")
    ccm("calibrate display-p3.png --chart colorchecker24-2005 --cv none -o p3")
    for space in ("srgb", "adobe-rgb"):
        ccm(f"apply p3 {space}.png display-p3.png --format tiff-float --space xyz --exposure chart -o out")
        converted, own = (tifffile.imread(f"out/{name}.tif")[::5, ::5] for name in (space, "display-p3"))
        assert np.percentile(de00(converted, own), 90) < 0.1  # a few colors lie outside sRGB
    errors = [
        each["measures"]["mean"] for each in ccm("evaluate p3 display-p3.png adobe-rgb.png --json").json["results"]
    ]
    assert errors[1] == pytest.approx(errors[0], abs=0.1)
    ccm("extract srgb.png --chart colorchecker24-2005 -o srgb.csv")
    assert "other-decoding" in ccm("evaluate p3 srgb.csv --json").warnings


def test_an_exr_without_chromaticities_is_measured_as_rec_709(ccm):
    OpenEXR.File({}, {"RGB": np.tile(np.float32([0.5, 0, 0]), (20, 20, 1))}).write("red.exr")
    (row,) = ccm_cli.measure("red.exr", [{"x": 2, "y": 2, "width": 9, "height": 9}])
    assert [row[name] for name in "XYZ"] == pytest.approx([0.218, 0.1112, 0.007], abs=2e-4)  # sRGB's profile has these


def test_a_finished_picture_is_not_told_of_another_light(ccm, golden):
    ccm("apply", golden, golden / "shot.dng", "--exposure chart --space srgb -o done.png")
    picture = Image.open("done.png")
    Image.fromarray(np.uint8(np.array(picture) * [1, 0.85, 0.6])).save(
        "warm.png", icc_profile=picture.info["icc_profile"]
    )
    assert "--white" not in ccm("evaluate --embedded warm.png --chart colorchecker24-2005").err


def test_chart_shots_and_frames_in_several_spaces_are_brought_to_one(ccm, golden):
    for space in ("display-p3", "adobe-rgb"):
        ccm("apply", golden, golden / "shot.dng", f"--exposure chart --space {space} -o {space}.tif")
    both = ccm_cli.extract(["display-p3.tif", "adobe-rgb.tif"], "colorchecker24-2005")
    assert both.rgb[24:] == pytest.approx(both.rgb[:24], abs=5e-3)
    Path("card").mkdir()
    Path("display-p3.tif").rename("card/a.tif")
    write_picture("red.tif", np.tile([0.3, 0.12, 0.05], (40, 40, 1)))
    for space in ("display-p3", "adobe-rgb"):
        ccm("apply", golden, f"red.tif --exposure chart --space {space} -o red-{space}.tif")
        profile = read_stored(Path(f"red-{space}.tif")).profile
        tifffile.imwrite(f"card/{space}.tif", tifffile.imread(f"red-{space}.tif"), iccprofile=profile)
    profile = read_stored(Path("card/a.tif")).profile
    tifffile.imwrite("card/a.tif", tifffile.imread("card/a.tif"), iccprofile=profile)
    ccm("correct card --carry --chart colorchecker24-2005 --cv none --space xyz --format tiff-float -o out")
    assert de00(*(tifffile.imread(f"out/{space}.tif")[20, 20] for space in ("display-p3", "adobe-rgb"))) < 0.1


def test_an_exr_of_camera_values_is_not_converted(ccm):
    OpenEXR.File({}, {"RGB": scene()[0].astype(np.float32)}).write("chart.exr")
    assert not ccm_cli.extract("chart.exr", "colorchecker24-2005").record().primaries

"""What `apply` does to a picture."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile

from ccm_cli import fit, load_model, read_patches
from ccm_cli.colorimetry.spaces import D50, adaptation
from ccm_cli.formats.table.tables import write_table
from ccm_cli.names import LIBRAW_DEMOSAICS, SPACES
from tests.support import (
    X_TRANS,
    counts,
    de00,
    mosaic,
    patch_means,
    prophoto_to_xyz,
    scene,
    shoot,
    simulated,
    statuses,
    write_dng,
    write_picture,
)

PICTURE, CENTERS = scene()
TABLE = simulated()
WHITE = TABLE.white_rgb[0]


def patches_of(path="out.tif"):
    return prophoto_to_xyz(patch_means(tifffile.imread(path), CENTERS) / 65535)


def test_exposure_modes(ccm, model_file):
    write_picture("white.tif", np.tile(WHITE / 2, (8, 8, 1)))
    for exposure, level in (("sensor", 0.4), ("chart", 0.5), ("-2", 0.125)):
        ccm("apply", model_file(), f"white.tif -o out.tif --overwrite --exposure {exposure}")
        assert tifffile.imread("out.tif") / 65535 == pytest.approx(level, abs=3e-5)


@pytest.mark.parametrize("space", SPACES)
def test_the_embedded_profile_describes_the_pixels(ccm, model_file, program, space):
    ccm("apply", model_file(), write_picture("shot.tif", PICTURE), "--exposure chart -o out.tif --space", space)
    with tifffile.TiffFile("out.tif") as file:
        Path("embedded.icc").write_bytes(file.pages.first.iccprofile)
        values = patch_means(file.asarray(), CENTERS)[:17] / 257  # cyan is outside sRGB
    lines = "".join(f"{r} {g} {b}\n" for r, g, b in values)
    output = subprocess.check_output(
        [program("transicc"), "-n", "-t1", "-iembedded.icc", "-o*XYZ"], input=lines, text=True
    )
    assert (
        de00(
            np.array(output.split(), float).reshape(-1, 3) / 100,
            load_model(model_file()).apply(TABLE.rgb[:17]) @ adaptation(TABLE.white_xyz[0], D50).T,
        ).max()
        < 0.1
    )


def test_every_format_holds_the_same_picture_with_alpha_and_metadata(ccm, model_file, program):
    alpha = np.tile(np.linspace(0.2, 1, 540), (360, 1))
    tifffile.imwrite("alpha.tif", counts(np.dstack([PICTURE, alpha]), 0, 65535), photometric="rgb", extrasamples=[2])
    shoot("shot.dng")
    readers = {
        "tiff": lambda path: tifffile.imread(path) / 65535,
        "tiff --compress": lambda path: tifffile.imread(path) / 65535,
        "tiff-float": tifffile.imread,
        "png": lambda path: imagecodecs.imread(path) / 65535,
        "exr --compress": lambda path: (
            OpenEXR.File(path).channels()["RGBA"].pixels / np.dstack([alpha] * 3 + [alpha**0])
        ),
    }
    expected = load_model(model_file()).apply(PICTURE) * 0.8
    for options, read in readers.items():
        with_alpha, from_raw = ccm(
            "apply", model_file(), "alpha.tif shot.dng -o out --overwrite --json --format", options
        ).json["results"]
        pixels = read(with_alpha["output"])
        assert (
            np.abs(pixels[..., 3] - alpha).max() < 1e-4
            and np.abs(prophoto_to_xyz(pixels[..., :3]) - expected).max() < 3e-4
        )
        if options.startswith("exr"):
            file = OpenEXR.File(from_raw["output"])
            assert file.header()["cameraModel"] == "nikon-d5100" and file.header()["chromaticities"][
                0
            ] == pytest.approx(0.7347)
            continue
        (tags,) = json.loads(subprocess.check_output([program("exiftool"), "-j", "-n", from_raw["output"]]))
        assert (tags["Model"], tags["ISO"], tags["ExposureTime"], tags["FNumber"]) == ("nikon-d5100", 100, 0.01, 8)
        assert tags["ProfileDescription"] == "Linear ProPhoto RGB" and "Warning" not in tags
        assert (
            "already-corrected"
            in ccm("apply", model_file(), Path(from_raw["output"]), "-o twice --overwrite --json").warnings
        )


def test_output_is_upright(ccm, model_file):
    turns = {1: lambda a: a, 2: np.fliplr, 3: lambda a: np.rot90(a, 2), 4: np.flipud, 5: lambda a: a.swapaxes(0, 1)}
    turns |= {6: lambda a: np.rot90(a, -1), 7: lambda a: np.rot90(a, 2).swapaxes(0, 1), 8: np.rot90}
    Path("in").mkdir()
    for orientation in turns:
        tag = (274, "H", 1, orientation)
        write_dng(f"in/raw{orientation}.dng", counts(mosaic(PICTURE)), tags=[tag])
        tifffile.imwrite(
            f"in/rgb{orientation}.tif", counts(PICTURE, 0, 65535), photometric="rgb", extratags=[(*tag, True)]
        )
    ccm("apply", model_file(), "in -o out")
    for kind in ("raw", "rgb"):
        for orientation, turn in turns.items():
            assert np.array_equal(
                tifffile.imread(f"out/{kind}{orientation}.tif"), turn(tifffile.imread(f"out/{kind}1.tif"))
            )


@pytest.mark.parametrize("spec", ["lcc", "pcc-3", "auto"])
def test_clipped_highlights_stay_neutral(ccm, model_file, spec):
    ramp = np.linspace(0, 4, 600)[:, None] * WHITE * np.ones((40, 1, 1))
    noisy = ramp * np.random.default_rng(0).normal(1, 0.003, ramp.shape)
    Path("in").mkdir()
    write_picture("in/rgb.tif", ramp)
    write_dng("in/bayer.dng", counts(mosaic(ramp)))
    write_dng("in/early.dng", counts(np.minimum(mosaic(noisy), 0.85)))
    write_dng("in/xtrans.dng", counts(mosaic(ramp, X_TRANS)), X_TRANS)
    for result in ccm("apply", model_file(spec, "cie-99"), "in --exposure -2 -o out --json").json["results"]:
        blown = tifffile.imread(result["output"])[8:-8, 210:-8].astype(float)  # from a tenth past clipping
        assert (np.ptp(blown, axis=2) < 0.015 * blown.mean(axis=2)).all(), result["input"]
        assert result["clipped"] == pytest.approx(0.71, abs=0.03)


def test_a_bright_color_that_did_not_clip_is_left_alone(ccm, model_file):
    red = np.array([0.95, 0.4, 0.1])
    write_dng("red.dng", counts(mosaic(np.tile(red, (40, 40, 1)))))
    ccm("apply", model_file(), "red.dng --exposure chart --space xyz --format tiff-float -o out.tif")
    assert tifffile.imread("out.tif")[20, 20] == pytest.approx(load_model(model_file()).apply(red), abs=1e-3)


def test_noisy_shadows_keep_their_color_when_the_chart_was_dim(ccm):
    fit(TABLE.scaled(np.full(24, 0.1)), "wpcc").save("model.json")
    shadow = np.random.default_rng(0).normal(0.004 * WHITE, 0.001, (400, 400, 3))
    ccm(
        "apply model.json",
        write_dng("shot.dng", counts(mosaic(shadow))),
        "--exposure chart --format tiff-float -o out.tif",
    )
    assert tifffile.imread("out.tif").mean(axis=(0, 1), dtype=float) == pytest.approx([0.04] * 3, rel=0.008)


@pytest.mark.parametrize("name", LIBRAW_DEMOSAICS)
def test_libraws_demosaicing_gives_the_same_colors(ccm, model_file, name):
    ccm("apply", model_file(), shoot("shot.dng"), "--exposure chart -o out.tif --demosaic", name)
    assert de00(patches_of(), load_model(model_file()).apply(TABLE.rgb)).mean() < 0.15


def test_white_brings_another_light_back(ccm, model_file, refused):
    cool = simulated(light="D65", reference="D50")
    write_table(Path("cool.csv"), cool)
    neutral = (50728, "2I", 3, [part for value in cool.white_rgb[0] for part in (round(value * 1e5), 100000)])
    write_dng("shot.dng", counts(mosaic(scene(table=cool)[0])), tags=[neutral])
    errors = []
    for white in ("model", "as-shot", "cool.csv", ",".join(map(str, 7 * cool.white_rgb[0]))):
        ccm("apply", model_file(), "shot.dng --exposure chart --overwrite -o out.tif --white", white)
        errors.append(de00(patches_of(), TABLE.xyz).mean())
    assert errors[0] > 4 and max(errors[1:]) < 1.6 and np.ptp(errors[1:]) < 0.02
    assert "no white balance" in refused(
        "apply", model_file(), write_picture("x.tif", PICTURE), "--white as-shot -o out"
    )


def test_match_exposure_comes_before_the_model(ccm):
    ccm("extract", shoot("chart.dng"), "-o patches.csv")
    ccm("fit patches.csv -m pcc-3 --cv none -o model.json")
    shoot("dim.dng", PICTURE / 4, exposure=0.2)
    assert ccm("apply model.json dim.dng -o plain.tif --json").warnings == ["other-exposure"]
    assert ccm("apply model.json dim.dng --match-exposure --exposure chart -o out.tif --json").warnings == []
    assert de00(patches_of(), load_model("model.json").apply(read_patches("patches.csv").rgb)).mean() < 0.4


def test_warnings_of_another_camera_or_decoding(ccm):
    ccm("extract", shoot("chart.dng"), "--dark", shoot("dark.dng", 0 * PICTURE), "-o patches.csv")
    ccm("fit patches.csv -m lcc -o model.json")
    assert ccm("apply model.json chart.dng -o out --json").warnings == ["other-decoding"]
    write_dng("other.dng", counts(mosaic(PICTURE)), tags=[(272, "s", 0, "Other")])
    assert ccm("apply model.json other.dng --dark dark.dng -o out --json").warnings == ["other-camera"]


def test_a_table_gets_exactly_the_models_values(ccm, refused, model_file):
    Path("in.csv").write_text("patch,R,G,B\none,0.1,0.2,0.3\n")
    ccm("apply", model_file("rpcc-2"), "in.csv -o out.csv")
    header, row = Path("out.csv").read_text().splitlines()
    assert header == "patch,X,Y,Z"
    assert [float(cell) for cell in row.split(",")[1:]] == load_model(model_file("rpcc-2")).apply(
        [0.1, 0.2, 0.3]
    ).tolist()
    assert "images only" in refused("apply", model_file(), "in.csv --space srgb -o out.csv")


def test_a_table_in_counts_needs_its_full_scale(ccm, refused):
    counted = replace(TABLE, rgb=TABLE.rgb * 4095, white_rgb=TABLE.white_rgb * 4095)
    fit(counted, "wpcc").save("model.json")
    assert "full_scale" in refused("apply model.json", write_picture("shot.tif", PICTURE), "-o out.tif")
    fit(replace(counted, full_scale=np.full(24, 4095)), "wpcc").save("model.json")
    ccm("apply model.json shot.tif --exposure chart -o out.tif")
    assert de00(patches_of(), TABLE.xyz, D50).mean() < 1.5


def test_sigma_tunes_tcc_again_for_each_image(ccm, refused, model_file):
    model = model_file("tcc,sigma=0,method=direct")
    noisy = PICTURE + np.random.default_rng(0).normal(0, 0.02, PICTURE.shape)
    tifffile.imwrite("noisy.tif", noisy.astype(np.float32), photometric="rgb")
    options = "noisy.tif --format tiff-float --exposure chart --space xyz --overwrite -o out.tif --json --sigma"
    assert ccm("apply", model, options, "auto").result["sigma"] == pytest.approx([0.02] * 3, rel=0.1)
    ccm("apply", model, options, "0.02")
    expected = load_model(model_file("tcc,sigma=0.02,method=direct")).apply(noisy)
    assert np.abs(tifffile.imread("out.tif") - expected).max() < 1e-5
    assert "tcc models only" in refused("apply", model_file(), options, "auto")


def test_every_real_raw_file_is_corrected(ccm, data, model_file):
    assert (
        statuses(ccm("apply", model_file(), data.folder / "captures" / "raw_other", "-o out --json"))
        == ["written"] * 10
    )
    height, width, _ = tifffile.imread("out/pixel7_rotated.tif").shape
    stored = json.loads((data.folder / "captures" / "sensors.json").read_text())["raw_other/pixel7_rotated.dng"]
    assert (height, width) == (
        (stored["width"], stored["height"]) if stored["flip"] > 4 else (stored["height"], stored["width"])
    )

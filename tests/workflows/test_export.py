"""Every export, read back by another program."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml

from ccm_cli import PatchTable, fit, load_model
from ccm_cli.colorimetry.spaces import D50, ICC_D50, adaptation, space_named, srgb_decode
from ccm_cli.formats.profile.icc import space_profile
from tests.support import de00, patch_means, prophoto_to_xyz, scene, shoot, simulated, through_ocio

MODELS = ("lcc", "rpcc-2", "nhppcc-6", "auto")


@pytest.fixture(scope="module")
def surfaces(data):
    """White-balanced."""
    table = data.simulate("nikon_d5100_npl", "sfu_1995", "D50")
    return np.minimum(table.rgb / table.white_rgb, 1)


def assert_reproduces(xyz, path, balanced, export):
    model = load_model(path)
    errors = de00(xyz, model.apply(balanced * model.white_rgb), model.white_xyz)
    assert errors.mean() < 0.15 and errors.max() < 1
    (printed,) = export.json["models"]
    assert printed["approximation"]["mean"] == pytest.approx(errors.mean(), abs=0.05)
    assert printed["gains"] == pytest.approx(model.white_rgb[1] / model.white_rgb)


@pytest.mark.parametrize("spec", MODELS)
def test_little_cms_reproduces_the_model(ccm, model_file, program, surfaces, spec):
    export = ccm("export", model_file(spec), "-o camera.icc --json")
    lines = "".join(f"{r} {g} {b}\n" for r, g, b in 255 * surfaces)
    output = subprocess.check_output(
        [program("transicc"), "-n", "-t1", "-icamera.icc", "-o*XYZ"], input=lines, text=True
    )
    to_white = adaptation(ICC_D50, load_model(model_file(spec)).white_xyz)
    assert_reproduces(
        np.array(output.split(), float).reshape(-1, 3) / 100 @ to_white.T, model_file(spec), surfaces, export
    )
    assert (b"A2B0" in Path("camera.icc").read_bytes()) == (spec != "lcc")


@pytest.mark.parametrize("spec", MODELS)
@pytest.mark.parametrize("suffix", ["cube", "clf"])
@pytest.mark.slow
def test_opencolorio_reproduces_the_model(ccm, model_file, surfaces, spec, suffix):
    export = ccm("export", model_file(spec), f"-o camera.{suffix} --space acescg --json")
    to_xyz = np.linalg.inv(space_named("acescg").from_xyz(load_model(model_file(spec)).white_xyz))
    assert_reproduces(through_ocio(f"camera.{suffix}", surfaces) @ to_xyz.T, model_file(spec), surfaces, export)
    assert through_ocio(f"camera.{suffix}", 3 * surfaces[:99]) / 3 == pytest.approx(
        through_ocio(f"camera.{suffix}", surfaces[:99]), abs=0.005
    )


@pytest.mark.parametrize("suffix", ["cube", "clf"])
def test_the_encoded_space_has_its_curve(ccm, model_file, suffix):
    ccm("export", model_file(), f"-o camera.{suffix} --space srgb")
    grays = np.outer([0.02, 0.18, 1], np.ones(3))
    assert srgb_decode(through_ocio(f"camera.{suffix}", grays)) == pytest.approx(grays, abs=5e-4)


def rawtherapee(program, profile, centers):
    Path("linear.icc").write_bytes(space_profile(space_named("prophoto"), D50))
    Path("settings.pp3").write_text(
        "[White Balance]\nEnabled=true\nSetting=Camera\n[Color Management]\n"
        f"InputProfile=file:{Path(profile).resolve()}\nToneCurve=false\nApplyLookTable=false\nApplyHueSatMap=true\n"
        f"ApplyBaselineExposureOffset=false\nDCPIlluminant=0\nWorkingProfile=ProPhoto\nOutputProfile=file:{Path.cwd()}/linear.icc\n"
    )
    command = [
        program("rawtherapee-cli"),
        "-o",
        "theirs.tif",
        "-p",
        "settings.pp3",
        "-t",
        "-b16",
        "-Y",
        "-c",
        "shot.dng",
    ]
    subprocess.run(command, check=True, capture_output=True, env={"HOME": str(Path.cwd())})
    return prophoto_to_xyz(patch_means(tifffile.imread("theirs.tif"), centers - 4) / 65535)


@pytest.mark.parametrize("spec", MODELS)
def test_rawtherapee_renders_our_dcp_as_apply_does(ccm, model_file, program, spec):
    picture, centers = scene()
    ccm("apply", model_file(spec), shoot("shot.dng", picture), "--exposure chart -o ours.tif")
    ours = prophoto_to_xyz(patch_means(tifffile.imread("ours.tif"), centers) / 65535)

    def distance(profile):
        theirs = rawtherapee(program, profile, centers)
        return de00(theirs * ours[:, 1].sum() / theirs[:, 1].sum(), ours).mean()

    ccm("export", model_file(spec), "-o camera.dcp")
    assert distance("camera.dcp") < 0.5
    if spec == "auto":  # it falls back on the file's own matrix in silence, so that must not be what it used
        assert distance("missing.dcp") > 2 * distance("camera.dcp")
        Path("other.csv").write_text(
            "patch,R,G,B,X,Y,Z\nw,.5,1,.7,.9642,1,.8249\nr,.5,0,0,.2,.6,.1\ng,0,1,0,.6,.3,.1\nb,0,0,.7,.16,.1,.62\n"
        )
        ccm("fit other.csv -m wpcc --cv none -o other.json")
        ccm("export other.json -o other.dcp --light D50")
        assert distance("other.dcp") > 10


@pytest.mark.parametrize("light", ["A", "D65"])
def test_rawtherapee_renders_the_profile_of_one_shot_under_both_of_its_lights(ccm, model_file, program, light):
    model, (picture, centers) = model_file("auto", light="D55"), scene(table=simulated(light=light))
    ccm("apply", model, shoot("shot.dng", picture, light=light), "--white as-shot -o ours.tif --light", light)
    ours = prophoto_to_xyz(patch_means(tifffile.imread("ours.tif"), centers) / 65535)

    def distance(*options):
        ccm("export", model, "-o camera.dcp", *options)
        theirs = rawtherapee(program, "camera.dcp", centers)
        theirs *= ours[:, 1].sum() / theirs[:, 1].sum()
        return de00(theirs, ours).mean()

    assert distance() < 0.15
    assert light != "A" or distance("--light D65") > 2  # so the second light is what it used


def test_a_dual_illuminant_profile(ccm, model_file, program):
    ccm("export", model_file("auto", light="D65"), model_file("wpcc", light="A"), "-o dual.dcp")
    (tags,) = json.loads(subprocess.check_output([program("exiftool"), "-j", "-n", "-m", "dual.dcp"]))
    assert (tags["CalibrationIlluminant1"], tags["CalibrationIlluminant2"]) == (17, 21) and "Warning" not in tags
    assert {"ProfileHueSatMapData1", "ProfileHueSatMapData2", "ProfileToneCurve"} <= set(tags)
    for index, light in ((1, "A"), (2, "D65")):
        color, forward = (
            np.array(tags[f"{name}Matrix{index}"].split(), float).reshape(3, 3) for name in ("Color", "Forward")
        )
        table = simulated(light=light)
        neutral = color @ table.white_xyz[0]
        assert neutral / neutral[1] == pytest.approx(table.white_rgb[0] / table.white_rgb[0, 1], abs=0.005)
        assert forward.sum(axis=1) == pytest.approx(D50, abs=1e-4) and (color @ D50).max() == pytest.approx(1, abs=1e-3)


def test_matrices_for_pipelines(ccm, model_file):
    model = load_model(model_file())
    expected = space_named("srgb-linear").from_xyz(model.white_xyz) @ model.apply(np.diag(model.white_rgb)).T
    ccm("export", model_file(), "-o matrix.txt")
    assert np.loadtxt("matrix.txt") == pytest.approx(expected, abs=3e-6)
    ccm("export", model_file("lcc"), model_file(light="A"), "-o ccm.yaml --light 5000K --light A")
    warm, cool = yaml.safe_load(Path("ccm.yaml").read_text())["ccms"]
    assert (warm["ct"], cool["ct"]) == pytest.approx((2856, 5000), abs=10)
    assert np.reshape(cool["ccm"], (3, 3)).sum(axis=1) == pytest.approx(1, abs=1e-9)


def test_what_a_format_cannot_hold_is_refused(ccm, refused, model_file):
    assert "Export it as icc, cube or clf" in refused("export", model_file("pcc-2"), "-o x.dcp")
    assert "not exposure invariant" in refused("export", model_file("pcc-2"), "-o x.txt")
    assert "does not apply" in refused("export", model_file(), "-o x.icc --space acescg")
    assert ccm("export", model_file("pcc-2"), "-o x.icc --json").warnings == ["exposure-sensitive"]
    table = simulated()  # without spectra, the lamp cannot be estimated
    fit(PatchTable.from_arrays(table.rgb, table.xyz, white=table.white_xyz), "wpcc", cv="none").save("model.json")
    assert "Give --light" in refused("export model.json -o x.dcp")
    assert not list(Path().glob("x.[dt]*"))


@pytest.mark.parametrize(
    ("suffix", "tags", "notice"),
    [
        ("icc", ("ProfileDescription", "ProfileCopyright"), "(c) 2026 Soren Lukasz's cafe"),
        ("dcp", ("ProfileName", "ProfileCopyright"), "© 2026 Søren Łukasz’s café"),
    ],
)
def test_a_profile_takes_a_name_and_a_copyright(ccm, model_file, program, suffix, tags, notice):
    command = ("export", model_file(), f"-o camera.{suffix}")
    for _ in range(2):  # it is still known as ours, and so replaced
        ccm(*command, "--name", Path("Studio 2, north light"), "--copyright", Path("© 2026 Søren Łukasz’s café"))
    (found,) = json.loads(subprocess.check_output([program("exiftool"), "-j", "-m", f"camera.{suffix}"]))
    assert [found[tag] for tag in tags] == ["Studio 2, north light", notice] and "Warning" not in found


def test_a_name_in_any_script_and_labels_that_cannot_be_held(ccm, refused, model_file):
    assert ccm("export", model_file(), "-o camera.icc --name 東京 --json").warnings == ["metadata-dropped"]
    assert "東京".encode("utf-16-be") in Path("camera.icc").read_bytes()
    assert "Latin letters" in refused("export", model_file(), "-o x.icc --copyright 東京")
    assert "only to icc, dcp" in refused("export", model_file(), "-o x.cube --name Mine")
    assert "one line" in refused("export", model_file(), "-o x.dcp --name", Path("two\nlines"))
    assert not list(Path().glob("x.*"))

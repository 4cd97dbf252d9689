"""Highlights, and colors at the ends of the range, on simulated captures whose true colors are known."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import ccm_cli
from benchmarks.highlights import errors_on_scenes
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.spaces import space_named, srgb_encode
from ccm_cli.workflows.inputs.sources import load_camera
from tests.support import (
    OLD_CHART,
    X_TRANS,
    counts,
    de00,
    mosaic,
    patch_means,
    prophoto_to_xyz,
    scene,
    simulated,
    through_ocio,
    write_dng,
    write_picture,
)

pytestmark = pytest.mark.filterwarnings("ignore::ccm_cli.CcmWarning")
TABLE = simulated()
WHITE, WHITE_XYZ = TABLE.white_rgb[0], TABLE.white_xyz[0]
AT_CLIPPING = TABLE.rgb / TABLE.rgb.max(axis=1, keepdims=True)
FLOAT_XYZ = "--space xyz --format tiff-float --exposure chart"
WRITERS = {
    "bayer": lambda picture: write_dng("shot.dng", counts(mosaic(picture))),
    "rgb": lambda picture: write_picture("shot.tif", picture),
    "x-trans": lambda picture: write_dng("shot.dng", counts(mosaic(picture, X_TRANS)), X_TRANS),
}


@pytest.fixture
def developed(ccm, model_file):
    def develop(picture, kind="bayer", options=FLOAT_XYZ):
        ccm("apply", model_file("auto"), WRITERS[kind](picture), options, "-o out.tif --overwrite")
        return tifffile.imread("out.tif").astype(float)

    return develop


def chroma_and_hue(xyz):
    _, a, b = np.moveaxis(xyz_to_lab(xyz / xyz[..., 1:2] * WHITE_XYZ[1], WHITE_XYZ), -1, 0)
    return np.hypot(a, b), np.degrees(np.arctan2(b, a))


def ramps(develop, kind, options):
    """(24, steps, 3): each color from half of its clipping point to four times that, in steps of 1%."""
    exposures = 0.5 * 1.01 ** (np.arange(636) / 3)
    picture = (AT_CLIPPING[:, None] * exposures[:, None]).repeat(24, axis=0)
    return develop(picture, kind, options).reshape(24, 24, -1, 3)[:, 9:15, 6:-6:3].mean(axis=1)


@pytest.mark.parametrize("kind", ["bayer", "rgb"])
@pytest.mark.parametrize("options", [FLOAT_XYZ, "--exposure chart", ""], ids=["float", "16 bits", "16 bits, all kept"])
def test_a_color_on_a_ramp_past_clipping_has_no_step_and_ends_white(developed, kind, options):
    xyz = ramps(developed, kind, options)
    xyz = xyz if options == FLOAT_XYZ else prophoto_to_xyz(xyz / 65535)
    assert de00(xyz[:, 1:], xyz[:, :-1], WHITE_XYZ).max() < 4
    is_blown = 3.9 * AT_CLIPPING.min(axis=1) > 1.6
    assert is_blown.sum() > 8 and chroma_and_hue(xyz[is_blown, -1])[0].max() < 1


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(("highlights", "holds"), [("rebuild", True), ("clip", False)])
def test_skin_and_orange_keep_their_hue(developed, kind, highlights, holds):
    chroma, hue = chroma_and_hue(ramps(developed, kind, f"{FLOAT_XYZ} --highlights {highlights}")[[0, 1, 6]])
    turns = np.abs(hue - hue[:, :1])[:, :140]  # to twice the clipping point
    assert (turns[chroma[:, :140] > 20].max() < 15) == holds


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("over", [1.1, 1.4, 1.8, 4])
def test_a_clipped_white_takes_no_color_from_its_neighbor(developed, kind, over):
    levels = np.array([0.6, 0.95, 1.3])[:, None, None]
    picture = (levels * AT_CLIPPING[:18]).reshape(6, 9, 3).repeat(72, axis=0).repeat(72, axis=1)
    picture.reshape(6, 72, 9, 72, 3)[:, 24:48, :, 24:48] = over * AT_CLIPPING[18]
    whites = developed(picture, kind).reshape(6, 72, 9, 72, 3)[:, 28:44, :, 28:44].mean(axis=(1, 3))
    assert chroma_and_hue(whites)[0].max() < 4


@pytest.mark.parametrize("kind", ["bayer", "rgb"])
def test_pixels_away_from_a_clipped_one_do_not_change(developed, kind):
    picture = scene()[0].copy()
    picture[100:140, 200:260] = 1.5 * AT_CLIPPING[6]
    rebuilt, clipped = (developed(picture, kind, f"{FLOAT_XYZ} --highlights {mode}") for mode in ("rebuild", "clip"))
    is_possible = clipped[..., 1] > 0.05 * clipped[..., ::2].sum(axis=2)  # which the ringing at an edge may not be
    rows, columns = np.nonzero((rebuilt != clipped).any(axis=2) & is_possible)
    reach = 8 * (kind == "bayer")  # of the demosaicer
    assert (
        np.abs(np.array([rows.min(), rows.max(), columns.min(), columns.max()]) - [100, 139, 200, 259]).max() <= reach
    )


def test_a_steep_highlight_in_a_large_picture_has_no_dark_core(developed):
    distance = np.hypot(*(np.indices((300, 300)) - 150))[..., None]
    discs = np.hstack([AT_CLIPPING[color] * (0.5 + 3 * np.exp(-np.square(distance / 66))) for color in (6, 14)])
    found = developed(np.pad(discs, ((0, 0), (0, 5400), (0, 0)), "edge"))[150, :600].reshape(2, 300, 3)
    assert np.ptp(chroma_and_hue(found[:, 40:150])[1], axis=1).max() < 10
    assert found[:, 150, 1] / found[:, 40, 1] == pytest.approx([5.1, 5.1], rel=0.2)


@pytest.mark.parametrize("size", [(1, 1), (1, 500), (16, 4096), (2100, 8)])
def test_a_thin_picture_may_clip(developed, size):
    picture = np.full((*size, 3), 0.3)
    picture[0, 0] = 2
    assert chroma_and_hue(developed(picture, "rgb")[0, 0])[0] < 4


def test_rebuilt_pixels_count_as_clipped_and_are_no_patches(ccm):
    picture, centers = scene()
    write_dng("shot.dng", counts(mosaic(1.6 * picture)))
    assert "clipped" in ccm("correct shot.dng", OLD_CHART, "--cv none -o out --json").warnings
    x, y = centers[18].astype(int).tolist()
    (row,) = ccm_cli.measure("out/shot.tif", [{"x": x - 5, "y": y - 5, "width": 10, "height": 10}])
    assert row["clipped"] == 100 and ccm_cli.extract("shot.dng", "colorchecker24-2005").weight[18] == 0


@pytest.mark.slow
def test_rebuilding_beats_every_mode_of_libraw_on_the_scenes(data):
    errors = {name: each.mean() for name, each in errors_on_scenes(data).items()}
    assert errors["ccm"] < 0.7 * min(error for name, error in errors.items() if name.startswith("LibRaw"))


def test_a_color_too_bright_for_the_output_keeps_its_hue_and_pales(developed):
    picture = (0.9 * AT_CLIPPING[[1, 6, 11, 13]][:, None] * np.geomspace(0.05, 1, 100)[:, None]).repeat(4, axis=0)
    turns = []
    for highlights in ("rebuild", "clip"):
        output = developed(picture, "rgb", f"--exposure 4 --highlights {highlights}")[::4] / 65535
        chroma, hue = chroma_and_hue(prophoto_to_xyz(output))
        turns.append(np.abs(hue - hue[:, :1])[chroma > 10].max())
        assert (chroma[:, -1] < 0.3 * chroma[:, 0]).all()
    assert turns[0] < 8 and turns[1] > 25


def lights_of_one_wavelength():
    seen = load_camera("nikon-d5100").on().T
    seen = seen[seen.max(axis=1) > 0.02 * seen.max()]
    return 0.9 * seen / seen.max(axis=1, keepdims=True)


@pytest.mark.parametrize("spec", ["lcc", "rpcc-2", "pcc-2", "nhppcc-4", "auto"])
def test_no_light_has_a_negative_luminance(model_file, spec):
    model, lights = ccm_cli.load_model(model_file(spec)), lights_of_one_wavelength()
    picture = (lights[:, None] * np.linspace(0.05, 1, 30)[:, None]).astype(np.float32)
    assert model.correct(picture, space="xyz", exposure="chart")[..., 1].min() > 0
    assert spec != "lcc" or model.apply(lights)[:, 1].min() < -0.01


def test_a_table_export_has_no_negative_luminance_either(ccm, model_file):
    ccm("export", model_file("auto"), "--space xyz -o table.cube")
    lights = lights_of_one_wavelength() / WHITE * WHITE.min()
    assert through_ocio("table.cube", lights)[:, 1].min() > 0


def test_surfaces_and_noise_about_black_are_not_moved(model_file):
    surfaces = simulated("cie-99").rgb[:, None].repeat(60, axis=1)
    picture = np.vstack([surfaces, np.random.default_rng(0).normal(0, 0.002, (99, 60, 3))]).astype(np.float32)
    model = ccm_cli.load_model(model_file("auto"))
    new, old = (model.correct(picture, space="xyz", highlights=mode) for mode in ("rebuild", "clip"))
    assert np.array_equal(new, old) and old[99:, :, 1].min() < 0


@pytest.mark.parametrize("ceiling", [40.0, 0.97, (80, 40, 60)])
@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_the_clipped_sun_of_a_float_picture_is_neutral(ccm, ceiling, dtype):
    picture = scene()[0] * np.random.default_rng(0).normal(1, 0.003, (360, 540, 3))
    picture[4:20, 4:30] = ceiling
    tifffile.imwrite("merged.tif", picture.astype(dtype), photometric="rgb")
    ccm("correct merged.tif", OLD_CHART, FLOAT_XYZ, "--cv none -o out")
    assert chroma_and_hue(tifffile.imread("out/merged.tif")[12, 16].astype(float))[0] < 1


def test_a_float_pictures_brightest_flat_color_is_not_taken_for_clipped(model_file):
    picture = (scene()[0] * np.random.default_rng(0).normal(1, 0.003, (360, 540, 3))).astype(np.float32)
    picture[4:20, 4:30] = 3 * AT_CLIPPING[6]
    model = ccm_cli.load_model(model_file())
    assert model.correct(picture, space="xyz", exposure="chart")[12, 16] == pytest.approx(
        model.apply(picture[12, 16]), rel=1e-4
    )


def jpeg_of(path, linear):
    noise = np.random.default_rng(0).normal(0, 1.5, linear.shape)
    Image.fromarray(np.clip(255 * srgb_encode(linear) + noise, 0, 255).astype(np.uint8)).save(path, quality=92)
    return path


def rendered_chart(gains):
    """As a camera with the wrong white balance renders it."""
    rgb = TABLE.xyz @ space_named("srgb-linear").from_xyz(WHITE_XYZ).T
    picture, centers = scene(rgb.clip(0) * WHITE)
    return picture / WHITE * gains, centers


def corrected_lab(ccm, path, *options):
    ccm("correct", path, FLOAT_XYZ, "--cv none -o out --overwrite", *options)
    return xyz_to_lab(tifffile.imread(f"out/{path.stem}.tif").astype(float), WHITE_XYZ)


def test_a_white_that_hovers_at_a_jpegs_top_is_smooth(ccm, tmp_path):
    picture, centers = rendered_chart([1.1, 0.8, 0.6])
    x, y = centers[18].astype(int)
    lab = corrected_lab(ccm, jpeg_of(tmp_path / "warm.jpg", picture), OLD_CHART)
    assert lab[y - 15 : y + 15, x - 15 : x + 15, 1:].std(axis=(0, 1)).max() < 1.5


def test_a_blown_background_takes_no_color_from_its_edge(ccm, data):
    lab = corrected_lab(ccm, data.folder / "captures" / "many_cameras" / "panasonic_ds_camera_p1000241.jpg")
    background = lab[:, : lab.shape[1] // 5]
    assert np.percentile(np.hypot(background[..., 1], background[..., 2]), 99) < 1


def test_a_background_that_is_blown_in_places_has_no_blotches(ccm, data):
    lab = corrected_lab(ccm, data.folder / "captures" / "many_cameras" / "hp_photosmart_435_im000286.jpg")
    assert lab[435:455, 80:350, 1:].std(axis=(0, 1)).max() < 1


def test_the_grays_of_a_jpeg_with_clipped_colors_stay_gray(ccm, data):
    path = data.folder / "captures" / "many_cameras" / "hp_c200_dsc00001.jpg"
    table = ccm_cli.extract(path, "colorchecker24")
    found = patch_means(corrected_lab(ccm, path), table.centers[18:])
    assert (table.weight == 0).sum() == 6
    assert np.hypot(*(found - xyz_to_lab(table.xyz[18:], table.white_xyz[0]))[:, 1:].T).max() < 3


@pytest.mark.parametrize("kind", WRITERS)
def test_a_hot_pixel_that_saturated_is_filled_from_its_neighbors(developed, kind):
    heat = np.zeros((520 if kind == "x-trans" else 120, 520, 3))
    heat[30::47, 30::53] = 0.8
    dark = WRITERS[kind](heat)
    dark = dark.rename(dark.with_stem("dark"))
    luminance = developed(0.6 * WHITE + heat, kind, f"{FLOAT_XYZ} --dark {dark}")[12:-12, 12:-12, 1]
    assert luminance == pytest.approx(np.full(luminance.shape, 0.6), abs=0.01)

"""`measure`, on pictures whose colors are known from other programs."""

import csv
import json
import tracemalloc
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
import yaml
from PIL import Image

import ccm_cli
from ccm_cli.capture.regions import Polygon
from ccm_cli.formats.settings.regions import regions_of_mask
from tests.frames import REGIONS, jpeg, raw, sample_error, seen
from tests.support import OLD_CHART, counts, mosaic, write_dng, write_picture

pytestmark = pytest.mark.filterwarnings("ignore::ccm_cli.CcmWarning")
# Two sRGB colors, and their CIELAB for D50 from Bruce Lindbloom's calculator.
GRAY, RED = (119, 119, 119), (255, 0, 0)
GRAY_LAB, RED_LAB = (50.03, 0, 0), (54.29, 80.81, 69.89)
HALVES = np.repeat([[GRAY, RED]], 20, axis=0).repeat(15, axis=1).astype(np.uint8)  # 30×20
LABELS = np.zeros((20, 30), np.uint8)
LABELS[2:6, 2:7], LABELS[10:13, 20:30] = 1, 2


def labs(rows):
    return np.array([[float(row[name]) for name in "Lab"] for row in rows])


def regions_file(regions):
    Path("regions.yaml").write_text(yaml.safe_dump({"regions": regions}))
    return "--regions regions.yaml"


def table():
    with Path("colors.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_rectangles_and_polygons(ccm):
    Image.fromarray(HALVES).save("a.png")
    box = {"name": "gray", "x": 0, "y": 0, "width": 15, "height": 20}
    regions = [box, {"name": "red", "polygon": [[15, 0], [30, 0], [30, 20]]}]
    result = ccm("measure a.png -o colors.csv --overlay overlay.png --json", regions_file(regions))
    assert Path("colors.csv").read_text().startswith("capture,region,L,a,b,X,Y,Z,L_std,a_std,b_std,pixels,clipped,C,h,")
    assert labs(table()) == pytest.approx(np.array([GRAY_LAB, RED_LAB]), abs=0.05)
    assert [(row["pixels"], row["clipped"]) for row in table()] == [("300", "0"), ("150", "150")]
    assert set(result.warnings) == {"assumed-srgb", "clipped", "no-uncertainty"}
    assert labs(ccm_cli.measure("a.png", regions)) == pytest.approx(labs(table()), abs=1e-4)
    overlay = np.array(Image.open("overlay.png"))
    assert tuple(overlay[466, 350]) == GRAY and overlay[466, 695:705, 1].max() > 200  # inside, and on the outline


def test_the_mean_is_of_the_light(tmp_path):
    Image.fromarray(np.repeat([[[50] * 3, [200] * 3]], 8, axis=0).repeat(4, axis=1).astype(np.uint8)).save(
        tmp_path / "a.png"
    )
    (row,) = ccm_cli.measure(tmp_path / "a.png", np.ones((8, 8), bool))
    assert row["Y"] == pytest.approx((0.03190 + 0.57758) / 2, abs=1e-4)
    assert row["L_std"] == pytest.approx((80.60 - 20.79) / 2, abs=0.02)


def test_polygons_hold_the_pixels_that_opencv_finds():
    centers = np.mgrid[:20, :30].reshape(2, -1).T[:, ::-1] + 0.5
    for points in np.random.default_rng(0).uniform(-8, 38, (50, 5, 2)):
        inside = [cv2.pointPolygonTest(np.float32(points), center, False) > 0 for center in centers.tolist()]
        assert np.array_equal(Polygon("", points).pixels((20, 30)), np.flatnonzero(inside))


def palette_mask(labels, palette):
    image = Image.fromarray(labels).convert("P")
    image.putpalette(palette)
    return image


@pytest.mark.parametrize(
    ("mask", "names"),
    [
        (Image.fromarray(LABELS), ["1", "2"]),
        (Image.fromarray(LABELS.astype(np.uint16) * 300), ["300", "600"]),
        (palette_mask(LABELS, [255, 255, 255, 0, 128, 0, 128, 0, 0]), ["1", "2"]),
        (palette_mask((LABELS + 2) % 3, [0, 128, 0, 128, 0, 0, 0, 0, 0]), ["#008000", "#800000"]),
        (Image.fromarray(np.uint8([[0, 0, 0], [0, 0, 255], [255, 128, 0]])[LABELS]), ["#0000ff", "#ff8000"]),
        (Image.fromarray(np.uint8([[9, 9, 9, 0], [0, 0, 255, 255], [255, 0, 0, 255]])[LABELS]), ["#0000ff", "#ff0000"]),
    ],
    ids=["gray", "16-bit", "palette", "packed", "colored", "transparent"],
)
@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_each_value_of_a_mask_is_a_region(tmp_path, mask, names, suffix):
    Image.fromarray(HALVES).save(tmp_path / "a.png")
    mask.save(tmp_path / f"mask.{suffix}")
    rows = ccm_cli.measure(tmp_path / "a.png", tmp_path / f"mask.{suffix}")
    assert [(row["region"], row["pixels"]) for row in rows] == list(zip(names, (20, 30), strict=True))
    assert labs(rows) == pytest.approx(np.array([GRAY_LAB, RED_LAB]), abs=0.05)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_a_mask_of_one_bit(tmp_path, suffix):
    Image.fromarray(HALVES).save(tmp_path / "a.png")
    Image.fromarray(LABELS == 1).save(tmp_path / f"mask.{suffix}")
    assert labs(ccm_cli.measure(tmp_path / "a.png", tmp_path / f"mask.{suffix}"))[0] == pytest.approx(
        GRAY_LAB, abs=0.05
    )


def test_regions_are_in_the_picture_as_it_is_displayed(ccm):
    exif = Image.Exif()
    exif[274] = 6
    jpeg("a.jpg", np.rot90(seen()), exif=exif)
    assert cv2.imread("a.jpg").shape[:2] == (200, 380)  # OpenCV turns it as a viewer does
    ccm("correct a.jpg -o out --cv none", OLD_CHART)
    corrected, through_model = ccm_cli.measure("out", REGIONS), ccm_cli.measure("a.jpg", REGIONS, "out/a.json")
    assert sample_error(corrected) < 1.6 and labs(corrected) == pytest.approx(labs(through_model), abs=0.02)
    assert labs(ccm_cli.measure("a.jpg", REGIONS)) == pytest.approx(
        labs(ccm_cli.measure(jpeg("b.jpg"), REGIONS)), abs=0.7
    )


@pytest.mark.parametrize(
    "options",
    [
        "--space xyz",
        "--space acescg --format png",
        "--space aces2065-1 --format exr",
        "--space rec2020 --format exr-half",
        "--space srgb-linear --format tiff-float",
        "--space adobe-rgb --format png",
        "--space ecirgb-v2",
        "--space display-p3 --format jpeg",
    ],
)
def test_every_space_and_format_gives_the_captures_colors(ccm, model_file, options):
    ccm("apply", model_file(), raw("a.dng"), "-o out --exposure chart", options)
    rows = ccm_cli.measure("a.dng", REGIONS, model_file())
    assert sample_error(rows) < 1.8
    assert labs(ccm_cli.measure("out", REGIONS)) == pytest.approx(labs(rows), abs=0.6 if "jpeg" in options else 0.03)


@pytest.mark.parametrize("image_format", ["tiff", "tiff-float"])
def test_a_color_outside_the_space_counts_as_clipped(ccm, model_file, image_format):
    ccm("apply", model_file(), raw("a.dng"), "-o out --exposure chart --space srgb --format", image_format)
    assert [row["region"] for row in ccm_cli.measure("out", REGIONS) if row["clipped"] > 360] == ["s4"]


def test_pixels_that_clipped_in_the_camera_are_still_counted_after_correcting(ccm):
    ccm("correct", raw("a.dng", exposure=3.5), "-o out --cv none -m lcc", OLD_CHART)
    expected = [720 * (seen(exposure=3.5)[each["y"], each["x"]].max() >= 1) for each in REGIONS]
    assert 0 < sum(expected) < 8 * 720 and tifffile.imread("out/a.tif")[:, 310:].max() < 65535
    assert [row["clipped"] for row in ccm_cli.measure("out", REGIONS)] == expected
    assert [row["clipped"] for row in ccm_cli.measure("a.dng", REGIONS, "out/a.json")] == expected


def test_a_picture_at_another_exposure_is_warned_of(ccm, model_file):
    ccm("apply", model_file(), raw("a.dng"), "-o out")
    assert "other-exposure" in ccm("measure out -o colors.csv --json", regions_file(REGIONS)).warnings


def test_each_input_and_region_has_a_row_even_if_it_fails(ccm):
    Image.fromarray(HALVES).save("a.png")
    regions = [{"x": x, "y": 0, "width": 10, "height": 5} for x in (-5, 40)]
    result = ccm("measure a.png", raw("b.dng"), "-o colors.csv --json", regions_file(regions), code=3)
    assert [(row["capture"], row["region"], row["pixels"]) for row in table()] == [
        ("a.png", "1", "25"),
        ("a.png", "2", "0"),
        ("b.dng", "1", "0"),
        ("b.dng", "2", "0"),
    ]
    assert "outside" in result.warnings and "no pixel" in result.err and "Give a ccm model" in result.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("regions: []", "must be a list"),
        ("regions: [{x: 1, y: 1, width: 0, height: 2}]", "'width' must be a number"),
        ("regions: [{x: 1, y: 1, w: 2, height: 2}]", "'w'"),
        ("regions: [{polygon: [[1, 1], [2, 2]]}]", "at least three points"),
        ("regions: [&a {name: leaf, polygon: [[1, 1], [2, 2], [3, 1]]}, *a]", "two regions are named 'leaf'"),
    ],
)
def test_a_bad_regions_file_is_refused(refused, text, words):
    Path("regions.yaml").write_text(text)
    assert words in refused("measure", jpeg("a.jpg"), "-o colors.csv --regions regions.yaml")


def test_a_bad_mask_is_refused(refused):
    for name, mask, words in (
        ("m.png", LABELS, "is 30×20"),
        ("m.jpg", LABELS, "as PNG"),
        ("m.tif", 0 * LABELS, "0 nonzero"),
    ):
        Image.fromarray(mask).save(name)
        assert words in refused("measure", jpeg("a.jpg"), "-o colors.csv --regions", name)


def test_each_picture_has_its_own_regions_in_a_folder(ccm, model_file):
    for name in ("in/a", "in/b", "in/none", "in/twice", "in/later/a"):
        raw(f"{name}.dng")
    Path("regions/later").mkdir(parents=True)
    for name, region in (
        ("a.yaml", REGIONS[0]),
        ("later/A.yml", REGIONS[1]),
        ("twice.yaml", REGIONS[0]),
        ("z.yaml", REGIONS[0]),
    ):
        Path("regions", name).write_text(json.dumps({"regions": [region]}))
    mask = np.zeros((200, 380), np.uint8)
    mask[10:40, 308:332] = 7
    Image.fromarray(mask).save("regions/b.png"), Image.fromarray(mask).save("regions/twice.png")
    command = "measure in -r -o colors.csv --json --model", model_file(), "--overlay seen.png --regions"
    result = ccm(*command, "regions", code=3)
    a, b, later, none, twice = result.json["results"]
    assert [each["regions"][0]["region"] for each in (a, b, later)] == ["s0", "7", "s1"]
    assert a["regions"][0]["L"] == b["regions"][0]["L"] != later["regions"][0]["L"]
    assert "it has no regions" in none["message"] and "Keep one" in twice["message"] and "z.yaml" in result.err
    assert "is an input" in ccm(*command, "regions --overlay regions/b.png --overwrite", code=2).err
    Path("regions/later/A.yml").unlink()
    assert "shared-regions" in ccm(*command, "regions", code=3).warnings


def test_masks_may_lie_among_the_pictures(ccm, model_file):
    ccm("apply", model_file(), raw("a.dng"), raw("b.dng"), "-o out --exposure chart")
    for name in "ab":
        Image.fromarray(np.full((200, 380), ord(name), np.uint8)).save(f"out/{name}.png")
    assert [(row["capture"], row["region"]) for row in ccm_cli.measure("out", "out")] == [
        ("out/a.tif", "97"),
        ("out/b.tif", "98"),
    ]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("is_raw", [True, False])
def test_a_small_region_reads_the_same_whether_or_not_the_whole_picture_is_developed(
    ccm, model_file, orientation, is_raw
):
    signal = np.random.default_rng(0).uniform(0.1, 1.02, (700, 600, 3))
    if is_raw:
        name = write_dng("a.dng", counts(mosaic(signal)), tags=[(274, "H", 1, orientation)])
    else:
        (exif := Image.Exif())[274] = orientation
        Image.fromarray(np.uint8(255 * signal.clip(0, 1))).save(name := "a.png", exif=exif)
    regions, model = [{"name": "a", "x": 31, "y": 333, "width": 40, "height": 51}], model_file() if is_raw else None
    (quick,), (whole,) = (ccm_cli.measure(name, regions, model, overlay=overlay) for overlay in (None, "overlay.png"))
    assert quick == whole and 0 < quick["clipped"] < quick["pixels"]


def test_colors_of_16_bits_that_differ_little_are_regions_of_their_own():
    mask = np.uint16([[(300, 0, 0), (400, 0, 0), (0, 3, 0), (0, 0, 0)]])
    assert [each.name for each in regions_of_mask(mask)] == ["#000000030000", "#012c00000000", "#019000000000"]
    assert [each.name for each in regions_of_mask(np.uint16([[(65535, 32896, 0)]]))] == ["#ff8000"]


@pytest.mark.parametrize("with_model", [True, False])
def test_a_small_region_takes_no_memory_for_the_whole_picture(ccm, model_file, with_model):
    write_picture("a.tif", np.full((3000, 1000, 3), 0.2))
    if not with_model:
        ccm("apply", model_file(), Path("a.tif").rename("camera.tif"), "-o a.tif")
    arguments = "a.tif", [{"x": 5, "y": 900, "width": 9, "height": 9}], model_file() if with_model else None
    ccm_cli.measure(*arguments)  # loads the libraries
    tracemalloc.start()
    ccm_cli.measure(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 1000 * 3 * 4

"""What a RAW file says beyond its samples, through the commands: gain maps, crop, gain and the camera's name."""

import json
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

from ccm_cli import CcmWarning, load_model, read_image, read_patches
from ccm_cli.formats.raw.reader import read_raw
from ccm_cli.sensors.gain_map import with_gain_map
from tests.raw_support import CENTERS, LIST_2, PICTURE, area, directory, dng, fractions, gain_map, long, opcodes
from tests.support import OLD_CHART, corners_of, counts, mosaic, patch_means, simulated

HEIGHT, WIDTH = PICTURE.shape[:2]
# A plane of gains, which the map's four corners give exactly.
GAINS = 1 + np.add.outer(0.4 * (np.arange(HEIGHT) + 0.5) / HEIGHT, (np.arange(WIDTH) + 0.5) / WIDTH)
MAP = opcodes(LIST_2, gain_map(np.array([[1, 2], [1.4, 2.4]]), area()))
EXPOSED = [fractions(33434, [0.01], "2I"), (34855, "H", 1, 400)]


def shaded(picture=PICTURE, name="shaded.dng"):
    return dng(counts(mosaic(picture) / GAINS), tags=[MAP], name=name)


def plain(name="plain.dng", tags=(), picture=PICTURE):
    return dng(counts(mosaic(picture)), tags=tags, name=name)


def calibrated(ccm, shot, options=""):
    """The warnings of `extract`. It leaves model.json."""
    result = ccm("extract", shot, OLD_CHART, corners_of(CENTERS), "--trust-corners -o patches.csv --json", options)
    ccm("fit patches.csv -m wpcc --cv none --shot-correction off -o model.json")
    return result.warnings


def as_release_1_0_wrote_it():
    model = json.loads(Path("model.json").read_text())
    del model["lights"]
    capture = {key: text for key, text in model["capture"].items() if not key.startswith(("gain_", "unique_"))}
    Path("model.json").write_text(json.dumps(model | {"version": 1, "capture": capture}))


def applied(ccm, shot, options=""):
    """Each patch's Y over the one that the model gives the evenly lit patch, and the warnings."""
    common = "--space xyz --exposure chart --format tiff-float --overwrite -o out.tif --json"
    warnings = ccm("apply model.json", shot, common, options).warnings
    even = load_model("model.json").apply(simulated().rgb)
    return patch_means(tifffile.imread("out.tif"), CENTERS, 4)[:, 1] / even[:, 1], warnings


EVEN = pytest.approx(np.ones(24), rel=0.01)
DIMMED = pytest.approx(1 / patch_means(GAINS, CENTERS, 4), rel=0.01)


def test_a_chart_shots_gain_map_is_applied_recorded_and_followed(ccm):
    assert calibrated(ccm, shaded()) == []
    assert read_patches("patches.csv").rgb == pytest.approx(simulated().rgb, abs=3e-4)
    model = json.loads(Path("model.json").read_text())
    assert (model["capture"]["gain_map"], model["version"]) == ("applied", 2)
    for demosaic in ("directional", "ahd"):
        assert applied(ccm, "shaded.dng", f"--demosaic {demosaic}") == (EVEN, [])
    assert applied(ccm, "shaded.dng", "--gain-map off") == (DIMMED, ["other-decoding"])
    assert applied(ccm, plain()) == (EVEN, ["other-decoding"])
    ccm("evaluate model.json shaded.dng --max-mean 1.2")


def test_a_chart_shot_without_a_map_leaves_them_on_and_one_read_without_leaves_them_off(ccm):
    calibrated(ccm, plain())
    assert applied(ccm, shaded()) == (EVEN, [])
    calibrated(ccm, shaded(), "--gain-map off")
    assert read_patches("patches.csv").record().gain_map == "off"
    assert applied(ccm, "shaded.dng") == (DIMMED, [])
    assert applied(ccm, "shaded.dng", "--gain-map on") == (EVEN, ["other-decoding"])


def test_a_model_of_release_1_0_leaves_the_map_off_and_says_so(ccm, refused):
    calibrated(ccm, plain())
    as_release_1_0_wrote_it()
    dimmed, warnings = applied(ccm, shaded())
    assert dimmed == DIMMED and warnings == ["gain-map"]
    ccm("apply model.json shaded.dng -o a.tif")
    assert "or options" in refused("apply model.json shaded.dng -o a.tif --gain-map on")
    assert applied(ccm, "shaded.dng", "--gain-map on") == (EVEN, ["other-decoding"])


def test_a_flat_takes_the_place_of_the_map(ccm):
    shaded(np.full_like(PICTURE, 0.6), "flat.dng")
    assert calibrated(ccm, shaded(), "--flat flat.dng") == ["gain-map"]
    even, warnings = applied(ccm, "shaded.dng", "--flat flat.dng")
    assert even * GAINS[HEIGHT // 2, WIDTH // 2] == EVEN and warnings == []
    assert applied(ccm, "shaded.dng") == (DIMMED, ["other-decoding"])


def test_a_table_that_was_read_the_other_way_is_named(ccm):
    calibrated(ccm, shaded(), "--gain-map off")
    Path("patches.csv").rename("off.csv")
    calibrated(ccm, shaded())
    for command in ("evaluate --json model.json", "apply --json -o xyz.csv model.json"):
        assert "other-decoding" in ccm(command, "off.csv").warnings
        assert "other-decoding" not in ccm(command, "patches.csv").warnings


def pixel_7_shading(path):
    """The file's opcodes, and the gain at each pixel, by the specification and without our reader."""
    with tifffile.TiffFile(path) as file:
        page = next(page for page in (file.pages.first, *(file.pages.first.pages or ())) if LIST_2 in page.tags)
        content, gains, at = page.tags[LIST_2].value, np.ones(page.shape), 4
    for _ in range(4):
        top, left, bottom, right, _, _, down, across, *grid = struct.unpack_from(">10I4d", content, at + 16)
        points = np.frombuffer(content, ">f4", grid[0] * grid[1], at + 92).reshape(grid[:2])
        for axis, (first, step) in enumerate(((top, down), (left, across))):
            wanted = (np.arange(first, gains.shape[axis], step) + 0.5) / gains.shape[axis]
            known = grid[4 + axis] + grid[2 + axis] * np.arange(grid[axis])
            points = np.apply_along_axis(lambda line, x=wanted, at=known: np.interp(x, at, line), axis, points)
        gains[top:bottom:down, left:right:across] = points
        at += 16 + struct.unpack_from(">I", content, at + 12)[0]
    return (LIST_2, 7, len(content), content), gains


@pytest.mark.filterwarnings("ignore::ccm_cli.CcmWarning")
def test_the_real_pixel_7_map_evens_out_a_wall_with_its_shading(ccm, data):
    real = data.folder / "captures" / "raw_other" / "pixel7_rotated.dng"
    tag, gains = pixel_7_shading(real)
    wall = dng(counts(0.5 / gains), tags=[tag])
    assert read_image(wall, gain_map="off").min() < 0.47 and np.abs(read_image(wall) - 0.5).max() < 2e-4
    assert with_gain_map(read_raw(real)).gain.at() == pytest.approx(gains, abs=1e-5)


def crop_tags(left, top, width, height):
    return [(50719, "I", 2, (left, top)), (50720, "I", 2, (width, height))]


@pytest.mark.parametrize(("orientation", "turn"), [(1, np.asarray), (2, np.fliplr), (8, np.rot90)])
def test_the_cameras_crop_is_named_and_made_on_request(ccm, model_file, orientation, turn):
    plain("cropped.dng", [*crop_tags(41, 20, 200, 150), (274, "H", 1, orientation)])
    ccm("apply", model_file(), plain(), "-o whole.tif")
    command, whole = ("apply", model_file(), "cropped.dng --json"), tifffile.imread("whole.tif")
    assert ccm(*command, "-o a.tif").warnings == ["uncropped"]
    assert np.array_equal(tifffile.imread("a.tif"), turn(whole))
    assert ccm(*command, "-o a.tif --crop sensor").result["status"] == "skipped"
    assert "or options" in ccm(*command, "-o a.tif --crop camera", code=2).result["message"]
    assert ccm(*command, "-o b.tif --crop sensor").warnings == ccm(*command, "-o c.tif --crop camera").warnings == []
    assert np.array_equal(tifffile.imread("c.tif"), turn(whole[20:170, 41:241]))
    assert np.array_equal(read_image("cropped.dng", crop="camera"), turn(read_image("plain.dng")[20:170, 41:241]))
    with pytest.warns(CcmWarning, match="asks to be cropped"):
        read_image("cropped.dng")


def test_the_few_pixels_that_most_cameras_drop_get_no_warning(ccm, model_file):
    plain(tags=crop_tags(2, 0, WIDTH - 4, HEIGHT))
    assert ccm("apply", model_file(), "plain.dng -o a.tif --json").warnings == []


def canon(name, highlight_priority):
    """At the same stated ISO. Highlight tone priority halves the values."""
    note = directory([long(0x4018, 20, 0, 3, highlight_priority, 0)], 7000)
    private = b"Adobe\0MakN" + struct.pack(">I2sI", len(note) + 6, b"II", 7000) + note
    tags = [(271, "s", 0, "Canon"), (50740, "B", len(private), private), *EXPOSED]
    return plain(name, tags, PICTURE / (1 + highlight_priority))


def test_exposure_is_matched_by_the_gain_and_not_by_the_stated_iso(ccm):
    usual, held_back, halved = canon("usual.dng", 0), canon("held.dng", 1), pytest.approx(np.full(24, 0.5), rel=0.01)
    calibrated(ccm, held_back)
    assert read_patches("patches.csv").record().gain_iso == 200
    for shot in (usual, held_back):
        assert applied(ccm, shot, "--match-exposure") == (halved, [])
    calibrated(ccm, usual)
    assert applied(ccm, held_back, "--match-exposure") == (EVEN, [])
    as_release_1_0_wrote_it()
    assert applied(ccm, held_back, "--match-exposure") == (halved, ["other-exposure"])
    assert applied(ccm, usual, "--match-exposure") == (EVEN, [])


def test_a_dngs_own_name_for_its_camera_goes_into_a_dcp_and_tells_a_phones_cameras_apart(ccm, program):
    def name_in_dcp(*options):
        ccm("export model.json -o camera.dcp --light D50", *options)
        return subprocess.check_output([program("exiftool"), "-s3", "-UniqueCameraModel", "camera.dcp"], text=True)

    calibrated(ccm, plain(tags=[(50708, "s", 0, "iPhone13,3 back camera")]))
    assert name_in_dcp() == "iPhone13,3 back camera\n" and name_in_dcp("--camera Mine") == "Mine\n"
    assert applied(ccm, plain(tags=[(50708, "s", 0, "iPhone13,3 back telephoto camera")]))[1] == ["other-camera"]


def test_a_step_that_is_left_out_reaches_the_user(ccm, model_file):
    plain(tags=[opcodes(LIST_2, (3, struct.pack(">7d", 0.5, 0, 0, 0, 0, 0.5, 0.5)))])
    assert ccm("apply", model_file(), "plain.dng -o out --json").warnings == ["unapplied-step"]


def test_an_iso_past_16_bits_is_matched_and_delivered(ccm, program):
    def at(iso):
        tags = [EXPOSED[0], (34855, "H", 1, min(iso, 65535)), (34866, "I", 1, iso)]
        return plain(f"{iso}.dng", tags, PICTURE * iso / 102400)

    calibrated(ccm, at(51200))
    assert applied(ccm, at(102400), "--match-exposure") == (pytest.approx(np.full(24, 0.5), rel=0.01), [])
    assert subprocess.check_output([program("exiftool"), "-s3", "-ISO", "out.tif"], text=True) == "102400\n"

import cv2
import numpy as np
import pytest
import tifffile

from benchmarks import finder
from benchmarks.shots import many_cameras, miss, pictures
from ccm_cli import read_patches
from tests.support import OLD_CHART, corners_of, scene, shoot, simulated, write_picture


@pytest.mark.parametrize("share", range(4))
@pytest.mark.slow
def test_the_real_charts_are_found_and_none_is_wrong(data, share):
    charts = [picture for picture in pictures(data) if picture.complete]
    assert len(charts) == 41
    outcomes = {picture.path.name: finder.as_shot(picture) for picture in charts[share::4]}
    outcomes.pop("plantcv_leaf_covered.png", None)  # it has a test of its own
    assert set(outcomes.values()) == {"correct"}, outcomes


def test_a_chart_under_a_leaf_is_refused_and_can_be_measured_by_its_corners(data, ccm, refused, tmp_path):
    (picture,) = [picture for picture in pictures(data) if picture.path.name == "plantcv_leaf_covered.png"]
    assert "--corners" in refused("extract", picture.path, "-o patches.csv")
    assert not (tmp_path / "patches.csv").exists()
    ccm("extract", picture.path, corners_of(picture.centers()), "--trust-corners -o patches.csv")
    left_out = set(read_patches("patches.csv").left_out)
    assert {"orange", "blue", "white", "neutral_8"} <= left_out and len(left_out) <= 9


@pytest.mark.slow
def test_pictures_without_a_whole_chart_are_refused(data, refused, tmp_path):
    empty = sorted((data.folder / "captures" / "no_chart").iterdir())
    assert len(empty) == 6
    for path in empty + [picture.path for picture in pictures(data) if not picture.complete]:
        assert "--corners" in refused("extract", path, "-o out.csv --overlay seen.png")
        assert not (tmp_path / "out.csv").exists()
        (tmp_path / "seen.png").unlink()


@pytest.mark.slow
def test_false_cells_do_not_drag_the_grid_away(data):
    # In the last of these, pairs of patches merge into cells of their own.
    (picture,) = [picture for picture in pictures(data) if picture.path.stem == "infisp_shelf_small"]
    assert "wrong" not in finder.distorted(picture, 7, 6)


@pytest.mark.slow
def test_no_grid_is_wrong_in_the_old_cameras_pictures(data):
    outcomes = {each.path.stem: finder.as_shot(each) for each in many_cameras(data) if each.complete}
    assert outcomes.pop("sony_fd88_mvc_002s") != "wrong"  # it is blown out
    assert list(outcomes.values()) == ["correct"] * 16
    assert [each.extract() for each in many_cameras(data) if not each.complete] == [None] * 3


def clutter(random, size):
    blocks = random.uniform(0.02, 0.6, (size[0] // 37 + 1, size[1] // 53 + 1, 3)).astype(np.float32)
    return cv2.resize(blocks, size[::-1], interpolation=cv2.INTER_CUBIC).clip(0.01, 1)


@pytest.mark.parametrize("seed", range(6))
def test_a_distorted_synthetic_chart_is_found(ccm, seed):
    random = np.random.default_rng(seed)
    picture, centers = scene()
    # Barrel distortion first, then all the others.
    y, x = np.mgrid[:360, :540].astype(np.float32)
    stretch = 1 + 0.12 * (((x - 270) / 324) ** 2 + ((y - 180) / 324) ** 2)
    bent = cv2.remap(picture, 270 + (x - 270) * stretch, 180 + (y - 180) * stretch, cv2.INTER_LINEAR)
    pixels, homography = finder.distort(bent, random)
    write_picture("shot.tif", random.poisson(pixels * 2.0) / 131070)
    ccm("extract shot.tif -o patches.csv")
    found = cv2.perspectiveTransform(read_patches("patches.csv").centers[None], np.linalg.inv(homography))[0] - (
        270,
        180,
    )
    found = (270, 180) + found * (1 + 0.12 * (found**2).sum(axis=1, keepdims=True) / 324**2)
    assert miss(found, centers, "colorchecker24") < 0.1


def test_a_chart_of_a_twentieth_of_the_width_is_found(ccm):
    picture, (small, centers) = clutter(np.random.default_rng(0), (2000, 3000)), scene(size=(115, 173))
    picture[1300:1415, 400:573] = small
    ccm("extract", shoot("shot.dng", picture), "-o patches.csv")
    assert miss(read_patches("patches.csv").centers, centers + np.array([400, 1300]), "colorchecker24") < 0.06


def test_two_charts_are_counted_and_a_region_picks_one(ccm, refused):
    picture, centers = scene()
    write_picture("two.tif", np.hstack([picture, picture[::-1, ::-1]]))
    assert "2 charts" in refused("extract two.tif -o patches.csv")
    corners = ccm("extract two.tif --region 540,0,540,360 -o patches.csv --json").result["corners"]
    assert corners[0] == pytest.approx(np.array([1079, 359]) - centers[0], abs=2)


def test_a_second_chart_of_half_the_size_is_not_overlooked(ccm, refused):
    picture, centers = scene()
    frame = np.full((1100, 1700, 3), 0.2, np.float32)
    frame[100:388, 100:532] = cv2.resize(picture, None, fx=0.8, fy=0.8)
    write_picture("one.tif", frame)
    ccm("extract one.tif -o patches.csv")
    assert read_patches("patches.csv").centers == pytest.approx(99.9 + 0.8 * centers, abs=5)  # 0.1 pitches
    frame[700:844, 900:1116] = cv2.resize(picture, None, fx=0.4, fy=0.4, interpolation=cv2.INTER_AREA)
    write_picture("two.tif", frame)
    assert "2 charts" in refused("extract two.tif -o patches.csv")


def test_wrong_corners_and_wrong_colors_are_caught(ccm, refused):
    picture, centers = scene()
    write_picture("shot.tif", picture)
    message = refused("extract shot.tif -o patches.csv", corners_of(centers[::-1]))
    assert "wrong order" in message
    ccm("extract shot.tif -o patches.csv", message[message.index("Use --corners") + 4 :])
    assert read_patches("patches.csv").rgb == pytest.approx(simulated().rgb, abs=1e-4)
    write_picture("swapped.tif", picture[..., ::-1])
    assert "swapped" in refused("extract swapped.tif -o patches.csv")
    write_picture("other.tif", scene(np.random.default_rng(0).permutation(simulated().rgb))[0])
    assert "another design" in refused("extract other.tif -o patches.csv")


def test_a_fixed_rig_reuses_positions(ccm):
    ccm("extract", shoot("first.dng"), OLD_CHART, "-o first.csv")
    ccm("extract", shoot("second.dng", seed=1), OLD_CHART, "--positions first.csv -o second.csv")
    assert read_patches("second.csv").centers == pytest.approx(read_patches("first.csv").centers, abs=0.1)


def test_a_layout_with_two_panels(ccm, tmp_path):
    table, (picture, _) = simulated(), scene()
    write_picture("shot.tif", np.hstack([picture[:, :270], np.full((360, 90, 3), 0.01), picture[:, 270:]]))
    places = [(index % 6 + 1.4 * (index % 6 > 2), index // 6) for index in range(24)]
    patches = "".join(f"  - {{name: p{index}, x: {x}, y: {y}}}\n" for index, (x, y) in enumerate(places))
    (tmp_path / "layout.yaml").write_text(f"reference: colors.csv\npatches:\n{patches}")
    rows = "".join(f"p{index},{x},{y},{z}\n" for index, (x, y, z) in enumerate(table.xyz))
    (tmp_path / "colors.csv").write_text(f"name,X,Y,Z\n{rows}")
    ccm("calibrate shot.tif --chart layout.yaml -m lcc -o out")
    assert read_patches("out/patches.csv").rgb == pytest.approx(table.rgb, abs=1e-4)
    assert ccm("evaluate out/model.json shot.tif --json").result["stats"]["n"] == 24


@pytest.mark.parametrize("levels", ["", "--white-level 1"])
def test_values_that_are_no_numbers_hide_no_chart(ccm, levels):
    picture, centers = scene()
    (x, y), floats = centers[8].astype(int), picture.astype(np.float32)
    floats[y, x, 1] = floats[3, 3, 0] = np.nan
    tifffile.imwrite("shot.tif", floats, photometric="rgb")
    ccm(f"extract shot.tif {levels} -o patches.csv")
    assert read_patches("patches.csv").rgb[8] == pytest.approx(picture[y, x], rel=1e-4)

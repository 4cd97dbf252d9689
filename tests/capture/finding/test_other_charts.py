"""The charts other than the Classic and the SG: hinged pages, a gray scale, and naming the chart that is there."""

from pathlib import Path

import cv2
import numpy as np
import pytest

from benchmarks.other_charts import other_pictures
from ccm_cli import read_patches
from ccm_cli.capture.finding import finder
from ccm_cli.capture.finding.agreement import typical_rgb
from ccm_cli.capture.finding.cells import Cells, find_cells
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.formats.settings.builtin_charts import builtin_chart, builtin_layout
from tests.support import corners_of, scene, simulated, write_picture

SPYDER = "--chart spydercheckr48"
COLORS = 0.8 * typical_rgb(builtin_chart("spydercheckr48")).reshape(6, 8, 3)


def open_case(wider=0.0, fold=0.0, turned=False):
    """A SpyderCheckr 48 through a pinhole, with each page folded forward by `fold` degrees; and its 48 centers."""
    picture, centers = np.zeros((420, 640, 3), np.float32), []
    for side, colors in ((-1, COLORS[:, :4]), (1, COLORS[::-1, :3:-1] if turned else COLORS[:, 4:])):
        page, marks = chart_picture(colors.reshape(-1, 3), np.full(3, 0.8), (6, 4), (304, 224))
        x, y = ((marks - marks.mean(axis=0)) / 40).T
        x = x + side * (2.625 + wider / 2)  # pitches from the hinge
        depth = 14 - np.abs(x) * np.sin(np.radians(fold))
        seen = 560 * np.column_stack([x * np.cos(np.radians(fold)), y]) / depth[:, None] + (320, 210)
        picture = np.maximum(
            picture, cv2.warpPerspective(page * (page != page[0, 0]), cv2.findHomography(marks, seen)[0], (640, 420))
        )
        centers.append(seen.reshape(6, 4, 2))
    write_picture("shot.tif", picture)
    return np.hstack(centers).reshape(-1, 2)


def corners_at(centers, indices):
    return "--corners " + ",".join(f"{value:.1f}" for value in centers[indices].ravel())


@pytest.mark.parametrize("index", range(5))
@pytest.mark.slow
def test_each_is_found_in_its_real_picture(data, index):
    picture = other_pictures(data)[index]
    assert picture.miss(picture.found()) < 0.2


@pytest.mark.parametrize(("wider", "fold"), [(0.4, 0), (0, 35)])
def test_hinged_pages_are_placed_one_by_one(ccm, wider, fold):
    centers = open_case(wider, fold)
    for how in ("", corners_at(centers, [0, 7, 47, 40]), "--positions patches.csv"):
        ccm("extract shot.tif", SPYDER, how, "-o", "again.csv" if how else "patches.csv")
        table = read_patches("again.csv" if how else "patches.csv")
        assert table.centers == pytest.approx(centers, abs=1.5)
        assert table.rgb == pytest.approx(COLORS.reshape(-1, 3), abs=1e-3)


def test_a_users_hinged_layout_survives_in_the_model(ccm):
    open_case(wider=0.4)
    layout, xyz = builtin_layout("spydercheckr48"), builtin_chart("spydercheckr48").reference.xyz
    places = zip(layout.names, 22 * layout.positions, strict=True)
    patches = "".join(f"  - {{name: {name}, x: {x}, y: {y}}}\n" for name, (x, y) in places)
    Path("mine.yaml").write_text(f"reference: mine.csv\npatches:\n{patches}")
    Path("mine.csv").write_text("X,Y,Z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in xyz))
    ccm("calibrate shot.tif --chart mine.yaml -m lcc -o out")
    open_case(fold=35)
    stats = ccm("evaluate out/model.json shot.tif --json").result["stats"]
    assert stats["n"] == 48 and stats["max"] < 0.5


@pytest.mark.parametrize("apart", [{"wider": 2}, {"turned": True}])
def test_pages_that_share_no_hinge_are_not_one_chart(refused, apart):
    open_case(**apart)
    assert "no spydercheckr48 chart was found" in refused("extract shot.tif -o patches.csv", SPYDER)


def test_the_chart_that_is_there_is_named(refused):
    centers = open_case()
    assert "Give --chart spydercheckr48" in refused("extract shot.tif -o patches.csv")
    message = refused("extract shot.tif -o patches.csv", corners_at(centers, [4, 7, 47, 44]))
    assert "Give --chart spydercheckr24" in message
    write_picture("classic.tif", scene()[0])
    assert "Give --chart colorchecker24" in refused("extract classic.tif --chart spydercheckr24 -o patches.csv")


def test_a_row_of_grays_beside_paper_is_not_half_a_passport_video(data, refused):
    path = data.folder / "captures" / "photos" / "aruco_perspective.jpg"
    assert "Give --chart colorchecker24" in refused("extract", path, "--chart passport-video -o patches.csv")


def it8_scan(seed):
    """Random surfaces that touch one another, in scan.tif and batch.csv; and the patches' centers."""
    layout, surfaces = builtin_layout("it8"), simulated("aces-190")
    rows = np.random.default_rng(seed).integers(190, size=264)
    grays = np.linspace(0.9, 0.2, 24)[:, None] ** 3
    rgb = np.vstack([surfaces.rgb[rows], grays * surfaces.white_rgb[0]])
    xyz = np.vstack([surfaces.xyz[rows], grays * surfaces.white_xyz[0]])
    picture, centers = np.full((360, 560, 3), 0.1), (layout.positions + 2.5) * 20
    for name, (x, y), color in zip(layout.names, centers.astype(int), rgb, strict=True):
        half = 20 if name.startswith("GS") else 10
        picture[y - half : y + half, x - 10 : x + 10] = color
    write_picture("scan.tif", picture)
    lines = (f"{name},{x},{y},{z}\n" for name, (x, y, z) in zip(layout.names, xyz, strict=True))
    Path("batch.csv").write_text("name,X,Y,Z\n" + "".join(lines))
    return centers - 0.5


@pytest.mark.parametrize(("seed", "shuffled"), [(2, False), (10, False), (14, False), (0, True), (5, True)])
def test_an_it8_without_gaps_is_found_with_its_gray_scale(ccm, monkeypatch, seed, shuffled):
    def in_any_order(*picture_and_scale):
        cells = find_cells(*picture_and_scale)
        order = np.random.default_rng(seed).permutation(len(cells.centers))
        return Cells(cells.centers[order], cells.sides[order])

    if shuffled:
        monkeypatch.setattr(finder, "find_cells", in_any_order)
    centers = it8_scan(seed)
    ccm("extract scan.tif --chart it8 --reference batch.csv -o patches.csv")
    assert read_patches("patches.csv").centers == pytest.approx(centers, abs=2)


@pytest.mark.slow
def test_an_it8_is_named_when_another_chart_is_asked_for(refused):
    it8_scan(2)
    assert "--chart it8 with its --reference" in refused("extract scan.tif -o other.csv")


def test_a_patch_that_runs_into_the_card_does_not_drag_the_grid(ccm):
    picture, centers = scene()
    x, y = centers[-1].astype(int)
    picture[y - 26 : y + 27, x : x + 56] = picture[y, x]
    write_picture("shot.tif", picture)
    ccm("extract shot.tif -o patches.csv")
    assert read_patches("patches.csv").centers == pytest.approx(centers, abs=2)


@pytest.mark.parametrize("change", [lambda c: c + 64, lambda c: c + 400, lambda c: c[::-1]])
def test_refused_corners_mention_the_way_to_insist(refused, change):
    picture, centers = scene()
    write_picture("shot.tif", picture)
    assert "--trust-corners" in refused("extract shot.tif -o patches.csv", corners_of(change(centers)))

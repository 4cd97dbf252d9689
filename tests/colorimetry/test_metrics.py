import csv

import colour
import numpy as np
import pytest

from ccm_cli.colorimetry.cid import cid
from ccm_cli.colorimetry.cielab import lab_to_xyz, xyz_to_lab
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.scielab import scielab
from ccm_cli.colorimetry.spaces import D50, space_named, xy_to_xyz

SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def published(data, metric):
    with (data.folder / "metrics" / "image_metric_values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["metric"] == metric]
    assert rows
    return [(row["pair"], float(row["samples_per_degree"]), row["statistic"], float(row["value"])) for row in rows]


def test_ciede2000_matches_the_34_published_pairs(data):
    pairs = np.loadtxt(data.folder / "metrics" / "ciede2000_sharma_34.csv", delimiter=",", skiprows=1)
    first, second = lab_to_xyz(pairs[:, 1:4], D50), lab_to_xyz(pairs[:, 4:7], D50)
    assert delta_e("de00", first, second, D50) == pytest.approx(pairs[:, 7], abs=1e-4)
    assert delta_e("de00", second, first, D50) == pytest.approx(pairs[:, 7], abs=1e-4)


@pytest.mark.parametrize(("metric", "method"), [("de76", "CIE 1976"), ("de94", "CIE 1994"), ("de00", "CIE 2000")])
def test_differences_match_colour_science(metric, method):
    first, second = np.random.default_rng(0).uniform(0.001, 0.9, (2, 500, 3))
    labs = [colour.XYZ_to_Lab(xyz, colour.XYZ_to_xy(D50)) for xyz in (second, first)]
    assert delta_e(metric, first, second, D50) == pytest.approx(colour.delta_E(*labs, method=method))


def test_cieluv_matches_colour_science():
    first, second = np.random.default_rng(0).uniform(0.001, 0.9, (2, 500, 3))
    white = xy_to_xyz((0.3127, 0.3290))
    luvs = [colour.XYZ_to_Luv(xyz, colour.XYZ_to_xy(white)) for xyz in (first, second)]
    assert delta_e("deuv", first, second, white) == pytest.approx(np.linalg.norm(luvs[0] - luvs[1], axis=1))


def test_without_lightness_weight_a_step_in_gray_is_its_lightness():
    dark, light = (lab_to_xyz(np.array([lightness, 0.0, 0.0]), D50) for lightness in (10, 13))
    assert delta_e("de00-sl1", dark, light, D50) == pytest.approx(3)
    assert delta_e("de00", dark, light, D50) < 2
    assert xyz_to_lab(dark, D50) == pytest.approx([10, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("name", "theirs"),
    [("prophoto", "ProPhoto RGB"), ("rec2020", "ITU-R BT.2020"), ("acescg", "ACEScg"), ("srgb-linear", "sRGB")],
)
def test_spaces_match_colour_science(name, theirs):
    white = np.array([1.0985, 1, 0.3558])
    expected = colour.XYZ_to_RGB(np.eye(3), theirs, colour.XYZ_to_xy(white), "Bradford").T
    assert space_named(name).from_xyz(white) == pytest.approx(expected, abs=1e-3)


def test_scielab_matches_its_authors_program(data):
    hats, pairs = (np.load(data.folder / "metrics" / name) for name in ("scielab_hats.npz", "synthetic_pairs.npz"))
    hats_map = scielab(hats["xyz1"], hats["xyz2"], hats["white"].ravel(), 23)
    assert hats_map == pytest.approx(hats["delta_e"], abs=2e-3)
    for pair, density, statistic, value in published(data, "scielab"):
        images = [] if pair == "hats" else [pairs[name] @ SRGB_TO_XYZ.T for name in ("reference", pair)]
        errors = scielab(*images, SRGB_TO_XYZ.sum(axis=1), density) if images else hats_map
        measured = (errors > 20).sum() if statistic == "pixels_above_20" else getattr(errors, statistic)()
        assert measured == pytest.approx(value, abs=1e-3)


def test_cid_matches_its_authors_program(data):
    folder = data.folder / "metrics"
    parrots, pairs, table = (
        np.load(folder / f"{name}.npz") for name in ("cid_parrots", "synthetic_pairs", "lab2000hl_ab_table")
    )
    for pair, _, _, value in published(data, "cid"):
        images = (parrots["srgb1"], parrots["srgb2"]) if pair == "parrots" else (pairs["reference"], pairs[pair])
        images = [image / 255 if image.dtype == np.uint8 else image.astype(float) for image in images]
        assert cid(*images, table["ab"]) == pytest.approx(value, abs=1e-5)
        assert cid(*images, None) == pytest.approx(value, rel=0.15)

"""Every warning code that is raised is tested and documented. Those that no other test provokes are provoked here."""

import ast
import functools
import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

from ccm_cli import CcmWarning, PatchTable, evaluate, extract, fit, load_model, read_image, write_patches
from ccm_cli.patches import PATCH_FAULTS, concatenate
from tests.support import OLD_CHART, ROOT, corners_of, counts, mosaic, scene, simulated, write_dng, write_picture


def nodes(folder, kind):
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / folder).rglob("*.py"))
    return [node for tree in trees for node in ast.walk(tree) if isinstance(node, kind)]


def constants(parents):
    return {node.value for parent in parents for node in ast.walk(parent) if isinstance(node, ast.Constant)}


def affirmed(node):
    operators = [*getattr(node, "ops", []), getattr(node, "op", None)]
    if not any(isinstance(each, ast.NotIn | ast.NotEq | ast.Not) for each in operators):
        yield from [node.value] if isinstance(node, ast.Constant) else []
        for child in ast.iter_child_nodes(node):
            yield from affirmed(child)


@functools.cache
def raised():
    notices = [call for call in nodes("ccm_cli", ast.Call) if getattr(call.func, "id", "") == "Notice"]
    return constants(first for call in notices for first in call.args[:1] if not isinstance(first, ast.Call)) | set(
        PATCH_FAULTS
    )


def test_every_code_is_asserted_in_a_test():
    """It counts in an `assert` that expects it, in `pytest.warns`, or among a test's parameters."""
    checks = [
        node
        for node in nodes("tests", ast.Assert | ast.Call)
        if isinstance(node, ast.Assert) or getattr(node.func, "attr", "") in ("parametrize", "warns")
    ]
    expected = {value for node in checks for value in affirmed(node)}
    assert len(raised()) > 70 and not raised() - expected


def test_a_code_that_is_only_denied_does_not_count():
    tree = ast.parse("assert 'a' in x and 'b' not in x and x != ['c'] and not {'d'} & x and x == ['e']")
    assert set(affirmed(tree)) == {"a", "e"}


def test_the_manual_has_one_entry_for_each_code_and_no_other():
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^- `([^`]+)`:", page)) == sorted(raised())


def codes(result):
    return [warning.code for warning in result.warnings]


def codes_of_reading(path):
    with pytest.warns(CcmWarning) as caught:
        read_image(path)
    return [warning.message.code for warning in caught]


def test_a_tiff_of_several_pages(tmp_path):
    for _ in range(2):
        tifffile.imwrite(tmp_path / "pages.tif", np.ones((8, 8, 3), np.uint16), photometric="rgb", append=True)
    assert codes_of_reading(tmp_path / "pages.tif") == ["more-pages"]


def test_a_raw_file_that_is_known_by_its_size(tmp_path):
    (tmp_path / "shot.raw").write_bytes(bytes(range(256)) * 8778)  # as long as a Kodak C330's 1216×912 file
    assert codes_of_reading(tmp_path / "shot.raw") == ["headerless"]


def test_a_raw_file_without_a_mosaic(tmp_path):
    # An Imacon back keeps its RGB pixels in one private tag, and their size in another.
    pixels, size = np.full((32, 48, 3), 9000, "<u2").tobytes(), bytes(40) + struct.pack("<2I", 48, 32) + bytes(400)
    tags = [(46275, "B", len(pixels), pixels, True), (46279, "B", 38 + len(size), bytes(38) + size, True)]
    tifffile.imwrite(tmp_path / "shot.fff", np.zeros((2, 2), np.uint16), metadata=None, extratags=tags)
    assert codes_of_reading(tmp_path / "shot.fff") == ["processed-raw"]


def test_a_picture_with_a_nan(ccm, model_file):
    tifffile.imwrite("nan.tif", np.where(np.eye(8)[..., None], np.nan, np.float32([0.2, 0.3, 0.1])), photometric="rgb")
    assert "not-finite" in ccm("apply", model_file(), "nan.tif -o out --json").warnings


def test_a_black_level_that_is_too_high(ccm):
    picture, centers = scene()
    write_picture("shot.tif", picture)
    result = ccm("extract shot.tif --black-level 900 -o patches.csv --json", OLD_CHART, corners_of(centers))
    assert "black-level" in result.warnings


def test_a_shot_that_is_mostly_clipped(ccm):
    picture, centers = scene()
    write_picture("shot.tif", 7 * picture)
    assert "few-patches" in ccm("extract shot.tif --trust-corners -o patches.csv --json", corners_of(centers)).warnings


def test_a_sensor_that_saturates_early(tmp_path):
    signal = mosaic(1.3 * scene()[0]) + np.random.default_rng(0).normal(0, 0.003, (360, 540))
    table = extract(write_dng(tmp_path / "shot.dng", counts(np.minimum(signal, 0.8))), "colorchecker24-2005")
    assert "low-saturation" in codes(table)


def test_shots_under_two_lamps():
    picture = scene()[0]
    assert "mixed-light" in codes(extract([picture, picture * [1, 0.9, 0.7]], "colorchecker24-2005"))


def test_a_ti3_file_of_a_table_under_another_illuminant(tmp_path):
    with pytest.warns(CcmWarning) as caught:
        write_patches(simulated(light="A"), tmp_path / "patches.ti3")
    assert [warning.message.code for warning in caught] == ["adapted"]


def test_lab_values_without_a_white(ccm):
    Path("lab.csv").write_text(
        "patch,R,G,B,L,a,b\nw,.9,.9,.9,96,0,0\nr,.3,.1,.1,42,53,28\ng,.1,.3,.1,55,-38,31\nb,.1,.1,.3,29,14,-50\n"
    )
    assert "assumed-white" in ccm("fit lab.csv -m lcc --cv none -o model.json --json").warnings


def test_applying_a_model_to_rows_of_weight_0(ccm, model_file):
    write_patches(replace(simulated(), weight=np.arange(24.0)), "patches.csv")
    assert "left-out" in ccm("apply", model_file(), "patches.csv -o xyz.csv --json").warnings


def test_a_table_of_two_cameras():
    both = concatenate([simulated(), simulated(camera="sigma-sd1-merrill")])
    assert "mixed-cameras" in codes(fit(both, "lcc", cv="none"))


def test_tables_that_differ_from_the_models(model_file):
    model, table = load_model(model_file()), simulated()
    assert not codes(evaluate(model, table))
    assert "rescaled" in codes(evaluate(model, replace(table, full_scale=np.ones(24)).scaled(np.full(24, 4095))))
    assert "white-from-model" in codes(evaluate(model, PatchTable.from_arrays(table.rgb, table.xyz)))
    assert "other-white" in codes(evaluate(model, simulated(reference="D65")))


def test_a_model_that_names_neither_chart_nor_camera(ccm):
    table = simulated()
    model = fit(PatchTable.from_arrays(table.rgb, table.xyz, white=table.white_xyz), "wpcc", cv="none")
    assert "assumed-chart" in codes(evaluate(model, scene()[0]))
    model.save("model.json")
    assert "no-camera-name" in ccm("export model.json -o camera.dcp --light D50 --json").warnings


@pytest.mark.parametrize(
    ("spec", "code"),
    [("hppcc-72", "gray-boundary"), ("spherical,points=2000", "no-camera"), ("tcc", "no-noise-given")],
)
def test_a_published_method_that_departs_from_its_paper(spec, code):
    assert code in codes(fit(replace(simulated(), rgb_std=None), spec, cv="none"))


def test_cid_without_its_table(tmp_path):
    surfaces = simulated().reflectance.reshape(4, 6, 31).repeat(8, axis=0).repeat(8, axis=1)
    for name, reflectance in (("a", surfaces), ("b", surfaces[::-1])):
        np.savez(tmp_path / f"{name}.npz", wavelength=np.arange(400, 701, 10), reflectance=reflectance)
    spec = f"spherical,objective=cid,camera=nikon-d5100,scenes={tmp_path},points=2000"
    assert "cid-approximate" in codes(fit(simulated(), spec, cv="none"))


def test_fits_that_cannot_be_trusted():
    table = simulated()
    assert "no-held-out" in codes(fit(table.take(np.array([12, 14, 18])), "lcc"))
    assert "poor-fit" in codes(fit(replace(table, rgb=table.rgb[::-1]), "lcc", cv="none"))
    assert "shadows" in codes(fit(replace(table, rgb=table.rgb + 0.1 * table.white_rgb), "lcc,offset=true", cv="none"))
    noisy = replace(table, rgb=table.rgb * np.random.default_rng(0).normal(1, 0.05, (24, 3)))
    assert "noise-gain" in codes(fit(noisy, "pcc-3", cv="none"))


def test_a_drift_limit_on_a_fit(tmp_path):
    (tmp_path / "limits.yaml").write_text("max_drift: 1\n")
    assert "unused-limit" in codes(fit(simulated(), "lcc", limits=tmp_path / "limits.yaml"))


def test_exports_that_cannot_hold_everything(ccm, model_file):
    assert "nearest-light" in ccm("export", model_file(), "-o camera.dcp --light 2000K --json").warnings
    assert "approximate" in ccm("export", model_file("lcc", light="A"), "-o matrix.txt --json").warnings

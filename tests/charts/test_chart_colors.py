"""Where a chart's colors and spectra come from, and what checks them."""

from dataclasses import replace
from pathlib import Path

import colour
import numpy as np
import pytest

from benchmarks.charts import measured_copy
from benchmarks.lights import error_under
from ccm_cli import fit, load_model, read_patches
from ccm_cli.capture.finding.agreement import typical_rgb
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.charts.chart import Reference
from ccm_cli.colorimetry.spectra import GRID
from ccm_cli.errors import CcmError
from ccm_cli.formats.settings.builtin_charts import builtin_chart
from ccm_cli.names import CHART_FILES
from ccm_cli.workflows.inputs.references import estimated_spectra, load_chart
from tests.support import de00, simulated, write_picture


@pytest.mark.parametrize(
    ("name", "most"), [("passport", 3), ("spydercheckr24", 6), ("spydercheckr48", 6), ("passport-video", 14)]
)
def test_every_patch_is_near_a_measured_copy(data, name, most):
    assert de00(builtin_chart(name).reference.xyz, measured_copy(data, name).xyz).max() < most


def test_charts_that_share_patches_have_the_same_colors():
    whole = builtin_chart("spydercheckr48").reference.xyz.reshape(6, 8, 3)
    assert np.array_equal(whole[:, 4:].reshape(-1, 3), builtin_chart("spydercheckr24").reference.xyz)
    assert np.array_equal(builtin_chart("passport").reference.xyz, builtin_chart("colorchecker24").reference.xyz)


@pytest.mark.parametrize("name", ["spydercheckr48", "passport-video", "colorchecker-sg"])
def test_estimated_spectra_are_smooth_and_have_the_published_colors(name):
    reference = load_chart(name, None, None)[0].reference
    assert np.array_equal(reference.xyz, builtin_chart(name).reference.xyz) and "estimated" in reference.description
    spectra = reference.reflectance
    assert spectra.min() >= 0 and spectra.max() < 1.1 and np.abs(np.diff(spectra, 2)).mean() < 0.01
    weights = (
        colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][GRID] * colour.SDS_ILLUMINANTS["D50"][GRID][:, None]
    )
    assert de00(spectra @ weights / weights[:, 1].sum(), reference.xyz).max() < 0.5


def test_estimated_spectra_carry_a_model_to_another_light():
    chart, test = replace(simulated(), text={}), simulated("cie-99", "A", "D50")
    spectra = estimated_spectra(Reference("", chart.xyz, chart.white_xyz[0], "D50"))
    measured, estimated, none = (
        error_under(fit(replace(chart, reflectance=each), cv="none")._fitted, test)
        for each in (chart.reflectance, spectra, None)
    )
    assert estimated < measured + 0.3 and estimated < 0.8 * none


def test_estimated_spectra_do_not_make_colors_for_another_illuminant():
    with pytest.raises(CcmError, match="holds under D50 only"):
        load_chart("spydercheckr24", None, "A")


def test_colors_that_are_not_the_makers_are_flagged_and_the_model_round_trips(ccm):
    rgb = 0.8 * typical_rgb(builtin_chart("passport-video"))
    write_picture("shot.tif", chart_picture(rgb, np.full(3, 0.8), (4, 6), (360, 540))[0])
    run = ccm("calibrate shot.tif --chart passport-video -m spectral -o out --json")
    assert "unofficial-reference" in run.warnings
    load_model("out/model.json").save("copy.json")
    assert Path("copy.json").read_bytes() == Path("out/model.json").read_bytes()
    run = ccm("extract shot.tif --chart passport-video --reference out/patches.csv -o again.csv --json")
    assert "unofficial-reference" not in run.warnings and len(read_patches("again.csv")) == 24


def layout_with(folder, keys, xyz):
    """A reference whose letters are the rows, for a layout whose letters are the columns."""
    lines = (f"{'ABCD'[index // 6]}{index % 6 + 1},{x},{y},{z}\n" for index, (x, y, z) in enumerate(xyz))
    (folder / "mine.csv").write_text("name,X,Y,Z\n" + "".join(lines))
    (folder / "mine.yaml").write_text(f"names: column-letter\nreference: mine.csv\n{keys}")
    return load_chart(str(folder / "mine.yaml"), None, None)[0].reference


def test_a_design_checks_a_layouts_reference_against_the_known_colors(tmp_path):
    old, grid = builtin_chart("colorchecker24-2005").reference.xyz, "rows: 4\ncolumns: 6\n"
    assert "before November 2014" in layout_with(tmp_path, f"{grid}design: colorchecker24", old).description
    assert "no built-in edition" in layout_with(tmp_path, grid, old[::-1]).description
    with pytest.raises(CcmError, match="not the colors"):
        layout_with(tmp_path, f"{grid}design: colorchecker24", old[::-1])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("design: colorchecker24", "design: colourchecker24", "Did you mean 'colorchecker24'"),
        ("design: colorchecker24", "design: spydercheckr24", "not those of its design"),
        ("design: colorchecker24", "design: [a]", "must be text"),
        ("design: colorchecker24", "estimate_spectra: perhaps", "true or false"),
        ("makers: [X-Rite, Calibrite]", "makers: X-Rite", "must be a list"),
    ],
)
def test_a_wrong_key_is_refused(tmp_path, old, new, words):
    (tmp_path / "mine.yaml").write_text(CHART_FILES["passport"].read_text().replace(old, new))
    with pytest.raises(CcmError, match=words):
        load_chart(str(tmp_path / "mine.yaml"), None, None)

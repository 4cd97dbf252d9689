"""Known subjects, uncertainties and the colorimeter's settings, on simulated pictures of known spectra."""

import json
from pathlib import Path

import colour
import numpy as np
import pytest

import ccm_cli
from benchmarks.samples import Case, subjects_to_test, tried
from ccm_cli.colorimetry.spectra import GRID
from ccm_cli.formats.table.tables import write_table
from tests.frames import REGIONS, ROWS, TRUE_XYZ, jpeg, raw, seen
from tests.support import OLD_CHART, de00, shoot, simulated

# A material that is unlike the chart: smooth colors, with the ripple of a rare earth.
MATERIALS = (simulated("cie-99").reflectance[::3] * 0.6 + 0.1) * (1 + 0.35 * np.sin(GRID / 14))


@pytest.fixture(scope="module")
def materials(tmp_path_factory):
    """Every other one makes the subject, and the rest are tested on."""
    folder = tmp_path_factory.mktemp("materials")
    for name, spectra in (("known.csv", MATERIALS[::2]), ("others.csv", MATERIALS[1::2])):
        header = ",".join(["wavelength", *(f"m{at}" for at in range(len(spectra)))])
        np.savetxt(folder / name, np.column_stack([GRID, spectra.T]), delimiter=",", header=header, comments="")
    return folder


def error_on(model, spectra, light):
    table = simulated(str(spectra), light, "D50")
    xyz = model.apply(np.vstack([table.white_rgb[0], table.rgb]), white=table.white_rgb[0], light=light)
    return de00(xyz[1:] / xyz[0, 1], table.xyz, table.white_xyz).mean()


def test_a_subject_is_learned_kept_adapted_and_exported(ccm, chart_csv, materials):
    result = ccm("fit", chart_csv, "--cv none --json -o told.json --subject", materials / "known.csv")
    assert result.json["subject"]["name"] == "known.csv" and json.loads(Path("told.json").read_text())["version"] == 3
    told, plain = ccm_cli.load_model("told.json"), ccm_cli.fit(chart_csv, cv="none")
    for light in ("D50", "F11"):
        assert error_on(told, materials / "others.csv", light) < 0.8 * error_on(plain, materials / "others.csv", light)
    from_array = ccm_cli.fit(chart_csv, cv="none", subject=MATERIALS[::2])
    assert from_array.apply(simulated().rgb) == pytest.approx(told.apply(simulated().rgb), abs=1e-4)
    ccm("export told.json -o told.icc")


@pytest.mark.parametrize(
    ("subject", "is_jpeg", "gain"), [("skin", False, 0.6), ("foliage", False, 0.6), ("skin", True, 1)]
)
def test_a_built_in_subject_helps_on_other_spectra(data, subject, is_jpeg, gain):
    sets, camera = {subject: subjects_to_test(data)[subject][::4]}, data.jiang_cameras[3]
    plain, told = (tried(data, camera, "A", Case(each, jpeg=is_jpeg), sets)[subject] for each in (None, subject))
    assert told[0].mean() < gain * plain[0].mean()


def test_a_subject_that_cannot_be_used_is_refused(refused, chart_csv, model_file):
    assert "cannot use --subject" in refused("fit", chart_csv, "-m lcc --subject skin -o m.json")
    assert "skin" in refused("fit", chart_csv, "--subject skinn -o m.json")
    write_table(Path("colors.csv"), ccm_cli.PatchTable.from_arrays(simulated().rgb, simulated().xyz))
    assert "needs spectra" in refused("fit", chart_csv, "--subject colors.csv -o m.json")
    assert "not fitted for this" in refused("correct", raw("a.dng"), "--subject skin -o out --model", model_file())


def measured(ccm, picture, *options):
    ccm("correct", picture, "-o out --cv none", OLD_CHART, *options)
    rows = ccm_cli.measure(f"out/{picture.stem}.tif", REGIONS)
    return de00(np.array([[row[each] for each in "XYZ"] for row in rows]), TRUE_XYZ), np.array(
        [row["uncertainty"] for row in rows]
    )


def test_the_uncertainty_covers_the_errors_and_grows_with_their_causes(ccm):
    slope = np.linspace(1.1, 0.6, 380)[:, None]
    pictures = raw("clean.dng"), jpeg("rendered.jpg"), shoot("steep.dng", seen() * slope)
    (clean, rendered, steep) = results = [measured(ccm, each) for each in pictures]
    assert all(np.sum(errors > bounds) <= 1 for errors, bounds in results)
    assert 1 < np.median(clean[1]) < min(4, np.median(rendered[1])) and np.median(steep[1]) > np.median(steep[0]) > 4
    Path("regions.yaml").write_text(json.dumps({"regions": REGIONS}))
    direct = ccm("measure clean.dng --model out/clean.json --regions regions.yaml -o colors.csv --json").result
    assert [row["uncertainty"] for row in direct["regions"]] == pytest.approx(clean[1], rel=0.03)


def test_a_color_outside_the_subject_is_less_sure(ccm):
    ccm("correct", raw("a.dng"), "-o out --cv none --subject skin", OLD_CHART)
    places = ccm_cli.extract("a.dng", "colorchecker24-2005").centers[[1, 17]] - 6  # light skin, and cyan
    skin, cyan = ccm_cli.measure("out/a.tif", [{"x": x, "y": y, "width": 12, "height": 12} for x, y in places.tolist()])
    assert skin["uncertainty"] < 0.75 * cyan["uncertainty"]


def test_an_inkjet_chart_widens_the_uncertainty(data):
    sets = {"sfu": data.surfaces("sfu_1995").on()[::20]}
    paint, ink = (tried(data, data.jiang_cameras[5], "D65", Case(ink=each), sets)["sfu"] for each in (False, True))
    assert np.median(ink[1]) > np.median(paint[1]) and np.mean(ink[0] <= ink[1]) > 0.85


def test_an_uncertainty_that_cannot_be_known_is_empty(ccm):
    Path("regions.yaml").write_text(json.dumps({"regions": REGIONS}))
    result = ccm("measure", jpeg("a.jpg"), "--regions regions.yaml -o colors.csv --json")
    assert "no-uncertainty" in result.warnings and result.result["regions"][0]["uncertainty"] is None


@pytest.mark.filterwarnings("ignore:Aligning")
def test_lab_under_another_illuminant_and_observer_follows_the_spectra(ccm, model_file):
    shape, observer = colour.SpectralShape(400, 700, 10), colour.MSDS_CMFS["CIE 1964 10 Degree Standard Observer"]
    spectra = np.vstack([simulated("cie-99").reflectance[ROWS], np.ones(31)])
    xyz = colour.msds_to_XYZ(spectra, observer, colour.SDS_ILLUMINANTS["D65"], method="Integration", shape=shape) / 100
    truth = colour.XYZ_to_Lab(xyz[:-1], colour.XYZ_to_xy(xyz[-1]))
    own = ccm_cli.correct(raw("a.dng"), "colorchecker24-2005", cv="none").model
    plain, asked = (ccm_cli.measure("a.dng", REGIONS, own, **options) for options in ({}, {"lab": "D65/10"}))
    unconverted, converted = (np.array([[row[each] for each in "Lab"] for row in rows]) for rows in (plain, asked))
    errors = [colour.delta_E(labs, truth).mean() for labs in (converted, unconverted)]
    own_error = de00(np.array([[row[each] for each in "XYZ"] for row in plain]), TRUE_XYZ).mean()
    assert errors[0] < min(own_error + 1, 0.7 * errors[1]) and asked[0]["lab"] == "D65/10"
    assert np.array([[row["C"], row["h"]] for row in asked]) == pytest.approx(colour.Lab_to_LCHab(converted)[:, 1:])
    for row in asked:
        assert row["ita"] == (
            pytest.approx(np.degrees(np.arctan((row["L"] - 50) / row["b"]))) if row["b"] > 0 else None
        )
    with pytest.raises(ccm_cli.CcmError, match="such as D65/10"):
        ccm_cli.measure("a.dng", REGIONS, own, lab="D65/5")

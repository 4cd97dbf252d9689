"""Charts are data: the built-in files hold the makers' values, and a user's file can do all that they do."""

from pathlib import Path

import colour
import numpy as np
import pytest

from ccm_cli import read_patches
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.formats.settings.builtin_charts import builtin_chart
from ccm_cli.names import CHART_FILES
from tests.support import SAMPLES, simulated, write_picture

EDITIONS = {
    "colorchecker24": "ColorChecker24 - After November 2014",
    "colorchecker24-2005": "ColorChecker24 - Before November 2014",
    "colorchecker-sg": "ColorCheckerSG - After November 2014",
    "colorchecker-sg-2005": "ColorCheckerSG - Before November 2014",
}


@pytest.mark.parametrize("name", EDITIONS)
def test_the_values_are_those_of_colour_science(name):
    theirs = colour.xyY_to_XYZ(np.array(list(colour.CCS_COLOURCHECKERS[EDITIONS[name]].data.values())))
    assert builtin_chart(name).reference.xyz == pytest.approx(theirs, abs=1e-12)


def test_a_copy_of_a_built_in_file_serves_as_a_layout(ccm):
    text = CHART_FILES["colorchecker24-2005"].read_text().replace("name: colorchecker24-2005", "name: mine")
    Path("mine.yaml").write_text(text)
    for chart in ("mine.yaml", "colorchecker24-2005"):
        ccm("extract", SAMPLES / "chart.dng", f"--illuminant A --chart {chart} -o {chart}.csv")
    mine, builtin = read_patches("mine.yaml.csv"), read_patches("colorchecker24-2005.csv")
    assert np.array_equal(mine.xyz, builtin.xyz) and np.array_equal(mine.reflectance, builtin.reflectance)


def test_a_layout_that_borrows_a_built_in_name_is_its_own_chart(ccm):
    table = simulated()
    write_picture("shot.tif", chart_picture(table.rgb[6:], table.white_rgb[0], (3, 6), (360, 540))[0])
    Path("layout.yaml").write_text("name: colorchecker24\nrows: 3\ncolumns: 6\nnames: numbers\nreference: ref.csv\n")
    Path("ref.csv").write_text(
        "name,X,Y,Z\n" + "".join(f"{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(table.xyz[6:], 1))
    )
    ccm("calibrate shot.tif --chart layout.yaml -m lcc -o out")
    stats = ccm("evaluate out/model.json shot.tif --json").result["stats"]
    assert stats["n"] == 18 and stats["mean"] < 1.5

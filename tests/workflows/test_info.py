"""`ccm info` and `info()`."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ccm_cli import CcmError, CcmWarning, info
from tests.raw_support import LIST_2, PICTURE, QUAD, area, dng, fractions, gain_map, opcodes
from tests.support import ROOT, counts, mosaic, simulated, write_picture


def has(facts, **wanted):
    return {name: facts[name] for name in wanted} == wanted


def test_a_raw_file(ccm):
    tags = [(50719, "I", 2, (8, 4)), (50720, "I", 2, (200, 100)), (274, "H", 1, 6), (34855, "H", 1, 400)]
    tags += [fractions(50728, [0.25, 0.5, 0.4], "2I"), opcodes(LIST_2, gain_map(np.full((2, 2), 1.5), area()))]
    pixels = counts(mosaic(PICTURE), 64, 4095)
    pixels[:48] = 4095
    dng(pixels, np.array([[1, 2], [0, 1]]), tags, black=64, white=4095)
    facts = info("shot.dng")
    assert has(facts, kind="capture", width=288, height=192, orientation=6, pattern="GBRG", curve="linear", iso=400)
    assert has(facts, black_level=64, white_level=4095, clipped=0.25, gain_map=True, black_by_channel=None)
    assert has(facts, crop={"x": 8, "y": 4, "width": 200, "height": 100}, as_shot_white=pytest.approx([0.5, 1, 0.8]))
    assert ccm("info shot.dng --json").result == {"input": "shot.dng", "status": "read", "message": "", **facts}
    lines = [" ".join(line.split()) for line in ccm("info shot.dng --black-level 60").out.splitlines()]
    assert {"pattern GBRG", "black level 60", "gain map yes", "crop x 8, y 4, width 200, height 100"} <= set(lines)
    assert info(dng(counts(mosaic(PICTURE, QUAD)), QUAD))["pattern"] == "RRGG/RRGG/GGBB/GGBB"


def test_a_dump_and_pictures(ccm, model_file):
    Path("sensor.yaml").write_text(
        "pattern: BGGR\nblack: {r: 60, gr: 62, gb: 64, b: 66}\nwhite: 1023\nwidth: 288\nheight: 192\nbits: 10\n"
    )
    counts(mosaic(PICTURE), 64, 1023).tofile("frame.raw")
    assert has(info("frame.raw", sensor="sensor.yaml"), pattern="BGGR", black_level=60, black_by_channel=[60, 63, 66])
    Image.new("RGBA", (6, 4), "gray").save("a.png")
    with pytest.warns(CcmWarning, match="8-bit"):
        assert has(info("a.png"), curve="sRGB", pattern=None, alpha=True, white_level=255, corrected_by_ccm=False)
    ccm("apply", model_file(), write_picture("b.tif", PICTURE), "-o c.tif")
    assert ccm("info c.tif --json").result["corrected_by_ccm"]


def test_a_table_and_models(ccm, chart_csv, model_file):
    white = pytest.approx(simulated().white_rgb[0].tolist(), rel=1e-5)
    table, model = ccm("info", chart_csv, model_file(), "--json").json["results"]
    assert has(table, kind="table", rows=24, left_out=[], lights=1, spectra=True, white_rgb=white, light="D50")
    assert has(model, kind="model", model="wpcc", stages=["matrix"], white_rgb=white, adapts=True, held_out_mean=None)
    assert model["cct"] == pytest.approx(5003, abs=30)
    for path in (ROOT / "tests" / "frozen").glob("v[12]/*.json"):
        if path.stem not in ("expected", "commands", "tone_values", "python_names"):
            facts = info(path)
            assert facts["gain_map"] is None or path.parent.name != "v1"
            assert facts["adapts"] == (path.parent.name != "v1" and path.stem != "tone")


def test_one_bad_file_does_not_stop_the_others(ccm, refused, model_file):
    Path("in").mkdir()
    whole = dng(counts(mosaic(PICTURE)), name="in/a.dng").read_bytes()
    Path("in/b.dng").write_bytes(whole[:9000])
    good, bad = ccm("info in --json", code=3).json["results"]
    assert (good["status"], bad["status"]) == ("read", "failed") and "truncated" in bad["message"]
    with pytest.raises(CcmError, match="truncated"):
        info("in/b.dng")
    Path("sensor.yaml").write_text("pattern: RGGB\n")
    assert "give it as --sensor" in refused("info sensor.yaml")
    ccm("export", model_file(), "-o camera.icc")
    assert "this is an ICC profile" in refused("info camera.icc")

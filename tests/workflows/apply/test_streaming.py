"""A picture that is written band by band is the one that is worked out whole, and its stamp names its input."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from ccm_cli import load_model, read_image
from ccm_cli.cli.main import with_wildcards
from ccm_cli.formats.picture import spilling, tiff
from tests.support import SAMPLES, X_TRANS, counts, write_dng

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("denoise", ["off", "0.05"])
def test_bands_make_the_whole_in_every_orientation_and_crop(ccm, model_file, orientation, denoise):
    stored, model = counts(RANDOM.uniform(0, 1.1, (542, 1030))), load_model(model_file())
    crop = [(50719, "I", 2, (7, 10)), (50720, "I", 2, (1000, 521))]
    whole = model.correct(write_dng("plain.dng", stored), denoise=denoise)[10:531, 7:1007]
    write_dng("turned.dng", stored, tags=[(274, "H", 1, orientation), *crop])
    ccm("apply", model_file(), "turned.dng -o out.tif --format tiff-float --crop camera --denoise", denoise)
    expected = {
        2: whole[:, ::-1],
        3: whole[::-1, ::-1],
        4: whole[::-1],
        5: whole.swapaxes(0, 1),
        6: np.rot90(whole, -1),
    }
    expected |= {1: whole, 7: np.rot90(whole, 2).swapaxes(0, 1), 8: np.rot90(whole)}
    assert np.array_equal(tifffile.imread("out.tif"), expected[orientation])


LAYOUTS = {
    "strips": {},
    "tiles": {"tile": (48, 112)},
    "deflate": {"compression": "zlib", "rowsperstrip": 37},
    "big-endian": {"byteorder": ">"},
    "upside down": {"extratags": [(274, "H", 1, 3, True)]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("dtype", "channels"), [(np.uint16, 3), (np.uint8, 3), (np.uint16, 4)])
def test_a_large_tiff_gives_the_same_pixels_and_is_known_again(ccm, model_file, monkeypatch, layout, dtype, channels):
    pixels = RANDOM.integers(0, np.iinfo(dtype).max, (700, 601, channels), dtype)
    tifffile.imwrite("in.tif", pixels, photometric="rgb", **LAYOUTS[layout])
    command = ("apply", model_file(), "in.tif --json -o")
    ccm(*command, "small.tif")
    for module in (spilling, tiff):
        monkeypatch.setattr(module, "SPILLED_FROM", 0)
    ccm(*command, "large.tif")
    assert Path("large.tif").read_bytes() == Path("small.tif").read_bytes()
    # A rerun hashes the input by itself, and must find the digest that was taken in passing.
    assert ccm(*command, "large.tif").result["status"] == "skipped"


@pytest.mark.workers
def test_the_file_is_the_same_for_any_number_of_jobs(ccm, model_file):
    write_dng("in.dng", counts(RANDOM.uniform(0, 1, (900, 1100))))
    for jobs in (1, 3):
        ccm("apply", model_file(), f"in.dng -o {jobs}.tif --jobs {jobs}")
    assert Path("1.tif").read_bytes() == Path("3.tif").read_bytes()


@pytest.mark.slow
def test_a_header_that_hangs_costs_its_one_file(model_file, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys, time, threading\n"
        "sys.addaudithook(lambda event, values: event == 'open' and str(values[0]).endswith('b.dng') "
        "and threading.current_thread() is threading.main_thread() and 'tifffile' in sys.modules and time.sleep(999))\n"
    )
    (tmp_path / "in").mkdir()
    for name in "abc":
        (tmp_path / "in" / f"{name}.dng").write_bytes((SAMPLES / "chart.dng").read_bytes())
    command = [
        sys.executable,
        "-m",
        "ccm_cli",
        "apply",
        model_file(),
        "in",
        "-o",
        "out",
        "--jobs",
        "1",
        "--timeout",
        "3",
    ]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(SAMPLES.parent)])}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    assert run.returncode == 3 and "b.dng: it was not done after 3 s" in run.stderr
    assert sorted(os.listdir(tmp_path / "out")) == ["a.tif", "c.tif"]


def test_wildcards_are_expanded_for_a_shell_that_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b[1].dng", "a.dng"):
        Path(name).touch()
    assert with_wildcards(["*.dng", "b[1].*", "*.nef", "-?"]) == ["a.dng", "b[1].dng", "b[1].dng", "*.nef", "-?"]


def test_x_trans_comes_out_the_same_each_time(tmp_path):
    path = write_dng(tmp_path / "in.dng", counts(RANDOM.uniform(0, 0.8, (1100, 600))), X_TRANS)
    assert len({read_image(path).tobytes() for _ in range(3)}) == 1

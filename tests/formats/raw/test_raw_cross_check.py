"""Our reading of every RAW file against LibRaw's own linear rendering, so that a step which we miss shows itself.

Where LibRaw fails, tifffile is the second reader.
"""

import numpy as np
import pytest
import rawpy
import tifffile
from threadpoolctl import threadpool_limits

from ccm_cli.capture.frame import bayer_pattern
from ccm_cli.errors import CcmError
from ccm_cli.formats.raw.reader import read_raw
from tests.raw_support import (
    JPEG_XL,
    LIST_2,
    LOSSLESS,
    LOSSY,
    PICTURE,
    area,
    dng,
    fractions,
    iiq,
    in_pairs,
    opcodes,
    polynomial,
    raf,
    rw2,
    short,
    with_margins,
)
from tests.support import SAMPLES, X_TRANS, counts, mosaic, tiled

MOSAIC = mosaic(PICTURE)
BLACKS = np.arange(16).reshape(4, 4) * 9 + 500
SQUARES = np.rint(np.linspace(0, 1, 1024) ** 2 * 16383).astype(int)
SYNTHETIC = {
    "Bayer": lambda: dng(counts(MOSAIC)),
    "big-endian tiles": lambda: dng(counts(MOSAIC), byteorder=">", tile=(64, 64)),
    "strips": lambda: dng(counts(MOSAIC), rowsperstrip=10),
    "8 bits": lambda: dng(counts(MOSAIC, 4, 255).astype(np.uint8), black=4, white=255),
    "lossless JPEG": lambda: dng(counts(MOSAIC), codec=LOSSLESS),
    "linearization table": lambda: dng(counts(MOSAIC**0.5, 0, 1023), tags=[(50712, "H", 1024, SQUARES)], black=0),
    "lossless JPEG with a table": lambda: dng(
        counts(MOSAIC**0.5, 0, 1023), tags=[(50712, "H", 1024, SQUARES)], black=0, codec=LOSSLESS
    ),
    "black pattern": lambda: dng(
        counts(MOSAIC, tiled(BLACKS, MOSAIC.shape)), tags=[(50713, "H", 2, (4, 4))], black=BLACKS.ravel()
    ),
    "odd margins": lambda: with_margins(bayer_pattern("GBRG"), 3, 5),
    "X-Trans": lambda: with_margins(X_TRANS, 0, 0),
    "X-Trans, wide margin": lambda: with_margins(X_TRANS, 0, 12),
    "X-Trans, odd margins": lambda: with_margins(X_TRANS, 2, 4),
    "linear": lambda: dng(counts(PICTURE), black=(512,) * 3),
    "AnalogBalance": lambda: dng(counts(PICTURE), tags=[fractions(50727, (2, 1, 1.5), "2I")]),
    "lossy": lambda: dng(
        counts(PICTURE**0.5, 0, 255).astype(np.uint8),
        tags=[opcodes(LIST_2, *(polynomial((0, 0, 1), area(plane=plane)) for plane in range(3)))],
        black=0,
        white=255,
        codec=LOSSY,
    ),
    "Phase One": lambda: iiq(counts(MOSAIC, 1024, 65535), 1024),
    "Phase One, corrected": lambda: iiq(counts(MOSAIC, 1024, 65535), 1024, right_gain=1.1),
    "cropped RAF": lambda: raf((0.2, 0.5, 0.3), short(0x104D, 2)),
    "RAF with a black pattern": lambda: raf(
        (0.2, 0.5, 0.3), short(0x104D, 2), height=516, blacks=1000 + np.arange(36) * 5
    ),
    "Panasonic": lambda: rw2(dead=True),
}
BEYOND_LIBRAW = {
    "tiles of half the width": lambda: dng(counts(MOSAIC), codec=(7, in_pairs), tile=(96, MOSAIC.shape[1] // 2)),
    "a tile wider than the picture": lambda: dng(counts(MOSAIC), codec=(7, in_pairs), tile=(192, 320)),
    "JPEG XL": lambda: dng(counts(MOSAIC), codec=JPEG_XL),
    "linear JPEG XL": lambda: dng(counts(PICTURE), codec=JPEG_XL),
}
# LibRaw takes black off after the curve, and so renders this one black. test_dng_reader.py checks its mean.
# It cannot open the other, which is in JPEG XL.
MISREAD_BY_LIBRAW = {"nikon_d500_linear_lossy.dng", "sony_lossy_unsupported.dng"}


def analog_balance(path):
    """LibRaw leaves it in."""
    if path.suffix == ".dng":
        with tifffile.TiffFile(path) as file:
            if tag := file.pages.first.tags.get(50727):
                return np.divide(tag.value[::2], tag.value[1::2])
    return np.ones(3)


def check(path):
    frame = read_raw(path)
    linear = {
        "gamma": (1, 1),
        "no_auto_bright": True,
        "user_wb": [1] * 4,
        "adjust_maximum_thr": 0,
        "output_bps": 16,
        "user_flip": 0,
    }
    # On several threads, LibRaw halves an X-Trans picture differently each time.
    with threadpool_limits(1), path.open("rb") as file, rawpy.imread(file) as raw:
        blacks = raw.black_level_per_channel
        # The fourth black of a linear file is 0, and LibRaw scales by the least.
        scale, span = (raw.white_level - min(blacks)) / 65535, raw.white_level - min(blacks[:3])
        span -= 1024 * (path.suffix == ".iiq")  # LibRaw leaves Phase One's black in its white level
        half = frame.is_x_trans and min(frame.size) < 512  # too small for LibRaw to demosaic
        method = {"half_size": half, "demosaic_algorithm": rawpy.DemosaicAlgorithm.LINEAR}
        theirs = raw.postprocess(output_color=rawpy.ColorSpace.raw, **method, **linear) * np.float32(scale / span)
    ours = np.clip(frame.signal() * frame.by_channel(analog_balance(path)), 0, 1)
    if half or frame.pixel_aspect != 1:
        for channel in range(3):
            own = ours[np.broadcast_to(frame.by_channel(np.arange(3) == channel), ours.shape)]
            assert own.mean() == pytest.approx(theirs[..., channel].mean(), rel=0.01), path.name
        return
    assert theirs.shape[:2] == frame.size, path.name
    if frame.pattern is not None:  # interpolation leaves each pixel's own color as it was
        theirs = mosaic(theirs, frame.pattern)
    # LibRaw rounds black and its curves down to whole counts.
    assert np.abs(ours - theirs).max() < 2 / span, path.name


@pytest.mark.parametrize("kind", SYNTHETIC)
def test_a_synthetic_file_is_read_as_libraw_renders_it(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    check(SYNTHETIC[kind]())


@pytest.mark.parametrize("kind", BEYOND_LIBRAW)
def test_a_file_that_libraw_fails_on_is_read_as_tifffile_and_its_writer_have_it(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    frame = read_raw(path := BEYOND_LIBRAW[kind]())
    assert np.array_equal(frame.data, tifffile.imread(path))
    assert np.abs(frame.signal() - (PICTURE if frame.pattern is None else MOSAIC)).max() < 1e-4


@pytest.mark.slow
def test_the_real_jpeg_xl_file_is_read_as_tifffile_has_it(data):
    (path,) = (data.folder / "captures" / "phones").glob("*.dng")
    with tifffile.TiffFile(path) as file:
        page = max(file.pages.first.pages, key=lambda page: page.size)
        stored = page.asarray()[::50, ::50].astype(float) / np.ravel(page.tags[50717].value)
    assert read_raw(path).signal()[::50, ::50] == pytest.approx(stored, abs=1e-4)


def test_the_samples_are_read_as_libraw_renders_them():
    paths = list(SAMPLES.rglob("*.dng"))
    assert paths
    for path in paths:
        check(path)


@pytest.mark.slow
def test_every_real_file_is_read_as_libraw_renders_it(data):
    paths = [path for path in (data.folder / "captures").glob("raw_*/*") if path.suffix != ".png"]
    refused = set()
    for path in paths:
        try:
            if path.name not in MISREAD_BY_LIBRAW:
                check(path)
        except CcmError:
            refused.add(path.name)
    dumps = {path.name for path in paths if path.name.startswith("infisp")}
    assert refused == dumps and len(paths) - len(refused) >= 16

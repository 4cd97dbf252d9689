"""Every kind of capture gives the same patches, on the same scale."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile

from ccm_cli import load_model, read_patches
from ccm_cli.capture.frame import bayer_pattern
from ccm_cli.colorimetry.spaces import srgb_encode
from ccm_cli.formats.captures import read_frame
from ccm_cli.formats.stored_frame import Decoding
from tests.support import (
    X_TRANS,
    corners_of,
    counts,
    de00,
    mosaic,
    patch_means,
    prophoto_to_xyz,
    scene,
    simulated,
    tiled,
    write_dng,
)

PICTURE, CENTERS = scene()
WORDS = counts(PICTURE, 0, 65535)


def tiff(pixels, **options):
    tifffile.imwrite("shot.tif", pixels, **{"photometric": "rgb", **options})
    return "shot.tif"


def saved(name, content):
    Path(name).write_bytes(content)
    return name


def with_sensor(name, text):
    Path("sensor.yaml").write_text(text)
    return f"{name} --sensor sensor.yaml"


def black_pattern():
    blacks = np.arange(16).reshape(4, 4) * 9 + 500
    tags = [(50713, "H", 2, (4, 4)), (50714, "I", 16, tuple(blacks.ravel().tolist()))]
    return write_dng("shot.dng", counts(mosaic(PICTURE), tiled(blacks, PICTURE.shape)), tags=tags)


def with_margins(top, left):
    pixels = np.pad(counts(mosaic(PICTURE, bayer_pattern("GRBG"))), ((top, 0), (left, 0)))
    return write_dng("shot.dng", pixels, bayer_pattern("GRBG"), [(50829, "I", 4, (top, left, *pixels.shape))])


def hot_pixel():
    pixels = counts(mosaic(PICTURE))
    pixels[10, 10] = 15000
    return write_dng("shot.dng", pixels)


def with_gamma_profile():
    profile = imagecodecs.cms_profile("adobergb")
    return tiff(counts(PICTURE ** (256 / 563), 0, 65535), iccprofile=profile)


KINDS = {
    "a hot pixel": hot_pixel,
    "BGGR": lambda: write_dng("shot.dng", counts(mosaic(PICTURE, bayer_pattern("BGGR"))), bayer_pattern("BGGR")),
    "even margins": lambda: with_margins(4, 6),
    "odd margins": lambda: with_margins(3, 5),
    "odd top margin": lambda: with_margins(1, 2),
    "black pattern": black_pattern,
    "X-Trans": lambda: write_dng("shot.dng", counts(mosaic(PICTURE, X_TRANS)), X_TRANS),
    "linear DNG": lambda: write_dng("shot.dng", counts(PICTURE), tags=[(50714, "I", 3, (512, 512, 512))]),
    "float DNG": lambda: write_dng("shot.dng", mosaic(PICTURE).astype(np.float32), black=0, white=1),
    "DNG named .tif": lambda: write_dng("shot.tif", counts(mosaic(PICTURE))),
    "TIFF": lambda: tiff(WORDS),
    "big-endian LZW TIFF": lambda: tiff(WORDS, byteorder=">", compression="lzw"),
    "planar TIFF": lambda: tiff(np.moveaxis(WORDS, 2, 0), planarconfig="separate"),
    "float TIFF": lambda: tiff(PICTURE),
    "TIFF with a curve": with_gamma_profile,
    "PNG": lambda: saved("shot.png", imagecodecs.png_encode(WORDS)),
    "gray PNG": lambda: with_sensor(
        saved("shot.png", imagecodecs.png_encode(counts(mosaic(PICTURE)))), "pattern: rggb\nblack: 512\nwhite: 16383"
    ),
    "dump": lambda: with_sensor(
        saved("shot.raw", counts(mosaic(PICTURE, bayer_pattern("GBRG"))).astype("<u2").tobytes()),
        "pattern: GBRG\nblack: 512\nwhite: 16383\nwidth: 540\nheight: 360\nbits: 14",
    ),
    "wrong levels": lambda: (
        f"{write_dng('shot.dng', counts(mosaic(PICTURE)), black=0, white=65535)} --black-level 512 --white-level 16383"
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_extract_and_apply_decode_it_alike_and_rightly(ccm, model_file, kind):
    capture = str(KINDS[kind]())
    ccm("extract", capture, corners_of(CENTERS), "-o patches.csv")
    assert read_patches("patches.csv").rgb == pytest.approx(simulated().rgb, abs=6e-5)
    ccm("apply", model_file(), capture, "--exposure chart -o out.tif")
    corrected = prophoto_to_xyz(patch_means(tifffile.imread("out.tif"), CENTERS) / 65535)
    assert de00(corrected, load_model(model_file()).apply(simulated().rgb)).max() < 0.1


def test_an_8_bit_picture_is_taken_as_srgb_with_a_warning(ccm):
    saved("shot.png", imagecodecs.png_encode(np.rint(255 * srgb_encode(PICTURE)).astype(np.uint8)))
    assert "rendered" in ccm("extract shot.png -o patches.csv --json").warnings
    assert read_patches("patches.csv").rgb == pytest.approx(simulated().rgb, abs=0.004)


def test_a_gain_map_is_reported(ccm):
    opcodes = struct.pack(">5I", 1, 9, 0x01030000, 1, 0)
    write_dng("shot.dng", counts(mosaic(PICTURE)), tags=[(51009, 7, len(opcodes), opcodes)])
    assert "gain-map" in ccm("extract shot.dng -o patches.csv --json").warnings


def monochrome():
    tifffile.imwrite("shot.dng", WORDS[..., 1], metadata=None, extratags=[(50706, "B", 4, (1, 4, 0, 0), True)])
    with tifffile.TiffFile("shot.dng", mode="r+") as file:
        file.pages.first.tags[262].overwrite(34892)
    return "shot.dng"


BAD = {
    "monochrome": monochrome,
    "four-color": lambda: write_dng(
        "shot.dng", WORDS[..., 1], np.array([[1, 3], [4, 5]]), [(50710, "B", 4, (1, 3, 4, 5))]
    ),
    "give --sensor": lambda: tiff(WORDS[..., 1], photometric="minisblack"),
    "--sensor": lambda: saved("shot.raw", bytes(1920 * 1080 * 2)),
    "empty": lambda: saved("shot.dng", b""),
    "truncated or damaged": lambda: saved("shot.dng", hot_pixel().read_bytes()[:200_000]),
    "TIFF file is truncated": lambda: saved("shot.tif", Path(tiff(WORDS)).read_bytes()[:500_000]),
    "PNG file is truncated": lambda: saved("shot.png", imagecodecs.png_encode(WORDS)[:-200]),
    "no image": lambda: saved("shot.nef", b"patch,R,G,B\n" * 400),
    "limit": lambda: saved(
        "shot.png", imagecodecs.png_encode(WORDS)[:16] + struct.pack(">II", 10**6, 10**6) + bytes(99)
    ),
    "above the black level": lambda: f"{hot_pixel()} --black-level 16000",
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_capture_is_refused_by_name(refused, cause):
    message = refused("extract", str(BAD[cause]()), "-o patches.csv")
    assert cause in message and message.startswith("shot.")


def test_settings_recorded_as_zero_are_unknown(data):
    settings = read_frame(data.folder / "captures" / "raw_charts" / "canon550d_passport.dng", Decoding()).settings
    assert (settings.exposure_s, settings.f_number, settings.iso) == (None, None, None)

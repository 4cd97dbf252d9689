"""Each format's way of stating its colors and channels is honored, or refused by name."""

import resource
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image

from ccm_cli import CcmError
from ccm_cli.colorimetry.spaces import srgb_encode
from ccm_cli.formats.captures import read_frame, read_stored
from ccm_cli.formats.metadata.directories import main_directory
from ccm_cli.formats.metadata.header import header_of
from ccm_cli.formats.stored_frame import Decoding
from tests.support import counts, write_dng

LINEAR = np.random.default_rng(0).uniform(0.002, 0.9, (24, 32, 3))
SRGB = srgb_encode(LINEAR)
REC709 = np.array([(0.64, 0.33), (0.30, 0.60), (0.15, 0.06), (0.3127, 0.3290)])
ADOBE = np.array([(0.64, 0.33), (0.21, 0.71), (0.15, 0.06), (0.3127, 0.3290)])
P3 = np.array([(0.68, 0.32), (0.265, 0.69), (0.15, 0.06), (0.3127, 0.3290)])
ADOBE_PROFILE = imagecodecs.cms_profile("adobergb")
ADOBE_CHUNK = b"name\0\0" + zlib.compress(ADOBE_PROFILE)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def words(values):
    return counts(values, 0, 65535)


def eight_bits(values):
    return np.rint(255 * values).astype(np.uint8)


def saved(content):
    Path("shot").write_bytes(content)


def chunk(kind, payload):
    return struct.pack(">I", len(payload)) + kind + payload + struct.pack(">I", zlib.crc32(kind + payload))


def png(pixels, **chunks):
    data = imagecodecs.png_encode(pixels)
    saved(data[:33] + b"".join(chunk(kind.encode(), payload) for kind, payload in chunks.items()) + data[33:])


def tiff(pixels, *tags, **options):
    tifffile.imwrite("shot", pixels, extratags=[(*tag, True) for tag in tags], **{"photometric": "rgb", **options})


def planes(order=(0, 1, 2), **options):
    tifffile.imwrite("shot", np.moveaxis(words(LINEAR), 2, 0)[list(order)], photometric="minisblack", **options)


def pillow(values, kind, **options):
    Image.fromarray(eight_bits(values)).save("shot", kind, **options)


def exif_block(space, interoperability=None):
    block = Image.Exif()
    block[0x8769] = {40961: space} | ({40965: {1: interoperability}} if interoperability else {})
    return block.tobytes()


def bmp(values, kind, endpoints=(0,) * 9, gamma=0, profile=b""):
    pixels = eight_bits(values)[::-1, :, ::-1].tobytes()
    header = struct.pack("<IiiHHI36x4s", 124, 32, 24, 1, 24, 0, kind[::-1])
    header += struct.pack("<9i3I", *(round(value * 2**30) for value in endpoints), *[round(gamma * 65536)] * 3)
    header += struct.pack("<4I", 4, 124 + len(pixels), len(profile), 0)
    saved(struct.pack("<2sI4xI", b"BM", 138 + len(pixels + profile), 138) + header + pixels + profile)


def exr(channels, **header):
    OpenEXR.File(header, {name: np.ascontiguousarray(plane) for name, plane in channels.items()}).write("shot")


def table(*gammas):
    values = np.concatenate([words(np.linspace(0, 1, 65536) ** gamma) for gamma in gammas])
    return 301, "H", len(values), values.tolist()


def fractions(tag, values):
    return tag, "2I", values.size, [n for value in values.ravel() for n in (round(value * 10000), 10000)]


VIDEO = np.where(LINEAR < 0.018, 4.5 * LINEAR, 1.099 * LINEAR**0.45 - 0.099)
ADOBE_XYZ = (0.57667, 0.29734, 0.02703, 0.18556, 0.62736, 0.07069, 0.18823, 0.07529, 0.99134)
HALVES = dict(zip("RGB", np.moveaxis(LINEAR, 2, 0).astype(np.float16), strict=True))
GREEN_BLUE_RED = [np.outer(color, np.arange(256)).astype(np.uint8) for color in np.eye(3)[[1, 2, 0]]]
CHRM = np.rint(np.roll(ADOBE, 1, axis=0) * 1e5).astype(">u4").tobytes()

# How to write it, its chromaticities, and the first renderer that read it so (or none wrote an output for it).
KINDS = {
    "cICP sRGB": (lambda: png(words(SRGB), cICP=bytes([1, 13, 0, 1])), REC709),
    "cICP sRGB in 8 bits": (lambda: png(eight_bits(SRGB), cICP=bytes([12, 13, 0, 1])), P3),
    "cICP linear in 8 bits": (lambda: png(eight_bits(LINEAR), cICP=bytes([1, 8, 0, 1])), REC709),
    "cICP narrow video": (lambda: png(counts(VIDEO, 16 << 8, 235 << 8), cICP=bytes([1, 1, 0, 0])), REC709),
    "cICP before iCCP": (lambda: png(words(SRGB), cICP=bytes([1, 13, 0, 1]), iCCP=ADOBE_CHUNK), REC709),
    "iCCP before sRGB": (lambda: png(words(LINEAR ** (256 / 563)), iCCP=ADOBE_CHUNK, sRGB=b"\0"), None),
    "sRGB before gAMA": (lambda: png(words(SRGB), sRGB=b"\0", gAMA=struct.pack(">I", 100_000)), REC709),
    "gAMA and cHRM": (lambda: png(words(LINEAR**0.5), gAMA=struct.pack(">I", 50_000), cHRM=CHRM), ADOBE),
    "PNG with EXIF": (lambda: png(words(SRGB), eXIf=exif_block(1)[6:]), REC709),
    "one table": (lambda: tiff(words(LINEAR**0.5), table(2), fractions(319, P3[:3]), fractions(318, P3[3])), P3),
    "three tables": (
        lambda: tiff(words(LINEAR ** [1, 1 / 2, 1 / 3]), table(1, 2, 3), byteorder=">", bigtiff=True),
        None,
    ),
    "profile before table": (lambda: tiff(words(LINEAR ** (256 / 563)), table(3), iccprofile=ADOBE_PROFILE), None),
    "unspecified channel": (lambda: tiff(words(np.dstack([LINEAR, 0 * LINEAR])), extrasamples=[0] * 3), None),
    "fourth channel": (lambda: tiff(words(np.dstack([LINEAR, 0 * LINEAR[..., 0]])), extrasamples=[0]), None),
    "ImageJ": (lambda: planes(imagej=True, metadata={"axes": "CYX", "mode": "composite"}), None),
    "ImageJ's own order": (lambda: planes((1, 2, 0), imagej=True, metadata={"LUTs": GREEN_BLUE_RED}), None),
    "OME": (lambda: planes(ome=True, metadata={"axes": "CYX"}), None),
    "EXR with mixed types": (
        lambda: exr(HALVES | {"A": np.ones((24, 32), "f")}, chromaticities=tuple(P3.ravel().tolist())),
        P3,
    ),
    "EXR with a layer": (lambda: exr({f"view.{name}": plane for name, plane in HALVES.items()}), REC709),
    "JPEG sRGB": (lambda: pillow(SRGB, "JPEG", quality=100, keep_rgb=True, exif=exif_block(1)), REC709),
    "JPEG Adobe RGB": (
        lambda: pillow(LINEAR ** (256 / 563), "JPEG", quality=100, keep_rgb=True, exif=exif_block(65535, "R03")),
        ADOBE,
    ),
    "12-bit JPEG": (
        lambda: saved(imagecodecs.jpeg8_encode(counts(LINEAR, 0, 4095), lossless=True, bitspersample=12)),
        None,
    ),
    "BMP": (lambda: pillow(SRGB, "BMP"), None),
    "BMP sRGB": (lambda: bmp(SRGB, b"sRGB"), REC709),
    "BMP calibrated": (lambda: bmp(LINEAR ** (1 / 1.8), bytes(4), ADOBE_XYZ, 1.8), ADOBE),
    "BMP with a profile": (lambda: bmp(LINEAR ** (256 / 563), b"MBED", profile=ADOBE_PROFILE), None),
    "WebP": (lambda: pillow(SRGB, "WEBP", lossless=True), None),
    "WebP with a profile": (
        lambda: pillow(LINEAR ** (256 / 563), "WEBP", lossless=True, icc_profile=ADOBE_PROFILE),
        None,
    ),
    "PPM": (lambda: pillow(SRGB, "PPM"), None),
    "12-bit PPM": (lambda: saved(b"P6\n# 1 2\n32 24\n4095\n" + counts(LINEAR, 0, 4095).byteswap().tobytes()), None),
    "text PPM": (lambda: saved(b"P3 32 24 65535\r\n" + b" ".join(b"%d" % n for n in words(LINEAR).flat)), None),
    "PFM": (lambda: saved(b"PF\n32 24\n-1.0\n" + LINEAR[::-1].astype("<f4").tobytes()), None),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_picture_is_decoded_as_its_file_says(kind):
    write, chromaticities = KINDS[kind]
    write()
    frame, stored = read_frame(Path("shot"), Decoding()), read_stored(Path("shot"))
    error = frame.signal() - LINEAR
    assert np.abs(error).mean() < (0.002 if frame.white_level == 255 else 2e-4) and np.abs(error).max() < 0.02
    assert frame.alpha is None or frame.alpha.min() == 1
    assert "more-pages" not in [notice.code for notice in frame.notices]
    assert (
        stored.chromaticities is None
        if chromaticities is None
        else np.allclose(stored.chromaticities, chromaticities, atol=1e-4)
    )


@pytest.mark.parametrize(
    ("cause", "write"),
    [
        ("PQ", lambda: png(words(LINEAR), cICP=bytes([9, 16, 0, 1]))),
        ("HLG", lambda: png(words(LINEAR), cICP=bytes([9, 18, 0, 1]), iCCP=ADOBE_CHUNK)),
        ("luma and chroma", lambda: png(words(LINEAR), cICP=bytes([1, 13, 1, 1]))),
        ("profile is damaged", lambda: png(words(LINEAR), iCCP=ADOBE_CHUNK[:-20])),
        ("TransferFunction", lambda: tiff(words(LINEAR), (301, "H", 3, (0, 9, 65535)))),
        ("another file", lambda: bmp(LINEAR, b"LINK")),
    ],
)
def test_a_curve_that_cannot_be_decoded_is_refused_unless_the_user_states_it(cause, write):
    write()
    with pytest.raises(CcmError, match=f"^shot: .*{cause}.*--encoding"):
        read_frame(Path("shot"), Decoding())
    frame = read_frame(Path("shot"), Decoding("linear"))
    assert frame.signal() == pytest.approx(LINEAR, abs=0.002)


def test_an_exr_with_windows_text_is_read():
    exr(HALVES, owner="(c) Zoe")
    saved(Path("shot").read_bytes().replace(b"(c) Zoe", "© Zoë Å".encode("cp1252")))
    stored = read_stored(Path("shot"))
    assert stored.metadata.text(33432) == "© Zoë Å" and np.array_equal(stored.pixels[..., 0], HALVES["R"])


def test_alpha_is_found_behind_another_channel():
    tiff(words(np.dstack([LINEAR, LINEAR[..., :2]])), extrasamples=[0, 2])
    frame = read_frame(Path("shot"), Decoding())
    assert frame.alpha == pytest.approx(LINEAR[..., 1], abs=1e-4) and frame.notices[0].code == "more-channels"


@pytest.mark.parametrize(
    ("cause", "write"),
    [
        ("RAW file", lambda: write_dng("shot", words(LINEAR[..., 0]))),
        ("truncated or damaged", lambda: saved(b"\0\0\0\x18ftypheic" + bytes(99))),
        ("GIF", lambda: pillow(SRGB, "GIF")),
        ("no picture", lambda: saved(bytes(range(256)))),
        ("only U, V", lambda: exr({"U": HALVES["R"], "V": HALVES["G"]})),
    ],
)
def test_what_is_no_picture_is_named(cause, write):
    write()
    with pytest.raises(CcmError, match=cause):
        read_stored(Path("shot"))


@pytest.mark.parametrize(
    ("tags", "iso"),
    [
        ({34855: 65535, 34864: 2, 34866: 102400}, 102400),
        ({34855: 65535, 34864: 1, 34865: 80000, 34866: 102400}, 80000),
        ({34867: 204800}, 204800),
        ({34855: 100, 34866: 200}, 100),
    ],
)
def test_an_iso_past_16_bits_comes_from_its_own_tag(tags, iso):
    block = Image.Exif()
    block[0x8769] = tags
    assert header_of(main_directory(block.tobytes()[6:])).settings.iso == iso


def test_a_claimed_size_is_refused_before_memory_is_taken():
    def patched(name, old, new):
        Path(name).write_bytes(Path("shot").read_bytes().replace(old, new))

    side = 30_000
    png(words(LINEAR))
    patched("a.png", struct.pack(">II", 32, 24), struct.pack(">II", side, side))
    pillow(SRGB, "JPEG")
    patched("a.jpg", struct.pack(">BHH", 8, 24, 32), struct.pack(">BHH", 8, side, side))
    pillow(SRGB, "BMP")
    patched("a.bmp", struct.pack("<ii", 32, 24), struct.pack("<ii", side, side))
    exr(HALVES)
    patched("a.exr", struct.pack("<ii", 31, 23), struct.pack("<ii", side, side))
    with open("shot", "wb") as file:
        np.save(file, words(LINEAR))
    patched("a.npy", b"(24, 32, 3), }      ", b"(30000, 30000, 3), }")
    Path("a.ppm").write_bytes(b"P6 30000 30000 65535\n" + bytes(99))
    tifffile.imwrite("a.tif", words(LINEAR), compression="zlib", metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        for tag in (256, 257, 278):
            file.pages.first.tags[tag].overwrite(side)
    script = (
        "from pathlib import Path\nfrom ccm_cli import CcmError\nfrom ccm_cli.formats.captures import read_stored\n"
        "for path in Path().glob('a.*'):\n try: read_stored(path)\n except CcmError as error: print(error)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
        capture_output=True,
        text=True,
    )
    assert run.stdout.count("truncated or damaged") == 7, run.stdout + run.stderr

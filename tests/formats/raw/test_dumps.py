"""However a dump holds its samples, they read the same; and a dump that does not fit is told what would."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ccm_cli import CcmError, read_patches
from ccm_cli.formats.captures import read_frame
from ccm_cli.formats.raw.sensor_file import sensor_of, sensor_of_text
from ccm_cli.formats.stored_frame import Decoding
from ccm_cli.formats.yaml_file import parse_yaml
from tests.support import corners_of, counts, mosaic, scene, simulated, tiled

PICTURE, CENTERS = scene()
SIGNAL = mosaic(PICTURE)[::3, ::3][:, :178]  # a width that fills no whole group of four
SIGNAL = SIGNAL + np.random.default_rng(0).uniform(0, 0.01, SIGNAL.shape)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def samples(bits):
    return counts(SIGNAL, 16, 2**bits - 1)


def sensor(bits=10, more="", black="16", pattern="RGGB", white=None):
    text = f"pattern: {pattern}\nblack: {black}\nwhite: {white or 2**bits - 1}\nwidth: 178\nheight: 120\nbits: {bits}\n"
    return sensor_of(parse_yaml(text + more.replace("; ", "\n"), "sensor"), "sensor")


def read(content, described, name="shot.raw"):
    if content is not None:
        Path(name).write_bytes(content)
    return read_frame(Path(name), Decoding(sensor=described))


def mipi(values, bits):
    """By way of strings of bits, which shares no arithmetic with the reader."""
    count = 2 if bits == 12 else 4
    groups = np.pad(values, ((0, 0), (0, -values.shape[1] % count))).reshape(-1, count)
    digits = [[format(value, f"0{bits}b") for value in group] for group in groups.tolist()]
    packed = b"".join(
        bytes(int(word[:8], 2) for word in group)
        + int("".join(word[8:] for word in reversed(group)), 2).to_bytes(count * (bits - 8) // 8, "little")
        for group in digits
    )
    return np.frombuffer(packed, np.uint8).reshape(len(values), -1)


def padded(rows, stride):
    rows = np.ascontiguousarray(rows).view(np.uint8)
    return np.pad(rows, ((0, 0), (0, stride - rows.shape[1])), constant_values=0xEE)


LAYOUTS = {
    (10, "packing: mipi"): lambda values: mipi(values, 10).tobytes(),
    (12, "packing: mipi"): lambda values: mipi(values, 12).tobytes(),
    (14, "packing: mipi"): lambda values: mipi(values, 14).tobytes(),
    (10, "packing: mipi; stride: 256"): lambda values: padded(mipi(values, 10), 256).tobytes(),
    (10, "packing: mipi; stride: 356"): lambda values: padded(mipi(values, 10), 356).tobytes(),  # as if not packed
    (10, "stride: 384"): lambda values: padded(values, 384).tobytes(),
    (8, "stride: 192"): lambda values: padded(values.astype("u1"), 192).tobytes(),
    (12, "offset: 129"): lambda values: b"BM header".ljust(129) + values.tobytes(),
    (12, "stride: 384; offset: 64"): lambda values: bytes(64) + padded(values, 384).tobytes(),
    (12, "byte_order: big"): lambda values: values.astype(">u2").tobytes(),
    (10, "align: left"): lambda values: (values << 6 | values >> 4).tobytes(),
    (12, "byte_order: big; align: left"): lambda values: (values << 4).astype(">u2").tobytes(),
}


@pytest.mark.parametrize(("bits", "keys"), LAYOUTS)
def test_the_error_names_the_keys_that_make_a_dump_read(bits, keys):
    content = LAYOUTS[bits, keys](samples(bits))
    assert np.array_equal(read(content, sensor(bits, keys)).data, samples(bits))
    advice = " and ".join(f"'{key}'" for key in keys.split("; "))
    with pytest.raises(CcmError, match=f"^shot.raw: .*would fit with {advice}(,| in)"):
        read(content, sensor(bits))


def test_the_last_row_may_lack_its_padding_but_no_more():
    content = padded(samples(10), 384).tobytes()[:-28]
    assert np.array_equal(read(content, sensor(10, "stride: 384"), "shot.raw10").data, samples(10))
    with pytest.raises(CcmError, match="truncated"):
        read(content[:20_001], sensor(10, "stride: 384"))
    with pytest.raises(CcmError, match="bare sensor dump"):
        read(content, None, "shot.raw10")


def test_a_wrong_order_or_alignment_that_would_fit_is_noticed():
    assert read(samples(16).tobytes(), sensor(16)).notices == ()
    assert [notice.code for notice in read(samples(16).byteswap().tobytes(), sensor(16)).notices] == ["byte-order"]
    with pytest.raises(CcmError, match="'align: right'"):
        read(samples(12).tobytes(), sensor(12, "align: left"))


@pytest.mark.parametrize(
    ("save", "name", "keys"),
    [
        (lambda name: Path(name).write_bytes(b"P5 178 120 1023\n" + samples(10).byteswap().tobytes()), "a.pgm", ""),
        (lambda name: Image.fromarray(samples(10) << 6).save(name), "a.pgm", "align: left"),
        (lambda name: Image.fromarray(samples(10) << 6).save(name), "a.png", "align: left"),
        (lambda name: np.save(name, np.asfortranarray(samples(10).astype(">i4"))), "a.npy", ""),
        (lambda name: np.save(name, padded(samples(10), 384).view("u2")), "a.npy", "stride: 384"),
        (lambda name: np.save(name, padded(mipi(samples(10), 10), 256)), "a.npy", "packing: mipi; stride: 256"),
    ],
)
def test_a_mosaic_in_a_file_with_a_header_keeps_its_counts(save, name, keys):
    save(name)
    assert np.array_equal(read(None, sensor(10, keys), name).data, samples(10))
    if keys.startswith(("align", "packing")) and name != "a.png":
        with pytest.raises(CcmError, match=keys.partition(";")[0]):
            read(None, sensor(10), name)


def test_a_pickle_is_never_loaded():
    np.save("a.npy", np.array([[{}]], dtype=object))
    with pytest.raises(CcmError, match="objects"):
        read(None, sensor(), "a.npy")


def test_each_channel_has_its_black_in_the_table_and_in_the_model(ccm):
    pattern, blacks = np.array([[1, 2], [0, 1]]), np.array([[300, 400], [100, 200]])
    values = np.rint(mosaic(PICTURE, pattern) * (16383 - 100) + tiled(blacks, PICTURE.shape)).astype("u2")
    Path("in").mkdir()
    np.save("in/shot.npy", values)
    Path("sensor.yaml").write_text("pattern: GBRG\nblack: {R: 100, Gr: 200, Gb: 300, B: 400}\nwhite: 16383")
    ccm("extract in/shot.npy --sensor sensor.yaml", corners_of(CENTERS), "-o patches.csv")
    assert read_patches("patches.csv").rgb == pytest.approx(simulated().rgb, abs=6e-5)
    assert np.array_equal(
        read(None, sensor_of_text(read_patches("patches.csv").text["sensor"][0]), "in/shot.npy").black, blacks
    )
    ccm("fit patches.csv -m lcc --cv none -o model.json")
    assert ccm("apply model.json in -o out --json").result["status"] == "written"


def test_a_sensor_of_release_1_0_prints_as_it_did():
    for text in ("pattern=GRBG black=0.0 white=4095.0 width=48 height=32 bits=12", "pattern=RGGB black=8.5 white=9.0"):
        assert str(sensor_of_text(text)) == text
    assert sensor(black="[1, 2, 3]").black == sensor(black="[1, 2, 2, 3]").black == (1, 2, 2, 3)


@pytest.mark.parametrize(
    ("cause", "arguments"),
    [
        ("Name the channels", {"black": "[1, 2, 3, 4]", "pattern": "BGGR"}),
        ("not 2", {"black": "[1, 2]"}),
        ("'gb' is missing", {"black": "{r: 1, gr: 2, b: 3}"}),
        ("10, 12 or 14", {"bits": 16, "more": "packing: mipi"}),
        ("two bytes", {"more": "packing: mipi; byte_order: big"}),
        ("counts bytes", {"more": "stride: 192"}),
        ("thousands separator", {"black": 0, "white": "1.023"}),
        ("little, big", {"more": "byte_order: intel"}),
    ],
)
def test_a_sensor_file_that_is_unclear_is_refused(cause, arguments):
    with pytest.raises(CcmError, match=cause):
        sensor(**arguments)

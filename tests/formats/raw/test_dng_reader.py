"""The layouts, tags and opcodes of DNG that LibRaw ignores or misreads, against the picture that was stored."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest

from ccm_cli import fit
from ccm_cli.arrays import mapping_of
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.errors import CcmError
from ccm_cli.formats.raw.reader import read_raw
from tests.raw_support import (
    LIST_1,
    LIST_2,
    LIST_3,
    LOSSLESS,
    LOSSY,
    MATRIX,
    PICTURE,
    area,
    dng,
    fractions,
    gain_map,
    listed,
    opcodes,
    overwrite,
    polynomial,
    saved,
)
from tests.support import BLACK, RGGB, WHITE, counts, mosaic, tiled

pytestmark = pytest.mark.usefixtures("ccm")  # for its empty folder
MOSAIC = mosaic(PICTURE)
HEIGHT, WIDTH = MOSAIC.shape
BLACKS = np.array([1300, 512, 800])
ROWS, COLUMNS = np.linspace(0.8, 1.2, HEIGHT), np.linspace(0, 0.02, WIDTH)
BALANCE, WHITES = np.array([1.9, 1, 1.4]), np.array([16383, 12000, 14000])
THREE = area(planes=3)


def three_whites(picture=PICTURE):
    blacks = np.array([512, 256, 300])
    stored = np.rint(blacks + np.minimum(picture, 1) * (WHITES - blacks)).astype(np.uint16)
    return dng(stored, black=blacks, white=WHITES)


def balanced(picture=PICTURE, *tags):
    return dng(counts(picture * BALANCE), tags=[fractions(50727, BALANCE, "2I"), *tags])


def scattered_strips():
    path = dng(counts(np.roll(MOSAIC, HEIGHT // 2, axis=0)), rowsperstrip=HEIGHT // 2)
    start = path.stat().st_size - MOSAIC.size * 2
    return overwrite(path, {273: (start + MOSAIC.size, start)})


def with_a_far_predictor():
    def encode(tile):
        return zlib.compress((tile - np.pad(tile, ((0, 0), (2, 0)))[:, :-2]).tobytes())

    return overwrite(dng(counts(MOSAIC), codec=(8, encode), predictor=2), {317: 34892})


def marked_dead(marker_list):
    stored = counts(MOSAIC)
    stored[2, 3] = stored[4:6, 8] = 0
    return dng(stored, tags=[opcodes(LIST_1, marker_list)])


def with_list(tag, stored, *items):
    return dng(counts(stored), tags=[opcodes(tag, *items)])


MISREAD_BY_1_0 = {
    "deflate": lambda: dng(counts(MOSAIC), compression="zlib", tile=(64, 64)),
    "deflate with a predictor": lambda: dng(counts(PICTURE), compression="zlib", predictor=True),
    "deflate with a far predictor": with_a_far_predictor,
    "planar": lambda: dng(np.moveaxis(counts(PICTURE), 2, 0), planarconfig=2),
    "planar tiles": lambda: dng(np.moveaxis(counts(PICTURE), 2, 0), planarconfig=2, tile=(64, 64)),
    "scattered strips": scattered_strips,
    "interleaved rows": lambda: dng(counts(np.vstack([MOSAIC[::2], MOSAIC[1::2]])), tags=[(50975, "H", 1, 2)]),
    "three whites": three_whites,
    "a black for each plane": lambda: dng(np.rint(BLACKS + PICTURE * (WHITE - BLACKS)).astype(np.uint16), black=BLACKS),
    "AnalogBalance": balanced,
    "AnalogBalance on a mosaic": lambda: dng(counts(mosaic(PICTURE * BALANCE)), tags=[fractions(50727, BALANCE, "2I")]),
    "a curve after black": lambda: with_list(LIST_2, PICTURE**0.5, polynomial((0, 0, 1), THREE)),
    "a table": lambda: with_list(LIST_2, MOSAIC**0.5, listed(7, np.linspace(0, 1, 65536) ** 2 * 65535 + 0.5, area())),
    "rows, then columns": lambda: with_list(
        LIST_2, (MOSAIC + COLUMNS) / ROWS[:, None], listed(12, ROWS, area()), listed(11, -65535 * COLUMNS, area())
    ),
    "one site": lambda: with_list(
        LIST_2, MOSAIC / tiled([[1, 1], [2, 1]], MOSAIC.shape), polynomial((0, 2), area((1, 0, 999, 999), pitch=(2, 2)))
    ),
    "one color of a mosaic": lambda: with_list(LIST_3, mosaic(PICTURE / (1, 1, 2)), polynomial((0, 2), area(plane=2))),
    "list 1, before black": lambda: dng(counts(MOSAIC) + 99, tags=[opcodes(LIST_1, polynomial((-99, 1), area()))]),
    "list 1, before the table": lambda: dng(
        counts(MOSAIC) + 99,
        tags=[opcodes(LIST_1, polynomial((-99, 1), area())), (50712, "H", WHITE + 1, 2 * np.arange(WHITE + 1))],
        black=2 * BLACK,
        white=2 * WHITE,
        codec=LOSSLESS,
    ),
    "dead pixels by value": lambda: marked_dead((4, struct.pack(">II", 0, 0))),
    "dead pixels by place": lambda: marked_dead((5, struct.pack(">9I", 0, 1, 1, 2, 3, 4, 8, 6, 9))),
}


@pytest.mark.parametrize("kind", MISREAD_BY_1_0)
def test_it_gives_the_picture_that_was_stored(kind):
    frame = read_raw(MISREAD_BY_1_0[kind]())
    assert np.abs(frame.signal() - (PICTURE if frame.pattern is None else MOSAIC)).max() < 1e-4
    assert not frame.notices


@pytest.mark.parametrize("name", ["shot.dng", "Größe 色.dng"])
def test_only_an_uncompressed_mosaic_is_left_in_its_file(name):
    plain, packed = (
        read_raw(dng(counts(MOSAIC), name=name)),
        read_raw(dng(counts(MOSAIC), codec=LOSSLESS, name="b.dng")),
    )
    assert mapping_of(plain.data) and not mapping_of(packed.data)
    assert np.array_equal(plain.data, counts(MOSAIC)) and np.array_equal(packed.data, counts(MOSAIC))


def test_neutral_tags_leave_the_stored_values_alone():
    straight = struct.pack(">I8d", 1, 1, 0, 0, 0, 0, 0, 0.5, 0.5)
    tags = [fractions(50727, (1, 1, 1), "2I"), opcodes(LIST_3, (1, straight)), opcodes(LIST_1, (4, bytes(8)))]
    frame = read_raw(dng(counts(MOSAIC), tags=tags))
    assert frame.data.dtype == np.uint16 and np.array_equal(frame.data, counts(MOSAIC))
    assert not frame.notices and frame.crop is None and frame.shading is None


def test_a_lossy_file_has_black_taken_off_before_its_curve():
    stored = np.tile(np.repeat(np.array([41, 61], np.uint8), 48)[:, None, None], (1, 96, 3))
    tags = [opcodes(LIST_2, polynomial((0, 0.1, 0.9), THREE))]
    signal = read_raw(dng(stored, tags=tags, black=(51,) * 3, white=255, codec=LOSSY)).signal()
    expected = 0.1 * 10 / 204 + 0.9 * (10 / 204) ** 2
    assert signal[[0, -1], 0, 1] == pytest.approx([0, expected], rel=1e-3)


def test_the_real_lossy_files(data):
    folder = data.folder / "captures" / "raw_other"
    assert read_raw(folder / "nikon_d500_linear_lossy.dng").signal().mean() == pytest.approx(1.9e-5, rel=0.05)
    assert read_raw(folder / "canon6d_linear_lossy.dng").as_shot_white == pytest.approx([0.465, 1, 0.706], abs=1e-3)


@pytest.mark.parametrize(
    ("build", "limit"),
    [
        (balanced, 1 / BALANCE),
        (three_whites, np.ones(3)),
        (lambda picture: with_list(LIST_2, picture, listed(12, ROWS / 2, THREE)), np.ones(3)),
    ],
)
def test_clipping_is_still_told_in_each_channel(build, limit):
    picture = np.random.default_rng(0).uniform(0.01, 1.2, PICTURE.shape)
    frame = read_raw(build(picture))
    clipped = frame.data >= clip_levels(frame)
    assert clipped[picture >= limit].all() and not clipped[picture < 0.995 * limit].any()


def test_a_given_black_level_counts_in_the_files_own_values():
    wrong = dng(counts(PICTURE * BALANCE), tags=[fractions(50727, BALANCE, "2I")], black=0)
    assert np.abs(read_raw(wrong).with_levels(BLACK).signal() - PICTURE).max() < 1e-4


def test_the_white_and_the_matrix_are_in_the_units_of_the_signal():
    unit = np.diag([1.05, 1, 0.9])
    tags = (
        fractions(50728, (0.95, 1, 0.98), "2I"),
        fractions(50721, MATRIX),
        fractions(50723, unit),
        (50778, "H", 1, 17),
    )
    frame = read_raw(balanced(PICTURE, *tags, fractions(50964, MATRIX.T)))
    assert frame.as_shot_white == pytest.approx([0.5, 1, 0.7])
    (factory,) = frame.factory
    assert (factory.light_code, factory.source) == (17, "DNG")
    assert factory.color_matrix == pytest.approx(unit @ MATRIX) and factory.forward_matrix == pytest.approx(MATRIX.T)
    (for_another,) = read_raw(balanced(PICTURE, *tags, (50931, "s", 0, "another"))).factory
    assert for_another.color_matrix == pytest.approx(MATRIX)


@pytest.mark.parametrize(("xy", "kelvin"), [((0.4476, 0.4074), 2856), ((0.3457, 0.3585), 5003), ((0.28, 0.29), 6500)])
def test_the_white_comes_from_its_chromaticity(xy, kelvin):
    warm = np.diag([1.2, 1, 0.8]) @ MATRIX
    tags = [fractions(50721, warm), fractions(50722, MATRIX), (50778, "H", 1, 17), (50779, "H", 1, 21)]
    share = (1 / kelvin - 1 / 6500) / (1 / 2850 - 1 / 6500)
    white = (share * warm + (1 - share) * MATRIX) @ [*xy, 1 - sum(xy)]
    frame = read_raw(dng(counts(MOSAIC), tags=[*tags, fractions(50729, xy, "2I")]))
    assert frame.as_shot_white == pytest.approx(white / white[1], rel=2e-3)


def test_the_crop_is_in_the_frames_coordinates():
    tags = [(50829, "I", 4, (3, 5, HEIGHT, WIDTH)), (50719, "I", 2, (40, 20)), fractions(50720, (200, 100), "2I")]
    frame = read_raw(dng(counts(MOSAIC), tags=[*tags, (50708, "s", 0, "iPhone13,3 back camera")]))
    assert frame.crop == (39, 19, 200, 100) and frame.settings.unique_model == "iPhone13,3 back camera"
    part = frame.cropped(frame.crop)
    assert np.array_equal(part.data, counts(MOSAIC)[23:123, 45:245]) and part.crop is None
    assert frame.cropped((50, 0, 100, 100)).crop == (0, 19, 100, 81)


def test_the_photographers_crop_is_a_part_of_the_cameras():
    chosen = fractions(51125, (0.1, 0.25, 0.9, 0.75), "2I")
    assert read_raw(dng(counts(MOSAIC), tags=[chosen])).crop == (72, 19, 144, 154)
    tags = [(50719, "I", 2, (40, 20)), (50720, "I", 2, (200, 100)), chosen]
    assert read_raw(dng(counts(MOSAIC), tags=tags)).crop == (90, 30, 100, 80)


def factory_matrix(lights, xy):
    """Of a file with a calibration for each light, which is a code or a chromaticity, for a shot under `xy`."""
    numbers = ((50778, 50721, 52533), (50779, 50722, 52534), (52529, 52531, 52535))
    tags, base = [fractions(50729, xy, "2I")], np.reshape(MATRIX, (3, 3))
    for at, (light, (code, matrix, described)) in enumerate(zip(lights, numbers, strict=False)):
        tags.append(fractions(matrix, (base + 0.15 * (at > 0) * np.roll(np.eye(3), at, axis=1)).ravel()))
        tags.append((code, "H", 1, light if isinstance(light, int) else 255))
        if not isinstance(light, int):
            tags.append(
                (described, 7, 18, struct.pack("<H4I", 0, round(1e5 * light[0]), 10**5, round(1e5 * light[1]), 10**5))
            )
    return fit(factory=dng(counts(MOSAIC), tags=tags)).apply(np.eye(3))


def test_a_light_that_is_described_counts_as_its_code_does():
    lamp_a, daylight, between = (0.44757, 0.40745), (0.3127, 0.329), (0.38, 0.38)
    by_code = factory_matrix([17, 21], between)
    assert factory_matrix([lamp_a, daylight], between) == pytest.approx(by_code, abs=2e-3)
    assert np.abs(factory_matrix([daylight, lamp_a], between) - by_code).max() > 0.01


def test_a_third_calibration_counts_near_its_own_light_only():
    green, daylight = (0.38, 0.43), (0.3127, 0.329)
    assert factory_matrix([17, 21, green], daylight) == pytest.approx(factory_matrix([17, 21], daylight), abs=2e-3)
    assert np.abs(factory_matrix([17, 21, green], green) - factory_matrix([17, 21], green)).max() > 0.05


FLAT_MAP = gain_map(np.ones((2, 2)), area())
UNAPPLIED = {
    "WarpRectilinear": ("unapplied-step", opcodes(LIST_3, (1, struct.pack(">I8d", 1, 1, 0.1, 0, 0, 0, 0, 0.5, 0.5)))),
    "FixVignetteRadial": ("unapplied-step", opcodes(LIST_3, (3, struct.pack(">7d", 0.3, 0, 0, 0, 0, 0.5, 0.5)))),
    "opcode 99": ("unapplied-step", opcodes(LIST_2, (99, b""))),
    "MapTable of its OpcodeList2 is damaged": ("unapplied-step", opcodes(LIST_2, (7, area()), flags=1)),
    "ProfileGainTableMap": ("unapplied-step", (52525, 7, 8, bytes(8))),
    "GainMap of its OpcodeList1": ("gain-map", opcodes(LIST_1, FLAT_MAP)),
    "before a curve": ("gain-map", opcodes(LIST_2, FLAT_MAP, polynomial((0, 0, 1), area()))),
    "GainMap of its OpcodeList2 is damaged": ("gain-map", opcodes(LIST_2, gain_map(np.full((2, 2), np.nan), area()))),
}


@pytest.mark.parametrize("words", UNAPPLIED)
def test_what_is_not_applied_is_named(words):
    code, tag = UNAPPLIED[words]
    frame = read_raw(dng(counts(MOSAIC), tags=[tag]))
    (notice,) = frame.notices
    assert notice.code == code and words in notice.message and frame.shading is None


def blanked(path):
    content = path.read_bytes()
    return saved(path, content[: len(content) // 2].ljust(len(content), b"\0"))


def claiming(side, **options):
    return overwrite(dng(counts(MOSAIC), **options), {256: side, 257: side, 278: side})


def with_a_huge_tile():
    content = dng(counts(PICTURE, 0, 255).astype(np.uint8), black=0, white=255, codec=LOSSY).read_bytes()
    return saved("shot.dng", content.replace(b"\x08\x00\x60\x00\x60\x03", b"\x08\xf0\x00\xf0\x00\x03"))


REFUSED = [
    ("has no blue", lambda: dng(counts(MOSAIC), np.array([[0, 1], [1, 0]]))),
    ("has no red and no blue", lambda: dng(counts(MOSAIC), np.ones_like(RGGB))),
    ("four-color", lambda: dng(counts(MOSAIC), np.array([[0, 1], [6, 2]]))),
    ("Super CCD", lambda: dng(counts(MOSAIC), tags=[(50711, "H", 1, 2)])),
    ("VC-5", lambda: overwrite(dng(counts(MOSAIC)), {259: 9})),
    ("stated size", lambda: dng(counts(MOSAIC), tags=[(33421, "H", 2, (6, 6))])),
    ("ActiveArea", lambda: dng(counts(MOSAIC), tags=[(50829, "I", 4, (500, 0, 600, 9))])),
    ("MapPolynomial of its OpcodeList2 is damaged", lambda: with_list(LIST_2, MOSAIC, polynomial((0, np.inf), area()))),
    ("OpcodeList3 is truncated", lambda: dng(counts(MOSAIC), tags=[(LIST_3, 7, 8, struct.pack(">II", 1, 9))])),
    ("ends early", lambda: saved("shot.dng", dng(counts(MOSAIC), compression="zlib").read_bytes()[:-20])),
    ("ends early", lambda: saved("shot.dng", dng(counts(MOSAIC), codec=LOSSLESS).read_bytes()[:-20])),
    ("last rows are blank", lambda: blanked(dng(counts(MOSAIC)))),
    ("a part of it is lost", lambda: blanked(dng(counts(MOSAIC), codec=LOSSLESS))),
    ("a part of it is lost", with_a_huge_tile),
    ("past the limit", lambda: claiming(60_000)),
    ("ends early", lambda: claiming(30_000)),
    ("ends early", lambda: claiming(30_000, compression="zlib", rowsperstrip=HEIGHT)),
]


@pytest.mark.parametrize(("cause", "build"), REFUSED)
def test_it_is_refused_by_name_before_memory_is_taken(cause, build):
    path = build()
    tracemalloc.start()
    try:
        with pytest.raises(CcmError, match=f"^shot.dng: .*{cause}"):
            read_raw(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()

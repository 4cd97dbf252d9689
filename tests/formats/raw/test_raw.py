"""The makers' own formats, and patterns other than Bayer."""

import json
import struct
import subprocess

import numpy as np
import pytest
import tifffile

from benchmarks.raw_parsers import PARSERS
from ccm_cli import load_model, read_patches
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.errors import CcmError
from ccm_cli.formats.metadata.maker_notes import gain_iso, note_of
from ccm_cli.formats.raw.containers import parts_of
from ccm_cli.formats.raw.reader import read_raw
from ccm_cli.record import CameraSettings
from tests.raw_support import (
    NONA,
    PICTURE,
    QUAD,
    directory,
    dng,
    fuji_note,
    iiq,
    long,
    raf,
    rw2,
    saved,
    short,
    with_maker_note,
)
from tests.support import X_TRANS, counts, de00, mosaic, patch_means, prophoto_to_xyz, scene, simulated

pytestmark = pytest.mark.usefixtures("ccm")  # for its empty folder
MOSAIC = mosaic(PICTURE)
PATTERNS = {
    "quad-Bayer": QUAD,
    "nine of a color": NONA,
    "stripes": np.array([[0, 1, 2]]),
    "greens in a column": np.array([[0, 1], [2, 1]]),
    "X-Trans, shifted": np.roll(X_TRANS, (1, 2), axis=(0, 1)),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_any_rgb_pattern_is_measured_and_developed(ccm, model_file, name):
    picture, centers = scene()
    dng(counts(mosaic(picture, PATTERNS[name])), PATTERNS[name])
    assert not ccm("extract shot.dng --chart colorchecker24-2005 -o patches.csv --json").warnings
    assert read_patches("patches.csv").rgb == pytest.approx(simulated().rgb, abs=6e-5)
    ccm("apply", model_file(), "shot.dng --exposure chart -o out.tif")
    corrected = prophoto_to_xyz(patch_means(tifffile.imread("out.tif"), centers) / 65535)
    assert de00(corrected, load_model(model_file()).apply(simulated().rgb)).max() < 0.1


def test_a_cropped_fuji_shot_keeps_its_colors():
    frame = read_raw(raf((0.2, 0.5, 0.3), short(0x104D, 2), short(0x1402, 1), short(0x1403, 400)))
    assert frame.size[1] < 6000 and frame.is_x_trans
    assert np.abs(frame.signal() - frame.by_channel(np.array([0.2, 0.5, 0.3]))).max() < 1e-4
    assert (frame.settings.iso, frame.settings.gain_iso) == (400, 100)
    assert [(matrix.light_code, matrix.source) for matrix in frame.factory] == [(21, "LibRaw")]


@pytest.mark.parametrize("black", [0, 1024])
def test_phase_ones_black_is_taken_off(black):
    frame = read_raw(iiq(counts(MOSAIC - 0.02, black, 65535), black))
    assert np.abs(frame.signal() - np.maximum(MOSAIC - 0.02, -1 if black else 0)).max() < 2e-5


def test_phase_ones_sensor_corrections_are_made_and_hide_no_clipping():
    uneven = MOSAIC.copy()
    uneven[:, 144:] /= 0.9
    uneven[:4] = 1
    frame = read_raw(iiq(counts(uneven, 1024, 65535), 1024, right_gain=0.9))
    assert np.abs(frame.signal() - MOSAIC)[4:].max() < 1e-4
    assert (frame.data[:4] >= clip_levels(frame).max()).all()


def test_panasonics_dead_pixels_are_filled():
    whole, mended = read_raw(rw2()), read_raw(rw2(dead=True))
    assert (whole.data == 1000).all() and (mended.data == 1000).all()


@pytest.mark.parametrize("states_packing", [True, False])
@pytest.mark.parametrize("share", [0.05, 0.5, 0.98])
def test_panasonic_data_that_ends_early_is_refused(share, states_packing):
    with pytest.raises(CcmError, match=r"shot\.rw2: .*truncated or damaged"):
        read_raw(rw2(share, states_packing))


@pytest.mark.parametrize("name", ["canon_g2_cc24.crw", "kodak_dc120_cc24_lossy.kdc", "kodak_dc50_sg.kdc"])
def test_a_real_file_that_ends_early_is_refused(data, name):
    content = (data.folder / "captures" / "raw_charts" / name).read_bytes()
    with pytest.raises(CcmError):
        read_raw(saved(name, content[: len(content) * 3 // 4]))


@pytest.mark.parametrize("size", [640 * 480, 640 * 480 * 3 // 2, 640 * 480 * 2])
def test_a_vga_dump_is_not_taken_for_a_cameras_file(refused, size):
    saved("shot.raw", np.random.default_rng(0).integers(0, 4, size, dtype=np.uint8).tobytes())
    assert "describe it with --sensor" in refused("extract shot.raw -o patches.csv")


def plain_note(*entries):
    return lambda start: directory(entries, start)


def nikon_note(expansion):
    info = (0x25, 7, struct.pack(">4BH", 72, 1, 12, 0, expansion).ljust(14, b"\0"))
    return lambda _: b"Nikon\0\x02\x10\0\0II*\0\x08\0\0\0" + directory([info], 8)


def pentax_note(state):
    return lambda start: b"AOC\0II" + directory([(0x69, 7, bytes([state, 0, 0, 0]))], start + 6)


def canon_functions(state):
    return plain_note(long(0x99, 68, 2, 1, 20, 1, 0x101, 1, 1, 2, 32, 2, 0x201, 1, 1, 0x203, 1, state))


def gain_in(content, settings):
    parts = parts_of(content)
    return gain_iso(parts.note or note_of(parts.main), settings)


CANON, FUJI, NIKON = ("Canon", "Canon EOS 6D"), ("FUJIFILM", "X-T3"), ("NIKON CORPORATION", "NIKON D500")
PENTAX = ("RICOH IMAGING COMPANY, LTD.", "PENTAX K-1")
HIGHLIGHTS = plain_note(long(0x4018, 20, 0, 3, 1, 0))
MODES = [
    (CANON, HIGHLIGHTS, 200, {"HighlightTonePriority": "On"}),
    (CANON, plain_note(long(0x4018, 20, 1, 1, 0, 1)), None, {"HighlightTonePriority": "Off"}),
    (CANON, canon_functions(1), 200, {"HighlightTonePriority": "Enable"}),
    (CANON, canon_functions(0), None, {"HighlightTonePriority": "Disable"}),
    (FUJI, fuji_note(short(0x1402, 1), short(0x1403, 400)), 100, {"DevelopmentDynamicRange": 400}),
    (FUJI, fuji_note(short(0x1402, 1), short(0x1403, 100)), None, {"DevelopmentDynamicRange": 100}),
    (FUJI, fuji_note(short(0x1402, 0), short(0x140B, 200)), 200, {"AutoDynamicRange": "200%"}),
    (FUJI, fuji_note(short(0x1443, 1), short(0x1445, 2)), 100, {"DRangePriorityFixed": "Strong"}),
    (NIKON, nikon_note(0x204), 800, {"ISOExpansion": "Lo 1.0"}),
    (NIKON, nikon_note(0x104), None, {"ISOExpansion": "Hi 1.0"}),
    (PENTAX, pentax_note(1), 200, {"DynamicRangeExpansion": "On; 0; 0; 0"}),
    (PENTAX, pentax_note(0), None, {"DynamicRangeExpansion": "Off; 0; 0; 0"}),
]


@pytest.mark.parametrize(("camera", "note", "expected"), [mode[:3] for mode in MODES])
def test_the_gain_follows_the_cameras_mode(camera, note, expected):
    assert gain_in(with_maker_note(*camera, note), CameraSettings(*camera, iso=400)) == expected


def test_exiftool_reads_the_same_modes_from_these_notes(program):
    names = [saved(f"{index}.tif", with_maker_note(*mode[0], mode[1])) for index, mode in enumerate(MODES)]
    found = json.loads(subprocess.run([program("exiftool"), "-j", *names], capture_output=True, check=False).stdout)
    assert [{key: tags.get(key) for key in mode[3]} for tags, mode in zip(found, MODES, strict=True)] == [
        mode[3] for mode in MODES
    ]


def test_canons_mode_is_found_in_a_cr3_and_in_a_converted_dng():
    def box(kind, content):
        return struct.pack(">I", 8 + len(content)) + kind + content

    canon = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48") + box(b"CMT3", b"II*\0\x08\0\0\0" + HIGHLIGHTS(8))
    cr3 = box(b"ftyp", b"crx ") + box(b"moov", box(b"uuid", canon))
    note = HIGHLIGHTS(7000)
    private = b"Adobe\0MakN" + struct.pack(">I2sI", len(note) + 6, b"II", 7000) + note
    converted = dng(counts(MOSAIC), tags=[(50740, "B", len(private), private)]).read_bytes()
    assert [gain_in(content, CameraSettings(*CANON, iso=200)) for content in (cr3, converted)] == [100, 100]
    assert gain_in(b"", CameraSettings(*CANON, iso=50)) == 100


@pytest.mark.parametrize("name", PARSERS)
def test_a_damaged_part_gives_a_result_or_our_error(name):
    parse, sample = PARSERS[name]
    assert parse(sample)
    random = np.random.default_rng(0)
    for _ in range(100):
        content = np.frombuffer(sample, np.uint8).copy()
        content[random.integers(len(content), size=2)] = random.choice([0, 1, 127, 255], 2)
        try:
            parse(content.tobytes()[: random.integers(2 * len(content))])
        except CcmError as error:
            assert "Opcode" in str(error)

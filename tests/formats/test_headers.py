"""Which camera took a capture, and when, is read from its header alone, and as ExifTool reads it."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ccm_cli import CcmError
from ccm_cli.formats.captures import read_frame, read_header
from ccm_cli.formats.stored_frame import Decoding
from ccm_cli.record import CameraSettings, Identity
from tests.raw_support import directory, fuji_note, long, with_maker_note
from tests.support import counts, write_dng


def exiftool(program, paths):
    tags = ("-SerialNumber", "-InternalSerialNumber", "-DateTimeOriginal", "-SubSecDateTimeOriginal", "-ModifyDate")
    return json.loads(subprocess.run([program("exiftool"), "-j", *tags, *paths], capture_output=True).stdout)


def test_real_files_agree_with_exiftool_and_with_their_decoded_frames(data, program):
    suffixes = (".dng", ".cr2", ".crw", ".nef", ".kdc", ".jpg")
    paths = [path for path in sorted((data.folder / "captures").rglob("*")) if path.suffix in suffixes]
    serials = times = 0
    for path, theirs in zip(paths, exiftool(program, paths), strict=True):
        ours = read_header(path).settings.identity
        time = theirs.get("SubSecDateTimeOriginal") or theirs.get("DateTimeOriginal") or theirs.get("ModifyDate")
        assert ours.time == (time.replace(":", "-", 2).replace(" ", "T") if time else None), path
        assert (ours.serial or "").lstrip("0") == str(theirs.get("SerialNumber", "")).lstrip("0"), path
        serials, times = serials + bool(ours.serial), times + bool(ours.time)
        if path.suffix in (".crw", ".nef", ".cr2"):
            assert read_frame(path, Decoding()).settings.identity == ours
    assert serials >= 8 and times >= 30


def text(tag, value):
    return tag, 2, value + b"\0"


NOTES = {
    "Canon": (lambda start: directory([long(0x0C, 420123)], start), "0000420123"),
    "NIKON CORPORATION": (
        lambda _: b"Nikon\0\x02\x10\0\0II*\0\x08\0\0\0" + directory([text(0x1D, b"6054499")], 8),
        "6054499",
    ),
    "FUJIFILM": (fuji_note(text(0x10, b"FF02B4550001")), "FF02B4550001"),
    "PENTAX": (lambda start: b"AOC\0II" + directory([text(0x229, b"4801234")], start + 6), "4801234"),
    "Panasonic": (lambda start: b"Panasonic\0\0\0" + directory([text(0x25, b"XEL12345")], start + 12), "XEL12345"),
    "OLYMPUS CORPORATION": (
        lambda _: (
            b"OLYMPUS\0II\x03\0"
            + directory([(0x2010, 13, (30).to_bytes(4, "little"))], 12)
            + directory([text(0x101, b"BHP244567")], 30)
        ),
        "BHP244567",
    ),
}


@pytest.mark.parametrize("make", NOTES)
def test_a_serial_number_in_a_makers_note(tmp_path, program, make):
    note, serial = NOTES[make]
    (path := tmp_path / "shot.tif").write_bytes(with_maker_note(make, "EOS 40D", note))
    (theirs,) = exiftool(program, [path])
    assert read_header(path).settings.serial == serial
    assert serial.lstrip("0") in str(theirs.get("SerialNumber") or theirs["InternalSerialNumber"])


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif"])
def test_each_format_gives_the_same_name_serial_and_time(tmp_path, suffix):
    block = Image.Exif()
    block.update({271: "Mäker".encode("cp1252"), 272: "One"})
    block[0x8769] = {36867: "2026:01:31 12:00:05", 37521: "25", 36881: "+01:00", 42033: "0042"}
    Image.new("RGB", (8, 8)).save(path := tmp_path / f"shot.{suffix}", exif=block.tobytes())
    path.write_bytes(path.read_bytes().replace(b"M?ker", b"M\xe4ker"))  # Pillow's TIFF writer keeps to ASCII
    expected = Identity("Mäker One", "0042", "2026-01-31T12:00:05.25+01:00")
    assert read_header(path).settings.identity == read_frame(path, Decoding()).settings.identity == expected


def test_the_header_of_a_file_whose_pixels_are_gone(tmp_path):
    path = write_dng(tmp_path / "shot.dng", counts(np.zeros((64, 64))), tags=[(50735, "s", 0, "77")])
    path.write_bytes(path.read_bytes()[:-4000])
    assert read_header(path).settings.identity == Identity("Simulated nikon-d5100", "77")
    with pytest.raises(CcmError):
        read_frame(path, Decoding())


def test_what_a_camera_writes_for_unknown_is_null(tmp_path):
    path = write_dng(tmp_path / "shot.dng", counts(np.zeros((64, 64))), tags=[(50735, "s", 0, "00000")])
    settings = replace(read_header(path).settings, date="0000:00:00 00:00:00")
    assert (settings.identity.serial, settings.identity.time) == (None, None)
    assert read_header(Path("missing.dng")).settings == CameraSettings()


def test_the_time_of_an_edit_is_not_that_of_the_capture(tmp_path):
    for xmp, expected in ((b"<x/>", "2026-02-01T09:00:00"), (b'<x xmp:ModifyDate="2026-02-01"/>', None)):
        tags = [(306, "s", 0, "2026:02:01 09:00:00"), (700, "B", len(xmp), xmp)]
        path = write_dng(tmp_path / "shot.dng", counts(np.zeros((64, 64))), tags=tags)
        assert read_header(path).settings.identity.time == expected

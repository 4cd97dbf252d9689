"""Metadata as the attributes of an EXR header, under OpenEXR's standard names where there are any."""

import math
import struct
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ccm_cli.formats.metadata import exif
from ccm_cli.formats.metadata.carried import ARTIST, COPYRIGHT, Metadata, resolution_of, text_entries
from ccm_cli.formats.metadata.directories import Entry, numbers_of
from ccm_cli.formats.metadata.header import Header, setting_of
from ccm_cli.record import CameraSettings

_MAIN_TEXTS = {"comments": exif.DESCRIPTION, "owner": COPYRIGHT, "artist": ARTIST}
_CAMERA_TEXTS = {"cameraMake": "make", "cameraModel": "model", "cameraSerialNumber": "serial", "capDate": "date"}
_CAMERA_NUMBERS = {"isoSpeed": "iso", "expTime": "exposure_s", "aperture": "f_number"}
_SHOT_TEXTS = {"lensMake": 42035, "lensModel": 42036, "lensSerialNumber": 42037}
_FOCAL_LENGTH = 37386
# Each GPS tag follows the one that gives its sign, as one of these two values.
_POSITION = {"latitude": (2, b"N\0", b"S\0"), "longitude": (4, b"E\0", b"W\0"), "altitude": (6, b"\0", b"\1")}
_WINDOWS = ("dataWindow", "displayWindow", "pixelAspectRatio", "screenWindowCenter", "screenWindowWidth")
_OF_THE_PIXELS = "channels chromaticities adoptedNeutral compression lineOrder name type tiles chunkCount version"
_KNOWN = {*_MAIN_TEXTS, *_CAMERA_TEXTS, *_CAMERA_NUMBERS, *_SHOT_TEXTS, *_POSITION, *_WINDOWS, *_OF_THE_PIXELS.split()}
_KNOWN |= {"xmp", "nominalFocalLength", "xDensity", "software", "ccmStamp", "dwaCompressionLevel"}


def header_of(attributes: Mapping[str, Any]) -> Header:
    texts = {name: value[:200] for name, value in attributes.items() if isinstance(value, str)}
    given: dict[str, Any] = {field: texts.get(name, "") for name, field in _CAMERA_TEXTS.items()}
    given |= {field: setting_of(attributes.get(name)) for name, field in _CAMERA_NUMBERS.items()}
    return Header(CameraSettings(**given), software=texts.get("software", ""))


def attributes_of(metadata: Metadata, settings: CameraSettings) -> dict[str, Any]:
    header: dict[str, Any] = {name: metadata.text(number) for name, number in (_MAIN_TEXTS | _SHOT_TEXTS).items()}
    header |= {name: getattr(settings, field) for name, field in (_CAMERA_TEXTS | _CAMERA_NUMBERS).items()}
    header["xmp"] = metadata.xmp.decode()
    header["nominalFocalLength"] = float(numbers_of(metadata.shot.get(_FOCAL_LENGTH, (0, b"")))[:1].sum())
    if metadata.resolution:
        across, down = metadata.resolution.per_inch
        header |= {"xDensity": float(across), "pixelAspectRatio": min(max(down / across, 1e-3), 1e3)}
    header = {name: value for name, value in header.items() if value}
    for name, (number, _, negative) in _POSITION.items():
        if len(parts := numbers_of(metadata.gps.get(number, (0, b"")))[:3]):
            sign = -1 if metadata.gps.get(number - 1, (0, b""))[1][:1] == negative[:1] else 1
            header[name] = sign * float(sum(part / 60**place for place, part in enumerate(parts)))
    return header


def metadata_of(header: Mapping[str, Any]) -> Metadata:
    texts = {name: value for name, value in header.items() if isinstance(value, str)}
    numbers = {name: value for name, value in header.items() if isinstance(value, float) and abs(value) < 400_000}
    main, shot = ({tag: texts.get(name, "") for name, tag in group.items()} for group in (_MAIN_TEXTS, _SHOT_TEXTS))
    lens = text_entries(shot)
    if numbers.get("nominalFocalLength", 0) > 0:
        lens[_FOCAL_LENGTH] = _fractions(numbers["nominalFocalLength"])
    gps: dict[int, Entry] = {}
    for name, (number, positive, negative) in _POSITION.items():
        if name in numbers:
            value, is_angle = abs(numbers[name]), name != "altitude"
            parts = (math.floor(value), math.floor(value * 60 % 60), value * 3600 % 60) if is_angle else (value,)
            gps[0] = (exif.BYTE, b"\2\3\0\0")
            gps[number - 1] = (exif.ASCII if is_angle else exif.BYTE, negative if numbers[name] < 0 else positive)
            gps[number] = _fractions(*parts)
    density = numbers.get("xDensity", 0)
    resolution = resolution_of(density, density * numbers.get("pixelAspectRatio", 1))
    packet, others = texts.get("xmp", "").encode(errors="replace"), sorted(set(header) - _KNOWN)
    found = Metadata(resolution, text_entries(main), lens, gps, packet, windows=_windows_of(header, bool(resolution)))
    return replace(found, others=tuple(f"attribute {name}" for name in others))


def _windows_of(header: Mapping[str, Any], has_resolution: bool) -> dict[str, Any]:
    """A resolution has the pixels' aspect in it, and so carries that into any format."""
    data, display = (np.ravel(header.get(name, [0] * 4)).tolist() for name in _WINDOWS[:2])
    is_square = has_resolution or header.get("pixelAspectRatio", 1) == 1
    is_usual = data == display and data[:2] == [0, 0] and is_square
    return {} if is_usual else {name: header[name] for name in _WINDOWS if name in header}


def _fractions(*values: float) -> Entry:
    return exif.RATIONAL, b"".join(struct.pack("<II", round(value * 10_000), 10_000) for value in values)

"""What a file says of its camera, its exposure and its orientation. No pixel is read for it."""

import re
from dataclasses import dataclass, field

from ccm_cli.formats.metadata import exif, maker_notes
from ccm_cli.formats.metadata.directories import Directory
from ccm_cli.record import CameraSettings

_SENSITIVITY_TYPE, _OUTPUT_SENSITIVITY, _EXPOSURE_INDEX, _ISO_SPEED = 34864, 34865, 34866, 34867
_UNIQUE_MODEL, _DNG_SERIAL, _XMP = 50708, 50735, 700
# The date, its fraction of a second and its zone: of the shot, or else of the file, unless an editor has saved that.
_TIMES = ((exif.DATE_TAKEN, exif.FRACTION_TAKEN, exif.ZONE_TAKEN), (exif.DATE, 37520, 36880))
# Adobe's programs drop the maker's notes from what they export, and keep the serial number in XMP.
_XMP_SERIAL = re.compile(rb'(?:aux:|exifEX:Body)SerialNumber(?:="|>)([\w -]{1,40})["<]')


@dataclass(frozen=True)
class Header:
    settings: CameraSettings = field(default_factory=CameraSettings)
    orientation: int = 1  # as in EXIF
    software: str = ""


def header_of(
    main: Directory, shot: Directory | None = None, note: Directory | None = None, xmp: bytes = b""
) -> Header:
    """From a TIFF file or an EXIF block. The other parts are given where the main directory does not lead to them."""
    shot = shot or main.linked(exif.EXIF_DIRECTORY)

    def holder(number: int) -> Directory:
        return shot if number in shot.places else main  # older RAW files have one directory

    def text(number: int) -> str:
        return holder(number).text(number)

    def positive(number: int) -> float | None:
        return setting_of(holder(number).first(number))

    iso = positive(exif.ISO)
    if iso in (None, exif.HIGHEST_SHORT_ISO):  # the usual tag has 16 bits, and others take over where it ends
        stated = {1: _OUTPUT_SENSITIVITY, 3: _ISO_SPEED, 5: _OUTPUT_SENSITIVITY}.get(shot.integer(_SENSITIVITY_TYPE), 0)
        longer = map(positive, (stated, _EXPOSURE_INDEX, _OUTPUT_SENSITIVITY, _ISO_SPEED))
        iso = next((value for value in longer if value and value >= (iso or 0)), iso)
    xmp = xmp or main.stored(_XMP)
    date, fraction, zone = map(text, _TIMES[0] if text(exif.DATE_TAKEN) or b"ModifyDate" in xmp else _TIMES[1])
    make, in_xmp = text(exif.MAKE), _XMP_SERIAL.search(xmp)
    serial = text(exif.SERIAL) or text(_DNG_SERIAL) or maker_notes.serial(note or maker_notes.note_of(main), make)
    settings = CameraSettings(
        make,
        text(exif.MODEL),
        iso,
        positive(exif.EXPOSURE_TIME),
        positive(exif.F_NUMBER),
        date if re.fullmatch(r"\d{4}:\d\d:\d\d \d\d:\d\d:\d\d", date) else "",
        text(_UNIQUE_MODEL),
        serial=serial_of(serial or (in_xmp[1].decode() if in_xmp else "")),
        fraction=fraction if re.fullmatch("[0-9]{1,9}", fraction) else "",
        zone=zone if re.fullmatch("[-+][01][0-9]:[0-5][0-9]", zone) else "",
        flash=holder(exif.FLASH).integer(exif.FLASH) % 2 == 1,  # the other bits tell its mode
    )
    orientation = int(main.first(exif.ORIENTATION) or 1)
    return Header(settings, orientation if 1 <= orientation <= 8 else 1, text(exif.SOFTWARE))


def setting_of(value: object) -> float | None:
    """An ISO, an exposure time or an f-number. A camera that does not know one writes 0."""
    return float(f"{value:.6g}") if isinstance(value, int | float) and 0 < value < 1e9 else None


def serial_of(text: str) -> str:
    """A camera without a serial number may write zeros, dashes or a word."""
    return "" if re.fullmatch(r"[\W0]*|n/?a|none|unknown", text, re.IGNORECASE) else text

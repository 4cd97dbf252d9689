"""What a capture says besides its pixels and colors, and how much of it goes into an output."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ccm_cli.errors import Notice, some_of
from ccm_cli.formats.metadata import exif, iptc, xmp
from ccm_cli.formats.metadata.directories import Directory, Entry
from ccm_cli.formats.text import field_text
from ccm_cli.record import CameraSettings

TITLE, ARTIST, COPYRIGHT, USER_COMMENT = 269, 315, 33432, 37510
XMP, IPTC, _PHOTOSHOP = 700, 33723, 34377
_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296

# Only listed tags are kept. Any other may describe the old pixels, or hold offsets into the old file.
_MAIN_TAGS = (TITLE, exif.DESCRIPTION, 285, ARTIST, COPYRIGHT, 18246, 18249, *range(40091, 40096))
_SHOT_TAGS = (
    *(34850, 34852, *range(34864, 34870)),  # exposure program and sensitivity
    *(36868, 36880, 36881, 36882, 37520, 37521, 37522),  # times and time zones
    *range(37377, 37387),  # exposure values, distance, metering, light, flash and focal length
    *(USER_COMMENT, *range(37888, 37894)),  # temperature and other surroundings
    *(41483, 41493, 41986, 41987, 41988, 41989, 41990, 41996),  # modes, and the focal length for 35 mm
    *(42016, *range(42032, 42041)),  # owner, serial numbers, lens, title and photographer
)
_GPS_TAGS, _GEO_TAGS = range(32), (33550, 33922, 34264, 34735, 34736, 34737, 50844)
# Those that describe the old file's pixels and colors, or that an output gets in its own way.
_REWRITTEN_TAGS = (
    *range(254, 269),
    *(271, 272, 273, 274, *range(277, 285), 296, 297, 301, 305, 306, *range(317, 326), 330, *range(337, 343), 347),
    *(*range(529, 533), XMP, IPTC, _PHOTOSHOP, 33434, 33437, 34665, 34675, 34853, 34855, 36867, 50838, 50839),
)
_DNG_TWINS = {50735: 42033, 50736: 42034}  # the body's serial number, and the lens's range
# These descriptions tell a program how the old file's pixels are laid out, or are the stamp of release 1.0.0.
_NO_CAPTION = re.compile(rb'\s*(\{"shape":|shape=\(|ImageJ=|SCIFIO=|ccm recipe=|(<\?xml.{0,600})?<(\w+:)?OME\b)', re.S)


@dataclass(frozen=True)
class Resolution:
    across: float
    down: float
    per_centimeter: bool = False  # or else per inch

    @property
    def per_inch(self) -> tuple[float, float]:
        factor = 2.54 if self.per_centimeter else 1.0
        return self.across * factor, self.down * factor


@dataclass(frozen=True, eq=False)
class Metadata:
    """Texts, lens and position are held as EXIF tags, whatever the format that they came from."""

    resolution: Resolution | None = None
    main: Mapping[int, Entry] = field(default_factory=dict)  # description, artist, copyright
    shot: Mapping[int, Entry] = field(default_factory=dict)  # lens, focal length, flash
    gps: Mapping[int, Entry] = field(default_factory=dict)
    xmp: bytes = b""
    iptc: bytes = b""
    turned: bool = False  # the picture is not stored upright
    unread: tuple[str, ...] = ()  # the names of parts that could not be read
    # What only the input's own format can hold. Both place the pixels, so they hold only while those stay as they lie.
    geo: Mapping[int, Entry] = field(default_factory=dict)  # GeoTIFF's tags
    windows: Mapping[str, Any] = field(default_factory=dict)  # EXR's attributes, where they are not the usual ones
    others: tuple[str, ...] = ()  # the names of tags and attributes that no output gets

    def text(self, number: int) -> str:
        kind, value = self.main.get(number) or self.shot.get(number) or (0, b"")
        return field_text(value) if kind == exif.ASCII else ""

    def over(self, other: "Metadata") -> "Metadata":
        """With its gaps filled from another place in the same file."""
        return replace(
            self,
            resolution=self.resolution or other.resolution,
            main={**other.main, **self.main},
            shot={**other.shot, **self.shot},
            gps=self.gps or other.gps,
            xmp=self.xmp or other.xmp,
            iptc=self.iptc or other.iptc,
            unread=tuple(dict.fromkeys((*self.unread, *other.unread))),
        )

    def upright(self, orientation: int) -> "Metadata":
        """For the picture once it has been turned as its EXIF orientation asks."""
        resolution = self.resolution
        if resolution and orientation >= 5:
            resolution = replace(resolution, across=resolution.down, down=resolution.across)
        return replace(self, resolution=resolution, turned=self.turned or orientation != 1)


def resolution_of(across: float | None, down: float | None, *, per_centimeter: bool = False) -> Resolution | None:
    down = down or across
    if across and down and 0.01 <= across <= 1e7 and 0.01 <= down <= 1e7:
        return Resolution(across, down, per_centimeter)
    return None


def resolution_per_meter(across: int, down: int) -> Resolution | None:
    """Whole pixels per meter cannot say 600 per inch exactly, though that is what they mean."""
    values = [count * 0.0254 for count in (across, down)]
    return resolution_of(*(round(value) if abs(round(value) - value) < 0.0254 else value for value in values))


def text_entries(texts: Mapping[int, str]) -> dict[int, Entry]:
    return _meaningful({number: (exif.ASCII, text.encode(errors="replace") + b"\0") for number, text in texts.items()})


def comment_entries(text: str) -> dict[int, Entry]:
    """A format's own comment, as EXIF's."""
    if not text_entries({exif.DESCRIPTION: text}):
        return {}
    value = b"ASCII\0\0\0" + text.encode() if text.isascii() else b"UNICODE\0" + text.encode("utf-16-le", "replace")
    return {USER_COMMENT: (exif.UNDEFINED, value)}


def _meaningful(entries: Mapping[int, Entry]) -> dict[int, Entry]:
    """Without blank texts, the types of BigTIFF, and descriptions that are not for people."""
    return {
        number: (kind, value + b"\0" * (kind == exif.ASCII and value[-1] != 0))
        for number, (kind, value) in entries.items()
        if kind <= 12
        and (kind != exif.ASCII or value.strip(b"\0 "))
        and not (number == exif.DESCRIPTION and _NO_CAPTION.match(value))
    }


def tagged_metadata(main: Directory, shot: Directory | None = None, gps: Directory | None = None) -> Metadata:
    """From a TIFF file or an EXIF block. The other two directories are given where the main one has no link to them."""
    shot, gps = shot or main.linked(exif.EXIF_DIRECTORY), gps or main.linked(exif.GPS_DIRECTORY)
    unit, resolution = main.first(_RESOLUTION_UNIT) or 2, None
    # Panasonic uses these numbers for other things, with other types.
    if unit in (2, 3) and main.places.get(_X_RESOLUTION, (0,))[0] == exif.RATIONAL:
        resolution = resolution_of(main.first(_X_RESOLUTION), main.first(_Y_RESOLUTION), per_centimeter=unit == 3)
    twins = {_DNG_TWINS[number]: entry for number, entry in main.entries(_DNG_TWINS).items()}
    damage = {
        "EXIF data": main.damaged & {0, exif.EXIF_DIRECTORY, _X_RESOLUTION, *_MAIN_TAGS}
        or shot.damaged & {0, *_SHOT_TAGS},
        "GPS data": gps.damaged or exif.GPS_DIRECTORY in main.damaged,
        "XMP": XMP in main.damaged,
        "IPTC": IPTC in main.damaged,
    }
    return Metadata(
        resolution,
        _meaningful(main.entries(_MAIN_TAGS)),
        _meaningful(twins | main.entries(_SHOT_TAGS) | shot.entries(_SHOT_TAGS)),  # older RAW files have one directory
        _meaningful(gps.entries(_GPS_TAGS)),
        main.stored(XMP),
        main.stored(IPTC) or iptc.in_resources(main.stored(_PHOTOSHOP)),
        unread=tuple(name for name, damaged in damage.items() if damaged),
    )


def with_tiff_extras(metadata: Metadata, main: Directory, name_of: Callable[[int], str]) -> Metadata:
    """The tags of a TIFF picture that a camera's EXIF block does not have."""
    others = sorted(set(main.places) - {*_MAIN_TAGS, *_SHOT_TAGS, *_GEO_TAGS, *_REWRITTEN_TAGS})
    return replace(metadata, geo=_meaningful(main.entries(_GEO_TAGS)), others=tuple(map(name_of, others)))


def delivered(
    metadata: Metadata | None, settings: CameraSettings, choice: str, image_format: str
) -> tuple[Metadata, CameraSettings, list[Notice]]:
    """What `--metadata` lets into an output. Resolution always stays, since another would be a wrong scale."""
    metadata = metadata or Metadata()
    lost = ["display window or pixel aspect"] * bool(metadata.windows and not image_format.startswith("exr"))
    if choice == "none":
        return Metadata(metadata.resolution, windows=metadata.windows), CameraSettings(), _dropped(lost)
    keeps_geo = choice == "all" and image_format.startswith("tiff") and not metadata.turned
    lost += [*["GeoTIFF tags"] * bool(metadata.geo and choice == "all" and not keeps_geo), *metadata.others]
    keep_location, unread, packet, records = choice == "all", list(metadata.unread), b"", b""
    try:
        packet = metadata.xmp and xmp.cleaned(metadata.xmp, keep_location=keep_location, turned=metadata.turned)
    except ValueError:
        unread.append("XMP")
    try:
        records = iptc.cleaned(metadata.iptc, keep_location=keep_location)
    except ValueError:
        unread.append("IPTC")
    message = "its {} cannot be read in full, so the output lacks some or all of it. Add it again if you need it"
    notices = [Notice("metadata-unreadable", message.format(name)) for name in unread]
    metadata = replace(metadata, gps=metadata.gps if keep_location else {}, geo=metadata.geo if keeps_geo else {})
    return replace(metadata, xmp=packet, iptc=records), settings, notices + _dropped(lost)


def _dropped(names: list[str]) -> list[Notice]:
    message = f"the output lacks its {some_of(names)}. Add what you need again, as with ExifTool"
    return [Notice("metadata-dropped", message)] * bool(names)


def main_tags(metadata: Metadata) -> dict[int, tuple[int, Any]]:
    """For the main directory of a TIFF file or an EXIF block."""
    tags: dict[int, tuple[int, Any]] = dict(metadata.main)
    # Both formats require a resolution. One without a unit says only that the pixels are square.
    tags |= {
        _X_RESOLUTION: (exif.RATIONAL, [1]),
        _Y_RESOLUTION: (exif.RATIONAL, [1]),
        _RESOLUTION_UNIT: (exif.SHORT, [1]),
    }
    if resolution := metadata.resolution:
        tags[_X_RESOLUTION] = (exif.RATIONAL, [resolution.across])
        tags[_Y_RESOLUTION] = (exif.RATIONAL, [resolution.down])
        tags[_RESOLUTION_UNIT] = (exif.SHORT, [3 if resolution.per_centimeter else 2])
    return tags

"""How a capture was shot and read. A table holds this as columns, and a model as JSON."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import Any

from ccm_cli.errors import Notice
from ccm_cli.numerals import to_number

_SIMULATED_UNDER = "simulated under "
PICTURE_REFERENCE = "the picture "  # before its name, for a finished picture whose colors are to be matched
WITH_SHADING = " with shading"
BUILT_IN_SURFACES = "the built-in surfaces"  # the reference of a model that was made from sensitivities


@dataclass(frozen=True)
class Identity:
    """Which camera took a capture, and when. None is what the file does not say."""

    camera: str | None = None
    serial: str | None = None
    time: str | None = None  # in ISO 8601, by the camera's clock

    def is_other_camera(self, other: "Identity") -> bool:
        return bool(self.camera and other.camera and self.camera.lower() != other.camera.lower())

    def is_other_body(self, other: "Identity") -> bool:
        return len({body_of(self.serial), body_of(other.serial)} - {""}) > 1


@dataclass(frozen=True)
class CameraSettings:
    """What a file says about the camera and its exposure. An empty text or None is not known."""

    make: str = ""
    model: str = ""
    iso: float | None = None
    exposure_s: float | None = None
    f_number: float | None = None
    date: str = ""  # as in EXIF: 2026:01:31 12:00:00
    unique_model: str = ""  # a DNG's own name for the camera, by which RAW converters match profiles to it
    gain_iso: float | None = None  # the ISO that the RAW values follow, where a camera mode makes it differ from `iso`
    serial: str = ""
    fraction: str = ""  # the digits of `date` after the second
    zone: str = ""  # as in +01:00
    flash: bool = False  # whether one fired

    @property
    def identity(self) -> Identity:
        try:
            time = datetime.strptime(self.date, "%Y:%m:%d %H:%M:%S").isoformat()
        except ValueError:  # a clock that was never set gives zeros
            return Identity(self.camera or None, self.serial or None)
        return Identity(self.camera or None, self.serial or None, f"{time}.{self.fraction}".rstrip(".") + self.zone)

    @property
    def camera(self) -> str:
        brand = self.make.split(" ")[0].lower()
        return self.model if brand and self.model.lower().startswith(brand) else f"{self.make} {self.model}".strip()


def exposure_ratio(settings: CameraSettings, other: CameraSettings) -> float | None:
    """Time × ISO / f² of one shot over another's. A setting that neither file records is taken as unchanged."""
    if not (settings.exposure_s and other.exposure_s):
        return None
    ratio = settings.exposure_s / other.exposure_s
    gains = settings.gain_iso or settings.iso, other.gain_iso or other.iso
    for mine, theirs, power in ((*gains, 1), (settings.f_number, other.f_number, -2)):
        if mine and theirs:
            ratio *= (mine / theirs) ** power
        elif mine or theirs:
            return None
    return ratio


@dataclass(frozen=True)
class CaptureRecord:
    """Each field has the name of its column in a patch table. An empty text or None is not known."""

    capture: str = ""  # the file's name
    camera: str = ""
    iso: float | None = None
    exposure_s: float | None = None
    f_number: float | None = None
    chart: str = ""
    reference: str = ""
    illuminant: str = ""  # the light that the reference colors are for
    encoding: str = ""
    black_level: float | None = None
    white_level: float | None = None
    dark: str = ""  # the names of the dark frames
    flat: str = ""
    sensor: str = ""  # the description of a bare mosaic
    overridden: tuple[str, ...] = ()  # which of encoding, black_level and white_level the user gave
    light: str = ""  # the lamp that lit the chart
    light_spectrum: tuple[float, ...] = ()  # that lamp's power from 400 to 700 nm, if its name is a file's
    as_shot_white: tuple[float, ...] = ()  # the camera's own idea of the white, as R, G and B
    light_number: str = ""  # in a table that is sorted by light, the same for all the captures of one light
    gain_map: str = ""  # applied, off, or on for a file that had none. Release 1.0.0 applied none, and left this empty
    gain_iso: float | None = None  # as in CameraSettings, like the next
    unique_model: str = ""
    serial: str = ""
    time: str = ""  # as in Identity
    primaries: tuple[float, ...] = ()  # of a picture that states them: the x and y of its red, green and blue under D50
    sensor_data: str = ""  # that file's name, and WITH_SHADING if its tables were applied
    # The cells that the fields would not give back as they were typed, so that saving again loses nothing.
    as_written: Mapping[str, str] = field(default_factory=dict, compare=False)

    @property
    def settings(self) -> CameraSettings:
        return CameraSettings(iso=self.iso, exposure_s=self.exposure_s, f_number=self.f_number, gain_iso=self.gain_iso)

    @property
    def identity(self) -> Identity:
        return Identity(self.camera or None, self.serial or None, self.time or None)

    @property
    def is_rendered(self) -> bool:
        """Whether its values were decoded by a curve, as those of a camera's JPEG are."""
        return self.encoding in ("srgb", "profile")

    @property
    def has_measured_shading(self) -> bool:
        return bool(self.flat) or self.sensor_data.endswith(WITH_SHADING)

    @property
    def matches_picture(self) -> bool:
        """Whether its reference colors have a finished picture's contrast."""
        return self.reference.startswith(PICTURE_REFERENCE)

    @property
    def is_simulated(self) -> bool:
        return self.capture.startswith(_SIMULATED_UNDER)

    @classmethod
    def from_columns(cls, cells: Mapping[str, str]) -> "CaptureRecord":
        values: dict[str, Any] = {name: cells[name] for name in RECORD_COLUMNS if cells.get(name)}
        values |= {name: to_number(values[name]) for name in _NUMBER_COLUMNS if name in values}
        values |= {name: _list_of(values[name], count) for name, count in _LIST_COLUMNS.items() if name in values}
        values["overridden"] = tuple(values.get("overridden", "").split())
        if "light" not in values and values.get("capture", "").startswith(_SIMULATED_UNDER):
            values["light"] = values["capture"].removeprefix(_SIMULATED_UNDER)  # as release 1.0.0 recorded the lamp
        record = cls(**values)
        printed = record.as_columns()
        typed = {name: cells.get(name, "") for name in (*printed, *cells)}
        return replace(record, as_written={name: text for name, text in typed.items() if text != printed.get(name, "")})

    def as_columns(self) -> dict[str, str]:
        """The cells that are not empty."""
        cells = {name: getattr(self, name) for name in RECORD_COLUMNS}
        cells |= {name: "" if cells[name] is None else f"{cells[name]:.7g}" for name in _NUMBER_COLUMNS}
        cells |= {name: " ".join(f"{value:.7g}" for value in cells[name]) for name in _LIST_COLUMNS}
        cells |= {"overridden": " ".join(self.overridden), **self.as_written}
        return {name: text for name, text in cells.items() if text}


RECORD_COLUMNS = tuple(item.name for item in fields(CaptureRecord) if item.name != "as_written")
_NUMBER_COLUMNS = ("iso", "exposure_s", "f_number", "black_level", "white_level", "gain_iso")
_LIST_COLUMNS = {"light_spectrum": 31, "as_shot_white": 3, "primaries": 6}


def _list_of(text: str, count: int) -> tuple[float, ...]:
    low = -1 if count == _LIST_COLUMNS["primaries"] else 0  # a wide space's blue lies outside all colors
    numbers = tuple(value for part in text.split() if (value := to_number(part)) is not None and low <= value < 1e30)
    return numbers if len(numbers) == count and max(numbers) > 0 else ()


def simulated_capture(light: str) -> str:
    """The name of a simulation's capture."""
    return _SIMULATED_UNDER + light


def body_of(serial: str | None) -> str:
    """For comparing. Programs differ in the zeros that they put in front, and a spreadsheet drops them."""
    return (serial or "").lstrip("0").lower()


def camera_notices(shots: Iterable[Identity], chart_shot: CaptureRecord) -> list[Notice]:
    """A warning for each of these cameras that is not the one that a model is for."""
    notices = []
    for shot in shots:
        if shot.is_other_camera(chart_shot.identity):
            message = f"it is from the camera {shot.camera}, but the model is for {chart_shot.camera}"
            notices.append(Notice("other-camera", message))
        elif shot.is_other_body(chart_shot.identity):
            message = (
                f"it is from the body with the serial number {shot.serial}, but the model is for {chart_shot.serial}. "
                "Bodies of one camera differ a little in color, so calibrate each for the best accuracy"
            )
            notices.append(Notice("other-body", message))
    return list(dict.fromkeys(notices))


def other_primaries(first: Sequence[float], second: Sequence[float]) -> bool:
    """Whether both are known, and differ by more than two profiles of one space do."""
    return any(abs(one - other) > 0.002 for one, other in zip(first, second, strict=False))


def sensor_data_differences(shot: CaptureRecord, chart_shot: CaptureRecord) -> list[str]:
    if bool(shot.sensor_data) == bool(chart_shot.sensor_data):
        return []
    return ["with sensor data" if shot.sensor_data else f"without the sensor data ({chart_shot.sensor_data})"]


def decoding_notices(table: CaptureRecord, chart_shot: CaptureRecord) -> list[Notice]:
    """A warning if a table is in another color space, or if only one of the two had a gain map applied."""
    if other_primaries(table.primaries, chart_shot.primaries):
        message = "it was measured in another color space than the chart shot. Give its picture, which is converted"
        return [Notice("other-decoding", message)]
    if table.encoding and chart_shot.encoding and (differences := sensor_data_differences(table, chart_shot)):
        return [Notice("other-decoding", f"it was measured {differences[0]}, unlike the chart shot")]
    for word, mapped, other in (("with", table, chart_shot), ("without", chart_shot, table)):
        if (
            mapped.gain_map == "applied"
            and other.encoding == "raw"
            and other.gain_map in ("", "off")
            and not other.has_measured_shading
        ):
            message = f"it was measured {word} a gain map, unlike the chart shot. Extract both with the same --gain-map"
            return [Notice("other-decoding", message)]
    return []

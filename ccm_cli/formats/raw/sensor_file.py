"""`sensor.yaml`, which describes a bare mosaic."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ccm_cli.capture.frame import BAYER_PATTERNS
from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.yaml_file import check_keys, number_in, read_yaml

MIPI_GROUPS = {10: (4, 5), 12: (2, 3), 14: (4, 7)}  # at each depth, so many samples take so many bytes
_RANGES = {"width": (4, 10**6), "height": (4, 10**6), "bits": (8, 16), "stride": (0, 10**7), "offset": (0, 10**10)}
_CHOICES = {"packing": ("none", "mipi"), "byte_order": ("little", "big"), "align": ("right", "left")}
_CHANNELS = ("r", "gr", "gb", "b")  # gr is the green in red's rows
_SITES = {"RGGB": (0, 1, 2, 3), "GRBG": (1, 0, 3, 2), "GBRG": (2, 3, 0, 1), "BGGR": (3, 2, 1, 0)}
MONO = "mono"


@dataclass(frozen=True)
class SensorFile:
    pattern: str
    black: float | tuple[float, ...]  # one level, or one for each of R, Gr, Gb and B
    white: float
    width: int = 0  # these three may be 0 for a mosaic in a file with a header
    height: int = 0
    bits: int = 0
    packing: str = "none"
    stride: int = 0  # bytes from one row to the next; 0 where rows are not padded
    offset: int = 0  # bytes before the first row
    byte_order: str = "little"
    align: str = "right"

    def __str__(self) -> str:
        """One line for a table cell, which `sensor_of_text` reads back."""
        values = {item.name: value for item in fields(self) if (value := getattr(self, item.name)) != item.default}
        if isinstance(self.black, tuple):
            values["black"] = "/".join(map(str, self.black))
        return " ".join(f"{key}={value}" for key, value in values.items())

    @property
    def sites(self) -> tuple[int, ...]:
        """Which of R, Gr, Gb and B lies at each place of the pattern, in reading order."""
        return _SITES[self.pattern]

    @property
    def spare_bits(self) -> int:
        """Those to the right of a sample."""
        return 16 - self.bits if self.align == "left" else 0

    @property
    def row_bytes(self) -> int:
        """Without padding."""
        count, size = MIPI_GROUPS[self.bits] if self.packing == "mipi" else (1, 1 if self.bits == 8 else 2)
        return -(-self.width // count) * size

    @property
    def dump_bytes(self) -> int:
        return self.offset + self.height * (self.stride or self.row_bytes)

    def fits(self, size: int) -> bool:
        """Whether a dump can have this size. Its last row may lack the padding."""
        return size in (self.dump_bytes, self.dump_bytes - max(self.stride - self.row_bytes, 0))


def sensor_of(values: dict[str, Any], source: object) -> SensorFile:
    check_keys(values, source, [item.name for item in fields(SensorFile)], ("pattern", "black", "white"))
    pattern = _one_of(values, "pattern", (*BAYER_PATTERNS, MONO), source)
    black, white = _black_of(values["black"], pattern, source), number_in(values["white"], source, "white", 0, 2**32)
    if max(black) >= white:
        raise CcmError(f"{source}: 'black' ({max(black):g}) must be under 'white' ({white:g}).")
    given: dict[str, Any] = {key: _one_of(values, key, _CHOICES[key], source) for key in _CHOICES if key in values}
    given |= {k: int(number_in(values[k], source, k, *_RANGES[k], whole=True)) for k in _RANGES if k in values}
    if white >= 2 ** given.get("bits", 33) + 1:
        remedy = " State the levels as they are once the samples are shifted to the right." * ("align" in given)
        raise CcmError(f"{source}: 'white' ({white:g}) does not fit in {given['bits']} bits.{remedy}")
    if "bits" in given and white < 66 and white % 1:  # as in 4.095
        raise CcmError(f"{source}: 'white' ({white:g}) is a count. Write it without a thousands separator.")
    sensor = SensorFile(pattern, black if len(set(black)) > 1 else black[0], white, **given)
    _check_layout(sensor, source)
    return sensor


def _one_of(values: dict[str, Any], key: str, choices: tuple[str, ...], source: object) -> str:
    for choice in choices:
        if str(values[key]).strip().lower() == choice.lower():
            return choice
    raise CcmError(f"{source}: '{key}' must be one of {', '.join(choices)}, not '{shorten(values[key])}'.")


def _black_of(value: Any, pattern: str, source: object) -> tuple[float, ...]:
    """For R, Gr, Gb and B."""
    by_name = "Name the channels, as in black: {r: 64, gr: 65, gb: 65, b: 66}."
    if isinstance(value, dict):
        names = ("r", "g", "b") if "g" in value else _CHANNELS
        check_keys(value, f"{source}, in 'black'", names, names)
        listed = [value[name] for name in names]
    else:
        listed = value if isinstance(value, list) else [value]
    if len(listed) > 1 and pattern == MONO:
        raise CcmError(f"{source}: 'black' takes one level for a monochrome sensor.")
    if len(listed) not in (1, 3, 4):
        raise CcmError(f"{source}: 'black' takes one level, or one for each channel, not {len(listed)}. {by_name}")
    places = {1: (0, 0, 0, 0), 3: (0, 1, 1, 2), 4: (0, 1, 2, 3)}[len(listed)]
    black = tuple(number_in(listed[place], source, "black", 0, 2**32) for place in places)
    if isinstance(value, list) and len(value) == 4 and black != tuple(black[site] for site in _SITES[pattern]):
        raise CcmError(f"{source}: 'black' could be in the order R, Gr, Gb, B, or in that of {pattern}. {by_name}")
    return black


def _check_layout(sensor: SensorFile, source: object) -> None:
    if sensor.packing == "mipi" and sensor.bits not in MIPI_GROUPS:
        raise CcmError(f"{source}: 'packing: mipi' needs 'bits' of 10, 12 or 14. Other depths are not packed.")
    if sensor.align == "left" and not sensor.bits:
        raise CcmError(f"{source}: 'align: left' needs 'bits'.")
    if sensor.packing == "mipi" or sensor.bits == 8:
        for key in ("byte_order", "align"):
            if getattr(sensor, key) != _CHOICES[key][0]:
                raise CcmError(f"{source}: '{key}' is for samples in two bytes, not packed or 8-bit ones. Take it out.")
    if sensor.bits and 0 < sensor.stride < sensor.row_bytes:
        packed = " If they are packed, add 'packing: mipi'." * (sensor.packing == "none" and sensor.bits in MIPI_GROUPS)
        raise CcmError(
            f"{source}: 'stride' ({sensor.stride}) counts bytes, and a row's {sensor.width} samples take "
            f"{sensor.row_bytes}.{packed}"
        )


def read_sensor(path: Path) -> SensorFile:
    return sensor_of(read_yaml(path), path)


def sensor_of_text(text: str) -> SensorFile:
    values: dict[str, Any] = dict(pair.partition("=")[::2] for pair in text.split())
    if len(levels := values.get("black", "").split("/")) == len(_CHANNELS):
        values["black"] = dict(zip(_CHANNELS, levels, strict=True))
    return sensor_of(values, "the model's sensor")

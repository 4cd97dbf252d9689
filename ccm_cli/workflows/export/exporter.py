"""What an export format declares about itself, and what it is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import Space
from ccm_cli.colorimetry.statistics import Stats
from ccm_cli.errors import Notice
from ccm_cli.formats.kinds import Kind
from ccm_cli.formats.profile.icc import Label
from ccm_cli.sensors.data import SensorData
from ccm_cli.workflows.export.balanced import Balanced, Reading
from ccm_cli.workflows.export.fixed_point import FixedPoint


@dataclass(frozen=True, eq=False)
class ExportJob:
    sources: Sequence[Balanced]  # one, unless the format holds lights
    space: Space
    camera: str | None  # the user's name for the camera
    label: Label
    fixed: FixedPoint | None = None
    match: Balanced | None = None  # the camera whose balanced RGB is the output, in place of `space`
    sensor_data: SensorData | None = None
    base: Path | None = None


@dataclass(frozen=True, eq=False)
class Exported:
    data: bytes
    form: str  # what the file holds, in words
    readings: Sequence[Reading]  # for each source
    notices: tuple[Notice, ...] = ()
    matrix: Array | None = None  # for the formats that hold just one
    rounding: Stats | None = None  # the ΔE00 that fixed point adds


@dataclass(frozen=True)
class Exporter:
    name: str
    kind: Kind  # its suffixes, and how to know an earlier export that may be replaced
    encode: Callable[[ExportJob], Exported]
    default_space: str | None = None  # None if the format fixes its output, so that --space does not apply
    # For a format that records lamps and can join several: those that one model serves if the user names none.
    usual_lights: tuple[str, ...] = ()
    most_lights: int | None = None
    holds_camera_name: bool = False
    holds_label: bool = False  # a name and a copyright
    holds_white_balance: bool = False  # which the reader applies as it stands
    is_one_matrix: bool = False
    is_tuning_file: bool = False
    maps_white_exactly: bool = False
    check: Callable[[Balanced], object] = lambda source: None  # refuses a model that the format cannot hold

"""What `ccm sensor` has measured, and how that corrects a frame."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame, NoiseProfile
from ccm_cli.capture.lamp_shading import LampShading
from ccm_cli.errors import CcmError, Notice
from ccm_cli.record import Identity
from ccm_cli.sensors.defects import mend
from ccm_cli.sensors.mosaic import Mosaic

ROUNDING = 1 / 12  # the variance that whole counts add
_SAME_GAIN = 0.05  # as a logarithm


@dataclass(frozen=True)
class Figures:
    """None is what the frames cannot show."""

    black: float | None = None  # in counts, like the next two
    read_noise: float | None = None
    saturation: float | None = None
    gain: float | None = None  # counts for each electron
    dynamic_range: float | None = None  # in dB
    linearity_error: float | None = None  # in percent, like the next
    prnu: float | None = None
    black_error: float | None = None  # how far `black` is from the level that the file states, in counts


def as_iso(iso: float | None, analog_gain: float | None) -> float | None:
    return 100 * analog_gain if analog_gain else iso


@dataclass(frozen=True)
class AtGain:
    """The figures at one ISO or analog gain."""

    iso: float | None
    analog_gain: float | None
    figures: Figures
    channels: Mapping[str, Figures]

    @property
    def amplification(self) -> float | None:
        return as_iso(self.iso, self.analog_gain)


@dataclass(frozen=True, eq=False)
class LampTable:
    white: Array  # (3,) at the center, with green at 1
    gains: Array  # (n, m, 3) from edge to edge, which even the flat out and are 1 at the center

    @property
    def falloff(self) -> float:
        """How much of green's light the darkest place lacks, in percent."""
        return float(100 * (1 - self.gains[..., 1].min() / self.gains[..., 1].max()))

    @property
    def color_shading(self) -> float:
        """The largest change of R/G or B/G from the center, in percent."""
        return float(100 * np.abs(self.gains[..., 1:2] / self.gains[..., ::2] - 1).max())


@dataclass(frozen=True, eq=False)
class SensorData:
    identity: Identity
    mosaic: Mosaic
    white_level: float
    settings: Sequence[AtGain]  # from the lowest gain up
    defects: Array | None  # (n, 3): x, y, and 1 for a hot pixel or -1 for a dead one
    shading: Sequence[LampTable]  # from the reddest lamp to the bluest

    @property
    def lamps(self) -> LampShading | None:
        if not self.shading:
            return None
        whites, tables = (np.array([getattr(each, name) for each in self.shading]) for name in ("white", "gains"))
        step = self.mosaic.height / (tables.shape[1] - 1), self.mosaic.width / (tables.shape[2] - 1)
        return LampShading(whites, tables, (0, 0), step)

    def has_depth_of(self, white_level: float) -> bool:
        """Whether that white level belongs to the same bit depth."""
        return 2 / 3 < white_level / self.white_level < 3 / 2

    def nearest(self, iso: float | None, figure: str) -> AtGain | None:
        """The setting that has this figure and is nearest to an ISO, or else the lowest that has it."""
        having = [each for each in self.settings if getattr(each.figures, figure) is not None]
        return min(having, key=lambda each: abs(math.log(_ratio(iso, each))), default=None)

    def by_plane(self, setting: AtGain, figure: str) -> Array:
        """A channel that lacks the figure gets that of the whole sensor."""
        own = (getattr(setting.channels[name], figure) for name in self.mosaic.site_names)
        return np.array([getattr(setting.figures, figure) if each is None else each for each in own])

    def noise(self, iso: float | None) -> tuple[Array, Array] | None:
        """A sample's variance is the first × its signal + the second. Both are (3,), in counts."""
        if (lit := self.nearest(iso, "gain")) is None:
            return None
        slope, floor = self.mosaic.as_rgb(self.by_plane(lit, "gain")) * _ratio(iso, lit), np.full(3, ROUNDING)
        if dark := self.nearest(iso or lit.amplification, "read_noise"):
            floor = self.mosaic.as_rgb(self.by_plane(dark, "read_noise") ** 2) * _ratio(iso, dark) ** 2
        return slope, floor


def _ratio(iso: float | None, setting: AtGain) -> float:
    return iso / setting.amplification if iso and setting.amplification else 1.0


def require_its_sensor(data: SensorData, frame: Frame) -> None:
    own = "demosaiced" if frame.pattern is None else Mosaic.of(frame)
    if frame.settings.identity.is_other_camera(data.identity):
        raise CcmError(
            f"it is from the camera {frame.settings.camera}, but the sensor data is for {data.identity.camera}."
        )
    if own != data.mosaic:
        raise CcmError(f"it is {own}, but the sensor data is for {data.mosaic}. Measure the sensor in this mode.")
    if not data.has_depth_of(frame.white_level):
        raise CcmError(
            f"its white level is {frame.white_level:g}, but the sensor data is for {data.white_level:g}. Measure the "
            "sensor at this bit depth."
        )


def with_measured_black(frame: Frame, data: SensorData) -> Frame:
    """Each color's mean becomes the measured one. What the file knows of single rows and columns stays."""
    iso = frame.settings.gain_iso or frame.settings.iso
    if (setting := data.nearest(iso, "black")) is None:
        return frame
    levels = data.by_plane(setting, "black")
    if abs(math.log(_ratio(iso, setting))) > _SAME_GAIN:
        message = f"the sensor data has no darks at ISO {iso:g}, so the file's own black level was used"
        return replace(frame, notices=(*frame.notices, Notice("other-setting", message)))
    blacks = [each.figures.black for each in data.settings if each.figures.black is not None]
    if not (iso and setting.amplification) and np.ptp(blacks) > max(0.001 * frame.span, 1):
        message = "its gain is not known, and the sensor's black changes with the gain. That of the lowest was used"
        frame = replace(frame, notices=(*frame.notices, Notice("other-setting", message)))
    if frame.stretch is not None:
        frame = frame.with_levels(float(levels.mean()))
    rows, columns = (
        min(math.lcm(*pair), side)
        for *pair, side in zip(frame.black.shape, data.mosaic.period, frame.size, strict=True)
    )
    black = np.broadcast_to(frame.tiled(frame.black, slice(rows), slice(columns)), (rows, columns)).astype(np.float32)
    for plane, level in zip(data.mosaic.planes(black), levels, strict=True):
        plane += level - plane.mean(dtype=float)
    return replace(frame, black=black, black_level=float(levels.min()))


def with_sensor_data(frame: Frame, data: SensorData) -> Frame:
    """The defects, the noise and the shading. They come after a dark frame, which has the defects too."""
    pattern = frame.pattern
    assert pattern is not None
    if frame.settings.identity.is_other_body(data.identity):
        message = f"it is from the body {frame.settings.serial}, but the sensor data is for {data.identity.serial}"
        frame = replace(frame, notices=(*frame.notices, Notice("other-body", f"{message}, whose defects are others")))
    if data.defects is not None and len(data.defects):
        dead = np.zeros(frame.size, bool)
        dead[data.defects[:, 1], data.defects[:, 0]] = True
        for name in ("data", "black"):
            if (values := getattr(frame, name)).shape == frame.size:
                mend(values := values.copy(), pattern, dead)
                frame = replace(frame, **{name: values})
    if noise := data.noise(frame.settings.gain_iso or frame.settings.iso):
        frame = replace(
            frame, noise=NoiseProfile(noise[0] / frame.span, noise[1] / frame.span**2), noise_is_measured=True
        )
    return frame.with_shading(lamps) if (lamps := data.lamps) and frame.gain is None else frame

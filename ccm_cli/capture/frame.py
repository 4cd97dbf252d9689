"""A decoded picture: stored values, with what turns them into linear signal."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.lamp_shading import LampShading
from ccm_cli.errors import Notice
from ccm_cli.record import CameraSettings
from ccm_cli.transform.gain import Gain

Box = tuple[int, int, int, int]  # left, top, width, height


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """One sample's variance is `slope` × signal + `floor`, where 1 is saturation. Each is (3,), for R, G and B."""

    slope: Array
    floor: Array
    iso: float | None = None  # at which it holds

    def variance(self, signal: Array) -> Array:
        return self.slope * np.maximum(signal, 0) + self.floor

    def scaled(self, gains: Array | float) -> "NoiseProfile":
        """For the signal × `gains`. Raising the ISO amplifies both shot noise and read noise in this way."""
        return NoiseProfile(self.slope * gains, self.floor * np.square(gains))


@dataclass(frozen=True, eq=False)
class FactoryMatrix:
    """A calibration that comes with the file, or with LibRaw, for one light."""

    light_code: int  # as in EXIF: 17 is A, 21 is D65, and 0 is unknown
    color_matrix: Array  # (3, 3) from XYZ under that light to the frame's signal, on no fixed scale
    forward_matrix: Array | None  # (3, 3) from the white-balanced signal to XYZ under D50
    source: str  # DNG or LibRaw
    white: Array | None = None  # (3,) the light's XYZ, where the file describes it in place of a code


@dataclass(frozen=True)
class Area:
    """The samples that a DNG opcode works on, counted from the corner of the sensor's active area."""

    rows: range
    columns: range
    planes: range

    def within(self, origin: tuple[int, int], size: tuple[int, int]) -> tuple[Array, Array, tuple[slice, slice]]:
        """Those of its rows and columns that a frame at `origin` holds, and the slices that pick them from it."""
        lines, slices = [], []
        for wanted, start, length in zip((self.rows, self.columns), origin, size, strict=True):
            first = wanted.start + max(0, -((wanted.start - start) // wanted.step)) * wanted.step
            end = max(min(wanted.stop, start + length), first)
            lines.append(np.arange(first, end, wanted.step))
            slices.append(slice(first - start, end - start, wanted.step))
        return lines[0], lines[1], (slices[0], slices[1])


@dataclass(frozen=True, eq=False)
class GainMap:
    area: Area
    gains: Array  # (rows, columns, planes) float32: a coarse grid
    origin: tuple[float, float]  # of the grid, down and across, where the active area is 1 by 1
    spacing: tuple[float, float]  # likewise
    by_color: bool  # its planes are R, G and B, even for a mosaic, as it was made for the demosaiced picture


@dataclass(frozen=True, eq=False)
class Shading:
    """A file's own correction for its lens. Where maps overlap, their gains multiply."""

    maps: tuple[GainMap, ...]
    active_size: tuple[int, int]  # height and width
    origin: tuple[int, int]  # the row and column of the active area at which the frame starts


@dataclass(frozen=True, eq=False)
class Frame:
    """The signal is (`data` − `black`) × `gain` / `span`, so that 1 is saturation whatever the picture shows."""

    data: Array  # (h, w) mosaic or (h, w, 3), as stored
    pattern: Array | None  # the repeating tile of channels (0, 1, 2) of a mosaic
    black: Array  # float32, with as many axes as `data`: a repeating tile, or the full size after a dark frame
    black_level: float  # the lowest nominal black
    white_level: float
    encoding: str = "linear"  # raw, linear, srgb or profile: how the file held its values
    bounded: bool = True  # False for floats, where nothing clips at the white level
    gain: Gain | None = None
    lamps: LampShading | None = None  # where `gain` depends on the light, for `under`
    alpha: Array | None = None  # (h, w) float32 from 0 to 1
    orientation: int = 1  # EXIF
    pixel_aspect: float = 1.0
    settings: CameraSettings = field(default_factory=CameraSettings)
    as_shot_white: Array | None = None  # (3,) the camera's own idea of neutral
    factory: tuple[FactoryMatrix, ...] = ()
    noise: NoiseProfile | None = None  # as the file states it, or as the sensor data does
    noise_is_measured: bool = False
    crop: Box | None = None  # what the file asks to be shown, where that is not the whole frame. It is not applied
    corrected: bool = False  # written by `apply`
    sensor: str = ""  # the description of a bare mosaic
    shading: Shading | None = None  # the file's gain maps, which only `with_gain_map` applies
    # Where a file gives each channel a scale of its own, `data` is stretched about black to a common one. Both (3,).
    stretch: Array | None = None
    reach: Array | None = None  # the signal, before `gain`, at which each channel then saturates
    metadata: Any = None  # what the file says besides, for the formats layer to carry over into an output
    colors: Any = None  # what a picture says about its colors, likewise. None for camera data
    primaries: Array | None = None  # (3, 3) from a picture's signal to XYZ under D50, as its file says
    to_chart_shot: Array | None = None  # (3, 3) into the primaries of a model's chart shot, where those are others
    hdr_gain_map: bool = False  # the file has one, which is not applied
    notices: tuple[Notice, ...] = ()

    @property
    def size(self) -> tuple[int, int]:
        """Height and width."""
        return self.data.shape[0], self.data.shape[1]

    @property
    def span(self) -> float:
        return self.white_level - self.black_level

    @property
    def saturation(self) -> Array:
        """(3,): the stored value at which the file says that each channel saturates."""
        return np.full(3, self.white_level) if self.reach is None else self.black_level + self.reach * self.span

    @property
    def unapplied_gain_map(self) -> bool:
        """The file describes its lens shading, and nothing has corrected it."""
        return self.shading is not None and self.gain is None

    @property
    def is_monochrome(self) -> bool:
        return self.pattern is not None and self.pattern.size == 1

    def with_shading(self, lamps: LampShading) -> "Frame":
        """In place of any other correction. Until `under` is told better, the light is guessed."""
        if len(lamps.tables) == 1:
            return replace(self, gain=lamps.gain(lamps.whites[0], self.size, self.pattern), lamps=None)
        return replace(self, lamps=lamps).under(
            self._mean_color() if self.as_shot_white is None else self.as_shot_white
        )

    def under(self, white: Array) -> "Frame":
        """With the shading for the light to which the camera gives this response."""
        return replace(self, gain=self.lamps.gain(white, self.size, self.pattern)) if self.lamps else self

    def _mean_color(self) -> Array:
        rows = slice(None, None, self.size[0] // 300 * 6 + 1)  # such a stride meets each row of the pattern
        signal = np.nan_to_num(self.signal(rows), posinf=1, neginf=0)
        channels = np.arange(3) if self.pattern is None else self.tiled(self.pattern, rows)
        return np.array([signal.mean(where=channels == channel) for channel in range(3)])

    def as_chart_shot(self, rgb: Array) -> Array:
        """(..., 3) of its signal, as the chart shot would have held those colors."""
        return rgb if self.to_chart_shot is None else rgb @ self.to_chart_shot.T

    def by_channel(self, values: Array) -> Array:
        """Three values, one for each channel, laid out to broadcast against `data`."""
        return values if self.pattern is None else self.tiled(values[self.pattern])

    def signal(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        """A window in float32, with negative noise kept."""
        values = self.data[rows, columns].astype(np.float32) - self.tiled(self.black, rows, columns)
        if self.gain is not None:
            values *= self.gain.at(rows, columns)
        return values / np.float32(self.span)

    def tiled(self, tile: Array, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        """A repeating tile laid over a window. It may come back smaller, where that broadcasts."""
        if tile.shape[:2] == self.size:
            return tile[rows, columns]
        for axis, window in enumerate((rows, columns)):
            if tile.shape[axis] > 1:
                tile = tile.take(np.arange(*window.indices(self.size[axis])) % tile.shape[axis], axis=axis)
        return tile

    def with_levels(self, black_level: float | None = None, white_level: float | None = None) -> "Frame":
        frame = self
        if black_level is not None:
            if self.stretch is not None:  # about the file's black, which the user says is wrong
                rest = self.by_channel((1 - self.stretch).astype(np.float32))
                frame = replace(frame, data=self.data + (np.float32(black_level) - self.tiled(self.black)) * rest)
            frame = replace(frame, black=uniform_black(black_level, self.data), black_level=black_level)
        return frame if white_level is None else replace(frame, white_level=white_level, bounded=True)

    def box_around(self, points: Array, margin: float) -> Box:
        """The part of the frame that holds some points, (n, 2). Never empty."""
        size = np.array(self.size[::-1])
        low = np.clip(points.min(axis=0) - margin, 0, np.maximum(size - 12, 0)).astype(int)
        high = np.clip(points.max(axis=0) + margin, np.minimum(low + 12, size), size).astype(int)
        return int(low[0]), int(low[1]), int(high[0] - low[0]), int(high[1] - low[1])

    def cropped(self, box: Box) -> "Frame":
        left, top, width, height = box
        rows, columns = slice(top, top + height), slice(left, left + width)
        whole_size = self.black.shape[:2] == self.size
        data, shading = self.data[rows, columns], self.shading
        if shading is not None:
            shading = replace(shading, origin=(shading.origin[0] + top, shading.origin[1] + left))
        return replace(
            self,
            data=data,
            pattern=None if self.pattern is None else np.roll(self.pattern, (-top, -left), axis=(0, 1)),
            black=self.black[rows, columns] if whole_size else np.roll(self.black, (-top, -left), axis=(0, 1)),
            gain=None if self.gain is None else self.gain.cropped(rows, columns),
            lamps=None,
            alpha=None if self.alpha is None else self.alpha[rows, columns],
            crop=None if self.crop is None else crop_within(self.crop, (top, left), (data.shape[0], data.shape[1])),
            shading=shading,
        )

    def sites(self) -> list[tuple[int, slice, slice]]:
        """For a mosaic: each position of the pattern, as its channel and the slices that pick it."""
        assert self.pattern is not None
        down, across = self.pattern.shape
        return [(int(c), slice(y, None, down), slice(x, None, across)) for (y, x), c in np.ndenumerate(self.pattern)]

    @property
    def is_bayer(self) -> bool:
        if self.pattern is None or self.pattern.shape != (2, 2):
            return False
        return "".join("RGB"[channel] for channel in self.pattern.ravel()) in BAYER_PATTERNS

    @property
    def is_x_trans(self) -> bool:
        if self.pattern is None or self.pattern.shape != (6, 6):
            return False
        return any(np.array_equal(np.roll(self.pattern, shift, axis=(0, 1)), _X_TRANS) for shift in np.ndindex(6, 6))


_X_TRANS = np.array(
    [["RGB".index(letter) for letter in row] for row in ("GGRGGB", "GGBGGR", "BRGRBG", "GGBGGR", "GGRGGB", "RBGBRG")]
)
MONOCHROME_PATTERN = np.ones((1, 1), int)
BAYER_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")


def bayer_pattern(name: str) -> Array:
    return np.array(["RGB".index(letter) for letter in name]).reshape(2, 2)


def smallest_tile(tile: Array) -> Array:
    """The least part of a tile that repeats to make it."""
    for axis in (0, 1):
        length = tile.shape[axis]
        period = next(n for n in range(1, length + 1) if np.array_equal(np.roll(tile, n, axis), tile))
        tile = tile.take(range(period), axis)
    return tile


def crop_within(box: Box, origin: tuple[int, int], size: tuple[int, int]) -> Box | None:
    """A box as a frame that starts at row and column `origin` sees it. None if that is all of the frame, or none."""
    left, top = box[0] - origin[1], box[1] - origin[0]
    right, bottom = min(left + box[2], size[1]), min(top + box[3], size[0])
    left, top = max(left, 0), max(top, 0)
    if right <= left or bottom <= top or (bottom - top, right - left) == size:
        return None
    return left, top, right - left, bottom - top


def uniform_black(level: float, data: Array) -> Array:
    return np.full((1, 1, 3)[: data.ndim], level, dtype=np.float32)


def stored_view(upright: Array, orientation: int) -> Array:
    """A view of an upright picture in which its pixels lie as a file with this EXIF orientation stores them."""
    if orientation in (3, 4, 7, 8):
        upright = upright[::-1]
    if orientation in (2, 3, 6, 7):
        upright = upright[:, ::-1]
    return upright.swapaxes(0, 1) if orientation >= 5 else upright

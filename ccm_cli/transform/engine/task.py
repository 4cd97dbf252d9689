"""What the engine is asked to do, and what it reports."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ccm_cli.arrays import Array, release
from ccm_cli.transform.chain import Chain, apply_chain
from ccm_cli.transform.curves import ChannelCurves
from ccm_cli.transform.demosaic import TOE
from ccm_cli.transform.engine.denoise import SHRINK, Noise
from ccm_cli.transform.gain import Gain

ALIGNMENT = SHRINK  # a part of a picture must start at a multiple of this, down and across
LARGEST, NEARLY = 1e6, 0.9999  # the first keeps a polynomial of degree 4 finite
Encoding = ChannelCurves | Literal["srgb"] | None
# What becomes of clipped channels: the others are held to their level, or they are rebuilt, or they have been already.
Highlights = Literal["clip", "rebuild", "keep"]


@dataclass(frozen=True, eq=False)
class Source:
    """The chain's input is (`data` − `black`) × `gain` × `scale`, which should leave neutrals about equal."""

    data: Array  # uint16 or float32: (h, w, 3), or (h, w) with a Bayer `pattern`
    scale: Array  # (3,)
    pattern: Array | None = None
    black: Array | None = None  # a repeating tile, with as many axes as `data`
    gain: Gain | None = None
    clip: Array = field(default_factory=lambda: np.full(3, np.inf))  # the stored value at which a channel saturates
    toe: float = TOE  # for demosaicing
    highlights: Highlights = "clip"

    @property
    def size(self) -> tuple[int, int]:
        return self.data.shape[0], self.data.shape[1]

    @property
    def tops(self) -> Array:
        """(3,) the chain's input at which each channel clips, apart from `gain`."""
        black = 0.0 if self.black is None else float(self.black[:6, :6].min())
        return np.minimum((self.clip - black) * self.scale, LARGEST * self.scale)

    def read(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The chain's input where these cross, and each sample's fullness: 0 at black, and 1 if it clipped."""

        def tiled(tile: Array) -> Array:
            if len(tile) > len(rows):
                return tile.take(rows % len(tile), 0).astype(np.float32).take(columns % tile.shape[1], 1)
            lines = tile.astype(np.float32).take(columns % tile.shape[1], 1)
            return lines if len(tile) == 1 else lines.take(rows % len(tile), 0)

        scale, clip = (
            tiled(each[None, None] if self.pattern is None else each[self.pattern]) for each in (self.scale, self.clip)
        )
        stored = self.data[rows].take(columns, 1).astype(np.float32)
        if self.data.dtype.kind == "f":
            stored = np.nan_to_num(stored).clip(-LARGEST, LARGEST)
        black = np.float32(0) if self.black is None else tiled(self.black)
        light = stored - black
        full = np.minimum(light / np.maximum(clip - black, 1e-20), NEARLY)
        full[stored >= clip] = 1
        return (light if self.gain is None else light * self.gain.at(rows, columns)) * scale, full

    def noise_near_black(self) -> float:
        """About its standard deviation in the chain's input, from the darkest of a few hundred places."""
        (height, width), step = self.size, 6  # in the usual patterns, samples this far apart have one color
        if width <= 2 * step:
            return 0.0
        rows = np.linspace(0, height - 1, 15).astype(int)
        columns = np.linspace(0, width - 2 * step - 1, 64).astype(int)
        first, second, third = (self.read(rows, columns + at * step)[0].reshape(rows.size * 64, -1) for at in range(3))
        darkest = np.argsort((first + second + third).sum(axis=1), kind="stable")[: len(first) // 4]
        release(self.data)
        return float(np.median(np.abs(first - 2 * second + third)[darkest], axis=0).max() / 1.65)

    def shading(self) -> Array | None:
        """Green's gain, at a quarter of the size."""
        if self.gain is None:
            return None
        rows, columns = (np.arange(0, side, SHRINK) for side in self.size)
        columns = columns + (self.pattern is not None and self.pattern[0, 0] != 1)
        gain = self.gain.at(rows, np.minimum(columns, self.size[1] - 1))
        return np.ascontiguousarray(gain if gain.ndim == 2 else gain[..., 1], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Steps:
    """All that is done to the source, in this order."""

    noise: Noise | None = None  # to take out
    chain: Chain = ()
    neutral: Array = field(default_factory=lambda: np.ones(3))  # a highlight that is blown at level v becomes v × this
    encoding: Encoding = None
    to_xyz: Array | None = None  # (3, 3) from the chain's output. With it, colors leave the range as `extremes` has it

    def faint(self, source: Source) -> float:
        """For `luminance_lift`: well above the noise, once the chain has amplified that."""
        assert self.to_xyz is not None
        return float((self.to_xyz @ self.neutral)[1] * max(10 * source.noise_near_black(), 0.001))

    def tint_of_white(self, source: Source) -> Array:
        """(3,) what the chain's output lacks to be neutral, for the gray at which the first channel clips."""
        level = source.tops.min()
        return level * self.neutral - apply_chain(self.chain, np.full(3, level))


@dataclass(frozen=True)
class Counts:
    saturated: int = 0  # pixels with a clipped sample
    out_of_range: int = 0  # pixels that a 16-bit target could not hold
    not_finite: int = 0  # above 0 if any sample was NaN or infinite

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.saturated + other.saturated, self.out_of_range + other.out_of_range, self.not_finite + other.not_finite
        )

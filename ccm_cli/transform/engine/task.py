"""What the engine is asked to do, and what it reports."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.transform.chain import Chain
from ccm_cli.transform.curves import ChannelCurves
from ccm_cli.transform.demosaic import TOE
from ccm_cli.transform.engine.denoise import SHRINK, Noise

ALIGNMENT = SHRINK  # a part of a picture must start at a multiple of this, down and across
Encoding = ChannelCurves | Literal["srgb"] | None


@dataclass(frozen=True, eq=False)
class Source:
    """The chain's input is (`data` − `black`) × `gain` × `scale`, which should leave neutrals about equal."""

    data: Array  # uint16 or float32: (h, w, 3), or (h, w) with a Bayer `pattern`
    scale: Array  # (3,)
    pattern: Array | None = None
    black: Array | None = None  # a repeating tile, with as many axes as `data`
    gain: Array | None = None  # likewise
    clip: Array = field(default_factory=lambda: np.full(3, np.inf))  # the stored value at which a channel saturates
    toe: float = TOE  # for demosaicing

    @property
    def size(self) -> tuple[int, int]:
        return self.data.shape[0], self.data.shape[1]

    def shading(self) -> Array | None:
        """Green's gain, at a quarter of the size."""
        if self.gain is None:
            return None
        rows, columns = (np.arange(0, side, SHRINK) for side in self.size)
        columns = columns + (self.pattern is not None and self.pattern[0, 0] != 1)
        gain = self.gain[(rows % len(self.gain))[:, None], np.minimum(columns, self.size[1] - 1) % self.gain.shape[1]]
        return np.ascontiguousarray(gain if gain.ndim == 2 else gain[..., 1], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Steps:
    """All that is done to the source, in this order."""

    noise: Noise | None = None  # to take out
    chain: Chain = ()
    neutral: Array = field(default_factory=lambda: np.ones(3))  # a highlight that is blown at level v becomes v × this
    encoding: Encoding = None


@dataclass(frozen=True)
class Counts:
    saturated: int = 0  # pixels with a clipped sample
    out_of_range: int = 0  # pixels that a 16-bit target could not hold
    not_finite: int = 0  # above 0 if any sample was NaN or infinite

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.saturated + other.saturated, self.out_of_range + other.out_of_range, self.not_finite + other.not_finite
        )

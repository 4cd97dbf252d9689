"""A sensor's pixels as planes, one for each place in its color pattern, and those planes in blocks."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame

_BLOCKS, _SMALLEST_BLOCK = 48, 8  # across the longer side, and the samples on a side of one
SMALLEST_PLANE = 3 * _SMALLEST_BLOCK
MONOCHROME = "mono"


@dataclass(frozen=True)
class Mosaic:
    height: int
    width: int
    pattern: tuple[str, ...]  # its rows, as letters. A monochrome sensor's is one G

    @classmethod
    def of(cls, frame: Frame) -> "Mosaic":
        assert frame.pattern is not None
        return cls(*frame.size, tuple("".join("RGB"[channel] for channel in row) for row in frame.pattern))

    def __str__(self) -> str:
        return f"{self.width}×{self.height} {MONOCHROME if self.is_monochrome else '/'.join(self.pattern)}"

    @property
    def is_monochrome(self) -> bool:
        return self.pattern == ("G",)

    @property
    def period(self) -> tuple[int, int]:
        return len(self.pattern), len(self.pattern[0])

    @property
    def plane_size(self) -> tuple[int, int]:
        return self.height // self.period[0], self.width // self.period[1]

    @property
    def site_names(self) -> list[str]:
        """Each plane's channel. Gr is the green in red's rows."""
        if self.is_monochrome:
            return [MONOCHROME]
        green = ["Gr" if "R" in row else "Gb" for row in self.pattern] if self.period == (2, 2) else []
        return [green[y] if green and each == "G" else each for y, row in enumerate(self.pattern) for each in row]

    @property
    def channels(self) -> dict[str, Array]:
        """Which planes each channel has."""
        names = np.array(self.site_names)
        return {name: names == name for name in ("R", "Gr", "G", "Gb", "B", MONOCHROME) if name in names}

    def as_rgb(self, values: Array) -> Array:
        """(planes, ...) to (..., 3). A monochrome sensor's three are equal."""
        letters = np.array(list("".join(self.pattern)))
        picks = (letters == ("G" if self.is_monochrome else letter) for letter in "RGB")
        return np.stack([values[pick].mean(axis=0) for pick in picks], axis=-1)

    def planes(self, data: Array) -> list[Array]:
        """Views, which may differ in size by a row or a column."""
        return [data[y :: self.period[0], x :: self.period[1]] for y, x in np.ndindex(self.period)]

    def starts(self, axis: int) -> Array:
        """Where each block of a plane starts."""
        side = max(max(self.plane_size) / _BLOCKS, _SMALLEST_BLOCK)
        length = self.plane_size[axis]
        return np.linspace(0, length, max(int(length / side), 3), endpoint=False).astype(int)

    def centers(self, axis: int, offset: int = 0) -> Array:
        """Of the blocks of a plane that starts at this pixel, where the frame reaches from 0 to 1."""
        side, period = (self.height, self.width)[axis], self.period[axis]
        edges = np.append(self.starts(axis), len(range(offset, side, period)))
        return ((edges[1:] + edges[:-1] - 1) / 2 * period + offset + 0.5) / side

    @property
    def block_samples(self) -> float:
        return self.plane_size[0] * self.plane_size[1] / len(self.starts(0)) / len(self.starts(1))

    @property
    def block_rows(self) -> float:
        return self.plane_size[0] / len(self.starts(0))

    def block_means(self, plane: Array) -> Array:
        down, across = self.starts(0), self.starts(1)
        sums = np.add.reduceat(
            np.array([band.sum(axis=0, dtype=float) for band in np.split(plane, down[1:])]), across, 1
        )
        return sums / np.outer(np.diff(down, append=len(plane)), np.diff(across, append=plane.shape[1]))

    def spread(self, blocks: Array, shape: tuple[int, ...]) -> Array:
        """Each block's value at each of its samples."""
        rows, columns = (np.diff(self.starts(axis), append=shape[axis]) for axis in (0, 1))
        return blocks.astype(np.float32).repeat(rows, axis=0).repeat(columns, axis=1)


def middle(blocks: Array) -> Array:
    """The mean over the middle fifth of the last two axes."""
    down, across = (slice(2 * side // 5, side - 2 * side // 5) for side in blocks.shape[-2:])
    return blocks[..., down, across].mean(axis=(-2, -1))


def smoother(centers: Array, places: Array, reach: float) -> Array:
    """(places, centers): a parabola through the nearby values. Unlike a blur, it is right at a peak and an edge."""
    offsets = (centers - places[:, None]) / max(reach, 1.2 / len(centers))
    roots = np.exp(-(offsets**2) / 4)
    design = roots[..., None] * offsets[..., None] ** np.arange(3)
    return np.linalg.pinv(design)[:, 0] * roots

"""The parts of a picture to measure. Pixels' corners are at whole numbers, with 0, 0 at the top left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError


@dataclass(frozen=True, eq=False)
class Polygon:
    name: str
    points: Array  # (n, 2) x and y

    def pixels(self, size: tuple[int, int]) -> Array:
        """The flat indices of the pixels whose centers lie inside."""
        low = np.clip(np.floor(self.points.min(axis=0)), 0, size[::-1]).astype(int)
        high = np.clip(np.ceil(self.points.max(axis=0)), 0, size[::-1]).astype(int)
        # Along each row, a pixel is inside if an odd number of edges lie before it.
        crossings = np.zeros((high[1] - low[1], high[0] - low[0] + 1), dtype=np.uint8)
        centers = np.arange(low[1], high[1]) + 0.5
        for (x0, y0), (x1, y1) in zip(self.points, np.roll(self.points, 1, axis=0), strict=True):
            rows = np.flatnonzero((y0 <= centers) != (y1 <= centers))
            at = np.ceil(x0 + (centers[rows] - y0) * (x1 - x0) / ((y1 - y0) or 1) - 0.5) - low[0]
            crossings[rows, np.clip(at, 0, high[0] - low[0]).astype(int)] ^= 1
        rows, columns = np.nonzero(np.bitwise_xor.accumulate(crossings, axis=1)[:, :-1])
        return (rows + low[1]) * size[1] + columns + low[0]

    def is_cut(self, size: tuple[int, int]) -> bool:
        return bool((self.points < -0.5).any() or (self.points > np.array(size[::-1]) + 0.5).any())


@dataclass(frozen=True, eq=False)
class MaskPart:
    name: str
    indices: Array  # flat
    size: tuple[int, int]  # of the mask

    def pixels(self, size: tuple[int, int]) -> Array:
        if size != self.size:
            raise CcmError(
                f"the mask is {self.size[1]}×{self.size[0]}, and the picture as it is displayed is "
                f"{size[1]}×{size[0]}. "
                "Draw the mask on the corrected picture."
            )
        return self.indices

    def is_cut(self, size: tuple[int, int]) -> bool:
        return False


Region = Polygon | MaskPart
MOST_REGIONS = 20_000


def rows_of(regions: Sequence[Region], size: tuple[int, int]) -> range:
    """From the first row that any of them touches to the last."""
    rows = np.concatenate(
        [each.points[:, 1] if isinstance(each, Polygon) else each.pixels(size)[[0, -1]] // size[1] for each in regions]
    )
    return range(int(np.clip(rows.min(), 0, size[0] - 1)), int(np.clip(rows.max(), 0, size[0] - 1)) + 1)


def mask_parts(labels: Array, name_format: str = "{}") -> list[Region]:
    """Each nonzero value of an (h, w) array of whole numbers, in rising order."""
    indices = np.flatnonzero(labels)
    indices = indices[np.argsort(labels.ravel()[indices], kind="stable")]
    values, starts = np.unique(labels.ravel()[indices], return_index=True)
    if not 0 < len(values) <= MOST_REGIONS:
        raise CcmError(
            f"the mask has {len(values):,} nonzero values, and must have 1 to {MOST_REGIONS:,}. Each is a region."
        )
    size = labels.shape[0], labels.shape[1]
    parts = np.split(indices, starts[1:])
    return [MaskPart(name_format.format(value), part, size) for value, part in zip(values.tolist(), parts, strict=True)]

"""A gain for each sample of a picture. A smooth one is kept as a few lines, between which each row is interpolated."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array


@dataclass(frozen=True, eq=False)
class Gain:
    lines: Array  # float32: (k, width) for a mosaic, or else (k, width, 3)
    rows: Array  # (height, 3) float32: for each row, the numbers of two lines and the second one's share

    @classmethod
    def of_samples(cls, values: Array) -> "Gain":
        return cls(values, (np.arange(len(values))[:, None] * [1, 1, 0]).astype(np.float32))

    @classmethod
    def of_table(cls, table: Array, down: Array, across: Array, pattern: Array | None) -> "Gain":
        """`table` is (n, m, 3). `down` and `across` are where each row and each column lies in it."""
        (above, below, share), (left, right, part) = neighbors(down, len(table)), neighbors(across, table.shape[1])
        lines = table[:, left] + part[:, None] * (table[:, right] - table[:, left])
        period = 1 if pattern is None else len(pattern)
        if pattern is not None:  # each row of the table gives a line for each row of the pattern
            columns = np.arange(len(across))
            lines = lines[:, columns, pattern[:, columns % pattern.shape[1]]].reshape(-1, len(across))
        phase = np.arange(len(down)) % period
        rows = np.column_stack([above * period + phase, below * period + phase, share])
        return cls(np.ascontiguousarray(lines, np.float32), rows.astype(np.float32))

    def at(self, rows: slice | Array = slice(None), columns: slice | Array = slice(None)) -> Array:
        """Where these cross. It must not be written to."""
        first, second, share = self.rows[rows].T
        upper = self._lines_at(first, columns)
        if not share.any():
            return upper
        return upper + share.reshape(-1, *[1] * (upper.ndim - 1)) * (self._lines_at(second, columns) - upper)

    def _lines_at(self, numbers: Array, columns: slice | Array) -> Array:
        picked = numbers.astype(int)
        return self.lines[picked, columns] if isinstance(columns, slice) else self.lines[picked[:, None], columns]

    def cropped(self, rows: slice, columns: slice) -> "Gain":
        return Gain(self.lines[:, columns], self.rows[rows])


def neighbors(places: Array, count: int) -> tuple[Array, Array, Array]:
    """The entries on either side of each place, and the second one's share. The outermost go on."""
    places = np.clip(places, 0, count - 1)
    before = places.astype(int)
    return before, np.minimum(before + 1, count - 1), places - before

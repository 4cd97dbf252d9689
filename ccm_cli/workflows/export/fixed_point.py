"""A matrix as the integers that an image processor takes."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError


@dataclass(frozen=True)
class FixedPoint:
    whole_bits: int  # the sign among them
    fraction_bits: int

    @classmethod
    def parse(cls, value: object) -> "FixedPoint":
        found = re.fullmatch(r"s([1-9]\d?)\.(\d\d?)", str(value).strip().lower())
        if not found or int(found[1]) + int(found[2]) > 32:
            raise ValueError("like s4.7: the bits before the point, with the sign, and after it, 32 at most in all")
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"s{self.whole_bits}.{self.fraction_bits}"

    @property
    def one(self) -> int:
        return 1 << self.fraction_bits

    @property
    def bits(self) -> int:
        return self.whole_bits + self.fraction_bits

    def require_room(self, matrix: Array, holder: str) -> None:
        end = 2 ** (self.whole_bits - 1)
        if (beyond := matrix[(matrix < -end) | (matrix > end - 1 / self.one)]).size:
            raise CcmError(
                f"the matrix has an entry of {max(beyond, key=abs):.4f}, and {holder} holds {-end} to "
                f"{end - 1 / self.one:.10g}. Use more bits before the point, or a wider output space."
            )

    def rounded(self, matrix: Array, cost: Callable[[Array], float]) -> Array:
        """The best of the roundings that keep each row's sum. Rounding each entry by itself would tint gray."""
        self.require_room(matrix, str(self))
        rows = []
        for row in matrix * self.one:
            near = itertools.product(*(sorted({int(np.floor(each)), int(np.ceil(each))}) for each in row))
            rows.append([each for each in near if sum(each) == round(row.sum())])
        return min(map(np.array, itertools.product(*rows)), key=lambda each: cost(each / self.one))

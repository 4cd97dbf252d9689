"""The chromaticity table stage: the general exposure-invariant map."""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.transform.stage import own_arrays, require, require_shape

MAX_DIVISIONS = 255


def node_chromaticities(divisions: int) -> Array:
    """(m, 3) rgb chromaticities of the nodes in stored order: r slowest, then b."""
    r, b = _node_indices(divisions)
    return np.column_stack([r, divisions - r - b, b]) / divisions


@functools.cache
def _node_indices(divisions: int) -> tuple[Array, Array]:
    steps = np.arange(divisions + 1)
    r, b = np.nonzero(steps[:, None] + steps <= divisions)
    return r, b


@dataclass(frozen=True, eq=False)
class ChromaticityTable:
    """`matrix` · color + (R + G + B) · a table of (r, b), with negative channels read as 0 in the second term.

    The nodes cut the chromaticity triangle into equal small triangles, and the table is linear within each.
    """

    kind: ClassVar[str] = "chromaticity_table"
    matrix: Array  # (3, 3)
    nodes: Array  # (m, 3), in the order of `node_chromaticities`

    def __post_init__(self) -> None:
        own_arrays(self)
        require_shape("matrix", self.matrix, (3, 3))
        require(np.ndim(self.nodes) == 2, "'nodes' must be a list of triples")
        require(1 <= self.divisions <= MAX_DIVISIONS, f"a table has 1 to {MAX_DIVISIONS} divisions")
        require_shape("nodes", self.nodes, ((self.divisions + 1) * (self.divisions + 2) // 2, 3))

    @property
    def divisions(self) -> int:
        return (math.isqrt(8 * len(self.nodes) + 1) - 3) // 2

    @property
    def exposure_invariant(self) -> bool:
        return True

    def square(self) -> Array:
        """The nodes as [r, b, 3], padded with zeros that interpolation gives no weight."""
        table = np.zeros((self.divisions + 2, self.divisions + 2, 3))
        table[_node_indices(self.divisions)] = self.nodes
        return table

    def apply(self, colors: Array) -> Array:
        positive = np.fmax(colors, 0)
        total = positive.sum(axis=1, keepdims=True)
        position = np.fmax(positive[:, ::2] / np.maximum(total, 1e-300), 0) * self.divisions
        cell = position.astype(np.intp)
        (r, b), (u, v) = cell.T, (position - cell).T[..., None]
        table = self.square()
        far = np.maximum(u + v - 1, 0)
        value = (
            np.maximum(1 - u - v, 0) * table[r, b]
            + (u - far) * table[r + 1, b]
            + (v - far) * table[r, b + 1]
            + far * table[r + 1, b + 1]
        )
        return colors @ self.matrix.T + total * value

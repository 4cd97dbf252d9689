"""A chain as the kernel reads it: for each stage a code, a length and its parameters, all in float32."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.transform.chain import Chain, simplified
from ccm_cli.transform.chromaticity import ChromaticityTable
from ccm_cli.transform.curves import ChannelCurves
from ccm_cli.transform.engine import job
from ccm_cli.transform.lattice import Lattice
from ccm_cli.transform.matrix import Matrix
from ccm_cli.transform.polynomial import Polynomial, RootPolynomial
from ccm_cli.transform.sectors import HueSectors, hue_vectors
from ccm_cli.transform.stage import Stage


def _affine(matrix: Array, offset: Array | float = 0.0) -> Array:
    return np.column_stack([matrix, np.broadcast_to(offset, 3)])


def _linear_part(stage: Polynomial | RootPolynomial) -> Array:
    degrees = stage.exponents.sum(axis=1)
    matrix = stage.coefficients[:, degrees == 1] @ stage.exponents[degrees == 1]
    return _affine(matrix, stage.coefficients[:, degrees == 0].sum(axis=1))


def _terms(stage: Polynomial | RootPolynomial, chosen: Array) -> list[Any]:
    exponents = stage.exponents[chosen]
    planes = np.where(exponents > 0, 3 * exponents + np.arange(3), 0)
    return [exponents.max(initial=0), len(exponents), np.hstack([planes, stage.coefficients[:, chosen].T])]


def _polynomial(stage: Polynomial) -> list[Any]:
    return [_linear_part(stage), *_terms(stage, stage.exponents.sum(axis=1) > 1)]


def _root_polynomial(stage: RootPolynomial) -> list[Any]:
    degrees, matrix = stage.exponents.sum(axis=1), _affine(stage.matrix)
    terms = [part for degree in range(3, int(degrees.max()) + 1) for part in _terms(stage, degrees == degree)]
    second, weights = stage.exponents[degrees == 2], stage.coefficients[:, degrees == 2]
    linear = _linear_part(stage) + _affine(weights @ (second == 2)) - matrix  # the root of a square is linear
    pairs = weights @ ((second == 0) & (second.max(axis=1, initial=0, keepdims=True) == 1))
    return [matrix, linear, stage.floor, stage.limit, degrees.max(), pairs, *terms]


def _hue_sectors(stage: HueSectors) -> list[Any]:
    x, y = hue_vectors(stage.boundaries)[:, :2].T
    rise = y / (np.abs(x) + np.abs(y))
    starts = np.where(x < 0, 2 - rise, np.where(y < 0, 4 + rise, rise))
    # Neighboring matrices meet, so each step is its value at right angles to the boundary, times the distance from it.
    steps = np.einsum("kij,kj->ki", stage.steps(), hue_vectors(stage.boundaries + 90))
    rows = np.pad(np.column_stack([starts, -y, x, steps]), ((0, -len(starts) % 3), (0, 0)))
    return [_affine(stage.matrices[-1]), len(rows), rows]


def _lattice(stage: Lattice) -> list[Any]:
    size = len(stage.nodes)
    return [size, (size - 1) ** stage.spacing / stage.upper, stage.spacing, stage.nodes]


def _curves(stage: ChannelCurves) -> list[Any]:
    size = stage.nodes.shape[1]
    return [size, (size - 1) ** 2 / stage.upper, stage.nodes]


def _chromaticity_table(stage: ChromaticityTable) -> list[Any]:
    """For each square's two triangles, what a unit of R, of G and of B becomes. One more is there for rounding."""
    table, count = stage.square(), stage.divisions
    first, below, beside, last = table[:-1, :-1], table[1:, :-1], table[:-1, 1:], table[1:, 1:]
    down, across = np.stack([below - first, last - beside], 2), np.stack([beside - first, last - below], 2)
    rows, columns = np.indices(first.shape[:2])[..., None, None]
    green = below[:, :, None] - (rows + 1) * down - columns * across
    matrices = np.stack([green + count * down, green, green + count * across], axis=3) + stage.matrix.T
    return [_affine(stage.matrix), count, matrices, np.zeros(10)]


_ENCODERS: dict[type, tuple[int, Callable[[Any], list[Any]]]] = {
    Matrix: (job.MATRIX, lambda stage: [_affine(stage.matrix, stage.offset)]),
    Polynomial: (job.POLYNOMIAL, _polynomial),
    RootPolynomial: (job.ROOT_POLYNOMIAL, _root_polynomial),
    HueSectors: (job.HUE_SECTORS, _hue_sectors),
    ChannelCurves: (job.CURVES, _curves),
    Lattice: (job.LATTICE, _lattice),
    ChromaticityTable: (job.CHROMATICITY_TABLE, _chromaticity_table),
}


_PRECISE = {job.POLYNOMIAL: job.PRECISE_POLYNOMIAL, job.ROOT_POLYNOMIAL: job.PRECISE_ROOT_POLYNOMIAL}
_MOST_GAIN = 60  # past this, the rounding of float32 would reach a 16-bit code


def _with_matrices_in_tables(chain: Chain) -> Chain:
    """A table takes in the matrix after it, and one before it that only scales. Each spares a pass."""
    stages: list[Stage] = []
    for stage in chain:
        match stages[-1:], stage:
            case [ChromaticityTable() as table], Matrix() if not np.any(stage.offset):
                stages[-1] = ChromaticityTable(stage.matrix @ table.matrix, table.nodes @ stage.matrix.T)
            case [Matrix() as before], ChromaticityTable() if _only_scales(before, scale := before.matrix[0, 0]):
                stages[-1] = ChromaticityTable(scale * stage.matrix, scale * stage.nodes)
            case _:
                stages.append(stage)
    return tuple(stages)


def _only_scales(stage: Matrix, scale: float) -> bool:
    return bool(np.abs(_affine(stage.matrix - scale * np.eye(3), stage.offset)).max() < 1e-9 * scale)


def program_of(chain: Chain) -> Array:
    parts: list[Any] = []
    for stage in _with_matrices_in_tables(simplified(chain)):
        if isinstance(stage, Matrix) and _only_scales(stage, 1):
            continue
        code, encode = _ENCODERS[type(stage)]
        parameters = np.concatenate([np.ravel(part) for part in encode(stage)])
        if isinstance(stage, Polynomial | RootPolynomial) and np.abs(stage.coefficients).sum(axis=1).max() > _MOST_GAIN:
            code, parameters = _PRECISE[code], parameters.view(np.float32)
        # An even length keeps every later float64 aligned.
        parameters = np.pad(parameters.astype(np.float32), (0, len(parameters) % 2))
        parts += [np.array([code, len(parameters)], np.float32), parameters]
    return np.concatenate([*parts, np.array([job.END], np.float32)])

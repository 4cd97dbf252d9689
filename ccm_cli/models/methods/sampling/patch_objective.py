"""The mean ΔE76 or ΔE00 on patches, for many thousands of matrices at once."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import compress, xyz_to_lab
from ccm_cli.colorimetry.differences import lab_residual, local_metric
from ccm_cli.models.training import Training

# All candidates are ranked in float32, ΔE00 by its local quadratic form. This many then get the true metric.
_SHORTLIST = {"de76": 8, "de00": 128}
_BLOCK_VALUES = 250_000  # stays in the cache
_LAB_FROM_COMPRESSED = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]], dtype=float)


@dataclass(frozen=True, eq=False)
class PatchObjective:
    metric: str
    rgb: Array  # (n, 3)
    data: Training
    lab: Array  # (n, 3)
    compressed: Array  # (3, n) the reference's cube roots
    factor: Array  # (3, 3, n) upper triangular: ΔE ≈ |factor · error in the cube roots|

    @classmethod
    def of(cls, metric: str, rgb: Array, data: Training) -> "PatchObjective":
        compressed = compress(data.xyz / data.whites)
        if metric == "de76":
            forms = np.tile(_LAB_FROM_COMPRESSED.T @ _LAB_FROM_COMPRESSED, (len(rgb), 1, 1))
        else:
            slope = 3 * np.maximum(compressed, 6 / 29) ** 2 * data.whites
            forms = local_metric(metric, data.xyz, data.whites) * slope[:, :, None] * slope[:, None, :]
        factor = np.ascontiguousarray(np.linalg.cholesky(forms).transpose(2, 1, 0), dtype=np.float32)
        return cls(metric, rgb, data, xyz_to_lab(data.xyz, data.whites), compressed.T, factor)

    def costs(self, matrices: Array) -> Array:
        """(c,): the true mean error of each of (c, 3, 3) matrices."""
        batch = max(1, _BLOCK_VALUES // (4 * len(self.rgb)))
        means = []
        for start in range(0, len(matrices), batch):
            lab = xyz_to_lab(self.rgb @ matrices[start : start + batch].swapaxes(1, 2), self.data.whites)
            means.append(np.linalg.norm(lab_residual(self.metric, lab, self.lab), axis=-1) @ self.data.weight)
        return np.concatenate(means) / len(self.rgb)

    def search(self, candidates: Array, rows: list[Array] | None) -> Array:
        """The best candidate. If they are all the combinations of `rows`, each cube root is taken once per row."""
        rough = self._rank_each(candidates) if rows is None else self._rank_combinations(rows)
        shortlist = candidates[np.union1d(np.argsort(rough, kind="stable")[: _SHORTLIST[self.metric]], [0])]
        return shortlist[np.argmin(self.costs(shortlist))]

    def _misses(self, rows: Array, channel: int, patches: slice) -> Array:
        ratio = (rows @ self.rgb[patches].T / self.data.whites[patches, channel]).astype(np.float32)
        return compress(ratio) - self.compressed[channel, patches].astype(np.float32)

    def _rank_combinations(self, rows: list[Array]) -> Array:
        totals = np.zeros([len(candidates) for candidates in rows])
        block = max(64, _BLOCK_VALUES // totals[0].size)
        for start in range(0, len(self.rgb), block):
            patches = slice(start, start + block)
            x, y, z = (self._misses(rows[channel], channel, patches) for channel in range(3))
            f, weight = self.factor[..., patches], self.data.weight[patches].astype(np.float32)
            shared = f[0, 1] * y[:, None] + f[0, 2] * z
            rest = (f[1, 1] * y[:, None] + f[1, 2] * z) ** 2 + (f[2, 2] * z) ** 2
            work = np.empty_like(shared)
            for index, own in enumerate(f[0, 0] * x):
                np.square(np.add(shared, own, out=work), out=work)
                totals[index] += np.sqrt(np.add(work, rest, out=work), out=work) @ weight
        return totals.ravel()

    def _rank_each(self, candidates: Array) -> Array:
        batch = max(1, _BLOCK_VALUES // (4 * len(self.rgb)))
        f, totals = self.factor, []
        for start in range(0, len(candidates), batch):
            x, y, z = (self._misses(candidates[start : start + batch, c], c, slice(None)) for c in range(3))
            squared = (f[0, 0] * x + f[0, 1] * y + f[0, 2] * z) ** 2 + (f[1, 1] * y + f[1, 2] * z) ** 2
            totals.append(np.sqrt(squared + (f[2, 2] * z) ** 2) @ self.data.weight)
        return np.concatenate(totals)

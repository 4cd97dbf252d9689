"""The search for hue region boundaries (Section 3.A of the hue-plane paper)."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import xyz_to_luv
from ccm_cli.colorimetry.differences import local_metric
from ccm_cli.models.methods.hue_planes.hue_basis import region_bases, widths
from ccm_cli.models.training import Training
from ccm_cli.transform.sectors import hue_degrees, hue_plane_coordinates, wrap_degrees

_MOST_STARTS = 48
_FIRST_STEP, _LAST_STEP = 8.0, 0.1
_BATCH_VALUES = 400_000  # candidates × patches held at once


@dataclass(frozen=True, eq=False)
class BoundarySearch:
    """Scores many sets of boundaries, (c, K) in rising degrees, at once."""

    data: Training
    hues: Array  # (n,)
    sorted_hues: Array  # (n,)
    inputs: Array  # (n, 3) x, y and the mean channel
    running: Array  # (n + 1, 3, 6) running sums, in hue order, of inputs × (inputs, target)
    luv: Array
    loss: str
    preserve_white: bool
    min_patches: int
    min_angle: float

    @classmethod
    def on(
        cls, data: Training, loss: str, preserve_white: bool, min_patches: int, min_angle: float
    ) -> "BoundarySearch":
        colors = data.balanced
        hues = hue_degrees(colors)
        order = np.argsort(hues, kind="stable")
        inputs = np.column_stack([hue_plane_coordinates(colors), colors.mean(axis=1)])
        target = data.xyz - inputs[:, 2:] * data.white_xyz
        weight = data.weight
        if loss != "xyz":  # one weight per patch stands in for the loss; the final fit uses the loss itself
            weight = weight * np.trace(local_metric(loss, data.xyz, data.whites), axis1=1, axis2=2)
        products = (weight[:, None] * inputs)[:, :, None] * np.hstack([inputs, target])[:, None, :]
        running = np.concatenate([np.zeros((1, 3, 6)), np.cumsum(products[order], axis=0)])
        luv = xyz_to_luv(data.xyz, data.whites)
        return cls(data, hues, hues[order], inputs, running, luv, loss, preserve_white, min_patches, min_angle)

    def starts(self, regions: int) -> Array:
        """Rotations of the equal-count partition that keep the limits; failing those, other partitions that do."""
        n = len(self.hues)
        equal_angles = np.arange(0.5, 360 / regions, 1.0)[:, None] + np.arange(regions) * 360 / regions
        if regions == 2:
            return equal_angles[self.allowed(equal_angles)]
        turns = np.concatenate([self.sorted_hues[-1:] - 360, self.sorted_hues, self.sorted_hues + 360])
        gaps = (turns[:-1] + turns[1:]) / 2
        firsts = np.unique(np.linspace(0, -(-n // regions), _MOST_STARTS, endpoint=False).astype(int))
        equal_counts = gaps[firsts[:, None] + np.arange(regions) * n // regions]
        if (allowed := self.allowed(equal_counts)).any():
            return equal_counts[allowed]
        others = np.vstack([equal_angles, *(self._widened(gaps[first:][: n + 1], regions) for first in firsts)])
        return others[self.allowed(others)]

    def _widened(self, gaps: Array, regions: int) -> Array:
        """One turn of gaps, shared out by count, but with no region under the least angle. Grays crowd into one hue."""
        chosen, last = [0], len(gaps) - 1
        for remaining in range(regions, 1, -1):
            by_count = chosen[-1] + (last - chosen[-1]) // remaining
            chosen.append(min(max(by_count, int(np.searchsorted(gaps, gaps[chosen[-1]] + self.min_angle))), last))
        return gaps[chosen]

    def descend(self, starts: Array) -> Array:
        """Downhill from the best start, a boundary at a time. The limits and the kinks defeat true gradients."""
        costs = self.costs(starts)
        best, cost = starts[np.argmin(costs)], costs.min()
        regions = len(best)
        moves = np.ones((1, 2)) if regions == 2 else np.vstack([np.eye(regions), np.ones(regions)])
        moves = np.vstack([moves, -moves])
        step = _FIRST_STEP
        while step > _LAST_STEP:
            trials = best + step * moves
            trials = trials[self.allowed(trials)]
            costs = self.costs(trials) if len(trials) else np.array([np.inf])
            if costs.min() < cost - 1e-6:
                best, cost = trials[np.argmin(costs)], costs.min()
            else:
                step /= 2
        return best

    def _ranks(self, boundaries: Array) -> Array:
        """(c, K + 1): how many patches lie before each boundary, counted on through whole turns."""
        closed = np.concatenate([boundaries, boundaries[:, :1] + 360], axis=1)
        turns, angles = np.divmod(closed, 360)
        return np.searchsorted(self.sorted_hues, angles) + turns.astype(int) * len(self.hues)

    def allowed(self, boundaries: Array) -> Array:
        width = widths(boundaries)
        good = (width >= self.min_angle - 1e-9) & (np.diff(self._ranks(boundaries)) >= self.min_patches)
        if boundaries.shape[1] > 2:  # the two edges of a half plane do not span it
            good &= np.abs(width - 180) > 0.5
        return np.asarray(good.all(axis=1))

    def costs(self, boundaries: Array) -> Array:
        batch = max(1, _BATCH_VALUES // len(self.hues))
        return np.concatenate([self._costs(boundaries[i : i + batch]) for i in range(0, len(boundaries), batch)])

    def _costs(self, boundaries: Array) -> Array:
        """The mean training error of each candidate's least-squares fit."""
        turns, rank = np.divmod(self._ranks(boundaries), len(self.hues))
        sums = np.diff(self.running[rank] + turns[..., None, None] * self.running[-1], axis=1)
        in_plane = region_bases(boundaries)
        bases = np.zeros((*boundaries.shape, in_plane.shape[2] + (not self.preserve_white), 3))
        bases[..., : in_plane.shape[2], :2] = in_plane
        if not self.preserve_white:
            bases[..., -1, 2] = 1
        transposed = bases.swapaxes(-1, -2)
        normal = (bases @ sums[..., :3] @ transposed).sum(axis=1)
        normal += 1e-13 * normal.max() * np.eye(normal.shape[-1])
        images = np.linalg.solve(normal, (bases @ sums[..., 3:]).sum(axis=1))
        matrices = transposed @ images[:, None]

        past_first = wrap_degrees(self.hues - boundaries[:, :1])
        region = (past_first[:, None, :] >= (boundaries - boundaries[:, :1])[:, 1:, None]).sum(axis=1)
        own = matrices[np.arange(len(boundaries))[:, None], region]
        xyz = np.einsum("ni,cnij->cnj", self.inputs, own) + self.inputs[:, 2:] * self.data.white_xyz
        if self.loss in ("xyz", "deuv"):
            return np.linalg.norm(xyz_to_luv(xyz, self.data.whites) - self.luv, axis=-1) @ self.data.weight
        return self.data.errors(self.loss, xyz) @ self.data.weight

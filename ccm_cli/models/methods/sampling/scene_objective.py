"""S-CIELAB and CID on multispectral scenes, for many matrices at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import cid, datasets
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.scielab import FROM_OPPONENT, TO_OPPONENT, blur, blur_plane
from ccm_cli.colorimetry.spaces import adaptation
from ccm_cli.colorimetry.spectra import Scene, Spectra, tristimulus_weights
from ccm_cli.models.training import Training

_SCIELAB_SAMPLES_PER_DEGREE = 23
# All candidates are ranked on this many pixels of each scene. The shortlist then gets the true measure.
_SAMPLED_PIXELS = 600
_SHORTLIST = 8


@dataclass(frozen=True, eq=False)
class _Rendered:
    planes: Array  # (h, w, 9): each camera plane through each opponent filter, since the blur is linear
    lab: Array  # (h, w, 3) the blurred truth
    appearance: cid.Appearance | None


@dataclass(frozen=True, eq=False)
class SceneObjective:
    objective: str
    scenes: tuple[_Rendered, ...]
    white: Array
    table: Array | None
    sampled_planes: Array  # (scenes, pixels, 9)
    sampled_lab: Array  # (scenes, pixels, 3)

    @classmethod
    def render(
        cls,
        objective: str,
        scenes: tuple[Scene, ...],
        camera: Spectra,
        light: Spectra | None,
        table: Array | None,
        data: Training,
        start: Array,
    ) -> "SceneObjective":
        """Shoot the scenes with the camera, exposed as the table is. `start` takes RGB / its white's peak."""
        light = light or (None if data.pooled else datasets.illuminant(data.illuminant)) or datasets.illuminant("D65")
        assert light is not None
        to_xyz = tristimulus_weights(datasets.observer().on(), light.bands()[0])
        to_rgb = camera.on(hold_ends=False) * light.bands()
        if data.pooled:
            to_rgb /= start[1] @ to_rgb.sum(axis=1)
        else:
            to_rgb *= (data.white_rgb / data.white_rgb.max() / to_rgb.sum(axis=1))[:, None]
            to_xyz = adaptation(to_xyz.sum(axis=1), data.white_xyz) @ to_xyz
        white = to_xyz.sum(axis=1)
        density = cid.SAMPLES_PER_DEGREE if objective == "cid" else _SCIELAB_SAMPLES_PER_DEGREE

        rendered, random = [], np.random.default_rng(0)
        sampled_planes, sampled_lab = [], []
        for scene in scenes:
            rgb = scene.reflectance @ to_rgb.T
            planes = np.stack([blur_plane(rgb[..., c], k, density) for k in range(3) for c in range(3)], axis=-1)
            lab = xyz_to_lab(blur(scene.reflectance @ to_xyz.T, density), white)
            rendered.append(_Rendered(planes, lab, cid.appearance(lab, table) if objective == "cid" else None))
            # One pixel from each of equal stretches of the image covers it more evenly than a free draw.
            picks = ((np.arange(_SAMPLED_PIXELS) + random.random(_SAMPLED_PIXELS)) / _SAMPLED_PIXELS) * lab[..., 0].size
            sampled_planes.append(planes.reshape(-1, 9)[picks.astype(int)])
            sampled_lab.append(lab.reshape(-1, 3)[picks.astype(int)])
        return cls(objective, tuple(rendered), white, table, np.array(sampled_planes), np.array(sampled_lab))

    def _lab(self, planes: Array, matrix: Array) -> Array:
        to_blurred_xyz = ((TO_OPPONENT @ matrix)[:, :, None] * FROM_OPPONENT.T[:, None, :]).reshape(9, 3)
        return xyz_to_lab(planes @ to_blurred_xyz, self.white)

    def costs(self, matrix: Array) -> Array:
        """(scenes,): the true measure of one matrix."""
        values = []
        for scene in self.scenes:
            lab = self._lab(scene.planes, matrix)
            if scene.appearance is None:
                values.append(np.linalg.norm(lab - scene.lab, axis=-1).mean())
            else:
                values.append(cid.difference(scene.appearance, cid.appearance(lab, self.table)))
        return np.array(values)

    def rough_costs(self, matrices: Array) -> Array:
        """(c, scenes), on the sampled pixels. CID is without its two structure terms, which a matrix hardly moves."""
        labs = (self._lab(self.sampled_planes, matrix) for matrix in matrices)
        if self.objective == "scielab":
            return np.array([np.linalg.norm(lab - self.sampled_lab, axis=-1).mean(axis=1) for lab in labs])
        truth = cid.lab2000hl(self.sampled_lab, self.table)
        return np.array([cid.pointwise_difference(truth, cid.lab2000hl(lab, self.table)) for lab in labs])

    def search(self, candidates: Array) -> tuple[Array, dict[str, Any]]:
        """The best candidate, and the measure for least squares (the first), for it, and with each scene left out."""
        rough = self.rough_costs(candidates)
        true: dict[int, Array] = {}

        def best_on(scenes: Array) -> int:
            shortlist = [0, *np.argsort(rough[:, scenes].sum(axis=1), kind="stable")[:_SHORTLIST].tolist()]
            true.update({index: self.costs(candidates[index]) for index in shortlist if index not in true})
            return min(shortlist, key=lambda index: true[index][scenes].sum())

        every = np.arange(len(self.scenes))
        best = best_on(every)
        winners = [best_on(np.delete(every, scene)) for scene in every] if len(every) > 1 else []
        held_out = float(np.mean([true[winner][scene] for scene, winner in enumerate(winners)])) if winners else None
        summary = {"least_squares": float(true[0].mean()), "training": float(true[best].mean()), "held_out": held_out}
        return candidates[best], summary

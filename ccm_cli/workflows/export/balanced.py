"""A model as every export sees it: from white-balanced camera RGB, with its white at (1, 1, 1)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import adaptation
from ccm_cli.colorimetry.spectra import tristimulus_weights
from ccm_cli.colorimetry.statistics import Stats, summarize
from ccm_cli.models.conditions import Conditions, Resolved
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.model import FittedModel
from ccm_cli.transform.chain import Chain, apply_chain, as_matrix, jacobians
from ccm_cli.transform.matrix import Matrix, gains

Reading = Callable[[Array], Array]  # from balanced RGB to XYZ under the model's white, as a file's reader would go
# Every text export has this line, by which it is known again.
INPUT_NOTE = "Input: linear camera RGB, white-balanced by"


@dataclass(frozen=True, eq=False)
class Balanced:
    model: FittedModel
    conditions: Conditions = field(default_factory=Conditions)
    lamp: Lamp | None = None  # for the formats that record it

    @property
    def known_lamp(self) -> Lamp:
        assert self.lamp is not None
        return self.lamp

    @functools.cached_property
    def resolved(self) -> Resolved:
        return self.model.resolve(self.conditions)

    @property
    def gains(self) -> Array:
        """What camera RGB is multiplied by to balance it, with green at 1."""
        return self.resolved.white[1] / self.resolved.white

    @property
    def title(self) -> str:
        return " ".join(filter(None, [self.model.capture.camera, f"ccm {self.model.spec}"]))

    def notes(self, output: str) -> list[str]:
        multipliers = ", ".join(f"{gain:.4f}" for gain in self.gains)
        return [
            self.title,
            f"{INPUT_NOTE} {multipliers}, with white at 1.",
            f"Output: {output}.",
        ]

    def chain_into(self, from_xyz: Array) -> Chain:
        return (gains(self.model.white_rgb), *self.resolved.stages, Matrix(from_xyz))

    def matrix_into(self, from_xyz: Array) -> Matrix | None:
        return as_matrix(self.chain_into(from_xyz))

    def xyz(self, balanced: Array) -> Array:
        return apply_chain(self.chain_into(np.eye(3)), balanced)

    @functools.cached_property
    def probes(self) -> Array:
        """About what this camera gives for 289 real surfaces, in full light and in a quarter of it."""
        daylight = datasets.illuminant("D50")
        assert daylight is not None
        # Any fixed weights serve. These keep every export of a model the same in every release.
        weights = tristimulus_weights(datasets.observer().on(), daylight.on()[0])
        xyz = datasets.training_surfaces() @ (adaptation(weights.sum(axis=1), self.model.white_xyz) @ weights).T
        slope = jacobians(self.chain_into(np.eye(3)), np.full((1, 3), 0.3), np.full(3, 0.02))[0]
        inverse = np.linalg.pinv(slope)
        colors = np.clip(xyz @ inverse.T / (inverse @ self.model.white_xyz), 0.002, 1)
        return np.concatenate([colors, colors / 4])

    def error(self, reading: Reading, exact: Reading | None = None) -> Stats:
        """Of an export, against the model unless another is given."""
        return summarize(delta_e("de00", reading(self.probes), (exact or self.xyz)(self.probes), self.model.white_xyz))


def by_matrix(matrix: Array) -> Reading:
    return lambda balanced: balanced @ matrix.T

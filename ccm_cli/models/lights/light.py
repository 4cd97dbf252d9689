"""What a model knows of lights: the two things that it can be asked, and its answer."""

from dataclasses import dataclass
from typing import Protocol

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.temperature import cct_and_duv
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.transform.chain import Chain

SAME_LIGHT = 0.03  # whites within this `white_distance` are taken as one light


@dataclass(frozen=True)
class LightSeen:
    """A picture's light, as far as a model can tell."""

    cct: float | None  # the correlated color temperature, in kelvin
    duv: float | None
    known: bool  # whether it lies among the lights that the model covers

    @classmethod
    def of(cls, white_xyz: Array | None, known: bool) -> "LightSeen":
        if white_xyz is None:
            return cls(None, None, known)
        cct, duv = cct_and_duv(white_xyz)
        return cls(round(cct, 1), round(duv, 5) + 0.0, known)

    def __str__(self) -> str:
        return "unknown" if self.cct is None else f"{self.cct:.0f} K, Duv {self.duv:+.4f}"


class Lights(Protocol):
    @property
    def obstacle(self) -> str:
        """Why the model cannot adapt to another light. Empty if it can."""

    @property
    def whites_are_estimates(self) -> bool:
        """Whether `white_under` rests on a guess at the chart's lamp."""

    def white_under(self, lamp: Lamp) -> Array | None:
        """(3,) the camera's response to white under a lamp that has a spectrum, if that can be told."""

    def level_under(self, white: Array, lamp: Lamp | None) -> float | None:
        """How bright a light of this white was in the chart shots, where the model's own is 1. None if not known."""

    def for_light(self, white: Array, lamp: Lamp | None) -> tuple[Chain, LightSeen]:
        """The stages for a light of this white, from RGB that has been rebalanced to the model's own white."""

"""A fitted model: its stages, and all that is needed to use them rightly."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import NoiseProfile
from ccm_cli.charts.chart import Chart
from ccm_cli.colorimetry.statistics import Stats
from ccm_cli.colorimetry.subjects import Subject
from ccm_cli.colorimetry.white import white_distance
from ccm_cli.errors import CcmError, spelled
from ccm_cli.models.conditions import Conditions, Resolved
from ccm_cli.models.details import Details
from ccm_cli.models.expected import Expected
from ccm_cli.models.lights.chart_lights import ChartLights
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.lights.light import SAME_LIGHT, Lights, LightSeen
from ccm_cli.models.noise_tuning import NoiseTuning
from ccm_cli.models.shot import ShotFaults
from ccm_cli.patches import MOST_OVER_FULL_SCALE
from ccm_cli.record import BUILT_IN_SURFACES, CaptureRecord
from ccm_cli.transform.chain import Chain, apply_chain, as_matrix, is_exposure_invariant
from ccm_cli.transform.curves import ChannelCurves
from ccm_cli.transform.matrix import Matrix, gains


@dataclass(frozen=True, eq=False)
class FittedModel:
    spec: str
    method: str
    options: Mapping[str, Any]
    stages: Chain
    white_rgb: Array  # (3,) in the table's RGB units
    white_xyz: Array  # (3,) at Y = 1
    white_source: str
    pooled: bool
    reference_scale: float  # the white's Y in the table
    full_scale: float  # the table's RGB value of a saturated pixel
    brightest: float  # the largest RGB value among the patches
    metric: str
    training: Stats | None  # None for a model that was not fitted to patches
    held_out: Stats | None = None
    held_out_corrected: Stats | None = None
    validation: str = "none"
    table_name: str = ""
    table_sha256: str = ""
    capture: CaptureRecord = field(default_factory=CaptureRecord)  # of the chart shot
    chart: Chart | None = None
    patch_names: tuple[str, ...] = ()  # of its table, where there is no chart to tell them
    outliers: tuple[str, ...] = ()  # the patches that were left out of the fit for their color
    shot: tuple[ShotFaults, ...] = ()  # what was kept out of the model, for each capture
    stress: Mapping[str, Any] = field(default_factory=dict)  # plain data for people, which no code reads
    details: Details = field(default_factory=Details)
    noise: NoiseProfile | None = None  # the camera's, from the chart shot
    lights: Lights | None = None  # None in the files of release 1.0.0
    subject: Subject | None = None
    expected: tuple[Expected, ...] = ()  # for each light, where the model has a chart shot and a recent release made it
    # For each light, (n, 6): the balanced RGB of its patches as shot, and their true XYZ, to try exports on.
    patches: tuple[Array, ...] = ()
    picture: Mapping[str, Any] = field(default_factory=dict)  # for the model of one picture: what was found in it

    @property
    def exposure_invariant(self) -> bool:
        return is_exposure_invariant(self.stages)

    @property
    def tone(self) -> ChannelCurves | None:
        """The curve that the model starts with, if it does."""
        return first if isinstance(first := self.stages[0], ChannelCurves) else None

    @property
    def linearizing_tone(self) -> ChannelCurves | None:
        """That curve makes a rendered picture linear, unless it gives linear values a reference picture's contrast."""
        return None if self.capture.matches_picture and not self.capture.is_rendered else self.tone

    @property
    def known_full_scale(self) -> float | None:
        """None if the table was in counts and did not say so."""
        return self.full_scale if self.brightest <= MOST_OVER_FULL_SCALE * self.full_scale else None

    @property
    def knows_exposure(self) -> bool:
        """False for a model that was made without a chart, from a camera's matrices or its sensitivities."""
        return self.method != "factory" and self.capture.reference != BUILT_IN_SURFACES

    def apply(self, rgb: Array) -> Array:
        """(..., 3) camera RGB in the table's units, to XYZ with white at Y = 1, in float64."""
        return apply_chain(self.stages, rgb)

    def noise_tuning(self) -> NoiseTuning:
        """What it takes to solve the model again for another noise level."""
        if self.details.noise and (self.tone or self.picture):
            raise CcmError(f"{spelled('sigma')} cannot tune a model that has a tone curve, or that ccm correct made.")
        if self.details.noise is None:
            raise CcmError(
                f"{spelled('sigma')} applies to tcc models only, whose files hold the 'moments' that it needs. This "
                f"{self.spec} model has none that can be read."
            )
        return self.details.noise

    @property
    def cannot_adapt(self) -> str:
        """Why the model can only rebalance for another light. Empty if it can adapt."""
        if self.picture:
            return "ccm correct made it for one picture"
        return self.lights.obstacle if self.lights else "it was fitted by a release that did not store what that takes"

    def white_under(self, lamp: Lamp) -> Array:
        """(3,) the camera's response to white under a lamp."""
        if (typical := lamp.typical) is None:
            raise CcmError(
                f"{lamp.name} lamps come in every color, so the white is needed too. Give {spelled('white')}."
            )
        if (white := self.lights.white_under(typical) if self.lights else None) is None:
            raise CcmError(
                f"this model cannot tell the camera's white under {lamp.name}, since {self.cannot_adapt}. Give "
                f"{spelled('white')} as-shot, R,G,B or a patch table."
            )
        return white

    def _white_in(self, conditions: Conditions) -> Array:
        if conditions.white is not None:
            return conditions.white
        return self.white_under(conditions.lamp) if conditions.lamp else self.white_rgb

    def level_in(self, conditions: Conditions) -> float | None:
        """As `Lights.level_under`. Each of a model's lights has its own brightness."""
        return self.lights.level_under(self._white_in(conditions), conditions.lamp) if self.lights else 1.0

    def expected_in(self, conditions: Conditions) -> Expected | None:
        """None where the model cannot tell its errors."""
        white, lamp = self._white_in(conditions), conditions.lamp
        if not self.expected or not isinstance(self.lights, ChartLights):
            return self.expected[0] if self.expected and white_distance(white, self.white_rgb) < SAME_LIGHT else None
        at = self.lights.nearest_shot(white, lamp) if conditions.adapt else 0
        errors = self.lights.shots[at].errors_under(white, lamp, adapt=conditions.adapt)
        return None if errors is None else self.expected[at].widened(errors)

    @property
    def subject_error(self) -> float | None:
        """The mean ΔE00 that is predicted for the subject, in the first light."""
        if not (self.subject and self.expected):
            return None
        return float(self.expected[0].surfaces[-len(self.subject.spectra) :].mean())

    @property
    def removes_glare(self) -> bool:
        return self.tone is not None or (isinstance(first := self.stages[0], Matrix) and bool(first.offset.any()))

    def resolve(self, conditions: Conditions) -> Resolved:
        """The chain for a picture taken under these conditions. Every use of a model goes through here."""
        white, lamp = self._white_in(conditions), conditions.lamp
        # The picture's white gets the color of the model's, and the brightest neutral stays where it was.
        before = (self.white_rgb / self.white_rgb.max()) / (white / white.max()) / conditions.exposure
        near = white_distance(white, self.white_rgb) < SAME_LIGHT
        stages, light = self.stages, LightSeen(None, None, near)
        if self.lights:
            adapted, light = self.lights.for_light(white, lamp)
            stages, light = (adapted, light) if conditions.adapt else (stages, replace(light, known=near))
        if (tone := self.linearizing_tone) and stages[0] is tone and not np.allclose(before, 1):
            # Light and exposure multiply linear values, so the gains are taken back, and act behind the curve.
            own, other = tone.apply(np.array([self.white_rgb, white * self.white_rgb.max() / white.max()]))
            other = np.maximum(other, 1e-3 * own)
            behind = (own / own.max()) / (other / other.max()) / conditions.exposure
            stages = (gains(1 / before), tone, gains(behind), *self.stages[1:])
        if conditions.noise is None:
            return Resolved(before, stages, white, light)
        front = self._in_front(stages)
        noise = np.linalg.norm(front.matrix * before * conditions.noise, axis=1)
        tuning = self.noise_tuning().for_noise(noise)
        return Resolved(before, (front, *tuning.stages()), white, light, tuning)

    def _in_front(self, stages: Chain) -> Matrix:
        """The matrix that adapting has put before the model's own stages."""
        front = stages[: -len(self.stages)]
        if stages[len(front) :] != self.stages:
            raise CcmError(
                f"{spelled('sigma')} cannot tune a blend of several lights. Give {spelled('adapt')} off, or use one "
                "light's model."
            )
        return as_matrix(front) or gains(np.ones(3))

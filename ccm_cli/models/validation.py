"""Held-out error, always from real refits."""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, shorten, spelled
from ccm_cli.models.method import Fit
from ccm_cli.models.registry import Spec, fit_stages
from ccm_cli.models.shot import ShotCorrection
from ccm_cli.models.tone import FEWEST_FOR_A_CURVE, fit_tone, linearized
from ccm_cli.models.training import Training
from ccm_cli.transform.chain import Chain, apply_chain
from ccm_cli.transform.curves import ChannelCurves
from ccm_cli.transform.matrix import Matrix
from ccm_cli.transform.stage import Stage

_MOST_ROWS_FOR_LEAVE_ONE_OUT = 200
# The columns of `score`.
AS_MEASURED, AT_HALF, AT_DOUBLE, CORRECTED = range(4)
PREDICTED = slice(4, 7)


@dataclass(frozen=True, eq=False)
class Folds:
    label: str
    of_row: Array  # (n,) each row's fold

    @property
    def count(self) -> int:
        return int(self.of_row.max()) + 1


def make_folds(data: Training, cv: str | int | None) -> Folds | None:
    """`cv` is loo, a number of folds, none, or None for the default. Repeats of a patch share a fold."""
    text = str(cv).strip().lower() if cv is not None else "loo" if len(data) <= _MOST_ROWS_FOR_LEAVE_ONE_OUT else "10"
    if text == "none":
        return None
    groups = np.unique(data.groups, return_inverse=True)[1]
    count = int(groups.max()) + 1
    if text != "loo" and not (text.isdecimal() and len(text) < 10 and int(text) >= 2):
        raise CcmError(f"{spelled('cv')} must be loo, none, or a number of folds from 2, not '{shorten(cv)}'.")
    if text == "loo" or int(text) == count or (cv is None and count < int(text)):
        return Folds("leave-one-out", groups)
    if int(text) > count:
        raise CcmError(f"{spelled('cv')} {text} asks for more folds than the {count} patches. Use {spelled('cv')} loo.")
    return Folds(f"{text}-fold", (np.random.default_rng(0).permutation(count) % int(text))[groups])


@dataclass(frozen=True)
class Treatment:
    """What is done around a method's own fit."""

    correct_shot: bool = False  # estimate glare and uneven light, and keep them out of the model
    tone: bool = False  # fit a tone curve, and put it in front
    remove_glare: bool = False  # for the model of one picture, which also takes that picture's glare out


@dataclass(frozen=True, eq=False)
class Trained:
    fit: Fit  # its stages are the whole model
    white_rgb: Array
    shot: ShotCorrection | None  # of the linear values
    own_stages: Chain  # the method's, which take linear values without glare
    tone: ChannelCurves | None = None

    def without_shot(self) -> "Trained":
        return replace(self, shot=None)

    def linear(self, data: Training) -> Training:
        """The rows as the method sees them: linear, and without glare and uneven light."""
        data = replace(data, rgb=self.tone.apply(data.rgb)) if self.tone else data
        if self.shot:
            return self.shot.applied_to(data)
        return replace(data, white_rgb=self.tone.apply(self.white_rgb[None])[0]) if self.tone else data


def train(data: Training, spec: Spec, treatment: Treatment = Treatment()) -> Trained:
    if treatment.tone and len(np.unique(data.groups)) < FEWEST_FOR_A_CURVE - 1:  # a fold has one patch less
        raise CcmError(f"a tone curve needs {FEWEST_FOR_A_CURVE} different patches. Give {spelled('tone')} off.")
    tone = fit_tone(data) if treatment.tone else None
    data = linearized(data, tone) if tone else data
    shot = ShotCorrection.estimate(data) if treatment.correct_shot else None
    corrected = shot.applied_to(data) if shot else data
    fit, white, front = fit_stages(corrected, spec), corrected.white_rgb, list[Stage]()
    glare = shot.lightings[0].glare * shot.measured_white if shot and 0 in shot.lightings else np.zeros(3)
    if tone:  # glare cannot be told from the curve's own black, so the curve takes all of it along
        whole = replace(tone, nodes=tone.nodes - glare[:, None])
        front, white = [whole], whole.undo(white[None])[0]
    elif treatment.remove_glare and glare.any():
        front = [Matrix(np.eye(3), -glare)]
    return Trained(replace(fit, stages=(*front, *fit.stages)), white, shot, fit.stages, tone)


def errors_at_exposure(stages: Chain, data: Training, metric: str, factor: float) -> Array:
    """The errors if the same patches were shot with `factor` times the exposure, and scaled back afterward."""
    return data.errors(metric, apply_chain(stages, data.rgb * factor) / factor)


def score(trained: Trained, test: Training, metric: str) -> Array:
    """(n, 7): the errors as measured, at half and at double exposure, and with the shot corrected; then the XYZ."""
    stages = trained.fit.stages
    columns = [errors_at_exposure(stages, test, metric, factor) for factor in (1.0, 0.5, 2.0)]
    corrected = (
        errors_at_exposure(trained.own_stages, trained.linear(test), metric, 1.0) if trained.shot else columns[0]
    )
    return np.column_stack([*columns, corrected, apply_chain(stages, test.rgb)])


@dataclass(frozen=True, eq=False)
class FoldJob:
    """Refits everything, tuning and shot correction included, without one fold. It can be sent to a process."""

    data: Training
    spec: Spec
    folds: Folds
    metric: str
    treatment: Treatment

    def __call__(self, fold: int) -> Array:
        held = self.folds.of_row == fold
        if held.all():
            raise CcmError("every row has the same patch name, so no patch can be held out.")
        return score(train(self.data.take(~held), self.spec, self.treatment), self.data.rows(held), self.metric)

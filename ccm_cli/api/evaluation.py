"""Measuring a model's error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccm_cli.api.arguments import FileName, Frames, Image, as_printed, given, path_of, public, several_inputs, warn
from ccm_cli.api.model import Model
from ccm_cli.arrays import Array
from ccm_cli.colorimetry.statistics import Stats
from ccm_cli.errors import CcmError, Notice, some_of
from ccm_cli.patches import PatchTable
from ccm_cli.present.documents import evaluation_document
from ccm_cli.present.evaluation import evaluation_files
from ccm_cli.present.junit import failing_junit
from ccm_cli.present.trend import trend_document, trend_files
from ccm_cli.record import Identity
from ccm_cli.settings import parsed
from ccm_cli.workflows.batch.task import Listener, Outcome
from ccm_cli.workflows.evaluating import run as workflow
from ccm_cli.workflows.evaluating.judging import Judgment, Measurement, measurement_of
from ccm_cli.workflows.inputs.model_argument import load_model_or_profile
from ccm_cli.workflows.inputs.profiles import Profile
from ccm_cli.workflows.trend import TrendSettings, find_trend


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `evaluate` found. The figures are those of its one input; for several, see `results`."""

    _whole: workflow.EvaluationRun

    @property
    def passed(self) -> bool | None:
        """Whether every input was measured and met every limit. It is None if no limit was given."""
        return self._whole.passed()

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Each has a `code` and a `message`."""
        return tuple(self._whole.warnings)

    @property
    def results(self) -> "list[Evaluation]":
        """One for each input, in order. The figures of one that could not be measured raise CcmError with the cause."""
        return [Evaluation(replace(self._whole, outcomes=[result])) for result in self._whole.outcomes]

    def _only(self) -> Outcome[Judgment]:
        if len(results := self._whole.outcomes) > 1:
            raise CcmError(f"there are {len(results)} inputs, each with its own figures. Take them from results.")
        return results[0]

    def _measurement(self) -> Measurement:
        if (measurement := measurement_of(self._only())) is None:
            raise CcmError(self._only().message)
        return measurement

    @property
    def stats(self) -> Stats:
        """The color error over the patches: n, mean, median, p90, p95 and max."""
        return self._measurement().stats

    @property
    def errors(self) -> Array:
        """(n,) the color error of each patch in `names`."""
        return self._measurement().errors.copy()

    @property
    def names(self) -> tuple[str, ...]:
        """The patches that were measured."""
        return tuple(self._measurement().data.names)

    @property
    def measures(self) -> dict[str, float | None]:
        """Every figure that a limit can bound, by name. One that the input cannot show is None."""
        return dict(self._measurement().quality.values)

    @property
    def failed_limits(self) -> tuple[str, ...]:
        """The names of the limits that any input exceeds."""
        measured = filter(None, map(measurement_of, self._whole.outcomes))
        return tuple(dict.fromkeys(name for each in measured for name in each.verdict.failed))

    @property
    def undecided_limits(self) -> dict[str, str]:
        """The limits that any input cannot decide, each with the reason. They keep `passed` from being true."""
        measured = filter(None, map(measurement_of, self._whole.outcomes))
        return {name: reason for each in measured for name, reason in each.verdict.undecided.items()}

    @property
    def lab(self) -> Array:
        """(n, 3) the measured CIELAB of each patch in `names`, for the reference's white."""
        return np.array([patch.lab for patch in self._measurement().patches])

    @property
    def reference_lab(self) -> Array:
        """(n, 3) the true CIELAB of each patch in `names`."""
        return np.array([patch.reference_lab for patch in self._measurement().patches])

    @property
    def capture(self) -> Identity:
        """The `camera`, `serial` and `time` of the input, even if it could not be measured."""
        return self._only().capture

    def as_dict(self) -> dict[str, Any]:
        """The object that `ccm evaluate --json` prints."""
        return as_printed(evaluation_document(self._whole), self.warnings)

    def __repr__(self) -> str:
        means = (
            f"{seen.stats.mean:.2f}" if seen else "not measured" for seen in map(measurement_of, self._whole.outcomes)
        )
        return f"<Evaluation: mean error {some_of(means)}; passed {self.passed}>"


@public
def evaluate(
    model: Model | FileName | None = None,
    inputs: PatchTable | Image | Sequence[PatchTable | Image] | None = None,
    *,
    embedded: bool = False,
    metric: str | None = None,
    limits: FileName | Sequence[FileName] | None = None,
    normalize: str = "none",
    white: Any = None,
    light: FileName | float | None = None,
    adapt: str = "auto",
    baseline: PatchTable | Image | None = None,
    chart: FileName | None = None,
    reference: FileName | None = None,
    illuminant: FileName | float | None = None,
    corners: ArrayLike | None = None,
    region: ArrayLike | None = None,
    positions: FileName | None = None,
    trust_corners: bool = False,
    dark: Frames | None = None,
    flat: Frames | None = None,
    sensor_data: FileName | None = None,
    sensor: FileName | None = None,
    encoding: str | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    gain_map: str = "auto",
    recursive: bool = False,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    junit: FileName | None = None,
    csv: FileName | None = None,
    report: FileName | None = None,
    markdown: FileName | None = None,
    history: FileName | None = None,
    overwrite: bool = False,
    **maxima: float,
) -> Evaluation:
    """Measure a model's error on chart shots or tables, as `ccm evaluate` does.

    `model` may be the file of an ICC profile. With `embedded=True` give only the inputs, which are finished pictures.
    `inputs` is a PatchTable, a linear (height, width, 3) array, the name of a file or a folder, or a list of those.
    The keywords are the command's options, with limits such as `max_mean=2`. If no input can be measured, CcmError is
    raised.
    """
    with failing_junit(junit, "evaluate"):
        settings, named = given(workflow.EvaluateSettings), [each for each in (model, inputs) if each is not None]
        if len(named) != (1 if embedded else 2):
            raise CcmError("give a model and inputs, or with embedded=True, only inputs.")
        items = [parsed("inputs", item, workflow.input_of) for item in several_inputs(named[-1])]
        if embedded:
            subject: workflow.Subject = Profile()
        else:
            subject = model._fitted if isinstance(model, Model) else load_model_or_profile(path_of("model", model))
        whole = workflow.evaluate(subject, items, settings, evaluation_files(settings), Listener())
    if not any(map(measurement_of, whole.outcomes)):
        raise CcmError(whole.outcomes[0].message)
    return Evaluation(whole)


@public
def trend(
    history: FileName,
    *,
    report: FileName | None = None,
    suggest_limits: FileName | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """The steps and slow drifts in a history, as `ccm trend --json` prints them. Warnings come as CcmWarning."""
    settings = given(TrendSettings)
    found = find_trend(path_of("history", history), settings, trend_files(settings))
    warn(found.notices)
    return as_printed(trend_document(found), found.notices)

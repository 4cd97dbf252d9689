"""All that decides how a picture is corrected by its own chart. A batch and the Python function both use it."""

import contextlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.develop.picture import Rendering, require_known_scale
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.evaluation.gate import Gate
from ccm_cli.formats.captures import read_header
from ccm_cli.formats.picture.stamp import file_digest
from ccm_cli.formats.profile.model_json import format_model, read_model
from ccm_cli.models.model import FittedModel
from ccm_cli.settings import Values, file_name, flag, group, setting
from ccm_cli.workflows.apply.corrector import Corrector, fingerprint
from ccm_cli.workflows.apply.file_job import Delivery
from ccm_cli.workflows.apply.recipe import decoding_ingredients, option_ingredients
from ccm_cli.workflows.batch.runner import BatchOptions
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.own_model import fitted_model, relit_model
from ccm_cli.workflows.extract import ExtractOptions, Extractor, Search
from ccm_cli.workflows.fitting.run import FitSettings
from ccm_cli.workflows.inputs.decoding import Decoder
from ccm_cli.workflows.inputs.options import Developing
from ccm_cli.workflows.inputs.references import chart_for_model, load_chart

_ONLY_WITHOUT_A_MODEL = ("method", "config", "cv", "shot_correction", "tone")


def _camera_model(value: Any) -> FittedModel:
    return value if isinstance(value, FittedModel) else read_model(file_name(value))


def _model_file(values: Values) -> Path | None:
    """A model from Python has no file, and is named by its keyword."""
    model = values.get("model")
    return model and Path("model" if isinstance(model, FittedModel) else model)


@dataclass(frozen=True)
class CorrectSettings:
    model: FittedModel | None = setting(None, _camera_model)  # the camera's, if it is known
    model_file: Path | None = group(_model_file)
    carry: bool = setting(False, flag)
    plan: Path | None = setting(None, file_name)
    finding: ExtractOptions = field(default_factory=ExtractOptions)
    fitting: FitSettings = field(default_factory=FitSettings)
    developing: Developing = field(default_factory=Developing)
    delivery: Delivery = field(default_factory=Delivery)
    batch: BatchOptions = field(default_factory=BatchOptions)

    def __post_init__(self) -> None:
        if self.plan and not self.carry:
            raise CcmError(f"{spelled('plan')} needs {spelled('carry')}.")
        if self.carry and self.finding.trust_corners:
            raise CcmError(
                f"{spelled('trust_corners')} would make every frame a chart shot. Drop it or {spelled('carry')}."
            )


@dataclass(frozen=True, eq=False)
class ChartCorrector:
    camera: FittedModel | None
    extractor: Extractor
    fitting: FitSettings
    options: Developing
    notices: tuple[Notice, ...]  # those that hold for every picture
    camera_file: Path | None = None
    own_fit: "ChartCorrector | None" = None  # on a card, for the bodies that the camera's model is not for

    @classmethod
    def of(cls, settings: CorrectSettings, rendering: Rendering) -> "ChartCorrector":
        camera, finding, shooting = settings.model, settings.finding, settings.developing.shooting
        named = finding.chart, finding.reference, finding.illuminant
        chart, notices = chart_for_model(camera, *named) if camera else load_chart(*named)
        notices += settings.fitting.gate.notices
        if camera:
            _check_with_camera(camera, settings.fitting)
            if shooting.light:
                notices += tuple(replace(shooting, white="as-shot", adapt="auto").check(camera))
        elif shooting.adapt == "off":
            raise CcmError(
                f"{spelled('adapt')} applies only with {spelled('model')}. Without one, each picture gets its own fit."
            )
        if "exposure" not in settings.fitting.given:  # each picture has a chart, whose white is then 1
            rendering = replace(rendering, exposure="chart")
        extractor = Extractor(chart, Decoder(finding.decode, camera.capture if camera else None), finding, draw=False)
        options, own_fit = replace(settings.developing, rendering=rendering), None
        if camera and settings.carry:
            with contextlib.suppress(CcmError):  # the chart that a model stores has no spectra
                chart = chart_for_model(replace(camera, chart=None), *named)[0]
            own = Extractor(chart, Decoder(finding.decode), finding, draw=False)
            own_fit = cls(None, own, settings.fitting, options, ())
        return cls(camera, extractor, settings.fitting, options, notices, settings.model_file, own_fit)

    def for_body_of(self, path: Path) -> "ChartCorrector":
        """What suits the chart shots of the body that took this capture."""
        if not (self.camera and self.own_fit):
            return self
        body, known = read_header(path).settings.identity, self.camera.capture.identity
        return self.own_fit if body.is_other_camera(known) or body.is_other_body(known) else self

    @property
    def gate(self) -> Gate:
        return self.fitting.gate

    @property
    def judged_by(self) -> str:
        """The metric and the folds. They change the reported error, so a picture is done again when they change."""
        return f"{self.gate.metric} {self.fitting.options.cv or ''}".strip()

    def model_of(self, search: Search) -> tuple[FittedModel, Findings]:
        shot = self.extractor.measured(search).required().shot
        if self.camera:
            model, findings = relit_model(shot, self.camera, self.options.shooting, self.gate.metric)
        else:
            model, findings = fitted_model(shot, self.fitting)
        return replace(model, picture={"fingerprint": fingerprint(search.frame), **findings.as_data()}), findings

    def corrector_for(self, model: FittedModel) -> Corrector:
        return Corrector(model, replace(self.options, shooting=Shooting(white="model")))

    def _chart_ingredients(self) -> list[object]:
        given, layout, reference = self.extractor.options, self.extractor.chart.layout, self.extractor.chart.reference
        spectra = None if reference.reflectance is None else reference.reflectance.round(7).tolist()
        return [
            self.camera and format_model(self.camera),
            (layout.names, layout.positions.tolist(), layout.sample, reference.xyz.round(7).tolist(), spectra),
            (given.corners, given.region, given.positions and file_digest(given.positions), given.trust_corners),
        ]

    def _method_ingredients(self) -> tuple[str, ...]:
        options, subject = self.fitting.options, self.fitting.subject
        return (
            str(self.fitting.spec),
            options.shot_correction,
            options.tone,
            *([str(subject.spectra.tolist())] if subject else []),
        )

    def search_ingredients(self) -> list[object]:
        """All that decides whether a chart is found in a capture."""
        return [*self._chart_ingredients(), decoding_ingredients(self.options.decode), self.options.decode.gain_map]

    def fit_ingredients(self) -> list[object]:
        """All else that decides its model and its findings."""
        return [self._method_ingredients(), self.options.shooting, self.judged_by]

    def ingredients(self) -> list[object]:
        """For the stamp. The limits are not among them, since they change no pixel."""
        return [*self._chart_ingredients(), self._method_ingredients(), *option_ingredients(self.options, self.camera)]


def _check_with_camera(camera: FittedModel, fitting: FitSettings) -> None:
    require_known_scale(camera)
    if camera.picture:
        raise CcmError(
            f"{spelled('model')} is the model of one picture, with its glare. Give the camera's, from ccm calibrate."
        )
    if fitting.subject and not (camera.subject and np.array_equal(camera.subject.spectra, fitting.subject.spectra)):
        raise CcmError(
            f"{spelled('model')} was not fitted for this {spelled('subject')}, and here only the light is fitted. "
            "Calibrate the camera again with that subject."
        )
    if unused := fitting.given_among(_ONLY_WITHOUT_A_MODEL):
        raise CcmError(
            f"{spelled(unused[0])} does not apply with {spelled('model')}, where nothing but the light is fitted."
        )

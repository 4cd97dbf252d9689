"""All that decides how a picture is corrected by its own chart. A batch and the Python function both use it."""

from dataclasses import dataclass, field, replace
from typing import Any

from ccm_cli.capture.frame import Frame
from ccm_cli.develop.picture import Rendering, require_known_scale
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.evaluation.gate import Gate
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.picture.stamp import file_digest
from ccm_cli.formats.profile.model_json import format_model, read_model
from ccm_cli.models.model import FittedModel
from ccm_cli.settings import file_name, setting
from ccm_cli.workflows.apply.corrector import Corrector, fingerprint
from ccm_cli.workflows.apply.file_job import Delivery
from ccm_cli.workflows.apply.recipe import option_ingredients
from ccm_cli.workflows.batch.runner import BatchOptions
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.own_model import fitted_model, relit_model
from ccm_cli.workflows.extract import ExtractOptions, Extractor
from ccm_cli.workflows.fitting.run import FitSettings
from ccm_cli.workflows.inputs.decoding import Decoder
from ccm_cli.workflows.inputs.options import Developing
from ccm_cli.workflows.inputs.references import chart_for_model, load_chart

_ONLY_WITHOUT_A_MODEL = ("method", "config", "cv", "shot_correction", "tone")


def _camera_model(value: Any) -> FittedModel:
    return value if isinstance(value, FittedModel) else read_model(file_name(value))


@dataclass(frozen=True)
class CorrectSettings:
    model: FittedModel | None = setting(None, _camera_model)  # the camera's, if it is known
    finding: ExtractOptions = field(default_factory=ExtractOptions)
    fitting: FitSettings = field(default_factory=FitSettings)
    developing: Developing = field(default_factory=Developing)
    delivery: Delivery = field(default_factory=Delivery)
    batch: BatchOptions = field(default_factory=BatchOptions)


@dataclass(frozen=True, eq=False)
class ChartCorrector:
    camera: FittedModel | None
    extractor: Extractor
    fitting: FitSettings
    options: Developing
    notices: tuple[Notice, ...]  # those that hold for every picture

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
        return cls(camera, extractor, settings.fitting, replace(settings.developing, rendering=rendering), notices)

    @property
    def gate(self) -> Gate:
        return self.fitting.gate

    @property
    def judged_by(self) -> str:
        """The metric and the folds. They change the reported error, so a picture is done again when they change."""
        return f"{self.gate.metric} {self.fitting.options.cv or ''}".strip()

    def model_of(self, capture: Capture, frame: Frame) -> tuple[FittedModel, Findings]:
        shot = self.extractor.of_frame(capture, frame).required().shot
        if self.camera:
            model, findings = relit_model(shot, self.camera, self.options.shooting, self.gate.metric)
        else:
            model, findings = fitted_model(shot, self.fitting)
        return replace(model, picture={"fingerprint": fingerprint(frame), **findings.as_data()}), findings

    def corrector_for(self, model: FittedModel) -> Corrector:
        return Corrector(model, replace(self.options, shooting=Shooting(white="model")))

    def ingredients(self) -> list[object]:
        """For the stamp. The limits are not among them, since they change no pixel."""
        given, layout, reference = self.extractor.options, self.extractor.chart.layout, self.extractor.chart.reference
        spectra = None if reference.reflectance is None else reference.reflectance.round(7).tolist()
        return [
            self.camera and format_model(self.camera),
            (layout.names, layout.positions.tolist(), layout.sample, reference.xyz.round(7).tolist(), spectra),
            (given.corners, given.region, given.positions and file_digest(given.positions), given.trust_corners),
            (str(self.fitting.spec), self.fitting.options.shot_correction, self.fitting.options.tone),
            *option_ingredients(self.options, self.camera),
        ]


def _check_with_camera(camera: FittedModel, fitting: FitSettings) -> None:
    require_known_scale(camera)
    if camera.picture:
        raise CcmError(
            f"{spelled('model')} is the model of one picture, with its glare. Give the camera's, from ccm calibrate."
        )
    if unused := fitting.given_among(_ONLY_WITHOUT_A_MODEL):
        raise CcmError(
            f"{spelled(unused[0])} does not apply with {spelled('model')}, where nothing but the light is fitted."
        )

"""All that decides how a picture is corrected by its own chart. A batch and the Python function both use it."""

from dataclasses import dataclass, replace

from ccm_cli.charts.chart import Chart
from ccm_cli.develop.picture import Rendering, require_known_scale
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice
from ccm_cli.evaluation.gate import Gate
from ccm_cli.formats.picture.stamp import file_digest
from ccm_cli.formats.profile.model_json import format_model
from ccm_cli.models.model import FittedModel
from ccm_cli.patches import PatchTable
from ccm_cli.record import CaptureRecord
from ccm_cli.settings import Values, changed_from_defaults, settings_from
from ccm_cli.workflows.apply.corrector import Corrector
from ccm_cli.workflows.apply.recipe import option_ingredients
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.own_model import fitted_model, relit_model
from ccm_cli.workflows.extract import ExtractOptions, Extractor
from ccm_cli.workflows.fitting.run import FitSettings
from ccm_cli.workflows.fitting.table import FitOptions
from ccm_cli.workflows.inputs.decoding import Decoder
from ccm_cli.workflows.inputs.options import load_rendering, load_shooting
from ccm_cli.workflows.inputs.references import chart_for_model, load_chart

_ONLY_WITHOUT_A_MODEL = {"method": "-m", "config": "-c", "cv": "--cv"}


@dataclass(frozen=True, eq=False)
class ChartCorrector:
    camera: FittedModel | None  # the camera's model, if it is known
    chart: Chart
    extracting: ExtractOptions
    fitting: FitSettings
    shooting: Shooting
    rendering: Rendering
    notices: tuple[Notice, ...]  # those that hold for every picture

    @classmethod
    def of(cls, camera: FittedModel | None, values: Values) -> "ChartCorrector":
        """`values` has the method's name under `method`."""
        extracting, shooting = settings_from(ExtractOptions, values), load_shooting(values)
        fitting = FitSettings.of({**values, "model": values.get("method"), "light": None})
        named = extracting.chart, extracting.reference, extracting.illuminant
        chart, notices = chart_for_model(camera, *named) if camera else load_chart(*named)
        notices += fitting.gate.notices
        if camera:
            _check_with_camera(camera, values, fitting.options)
            if shooting.light:
                notices += tuple(replace(shooting, white="as-shot", adapt="auto").check(camera))
        elif shooting.adapt == "off":
            raise CcmError("--adapt applies only with --model. Without one, each picture gets its own fit.")
        if "drift" in fitting.gate.bounds:
            notices += (Notice("unused-limit", "max_drift applies to evaluate only"),)
        fitting = replace(fitting, lamps=(shooting.light,) if shooting.light else ())
        rendering = load_rendering(
            {**values, "exposure": "chart" if values.get("exposure") is None else values["exposure"]}
        )
        return cls(camera, chart, extracting, fitting, shooting, rendering, notices)

    @property
    def gate(self) -> Gate:
        return self.fitting.gate.for_fits()

    @property
    def chart_shot(self) -> CaptureRecord | None:
        return self.camera.capture if self.camera else None

    @property
    def judged_by(self) -> str:
        """What shapes the held-out error and no pixel. When it changes, a picture is done again without being asked."""
        return f"{self.gate.metric} {self.fitting.options.cv or ''}".strip()

    def extractor(self, *, draw: bool = False) -> Extractor:
        return Extractor(self.chart, Decoder(self.extracting.decode, self.chart_shot), self.extracting, draw=draw)

    def model_of(self, table: PatchTable) -> tuple[FittedModel, Findings]:
        if self.camera:
            model, findings = relit_model(table, self.camera, self.shooting, self.gate.metric)
        else:
            model, findings = fitted_model(table, self.fitting)
        return replace(model, picture=findings.as_data()), findings

    def corrector_for(self, model: FittedModel) -> Corrector:
        return Corrector(model, self.extracting.decode, Shooting(white="model"), self.rendering)

    def ingredients(self) -> list[object]:
        """For the stamp. The limits are not among them, since they change no pixel."""
        given, (layout, reference) = self.extracting, (self.chart.layout, self.chart.reference)
        spectra = None if reference.reflectance is None else reference.reflectance.round(7).tolist()
        return [
            self.camera and format_model(self.camera),
            (layout.names, layout.positions.tolist(), layout.sample, reference.xyz.round(7).tolist(), spectra),
            (given.corners, given.region, given.positions and file_digest(given.positions), given.trust_corners),
            (str(self.fitting.spec), self.fitting.options.shot_correction, self.fitting.options.tone),
            *option_ingredients(given.decode, self.shooting, self.rendering, self.camera),
        ]


def _check_with_camera(camera: FittedModel, values: Values, options: FitOptions) -> None:
    require_known_scale(camera)
    if camera.picture:
        raise CcmError("--model is the model of one picture, with its glare. Give the camera's, from ccm calibrate.")
    unused = [flag for name, flag in _ONLY_WITHOUT_A_MODEL.items() if values.get(name) is not None]
    unused += [f"--{name.replace('_', '-')}" for name in changed_from_defaults(options) if name != "metric"]
    if unused:
        raise CcmError(f"{unused[0]} does not apply with --model, where nothing but the light is fitted.")

"""The whole of `fit`, for the commands and for Python alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ccm_cli.colorimetry.subjects import Subject
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.evaluation.gate import Gate
from ccm_cli.formats.files import note_inputs
from ccm_cli.formats.kinds import MODEL
from ccm_cli.formats.outputs import claimed, targets, write_files
from ccm_cli.formats.profile.model_json import encode_model
from ccm_cli.formats.table.tables import read_table
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.registry import Spec
from ccm_cli.patches import PatchTable
from ccm_cli.settings import Values, file_name, group, name_or_file, parsed, setting, several
from ccm_cli.workflows.batch.runner import BatchOptions
from ccm_cli.workflows.fitting.chartless import fit_factory, tables_of_camera
from ccm_cli.workflows.fitting.lights import Fitted, fit_lights, light_tables
from ccm_cli.workflows.fitting.table import FitOptions
from ccm_cli.workflows.inputs.options import load_gate
from ccm_cli.workflows.inputs.sources import load_lamp, load_spec, load_subject
from ccm_cli.workflows.parallel import Progress, Workers

_NOT_FOR_FACTORY = ("method", "config", "cv", "light", "limits", "metric", "tone", "shot_correction", "subject")


def _spec_of(values: Values) -> Spec:
    return load_spec(values.get("method"), values.get("config") and parsed("config", values["config"], file_name))


@dataclass(frozen=True)
class FitSettings:
    """Everything that `fit`, `calibrate` and `correct` are told about the fit."""

    spec: Spec = group(_spec_of)
    gate: Gate = group(lambda values: load_gate(values).for_fits())
    fitting: FitOptions = field(default_factory=FitOptions)
    light: tuple[Lamp, ...] = setting((), several(load_lamp))
    subject: Subject | None = setting(None, load_subject)
    camera: str | None = setting(None, name_or_file)
    factory: Path | None = setting(None, file_name)
    batch: BatchOptions = field(default_factory=BatchOptions)
    given: frozenset[str] = group(frozenset)  # the names of the options that were given

    def __post_init__(self) -> None:
        if self.gate.bounds and str(self.fitting.cv or "").lower() == "none":
            raise CcmError(f"limits apply to the held-out error, so they cannot be checked with {spelled('cv')} none.")
        if self.subject and not self.spec.method.takes_subject:
            raise CcmError(
                f"{self.spec} knows only the patches, so it cannot use {spelled('subject')}. Use auto or spectral."
            )
        limits = sorted(name for name in self.given if name.startswith("max_"))
        if self.factory and (unused := self.given_among([*_NOT_FOR_FACTORY, *limits])):
            raise CcmError(
                f"{spelled(unused[0])} does not apply with {spelled('factory')}, which takes the matrices as they are."
            )

    def given_among(self, names: Sequence[str]) -> list[str]:
        """Giving `auto` asks for nothing."""
        return [name for name in names if name in self.given and getattr(self.fitting, name, "") != "auto"]

    @property
    def options(self) -> FitOptions:
        """A limits file may choose the metric."""
        return replace(self.fitting, metric=self.gate.metric, subject=self.subject)


def fit_model(
    tables: Sequence[PatchTable], settings: FitSettings, workers: Workers, progress: Progress = lambda *_: None
) -> Fitted:
    if sum(map(bool, (tables, settings.camera, settings.factory))) != 1:
        raise CcmError(f"give patch tables, or {spelled('camera')}, or {spelled('factory')}: exactly one of the three.")
    if settings.factory:
        return fit_factory(settings.factory, settings.batch)
    if settings.camera:
        lights, notices = tables_of_camera(settings.camera, settings.light), list[Notice]()
    else:
        lights, notices = light_tables(tables, settings.light)
    fitted = fit_lights(lights, settings.spec, settings.options, settings.gate, workers, progress)
    return replace(fitted, notices=[*settings.gate.notices, *notices, *fitted.notices])


def fit_to_file(
    paths: Sequence[Path], output: Path, settings: FitSettings, overwrite: bool, progress: Progress
) -> Fitted:
    note_inputs(Path(name) for name in (*paths, settings.camera, settings.factory) if name)
    with claimed(targets((output, MODEL)), overwrite=overwrite), Workers() as workers:
        fitted = fit_model([read_table(path) for path in paths], settings, workers, progress)
        write_files({output: encode_model(fitted.model)})
    return fitted

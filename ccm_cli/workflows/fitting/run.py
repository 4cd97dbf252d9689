"""The whole of `fit`, for the commands and for Python alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.errors import CcmError, Notice
from ccm_cli.evaluation.gate import Gate
from ccm_cli.formats.kinds import MODEL
from ccm_cli.formats.outputs import claimed, targets, write_files
from ccm_cli.formats.profile.model_json import encode_model
from ccm_cli.formats.table.tables import read_table
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.registry import Spec
from ccm_cli.patches import PatchTable
from ccm_cli.settings import Values, file_name, name_or_file, parsed, settings_from, several
from ccm_cli.workflows.fitting.chartless import fit_factory, tables_of_camera
from ccm_cli.workflows.fitting.lights import Fitted, fit_lights, light_tables
from ccm_cli.workflows.fitting.table import FitOptions
from ccm_cli.workflows.inputs.options import load_gate
from ccm_cli.workflows.inputs.sources import load_lamp, load_spec
from ccm_cli.workflows.parallel import Progress, Workers

_NOT_FOR_FACTORY = ("model", "config", "cv", "light", "limits", "metric")


@dataclass(frozen=True)
class FitSettings:
    """Everything that `fit` and `calibrate` are told about the fit."""

    spec: Spec
    options: FitOptions
    gate: Gate
    lamps: tuple[Lamp, ...] = ()
    camera: str | None = None
    factory: Path | None = None

    @classmethod
    def of(cls, values: Values) -> "FitSettings":
        config = values.get("config") and parsed("config", values["config"], file_name)
        spec, gate = load_spec(values.get("model"), config), load_gate(values)
        options = settings_from(FitOptions, {**values, "metric": gate.metric})
        if gate.bounds.keys() - {"drift"} and str(options.cv or "").lower() == "none":
            raise CcmError("limits apply to the held-out error, so they cannot be checked with --cv none.")
        lamps = parsed("light", values.get("light") or (), several(load_lamp))
        camera = values.get("camera") and parsed("camera", values["camera"], name_or_file)
        factory = values.get("factory") and parsed("factory", values["factory"], file_name)
        unused = [name for name, value in values.items() if name in _NOT_FOR_FACTORY and value]
        if factory and (unused or gate.bounds or options != FitOptions()):
            what = (
                f"--{unused[0]}"
                if unused
                else "a limit"
                if gate.bounds
                else "--tone"
                if options.tone != "auto"
                else "--shot-correction"
            )
            raise CcmError(f"{what} does not apply with --factory, which takes the matrices as they are.")
        return cls(spec, options, gate, lamps, camera, factory)


def fit_model(
    tables: Sequence[PatchTable], settings: FitSettings, workers: Workers, progress: Progress = lambda *_: None
) -> Fitted:
    if sum(map(bool, (tables, settings.camera, settings.factory))) != 1:
        raise CcmError("give patch tables, or --camera, or --factory: exactly one of the three.")
    if settings.factory:
        return fit_factory(settings.factory)
    if settings.camera:
        lights, notices = tables_of_camera(settings.camera, settings.lamps), list[Notice]()
    else:
        lights, notices = light_tables(tables, settings.lamps)
    if "drift" in settings.gate.bounds:
        notices.append(Notice("unused-limit", "max_drift applies to evaluate only"))
    fitted = fit_lights(lights, settings.spec, settings.options, settings.gate, workers, progress)
    return replace(fitted, notices=[*settings.gate.notices, *notices, *fitted.notices])


def fit_to_file(
    paths: Sequence[Path], output: Path, settings: FitSettings, overwrite: bool, progress: Progress
) -> Fitted:
    inputs = [*paths, settings.camera, settings.factory]
    with claimed(targets((output, MODEL)), inputs, overwrite=overwrite), Workers() as workers:
        fitted = fit_model([read_table(path) for path in paths], settings, workers, progress)
        write_files({output: encode_model(fitted.model)})
    return fitted

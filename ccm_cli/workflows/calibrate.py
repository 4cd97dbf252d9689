"""`calibrate`: extract and fit in one step, into one folder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ccm_cli.errors import CcmError
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.kinds import MODEL, OVERLAY, PATCH_TABLE, REPORT
from ccm_cli.formats.outputs import Target, claimed, remove_own, require_folder_name, targets, write_files
from ccm_cli.formats.picture.overlay_file import overlay_file
from ccm_cli.formats.profile.model_json import encode_model
from ccm_cli.formats.table.tables import decode_table, encode_table
from ccm_cli.models.method import Traits
from ccm_cli.models.registry import parse_spec
from ccm_cli.patches import PatchTable, label_numbers
from ccm_cli.settings import flag, setting
from ccm_cli.workflows.batch.task import Listener
from ccm_cli.workflows.compare import Comparison, compare, scored_row
from ccm_cli.workflows.extract import Extracted, ExtractSettings, extract, load_extractor
from ccm_cli.workflows.fitting.chartless import FactoryError, factory_error
from ccm_cli.workflows.fitting.lights import Fitted
from ccm_cli.workflows.fitting.run import FitSettings, fit_model
from ccm_cli.workflows.fitting.table import FitResult
from ccm_cli.workflows.parallel import Progress, Workers

OUTPUTS = {"patches.csv": PATCH_TABLE, "overlay.png": OVERLAY, "model.json": MODEL, "report.html": REPORT}
FAILED_OVERLAY = "overlay-failed.png"
_PEERS = ("lcc", "rpcc-2", "nhppcc-4")  # what the report sets the model beside


@dataclass(frozen=True)
class CalibrateSettings:
    extracting: ExtractSettings = field(default_factory=ExtractSettings)
    fitting: FitSettings = field(default_factory=FitSettings)
    each: bool = setting(False, flag)


@dataclass(frozen=True, eq=False)
class Calibration:
    settings: CalibrateSettings
    extracted: Extracted
    fitted: Fitted | None = None  # None if no capture could be measured
    factory: FactoryError | None = None  # on the first light
    peers: Comparison | None = None  # likewise

    @property
    def has_other_faults(self) -> bool:
        return any(each.value.shot.faults for each in self.extracted.outcomes if each.value)


def calibrate(
    inputs: Sequence[Capture],
    folder: Path,
    settings: CalibrateSettings,
    report: Callable[[Calibration], bytes],
    listener: Listener,
    measured: Callable[[Extracted], None],
) -> Calibration:
    """The folder's files change as one set. A run that fails leaves them alone, and writes only FAILED_OVERLAY.

    `measured` hears of the patches before the fit, whose failure their warnings may explain.
    """
    require_folder_name(folder, ", ".join(OUTPUTS))
    extracting, wanted = settings.extracting, folder_targets(folder)
    extractor = load_extractor(extracting.finding, draw=True)
    listed = extractor.decoder.inputs_among(inputs, extracting.batch, wanted)
    with claimed(wanted, overwrite=extracting.overwrite, folder=folder):
        measured(extracted := extract(listed, extractor, extracting, listener, by_light=True))
        with Workers(extracting.batch.jobs) as workers:
            return fit_into(folder, extracted, settings, report, workers, listener.progress)


def folder_targets(folder: Path) -> list[Target]:
    return targets(*((folder / name, kind) for name, kind in OUTPUTS.items()), (folder / FAILED_OVERLAY, OVERLAY))


def fit_into(
    folder: Path,
    extracted: Extracted,
    settings: CalibrateSettings,
    report: Callable[[Calibration], bytes],
    workers: Workers,
    progress: Progress = lambda *_: None,
) -> Calibration:
    """The folder has been claimed."""
    table_path, overlay_path, model_path, report_path = (folder / name for name in OUTPUTS)
    views, failed_overlay = [each.view for each in extracted.outcomes], folder / FAILED_OVERLAY
    if extracted.table is None:
        write_files(overlay_file(failed_overlay, views))
        return Calibration(settings, extracted)
    try:
        table_file, table, fitted = fit_as_saved(extracted.table, table_path, settings.fitting, workers, progress)
        peers = None if settings.each else _beside_peers(table, fitted.fits[0], settings.fitting, workers)
    except CcmError as error:
        write_files(overlay_file(failed_overlay, views))
        kept = f" The other files in {folder} are from an earlier run." if model_path.exists() else ""
        raise CcmError(f"{error} {failed_overlay} shows what was measured.{kept}") from None
    matrices = next(outcome.value.factory for outcome in extracted.outcomes if outcome.value)
    calibration = Calibration(settings, extracted, fitted, factory_error(matrices, fitted.fits[0]), peers)
    files = {model_path: encode_model(fitted.model), table_path: table_file, report_path: report(calibration)}
    write_files(files | overlay_file(overlay_path, views))
    remove_own(failed_overlay, OVERLAY)
    return calibration


def fit_as_saved(
    table: PatchTable, path: Path, settings: FitSettings, workers: Workers, progress: Progress
) -> tuple[bytes, PatchTable, Fitted]:
    """From the file's content, so that the model is the very one that `fit` would make of it."""
    table = decode_table(content := encode_table(table, path)[0], path)
    return content, table, fit_model([table], replace(settings, light=()), workers, progress)  # the table names lamps


def _beside_peers(table: PatchTable, fitted: FitResult, settings: FitSettings, workers: Workers) -> Comparison | None:
    """On the table's first light, which `fitted` is for."""
    model = fitted.model
    if fitted.scores is None or model.training is None:
        return None
    table = table.take(label_numbers(table.column("light_number")) == 0)
    options = replace(settings.options, subject=None)  # the peers cannot use one
    peers = compare(table, [(name, parse_spec(name)) for name in _PEERS if name != model.spec], options, workers)
    own = scored_row(model.spec, settings.spec, model.training, fitted.scores, model.held_out_corrected is not None)
    own = replace(own, traits=Traits()) if model.tone else own
    return replace(peers, rows=[own, *(row for row in peers.rows if row.held_out)])

"""`calibrate`: extract and fit in one step, into one folder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.errors import CcmError
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.kinds import MODEL, OVERLAY, PATCH_TABLE, REPORT
from ccm_cli.formats.outputs import claimed, remove_own, require_folder_name, targets, write_files
from ccm_cli.formats.profile.model_json import encode_model
from ccm_cli.formats.table.tables import decode_table, encode_table
from ccm_cli.models.method import Traits
from ccm_cli.models.registry import Spec, parse_spec
from ccm_cli.patches import PatchTable, label_numbers
from ccm_cli.present.reporting import (
    calibration_report,
    encode_report,
)
from ccm_cli.workflows.compare import Comparison, compare, scored_row
from ccm_cli.workflows.extract import ExtractOptions, ExtractResult, captures_among, extract, load_extractor
from ccm_cli.workflows.fitting.chartless import FactoryError, factory_error
from ccm_cli.workflows.fitting.lights import Fitted
from ccm_cli.workflows.fitting.run import FitSettings, fit_model
from ccm_cli.workflows.fitting.table import FitOptions, FitResult
from ccm_cli.workflows.parallel import Progress, Workers

OUTPUTS = {"patches.csv": PATCH_TABLE, "overlay.png": OVERLAY, "model.json": MODEL, "report.html": REPORT}
FAILED_OVERLAY = "overlay-failed.png"
_PEERS = ("lcc", "rpcc-2", "nhppcc-4")  # what the report sets the model beside


@dataclass(frozen=True, eq=False)
class Calibration:
    extracted: ExtractResult
    fitted: Fitted | None = None  # None if no capture could be measured
    factory: FactoryError | None = None  # on the first light


def calibrate(
    captures: Sequence[Capture],
    folder: Path,
    extracting: ExtractOptions,
    settings: FitSettings,
    overwrite: bool = False,
    measured: Callable[[ExtractResult], None] = lambda _: None,
    progress: Progress = lambda *_: None,
) -> Calibration:
    """The folder's files change as one set. A run that fails leaves them alone, and writes only FAILED_OVERLAY.

    `measured` hears of the patches before the fit, whose failure their warnings may explain.
    """
    require_folder_name(folder, ", ".join(OUTPUTS))
    extractor, failed_overlay = load_extractor(extracting, draw=True), folder / FAILED_OVERLAY
    captures, passed_over = captures_among(captures, extracting.decode)
    wanted = targets(*((folder / name, kind) for name, kind in OUTPUTS.items()), (failed_overlay, OVERLAY))
    with claimed(wanted, captures, overwrite=overwrite, folder=folder):
        measured(extracted := extract(captures, extractor, settings.lamps, by_light=True, earlier=passed_over))
        if extracted.table is None:
            write_files(extracted.overlay_file(failed_overlay))
            return Calibration(extracted)
        try:
            calibration, files = _fitted(extracted, extracted.table, folder, settings, progress)
        except CcmError as error:
            write_files(extracted.overlay_file(failed_overlay))
            kept = f" The other files in {folder} are from an earlier run." if (folder / "model.json").exists() else ""
            raise CcmError(f"{error} {failed_overlay} shows what was measured.{kept}") from None
        write_files(files)
        remove_own(failed_overlay, OVERLAY)
    return calibration


def _fitted(
    extracted: ExtractResult, measured: PatchTable, folder: Path, settings: FitSettings, progress: Progress
) -> tuple[Calibration, dict[Path, bytes]]:
    table_path, overlay_path, model_path, report_path = (folder / name for name in OUTPUTS)
    table_file = encode_table(measured, table_path)[0]
    # From the file's content, so that the model is the very one that `fit` would make of it.
    table = decode_table(table_file, table_path)
    with Workers() as workers:
        fitted = fit_model([table], replace(settings, lamps=()), workers, progress)  # the table has the lamps
        first_light = table.take(label_numbers(table.column("light_number")) == 0)
        comparison = _beside_peers(first_light, settings.spec, fitted.fits[0], settings.options, workers)
    factory = factory_error(next(shot.factory for shot in extracted.extractions if shot.table), fitted.fits[0])
    calibration = Calibration(extracted, fitted, factory)
    report = encode_report(calibration_report(extracted, fitted, factory, settings.gate, comparison))
    files = {model_path: encode_model(fitted.model), table_path: table_file, report_path: report}
    return calibration, files | extracted.overlay_file(overlay_path)


def _beside_peers(
    table: PatchTable, spec: Spec, fitted: FitResult, options: FitOptions, workers: Workers
) -> Comparison | None:
    model = fitted.model
    if fitted.scores is None or model.training is None:
        return None
    peers = compare(table, [(name, parse_spec(name)) for name in _PEERS if name != model.spec], options, workers)
    own = scored_row(model.spec, spec, model.training, fitted.scores, model.held_out_corrected is not None)
    own = replace(own, traits=Traits()) if model.tone else own
    return replace(peers, rows=[own, *(row for row in peers.rows if row.held_out)])

"""Correcting whole folders."""

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ccm_cli.api.arguments import FileName, as_printed, given, path_of, public, several_inputs, warn
from ccm_cli.api.model import Model
from ccm_cli.errors import CcmError
from ccm_cli.present.batches import correction_files
from ccm_cli.present.correction import correction_entries
from ccm_cli.present.documents import calibration_document
from ccm_cli.present.reporting import calibration_report
from ccm_cli.present.units import line_document, units_csv
from ccm_cli.workflows import calibrate as calibrating
from ccm_cli.workflows.batch.task import Batch, Listener
from ccm_cli.workflows.correct.corrector import CorrectSettings
from ccm_cli.workflows.correct.run import correct_pictures
from ccm_cli.workflows.units import calibrate_each


@public
def correct_folder(
    inputs: FileName | Sequence[FileName],
    output: FileName,
    chart: FileName | None = None,
    *,
    carry: bool = False,
    plan: FileName | None = None,
    model: Model | FileName | None = None,
    method: str | None = None,
    light: FileName | float | None = None,
    adapt: str = "auto",
    config: FileName | None = None,
    cv: str | int | None = None,
    metric: str | None = None,
    shot_correction: str = "auto",
    tone: str = "auto",
    subject: FileName | ArrayLike | None = None,
    limits: FileName | Sequence[FileName] | None = None,
    reference: FileName | None = None,
    illuminant: FileName | float | None = None,
    corners: ArrayLike | None = None,
    region: ArrayLike | None = None,
    positions: FileName | None = None,
    trust_corners: bool = False,
    dark: FileName | Sequence[FileName] | None = None,
    flat: FileName | Sequence[FileName] | None = None,
    sensor_data: FileName | None = None,
    sensor: FileName | None = None,
    encoding: str | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    gain_map: str = "auto",
    space: FileName | None = None,
    format: str = "tiff",
    exposure: str | float = "chart",
    demosaic: str = "directional",
    highlights: str = "rebuild",
    crop: str | None = None,
    denoise: str | ArrayLike = "off",
    compress: bool = False,
    metadata: str = "all",
    report: FileName | None = None,
    summary: FileName | None = None,
    recursive: bool = False,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
    **maxima: float,
) -> list[dict[str, Any]]:
    """Correct files or folders into the folder `output`, as `ccm correct` does. The keywords are its options.

    It returns a dictionary for each row of the summary. An input that fails has the `status` "failed" and a `message`,
    and the others are done. CcmError is raised if none could be corrected. Warnings come as CcmWarning.
    """
    if not all(
        isinstance(each, str | os.PathLike)
        for frames in (dark, flat)
        for each in several_inputs("" if frames is None else frames)
    ):
        raise CcmError("dark and flat must be file names here, since each output records what it was made from.")
    settings = given(CorrectSettings, model=model._fitted if isinstance(model, Model) else model)
    folder, paths = path_of("output", output), [path_of("inputs", each) for each in several_inputs(inputs)]
    files = (path_of(name, path) if path else None for name, path in (("report", report), ("summary", summary)))
    correction = correct_pictures(paths, folder, settings, correction_files(folder, *files), Listener())
    if correction.failures and not any(outcome.value for outcome in correction.outcomes):
        raise CcmError(correction.failures[0])
    warn(correction.warnings)
    return [entry.row() for entry in correction_entries(correction)]


@public
def calibrate(
    inputs: FileName | Sequence[FileName],
    output: FileName,
    chart: FileName | None = None,
    *,
    each: bool = False,
    method: str | None = None,
    light: FileName | float | Sequence[FileName | float] | None = None,
    config: FileName | None = None,
    cv: str | int | None = None,
    metric: str | None = None,
    shot_correction: str = "auto",
    tone: str = "auto",
    subject: FileName | ArrayLike | None = None,
    limits: FileName | Sequence[FileName] | None = None,
    reference: FileName | None = None,
    illuminant: FileName | float | None = None,
    corners: ArrayLike | None = None,
    region: ArrayLike | None = None,
    positions: FileName | None = None,
    trust_corners: bool = False,
    dark: FileName | Sequence[FileName] | None = None,
    flat: FileName | Sequence[FileName] | None = None,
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
    overwrite: bool = False,
    **maxima: float,
) -> dict[str, Any]:
    """Write the folder of `ccm calibrate`, and return what it prints with `--json`.

    With `each`, every camera among the inputs gets its own, beside a golden model. A capture that fails is in
    `results`. If all do, CcmError is raised.
    """
    captures, folder = [path_of("inputs", item) for item in several_inputs(inputs)], path_of("output", output)
    settings = given(calibrating.CalibrateSettings)
    batch: Batch
    if each:
        line = calibrate_each(captures, folder, settings, calibration_report, units_csv, Listener())
        document, notices, batch = line_document(line), line.warnings, line
    else:
        done = calibrating.calibrate(captures, folder, settings, calibration_report, Listener(), lambda _: None)
        batch, document = done.extracted, calibration_document(done)
        notices = [*batch.warnings, *(done.fitted.notices if done.fitted else ())]
    if len(batch.failures) == len(batch.outcomes):
        raise CcmError(batch.failures[0])
    return as_printed(document, notices)

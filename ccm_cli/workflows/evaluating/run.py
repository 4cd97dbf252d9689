"""`evaluate`: a model or a profile on tables and captures, against limits and a baseline."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccm_cli.charts.chart import Chart
from ccm_cli.colorimetry.spaces import ICC_D50
from ccm_cli.develop.shooting import Shooting, other_light_notice
from ccm_cli.errors import CcmError, Notice, naming
from ccm_cli.evaluation.gate import PASSED
from ccm_cli.evaluation.testing import in_units
from ccm_cli.formats.folders import PassedOver, find_inputs, passed_over_notices
from ccm_cli.formats.kinds import JUNIT, PATCH_RESULTS, REPORT
from ccm_cli.formats.outputs import claimed, targets, write_files
from ccm_cli.formats.picture.jpeg import encode_jpeg
from ccm_cli.formats.table.tables import read_table
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.model import FittedModel
from ccm_cli.patches import PatchTable
from ccm_cli.present.junit import encode_failure
from ccm_cli.record import CaptureRecord, camera_notices, gain_map_notices
from ccm_cli.workflows.evaluating.judging import Result, counting, judge
from ccm_cli.workflows.evaluating.options import EvaluateOptions, Input, is_patch_table, name_of
from ccm_cli.workflows.evaluating.seen import see
from ccm_cli.workflows.extract import Extraction, ExtractOptions, Extractor
from ccm_cli.workflows.inputs.decoding import Decoder
from ccm_cli.workflows.inputs.profiles import Profile
from ccm_cli.workflows.inputs.references import chart_for_model, load_chart
from ccm_cli.workflows.parallel import Progress

Subject = FittedModel | Profile  # what is under test


@dataclass(frozen=True, eq=False)
class EvaluationRun:
    subject: Subject
    options: EvaluateOptions
    chart: Chart | None
    results: list[Result]
    passed_over: list[PassedOver]
    notices: list[Notice]

    @property
    def title(self) -> str:
        return self.subject.name if isinstance(self.subject, Profile) else self.subject.spec

    def passed(self, results: Sequence[Result] | None = None) -> bool | None:
        if not self.options.gate.bounds:
            return None
        return all(result.word == PASSED for result in results or self.results)


def evaluate(
    subject: Subject,
    inputs: Sequence[Input],
    options: EvaluateOptions,
    progress: Progress = lambda *_: None,
    earlier: Sequence[Notice] = (),
) -> EvaluationRun:
    """Measure every input, and write the files that are asked for. They include the `earlier` warnings."""
    from ccm_cli.present import evaluation as present

    options, notices = _suited_to(subject, options)
    files, passed_over = _expanded(inputs, subject, options)
    has_captures = not all(is_patch_table(item) for item in (*files, options.baseline) if item is not None)
    if not has_captures and options.extract != ExtractOptions():
        raise CcmError("the options of extract apply to captures, and every input here is a table.")
    extractor = extractor_for(subject, options.extract, draw=options.report is not None) if has_captures else None
    notices += [*options.gate.notices, *passed_over_notices(passed_over), *(extractor.notices if extractor else ())]

    wanted = targets((options.junit, JUNIT), (options.report, REPORT), (options.csv, PATCH_RESULTS))
    with claimed(wanted, [*files, options.baseline], overwrite=options.overwrite):
        if options.junit and options.junit.is_file():  # a run that is killed must not leave the last one's pass
            write_files({options.junit: encode_failure("the run did not finish.")})
        results, more = _judge_all(subject, files, options, extractor, progress)
        chart = extractor.chart if extractor else None
        evaluation = EvaluationRun(subject, options, chart, results, passed_over, [*earlier, *notices, *more])
        encoders = ((options.junit, present.junit), (options.report, present.report_page), (options.csv, present.csv))
        write_files({path: encoder(evaluation) for path, encoder in encoders if path})
    return evaluation


@contextlib.contextmanager
def failing_junit(path: object, inputs: Sequence[object]) -> Iterator[None]:
    """If the block fails, a CI server finds the cause in the JUnit file, and not the last run's result."""
    try:
        yield
    except Exception as error:
        if isinstance(path, str | os.PathLike):
            with contextlib.suppress(CcmError), claimed(targets((Path(path), JUNIT)), inputs):
                write_files({Path(path): encode_failure(str(error) or type(error).__name__)})
        raise


def _suited_to(subject: Subject, options: EvaluateOptions) -> tuple[EvaluateOptions, list[Notice]]:
    shooting = options.shooting
    if not isinstance(subject, Profile):
        return options, shooting.check(subject)
    if subject.data is None and shooting != Shooting():
        raise CcmError(
            "--white, --light and --adapt need a model. To set a picture's tint aside, give --normalize white."
        )
    if shooting.light or isinstance(shooting.white, Lamp):
        raise CcmError("a profile knows nothing of lamps. Give --white as-shot, R,G,B or a patch table.")
    return replace(options, shooting=replace(shooting, adapt="off")), []


def _expanded(
    inputs: Sequence[Input], subject: Subject, options: EvaluateOptions
) -> tuple[list[Input], list[PassedOver]]:
    """A folder stands for its captures, or if it has none, for its tables."""
    decode, files, passed_over = options.extract.decode, list[Input](), list[PassedOver]()
    suffixes = decode.suffixes(CaptureRecord() if isinstance(subject, Profile) else subject.capture)
    last_results = options.csv if options.csv and PATCH_RESULTS.describes(options.csv) else None
    used = [*decode.files, *(path for path in (last_results, options.extract.reference) if path)]
    for item in inputs:
        if not isinstance(item, Path):
            files.append(item)
            continue
        listing = find_inputs([item], suffixes, recursive=options.recursive, used=used)
        if not listing.found:
            listing = find_inputs([item], (".csv", ".ti3"), recursive=options.recursive, used=used)
        listing.require_any(item, "captures or tables")
        files += [each.path for each in listing.found]
        passed_over += listing.passed_over
    named = {os.path.abspath(item) for item in (*files, options.baseline) if isinstance(item, Path)}
    return files, [each for each in passed_over if os.path.abspath(each.input) not in named]


def extractor_for(subject: Subject, given: ExtractOptions, *, draw: bool) -> Extractor:
    if isinstance(subject, Profile):
        chart, notices = load_chart(given.chart, given.reference, given.illuminant)
        decoder = subject.decoder(given.decode)
    else:
        chart, notices = chart_for_model(subject, given.chart, given.reference, given.illuminant)
        decoder = Decoder(given.decode, subject.capture)
    return Extractor(chart, decoder, given, draw=draw, notices=notices)


def _judge_all(
    subject: Subject, files: Sequence[Input], options: EvaluateOptions, extractor: Extractor | None, progress: Progress
) -> tuple[list[Result], list[Notice]]:
    baseline, notices, results = None, [], []
    if options.baseline is not None:
        try:
            table, model = _patches_of(options.baseline, _shot_of(options.baseline, extractor), subject)
            baseline = see(table, model, options.shooting, options.normalize)
        except CcmError as error:
            raise CcmError(f"the baseline cannot be measured: {error}") from None
        notices += [notice.about(f"baseline {name_of(options.baseline).name}") for notice in baseline.notices]

    for item in files:
        path, shot = name_of(item), _shot_of(item, extractor)
        try:
            result = judge(path, *_patches_of(item, shot, subject), options, baseline)
        except CcmError as error:
            result = Result(path, None, naming(path, error))
        overlay = None if shot is None or shot.overlay is None else encode_jpeg(shot.overlay)
        results.append(replace(result, overlay=overlay))
        notices += [notice.about(path.name) for notice in result.notices]
        progress(len(results), len(files))
    return results, notices + other_light_notice([result.input for result in results if result.in_other_light])


def _shot_of(item: Input, extractor: Extractor | None) -> Extraction | None:
    return None if extractor is None or isinstance(item, PatchTable) or is_patch_table(item) else extractor(item)


def _patches_of(item: Input, shot: Extraction | None, subject: Subject) -> tuple[PatchTable, FittedModel]:
    """An input's patches, and the model that gives their colors."""
    if shot is None:
        table = item if isinstance(item, PatchTable) else read_table(name_of(item))
    elif shot.table is None:
        raise CcmError(shot.message)
    else:
        table = shot.table
    if isinstance(subject, Profile):
        colors = shot.colors if shot else None
        white = ICC_D50 if table.white_xyz is None else table.white_xyz[np.argmax(table.weight > 0)]
        model = subject.model_for(colors, white / white[1] if (white > 0).all() else ICC_D50)
        table = replace(table, notices=(*table.notices, *subject.notices_for(colors)))
        # In a finished picture, a clipped or odd color is not a fault of the shot. It is what is being judged.
        return in_units(table if subject.data else counting(table, "clipped", "outlier"), 1.0), model
    table = in_units(table, subject.known_full_scale, quietly=shot is not None)
    others = [] if shot else camera_notices(table.bodies, subject.capture)
    others += [] if shot else gain_map_notices(table.record(), subject.capture)
    return replace(table, notices=(*table.notices, *others)), subject

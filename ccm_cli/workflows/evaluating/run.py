"""`evaluate`: a model or a profile on tables and captures, against limits and a baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.charts.chart import Chart
from ccm_cli.colorimetry.spaces import ICC_D50
from ccm_cli.develop.shooting import Shooting, other_light_notice
from ccm_cli.errors import CcmError, Notice, some_of, spelled
from ccm_cli.evaluation.gate import PASSED, Gate
from ccm_cli.evaluation.testing import in_units
from ccm_cli.formats.captures import capture_of
from ccm_cli.formats.kinds import HISTORY
from ccm_cli.formats.outputs import Product, check_targets, claimed, encoded, targets, update, write_files
from ccm_cli.formats.picture.colors import Colors
from ccm_cli.formats.picture.overlay_file import as_jpeg
from ccm_cli.formats.table.history import Row, with_rows
from ccm_cli.formats.table.tables import is_table, read_table
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.models.model import FittedModel
from ccm_cli.patches import PatchTable
from ccm_cli.record import camera_notices, decoding_notices
from ccm_cli.settings import choice, file_name, flag, group, setting
from ccm_cli.workflows.apply.corrector import other_picture_notices
from ccm_cli.workflows.batch.runner import BatchOptions, inputs_among, run_each, run_one
from ccm_cli.workflows.batch.task import Batch, Input, Listener, Outcome
from ccm_cli.workflows.evaluating.history import history_rows
from ccm_cli.workflows.evaluating.judging import Judge, Judgment, word_of
from ccm_cli.workflows.evaluating.seen import see
from ccm_cli.workflows.extract import ExtractOptions, Extractor
from ccm_cli.workflows.inputs.decoding import Decoder
from ccm_cli.workflows.inputs.options import load_gate, load_shooting
from ccm_cli.workflows.inputs.profiles import Profile
from ccm_cli.workflows.inputs.references import chart_for_model, load_chart

Subject = FittedModel | Profile  # what is under test


def input_of(value: Any) -> Input:
    return value.checked() if isinstance(value, PatchTable) else capture_of(value)


def _baseline_of(value: Any) -> Input:
    """The folder that `calibrate` made stands for its table."""
    item = input_of(value)
    return capture_of(item / "patches.csv") if isinstance(item, Path) and (item / "patches.csv").is_file() else item


def _is_table(item: Input) -> bool:
    return isinstance(item, PatchTable) or (isinstance(item, Path) and is_table(item))


@dataclass(frozen=True)
class EvaluateSettings:
    gate: Gate = group(load_gate)
    shooting: Shooting = group(load_shooting)
    normalize: str = setting("none", choice("none", "exposure", "white"))
    baseline: Input | None = setting(None, _baseline_of)
    finding: ExtractOptions = field(default_factory=ExtractOptions)
    batch: BatchOptions = field(default_factory=BatchOptions)
    junit: Path | None = setting(None, file_name)
    report: Path | None = setting(None, file_name)
    csv: Path | None = setting(None, file_name)
    markdown: Path | None = setting(None, file_name)
    history: Path | None = setting(None, file_name)
    overwrite: bool = setting(False, flag)

    def __post_init__(self) -> None:
        if "drift" in self.gate.bounds and self.baseline is None:
            raise CcmError(f"{spelled('max_drift')} needs {spelled('baseline')}.")


@dataclass(frozen=True, eq=False)
class EvaluationRun(Batch[Judgment]):
    subject: Subject
    settings: EvaluateSettings
    chart: Chart | None

    @property
    def title(self) -> str:
        return self.subject.name if isinstance(self.subject, Profile) else self.subject.spec

    def passed(self, outcomes: Sequence[Outcome[Judgment]] = ()) -> bool | None:
        """Of these, or of all. None without limits."""
        if not self.settings.gate.has_limits:
            return None
        return all(word_of(outcome) == PASSED for outcome in outcomes or self.outcomes)


def evaluate(
    subject: Subject,
    given: Sequence[Input],
    settings: EvaluateSettings,
    wanted: Sequence[Product[EvaluationRun]],
    listener: Listener,
    earlier: Sequence[Notice] = (),
) -> EvaluationRun:
    """Measure every input, and write the files that are wanted. They include the `earlier` warnings."""
    shooting, notices = _suited_to(subject, settings.shooting)
    finding, batch, baseline = settings.finding, settings.batch, settings.baseline
    decoder = (
        subject.decoder(finding.decode) if isinstance(subject, Profile) else Decoder(finding.decode, subject.capture)
    )
    used = [*finding.decode.files, *filter(None, [finding.reference])]
    outputs = [*wanted, *targets((settings.history, HISTORY))]
    listed = inputs_among(given, decoder.suffixes, batch, outputs, used, finished=subject == Profile(), tables=True)
    listed = replace(listed, passed_over=[each for each in listed.passed_over if each.input != baseline])
    extractor, chart = None, None
    if not all(_is_table(item) for item in (*listed.found, baseline) if item is not None):
        named = finding.chart, finding.reference, finding.illuminant
        chart, remarks = load_chart(*named) if isinstance(subject, Profile) else chart_for_model(subject, *named)
        extractor = Extractor(chart, decoder, finding, draw=settings.report is not None, notices=remarks)
    elif finding != ExtractOptions():
        raise CcmError("the options of extract apply to captures, and every input here is a table.")
    notices = [*earlier, *notices, *settings.gate.notices, *listed.notices, *(extractor.notices if extractor else ())]
    check_targets(outputs, settings.overwrite)  # the history is claimed only while it is added to
    with claimed(wanted, overwrite=settings.overwrite):
        decoder.check(batch)
        judge = Judge(settings.gate, shooting, settings.normalize)
        if baseline is not None:
            try:
                table = run_one(_Reader(subject, extractor).patches, baseline, batch).required()
                judge = replace(judge, baseline=(seen := see(*table, shooting, settings.normalize)))
            except CcmError as error:
                raise CcmError(f"the baseline cannot be measured: {error}") from None
            notices += [notice.about(f"baseline {baseline}") for notice in seen.notices]
        # A standard excuses no patch for being far from its color, so its figures count those too.
        reader = _Reader(subject, extractor, ("outlier",) if settings.gate.presets else ())
        outcomes = run_each(partial(reader.judged, judge), listed.found, batch, listener)
        if subject != Profile():  # a finished picture has no light to name
            notices += other_light_notice([each.input for each in outcomes if each.value and each.value.in_other_light])
        if path := settings.history:
            rows, replaced = history_rows(outcomes, subject, judge, finding.decode, baseline, chart), list[Row]()
            update(path, HISTORY, partial(with_rows, path, rows, replaced), overwrite=settings.overwrite)
            message = "the history had this very shot, and its row was replaced. Was a new one to be taken?"
            notices += [
                Notice("judged-before", message).about(some_of(str(row["capture"]) for row in replaced))
            ] * bool(replaced)
        run = EvaluationRun(outcomes, listed.passed_over, notices, subject, settings, chart)
        write_files(encoded(wanted, run))
    return run


def _suited_to(subject: Subject, shooting: Shooting) -> tuple[Shooting, list[Notice]]:
    if not isinstance(subject, Profile):
        return shooting, shooting.check(subject)
    if subject.data is None and shooting != Shooting():
        raise CcmError(
            f"{spelled('white')}, {spelled('light')} and {spelled('adapt')} need a model. To set a picture's tint "
            f"aside, give {spelled('normalize')} white."
        )
    if shooting.light or isinstance(shooting.white, Lamp):
        raise CcmError(f"a profile knows nothing of lamps. Give {spelled('white')} as-shot, R,G,B or a patch table.")
    return replace(shooting, adapt="off"), []


@dataclass(frozen=True, eq=False)
class _Reader:
    subject: Subject
    extractor: Extractor | None  # None if every input is a table
    counted: tuple[str, ...] = ()  # the statuses of rows that are judged although they were left out

    def judged(self, judge: Judge, item: Input, threads: int) -> Outcome[Judgment]:
        read: Outcome[Any] = self.patches(item, threads)
        outcome = read if read.failed else judge(item, *read.required())
        return replace(outcome, view=read.view and as_jpeg(read.view), capture=read.capture)

    def patches(self, item: Input, threads: int) -> Outcome[tuple[PatchTable, FittedModel]]:
        """An input's patches, and the model that gives their colors."""
        subject = self.subject
        # In a finished picture, a clipped or odd color is not a fault of the shot. It is what is being judged.
        counted = ("clipped", "outlier") if subject == Profile() else self.counted
        if isinstance(item, PatchTable) or self.extractor is None or _is_table(item):
            table = (item if isinstance(item, PatchTable) else read_table(Path(str(item)))).counting(*counted)
            if isinstance(subject, FittedModel):
                others = camera_notices(table.bodies, subject.capture) + decoding_notices(
                    table.record(), subject.capture
                )
                table = replace(table, notices=(*table.notices, *others))
            return Outcome(item, "read", self._with_model(table, None, False), capture=table.record().identity)
        frame = self.extractor.decoder.read(item)
        found: Outcome[Any] = self.extractor.of_frame(item, frame)
        if found.failed:
            return found
        table = found.required().shot.counting(*counted).whole()
        if isinstance(subject, FittedModel):
            table = replace(table, notices=(*table.notices, *other_picture_notices(subject, frame)))
        return replace(found, value=self._with_model(table, frame.colors, True))

    def _with_model(self, table: PatchTable, colors: Colors | None, is_shot: bool) -> tuple[PatchTable, FittedModel]:
        if isinstance(subject := self.subject, FittedModel):
            return in_units(table, subject.known_full_scale, quietly=is_shot), subject
        white = ICC_D50 if table.white_xyz is None else table.white_xyz[np.argmax(table.weight > 0)]
        model = subject.model_for(colors, white / white[1] if (white > 0).all() else ICC_D50)
        return in_units(replace(table, notices=(*table.notices, *subject.notices_for(colors))), 1.0), model

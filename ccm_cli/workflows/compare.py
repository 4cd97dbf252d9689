"""`compare`: several models on the same folds, or on the same test table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.statistics import Stats, summarize
from ccm_cli.errors import CcmError, Notice
from ccm_cli.evaluation.testing import in_units, prepare_test
from ccm_cli.formats.outputs import Product, claimed, encoded, write_files
from ccm_cli.formats.table.tables import read_table
from ccm_cli.models.method import Fit, Traits
from ccm_cli.models.registry import Spec
from ccm_cli.models.training import Training, prepare
from ccm_cli.models.validation import (
    AS_MEASURED,
    AT_DOUBLE,
    AT_HALF,
    CORRECTED,
    PREDICTED,
    FoldJob,
    make_folds,
    score,
    train,
)
from ccm_cli.patches import MOST_OVER_FULL_SCALE, PatchTable
from ccm_cli.settings import file_name, flag, setting
from ccm_cli.workflows.fitting.table import FitOptions, cross_validate, treatment_of
from ccm_cli.workflows.inputs.sources import load_spec
from ccm_cli.workflows.parallel import Progress, Workers

DEFAULT_MODELS = ("lcc", "wpcc", "pcc-2", "rpcc-2", "nhppcc-4", "nhppcc-6", "surface", "auto")


@dataclass(frozen=True, eq=False)
class Row:
    label: str
    traits: Traits
    training: Stats | None = None
    held_out: Stats | None = None
    half_exposure: Stats | None = None
    double_exposure: Stats | None = None
    held_out_corrected: Stats | None = None
    message: str = ""  # why there is no held-out error
    predicted: Array | None = None  # the held-out XYZ
    fit: Fit | None = None  # to all the patches


def scored_row(label: str, spec: Spec, training: Stats, scores: Array, corrected: bool) -> Row:
    measured, half, double, last = (summarize(scores[:, c]) for c in (AS_MEASURED, AT_HALF, AT_DOUBLE, CORRECTED))
    return Row(
        label, spec.traits, training, measured, half, double, last if corrected else None, "", scores[:, PREDICTED]
    )


@dataclass(frozen=True, eq=False)
class Comparison:
    metric: str
    validation: str
    source: str
    rows: list[Row]
    tested: Training  # the patches that were held out
    notices: list[Notice]

    @property
    def best(self) -> Row | None:
        return min((row for row in self.rows if row.held_out), key=lambda row: row.held_out.mean, default=None)  # type: ignore[union-attr]


def compare(
    table: PatchTable,
    specs: Sequence[tuple[str, Spec]],
    options: FitOptions,
    workers: Workers,
    test: PatchTable | None = None,
    progress: Progress = lambda *_: None,
) -> Comparison:
    data = prepare(table)
    notices = list(data.notices)
    folds = None if test else make_folds(data, options.cv)
    if (test and options.cv is not None) or not (test or folds):
        raise CcmError("compare needs one way to hold patches out: --cv loo, --cv FOLDS or --test.")
    tested: Training | None = None
    if test:
        stated = table.full_scale is not None or table.rgb.max() <= MOST_OVER_FULL_SCALE
        tested = prepare_test(in_units(test, table.first_full_scale if stated else None), data)
        notices += [notice.about(test.source) for notice in tested.notices]

    rows, steps = [], folds.count if folds else 1

    def advance(index: int, done: int, _: int) -> None:
        progress(index * steps + done, len(specs) * steps)

    for index, (label, spec) in enumerate(specs):
        treatment, training = treatment_of(table, data, spec, options), None
        correct = treatment.correct_shot
        try:
            with threadpool_limits(1):
                trained = train(data, spec, treatment)
                training = summarize(score(trained, data, options.metric)[:, AS_MEASURED])
            notices += [notice.about(label) for notice in trained.fit.notices]
            if folds:
                job = FoldJob(data, spec, folds, options.metric, treatment)
                scores = cross_validate(job, workers, partial(advance, index))
            else:
                assert tested is not None
                # The test table is another shot, which this one's glare and light say nothing about.
                scores, correct = score(trained.without_shot(), tested, options.metric), False
        except CcmError as error:
            rows.append(
                Row(label, spec.traits, training, message=f"with patches left out: {error}" if training else str(error))
            )
        else:
            row = scored_row(label, spec, training, scores, correct)
            rows.append(replace(row, fit=trained.fit, traits=Traits() if trained.tone else row.traits))
        advance(index, steps, steps)
    validation = folds.label if folds else f"the test table {test.source if test else ''}"
    return Comparison(options.metric, validation, table.source, rows, tested or data, notices)


@dataclass(frozen=True)
class CompareSettings:
    fitting: FitOptions = field(default_factory=FitOptions)
    test: Path | None = setting(None, file_name)
    overwrite: bool = setting(False, flag)


def compare_files(
    path: Path,
    asked: Sequence[str | Path],
    settings: CompareSettings,
    wanted: Sequence[Product[Comparison]],
    progress: Progress,
) -> Comparison:
    """`asked` holds SPECs and the paths of configs."""
    specs = [
        (str(item), load_spec(config=item) if isinstance(item, Path) else load_spec(item))
        for item in asked or DEFAULT_MODELS
    ]
    table, test = read_table(path), read_table(settings.test) if settings.test else None
    with claimed(wanted, overwrite=settings.overwrite), Workers() as workers:
        comparison = compare(table, specs, settings.fitting, workers, test, progress)
        write_files(encoded(wanted, comparison))
    return comparison

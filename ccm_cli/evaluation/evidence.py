"""What a chart's patches show, whatever the limits. Every patch is either judged, or named as not judged."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import Notice, some_of
from ccm_cli.evaluation.quality import Quality, color_quality, measure_quality
from ccm_cli.models.training import Training
from ccm_cli.names import LIMITS
from ccm_cli.patches import PatchTable
from ccm_cli.transform.chain import Chain

Predicted = tuple[Training, Array]  # a table's rows that count, and their XYZ through a model


@dataclass(frozen=True)
class Coverage:
    rows: int
    faulty: tuple[str, ...] = ()  # left out since they could not be measured well
    outliers: tuple[str, ...] = ()  # measured well, and left out for their color
    missing: tuple[str, ...] = ()  # the chart's patches without a row

    @classmethod
    def of(cls, table: PatchTable, missing: tuple[str, ...] = ()) -> "Coverage":
        return cls(len(table), table.take(~table.outliers).left_out, table.take(table.outliers).names, missing)

    @property
    def notices(self) -> list[Notice]:
        message = f"it has no row for {len(self.missing)} of the chart's patches, which were not judged"
        return [Notice("missing-rows", f"{message}: {some_of(self.missing)}")] * bool(self.missing)


@dataclass(frozen=True)
class Evidence:
    coverage: Coverage
    quality: Quality  # of the usable patches. An outlier counts toward the worst only, unless it is excused
    with_outliers: Quality  # with those counted like any other patch

    @classmethod
    def lacking(cls, coverage: Coverage, reason: str) -> "Evidence":
        nothing = Quality(dict.fromkeys(LIMITS), {}, dict.fromkeys(LIMITS, reason))
        return cls(coverage, nothing, nothing)

    def with_value(self, name: str, value: float | None, reason: str = "") -> "Evidence":
        both = (self.quality, self.with_outliers)
        return Evidence(self.coverage, *(each.with_value(name, value, reason) for each in both))


def with_outliers(table: PatchTable, usable: Predicted, predict: Callable[[PatchTable], Predicted]) -> Predicted:
    """The usable rows as they are given, and among them the outliers, through the model."""
    if not table.outliers.any():
        return usable
    data, xyz = predict(whole := table.counting("outlier"))
    xyz[table.weight[whole.weight > 0] > 0] = usable[1]
    return data, xyz


def outlier_rows(table: PatchTable) -> Array:
    """A mask over the rows of `with_outliers`."""
    return table.outliers[(table.weight > 0) | table.outliers]


def evidence_of(
    table: PatchTable,
    usable: Predicted,
    whole: Predicted,
    stages: Chain,
    metric: str,
    missing: tuple[str, ...] = (),
    excused: Collection[str] = (),
) -> Evidence:
    """`whole` is from `with_outliers`. The `excused` patches were outliers in the model's own chart shot too."""
    quality, coverage = measure_quality(*usable, stages, metric), Coverage.of(table, missing)
    if not coverage.outliers:
        return Evidence(coverage, quality, quality)
    data, xyz = whole
    counted = ~(outlier_rows(table) & np.isin(data.names, list(excused)))
    worst = quality.with_value("worst", float(data.errors(metric, xyz)[counted].max()))
    colors = color_quality(data, xyz, metric)
    both = replace(quality, values=quality.values | colors.values, lacking={**quality.lacking, **colors.lacking})
    return Evidence(coverage, worst, both)


def missing_rows(captures: Sequence[str], names: Sequence[str], expected: Sequence[str]) -> tuple[str, ...]:
    """Each expected name, once for every capture that lacks it. The first two have an entry for each row."""
    if not expected:
        return ()
    held: dict[str, Counter[str]] = {}
    for capture, name in zip(captures, names, strict=True):
        held.setdefault(capture, Counter())[name] += 1
    patches, missing = dict.fromkeys(expected), list[str]()
    for counts in held.values():
        # Tables that were joined without the column `capture` hold each patch several times.
        shots = sorted(counts[name] for name in patches)[len(patches) * 3 // 4] or 1
        missing += [name for name in patches for _ in range(shots - counts[name])]
    return tuple(missing)

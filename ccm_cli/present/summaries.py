"""Results in words and tables, which the terminal, the report and the JUnit file share."""

from collections.abc import Sequence
from dataclasses import astuple

from ccm_cli.charts.chart import Chart
from ccm_cli.colorimetry.statistics import Stats
from ccm_cli.errors import some_of
from ccm_cli.evaluation.drift import Drift
from ccm_cli.evaluation.gate import MEASURED, SEVERITY, Gate, Verdict
from ccm_cli.evaluation.quality import Quality
from ccm_cli.formats.settings.limits import standards
from ccm_cli.models.model import FittedModel
from ccm_cli.names import CHANGE_LIMITS, LIMITS, METRIC_TITLES
from ccm_cli.present.diagnoses import shot_lines
from ccm_cli.present.noise import noise_lines
from ccm_cli.present.report.content import Table
from ccm_cli.workflows.compare import Comparison
from ccm_cli.workflows.fitting.chartless import FactoryError

STATS_HEADER = ("n", "mean", "median", "p90", "p95", "max")
_MEANINGS = LIMITS | CHANGE_LIMITS


def stats_cells(stats: Stats) -> list[str]:
    return [str(stats.n), *(f"{getattr(stats, name):.2f}" for name in STATS_HEADER[1:])]


def describe_chart(chart: Chart) -> str:
    reference = chart.reference
    white = ", ".join(f"{value:.4f}" for value in reference.white)
    return f"{reference.name} under {reference.illuminant} (white {white}): {reference.description}"


def errors_table(model: FittedModel, factory: FactoryError | None = None) -> Table:
    labels = (
        ("training", model.training),
        (f"held-out ({model.validation})", model.held_out),
        ("held-out, less glare and uneven light", model.held_out_corrected),
        (f"factory matrix ({factory and factory.source})", factory and factory.measured),
        ("factory matrix, less glare and uneven light", factory and factory.corrected),
    )
    rows = [[label, *stats_cells(stats)] for label, stats in labels if stats]
    note = "These errors are simulated, not measured." if model.capture.is_simulated else ""
    return Table([METRIC_TITLES[model.metric], *STATS_HEADER], rows, note=note)


def model_lines(model: FittedModel, *, other_faults: bool = False) -> list[str]:
    """A fit knows only glare and uneven light, so its account is false of a shot that has `other_faults`."""
    details, lines = model.details, []
    if details.choice:
        lines.append(f"auto chose {details.choice.chosen}: {details.choice.reason}.")
    if model.subject:
        predicted = f"the predicted mean ΔE00 on it is {model.subject_error:.2f}, and " if model.subject_error else ""
        lines.append(f"The subject is {model.subject.name}: {predicted}the errors on the chart say little about it.")
    lines += [] if other_faults else shot_lines(model)
    lines += noise_lines(model)
    if scenes := details.scenes:
        figures = (f"{name.replace('_', ' ')} {value:.4g}" for name, value in scenes.means.items() if value is not None)
        lines.append(f"Mean {scenes.objective} on the scenes: {', '.join(figures)}.")
    return lines


def noise_table(model: FittedModel) -> Table | None:
    """What to expect of a model that is tuned for noise, beside its two ends."""
    if (tuning := model.details.noise) is None:
        return None
    rows = [[name, *(f"{value:.2f}" for value in astuple(errors))] for name, errors in tuning.expected().items()]
    sigma = ", ".join(f"{value:.4g}" for value in tuning.sigma)
    strength = "" if tuning.strength is None else f" and λ = {tuning.strength:.4g}"
    note = f"On the training patches, at σ = {sigma}{strength}, in linear sRGB with white at 255."
    return Table(["expected", "color error", "noise", "RMSE"], rows, note=note)


def comparison_table(comparison: Comparison) -> Table:
    corrected = any(row.held_out_corrected for row in comparison.rows)
    header = ["model", "invariant", "hue planes", "training", "held-out", "median", "p95", "max", "at ½×", "at 2×"]
    rows = []
    for row in comparison.rows:
        marks = ["yes" if trait else "no" for trait in (row.traits.exposure_invariant, row.traits.hue_plane_preserving)]
        columns = [(row.training, "mean"), *((row.held_out, name) for name in ("mean", "median", "p95", "max"))]
        columns += [
            (row.half_exposure, "mean"),
            (row.double_exposure, "mean"),
            *[(row.held_out_corrected, "mean")] * corrected,
        ]
        rows.append([row.label, *marks, *(f"{getattr(stats, name):.2f}" if stats else "–" for stats, name in columns)])
    note = f"{METRIC_TITLES[comparison.metric]}, held out by {comparison.validation}. ½× and 2× are other exposures."
    note += " Corrected is with glare and uneven light taken out." * corrected
    return Table(header + ["corrected"] * corrected, rows, 3, note)


def unfitted_lines(comparison: Comparison) -> list[str]:
    return [f"{row.label} cannot be fitted: {row.message}" for row in comparison.rows if row.message]


def measures_table(quality: Quality, gate: Gate, verdict: Verdict) -> Table:
    rows = []
    for name, value in quality.values.items():
        bound = gate.bounds.get(name)
        word = "FAIL" if name in verdict.failed else "undecided" if name in verdict.undecided else "pass"
        figures = ["–" if value is None else quality.describe(name, ".2f"), "" if bound is None else f"{bound:g}"]
        rows.append([name, _MEANINGS[name], *figures, "" if bound is None else word])
    columns = 5 if gate.bounds else 3
    return Table(["measure", "", "value", "limit", ""][:columns], [row[:columns] for row in rows], 2)


def drift_lines(drift: Drift, metric: str) -> list[str]:
    opening = f"Drift from the baseline: mean {METRIC_TITLES[metric]} {drift.mean:.2f}"
    if drift.within_noise and not drift.causes:
        return [f"{opening}, which is within the shots' noise ({drift.noise:.2f})."]
    causes = [f"{cause.cause}: {cause.message} (effect {cause.effect:.2f})" for cause in drift.causes]
    return [opening + (". Its causes, largest first:" if causes else ", with no cause that stands out."), *causes]


def excluded_lines(excluded: tuple[str, ...]) -> list[str]:
    return [f"Left out: {some_of(excluded, 24)}."] if excluded else []


def standard_of(gate: Gate) -> str:
    """What a report's verdict was judged by."""
    metric = METRIC_TITLES[gate.metric]
    if not gate.has_limits:
        good, fair = _rule_of_thumb(gate.metric)
        rule = f"a mean {metric} of up to {good:g} is good, and one of up to {fair:g} is fair"
        return f"No limits were given. By ccm's rule of thumb, {rule}."
    titles = {level.name: f"{standard.title}, {level.title}" for standard in standards() for level in standard.levels}
    sources = [*(f"the color limits of {titles[name]}" for name in gate.presets), *gate.files]
    bounds = {**gate.bounds, "share left out": gate.most_excluded}
    limits = ", ".join(f"{name.replace('_', ' ')} ≤ {bound:g}" for name, bound in bounds.items())
    return f"Judged by {' and '.join(sources) or 'the limits that were given'}, in {metric}: {limits}."


def _rule_of_thumb(metric: str) -> tuple[float, float]:
    """FADGI's four stars allow a mean of 2. The older formulas give larger numbers for the same difference."""
    return (3.5, 7.0) if metric in ("de76", "deuv") else (2.0, 4.0)


def rated(word: str, mean: float | None, metric: str) -> str:
    """A verdict, which without limits says how the mean error rates."""
    if word != MEASURED or mean is None:
        return word
    good, fair = _rule_of_thumb(metric)
    return f"{word}: {'good' if mean <= good else 'fair' if mean <= fair else 'poor'}"


def tally(words: Sequence[str]) -> str:
    return ", ".join(f"{words.count(word)} {word.lower()}" for word in SEVERITY if word in words) + "."

"""The files that show how a batch of pictures went: its summary, and a page of thumbnails by set-up."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ccm_cli.errors import Notice
from ccm_cli.evaluation.gate import NOT_MEASURED, SEVERITY
from ccm_cli.formats.files import same_file
from ccm_cli.formats.kinds import REPORT, SUMMARY
from ccm_cli.formats.outputs import Product, T, products
from ccm_cli.present import summaries
from ccm_cli.present.correction import (
    WORTH_A_WORD,
    Entry,
    application_entries,
    clipping_remarks,
    correction_entries,
    encode_summary,
)
from ccm_cli.present.report.content import Card, Gallery, Report
from ccm_cli.present.reporting import encode_report
from ccm_cli.workflows.apply.file_job import MUCH_CLIPPED
from ccm_cli.workflows.apply.run import Application
from ccm_cli.workflows.batch.task import Batch

if TYPE_CHECKING:
    from ccm_cli.workflows.correct.run import Correction

_CORRECTED = "Corrected"  # the verdict of `apply`, which measures nothing
_MOST_FIRST, _MOST_ALIKE = 100, 12  # pictures that lead the page, and warnings of one code that it lists
_DOUBTS = (
    f"A picture is doubtful if it has a warning, or if {MUCH_CLIPPED:.0%} of it is clipped. Red stripes mark what the "
    "camera clipped, and blue ones what the output did."
)


def application_files(report: Path | None, summary: Path | None) -> list[Product[Application]]:
    return [*_own_summary(summary, application_entries), *products((report, REPORT, _application_page))]


def correction_files(folder: Path, report: Path | None, summary: Path | None) -> list[Product["Correction"]]:
    from ccm_cli.workflows.correct.run import SUMMARY_NAME

    usual = replace(_own_summary(folder / SUMMARY_NAME, correction_entries)[0], even_in_a_dry_run=False)
    own = _own_summary(summary, correction_entries)
    both = own if summary and same_file(summary, usual.path) else [usual, *own]
    return [*both, *products((report, REPORT, _correction_page))]


def _own_summary(path: Path | None, entries: Callable[[T], list[Entry]]) -> list[Product[T]]:
    """That of a dry run is the plan."""
    if not path:
        return []
    return [Product(path, SUMMARY, lambda batch: encode_summary(entries(batch)), even_in_a_dry_run=True)]


def _clipped(entry: Entry) -> float:
    return max(entry.delivered.clipped or 0, entry.delivered.out_of_range or 0) if entry.delivered else 0


def _is_doubtful(entry: Entry) -> bool:
    in_other_light = entry.delivered and entry.delivered.in_other_light
    return bool(entry.outcome.failed or entry.codes or in_other_light or _clipped(entry) >= MUCH_CLIPPED)


def _word(entry: Entry) -> str:
    if entry.delivered is None:
        return NOT_MEASURED if entry.gate else SEVERITY[0]
    return entry.verdict.word if entry.findings or entry.verdict.has_limits else _CORRECTED


def _verdict(entry: Entry) -> str:
    rated = summaries.rated(_word(entry), entry.errors.get("mean"), entry.gate.metric if entry.gate else "")
    looks_fine = not (entry.outcome.failed or rated.endswith(("fair", "poor")))
    return f"{_word(entry)}: doubtful" if looks_fine and _is_doubtful(entry) else rated


def _concern(entry: Entry) -> tuple[float, ...]:
    """The worst sorts first."""
    severity = SEVERITY.index(_word(entry)) if entry.outcome.failed and _word(entry) in SEVERITY else len(SEVERITY)
    rating = next((at for at, word in enumerate(("poor", "doubtful", "fair")) if _verdict(entry).endswith(word)), 3)
    has_wrong_colors = "doubtful-chart" in entry.codes or bool(entry.delivered and entry.delivered.in_other_light)
    return severity, rating, not has_wrong_colors, not _is_doubtful(entry), -_clipped(entry) * _is_doubtful(entry)


def _card(entry: Entry, *, in_full: bool) -> Card:
    outcome, findings = entry.outcome, entry.findings
    lines = [outcome.message.removeprefix(f"{outcome.input}: ") * outcome.failed]
    if entry.role == "chart":
        lines += ["; ".join(entry.chart_remarks()), *summaries.excluded_lines(findings.left_out if findings else ())]
    elif in_full and entry.chart and entry.reason:
        lines.append(f"By {entry.chart}: {entry.reason}.")
    lines += clipping_remarks(entry.delivered, WORTH_A_WORD)
    lines += ["Its white balance shows another light."] * bool(entry.delivered and entry.delivered.in_other_light)
    lines += [f"{each.message * in_full} [{each.code}]".strip() for each in outcome.notices]
    return Card(str(outcome.input), _verdict(entry), [line for line in lines if line], outcome.view)


def _camera(entry: Entry) -> str:
    capture = entry.outcome.capture
    return (capture.camera or "Unknown camera") + f", serial number {capture.serial}" * bool(capture.serial)


def _galleries(entries: Sequence[Entry], set_up: Callable[[Entry], str]) -> list[Gallery]:
    """The worst pictures lead. The rest follow by set-up, in the order in which they were shot."""
    ordered = sorted(entries, key=lambda entry: entry.outcome.capture.time or "")
    groups: dict[str, list[Entry]] = {}
    for entry in ordered:
        groups.setdefault(set_up(entry), []).append(entry)
    concern = {entry: _concern(entry) for entry in ordered}
    worst = sorted((each for each in ordered if _is_doubtful(each) or concern[each][1] == 0), key=concern.__getitem__)
    first = dict.fromkeys(worst[:_MOST_FIRST])
    more = f" These are the worst {len(first)} of {len(worst):,}." * (len(worst) > len(first))
    cards = [_card(each, in_full=True) for each in first]
    galleries = [Gallery("Look at these first", _DOUBTS + more, cards, is_large=True)] if cards else []
    for title, group in groups.items():
        rest = sorted((each for each in group if each not in first), key=lambda e: (concern[e], e.role != "chart"))
        above = f", of which {len(group) - len(rest):,} above" * (len(rest) < len(group))
        note = f"{len(group):,} picture{'s' * (len(group) > 1)}{above}."
        galleries.append(Gallery(title, note, [_card(each, in_full=False) for each in rest]))
    return galleries


def _listed(notices: Sequence[Notice]) -> list[Notice]:
    by_code: dict[str, list[Notice]] = {}
    for notice in notices:
        by_code.setdefault(notice.code, []).append(notice)
    for code, alike in by_code.items():
        if len(alike) > _MOST_ALIKE:
            alike[_MOST_ALIKE:] = [Notice(code, f"{len(alike) - _MOST_ALIKE:,} more like this")]
    return [notice for alike in by_code.values() for notice in alike]


def _page(
    batch: Batch, entries: Sequence[Entry], set_up: Callable[[Entry], str], title: str, standard: str, **settings: str
) -> bytes:
    words, doubtful = Counter(map(_word, entries)), sum(_is_doubtful(e) and not e.outcome.failed for e in entries)
    tally = ", ".join(f"{words[word]:,} {word.lower()}" for word in (*SEVERITY, _CORRECTED) if words[word])
    headline = f"{tally or 'No pictures'}." + f" {doubtful:,} doubtful." * bool(doubtful)
    verdict = _verdict(min(entries, key=_concern)) if entries else NOT_MEASURED
    notices = _listed([*batch.notices, *(warning for each in batch.outcomes for warning in each.warnings)])
    report = Report(title, verdict, standard, headline, notices=notices, settings=settings)
    return encode_report(replace(report, galleries=_galleries(entries, set_up)))


def _application_page(batch: Application) -> bytes:
    def set_up(entry: Entry) -> str:
        light = entry.delivered and entry.delivered.light
        return _camera(entry) + (f", near {round(light.cct / 500) * 500} K" if light and light.cct else "")

    title, standard = "Pictures corrected by one model", "No color was measured. ccm evaluate does that on a chart."
    model = f"{batch.model.spec}, fitted to {batch.model.table_name}"
    return _page(batch, application_entries(batch), set_up, title, standard, model=model)


def _correction_page(batch: "Correction") -> bytes:
    corrector, carries, entries = batch.corrector, batch.assignments is not None, correction_entries(batch)
    used = {entry.chart for entry in entries if entry.role == "frame"}

    def set_up(entry: Entry) -> str:
        if entry.chart and entry.chart in used:
            light = entry.delivered and entry.delivered.light
            return f"{entry.chart}: {_camera(entry)}" + (f", {light.cct:.0f} K" if light and light.cct else "")
        return ("Other chart shots" if entry.chart else "Not corrected") if carries else _camera(entry)

    camera, darks = corrector.camera, [str(entry.outcome.input) for entry in entries if entry.role == "dark"]
    model = f"{camera.spec}, fitted to {camera.table_name}" if camera else f"{corrector.fitting.spec}, for each chart"
    settings = {"model": model, "reference": summaries.describe_chart(corrector.extractor.chart)}
    settings |= {"dark frames": ", ".join(darks)} if darks else {}
    title = f"Pictures corrected by {'the charts of their set-ups' if carries else 'their own charts'}"
    standard = summaries.standard_of(corrector.gate) + " A frame has the verdict of its chart shot." * carries
    return _page(batch, [entry for entry in entries if entry.role != "dark"], set_up, title, standard, **settings)

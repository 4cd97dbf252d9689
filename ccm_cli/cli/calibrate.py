"""`ccm calibrate`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.extract import show_extraction
from ccm_cli.cli.fit import show_fit
from ccm_cli.cli.session import Session
from ccm_cli.present.documents import calibration_document

if TYPE_CHECKING:
    from ccm_cli.workflows.calibrate import CalibrateSettings


@click.command("calibrate", cls=Command, short_help="Extract and fit in one step, with a report.")
@click.argument("captures", metavar="CAPTURE...", nargs=-1, required=True, type=options.PATH)
@options.output("DIR", "Gets patches.csv, overlay.png, model.json and report.html.")
@options.option("--each", None, "Fit each camera of a line by itself, name the odd ones, and make a golden model.")
@options.extraction
@options.light("The lamp that lit the chart, for each light or each capture. Else it is estimated.", multiple=True)
@options.method(*options.METHOD)
@options.fitting
@options.batch
@options.overwrite
@options.common
def command(session: Session, captures: tuple[Path, ...], output: Path, **values: Any) -> int:
    """Make a model from chart shots: find and measure the chart, fit, and write a report.

    Shots in different lights are sorted by their light, and the model blends between them.

    \b
    Examples:
      ccm calibrate chart.dng --dark dark.dng -o calibration
      ccm calibrate units --each -o line
    """
    from ccm_cli.present.reporting import calibration_report
    from ccm_cli.workflows.calibrate import FAILED_OVERLAY, OUTPUTS, CalibrateSettings, calibrate

    settings, show = options.settings(CalibrateSettings, values), partial(show_extraction, session)
    if settings.each:
        return _each(session, captures, output, settings)
    with session.following("Calibrating") as listener:
        result = calibrate(captures, output, settings, calibration_report, listener, show)
    document, fitted = calibration_document(result), result.fitted
    if fitted:
        show_fit(session, fitted, result.factory, other_faults=result.has_other_faults)
        session.say(f"Wrote {', '.join(OUTPUTS)} in {output}.")
        return session.conclude_judged(document, fitted.verdict, result.extracted.failures)
    if any(shot.view for shot in result.extracted.outcomes):
        session.say(f"{output / FAILED_OVERLAY} shows what was seen. No other file was changed.")
    return session.conclude(document, result.extracted.failures, len(result.extracted.outcomes))


def _each(session: Session, captures: tuple[Path, ...], output: Path, settings: "CalibrateSettings") -> int:
    from ccm_cli.evaluation.gate import Verdict
    from ccm_cli.present import units as present
    from ccm_cli.present.reporting import calibration_report
    from ccm_cli.workflows.units import calibrate_each

    with session.following("Calibrating") as listener:
        line = calibrate_each(captures, output, settings, calibration_report, present.units_csv, listener)
    session.report_all(line)
    session.table(present.units_table(line))
    session.say(*(f"{each.folder.name}: {each.reason}." for each in line.units if each.fit and each.reason))
    session.say(*present.benefit_lines(line))
    golden = "the golden model.json with its patches.csv" if line.golden else "no golden model, since no unit is good"
    session.say(f"Wrote a folder for each unit in {output}, units.csv, and {golden}.")
    if len(line.failures) == len(line.outcomes):
        return session.conclude(present.line_document(line), line.failures, len(line.outcomes))
    undecided = [each.reason for each in line.units if each.fit and each.fit.verdict.undecided]
    verdict = line.verdict if line.verdict.failed or not line.golden else Verdict()  # the others were judged
    return session.conclude_judged(present.line_document(line), verdict, [*line.failures, *undecided], "units.csv")

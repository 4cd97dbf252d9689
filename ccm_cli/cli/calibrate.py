"""`ccm calibrate`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.extract import show_extraction
from ccm_cli.cli.fit import show_fit
from ccm_cli.cli.session import Session
from ccm_cli.present.documents import extraction_document, fit_document


@click.command("calibrate", cls=Command, short_help="Extract and fit in one step, with a report.")
@click.argument("captures", metavar="CAPTURE...", nargs=-1, required=True, type=options.PATH)
@options.output("DIR", "Gets patches.csv, overlay.png, model.json and report.html.")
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
    Example:
      ccm calibrate chart.dng --dark dark.dng -o calibration
    """
    from ccm_cli.present.reporting import calibration_report
    from ccm_cli.workflows.calibrate import FAILED_OVERLAY, OUTPUTS, CalibrateSettings, calibrate

    settings, show = options.settings(CalibrateSettings, values), partial(show_extraction, session)
    with session.following("Calibrating") as listener:
        result = calibrate(captures, output, settings, calibration_report, listener, show)
    document, fitted = extraction_document(result.extracted), result.fitted
    if fitted:
        show_fit(session, fitted, result.factory, other_faults=result.has_other_faults)
        document |= {**fit_document(fitted), "factory": result.factory}
        session.say(f"Wrote {', '.join(OUTPUTS)} in {output}.")
        return session.conclude_judged(document, fitted.verdict, result.extracted.failures)
    if any(shot.view for shot in result.extracted.outcomes):
        session.say(f"{output / FAILED_OVERLAY} shows what was seen. No other file was changed.")
    return session.conclude(document, result.extracted.failures, len(result.extracted.outcomes))

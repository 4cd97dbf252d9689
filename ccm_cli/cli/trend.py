"""`ccm trend`."""

from pathlib import Path
from typing import Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import DONE, OUT_OF_TOLERANCE, Session


@click.command("trend", cls=Command, short_help="Find steps and slow drifts in the history from evaluate.")
@click.argument("history", metavar="runs.csv", type=options.PATH)
@options.report
@options.written("--suggest-limits", "limits.yaml", "Write limits that the steady runs pass with a margin.")
@options.option("--fail-on-change", None, "End with exit code 1 if a camera has changed.")
@options.overwrite
@options.common
def command(session: Session, history: Path, fail_on_change: bool, **values: Any) -> int:
    """Learn each camera's usual scatter, and name a step or a slow drift, with when it began.

    \b
    Example:
      ccm evaluate golden today.dng --baseline golden --history runs.csv
      ccm trend runs.csv --report trend.html --fail-on-change
    """
    from ccm_cli.present import trend as present
    from ccm_cli.workflows.trend import TrendSettings, find_trend

    settings = options.settings(TrendSettings, values)
    trend = find_trend(history, settings, present.trend_files(settings))
    session.warn(trend.notices)
    session.table(present.stretches_table(trend))
    for line in (f"{each.name}: {line}" for each in trend.current for line in present.change_lines(each)):
        session.say(line)
        if fail_on_change:
            session.report_limit(line)
    if trend.limits:
        session.say(
            f"Wrote {settings.suggest_limits}: {', '.join(f'{name} {x:g}' for name, x in trend.limits.items())}."
        )
    return session.finish(present.trend_document(trend), OUT_OF_TOLERANCE if fail_on_change and trend.changes else DONE)

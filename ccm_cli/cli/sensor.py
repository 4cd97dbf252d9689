"""`ccm sensor`."""

from typing import Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import CommandWithJunit
from ccm_cli.cli.session import Session
from ccm_cli.names import SENSOR_LIMITS

_SETTINGS = "The exposure time and the gain of frames whose files do not tell them."


@click.command("sensor", cls=CommandWithJunit, short_help="Measure black, noise, linearity, defects and shading.")
@click.argument("descriptor", metavar="[EMVA1288_Data.txt]", required=False, type=options.PATH)
@options.file("--dark", "FILE|DIR", "Frames that were shot with the lens covered.", multiple=True)
@options.file("--flat", "FILE|DIR", "Frames of an even, blank field, at any levels and under any lamps.", multiple=True)
@options.file("--settings", "frames.csv", _SETTINGS)
@options.output("sensor.json", "The figures and tables, which other commands take as --sensor-data.")
@options.report
@options.junit
@options.limit("--limits", "limits.yaml", "Limits from a file. A flag overrides them.", type=options.PATH)
@options.maxima(SENSOR_LIMITS)
@options.levels
@options.batch
@options.overwrite
@options.common
def command(session: Session, **values: Any) -> int:
    """Sort darks and flats by their settings, level and lamp, and measure what they allow.

    \b
    Examples:
      ccm sensor --dark darks --flat flats -o sensor.json --report sensor.html
      ccm sensor EMVA1288_Data.txt -o sensor.json --max-read-noise 4
    """
    from ccm_cli.cli.swatches import show_verdict
    from ccm_cli.present import sensor as present
    from ccm_cli.present.junit import failing_junit
    from ccm_cli.workflows.sensor import SensorSettings, measure_sensor

    with failing_junit(values["junit"], "sensor"), session.following("Measuring") as listener:
        settings = options.settings(SensorSettings, values)
        run = measure_sensor(settings, present.sensor_files(settings), listener)
    session.report_all(run)
    document = present.sensor_document(run)
    if run.found is None:
        session.complain(message := f"no frame could be used, so {settings.output} was not written.")
        return session.conclude(document, [message], 1)
    session.say(present.frames_line(run))
    session.table(present.figures_table(run.found.data))
    session.table(present.shading_table(run.found.data))
    session.say(present.defects_line(run.found.data), f"Wrote {settings.output}.")
    if limits := present.limits_table(run):
        session.table(limits)
        show_verdict(session, run.verdict.word)
    return session.conclude_judged(document, run.verdict, run.failures, "the sensor data")

"""Measuring a sensor."""

from collections.abc import Sequence
from typing import Any

from ccm_cli.api.arguments import FileName, Frames, as_printed, given, public, warn
from ccm_cli.errors import CcmError
from ccm_cli.present.junit import failing_junit
from ccm_cli.present.sensor import sensor_document, sensor_files
from ccm_cli.workflows.batch.task import Listener
from ccm_cli.workflows.sensor import SensorSettings, measure_sensor


@public
def sensor(
    descriptor: FileName | None = None,
    *,
    dark: Frames | None = None,
    flat: Frames | None = None,
    settings: FileName | None = None,
    output: FileName | None = None,
    report: FileName | None = None,
    junit: FileName | None = None,
    limits: FileName | Sequence[FileName] | None = None,
    max_black_error: float | None = None,
    max_read_noise: float | None = None,
    max_linearity_error: float | None = None,
    max_falloff: float | None = None,
    max_color_shading: float | None = None,
    max_defects: int | None = None,
    sensor: FileName | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    recursive: bool = False,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Measure a sensor from darks and flats, and return what `ccm sensor --json` prints.

    `dark` and `flat` are files, folders, (height, width) arrays of uint16, or lists of those. `output` is the file that
    other functions take as `sensor_data`. If any frame cannot be read, CcmError is raised. Warnings come as CcmWarning.
    """
    with failing_junit(junit, "sensor"):
        options = given(SensorSettings)
        run = measure_sensor(options, sensor_files(options), Listener())
    warn(run.warnings)
    if run.failures or run.found is None:
        raise CcmError(next(iter(run.failures), "no frame could be used. The warnings say why."))
    return as_printed(sensor_document(run), run.warnings)

"""Writing a model for another program."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ccm_cli.api.arguments import FileName, as_printed, given, path_of, public, several_inputs, warn
from ccm_cli.api.model import Model
from ccm_cli.models.model import FittedModel
from ccm_cli.present.documents import export_document
from ccm_cli.workflows.export import run


def _model_of(name: str, value: object) -> FittedModel | Path:
    return value._fitted if isinstance(value, Model) else path_of(name, value)


@public
def export(
    models: Model | FileName | Sequence[Model | FileName],
    output: FileName,
    *,
    format: str | None = None,
    space: FileName | None = None,
    light: FileName | float | Sequence[FileName | float] | None = None,
    white: Any = None,
    camera: str | None = None,
    name: str | None = None,
    copyright: str | None = None,
    sensor_data: FileName | None = None,
    base: FileName | None = None,
    fixed: str | None = None,
    match: Model | FileName | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write a profile, a table, a matrix or a tuning file, and return what `ccm export --json` prints.

    The keywords are the command's options. Warnings come as CcmWarning.
    """
    options = given(run.ExportOptions, match=None if match is None else _model_of("match", match))
    result = run.export(
        [_model_of("models", each) for each in several_inputs(models)], path_of("output", output), options
    )
    warn(result.notices)
    return as_printed(export_document(result), result.notices)

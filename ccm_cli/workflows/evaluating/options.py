"""What `evaluate` is told, apart from the model and the inputs."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError
from ccm_cli.evaluation.gate import Gate
from ccm_cli.formats.captures import Capture, capture_of
from ccm_cli.formats.table.tables import is_table
from ccm_cli.patches import PatchTable
from ccm_cli.settings import Values, choice, file_name, flag, setting, settings_from
from ccm_cli.workflows.extract import ExtractOptions
from ccm_cli.workflows.inputs.options import load_gate, load_shooting

Input = Capture | PatchTable


def input_of(value: Any) -> Input:
    return value.checked() if isinstance(value, PatchTable) else capture_of(value)


def _baseline_of(value: Any) -> Input:
    """The folder that `calibrate` made stands for its table."""
    item = input_of(value)
    return item / "patches.csv" if isinstance(item, Path) and (item / "patches.csv").is_file() else item


def is_patch_table(item: Input) -> bool:
    return isinstance(item, PatchTable) or (isinstance(item, Path) and is_table(item))


def name_of(item: Input) -> Path:
    return Path(item.source if isinstance(item, PatchTable) else str(item))


@dataclass(frozen=True)
class EvaluateOptions:
    gate: Gate = field(default_factory=Gate)
    shooting: Shooting = field(default_factory=Shooting)
    normalize: str = setting("none", choice("none", "exposure", "white"))
    baseline: Input | None = setting(None, _baseline_of)
    extract: ExtractOptions = field(default_factory=ExtractOptions)
    recursive: bool = setting(False, flag)
    junit: Path | None = setting(None, file_name)
    report: Path | None = setting(None, file_name)
    csv: Path | None = setting(None, file_name)
    overwrite: bool = setting(False, flag)

    @classmethod
    def of(cls, values: Values) -> "EvaluateOptions":
        plain = settings_from(cls, {**values, "white": None, "light": None})  # those two may name files
        options = replace(plain, gate=load_gate(values), shooting=load_shooting(values))
        if "drift" in options.gate.bounds and options.baseline is None:
            raise CcmError("--max-drift needs --baseline.")
        return options

"""Limits files, and the built-in limits of digitization standards."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ccm_cli.errors import CcmError, unknown
from ccm_cli.evaluation.gate import Gate
from ccm_cli.evaluation.standards import Level, Standard
from ccm_cli.formats.yaml_file import check_keys, number_in, parse_yaml, read_yaml
from ccm_cli.names import CHANGE_LIMITS, LIMITS, METRICS

COLOR_LIMITS = (*LIMITS, *CHANGE_LIMITS, "excluded")
_STANDARDS = Path(__file__).parents[2] / "evaluation" / "data"


@dataclass(frozen=True)
class LimitsFile:
    bounds: dict[str, float]
    metric: str | None


def read_limits(path: Path, names: Collection[str] = COLOR_LIMITS) -> LimitsFile:
    return _limits_of(read_yaml(path), path, names)


@functools.cache
def standards() -> tuple[Standard, ...]:
    found = []
    for path in sorted(_STANDARDS.glob("*.yaml")):
        file = parse_yaml(path.read_text(encoding="utf-8"), path)
        levels = (
            Level(key.replace("_", "-"), entry.pop("title"), Gate(file["metric"], _limits_of(entry, path).bounds))
            for key, entry in file["levels"].items()
        )
        found.append(Standard(file["title"], file["source"], tuple(levels)))
    return tuple(found)


def presets() -> dict[str, LimitsFile]:
    levels = (level for standard in standards() for level in standard.levels)
    return {level.name: LimitsFile(dict(level.gate.bounds), level.gate.metric) for level in levels}


def _limits_of(values: dict[str, Any], path: Path, names: Collection[str] = COLOR_LIMITS) -> LimitsFile:
    """Keys are the flags' names, as in `max_mean`; the `max_` may be left off."""
    metric = values.pop("metric", None) if "mean" in names else None
    if metric is not None and metric not in METRICS:
        raise CcmError(f"{path}: {unknown('metric', metric, METRICS)}")
    prefixed = {f"max_{key}" if key in names else key: value for key, value in values.items()}
    if len(prefixed) < len(values):
        raise CcmError(f"{path}: a limit is given twice, with and without 'max_'.")
    check_keys(prefixed, path, [f"max_{name}" for name in names])
    if not prefixed:
        raise CcmError(f"{path}: there is no limit in it, such as 'max_{next(iter(names))}: 2'.")
    bounds = {
        key.removeprefix("max_"): number_in(value, path, key, 0, 1 if key == "max_excluded" else 1e6)
        for key, value in prefixed.items()
    }
    return LimitsFile(bounds, metric)

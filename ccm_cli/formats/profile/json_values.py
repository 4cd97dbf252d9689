"""Checked values and stages from the JSON of a model file, and its text."""

import json
import re
from dataclasses import fields
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import shorten, unknown
from ccm_cli.transform.chain import STAGE_KINDS, Chain
from ccm_cli.transform.stage import Stage, require, require_shape

_MAX_STAGES = 16
_on_one_line = json.JSONEncoder(allow_nan=False, default=lambda value: value.tolist()).encode
_NUMBERS = r"\[[-+0-9.e, ]*\]"


def indented(value: Any, start: str = "\n") -> str:
    """As `json.dumps(indent=1)`, which is slow, but with each list of numbers on one line."""
    inner = start + " "
    if isinstance(value, dict) and value:
        items = (f"{_on_one_line(str(key))}: {indented(item, inner)}" for key, item in value.items())
        return "{" + inner + f",{inner}".join(items) + start + "}"
    # A list of mappings, such as the stages, would be encoded only to be thrown away.
    if not (isinstance(value, list | tuple) and value and isinstance(value[0], dict)):
        line = _on_one_line(value)
        if not line.startswith("[") or re.fullmatch(_NUMBERS, line):
            return line
        if re.fullmatch(rf"\[{_NUMBERS}(?:, {_NUMBERS})*\]", line):
            return "[" + inner + line[1:-1].replace("], ", f"],{inner}") + start + "]"
    return "[" + inner + f",{inner}".join(indented(item, inner) for item in value) + start + "]"


def array_in(value: Any, name: str, shape: tuple[int, ...] | None = None) -> Array:
    array = np.array(value)
    require(array.dtype.kind in "iuf" and (np.abs(array) < 1e30).all(), f"'{name}' must hold only numbers")
    require_shape(name, array, array.shape if shape is None else shape)
    return array.astype(float)


def positive_in(value: Any, name: str, shape: tuple[int, ...] = ()) -> Any:
    array = array_in(value, name, shape)
    require((array > 1e-30).all(), f"'{name}' must be above 0")
    return array if shape else float(array)


def typed_as(value: Any, kind: type, name: str) -> Any:
    require(isinstance(value, kind), f"'{name}' is of the wrong type")
    return value


def _stage_of(entry: dict[str, Any]) -> Stage:
    if entry["kind"] not in STAGE_KINDS:
        raise unknown("stage kind", entry["kind"], STAGE_KINDS)
    kind = STAGE_KINDS[entry["kind"]]
    # A parameter that this version does not know would change what the stage does.
    extra = set(entry) - {"kind", *(item.name for item in fields(kind))}
    require(not extra, f"a {entry['kind']} stage has no '{shorten(min(extra, default=''))}'")
    values = {
        item.name: float(array_in(entry[item.name], item.name, ()))
        if item.type is float
        else array_in(entry[item.name], item.name)
        for item in fields(kind)
    }
    return kind(**values)


def stages_of(entries: Any) -> Chain:
    require(1 <= len(typed_as(entries, list, "stages")) <= _MAX_STAGES, f"a model has 1 to {_MAX_STAGES} stages")
    return tuple(map(_stage_of, entries))


def stages_as_data(stages: Chain) -> list[dict[str, Any]]:
    return [{"kind": stage.kind, **vars(stage)} for stage in stages]

"""Typed settings, parsed once from what a command or a Python caller was given.

A group of settings is a frozen dataclass whose fields have the names of the commands' options. A parser takes text or
a Python value, and raises ValueError with what it expected.
"""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import field, fields, is_dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ccm_cli.errors import CcmError, shorten, spelled

T = TypeVar("T")
Parser = Callable[[Any], Any]
Values = Mapping[str, Any]  # the options that were given, by name


def setting(default: Any, parse: Parser | None = None) -> Any:
    """A dataclass field that `settings_from` fills. Without `parse`, a layer that may open files gives the parser."""
    return field(default=default, metadata={"parse": parse})


def group(load: Callable[[Values], Any]) -> Any:
    """A field that is made from several options."""
    return field(default_factory=partial(load, {}), metadata={"load": load})


def parsed(name: str, value: Any, parse: Parser) -> Any:
    """One option's value, or an error that names the option."""
    try:
        return parse(value)
    except ValueError as expected:
        shown = " ".join(map(str, value)) if isinstance(value, tuple) else value  # click's form of a repeated option
        raise CcmError(f"{spelled(name)} must be {expected}, not '{shorten(shown)}'.") from None


def settings_from(kind: type[T], values: Values, **parsers: Parser) -> T:
    """The dataclass `kind`, and those nested in it, each from its own options among `values`."""
    given = {}
    for item in fields(kind):  # type: ignore[arg-type]
        if "load" in item.metadata:
            given[item.name] = item.metadata["load"](values)
        elif "parse" not in item.metadata and isinstance(item.type, type) and is_dataclass(item.type):
            given[item.name] = settings_from(item.type, values)
        elif "parse" in item.metadata and values.get(item.name) is not None:
            parse = item.metadata["parse"] or parsers[item.name]
            given[item.name] = parsed(item.name, values[item.name], parse)
    return kind(**given)


def changed_from_defaults(group: Any) -> dict[str, Any]:
    """The settings of a flat group that are not at their defaults."""
    return {item.name: value for item in fields(group) if (value := getattr(group, item.name)) != item.default}


def flag(value: Any) -> bool:
    text = str(value).strip().lower()
    if text not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("true or false")
    return text in ("true", "yes", "on", "1")


def number(low: float, high: float) -> Parser:
    def parse(value: Any) -> float:
        try:
            result = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            result = math.nan
        if not low <= result <= high:
            raise ValueError(f"a number from {low:g} to {high:g}")
        return result

    return parse


def whole(low: int, high: int) -> Parser:
    def parse(value: Any) -> int:
        try:
            result = number(low, high)(value)
        except ValueError:
            result = math.nan
        if not result.is_integer():
            raise ValueError(f"a whole number from {low} to {high}")
        return int(result)

    return parse


def choice(*names: str) -> Parser:
    def parse(value: Any) -> str:
        text = str(value).strip().lower()
        if text not in names:
            raise ValueError(f"one of {', '.join(names)}")
        return text

    return parse


def numbers(*counts: int, low: float = -1e9, high: float = 1e12) -> Parser:
    """A list of numbers, as text with commas between, or as a sequence or array of any shape."""

    def parse(value: Any) -> tuple[float, ...]:
        try:
            parts = re.split(r"[,:\s]+", value.strip()) if isinstance(value, str) else np.ravel(value).tolist()
            result = tuple(map(number(low, high), parts))
        except ValueError:
            result = ()
        if len(result) not in counts:
            raise ValueError(f"{' or '.join(map(str, counts))} numbers from {low:g} to {high:g}")
        return result

    return parse


def file_name(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError("a file name")
    return Path(value)


def name_or_file(value: Any) -> str:
    """A built-in name, a number such as a temperature, or a path."""
    if isinstance(value, bool) or not isinstance(value, str | os.PathLike | Real):
        raise ValueError("a name or a file name")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def several(parse: Parser) -> Parser:
    """An option that may be repeated: one value, or a list of them."""
    return lambda value: tuple(map(parse, value if isinstance(value, list | tuple) else [value]))

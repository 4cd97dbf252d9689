"""What the public functions share: the types of their arguments, the checks on them, and their warnings."""

import contextvars
import functools
import inspect
import json
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from ccm_cli.errors import CcmError, Notice, keywords, unknown
from ccm_cli.formats.files import noting_inputs
from ccm_cli.formats.settings.limits import COLOR_LIMITS
from ccm_cli.present.documents import plain
from ccm_cli.settings import file_name, parsed, settings_from

FileName = str | os.PathLike[str]
Image = FileName | ArrayLike
Frames = Image | Sequence[Image]

P = ParamSpec("P")
T = TypeVar("T")
_arguments: contextvars.ContextVar[dict[str, Any]] = contextvars.ContextVar("arguments")


class CcmWarning(UserWarning):
    """A warning from a function that returns a bare array. `code` is the one that the commands print."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


def warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        # The caller is three frames above the public function, past its wrappers.
        warnings.warn(CcmWarning(f"{notice.message} [{notice.code}]", notice.code), stacklevel=5)


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Makes a call's arguments known to `given` and its keywords to messages, and protects its inputs from outputs."""
    signature = inspect.signature(function)
    limits = [f"max_{name}" for name in COLOR_LIMITS] if "maxima" in signature.parameters else []

    @functools.wraps(function)
    def guarded(*arguments: P.args, **options: P.kwargs) -> T:
        def call() -> T:
            bound = dict(signature.bind(*arguments, **options).arguments)
            if stray := [name for name in bound.get("maxima", ()) if name not in limits]:
                raise unknown("keyword", stray[0], limits)
            _arguments.set({name: value for name, value in bound.items() if not _is_default(value, signature, name)})
            keywords.set(frozenset((*signature.parameters, *limits)))
            with noting_inputs():
                return function(*arguments, **options)

        return contextvars.copy_context().run(call)

    return guarded


def _is_default(value: Any, signature: inspect.Signature, name: str) -> bool:
    return isinstance(value, str | bool | None) and value == signature.parameters[name].default


def given(kind: type[T], **renamed: Any) -> T:
    """Typed settings, from the arguments of the public function that is running. They have the options' names."""
    values = {**_arguments.get(), **_arguments.get().get("maxima", {}), **renamed, "from_python": True}
    return settings_from(kind, {name: value for name, value in values.items() if value is not None})


def path_of(name: str, value: Any) -> Path:
    return parsed(name, value, file_name)


def several_inputs(value: Any) -> list[Any]:
    """One input or a list of them. A nested list of numbers is one picture."""
    is_list = isinstance(value, list | tuple) and not any(
        isinstance(item, list | tuple | int | float) for item in value
    )
    if is_list and not value:
        raise CcmError("the list of inputs is empty.")
    return list(value) if is_list else [value]


def as_printed(document: dict[str, Any], notices: Sequence[Notice]) -> dict[str, Any]:
    """With plain values only, as a command's `--json` has it."""
    return dict(json.loads(json.dumps({**document, "warnings": notices}, default=plain)))

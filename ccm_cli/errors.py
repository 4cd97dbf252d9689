"""What goes wrong with users' input: errors stop the work, notices do not."""

import difflib
import re
from collections.abc import Iterable
from contextvars import ContextVar
from dataclasses import dataclass


class CcmError(Exception):
    """Bad input or usage. The message names the cause and the remedy."""


# The keywords of the Python function that is running. A command has none.
keywords: ContextVar[frozenset[str]] = ContextVar("keywords", default=frozenset())


def spelled(setting: str) -> str:
    """A setting's name as the user would give it: `black_level` in Python, and `--black-level` to a command."""
    return setting if setting in keywords.get() else f"--{setting.replace('_', '-')}"


@dataclass(frozen=True)
class Notice:
    """A warning. Scripts match on `code`, so a released one keeps its meaning. docs/warnings.md lists them."""

    code: str
    message: str

    def about(self, subject: object) -> "Notice":
        return Notice(self.code, f"{subject}: {self.message}")


def unknown(what: str, name: object, choices: Iterable[str]) -> CcmError:
    """An error for a mistyped name, with the nearest valid one."""
    known = list(choices)
    by_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_case, n=1)
    hint = f" Did you mean '{by_case[nearest[0]]}'?" if nearest else ""
    listed = f" Choose from: {', '.join(known)}." if known else ""
    return CcmError(f"unknown {what} '{shorten(name)}'.{hint}{listed}")


def shorten(value: object, length: int = 60) -> str:
    """A user's value, cut so that it cannot flood a message."""
    text = str(value)
    return text if len(text) <= length else text[: length - 1] + "…"


def printable(text: str) -> str:
    """Without control characters, or the stand-ins for bytes of a file name that are not text."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def some_of(names: Iterable[str], most: int = 8) -> str:
    """A list of names for a message. A long one keeps its end, which in a path is the file's own name."""
    listed = [name if len(name) <= 60 else f"…{name[-59:]}" for name in map(str, names)]
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def naming(subject: object, message: object) -> str:
    """A message that starts with the file that it is about, once."""
    return str(message) if str(message).startswith(f"{subject}:") else f"{subject}: {message}"


def bare_name(name: str) -> str:
    """A name without its case, spaces and punctuation, for matching what people type."""
    return re.sub(r"[\W_]+", "", name).casefold()

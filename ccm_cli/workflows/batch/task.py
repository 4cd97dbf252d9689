"""One input's work, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from ccm_cli.errors import CcmError, Notice, naming, spelled
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.folders import PassedOver
from ccm_cli.patches import PatchTable
from ccm_cli.record import Identity

T = TypeVar("T")
FAILED = "failed"
Input = Capture | PatchTable  # from Python, a picture or a table may be in memory


@dataclass(frozen=True, eq=False)
class Outcome(Generic[T]):
    input: Input
    status: str  # FAILED, or the command's word for what it did
    value: T | None = None  # a failure may have one too, with the part that could be done
    message: str = ""
    notices: tuple[Notice, ...] = ()  # they do not name the input
    view: bytes | None = None  # what was seen, as a PNG or a JPEG, if that was asked for
    capture: Identity = field(default_factory=Identity)  # the runner takes it from the file's header
    output: Path | None = None  # the task's
    is_our_fault: bool = False  # it failed by a fault in ccm, and not in the input

    @property
    def failed(self) -> bool:
        return self.status == FAILED

    @property
    def warnings(self) -> list[Notice]:
        return [notice.about(self.input) for notice in self.notices]

    def required(self) -> T:
        """The value, for a caller that cannot go on without it."""
        if self.failed or self.value is None:
            raise (RuntimeError if self.is_our_fault else CcmError)(self.message)
        return self.value


def failure(item: Input, cause: object, view: bytes | None = None) -> Outcome[Any]:
    return Outcome(item, FAILED, message=naming(item, cause), view=view)


@dataclass(frozen=True, eq=False)
class Task(Generic[T]):
    """`work` holds its model and settings, and is given the input and the number of threads that it may use.

    It is sent to other processes. What several tasks share is sent once, and keeps its caches from file to file.
    """

    input: Input
    work: Callable[[Any, int], Outcome[T]]
    output: Path | None = None  # for a command that writes a file for each input

    def run(self, threads: int) -> Outcome[T]:
        try:
            return self.work(self.input, threads)
        except CcmError as error:
            return failure(self.input, error)
        except MemoryError:
            return failure(self.input, f"there is not enough memory for it. Try fewer {spelled('jobs')}.")


@dataclass(frozen=True, eq=False)
class Batch(Generic[T]):
    """What a command did with its inputs."""

    outcomes: list[Outcome[T]]  # in their order
    passed_over: list[PassedOver]
    notices: list[Notice]  # those that hold for the whole run

    @property
    def failures(self) -> list[str]:
        return [outcome.message for outcome in self.outcomes if outcome.failed]

    @property
    def warnings(self) -> list[Notice]:
        return [*(warning for outcome in self.outcomes for warning in outcome.warnings), *self.notices]


@dataclass(frozen=True)
class Listener:
    """How a front end follows a run."""

    progress: Callable[[int, int], None] = lambda done, total: None
    finished: Callable[[Outcome[Any]], None] = lambda outcome: None  # in the order in which they finish


Done = tuple[Outcome[Any], set[Path]]  # with the files that the work opened

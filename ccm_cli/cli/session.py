"""One run's output: results on standard output, as text or as one JSON object, and all else on standard error."""

import contextlib
import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, TYPE_CHECKING, Any

from ccm_cli.errors import CcmError, Notice, printable
from ccm_cli.present.documents import plain

if TYPE_CHECKING:
    from ccm_cli.evaluation.gate import Verdict
    from ccm_cli.present.report.content import Table
    from ccm_cli.workflows.batch.task import Batch, Listener, Outcome

DONE, OUT_OF_TOLERANCE, BAD_INPUT, SOME_FAILED, OUR_FAULT = 0, 1, 2, 3, 70
_MOST_ALIKE = 12  # warnings of one code that are printed; a batch can have thousands


def has_color(stream: IO[str]) -> bool:
    if not stream.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    if sys.platform == "win32":
        from rich.console import detect_legacy_windows

        return not detect_legacy_windows()  # an old console would print the codes themselves
    return True


def painted(text: str, style: str, stream: IO[str]) -> str:
    """`style` is rich's, such as `red` or `on #336699`."""
    if not has_color(stream):
        return text
    from rich.style import Style

    return Style.parse(style).render(text)


class Session:
    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self.quiet = False
        self._notices: list[Notice] = []
        self._counts: Counter[str] = Counter()
        self._has_own_fault = False

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings so far."""
        return tuple(self._notices)

    @property
    def talks(self) -> bool:
        """Whether text for people is wanted."""
        return not (self.as_json or self.quiet)

    def write(self, text: str) -> None:
        """To standard output, as it is."""
        try:
            print(text, flush=True)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            # A reader such as `head` may leave early. The work goes on, and its exit code stands.
            if not isinstance(error, BrokenPipeError):
                raise CcmError(f"standard output cannot be written: {error.strerror}.") from None

    def say(self, *lines: str) -> None:
        """For people; silent under --json and --quiet."""
        if lines and self.talks:
            self.write(printable("\n".join(lines)))

    def table(self, table: "Table | None") -> None:
        """Never cut or wrapped, so that scripts can grep it."""
        if table is None:
            return
        rows = [table.header, *table.rows]
        widths = [max(len(row[column]) for row in rows) for column in range(len(table.header))]
        for row in rows:
            cells = [(cell.ljust if at < table.text_columns else cell.rjust)(widths[at]) for at, cell in enumerate(row)]
            self.say("  ".join(cells).rstrip())
        self.say(*filter(None, [table.note]))

    def complain(self, message: str, label: str = "error", color: str = "bold red") -> None:
        with contextlib.suppress(OSError):
            print(f"{painted(label + ':', color, sys.stderr)} {printable(message)}", file=sys.stderr, flush=True)

    def warn(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            self._notices.append(notice)
            self._counts[notice.code] += 1
            if self._counts[notice.code] <= _MOST_ALIKE:
                self.complain(f"{notice.message} [{notice.code}]", "warning", "yellow")

    def finish(self, document: dict[str, Any], code: int = DONE) -> int:
        for name, count in self._counts.items():
            if count > _MOST_ALIKE:
                self.complain(
                    f"{count - _MOST_ALIKE} more like this; --json lists them all [{name}]", "warning", "yellow"
                )
        if self.as_json:
            self.write(json.dumps({**document, "warnings": self._notices}, default=plain, allow_nan=False))
        return OUR_FAULT if self._has_own_fault else code

    def fail(self, message: str, code: int = BAD_INPUT) -> int:
        self.complain(message)
        return self.finish({"error": {"message": message}}, code)

    def conclude(
        self, document: dict[str, Any], failures: Sequence[str], count: int, out_of_tolerance: bool = False
    ) -> int:
        """For a command with `count` inputs, whose `failures` have been reported already."""
        if len(failures) == count:
            message = failures[0] if count == 1 else f"all {count} inputs failed. The first: {failures[0]}"
            return self.finish({**document, "error": {"message": message}}, BAD_INPUT)
        return self.finish(document, OUT_OF_TOLERANCE if out_of_tolerance else SOME_FAILED if failures else DONE)

    def report(self, outcome: "Outcome") -> None:
        """An input's warnings, and its failure."""
        self.warn(outcome.warnings)
        self._has_own_fault |= outcome.is_our_fault
        if outcome.failed:
            self.complain(outcome.message)

    def report_all(self, batch: "Batch") -> None:
        for outcome in batch.outcomes:
            self.report(outcome)
        self.warn(batch.notices)

    def report_limit(self, message: str) -> None:
        """With --quiet, nothing else says why the exit code is 1."""
        if self.quiet:
            self.complain(message, "failed")

    def conclude_judged(
        self, document: dict[str, Any], verdict: "Verdict", failures: Sequence[str] = (), what: str = "the model"
    ) -> int:
        """For a file that has been written. `failures` are those of some of its inputs, reported already."""
        if verdict.failed:
            self.report_limit(f"{verdict.message}.")
        elif verdict.undecided:
            self.complain(message := f"{what} was written, but {verdict.message}.")
            return self.finish({**document, "error": {"message": message}}, BAD_INPUT)
        return self.finish(document, OUT_OF_TOLERANCE if verdict.failed else SOME_FAILED if failures else DONE)

    @contextlib.contextmanager
    def progress(self, label: str) -> Iterator[Callable[[int, int], None]]:
        """A bar with the time left, on a terminal only. Call it with what is done, and the total."""
        if self.quiet or not sys.stderr.isatty():
            yield lambda *_: None
            return
        from rich import progress
        from rich.console import Console

        columns = (label, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn(), "left")
        console = Console(stderr=True, color_system="auto" if has_color(sys.stderr) else None)
        # A thread that redrew the bar would keep the workers from being forked, which is their quick way to start.
        options = {"transient": True, "auto_refresh": False, "redirect_stdout": sys.stdout.isatty()}
        with progress.Progress(*columns, console=console, **options) as bar:  # type: ignore[arg-type]
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)

    @contextlib.contextmanager
    def following(self, label: str, finished: Callable[["Outcome"], None] = lambda _: None) -> Iterator["Listener"]:
        from ccm_cli.workflows.batch.task import Listener

        with self.progress(label) as progress:
            yield Listener(progress, finished)

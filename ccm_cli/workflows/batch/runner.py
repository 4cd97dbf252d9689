"""Which inputs a command takes, and where their tasks run."""

import contextlib
from collections.abc import Callable, Collection, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.captures import read_header
from ccm_cli.formats.files import note_inputs, read_ahead
from ccm_cli.formats.folders import PassedOver, find_inputs, is_sidecar, passed_over_notices
from ccm_cli.formats.outputs import Target, is_descriptor, is_earlier_output
from ccm_cli.formats.table.tables import is_table
from ccm_cli.record import Identity
from ccm_cli.settings import flag, number, setting, whole
from ccm_cli.workflows.batch.isolation import IsolatedWorkers, Work, run_here
from ccm_cli.workflows.batch.task import Done, Input, Listener, Outcome, T, Task
from ccm_cli.workflows.parallel import core_count


@dataclass(frozen=True)
class BatchOptions:
    recursive: bool = setting(False, flag)
    jobs: int | None = setting(None, whole(1, 1024))
    timeout: float | None = setting(None, number(0.01, 1e6))
    scheduler: str | None = setting(None, str)
    # Starting a worker would cost a Python caller a second for each call, so a lone file is read in the caller's.
    from_python: bool = setting(False, flag)

    def __post_init__(self) -> None:
        if self.scheduler and self.jobs:
            raise CcmError(
                f"{spelled('jobs')} does not apply with {spelled('scheduler')}, where the cluster's workers set the "
                "pace."
            )

    @property
    def cores(self) -> int:
        return self.jobs or core_count()


@dataclass(frozen=True, eq=False)
class Inputs:
    found: list[Input]
    passed_over: list[PassedOver]

    @property
    def notices(self) -> list[Notice]:
        return passed_over_notices(self.passed_over)


def inputs_among(
    given: Sequence[Input],
    suffixes: Collection[str],
    options: BatchOptions,
    outputs: Sequence[Target] = (),
    used: Collection[Path] = (),
    *,
    finished: bool = False,
    tables: bool = False,
) -> Inputs:
    """A folder stands for its captures, or if it has none and `tables` will do, for those. A file stands for itself."""
    inputs, passed_over = list[Input](), list[PassedOver]()
    own = partial(is_earlier_output, outputs)
    find = partial(find_inputs, recursive=options.recursive, finished=finished, used=used, is_output=own)
    for item in given:
        if not isinstance(item, Path):
            inputs.append(item)
            continue
        if len(given) > 1 and is_sidecar(item):
            continue
        if not (listing := find([item], suffixes)).found and tables:
            listing = find([item], (".csv", ".ti3"))
        listing.require_any(item, "captures or tables" if tables else "RAW files or images")
        inputs += [each.path for each in listing.found]
        passed_over += listing.passed_over
    named = {item.absolute() for item in (*inputs, *given) if isinstance(item, Path)}
    return Inputs(inputs, [each for each in passed_over if each.input.absolute() not in named])


def run_tasks(tasks: Sequence[Task[T]], options: BatchOptions, listener: Listener | None = None) -> list[Outcome[T]]:
    """In their order. Whatever happens to one task, the others are done."""
    listener, work = listener or Listener(), Work.of(tasks, options.timeout)
    if options.scheduler and tasks:
        from ccm_cli.workflows.batch.cluster import run_on_cluster

        finishing = run_on_cluster(options.scheduler, work)
    else:
        finishing = (_in_workers if _needs_workers(tasks, options) else _in_this_process)(work, options.cores)
    outcomes: dict[int, Outcome[T]] = {}
    listener.progress(0, len(tasks))
    with contextlib.closing(finishing):
        for index, (outcome, opened) in finishing:
            note_inputs(opened)
            outcomes[index] = outcome = replace(outcome, input=tasks[index].input, output=tasks[index].output)
            listener.finished(outcome)
            listener.progress(len(outcomes), len(tasks))
    return [outcomes[index] for index in range(len(tasks))]


def run_each(
    work: Callable[..., Outcome[T]], inputs: Sequence[Input], options: BatchOptions, listener: Listener | None = None
) -> list[Outcome[T]]:
    return run_tasks([Task(item, work) for item in inputs], options, listener)


def run_one(work: Callable[..., Outcome[T]], item: Input, options: BatchOptions) -> Outcome[T]:
    """For a capture that the whole run needs, such as a baseline. It is as isolated as any other."""
    return run_each(work, [item], options)[0]


def _needs_workers(tasks: Sequence[Task], options: BatchOptions) -> bool:
    captures = sum(isinstance(task.input, Path) and not is_table(task.input) for task in tasks)
    return captures > options.from_python or options.timeout is not None or min(options.jobs or 1, len(tasks)) > 1


def _in_this_process(work: Work, cores: int) -> Generator[tuple[int, Done], None, None]:
    for index, task in enumerate(work.tasks):
        yield index, run_here(task, cores, read_header(task.input).settings.identity)


def _in_workers(work: Work, cores: int) -> Generator[tuple[int, Done], None, None]:
    count = len(work.tasks)
    workers, pool = IsolatedWorkers(work, min(cores, count)), ThreadPoolExecutor(cores)

    def run(index: int) -> tuple[int, Done]:
        if index + cores < count and isinstance(later := work.tasks[index + cores].input, Path):
            read_ahead(later)  # the disk fetches the next file while this one is worked on
        return index, workers.run(index, max(1, cores // (count - index)))  # the last files get the idle cores

    try:
        own = [index for index, task in enumerate(work.tasks) if is_descriptor(task.input)]  # no worker could read it
        futures = [pool.submit(run, index) for index in range(count) if index not in own]
        yield from ((index, run_here(work.tasks[index], 1, Identity())) for index in own)
        yield from (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        workers.close()
        pool.shutdown()

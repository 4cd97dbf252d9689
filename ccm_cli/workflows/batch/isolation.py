"""Tasks in processes of their own, so that a decoder that crashes or hangs costs one file and no more."""

import contextlib
import ctypes
import gc
import itertools
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, NoReturn

from ccm_cli.errors import keywords, spelled
from ccm_cli.formats.captures import read_header
from ccm_cli.formats.files import noting_inputs
from ccm_cli.record import Identity
from ccm_cli.workflows.batch.task import Done, Task, failure

_START = "import sys; sys.path.append(sys.argv[1]); from ccm_cli.workflows.batch.isolation import serve; serve()"
_TRIM_THRESHOLD, _MOST_MAPPINGS = -1, -4  # glibc's numbers for these settings
_LEAST_SECONDS, _SECONDS_PER_MEGABYTE = 600, 2
_SECONDS_TO_START = 60  # for a new worker to load its libraries, which is not the file's time


@dataclass(frozen=True, eq=False)
class Work:
    """All that a worker is given at its start. From then on it is told only which task to do."""

    tasks: Sequence[Task]
    timeout: float | None
    folder: Path  # where relative paths start
    keywords: frozenset[str]

    @classmethod
    def of(cls, tasks: Sequence[Task], timeout: float | None) -> "Work":
        try:
            return cls(tasks, timeout, Path.cwd(), keywords.get())
        except OSError:  # the folder has been deleted, and absolute paths still work
            return cls(tasks, timeout, Path(), keywords.get())

    def seconds_for(self, index: int) -> float:
        with contextlib.suppress(OSError, ValueError):
            size = 0 if self.timeout else os.path.getsize(self.folder / str(self.tasks[index].input))
            return self.timeout or _LEAST_SECONDS + _SECONDS_PER_MEGABYTE * size // 10**6
        return _LEAST_SECONDS


def run_here(task: Task, threads: int, capture: Identity) -> Done:
    with noting_inputs() as opened:
        outcome = task.run(threads)
    return outcome if outcome.capture != Identity() else replace(outcome, capture=capture), opened


def serve() -> NoReturn:
    """A fresh interpreter's side: the work, then the tasks' numbers, from standard input."""
    replies = os.fdopen(os.dup(1), "wb")
    try:
        work = pickle.load(sys.stdin.buffer)
    except (EOFError, KeyboardInterrupt, pickle.UnpicklingError):
        os._exit(0)
    _work(work, sys.stdin.buffer, replies)


def _keep_freed_memory() -> None:
    """Each file needs the memory that the last one freed, and getting it anew from the system is slow."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(_MOST_MAPPINGS, 0)
            ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 2**30)


def _work(work: Work, orders: IO[bytes], replies: IO[bytes]) -> NoReturn:
    def reply(message: object) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    try:
        os.dup2(2, 1)  # whatever a library prints must not get among the results
        os.chdir(work.folder)
        keywords.set(work.keywords)
        gc.freeze()  # keeps each collection short
        _keep_freed_memory()
        for count in itertools.count():
            index, threads = pickle.load(orders)
            task = work.tasks[index]
            reply("started")
            if opencv := sys.modules.get("cv2"):
                opencv.setNumThreads(threads)
            reply(capture := read_header(task.input).settings.identity)  # first, so that a crash cannot lose it
            try:
                reply(run_here(task, threads, capture))
            except Exception as error:  # a fault of ours, which must not cost the other files either
                traceback.print_exc()
                cause = f"internal error, please report it: {type(error).__name__}: {error}"
                reply((replace(failure(task.input, cause), capture=capture, is_our_fault=True), set()))
            gc.collect()  # tifffile's objects form cycles, which would hold whole files
            if count == 0:  # the libraries that the first file needed have been loaded since
                gc.freeze()
    finally:
        os._exit(0)  # the parent has gone or has no more work, and there is nothing to tidy


@dataclass(frozen=True, eq=False)
class _Worker:
    orders: IO[bytes]
    replies: IO[bytes]
    kill: Callable[[], object]
    wait: Callable[[], int]  # for its exit code, which is negative for a signal
    late: threading.Event = field(default_factory=threading.Event)

    def reply(self, seconds: float) -> Any:
        """If it does not come in time, the process is killed, which ends the wait with an error."""

        def end_it() -> None:
            self.late.set()
            self.kill()

        watch = threading.Timer(seconds, end_it)
        watch.daemon = True
        watch.start()
        try:
            return pickle.load(self.replies)
        finally:
            watch.cancel()
            watch.join()

    def stop(self) -> int:
        for pipe in (self.orders, self.replies):
            with contextlib.suppress(OSError):
                pipe.close()
        return self.wait()


def _spawned() -> _Worker:
    command = [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[3])]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdin and process.stdout
    return _Worker(process.stdin, process.stdout, process.kill, process.wait)


def _forked(work: Work) -> _Worker | None:
    """This spares importing everything again. It is safe only on Linux, and before any library has started a thread."""
    if sys.platform != "linux":
        return None
    try:
        if len(os.listdir("/proc/self/task")) > 1:
            return None
        (task_out, task_in), (reply_out, reply_in) = os.pipe(), os.pipe()
        inherited, child = set(map(int, os.listdir("/proc/self/fd"))) - {0, 1, 2, task_out, reply_in}, os.fork()
    except OSError:
        return None
    if child == 0:
        for descriptor in inherited:  # the parent's claims and pipes must end with the parent
            with contextlib.suppress(OSError):
                os.close(descriptor)
        _work(work, os.fdopen(task_out, "rb"), os.fdopen(reply_in, "wb"))
    os.close(task_out)
    os.close(reply_in)
    kill, wait = partial(os.kill, child, signal.SIGKILL), lambda: os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return _Worker(os.fdopen(task_in, "wb"), os.fdopen(reply_out, "rb"), kill, wait)


class IsolatedWorkers:
    """`run` may be called from any number of threads. Each call has a process to itself, which later calls reuse."""

    def __init__(self, work: Work, ready: int = 0) -> None:
        """`ready` processes are started at once, where that is quicker than starting each when it is needed."""
        self._work, self._lock, self._is_closed = work, threading.Lock(), False
        self._idle, self._busy = list(filter(None, (_forked(work) for _ in range(ready)))), set[_Worker]()

    @cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps(self._work)

    def run(self, index: int, threads: int) -> Done:
        item, order = self._work.tasks[index].input, pickle.dumps((index, threads))
        with self._lock:
            if self._is_closed:
                return failure(item, "the run was stopped."), set()
            order = order if self._idle else self._pickled + order
            self._busy.add(worker := self._idle.pop() if self._idle else _spawned())
        seconds, capture, done = self._work.seconds_for(index), Identity(), None
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            worker.orders.write(order)
            worker.orders.flush()
            worker.reply(_SECONDS_TO_START)
            deadline = time.monotonic() + seconds
            capture = worker.reply(seconds)
            done = worker.reply(deadline - time.monotonic())
        with self._lock:
            self._busy.remove(worker)
            if done and not (worker.late.is_set() or self._is_closed):
                self._idle.append(worker)
                return done
        code = worker.stop()
        how = (signal.strsignal(-code) or f"signal {-code}") if code < 0 else f"exit code {code}"
        cause = f"the process that was decoding it crashed ({how}). The file may be damaged."
        if worker.late.is_set():
            cause = f"it was not done after {seconds:g} s. It may be damaged, or need a longer {spelled('timeout')}."
        return done or (replace(failure(item, cause), capture=capture), set())

    def close(self) -> None:
        """A worker that is still busy is stopped, so that an interrupted run does not wait for a decoder that hangs."""
        with self._lock:
            self._is_closed = True
            for worker in self._busy:
                worker.kill()
        for worker in self._idle:  # so that they end at the same time
            with contextlib.suppress(OSError):
                worker.orders.close()
        for worker in self._idle:
            worker.stop()

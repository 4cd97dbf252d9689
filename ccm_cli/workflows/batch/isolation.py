"""File jobs in processes of their own, so that a decoder that crashes or hangs costs one file and no more."""

import contextlib
import ctypes
import gc
import itertools
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, NoReturn

from ccm_cli.workflows.apply.file_job import Job, Outcome, Task, failure, run_task

_START = "import sys; sys.path.append(sys.argv[1]); from ccm_cli.workflows.batch.isolation import serve; serve()"
_TRIM_THRESHOLD, _MOST_MAPPINGS = -1, -4  # glibc's numbers for these settings
_LEAST_SECONDS, _SECONDS_PER_MEGABYTE = 600, 2


def serve() -> NoReturn:
    """A fresh interpreter's side: the job, then tasks, from standard input."""
    replies = os.fdopen(os.dup(1), "wb")
    try:
        job = pickle.load(sys.stdin.buffer)
    except (EOFError, KeyboardInterrupt, pickle.UnpicklingError):
        os._exit(0)
    _work(job, sys.stdin.buffer, replies)


def _keep_freed_memory() -> None:
    """Each file needs the memory that the last one freed, and getting it anew from the system is slow."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(_MOST_MAPPINGS, 0)
            ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 2**30)


def _work(job: Job, tasks: IO[bytes], replies: IO[bytes]) -> NoReturn:
    try:
        os.dup2(2, 1)  # whatever a library prints must not get among the results
        os.chdir(job.folder)
        gc.freeze()  # keeps each collection short
        _keep_freed_memory()
        for count in itertools.count():
            task = pickle.load(tasks)
            try:
                outcome = run_task(job, task)
            except Exception as error:  # a fault of ours, which must not cost the other files either
                traceback.print_exc()
                outcome = failure(task, f"internal error ({type(error).__name__}: {error}).")
            pickle.dump(outcome, replies)
            replies.flush()
            gc.collect()  # tifffile's objects form cycles, which would hold whole files
            if count == 0:  # the libraries that the first file needed have been loaded since
                gc.freeze()
    finally:
        os._exit(0)  # the parent has gone or has no more work, and there is nothing to tidy


@dataclass(frozen=True, eq=False)
class _Worker:
    tasks: IO[bytes]
    replies: IO[bytes]
    kill: Callable[[], object]
    wait: Callable[[], int]  # for its exit code, which is negative for a signal

    def stop(self) -> int:
        for pipe in (self.tasks, self.replies):
            with contextlib.suppress(OSError):
                pipe.close()
        return self.wait()


def _spawned(job: bytes) -> _Worker:
    command = [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[3])]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdin and process.stdout
    with contextlib.suppress(OSError):  # if it has died, the first task finds out
        process.stdin.write(job)
    return _Worker(process.stdin, process.stdout, process.kill, process.wait)


def _forked(job: Job) -> _Worker | None:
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
        _work(job, os.fdopen(task_out, "rb"), os.fdopen(reply_in, "wb"))
    os.close(task_out)
    os.close(reply_in)
    kill, wait = partial(os.kill, child, signal.SIGKILL), lambda: os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return _Worker(os.fdopen(task_in, "wb"), os.fdopen(reply_out, "rb"), kill, wait)


def _seconds_allowed(task: Task) -> float:
    with contextlib.suppress(OSError, ValueError):
        return task.timeout or _LEAST_SECONDS + _SECONDS_PER_MEGABYTE * task.input.stat().st_size // 10**6
    return _LEAST_SECONDS


class IsolatedWorkers:
    """`run` may be called from any number of threads. Each call has a process to itself, which later calls reuse."""

    def __init__(self, job: Job, ready: int = 0) -> None:
        """`ready` processes are started at once, where that is quicker than starting each when it is needed."""
        self._job = pickle.dumps(job)
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        for worker in filter(None, (_forked(job) for _ in range(ready))):
            self._idle.put(worker)

    def run(self, task: Task) -> Outcome:
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            worker = _spawned(self._job)
        late, seconds = threading.Event(), _seconds_allowed(task)

        def end_it() -> None:
            late.set()
            worker.kill()

        watch = threading.Timer(seconds, end_it)
        watch.daemon = True
        watch.start()
        try:
            worker.tasks.write(pickle.dumps(task))
            worker.tasks.flush()
            outcome: Outcome | None = pickle.load(worker.replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            outcome = None
        watch.cancel()
        watch.join()
        if outcome and not late.is_set():
            self._idle.put(worker)
            return outcome
        code = worker.stop()
        if late.is_set():
            message = (
                f"it was not done after {seconds:g} s, and was stopped. It may be damaged, or need a longer --timeout."
            )
            return outcome or failure(task, message)
        how = (signal.strsignal(-code) or f"signal {-code}") if code < 0 else f"exit code {code}"
        return failure(task, f"the process that was decoding it crashed ({how}). The file may be damaged.")

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().stop()

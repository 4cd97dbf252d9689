"""The same file jobs on a Dask cluster whose machines share their storage, through the `cluster` extra."""

import logging
import uuid
from collections.abc import Generator, Sequence
from typing import Any

from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.files import reason
from ccm_cli.workflows.apply.file_job import Job, Outcome, Task, failure
from ccm_cli.workflows.batch.isolation import IsolatedWorkers

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60


class _Plugin:
    """Holds one batch's isolated processes on each worker, also on one that joins later."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def setup(self, worker: Any) -> None:
        self.workers = IsolatedWorkers(self.job)

    def teardown(self, worker: Any) -> None:
        self.workers.close()


def _run(task: Task, batch: str) -> Outcome:
    from distributed import get_worker

    return get_worker().plugins[batch].workers.run(task)


def run_on_cluster(address: str, job: Job, tasks: Sequence[Task]) -> Generator[Outcome, None, None]:
    """In the order that they finish. The scheduler gives a lost worker's files to the others."""
    try:
        import distributed
    except ImportError:
        raise CcmError(
            "--scheduler needs the cluster extra. In the project's folder, run: pip install '.[cluster]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise CcmError(
            f"--scheduler {shorten(address)}: no Dask scheduler answers there ({shorten(reason(error), 90)})."
        ) from None
    batch = f"ccm-{uuid.uuid4().hex}"
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            client.register_plugin(type("Batch", (_Plugin, distributed.WorkerPlugin), {})(job), name=batch)
        except Exception as error:  # whatever the workers raised
            raise CcmError(
                f"--scheduler {address}: it has no workers, or they lack this ccm ({shorten(error, 90)})."
            ) from None
        futures = dict(
            zip(
                client.map(_run, tasks, batch=batch, key=[f"{batch}-{n}" for n in range(len(tasks))]),
                tasks,
                strict=True,
            )
        )
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    yield future.result()
                except Exception as error:
                    yield failure(futures[future], f"the cluster could not finish it ({shorten(reason(error), 90)}).")
        finally:
            if client.status == "running":
                client.unregister_worker_plugin(batch)

"""The same tasks on a Dask cluster whose machines share their storage, through the `cluster` extra."""

import logging
import uuid
from collections.abc import Generator
from typing import Any

from ccm_cli.errors import CcmError, shorten, spelled
from ccm_cli.formats.files import reason
from ccm_cli.workflows.batch.isolation import IsolatedWorkers, Work
from ccm_cli.workflows.batch.task import Done, failure

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60


class _Plugin:
    """Holds one batch's isolated processes on each worker, also on one that joins later."""

    def __init__(self, work: Work) -> None:
        self.work = work

    def setup(self, worker: Any) -> None:
        self.workers = IsolatedWorkers(self.work)

    def teardown(self, worker: Any) -> None:
        self.workers.close()


def _run(index: int, batch: str) -> Done:
    from distributed import get_worker

    return get_worker().plugins[batch].workers.run(index, 1)


def run_on_cluster(address: str, work: Work) -> Generator[tuple[int, Done], None, None]:
    """In the order that they finish. The scheduler gives a lost worker's files to the others."""
    try:
        import distributed
    except ImportError:
        raise CcmError(
            f"{spelled('scheduler')} needs the cluster extra. In the project's folder, run: pip install '.[cluster]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise CcmError(
            f"{spelled('scheduler')} {shorten(address)}: no Dask scheduler answers there "
            f"({shorten(reason(error), 90)})."
        ) from None
    batch = f"ccm-{uuid.uuid4().hex}"
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            client.register_plugin(type("Batch", (_Plugin, distributed.WorkerPlugin), {})(work), name=batch)
        except Exception as error:  # whatever the workers raised
            raise CcmError(
                f"{spelled('scheduler')} {address}: it has no workers, or they lack this ccm ({shorten(error, 90)})."
            ) from None
        numbers = range(len(work.tasks))
        futures = client.map(_run, numbers, batch=batch, key=[f"{batch}-{index}" for index in numbers])
        index_of = dict(zip(futures, numbers, strict=True))
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    done = future.result()
                except Exception as error:
                    cause = f"the cluster could not finish it ({shorten(reason(error), 90)})."
                    done = failure(work.tasks[index_of[future]].input, cause), set()
                yield index_of[future], done
        finally:
            if client.status == "running":
                client.unregister_worker_plugin(batch)

"""`make bench`: speed and memory beside peers, into docs/accuracy-and-speed.md. It writes up to 7 GB."""

import os

from benchmarks.common import chosen
from benchmarks.speed import batches, commands, correcting, demosaic, history, in_memory, killing, latency

if __name__ == "__main__":
    os.environ.setdefault("CCM_KERNEL", "avx2")  # most users have no more than that
    chosen(
        {
            "throughput": batches.throughput,
            "commands": commands.table,
            "in-memory": in_memory.table,
            "demosaic": demosaic.table,
            "highlight-cost": batches.highlights,
            "memory": batches.memory,
            "card-memory": batches.card_memory,
            "latency": latency.table,
            "history-time": history.table,
            "kills": killing.table,
            "batch-time": correcting.table,
        }
    )

"""Starts the workers for a sample, with the kernels loaded once for all of them."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fiona_py.compile_ahead import PROCESS_BYTES, compiling_ahead
from fiona_py.correct.call.reads import vote_on_reads
from fiona_py.correct.options import CorrectionOptions
from fiona_py.correct.output.formats import FileFormat
from fiona_py.correct.output.rendering import Rendering, RenderTask, render_block
from fiona_py.correct.pipeline.plan import DASK_WORKER_BYTES, FORKED_WORKER_BYTES, Budget
from fiona_py.correct.pipeline.rounds import Engine
from fiona_py.correct.store.blocks import BLOCK_BASES, Sample, load_block
from fiona_py.correct.store.protection import ADAPTER_SEED, Adapter, protect_adapter
from fiona_py.parallel.resources import memory_budget, worker_count
from fiona_py.parallel.runner import Runner, open_runner
from fiona_py.parallel.workspace import open_workspace
from fiona_py.seqio.reads.batch import make_batch


def make_budget(workers: int | None, memory: int | None, cluster: Any) -> Budget:
    """On another's cluster, the budget is that of each worker."""
    workers, memory = worker_count(workers), memory_budget(memory)
    if cluster not in (None, "local"):
        return Budget(memory, 1, workers, holds_store=False)
    worker_bytes = DASK_WORKER_BYTES if cluster == "local" else FORKED_WORKER_BYTES
    return Budget(memory, workers, workers, worker_bytes)


def compiling_vote(budget: Budget) -> AbstractContextManager[None]:
    """It takes longer to compile than all else, which this process meets on its way there."""
    return compiling_ahead(vote_on_reads, min(budget.workers, budget.memory // PROCESS_BYTES) - 1)


@contextmanager
def open_workers(sample: Sample, budget: Budget, cluster: Any) -> Iterator[tuple[Runner, Budget]]:
    """No more workers are forked than the sample can keep busy."""
    workers = budget.all_workers
    if cluster is None:
        workers = min(workers, 1 + sample.bases // BLOCK_BASES)
    warm_up = partial(_warm_up_corrector, sample)
    with open_runner(workers, cluster, work_folder=sample.folder.path, warm_up=warm_up) as runner:
        yield (
            runner,
            replace(
                budget, workers=min(budget.workers, runner.workers), all_workers=runner.workers
            ),
        )


def _warm_up_corrector(sample: Sample) -> None:
    genome = np.random.default_rng(0).choice(np.frombuffer(b"ACGT", np.uint8), 120).tobytes()
    reads = [genome] * 7 + [genome[:60] + genome[61:]]
    with open_workspace(sample.folder.path) as folder:
        example = Sample(folder)
        example.add(make_batch([b""] * len(reads), reads), 0, None)
        Engine(
            example,
            CorrectionOptions(iterations=1, protect=("1",)),
            Runner(),
            Budget(1 << 40, 1, 1),
        ).run()
        batch = load_block(folder, example.blocks[0], 0, np.arange(len(reads)) == 0)
        protect_adapter(batch, Adapter("A" * ADAPTER_SEED, 1, 1), np.zeros_like(batch.bases))
        render_block(
            RenderTask(folder, example.blocks[0], Rendering(1, 1, False), [FileFormat("fastq")] * 2)
        )

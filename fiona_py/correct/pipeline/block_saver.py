"""Turns one input, or one pair of inputs, into blocks in the work folder, with all hands it can.

Workers read plain and BGZF files themselves. Any other stream is parsed here, while threads
decompress it and save its blocks. The blocks are the same either way.
"""

import logging
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from fiona_py.correct.pipeline.plan import Budget
from fiona_py.correct.store.blocks import SavedText, save_text
from fiona_py.parallel.runner import Runner, open_runner
from fiona_py.parallel.threads import ThreadRunner
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reads.mate_roles import roles_by_name, roles_in_turn
from fiona_py.seqio.reads.pairs import PairReader, keeping_mates_together
from fiona_py.seqio.reads.reader import Reader
from fiona_py.seqio.reads.splitting import (
    BatchPlace,
    Pairing,
    ReadsFile,
    locate_batches,
    read_batch,
)
from fiona_py.seqio.streams.parts import Unsplittable
from fiona_py.seqio.streams.paths import FilePath

logger = logging.getLogger(__name__)

_FEWEST_PARTS = 3  # with fewer, workers take longer to start than they save
_BLOCKS_PER_TASK = 4
_MOST_THREADS = 2  # that one parser keeps busy


@dataclass(frozen=True)
class SavedBlock:
    text: SavedText
    file_bytes_read: int


@dataclass(frozen=True)
class BlockSaver:
    folder: Workspace
    first_number: int
    pairing: Pairing

    def save(
        self, paths: Sequence[FilePath], reader: Reader | PairReader, budget: Budget, cluster: Any
    ) -> Generator[SavedBlock, None, None]:
        batches = keeping_mates_together(reader) if self.pairing is Pairing.BY_NAME else reader
        tasks = (
            (number, batch, isinstance(reader, PairReader), reader.file_bytes_read)
            for number, batch in enumerate(batches)
        )
        # The first is parsed already, and loads the kernels that forked workers inherit.
        for task in islice(tasks, 1):
            yield (first := self._save(*task))
            budget = budget.for_blocks(first.text.bases, first.text.label_bytes)
        done = 0
        try:
            for saved in self._save_in_parts(paths, reader, budget, cluster):
                yield saved
                done += 1
        except Unsplittable:
            logger.debug("%s: read by one process from block %d on", reader.name, done + 2)
            threads = min(budget.reading_workers - 1, _MOST_THREADS)
            with closing(ThreadRunner(threads) if threads else Runner()) as runner:
                yield from runner.map(self._save, islice(tasks, done, None))

    def _save_in_parts(
        self, paths: Sequence[FilePath], reader: Reader | PairReader, budget: Budget, cluster: Any
    ) -> Iterator[SavedBlock]:
        """From the second block on."""
        cluster = None if cluster == "local" else cluster  # forks start much sooner
        if cluster is None and budget.reading_workers == 1:
            raise Unsplittable
        readers = reader.readers if isinstance(reader, PairReader) else [reader]
        files = [ReadsFile.of(*each) for each in zip(paths, readers, strict=True)]
        parts = sum(len(source.file.parts()) for source in files)
        if parts < _FEWEST_PARTS:
            raise Unsplittable
        workers = min(budget.reading_workers, parts)
        with open_runner(workers, cluster, work_folder=self.folder.path) as runner:
            places = islice(locate_batches(files, readers, self.pairing, runner), 1, None)
            runs = iter(lambda: list(islice(places, _BLOCKS_PER_TASK)), [])
            tasks = zip(count(1, _BLOCKS_PER_TASK), runs, strict=False)
            for blocks in runner.map(self._read_and_save, tasks):
                yield from blocks

    def _read_and_save(self, first: int, places: Sequence[BatchPlace]) -> list[SavedBlock]:
        is_paired = self.pairing is Pairing.INTERLEAVED or len(places[0].files) == 2
        return [
            self._save(number, read_batch(place), is_paired, place.file_bytes_read)
            for number, place in enumerate(places, first)
        ]

    def _save(self, number: int, reads: ReadBatch, is_paired: bool, bytes_read: int) -> SavedBlock:
        if is_paired:
            roles = roles_in_turn(len(reads))
        elif self.pairing is Pairing.BY_NAME:
            roles = roles_by_name(reads)
        else:
            roles = np.zeros(len(reads), np.uint8)
        text = save_text(self.folder, self.first_number + number, reads, roles)
        return SavedBlock(text, bytes_read)

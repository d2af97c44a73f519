"""Corrected reads, kept on disk so that they can be fetched in any order."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.evaluate.gain.placements import Placements
from fiona_py.evaluate.read_index import ABSENT, ReadIndex, named_batches
from fiona_py.seqio.reads.batch import starts_of
from fiona_py.seqio.reads.reader import open_reads
from fiona_py.seqio.spans import FIVE_LETTERS, Spans, gather, hashes
from fiona_py.seqio.streams.paths import FilePath, input_name


@dataclass(frozen=True)
class StoredReads:
    """Ranges of a work file: small enough to send to a worker. A dropped read's is empty."""

    path: Path
    begins: Int64s
    ends: Int64s

    def fetch(self, chosen: Int64s) -> Spans:
        bases = np.asarray(np.memmap(self.path, np.uint8))
        return gather(Spans(bases, self.begins[chosen], self.ends[chosen]), FIVE_LETTERS)


class CorrectedReads:
    def __init__(self, paths: Sequence[FilePath], work_file: Path) -> None:
        """`paths` is one file, or one for each mate."""
        self.name = input_name(paths[0])
        self.matched = 0
        self._path = work_file
        keys, mates, lengths = [], [], [np.empty(0, np.int64)]
        with ExitStack() as stack, open(work_file, "wb") as stored:
            # Qualities play no part, and every encoding is valid as Phred+33.
            opened = (open_reads(path, quality_encoding="phred33") for path in paths)
            for _, batch, names, batch_mates in named_batches(
                list(map(stack.enter_context, opened))
            ):
                stored.write(batch.bases.data)
                keys.append(hashes(names))
                mates.append(batch_mates.astype(np.uint8))
                lengths.append(np.diff(batch.starts))
            stored.write(b"\0")  # an empty file cannot be mapped
        self.index = ReadIndex(keys, mates)
        self._starts = starts_of(np.concatenate(lengths))

    def counterparts(self, reads: Placements) -> StoredReads:
        """Without the bases that hard clipping took from the uncorrected reads."""
        found = self.index.find(hashes(reads.names), reads.mates)
        is_found = found != ABSENT
        self.matched += int(is_found.sum())
        begins = (self._starts[found] + reads.lost_at_start) * is_found
        ends = np.maximum(self._starts[found + 1] - reads.lost_at_end, 0) * is_found
        return StoredReads(self._path, np.minimum(begins, ends), ends)

"""Correct reads that are in memory."""

import logging
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fiona_py.correct.options import CorrectionOptions
from fiona_py.correct.output.figures import warnings_of
from fiona_py.correct.pipeline.plan import even_ranges
from fiona_py.correct.pipeline.rounds import Engine
from fiona_py.correct.pipeline.workers import make_budget, open_workers
from fiona_py.correct.run import correct_file
from fiona_py.correct.store.blocks import BLOCK_BASES, Sample, load_block
from fiona_py.errors import InputError
from fiona_py.parallel.workspace import open_workspace
from fiona_py.seqio.reads.batch import MAX_READ_BASES, ReadBatch, make_batch
from fiona_py.seqio.reads.qualities import QualityEncoding
from fiona_py.seqio.reads.records import first_fault
from fiona_py.seqio.streams.paths import FilePath

logger = logging.getLogger(__name__)


class Read(NamedTuple):
    name: str  # the whole header, without @ or >
    sequence: str
    qualities: str | None = None  # Phred+33


def correct_reads(
    reads: Iterable[Any],
    options: CorrectionOptions | None = None,
    *,
    interleaved: bool = False,
    workers: int | None = 1,
    memory: int | None = None,
    tmp_dir: FilePath | None = None,
) -> list[Read]:
    """The corrected reads in order, with the qualities that `correct_file` would write.

    A read is a tuple like `Read`, or has its three attributes, as dnaio's records do.
    """
    records = list(map(_as_read, reads))
    if not records:
        return []
    has_qualities = _check_records(records)
    with open_workspace(tmp_dir) as folder:
        extension, lines_per_read = ("fq", 4) if has_qualities else ("fa", 2)
        raw, fixed = (folder.path / f"{stem}.{extension}" for stem in ("reads", "corrected"))
        with open(raw, "w", encoding="utf-8", errors="surrogateescape", newline="\n") as file:
            layout = "@{}\n{}\n+\n{}\n" if has_qualities else ">{}\n{}\n"
            file.writelines(layout.format(*record) for record in records)
        correct_file(
            raw,
            fixed,
            options,
            interleaved=interleaved,
            quality_encoding="phred33",
            workers=workers,
            memory=memory,
            tmp_dir=tmp_dir,
        )
        with open(fixed, encoding="utf-8", errors="surrogateescape", newline="\n") as file:
            lines = (line.removesuffix("\n") for line in file)
            return [
                Read(header[1:], sequence, *rest[1:])
                for header, sequence, *rest in zip(*[lines] * lines_per_read, strict=True)
            ]


def _as_read(read: Any) -> Read:
    if hasattr(read, "sequence") and hasattr(read, "qualities"):
        return Read(read.name, read.sequence, read.qualities)
    if not isinstance(read, tuple | list):
        raise TypeError(f"a read is a name, a sequence and qualities, not {type(read).__name__}")
    return Read(*read)


def _check_records(records: Sequence[Read]) -> bool:
    """Returns whether they have qualities."""
    qualities = [record.qualities for record in records if record.qualities is not None]
    if 0 < len(qualities) < len(records):
        raise InputError("all reads must have qualities, or none")
    _checked_batch([record.sequence for record in records], qualities or None)
    for number, record in enumerate(records, 1):
        if "\n" in record.name or "\r" in record.name:
            raise InputError(f"sequence {number}: its name has a line break")
    return bool(qualities)


def correct_sequences(
    sequences: Sequence[str],
    options: CorrectionOptions | None = None,
    *,
    qualities: Sequence[str] | None = None,
    workers: int = 1,
) -> list[str]:
    """The corrected sequences, in order. `qualities` are Phred+33 strings.

    They need not fit the result, whose lengths may differ: `correct_reads` returns new ones.
    """
    reads = _checked_batch(sequences, qualities)
    with open_workspace() as folder:
        sample = Sample(folder)
        for run in even_ranges(np.diff(reads.starts), BLOCK_BASES):
            sample.add(reads.part(run.start, run.stop), 0, QualityEncoding.PHRED33)
        with open_workers(sample, make_budget(workers, None, None), None) as (runner, budget):
            outcome = Engine(sample, options or CorrectionOptions(), runner, budget).run()
        for warning in warnings_of(sample, outcome):
            logger.warning("%s", warning)
        corrected = []
        for block in sample.blocks:
            fixed = load_block(folder, block, len(outcome[1].tallies) if outcome else 0)
            text = fixed.bases.tobytes().decode()
            corrected += [text[begin:end] for begin, end in pairwise(fixed.starts.tolist())]
    return corrected


def _checked_batch(sequences: Sequence[str], qualities: Sequence[str] | None) -> ReadBatch:
    if isinstance(sequences, str):
        raise TypeError("sequences is a list of strings, not one string")
    bases = [sequence.encode() for sequence in sequences]
    scores = None if qualities is None else [quality.encode() for quality in qualities]
    if scores is not None and list(map(len, scores)) != list(map(len, bases)):
        raise InputError("there must be one quality for each base of each sequence")
    if max(map(len, bases), default=0) > MAX_READ_BASES:
        raise InputError(f"a sequence is longer than the limit of {MAX_READ_BASES:,} bases")
    reads = make_batch([b""] * len(bases), bases, scores)
    if fault := first_fault(reads):
        raise InputError(f"sequence {fault[0] + 1}: {fault[1]}")
    return reads

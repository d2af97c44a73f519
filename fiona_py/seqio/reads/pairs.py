"""Read pairs, from two files or one interleaved file, checked to be in step."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.errors import InputError
from fiona_py.jit import kernel
from fiona_py.seqio.bytes_ops import copy_bytes
from fiona_py.seqio.reads.bam.decoding import BamOptions
from fiona_py.seqio.reads.batch import Column, ReadBatch, concatenate, starts_of
from fiona_py.seqio.reads.mate_names import are_mates, precedes_its_mate
from fiona_py.seqio.reads.qualities import QualityEncoding
from fiona_py.seqio.reads.reader import BATCH_BASES, Reader, open_reads, read_name, record_error
from fiona_py.seqio.streams.paths import FilePath, check_distinct_inputs
from fiona_py.seqio.streams.pipes import reading_together


class PairReader:
    """Iterates once over batches in which read 2i + 1 is the mate of read 2i."""

    def __init__(self, readers: list[Reader], advice: str) -> None:
        self.readers, self._advice = readers, advice
        self.name = " and ".join(reader.name for reader in readers)
        self.has_qualities = all(reader.has_qualities for reader in readers)
        # Mates come from one run, and a low quality in either file rules out a higher encoding.
        self.quality_encoding = min(
            (reader.quality_encoding for reader in readers), key=lambda e: e.lowest_character
        )
        for reader in readers:
            reader.quality_encoding = self.quality_encoding

    def __iter__(self) -> Iterator[ReadBatch]:
        if len(self.readers) == 1:
            return self._whole_pairs()
        return (interleave(first, second) for first, second in self.side_by_side())

    @property
    def file_bytes_read(self) -> int:
        return sum(reader.file_bytes_read for reader in self.readers)

    def side_by_side(self) -> Iterator[tuple[ReadBatch, ReadBatch]]:
        """For two files: equally many reads from each, without the cost of interleaving."""
        first_reader, second_reader = self.readers
        seconds = _Dispenser(second_reader)
        pairs = 0
        for first in first_reader:
            second = seconds.take(len(first))
            found = 0 if second is None else len(second)
            if second is not None:
                if not self.has_qualities and (
                    first_reader.has_qualities or second_reader.has_qualities
                ):
                    raise InputError(f"{self.name}: only one of these files of mates has qualities")
                pair = _first_false(are_mates(first, second))
                if pair < found:
                    mate = f"{read_name(first.header(pair))} in {first_reader.name}"
                    cause = self._out_of_step(mate)
                    raise record_error(second_reader.name, pairs + pair, second.header(pair), cause)
            if second is None or found < len(first):
                raise _unequal(first_reader, second_reader, pairs + found, first.header(found))
            pairs += found
            yield first, second
        if (extra := seconds.take(1)) is not None:
            raise _unequal(second_reader, first_reader, pairs, extra.header(0))

    def _out_of_step(self, read: str) -> str:
        return f"the mates are out of step: this is not the mate of {read}. {self._advice}"

    def _whole_pairs(self) -> Iterator[ReadBatch]:
        reads = _Dispenser(self.readers[0])
        records = 0
        while (batch := reads.take_batch()) is not None:
            if len(batch) % 2 and (mate := reads.take(1)) is not None:
                batch = concatenate([batch, mate])
            pair = _first_false(precedes_its_mate(batch)[::2])
            if pair < len(batch) // 2:
                before = read_name(batch.header(2 * pair))
                cause = self._out_of_step(f"{before} before it")
                read = 2 * pair + 1
                raise record_error(self.name, records + read, batch.header(read), cause)
            records += len(batch)
            if len(batch) % 2:
                cause = "the last read has no mate: an interleaved file holds an even number"
                raise record_error(self.name, records - 1, batch.header(len(batch) - 1), cause)
            yield batch


@contextmanager
def open_pairs(
    first: FilePath,
    second: FilePath | None = None,
    *,
    quality_encoding: QualityEncoding | str | None = None,
    batch_bases: int = BATCH_BASES,
    bam_options: BamOptions | None = None,
    advice: str = "To go on without this check, give the reads as single reads",
) -> Iterator[PairReader]:
    """Without `second`, the first file is interleaved. `advice` ends a refusal of names."""
    paths = [first] if second is None else [first, second]
    check_distinct_inputs(paths)
    share = batch_bases // len(paths)
    with reading_together(paths) as paths, ExitStack() as stack:
        opened = (
            open_reads(
                p,
                quality_encoding=quality_encoding,
                batch_bases=share,
                bam_options=bam_options,
            )
            for p in paths
        )
        yield PairReader([stack.enter_context(reads) for reads in opened], advice)


def keeping_mates_together(batches: Iterable[ReadBatch]) -> Iterator[ReadBatch]:
    """For a file that may hold pairs: a batch that would end within one takes the second mate."""
    reads = _Dispenser(batches)
    while (batch := reads.take_batch()) is not None:
        last = batch.part(max(len(batch) - 2, 0), len(batch))
        following = None if precedes_its_mate(last).any() else reads.peek()
        if following and are_mates(last.part(len(last) - 1, len(last)), following)[0]:
            batch = concatenate([batch, following.part(0, 1)])
            reads.take(1)
        yield batch


def interleave(first: ReadBatch, second: ReadBatch) -> ReadBatch:
    def weave(one: Bytes, starts: Int64s, other: Bytes, other_starts: Int64s) -> Column:
        woven = np.empty(len(one) + len(other), np.uint8)
        woven_starts = np.zeros(2 * len(first) + 1, np.int64)
        _weave(one, starts, other, other_starts, woven, woven_starts)
        return Column(woven, woven_starts)

    qualities = None
    if first.qualities is not None and second.qualities is not None:
        qualities, _ = weave(first.qualities, first.starts, second.qualities, second.starts)
    fields = first.bam_fields and second.bam_fields and weave(*first.bam_fields, *second.bam_fields)
    return ReadBatch(
        *weave(first.headers, first.header_starts, second.headers, second.header_starts),
        *weave(first.bases, first.starts, second.bases, second.starts),
        qualities,
        fields,
    )


def split_mates(batch: ReadBatch) -> tuple[ReadBatch, ReadBatch]:
    """The inverse of `interleave`."""

    def mates(mate: int) -> ReadBatch:
        def pick(column: Bytes, starts: Int64s) -> Column:
            picked_starts = starts_of(np.diff(starts)[mate::2])
            picked = np.empty(picked_starts[-1], np.uint8)
            _pick_alternate(column, starts, mate, picked)
            return Column(picked, picked_starts)

        qualities = None if batch.qualities is None else pick(batch.qualities, batch.starts)[0]
        headers = pick(batch.headers, batch.header_starts)
        fields = batch.bam_fields and pick(*batch.bam_fields)
        return ReadBatch(*headers, *pick(batch.bases, batch.starts), qualities, fields)

    return mates(0), mates(1)


class _Dispenser:
    """Hands out reads in other numbers than their batches hold."""

    def __init__(self, batches: Iterable[ReadBatch]) -> None:
        self._batches = iter(batches)
        self._rest: ReadBatch | None = None

    def take_batch(self) -> ReadBatch | None:
        rest, self._rest = self._rest, None
        return rest or next(self._batches, None)

    def peek(self) -> ReadBatch | None:
        self._rest = self.take_batch()
        return self._rest

    def take(self, count: int) -> ReadBatch | None:
        parts = []
        while count and (batch := self.take_batch()) is not None:
            if len(batch) > count:
                batch, self._rest = batch.part(0, count), batch.part(count, len(batch))
            parts.append(batch)
            count -= len(batch)
        return concatenate(parts) if parts else None


def _unequal(longer: Reader, shorter: Reader, pairs: int, header: bytes) -> InputError:
    cause = f"the read has no mate, since {shorter.name} ends after {pairs} reads"
    return record_error(longer.name, pairs, header, cause)


def _first_false(passed: NDArray[np.bool_]) -> int:
    return len(passed) if passed.all() else int(passed.argmin())


@kernel
def _weave(
    first: Bytes,
    first_starts: Int64s,
    second: Bytes,
    second_starts: Int64s,
    woven: Bytes,
    woven_starts: Int64s,
) -> None:
    at = 0
    for pair in range(len(first_starts) - 1):
        start = first_starts[pair]
        at = copy_bytes(woven, at, first, start, first_starts[pair + 1] - start)
        woven_starts[2 * pair + 1] = at
        start = second_starts[pair]
        at = copy_bytes(woven, at, second, start, second_starts[pair + 1] - start)
        woven_starts[2 * pair + 2] = at


@kernel
def _pick_alternate(column: Bytes, starts: Int64s, first_read: int, picked: Bytes) -> None:
    at = 0
    for read in range(first_read, len(starts) - 1, 2):
        at = copy_bytes(picked, at, column, starts[read], starts[read + 1] - starts[read])

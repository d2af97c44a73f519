"""Builds or reads a gold standard, and scores a mapping against it."""

import logging
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import InputError, OptionError
from fiona_py.evaluate.rabema import gold, gsi
from fiona_py.evaluate.rabema.curves import ERRORS, PERCENT, READ
from fiona_py.evaluate.rabema.gold import Criterion
from fiona_py.evaluate.rabema.samples import BenchmarkReads, places_in_names, places_of_alignments
from fiona_py.evaluate.rabema.scores import CategoryScore, Tally, Targets
from fiona_py.evaluate.rabema.tables import NO_ROWS, StoredTable
from fiona_py.mapper import plan as planning
from fiona_py.mapper.genome import Genome
from fiona_py.parallel.resources import memory_budget, worker_count
from fiona_py.parallel.runner import FIRST_TASK, open_runner
from fiona_py.parallel.workspace import Workspace, open_workspace
from fiona_py.report.progress import progress
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.streams.outputs import check_outputs, open_output
from fiona_py.seqio.streams.paths import FilePath, check_distinct_inputs, input_name

logger = logging.getLogger(__name__)

_LEAST_BATCH_BASES, _MOST_BATCH_BASES = 1_000_000, 100_000_000
_GENOME_BASES_PER_BATCH_BASE = 8  # each batch scans the genome
_FILE_BYTES = 32 << 20  # to read SAM and .gsi files, and to store intervals
_BYTES_PER_INTERVAL = 400  # copied, keyed and sorted
_MOST_INTERVALS_AT_ONCE = 1 << 18  # more would be no faster


@dataclass(frozen=True)
class RabemaResult:
    reads: int
    mappable_reads: int
    alignments: int
    invalid_alignments: int  # those that end where their read does not match
    all: CategoryScore
    all_best: CategoryScore
    any_best: CategoryScore
    recall: CategoryScore | None  # needs the reads' origins


def score_rabema(
    reference: FilePath,
    reads: FilePath,
    hits: FilePath | None,
    *,
    mates: FilePath | None = None,
    identity: int = 95,
    gaps: bool = True,
    match_n: bool = False,
    truth: FilePath | None = None,
    gold_in: FilePath | None = None,
    gold_out: FilePath | None = None,
    workers: int | None = None,
    memory: int | None = None,
    tmp_dir: FilePath | None = None,
) -> RabemaResult:
    """Score the SAM or BAM file `hits`, in any order, against all matches of the reads.

    `gold_in` and `gold_out` are .gsi files. `truth` holds the reads' origins as SAM or BAM.
    """
    if identity not in range(50, 101):
        raise OptionError(f"-i must be a whole number from 50 to 100, not {identity}")
    if gold_in is not None and gold_out is not None:
        raise OptionError("a gold standard is either read or written: give --gold or --gold-out")
    read_paths = [reads] if mates is None else [reads, mates]
    inputs = [path for path in (reference, *read_paths, hits, gold_in) if path is not None]
    check_distinct_inputs(inputs)
    check_outputs([gold_out], [*inputs, truth])
    criterion = Criterion(100 - int(identity), gaps, match_n)
    budget = memory_budget(memory)
    with ExitStack() as stack:
        workspace = stack.enter_context(open_workspace(tmp_dir))
        contigs = planning.read_within(reference, budget, False, _FILE_BYTES)
        if gold_in is None:
            Genome.from_reference(contigs, match_n).save(workspace)
        contigs = gold.save_reference(workspace, contigs)
        sizes, reserved = (len(contigs.bases), len(contigs.names)), len(contigs.bases) + _FILE_BYTES
        sample = BenchmarkReads.load(read_paths, planning.spare_bytes(budget, *sizes, reserved))
        ranges = _batches(sample, contigs)
        workers = min(worker_count(workers), max(len(ranges) - 1, 1))  # the first batch runs here
        plan = planning.make_plan(budget, workers, *sizes, False, reserved + sample.bytes)

        order = None if gold_out is None else gsi.GsiOrder.of(sample)
        ranks = np.arange(len(sample.reads)) if order is None else order.ranks
        scoring = _Scoring(workspace, ranks, sample, contigs, criterion)
        # The files of others come first, so that a fault in one does not wait for the search.
        scoring.read_hits(hits, _origins(truth, sample, contigs, criterion))
        if gold_in is not None:
            tables = _read_gold(gold_in, sample, contigs, criterion)
        else:
            tasks = [
                gold.GoldTask(
                    workspace, plan, sample.reads.part(*some), some[0], criterion, bool(order)
                )
                for some in ranges
            ]
            tables = _build_gold(tasks, workspace, plan.workers)
        stored = StoredTable(workspace, "gold", ranks)
        for table in stack.enter_context(closing(tables)):
            stored.add(table)

        if gold_out is not None:
            output = stack.enter_context(open_output(gold_out))
            output.write(gsi.HEADER)
        most_rows = min(plan.task_bytes // _BYTES_PER_INTERVAL, _MOST_INTERVALS_AT_ONCE)
        for some in stored.ranges(most_rows):
            intervals = np.concatenate([NO_ROWS, *stored.rows(*some)])
            if order is not None:
                gsi.write_gsi(output, intervals, sample, contigs, order)
            scoring.add(intervals, some, may_lack_matches=gold_in is not None)
    if gold_in is not None and scoring.unlisted:
        logger.warning(
            "%s lacks true matches, in which %s of the alignments end: they are not counted as"
            " invalid, and add to no score",
            input_name(gold_in),
            f"{scoring.unlisted:,}",
        )
    return scoring.result()


class _Scoring:
    """Holds a mapping's alignments against the gold standard, a range of reads at a time."""

    def __init__(
        self,
        workspace: Workspace,
        ranks: Int64s,
        sample: BenchmarkReads,
        reference: Reference,
        criterion: Criterion,
    ) -> None:
        self._sample, self._reference, self._criterion = sample, reference, criterion
        self._places = StoredTable(workspace, "hits", ranks)
        self._matches = self._new_tally()
        self._recall: CategoryScore | None = None
        self._strays = self.unlisted = 0

    def read_hits(self, hits: FilePath | None, origins: Targets | None) -> None:
        if hits is not None:
            for places in places_of_alignments(hits, self._sample, self._reference):
                self._places.add(places)
                if origins is not None:
                    origins.hit(places)
        if origins is not None:
            tally = self._new_tally()
            tally.add(origins)
            self._recall = tally.score_all()

    def add(self, intervals: Int64s, ranks: tuple[int, int], may_lack_matches: bool) -> None:
        is_wanted = intervals[:, PERCENT] == self._criterion.percent
        matches = Targets(intervals[is_wanted], self._reference.starts)
        for strays in map(matches.hit, self._places.rows(*ranks)):
            self._strays += len(strays)
            if may_lack_matches:
                is_match = _is_match(strays, self._sample, self._reference, self._criterion)
                self.unlisted += int(is_match.sum())
        self._matches.add(matches)

    def result(self) -> RabemaResult:
        all_best, any_best = self._matches.score_best()
        return RabemaResult(
            reads=len(self._sample.reads),
            mappable_reads=any_best.to_find,
            alignments=int(self._places.counts.sum()),
            invalid_alignments=self._strays - self.unlisted,
            all=self._matches.score_all(),
            all_best=all_best,
            any_best=any_best,
            recall=self._recall,
        )

    def _new_tally(self) -> Tally:
        lengths = np.diff(self._sample.reads.starts)
        return Tally(lengths, int(lengths.max()) * self._criterion.percent // 100)


def _origins(
    truth: FilePath | None, sample: BenchmarkReads, reference: Reference, criterion: Criterion
) -> Targets | None:
    if truth is None:
        places = places_in_names(sample, reference)
    else:
        found = places_of_alignments(truth, sample, reference, primary_only=True)
        places = np.concatenate([NO_ROWS, *found])
        if (counts := np.bincount(places[:, READ])).max(initial=0) > 1:
            name = sample.names.text(int(counts.argmax())).decode(errors="replace")
            raise InputError(f"{input_name(truth)}: read {name!r} has more than one origin")
    if places is None:
        return None
    intervals = gold.origin_intervals(criterion.sequences(reference, sample.reads), places)
    return Targets(intervals, reference.starts)


def _is_match(
    intervals: Int64s, sample: BenchmarkReads, reference: Reference, criterion: Criterion
) -> np.ndarray:
    """Also fills in the intervals' errors."""
    gold.fill_in_errors(criterion.sequences(reference, sample.reads), intervals)
    lengths = np.diff(sample.reads.starts)[intervals[:, READ]]
    return intervals[:, ERRORS] <= lengths * criterion.percent // 100


def _read_gold(
    path: FilePath, sample: BenchmarkReads, reference: Reference, criterion: Criterion
) -> Generator[Int64s, None, None]:
    for intervals in gsi.read_gsi(path, sample, reference, criterion.percent):
        is_false = ~_is_match(intervals, sample, reference, criterion)
        if is_false.any():
            name = sample.names.text(intervals[is_false.argmax(), READ]).decode(errors="replace")
            raise InputError(
                f"{input_name(path)}: read {name!r} does not match in one of its intervals; the"
                " file was made for other reads, another reference, or without -ng or with -mN"
            )
        yield intervals


def _batches(sample: BenchmarkReads, reference: Reference) -> list[tuple[int, int]]:
    reads, step = sample.reads, len(reference.bases) // _GENOME_BASES_PER_BATCH_BASE
    step = min(max(step, _LEAST_BATCH_BASES), _MOST_BATCH_BASES)
    firsts = np.searchsorted(reads.starts, np.arange(step, len(reads.bases), step))
    return list(pairwise(np.unique([0, *firsts, len(reads)]).tolist()))


def _build_gold(
    tasks: list[gold.GoldTask], workspace: Workspace, workers: int
) -> Generator[Int64s, None, None]:
    reads = sum(len(task.batch) for task in tasks)
    with (
        open_runner(workers, warm_up=FIRST_TASK) as runner,
        progress("gold standard", reads) as advance,
    ):
        found = runner.map(gold.find_intervals, zip(tasks))
        for task, names in zip(tasks, found, strict=True):
            for name in names:
                yield workspace.read(name)
                workspace.remove(name)
            advance(len(task.batch))

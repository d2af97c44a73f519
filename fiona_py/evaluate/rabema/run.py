"""Builds or reads a gold standard, and scores a mapping against it."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import InputError, OptionError
from fiona_py.evaluate.rabema import gold
from fiona_py.evaluate.rabema.curves import COLUMNS, ERRORS, PERCENT, READ
from fiona_py.evaluate.rabema.gold import Criterion
from fiona_py.evaluate.rabema.gsi import read_gsi, write_gsi
from fiona_py.evaluate.rabema.samples import BenchmarkReads, places_in_names, places_of_alignments
from fiona_py.evaluate.rabema.scores import CategoryScore, Targets, score_all, score_best
from fiona_py.parallel.runner import open_runner
from fiona_py.parallel.warming import map_after_warming
from fiona_py.parallel.workspace import open_workspace
from fiona_py.report.progress import progress
from fiona_py.seqio.reference import Reference, read_reference
from fiona_py.seqio.streams.outputs import check_outputs, open_output
from fiona_py.seqio.streams.paths import FilePath, check_distinct_inputs, input_name

logger = logging.getLogger(__name__)

_LEAST_BATCH_BASES, _MOST_BATCH_BASES = 1_000_000, 100_000_000
_GENOME_BASES_PER_BATCH_BASE = 8  # each batch scans the genome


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
    contigs, sample = read_reference(reference), BenchmarkReads.load(read_paths)
    # The files of others come first, so that a fault in one does not wait for the search.
    places = [] if hits is None else list(places_of_alignments(hits, sample, contigs))
    origins = _origins(truth, sample, contigs, criterion)
    if gold_in is not None:
        intervals = _read_gold(gold_in, sample, contigs, criterion)
    else:
        intervals = _build_gold(sample, contigs, criterion, gold_out is not None, workers, tmp_dir)
    if gold_out is not None:
        with open_output(gold_out) as output:
            write_gsi(output, intervals, sample, contigs)

    matches = Targets(intervals[intervals[:, PERCENT] == criterion.percent], contigs.starts)
    lengths = np.diff(sample.reads.starts)
    most_errors = int(lengths.max()) * criterion.percent // 100
    strays = np.concatenate([np.empty((0, COLUMNS), np.int64), *map(matches.hit, places)])
    invalid, recall = len(strays), None
    if gold_in is not None and (
        unlisted := int(_is_match(strays, sample, contigs, criterion).sum())
    ):
        invalid -= unlisted
        logger.warning(
            "%s lacks true matches, in which %s of the alignments end: they are not counted as"
            " invalid, and add to no score",
            input_name(gold_in),
            f"{unlisted:,}",
        )
    if origins is not None:
        for some in places:
            origins.hit(some)
        recall = score_all(origins, most_errors)
    all_best, any_best = score_best(matches, lengths, most_errors)
    return RabemaResult(
        reads=len(lengths),
        mappable_reads=any_best.to_find,
        alignments=sum(map(len, places)),
        invalid_alignments=invalid,
        all=score_all(matches, most_errors),
        all_best=all_best,
        any_best=any_best,
        recall=recall,
    )


def _origins(
    truth: FilePath | None, sample: BenchmarkReads, reference: Reference, criterion: Criterion
) -> Targets | None:
    if truth is None:
        places = places_in_names(sample, reference)
    else:
        found = places_of_alignments(truth, sample, reference, primary_only=True)
        places = np.concatenate([np.empty((0, COLUMNS), np.int64), *found])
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
) -> Int64s:
    intervals = read_gsi(path, sample, reference, criterion.percent)
    is_false = ~_is_match(intervals, sample, reference, criterion)
    if is_false.any():
        name = sample.names.text(intervals[is_false.argmax(), READ]).decode(errors="replace")
        raise InputError(
            f"{input_name(path)}: read {name!r} does not match in one of its intervals; the file"
            " was made for other reads, another reference, or without -ng or with -mN"
        )
    return intervals


def _build_gold(
    sample: BenchmarkReads,
    reference: Reference,
    criterion: Criterion,
    all_rates: bool,
    workers: int | None,
    tmp_dir: FilePath | None,
) -> Int64s:
    reads, step = sample.reads, len(reference.bases) // _GENOME_BASES_PER_BATCH_BASE
    step = min(max(step, _LEAST_BATCH_BASES), _MOST_BATCH_BASES)
    firsts = np.searchsorted(reads.starts, np.arange(step, len(reads.bases), step))
    ranges = list(pairwise(np.unique([0, *firsts, len(reads)]).tolist()))
    with ExitStack() as stack:
        workspace = stack.enter_context(open_workspace(tmp_dir))
        gold.save_reference(workspace, reference, criterion.match_n)
        advance = stack.enter_context(progress("gold standard", len(reads)))
        tasks = (
            gold.GoldTask(workspace, reads.part(*some), criterion, all_rates) for some in ranges
        )
        runner = stack.enter_context(open_runner(workers if len(ranges) > 2 else 1))
        pieces = []
        found = map_after_warming(runner, gold.find_intervals_task, zip(tasks))
        for (first, stop), intervals in zip(ranges, found, strict=True):
            intervals[:, READ] += first
            pieces.append(intervals)
            advance(stop - first)
    return np.concatenate(pieces)

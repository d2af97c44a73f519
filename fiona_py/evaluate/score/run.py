"""fiona-py score from its files to its result."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import InputError, OptionError
from fiona_py.evaluate.read_index import ABSENT, LOST_ORDER, names_of_alignments
from fiona_py.evaluate.score.definitions import NEAR, NEAR_ORIGIN, meets_definitions
from fiona_py.evaluate.score.figures import (
    Outcomes,
    score_by_errors,
    score_by_variants,
    score_calls,
)
from fiona_py.evaluate.score.repeats import RepeatTally
from fiona_py.evaluate.score.result import MappingScore, ScoreResult
from fiona_py.evaluate.score.truth import Alignments, Truth, read_truth
from fiona_py.parallel.runner import FIRST_TASK, open_runner
from fiona_py.report.progress import progress
from fiona_py.seqio.annotations import Variant, read_bed, read_vcf
from fiona_py.seqio.reads.reader import read_name
from fiona_py.seqio.reference import read_reference
from fiona_py.seqio.sam.alignments import Chunk, open_alignments
from fiona_py.seqio.sam.flags import REVERSE, SECONDARY, SUPPLEMENTARY, UNMAPPED
from fiona_py.seqio.spans import Spans, gather, hashes
from fiona_py.seqio.streams.paths import FilePath, check_distinct_inputs, input_name

logger = logging.getLogger(__name__)

LARGEST_SHIFT = 10**9


def score_mapping(
    reads: FilePath,
    hits: FilePath,
    *,
    mates: FilePath | None = None,
    shift: int = NEAR,
    repeats: FilePath | None = None,
    variants: FilePath | None = None,
    workers: int | None = None,
) -> MappingScore:
    """Score `hits`, a SAM or BAM file, against the origins in the names of simulated `reads`.

    `repeats` is a BED file of repeat copies, and `variants` a VCF file of the planted variants.
    """
    result = score(
        reads, hits, mates=mates, shift=shift, repeats=repeats, variants=variants, workers=workers
    )
    assert result.mapping is not None
    return result.mapping


def score(
    reads: FilePath | None = None,
    hits: FilePath | None = None,
    *,
    mates: FilePath | None = None,
    shift: int = NEAR,
    repeats: FilePath | None = None,
    variants: FilePath | None = None,
    calls: FilePath | None = None,
    genome: FilePath | None = None,
    workers: int | None = None,
) -> ScoreResult:
    """Score the `hits` of simulated `reads`, or `calls` against the planted `variants`, or both."""
    if (reads is None) != (hits is None) or (reads is None and (calls is None or mates or repeats)):
        raise OptionError("give READS and HITS, or only --variants and --calls")
    if calls is not None and variants is None:
        raise OptionError("--calls needs the planted variants: give --variants")
    if not 0 <= shift <= LARGEST_SHIFT:
        raise OptionError(f"-n must be from 0 to {LARGEST_SHIFT:,}, not {shift}")
    check_distinct_inputs(filter(None, (reads, hits, mates, repeats, calls, genome)))
    reference = None if genome is None else read_reference(genome)
    planted = None if variants is None else read_vcf(variants, reference)
    call_scores = mapping = None
    if planted is not None and calls is not None:
        call_scores = score_calls(planted, read_vcf(calls, reference))
    if reads is not None and hits is not None:
        truth = read_truth([reads] if mates is None else [reads, mates])
        tally = (
            None if repeats is None else RepeatTally(input_name(repeats), read_bed(repeats), truth)
        )
        mapping = _score_mapping(truth, hits, shift, tally, planted, workers)
    return ScoreResult(mapping, call_scores)


@dataclass(frozen=True)
class _Records:
    """What a worker keeps of a chunk. Places are positions, and not yet loci."""

    names: Spans
    keys: Int64s
    mates: Int64s
    flags: Int64s
    contig_names: list[str]
    contigs: Int64s
    places: Int64s
    counts: np.ndarray


def _condense(chunk: Chunk) -> _Records:
    batch = chunk.parse(alternatives=True)
    names, mates = names_of_alignments(batch)
    used, contigs = np.unique(batch.contigs, return_inverse=True)
    _, clipped = batch.soft_clips
    return _Records(
        gather(names),
        hashes(names),
        mates,
        batch.flags.copy(),
        [batch.contig_names[contig] for contig in used],
        contigs,
        np.array([batch.begins, batch.ends]),
        np.array([batch.substitutions, batch.insertions, batch.deletions, clipped], np.int32),
    )


def _hits(
    truth: Truth, path: FilePath, workers: int | None
) -> Iterator[tuple[Int64s, Alignments, np.ndarray]]:
    """Batches of mapped records: their reads, their alignments and which are supplementary."""
    with open_alignments(path) as reader, open_runner(workers, warm_up=FIRST_TASK) as runner:
        contig_names = set(reader.contig_lengths)
        for records in runner.map(_condense, zip(reader.chunks())):
            flags = records.flags
            contig_names.update(records.contig_names)
            is_primary = flags & (SECONDARY | SUPPLEMENTARY) == 0
            reads = truth.index.find(records.keys, records.mates, is_primary)
            if (reads == ABSENT).any():
                name = read_name(records.names.text(int(reads.argmin())))
                hint = "; give second mates with --mates" * int(records.mates[reads.argmin()] == 2)
                raise InputError(f"{reader.name}: read {name} is not in {truth.name}{hint}")
            if reader.is_sorted_by_position and truth.index.relied_on_order:
                raise InputError(f"{reader.name}: {LOST_ORDER}")
            begins, ends = (
                records.places + truth.contigs.first_loci(records.contig_names)[records.contigs]
            )
            hits = Alignments(begins, ends, flags & REVERSE != 0, *records.counts)
            is_mapped = flags & UNMAPPED == 0
            yield reads[is_mapped], hits[is_mapped], flags[is_mapped] & SUPPLEMENTARY != 0
    labels = truth.contigs.labels_of_reads
    if labels.isdisjoint(map(truth.contigs.label, contig_names)) and not truth.is_random.all():
        logger.warning(
            "%s names no contig that the reads come from, such as %s, so no hit can be correct:"
            " were the reads mapped to the genome that they were simulated from?",
            input_name(path),
            min(labels, key=lambda label: (label == b"random", label)).decode(),
        )


def _score_mapping(
    truth: Truth,
    path: FilePath,
    shift: int,
    repeats: RepeatTally | None,
    variants: Collection[Variant] | None,
    workers: int | None,
) -> MappingScore:
    count = len(truth.index)
    outcomes = Outcomes(np.zeros(count, np.int32), np.zeros((NEAR_ORIGIN + 1, count), np.bool_))
    uncounted = 0
    with progress("scoring", unit="hits") as advance:
        for reads, hits, is_supplementary in _hits(truth, path, workers):
            np.add.at(outcomes.hits, reads[~is_supplementary], np.int32(1))
            definitions, passing = np.nonzero(meets_definitions(hits, truth.origins[reads], shift))
            outcomes.passed[definitions, reads[passing]] = True
            if repeats is not None:
                repeats.add(reads, hits, shift)
            uncounted += int((hits.substitutions < 0).sum())
            advance(len(reads))
    outcomes.hits[(outcomes.hits == 0) & outcomes.passed.any(axis=0)] = 1  # its primary is missing
    if uncounted:
        logger.warning(
            "%s: %s hits have neither NM nor MD, and so fail the strict definition;"
            " samtools calmd adds both",
            input_name(path),
            f"{uncounted:,}",
        )
    return MappingScore(
        shift,
        int(truth.is_random.sum()),
        int((outcomes.hits[truth.is_random] > 0).sum()),
        *score_by_errors(truth, outcomes),
        by_variants=None if variants is None else score_by_variants(truth, outcomes, variants),
        repeats=None if repeats is None else repeats.score(),
    )

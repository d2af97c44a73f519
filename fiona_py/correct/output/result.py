"""What a run of the corrector found and did."""

from dataclasses import dataclass
from typing import Any

from fiona_py.correct.call.tally import Corrections
from fiona_py.kmers.accuracy import SpectrumPoints


@dataclass(frozen=True)
class Estimates:
    """The values that the run worked with. Rates are errors per base, as found in the reads."""

    genome_length: int
    genome_length_given: bool
    depth: float  # bases over genome length, without those of a second genome or a spike-in
    error_rate: float
    error_rate_given: bool
    substitution_rate: float
    insertion_rate: float
    deletion_rate: float
    k_min: int
    k_max: int
    seed_depth: float  # how often a correct seed of k_min bases typically occurs
    cutoff: int  # a seed of k_min bases that occurs less often is weak


@dataclass(frozen=True)
class Accuracy:
    """QV is -10 log10 of the errors per base. It is None where the coverage is too low to say."""

    qv_before: float | None = None
    qv_after: float | None = None
    kmer_qv_before: float | None = None  # from k-mers alone, as for any corrector
    kmer_qv_after: float | None = None
    shared_changes: int = 0  # changed bases that another molecule had too
    spectrum_before: SpectrumPoints = ()  # of a sample of the 21-mers
    spectrum_after: SpectrumPoints = ()


@dataclass(frozen=True)
class RoundResult:
    suspects: int  # reads that were piled up
    changed_reads: int
    corrections: Corrections


@dataclass(frozen=True)
class FileResult:
    """One input file. An interleaved file is one; two files of mates are two."""

    input: str
    output: str
    quality_encoding: str | None
    reads: int
    bases_in: int
    bases_out: int
    changed_reads: int
    corrections: Corrections


@dataclass(frozen=True)
class Finding:
    """Something that the run learned of the library, and took into account."""

    kind: str
    description: str
    detail: dict[str, Any]  # its figures; the keys depend on the kind


@dataclass(frozen=True)
class CorrectionResult:
    files: tuple[FileResult, ...]
    estimates: Estimates | None  # None where the reads hold no seed at all
    rounds: tuple[RoundResult, ...]
    # (occurrences, distinct seeds of k_min bases that occur so often), ascending, from a sample.
    spectrum: tuple[tuple[int, int], ...]
    # (first position of a bin, from 1; corrections in it), with bins of equal width.
    by_position: tuple[tuple[int, Corrections], ...]
    # (length of the homopolymer as read; corrections in it). The last length stands for longer too.
    by_homopolymer: tuple[tuple[int, Corrections], ...]
    warnings: tuple[str, ...]  # already logged by the engine
    seconds: float
    peak_memory_bytes: int
    findings: tuple[Finding, ...] = ()
    accuracy: Accuracy = Accuracy()
    sample_name: str | None = None  # as given
    command: str | None = None  # the command line, if the run came from one

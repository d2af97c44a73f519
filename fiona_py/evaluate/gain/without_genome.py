"""compute-gain with no genome: the errors before and after, estimated from the reads' k-mers."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import InputError
from fiona_py.evaluate.gain.run import ReadFiles, check_request, paths_of
from fiona_py.kmers.accuracy import SpectrumPoints, kmer_accuracy, qv, spectrum_points
from fiona_py.kmers.forks import Forks, find_forks
from fiona_py.kmers.sampling import K, sample_kmers, sparseness_for, thinned
from fiona_py.report.figures import new_figure, render
from fiona_py.report.json_file import format_json
from fiona_py.report.progress import progress
from fiona_py.report.spectra import draw_spectra, spectrum_columns
from fiona_py.report.tallies import percent, text_table
from fiona_py.seqio.packed import GOOD_PHRED
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reads.reader import open_reads
from fiona_py.seqio.streams.outputs import open_outputs
from fiona_py.seqio.streams.paths import FilePath, input_name

logger = logging.getLogger(__name__)

_UNCORRECTED = "(uncorrected)"


@dataclass(frozen=True)
class EstimatedGain:
    """The estimates are None where the coverage is too low to say."""

    file: str
    bases_kept: float | None  # in percent; trimming raises the QV too
    spectrum_before: SpectrumPoints
    spectrum_after: SpectrumPoints
    qv_before: float | None = None
    qv_after: float | None = None
    gain: float | None = None


def estimate_gains(
    pre: ReadFiles,
    posts: Sequence[ReadFiles],
    *,
    plot: FilePath | None = None,
    json: FilePath | None = None,
) -> list[EstimatedGain]:
    pre_paths, post_paths = paths_of(pre), list(map(paths_of, posts))
    wanted = {kind: path for kind, path in (("plot", plot), ("json", json)) if path is not None}
    check_request([*pre_paths, *chain(*post_paths)], len(posts), wanted)
    with open_outputs(wanted.values()) as opened:
        outputs = dict(zip(wanted, opened, strict=True))
        before, bases = _sample(pre_paths)
        if not bases:
            raise InputError(f"{input_name(pre_paths[0])}: there are no reads")
        results = [_estimate(before, bases, paths) for paths in post_paths]
        if json is not None:
            first, *others = map(_as_json, results)
            outputs["json"].write(format_json("gain estimate", first | {"others": others}))
        if plot is not None:
            figure = new_figure(7, 4.5)
            axes, spectra = figure.subplots(), {one.file: one.spectrum_after for one in results}
            draw_spectra(axes, {_UNCORRECTED: results[0].spectrum_before, **spectra}, K)
            outputs["plot"].write(render(figure, plot))
    return results


def format_estimates(results: Sequence[EstimatedGain]) -> str:
    header = "file", "estimated QV pre", "estimated QV post", "estimated gain", "bases kept %"
    rows = ((one.file, one.qv_before, one.qv_after, one.gain, one.bases_kept) for one in results)
    return text_table([header, *rows], digits=1)


def _estimate(before: Forks, bases: int, paths: Sequence[FilePath]) -> EstimatedGain:
    name, (after, kept) = input_name(paths[0]), _sample(paths, sparseness_for(bases))
    known = name, percent(kept, bases), spectrum_points(before), spectrum_points(after)
    accuracy = kmer_accuracy(before, after)
    if accuracy is None:
        logger.warning("%s: the coverage is too low to estimate errors without a genome", name)
        return EstimatedGain(*known)
    raw, left = accuracy.errors_before, accuracy.errors_after
    return EstimatedGain(*known, qv(raw), qv(left), percent(raw - left, raw))


def _sample(paths: Sequence[FilePath], fixed_sparseness: int | None = None) -> tuple[Forks, int]:
    """Also counts the bases. Unless it is fixed, the sample gets sparser as they grow."""
    parts: list[Int64s] = [np.empty(0, np.int64)]
    bases, sparseness = 0, fixed_sparseness or 0
    for batch in _batches(paths):
        bases += len(batch.bases)
        if fixed_sparseness is None and sparseness_for(bases) > sparseness:
            sparseness = sparseness_for(bases)
            parts = [thinned(rows, sparseness) for rows in parts]
        phred = np.full(len(batch.bases), GOOD_PHRED, np.uint8)
        parts.append(sample_kmers(batch.bases, phred, batch.starts, sparseness))
    return find_forks(np.concatenate(parts)), bases


def _batches(paths: Sequence[FilePath]) -> Iterator[ReadBatch]:
    with progress("reading") as advance:
        for path in paths:
            # Qualities play no part, and every encoding is valid as Phred+33.
            with open_reads(path, quality_encoding="phred33") as reader:
                for batch in reader:
                    yield batch
                    advance(len(batch))


def _as_json(result: EstimatedGain) -> dict[str, object]:
    spectra = {name: value for name, value in vars(result).items() if name.startswith("spectrum")}
    return vars(result) | {name: spectrum_columns(points) for name, points in spectra.items()}

"""Coarse mapping: one good anchor for each k-mer that the reference does not hold."""

import logging
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import FionaError, InputError, OptionError
from fiona_py.mapper.compressive.homology.traversal import TableArrays
from fiona_py.mapper.compressive.linking import UNLINKED, Collapsed, count_mismatches
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.alignments import open_alignments
from fiona_py.seqio.sam.flags import REVERSE, UNMAPPED
from fiona_py.seqio.spans import Spans, hashes, join_columns
from fiona_py.seqio.streams.paths import FilePath

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Preset:
    index: str
    index_suffixes: tuple[str, ...]  # one of these beside the reference shows that it has an index
    map: str


# bwa picks among equal hits by a k-mer's rank in the batch, so it is asked for all of them.
PRESETS = {
    "bwa": _Preset(
        "bwa index {reference}",
        (".bwt",),
        "bwa mem -v 1 -a -k 16 -T 20 -L 20 {reference} {kmers}",
    ),
    "bowtie2": _Preset(
        "bowtie2-build -q {reference} {reference}",
        (".1.bt2", ".1.bt2l"),
        "bowtie2 --end-to-end --quiet -L 16 -f -x {reference} -U {kmers}",
    ),
}


def map_with_own_mapper(
    table: TableArrays, kmers: Collapsed, genome: Genome, options: MapOptions
) -> Int64s:
    """The best place of each k-mer within the table's mismatches; there is none if UNLINKED."""
    k, count = table.k, len(kmers.lows)
    bases, nothing = kmers.letters(k).reshape(-1), np.empty(0, np.uint8)
    batch = ReadBatch(nothing, np.zeros(count + 1, np.int64), bases, k * np.arange(count + 1), None)
    best = MapOptions(
        max_errors=table.mismatches, max_hits=1, gaps=options.gaps, match_n=options.match_n
    )
    places = Mapper(genome, best).locate(batch)
    contigs, begins, _, reverse = genome.locate(places.end - k, places.end)
    anchors = np.full(count, UNLINKED)
    anchors[places.read] = np.maximum(table.contig_starts[contigs] + begins, 0) << 1 | reverse
    return anchors


@dataclass(frozen=True)
class CoarseCommand:
    """An outside mapper, which reads FASTA from {kmers} and writes SAM to its standard output."""

    words: tuple[str, ...]
    paths: dict[str, str]  # for the other placeholders
    contig_numbers: dict[str, int]
    folder: Path
    indexing: tuple[str, ...] = ()  # a command to run first

    @classmethod
    def parse(
        cls, coarse: str, reference: FilePath, contig_numbers: dict[str, int], folder: Path
    ) -> "CoarseCommand":
        """A preset uses an index beside the reference, or else gets one in the work folder."""
        path, preset = os.path.abspath(reference), PRESETS.get(coarse)
        if preset is None:
            return cls(_split(coarse), {"reference": path}, contig_numbers, folder)
        if any(os.path.exists(path + suffix) for suffix in preset.index_suffixes):
            return cls(_split(preset.map), {"reference": path}, contig_numbers, folder)
        paths = {"reference": str(folder / "reference.fa")}
        return cls(_split(preset.map), paths, contig_numbers, folder, tuple(preset.index.split()))

    def prepare(self, reference: Reference) -> None:
        if self.indexing:
            logger.info(
                "the reference has no index for %s: building one for this run", self.words[0]
            )
            _write_fasta(reference, Path(self.paths["reference"]))  # the file may be a pipe
            _run(self.indexing, self.paths)

    def map(self, table: TableArrays, kmers: Collapsed) -> Int64s:
        """Only places that prove to be within the table's mismatches are taken."""
        letters = kmers.letters(table.k)
        # A k-mer is its own name, since mappers seed their random choices with names.
        names = Spans.between(letters.reshape(-1), table.k * np.arange(len(letters) + 1))
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            fasta, sam = Path(folder, "kmers.fa"), Path(folder, "kmers.sam")
            fasta.write_bytes(join_columns(b">", names, b"\n", names, b"\n").data.data)
            sam.write_bytes(_run(self.words, {**self.paths, "kmers": str(fasta)}))
            try:
                numbers, places = self._read_places(sam, hashes(names), table.contig_starts)
            except InputError as error:
                cause = str(error).removeprefix(f"{sam}: ")
                raise FionaError(f"the output of {self.words[0]}: {cause}") from error
        errors = count_mismatches(table, kmers.lows[numbers], kmers.highs[numbers], places)
        order = np.lexsort((places, errors, numbers))
        best = order[
            (np.diff(numbers[order], prepend=-1) != 0) & (errors[order] <= table.mismatches)
        ]
        anchors = np.full(len(letters), UNLINKED)
        anchors[numbers[best]] = places[best]
        return anchors

    def _read_places(self, sam: Path, names: Int64s, contig_starts: Int64s) -> Int64s:
        """Two rows: the k-mers' numbers, and anchors for them."""
        order = np.argsort(names)
        found = [np.empty((2, 0), np.int64)]
        with open_alignments(sam) as reader:
            for batch in reader:
                mapped = ~batch.has(UNMAPPED)
                wanted = hashes(batch.names[mapped])
                numbers = order[np.searchsorted(names, wanted, sorter=order) % len(names)]
                if (names[numbers] != wanted).any():
                    raise InputError("it names a read that it was not given")
                contigs = batch.contigs_by(self.contig_numbers)[mapped]
                if (contigs < 0).any():
                    name = batch.contig_names[batch.contigs[mapped][contigs.argmin()]]
                    raise InputError(f"the reference has no contig {name!r}; is its index stale?")
                begins = (batch.begins - batch.soft_clips[0] - batch.hard_clips[0])[mapped]
                anchors = (contig_starts[contigs] + begins) << 1 | batch.has(REVERSE)[mapped]
                found.append(np.stack([numbers, anchors]))
        return np.concatenate(found, axis=1)


def _split(command: str) -> tuple[str, ...]:
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise OptionError(f"--coarse cannot be split into words: {error}") from error
    if not any("{kmers}" in word for word in words):
        raise OptionError(
            f"--coarse must be {', '.join(PRESETS)} or a command with {{kmers}} in it,"
            f" not {command!r}"
        )
    if shutil.which(words[0]) is None:
        raise FionaError(f"--coarse: there is no program {words[0]!r} to run")
    return tuple(words)


def _write_fasta(reference: Reference, path: Path) -> None:
    with path.open("wb") as file:
        for number, name in enumerate(reference.names):
            file.writelines([f">{name}\n".encode(), reference.contig(number).data, b"\n"])


def _run(words: tuple[str, ...], paths: dict[str, str]) -> bytes:
    """Without a shell. Placeholders are filled after splitting, so a path stays one word."""
    command = [
        re.sub(r"\{(\w+)\}", lambda name: paths.get(name[1], name[0]), word) for word in words
    ]
    logger.debug("running %s", shlex.join(command))
    try:
        finished = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        raise FionaError(f"--coarse: cannot run {words[0]}: {error.strerror}") from error
    if finished.returncode:
        said = finished.stderr.decode(errors="replace").strip().splitlines()[-3:]
        raise FionaError(
            f"--coarse: {words[0]} failed with exit code {finished.returncode}"
            + "".join(f"; {line}" for line in said)
        )
    return finished.stdout

"""Runs the simulator in this process, and reads its output without the package's help."""

from typing import NamedTuple

from fiona_py.simulate.options import GenomeModel, ReadModel
from fiona_py.simulate.run import SimulationFiles, simulate
from tests.support import fasta_text, parse_records, reverse_complement


class Read(NamedTuple):
    contig: str
    begin: int
    reverse: bool
    is_random: bool
    insertions: int
    deletions: int
    substitutions: int
    bases: str
    qualities: str

    @property
    def errors(self):
        return self.insertions + self.deletions + self.substitutions

    @property
    def end(self):
        return self.begin + len(self.bases) - self.insertions + self.deletions

    def origin(self, contigs, margin=0):
        stretch = contigs[self.contig][max(self.begin - margin, 0) : self.end + margin].upper()
        return reverse_complement(stretch) if self.reverse else stretch


def load_reads(path):
    reads = []
    for header, bases, qualities in parse_records(path.read_text()):
        name, _, mate = header.partition("/")
        contig, *numbers = name.split("_")
        position, strand, is_random, *counts = map(
            int, numbers[6:12] if mate == "2" else numbers[:6]
        )
        place = contig, position - 1, strand == 1, is_random == 1
        reads.append(Read(*place, *counts, bases, qualities))
    return reads


def load_fasta(path):
    records = (record.split("\n", 1) for record in path.read_text().split(">")[1:])
    return {name: lines.replace("\n", "") for name, lines in records}


def make_reads(folder, contigs, *, files=None, genome=None, seed=1, workers=1, **model):
    """Writes ref.fa and reads.fq. `files` names further outputs within the folder."""
    (folder / "ref.fa").write_text(fasta_text(contigs.items()))
    paths = {kind: folder / name for kind, name in {"reads": "reads.fq", **(files or {})}.items()}
    models = ReadModel(**{"reads": 2000} | model), GenomeModel(**genome or {})
    outputs = SimulationFiles(**paths)
    result = simulate(folder / "ref.fa", outputs, *models, seed=seed, workers=workers)
    return load_reads(folder / "reads.fq"), result

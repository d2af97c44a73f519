"""A genome's index in a file of its own, since building it is most of a short run."""

import hashlib
import os
from typing import NamedTuple

import numpy as np

from fiona_py.errors import InputError
from fiona_py.mapper.array_file import ArrayWriter, FileKind, map_array_file
from fiona_py.mapper.best.genome_index import GenomeIndex, IndexShape
from fiona_py.mapper.genome import Genome
from fiona_py.seqio.streams.outputs import open_output
from fiona_py.seqio.streams.paths import FilePath

INDEX_FILE = FileKind(
    noun="genome index",
    maker="fiona-py map --index",
    signature=b"\x89FIOIDX\n",
    version=1,  # a change of the genome's planes, or of the hash, needs a new one
    sections={"starts": ("<u4", ()), "entries": ("<u4", ())},
)
_ROWS_AT_ONCE = 1 << 24


class IndexFile(NamedTuple):
    path: str  # absolute, for workers elsewhere
    genome_checksum: str

    @classmethod
    def of(cls, path: FilePath, genome: Genome) -> "IndexFile":
        forward_strand = genome.planes[: len(genome.planes) // 2].astype("<i8", copy=False)
        return cls(os.path.abspath(path), hashlib.sha256(forward_strand.data).hexdigest())

    def write(self, index: GenomeIndex) -> None:
        with open_output(self.path) as output:
            writer = ArrayWriter(output, INDEX_FILE)
            for name in INDEX_FILE.sections:
                rows = getattr(index, name)
                lots = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
                writer.write_section(name, lots)
            writer.finish({"genome_sha256": self.genome_checksum, **index.shape._asdict()})

    def load(self, verify: bool = False) -> GenomeIndex:
        """A damaged index would lose hits without a sign, so a run should `verify` it once."""
        description, arrays = map_array_file(self.path, INDEX_FILE, verify)
        if description["genome_sha256"] != self.genome_checksum:
            raise InputError(
                f"{self.path}: the genome index was built from another reference; name another"
                " file, or remove this one"
            )
        return GenomeIndex(
            IndexShape(*(description[name] for name in IndexShape._fields)), **arrays
        )

"""A reference as arrays alone, which workers can map from a workspace."""

from typing import NamedTuple

from fiona_py.arrays import Bytes, Int64s
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.record_fields import ContigNames


class Contigs(NamedTuple):
    names: Bytes
    name_starts: Int64s
    bases: Bytes
    starts: Int64s

    @classmethod
    def of(cls, reference: Reference) -> "Contigs":
        return cls(*ContigNames.of(reference), reference.bases, reference.starts)

    @classmethod
    def load(cls, workspace: Workspace) -> "Contigs":
        return cls(*(workspace.load(f"contig-{name}") for name in cls._fields))

    def save(self, workspace: Workspace) -> None:
        for name, array in self._asdict().items():
            workspace.save(f"contig-{name}", array)

"""All that a task needs of the reference."""

from typing import Any, NamedTuple

from fiona_py.mapper.genome import Genome
from fiona_py.mapper.verify.differences import RareLetters
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.record_fields import ContigNames


class Target(NamedTuple):
    genome: Genome
    names: ContigNames
    rare_letters: RareLetters

    @classmethod
    def of(cls, reference: Reference, match_n: bool) -> "Target":
        genome = Genome.from_reference(reference, match_n)
        return cls(genome, ContigNames.of(reference), RareLetters.of(reference))

    def save(self, workspace: Workspace) -> None:
        self.genome.save(workspace)
        for record in (self.names, self.rare_letters):
            for name, array in record._asdict().items():
                workspace.save(f"{type(record).__name__}-{name}", array)

    @classmethod
    def load(cls, workspace: Workspace) -> "Target":
        def part(kind: Any) -> Any:
            return kind(*(workspace.load(f"{kind.__name__}-{name}") for name in kind._fields))

        return cls(Genome.load(workspace), part(ContigNames), part(RareLetters))

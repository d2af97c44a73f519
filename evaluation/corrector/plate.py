"""A simulated plate of twelve wells, most of them faulty, corrected for MultiQC.

python -m evaluation.corrector.plate WORK && multiqc WORK/qc
"""

import json
from pathlib import Path

import click
import numpy as np

from evaluation.commands import FIONA_PY, run
from evaluation.markdown import table
from fiona_py.arrays import Bytes

READ_LENGTH, GENOME_LENGTH = 150, 200_000
# Each well, and what General Statistics should flag it as.
WELLS = {
    "A01-clean": "none",
    "A02-clean-12x": "none",
    "A03-clean-80x": "none",
    "A04-clean-diploid": "none",
    "A05-clean-repeats": "none",
    "B01-shallow": "too shallow",
    "B02-empty": "empty",
    "B03-contaminated": "second genome",
    "B04-mixed": "mixed",
    "B05-spiked": "spike-in",
    "B06-poly-g": "poly-G",
    "B07-spiked-mixed": "mixed + spike-in",
}
_LETTERS, _G = np.frombuffer(b"ACGT", np.uint8), 2


class Well:
    """Reads as rows of base codes."""

    def __init__(self, genome_length: int = GENOME_LENGTH, seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)
        self.genome = self.sequence(genome_length)

    def sequence(self, length: int) -> Bytes:
        return self._rng.integers(4, size=length, dtype=np.uint8)

    def diverged(self, codes: Bytes, rate: float | np.ndarray) -> Bytes:
        shifts = self._rng.integers(1, 4, codes.shape, np.uint8)
        return (codes + shifts * (self._rng.random(codes.shape) < rate)) % 4

    def shotgun(self, genome: Bytes, coverage: float) -> Bytes:
        """Of a circular genome."""
        starts = self._rng.integers(len(genome), size=round(coverage * len(genome) / READ_LENGTH))
        reads = genome[(starts[:, None] + np.arange(READ_LENGTH)) % len(genome)]
        reads[::2] = 3 - reads[::2, ::-1]
        return reads

    def molecules(self, name: str) -> Bytes:
        kind, genome = name.partition("-")[2], self.genome
        if "repeats" in kind:
            element = genome[: len(genome) // 200].copy()
            for start in range(0, len(genome), len(genome) // 8):
                genome[start : start + len(element)] = self.diverged(element, 0.01)
        coverage = {"clean-12x": 12, "clean-80x": 80, "shallow": 0.2, "empty": 0}.get(kind, 30)
        other, share = (0.005, 0.5) if "diploid" in kind else (0.01, 0.2 * ("mixed" in kind))
        parts = [
            self.shotgun(genome, coverage * (1 - share)),
            self.shotgun(self.diverged(genome, other), coverage * share),
            self.shotgun(self.sequence(len(genome)), 4 * (kind == "contaminated")),
            self.shotgun(self.sequence(len(genome) // 37), 280 * ("spiked" in kind)),
        ]
        reads = self._rng.permutation(np.concatenate(parts))
        if kind == "poly-g":
            for read in reads[::5]:
                read[self._rng.integers(40, 140) :] = _G
        return reads

    def fastq(self, molecules: Bytes) -> bytes:
        """With three honest quality bins, and 0.4% errors."""
        phred = self._rng.choice(
            np.array([37, 25, 11], np.uint8), molecules.shape, p=[0.9, 0.055, 0.045]
        )
        reads = _LETTERS[self.diverged(molecules, 10 ** (phred / -10))]
        return b"".join(
            b"@r%d\n%s\n+\n%s\n" % (number, bases.tobytes(), qualities.tobytes())
            for number, (bases, qualities) in enumerate(zip(reads, phred + 33, strict=True))
        )


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
def main(work: Path) -> None:
    rows = []
    work.mkdir(parents=True, exist_ok=True)
    for seed, (name, expected) in enumerate(WELLS.items()):
        well = Well(seed=seed)
        (work / "reads.fq").write_bytes(well.fastq(well.molecules(name)))
        reports = ["--sample-name", name, "--multiqc", "qc", "--report", f"{name}.html"]
        run([*FIONA_PY, "correct", "reads.fq", "corrected.fq", "-nt", 1, *reports], cwd=work)
        stats = json.loads((work / f"qc/{name}.fiona_stats_mqc.json").read_text())["data"][name]
        figures = (stats.get(key) for key in ("depth", "genome_length", "qv_before", "qv_after"))
        rows.append([name, expected, stats["flags"], *(x and f"{x:.1f}" for x in figures)])
    header = ["well", "should be", "flags", "depth", "genome, kb", "QV before", "QV after"]
    click.echo(table(header, rows, text_columns=3))


if __name__ == "__main__":
    main()

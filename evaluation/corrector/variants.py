"""python -m evaluation.corrector.variants: bcftools' calls, from raw and corrected reads."""

from pathlib import Path

import click

from evaluation.commands import FIONA_PY, run
from evaluation.genomes import region, write_fasta
from evaluation.markdown import table
from fiona_py.evaluate.score.run import score

GENOME_LENGTH = 300_000
VARIANTS = ["--snp-rate", 0.002, "--indel-rate", 0.0005]
LOWEST_QUALITY = 20
RUNS = [("ion-torrent", 10), ("ion-torrent", 30), ("454", 15), ("illumina", 10), ("illumina", 30)]


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
def main(work: Path) -> None:
    """Plant variants in a haploid donor, sequence it, and call them with bwa and bcftools."""
    folder = work.resolve() / "variants"
    folder.mkdir(parents=True, exist_ok=True)
    write_fasta(folder / "ref.fa", region("ecoli", 0, GENOME_LENGTH))
    run(["bwa", "index", "ref.fa"], cwd=folder)
    rows = []
    for preset, depth in RUNS:
        reads = ["--preset", preset, "--depth", depth, "-o", "raw.fq"]
        run([*FIONA_PY, "simulate", "-f", "ref.fa", *reads, *VARIANTS, "--vcf", "planted.vcf"],
            cwd=folder)  # fmt: skip
        run([*FIONA_PY, "correct", "raw.fq", "corrected.fq", "-g", GENOME_LENGTH], cwd=folder)
        for state in ("raw", "corrected"):
            rows.append([f"{preset} {depth}x", state, *_call_and_score(folder, f"{state}.fq")])
    kinds = ("SNPs found", "false SNPs", "indels found", "false indels")
    click.echo(table(["reads", "state", *kinds], rows, text_columns=2))


def _call_and_score(folder: Path, reads: str) -> list[object]:
    steps: list[list[object]] = [
        ["bwa", "mem", "-o", "hits.sam", "ref.fa", reads],
        ["samtools", "sort", "-l", 0, "-o", "hits.bam", "hits.sam"],
        ["bcftools", "mpileup", "-f", "ref.fa", "-Ou", "-o", "pileup.bcf", "hits.bam"],
        ["bcftools", "call", "-mv", "--ploidy", 1, "-o", "all.vcf", "pileup.bcf"],
        ["bcftools", "view", "-i", f"QUAL>={LOWEST_QUALITY}", "-o", "calls.vcf", "all.vcf"],
    ]
    for step in steps:
        run(step, cwd=folder)
    planted, called, genome = (folder / name for name in ("planted.vcf", "calls.vcf", "ref.fa"))
    calls = score(variants=planted, calls=called, genome=genome).calls
    assert calls is not None
    cells: list[object] = []
    for kind in (calls["snps"], calls["indels"]):
        cells += [f"{kind.correct} of {kind.planted}", kind.called - kind.correct]
    return cells


if __name__ == "__main__":
    main()

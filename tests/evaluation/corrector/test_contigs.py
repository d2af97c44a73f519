from evaluation.corrector.assembly.contigs import AssemblyScore, score_assembly
from tests.support import fasta_text, random_bases, require_tool, reverse_complement


def test_an_assembly_with_known_faults(tmp_path):
    require_tool("minimap2")
    genome = random_bases(40_000)
    other = "ACGT"["ACGT".index(genome[3000]) - 1]
    contigs = {
        "edited": genome[:3000] + other + genome[3001:6000] + genome[6002:12_000],
        "misjoined": reverse_complement(genome[12_000:21_000] + genome[26_000:30_000]),
        "whole": genome[30_000:36_000],
        "too-short": genome[37_000:37_400],
    }
    (tmp_path / "genome.fa").write_text(fasta_text([("genome", genome)]))
    (tmp_path / "contigs.fa").write_text(fasta_text(contigs.items()))
    score = score_assembly(tmp_path / "contigs.fa", tmp_path / "genome.fa")
    # A few bases at the misjoin may match on either side by chance.
    assert abs(score.nga50 - 9000) < 10 and abs(score.covered_percent - 77.5) < 0.05
    assert score == AssemblyScore(3, score.nga50, score.covered_percent, 1, 1, 1)

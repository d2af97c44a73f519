"""Real Nanopore reads. They take too long to run again with bounds checks."""

import gzip

from fiona_py import CorrectionOptions, correct_file
from tests.correct.sampling import carriers
from tests.support import parse_records, require_shared


def test_real_noisy_reads_beside_deep_evidence_are_no_lone_repeat_copies(tmp_path):
    long = require_shared("bench/real/real-ont-r9-hybrid-highgc/reads.fq.gz")
    short = [require_shared(f"bench/real/real-hiseqx-hybrid-highgc/reads_{n}.fq.gz") for n in "12"]
    options = CorrectionOptions(iterations=1)
    result = correct_file(long, tmp_path / "out.fq", options, evidence=short, workers=2)
    assert "lone_copies" not in [found.kind for found in result.findings]
    assert result.rounds[0].corrections.total > 0.1 * result.files[0].bases_in


def test_real_nanopore_reads_keep_alleles_that_they_misread_next_to(tmp_path):
    """Three heterozygous CpGs, in a region whose many Alu repeats must not decide the phase."""
    given = require_shared("bench/real/real-ont-r9-diploid-hg002/reads.fq.gz")
    correct_file(given, tmp_path / "out.fq", CorrectionOptions(iterations=1), workers=2)
    truths = gzip.decompress(given.with_name("truth.txt.gz").read_bytes()).decode().split()
    fixed = [bases for _, bases, _ in parse_records((tmp_path / "out.fq").read_text())]
    switched = 0
    for site in ("GAGGACGCTA?GGCCCACAAC", "GGATTACAGA?GTGAGTCACT", "GCACCTAGTA?GTGCAGGCTA"):
        own = {read for read, _ in carriers(truths, [site.replace("?", "C")])}
        switched += len(own & {read for read, _ in carriers(fixed, [site.replace("?", "T")])})
        assert len(own) > 15
    assert switched <= 6

"""Fragments that are shorter than the read."""

import edlib
import numpy as np
import pysam
import pytest

from fiona_py.errors import OptionError
from fiona_py.simulate.options import ADAPTERS, ReadModel
from tests.simulate.support import make_reads
from tests.support import random_bases, reverse_complement

pytestmark = pytest.mark.kernel

CONTIGS = {"one": random_bases(3000, 1), "short": random_bases(90, 2)}
SHORT_FRAGMENTS = {"mean_length": 100, "length_sd": 0, "fragment_length": 80, "fragment_sd": 35}
NO_ERRORS = {"deletion_rate": 0, "insertion_rate": 0, "substitution_rate": 0}


@pytest.mark.parametrize(
    ("adapter", "sequences"),
    [("TruSeq", ADAPTERS["truseq"]), ("ttac", ("TTAC",) * 2), ("CCA,TTC", ("CCA", "TTC"))],
)
def test_mates_read_their_fragment_then_their_adapter_then_g(tmp_path, adapter, sequences):
    model = SHORT_FRAGMENTS | NO_ERRORS | {"paired": True, "adapter": adapter}
    reads, _ = make_reads(tmp_path, CONTIGS, reads=500, **model)
    for number, read in enumerate(reads):
        fragment = read.origin(CONTIGS)
        assert read.bases == (fragment + sequences[number % 2] + "G" * 100)[:100]
        if len(fragment) < 100:
            assert reads[number ^ 1].origin(CONTIGS) == reverse_complement(fragment)
    lengths = [read.end - read.begin for read in reads]
    assert np.percentile(lengths, [16, 50, 80]) == pytest.approx([45, 80, 100], abs=5)


@pytest.mark.parametrize("genome", [{}, {"snp_rate": 0.01, "indel_rate": 0.005}])
@pytest.mark.parametrize("paired", [False, True])
def test_the_truth_clips_the_adapter_which_has_errors_too(tmp_path, paired, genome):
    model = SHORT_FRAGMENTS | {"paired": paired, "adapter": "nextera", "random_reads": 2}
    files = {"truth": "truth.bam"}
    reads, result = make_reads(tmp_path, CONTIGS, reads=600, files=files, genome=genome, **model)
    clipped = misread = 0
    with pysam.AlignmentFile(tmp_path / "truth.bam") as truth:
        for read, record in zip(reads, truth, strict=True):
            if read.is_random:
                continue
            assert (record.reference_start, record.reference_end) == (read.begin, read.end)
            assert record.infer_query_length() == len(read.bases) == 100
            length = record.query_alignment_length
            insert, tail = read.bases[:length], read.bases[length:]
            errors = edlib.align(insert, read.origin(CONTIGS))["editDistance"]
            assert errors == record.get_tag("NM") == read.errors - len(tail)
            if tail:
                adapter = ADAPTERS["nextera"][record.is_read2] + "G" * 100
                clipped += len(tail)
                misread += edlib.align(tail, adapter, mode="SHW")["editDistance"]
    assert 0.01 < misread / clipped < 0.04
    assert result.insertion_rate == pytest.approx(0.005, rel=0.2)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"paired": True, "fragment_length": 100}, "unless --adapter"),
        ({"adapter": "solid"}, "must be truseq, nextera"),
        ({"adapter": ""}, "must be truseq, nextera"),
        ({"adapter": "AC,GT,A"}, "must be truseq, nextera"),
        ({"adapter": "ACGT", "platform": "hifi"}, "long-read presets"),
        ({"adapter": "ACGT", "skip_correction": True}, "-skip"),
    ],
)
def test_bad_options(model, message):
    with pytest.raises(OptionError, match=message):
        ReadModel(**model)

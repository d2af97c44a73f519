import numpy as np
import pysam
import pytest

from fiona_py.errors import InputError
from fiona_py.seqio.reads.batch import make_batch
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.header import format_header, named_for_sam
from fiona_py.seqio.sam.hits import NO_MATE, Hits
from fiona_py.seqio.sam.record_fields import ContigNames, Differences, name_lengths
from fiona_py.seqio.sam.writer import format_hits
from fiona_py.seqio.streams.compression import BGZF_END, compress

pytestmark = pytest.mark.kernel


def reference_of(name, length):
    return Reference((name,), np.array([0, length]), np.empty(0, np.uint8))


@pytest.mark.parametrize("begin", [0, 2**29 - 10**5, 2**31 - 10**5])
@pytest.mark.parametrize("insertions", [1, 40_000])
def test_far_positions_and_cigars_too_long_for_a_bam_field(tmp_path, begin, insertions):
    reference, length = reference_of("c", 2**31 - 1), 2 * insertions + 1
    cigars = np.array([1 << 4, 1 << 4 | 1] * insertions + [1 << 4], np.uint32)
    hits = Hits(
        read=np.zeros(1, np.int32),
        contig=np.zeros(1, np.int32),
        begin=np.array([begin]),
        end=np.array([begin + insertions + 1]),
        reverse=np.zeros(1, np.bool_),
        errors=np.array([insertions], np.int32),
        mapq=np.zeros(1, np.uint8),
        mate=np.array([NO_MATE]),
        cigar_start=np.array([0]),
        cigar_length=np.array([len(cigars)], np.int32),
        cigars=cigars,
    )
    description = np.frombuffer(bytearray(b"%d" % (insertions + 1)), np.uint8)
    differences = Differences(hits.errors, description, np.array([0, len(description)]))
    batch = make_batch([b"r"], [b"A" * length])
    for as_bam in (False, True):
        pieces = format_hits(
            batch, hits, differences, ContigNames.of(reference), paired=False, as_bam=as_bam
        )
        text = format_header(reference, "", None, as_bam) + b"".join(map(bytes, pieces))
        (tmp_path / "hits").write_bytes(compress(text, "bgzf") + BGZF_END if as_bam else text)
        with pysam.AlignmentFile(tmp_path / "hits") as alignments:
            [record] = alignments
        assert (record.reference_start, record.cigarstring) == (begin, hits.cigar(0))
        assert record.get_tag("NM") == insertions


def test_mates_lose_only_the_mark_in_which_they_differ():
    batch = make_batch([b"a/1", b"a/2 x", b"b.1 1:N", b"b.1 2:N", b"", b""], [b"A"] * 6)
    assert name_lengths(batch, paired=True).tolist() == [1, 1, 3, 3, 0, 0]
    assert name_lengths(batch, paired=False).tolist() == [3, 3, 3, 3, 0, 0]


@pytest.mark.parametrize(
    ("name", "written"), [("*", "_"), ("=a=*", "_a=*"), ("a(1),[2]", "a_1___2_"), ("A*01:01", None)]
)
def test_characters_that_sam_forbids_in_a_contigs_name_are_replaced(caplog, name, written):
    assert named_for_sam("ref.fa", reference_of(name, 1)).names == (written or name,)
    assert ("SAM forbids" in caplog.text) == bool(written)


def test_contigs_that_sam_cannot_hold_are_refused():
    for reference in reference_of("a", 2**31), Reference.from_sequences({"a(": "A", "a_": "C"}):
        with pytest.raises(InputError, match="SAM"):
            named_for_sam("ref.fa", reference)

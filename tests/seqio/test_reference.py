import gzip

import pytest

from fiona_py.errors import InputError
from fiona_py.seqio import reference as module
from fiona_py.seqio.reference import Reference, ReferenceTooLarge, read_reference

TEXT = b"\n# made by a > b\n;old\n>one a > b\r\nACgt\r\n\r\nnRu\n>two\tx\nT T\nG"


@pytest.mark.parametrize("chunk_bytes", [1, 2, 5, 1000])
def test_contigs_are_read_whatever_the_chunks(tmp_path, monkeypatch, chunk_bytes):
    monkeypatch.setattr(module, "_CHUNK_BYTES", chunk_bytes)
    (tmp_path / "ref.fa.gz").write_bytes(gzip.compress(TEXT))
    reference = read_reference(tmp_path / "ref.fa.gz")
    assert reference.names == ("one", "two")
    assert [reference.contig(i).tobytes() for i in range(2)] == [b"ACGTNRT", b"TTG"]


def test_the_checksum_covers_names_borders_and_bases_but_not_case():
    variants = [
        {"a": "AC", "b": "G"},
        {"a": "A", "b": "CG"},
        {"a": "AC", "c": "G"},
        {"a": "AC", "b": "T"},
    ]
    sums = [Reference.from_sequences(contigs).checksum() for contigs in variants]
    assert len(set(sums)) == 4
    assert Reference.from_sequences({"a": "ac", "b": "g"}).checksum() == sums[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "is empty"),
        (b"@r\nACGT\n+\nIIII\n", "must be FASTA"),
        (b">a x\nAC\n>b\nAC\n>a y\nGT\n", "contigs 1 and 3 are both named 'a'"),
        (b">a\n>b\nAC\n", "'a' has no bases"),
        (b">a\nAC\n>b", "'b' has no bases"),
        (b">a\nAC\n> \nAC\n", "contig 2 has no name"),
        (b">a\nAC\n>b\nAC\nGE\n", "'b' has 'E' at position 4"),
        (b">\xff\nAC\n", "not printable ASCII"),
    ],
)
def test_bad_references_are_refused(tmp_path, text, cause):
    (tmp_path / "ref.fa").write_bytes(text)
    with pytest.raises(InputError, match=f"ref.fa: .*{cause}"):
        read_reference(tmp_path / "ref.fa")


def test_a_reference_past_the_limit_is_counted_to_its_end(tmp_path):
    (tmp_path / "ref.fa").write_bytes(TEXT)
    with pytest.raises(ReferenceTooLarge) as raised:
        read_reference(tmp_path / "ref.fa", most_bases=3)
    assert (raised.value.bases, raised.value.contigs) == (10, 2)

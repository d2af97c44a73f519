import re
from unittest import mock

import dnaio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fiona_py.errors import InputError, OptionError
from fiona_py.seqio.reads import fastx
from fiona_py.seqio.reads.batch import MAX_READ_BASES, make_batch
from fiona_py.seqio.reads.reader import open_reads
from fiona_py.seqio.reads.records import BASE_LETTERS
from fiona_py.seqio.reads.writer import format_of_name, format_records
from tests.seqio.reading import fastq_bytes, read_bytes, records_of

pytestmark = pytest.mark.kernel

GOOD = b"@good\nACGT\n+\nIIII\n"


@st.composite
def reads(draw):
    bases = bytes(draw(st.lists(st.sampled_from(BASE_LETTERS), max_size=30)))
    score = st.sampled_from(b"@+>!I~")
    scores = bytes(draw(st.lists(score, min_size=len(bases), max_size=len(bases))))
    return draw(st.text("ab @+>\té漢", max_size=8)).encode(), bases, scores


def wrapped(text, width):
    return b"\n".join(text[at : at + width] for at in range(0, len(text), width))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fastx")


def read_in_small_steps(folder, data, buffer_bytes, batch_bases):
    with mock.patch.object(fastx, "BUFFER_BYTES", buffer_bytes):
        return read_bytes(folder, data, batch_bases=batch_bases, quality_encoding="phred33")


@settings(max_examples=200)
@given(
    records=st.lists(reads(), max_size=8),
    is_fastq=st.booleans(),
    width=st.integers(1, 40),
    line_end=st.sampled_from([b"\n", b"\r\n"]),
    repeats_title=st.booleans(),
    ending=st.sampled_from([b"", b"\n", b"\n\n \n"]),
    buffer_bytes=st.integers(2, 100),
    batch_bases=st.integers(1, 100),
)
def test_any_layout_and_buffer_gives_the_records(
    folder, records, is_fastq, width, line_end, repeats_title, ending, buffer_bytes, batch_bases
):
    lines = []
    for header, bases, scores in records:
        lines += [(b"@" if is_fastq else b">") + header, wrapped(bases, width)]
        if is_fastq:
            lines += [b"+" + header * repeats_title, wrapped(scores, width)]
    data = (b"\n".join(lines) + ending).replace(b"\n", line_end)
    expected = [(header, bases, scores if is_fastq else None) for header, bases, scores in records]
    assert read_in_small_steps(folder, data, buffer_bytes, batch_bases) == expected


@settings(max_examples=400)
@given(
    pieces=st.lists(
        st.sampled_from(
            [GOOD, b"\n", b"\r\n", b"@", b">", b"+", b"AC", b"II", b" ", b"\xef\xbb\xbf"]
        )
        | st.binary(max_size=3),
        max_size=16,
    ),
    start=st.sampled_from([b"", b"@", b">", GOOD]),
    buffer_bytes=st.integers(2, 40),
)
def test_any_bytes_give_records_or_our_error_whatever_the_buffer(
    folder, pieces, start, buffer_bytes
):
    def outcome(buffer_bytes, batch_bases):
        try:
            return read_in_small_steps(folder, start + b"".join(pieces), buffer_bytes, batch_bases)
        except InputError as error:
            return re.match(r".*reads: (record \d+|the UTF)", str(error))[1]

    assert outcome(buffer_bytes, 3) == outcome(1000, 1000)


def test_a_file_cut_anywhere_is_refused_or_ends_between_records(folder):
    records = [(b"first", b"ACGT", b"@III"), (b"second", b"GGC", b"+I@")]
    data = fastq_bytes(records)
    border = len(fastq_bytes(records[:1]))
    whole = {border - 1: 1, border: 1, len(data) - 1: 2}
    for size in range(1, len(data)):
        if size in whole:
            assert read_bytes(folder, data[:size]) == records[: whole[size]]
        else:
            with pytest.raises(InputError, match=f"record {1 + (size > border)}.*cut off"):
                read_bytes(folder, data[:size])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b"@bad x\nACGT\n+\nIII\n", "4 bases but 3 qualities"),
        (b"@bad\nACGT\n+\nIIIII\n", "4 bases but 5 qualities"),
        (b"@bad\nACGT\n+\n\n", "4 bases but 0 qualities"),
        (b"@bad\nACGTACG\n+\nII\n", "7 bases but 2 qualities"),  # the next header would fit
        (b"@bad\nACGT\nIIII\n", "no '\\+' line"),
        (b"@bad\nACGT\n+ba\nIIII\n", "names another read"),
        (b"@bad\nMEEP\n+\nIIII\n", "'E' at base 2 is not a nucleotide"),
        (b"@bad\nACGT\n+\nI\0II\n", "0x00 at base 2 is not a quality"),
        (b"@bad\nT0123.1\n+\n!IIIIII\n", "colour-space"),
        (b"@bad\nT0123.1\n+\nIIIIII\n", "colour-space"),
    ],
)
def test_a_refusal_names_file_record_and_cause(folder, bad, cause):
    with pytest.raises(InputError, match=rf"reads: record 4 \(bad\): .*{cause}"):
        read_bytes(folder, GOOD * 3 + bad + GOOD, batch_bases=7)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"chr1\t10\t20\n", "not FASTQ, FASTA, SAM, BAM, CRAM or SFF: it begins with 'chr1"),
        (b"# Title: run\n>1_2_3_F3\nT0123\n", "colour-space"),
        (b">1_2_3_F3\nT0123\n", "colour-space"),
        (b">read\n40 40 31\n", "not a nucleotide"),
        (b"CRAM\3\0", "CRAM file is damaged or cut off"),
        (b"PK\3\4", "zip archive"),
    ],
)
def test_other_files_are_named_for_what_they_are(folder, data, cause):
    with pytest.raises(InputError, match=f"reads: record 1.*{cause}"):
        read_bytes(folder, data)


def test_comment_lines_before_the_first_record_are_passed_over(folder):
    comments = b"# " + b"x" * 9000 + b" >no\r\n\n;older style\n"
    assert read_bytes(folder, comments + b">r\nACGT\n") == [(b"r", b"ACGT", None)]


@pytest.mark.parametrize("layout", [b">long\n%b\n", b"@long\n%b\n+\n%b\n"])
def test_the_length_limit_is_exact(folder, layout):
    def file_of(length):
        return layout.replace(b"%b", wrapped(b"A" * length, 60))

    assert len(read_bytes(folder, file_of(MAX_READ_BASES))[0][1]) == MAX_READ_BASES
    with pytest.raises(InputError, match="limit of 16,000,000 bases"):
        read_bytes(folder, file_of(MAX_READ_BASES + 1))


@pytest.mark.parametrize(("header", "bases"), [(b"", b""), (b"h" * 900, b"A"), (b"h", b"A" * 900)])
def test_batches_are_bounded_whatever_fills_them(tmp_path, header, bases):
    (tmp_path / "reads").write_bytes(fastq_bytes([(header, bases, bases)] * 1000))
    with open_reads(tmp_path / "reads", batch_bases=2000) as reader:
        sizes = [len(batch) for batch in reader]
    assert sum(sizes) == 1000 and min(sizes) > 0 and max(sizes) <= (3 if header else 200)


@given(records=st.lists(reads(), max_size=6))
def test_formatted_text_is_the_plain_join(records):
    columns = [[record[column] for record in records] for column in range(3)]
    batch = make_batch(*columns)
    assert format_records(batch, "fastq") == fastq_bytes(records)
    assert format_records(batch, "fasta") == b"".join(b">%b\n%b\n" % r[:2] for r in records)
    filled = [(header, bases, b"I" * len(bases)) for header, bases, _ in records]
    assert format_records(make_batch(*columns[:2]), "fastq") == fastq_bytes(filled)
    assert records_of([batch.part(len(records) // 2, len(records))]) == records[len(records) // 2 :]


def test_we_agree_with_dnaio(folder):
    data = b"".join(
        b"@r%d 1:N\r\n%b\r\n+\r\n%b\r\n" % (n, b"ACN" * n, b"@#+" * n) for n in range(99)
    )
    (folder / "peer.fastq").write_bytes(data)
    with dnaio.open(folder / "peer.fastq") as peer:
        expected = [(r.name.encode(), r.sequence.encode(), r.qualities.encode()) for r in peer]
    assert read_bytes(folder, data) == expected


def test_an_outputs_format_follows_its_extension():
    assert format_of_name("a.FA.gz") == format_of_name("-", "fasta") == "fasta"
    assert format_of_name("a.fa.fastq.zst", "fasta") == format_of_name("a.txt") == "fastq"
    with pytest.raises(OptionError, match=r"not \.bam"):
        format_of_name("a.bam")

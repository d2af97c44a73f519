import gzip
import random
import subprocess

import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fiona_py.errors import InputError
from fiona_py.seqio.reads import sff
from fiona_py.seqio.reads.reader import open_reads
from tests.seqio.reading import fastq_bytes, read_bytes, read_file, sff_bytes
from tests.support import random_bases, require_tool

SFF_READS = [(b"read%d" % n, b"TCAGACGTNA", b"ABCDEFGHI!", (5, 9, 0, 0)) for n in range(3)]
SAM_HEADER = "@HD\tVN:1.6\n@RG\tID:run\tPL:IONTORRENT\n"


def sam_line(name, flag, bases, qualities):
    return f"{name}\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{bases}\t{qualities}\tZM:B:s,1,2\n"


def bam_bytes(folder, sam_text):
    (folder / "source.sam").write_text(sam_text)
    return pysam.view("-b", "--no-PG", str(folder / "source.sam"))


@pytest.mark.kernel
@given(
    shapes=st.lists(st.tuples(*[st.integers(0, 12)] * 5), max_size=6),
    index_after=st.none() | st.integers(0, 6),
    buffer_bytes=st.integers(1, 200),
)
def test_sff_reads_are_clipped_wherever_the_index_lies(
    tmp_path, monkeypatch, shapes, index_after, buffer_bytes
):
    monkeypatch.setattr(sff, "BUFFER_BYTES", buffer_bytes)
    reads, expected = [], []
    for length, *clips in shapes:
        name, bases = b"n" * (length + 1), random_bases(length, length).encode()
        scores = bytes(range(40, 40 + length))
        reads.append((name, bases, scores, clips))
        kept = slice(max(clips[0], clips[2], 1) - 1, min(clips[1] or 99, clips[3] or 99))
        expected.append((name, bases[kept], scores[kept]))
    assert read_bytes(tmp_path, sff_bytes(reads, index_after), batch_bases=9) == expected


def test_sff_cut_anywhere_or_joined_to_another_is_refused(tmp_path):
    data = sff_bytes(SFF_READS, index_after=1)
    for size in range(4, len(data)):
        with pytest.raises(InputError, match="cut off"):
            read_bytes(tmp_path, data[:size])
    with pytest.raises(InputError, match="record 4: data follows"):
        read_bytes(tmp_path, data + data)


@pytest.mark.kernel
@settings(max_examples=400)
@given(kind=st.sampled_from(["sff", "sam", "bam"]), seed=st.integers())
def test_damaged_bytes_give_records_or_our_error(tmp_path, samples, capfd, kind, seed):
    data, generator = bytearray(samples[kind]), random.Random(seed)
    for _ in range(generator.randint(1, 3)):
        data[generator.randrange(4, len(data))] = generator.choice(b"\0\1\t\n8\x7f\xff")
    try:
        records = read_bytes(tmp_path, data)
    except InputError as error:
        assert "reads: record " in str(error)
    else:
        assert all(scores is None or len(scores) == len(bases) for _, bases, scores in records)
    assert not capfd.readouterr().err


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    sam = SAM_HEADER + sam_line("read", 4, "ACGT", "ABCD") * 3
    bam = gzip.decompress(bam_bytes(tmp_path_factory.mktemp("bam"), sam))
    return {"sff": sff_bytes(SFF_READS, index_after=2), "sam": sam.encode(), "bam": bam}


@pytest.mark.parametrize("form", ["sam", "headerless", "bam"])
def test_alignments_give_each_read_once_as_it_was_sequenced(tmp_path, form):
    lines = [
        sam_line("empty", 4, "*", "*"),
        sam_line("twin", 4, "ACGT", "hhia"),
        sam_line("twin", 4, "ACGN", "hhia"),
        sam_line("pair", 77, "AAC", "abc"),
        sam_line("pair", 141 + 16, "AAR", "abc"),
        sam_line("pair", 141 + 256, "AAC", "abc"),
        sam_line("pair", 141 + 2048, "AAC", "abc"),
    ]
    text = SAM_HEADER * (form != "headerless") + "".join(lines)
    assert read_bytes(tmp_path, bam_bytes(tmp_path, text) if form == "bam" else text.encode()) == [
        (b"empty", b"", b""),
        (b"twin", b"ACGT", b"hhia"),
        (b"twin", b"ACGN", b"hhia"),
        (b"pair/1", b"AAC", b"abc"),
        (b"pair/2", b"YTT", b"cba"),
    ]


def test_we_agree_with_samtools(tmp_path):
    lines = [sam_line(n, 4 + 16 * (n % 2), random_bases(99, n), "5?I" * 33) for n in range(9000)]
    path = tmp_path / "reads.bam"
    path.write_bytes(bam_bytes(tmp_path, SAM_HEADER + "".join(lines)))
    expected = subprocess.check_output([require_tool("samtools"), "fastq", path])
    assert fastq_bytes(read_file(path, batch_bases=50_000)) == expected
    for kept in (path.stat().st_size // 2, -28):
        with pytest.raises(InputError, match=r"record \d{4}: .*cut off"):
            read_bytes(tmp_path, path.read_bytes()[:kept])


def test_sam_without_qualities_is_like_fasta(tmp_path):
    text = SAM_HEADER + sam_line("bare", 4, "ACGT", "*")
    assert read_bytes(tmp_path, text.encode()) == [(b"bare", b"ACGT", None)]
    with open_reads(tmp_path / "reads") as reader:
        assert not reader.has_qualities
    with pytest.raises(InputError, match=r"record 2 \(scored\): some reads have qualities"):
        read_bytes(tmp_path, (text + sam_line("scored", 4, "AC", "II")).encode())


def test_sam_with_unequal_lengths_is_refused(tmp_path):
    text = SAM_HEADER + sam_line("good", 4, "AC", "II") + sam_line("bad", 4, "ACG", "II")
    with pytest.raises(InputError, match=r"record 2: .*differ in number"):
        read_bytes(tmp_path, text.encode())


def test_aligned_sam_and_a_bare_header_are_read_too(tmp_path):
    line = b"read\t16\tchr1\t5\t60\t3M\t*\t0\t0\tAAC\tABC\n"
    assert read_bytes(tmp_path, b"@SQ\tSN:chr1\tLN:99\n" + line) == [(b"read", b"GTT", b"CBA")]
    assert read_bytes(tmp_path, SAM_HEADER.encode()) == []


def test_reads_of_one_base_leave_the_interpreter_whole(tmp_path):
    line = b"a\t4\t*\t0\t0\t*\t*\t0\t0\tA\t%c\n"
    records = read_bytes(tmp_path, b"".join(line % score for score in b"IIj"))
    assert [scores[0] for _, _, scores in records] == list(b"IIj")
    assert [bytes([value])[0] for value in range(256)] == list(range(256))

import gzip
import random

import pysam
import pytest

from fiona_py.errors import InputError
from fiona_py.seqio.sam.alignments import open_alignments

pytestmark = pytest.mark.kernel

HEADER = "@HD\tVN:1.6\n@SQ\tSN:one\tLN:9000\n@SQ\tSN:two\tLN:9000\n"
GOOD = "good\t0\tone\t5\t9\t4M\t*\t0\t0\tACGT\tIIII"


def rows(path, chunk_bytes=1 << 20, **options):
    found = []
    with open_alignments(path, chunk_bytes) as reader:
        for batch in (chunk.parse(**options) for chunk in reader.chunks()):
            contigs = batch.contigs_by({"one": 0, "two": 1})
            numbers = batch.flags, contigs, batch.begins, batch.ends, *batch.soft_clips
            numbers += *batch.hard_clips, batch.insertions, batch.deletions, batch.substitutions
            found += [
                (batch.names.text(row), batch.bases.text(row), *(one[row] for one in numbers))
                for row in range(len(batch))
            ]
    return found


def as_bam(sam):
    bam = sam.with_suffix(".bam")
    with pysam.AlignmentFile(sam) as source, pysam.AlignmentFile(bam, "wb", template=source) as out:
        for record in source:
            out.write(record)
    return bam


@pytest.fixture
def random_sam(tmp_path):
    """The file, and the rows that it was written from."""
    rng = random.Random(1)
    lines, expected = [], []
    for number in range(300):
        hard, soft = ([rng.choice([0, 3, 20]) for _ in "lr"] for _ in "hs")
        inserted, deleted, substituted = (rng.choice([0, 1, 300]) for _ in "ids")
        lengths = hard[0], soft[0], 400, inserted, 7, deleted, 2, soft[1], hard[1]
        cigar = "".join(f"{n}{kind}" for n, kind in zip(lengths, "HSMIMDMSH", strict=True) if n)
        bases = "".join(rng.choices("ACGTN", k=409 + inserted + sum(soft))) * rng.randrange(2)
        flag, contig, begin = rng.choice([0, 16, 256, 2129]), rng.randrange(2), rng.randrange(999)
        tags = f"XS:i:-4\tZB:B:s,1,2\tNM:i:{inserted + deleted + substituted}\tRG:Z:a;b"
        fields = f"r{number}", flag, ["one", "two"][contig], begin + 1, 9, cigar, "*", 0, 0
        lines.append("\t".join(map(str, (*fields, bases or "*", "*", tags))) + "\n")
        place = flag, contig, begin, begin + 409 + deleted
        edits = inserted, deleted, substituted
        expected.append((b"r%d" % number, bases.encode(), *place, *soft, *hard, *edits))
    (tmp_path / "hits.sam").write_text(HEADER + "".join(lines))
    return tmp_path / "hits.sam", expected


@pytest.mark.parametrize("chunk_bytes", [100, 1 << 20])
def test_sam_and_bam_give_the_records_whatever_the_chunks(random_sam, chunk_bytes):
    sam, expected = random_sam
    assert rows(sam, chunk_bytes) == expected
    assert rows(as_bam(sam), chunk_bytes) == expected


def test_no_header_windows_line_ends_and_no_last_line_end(random_sam):
    sam, expected = random_sam
    sam.write_bytes(sam.read_bytes()[len(HEADER) : -1].replace(b"\n", b"\r\n"))
    assert rows(sam) == expected


def test_substitutions_without_nm(tmp_path):
    line = "r\t0\tone\t5\t9\t{}\t*\t0\t0\t*\t*{}\n"
    cases = [("4M2D4M", "\tMD:Z:1A2^CC0T3"), ("3=2X1=", ""), ("6M", "")]
    sam = tmp_path / "hits.sam"
    sam.write_text(HEADER + "".join(line.format(*case) for case in cases))
    for path in (sam, as_bam(sam)):
        assert [row[-1] for row in rows(path)] == [2, 2, -1]


def test_bwas_alternative_hits(tmp_path):
    sam = tmp_path / "hits.sam"
    sam.write_text(f"{HEADER}{GOOD}\tXA:Z:two,-71,2M1D2M,2;one,+9,1S3M,0;\n{GOOD}\n")
    for path in (sam, as_bam(sam)):
        assert len(rows(path)) == 2
        assert rows(path, alternatives=True)[1:3] == [
            (b"good", b"", 272, 1, 70, 75, 0, 0, 0, 0, 0, 1, 1),
            (b"good", b"", 256, 0, 8, 11, 1, 0, 0, 0, 0, 0, 0),
        ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\tIIII", "", "fewer than 11 fields"),
        ("\t5\t", "\t5x\t", "FLAG or POS"),
        ("4M", "4Q", "CIGAR is malformed"),
        ("4M", "5M", "CIGAR and SEQ differ"),
        ("IIII", "II", "SEQ and QUAL differ"),
        ("IIII", "IIII\tXA:Z:one,+;", "XA tag"),
    ],
)
def test_a_bad_record_is_named(tmp_path, old, new, cause):
    sam = tmp_path / "hits.sam"
    sam.write_text(f"{HEADER}{GOOD}\n{GOOD.replace(old, new)}\n")
    with pytest.raises(InputError, match=rf"hits.sam: record 2 \(good\): .*{cause}"):
        rows(sam, 30, alternatives=True)


def test_damaged_bam_is_refused_or_read_but_never_crashes(random_sam, tmp_path):
    plain = gzip.decompress(as_bam(random_sam[0]).read_bytes())
    path, rng, refused = tmp_path / "damaged.bam", random.Random(2), 0
    path.write_bytes(plain[:-5])
    with pytest.raises(InputError, match=r"record 300: .*cut off"):
        rows(path)
    for _ in range(100):
        damaged = bytearray(plain)
        damaged[rng.randrange(4, 400)] = rng.randrange(256)
        path.write_bytes(damaged)
        try:
            assert len(rows(path)) == 300
        except InputError:
            refused += 1
    assert refused

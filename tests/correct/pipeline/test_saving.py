"""Workers that read their own parts of a file make the blocks that one reader makes."""

import logging
import random
from itertools import pairwise

import pysam
import pytest

from fiona_py import InputError
from fiona_py.correct.pipeline import ingest
from fiona_py.correct.pipeline.plan import Budget
from fiona_py.correct.store.blocks import Sample
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads import splitting
from fiona_py.seqio.streams import compression, parts
from fiona_py.seqio.streams.compression import BGZF_END, compress
from tests.support import fasta_text, fastq_text

FALLBACK = "read by one process"


@pytest.fixture(autouse=True)
def small_parts(monkeypatch, tmp_path, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ingest, "BLOCK_BASES", 700)
    monkeypatch.setattr(parts, "PLAIN_PART_BYTES", 997)
    monkeypatch.setattr(parts, "BGZF_PART_BYTES", 499)
    monkeypatch.setattr(compression, "BGZF_TEXT_BYTES", 401)
    monkeypatch.setattr(splitting, "_OVERHANGS", (50, 1000, 1 << 20))
    caplog.set_level(logging.DEBUG, "fiona_py.correct.pipeline.block_saver")


def records(seed, count=400, names="r{}"):
    """Of any length, and with qualities that look like the start of a record."""
    rng = random.Random(seed)
    for number in range(count):
        length = rng.choice([0, 1, 30, 30, 100, 100, 100, 150, 2500 * (number % 9 == 0)])
        bases, qualities = ("".join(rng.choices(some, k=length)) for some in ("ACGTN", "@+I5"))
        yield names.format(number), bases, qualities


def pairs(seed):
    mates = zip(records(seed, 200, "r{}/1"), records(seed + 1, 200, "r{}/2"), strict=True)
    return [read for pair in mates for read in pair]


def bgzf(text):
    return compress(text.encode() if isinstance(text, str) else text, "bgzf") + BGZF_END


def bam(reads, tmp_path):
    """Its last read has a tag of its own, and some records are secondary."""
    lines = ["@HD\tVN:1.6"]
    for number, (name, bases, qualities) in enumerate(reads):
        fields = f"*\t0\t0\t*\t*\t0\t0\t{bases or '*'}\t{qualities or '*'}\tRG:Z:a\tXA:B:c,0,1"
        lines += [f"{name}\t{flag}\t{fields}" for flag in [4, 260][: 1 + (number % 7 == 1)]]
    (tmp_path / "in.sam").write_text("\n".join(lines) + "\tZZ:i:1\n")
    return bgzf(b"".join(compression.decompress(iter([pysam.view("-b", "in.sam")]), "bgzf", 999)))


def outcome(tmp_path, contents, workers, **reading):
    """All that a run goes on with, or its refusal."""
    files = [(tmp_path / f"in{mate}", "out.fq") for mate in range(len(contents))]
    for (path, _), content in zip(files, contents, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    (folder := tmp_path / f"work{workers}").mkdir()
    sample, sources = Sample(Workspace(folder)), ingest.group_sources(files[:1], files[1:], False)
    budget = Budget(1 << 40, workers, workers)
    try:
        ingest.read_sources(sources, ingest.Reading(**reading), sample, budget)
    except InputError as refusal:
        return str(refusal)
    saved = {path.name: path.read_bytes() for path in folder.glob("*.npy")}
    return sample.blocks, sample.checksum, saved, sources[0].warnings


def both_ways(tmp_path, caplog, *contents, **reading):
    """Returns the outcome, which must be the same. The log is that of the workers' run."""
    alone = outcome(tmp_path, contents, 1, **reading)
    caplog.clear()
    assert outcome(tmp_path, contents, 2, **reading) == alone
    return alone


@pytest.mark.parametrize("pack", [str, bgzf])
@pytest.mark.parametrize(
    "layout", ["single", "two files", "interleaved", "found pairs", "mixed", "fasta", "crlf"]
)
def test_parts_give_the_same_blocks(tmp_path, caplog, pack, layout):
    reads = pairs(len(layout))
    texts = {
        "single": [fastq_text(records(1)).removesuffix("\n")],
        "two files": [fastq_text(reads[::2]), fastq_text(reads[1::2])],
        "mixed": [fastq_text(read for i, read in enumerate(reads) if i % 23)],
        "fasta": [fasta_text([read[:2] for read in reads])],
        "crlf": [fastq_text(reads).replace("\n", "\r\n") + "\r\n"],
    }.get(layout, [fastq_text(reads)])
    blocks, *_ = both_ways(tmp_path, caplog, *map(pack, texts), interleaved=layout == "interleaved")
    assert len(blocks) > 20 and FALLBACK not in caplog.text


@pytest.mark.parametrize("tags", [(), ("all",)])
def test_parts_of_bam(tmp_path, caplog, tags):
    *_, warnings = both_ways(tmp_path, caplog, bam(pairs(1), tmp_path), comment_tags=tags)
    assert FALLBACK not in caplog.text and (tags or "RG, XA, ZZ" in warnings[0])


@pytest.mark.parametrize("ending", [b"", b"\0" * 700])
def test_a_missing_end_marker_is_noticed_once(tmp_path, caplog, ending):
    both_ways(tmp_path, caplog, bgzf(fastq_text(records(2))).removesuffix(BGZF_END) + ending)
    assert caplog.text.count("no BGZF end marker") == 1 and FALLBACK not in caplog.text


@pytest.mark.parametrize("kind", ["wrapped", "then gzip", "utf-16", "gzip in bgzf"])
def test_unusual_files_are_left_to_one_reader(tmp_path, caplog, kind):
    text = fastq_text(records(3))
    content = {
        "wrapped": text + "@w\nAC\nGT\n+\nII\nII\n" * 200 + text,
        "then gzip": bgzf(text) + compress(text.encode(), "gzip"),
        "utf-16": text.encode("utf-16-le"),
        "gzip in bgzf": bgzf(compress(text.encode(), "gzip")),
    }[kind]
    blocks, *_ = both_ways(tmp_path, caplog, content)
    assert sum(block.reads for block in blocks) in (400, 800, 1000) and FALLBACK in caplog.text


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("base", "not a nucleotide"),
        ("name", "out of step"),
        ("short mate", "has no mate"),
        ("long mate", "has no mate"),
        ("odd", "has no mate"),
        ("cut", "cut off"),
        ("bit", "damaged"),
        ("cut bam", "cut off"),
    ],
)
def test_late_faults_get_the_same_message(tmp_path, caplog, fault, cause):
    reads = pairs(4)
    first, second, packed = fastq_text(reads[::2]), fastq_text(reads[1::2]), bgzf(fastq_text(reads))
    contents = {
        "base": [first + "@x\nA?\n+\nII\n" + first],
        "name": [first, second.replace("@r90/", "@q90/")],
        "short mate": [first, fastq_text(reads[1:-2:2])],
        "long mate": [first, second + "@x\nA\n+\nI\n"],
        "odd": [fastq_text(reads[:-1])],
        "cut": [packed[:-40]],
        "bit": [packed[:-34] + bytes([packed[-34] ^ 1]) + packed[-33:]],
        "cut bam": [bam(reads, tmp_path).removesuffix(BGZF_END)],
    }[fault]
    assert cause in both_ways(tmp_path, caplog, *contents, interleaved=fault == "odd")


def damaged(data, rng):
    """Cut off, or with zeros to its end or within it, or with a bit flipped."""
    at = len(data) - 1 - rng.randrange(rng.choice([60, 700, len(data) - 20]))
    zeros = min(rng.choice([4, 512, len(data)]), len(data) - at)
    return rng.choice(
        [
            data[:at],
            data[:at] + bytes(zeros) + data[at + zeros :],
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
        ]
    )


def whole_records_in_each_block(reads, tmp_path):
    """As htslib writes BAM, so that a lost block leaves no record cut off."""
    text = b"".join(compression.decompress(iter([bam(reads, tmp_path)]), "bgzf", 999))
    borders = [0, 12 + int.from_bytes(text[4:8], "little")]
    while borders[-1] < len(text):
        borders.append(borders[-1] + 4 + int.from_bytes(text[borders[-1] :][:4], "little"))
    return b"".join(compress(text[a:b], "bgzf") for a, b in pairwise(borders)) + BGZF_END


@pytest.mark.parametrize("kind", ["gzip", "bgzf", "bgzf fasta", "bam", "bzip2", "xz", "zstd"])
def test_a_damaged_file_is_refused_or_gives_every_read(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(ingest, "BLOCK_BASES", 2000)
    reads = [read for read in records(5, 100) if len(read[1]) < 200]
    text = fasta_text([read[:2] for read in reads]) if "fasta" in kind else fastq_text(reads)
    if kind == "bam":
        whole = whole_records_in_each_block(reads, tmp_path)
    else:
        whole = bgzf(text) if "bgzf" in kind else compress(text.encode(), kind)
    expected, rng, refusals = outcome(tmp_path, [whole], 1), random.Random(kind), 0
    for case in range(24):
        (folder := tmp_path / str(case)).mkdir()
        found = outcome(folder, [damaged(whole, rng)], 1 if case % 4 == 0 else 2)
        refusals += isinstance(found, str)
        assert isinstance(found, str) or found[:3] == expected[:3]
    assert refusals > 12


def test_zeros_from_within_a_late_block_are_refused(tmp_path, caplog):
    whole = whole_records_in_each_block(list(records(5)), tmp_path)
    at = whole.rindex(BGZF_END[:16], 0, -400) + 20
    assert "bgzf stream is" in both_ways(tmp_path, caplog, whole[:at] + bytes(len(whole) - at))


def test_another_file_of_the_same_name_is_not_read(tmp_path):
    (tmp_path / "in.fq").write_text("@r\nA\n+\nI\n")
    file = parts.PartedFile.of("in.fq")
    (tmp_path / "in.fq").write_text("@r\nAC\n+\nII\n")
    with pytest.raises(parts.Unsplittable):
        file.read(range(file.end))

"""Files in and out, checked by htslib and the original tools."""

import gzip
import logging
import random
import re
import subprocess
from dataclasses import replace

import pysam
import pytest

from evaluation.mapper.sensitivity import changed_by_calmd, gold_standard, rabema_figures
from fiona_py.errors import FionaError, InputError, OptionError
from fiona_py.mapper import plan, run
from fiona_py.mapper.best.genome_index import IndexShape
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.hit_file import HitFile
from fiona_py.mapper.run import MapResult, map_reads
from tests.mapper.brute_force import mutate, random_text, repetitive_contigs, sample_reads
from tests.support import fasta_text, fastq_text, require_tool, reverse_complement


def write_inputs(folder, contigs, reads, names=None):
    rng = random.Random(0)
    names = names or [f"r{number}" for number in range(len(reads))]
    qualities = [random_text(rng, len(read), "#5AI") for read in reads]
    (folder / "ref.fa").write_text(
        fasta_text((f"c{i} x", bases) for i, bases in enumerate(contigs))
    )
    (folder / "reads.fq").write_text(fastq_text(zip(names, reads, qualities, strict=True)))
    return folder / "ref.fa", folder / "reads.fq"


def mapped(inputs, name="hits.sam", options=None, read_group=None, shown=None, **settings):
    output = inputs[0].with_name(name)
    map_reads(
        *inputs,
        HitFile(output, read_group=read_group, **shown or {}),
        options,
        **{"workers": 1} | settings,
    )
    return output


def records(path):
    with pysam.AlignmentFile(path) as alignments:
        return list(alignments)


@pytest.fixture
def awkward(tmp_path):
    """Interleaved pairs on a soft-masked reference with repeats, IUPAC codes and a gap."""
    rng = random.Random(1)
    contigs, reads = repetitive_contigs(rng, pieces=40, unknown="NRYn"), []
    for fragment in sample_reads(rng, contigs, 150, [180, 220, 400], 0.02):
        reads += [fragment[:75], reverse_complement(fragment[-60:]).lower()]
    reads += [random_text(rng, 50), reads[0], "", "N" * 31]
    contigs[0] += "N" * 3000 + contigs[1]
    names = [f"r{index // 2}/{index % 2 + 1} comment" for index in range(len(reads))]
    return write_inputs(tmp_path, contigs, reads, names)


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize(
    "options", [{"identity": 88}, {"match_n": True}, {"trim": 40, "shrink": False}], ids=str
)
@pytest.mark.kernel
def test_samtools_changes_nothing_and_bam_equals_sam(awkward, options, interleaved):
    settings = {"options": MapOptions(**options), "interleaved": interleaved, "read_group": "a b"}
    sam, bam = (mapped(awkward, name, **settings) for name in ("hits.sam", "same.bam"))
    lines = [line for line in sam.read_text().splitlines() if not line.startswith("@")]
    assert [record.to_string() for record in records(bam)] == lines
    assert [record.bin for record in records(bam)] == [record.bin for record in records(sam)]
    assert sum(not record.is_secondary for record in records(sam)) == 304
    assert all(line.endswith("\tRG:Z:a b") for line in lines)
    require_tool("samtools")
    assert changed_by_calmd(awkward[0], sam) == 0


def test_primary_records_give_the_reads_back(awkward):
    with pysam.FastxFile(awkward[1]) as reads:
        expected = [(read.name, read.sequence.upper(), read.quality or "") for read in reads]
    found = [
        (
            r.query_name,
            r.get_forward_sequence() or "",
            "".join(chr(q + 33) for q in r.get_forward_qualities() or []),
        )
        for r in records(mapped(awkward))
        if not r.is_secondary
    ]
    assert found == expected


def test_mate_fields(tmp_path):
    rng = random.Random(2)
    one, two, unrelated = (random_text(rng, length) for length in (1000, 300, 50))
    reads = [reverse_complement(one[270:320]), one[100:150]]  # proper
    reads += [one[100:150], reverse_complement(one[900:950])]  # too far
    reads += [
        one[100:150],
        two[10:60],
        unrelated,
        reverse_complement(two[10:60]),
        unrelated,
        unrelated,
    ]
    names = [f"{name}/{mate}" for name in "abcde" for mate in (1, 2)]
    text = mapped(write_inputs(tmp_path, [one, two], reads, names), interleaved=True).read_text()
    assert [" ".join(line.split("\t")[:9]) for line in text.splitlines()[4:]] == [
        "a 83 c0 271 60 50M = 101 -220",
        "a 163 c0 101 60 50M = 271 220",
        "b 97 c0 101 60 50M = 901 850",
        "b 145 c0 901 60 50M = 101 -850",
        "c 65 c0 101 60 50M c1 11 0",
        "c 129 c1 11 60 50M c0 101 0",
        "d 101 c1 11 0 * = 11 0",
        "d 153 c1 11 60 50M = 11 0",
        "e 77 * 0 0 * * 0 0",
        "e 141 * 0 0 * * 0 0",
    ]


def test_a_secondary_records_mate_fields_name_the_primary_mate(tmp_path):
    rng = random.Random(6)
    fragment = random_text(rng, 220)
    contigs = [fragment, reverse_complement(fragment[:100] + "ACGT" + fragment[100:])]
    reads = [fragment[:50], reverse_complement(fragment[-50:])]
    text = mapped(write_inputs(tmp_path, contigs, reads, ["a"] * 2), interleaved=True).read_text()
    assert [" ".join(line.split("\t")[1:9]) for line in text.splitlines()[4:]] == [
        "99 c0 1 0 50M = 171 220",
        "371 c1 175 0 50M c0 171 -224",
        "147 c0 171 0 50M = 1 -220",
        "387 c1 1 0 50M c0 1 224",
    ]


def test_picard_finds_no_error(tmp_path):
    picard, rng = require_tool("PicardCommandLine"), random.Random(7)
    contigs, reads = repetitive_contigs(rng, pieces=60), []
    for fragment in sample_reads(rng, contigs, 100, [180, 220, 400], 0.02):
        reads += [fragment[:75], reverse_complement(fragment[-60:])]
    reads += [random_text(rng, 50), reads[0]]
    inputs = write_inputs(tmp_path, contigs, reads, [f"r{at // 2}" for at in range(len(reads))])
    shown = {"secondary_sequences": True}
    hits = mapped(inputs, "hits.bam", read_group="a", shown=shown, interleaved=True)
    assert sum(record.is_secondary for record in records(hits)) > 50
    pysam.sort("-o", str(tmp_path / "sorted.bam"), str(hits))  # -R takes the contigs in order
    command = [picard, "ValidateSamFile", "-I", tmp_path / "sorted.bam", "-R", inputs[0]]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert "No errors found" in checked.stdout, checked.stdout


def test_unmapped_reads_can_be_left_out(awkward):
    everything = [record.to_string() for record in records(mapped(awkward)) if record.is_mapped]
    kept = records(mapped(awkward, shown={"unmapped": False}))
    assert [record.to_string() for record in kept] == everything != []


def test_a_file_can_be_mapped_to_itself_under_names_that_sam_allows(tmp_path):
    path = tmp_path / "both.fa"
    path.write_text(fasta_text([("a(1)", random_text(random.Random(8), 80))]))
    [record] = records(mapped((path, path)))
    assert (record.query_name, record.reference_name, record.cigarstring) == ("a(1)", "a_1_", "80M")


@pytest.fixture
def library(tmp_path):
    """Fragments of 400 ± 30 bases, but for a few chimeras."""
    rng = random.Random(9)
    contig, reads = random_text(rng, 30_000), []
    for number in range(300):
        at, size = rng.randrange(20_000), round(rng.gauss(400, 30)) if number % 20 else 5000
        mates = [contig[at : at + 60], reverse_complement(contig[at + size - 60 : at + size])]
        reads += rng.sample(mates, 2)
    return write_inputs(tmp_path, [contig], reads, [f"r{at // 2}" for at in range(len(reads))])


@pytest.mark.parametrize("max_hits", [1, 100])
def test_the_library_is_estimated_and_said(library, caplog, monkeypatch, max_hits):
    monkeypatch.setattr(run, "BLOCK_BASES", 6000)
    with caplog.at_level(logging.INFO):
        path = mapped(
            library,
            options=MapOptions(max_hits=max_hits),
            interleaved=True,
            estimate="length and error",
        )
    [flags] = re.findall(r"estimated from \d+ pairs: (.*)", caplog.text)
    length, error = map(int, flags.split()[1::2])
    assert (length, error) == pytest.approx((400, 150), abs=25)
    assert sum(record.is_proper_pair for record in records(path)) == 2 * 285
    given = MapOptions(max_hits=max_hits, library_length=length, library_error=error)
    assert mapped(library, "given.sam", given, interleaved=True).read_text() == path.read_text()


def test_too_few_pairs_leave_the_library_as_it_is(library, caplog):
    library[1].write_text("".join(library[1].read_text().splitlines(keepends=True)[:40]))
    assert "-ll 220 -le 50" in mapped(library, interleaved=True, estimate="length").read_text()
    assert "too few of the first pairs (5)" in caplog.text


def test_a_mate_too_short_to_place_is_unmapped(tmp_path):
    contig = random_text(random.Random(10), 100_000)
    inputs = write_inputs(
        tmp_path, [contig], [contig[:80], "A", contig[:80], contig[:12]], list("aabb")
    )
    assert [record.is_mapped for record in records(mapped(inputs, interleaved=True))] == [
        1,
        0,
        1,
        1,
    ]


def test_a_read_whose_matches_exceed_the_memory_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "_BYTES_PER_MATCH", 1 << 22)
    monkeypatch.setattr(plan, "LEAST_BYTES_PER_MATCH", 1 << 21)
    inputs = write_inputs(tmp_path, ["A" * 5000], ["C" * 20, "A" * 20])
    with pytest.raises(FionaError, match=r"read 2 has so many matches.*--memory"):
        mapped(inputs, options=MapOptions(gaps=False, max_hits=10**6), memory=1 << 30)
    assert not (tmp_path / "hits.sam").exists()


@pytest.mark.parametrize("interleaved", [False, True])
def test_the_index_is_used_if_it_fits_and_changes_no_byte(
    awkward, monkeypatch, caplog, interleaved
):
    settings = {"options": MapOptions(max_hits=2), "interleaved": interleaved}
    with caplog.at_level(logging.INFO):
        indexed = mapped(awkward, **settings).read_bytes()
    assert "through an index" in caplog.text
    monkeypatch.setattr(IndexShape, "bytes", 1 << 50)
    assert mapped(awkward, **settings).read_bytes() == indexed
    assert "more of memory, an index would" in caplog.text


@pytest.mark.parametrize("name", ["hits.bam", "hits.sam.gz", "hits.razers"])
@pytest.mark.parametrize("interleaved", [False, True])
def test_same_bytes_whatever_the_workers_and_memory(awkward, monkeypatch, name, interleaved):
    monkeypatch.setattr(run, "BLOCK_BASES", 2000)
    options = MapOptions(identity=90, recognition_rate=95)
    expected = mapped(awkward, name, options, interleaved=interleaved).read_bytes()
    make_plan = plan.make_plan
    # So little that batches are split for their reads, and again for their matches.
    for task_bytes in (20_000, 200_000):
        monkeypatch.setattr(
            plan, "make_plan", lambda *a, size=task_bytes: replace(make_plan(*a), task_bytes=size)
        )
        output = mapped(awkward, name, options, interleaved=interleaved, workers=2)
        assert output.read_bytes() == expected


def test_odd_text_stays_in_its_field(tmp_path):
    contig = random_text(random.Random(3), 100)
    inputs = write_inputs(
        tmp_path,
        [contig],
        [contig[:20] + "." + contig[21:].replace("T", "U")] * 3,
        ["@SQ\tx", "é", ""],
    )
    odd = inputs[1].rename(tmp_path / "a\tb\n@SQ.fq")
    with pysam.AlignmentFile(mapped((inputs[0], odd), read_group=r"@RG\tID:1\tSM:x y")) as sam:
        header = sam.header.to_dict()
        found = [(r.query_name, r.query_sequence, r.get_tag("NM")) for r in sam]
    assert found == [(name, contig[:20] + "N" + contig[21:], 1) for name in ("_SQ", "__", "*")]
    assert header["RG"] == [{"ID": "1", "SM": "x y"}]
    assert header["PG"][0]["CL"].endswith(r"a\tb\n@SQ.fq'")


def test_qualities_are_written_as_phred33_or_left_out(tmp_path):
    reference, reads = write_inputs(tmp_path, ["ACGTTGCATTA"], [])
    reads.write_text("@r\nACGTTG\n+\nhhhhJJ\n")
    assert records(mapped((reference, reads), quality_encoding="phred64"))[0].qual == "IIII++"
    reads.write_text(">r\nACGTTG\n")
    for name in ("hits.sam", "hits.bam"):
        [record] = records(mapped((reference, reads), name))
        assert (record.query_sequence, record.qual) == ("ACGTTG", None)


def test_no_reads_give_a_header_alone(tmp_path):
    inputs = write_inputs(tmp_path, ["ACGT"], [])
    assert map_reads(*inputs, tmp_path / "hits.sam.gz", workers=1) == MapResult(0, 0, 0, 0)
    assert gzip.decompress((tmp_path / "hits.sam.gz").read_bytes()).count(b"\n") == 3
    assert records(mapped(inputs, "hits.bam")) == []


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"name": "hits.gff"}, OptionError, r"\.sam, \.bam or \.razers"),
        ({"name": "hits.razers", "read_group": "a"}, OptionError, "cannot hold a read group"),
        ({"read_group": "a\nb"}, OptionError, "--read-group"),
        ({"read_group": r"@RG\tSM:a"}, OptionError, "--read-group"),
        ({"memory": 10**8}, FionaError, r"use --memory \d+M"),
        ({"workers": 0}, OptionError, "at least 1"),
        ({}, InputError, r"reads.fq: record 2 \(xxx.*254 characters"),
    ],
)
def test_refusals_leave_nothing_behind(tmp_path, change, error, message):
    inputs = write_inputs(tmp_path, ["ACGT" * 20], ["ACGT"] * 2, ["r", "x" * 255])
    with pytest.raises(error, match=message):
        mapped(inputs, tmp_dir=tmp_path, **change)
    assert sorted(tmp_path.iterdir()) == sorted(inputs)


@pytest.mark.parametrize("bases", [5000, 3_100_000_000])
@pytest.mark.parametrize("on_dask", [False, True])
def test_the_memory_that_a_refusal_names_is_just_enough(bases, on_dask):
    with pytest.raises(FionaError) as refused:
        plan.make_plan(10**8, 16, bases, 25, on_dask)
    needed = int(str(refused.value).split("--memory ")[1].split("M")[0]) << 20
    made = plan.make_plan(needed, 16, bases, 25, on_dask)
    assert made.shared_bytes + made.workers * (made.worker_bytes + made.task_bytes) <= needed
    assert plan.most_genome_bases(needed, 0) >= bases
    with pytest.raises(FionaError):
        plan.make_plan(needed - 2**20, 16, bases, 25, on_dask)


@pytest.mark.parametrize("paired", [False, True])
def test_the_razers_format_is_the_originals(tmp_path, paired):
    razers3, rng = require_tool("razers3"), random.Random(4)
    contig = random_text(rng, 5000)
    fragments = [contig[at : at + rng.randint(180, 260)] for at in range(100, 4500, 100)]
    fragments[::2] = map(reverse_complement, fragments[::2])
    files = []
    for mate, strand in enumerate([str, reverse_complement][: 1 + paired]):
        reads = [strand(fragment)[:70] for fragment in fragments]
        reads = [r[:9] + mutate(rng, r[9:61], rng.randrange(3), gaps=False) + r[61:] for r in reads]
        reference, path = write_inputs(tmp_path, [contig], reads)
        files.append(path.rename(tmp_path / f"{mate}.fq"))
    subprocess.run([razers3, "-o", tmp_path / "original.razers", reference, *files], check=True)
    ours = mapped((reference, files[0]), "hits.razers", mates=files[1] if paired else None)

    def rows(path):
        """Without the pair's ID, which is arbitrary."""
        return [f[:8] + f[9:] for f in map(str.split, path.read_text().splitlines())]

    assert rows(ours) == rows(tmp_path / "original.razers")
    assert len(rows(ours)) == 44 * len(files)


@pytest.mark.parametrize("distance", ["edit", "hamming"])
def test_the_original_rabema_misses_nothing(tmp_path, distance):
    for tool in ("razers3", "samtools", "rabema_evaluate"):
        require_tool(tool)
    rng = random.Random(5)
    body = repetitive_contigs(rng, pieces=60)[0]
    reads = [read[:60] for read in sample_reads(rng, [body], 150, [70], 0.05)]
    inputs = write_inputs(tmp_path, [random_text(rng, 200) + body + random_text(rng, 200)], reads)
    gold = gold_standard(tmp_path, *inputs, distance)
    for filter_name in ("pigeonhole", "swift"):
        options = MapOptions(max_hits=10**6, gaps=distance == "edit", filter=filter_name)
        figures = rabema_figures(inputs[0], gold, mapped(inputs, options=options), distance)
        assert figures["Intervals found"] == figures["Intervals to find"] > 150
        assert figures["Invalid alignments"] == 0


def test_few_reads_on_a_large_genome_cost_each_worker_one_scan():
    def batch_bases(genome_bases):
        return plan.make_plan(16 << 30, 2, genome_bases, 25, False, 0, 20_000_000).batch_bases

    assert (batch_bases(3_100_000_000), batch_bases(100_000_000)) == (10_000_000, 5_000_000)

import json
import random
import subprocess

import edlib
import numpy as np
import pysam
import pytest

from fiona_py.errors import InputError, OptionError
from fiona_py.evaluate.gain.options import GainOptions
from fiona_py.evaluate.gain.pieces import LONGEST_PIECE, _cuts, align_in_pieces
from fiona_py.evaluate.gain.presentation import format_tables
from fiona_py.evaluate.gain.run import compare_corrections, compute_gain
from fiona_py.seqio.spans import Spans
from tests.simulate.support import load_fasta, make_reads
from tests.support import (
    fasta_text,
    parse_records,
    random_bases,
    refusal,
    require_tool,
    reverse_complement,
    run_cli,
)

pytestmark = pytest.mark.kernel

GENOME = random_bases(3000, seed=3)


def mutated(bases, *places):
    letters = list(bases)
    for at in places:
        letters[at] = "CGTA"["ACGT".index(letters[at])]
    return "".join(letters)


def record(name, begin, bases, flag=0, cigar=None, contig="ref"):
    fields = name, flag, contig, begin + 1, 60, cigar or f"{len(bases)}M", "*", 0, 0, bases, "*"
    return "\t".join(map(str, fields)) + "\n"


@pytest.fixture
def gain_of(tmp_path):
    def run(records, corrected, genome=GENOME, header="", log=None, vcf=None, **options):
        (tmp_path / "ref.fa").write_text(f">ref\n{genome}\n")
        (tmp_path / "pre.sam").write_text(header + "".join(records))
        (tmp_path / "post.fa").write_text(fasta_text(corrected))
        files = tmp_path / "ref.fa", tmp_path / "pre.sam", [tmp_path / "post.fa"]
        if vcf is not None:
            (tmp_path / "donor.vcf").write_text("##fileformat=VCFv4.2\n" + "".join(vcf))
        more = {"correction_log": log, "vcf": None if vcf is None else tmp_path / "donor.vcf"}
        return compare_corrections(*files, GainOptions(**options), **more, workers=1)[0]

    return run


def confusion(result):
    return result.true_positives, result.false_positives, result.false_negatives


def test_the_worked_example_of_the_fiona_supplement(gain_of):
    read = record("read", 0, "ACGCTCTACG", cigar="7M2D3M")
    result = gain_of([read], [("read", "ACGCTGTACG")], genome="ACGATCTGTACG")
    assert (result.pre.errors, result.post.errors) == (3, 2)
    assert result.gain == pytest.approx(100 / 3)
    assert confusion(result) == (1, 0, 2)  # what the supplement says really happened


@pytest.mark.parametrize("metric", ["edit", "hamming"])
def test_counts_positions_and_log_on_both_strands(gain_of, tmp_path, metric):
    one, other = GENOME[100:200], GENOME[500:600]
    records = [record("a", 100, mutated(one, 10, 20)), record("b", 500, mutated(other, 90), 16)]
    records += [record("c", 0, GENOME[:100]), record("lost", -1, "ACGT", 4, "*", "*")]
    corrected = [("c", mutated(GENOME[:100], 3, 50)), ("b x", reverse_complement(other).lower())]
    corrected += [("a", mutated(one, 20)), ("lost", "ACGT")]
    result = gain_of(records, corrected, metric=metric, log=tmp_path / "log.tsv")
    assert (result.gain, result.reads, result.unmapped_reads) == (0, 3, 1)
    assert (*confusion(result), result.true_negatives) == (2, 2, 1, 295)
    assert (result.pre.base_error_rate, result.sensitivity) == pytest.approx((1, 200 / 3))
    assert result.correction_histogram == {-2: 1, 1: 2}
    positions = result.pre.substitutions_by_position
    assert [at for at, count in enumerate(positions) if count] == [9, 10, 20]
    lines = [line.split("\t") for line in (tmp_path / "log.tsv").read_text().splitlines()[1:]]
    first, second = (f"{at + 1}:{one[at]}>{mutated(one, at)[at]}" for at in (10, 20))
    assert lines[0] == ["a", "ref", "101", "+", "1", "2", "1", f"{first},{second}", second]
    assert [line[0] for line in lines] == ["a", "b", "c"]


def test_dropped_reads_are_uncorrected_and_trimming_is_apart(gain_of):
    bases = mutated(GENOME[100:200], 2, 50, 90, 95)
    records = [record(name, 100, bases) for name in ("dropped", "emptied", "trimmed", "fixed")]
    result = gain_of(
        records, [("emptied", ""), ("trimmed", bases[5:80]), ("fixed", GENOME[100:200])]
    )
    assert (result.dropped_reads, result.pre.errors, result.post.errors) == (2, 16, 9)
    assert (result.trimmed_reads, result.trimmed_bases, result.trimmed_errors) == (1, 25, 3)
    assert (result.gain, result.gain_without_trimming) == (700 / 16, 25)


def test_clipped_secondary_and_supplementary_records(gain_of):
    true = GENOME[100:200]
    wrong = mutated(true, 5, 15, 60)
    records = [
        record("soft", 900, "*", 256, "100M"),
        record("soft", 120, wrong, cigar="20S80M"),
        record("soft", 700, wrong[:20], 2048, "20M80H"),
        record("hard", 120, wrong[20:], 16, "20H80M"),
    ]
    corrected = [("soft", true), ("hard", reverse_complement(mutated(true, 5)))]
    result = gain_of(records, corrected)
    assert (result.reads, result.pre.errors, result.post.errors, result.post.bases) == (
        2,
        4,
        0,
        180,
    )
    assert gain_of(records, corrected, min_unclipped_bases=81).ignored_reads == 2
    for limit in ({"max_error_count": 2}, {"max_error_rate": 2}):
        result = gain_of(records, corrected, **limit)
        assert (result.ignored_reads, result.pre.errors) == (1, 1)
    assert "nan" in format_tables([gain_of(records, corrected, max_error_count=0)])


@pytest.mark.parametrize("flags", [(0x41, 0x81), (0, 0)])
@pytest.mark.parametrize("marks", [("/1", "/2"), ("", ""), (" 1:N:0:1", " 2:N:0:1")])
def test_mates_are_told_apart(gain_of, flags, marks):
    trues = GENOME[100:200], GENOME[400:500]
    records = [
        record("p", at, mutated(GENOME[at : at + 100], 9), flag)
        for at, flag in zip((100, 400), flags, strict=True)
    ]
    corrected = [(f"p{mark}", true) for mark, true in zip(marks, trues, strict=True)]
    assert gain_of(records[:: -1 if flags[0] else 1], corrected).gain == 100
    if marks[0]:
        assert gain_of(records, corrected[1:]).gain == 50


@pytest.mark.parametrize(
    ("records", "header", "message"),
    [
        ([record("a", 0, "ACGT", contig="other")], "", "read a: the genome has no other:1"),
        ([record("a", 3000, "ACGT")], "", "the genome has no ref:3001"),
        ([record("a", 0, "ACGT")], "@SQ\tSN:ref\tLN:5\n", "mapped to another one"),
        ([record("z", 0, "ACGT")], "", "no read here has the name"),
        ([record("a", 0, "A==T")], "", "SEQ has ="),
        ([], "@HD\tVN:1.6\n", "there are no reads"),
        ([record(name, 0, "ACGT") for name in "aba"], "@HD\tSO:coordinate\n", "lost their order"),
    ],
)
def test_files_that_do_not_belong_together(gain_of, records, header, message):
    with pytest.raises(InputError, match=message):
        gain_of(records, [("a", "ACGT"), ("a", "ACGT")], header=header)


def simulate_and_correct(folder, contigs, **model):
    """post.fa has most reads put right, and a few made worse."""
    reads, _ = make_reads(folder, contigs, files={"truth": "truth.bam"}, **model)
    names = [name for name, *_ in parse_records((folder / "reads.fq").read_text())]
    rng, corrected = random.Random(1), []
    for name, read in zip(names, reads, strict=True):
        choices = [
            read.bases,
            mutated(read.bases, 20),
            *[read.is_random or read.origin(contigs)] * 8,
        ]
        corrected.append((name, read.bases if read.is_random else rng.choice(choices)))
    (folder / "post.fa").write_text(fasta_text(corrected))
    return reads, corrected


def test_names_sorted_bam_and_our_mapper_give_edlibs_counts(tmp_path):
    contigs = {"one": GENOME, "two": random_bases(4000)}
    model = {"reads": 400, "random_reads": 5, "paired": True}
    reads, corrected = simulate_and_correct(tmp_path, contigs, **model)
    after = sum(
        edlib.align(bases, read.origin(contigs, 10), mode="HW")["editDistance"]
        for read, (_, bases) in zip(reads[:-10], corrected, strict=False)
    )
    pysam.sort("-o", str(tmp_path / "sorted.bam"), str(tmp_path / "truth.bam"))
    for name in ("reads.fq", "post.fa"):
        records = parse_records((tmp_path / name).read_text())
        renamed = [(f"r{number // 2}", bases) for number, (_, bases, _) in enumerate(records)]
        for mate in (0, 1):
            (tmp_path / f"{mate}.{name[:4]}.fa").write_text(fasta_text(renamed[mate::2]))
    random.Random(2).shuffle(corrected)
    (tmp_path / "post.fa").write_text(fasta_text(corrected))

    anonymous = (
        tuple(tmp_path / f"{mate}.{kind}.fa" for mate in "01") for kind in ("read", "post")
    )
    named = ((tmp_path / pre, tmp_path / "post.fa") for pre in ("reads.fq", "sorted.bam"))
    for pre, post in (*named, anonymous):
        result = compute_gain(tmp_path / "ref.fa", pre, post, workers=1)
        assert (result.reads, result.unmapped_reads) == (800, 10)
        assert (result.pre.errors, result.post.errors) == (sum(r.errors for r in reads), after)


def test_the_command_compares_files_whatever_the_workers(tmp_path):
    simulate_and_correct(tmp_path, {"ref": GENOME}, reads=25_000, mean_length=330)
    flags = (
        "-g ref.fa --pre reads.fq --post post.fa --post-sam truth.bam --no-check-sorting --json -"
    )
    one, two = (
        run_cli(*flags.split(), *more, entry="compute_gain", cwd=tmp_path)
        for more in (["-nt", 1], ["-nt", 2, "--plot", "gain.svg"])
    )
    assert one.stdout == two.stdout
    figures = json.loads(one.stdout)
    assert 75 < figures["gain"] < 80
    assert [(other["file"], other["gain"]) for other in figures["others"]] == [("truth.bam", 0)]
    assert f"{figures['gain']:.3f}" in one.stderr
    assert "post.fa" in (tmp_path / "gain.svg").read_text()
    assert "--post" in refusal("gain", *flags.split()[:4], expect=2)


@pytest.mark.parametrize(
    "flags",
    [[], ["--max-error-count", "5", "--max-error-rate", "3", "--min-unclipped-bases", "150"]],
)
def test_agreement_with_seqans_compute_gain(tmp_path, flags):
    bwa, original = require_tool("bwa"), require_tool("compute_gain")
    simulate_and_correct(tmp_path, {"ref": random_bases(30_000)}, reads=1500)
    for name, copy in (("reads.fq", "pre.fa"), ("post.fa", "post.fa")):
        records = parse_records((tmp_path / name).read_text())
        (tmp_path / copy).write_text(fasta_text((f"r{n}", one[1]) for n, one in enumerate(records)))

    def output(*command):
        return subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True
        ).stdout.decode()

    output(bwa, "index", "ref.fa")
    output(bwa, "mem", "-M", "-o", "pre.sam", "ref.fa", "pre.fa")
    flags = ["-g", "ref.fa", "--pre", "pre.sam", "--post", "post.fa", *flags]
    theirs = output(original, *flags).splitlines()
    ours = run_cli(*flags, entry="compute_gain", cwd=tmp_path).stdout.splitlines()
    assert ours[:2] == theirs[:2]
    expected = list(map(float, theirs[2].split()[:5]))
    compared, ignored = (int(ours[line].split()[-1]) for line in (5, 7))
    assert f"ignored pre count    {ignored}" in theirs
    for read_error_rate in (2, 4):  # SeqAn counts ignored reads as reads without errors
        expected[read_error_rate] *= (compared + ignored) / compared
    assert list(map(float, ours[2].split()[:5])) == pytest.approx(expected, abs=0.01)


def noisy(bases, rate, rng):
    return "".join(
        rng.choice(["", rng.choice("ACGT"), base * 2]) if rng.random() < rate else base
        for base in bases
    )


def test_long_reads_are_aligned_in_pieces_as_edlib_aligns_them_whole():
    rng = random.Random(4)
    parts = [random_bases(3000, seed) + random_bases(seed + 1, seed) * 60 for seed in range(12)]
    window = "".join(parts)
    true = window[1500:-1500]
    reads = [noisy(true, rate, rng) for rate in (0, 0.002, 0.02, 0.15)]
    reads += [true[:9000] + true[9400:], true[:20_000] + "N" * 300 + true[20_000:], true[:200]]
    reads += [true[:12_000] + random_bases(7000, 99), random_bases(6000, 98)]
    columns = (Spans.of([text.encode() for text in one]) for one in (reads, [window] * len(reads)))
    found = align_in_pieces(*columns).distances.tolist()
    exact = [edlib.align(read, window, mode="HW")["editDistance"] for read in reads]
    assert 0 <= found.pop(3) - exact.pop(3) < 0.005 * 0.15 * len(true)  # noisy tandem repeats
    assert found[:-2] == exact[:-2]
    assert all(
        0 <= one - other < 0.1 * other for one, other in zip(found[-2:], exact[-2:], strict=True)
    )
    for read in (reads[3], "ACGT" * 9000):
        places, _ = _cuts(
            *(np.frombuffer(bytearray(text.encode()), np.uint8) for text in (read, window))
        )
        assert np.diff(places, prepend=0, append=len(read)).max() <= LONGEST_PIECE


def test_noisy_reads_of_any_length_are_placed_without_a_sam_file(tmp_path):
    rng, repeat = random.Random(5), random_bases(3000, 7)
    contigs = {"a": random_bases(20_000, 8) + repeat, "b": repeat + random_bases(9000, 9)}
    reads, errors = [random_bases(length, length) for length in (0, 60, 300, 4000)], 0
    for length in [400, 2000, 6000, 11_000] * 10:
        contig = rng.choice(list(contigs.values()))
        begin = rng.randrange(len(contig) - length)
        read = noisy(contig[begin : begin + length], 0.13, rng)
        errors += edlib.align(read, contig, mode="HW")["editDistance"]
        reads.append(reverse_complement(read) if rng.random() < 0.5 else read)
    reads.append(contigs["a"][:100] + random_bases(3000, 10))
    (tmp_path / "ref.fa").write_text(fasta_text(contigs.items()))
    (tmp_path / "r.fa").write_text(fasta_text((f"r{at}", read) for at, read in enumerate(reads)))
    result = compute_gain(*(tmp_path / name for name in ("ref.fa", "r.fa", "r.fa")), workers=1)
    assert (result.reads, result.unmapped_reads) == (40, 5)
    assert result.pre.errors == errors


def allele(at, old, new, genotype="0/1"):
    return f"ref\t{at + 1}\t.\t{old}\t{new}\t.\tPASS\t.\tGT\t{genotype}\n"


@pytest.mark.parametrize("flag", [0, 16])
@pytest.mark.parametrize(
    ("genotype", "pre", "post", "expected"),
    [  # errors before and after, alleles, erased ones, and erased reference alleles
        ("0/1", "ALT", "ALT", (0, 0, 1, 0, 0)),
        ("0/1", "ALT", "REF", (0, 1, 1, 1, 0)),
        ("0/1", "REF", "ALT", (0, 1, 0, 0, 1)),
        ("1/1", "REF", "ALT", (1, 0, 0, 0, 0)),
        ("0/0", "ALT", "REF", (1, 0, 0, 0, 0)),
    ],
)
def test_the_donors_alleles_are_no_errors(gain_of, flag, genotype, pre, post, expected):
    left, right = GENOME[:149] + "G", "C" + GENOME[151:]
    for old, new in (("GA", "GT"), ("G" + "A" * 30, "G" + "A" * 29), ("G", "GT")):
        spelled = {"REF": old, "ALT": new}
        before, after = (left[100:-1] + spelled[one] + right[:50] for one in (pre, post))
        result = gain_of(
            [record("a", 100, before, flag)],
            [("a", reverse_complement(after) if flag else after)],
            genome=left[:-1] + old + right,
            vcf=[allele(149, old, new, genotype)],
        )
        erased = result.erased_alleles, result.erased_reference_alleles
        assert (result.pre.errors, result.post.errors, result.alleles, *erased) == expected


def test_sites_with_several_alleles_a_misread_allele_and_a_trimmed_one(gain_of):
    true = GENOME[100:200]
    first = mutated(true, 50)
    second, third = mutated(first, 50), mutated(mutated(first, 50), 50)
    vcf = [allele(150, true[50], f"{first[50]},{second[50]}", "1/2")]
    cases = [
        (first, second, (0, 1, 1)),
        (third, second, (1, 0, 0)),
        (third, third, (1, 1, 0)),
        (first, first[:40], (0, 0, 0)),
    ]
    for before, after, expected in cases:
        result = gain_of([record("a", 100, before)], [("a", after)], vcf=vcf)
        assert (result.pre.errors, result.post.errors, result.erased_alleles) == expected
    assert "alleles erased" in format_tables([result]) and "erased" in format_tables([result] * 2)
    assert gain_of([record("a", 100, first)], [("a", true)], vcf=[]).alleles == 0
    assert gain_of([record("a", 100, first)], [("a", true)]).alleles is None
    with pytest.raises(InputError, match="does not have"):
        gain_of([record("a", 100, first)], [("a", true)], vcf=[allele(150, first[50], true[50])])
    with pytest.raises(OptionError, match="--metric edit"):
        gain_of([record("a", 100, first)], [("a", true)], vcf=vcf, metric="hamming")


def test_a_simulated_donors_reads_have_only_their_sequencing_errors(tmp_path):
    genome = {"snp_rate": 0.01, "indel_rate": 0.003, "diploid": True}
    files = {"vcf": "donor.vcf", "donor": "donor.fa"}
    contigs = {"one": GENOME, "two": random_bases(4000)}
    reads, _ = make_reads(tmp_path, contigs, files=files, genome=genome, reads=300)
    donor = "N".join(load_fasta(tmp_path / "donor.fa").values())
    strands = donor + reverse_complement(donor)
    errors = sum(edlib.align(read.bases, strands, mode="HW")["editDistance"] for read in reads)
    paths = (tmp_path / name for name in ("ref.fa", "reads.fq", "reads.fq"))
    result = compute_gain(*paths, vcf=tmp_path / "donor.vcf", workers=1)
    variant_edits = sum(read.errors for read in reads) - errors  # an indel may be several
    assert 0.7 * variant_edits < result.alleles < variant_edits
    assert result.pre.errors == pytest.approx(errors, rel=0.01)
    assert (result.erased_alleles, result.gain) == (0, 0)

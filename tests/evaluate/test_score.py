import json
import subprocess

import pytest

from fiona_py.errors import InputError
from fiona_py.evaluate.score.run import score
from tests.simulate.support import make_reads
from tests.support import fasta_text, random_bases, refusal, require_tool, run_cli

pytestmark = pytest.mark.kernel

# 100 bases from 1001 to 1101, with one insertion, two deletions and three substitutions
READ = "chr.1_1001_0_0_1_2_3_1"
TRUE_CIGAR = "30M1I30M2D39M"


def hit(name=READ, position=1001, cigar=TRUE_CIGAR, flag=0, contig="chr_1", tags="NM:i:6"):
    return f"{name}\t{flag}\t{contig}\t{position}\t60\t{cigar}\t*\t0\t0\t*\t*\t{tags}\n"


def exact(name, position, flag=0):
    return hit(name, position, "100M", flag, "c", "NM:i:0")


@pytest.fixture
def score_of(tmp_path):
    def run(hits, names=(READ,), shift=10, **texts):
        texts = {
            "reads": fasta_text((name, "A" * 100) for name in names),
            "hits": "".join(hits),
            **texts,
        }
        for kind, text in texts.items():
            (tmp_path / kind).write_text(text)
        return score(**{kind: tmp_path / kind for kind in texts}, shift=shift, workers=1)

    return run


def vcf(*records):
    lines = ("\t".join(record.split()) + "\n" for record in records)
    return "##fileformat=VCFv4.2\n" + "".join(lines)


@pytest.mark.parametrize(
    ("hits", "strict", "span", "start"),
    [
        ([hit()], 1, 1, 1),
        ([hit(flag=16)], 0, 0, 0),
        ([hit(contig="chr_2")], 0, 0, 0),
        # the same ends, by other edits
        ([hit(cigar="60M1D40M", tags="NM:i:7")], 0, 1, 1),
        # an overhanging base stands for the insertion
        ([hit(position=1000, cigar="61M2D39M", tags="NM:i:5")], 1, 1, 1),
        # two bases short stand for the deletions
        ([hit(cigar="30M1I69M", tags="NM:i:4")], 1, 1, 1),
        # as many indels and shifted bases, of other kinds
        ([hit(position=1003, cigar="2S98M", tags="NM:i:3")], 0, 1, 1),
        ([hit(position=1000, cigar="61M2D39M", tags="NM:i:6")], 0, 0, 1),
        ([hit(position=1011, cigar="10S20M1I30M2D39M")], 0, 0, 1),
        ([hit(position=1012)], 0, 0, 0),
        ([hit(position=5000), hit(flag=256)], 1, 1, 1),
        ([hit(position=5000, tags=f"NM:i:6\tXA:Z:chr_1,+1001,{TRUE_CIGAR},6;")], 1, 1, 1),
        ([hit(position=5000, tags=f"NM:i:6\tXA:Z:chr_1,-1001,{TRUE_CIGAR},6;")], 0, 0, 0),
        ([hit(tags="MD:Z:1A1C1G54^TT39")], 1, 1, 1),
        ([hit(tags="AS:i:0")], 0, 1, 1),
        # a last base that differs is clipped, and still counts in the span
        ([hit(cigar="30M1I30M2D38M1S", tags="NM:i:5")], 0, 1, 1),
        ([hit(cigar="30M1I30M2D38M1H", tags="NM:i:5")], 0, 0, 1),
    ],
)
def test_the_three_definitions(score_of, hits, strict, span, start):
    overall = score_of(hits).mapping.overall
    assert overall.mapped == 1
    assert (overall.strict.correct, overall.span.correct, overall.start.correct) == (
        strict,
        span,
        start,
    )


@pytest.mark.parametrize("label", ["gi|49175990|ref|NC.000913.2|", "gi|49175990|ref|NC.0"])
def test_a_contigs_name_may_be_cut_as_curesim_cuts_it(score_of, caplog, label):
    name = f"{label}_1001_0_0_1_2_3_1"
    hits = [hit(name, contig="gi|49175990|ref|NC_000913.2|")]
    assert score_of(hits, [name]).mapping.overall.strict.correct == 1
    assert "no contig" not in caplog.text


def test_hits_on_another_genome_are_pointed_out(score_of, caplog):
    assert score_of([hit(contig="other")]).mapping.overall.start.correct == 0
    assert "names no contig that the reads come from, such as chr.1" in caplog.text


def test_the_shift_is_the_users(score_of):
    results = [score_of([hit(position=1004)], shift=shift) for shift in (2, 3)]
    assert [result.mapping.overall.start.correct for result in results] == [0, 1]


def test_precision_recall_and_random_reads(score_of):
    names = [f"c_{100 * n}_0_0_0_0_{n // 4}_{n}" for n in range(1, 7)]
    randoms = ["random_0_0_1_0_0_0_7", "random_0_0_1_0_0_0_8"]
    hits = [exact(names[n], 100 * (n + 1)) for n in (3, 1, 0)]
    hits += [exact(names[2], 9000), exact(names[4], 500, flag=4), exact(randoms[0], 7)]
    mapping = score_of(hits, names + randoms).mapping
    start = mapping.overall.start
    assert (mapping.overall.reads, mapping.overall.mapped, start.correct) == (6, 4, 3)
    assert (start.precision, start.recall, start.correct_share) == (3 / 4, 3 / 5, 1 / 2)
    assert start.f_measure == pytest.approx(2 * 0.75 * 0.6 / 1.35)
    assert (mapping.random_reads, mapping.mapped_random_reads) == (2, 1)
    groups = [(one.errors, one.reads, one.mapped, one.start.correct) for one in mapping.by_errors]
    assert groups == [(0, 3, 3, 2), (1, 3, 1, 1)]


def test_the_share_of_repeat_copies(score_of):
    bed = "c\t1000\t1500\tr\t0\t+\nc\t3000\t3500\tr\t0\t-\nc\t5000\t5500\tr\nc\t7000\t7500\tother\n"
    names = ["c_1051_0_0_0_0_0_1", "c_3001_0_0_0_0_0_2", "c_1451_0_0_0_0_0_3"]
    hits = [exact(names[0], *place) for place in ((1051,), (1052, 256), (3351, 272), (7051, 256))]
    hits += [exact(names[0], 5051, 272), exact(names[1], 5401, 16), exact(names[2], 1451)]
    repeats = score_of(hits, names, repeats=bed).mapping.repeats
    assert (repeats.reads, repeats.copies, repeats.copies_found, repeats.share_found) == (
        2,
        6,
        3,
        0.5,
    )
    assert repeats.reads_by_copies_found == [0, 1, 1]


def test_classes_of_reads_and_pairs(score_of):
    planted = vcf("c 150 . A C . PASS .", "c 160 . AT A . PASS .", "c 450 . G T . PASS .")
    singles = [f"c_101_0_0_0_0_0_{n}" for n in range(4)]
    pair = "c_101_0_0_0_0_0_401_1_0_0_0_0_9"
    hits = [exact(singles[0], 101), exact(singles[1], 900), exact(singles[2], 900)]
    hits += [exact(singles[2], 108, 256), exact(pair, 401, 0x91), exact(pair, 101, 0x41)]
    result = score_of(hits, [*singles, f"{pair}/1", f"{pair}/2"], variants=planted)
    classes = [tuple(vars(one).values()) for one in result.mapping.by_variants]
    assert classes == [(1, 1, 4, 0.5, 0.5), (2, 1, 1, 1, 1)]


def test_calls_match_however_they_are_written(score_of):
    genome = ">c\nGCAAAATCGTACGT\n"
    planted = vcf(
        "c 2 . CA C . PASS .", "c 8 . C T . PASS .", "c 9 . G A . . .", "c 12 . C G . . ."
    )
    calls = vcf(
        "c 4 . AAAT AAT 50 . . GT 1",
        "c 8 . CG TA,CC,<*> 50 PASS . GT:PL 1/1:0",
        "c 12 . C G 3 LowQual . GT 1",
        "c 13 . G T 50 . . GT 0|1",
        "c 14 . T A 50 . . GT 0/0",
    )
    scores = score_of([hit()], variants=planted, calls=calls, genome=genome).calls
    counts = {kind: (one.planted, one.called, one.correct) for kind, one in scores.items()}
    assert counts == {"all": (4, 4, 3), "snps": (3, 3, 2), "indels": (1, 1, 1)}
    assert (scores["snps"].precision, scores["all"].recall) == (2 / 3, 3 / 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"names": ["plain"]}, "read plain is not named contig_position"),
        ({"names": ["c_1_0_0_0_0_x_1"]}, "is not named"),
        ({"names": ["c_1_0_0_0_0_0_1"]}, f"read {READ} is not in"),
        ({"names": []}, "there are no reads"),
        ({"repeats": "c\t1\t9\tr\nc\t5\t20\tr\n"}, "must not overlap"),
        ({"repeats": "c\t9\t1\tr\n"}, "line 1: columns 2 and 3"),
        ({"variants": "BCF"}, "not VCF"),
        ({"variants": vcf("c 1 . A")}, "line 2: VCF needs 8 columns"),
        ({"variants": vcf("c 1 . A C . . ."), "genome": ">c\nGG\n"}, "does not have A at c:1"),
    ],
)
def test_bad_input(score_of, arguments, message):
    with pytest.raises(InputError, match=message):
        score_of([hit()], **arguments)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    contigs = {"a_1": random_bases(20_000, 1), "b": random_bases(20_000, 2)}
    files = {"mates": "mates.fq", "reference": "new.fa", "bed": "r.bed", "truth": "truth.bam"}
    model = {"reads": 500, "random_reads": 10, "mean_length": 100, "length_sd": 0, "paired": True}
    rates = {"deletion_rate": 0.002, "insertion_rate": 0.002}
    genome = {"repeat_copies": 3, "repeat_length": 1500}
    make_reads(folder, contigs, files=files, genome=genome, **model, **rates)
    return folder


def test_the_command_gives_the_truth_full_marks(simulated):
    flags = [
        "reads.fq",
        "truth.bam",
        "--mates",
        "mates.fq",
        "--repeats",
        "r.bed",
        "--json",
        "s.json",
    ]
    table = run_cli("score", *flags, "-nt", 2, cwd=simulated).stdout
    mapping = json.loads((simulated / "s.json").read_text())["mapping"]
    assert mapping["overall"]["strict"]["correct"] == mapping["overall"]["reads"] == 1000
    assert mapping["repeats"]["share_found"] == pytest.approx(1 / 3)
    assert "share found" in table
    assert "--mates" in refusal("score", *flags[:2], cwd=simulated)
    assert "READS and HITS" in refusal("score", "reads.fq", expect=2)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(
    ("single", "pair"),
    [
        ("bwa index new.fa; bwa mem -o hits.sam new.fa reads.fq", " mates.fq"),
        ("bowtie2-build new.fa new; bowtie2 -k 9 -X 900 -x new -S hits.sam reads.fq", None),
        ("minimap2 -ax sr --secondary=yes -o hits.sam new.fa reads.fq", " mates.fq"),
        ("razers3 -i 92 -ll 500 -le 300 -o hits.sam new.fa reads.fq", " mates.fq"),
    ],
)
def test_what_mappers_really_write(simulated, single, pair, paired):
    if paired:
        single = single + pair if pair else single.replace("reads.fq", "-1 reads.fq -2 mates.fq")
    for program, *words in map(str.split, single.split(";")):
        subprocess.run(
            [require_tool(program), *words], cwd=simulated, check=True, capture_output=True
        )
    files = {"mates": simulated / "mates.fq" if paired else None, "repeats": simulated / "r.bed"}
    mapping = score(simulated / "reads.fq", simulated / "hits.sam", **files, workers=1).mapping
    assert mapping.overall.start.correct_share > 0.98
    assert mapping.overall.strict.correct_share > 0.85
    assert mapping.repeats.share_found > (0.75 if paired else 0.9)  # a mate may rule out copies
    assert mapping.mapped_random_reads == 0

"""What is rare but true stays, the run says what it found, and errors still go."""

import html
import json
import random

import pytest

from evaluation.corrector.libraries import LIBRARIES, NEXTERA, Molecule, harm_of, sequence
from fiona_py import CorrectionOptions, OptionError, correct_file, correct_sequences
from fiona_py.correct.profile.adapters import find_adapters
from fiona_py.seqio.reads.batch import make_batch
from tests.cli.small_sample import correct
from tests.correct.sampling import sample_reads
from tests.support import (
    fastq_text,
    parse_records,
    random_bases,
    require_shared,
    reverse_complement,
)

pytestmark = [pytest.mark.kernel, pytest.mark.whole_runs]
GENOME = random_bases(12_000, seed=3)


def corrected(folder, run, names=None, **options):
    names = names or [f"r{number}" for number in range(len(run.reads))]
    (folder / "in.fq").write_text(fastq_text(zip(names, run.reads, run.qualities, strict=True)))
    result = correct_file(
        folder / "in.fq", folder / "out.fq", CorrectionOptions(**options), workers=1
    )
    return parse_records((folder / "out.fq").read_text()), result


def bases_of(records):
    return [bases for _, bases, _ in records]


def plain(depth=25):
    reads, _ = sample_reads(GENOME, depth, substitutions=0)
    return sequence(lambda *_: map(Molecule, reads))


@pytest.mark.parametrize(
    ("name", "most_harmed", "least_mended", "finding"),
    [
        ("UMI of 5 bases", 0, 0.9, "bases 1-5 of the reads look like a tag"),
        ("UMI of 16 bases", 0, 0.8, "bases 1-16 of the reads look like a tag"),
        ("UMI of 10 bases at the end", 0, 0.85, "bases 1-10 from the end of the reads"),
        ("24 inline barcodes of 7 bases", 0, 0.85, "bases 1-7 of the reads look like a tag"),
        ("Nextera adapter", 0.01, 0.85, f"the adapter {NEXTERA[:25]}"),
        ("chromosomal copy beside a 20-copy plasmid", 0.01, 0.95, None),
        ("6x strain beside an 80x one, 1.5% apart", 0.03, 0.95, "a mixed sample"),
        ("amplicons of 100 reads, 2% from the dominant", 0.005, 0.85, "a mixed sample"),
        ("4x splice junction beside an 80x one", 0.03, 0.95, None),
        ("0.7x skim, repeats 3% diverged", 0.01, 0.05, "a shallow or uneven sample"),
        ("bisulfite", 0.02, 0.55, "as after bisulfite"),
        ("ancient DNA, damaged at its last bases only", 0.03, 0.6, "terminal damage (G>A)"),
        ("ancient DNA", 0.03, 0.6, "terminal damage (C>T)"),
    ],
)
def test_true_sequence_stays(tmp_path, name, most_harmed, least_mended, finding):
    run = sequence(LIBRARIES[name], size=0.4)
    records, result = corrected(tmp_path, run)
    harm = harm_of(run, bases_of(records))
    assert harm.harmed <= most_harmed and harm.mended >= least_mended
    assert (name == "bisulfite") == any(found.kind == "conversion" for found in result.findings)
    assert finding is None or finding in " ".join(found.description for found in result.findings)


@pytest.mark.parametrize("has_qualities", [True, False])
def test_a_skim_whose_only_overlaps_are_other_copies_is_left_alone(has_qualities):
    run = sequence(LIBRARIES["sparse skim, repeats 8% diverged"], size=0.4)
    fixed = correct_sequences(run.reads, qualities=run.qualities if has_qualities else None)
    assert harm_of(run, fixed).harmed < 0.005


@pytest.mark.parametrize("has_qualities", [True, False])
@pytest.mark.parametrize("depth", [8, 30, 400])
def test_a_plain_library_has_no_findings(tmp_path, depth, has_qualities):
    reads, _ = sample_reads(
        GENOME[: 240_000 // depth], depth, substitutions=0.01 * (not has_qualities)
    )
    run = sequence(lambda *_: map(Molecule, reads))
    if not has_qualities:
        run = run._replace(qualities=["I" * len(read) for read in run.reads])
    _, result = corrected(tmp_path, run)
    assert result.findings == () and result.warnings == ()


@pytest.mark.parametrize(
    ("sequels", "adapters"),
    [
        ([random_bases(20, seed) for seed in range(12)], []),
        (["ACACGTCTGAACTCCAGTCA", "GTCGTGTAGGGAAAGAGTGT"] * 6, ["AGATCGGAAGAGC"]),
    ],
)
def test_a_repeat_on_one_strand_of_a_few_reads_is_no_adapter(sequels, adapters):
    reads = [
        (random_bases(40 + number, 100 + number) + "AGATCGGAAGAGC" + sequel).encode()
        for number, sequel in enumerate(sequels)
    ]
    found = find_adapters([make_batch([b""] * len(reads), reads)])
    assert [adapter.sequence for adapter in found] == adapters


@pytest.mark.parametrize("genome_length", [None, 1_187_639])
def test_lone_repeat_copies_are_noticed_in_real_reads(tmp_path, genome_length):
    """Their best bases are misread so often that the copies' differences stand out less."""
    reads = require_shared("bench/real/real-dropseq-human/reads.fq.gz")
    options = CorrectionOptions(genome_length=genome_length, iterations=1)
    result = correct_file(reads, tmp_path / "out.fq", options, workers=1)
    assert "lone_copies" in [found.kind for found in result.findings]


def test_an_uneven_sample_is_not_reported_as_deep(tmp_path):
    deep, shallow = sample_reads(GENOME[:2000], 100)[0], sample_reads(random_bases(600_000), 0.3)[0]
    _, result = corrected(tmp_path, sequence(lambda *_: map(Molecule, deep + shallow)))
    assert result.estimates.depth < 4
    assert "overlap no other read" in result.warnings[0] and "nothing" not in result.warnings[0]


@pytest.mark.parametrize(
    ("protect", "kept"),
    [("1-30", slice(30)), ("end:1-30", slice(70, 100)), ("41-60", slice(40, 60))],
)
def test_protected_bases_stay_and_the_others_are_corrected(tmp_path, protect, kept):
    run = plain()
    records, result = corrected(tmp_path, run, protect=protect)
    for was, now in zip(run.reads, bases_of(records), strict=True):
        assert now[kept] == was[kept]
    assert 0.6 < harm_of(run, bases_of(records)).mended < 0.85
    assert [found.detail for found in result.findings] == [{"bases": protect}]


def pairs(inserts, depth=25, length=100, genome=GENOME, copies=1):
    """Mates in turn, with their names."""
    rng, molecules = random.Random(0), []
    for _ in range(depth * len(genome) // (2 * length)):
        insert = rng.choice(inserts)
        start = rng.randrange(len(genome) - insert)
        ends = [genome[start : start + insert], reverse_complement(genome[start : start + insert])]
        molecules += [end[:length] for end in rng.sample(ends, 2)] * copies
    run = sequence(lambda *_: map(Molecule, molecules), shuffle=False)
    return run, [f"p{number // 2}/{number % 2 + 1}" for number in range(len(molecules))]


def test_a_few_transitions_in_a_diverse_sample_are_no_conversion(tmp_path):
    rng = random.Random(0)
    reads = [
        "".join({"A": "G", "T": "C"}.get(b, b) if rng.random() < 0.0025 else b for b in read)
        for read in sample_reads(GENOME, 60, substitutions=0)[0]
    ]
    _, result = corrected(tmp_path, sequence(lambda *_: map(Molecule, reads)))
    assert "conversion" not in [found.kind for found in result.findings]


def test_one_mate_can_be_protected(tmp_path):
    run, names = pairs([300])
    records, _ = corrected(tmp_path, run, names, protect="R2:1-100")
    assert bases_of(records)[1::2] == run.reads[1::2] and bases_of(records)[::2] != run.reads[::2]
    with pytest.raises(OptionError, match="holds no pairs"):
        corrected(tmp_path, plain(), protect="R2:1-8")


@pytest.mark.parametrize("text", ["0-8", "8-1", "R3:1-8", "1-", "start", ""])
def test_a_cycle_range_that_means_nothing_is_refused(text):
    with pytest.raises(OptionError, match="--protect takes bases such as"):
        CorrectionOptions(protect=[text])


def test_overlapping_mates_check_each_other_at_a_depth_of_one(tmp_path):
    run, names = pairs(range(100, 111), depth=1, genome=random_bases(400_000))
    records, _ = corrected(tmp_path, run, names)
    harm = harm_of(run, bases_of(records))
    assert harm.harmed < 0.002 and harm.mended > 0.7


def test_the_insert_size_is_learned(tmp_path):
    _, result = corrected(tmp_path, *pairs(range(120, 141)))
    (found,) = result.findings
    assert (
        found.detail["median_insert"] == pytest.approx(130, abs=3) and found.detail["share"] > 0.9
    )


def with_base(run, read, at, quality):
    """Another base in one read."""
    bases, scores = run.reads[read], run.qualities[read]
    other = "CGTA"["ACGT".index(run.molecules[read].bases[at])]
    run.reads[read] = bases[:at] + other + bases[at + 1 :]
    run.qualities[read] = scores[:at] + quality + scores[at + 1 :]


def test_an_error_that_both_mates_show_is_one_molecule_s(tmp_path):
    run, names = pairs([100], depth=50)
    for first in range(0, 40, 2):
        with_base(run, first, 40, "G")
        run.reads[first + 1] = reverse_complement(run.reads[first])
        run.qualities[first + 1] = run.qualities[first][::-1]
    records, _ = corrected(tmp_path, run, names)
    assert (
        sum(records[read][1][40] == run.molecules[read].bases[40] for read in range(0, 40, 2)) > 16
    )


def test_duplicates_do_not_outvote_another_molecule(tmp_path):
    run, lone = plain(), random_bases(130, seed=8)
    wrong = lone[:60] + "CGTA"["ACGT".index(lone[60])] + lone[61:100]
    reads, qualities = [lone[30:], *[wrong] * 8, *run.reads], ["G" * 100] * 9 + run.qualities
    assert correct_sequences(reads, qualities=qualities)[0] == lone[30:]


def test_a_mate_in_unique_sequence_picks_the_repeat_s_copy(tmp_path):
    """Each of these reads has a third base where the two copies differ."""
    repeat = random_bases(220, seed=5)
    other = repeat[:110] + "GTAC"["ACGT".index(repeat[110])] + repeat[111:]
    genome = GENOME[:1500] + repeat + GENOME[1500:3000] + other + GENOME[3000:4500]
    run, names = pairs(range(330, 371), depth=60, genome=genome)
    moved = [
        i for i, m in enumerate(run.molecules) if m.bases in repeat and repeat[100:120] in m.bases
    ]
    moved = moved[:3]
    for read in moved:
        with_base(run, read, 110 - repeat.index(run.molecules[read].bases), "-")

    def mended(names):
        records, _ = corrected(tmp_path, run, names)
        return sum(records[read][1] == run.molecules[read].bases for read in moved)

    assert mended(None) < mended(names) == len(moved)


def test_a_changed_base_gets_the_quality_of_its_change(tmp_path):
    run = plain()
    new, old = (corrected(tmp_path, run, keep_qualities=keep)[0] for keep in (False, True))
    assert [qualities for _, _, qualities in old] == run.qualities and bases_of(old) == bases_of(
        new
    )
    changed = []
    for (_, bases, scores), was, old_scores in zip(new, run.reads, run.qualities, strict=True):
        for at, (base, score) in enumerate(zip(bases, scores, strict=True)):
            if base == was[at]:
                assert score == old_scores[at]
            else:
                changed.append(ord(score) - 33)
    assert (
        min(changed) >= 3 and sorted(changed)[len(changed) // 2] >= 30 and 34 <= max(changed) < 40
    )


def test_findings_reach_every_report(tmp_path, caplog):
    corrected(tmp_path, sequence(LIBRARIES["UMI of 5 bases"], size=0.1))
    reports = [
        "--json",
        tmp_path / "r.json",
        "--report",
        tmp_path / "r.html",
        "--multiqc",
        tmp_path,
    ]
    with caplog.at_level("INFO", "fiona_py"):
        correct(tmp_path / "in.fq", tmp_path / "out.fq", "--protect", "end:1", *reports)
    files = [tmp_path / name for name in ("r.json", "r.html", "in.fiona_findings_mqc.json")]
    for text in [caplog.text, *(html.unescape(file.read_text()) for file in files)]:
        assert "bases 1-5 of the reads look like a tag" in text and "protected, as asked" in text
    findings = json.loads(files[0].read_text())["findings"]
    assert [(found["kind"], found["detail"]["bases"]) for found in findings] == [
        ("protected", "end:1-1"),
        ("tag", "1-5"),
    ]


def test_the_first_base_of_an_adapter_that_was_found_is_no_finding_of_its_own(tmp_path):
    _, result = corrected(tmp_path, sequence(LIBRARIES["Nextera adapter"]))
    assert [found.kind for found in result.findings] == ["adapter"]

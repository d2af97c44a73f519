import json
import math
import random
import subprocess

import numpy as np
import pytest

from fiona_py.errors import FionaError, InputError, OptionError
from fiona_py.evaluate.rabema import gold
from fiona_py.evaluate.rabema.gold import Criterion, intervals_of_matches
from fiona_py.evaluate.rabema.run import score_rabema
from fiona_py.mapper import plan
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.genome import Genome
from fiona_py.seqio.reference import Reference
from tests.mapper.brute_force import batch_of
from tests.support import (
    fasta_text,
    random_bases,
    refusal,
    require_tool,
    reverse_complement,
    run_cli,
)


def mutated(bases, rng, edits):
    for _ in range(edits):
        at = rng.randrange(len(bases))
        bases = bases[:at] + rng.choice(["", *"ACGT", bases[at] + "A"]) + bases[at + 1 :]
    return bases


def find_intervals(reference, genome, batch, criterion, all_rates):
    found = Mapper(genome, criterion.map_options).locate(batch)
    sequences = criterion.sequences(reference, batch)
    return np.concatenate(list(intervals_of_matches(sequences, genome, found, all_rates)))


def plain_curve(read, text, criterion):
    """(errors, leftmost begin) for each position of the read's last base, from the full matrix."""
    gap = 1 if criterion.gaps else math.inf
    row = [(0, column) for column in range(len(text) + 1)]
    for number, base in enumerate(read):
        costs = [
            not criterion.match_n if "N" in (base, letter) else base != letter for letter in text
        ]
        above, row = row, [((number + 1) * gap, 0)]
        for column, cost in enumerate(costs):
            options = [(above[column][0] + cost, above[column][1])]
            if number < len(read) - 1:
                options += [(errors + gap, begin) for errors, begin in (above[column + 1], row[-1])]
            row.append(min(options))
    return row[1:]


def plain_intervals(read, text, criterion):
    curve = plain_curve(read, text, criterion)
    for percent in range(criterion.percent + 1):
        good = [at for at, cell in enumerate(curve) if 100 * cell[0] <= percent * len(read)]
        runs = []
        for at in good:
            if runs and (at == runs[-1][1] + 1 or curve[at][1] == curve[runs[-1][1]][1]):
                runs[-1][1] = at
            else:
                runs.append([at, at])
        yield from ((first, last, percent, min(curve[first : last + 1])[0]) for first, last in runs)


@pytest.mark.kernel
@pytest.mark.parametrize(
    "criterion",
    [
        Criterion(12, True, False),
        Criterion(10, False, False),
        Criterion(8, True, True),
        Criterion(0, True, False),
    ],
)
def test_intervals_are_those_of_the_full_matrix(monkeypatch, criterion):
    monkeypatch.setattr(gold, "_PLACES_AT_ONCE", 5)
    rng, unit = random.Random(criterion.percent), random_bases(40)
    contigs = [
        unit + "CA" * 30 + mutated(unit, rng, 2),
        reverse_complement(unit[:20] + "N" + unit[21:]) + "A" * 70,
    ]
    reads = [unit[:25], unit[:12] + "N" + unit[13:], "A" * 25]
    for contig in contigs * 8:
        start = rng.randrange(len(contig) - 30)
        reads.append(mutated(contig[start : start + rng.randint(22, 36)], rng, rng.randrange(4)))
    reference = Reference.from_sequences({"a": contigs[0], "b": contigs[1]})
    genome = Genome.from_reference(reference, criterion.match_n)
    found = find_intervals(reference, genome, batch_of(reads), criterion, all_rates=True)
    expected = [
        (number, contig, reverse, *interval)
        for number, read in enumerate(reads)
        for contig, bases in enumerate(contigs)
        for reverse, text in enumerate((bases, reverse_complement(bases)))
        for interval in plain_intervals(read, text, criterion)
    ]
    assert expected
    assert sorted(map(tuple, found.tolist())) == sorted(expected)


@pytest.mark.kernel
def test_an_interval_is_followed_through_a_long_repeat():
    reference = Reference.from_sequences({"a": "CG" * 10 + "A" * 20_000 + "CG" * 10})
    genome, criterion = Genome.from_reference(reference), Criterion(4, True, False)
    found = find_intervals(reference, genome, batch_of(["A" * 25]), criterion, all_rates=False)
    assert found.tolist() == [[0, 0, 0, 43, 20_020, 4, 0]]


UNIT, OTHER = random_bases(100, 1), random_bases(100, 2)
NEAR = UNIT[:50] + reverse_complement(UNIT[50]) + UNIT[51:]
SPACER = random_bases(100, 3)
# UNIT is at 101 and, reversed, at 301; NEAR is at 501, and OTHER at 701.
GENOME = SPACER + SPACER.join([UNIT, reverse_complement(UNIT), NEAR, OTHER]) + SPACER
READS = [("r2", UNIT), ("r10", OTHER), ("lost", random_bases(100, 4))]


def sam(*hits):
    return "".join(
        f"{name}\t{flag}\tg\t{position}\t0\t{cigar}\t*\t0\t0\t*\t*\n"
        for name, flag, position, cigar in hits
    )


@pytest.fixture
def files(tmp_path):
    hits = [("r2", 0, 501, "100M"), ("r10", 0, 701, "80M20S"), ("r2", 272, 301, "100M")]
    texts = {
        "ref.fa": fasta_text([("g", GENOME)]),
        "reads.fa": fasta_text(READS),
        "hits.sam": sam(*hits, ("lost", 4, 0, "*")),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return [tmp_path / name for name in texts]


def test_scores_weigh_each_read_the_same(files, tmp_path):
    (tmp_path / "truth.sam").write_text(sam(("r2", 16, 301, "100M"), ("r10", 0, 701, "100M")))
    result = score_rabema(*files, truth=tmp_path / "truth.sam")
    assert (result.reads, result.mappable_reads) == (3, 2)
    assert (result.alignments, result.invalid_alignments) == (3, 1)
    assert (result.all.to_find, result.all.found) == (4, 2)
    assert result.all.percent == pytest.approx(100 / 3)
    assert result.all.percent_by_errors[:2] == pytest.approx([20, 100])
    assert np.isnan(result.all.percent_by_errors[2:]).all()
    assert (result.all_best.percent, result.any_best.percent, result.recall.percent) == (25, 50, 50)


def test_recall_comes_from_the_names_of_simulated_reads(files):
    assert score_rabema(*files).recall is None
    names = ["g_301_1_0_0_0_0_1", "g_101_0_0_0_0_0_2", "g_1_0_1_0_0_0_3"]
    files[1].write_text(fasta_text(zip(names, [UNIT, UNIT, READS[2][1]], strict=True)))
    files[2].write_text(sam(*((name, 16, 301, "100M") for name in names[:2])))
    recall = score_rabema(*files).recall
    assert (recall.found, recall.to_find) == (1, 2)


@pytest.mark.parametrize("name", ["gold.gsi", "gold.gsi.gz"])
def test_a_gold_standard_of_pairs_is_read_back_at_any_lower_rate(files, tmp_path, name):
    files[1].write_text(fasta_text([("p/1", UNIT)]))
    (tmp_path / "mates.fa").write_text(fasta_text([("p/2", OTHER)]))
    files[2].write_text(
        sam(("p", 65, 101, "100M"), ("p", 129, 701, "100M"), ("p", 385, 101, "100M"))
    )
    mates = {"mates": tmp_path / "mates.fa"}
    built = score_rabema(*files, **mates, gold_out=tmp_path / name)
    assert (built.all.found, built.invalid_alignments) == (2, 1)
    for identity in (95, 100):
        read = score_rabema(*files, **mates, identity=identity, gold_in=tmp_path / name)
        assert repr(read) == repr(score_rabema(*files, **mates, identity=identity))


@pytest.mark.parametrize(("flags", "metric"), [([], "edit"), (["-ng"], "hamming")])
def test_the_gsi_file_is_the_originals(tmp_path, flags, metric):
    rng = random.Random(5)
    copies = [mutated(UNIT, rng, edits) for edits in (0, 1, 3, 5)]
    contigs = [
        SPACER + "".join(copies) + "CAG" * 40 + OTHER,
        OTHER[::-1] + reverse_complement(UNIT) + SPACER[::-1],
    ]
    starts = rng.choices(range(90, 560), k=60)
    reads = [
        (f"r{at}", mutated(contigs[0][start : start + 70], rng, at % 4))
        for at, start in enumerate(starts)
    ]
    (tmp_path / "ref.fa").write_text(fasta_text(zip("ab", contigs, strict=True)))
    (tmp_path / "reads.fa").write_text(fasta_text(reads))
    settings = ["-e", "5", "--distance-metric", metric, "-r", "ref.fa"]
    for tool, *words in (
        ["razers3", "-i", "95", "-m", "100000", "-ds", *flags, "-o", "a.sam", "ref.fa", "reads.fa"],
        ["samtools", "sort", "-n", "-o", "b.sam", "a.sam"],
        ["rabema_prepare_sam", "-i", "b.sam", "-o", "c.sam"],
        ["samtools", "sort", "-o", "d.sam", "c.sam"],
        ["rabema_build_gold_standard", *settings, "-b", "d.sam", "-o", "theirs.gsi"],
    ):
        subprocess.run([require_tool(tool), *words], cwd=tmp_path, check=True, capture_output=True)
    files = [tmp_path / name for name in ("ref.fa", "reads.fa", "a.sam")]
    result = score_rabema(*files, gaps=not flags, gold_out=tmp_path / "ours.gsi")
    assert (tmp_path / "ours.gsi").read_text() == (tmp_path / "theirs.gsi").read_text()
    assert (result.all.percent, result.invalid_alignments) == (100, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[5:], "not a .gsi file"),
        (lambda text: text[:-1], "line 26 is cut off"),
        (lambda text: text.replace("\tF\t", "\t+\t", 1), "line 4 is"),
        (lambda text: text.replace("\tg\t", "\th\t"), "no contig 'h'"),
        (lambda text: text.replace("r10", "r11"), "read 'r11' is not in"),
        (lambda text: text.replace("r10", "lost"), "'lost' does not match"),
        (lambda text: text + "r2\t5\tg\tF\t5\t900\n", "does not lie in its contig"),
        (lambda text: text.replace("\t5\tg", "\t4\tg"), "score with -i 96"),
    ],
)
def test_a_bad_gsi_file_is_refused(files, tmp_path, change, message):
    path = tmp_path / "gold.gsi"
    score_rabema(*files, gold_out=path)
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=message):
        score_rabema(*files, gold_in=path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sam(("other", 0, 1, "100M")), "read 'other' is not in"),
        (sam(("r2", 0, 1, "100M")).replace("\tg\t", "\th\t"), "no contig 'h'"),
        ("@SQ\tSN:g\tLN:5\n", "5 bases here, but 900"),
    ],
)
def test_hits_of_other_reads_or_references_are_refused(files, tmp_path, text, message):
    files[2].write_text(text)
    with pytest.raises(InputError, match=message):
        score_rabema(*files, gold_out=tmp_path / "gold.gsi")
    assert not (tmp_path / "gold.gsi").exists()


def test_the_result_does_not_depend_on_batches_or_workers(files, monkeypatch):
    whole = score_rabema(*files)
    monkeypatch.setattr("fiona_py.evaluate.rabema.run._MOST_BATCH_BASES", 100)
    assert repr(score_rabema(*files, workers=2)) == repr(whole)


def test_a_small_budget_changes_neither_the_scores_nor_the_gsi_file(tmp_path, monkeypatch):
    rng, unit = random.Random(1), random_bases(120, 5)
    genome = "".join(mutated(unit, rng, 2) for _ in range(60))
    begins = {f"r{rng.randrange(10**6)}": rng.randrange(7000) for _ in range(40)}
    hits = [(name, 0, at + 1 + shift, "80M") for name, at in begins.items() for shift in (0, 50)]
    rng.shuffle(hits)
    texts = {
        "ref.fa": fasta_text([("g", genome)]),
        "reads.fa": fasta_text((name, genome[at : at + 80]) for name, at in begins.items()),
        "hits.sam": sam(*hits),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    paths = [tmp_path / name for name in texts]
    whole = score_rabema(*paths, gold_out=tmp_path / "whole.gsi")
    assert (whole.all.found, whole.invalid_alignments, whole.all.to_find > 1000) == (40, 40, True)

    searches = []
    locate = Mapper.locate
    monkeypatch.setattr(Mapper, "locate", lambda *given: searches.append(1) or locate(*given))
    monkeypatch.setattr(plan, "_BYTES_PER_MATCH", 100_000)
    monkeypatch.setattr("fiona_py.evaluate.rabema.run._BYTES_PER_INTERVAL", 500_000)
    for files in ({"gold_out": tmp_path / "parts.gsi"}, {"gold_in": tmp_path / "whole.gsi"}):
        assert repr(score_rabema(*paths, memory=300 << 20, **files)) == repr(whole)
    assert len(searches) > 4
    assert (tmp_path / "parts.gsi").read_bytes() == (tmp_path / "whole.gsi").read_bytes()


def test_a_budget_too_small_for_the_reference_or_the_reads_is_refused(files):
    with pytest.raises(FionaError, match=r"use --memory \d+M"):
        score_rabema(*files, memory=100 << 20)
    files[1].write_text(fasta_text((f"r{number}", UNIT) for number in range(20_000)))
    with pytest.raises(FionaError, match="give a sample"):
        score_rabema(*files, memory=270 << 20)


def test_reads_that_match_nowhere_have_no_score(files):
    files[1].write_text(fasta_text(READS[2:]))
    files[2].write_text(sam(("lost", 0, 1, "100M")))
    result = score_rabema(*files)
    assert math.isnan(result.all.percent)
    assert (result.mappable_reads, result.invalid_alignments) == (0, 1)
    with pytest.raises(OptionError, match="from 50 to 100"):
        score_rabema(*files, identity=101)


def test_the_command_prints_a_table_and_json(files):
    finished = run_cli("rabema", *files, "-i", 96, "--json", "-")
    document = json.loads(finished.stdout)
    assert (document["identity"], document["recall"]) == (96, None)
    assert document["any_best"]["percent_by_errors"] == [50, None, None, None, None]
    assert "total % 33.33 25.00 50.00" in " ".join(finished.stderr.split())
    assert "give HITS" in refusal("rabema", *files[:2], expect=2)


def test_a_true_match_that_a_gsi_file_lacks_is_not_invalid(tmp_path, caplog):
    """The original's Hamming files list one of two matches at the same place of both strands."""
    files = [tmp_path / name for name in ("ref.fa", "reads.fa", "hits.sam")]
    files[0].write_text(fasta_text([("g", UNIT + random_bases(300, 9) + reverse_complement(UNIT))]))
    files[1].write_text(fasta_text([("r", UNIT[20:56])]))
    mirrored = 2 * len(UNIT) + 300 - 55
    places = (0, 21), (272, mirrored), (256, 200)
    files[2].write_text(sam(*(("r", flag, position, "36M") for flag, position in places)))
    path = tmp_path / "gold.gsi"
    assert score_rabema(*files, gaps=False, gold_out=path).all.found == 2
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if "\tR\t" not in line))
    result = score_rabema(*files, gaps=False, gold_in=path)
    assert (result.all.found, result.all.to_find, result.invalid_alignments) == (1, 1, 1)
    assert "lacks true matches, in which 1 of" in caplog.text

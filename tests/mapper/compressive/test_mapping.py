import itertools
import random
import shlex
import sys

import numpy as np
import pytest

from fiona_py.errors import FionaError, InputError, OptionError
from fiona_py.mapper.compressive import joining, linking
from fiona_py.mapper.compressive.homology.build import build_homology_table
from fiona_py.mapper.compressive.homology.table import reopen_table
from fiona_py.mapper.compressive.run import map_reads_compressively
from fiona_py.mapper.compressive.source import CompressiveSource, _mismatches_in_best_kmer
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.run import map_reads
from fiona_py.mapper.search import Search
from tests.mapper.brute_force import batch_of, listed, mapper_for, packed
from tests.support import (
    fasta_text,
    random_bases,
    refusal,
    require_tool,
    reverse_complement,
    run_cli,
)

K = 30


def substituted(bases, *places):
    letters = list(bases)
    for place in places:
        letters[place] = "CGTA"["ACGT".index(letters[place])]
    return "".join(letters)


def noisy(bases, rng, substitutions, indels=0.0):
    def copy(base):
        if rng.random() < indels:
            return rng.choice(["", base + rng.choice("ACGT")])
        return rng.choice("ACGT") if rng.random() < substitutions else base

    return "".join(map(copy, bases))


def either_strand(bases, rng):
    return reverse_complement(bases) if rng.random() < 0.5 else bases


def repeat_family():
    """Three contigs of diverged copies, some at the very ends, and tandem repeats."""
    rng, unit = random.Random(1), random_bases(300, 1)

    def copy():
        return either_strand(noisy(unit, rng, rng.choice([0, 0.02, 0.04]), 0.002), rng)

    return [
        copy() + random_bases(200, seed) + copy() + copy() + motif * 40 + copy()
        for seed, motif in enumerate(["AT", "CAG", "AA"], 10)
    ]


CONTIGS = repeat_family()


def sample_reads(seed, count, lengths, substitutions=0.0, indels=0.0):
    rng, reads = random.Random(seed), []
    for _ in range(count):
        contig, length = rng.choice(CONTIGS), rng.choice(lengths)
        start = min(max(rng.randint(-30, len(contig)), 0), len(contig) - length)
        reads.append(
            either_strand(noisy(contig[start : start + length], rng, substitutions, indels), rng)
        )
    return reads


def write_table(folder, contigs):
    (folder / "ref.fa").write_text(fasta_text((f"c{i}", bases) for i, bases in enumerate(contigs)))
    build_homology_table(folder / "ref.fa", folder / "ref.hom", k=K, workers=1)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_table(tmp_path_factory.mktemp("compressive"), CONTIGS)
    reads = sample_reads(0, 300, [60, 75], 0.01, 0.002)
    (folder / "reads.fa").write_text(fasta_text((f"r{i}", read) for i, read in enumerate(reads)))
    return folder


def both_ways(folder, reads, contigs=CONTIGS, **options):
    """Sets of (read, hit) from direct and from compressive mapping."""
    mapper = mapper_for(contigs, **options)
    found = (
        listed(mapper.map(batch_of(reads), source=source), len(reads))
        for source in (None, CompressiveSource(str(folder / "ref.hom")))
    )
    return [
        {(read, hit[:-1]) for read, hits in enumerate(lists) for hit in hits} for lists in found
    ]


def records(path):
    return [line for line in path.read_text().splitlines() if not line.startswith("@")]


@pytest.fixture
def no_direct_filter(monkeypatch):
    """Only the coarse step may search the whole text."""
    whole_search = Search.filter

    def guarded(search, reads=None):
        assert reads is None
        whole_search(search)

    monkeypatch.setattr(Search, "filter", guarded)


@pytest.mark.kernel
@pytest.mark.parametrize("room", [4, 1 << 16])
def test_without_gaps_exact_reads_lose_no_hit(folder, monkeypatch, no_direct_filter, room):
    monkeypatch.setattr(joining, "PLACEMENTS_AT_ONCE", room)
    reads = sample_reads(1, 400, [30, 31, 42, 60, 61, 100, 250])
    direct, compressive = both_ways(folder, reads, identity=93, gaps=False)
    assert len(direct) > 4 * len(reads)
    assert compressive == direct


@pytest.mark.kernel
@pytest.mark.parametrize(("gaps", "share"), [(False, 0.997), (True, 0.99)])
def test_noisy_reads_lose_few_hits_and_gain_none(folder, no_direct_filter, gaps, share):
    reads = sample_reads(2, 1500, [64, 70, 100], 0.006, 0.001)
    direct, compressive = both_ways(folder, reads, identity=94, gaps=gaps)
    assert len(direct & compressive) >= share * len(direct)
    assert compressive <= direct


@pytest.mark.kernel
@pytest.mark.parametrize("turn", [str, reverse_complement])
def test_a_copy_with_an_indel_in_each_kmer_is_recovered(tmp_path, no_direct_filter, turn):
    unit = random_bases(120, 3)
    contigs = [unit, turn(unit[:40] + unit[41:80] + unit[81:])]
    write_table(tmp_path, contigs)
    direct, compressive = both_ways(tmp_path, [turn(unit[30:90])], contigs, max_errors=2)
    assert len(direct) == 2
    assert compressive == direct


@pytest.mark.kernel
def test_reads_with_no_clean_kmer_are_anchored_coarsely(folder, no_direct_filter):
    bases = CONTIGS[0][20:82]
    reads = [substituted(bases[:60], 10, 40), bases[:15] + bases[16:45] + bases[46:]]
    reads += [reverse_complement(read) for read in reads]
    direct, compressive = both_ways(folder, reads, max_errors=3)
    assert len(direct) > 8
    assert compressive == direct


def test_the_bound_on_a_reads_best_kmer_is_that_of_enumeration():
    for length, allowed in itertools.product(range(4, 14), range(5)):
        starts = [min(start, length - 4) for start in range(0, length, 4)]
        worst = max(
            min(sum(start <= error < start + 4 for error in errors) for start in starts)
            for errors in itertools.combinations(range(length), allowed)
        )
        assert _mismatches_in_best_kmer(np.array(length), np.array(allowed), 4) == worst


@pytest.mark.kernel
@pytest.mark.parametrize("options", [{}, {"match_n": True}, {"trim": 25}, {"identity": 85}])
def test_reads_that_the_table_cannot_serve_are_mapped_directly(folder, options):
    bases = CONTIGS[1][:70]
    reads = ["", bases[:20], bases[:29], bases[:9] + "N" + bases[10:45] + "n" + bases[46:], bases]
    direct, compressive = both_ways(folder, reads, **options)
    assert {read for read, _ in direct} >= {1, 2, 4}
    assert compressive == direct


@pytest.mark.kernel
def test_links_are_best_and_the_rest_collapses_across_strands(folder):
    table, unique = reopen_table(folder / "ref.hom"), CONTIGS[0][320:380]
    twice = substituted(unique, 35, 50)
    reads = [
        unique,
        reverse_complement(unique),
        substituted(unique, 3),
        twice,
        reverse_complement(twice),
    ]
    kmers = linking.ReadKmers.cut(packed("".join(reads)), 60 * np.arange(5), np.full(5, 60), K)
    anchors = linking.link_kmers(table, kmers)
    left, right, none = 320 << 1, 350 << 1, linking.UNLINKED
    assert anchors.tolist() == [
        left,
        right,
        right | 1,
        left | 1,
        left,
        right,
        left,
        none,
        none,
        left | 1,
    ]
    collapsed = linking.collapse(kmers.planes, kmers.places[anchors == none], K)
    (letters,) = collapsed.letters(K)
    is_turned = letters.tobytes().decode() != twice[K:]
    assert letters.tobytes().decode() in (twice[K:], reverse_complement(twice[K:]))
    assert collapsed.expand(np.array([right | is_turned])).tolist() == [right, right | 1]


@pytest.mark.parametrize(
    "options",
    [
        {"max_hits": 1000},
        {"max_hits": 1},
        {"distance_range": 0},
        {"max_hits": 1, "distance_range": 0, "purge_ambiguous": True},
        {"strands": "reverse"},
    ],
)
@pytest.mark.parametrize("paired", [False, True])
def test_each_way_of_reporting_writes_the_direct_records(folder, tmp_path, options, paired):
    fragments = sample_reads(4, 100, [200, 220])
    mates = [(fragment[:60], reverse_complement(fragment[-70:])) for fragment in fragments]
    reads = tmp_path / "reads.fa"
    reads.write_text(fasta_text((f"p{i}", mate) for i, pair in enumerate(mates) for mate in pair))
    files, options = (folder / "ref.fa", reads), MapOptions(gaps=False, **options)
    settings = {"interleaved": paired, "workers": 1}
    direct = map_reads(*files, tmp_path / "direct.sam", options, **settings)
    map_reads_compressively(
        *files, tmp_path / "c.sam", options, table=folder / "ref.hom", **settings
    )
    assert direct.hits
    assert records(tmp_path / "c.sam") == records(tmp_path / "direct.sam")


def map_with(folder, output, coarse=None):
    files = (folder / "ref.fa", folder / "reads.fa", output)
    map_reads_compressively(*files, table=folder / "ref.hom", coarse=coarse, workers=1)
    return set(records(output))


def python_command(script):
    return shlex.join([sys.executable, "-c", script, "{kmers}", "{reference}", "$HOME; *"])


@pytest.mark.parametrize("coarse", ["bwa", "bowtie2"])
def test_outside_mappers_serve_as_the_coarse_step(folder, tmp_path, coarse):
    require_tool(coarse)
    own, outside = (
        map_with(folder, tmp_path / "a.sam"),
        map_with(folder, tmp_path / "b.sam", coarse),
    )
    assert len(own & outside) >= 0.99 * len(own)
    assert sorted(path.name for path in folder.iterdir()) == ["reads.fa", "ref.fa", "ref.hom"]


@pytest.mark.parametrize("place", ["4\t*\t0\t0\t*", "0\tc0\t400\t0\t30M", "0\tc2\t99999\t0\t30M"])
def test_what_a_command_misses_or_misplaces_is_recovered(folder, tmp_path, place):
    script = f"""import sys
assert sys.argv[2].endswith("ref.fa") and sys.argv[3] == "$HOME; *"
for name in open(sys.argv[1]).read().split()[1::2]:
    print(name, "{place}", "*", 0, 0, "*", "*", sep="\\t")"""
    own = map_with(folder, tmp_path / "a.sam")
    assert len(own & map_with(folder, tmp_path / "b.sam", python_command(script))) >= 0.99 * len(
        own
    )


@pytest.mark.parametrize(
    ("coarse", "error", "message"),
    [
        ("bowtie", OptionError, "must be bwa, bowtie2 or a command with"),
        ("map '{kmers}", OptionError, "cannot be split"),
        ("no-such-mapper {kmers}", FionaError, "no program 'no-such-mapper'"),
        (python_command("import sys; sys.exit('no index')"), FionaError, "code 1; no index"),
        (python_command("print('hello')"), FionaError, "output of .*neither SAM nor BAM"),
        (
            python_command("print('x 0 c0 1 0 9M * 0 0 * *'.replace(' ', '\\t'))"),
            FionaError,
            "not given",
        ),
    ],
)
def test_a_bad_coarse_mapper_is_named(folder, tmp_path, coarse, error, message):
    with pytest.raises(error, match=message):
        map_with(folder, tmp_path / "hits.sam", coarse)
    assert not list(tmp_path.iterdir())


def test_the_table_of_another_reference_is_refused(folder, tmp_path):
    write_table(tmp_path, [*CONTIGS[:2], substituted(CONTIGS[2], 5)])
    with pytest.raises(InputError, match=r"ref\.hom: .* built from another reference"):
        map_reads_compressively(
            folder / "ref.fa", folder / "reads.fa", "-", table=tmp_path / "ref.hom"
        )


def test_the_command_gives_the_same_records_on_workers(folder, tmp_path):
    command = ["map", "ref.fa", "reads.fa", "--compressive", "ref.hom"]
    lines = run_cli(*command, "-nt", 2, cwd=folder).stdout.splitlines()
    assert any(line.startswith("@PG") and "--compressive ref.hom" in line for line in lines)
    assert {line for line in lines if line[0] != "@"} == map_with(folder, tmp_path / "hits.sam")
    assert "most reads are mapped directly" in run_cli(*command, "-i", 85, cwd=folder).stderr
    assert "also an input" in refusal(*command, "-o", "ref.hom", cwd=folder)
    assert "needs --compressive" in refusal(*command[:3], "--coarse", "bwa", expect=2, cwd=folder)

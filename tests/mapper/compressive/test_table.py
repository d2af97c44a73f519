import random
import struct
import zlib

import numpy as np
import pytest

from fiona_py.errors import InputError, OptionError
from fiona_py.mapper.compressive.homology import blocks, build, build_plan, kmer_index, seeds
from fiona_py.mapper.compressive.homology.block_sort import merge_range, plan_ranges, save_run
from fiona_py.mapper.compressive.homology.build import build_homology_table
from fiona_py.mapper.compressive.homology.table import Homolog, HomologyTable, reopen_table
from fiona_py.mapper.compressive.homology.table_file import FORMAT_VERSION
from tests.support import fasta_text, random_bases, refusal, reverse_complement, run_cli

EXAMPLE = "ACCGCAGCGGT"
# The paper's lists, 1-based: (source, target, reverse, mismatch).
PAPER_LINKS = [(1, 6, 0, 2), (2, 5, 0, 2), (3, 6, 1, 4), (4, 5, 1, 3), (5, 7, 1, 2), (6, 8, 1, 2)]


def make_table(folder, contigs, k, mismatches, **options):
    (folder / "ref.fa").write_text(fasta_text(contigs))
    options.setdefault("workers", 1)
    build_homology_table(
        folder / "ref.fa", folder / "ref.hom", k=k, mismatches=mismatches, **options
    )
    return folder / "ref.hom"


def brute_force(contigs, k, mismatches):
    """Every k-mer's homologs, from comparing all pairs."""
    loci = [(name, at) for name, bases in contigs for at in range(len(bases) - k + 1)]
    kmers = [dict(contigs)[name][at : at + k].upper() for name, at in loci]
    known = np.array([set(kmer) <= set("ACGT") for kmer in kmers])
    strands = [
        np.array([list(turn(kmer).encode()) for kmer in kmers])
        for turn in (str, reverse_complement)
    ]
    expected = {locus: [] for locus in loci}
    for index in np.flatnonzero(known):
        for reverse, strand in enumerate(strands):
            distances = (strand != strands[0][index]).sum(axis=1)
            expected[loci[index]] += [
                Homolog(*loci[other], bool(reverse), distances[other])
                for other in np.flatnonzero(known & (distances <= mismatches))
                if other != index or reverse
            ]
    return expected


def repetitive_contigs(seed, k):
    """Diverged copies on both strands, tandem repeats, palindromes, Ns and a very short contig."""
    rng = random.Random(seed)
    unit = random_bases(k + 40, seed)

    def piece():
        copy = "".join(rng.choice("ACGT") if rng.random() < 1.2 / k else base for base in unit)
        return rng.choice(
            [
                unit,
                copy,
                copy.lower(),
                reverse_complement(copy),
                unit[:k] + reverse_complement(copy[:k]),
                unit[: rng.randint(1, 6)] * 25,
                "AT" * (k // 2 + 3),
                rng.choice("NR") * rng.randint(1, 3),
            ]
        )

    return [(name, "".join(piece() for _ in range(6))) for name in "ab"] + [("c", "A"), ("d", unit)]


def listed(arrays, name):
    """Blocks as the paper writes them, 1-based: source, target, reverse, mismatch, length."""
    return [
        (
            source + 1,
            target + 1,
            blocks.is_reverse(shape),
            blocks.mismatch_mask(shape, 0).bit_length() if name == "links" else 0,
            blocks.block_length(shape),
        )
        for source, target, shape in getattr(arrays, name).tolist()
    ]


def test_the_papers_example_lists_name_two_links_twice_and_lack_one():
    expected = brute_force([("example", EXAMPLE)], 4, 1)
    exact = {(at + 1, h.position + 1, h.reverse) for (_, at), found in expected.items()
             for h in found if not h.mismatches and h.position > at}  # fmt: skip
    assert exact == {(1, 8, True), (2, 7, True)}
    for source, target, reverse, mismatch in PAPER_LINKS:
        other = EXAMPLE[target - 1 : target + 3]
        other = reverse_complement(other) if reverse else other
        assert [at + 1 for at in range(4) if EXAMPLE[source - 1 + at] != other[at]] == [mismatch]
    # 7 and 8 represent no class: the links to them are those from 2 and 1 over again.
    between_representatives = {
        (at + 1, h.position + 1, h.reverse)
        for (_, at), found in expected.items()
        for h in found
        if h.mismatches and at <= h.position < 6
    }
    assert between_representatives == {link[:3] for link in PAPER_LINKS[:4]} | {(2, 4, 1)}


def test_the_example_genome_gives_the_papers_blocks(tmp_path):
    arrays = reopen_table(make_table(tmp_path, [("example", EXAMPLE)], 4, 1))
    assert listed(arrays, "copies") == [(1, 8, 1, 0, 2)]
    assert listed(arrays, "members") == [(7, 2, 1, 0, 2)]
    rising = [link for link in listed(arrays, "links") if link[0] < link[1]]
    # The paper's last block, of 2, goes on into its own mirror image: 5 to 4 and 6 to 3.
    assert rising == [(1, 6, 0, 2, 1), (2, 4, 1, 2, 1), (2, 5, 0, 2, 1), (3, 6, 1, 4, 4)]


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("k", "mismatches"), [(4, 1), (7, 2), (12, 0), (12, 3), (21, 1), (33, 4), (50, 2), (64, 2)]
)
@pytest.mark.parametrize("seed", range(2))
def test_homologs_are_those_of_brute_force(tmp_path, k, mismatches, seed):
    contigs = repetitive_contigs(seed + k, k)
    if k < 10:
        contigs = [(name, bases[:90]) for name, bases in contigs]
    table = HomologyTable(make_table(tmp_path, contigs, k, mismatches))
    expected = brute_force(contigs, k, mismatches)
    assert any(expected.values())
    for locus, homologs in expected.items():
        assert sorted(table.homologs(*locus)) == sorted(homologs), locus


@pytest.mark.kernel
@pytest.mark.parametrize("workers", [1, 2])
def test_the_file_does_not_depend_on_passes_or_workers(tmp_path, monkeypatch, workers):
    contigs = [
        (f"{seed}{name}", bases)
        for seed in range(4)
        for name, bases in repetitive_contigs(seed, 30)
    ]
    whole = make_table(tmp_path, contigs, 30, 2).read_bytes()

    def tiny_passes(budget, workers, positions, letters):
        return build_plan.BuildPlan(workers, budget, build_plan._group_bins(letters, 900), 3, 4, 50)

    monkeypatch.setattr(build, "plan_build", tiny_passes)
    monkeypatch.setattr(kmer_index, "_PIECE", 7)
    assert make_table(tmp_path, contigs, 30, 2, workers=workers).read_bytes() == whole


@pytest.mark.parametrize(("k", "mismatches"), [(4, 1), (33, 4), (50, 2), (64, 3)])
def test_seeds_divide_the_kmer_and_are_closed_under_reversal(k, mismatches):
    masks = [f"{mask:0{k}b}" for mask in seeds.spaced_seeds(k, mismatches).view(np.uint64).tolist()]
    assert all(mask == mask[::-1] and "1" in mask for mask in masks)
    assert all(column.count("1") == 1 for column in zip(*masks, strict=True))


def test_kmers_spread_evenly_over_the_index(tmp_path):
    slots = reopen_table(make_table(tmp_path, [("a", random_bases(20_000))], 40, 0)).slots
    assert np.diff(np.flatnonzero(slots == kmer_index.EMPTY), prepend=0).max() < 200


def test_the_format_has_not_changed_within_its_version(tmp_path):
    """Tables outlive releases: a change of planes, hashes or blocks needs a new version."""
    data = make_table(tmp_path, [("example", EXAMPLE), ("other", "NACCGTTAGC")], 4, 1).read_bytes()
    assert (FORMAT_VERSION, zlib.crc32(data)) == (1, 2449660705)


def test_blocks_sort_up_to_the_last_position(tmp_path):
    positions, rng = 2**32 - 2, np.random.default_rng(0)
    rows = rng.integers(0, positions, (3000, 3), dtype=np.uint32)
    rows[:1000, 0] = positions - 1
    runs = [save_run(rows[part::3], positions, tmp_path / f"{part}") for part in range(3)]
    for blocks_at_once in (100, 10_000):
        merged = np.concatenate(list(map(merge_range, plan_ranges(runs, blocks_at_once))))
        assert merged.tolist() == sorted(rows.tolist())


def test_a_smaller_budget_takes_more_passes_and_fewer_workers():
    positions, letters = 3_000_000_000, np.full(1 << 14, 640_000)
    roomy, tight = (build_plan.plan_build(gb << 30, 64, positions, letters) for gb in (200, 8))
    assert tight.memory <= 8 << 30
    assert tight.workers < roomy.workers == 64
    assert len(tight.exact_passes) > len(roomy.exact_passes)
    assert [number for bins, _ in tight.exact_passes for number in bins] == list(range(1 << 14))


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not a homology table"),
        (lambda data: b">ref\nACGT\n", "not a homology table"),
        (lambda data: data[:10], "cut off"),
        (lambda data: data[: len(data) // 2], "cut off"),
        (lambda data: data[:-1], "cut off"),
        (lambda data: data[:8] + struct.pack("<I", 2) + data[12:], "format version 2"),
        (lambda data: flip(data, 70), "damaged: the checksum of its planes"),
        (lambda data: flip(data, -30), "damaged: the checksum of its description"),
        (lambda data: flip(data, -14), "damaged"),
        (lambda data: data[:100] + data[2000:], "damaged"),
    ],
)
def test_each_kind_of_bad_file_has_its_own_error(tmp_path, damage, message):
    path = make_table(tmp_path, repetitive_contigs(0, 20), 20, 1)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"ref.hom: .*{message}"):
        HomologyTable(path)


@pytest.mark.parametrize("locus", [("other", 0), ("example", -1), ("example", 8)])
def test_a_locus_outside_the_reference_is_refused(tmp_path, locus):
    with pytest.raises(OptionError):
        HomologyTable(make_table(tmp_path, [("example", EXAMPLE)], 4, 1)).homologs(*locus)


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["-k", 65], 2, "-k must be from 6 to 64"),
        (["-s", 5], 2, "-s must be from 0 to 4"),
        (["-k", 12], 1, "no 12 bases in a row"),
        (["-o", "ref.hom.gz"], 2, "cannot be compressed"),
    ],
)
def test_the_command_refuses_and_leaves_nothing(tmp_path, flags, code, message):
    (tmp_path / "ref.fa").write_text(f">example\n{EXAMPLE}\n")
    command = ["homology", "ref.fa", "-o", "ref.hom", "--tmp-dir", ".", *flags]
    assert message in refusal(*command, expect=code, cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["ref.fa"]


def test_a_budget_too_small_is_refused_with_one_that_works(tmp_path):
    (tmp_path / "ref.fa").write_text(f">example\n{EXAMPLE}\n")
    command = ["homology", "ref.fa", "-o", "ref.hom", "-k", 4, "-s", 1, "--memory"]
    enough = refusal(*command, "10M", cwd=tmp_path).split("--memory ")[1].split()[0]
    assert "plan: " in run_cli(*command, enough, cwd=tmp_path).stderr
    assert HomologyTable(tmp_path / "ref.hom").homologs("example", 0)[-1] == ("example", 7, True, 0)

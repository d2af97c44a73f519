from evaluation.debian_sets import Read, assemble, by_alleles, by_mates, by_reference, write_set
from evaluation.read_sets import ReadSet
from tests.support import random_bases, require_tool, reverse_complement

GENOME = random_bases(3000)


def well_read(bases):
    return Read(bases, "I" * len(bases))


def substituted(bases, at):
    return bases[:at] + "ACGT"["ACGT".index(bases[at]) - 1] + bases[at + 1 :]


def tiles(genome, step=5):
    return [well_read(genome[start : start + 100]) for start in range(0, len(genome) - 99, step)]


def test_the_reference_is_polished_and_doubtful_reads_are_unscored():
    require_tool("minimap2")
    misread = reverse_complement(substituted(GENOME[450:550], 30))
    chimera = GENOME[800:870] + random_bases(30, seed=1)
    other_allele = substituted(GENOME[2000:2100], 50)
    deleted = GENOME[2500:2550] + GENOME[2553:2603]
    reads = [*map(well_read, [misread, chimera, *[other_allele, deleted] * 4]), *tiles(GENOME)]
    labelled = by_reference(reads, [substituted(GENOME, 500)], long=False)
    assert labelled.contigs == [GENOME]
    assert labelled.truths[:4] == ["=" + reverse_complement(GENOME[450:550]), "-", "-", "-"]


def test_a_long_read_is_scored_without_its_adapter_unless_it_skips_an_exon():
    require_tool("minimap2")
    reads = [well_read("N" * 60 + GENOME[:2000]), well_read(GENOME[:1000] + GENOME[1100:])]
    assert by_reference(reads, [GENOME], long=True).truths == ["=" + GENOME[:2000], "-"]


def test_the_assembly_passes_over_a_recurring_error():
    reads = tiles(GENOME) + [well_read(substituted(GENOME[1000:1100], 50))] * 3
    assert assemble(reads) in ([GENOME[10:-10]], [reverse_complement(GENOME[10:-10])])


def test_an_amplicon_gets_the_nearest_recurring_allele():
    first = GENOME[:1000]
    second, scarce = substituted(first, 100), substituted(first, 200)
    reads = [substituted(second, 700), GENOME[1000:2000], scarce, scarce, *[first, second] * 3]
    truths = by_alleles([*map(well_read, reads)]).truths
    assert truths[:5] == ["=" + second, "-", "-", "-", "=" + first]


def test_a_mate_vouches_only_for_what_it_read_rightly():
    def truth(read, mate):
        pairs = [(read, mate), *[(GENOME[:100], GENOME[40:140])] * 4]
        pairs = [(well_read(one), well_read(reverse_complement(two))) for one, two in pairs]
        labelled = by_mates(pairs, [GENOME])
        assert labelled.reads[:2] == [pairs[0][0], pairs[1][1]]
        return labelled.truths[0]

    variant = substituted(GENOME, 50)
    assert truth(variant[:100], GENOME[40:140]) == "=" + GENOME[40:100]
    assert truth(GENOME[:100], variant[40:140]) == "=" + GENOME[51:100]
    assert truth(variant[:100], variant[40:140]) == "=" + variant[40:100]
    assert truth(GENOME[20:90] + "N" * 30, "N" * 30 + GENOME[20:90]) == "=" + GENOME[20:90]
    assert truth(GENOME[:100], GENOME[200:300]) == "-"


def test_a_written_set_is_one_that_the_benchmarks_read(tmp_path):
    read_set = ReadSet(tmp_path / "set")
    write_set(by_alleles([well_read("ACGT")] * 4), read_set)
    assert read_set.exists()
    assert (read_set.bases, read_set.genome) == (16, "ACGT")
    assert read_set.truth.read_text() == "=ACGT\n" * 4

import pytest

from evaluation.corrector.peers.alleles import count_minor_alleles
from evaluation.corrector.peers.errors import count_errors
from evaluation.read_sets import ReadSet
from tests.support import fastq_text, random_bases, reverse_complement

LEFT, RIGHT = random_bases(200, 1), random_bases(200, 2)


def write_reads(path, reads):
    path.write_text(fastq_text((f"r{n}", read, "I" * len(read)) for n, read in enumerate(reads)))
    return path


@pytest.mark.parametrize("minor", ["CATTAG", "CATTTTAG", "CATGTAG"])
@pytest.mark.parametrize("minor_is_reference", [False, True])
def test_overwritten_minor_alleles_are_added_errors(tmp_path, minor, minor_is_reference):
    common, rare = LEFT + "CATTTAG" + RIGHT, LEFT + minor + RIGHT
    (tmp_path / "ref.fa").write_text(f">ref\n{rare if minor_is_reference else common}\n")

    def stretches(donors, margin=0):
        for number, donor in enumerate(donors):
            cycle_range = donor[130 + 5 * number - margin : 230 + 5 * number + margin]
            yield reverse_complement(cycle_range) if number % 2 else cycle_range

    donors = [rare] * 3 + [common] * 5
    write_reads(tmp_path / "reads.fq", stretches(donors))
    (tmp_path / "truth.txt").write_text("\n".join(stretches(donors, 20)) + "\n")
    corrected = write_reads(tmp_path / "out.fq", stretches([common, rare, *[common] * 6]))
    read_set = ReadSet(tmp_path)
    assert count_minor_alleles(read_set, corrected) == {"minor_alleles": 3, "minor_alleles_kept": 1}
    assert count_errors(read_set, corrected) == {"before": 0, "after": 2, "added": 2}

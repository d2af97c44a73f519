import pytest

from fiona_py.errors import InputError
from fiona_py.seqio.annotations import RepeatCopy, read_bed


def test_bed_may_be_parted_by_spaces_and_its_names_may_hold_them(tmp_path):
    (tmp_path / "r.bed").write_text("c  1 5 Alu 0 -\nc\t7\t9\tAlu Y\t0\t+\n")
    expected = [RepeatCopy("c", 1, 5, "Alu", True), RepeatCopy("c", 7, 9, "Alu Y", False)]
    assert read_bed(tmp_path / "r.bed") == expected


def test_a_strand_is_read_past_blanks_and_never_guessed(tmp_path):
    (tmp_path / "r.bed").write_text("c\t1 \t5\tAlu\t0\t- \r\n")
    assert read_bed(tmp_path / "r.bed") == [RepeatCopy("c", 1, 5, "Alu", True)]
    (tmp_path / "r.bed").write_text("c\t1\t5\tAlu\t0\tC\n")
    with pytest.raises(InputError, match="line 1: column 6 is not a strand"):
        read_bed(tmp_path / "r.bed")

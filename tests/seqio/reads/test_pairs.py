import pytest
from hypothesis import given
from hypothesis import strategies as st

from fiona_py.errors import InputError
from fiona_py.seqio.reads.pairs import open_pairs, split_mates
from tests.seqio.reading import fastq_bytes, records_of

pytestmark = pytest.mark.kernel


def named(*headers):
    return [(header.encode(), b"AC", b"I5") for header in headers]


def read_pairs(folder, *files, batch_bases=5):
    paths = [folder / f"mates{number}" for number in range(1, len(files) + 1)]
    for path, records in zip(paths, files, strict=True):
        path.write_bytes(fastq_bytes(records))
    with open_pairs(*paths, batch_bases=batch_bases) as pairs:
        return list(pairs)


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20))), st.integers(1, 80))
def test_two_files_and_one_interleaved_give_the_same_whole_pairs(tmp_path, lengths, batch_bases):
    woven = [
        (b"r%d/%d" % (number, mate + 1), b"AC"[mate : mate + 1] * length, b"%d" % mate * length)
        for number, pair in enumerate(lengths)
        for mate, length in enumerate(pair)
    ]
    for files in ([woven], [woven[::2], woven[1::2]]):
        batches = read_pairs(tmp_path, *files, batch_bases=batch_bases)
        assert records_of(batches) == woven and not any(len(batch) % 2 for batch in batches)
        assert records_of(split_mates(batch)[1] for batch in batches) == woven[1::2]


@pytest.mark.parametrize(
    "names",
    [
        ("a", "a"),
        ("", ""),
        ("a 1:N:0", "a 2:N:0"),
        ("a/1\tx", "a/2"),
        ("a/2", "a/1"),
        ("SRR1.7.1 7", "SRR1.7.2 7"),
        ("a_R1", "a_R2"),
        ("a.f", "a.r"),
        ("x/1:umi_AC", "x/2:umi_AC"),
        ("x_forward/1", "x_reverse/2"),
        ("x:7:1:N:0:AC", "x:7:2:N:0:AC"),
    ],
)
def test_usual_mate_names_match(tmp_path, names):
    assert records_of(read_pairs(tmp_path, named(*names))) == named(*names)


@pytest.mark.parametrize(
    "names",
    [
        ("a", "b"),
        ("a1", "a2"),
        ("a", "ab"),
        ("a/1", "b/2"),
        ("a.11", "a.21"),
        ("a", ""),
        ("x/1:AC", "x/2:AG"),
        ("x:1:7", "x:4:7"),
        ("x_fo", "x_re"),
    ],
)
def test_mates_out_of_step_are_refused(tmp_path, names):
    with pytest.raises(
        InputError, match=r"mates2: record 3.*out of step.*mates1.*without this check"
    ):
        read_pairs(tmp_path, named("x", "y", names[0]), named("x", "y", names[1]))
    with pytest.raises(InputError, match=r"mates1: record 4.*out of step"):
        read_pairs(tmp_path, named("x", "x", *names))


@pytest.mark.parametrize("batch_bases", [1, 100])
def test_unequal_numbers_are_refused(tmp_path, batch_bases):
    for files, message in [
        ((named("x", "y"), named("x")), r"mates1: record 2 \(y\).*mates2 ends after 1"),
        ((named("x"), named("x", "y")), r"mates2: record 2 \(y\).*mates1 ends after 1"),
        (([], named("x")), r"mates2: record 1 \(x\).*mates1 ends after 0"),
        ((named("x", "x", "y"),), r"mates1: record 3 \(y\).*no mate"),
    ]:
        with pytest.raises(InputError, match=message):
            read_pairs(tmp_path, *files, batch_bases=batch_bases)


def test_one_file_cannot_be_both_mates(tmp_path):
    (tmp_path / "reads").touch()
    with pytest.raises(InputError, match="twice"), open_pairs(*[tmp_path / "reads"] * 2):
        pass


def test_qualities_are_not_dropped_for_a_mate_without_them(tmp_path):
    (tmp_path / "one").write_bytes(fastq_bytes(named("x")))
    (tmp_path / "two").write_text(">x\nAC\n")
    with (
        pytest.raises(InputError, match="only one"),
        open_pairs(tmp_path / "one", tmp_path / "two") as pairs,
    ):
        list(pairs)

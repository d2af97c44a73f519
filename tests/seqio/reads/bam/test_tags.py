"""Tags after edits, as htslib understands them, in BAM records and in FASTQ headers."""

import random
from dataclasses import replace
from itertools import groupby

import numpy as np
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fiona_py.seqio.reads.bam.decoding import BamOptions
from fiona_py.seqio.reads.bam.encoding import format_sam, with_tags_as_comments
from fiona_py.seqio.reads.bam.tags.following import follow_edits
from fiona_py.seqio.reads.bam.tags.headers import fields_of_headers, headers_of_fields, with_notes
from fiona_py.seqio.reads.batch import Column, make_batch
from fiona_py.seqio.reads.reader import open_reads
from tests.support import random_bases, reverse_complement

pytestmark = pytest.mark.kernel
HEADER = pysam.AlignmentHeader.from_text("@HD\tVN:1.6\n")
# A record's flag, or None for tags in a FASTQ header.
HOLDERS = [4, 20, None]


def sam_line(bases, qualities, tags, flag):
    if flag & 16:
        bases, qualities = reverse_complement(bases), qualities[::-1]
    return "\t".join(["r", str(flag), "*", "0", "0", "*", "*", "0", "0", bases, qualities, *tags])


def read_sam(folder, text):
    (folder / "in.sam").write_text(text + "\n")
    with open_reads(folder / "in.sam", bam_options=BamOptions(keeps_fields=True)) as reader:
        (reads,) = reader
    return reads, reader.bam.header


def followed(folder, bases, tags, edited, flag=4, qualities=None):
    """The record before and after, and the dropped tags. `edited` lists (origin, base)."""
    line = sam_line(bases, "I" * len(bases), tags, flag or 4)
    letters, origins = "".join(base for _, base in edited), np.array([at for at, _ in edited])
    new = make_batch([b"r"], [letters.encode()], [(qualities or "I" * len(letters)).encode()])
    if flag is None:
        old = make_batch(["\t".join(["r", *tags]).encode()], [bases.encode()])
        new, dropped = follow_edits(old, new, origins)
        _, *tags = new.header(0).decode().split("\t")
        text = sam_line(letters, new.qualities.tobytes().decode(), tags, 4)
    else:
        old, header = read_sam(folder, line)
        new, dropped = follow_edits(old, new, origins)
        text = format_sam(new, header).decode().rstrip("\n")
    return *(pysam.AlignedSegment.fromstring(each, HEADER) for each in (line, text)), dropped


def random_edits(bases, generator):
    edited = []
    for origin, base in enumerate(bases):
        other = generator.choice("ACGT")
        choices = [[(origin, base)], [], [(origin, other)], [(-1, other), (origin, base)]]
        edited += generator.choices(choices, [30, 1, 1, 1])[0]
    return edited


def drawn_edits(old, new):
    """From an alignment, in which - is a gap."""
    origins = np.cumsum([base != "-" for base in old]) - 1
    pairs = zip(origins.tolist(), old, new, strict=True)
    return [(at if was != "-" else -1, now) for at, was, now in pairs if now != "-"]


def tag_texts(record):
    return record.to_string().split("\t")[11:]


def array_tag(head, values):
    return head + "".join(f",{value}" for value in values)


def calls(record):
    """All that the tags state: a base that a list without ? skips has the probability 0."""
    bases, stated = record.get_forward_sequence(), {}
    for head in (text.split(",")[0] for text in record.get_tag("MM").split(";")[:-1]):
        codes = head[2:].rstrip(".")
        for code in [] if "?" in head else [int(codes)] if codes.isdigit() else codes:
            stated |= {(code, at): 0 for at, base in enumerate(bases) if head[0] in (base, "N")}
    for (_, _, code), found in record.modified_bases_forward.items():
        stated |= {(code, at): probability for at, probability in found}
    return stated


@pytest.mark.skipif(
    pysam.__version__.startswith("0.22"), reason="this pysam reads a call into an empty ChEBI list"
)
@given(seed=st.integers(), flag=st.sampled_from(HOLDERS))
def test_modifications_stay_on_their_bases_and_new_bases_have_none(tmp_path, seed, flag):
    generator, bases, lists, values = random.Random(seed), random_bases(60, seed), "", 0
    for head, codes in [("C+mh?", 2), ("A+ax.", 2), ("G-o", 1), ("T+17802", 1), ("N+n", 1)]:
        count = len(bases) if head[0] == "N" else bases.count(head[0])
        called = sorted(generator.sample(range(count), generator.randint(0, count)))
        lists += array_tag(head, np.diff([-1, *called]) - 1) + ";"
        values += codes * len(called)
    scores = array_tag("ML:B:C", (generator.randrange(256) for _ in range(values)))
    edited = random_edits(bases, generator)
    tags = [scores, "RG:Z:a", f"MM:Z:{lists}", "MN:i:60"]
    old, new, dropped = followed(tmp_path, bases, tags, edited, flag)
    places = {o: i for i, (o, base) in enumerate(edited) if o >= 0 and bases[o] == base}
    assert calls(new) == {(c, places[at]): p for (c, at), p in calls(old).items() if at in places}
    assert new.get_forward_sequence() == "".join(base for _, base in edited)
    assert (new.get_tag("MN"), new.get_tag("RG"), dropped) == (len(edited), "a", {})


@pytest.mark.parametrize(
    ("old", "new", "before", "after"),
    [
        ("CACGC", "CTCGC", ["MM:Z:C+m.,1;", "ML:B:C,9"], ["MM:Z:C+m.,1;", "ML:B:C,9"]),
        ("CACGC", "CCCGC", ["MM:Z:C+m.,1;", "ML:B:C,9"], ["MM:Z:C+m?,0,1,0;", "ML:B:C,0,9,0"]),
        ("CACGC", "CCCGC", ["MM:Z:C+m,1;"], ["MM:Z:C+m?,2;"]),  # a listed base would be modified
        ("uaugu", "-augu", ["MM:Z:T+b?,2;"], ["MM:Z:T+b?,1;"]),
    ],
)
def test_a_list_becomes_explicit_only_for_a_new_base_of_its_own(tmp_path, old, new, before, after):
    assert tag_texts(followed(tmp_path, old, before, drawn_edits(old, new), None)[1]) == after


@pytest.mark.parametrize("flag", [4, None])
@pytest.mark.parametrize(
    "tags",
    [
        ["MM:Z:C+m,9;"],
        ["MM:Z:C+m,x;"],
        ["MM:Z:;C;"],
        ["MM:Z:C+m,0;", "ML:B:C,1,2"],
        ["MM:Z:C+m,0,0;", "ML:B:C,1"],
        ["MM:Z:C+m,0;", "ML:B:C,1", "MN:i:9"],
    ],
)
def test_modifications_that_did_not_fit_their_read_are_dropped(tmp_path, tags, flag):
    _, new, dropped = followed(tmp_path, "ACCT", tags, list(enumerate("ACCA")), flag)
    assert not new.get_tags() and dropped == {tag[:2]: 1 for tag in tags}


@given(seed=st.integers(), flag=st.sampled_from(HOLDERS))
def test_pacbios_tags_stay_valid(tmp_path, seed, flag):
    generator, bases = random.Random(seed), random_bases(60, seed)
    coverage = sorted(generator.choices(range(9), k=60))
    runs = [number for value, run in groupby(coverage) for number in (len(list(run)), value)]
    unchanged = ["fp:B:C", "ac:B:i,9,0,8,0", "fn:i:4", "qs:i:195"]
    tags = [*unchanged, "qe:i:255", array_tag("sa:B:I", runs)]
    tags += [array_tag("ip:B:S", range(301, 361)), array_tag("ri:B:C", range(60, 0, -1))]
    tags += [array_tag("sm:B:C", range(1, 61))]
    edited = random_edits(bases, generator)
    _, new, dropped = followed(tmp_path, bases, tags, edited, flag)
    origins = np.array([origin for origin, _ in edited])
    assert tag_texts(new)[:4] == unchanged and not dropped
    assert new.get_tag("qe") == 195 + len(edited)
    assert list(new.get_tag("sm")) == (1 + origins).tolist()
    sources = np.array(new.get_tag("ip")) - 301
    assert list(new.get_tag("ri"))[::-1] == (1 + sources).tolist()
    for base, (origin, source) in enumerate(zip(origins, sources, strict=True)):
        neighbours = max([0, *origins[:base]]), origins[min(base + 1, len(origins) - 1)]
        assert source == origin if origin >= 0 else source in neighbours
    lengths, values = np.reshape(new.get_tag("sa"), (-1, 2)).T
    assert lengths.all() and lengths.sum() == len(edited)
    assert np.repeat(values, lengths)[origins >= 0].tolist() == [
        coverage[origin] for origin in origins[origins >= 0]
    ]


@pytest.mark.parametrize("flag", HOLDERS)
def test_values_run_like_seq_and_new_bases_get_fillers(tmp_path, flag):
    def stored(**values):
        return [f"{name}:Z:{text[:: -1 if flag == 20 else 1]}" for name, text in values.items()]

    edited = drawn_edits("-AC-GTA-C", "TACGG-CTC")
    before = stored(OQ="abcdef", E2="CATGCA", aq="abcdef")
    _, new, dropped = followed(tmp_path, "ACGTAC", before, edited, flag)
    assert tag_texts(new) == stored(OQ="aabcceef", E2="NCANTNNA", aq="!ab!ce!f") and not dropped


@given(seed=st.integers(), flag=st.sampled_from(HOLDERS))
def test_ultimas_homopolymers_stay_symmetric_and_keep_their_errors_if_intact(tmp_path, seed, flag):
    def homopolymers(letters):
        ends = np.cumsum([len(list(run)) for _, run in groupby(letters)]).tolist()
        return [slice(*bounds) for bounds in zip([0, *ends], ends, strict=False)]

    generator, bases, errors, scores = random.Random(seed), random_bases(60, seed), [], ""
    for run in homopolymers(bases):
        inwards = [min(i, run.stop - run.start - 1 - i) for i in range(run.stop - run.start)]
        errors += [(-1, 1)[step % 2] for step in inwards]
        scores += "".join(chr(50 + step) for step in inwards)
    edited = random_edits(bases, generator)
    qualities = "".join(scores[at] if at >= 0 and bases[at] == b else "I" for at, b in edited)
    tags = [array_tag("tp:B:c", errors[:: -1 if flag == 20 else 1]), "t0:Z:" + "5" * 60]
    _, new, _ = followed(tmp_path, bases, tags, edited, flag, qualities)
    assert new.get_tag("t0") == "5" * len(edited)
    new_errors = list(new.get_tag("tp"))[:: -1 if flag == 20 else 1]
    as_read = {tuple(list(enumerate(bases))[run]): errors[run] for run in homopolymers(bases)}
    for run in homopolymers(new.get_forward_sequence()):
        assert new_errors[run] == as_read.get(tuple(edited[run]), [0] * len(edited[run]))
        phreds = list(new.get_forward_qualities())[run]
        assert phreds == phreds[::-1]
        if tuple(edited[run]) in as_read:
            assert phreds == [ord(letter) - 33 for letter in qualities[run]]


@pytest.mark.parametrize("flag", [4, None])
def test_what_cannot_follow_outlasts_substitutions_but_not_indels(tmp_path, flag):
    bases, others = "ACGT" * 6, ["ZM:B:s,1,2", "st:Z:2024", "qs:i:12", "ns:i:4000", "qe:i:7"]
    tags = ["xy:B:S" + ",7" * 24, "mv:B:c,5,1", "as:B:I,3", "aq:B:C,9", *others]
    _, new, dropped = followed(tmp_path, bases, tags, list(enumerate("C" + bases[1:])), flag)
    assert tag_texts(new) == tags and not dropped
    _, new, dropped = followed(tmp_path, bases, tags, list(enumerate(bases))[1:], flag)
    assert tag_texts(new) == others and dropped == {"xy": 1, "mv": 1, "as": 1, "aq": 1}


def test_comments_of_an_aligned_read_are_turned_with_it(tmp_path):
    line = "r\t83\tc\t5\t60\t1S3M\t=\t1\t-7\tAACG\tABCD\tOQ:Z:abcd\tE2:Z:CCAT\tip:B:C,1,2,3,4"
    old, _ = read_sam(tmp_path, f"@SQ\tSN:c\tLN:99\n{line}")
    shorter = replace(old, starts=np.array([0, 3]), bases=old.bases[:3], qualities=None)
    new, _ = follow_edits(old, shorter, np.arange(3))
    assert with_tags_as_comments(new).header(0) == b"r/1\tOQ:Z:dcb\tE2:Z:ATG\tip:B:C,1,2,3"


def column(rows):
    batch = make_batch(rows, rows)
    return Column(batch.headers, batch.header_starts)


def rows_of(texts):
    return [texts.part(row, row + 1).data.tobytes() for row in range(len(texts.starts) - 1)]


PIECES = [b"\t", b" ", b"\tXa:Z:", b" b1:i:", b"\tML:B:c", b"\tML:B:I", b"\tdu:f:", b",", b"-"]
PIECES += [b"0", b"7", b"128", b"4294967295", b",-128", b"\0", b"x"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=12).map(b"".join), max_size=9))
def test_any_header_comes_back_as_it_was(headers):
    assert rows_of(headers_of_fields(fields_of_headers(column(headers)))) == headers


def test_tags_after_blanks_follow_too_and_other_words_stay():
    old = make_batch([b"r ch=5 NM:i:1 du:f:1.50 MN:i:4  end"], [b"ACGT"])
    new, _ = follow_edits(old, make_batch([b""], [b"ACG"]), np.arange(3))
    assert new.header(0) == b"r ch=5 du:f:1.50 MN:i:3  end"


def test_a_note_among_tags_is_a_tag():
    headers = [b"a b", b"a\tb", b"a\tfx:Z:old\tML:B:C,1", b"a\tfx:Z:old"]
    noted = with_notes(column(headers), column([b" fix1:3-"] * 3 + [b""]))
    expected = [b"a b fix1:3-", b"a\tb fix1:3-", b"a\tML:B:C,1\tfx:Z:fix1:3-", b"a\tfx:Z:old"]
    assert rows_of(noted) == expected

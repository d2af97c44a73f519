"""Tags after edits, as htslib understands them."""

import random
from array import array
from dataclasses import replace

import numpy as np
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fiona_py.seqio.reads.bam.encoding import format_sam
from fiona_py.seqio.reads.bam.tags import follow_edits
from fiona_py.seqio.reads.batch import make_batch
from fiona_py.seqio.reads.reader import open_reads
from tests.support import random_bases, reverse_complement

pytestmark = pytest.mark.kernel
HEADER = pysam.AlignmentHeader.from_text("@HD\tVN:1.6\n")


def followed(folder, bases, tags, edited, flag=4):
    """The record before and after, and the dropped tags. `edited` lists (origin, base)."""
    stored = reverse_complement(bases) if flag & 16 else bases
    line = "\t".join(["r", str(flag), "*", "0", "0", "*", "*", "0", "0", stored, "*", *tags])
    (folder / "in.sam").write_text(line + "\n")
    with open_reads(folder / "in.sam", keeps_bam_fields=True) as reader:
        (old,) = reader
    new = make_batch([b"r"], ["".join(base for _, base in edited).encode()])
    fields, dropped = follow_edits(old, new, np.array([origin for origin, _ in edited]))
    text = format_sam(replace(new, bam_fields=fields), reader.bam.header).decode().rstrip("\n")
    return *(pysam.AlignedSegment.fromstring(each, HEADER) for each in (line, text)), dropped


def calls(record):
    return {
        (base, code, position, probability)
        for (base, _, code), found in record.modified_bases_forward.items()
        for position, probability in found
    }


@pytest.mark.skipif(
    pysam.__version__.startswith("0.22"), reason="this pysam reads a call into an empty ChEBI list"
)
@given(seed=st.integers(), flag=st.sampled_from([4, 20]))
def test_modifications_stay_on_their_bases(tmp_path, seed, flag):
    generator, bases, lists, values = random.Random(seed), random_bases(60, seed), "", 0
    for head, codes in [("C+mh?", 2), ("A+a.", 1), ("G-m", 1), ("T+17802", 1), ("N+n", 1)]:
        count = len(bases) if head[0] == "N" else bases.count(head[0])
        called = sorted(generator.sample(range(count), generator.randint(0, count)))
        lists += head + "".join(f",{skip}" for skip in np.diff([-1, *called]) - 1) + ";"
        values += codes * len(called)
    scores = "".join(f",{generator.randrange(256)}" for _ in range(values))
    edited = []
    for origin, base in enumerate(bases):
        other = generator.choice("ACGT")
        choices = [[(origin, base)], [], [(origin, other)], [(-1, other), (origin, base)]]
        edited += generator.choices(choices, [12, 1, 1, 1])[0]
    tags = [f"ML:B:C{scores}", "RG:Z:a", f"MM:Z:{lists}", "MN:i:60"]
    old, new, dropped = followed(tmp_path, bases, tags, edited, flag)
    places = {o: i for i, (o, base) in enumerate(edited) if o >= 0 and bases[o] == base}
    assert calls(new) == {(b, c, places[at], p) for b, c, at, p in calls(old) if at in places}
    assert new.get_forward_sequence() == "".join(base for _, base in edited)
    assert (new.get_tag("MN"), new.get_tag("RG"), dropped) == (len(edited), "a", {})


@pytest.mark.parametrize(
    "tags",
    [
        ["MM:Z:C+m,9;"],
        ["MM:Z:C+m,x;"],
        ["MM:Z:C+m,0;", "ML:B:C,1,2"],
        ["MM:Z:C+m,0,0;", "ML:B:C,1"],
        ["MM:Z:C+m,0;", "ML:B:C,1", "MN:i:9"],
    ],
)
def test_modifications_that_did_not_fit_their_read_are_dropped(tmp_path, tags):
    _, new, dropped = followed(tmp_path, "ACCT", tags, list(enumerate("ACCA")))
    assert not new.get_tags() and dropped == {tag[:2]: 1 for tag in tags}


def test_values_per_base_outlast_substitutions_but_not_indels(tmp_path):
    bases = "ACGT" * 6
    tags = [f"OQ:Z:{'I' * 24}", "xy:B:S" + ",7" * 24, "mv:B:c,5,1", "ZM:B:s,1,2", "st:Z:2024"]
    old, new, dropped = followed(tmp_path, bases, tags, list(enumerate("C" + bases[1:])))
    assert new.get_tags() == old.get_tags() and not dropped
    _, new, dropped = followed(tmp_path, bases, tags, [*list(enumerate(bases))[1:], (-1, "A")])
    assert new.get_tags() == [("ZM", array("h", [1, 2])), ("st", "2024")]
    assert dropped == {"OQ": 1, "xy": 1, "mv": 1}

"""Mates that lie apart come together, in an order that depends on the records alone."""

import gzip
import random

import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fiona_py.errors import FionaError, InputError
from fiona_py.seqio.reads.bam import decoding
from fiona_py.seqio.reads.bam.decoding import BamOptions
from tests.seqio.reading import read_bytes

pytestmark = pytest.mark.kernel
SORTED = "@HD\tVN:1.6\tSO:coordinate\n"
FLAGS = {0: 4, 1: 77, 2: 141, "secondary": 77 + 256}


def bam(folder, header, reads):
    """Not compressed. Reads are (name, group, mate), and each has as many bases as its number."""
    lines = [
        f"{name}\t{FLAGS[mate]}\t*\t0\t0\t*\t*\t0\t0\t{'A' * number}\t*\tRG:Z:{group}\n"
        for number, (name, group, mate) in enumerate(reads, 1)
    ]
    (folder / "in.sam").write_text(header + "".join(lines))
    return gzip.decompress(pysam.view("-u", "--no-PG", str(folder / "in.sam")))


def order_of(folder, data, **options):
    return [
        len(bases) for _, bases, _ in read_bytes(folder, data, bam_options=BamOptions(**options))
    ]


def plain_order(reads):
    order, waiting = [], {}
    for number, (name, group, mate) in enumerate(reads, 1):
        key = name.removesuffix(f"/{mate}"), group
        if mate == 0:
            order.append(number)
        elif mate != "secondary":
            other_mate, other = waiting.pop(key, (None, None))
            if other_mate == 3 - mate:
                order += [other, number] if mate == 2 else [number, other]
            else:
                order += [other] if other else []
                waiting[key] = mate, number
    return order + [number for _, number in waiting.values()]


@settings(max_examples=12)
@given(seed=st.integers(), piece_bytes=st.sampled_from([100, 1000, 20_000]))
def test_the_order_is_that_of_a_plain_twin(tmp_path, monkeypatch, seed, piece_bytes):
    generator, reads = random.Random(seed), []
    for _ in range(300):
        mate = generator.choice([0, 1, 1, 1, 2, 2, 2, "secondary"])
        mark = f"/{mate}" * generator.randrange(2) if mate in (1, 2) else ""
        reads.append((f"r{generator.randrange(60)}{mark}", generator.choice("ab"), mate))
    monkeypatch.setattr(decoding, "PIECE_BYTES", piece_bytes)
    assert order_of(tmp_path, bam(tmp_path, SORTED, reads)) == plain_order(reads)


def test_without_a_word_in_the_header_the_records_decide(tmp_path):
    apart = [(name, "a", mate) for mate in (1, 2) for name in "xyz"]
    data = bam(tmp_path, "@HD\tVN:1.6\n", apart)
    assert order_of(tmp_path, data) == [1, 4, 2, 5, 3, 6]
    assert order_of(tmp_path, data, joins_mates=False) == [1, 2, 3, 4, 5, 6]
    with_an_orphan = [("w", "a", 1), *sorted(apart)]
    assert order_of(tmp_path, bam(tmp_path, "@HD\tVN:1.6\n", with_an_orphan)) == [*range(1, 8)]


@pytest.mark.parametrize("header", [SORTED, "@HD\tVN:1.6\n"])
def test_a_damaged_record_keeps_its_number(tmp_path, header):
    data = bam(tmp_path, header, [("x", "a", 1), ("y", "a", 2), ("last", "a", 1)])
    last = data.index(b"last") - 36
    for damaged in (data[:-3], data[:-1] + b"a", data[:last] + bytes(4) + data[last + 4 :]):
        with pytest.raises(InputError, match=r"record 3: .*damaged"):
            order_of(tmp_path, damaged)


def test_a_folder_that_cannot_hold_the_waiting_reads_is_named(tmp_path):
    with pytest.raises(FionaError, match="gone: cannot keep the reads"):
        order_of(tmp_path, bam(tmp_path, SORTED, [("x", "a", 1)]), spill_folder=tmp_path / "gone")

import random

import numpy as np
import pytest

from fiona_py.jit import kernel
from fiona_py.seqio.packed import LENGTH_MASK, OPEN, copy_bases, is_read_2, mate_of, pack_reads
from fiona_py.seqio.reads.batch import make_batch
from fiona_py.seqio.reads.mate_roles import roles_by_name

pytestmark = pytest.mark.kernel


@kernel
def copy(words, index_word, reverse, start, out):
    copy_bases(words, index_word, reverse, start, len(out) // 4, out, 0)


def unpack(words):
    """(base, quality bin) for each position, or None where there is no base."""
    found = []
    for at in range(16 * len(words)):
        low, high, poor, fair = (int(words[at // 64 * 4 + p]) >> at % 64 & 1 for p in range(4))
        found.append((low + 2 * high, poor + 2 * fair) if poor or fair else None)
    return found


def test_any_part_of_either_strand_comes_back():
    rng = random.Random(1)
    reads = ["".join(rng.choices("ACGTacgtUNR", k=n)) for n in (0, 1, 63, 64, 65, 128, 200, 0, 7)]
    batch = make_batch([b""] * len(reads), [read.encode() for read in reads])
    phred = np.array(rng.choices([0, 13, 14, 25, 26, 93], k=len(batch.bases)), np.uint8)
    is_open = np.arange(len(reads)) % 2 == 0
    store = pack_reads(batch.bases, phred, batch.starts, is_open)
    assert (store.index_words & LENGTH_MASK).tolist() == list(map(len, reads))
    assert ((store.index_words & OPEN) != 0).tolist() == is_open.tolist()
    for read, text in enumerate(reads):
        codes = ["ACGT".find(letter) for letter in text.upper().replace("U", "T")]
        quality_bin = [1 + (q >= 14) + (q >= 26) for q in phred[batch.starts[read] :].tolist()]
        forward = [(c, t) if c >= 0 else None for c, t in zip(codes, quality_bin, strict=False)]
        backward = [base and (3 - base[0], base[1]) for base in forward[::-1]]
        for start in (-200, -64, -17, 0, 1, 63, 64, 150):
            for reverse, strand in enumerate([forward, backward]):
                out = np.empty(12, np.int64)
                copy(store.words, store.index_words[read], bool(reverse), start, out)
                wanted = range(start, start + 192)
                assert unpack(out) == [strand[at] if 0 <= at < len(text) else None for at in wanted]


def test_each_read_knows_its_mate_and_its_end():
    names = b"a/1 a/2 b/2 c/1 c/2 d/1 e/2 e/1 f".split()
    batch = make_batch(names, [b"ACGT"] * len(names))
    store = pack_reads(batch.bases, batch.bases, batch.starts, roles=roles_by_name(batch))
    words = store.index_words.tolist()
    assert [mate_of(*each) for each in enumerate(words)] == [1, 0, -1, 4, 3, -1, 7, 6, -1]
    assert [*map(is_read_2, words)] == [name.endswith(b"/2") for name in names]

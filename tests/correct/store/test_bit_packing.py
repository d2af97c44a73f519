import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fiona_py.correct.store.bit_packing import bit_pack, bit_unpack, bit_unpack_spans

pytestmark = pytest.mark.kernel


@given(
    length=st.integers(0, 40) | st.integers(20_000, 20_008),
    letters=st.integers(1, 256),
    chimeric=st.sampled_from([0, 0.001, 0.3]),
    seed=st.integers(0, 99),
)
def test_any_bytes_come_back(length, letters, chimeric, seed):
    rng = np.random.default_rng(seed)
    column = rng.permutation(256).astype(np.uint8)[rng.integers(letters, size=length + 1)][1:]
    is_chimeric = (rng.random(length) < chimeric) & (
        np.arange(length) % 3 > 0
    )  # unseen by a sample
    column[is_chimeric] = rng.integers(256, size=is_chimeric.sum())
    assert bit_unpack(bit_pack(column)).tolist() == column.tolist()
    begins, ends = np.sort(rng.integers(length + 1, size=2 * (seed % 9))).reshape(-1, 2).T.copy()
    spans = [byte for span in map(slice, begins, ends) for byte in column[span].tolist()]
    assert bit_unpack_spans(bit_pack(column), begins, ends).tolist() == spans


def test_bases_with_a_few_n_take_two_bits():
    bases = np.random.default_rng(0).choice(np.frombuffer(b"ACGT", np.uint8), 100_000)
    bases[::1000] = ord("N")
    assert bit_pack(bases).nbytes < 0.26 * len(bases)

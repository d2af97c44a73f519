import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fiona_py.correct.store.squeezing import squeeze, unsqueeze

pytestmark = pytest.mark.kernel


@given(
    length=st.integers(0, 40) | st.integers(20_000, 20_008),
    letters=st.integers(1, 256),
    foreign=st.sampled_from([0, 0.001, 0.3]),
    seed=st.integers(0, 99),
)
def test_any_bytes_come_back(length, letters, foreign, seed):
    rng = np.random.default_rng(seed)
    column = rng.permutation(256).astype(np.uint8)[rng.integers(letters, size=length + 1)][1:]
    is_foreign = (rng.random(length) < foreign) & (np.arange(length) % 3 > 0)  # unseen by a sample
    column[is_foreign] = rng.integers(256, size=is_foreign.sum())
    assert unsqueeze(squeeze(column)).tolist() == column.tolist()


def test_bases_with_a_few_n_take_two_bits():
    bases = np.random.default_rng(0).choice(np.frombuffer(b"ACGT", np.uint8), 100_000)
    bases[::1000] = ord("N")
    assert squeeze(bases).nbytes < 0.26 * len(bases)

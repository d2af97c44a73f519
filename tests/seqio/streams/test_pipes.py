"""Several pipes do not wait for each other, however the other program takes them."""

import os
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from fiona_py.seqio.streams import pipes
from fiona_py.seqio.streams.inputs import open_input
from fiona_py.seqio.streams.outputs import open_outputs

PIECES = [random.Random(seed).randbytes(20_000).hex().encode() for seed in range(20)]


@pytest.fixture
def paths(tmp_path, monkeypatch):
    monkeypatch.setattr(pipes, "MEMORY_BYTES", 100_000)
    monkeypatch.setattr(pipes, "STALL_SECONDS", 0.005)
    for name in "ab":
        os.mkfifo(tmp_path / name)
    return [tmp_path / "a", tmp_path / "b"]


def test_inputs_that_are_written_in_the_other_order(paths):
    def write():
        for path in reversed(paths):
            path.write_bytes(b"".join(PIECES))

    with ThreadPoolExecutor() as threads, pipes.reading_together(paths) as inputs:
        threads.submit(write)
        for path in inputs:
            with open_input(path) as stream:
                assert stream.read() == b"".join(PIECES)


def test_outputs_that_are_read_one_after_the_other(paths):
    with ThreadPoolExecutor() as threads:
        texts = threads.submit(lambda: [path.read_bytes() for path in reversed(paths)])
        with open_outputs(paths) as outputs:
            for piece in PIECES:
                for output in outputs:
                    output.write(piece)
        assert texts.result() == [b"".join(PIECES)] * 2


def test_a_reader_that_leaves_ends_the_writing(paths):
    with ThreadPoolExecutor() as threads:
        threads.submit(lambda: [path.open().close() for path in paths])
        with pytest.raises(BrokenPipeError), open_outputs(paths) as outputs:
            for piece in PIECES:
                outputs[0].write(piece)

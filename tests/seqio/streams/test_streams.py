import bz2
import codecs
import gzip
import itertools
import lzma
import os
import random
import threading
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fiona_py.errors import InputError
from fiona_py.seqio.streams import compression
from fiona_py.seqio.streams.compression import BGZF_END, Codec, compress, zstd
from fiona_py.seqio.streams.inputs import open_input
from tests.seqio.reading import fastq_bytes, read_bytes, read_file
from tests.support import random_bases

RECORDS = [(f"réad {n}".encode(), random_bases(90, n).encode(), b"I5#" * 30) for n in range(800)]
TEXT = fastq_bytes(RECORDS)
PACKERS = {
    "gzip": gzip.compress,
    "bgzf": lambda text: compress(text, Codec.BGZF) + BGZF_END,
    "bzip2": bz2.compress,
    "xz": lambda text: lzma.compress(text, preset=0),
    "zstd": lambda text: compress(text, Codec.ZSTD),
}


@pytest.mark.parametrize("codec", PACKERS)
def test_codecs_are_known_by_content_and_read_through_all_members(tmp_path, codec):
    members = [PACKERS[codec](part) for part in (TEXT[:1001], b"", TEXT[1001:])]
    assert read_bytes(tmp_path, b"".join(members)) == RECORDS


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + TEXT,
        codecs.BOM_UTF8 + fastq_bytes(RECORDS[:3]) + codecs.BOM_UTF8 + fastq_bytes(RECORDS[3:]),
        TEXT.decode().replace("\n", "\r\n").encode("utf-16"),
        TEXT.decode().encode("utf-16-be"),
        TEXT.decode().encode("utf-32"),
        gzip.compress(TEXT.decode().encode("utf-16"), 1),
        gzip.compress(gzip.compress(TEXT)),
        gzip.compress(TEXT) + bytes(512),
        lzma.compress(TEXT[:99]) + bytes(4) + PACKERS["xz"](TEXT[99:]),
        PACKERS["bgzf"](TEXT[:99]) + gzip.compress(TEXT[99:]),
        b"\x50\x2a\x4d\x18\0\0\0\0" + zstd.compress(TEXT),
        TEXT.replace(b"\n", b"\r"),
        b"\n" * 5000 + TEXT,
    ],
    ids=itertools.count(),
)
def test_saved_forms_give_the_same_records(tmp_path, data):
    assert read_bytes(tmp_path, data) == RECORDS


@pytest.mark.parametrize("codec", PACKERS)
@pytest.mark.parametrize("kept", [20, 9000, -1])
def test_a_cut_off_stream_is_refused(tmp_path, codec, kept):
    with pytest.raises(InputError, match=rf"reads: record \d+.*{codec} stream is cut off"):
        read_bytes(tmp_path, PACKERS[codec](TEXT)[:kept])


@pytest.mark.parametrize("padding", [b"", b"\n", bytes(700)])
@pytest.mark.parametrize("reads", [1, 800])
def test_fastq_from_bcl2fastq_needs_no_end_marker(tmp_path, caplog, padding, reads):
    data = compress(fastq_bytes(RECORDS[:reads]), Codec.BGZF) + padding
    assert read_bytes(tmp_path, data) == RECORDS[:reads]
    assert caplog.text.count("no BGZF end marker") == 1


@pytest.mark.parametrize(
    "text", [TEXT[:-2], TEXT[:-92], TEXT[:-150], TEXT + b"@", b">r\nACGT\n"], ids=range(5)
)
def test_other_bgzf_without_its_end_marker_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"record \d+.*cut off"):
        read_bytes(tmp_path, compress(text, Codec.BGZF))


@pytest.mark.parametrize("codec", PACKERS)
@pytest.mark.parametrize("padding", [b"\n", b"\r\n", b"\0", bytes(7), bytes(1 << 20)], ids=range(5))
def test_padding_after_the_last_member_is_passed_over(tmp_path, caplog, codec, padding):
    assert read_bytes(tmp_path, PACKERS[codec](TEXT) + padding) == RECORDS
    assert not caplog.text


@pytest.mark.parametrize("codec", PACKERS)
def test_a_damaged_later_member_is_not_taken_for_the_end(tmp_path, codec):
    first, second = PACKERS[codec](fastq_bytes(RECORDS[:9])), bytearray(PACKERS[codec](TEXT))
    second[1] ^= 0xFF
    with pytest.raises(InputError, match="damaged"):
        read_bytes(tmp_path, first + second)


@given(codec=st.sampled_from(list(PACKERS)), seed=st.integers())
def test_a_flipped_bit_gives_the_records_or_our_error(tmp_path, codec, seed):
    data, generator = bytearray(PACKERS[codec](fastq_bytes(RECORDS[:3]))), random.Random(seed)
    data[generator.randrange(len(data))] ^= 1 << generator.randrange(8)
    with suppress(InputError):
        assert read_bytes(tmp_path, data) == RECORDS[:3]


@given(codec=st.sampled_from(list(PACKERS)), seed=st.integers())
def test_members_and_pieces_may_end_anywhere(monkeypatch, codec, seed):
    generator = random.Random(seed)
    monkeypatch.setattr(compression, "_FEED_BYTES", generator.randint(20, 300))
    parts = [TEXT[: generator.randrange(900)] for _ in range(4)]
    data = b"".join(PACKERS[codec](part) + bytes(generator.choice([0, 4])) for part in parts)
    size = generator.randint(1, 200)
    pieces = (data[at : at + size] for at in range(0, len(data), size))
    text = compression.decompress(pieces, Codec(codec), generator.randint(1, 500))
    assert b"".join(text) == b"".join(parts)


def fed_pipe(path, pieces):
    def feed():
        with suppress(BrokenPipeError), open(path, "wb", buffering=0) as pipe:
            for piece in pieces:
                pipe.write(piece)

    os.mkfifo(path)
    threading.Thread(target=feed, daemon=True).start()
    return path


def test_a_pipe_may_deliver_one_byte_at_a_time(tmp_path):
    data = gzip.compress(fastq_bytes(RECORDS[:5]))
    assert read_file(fed_pipe(tmp_path / "pipe", [bytes([b]) for b in data])) == RECORDS[:5]


@pytest.mark.parametrize(
    ("start", "filler", "cause"),
    [
        (b">r\n", b"ACGT", "limit of 16,000,000 bases"),
        (b"@r\n", b"ACGT\n", "limit of 16,000,000 bases"),
        (b"@r", b"name", "header is longer"),
        (b"@r\nA\n+\n", b"I", "no end"),
        (b"@HD\tVN:1.6\nr\t4\t*\t0\t0\t*\t*\t0\t0\t", b"ACGT", "limit of 16,000,000 bases"),
    ],
)
def test_an_endless_record_is_refused(tmp_path, start, filler, cause):
    endless = itertools.chain([start], itertools.repeat(filler * 10_000))
    with pytest.raises(InputError, match=cause):
        read_file(fed_pipe(tmp_path / "pipe", endless))


@pytest.mark.parametrize("data", [b"", b"\n\n", codecs.BOM_UTF8, gzip.compress(b"")])
def test_an_empty_file_has_no_records(tmp_path, data):
    assert read_bytes(tmp_path, data) == []


@pytest.mark.parametrize(("name", "cause"), [("missing", "No such file"), (".", "Is a directory")])
def test_an_unreadable_file_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"{tmp_path.name}.*cannot read: {cause}"):
        open_input(tmp_path / name)

import random

import numpy as np
import pytest

from fiona_py.errors import InputError, OptionError
from fiona_py.seqio.reads.qualities import QualityEncoding
from fiona_py.seqio.reads.reader import open_reads
from tests.seqio.reading import fastq_bytes, read_bytes


def guessed(folder, scores, **options):
    generator = random.Random(1)
    records = [(b"r", b"A" * 100, bytes(generator.choices(scores, k=100))) for _ in range(50)]
    (folder / "reads").write_bytes(fastq_bytes(records))
    with open_reads(folder / "reads", **options) as reader:
        return reader.quality_encoding


@pytest.mark.parametrize(
    "phred",
    [
        range(2, 42),
        [40],
        [71],
        [93],
        [2, 12, 23, 37],
        [27, 33, 37, 40],
        range(31, 42),
        range(35, 51),
        range(40, 61),
        range(40, 94),
        [*range(31, 94), *[93] * 300],
    ],
)
def test_phred33_is_kept_when_constant_binned_or_high(tmp_path, phred):
    assert guessed(tmp_path, [score + 33 for score in phred]) == "phred33"


@pytest.mark.parametrize(
    ("scores", "encoding"),
    [(range(2, 42), "phred64"), (range(25, 41), "phred64"), (range(-5, 41), "solexa")],
)
def test_old_encodings_are_found_unless_overridden(tmp_path, scores, encoding):
    characters = [score + 64 for score in scores]
    assert guessed(tmp_path, characters) == guessed(tmp_path, characters, batch_bases=1) == encoding
    assert guessed(tmp_path, characters, quality_encoding="phred33") == "phred33"


def test_a_quality_below_the_encoding_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"record 1 .*'5' at base 2.*--quality-encoding"):
        read_bytes(tmp_path, b"@r\nAC\n+\nh5\n", quality_encoding="phred64")
    with pytest.raises(OptionError, match="phred33, phred64, solexa"):
        read_bytes(tmp_path, b"", quality_encoding="sanger")


def test_conversion_to_phred33():
    def converted(encoding, text):
        return QualityEncoding(encoding).to_phred33(np.frombuffer(text, np.uint8)).tobytes()

    assert converted("phred64", b"@Jh") == converted("phred33", b"!+I") == b"!+I"
    assert converted("solexa", b";@Jh") == b'"$+I'

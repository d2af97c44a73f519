import zlib

import pytest

from fiona_py import FionaError, InputError, MapOptions, OptionError, map_file
from fiona_py.mapper.best.genome_index import GenomeIndex
from fiona_py.mapper.best.index_file import INDEX_FILE
from tests.support import fasta_text, random_bases, reverse_complement

GENOME = random_bases(5000, 1)


@pytest.fixture
def mapped(tmp_path, monkeypatch):
    """Gives a run's SAM, and whether it built an index."""
    monkeypatch.chdir(tmp_path)
    builds, build = [], GenomeIndex.build

    def counted(genome, shape):
        builds.append(genome.size > len(GENOME))  # unlike the warm-up's
        return build(genome, shape)

    monkeypatch.setattr(GenomeIndex, "build", counted)

    def run(index=None, length=150, genome=GENOME, workers=1, output="hits.sam", **options):
        reads = [GENOME[at : at + length] for at in range(0, 4000, 97)]
        reads += map(reverse_complement, list(reads))
        (tmp_path / "ref.fa").write_text(fasta_text([("g", genome)]))
        (tmp_path / "reads.fa").write_text(fasta_text((f"r{at}", r) for at, r in enumerate(reads)))
        builds.clear()
        options = MapOptions(**{"max_hits": 1} | options)
        result = map_file("ref.fa", "reads.fa", output, options, index=index, workers=workers)
        assert result.mapped_reads == len(reads)
        return (tmp_path / output).read_bytes(), any(builds)

    return run


def test_a_saved_index_is_not_built_again_and_changes_no_byte(mapped, tmp_path):
    expected, _ = mapped()
    assert mapped("g.idx") == (expected, True)
    assert mapped("g.idx") == mapped("g.idx", workers=2) == (expected, False)
    assert mapped("g.idx", identity=98) == (mapped(identity=98)[0], False)
    # Indices outlive releases: a change of the planes or the hash needs a new version.
    assert (INDEX_FILE.version, zlib.crc32((tmp_path / "g.idx").read_bytes())) == (1, 670828385)


def test_an_index_that_does_not_serve_is_left_as_it_is(mapped, tmp_path, caplog):
    mapped("g.idx", identity=99)
    saved = (tmp_path / "g.idx").read_bytes()
    assert mapped("g.idx", length=50) == mapped(length=50)
    assert "builds its own" in caplog.text
    assert (tmp_path / "g.idx").read_bytes() == saved
    mapped("other.idx", max_hits=100)
    assert "--index is ignored" in caplog.text and not (tmp_path / "other.idx").exists()


def test_a_wrong_or_damaged_index_is_refused(mapped, tmp_path):
    mapped("g.idx")
    with pytest.raises(InputError, match="another reference"):
        mapped("g.idx", genome=GENOME[:-1] + reverse_complement(GENOME[-1]))
    with pytest.raises(FionaError, match="also an input"):
        mapped("g.idx", output="g.idx")
    with pytest.raises(OptionError, match="plain file"):
        mapped("g.idx.gz")
    data = (tmp_path / "g.idx").read_bytes()
    faults = {
        "checksum of its entries": data[:4000] + bytes([data[4000] ^ 1]) + data[4001:],
        "cut off": data[:-9],
        "format version 2": data[:8] + b"\2" + data[9:],
        "not a genome index": b">notes\n",
    }
    for message, content in faults.items():
        (tmp_path / "g.idx").write_bytes(content)
        with pytest.raises(InputError, match=message):
            mapped("g.idx")
        assert (tmp_path / "g.idx").read_bytes() == content

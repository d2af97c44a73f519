import bz2
import gzip
import os
import subprocess
import sys

import pytest

from fiona_py.errors import FionaError
from fiona_py.seqio.streams.compression import Codec, compress
from fiona_py.seqio.streams.inputs import open_input
from fiona_py.seqio.streams.outputs import check_outputs, open_output, open_outputs, write_output
from tests.support import file_size_limit, random_bases, require_tool

TEXT = random_bases(150_000).encode()
TOOLS = {"gz": "gzip", "bgz": "gzip", "bz2": "bzip2", "xz": "xz", "zst": "zstd"}


@pytest.mark.parametrize("extension", TOOLS)
@pytest.mark.parametrize("pieces", [[], [TEXT, b"", b"end"]], ids=["empty", "members"])
def test_the_usual_tools_read_what_we_compress(tmp_path, extension, pieces):
    path = tmp_path / f"out.{extension}"
    with open_output(path) as output:
        for piece in pieces:
            output.write(piece)
    with open_input(path) as stream:
        assert stream.read() == b"".join(pieces)
    tool = require_tool(TOOLS[extension])
    assert subprocess.check_output([tool, "-dc", path]) == b"".join(pieces)


@pytest.mark.parametrize("codec", Codec)
def test_compression_does_not_depend_on_the_process(codec):
    program = f"""if True:
        import sys
        from fiona_py.seqio.streams.compression import compress
        sys.stdout.buffer.write(compress(sys.stdin.buffer.read(), "{codec}"))"""
    assert subprocess.check_output([sys.executable, "-c", program], input=TEXT) == compress(
        TEXT, codec
    )


def test_files_appear_together_at_the_end(tmp_path):
    paths = [tmp_path / "one", tmp_path / "two.gz"]
    with open_outputs(paths) as outputs:
        for output in outputs:
            output.write(b"new")
        assert not any(path.exists() for path in paths)
    assert sorted(tmp_path.iterdir()) == paths
    assert paths[0].read_bytes() == gzip.decompress(paths[1].read_bytes()) == b"new"


@pytest.mark.parametrize("size", [200, 100_000], ids=["at close", "at write"])
def test_a_full_disk_leaves_only_the_older_file(tmp_path, size):
    older = tmp_path / "one"
    older.write_bytes(b"old")
    with (
        pytest.raises(FionaError, match="two: cannot write"),
        file_size_limit(100),
        open_outputs([older, tmp_path / "two"]) as (one, two),
    ):
        one.write(b"new")
        two.write(bytes(size))
    assert list(tmp_path.iterdir()) == [older] and older.read_bytes() == b"old"


def test_links_modes_and_pipes_are_kept(tmp_path):
    target, link, pipe = tmp_path / "target", tmp_path / "link", tmp_path / "pipe"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_output(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert target.stat().st_mode & 0o777 == 0o600
    os.mkfifo(pipe)
    check_outputs([pipe])
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as far_end:
        write_output(pipe, b"new")
        assert far_end.read() == b"new" and pipe.is_fifo()


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        (["in"], "also an input"),
        (["soft"], "also an input"),
        (["hard"], "also an input"),
        (["new", "./new"], "two outputs"),
        (["-", "/dev/stdout"], "two outputs"),
        (["missing/new"], "folder does not exist"),
        (["in/new"], "Not a directory"),
        (["."], "Is a directory"),
        (["new/"], "Is a directory"),
        (["n" * 300], "too long"),
    ],
)
def test_bad_outputs_are_refused_beforehand(tmp_path, monkeypatch, outputs, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").touch()
    os.symlink("in", "soft")
    os.link("in", "hard")
    check_outputs(["fine", None, os.devnull, os.devnull], ["in"])
    with pytest.raises(FionaError, match=cause):
        check_outputs(outputs, ["in"])
    assert sorted(os.listdir()) == ["hard", "in", "soft"]


@pytest.mark.parametrize("cut_bytes", [7, 100_000])
def test_bzip2_is_one_stream(tmp_path, cut_bytes):
    texts = [b"x", *(TEXT[:size] for size in range(40, 60)), b"aaaab" * 200_000]
    members = b"".join(compress(text, Codec.BZIP2) for text in texts)
    with open_output(tmp_path / "out.bz2") as output:
        for at in range(0, len(members), cut_bytes):
            output.write_compressed(members[at : at + cut_bytes])
    first_stream = bz2.BZ2Decompressor()
    assert first_stream.decompress((tmp_path / "out.bz2").read_bytes()) == b"".join(texts)
    assert first_stream.eof and not first_stream.unused_data


def test_bcftools_indexes_our_vcf(tmp_path):
    columns = b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    with open_output(tmp_path / "v.vcf.gz") as output:
        output.write(b"##fileformat=VCFv4.2\n" + columns + b"c\t5\t.\tA\tC\t.\t.\t.\n")
    subprocess.run([require_tool("bcftools"), "index", tmp_path / "v.vcf.gz"], check=True)

"""CRAM as BAM records, by htslib in a process of its own, which is shown only local references.

Left to itself, htslib downloads a reference that it lacks: from a public server, from an address
in $REF_PATH, or from one in the file's header. Its process therefore gets a $REF_PATH of local
folders, and a header without addresses.
"""

import hashlib
import io
import os
import re
import selectors
import socket
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

import pysam

from fiona_py.errors import FionaError, InputError
from fiona_py.seqio.reads.bam.cram_header import DAMAGED, CramHeader
from fiona_py.seqio.reads.bam.header import BamHeader
from fiona_py.seqio.reads.bam.sam_text import quiet_htslib
from fiona_py.seqio.reads.records import RecordError
from fiona_py.seqio.streams.compression import Codec, decompress
from fiona_py.seqio.streams.inputs import PIECE_BYTES, InputStream, StreamError, open_input
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream

_DECODER = """
import sys, pysam
options = {"reference_filename": sys.argv[1] or None, "format_options": [b"decode_md=0"]}
with pysam.AlignmentFile("-", "rc", check_sq=False, **options) as source:
    with pysam.AlignmentFile("-", "wbu", template=source) as target:
        for record in source.fetch(until_eof=True):
            target.write(record)
"""
_ADVICE = (
    "give `fiona-py correct` its FASTA file with --reference, or make BAM with samtools view -T"
)
_LACKS_REFERENCE = re.compile(rb"Unable to fetch reference #(\d+)|Unable to fetch reference (\S+):")
_WRONG_REFERENCE = re.compile(rb"md5sum reference mismatch|MD5 checksum reference mismatch")
_ADDRESS = re.compile(r"\w+:+//[^:/]*(:+\d+)?[^:]*")
_END_MARK, _END_CONTAINER_BYTES = b"\xe0EOF", 38
_FASTA_PIECE = 1 << 22


def cram_as_bam(
    stream: InputStream, reference: FilePath | None, folder: FilePath | None
) -> tuple[BamHeader, Generator[bytes, None, None]]:
    """The header, and the records in pieces. `folder` is where temporary files go."""
    header = CramHeader.read(stream)
    pieces = _decoded(stream, header, reference, folder)
    return replace(BamHeader.read(io.BytesIO(next(pieces))), text=header.text), pieces


def _decoded(
    stream: InputStream, header: CramHeader, reference: FilePath | None, folder: FilePath | None
) -> Generator[bytes, None, None]:
    """The first piece is the BAM header."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=folder))).absolute()
        fasta = _checked_reference(header, reference, scratch / "reference.fa")
        messages = stack.enter_context(open(scratch / "messages", "w+b"))
        # Unlike a pipe, this can be ended while forked workers hold copies of it.
        ours, theirs = map(stack.enter_context, socket.socketpair())
        decoder = subprocess.Popen(
            [sys.executable, "-P", "-c", _DECODER, fasta],
            stdin=theirs.fileno(),
            stdout=subprocess.PIPE,
            stderr=messages,
            env=_offline_environment(scratch),
        )
        stack.enter_context(decoder)
        stack.callback(decoder.kill)
        theirs.close()
        assert decoder.stdout is not None
        cram = _whole_file(header.without_addresses(), stream)
        bam = decompress(_exchange(cram, ours, decoder.stdout), Codec.BGZF, PIECE_BYTES)
        with suppress(EOFError):  # the decoder has died, which its status shows
            yield from _header_first(bam)
        if status := decoder.wait():
            messages.seek(0)
            raise RecordError(_cause(status, messages.read(), header))


def _whole_file(header: CramHeader, stream: InputStream) -> Iterator[bytes]:
    """htslib would only warn of a file that is cut off between two containers."""
    yield header.encoded()
    tail = b""
    while piece := stream.read1(PIECE_BYTES):
        tail = (tail + piece[-_END_CONTAINER_BYTES:])[-_END_CONTAINER_BYTES:]
        yield piece
    if _END_MARK not in tail:
        raise RecordError("the CRAM file is cut off before its end")


def _exchange(pieces: Iterator[bytes], sink: socket.socket, source: IO[bytes]) -> Iterator[bytes]:
    """Sends the pieces while it yields what comes back. A fault in them is raised after that."""
    unsent, failure = memoryview(b""), None
    sink.setblocking(False)
    with selectors.DefaultSelector() as ends:
        ends.register(source, selectors.EVENT_READ)
        ends.register(sink, selectors.EVENT_WRITE)
        while True:
            if any(key.fileobj is source for key, _ in ends.select()):
                if not (received := os.read(source.fileno(), PIECE_BYTES)):
                    break
                yield received
                continue
            try:
                unsent = unsent or memoryview(next(pieces))
                unsent = unsent[sink.send(unsent) :]
            except (StopIteration, ConnectionError, RecordError, StreamError) as end:
                failure = end if isinstance(end, RecordError | StreamError) else None
                ends.unregister(sink)
                with suppress(OSError):
                    sink.shutdown(socket.SHUT_WR)
    if failure:
        raise failure


def _header_first(bam: Iterator[bytes]) -> Iterator[bytes]:
    start = b""
    for piece in bam:
        stream = io.BytesIO(start := start + piece)
        try:
            header = BamHeader.read(stream)
        except RecordError:
            continue
        yield from (header.encoded(), stream.read())
        yield from bam


def _offline_environment(empty_folder: Path) -> dict[str, str]:
    """Folders of references that are named by checksum stay in use."""
    places = [os.environ.get(name, "") for name in ("REF_CACHE", "REF_PATH")]
    folders = [path for path in _ADDRESS.sub("", ":".join(places)).split(":") if path[:1] == "/"]
    search_path = ":".join(folders) or str(empty_folder)
    return os.environ | {"REF_PATH": search_path, "REF_CACHE": ""}


def _cause(status: int, messages: bytes, header: CramHeader) -> str:
    if lacking := _LACKS_REFERENCE.search(messages):
        name = header.contigs()[int(lacking[1])]["SN"] if lacking[1] else os.fsdecode(lacking[2])
        return f"this CRAM file needs the reference that it was made with, for {name}: {_ADVICE}"
    if _WRONG_REFERENCE.search(messages):
        return f"this CRAM file was made with another reference: {_ADVICE}"
    if status < 0:
        return f"the CRAM decoder was ended by signal {-status}: memory is short, or {DAMAGED}"
    return DAMAGED


def _checked_reference(header: CramHeader, given: FilePath | None, link: Path) -> str:
    """A path for htslib, or none. Without a given one, a file that the header names may do.

    htslib does not notice a wrong reference in slices that hold reads of several contigs.
    """
    if not header.contigs():
        return ""
    if given is not None:
        if other := _first_other_contig(header, given, link):
            raise RecordError(
                f"this CRAM file was made with another sequence for {other} than that in"
                f" {os.fspath(given)}"
            )
        return str(link)
    named = (contig.get("UR", "").removeprefix("file:") for contig in header.contigs())
    local = next(filter(os.path.isfile, named), None)
    with suppress(InputError):
        if local and not _first_other_contig(header, os.path.abspath(local), link):
            return str(link)
    return ""


def _first_other_contig(header: CramHeader, fasta: FilePath, link: Path) -> str | None:
    """Makes the FASTA file known as `link`, so that no index is written beside it."""
    _link_or_copy(fasta, link)
    try:
        with quiet_htslib(), pysam.FastaFile(str(link)) as sequences:
            lengths = dict(zip(sequences.references, sequences.lengths, strict=True))
            for contig in header.contigs():
                name, digest = contig["SN"], hashlib.md5(usedforsecurity=False)
                if name in lengths and "M5" in contig:
                    for start in range(0, lengths[name], _FASTA_PIECE):
                        digest.update(
                            sequences.fetch(name, start, start + _FASTA_PIECE).upper().encode()
                        )
                    if digest.hexdigest() != contig["M5"].lower():
                        return name
    except (OSError, ValueError) as error:
        raise InputError(
            f"{os.fspath(fasta)}: this is not FASTA with lines of one length, or its index is stale"
        ) from error
    return None


def _link_or_copy(fasta: FilePath, link: Path) -> None:
    """htslib needs an index, and can make none for a pipe or for most compressed files."""
    path = os.path.abspath(fasta)
    try:
        if not is_standard_stream(fasta) and os.path.isfile(path + ".fai"):
            for extension in ("", ".fai", ".gzi"):
                if not extension or os.path.isfile(path + extension):
                    os.symlink(path + extension, f"{link}{extension}")
            return
        with open_input(fasta) as source, open(link, "wb") as copy:
            while piece := source.read1(PIECE_BYTES):
                copy.write(piece)
    except OSError as error:
        raise FionaError(f"{link.parent}: cannot keep the reference: {error.strerror}") from error

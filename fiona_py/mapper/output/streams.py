"""The way from hits to files: a task renders its part of each stream, and a writer joins them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.target import Target
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.hits import Hits
from fiona_py.seqio.spans import Spans
from fiona_py.seqio.streams.compression import BGZF_TEXT_BYTES, Codec, compress
from fiona_py.seqio.streams.outputs import Output
from fiona_py.seqio.streams.paths import FilePath

_MEMBER_BYTES = 16 * BGZF_TEXT_BYTES
_COPY_BYTES = 1 << 20


class MappedReads(NamedTuple):
    batch: ReadBatch
    hits: Hits
    first_read: int  # the number of the batch's first in the input
    target: Target
    options: MapOptions
    paired: bool

    def places(self, rows: Int64s) -> Int64s:
        """Numbers that order hits by contig and position."""
        return self.target.genome.begins[self.hits.contig[rows]] + self.hits.begin[rows]


class Rendered(NamedTuple):
    records: Spans  # end to end
    rows: Int64s  # each record's hit; needed only in a stream that is sorted


class Stream(NamedTuple):
    render: Callable[[MappedReads], Iterator[Rendered]]
    codec: Codec = Codec.NONE
    by_position: bool = False  # then its parts are for a `PositionSorter`


class Run(NamedTuple):
    """What a writer is told of the run."""

    contigs: Reference  # without its bases
    options: MapOptions
    paired: bool
    arguments: Sequence[str]  # those of the command that bear on the hits
    workspace: Workspace
    sorting_bytes: int


Sink = Callable[[Path], None]
"""Takes the parts of one stream, in the order of the reads."""


class Writer(ABC):
    @property
    @abstractmethod
    def paths(self) -> Sequence[FilePath]: ...

    @property
    @abstractmethod
    def streams(self) -> Sequence[Stream]: ...

    @property
    @abstractmethod
    def is_sam(self) -> bool:
        """Whether names must suit SAM."""

    @abstractmethod
    def open(self, run: Run) -> AbstractContextManager[Sequence[Sink]]:
        """A sink for each stream. The files are complete once the block has ended."""

    def prepare(self, batch: ReadBatch) -> ReadBatch:
        """The reads as they are to be mapped and shown."""
        return batch


def copy_part(output: Output, path: Path) -> None:
    with open(path, "rb") as part:
        while members := part.read(_COPY_BYTES):
            output.write_compressed(members)


class Members:
    """Compresses text in members whose borders do not depend on how it was handed over."""

    def __init__(self, write: Callable[[bytes | memoryview], object], codec: Codec) -> None:
        self._write, self._codec, self._text = write, codec, bytearray()

    def write(self, text: Bytes | bytes) -> None:
        view = np.frombuffer(text, np.uint8).data
        if self._codec is Codec.NONE:
            self._write(view)
            return
        self._text += view
        while len(self._text) >= _MEMBER_BYTES:
            self.end_member()

    def end_member(self) -> None:
        if self._text:
            self._write(compress(bytes(self._text[:_MEMBER_BYTES]), self._codec))
            del self._text[:_MEMBER_BYTES]

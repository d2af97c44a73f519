"""Maps files compressively, through the direct mapper's driver."""

import os
from typing import Any

import numpy as np

from fiona_py.align.planes import empty_planes
from fiona_py.errors import InputError
from fiona_py.mapper.compressive.coarse import CoarseCommand
from fiona_py.mapper.compressive.homology.table import HomologyTable
from fiona_py.mapper.compressive.homology.traversal import TableArrays
from fiona_py.mapper.compressive.joining import placements_of
from fiona_py.mapper.compressive.linking import (
    ReadKmers,
    collapse,
    count_mismatches,
    has_unknown_bases,
    link_kmers,
)
from fiona_py.mapper.compressive.source import CompressiveSource
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.streams import Writer
from fiona_py.mapper.run import map_reads
from fiona_py.mapper.tasks import MapResult
from fiona_py.parallel.workspace import open_workspace
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.streams.outputs import check_outputs
from fiona_py.seqio.streams.paths import FilePath, input_name


def map_reads_compressively(
    reference: FilePath,
    reads: FilePath,
    output: FilePath | Writer,
    options: MapOptions | None = None,
    *,
    table: FilePath,
    coarse: str | None = None,
    tmp_dir: FilePath | None = None,
    **settings: Any,
) -> MapResult:
    """`map_reads`, whose `settings` it takes, with the reference's homology table as the filter.

    `coarse` is "bwa", "bowtie2" or a command, in place of our own mapper for the coarse step.
    """
    check_outputs(output.paths if isinstance(output, Writer) else [output], [table])
    homology = HomologyTable(table)
    with open_workspace(tmp_dir) as workspace:
        command = None
        if coarse is not None:
            command = CoarseCommand.parse(coarse, reference, homology._contigs, workspace.path)

        def prepare(sequences: Reference) -> None:
            if sequences.checksum() != homology._checksum:
                raise InputError(
                    f"{os.fspath(table)}: the homology table was built from another reference than"
                    f" {input_name(reference)}; build one for it with `fiona-py homology`"
                )
            if command is not None:
                command.prepare(sequences)

        return map_reads(
            reference,
            reads,
            output,
            options,
            tmp_dir=tmp_dir,
            source=CompressiveSource(os.path.abspath(table), command),
            source_bytes=os.path.getsize(table),
            source_flags=[
                "--compressive",
                os.fspath(table),
                *(["--coarse", coarse] if coarse else []),
            ],
            source_warm_up=lambda: _warm_up_placing(homology._arrays),
            inspect_reference=prepare,
            **settings,
        )


def _warm_up_placing(table: TableArrays) -> None:
    planes, starts, lengths = empty_planes(table.k), np.zeros(1, np.int64), np.full(1, table.k)
    has_unknown_bases(planes, starts, lengths)
    kmers = ReadKmers.cut(planes, starts, lengths, table.k)
    anchors = link_kmers(table, kmers)
    collapsed = collapse(planes, kmers.places, table.k)
    count_mismatches(table, collapsed.lows, collapsed.highs, anchors)
    list(placements_of(table, kmers, anchors, starts, gaps=False))

"""Gives a run its index of the genome: none, a new one, or a saved one."""

import logging
import os
from dataclasses import replace

from fiona_py.errors import OptionError
from fiona_py.mapper.best.genome_index import GenomeIndex
from fiona_py.mapper.best.index_file import IndexFile
from fiona_py.mapper.best.strata import choose_index
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.tasks import MapJob
from fiona_py.report.console import format_bytes
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.streams.compression import Codec, codec_of_name
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream

logger = logging.getLogger(__name__)


def is_saved(path: FilePath) -> bool:
    if is_standard_stream(path) or codec_of_name(path) is not Codec.NONE:
        raise OptionError("--index must be a plain file, since it is mapped into memory")
    try:
        os.stat(path)
    except FileNotFoundError:
        return False
    return True


def planned_with_index(job: MapJob, sample: ReadBatch, path: FilePath | None) -> MapJob:
    """The job as it is, unless an index would serve it and there is room for one."""
    genome = Genome.load(job.workspace)
    file = None if path is None else IndexFile.of(path, genome)
    saved = file.load(verify=True).shape if file and is_saved(file.path) else None
    shape = choose_index(genome, sample, job.options, saved)
    if shape is None:
        if file:
            logger.warning("--index is ignored: these options and reads need the full search")
        return job
    if file and saved not in (None, shape):
        logger.warning("%s is for longer reads or a higher -i, so this run builds its own", path)
        file = None
    plan = job.plan.with_index(shape.bytes)
    if plan is None or (not file and job.workspace.free_bytes() < 2 * shape.bytes):
        logger.warning(
            "with %s more of %s, an index would find the same hits sooner",
            format_bytes(shape.bytes),
            "disk" if plan else "memory",
        )
        return job
    return replace(job, plan=plan, index=shape, index_file=file)


def build_index(job: MapJob) -> None:
    """Unless the job has none, or it is saved already."""
    if job.index is None or (job.index_file and is_saved(job.index_file.path)):
        return
    index = GenomeIndex.build(Genome.load(job.workspace), job.index)
    if job.index_file:
        job.index_file.write(index)
    else:
        index.save(job.workspace)

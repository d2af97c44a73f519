"""The mapper as the public API offers it, without the hooks that compressive mapping uses."""

from typing import Any

from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.run import MapResult, map_reads
from fiona_py.seqio.streams.paths import FilePath


def map_file(
    reference: FilePath,
    reads: FilePath,
    output: FilePath,
    options: MapOptions | None = None,
    *,
    mates: FilePath | None = None,
    workers: int | None = None,
    memory: int | None = None,
    tmp_dir: FilePath | None = None,
    cluster: Any = None,
) -> MapResult:
    """Write the hits of `reads` as SAM, or as the output's extension asks: .bam or .razers.

    `memory` is in bytes, and `cluster` is "local", a scheduler's address or a Dask client.
    """
    resources: dict[str, Any] = {
        "workers": workers,
        "memory": memory,
        "tmp_dir": tmp_dir,
        "cluster": cluster,
    }
    return map_reads(reference, reads, output, options, mates=mates, **resources)

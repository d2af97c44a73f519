"""fiona-py map"""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import click

from fiona_py.cli import mapping, options
from fiona_py.errors import OptionError


def _flags_of_razers3(command: options.Command) -> options.Command:
    """Refuse them by name, or `-so 1` would be read as `-s o 1`."""

    def refuse(ctx: click.Context, param: click.Parameter, is_given: bool) -> None:
        if is_given:
            raise OptionError(f"{param.opts[0]} is a flag of razers3 that only fiona-razers3 takes")

    tuning = ((short, long) for short, (long, _) in mapping.TUNING_FLAGS.items())
    for names in (*mapping.OUTPUT_FLAGS.items(), *tuning, ["--full-readid"]):
        command = click.option(
            *names, is_flag=True, hidden=True, is_eager=True, expose_value=False, callback=refuse
        )(command)
    return command


@click.command(
    cls=options.SectionedCommand,
    headings={
        "--interleaved": "Options",
        "--num-threads": "Resources and logging",
        "--filter": "Tuning flags of RazerS 3's filters, seldom needed",
    },
)
@click.argument("reference", type=options.FILE)
@click.argument("reads", type=options.FILE)
@click.argument("mates", type=options.FILE, required=False)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    default="-",
    metavar="FILE",
    help="A .sam, .bam or .razers file.  [default: SAM on standard output]",
)
@mapping.search_options
@mapping.flag("--interleaved", text="READS holds pairs, each read followed by its mate.")
@click.option(
    "-ll",
    "--library-length",
    type=int,
    metavar="N",
    help="Outer distance of mates.  [default: estimated from the first pairs]",
)
@click.option(
    "-le",
    "--library-error",
    type=int,
    metavar="N",
    help="Tolerance of that distance.  [default: estimated, or 50 with -ll]",
)
@click.option(
    "--index",
    type=options.FILE,
    metavar="FILE",
    help="Keep the index for best hits here: read it if the file exists, or else write it.",
)
@click.option(
    "--compressive",
    "table",
    type=options.FILE,
    metavar="TABLE",
    help="Search through a table from `fiona-py homology`, in place of the filter.",
)
@click.option(
    "--coarse",
    metavar="MAPPER",
    help="For --compressive: bwa, bowtie2, or a command that maps {kmers} to {reference} and "
    "prints SAM.  [default: our own mapper]",
)
@click.option("--read-group", metavar="TEXT", help=r"An ID, or a line such as '@RG\tID:a\tSM:b'.")
@mapping.flag("--no-unmapped", text="Write no record for a read without a hit.")
@mapping.flag("--secondary-seq", text="Write SEQ and QUAL in secondary records too.")
@options.quality_encoding
@options.json_file
@options.workers("-tc", "--thread-count")
@options.memory
@options.tmp_dir
@options.cluster
@options.verbosity()
@_flags_of_razers3
def command(
    *,
    reference: str,
    reads: str,
    mates: str | None,
    output: str,
    interleaved: bool,
    library_length: int | None,
    library_error: int | None,
    index: str | None,
    table: str | None,
    coarse: str | None,
    read_group: str | None,
    no_unmapped: bool,
    secondary_seq: bool,
    quality_encoding: str | None,
    json_path: str | None,
    workers: int,
    memory: int | None,
    tmp_dir: Path | None,
    cluster: str | None,
    **search: Any,
) -> None:
    """Find every match of READS, and of their MATES, in the FASTA file REFERENCE."""
    library = {"library_length": library_length, "library_error": library_error}
    search |= {name: number for name, number in library.items() if number is not None}
    map_options = mapping.map_options(**search)
    estimate = "length and error" if library_error is None else "length"
    if coarse is not None and table is None:
        raise OptionError("--coarse is a step of compressive mapping, and needs --compressive")
    if index is not None and table is not None:
        raise OptionError("give --index or --compressive, not both")

    from fiona_py.mapper.output.hit_file import HitFile
    from fiona_py.mapper.run import map_reads
    from fiona_py.report.json_file import write_json
    from fiona_py.seqio.streams.outputs import check_outputs

    check_outputs([output, json_path], [reference, reads, mates, table])
    check_outputs([json_path], [index])
    run: Callable[..., Any] = map_reads
    if table is not None:
        from fiona_py.mapper.compressive.run import map_reads_compressively

        run = partial(map_reads_compressively, table=table, coarse=coarse)
    result = run(
        reference,
        reads,
        HitFile(
            output,
            read_group=read_group,
            unmapped=not no_unmapped,
            secondary_sequences=secondary_seq,
        ),
        map_options,
        mates=mates,
        interleaved=interleaved,
        estimate=estimate if library_length is None else None,
        quality_encoding=quality_encoding,
        index=index,
        workers=workers,
        memory=memory,
        tmp_dir=tmp_dir,
        cluster=cluster,
    )
    if json_path is not None:
        write_json(json_path, "map", asdict(result))

"""fiona-razers3, which takes the place of razers3 in a pipeline."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from fiona_py.cli import mapping, options
from fiona_py.report.console import log_to_stderr
from fiona_py.version import __version__

logger = logging.getLogger(__name__)


def _tuning_options(command: options.Command) -> options.Command:
    def notice(ctx: click.Context, param: click.Parameter, value: Any) -> None:
        if value is not None and value is not False:
            logger.warning("%s tunes a part that only RazerS 3 has, and is ignored", param.opts[0])

    for short, (long, kind) in reversed(mapping.TUNING_FLAGS.items()):
        settings: dict[str, Any] = {"expose_value": False, "callback": notice}
        settings |= {"is_flag": True} if kind is bool else {"type": kind}
        command = click.option(short, long, **settings)(command)
    return command


def _choice(short: str, last: int, text: str) -> Callable[[options.Command], options.Command]:
    long = mapping.OUTPUT_FLAGS[short]
    return click.option(
        short, long, type=click.IntRange(0, last), default=0, metavar="N", help=text
    )


@click.command(
    cls=options.SectionedCommand,
    headings={
        "-fl": "The filter",
        "-ll": "Pairs",
        "-a": "Output",
        "-tc": "Running",
        "-ol": "Accepted and ignored",
    },
)
@click.argument("reference", type=options.FILE)
@click.argument("reads", type=options.FILE)
@click.argument("mates", type=options.FILE, required=False)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="FILE",
    help="A .razers, .sam, .bam, .fa, .fasta, .eland, .gff or .afg file, or - for .razers on "
    "standard output.  [default: READS.razers]",
)
@mapping.search_options
@mapping.value("-ll", "--library-length", "library_length", int, "N", "Outer distance of mates.")
@mapping.value("-le", "--library-error", "library_error", int, "N", "Tolerance of that distance.")
@mapping.flag("-a", "--alignment", text="Show each alignment in a .razers file.")
@_choice("-so", 1, "Sort by 0: read, 1: position.")
@_choice("-pf", 1, "The number of a contig's first base.")
@_choice("-rn", 3, "Name reads by 0: ID, 1: number, 2: sequence, 3: ID without /L and /R.")
@_choice("-gn", 1, "Name contigs by 0: ID, 1: number.")
@mapping.flag("--full-readid", text="Take a read's whole header for its ID.")
@click.option("-mf", "--mismatch-file", type=options.FILE, help="Mark each hit's wrong bases.")
@click.option("-ed", "--error-distr", type=options.FILE, help="Write the error rate by position.")
@click.option(
    "-tc",
    "--thread-count",
    type=click.IntRange(min=0),
    default=1,
    metavar="N",
    help="Worker processes; 0 means 1.  [default: 1]",
)
@options.memory
@options.tmp_dir
@mapping.flag("-v", "--verbose", text="Print the plan and a summary.")
@mapping.flag("-vv", "--vverbose", text="Print details too.")
@click.help_option("-fh", "--full-help", help="The same as --help.")
@click.version_option(__version__, prog_name="fiona-razers3")
@_tuning_options
def command(
    *,
    reference: str,
    reads: str,
    mates: str | None,
    output: str | None,
    alignment: bool,
    sort_order: int,
    position_format: int,
    read_naming: int,
    genome_naming: int,
    full_readid: bool,
    mismatch_file: str | None,
    error_distr: str | None,
    thread_count: int,
    memory: int | None,
    tmp_dir: Path | None,
    verbose: bool,
    vverbose: bool,
    **search: Any,
) -> None:
    """Map READS, and their MATES, to REFERENCE, with the flags, defaults and files of razers3."""
    log_to_stderr(logging.DEBUG if vverbose else logging.INFO if verbose else logging.WARNING)
    if search["filter_name"] != "swift" and (search["shape"] or search["threshold"]):
        logger.warning("-s and -t are ignored without -fl swift")
        search |= {"shape": None, "threshold": None}
    if (search["distance_range"] or 0) < 0:  # RazerS 3's way to say that there is no limit
        search["distance_range"] = None
    if search["unique"]:  # it overrules them
        search |= {"max_hits": 1, "distance_range": 0}
    map_options = mapping.map_options(**search)

    from fiona_py.mapper.razers3.matches import ReadNaming, Style
    from fiona_py.mapper.razers3.writer import Razers3Files
    from fiona_py.mapper.run import map_reads

    style = Style(
        reads_file=os.path.basename(reads),
        reference_file=os.path.basename(reference),
        read_naming=ReadNaming(read_naming),
        numbers_contigs=bool(genome_naming),
        whole_headers=full_readid,
        first_position=position_format,
        by_position=bool(sort_order),
        shows_alignments=alignment,
    )
    files = Razers3Files(
        output or f"{reads}.razers",
        style,
        trim=map_options.trim,
        mismatch_file=mismatch_file,
        error_file=error_distr,
    )
    resources: dict[str, Any] = {"workers": thread_count or 1, "memory": memory, "tmp_dir": tmp_dir}
    map_reads(reference, reads, files, map_options, mates=mates, **resources)

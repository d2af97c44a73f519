"""fiona-py map"""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import click

from fiona_py.cli import options
from fiona_py.errors import OptionError
from fiona_py.mapper.options import MapOptions

_DEFAULTS = MapOptions()


def _value(short: str, long: str, name: str, kind: Any, metavar: str, text: str) -> Any:
    """An option that MapOptions checks, and has the default of."""
    default = getattr(_DEFAULTS, name)
    return click.option(
        short,
        long,
        name,
        type=kind,
        default=default,
        show_default=default is not None,
        metavar=metavar,
        help=text,
    )


def _flag(*names: str, text: str) -> Any:
    return click.option(*names, is_flag=True, help=text)


@click.command()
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
@_value("-i", "--percent-identity", "identity", float, "PERCENT", "Least identity of a match.")
@_flag("-ng", "--no-gaps", text="Allow mismatches only.")
@_flag("-f", "--forward", text="Map reads, or first mates, to the forward strand only.")
@_flag("-r", "--reverse", text="Map reads, or first mates, to the reverse strand only.")
@_flag("-mN", "--match-N", "match_n", text="Let N and other IUPAC codes match every base.")
@_value("-tr", "--trim-reads", "trim", int, "N", "Map only each read's first N bases.")
@_value("-m", "--max-hits", "max_hits", int, "N", "Report a read's best N hits.")
@_value(
    "-dr",
    "--distance-range",
    "distance_range",
    int,
    "N",
    "Report no hit with over N errors more than the best.",
)
@_flag("-pa", "--purge-ambiguous", text="Leave reads with more than -m hits unmapped.")
@_flag("--unique", text="Report unique best hits only: -m 1 -dr 0 -pa.")
@_flag("-ds", "--dont-shrink-alignments", text="Report the longest of equally good alignments.")
@_flag("--interleaved", text="READS holds pairs, each read followed by its mate.")
@_value("-ll", "--library-length", "library_length", int, "N", "Outer distance of mates.")
@_value("-le", "--library-error", "library_error", int, "N", "Tolerance of that distance.")
@click.option(
    "-fl",
    "--filter",
    "filter_name",
    type=click.Choice(["pigeonhole", "swift"]),
    help="The filter.  [default: pigeonhole, or swift with -s or -t]",
)
@_value(
    "-rr",
    "--recognition-rate",
    "recognition_rate",
    float,
    "PERCENT",
    "Least share of matches to find; less is faster.",
)
@_value(
    "-mr",
    "--mutation-rate",
    "mutation_rate",
    float,
    "PERCENT",
    "Divergence that -rr expects beyond base-call errors.",
)
@_value("-s", "--shape", "shape", str, "BITS", "SWIFT's q-gram shape, such as 1110111.")
@_value("-t", "--threshold", "threshold", int, "N", "SWIFT's least number of shared q-grams.")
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
@options.quality_encoding
@options.json_file
@options.workers("-tc", "--thread-count")
@options.memory
@options.tmp_dir
@options.cluster
@options.verbosity()
def command(
    reference: str,
    reads: str,
    mates: str | None,
    output: str,
    interleaved: bool,
    table: str | None,
    coarse: str | None,
    read_group: str | None,
    quality_encoding: str | None,
    json_path: str | None,
    workers: int,
    memory: int | None,
    tmp_dir: Path | None,
    cluster: str | None,
    **search: Any,
) -> None:
    """Find every match of READS, and of their MATES, in the FASTA file REFERENCE."""
    map_options = _map_options(**search)
    if coarse is not None and table is None:
        raise OptionError("--coarse is a step of compressive mapping, and needs --compressive")

    from fiona_py.mapper.run import map_reads
    from fiona_py.report.json_file import write_json
    from fiona_py.seqio.streams.outputs import check_outputs

    check_outputs([output, json_path], [reference, reads, mates, table])
    run: Callable[..., Any] = map_reads
    if table is not None:
        from fiona_py.mapper.compressive.run import map_reads_compressively

        run = partial(map_reads_compressively, table=table, coarse=coarse)
    result = run(
        reference,
        reads,
        output,
        map_options,
        mates=mates,
        interleaved=interleaved,
        read_group=read_group,
        quality_encoding=quality_encoding,
        workers=workers,
        memory=memory,
        tmp_dir=tmp_dir,
        cluster=cluster,
    )
    if json_path is not None:
        write_json(json_path, "map", asdict(result))


def _map_options(
    no_gaps: bool,
    forward: bool,
    reverse: bool,
    unique: bool,
    dont_shrink_alignments: bool,
    filter_name: str | None,
    **values: Any,
) -> MapOptions:
    if unique:
        if values["max_hits"] not in (1, _DEFAULTS.max_hits) or values["distance_range"]:
            raise OptionError("--unique means -m 1 -dr 0 -pa, and goes with no other -m or -dr")
        values |= {"max_hits": 1, "distance_range": 0, "purge_ambiguous": True}
    is_swift_tuned = values["shape"] is not None or values["threshold"] is not None
    values["filter"] = filter_name or ("swift" if is_swift_tuned else "pigeonhole")
    values["strands"] = "both" if forward == reverse else "forward" if forward else "reverse"
    return MapOptions(gaps=not no_gaps, shrink=not dont_shrink_alignments, **values)

"""fiona-py score"""

from typing import Any

import click

from fiona_py.cli import options
from fiona_py.cli.tables import print_table


def _file(*names: str, text: str) -> Any:
    return click.option(*names, type=options.FILE, metavar="FILE", help=text)


@click.command("score")
@click.argument("reads", type=options.FILE, required=False)
@click.argument("hits", type=options.FILE, required=False)
@_file("--mates", text="The second mates, unless READS has them.")
@click.option(
    "-n", "--shift", default=10, show_default=True, help="How far off a start may be, in bases."
)
@_file("--repeats", text="BED of repeat copies: report the share found.")
@_file("--variants", text="VCF of the planted variants: score reads by the variants they cover.")
@_file("--calls", text="A caller's VCF, to score against --variants.")
@_file("-g", "--genome", text="The reference, to shift the calls' indels left.")
@options.json_file
@options.workers()
@options.verbosity()
def command(shift: int, workers: int, json_path: str | None, **files: str | None) -> None:
    """Score HITS, a mapping as SAM or BAM, against the origins in the names of simulated READS.

    With --variants and --calls it scores variant calls, and then needs no READS or HITS.
    """
    from fiona_py.evaluate.score.result import format_tables
    from fiona_py.evaluate.score.run import score
    from fiona_py.report.json_file import write_json
    from fiona_py.seqio.streams.outputs import check_outputs

    check_outputs([json_path], files.values())
    result = score(**files, shift=shift, workers=workers)
    if json_path is not None:
        write_json(json_path, "score", vars(result))
    print_table(format_tables(result), [json_path])

"""fiona-py homology"""

import logging
import time
from pathlib import Path

import click

from fiona_py.cli import options
from fiona_py.parallel.resources import PeakMemory
from fiona_py.report.console import format_bytes, format_duration

logger = logging.getLogger(__name__)


@click.command()
@click.argument("reference", type=options.FILE)
@click.option("-o", "--output", type=options.FILE, required=True, help="The table to write.")
@click.option(
    "-k",
    "--kmer-length",
    "k",
    default=50,
    show_default=True,
    help="Length of the k-mers, up to 64. Half the read length is best.",
)
@click.option(
    "-s",
    "--mismatches",
    default=2,
    show_default=True,
    help="Link k-mers that differ in at most this many bases, 0 to 4.",
)
@options.workers()
@options.memory
@options.tmp_dir
@options.verbosity()
def command(
    reference: str,
    output: str,
    k: int,
    mismatches: int,
    workers: int,
    memory: int | None,
    tmp_dir: Path | None,
) -> None:
    """Build the table of a reference's repeats, for `fiona-py map --compressive`."""
    from fiona_py.mapper.compressive.homology.build import build_homology_table

    start = time.monotonic()
    with PeakMemory() as peak:
        summary = build_homology_table(
            reference,
            output,
            k=k,
            mismatches=mismatches,
            workers=workers,
            memory=memory,
            tmp_dir=tmp_dir,
        )
    logger.info(
        f"{summary.kmers:,} k-mers in {summary.classes:,} classes; {summary.exact_blocks:,} exact"
        f" and {summary.inexact_blocks:,} inexact blocks; wrote {format_bytes(summary.file_bytes)}"
        f" in {format_duration(time.monotonic() - start)}, peak memory {format_bytes(peak.bytes)}"
    )

"""fiona-py gain, which is also compute-gain"""

from pathlib import Path
from typing import Any

import click

from fiona_py.cli import options
from fiona_py.cli.tables import print_table
from fiona_py.errors import OptionError
from fiona_py.evaluate.gain.options import GainOptions
from fiona_py.version import __version__


def _file(*names: str, text: str, **settings: Any) -> Any:
    return click.option(*names, type=options.FILE, metavar="FILE", help=text, **settings)


def _number(flag: str, kind: type, text: str) -> Any:
    default = getattr(GainOptions, flag.removeprefix("--").replace("-", "_"))
    return click.option(flag, type=kind, default=default, show_default=True, help=text)


@click.command("gain")
@_file("-g", "--genome", text="The reference, as FASTA. Without it, errors are estimated.")
@_file("--pre", required=True, text="The uncorrected reads: mapped as SAM or BAM, or unmapped.")
@_file("--post", multiple=True, text="The corrected reads. Repeat it to compare correctors.")
@_file("--post-sam", multiple=True, text="The corrected reads as SAM or BAM.")
@_file("--pre-mates", text="The second mates of unmapped --pre reads.")
@_file("--post-mates", multiple=True, text="The second mates, once for each --post.")
@_file("--vcf", text="The donor's alleles: they are no errors, and those erased are counted.")
@click.option("--metric", type=click.Choice(["edit", "hamming"]), default="edit", show_default=True)
@_number("--padding", int, "Genome added on both sides, in percent of the read's length.")
@_number("--min-unclipped-bases", int, "Ignore reads with fewer aligned bases.")
@_number("--max-error-rate", float, "Ignore reads with more errors, in percent; 0 for no limit.")
@_number("--max-error-count", int, "Ignore reads with more errors; -1 for no limit.")
@_file("--correction-log", text="List the errors of each read in which they changed.")
@click.option("--log-all", is_flag=True, help="List the other reads too.")
@_file("--plot", text="Plot gain and errors by position: .png, .svg or .pdf.")
@options.json_file
@options.workers()
@options.tmp_dir
@options.verbosity()
@click.version_option(__version__, prog_name="fiona-py")
# SeqAn's flags that have nothing to do here
@click.option("--no-check-sorting", is_flag=True, hidden=True, expose_value=False)
@click.option("--very-verbose", is_flag=True, hidden=True, expose_value=False)
@click.option("--chunk-size", type=int, hidden=True, expose_value=False)
def command(
    *,
    genome: str | None,
    pre: str,
    post: tuple[str, ...],
    post_sam: tuple[str, ...],
    pre_mates: str | None,
    post_mates: tuple[str, ...],
    vcf: str | None,
    correction_log: str | None,
    log_all: bool,
    plot: str | None,
    json_path: str | None,
    workers: int,
    tmp_dir: Path | None,
    **settings: Any,
) -> None:
    """Count the errors in reads before and after correction.

    Gain is the percentage by which the errors fell. Unmapped --pre reads are placed by their
    names if they come from fiona-py simulate, and mapped otherwise.

    With no genome, the errors are estimated from the reads' own k-mers.
    """
    gain_options = GainOptions(**settings)
    if post_mates and len(post_mates) != len(post):
        raise OptionError("give --post-mates once for each --post, or not at all")
    if log_all and correction_log is None:
        raise OptionError("--log-all needs --correction-log")
    before = pre if pre_mates is None else (pre, pre_mates)
    after = [*(zip(post, post_mates, strict=True) if post_mates else post), *post_sam]
    if genome is None:
        given: dict[str, Any] = {"vcf": vcf, "correction_log": correction_log}
        given |= {name: value != getattr(GainOptions, name) for name, value in settings.items()}
        if name := next((name for name, value in given.items() if value), None):
            raise OptionError(f"--{name.replace('_', '-')} needs --genome")

        from fiona_py.evaluate.gain.without_genome import estimate_gains, format_estimates

        estimates = estimate_gains(before, after, plot=plot, json=json_path)
        print_table(format_estimates(estimates), [json_path])
        return

    from fiona_py.evaluate.gain.presentation import format_tables
    from fiona_py.evaluate.gain.run import compare_corrections

    results = compare_corrections(
        genome,
        before,
        after,
        gain_options,
        vcf=vcf,
        correction_log=correction_log,
        log_all=log_all,
        plot=plot,
        json=json_path,
        workers=workers,
        tmp_dir=tmp_dir,
    )
    print_table(format_tables(results), [correction_log, json_path])

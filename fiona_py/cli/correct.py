"""`fiona-py correct`."""

import dataclasses
import logging
import shlex
from collections.abc import Callable
from typing import Any

import click

from fiona_py.cli import options
from fiona_py.correct.options import (
    LOWEST_VARIANT_FRACTION,
    MAX_LEVEL,
    METHODS,
    MIN_LEVEL,
    CorrectionOptions,
)
from fiona_py.report.console import log_to_stderr

logger = logging.getLogger(__name__)

# Flags of the original Fiona that mean nothing here, and whether each takes a value.
IGNORED = {
    ("--global-corr-limit",): False,
    ("--no-final-trim-ns",): False,
    ("-krsd", "--kmer-repeat-std-dev"): True,
    ("-m", "--mismatches"): True,
    ("-os", "--overlap-sum"): True,
    ("--super-packages",): True,
    ("-ppt", "--packages-per-thread"): True,
}
_DEFAULTS = CorrectionOptions()
_FILE_PAIR = (options.FILE, options.FILE)
_NOT_NEGATIVE = click.FloatRange(min=0)


def _ignored_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    def notice(ctx: click.Context, param: click.Parameter, value: Any) -> None:
        if value is not None and value is not False:
            logger.warning("%s has no meaning in fiona-py, and is ignored", param.opts[-1])

    for names, takes_value in IGNORED.items():
        kind: dict[str, Any] = {"type": float} if takes_value else {"is_flag": True}
        command = click.option(*names, hidden=True, expose_value=False, callback=notice, **kind)(
            command
        )
    return command


def _level(ctx: click.Context, param: click.Parameter, level: int | None) -> int | None:
    if not level:
        return None
    usable = min(max(level, MIN_LEVEL), MAX_LEVEL)
    if usable != level:
        logger.warning("%s is %d to %d: using %d", param.opts[-1], MIN_LEVEL, MAX_LEVEL, usable)
    return usable


def _very_verbose(ctx: click.Context, param: click.Parameter, given: bool) -> None:
    if given:
        log_to_stderr(logging.DEBUG)


def _setting(*names: str, **attributes: Any) -> Callable[..., Any]:
    """An option named like a field of CorrectionOptions, which holds its default."""
    default = getattr(_DEFAULTS, names[-1].removeprefix("--").replace("-", "_"))
    if default is not None:
        attributes |= {"default": default, "show_default": True}
    return click.option(*names, **attributes)


class _RecordedCommand(options.SectionedCommand):
    """Hands its command line to the run, for the reports."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        command_line = shlex.join(["fiona-py", "correct", *args])
        rest = super().parse_args(ctx, args)
        ctx.params["command"] = command_line
        return rest


@click.command(
    cls=_RecordedCommand,
    headings={
        "--json": "Reports",
        "--memory": "Resources and logging",
        "--error-rate": "Tuning flags of the original Fiona, seldom needed",
    },
)
@click.argument("input", metavar="IN", type=options.FILE)
@click.argument("output", metavar="OUT", type=options.FILE)
@_setting(
    "-g",
    "--genome-length",
    type=options.BASES,
    help="Approximate genome length, such as 4.6m.  [default: estimated]",
)
@options.workers()
@click.option(
    "--paired",
    type=_FILE_PAIR,
    multiple=True,
    metavar="IN OUT",
    help="The mates of IN; given again, those of each --lane in turn.",
)
@click.option("--interleaved", is_flag=True, help="Each input holds pairs; check that they match.")
@click.option(
    "--lane",
    "lanes",
    type=_FILE_PAIR,
    multiple=True,
    metavar="IN OUT",
    help="One more file of the same sample. Can be repeated.",
)
@click.option(
    "--evidence",
    multiple=True,
    metavar="FILE",
    help="Reads of the same sample that vote but are not written, such as short reads for long"
    " ones. Can be repeated.",
)
@_setting(
    "--min-variant-fraction",
    type=float,
    metavar="F",
    help=f"Expect minor variants down to this fraction ({LOWEST_VARIANT_FRACTION} to 0.5), or 1 to"
    " keep only the commonest allele.  [default: from the reads]",
)
@click.option(
    "--protect",
    multiple=True,
    metavar="BASES",
    help="Never change these bases, as in 1-8, R2:1-12 or end:1-6. Can be repeated.",
)
@click.option("--keep-qualities", is_flag=True, help="Leave changed bases their old qualities.")
@click.option(
    "--consensus-qualities",
    is_flag=True,
    help="Give every base the quality that it has after the vote, not only the changed ones.",
)
@_setting(
    "-id",
    "--indel-length",
    type=int,
    metavar="N",
    help="Longest indel to correct at once; 0 for substitutions only.  [default: any]",
)
@options.quality_encoding
@click.option("--correction-infos", is_flag=True, help="Append each read's edits to its header.")
@click.option(
    "--comment-tags",
    metavar="RG,RX|all",
    help="Put these tags of SAM or BAM input into the FASTQ comments, as for bwa mem -C.",
)
@click.option(
    "--reference",
    type=options.FILE,
    metavar="FASTA",
    help="The reference that CRAM input was made with; it serves only to decode that.",
)
@click.option("--json", type=options.FILE, metavar="FILE", help="Write the figures as JSON.")
@click.option("--report", type=options.FILE, metavar="FILE.html", help="Write a page with charts.")
@click.option("--multiqc", type=options.FILE, metavar="DIR", help="Write files for MultiQC.")
@click.option(
    "--sample-name", metavar="NAME", help="The sample's name in the reports.  [default: from IN]"
)
@options.memory
@options.tmp_dir
@click.option(
    "--resume",
    is_flag=True,
    help="Go on from a killed run's last round; keep the work folder after a failure.",
)
@click.option("--force", is_flag=True, help="Overwrite OUT even if it holds the mates of IN.")
@options.cluster
@options.verbosity()
@_setting("-e", "--error-rate", type=float, help="Errors per base.  [default: estimated]")
@_setting(
    "-oe",
    "--overlap-error-scale",
    type=float,
    help="An overlap is expected to differ at this many times the error rate.",
)
@_setting(
    "-fl",
    "--from-level",
    type=click.IntRange(min=0),
    callback=_level,
    metavar="K",
    help="Shortest seed.  [default: from the reads]",
)
@_setting(
    "-tl",
    "--to-level",
    type=click.IntRange(min=0),
    callback=_level,
    metavar="K",
    help="Longest seed.  [default: the shortest + 10]",
)
@_setting(
    "-dsr",
    "--depth-sample-rate",
    type=int,
    metavar="N",
    help="A round examines every Nth seed length.",
)
@_setting(
    "-i",
    "--iterations",
    type=int,
    callback=lambda _, __, n: n or None,
    metavar="N",
    help="Rounds.  [default: until little changes]",
)
@_setting("--method", type=click.Choice(METHODS), help="How the cutoff for solid seeds is set.")
@_setting("-or", "--odds-ratio", type=float, help="For classifier: prior odds on an error.")
@_setting(
    "-p",
    "--p-value",
    type=_NOT_NEGATIVE,
    callback=lambda _, __, p: min(p, 1),
    metavar="P",
    help="For control_fp and control_fn: the share of seeds to misjudge.",
)
@_setting(
    "-f",
    "--expected",
    type=float,
    help="For expected: standard deviations below the expected count.",
)
@_setting("-c", "--count", type=float, help="For count: the cutoff.")
@_setting(
    "-krr",
    "--kmer-repeat-ratio",
    type=float,
    help="Mask the most abundant seeds, up to this share of all.",
)
@click.option("--no-mask-repeats", is_flag=True, help="Use tandem and abundant seeds too.")
@click.option(
    "--very-verbose", is_flag=True, hidden=True, expose_value=False, callback=_very_verbose
)
@_ignored_flags
def command(input: str, output: str, no_mask_repeats: bool, **given: Any) -> None:
    """Correct substitutions and indels in the reads of IN, and write them all to OUT.

    IN is FASTQ, FASTA, SFF, SAM, BAM or CRAM, plain or compressed. OUT is FASTQ, FASTA, SAM
    or BAM, and compressed, as its extension says. Either can be - for a standard stream.
    IN can also be a folder of such files.
    """
    names = {field.name for field in dataclasses.fields(CorrectionOptions)} & given.keys()
    chosen = CorrectionOptions(
        mask_repeats=not no_mask_repeats, **{name: given.pop(name) for name in names}
    )

    from fiona_py.correct.run import correct_file

    correct_file(input, output, chosen, **given)

"""fiona-py simulate"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from fiona_py.cli import options
from fiona_py.errors import OptionError
from fiona_py.simulate.options import DEFAULT_READS, PRESETS, GenomeModel, ReadModel


def _setting(flags: str, name: str, kind: Any, text: str) -> Callable[[Any], Any]:
    """An option that stays None unless given, so that it overrides a preset only then."""
    if kind is bool:
        return click.option(*flags.split(), name, is_flag=True, default=None, help=text)
    default = getattr(ReadModel, name, getattr(GenomeModel, name, None))
    shown = "" if default is None else f"  [default: {default}]"
    return click.option(*flags.split(), name, type=kind, help=text + shown)


def _output(flags: str, name: str, text: str) -> Callable[[Any], Any]:
    return click.option(
        *flags.split(), f"{name}_path", type=options.FILE, metavar="FILE", help=text
    )


@click.command(
    "simulate",
    cls=options.SectionedCommand,
    headings={
        "-d": "Errors and qualities",
        "--paired": "Pairs and fragments",
        "--random-genome": "The genome and its variants",
        "--sam": "Reports",
        "--log": "Reports",
        "--num-threads": "Resources and logging",
    },
)
@click.option(
    "-f", "source", type=options.FILE, metavar="FILE", help="A FASTA genome, or error-free reads."
)
@_output("-o --output", "reads", "The reads, as FASTQ or FASTA.")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same bytes.")
@click.option("--preset", type=click.Choice(list(PRESETS)), help="Defaults for a platform.")
@_setting("-n", "reads", int, f"Reads, or pairs.  [default: {DEFAULT_READS}]")
@_setting("--depth", "depth", float, "Mean depth, in place of -n.")
@_setting("-r", "random_reads", int, "Random reads to add.")
@_setting("-m", "mean_length", int, "Mean read length.")
@_setting("-sd", "length_sd", float, "Its standard deviation.")
@_setting("-d", "deletion_rate", float, "Deletions per base.")
@_setting("-i", "insertion_rate", float, "Insertions per base.")
@_setting("-s", "substitution_rate", float, "Substitutions per base.")
@click.option("--error-rate", type=float, help="Errors per base: scales -d, -i and -s together.")
@_setting("-N", "max_ns", int, "The most Ns in a read.")
@_setting("-q", "quality", str, "The quality character of every base.")
@_setting("--real-qualities", "real_qualities", bool, "Qualities that reflect the errors.")
@_setting("-ui", "uniform_indels", bool, "Indels anywhere, not mostly in homopolymers.")
@_setting("-us", "uniform_substitutions", bool, "Substitutions level along the read, not rising.")
@_setting("-skip", "skip_correction", bool, "Name the errors planted, even if some cancel out.")
@_setting("--paired", "paired", bool, "Pairs, interleaved in -o.")
@_output("-p --paired-output", "mates", "Pairs, with the second mates in this file.")
@_setting("--fragment-length", "fragment_length", int, "Mean length of a fragment.")
@_setting("--fragment-sd", "fragment_sd", float, "Its standard deviation.")
@_setting(
    "--adapter",
    "adapter",
    str,
    "Let fragments be shorter than reads, which then go on into this adapter: truseq, nextera, a"
    " sequence, or one for each mate with a comma.",
)
@_output("--sam", "truth", "The true alignments, as SAM or BAM.")
@_setting("--random-genome", "random_length", options.BASES, "A random genome, in place of -f.")
@_setting("--repeats", "repeat_copies", int, "Copies of a repeat to plant in the reference.")
@_setting("--repeat-length", "repeat_length", int, "The length of a copy.")
@_setting("--repeat-divergence", "repeat_divergence", float, "Substitutions per base in a copy.")
@_output("--repeat-bed", "bed", "Where the copies are.")
@_output("--genome-out", "reference", "The reference, with its repeats.")
@_setting("--snp-rate", "snp_rate", float, "SNPs per base to plant in the donor of the reads.")
@_setting("--indel-rate", "indel_rate", float, "Indels per base to plant in it.")
@_setting("--diploid", "diploid", bool, "Give the donor two haplotypes, which share the variants.")
@_output("--vcf", "vcf", "The planted variants.")
@_output("--donor-out", "donor", "The reference with the variants applied.")
@_output("--log", "log", "The settings and the figures, as text.")
@_output("--diagrams", "diagrams", "Four diagrams of the errors: .png, .svg or .pdf.")
@options.json_file
@options.workers()
@options.tmp_dir
@options.verbosity(short_quiet=False)
def command(
    source: str | None,
    seed: int,
    preset: str | None,
    workers: int,
    tmp_dir: Path | None,
    real_qualities: bool | None,
    error_rate: float | None,
    **others: Any,
) -> None:
    """Simulate reads whose names say where they come from and what errors they have."""
    given = {name: value for name, value in others.items() if value is not None}
    paths = {name.removesuffix("_path"): given.pop(name) for name in list(given) if "_path" in name}
    genome_model = GenomeModel(
        **{name: given.pop(name) for name in list(given) if hasattr(GenomeModel, name)}
    )
    if real_qualities and given.setdefault("quality", None) is not None:
        raise OptionError("give -q or --real-qualities, not both")
    if "mates" in paths:
        given["paired"] = True
    has_fragments = given.keys() & {"paired", "adapter"}
    if not has_fragments and given.keys() & {"fragment_length", "fragment_sd"}:
        raise OptionError("--fragment-length and --fragment-sd need --paired, -p or --adapter")
    model = ReadModel.from_preset(preset, **given) if preset else ReadModel(**given)
    if error_rate is not None:
        if given.keys() & {"deletion_rate", "insertion_rate", "substitution_rate"}:
            raise OptionError("give --error-rate or -d, -i and -s, not both")
        model = model.with_error_rate(error_rate)

    from fiona_py.cli.tables import print_table
    from fiona_py.simulate.run import SimulationFiles, simulate
    from fiona_py.simulate.summary import format_table

    files = SimulationFiles(**paths)
    result = simulate(
        source, files, model, genome_model, seed=seed, workers=workers, tmp_dir=tmp_dir
    )
    print_table(format_table(result), paths.values())

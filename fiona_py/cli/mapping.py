"""The flags that `fiona-py map` and `fiona-razers3` share, and those that only the second has."""

from typing import Any

import click

from fiona_py.cli.options import Command
from fiona_py.errors import OptionError
from fiona_py.mapper.options import MapOptions

DEFAULTS = MapOptions()
OUTPUT_FLAGS = {
    "-a": "--alignment",
    "-so": "--sort-order",
    "-pf": "--position-format",
    "-rn": "--read-naming",
    "-gn": "--genome-naming",
    "-mf": "--mismatch-file",
    "-ed": "--error-distr",
}
TUNING_FLAGS: dict[str, tuple[str, type]] = {
    "-ol": ("--overlap-length", int),
    "-pd": ("--param-dir", str),
    "-tl": ("--taboo-length", int),
    "-oc": ("--overabundance-cut", float),
    "-rl": ("--repeat-length", int),
    "-lf": ("--load-factor", float),
    "-cm": ("--compact-mult", float),
    "-ncf": ("--no-compact-frac", float),
    "-ga": ("--global-alignment", bool),
    "-pws": ("--parallel-window-size", int),
    "-pvs": ("--parallel-verification-size", int),
    "-pvmpc": ("--parallel-verification-max-package-count", int),
    "-amms": ("--available-matches-memory-size", int),
    "-mhst": ("--match-histo-start-threshold", int),
}


def value(short: str, long: str, name: str, kind: Any, metavar: str, text: str) -> Any:
    """An option that MapOptions checks, and has the default of."""
    default = getattr(DEFAULTS, name)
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


def flag(*names: str, text: str) -> Any:
    return click.option(*names, is_flag=True, help=text)


_SEARCH_OPTIONS = [
    value("-i", "--percent-identity", "identity", float, "PERCENT", "Least identity of a match."),
    flag("-ng", "--no-gaps", text="Allow mismatches only."),
    flag("-f", "--forward", text="Map reads, or first mates, to the forward strand only."),
    flag("-r", "--reverse", text="Map reads, or first mates, to the reverse strand only."),
    flag("-mN", "--match-N", "match_n", text="Let N and other IUPAC codes match every base."),
    value("-tr", "--trim-reads", "trim", int, "N", "Map only each read's first N bases."),
    value("-m", "--max-hits", "max_hits", int, "N", "Report a read's best N hits."),
    value(
        "-dr",
        "--distance-range",
        "distance_range",
        int,
        "N",
        "Report no hit with over N errors more than the best.",
    ),
    flag("-pa", "--purge-ambiguous", text="Leave reads with more than -m hits unmapped."),
    flag("--unique", text="Report unique best hits only: -m 1 -dr 0 -pa."),
    flag("-ds", "--dont-shrink-alignments", text="Report the longest of equally good alignments."),
    click.option(
        "-fl",
        "--filter",
        "filter_name",
        type=click.Choice(["pigeonhole", "swift"]),
        help="The filter.  [default: pigeonhole]",
    ),
    value(
        "-rr",
        "--recognition-rate",
        "recognition_rate",
        float,
        "PERCENT",
        "Least share of matches to find; less is faster.",
    ),
    value(
        "-mr",
        "--mutation-rate",
        "mutation_rate",
        float,
        "PERCENT",
        "Divergence that -rr expects beyond base-call errors.",
    ),
    value("-s", "--shape", "shape", str, "BITS", "SWIFT's q-gram shape, such as 1110111."),
    value("-t", "--threshold", "threshold", int, "N", "SWIFT's least number of shared q-grams."),
]


def search_options(command: Command) -> Command:
    """Passed as the arguments of `map_options`."""
    for option in reversed(_SEARCH_OPTIONS):
        command = option(command)
    return command


def map_options(
    no_gaps: bool,
    forward: bool,
    reverse: bool,
    unique: bool,
    dont_shrink_alignments: bool,
    filter_name: str | None,
    **values: Any,
) -> MapOptions:
    if unique:
        if values["max_hits"] not in (1, DEFAULTS.max_hits) or values["distance_range"]:
            raise OptionError("--unique means -m 1 -dr 0 -pa, and goes with no other -m or -dr")
        values |= {"max_hits": 1, "distance_range": 0, "purge_ambiguous": True}
    is_swift_tuned = values["shape"] is not None or values["threshold"] is not None
    values["filter"] = filter_name or ("swift" if is_swift_tuned else "pigeonhole")
    values["strands"] = "both" if forward == reverse else "forward" if forward else "reverse"
    return MapOptions(gaps=not no_gaps, shrink=not dont_shrink_alignments, **values)

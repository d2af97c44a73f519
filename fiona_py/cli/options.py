"""Options, value types and the layout of --help that several commands share."""

import logging
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import click

from fiona_py.parallel.resources import usable_cpus
from fiona_py.report.console import log_to_stderr

Command = TypeVar("Command", bound=Callable[..., Any])

_NUMBER = r"((?:\d+\.?\d*|\.\d+)(?:e\+?\d{1,2})?)"
_PREFIX_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


class SectionedCommand(click.Command):
    """Its --help lists the options under several headings."""

    def __init__(self, *arguments: Any, headings: Mapping[str, str], **attributes: Any) -> None:
        """`headings` maps a flag to the section of it and those after it, in the order shown."""
        super().__init__(*arguments, **attributes)
        self._headings = headings

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Options", *self._headings.values())
        }
        rows = first = sections["Options"]
        for option in self.get_params(ctx):
            for flag in self._headings.keys() & option.opts:
                rows = sections[self._headings[flag]]
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                (first if "--help" in option.opts else rows).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


class ScaledNumber(click.ParamType):
    """A positive whole number that may end in k, m, g or t, and then in a unit."""

    def __init__(self, name: str, step: int, units: str, examples: str) -> None:
        self.name = name
        self._step = step
        self._pattern = re.compile(rf"{_NUMBER} ?([kmgt]?)(?:{units})?")
        self._examples = examples

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        if isinstance(value, int):
            return value
        text = value.strip().lower().replace("_", "")
        if re.fullmatch(r"\d{1,3}(,\d{3})+", text):
            text = text.replace(",", "")
        if match := self._pattern.fullmatch(text):
            number = Decimal(match[1]) * self._step ** _PREFIX_POWERS[match[2]]
            lacks_its_unit = not match[2] and number != int(number)
            if 1 <= number < 2**62 and not lacks_its_unit:
                return int(number)
        self.fail(f"{value!r} is not a positive size such as {self._examples}.", param, ctx)


BASES = ScaledNumber("length", 1000, "bp|b", "4600000 or 4.6m")
BYTES = ScaledNumber("size", 1024, "ib|b", "600M or 8G")
# Left unchecked here: seqio refuses a bad file with exit code 1, and knows `-` and pipes.
FILE = click.Path(readable=False, allow_dash=True)


def workers(*other_names: str) -> Callable[[Command], Command]:
    """-nt, passed as `workers`: never None, since it defaults to the usable CPUs."""
    return click.option(
        "-nt",
        "--num-threads",
        *other_names,
        "workers",
        type=click.IntRange(min=1),
        default=usable_cpus,
        metavar="N",
        help="Worker processes.  [default: the CPUs that this process may use]",
    )


def verbosity(*, short_quiet: bool = True) -> Callable[[Command], Command]:
    """-q and -v. They set the log level, and pass nothing to the command."""

    def set_level(ctx: click.Context, param: click.Parameter, given: int) -> None:
        if given:
            log_to_stderr(logging.WARNING if param.name == "quiet" else logging.DEBUG)

    quiet = click.option(
        *(["-q"] if short_quiet else []),
        "--quiet",
        is_flag=True,
        expose_value=False,
        callback=set_level,
        help="Print only warnings and errors.",
    )
    verbose = click.option(
        "-v",
        "--verbose",
        count=True,
        expose_value=False,
        callback=set_level,
        help="Print details too.",
    )
    return lambda command: quiet(verbose(command))


memory = click.option(
    "--memory",
    type=BYTES,
    help="Memory for all processes together, such as 8G.  [default: 80% of what the job may use]",
)
tmp_dir = click.option(
    "--tmp-dir",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where the work folder goes.  [default: $TMPDIR]",
)
cluster = click.option(
    "--cluster",
    metavar="ADDRESS",
    help="Run on Dask: 'local', or a scheduler such as tcp://host:8786.",
)
json_file = click.option(
    "--json", "json_path", type=FILE, metavar="FILE", help="Write the figures as JSON."
)
quality_encoding = click.option(
    "--quality-encoding",
    type=click.Choice(["phred33", "phred64", "solexa"], case_sensitive=False),
    help="How FASTQ qualities are written.  [default: guessed]",
)

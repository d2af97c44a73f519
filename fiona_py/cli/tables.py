"""Where a command's readable table goes."""

from collections.abc import Iterable

import click

_STANDARD_OUTPUT = {"-", "/dev/stdout", "/dev/fd/1"}


def print_table(text: str, outputs: Iterable[str | None]) -> None:
    """To standard output, or to standard error if one of the outputs has taken that."""
    click.echo(text, nl=False, err=not _STANDARD_OUTPUT.isdisjoint(outputs))

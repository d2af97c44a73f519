"""A command whose --help lists its options under several headings."""

from collections.abc import Mapping
from typing import Any

import click


class SectionedCommand(click.Command):
    def __init__(self, *arguments: Any, headings: Mapping[str, str], **attributes: Any) -> None:
        """`headings` maps a flag to the heading of the section that begins with it."""
        super().__init__(*arguments, **attributes)
        self._headings = headings

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        first: list[tuple[str, str]] = []
        sections, rows = {"Options": first}, first
        for option in self.get_params(ctx):
            for flag in self._headings.keys() & option.opts:
                rows = sections.setdefault(self._headings[flag], [])
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                (first if "--help" in option.opts else rows).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)

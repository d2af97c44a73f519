"""fiona-py rabema"""

import logging
import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from fiona_py.cli import options
from fiona_py.errors import OptionError

if TYPE_CHECKING:
    from fiona_py.evaluate.rabema.run import RabemaResult

logger = logging.getLogger(__name__)


def _file(*names: str, text: str) -> Any:
    return click.option(*names, type=options.FILE, metavar="FILE", help=text)


@click.command()
@click.argument("reference", type=options.FILE)
@click.argument("reads", type=options.FILE)
@click.argument("hits", type=options.FILE, required=False)
@_file("--mates", text="The second mates, unless READS has them.")
@click.option(
    "-i",
    "--percent-identity",
    "identity",
    default=95,
    show_default=True,
    help="Least identity of a match, a whole number.",
)
@click.option("-ng", "--no-gaps", is_flag=True, help="Allow mismatches only.")
@click.option(
    "-mN",
    "--match-N",
    "match_n",
    is_flag=True,
    help="Let N and other IUPAC codes match every base.",
)
@_file("--truth", text="The reads' origins as SAM or BAM, for recall.  [default: from their names]")
@_file("--gold", "gold_in", text="Read the gold standard from a .gsi file.")
@_file("--gold-out", text="Write the gold standard to a .gsi file; HITS may then be left out.")
@options.json_file
@options.workers()
@options.memory
@options.tmp_dir
@options.verbosity()
def command(
    reference: str,
    reads: str,
    hits: str | None,
    no_gaps: bool,
    json_path: str | None,
    **settings: Any,
) -> None:
    """Score HITS, any mapper's SAM or BAM file, against all matches of READS in REFERENCE."""
    if hits is None and (settings["gold_out"] is None or json_path is not None):
        raise OptionError("give HITS to score, or only --gold-out to write the gold standard")

    from fiona_py.evaluate.rabema.run import score_rabema
    from fiona_py.report.json_file import write_json
    from fiona_py.seqio.streams.outputs import check_outputs

    outputs = [settings["gold_out"], json_path]
    other_inputs = [settings[name] for name in ("mates", "truth", "gold_in")]
    check_outputs(outputs, [reference, reads, hits, *other_inputs])
    result = score_rabema(reference, reads, hits, gaps=not no_gaps, **settings)
    if hits is None:
        logger.info(f"{result.mappable_reads:,} reads have {result.all.to_find:,} matches")
        return
    if json_path is not None:
        criterion = {"identity": settings["identity"], "gaps": not no_gaps}
        write_json(
            json_path, "rabema", criterion | {"match_n": settings["match_n"]} | asdict(result)
        )
    click.echo(_format(result), err="-" in outputs)


def _format(result: "RabemaResult") -> str:
    categories = {"all": result.all, "all-best": result.all_best, "any-best": result.any_best}
    if result.recall is not None:
        categories["recall"] = result.recall
    scores = categories.values()

    def percentages(values: Any) -> list[str]:
        return ["-" if math.isnan(value) else f"{value:.2f}" for value in values]

    rows = [["errors", *categories]]
    for errors, values in enumerate(zip(*(s.percent_by_errors for s in scores), strict=True)):
        if not all(map(math.isnan, values)):
            rows.append([str(errors), *percentages(values)])
    rows.append(["total %", *percentages(score.percent for score in scores)])
    rows.append(["found", *(f"{score.found:,}" for score in scores)])
    rows.append(["to find", *(f"{score.to_find:,}" for score in scores)])
    lines = [row[0].ljust(8) + "".join(cell.rjust(13) for cell in row[1:]) for row in rows]
    lines.append(
        f"\n{result.mappable_reads:,} of {result.reads:,} reads have a match;"
        f" {result.invalid_alignments:,} of {result.alignments:,} alignments are invalid"
    )
    return "\n".join(lines)

"""python -m evaluation.corrector.harm: what correction does to true sequence and to qualities."""

import json
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import click
import dnaio
import edlib

from evaluation.commands import FIONA_PY, run
from evaluation.corrector.libraries import LIBRARIES, harm_of, sequence
from evaluation.markdown import table
from evaluation.read_sets import ReadSet, lay_out

CALIBRATION_SETS = ("illumina-30x", "human-diploid-30x", "ion-8x", "ion-pf-13x", "454-13x")
QUALITY_BINS = (range(10), range(10, 20), range(20, 30), range(30, 41))


def _correct(reads: Path, output: Path, *flags: object) -> list[dnaio.SequenceRecord]:
    run([*FIONA_PY, "correct", reads, output, "-nt", 2, *flags])
    with dnaio.open(output) as records:
        return list(records)


def libraries(scratch: Path) -> str:
    rows, reads, report = [], scratch / "in.fq", scratch / "report.json"
    for name, library in LIBRARIES.items():
        made = sequence(library, size=2)
        records = zip(made.reads, made.qualities, strict=True)
        reads.write_text("".join(f"@r{i}\n{b}\n+\n{q}\n" for i, (b, q) in enumerate(records)))
        corrected = _correct(reads, scratch / "out.fq", "--json", report)
        harm = harm_of(made, [record.sequence for record in corrected])
        kinds = dict.fromkeys(found["kind"] for found in json.loads(report.read_text())["findings"])
        rows.append([name, ", ".join(kinds) or None, f"{harm.harmed:.1%}", f"{harm.mended:.1%}"])
    return table(["library", "findings", "harmed", "mended"], rows, text_columns=2)


def _wrong_bases(read: str, truth: str) -> set[int]:
    """A homopolymer of the wrong length is wrong in all its bases."""
    wrong: set[int] = set()
    if read in truth:
        return wrong
    at, cigar = 0, edlib.align(read, truth, mode="HW", task="path")["cigar"]
    for count, operation in re.findall(r"(\d+)(\D)", cigar):
        if operation != "=":
            wrong.update(range(at - (operation == "D"), at + int(count)))
        at += int(count) * (operation != "D")
    runs = (range(*found.span()) for found in re.finditer(r"(.)\1*", read))
    return {at for run in runs if not wrong.isdisjoint(run) for at in run}


def _new_bases(read_set: ReadSet, scratch: Path) -> Iterator[tuple[int, bool]]:
    """The quality of each, and whether it is wrong. They are known by a quality of their own."""
    new = _correct(read_set.reads, scratch / "new.fq")
    old = _correct(read_set.reads, scratch / "old.fq", "--keep-qualities")
    for read, kept, truth in zip(new, old, read_set.truth.read_text().split(), strict=True):
        if read.qualities != kept.qualities and truth != "-":
            bases, scored = read.sequence.upper(), slice(None)
            if truth.startswith("="):
                truth = truth[1:]
                first, last = edlib.align(truth, bases, "HW", "locations")["locations"][0]
                scored = slice(first, (last or 0) + 1)
            wrong = _wrong_bases(bases[scored], truth)
            scores = ((record.qualities or "")[scored] for record in (read, kept))
            pairs = enumerate(zip(*scores, strict=True))
            yield from ((ord(now) - 33, at in wrong) for at, (now, was) in pairs if now != was)


def qualities(scratch: Path, sets: Iterable[ReadSet]) -> str:
    counts: Counter[tuple[int, bool]] = Counter()
    for read_set in sets:
        counts.update(_new_bases(read_set, scratch))
    rows = []
    for scores in QUALITY_BINS:
        own = [(phred, wrong, count) for (phred, wrong), count in counts.items() if phred in scores]
        stated = sum(count * 10 ** (phred / -10) for phred, _, count in own)
        found = sum(count for _, wrong, count in own if wrong)
        label = f"{scores[0]} to {scores[-1]}"
        rows.append([label, sum(count for *_, count in own), round(stated), found])
    return table(["quality", "new bases", "wrong, as stated", "wrong, as found"], rows)


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.argument("which", type=click.Choice(["libraries", "qualities"]))
@click.argument("sets", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(work: Path, which: str, sets: tuple[Path, ...]) -> None:
    """Print a table. The qualities are those of SETS, or else of simulated sets that WORK keeps."""
    work.mkdir(parents=True, exist_ok=True)
    simulated = (lay_out(name, work / "sets") for name in CALIBRATION_SETS)
    with tempfile.TemporaryDirectory(dir=work) as folder:
        if which == "libraries":
            click.echo(libraries(Path(folder)))
        else:
            click.echo(qualities(Path(folder), map(ReadSet, sets) if sets else simulated))


if __name__ == "__main__":
    main()

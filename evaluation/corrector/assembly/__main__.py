"""SPAdes and MEGAHIT on raw reads, and after their correction by three tools."""

import dataclasses
import gzip
import json
import re
import shutil
import sys
import tempfile
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import click
import dnaio

from evaluation import markdown
from evaluation.commands import FIONA_PY, Command, run
from evaluation.corrector.assembly.contigs import score_assembly
from evaluation.corrector.peers.tools import OURS, lighter_kmers, version_of
from evaluation.read_sets import ASSEMBLY, ReadSet, lay_out

RAW, HAMMER, LIGHTER = "none", "hammer", "Lighter"
CORRECTORS = (RAW, HAMMER, LIGHTER, OURS)
ASSEMBLERS = ("SPAdes", "MEGAHIT")
THREADS = 1  # with more, the assemblers' contigs and CPU times change from run to run


class Library(NamedTuple):
    pairs: list[Path]  # first mates and second mates, or nothing
    singles: list[Path]

    def flags(self, single_flag: str) -> list[object]:
        mates = ["-1", self.pairs[0], "-2", self.pairs[1]] if self.pairs else []
        return [*mates, *(word for path in self.singles for word in (single_flag, path))]

    def in_place_of(self, files: list[Path]) -> "Library":
        return Library(files, []) if self.pairs else Library([], files)


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.option("--page", type=click.Path(exists=True, path_type=Path), help="Rewrite its tables.")
def main(work: Path, page: Path | None) -> None:
    """WORK keeps the reads and the results. Ours are made again when the package has changed."""
    results = {}
    for name in ASSEMBLY:
        read_set = lay_out(name, work)
        for corrector in CORRECTORS:
            results[name, corrector] = _kept_result(read_set, corrector)
    tables = {assembler: _table(results, assembler) for assembler in ASSEMBLERS}
    print(*(f"{assembler}\n\n{table}" for assembler, table in tables.items()), sep="\n")
    if page:
        text = page.read_text()
        for assembler, table in tables.items():
            old = re.search(rf"^## {assembler}\n\n((?:\|.*\n)+)", text, re.MULTILINE)
            if old is None:
                raise click.ClickException(f"{page} has no table under the heading {assembler}")
            text = text[: old.start(1)] + table + text[old.end(1) :]
        page.write_text(text)


def _kept_result(read_set: ReadSet, corrector: str) -> dict[str, Any]:
    kept, version = read_set.folder / f"{corrector}.json", version_of(corrector)
    if kept.exists() and (result := json.loads(kept.read_text()))["version"] == version:
        return result
    print(f"{read_set.name}: {corrector}", file=sys.stderr)
    with tempfile.TemporaryDirectory(dir=read_set.folder) as scratch:
        library, seconds = _correct(read_set, corrector, Path(scratch))
        result = {"version": version, "cpu_seconds": seconds}
        for assembler in ASSEMBLERS:
            result[assembler] = _assemble(read_set, assembler, library, Path(scratch, assembler))
    kept.write_text(json.dumps(result))
    return result


def _raw_library(read_set: ReadSet, folder: Path) -> Library:
    if read_set.has_indels:
        return Library([], [Path(shutil.copy(read_set.reads, folder / "raw.fq"))])
    mates = [folder / "raw_1.fq", folder / "raw_2.fq"]
    with (
        dnaio.open(read_set.reads, interleaved=True) as pairs,
        dnaio.open(mates[0], mates[1], mode="w") as files,
    ):
        for pair in pairs:
            files.write(*pair)
    return Library(mates, [])


def _spades(read_set: ReadSet, library: Library, step: str, folder: Path) -> Command:
    platform = ["--iontorrent"] if read_set.has_indels else []
    settings = ["--phred-offset", 33, "-t", THREADS, "-o", folder]
    return ["spades.py", step, *platform, *library.flags("-s"), *settings]


def _correct(read_set: ReadSet, corrector: str, folder: Path) -> tuple[Library, float]:
    """The corrected reads, and the CPU seconds that it took."""
    raw = _raw_library(read_set, folder)
    inputs = raw.pairs + raw.singles
    outputs = [path.with_suffix(".cor.fq") for path in inputs]
    if corrector == RAW:
        return raw, 0
    if corrector == HAMMER:
        cost = run(_spades(read_set, raw, "--only-error-correction", folder / "hammer"))
        # SPAdes refuses an empty file, which that of unpaired reads often is.
        files = sorted(filter(_has_reads, folder.glob("hammer/corrected/*.gz")))
        pairs = [path for path in files if re.match(r"raw_[12]\.", path.name)]
        return Library(pairs, [path for path in files if path not in pairs]), cost.cpu_seconds
    if corrector == LIGHTER:
        reads = [word for path in inputs for word in ("-r", path)]
        command: Command = [
            "lighter",
            *lighter_kmers(read_set),
            "-t",
            THREADS,
            "-od",
            folder,
            *reads,
        ]
    else:
        mates = ["--paired", inputs[1], outputs[1]] if raw.pairs else []
        command = [*FIONA_PY, "correct", inputs[0], outputs[0], *mates, "-nt", THREADS]
        run(command)  # so that the timed run compiles nothing
    return raw.in_place_of(outputs), run(command).cpu_seconds


def _has_reads(path: Path) -> bool:
    with gzip.open(path) as file:
        return bool(file.read(1))


def _assemble(read_set: ReadSet, assembler: str, library: Library, folder: Path) -> dict[str, Any]:
    if assembler == "SPAdes":
        cost = run(_spades(read_set, library, "--only-assembler", folder))
        contigs = folder / "contigs.fasta"
    else:
        cost = run(["megahit", *library.flags("-r"), "-t", THREADS, "-o", folder])
        contigs = folder / "final.contigs.fa"
    score = score_assembly(contigs, read_set.reference)
    return dataclasses.asdict(score) | {"cpu_seconds": cost.cpu_seconds}


def _table(results: dict[tuple[str, str], dict[str, Any]], assembler: str) -> str:
    header = ["reads", "corrector", "NGA50 (kb)", "contigs", "genome covered", "mismatches"]
    header += ["indels", "misjoins", "CPU s: correct + assemble"]
    rows = []
    for name, group in groupby(results, key=lambda key: key[0]):
        recipe = ASSEMBLY[name]
        is_ion = recipe.platform.makes_indels
        label = (
            f"{'Ion Torrent' if is_ion else 'MiSeq'} {recipe.depth}x, {recipe.length // 1000} kb"
        )
        for _, corrector in group:
            result = results[name, corrector]
            score = result[assembler]
            rows.append([
                label if corrector == CORRECTORS[0] else "",
                {HAMMER: "IonHammer" if is_ion else "BayesHammer"}.get(corrector, corrector),
                f"{score['nga50'] / 1000:.1f}" if score["nga50"] else None,
                score["contigs"],
                f"{score['covered_percent']:.2f}%",
                score["mismatches"],
                score["indels"],
                score["misjoins"],
                f"{result['cpu_seconds']:.0f} + {score['cpu_seconds']:.0f}",
            ])  # fmt: skip
    return markdown.table(header, rows, text_columns=2)


if __name__ == "__main__":
    main()

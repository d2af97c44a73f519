"""Run a corrector on a set and score it, or recall the result from the results file."""

import gzip
import json
import shutil
import sys
import tempfile
from dataclasses import asdict, dataclass, field
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path

from evaluation.commands import CommandError, fastest_of, run
from evaluation.corrector.peers.alleles import count_minor_alleles
from evaluation.corrector.peers.errors import count_errors
from evaluation.corrector.peers.tools import (
    OURS,
    Setting,
    invocation,
    is_installed,
    suits,
    version_of,
)
from evaluation.read_sets import MIXTURES, RECIPES, ReadSet, lay_out

RESULTS_FORMAT = 1
WARM_UP_SHORT_READS, WARM_UP_LONG_READS = 2000, 20


@dataclass(frozen=True)
class Result:
    before: int
    after: int
    added: int
    minor_alleles: int | None = None
    minor_alleles_kept: int | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    peak_bytes: int | None = None
    version: str = ""

    @property
    def gain(self) -> float:
        return 100 * (self.before - self.after) / self.before


def has_variants(set_name: str) -> bool:
    return set_name in MIXTURES or ("diploid" in set_name and set_name in RECIPES)


@dataclass
class Bench:
    work: Path  # holds sets/ and results.json
    set_folders: list[Path]  # searched for laid-out sets before any is made
    set_patterns: list[str]
    tools: list[str]
    rerun: list[str]  # tools whose kept results are not used
    report_only: bool
    repeats: int
    _sets: dict[str, ReadSet] = field(default_factory=dict)
    _measured: set[str] = field(default_factory=set)
    _is_warm: bool = False

    def chosen(self, names: list[str]) -> list[str]:
        return [name for name in names if any(fnmatch(name, one) for one in self.set_patterns)]

    def sets_without_recipe(self) -> list[str]:
        folders = (ReadSet(path) for parent in self.set_folders for path in parent.iterdir())
        return sorted({found.name for found in folders if found.exists()} - set(RECIPES))

    def read_set(self, name: str) -> ReadSet:
        if name not in self._sets:
            places = (ReadSet(folder.resolve() / name) for folder in self.set_folders)
            found = next((place for place in places if place.exists()), None)
            self._sets[name] = found or lay_out(name, self.work / "sets")
        return self._sets[name]

    def result(self, set_name: str, setting: Setting, *, afresh: bool = False) -> Result | None:
        """None if the tool was left out, is not installed, is for other reads or failed."""
        if setting.tool not in self.tools:
            return None
        read_set = self.read_set(set_name)
        if not suits(setting.tool, read_set):
            return None
        key = key_of(read_set, setting)
        kept = self._load().get(key)
        if self.report_only or not is_installed(setting.tool) or key in self._measured:
            return kept
        is_current = kept is not None and kept.version == version_of(setting.tool)
        if is_current and not afresh and setting.tool not in self.rerun:
            return kept
        print(f"{set_name}: {setting}", file=sys.stderr)
        try:
            result = self._measure(read_set, setting)
        except (CommandError, ValueError) as failure:
            print(f"{setting.tool} failed on {set_name}: {failure}", file=sys.stderr)
            return None
        self._measured.add(key)
        self.save(key, result)
        return result

    def save(self, key: str, result: Result) -> None:
        results = {name: asdict(kept) for name, kept in (self._load() | {key: result}).items()}
        unfinished = self.work / "results.part"
        unfinished.write_text(json.dumps({"format": RESULTS_FORMAT, "results": results}, indent=1))
        unfinished.rename(self.work / "results.json")

    def _load(self) -> dict[str, Result]:
        path = self.work / "results.json"
        if not path.exists():
            return {}
        stored = json.loads(path.read_text())
        if stored["format"] != RESULTS_FORMAT:
            sys.exit(f"{path} has format {stored['format']}, not {RESULTS_FORMAT}: remove it")
        return {key: Result(**fields) for key, fields in stored["results"].items()}

    def _measure(self, read_set: ReadSet, setting: Setting) -> Result:
        with tempfile.TemporaryDirectory(dir=self.work) as folder:
            scratch = Path(folder).resolve()
            if setting.tool == OURS and not self._is_warm:
                self._compile_kernels(read_set, scratch)
            reads = _gzipped(read_set.reads, scratch) if setting.gzip else read_set.reads
            call = invocation(setting, read_set, reads)
            stdout = scratch / call.output if call.prints_output else None
            costs = [
                fastest_of(self.repeats, command, stdout=printed, cwd=scratch)
                for command, printed in ((call.preparation, None), (call.command, stdout))
                if command is not None
            ]
            output = next(scratch.glob(call.output), None)
            if output is None:
                raise CommandError(f"it wrote no {call.output}")
            counts = count_errors(read_set, output)
            if has_variants(read_set.name):
                counts |= count_minor_alleles(read_set, output)
        return Result(
            **counts,
            seconds=sum(cost.seconds for cost in costs),
            cpu_seconds=sum(cost.cpu_seconds for cost in costs),
            peak_bytes=max(cost.peak_bytes for cost in costs),
            version=version_of(setting.tool),
        )

    def _compile_kernels(self, read_set: ReadSet, scratch: Path) -> None:
        reads = WARM_UP_LONG_READS if read_set.has_long_reads else WARM_UP_SHORT_READS
        few_reads = scratch / "few.fq"
        with open(read_set.reads) as lines:
            few_reads.write_text("".join(islice(lines, 4 * reads)))
        run(invocation(Setting(), read_set, few_reads).command, cwd=scratch)
        self._is_warm = True


def key_of(read_set: ReadSet, setting: Setting) -> str:
    return " ".join(map(str, (read_set.name, read_set.fingerprint, *asdict(setting).values())))


def _gzipped(reads: Path, folder: Path) -> Path:
    packed = folder / "reads.fq.gz"
    with open(reads, "rb") as plain, gzip.open(packed, "wb", compresslevel=1) as output:
        shutil.copyfileobj(plain, output)
    return packed

"""Takes the inputs into the work folder, and stops early where they can never fit."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from fiona_py.correct.plan import Budget, store_bytes
from fiona_py.correct.store.blocks import BLOCK_BASES, Sample
from fiona_py.errors import FionaError, OptionError
from fiona_py.report.console import format_bytes
from fiona_py.report.progress import progress
from fiona_py.seqio.reads.pairs import holds_pairs, keeping_mates_together, open_pairs
from fiona_py.seqio.reads.reader import open_reads
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream

FilePair = tuple[FilePath, FilePath]  # an input and its output

# A smaller input is read in a moment, and then judged exactly by the plan.
FORECAST_BLOCKS = 32
_FORECAST_ERROR = 0.2
_GENEROUS_TASK_BYTES_A_BASE = 64
_WITHOUT_INTERLEAVED = "To go on without this check, leave out --interleaved"
_WITHOUT_PAIRED = "To go on without this check, give --lane in place of --paired"


@dataclass
class Source:
    """One file, or two files of mates."""

    files: list[FilePair]
    first_file: int
    encoding: str | None = None

    @property
    def inputs(self) -> list[FilePath]:
        return [path for path, _ in self.files]


def group_sources(
    files: Sequence[FilePair], paired: Sequence[FilePair], interleaved: bool
) -> list[Source]:
    if any(isinstance(pair, str | os.PathLike) or len(pair) != 2 for pair in (*files, *paired)):
        raise OptionError("lanes and paired are lists of (input, output) pairs")
    if paired and interleaved:
        raise OptionError("--paired and --interleaved exclude each other")
    if paired and len(paired) != len(files):
        raise OptionError("give --paired once for the first input, and once for each --lane")
    if paired:
        return [Source([*mates], 2 * i) for i, mates in enumerate(zip(files, paired, strict=True))]
    return [Source([pair], i) for i, pair in enumerate(files)]


def read_sources(
    sources: list[Source], interleaved: bool, encoding: str | None, sample: Sample, budget: Budget
) -> None:
    disk = sample.folder.free_bytes() + sample.folder.used_bytes()
    with progress("reading") as advance:
        for number, source in enumerate(sources):
            is_paired = interleaved or len(source.files) == 2
            advice = _WITHOUT_INTERLEAVED if interleaved else _WITHOUT_PAIRED
            opener: Any = partial(open_pairs, advice=advice) if is_paired else open_reads
            may_be_paired = sample.finds_pairs and not is_paired
            bases_before, file_bytes = sample.bases, _bytes_alike(sources[number:])
            with opener(
                *source.inputs, quality_encoding=encoding, batch_bases=BLOCK_BASES
            ) as reader:
                source.encoding = str(reader.quality_encoding) if reader.has_qualities else None
                for batch in keeping_mates_together(reader) if may_be_paired else reader:
                    is_found = may_be_paired and holds_pairs(batch)
                    sample.add(batch, number, source.encoding, is_paired or is_found)
                    advance(len(batch))
                    if len(sample.blocks) % FORECAST_BLOCKS == 0:
                        unread = max(file_bytes / reader.file_bytes_read - 1, 0)
                        to_come = unread * (sample.bases - bases_before) / max(sample.bases, 1)
                        _check_forecast(sample, to_come, file_bytes > 0, budget, disk)


def _bytes_alike(sources: list[Source]) -> int:
    """The size of the first source, and of the others that seem to be packed like it."""
    extension = os.path.splitext(sources[0].inputs[0])[1]
    alike = [source for source in sources if os.path.splitext(source.inputs[0])[1] == extension]
    if not all(map(_is_file, sources[0].inputs)):
        return 0
    return sum(
        os.path.getsize(path) for source in alike for path in source.inputs if _is_file(path)
    )


def _is_file(path: FilePath) -> bool:
    return not is_standard_stream(path) and os.path.isfile(path)


def _check_forecast(
    sample: Sample, to_come: float, is_sized: bool, budget: Budget, disk: int
) -> None:
    """Refuse on a low forecast, and advise on a high one. `to_come` is relative to the sample."""
    low, high = (1 + to_come * (1 + error) for error in (-_FORECAST_ERROR, _FORECAST_ERROR))
    if is_sized:
        basis = f"a forecast from the first {sample.reads:,} reads"
    else:
        basis = f"for the first {sample.reads:,} reads alone"
    try:
        budget.check(int(low * sample.bases), int(low * sample.reads))
    except FionaError:
        try:
            size = int(high * sample.bases), int(high * sample.reads)
            budget.check(*size, _GENEROUS_TASK_BYTES_A_BASE)
        except FionaError as refusal:
            raise FionaError(f"{refusal} ({basis})") from None
    needed = sample.text_bytes + 3 * store_bytes(sample.bases, sample.reads)
    if low * needed > disk:
        raise FionaError(
            f"{sample.folder.path.parent}: the work files need over {format_bytes(low * needed)}"
            f" ({basis}), and {format_bytes(disk)} are free. Choose another place with --tmp-dir"
        )

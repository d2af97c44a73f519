"""What a run has learned and done so far. Saved after each round, it lets a killed run go on."""

import json
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from fiona_py.correct.call.tally import Corrections, Tally
from fiona_py.correct.options import CorrectionOptions, CycleRange
from fiona_py.correct.pipeline.old_folders import upgrade_folder, upgraded_lags
from fiona_py.correct.profile.error_counts import ErrorCounts
from fiona_py.correct.profile.history import History
from fiona_py.correct.profile.library import Library, plain_library
from fiona_py.correct.profile.qualities import AS_WRITTEN
from fiona_py.correct.store.blocks import Sample
from fiona_py.correct.store.protection import Adapter, Protection
from fiona_py.correct.store.scoring import QualityScale
from fiona_py.errors import FionaError
from fiona_py.parallel.workspace import Workspace

# 1 kept nothing that was learned of the library, 3 not its even alleles, and 4 no lags and slips.
# 5 did not count lags by quality.
FORMAT_VERSION = 6
_CHECKPOINT = "checkpoint"
# Keys of formats 1 and 2, and the fields that they fill.
_OLD_KEYS = {"suspects": "targets", "unwitnessed": "uncovered", "foreign_ends": "chimeric_ends"}


def save_history(history: History, sample: Sample, options: CorrectionOptions) -> None:
    assert history.seeds is not None
    folder = sample.folder
    library = asdict(history.library)
    folder.save("spectra", np.stack([history.pilot_seeds, history.seeds]))
    for part in fields(ErrorCounts):
        by_source = [getattr(counts, part.name) for counts in history.errors]
        folder.save(f"errors-{part.name}", np.stack(by_source))
    folder.save("differences", library.pop("differences"))
    state = {
        "format_version": FORMAT_VERSION,
        "input": _fingerprint(sample),
        "finds_pairs": sample.finds_pairs,
        "options": asdict(options),
        "library": library,
        "adapters": [asdict(adapter) for adapter in history.protection.adapters],
        "tags": history.protection.tags,
        "scales": [asdict(scale) for scale in history.scales],
        "pilot_k": history.pilot_k,
        "rounds": [asdict(tally) for tally in history.tallies],
    }
    text = json.dumps(state, default=lambda number: number.item())
    folder.save(_CHECKPOINT, np.frombuffer(text.encode(), np.uint8))


def check_resumable(folder: Workspace, options: CorrectionOptions) -> dict[str, Any] | None:
    """The saved state, if there is one. This much can be checked before the input is read."""
    if not folder.exists(_CHECKPOINT):
        return None
    try:
        state = json.loads(folder.read(_CHECKPOINT).tobytes(), object_hook=_with_current_keys)
    except (ValueError, EOFError) as error:
        raise _refusal(folder, "is damaged") from error
    if state["format_version"] > FORMAT_VERSION:
        raise _refusal(
            folder, f"has format version {state['format_version']}, from a newer release"
        )
    then, now = CorrectionOptions(**state["options"]), replace(options, keep_qualities=False)
    then = replace(then, keep_qualities=False)  # which only the output goes by
    if changed := [name for name in asdict(now) if getattr(now, name) != getattr(then, name)]:
        raise _refusal(folder, f"was made with other options ({', '.join(changed)})")
    return state


def load_history(sample: Sample, options: CorrectionOptions) -> History | None:
    folder = sample.folder
    state = check_resumable(folder, options)
    if state is None:
        return None
    if state["input"] != _fingerprint(sample):
        raise _refusal(folder, "was made from other input")
    if state["format_version"] < 3:
        upgrade_folder(sample, len(state["rounds"]))
    tallies = [
        Tally(**row | {"corrections": Corrections(**row["corrections"])}) for row in state["rounds"]
    ]
    pilot_seeds, seeds = folder.read("spectra")
    protection, library = Protection(), plain_library(sample.blocks[-1].source + 1)
    if state["format_version"] > 1:
        library = Library(folder.read("differences"), **state["library"])
        adapters = tuple(Adapter(**row) for row in state["adapters"])
        tags = tuple(CycleRange(*row) for row in state["tags"])
        protection = Protection(options.stretches, adapters, tags)
    scales, errors = _load_profiles(folder, state, len(library.differences))
    return History(
        state["pilot_k"], pilot_seeds, protection, library, scales, errors, seeds, tallies
    )


def _load_profiles(
    folder: Workspace, state: dict[str, Any], sources: int
) -> tuple[list[QualityScale], list[ErrorCounts]]:
    """Formats 1 and 2 have one profile for all inputs, by the qualities as written."""
    if state["format_version"] < 3:
        counts = ErrorCounts(*folder.read("error-counts"))
        if state["format_version"] > 1:
            counts = replace(counts, pairs=folder.read("error-pairs"))
        return [AS_WRITTEN] * sources, [counts] * sources
    scales = [QualityScale(tuple(row["phred"]), row["good_phred"]) for row in state["scales"]]
    names = [part.name for part in fields(ErrorCounts)]
    names = names[: names.index("lags")] if state["format_version"] < 5 else names
    parts = {name: folder.read(f"errors-{name}") for name in names}
    if state["format_version"] == 5:
        parts["lags"] = upgraded_lags(parts["lags"])
    return scales, [ErrorCounts(*of_source) for of_source in zip(*parts.values(), strict=True)]


def fits_run(folder: Workspace, sample: Sample, options: CorrectionOptions) -> bool:
    """Whether another run's folder was made from the same reads and options."""
    try:
        state = check_resumable(folder, options)
    except (FionaError, OSError):
        return False
    return state is not None and state["input"] == _fingerprint(sample)


def _with_current_keys(row: dict[str, Any]) -> dict[str, Any]:
    return {_OLD_KEYS.get(key, key): value for key, value in row.items()}


def _fingerprint(sample: Sample) -> dict[str, int]:
    return {"reads": sample.reads, "bases": sample.bases, "crc32": sample.checksum}


def _refusal(folder: Workspace, cause: str) -> FionaError:
    return FionaError(
        f"{folder.path}: cannot resume: the work folder {cause}. Without --resume it is replaced"
    )

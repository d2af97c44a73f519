"""Builds a homology table: exact classes, then inexact links, then the index of k-mers."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fiona_py.align.planes import empty_planes, pack
from fiona_py.arrays import Int64s, UInt32s
from fiona_py.errors import FionaError, InputError, OptionError
from fiona_py.mapper.array_file import ArrayWriter
from fiona_py.mapper.compressive.homology import blocks, exact, kmer_index, seeds
from fiona_py.mapper.compressive.homology.block_sort import Run, merge_range, plan_ranges, save_run
from fiona_py.mapper.compressive.homology.build_plan import BuildPlan, plan_build, workers_within
from fiona_py.mapper.compressive.homology.inexact import link_blocks
from fiona_py.mapper.compressive.homology.table_file import TABLE_FILE
from fiona_py.mapper.compressive.homology.traversal import COPIES, LINKS, MEMBERS
from fiona_py.mapper.compressive.kmers import LONGEST_KMER, bit_words
from fiona_py.parallel.resources import memory_budget, usable_cpus
from fiona_py.parallel.runner import Runner, open_runner
from fiona_py.parallel.workspace import Workspace, open_workspace
from fiona_py.report.console import format_bytes
from fiona_py.report.progress import progress
from fiona_py.seqio.reference import read_reference
from fiona_py.seqio.streams.compression import Codec, codec_of_name
from fiona_py.seqio.streams.outputs import check_outputs, open_output
from fiona_py.seqio.streams.paths import FilePath, input_name

logger = logging.getLogger(__name__)

_MOST_POSITIONS = 2**32 - 2
_COUNTING_STEP = 1 << 22
_TABLE_BYTES_PER_POSITION = 6.75  # without the blocks


@dataclass(frozen=True)
class HomologySummary:
    kmers: int
    classes: int
    exact_blocks: int
    inexact_blocks: int  # each link is stored from both its ends
    file_bytes: int


@dataclass(frozen=True)
class _Job:
    """What every task needs. The workspace holds `planes`, `has_kmer` and `is_representative`."""

    workspace: Workspace
    positions: int
    k: int
    mismatches: int

    def save_run(self, rows: UInt32s, name: str) -> Run:
        try:
            return save_run(rows, self.positions, self.workspace.path / name)
        except OSError as error:
            raise FionaError(
                f"{self.workspace.path}: cannot write work files: {error.strerror}."
                " Choose another place with --tmp-dir"
            ) from error


def build_homology_table(
    reference: FilePath,
    output: FilePath,
    *,
    k: int = 50,
    mismatches: int = 2,
    workers: int | None = None,
    memory: int | None = None,
    tmp_dir: FilePath | None = None,
) -> HomologySummary:
    """Write the table of all pairs of a FASTA file's k-mers that are within `mismatches`.

    `memory` is in bytes, for all processes together. The file does not depend on it.
    """
    _check_options(k, mismatches, output)
    check_outputs([output], [reference])
    budget = memory_budget(memory)
    with open_workspace(tmp_dir) as workspace, open_output(output) as file:
        description = _pack_reference(reference, k, workspace)
        job = _Job(workspace, description["contig_starts"][-1], k, mismatches)
        workers = workers_within(budget, workers or usable_cpus(), job.positions)
        with open_runner(workers, warm_up=lambda: _warm_up_linking(job)) as runner:
            plan = plan_build(budget, workers, job.positions, _count_letters(job, runner))
        _announce(job, plan)
        with open_runner(plan.workers) as runner:
            return _TableBuilder(job, plan, runner, ArrayWriter(file, TABLE_FILE)).build(
                description
            )


def _check_options(k: int, mismatches: int, output: FilePath) -> None:
    if not 0 <= mismatches <= blocks.MOST_MISMATCHES:
        raise OptionError(f"-s must be from 0 to {blocks.MOST_MISMATCHES}, not {mismatches}")
    shortest = 2 * (mismatches + 1)
    if not shortest <= k <= LONGEST_KMER:
        raise OptionError(
            f"with -s {mismatches}, -k must be from {shortest} to {LONGEST_KMER}, not {k}"
        )
    if codec_of_name(output) is not Codec.NONE:
        raise OptionError(f"{output}: a table is mapped into memory, so it cannot be compressed")


def _pack_reference(path: FilePath, k: int, workspace: Workspace) -> dict[str, Any]:
    """Leave the bases in the workspace, and return what the table says about them."""
    reference = read_reference(path)
    positions = len(reference.bases)
    if positions > _MOST_POSITIONS:
        raise InputError(
            f"{input_name(path)}: a homology table holds at most {_MOST_POSITIONS:,} bases,"
            f" and this reference has {positions:,}"
        )
    planes = pack(reference.bases)
    has_kmer = np.zeros(bit_words(positions), np.int64)
    exact.mark_kmers(planes, reference.starts, k, has_kmer)
    if not has_kmer.any():
        raise InputError(f"{input_name(path)}: no {k} bases in a row are A, C, G or T; lower -k")
    workspace.save("planes", planes)
    workspace.save("has_kmer", has_kmer)
    return {
        "reference_sha256": reference.checksum(),
        "contig_names": list(reference.names),
        "contig_starts": reference.starts.tolist(),
    }


def _warm_up_linking(job: _Job) -> None:
    planes, bits, k = empty_planes(job.k), np.array([1, 0, 0]), job.k
    exact.member_blocks(planes, bits, 1, k, range(exact.BINS), k)
    keys = seeds.sorted_keys(planes, bits, 1, k, seeds.WHOLE_KMER, seeds.hash_ranges(1)[0])
    list(link_blocks(planes, bits, keys, k, seeds.spaced_seeds(k, 0), 0, 1))


def _count_letters(job: _Job, runner: Runner) -> Int64s:
    tasks = ((job, start) for start in range(0, job.positions, _COUNTING_STEP))
    return sum(runner.map(_letters_task, tasks), np.zeros(exact.BINS, np.int64))


def _announce(job: _Job, plan: BuildPlan) -> None:
    logger.info(
        "plan: %d exact, %d seed and %d index passes on %d worker%s; up to %s of memory; a table of"
        " about %s plus its blocks, which also pass through %s",
        len(plan.exact_passes),
        plan.seed_passes * (job.mismatches + 1) if job.mismatches else 0,
        plan.index_passes,
        plan.workers,
        "s" * (plan.workers > 1),
        format_bytes(plan.memory),
        format_bytes(job.positions * _TABLE_BYTES_PER_POSITION),
        job.workspace.path.parent,
    )


def _letters_task(job: _Job, start: int) -> Int64s:
    planes, has_kmer = job.workspace.load("planes"), job.workspace.load("has_kmer")
    end = min(start + _COUNTING_STEP, job.positions)
    return exact.letters_by_bin(planes, has_kmer, start, end, job.k)


@dataclass(frozen=True, kw_only=True)
class _ExactPass:
    bins: range
    most_letters: int
    blocks_at_once: int


@dataclass(frozen=True, kw_only=True)
class _LinkPass:
    seed_index: int
    hashes: range
    blocks_at_once: int


def _exact_task(job: _Job, task: _ExactPass) -> list[Run]:
    bins, blocks_at_once = task.bins, task.blocks_at_once
    planes, has_kmer = job.workspace.load("planes"), job.workspace.load("has_kmer")
    members = exact.member_blocks(planes, has_kmer, job.positions, job.k, bins, task.most_letters)
    return [
        job.save_run(members[first : first + blocks_at_once], f"members-{bins.start}-{first}")
        for first in range(0, len(members), blocks_at_once)
    ]


def _keys_task(job: _Job, hashes: range, seed: int = seeds.WHOLE_KMER) -> Int64s:
    planes, bits = job.workspace.load("planes"), job.workspace.load("is_representative")
    return seeds.sorted_keys(planes, bits, job.positions, job.k, seed, hashes)


def _links_task(job: _Job, task: _LinkPass) -> list[Run]:
    seed_index, hashes = task.seed_index, task.hashes
    planes, bits = job.workspace.load("planes"), job.workspace.load("is_representative")
    masks = seeds.spaced_seeds(job.k, job.mismatches)
    keys = _keys_task(job, hashes, int(masks[seed_index]))
    pieces = link_blocks(planes, bits, keys, job.k, masks, seed_index, task.blocks_at_once)
    return [
        job.save_run(piece, f"links-{seed_index}-{hashes.start}-{number}")
        for number, piece in enumerate(pieces)
    ]


class _TableBuilder:
    def __init__(self, job: _Job, plan: BuildPlan, runner: Runner, writer: ArrayWriter) -> None:
        self._job, self._plan, self._runner, self._writer = job, plan, runner, writer
        self._tiles = np.zeros((blocks.tile_count(job.positions) + 1, 3), np.int64)

    def build(self, description: dict[str, Any]) -> HomologySummary:
        job, writer = self._job, self._writer
        for name in ("planes", "has_kmer"):
            writer.write_section(name, [job.workspace.load(name)])
        exact_blocks = self._write_classes()
        kmers, classes = (
            int(np.bitwise_count(job.workspace.load(name).view(np.uint64)).sum())
            for name in ("has_kmer", "is_representative")
        )
        inexact_blocks = self._write_links()
        writer.write_section("tiles", [np.cumsum(self._tiles, axis=0, out=self._tiles)])
        homes = kmer_index.home_slots(classes)
        ranges = seeds.hash_ranges(self._plan.index_passes)
        keys = self._passes("index", _keys_task, ranges)
        writer.write_section("slots", kmer_index.slot_pieces(keys, homes))
        writer.finish({"k": job.k, "mismatches": job.mismatches, "homes": homes, **description})
        return HomologySummary(kmers, classes, exact_blocks, inexact_blocks, writer.size)

    def _write_classes(self) -> int:
        job, plan = self._job, self._plan
        tasks = [
            _ExactPass(bins=bins, most_letters=letters, blocks_at_once=plan.blocks_at_once)
            for bins, letters in plan.exact_passes
        ]
        runs = [run for runs in self._passes("exact classes", _exact_task, tasks) for run in runs]
        is_representative = job.workspace.read("has_kmer")
        copy_runs: list[Run] = []

        def joined_members() -> Iterator[UInt32s]:
            for members in self._merged(runs):
                members = members[: blocks.join_exact(members)]
                blocks.clear_sources(members, is_representative)
                copies = blocks.new_blocks(2 * len(members))
                copies = copies[: blocks.invert_exact(members, copies)]
                copy_runs.append(job.save_run(copies, f"copies-{len(copy_runs)}"))
                yield members

        count = self._write_blocks("members", MEMBERS, joined_members())
        self._write_blocks("copies", COPIES, self._merged(copy_runs))
        job.workspace.save("is_representative", is_representative)
        return count

    def _write_links(self) -> int:
        seed_count = self._job.mismatches + 1 if self._job.mismatches else 0
        tasks = [
            _LinkPass(
                seed_index=seed_index, hashes=hashes, blocks_at_once=self._plan.blocks_at_once
            )
            for seed_index in range(seed_count)
            for hashes in seeds.hash_ranges(self._plan.seed_passes)
        ]
        runs = [run for runs in self._passes("inexact links", _links_task, tasks) for run in runs]
        return self._write_blocks("links", LINKS, self._merged(runs))

    def _passes(self, step: str, function: Callable[..., Any], tasks: list[Any]) -> Iterator[Any]:
        arguments = [(self._job, task) for task in tasks]
        with progress(step, len(tasks), "passes") as advance:
            for result in self._runner.map(function, arguments, look_ahead=self._plan.workers + 1):
                yield result
                advance(1)
        self._runner.close()  # workers' heaps do not shrink

    def _merged(self, runs: list[Run]) -> Iterator[UInt32s]:
        tasks = ((slices,) for slices in plan_ranges(runs, self._plan.blocks_at_once))
        yield from self._runner.map(merge_range, tasks, look_ahead=self._plan.workers + 1)
        self._runner.close()
        for run in runs:
            run.path.unlink()

    def _write_blocks(self, name: str, column: int, pieces: Iterable[UInt32s]) -> int:
        def counted() -> Iterator[UInt32s]:
            for piece in pieces:
                tiles = piece[:, blocks.SOURCE] >> blocks.TILE_BITS
                counts = np.bincount(tiles - tiles[0])
                self._tiles[tiles[0] + 1 : tiles[-1] + 2, column] += counts
                yield piece

        return self._writer.write_section(name, counted())

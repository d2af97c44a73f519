"""The rounds of a correction: index, traverse, vote and apply, until little changes."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.checkpoint import History, load_history, save_history
from fiona_py.correct.estimate.error_model import ErrorCounts
from fiona_py.correct.estimate.seed_length import unique_seed_length
from fiona_py.correct.index.suffixes import ALL_SEEDS, Seeding
from fiona_py.correct.index.tasks import list_suffixes, mark_wanted, traverse_range
from fiona_py.correct.index.traversal import SPECTRUM_SIZE, Walk
from fiona_py.correct.options import MAX_LEVEL, CorrectionOptions
from fiona_py.correct.plan import Budget, Plan
from fiona_py.correct.settings import Settings
from fiona_py.correct.store.blocks import Sample, reads_of
from fiona_py.correct.store.packed import join_parts
from fiona_py.correct.tally import Tally
from fiona_py.correct.vote.tasks import VoteTask, pack_group, trial_vote, vote_on_group
from fiona_py.parallel.runner import Runner
from fiona_py.report.progress import progress

logger = logging.getLogger(__name__)

MAX_ROUNDS = 6
_LITTLE_CHANGE = 0.001  # of the first round's
_PILOT_SUFFIXES, _PILOT_EXTRA_BASES, _SPARSEST_PILOT = 1_000_000, 3, 1 / 1024
_TRIAL_BASES, _TRIAL_RUNS = 1_500_000, 4
_BUCKET_SUFFIXES, _SMALLEST_Q, _LARGEST_Q = 8192, 2, 7

Advance = Callable[[int], object]


class Engine:
    """Leaves each round's edits in the sample's folder, from where the output is made."""

    def __init__(
        self, sample: Sample, options: CorrectionOptions, runner: Runner, budget: Budget
    ) -> None:
        self._sample, self._folder, self._options = sample, sample.folder, options
        self._runner, self._budget = runner, budget

    def run(self) -> tuple[Settings, History] | None:
        """None if the reads hold no seed."""
        sample, options = self._sample, self._options
        history = load_history(sample, options)
        if history is not None:
            logger.info("resuming after round %d", len(history.tallies))
        elif (history := self._survey()) is None:
            return None
        settings = Settings(options, sample.lengths, history.pilot_seeds, history.pilot_k)
        self._plan = Plan(sample, self._budget, settings.density, settings.members_per_base)
        logger.info("%s", self._plan.describe())
        self._plan.check_disk()
        while not self._is_finished(history.tallies):
            self._run_round(settings, history)
            save_history(history, sample, options)
            done = len(history.tallies) - 1
            self._folder.sweep(self._runner, f"words-{done}", f"index-{done}")
        return settings, history

    def _is_finished(self, tallies: Sequence[Tally]) -> bool:
        if not tallies:
            return False
        if not tallies[-1].open_bases:
            return True
        if self._options.iterations:
            return len(tallies) >= self._options.iterations
        changed_little = (
            tallies[-1].corrections.total <= _LITTLE_CHANGE * tallies[0].corrections.total
        )
        return changed_little or len(tallies) >= MAX_ROUNDS

    def _survey(self) -> History | None:
        """Pack the reads, and count a sample of seeds that are long enough to be unique."""
        sample = self._sample
        k = unique_seed_length(self._options.genome_length or sample.bases // 10 + 1)
        lengths = sample.lengths
        if not lengths.seeds(k):
            return None
        if 2 * lengths.seeds(k + _PILOT_EXTRA_BASES) > lengths.seeds(k):
            k += _PILOT_EXTRA_BASES
        density = min(1.0, max(_PILOT_SUFFIXES / (2 * sample.bases), _SPARSEST_PILOT))
        self._plan = Plan(sample, self._budget, density, 0)
        tasks = [(self._folder, group) for group in self._plan.groups]
        join_parts(self._folder, 0, sample.blocks, sum(self._map(pack_group, tasks)))
        seeding = Seeding(k, k, math.ceil(density * ALL_SEEDS), 0, self._options.mask_repeats)
        unused = np.zeros(MAX_LEVEL + 1, np.int64)
        with self._index(0, seeding, Walk(k, unused, unused, 0, 0), anchored=False) as index:
            return History(k, index[1]) if index[1].any() else None

    def _run_round(self, settings: Settings, history: History) -> None:
        rounds, groups = len(history.tallies), self._plan.groups
        open_share = history.tallies[-1].open_bases / self._sample.bases if rounds else 1.0
        seeding, walk = settings.seeding(rounds, open_share), settings.walk(rounds)
        # Leaving out other seeds pays once the open reads no longer cover the genome.
        wanted_share = open_share if open_share * max(settings.seed_depth, 1) < 1 else None
        step = f"round {rounds + 1}"
        with (
            progress(step, 100, "%") as advance,
            self._index(rounds, seeding, walk, wanted_share=wanted_share, advance=advance) as (
                bounds,
                seeds,
            ),
        ):

            def votes() -> list[VoteTask]:
                rules = settings.rules(history.counts, rounds)
                return [
                    VoteTask(
                        self._folder,
                        rounds,
                        group,
                        bounds[:, g : g + 2],
                        settings.anchoring,
                        rules,
                        self._plan.most_members,
                    )
                    for g, group in enumerate(groups)
                ]

            if not rounds:
                history.seeds, history.counts = seeds, self._count_errors(votes())
            results = self._map(vote_on_group, [(vote,) for vote in votes()], advance, 70)
        history.tallies.append(reduce(add, (result.tally for result in results)))
        if not self._is_finished(history.tallies):
            join_parts(self._folder, rounds + 1, self._sample.blocks, sum(r.words for r in results))
        logger.debug("%s: %s", step, history.tallies[-1])

    def _count_errors(self, votes: Sequence[VoteTask]) -> ErrorCounts:
        """Runs of reads spread over the input, whose start is seldom typical."""
        reads = self._sample.reads
        size = math.ceil(reads * min(1, _TRIAL_BASES / self._sample.bases) / _TRIAL_RUNS)
        starts = [reads * run // _TRIAL_RUNS for run in range(_TRIAL_RUNS)]
        runs = [range(start, start + size) for start in starts]

        def is_sampled(own: range) -> bool:
            return any(run.start < own.stop and own.start < run.stop for run in runs)

        tasks = [(vote, runs) for vote in votes if is_sampled(reads_of(vote.blocks))]
        return reduce(add, (c for counts in self._map(trial_vote, tasks) for c in counts))

    @contextmanager
    def _index(
        self,
        rounds: int,
        seeding: Seeding,
        walk: Walk,
        *,
        wanted_share: float | None = None,
        anchored: bool = True,
        advance: Advance | None = None,
    ) -> Iterator[tuple[Int64s, Int64s]]:
        """Yields where each range's anchors begin for each group, and the spectrum."""
        folder, groups = self._folder, [reads_of(group) for group in self._plan.groups]
        suffixes = 2 * self._sample.bases * seeding.threshold / ALL_SEEDS
        filtered = wanted_share is not None
        if wanted_share is not None:
            mark_wanted(folder, rounds, seeding, 1 << int(suffixes * wanted_share / 4).bit_length())
        q = round(math.log(max(suffixes / _BUCKET_SUFFIXES, 1), 4))
        q = min(max(q, _SMALLEST_Q), _LARGEST_Q, seeding.k_min)
        listings = [(folder, rounds, g, run, seeding, q, filtered) for g, run in enumerate(groups)]
        bounds = np.array(self._map(list_suffixes, listings, advance, 10))
        first_reads = np.array([run.start for run in groups if anchored], np.int64)
        traversals = [
            (folder, number, bounds[:, buckets.start : buckets.stop + 1], walk, first_reads)
            for number, buckets in enumerate(self._plan.ranges(np.diff(bounds).sum(axis=0)))
        ]
        results = self._map(traverse_range, traversals, advance, 20)
        folder.sweep(self._runner, "suffixes-*", "part-*")
        seeds = np.zeros(SPECTRUM_SIZE, np.int64)
        for _, part in results:
            seeds[: len(part)] += part
        yield np.array([anchor_bounds for anchor_bounds, _ in results]), seeds
        folder.sweep(self._runner, "anchors-*", "array-*")

    def _map(
        self,
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        advance: Advance | None = None,
        percent: int = 0,
    ) -> list[Any]:
        start, results = time.perf_counter(), []
        for done, result in enumerate(self._runner.map(function, tasks, look_ahead=len(tasks))):
            results.append(result)
            if advance:
                advance(percent * (done + 1) // len(tasks) - percent * done // len(tasks))
        seconds = time.perf_counter() - start
        logger.debug("%s: %d tasks in %.2f s", function.__name__, len(tasks), seconds)
        return results

"""The rounds of a correction: index, traverse, vote and apply, until little changes."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from fiona_py.correct.checkpoint import History, load_history, save_history
from fiona_py.correct.estimate.error_model import ErrorCounts
from fiona_py.correct.estimate.seed_length import unique_seed_length
from fiona_py.correct.index.suffixes import ALL_SEEDS, Seeding
from fiona_py.correct.index.tasks import GroupAnchors
from fiona_py.correct.options import CorrectionOptions
from fiona_py.correct.plan import Budget, Plan
from fiona_py.correct.settings import Settings
from fiona_py.correct.store.blocks import Sample, phred_scores, reads_of
from fiona_py.correct.store.packed import has_store, make_store, remove_store
from fiona_py.correct.tally import Tally
from fiona_py.correct.vote.tasks import VoteTask, trial_vote, vote_on_group
from fiona_py.correct.waves import Group, Index
from fiona_py.parallel.runner import Runner
from fiona_py.report.progress import progress

logger = logging.getLogger(__name__)

MAX_ROUNDS = 6
_LITTLE_CHANGE = 0.001  # of the first round's
_PILOT_SUFFIXES, _PILOT_EXTRA_BASES, _SPARSEST_PILOT = 1_000_000, 3, 1 / 1024
_TRIAL_BASES, _TRIAL_RUNS = 1_500_000, 4
_INDEX_SHARE = 0.3  # of a round's work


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
        suffixes = history.pilot_seeds * np.arange(len(history.pilot_seeds))
        shared = 1 - suffixes[1] / suffixes.sum()
        self._plan = Plan(sample, self._budget, settings.density, settings.members_per_base, shared)
        logger.info("%s", self._plan.describe())
        self._plan.check_disk()
        while not self._is_finished(history.tallies):
            if not has_store(self._folder, len(history.tallies)):
                self._pack(len(history.tallies))
            self._run_round(settings, history)
            save_history(history, sample, options)
        remove_store(self._folder, self._runner)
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
        self._pack(0)
        seeding = Seeding(k, k, math.ceil(density * ALL_SEEDS), 0, self._options.mask_repeats)
        index = Index(sample, self._plan, self._runner, self._map)
        index.build(0, seeding, None)
        return History(k, index.spectrum) if index.spectrum.any() else None

    def _pack(self, rounds: int) -> None:
        start = time.perf_counter()
        make_store(self._sample, rounds, self._plan.groups, phred_scores, self._runner)
        logger.debug("packing in %.2f s", time.perf_counter() - start)

    def _run_round(self, settings: Settings, history: History) -> None:
        rounds, groups = len(history.tallies), self._plan.groups
        open_share = history.tallies[-1].open_bases / self._sample.bases if rounds else 1.0
        seeding, walk = settings.seeding(rounds, open_share), settings.walk(rounds)
        # Leaving out other seeds pays once the open reads no longer cover the genome.
        wanted_share = open_share if open_share * max(settings.seed_depth, 1) < 1 else None
        step = f"round {rounds + 1}"

        def vote(group: Group, anchors: GroupAnchors) -> VoteTask:
            return VoteTask(
                self._folder,
                rounds,
                group,
                anchors,
                settings.anchoring,
                settings.rules(history.counts, rounds),
                self._plan.most_members,
            )

        with progress(step, 100, "%") as self._advance:
            self._percent = 0.0
            index = Index(self._sample, self._plan, self._runner, self._map)
            index.build(rounds, seeding, walk, wanted_share, _INDEX_SHARE)
            if not rounds:
                history.seeds, history.counts = index.spectrum, self._count_errors(index, vote)
            tallies: list[Tally] = []
            for wave in index.anchored(groups):
                share = (1 - _INDEX_SHARE) * len(wave) / len(groups)
                tallies += self._map(vote_on_group, [(vote(*each),) for each in wave], share)
            index.remove()
        history.tallies.append(reduce(add, tallies))
        logger.debug("%s: %s", step, history.tallies[-1])

    def _count_errors(self, index: Index, vote: Callable[..., VoteTask]) -> ErrorCounts:
        """Runs of reads spread over the input, whose start is seldom typical."""
        reads = self._sample.reads
        size = math.ceil(reads * min(1, _TRIAL_BASES / self._sample.bases) / _TRIAL_RUNS)
        starts = [reads * run // _TRIAL_RUNS for run in range(_TRIAL_RUNS)]
        runs = [range(start, start + size) for start in starts]

        def is_sampled(own: range) -> bool:
            return any(run.start < own.stop and own.start < run.stop for run in runs)

        counts: list[list[ErrorCounts]] = []
        for wave in index.anchored([g for g in self._plan.groups if is_sampled(reads_of(g))]):
            counts += self._map(trial_vote, [(vote(*each), runs) for each in wave])
        return reduce(add, (count for some in counts for count in some))

    def _map(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], share: float = 0
    ) -> list[Any]:
        """`share` is the tasks' part in the round's work."""
        start, results = time.perf_counter(), []
        for result in self._runner.map(function, tasks, look_ahead=len(tasks)):
            results.append(result)
            if share:
                shown, self._percent = (
                    round(self._percent),
                    self._percent + 100 * share / len(tasks),
                )
                self._advance(round(self._percent) - shown)
        seconds = time.perf_counter() - start
        logger.debug("%s: %d tasks in %.2f s", function.__name__, len(tasks), seconds)
        return results

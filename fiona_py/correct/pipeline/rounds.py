"""The rounds of a correction: index, traverse, vote and apply, until little changes."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS
from fiona_py.correct.call.calibration import Calibration
from fiona_py.correct.call.model import Model, packaged_model
from fiona_py.correct.call.tally import Tally
from fiona_py.correct.call.tasks import VoteTask, calibration_vote, vote_on_group
from fiona_py.correct.index.suffixes import ALL_SEEDS, Seeding
from fiona_py.correct.options import CorrectionOptions
from fiona_py.correct.pipeline.checkpoint import load_history, save_history
from fiona_py.correct.pipeline.plan import Budget, Plan
from fiona_py.correct.pipeline.waves import Index, Wave
from fiona_py.correct.profile.error_counts import ErrorCounts
from fiona_py.correct.profile.history import History
from fiona_py.correct.profile.learning import learn
from fiona_py.correct.profile.library import plain_library
from fiona_py.correct.profile.qualities import PHREDS, count_scores, first_scale
from fiona_py.correct.profile.seed_length import unique_seed_length
from fiona_py.correct.profile.settings import Settings
from fiona_py.correct.profile.survey import calibration_runs, survey_adapters
from fiona_py.correct.profile.vote_parameters import inputs_of, parameters_of
from fiona_py.correct.store.blocks import Sample, reads_of
from fiona_py.correct.store.packed import has_store, make_store, remove_store
from fiona_py.correct.store.protection import Protection, check_mates
from fiona_py.correct.store.scoring import Scoring
from fiona_py.parallel.runner import Runner
from fiona_py.report.progress import progress

logger = logging.getLogger(__name__)

MAX_ROUNDS = 6
_LITTLE_OF_FIRST, _LITTLE_OF_LEFT = 0.001, 0.1  # of the first round's changes, and the errors left
_PILOT_SUFFIXES, _PILOT_EXTRA_BASES, _SPARSEST_PILOT = 1_000_000, 3, 1 / 1024
_CALIBRATED_RATE = 0.015  # errors per base, for which a whole calibration sample is needed
_INDEX_SHARE = 0.3  # of a round's work


def is_finished(tallies: Sequence[Tally], iterations: int | None) -> bool:
    """Whether the rounds so far are enough. `iterations` is the number that the user asked for."""
    if not tallies:
        return False
    if not tallies[-1].open_bases:
        return True
    if iterations:
        return len(tallies) >= iterations
    left = tallies[-1].expected_errors_open + sum(t.expected_errors_left for t in tallies)
    little = max(_LITTLE_OF_FIRST * tallies[0].corrections.total, _LITTLE_OF_LEFT * left)
    changed_little = len(tallies) > 1 and tallies[-1].corrections.total <= little
    return changed_little or not tallies[-1].corrections.total or len(tallies) >= MAX_ROUNDS


class Engine:
    """Leaves each round's edits in the sample's folder, from where the output is made."""

    def __init__(
        self,
        sample: Sample,
        options: CorrectionOptions,
        runner: Runner,
        budget: Budget,
        model_in_training: Model | None = None,
    ) -> None:
        """With a model in training, the sites that it is asked about are kept in the folder."""
        self._model, self._keeps_examples = (
            model_in_training or packaged_model(),
            bool(model_in_training),
        )
        self._sample, self._folder, self._options = sample, sample.folder, options
        self._runner, self._budget = runner, budget
        self._store_scoring: Scoring | None = None  # of a store that this run has made

    def run(self) -> tuple[Settings, History] | None:
        """None if the reads hold no seed."""
        sample, options = self._sample, self._options
        check_mates(options.stretches, sample.blocks)
        history = load_history(sample, options)
        if history is not None:
            logger.info("resuming after round %d", len(history.tallies))
        elif (history := self._survey()) is None:
            return None
        long_share = sample.share_of_longer(MAX_COLUMNS)
        settings = Settings(
            options, sample.lengths, history.pilot_seeds, history.pilot_k, long_share
        )
        suffixes = history.pilot_seeds * np.arange(len(history.pilot_seeds))
        shared = 1 - suffixes[1] / suffixes.sum()
        self._plan = Plan(sample, self._budget, settings.density, settings.members_per_base, shared)
        logger.info("%s", self._plan.describe())
        self._plan.check_disk()
        while not is_finished(history.tallies, options.iterations):
            if not has_store(self._folder, len(history.tallies)):
                self._pack(len(history.tallies), history.scoring)
            mended = history.tallies[0].corrections.total / sample.bases if history.tallies else 0
            self._run_round(settings.after(mended), history)
            save_history(history, sample, options)
        remove_store(self._folder, self._runner)
        return settings, history

    def _survey(self) -> History | None:
        """Pack the reads, and count a sample of seeds that are long enough to be unique."""
        sample = self._sample
        k = unique_seed_length(self._options.genome_length or sample.bases // 10 + 1)
        lengths = sample.lengths
        if not (lengths.seeds(k) and sample.own_blocks):
            return None
        if 2 * lengths.seeds(k + _PILOT_EXTRA_BASES) > lengths.seeds(k):
            k += _PILOT_EXTRA_BASES
        density = min(1.0, max(_PILOT_SUFFIXES / (2 * sample.bases), _SPARSEST_PILOT))
        self._plan = Plan(sample, self._budget, density, 0)
        (adapters,) = self._map(survey_adapters, [(self._folder, sample.blocks)])
        protection = Protection(self._options.stretches, adapters)
        sources = sample.blocks[-1].source + 1
        scores = np.zeros((sources, len(PHREDS)), np.int64)
        firsts = {block.source: block for block in sample.blocks[::-1]}
        scores[list(firsts)] = self._map(count_scores, [(self._folder, b) for b in firsts.values()])
        scales = [first_scale(counted) for counted in scores]
        self._pack(0, Scoring(protection, scales))
        seeding = Seeding(k, k, math.ceil(density * ALL_SEEDS), 0, self._options.mask_repeats)
        index = Index(sample, self._plan, self._runner, self._map)
        index.build(0, seeding, None)
        if not index.spectrum.any():
            return None
        errors = [ErrorCounts() for _ in range(sources)]
        return History(k, index.spectrum, protection, plain_library(sources), scales, errors)

    def _pack(self, rounds: int, scoring: Scoring) -> None:
        start = time.perf_counter()
        is_as_last = rounds > 0 and scoring == self._store_scoring
        groups = self._plan.groups
        make_store(self._sample, rounds, groups, scoring.for_packing, self._runner, is_as_last)
        self._store_scoring = scoring
        logger.debug("packing in %.2f s", time.perf_counter() - start)

    def _run_round(self, settings: Settings, history: History) -> None:
        rounds, groups = len(history.tallies), self._plan.groups
        open_share = history.tallies[-1].open_bases / self._sample.bases if rounds else 1.0
        seeding, walk = settings.seeding(rounds), settings.walk(rounds)
        # Leaving out other seeds pays once the open reads no longer cover the genome.
        wanted_share = open_share if open_share * max(settings.seed_coverage, 1) < 1 else None
        step = f"round {rounds + 1}"

        def votes(wave: Wave, is_calibration: bool = False) -> list[VoteTask]:
            sources, blocks = range(len(history.errors)), self._sample.blocks
            common = (
                settings.anchoring,
                [parameters_of(settings, history, source, is_calibration) for source in sources],
                [inputs_of(history, blocks, source) for source in sources],
                self._model,
                history.scoring,
                self._plan.most_members,
                reads_of(self._sample.own_blocks),
                self._keeps_examples and not is_calibration,
            )
            return [VoteTask(self._folder, rounds, own, anchors, *common) for own, anchors in wave]

        with progress(step, 100, "%") as self._advance:
            self._percent = 0.0
            index = Index(self._sample, self._plan, self._runner, self._map)
            index.build(rounds, seeding, walk, wanted_share, _INDEX_SHARE)
            if not rounds:
                history.seeds = index.spectrum
                calibrate = partial(self._calibrate, index, votes)
                learn(
                    history, settings.error_rate, calibrate, lambda: self._pack(0, history.scoring)
                )
            tallies: list[Tally] = []
            for wave in index.anchored(groups):
                share = (1 - _INDEX_SHARE) * len(wave) / len(groups)
                tallies += self._map(vote_on_group, [(task,) for task in votes(wave)], share)
            index.remove()
        history.tallies.append(reduce(add, tallies))
        logger.debug("%s: %s", step, history.tallies[-1])

    def _calibrate(
        self, index: Index, votes: Callable[..., list[VoteTask]], error_rate: float
    ) -> list[Calibration]:
        """Of reads that are known to have many errors, fewer will do."""
        share = min(1.0, _CALIBRATED_RATE / max(error_rate, 1e-9))
        runs = [run[: math.ceil(share * len(run))] for run in calibration_runs(self._sample.blocks)]

        def is_sampled(own: range) -> bool:
            return any(run.start < own.stop and own.start < run.stop for run in runs)

        calibrations: list[list[Calibration]] = []
        for wave in index.anchored([g for g in self._plan.groups if is_sampled(reads_of(g))]):
            calibrations += self._map(
                calibration_vote, [(task, runs) for task in votes(wave, is_calibration=True)]
            )
        return [calibration for some in calibrations for calibration in some]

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

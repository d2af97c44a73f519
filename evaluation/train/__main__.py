"""Make the corrector's weights from sets with truths.

    python -m evaluation.train SETS WORK [--passes N] [--report]

SETS holds the real sets, as folders named real-* and debian-*. A pass corrects every set with the
weights as they are, labels the sites that the model was asked about, and fits it anew. Later rounds
see what earlier ones left, so make two passes after a change to the features, or three --afresh.
"""

import argparse
import json
import logging
import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from evaluation.train.fit import Weights, fit, sites_of
from evaluation.train.labels import Labelled, label_set
from evaluation.train.report import report
from evaluation.train.sets import TrainingSet, training_sets
from fiona_py.correct.call import model

WEIGHTS = Path(model.__file__).with_name("weights.json")


def labels_file(work: Path, training_set: TrainingSet) -> Path:
    return work / (re.sub(r"\W+", "-", training_set.name) + ".npz")


def load_labels(work: Path, training_set: TrainingSet) -> Labelled:
    with np.load(labels_file(work, training_set)) as arrays:
        return Labelled(**arrays)


def save_weights(weights: Weights) -> None:
    text = json.dumps(weights, separators=(",", ":"))
    WEIGHTS.write_text(text.replace("],", "],\n") + "\n")


def _label(real: Path, work: Path, current: model.Model, number: int) -> str:
    logging.getLogger("fiona_py").setLevel(logging.ERROR)
    each = training_sets(real, work)[number]
    labelled = label_set(each.load(), current)
    np.savez(labels_file(work, each), **labelled._asdict())
    return "{}: {} errors, {} left, {} added".format(each.name, *labelled.errors)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", type=Path)
    parser.add_argument("work", type=Path, help="keeps the simulated sets and the labels")
    parser.add_argument("--passes", type=int, default=1)
    parser.add_argument(
        "--folds", type=int, default=5, help="parts in which --report leaves sets out"
    )
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--afresh", action="store_true", help="start from the likelihood alone")
    parser.add_argument("--seed", type=int, default=0, help="of the fit")
    parser.add_argument("--only", default="", help="label anew only sets that match this pattern")
    parser.add_argument("--report", action="store_true", help="leave out each real set and feature")
    arguments = parser.parse_args()
    logging.getLogger("fiona_py").setLevel(logging.ERROR)
    work = arguments.work
    work.mkdir(parents=True, exist_ok=True)
    sets = training_sets(arguments.sets, work)
    current = model.model_of({}) if arguments.afresh else model.packaged_model()
    # JAX has threads, which a fork would not copy.
    with ProcessPoolExecutor(arguments.workers, get_context("spawn")) as pool:
        for _ in range(arguments.passes):
            wanted = [
                number
                for number, each in enumerate(sets)
                if re.search(arguments.only, each.name) or not labels_file(work, each).exists()
            ]
            label = partial(_label, arguments.sets, work, current)
            for line in pool.map(label, wanted, chunksize=3):
                print(line, flush=True)
            sites = sites_of(sets, [load_labels(work, each) for each in sets])
            weights = fit(sites, seed=arguments.seed)
            save_weights(weights)
            current = model.model_of(weights)
        if arguments.report:
            sites = sites_of(sets, [load_labels(work, each) for each in sets])
            print(*report(arguments.sets, sets, sites, arguments.folds, pool), sep="\n\n")


if __name__ == "__main__":
    main()

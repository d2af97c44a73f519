"""Make the corrector's weights from sets with truths.

    python -m evaluation.train SETS WORK [--passes N] [--report]

SETS holds the real sets, as folders named real-* and debian-*. A pass corrects every set with the
weights as they are, labels the sites that the model was asked about, and fits it anew. Later rounds
see what earlier ones left, so make two passes after a change to the features, or three --afresh.
"""

import argparse
import json
import logging
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from evaluation.train.fit import EPOCHS, Weights, fit, sites_of
from evaluation.train.passes import label_sets, load_labels
from evaluation.train.report import report
from evaluation.train.sets import Sources, training_sets
from fiona_py.correct.call import model

WEIGHTS = Path(model.__file__).with_name("weights.json")


def save_weights(weights: Weights, path: Path) -> None:
    text = json.dumps(weights, separators=(",", ":"))
    path.write_text(text.replace("],", "],\n") + "\n")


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
    parser.add_argument("--epochs", type=int, default=EPOCHS, help="of the fit")
    parser.add_argument("--output", type=Path, default=WEIGHTS, help="in place of the package's")
    parser.add_argument("--fit-on", default="", help="use only the sets that match this pattern")
    parser.add_argument("--only", default="", help="label anew only sets that match this pattern")
    parser.add_argument("--report", action="store_true", help="leave out each real set and feature")
    arguments = parser.parse_args()
    logging.getLogger("fiona_py").setLevel(logging.ERROR)
    arguments.work.mkdir(parents=True, exist_ok=True)
    sources = Sources(arguments.sets, arguments.work, arguments.fit_on)
    sets = training_sets(sources)
    current = model.model_of({}) if arguments.afresh else model.packaged_model()
    # JAX has threads, which a fork would not copy. Spawned workers cannot import this module.
    with ProcessPoolExecutor(arguments.workers, get_context("spawn")) as pool:
        for _ in range(arguments.passes):
            for line in label_sets(sources, current, arguments.only, pool):
                print(line, flush=True)
            sites = sites_of(sets, load_labels(arguments.work, sets))
            weights = fit(sites, epochs=arguments.epochs, seed=arguments.seed)
            save_weights(weights, arguments.output)
            current = model.model_of(weights)
        if arguments.report:
            sites = sites_of(sets, load_labels(arguments.work, sets))
            print(*report(arguments.sets, sets, sites, arguments.folds, pool), sep="\n\n")


if __name__ == "__main__":
    main()

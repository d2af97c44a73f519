"""The command that makes the model's weights, as a developer runs it."""

import json
import subprocess
import sys

from evaluation.train.fit import predict, sites_of
from evaluation.train.passes import load_labels
from evaluation.train.sets import Sources, training_sets
from fiona_py.correct.call.model import model_of
from tests.support import PROJECT


def test_a_pass_on_workers_writes_weights_that_beat_the_likelihood(tmp_path):
    sources, output = Sources(tmp_path, tmp_path / "work", "^skim at 3"), tmp_path / "weights.json"
    options = "--fit-on", sources.pattern, "--epochs", "1", "--workers", "1", "--output", output
    command = sys.executable, "-m", "evaluation.train", sources.real, sources.work, *options
    printed = subprocess.run(command, cwd=PROJECT, check=True, capture_output=True, text=True)

    assert printed.stdout.startswith("skim at 3.0x: ")
    weights, sets = json.loads(output.read_text()), training_sets(sources)
    assert model_of(weights).last.any()
    sites = sites_of(sets, load_labels(sources.work, sets))
    assert sites.losses(predict(weights, sites)).sum() < 0.7 * sites.losses(sites.likelihood).sum()

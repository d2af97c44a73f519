"""Reads with known origins, from a plain simulator that owes nothing to the package."""

import random

import edlib

from fiona_py import CorrectionOptions
from fiona_py.correct.pipeline.plan import Budget
from fiona_py.correct.pipeline.rounds import Engine
from fiona_py.correct.store.blocks import Sample
from fiona_py.parallel.runner import Runner
from fiona_py.parallel.workspace import open_workspace
from fiona_py.seqio.reads.batch import make_batch
from tests.support import reverse_complement


def misread(rng, truth, substitutions, indels):
    read = ""
    for base in truth:
        chance = rng.random()
        if chance < substitutions:
            base = rng.choice("ACGT".replace(base, ""))
        elif chance < substitutions + indels:
            base = rng.choice(["", base * 2, base + rng.choice("ACGT")])
        read += base
    return read


def sample_reads(genome, depth, length=100, *, substitutions=0.01, indels=0.0, seed=0):
    """Reads of a circular genome, and the truth of each with a margin."""
    rng, reads, truths = random.Random(seed), [], []
    for _ in range(round(depth * len(genome) / length)):
        start = rng.randrange(len(genome))
        truth = (genome[start:] + genome[: length + 20])[: length + 20]
        truth = reverse_complement(truth) if rng.random() < 0.5 else truth
        reads.append(misread(rng, truth[10:-10], substitutions, indels))
        truths.append(truth)
    return reads, truths


def learned_from(*columns):
    """The settings and the history of one round on reads, and their qualities if any."""
    columns = [[text.encode() for text in column] for column in columns]
    with open_workspace() as folder:
        sample, options = Sample(folder), CorrectionOptions(iterations=1)
        sample.add(make_batch([b""] * len(columns[0]), *columns), 0, "phred33")
        return Engine(sample, options, Runner(), Budget(1 << 40, 1, 1)).run()


def errors(reads, truths):
    pairs = zip(reads, truths, strict=False)
    return sum(edlib.align(read, truth, mode="HW")["editDistance"] for read, truth in pairs)


def with_variants(genome, step, indels=False):
    """A second haplotype, and for each variant the bases around it."""
    bases, sites = list(genome), range(step // 2, len(genome) - 20, step)
    for number, site in enumerate(sites):
        other = "CGTA"["ACGT".index(genome[site])]
        bases[site] = [other, "", genome[site] + other][number % 3 if indels else 0]
    return "".join(bases), ["".join(bases[site - 8 : site + 9]) for site in sites]


def carriers(reads, contexts):
    """(read, variant) for each read that shows a variant."""
    return {
        (number, context)
        for context in contexts
        for strand in (context, reverse_complement(context))
        for number, read in enumerate(reads)
        if strand in read
    }

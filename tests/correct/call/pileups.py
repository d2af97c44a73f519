"""Put a pileup that is drawn as text to the vote.

The first line is the target. Below it, an overlap has a dot where it agrees, its own base where it
differs and a dash where it lacks the target's. A lower-case base has a poor quality, and a `+A`
is an extra base. After the bases, `<` puts an overlap on the other strand, and `x5` repeats it:

    GATTACAGGCTtAACGTC
    ...........C......   x3
       ........C......   x3 <

Every read gets the same long flanks on the sides where it reaches the edge of the drawing. With a
`=`, it starts where the target does.
"""

import functools
import re
from typing import NamedTuple

import numpy as np

from evaluation.corrector.libraries import Molecule, sequence
from fiona_py.correct.call.calibration import new_notes
from fiona_py.correct.call.model import packaged_model
from fiona_py.correct.call.reads import vote_on_block
from fiona_py.correct.call.stages import Evidence, Stages, new_stages
from fiona_py.correct.index.anchors import BRANCH_SHIFT, TARGET, Anchored, Anchoring
from fiona_py.correct.index.suffixes import READ_SHIFT
from fiona_py.correct.index.traversal import make_node
from fiona_py.correct.pileup.window import Text
from fiona_py.correct.profile.vote_parameters import inputs_of, parameters_of
from fiona_py.correct.store.edits import apply_edits
from fiona_py.seqio.packed import pack_reads
from fiona_py.seqio.reads.batch import make_batch
from tests.correct.sampling import learned_from, sample_reads
from tests.support import random_bases, reverse_complement

LEFT, RIGHT = random_bases(30, seed=11), random_bases(30, seed=12)
_OUTER = random_bases(30, seed=13)
GOOD, POOR = 38, 12
COPIES = 1  # of the target read's commonest seed
ANCHORING = Anchoring(14, 24, 4, members=200, repeat_size=200, repeat_members=200)


class Voted(NamedTuple):
    stages: Stages
    corrected: str  # the drawn part of the target read
    evidence: Evidence

    @property
    def parameters(self):
        return self.evidence.parameters

    @property
    def sites(self):
        return self.stages.sites[: self.stages.disputes.count]

    @property
    def calls(self):
        return self.stages.calls[: self.stages.disputes.count]

    @property
    def weights(self):
        locus = self.stages.locus
        order = np.argsort(locus.selection.read[: locus.selection.count])
        return locus.pileup.weight[order].tolist()

    def drawn(self, site):
        """The site's columns in the drawing."""
        return range(site.begin - len(LEFT), site.end - len(LEFT))


@functools.cache
def _learned():
    """What a run learns from a plain library, with honest qualities and a few indels."""
    molecules, _ = sample_reads(random_bases(8000), 25, substitutions=0, indels=0.0003)
    run = sequence(lambda *_: map(Molecule, molecules))
    return learned_from(run.reads, run.qualities)


def _reads(drawing):
    """(start in the target read, bases with their case, is on the other strand) of each."""
    lines = [line for line in drawing.splitlines() if line.strip()]
    indent = len(lines[0]) - len(lines[0].lstrip())
    target = lines[0].strip()
    yield 0, LEFT + target + RIGHT, False
    for line in lines[1:]:
        gap, marks, rest = re.fullmatch(r"( *)(\S+)(.*)", line[indent:]).groups()
        column, bases = len(gap), ""
        for mark in re.findall(r"\+?.", marks):
            bases += target[column].upper() if mark == "." else mark.strip("+-")
            column += mark[0] != "+"
        for copy in range(int(re.search(r"x(\d+)|$", rest)[1] or 1)):
            # Each starts elsewhere, lest they pass for duplicates.
            left = "" if gap else _OUTER[-1 - copy :] * ("=" not in rest) + LEFT
            right = RIGHT + _OUTER[:copy] if column == len(target) else ""
            yield len(LEFT) + len(gap) - len(left), left + bases + right, "<" in rest


def vote(drawing, model=None, **changed):
    reads = list(_reads(drawing))
    texts, scores = [], []
    for _, bases, is_opposite in reads:
        phred = [POOR if base.islower() else GOOD for base in bases]
        texts.append((reverse_complement(bases.upper()) if is_opposite else bases.upper()).encode())
        scores += phred[::-1] if is_opposite else phred
    batch, phred = make_batch([b""] * len(reads), texts), np.array(scores, np.uint8)
    store, length = pack_reads(batch.bases, phred, batch.starts), len(texts[0])

    # One seed that all are said to share gives each overlap its diagonal.
    seed = max(start for start, _, _ in reads)
    members = [
        read << READ_SHIFT | (seed - start) << 2 | is_opposite << 1
        for read, (start, _, is_opposite) in enumerate(reads)
    ]
    segments = np.zeros((-(-length >> 4) - (-length >> BRANCH_SHIFT), 3), np.int64)
    segments[0] = seed << 2, make_node(0, len(reads)) | ANCHORING.k_min << 3, 0
    if COPIES > 1:  # a second seed, whose sample holds only the target read itself
        segments[1] = 0, make_node(0, COPIES * ANCHORING.repeat_size), len(members)
        members += [0] * ANCHORING.members
    flags, bounds = np.array([TARGET], np.uint8), np.array([0, len(segments)])
    anchored = Anchored(0, store.index_words[:1], flags, bounds, segments, np.array(members))

    settings, history = _learned()
    parameters, scale = parameters_of(settings, history, 0), history.scales[0]
    for name, value in {"has_fast_path": False, "is_later_round": False, **changed}.items():
        parameters[name] = value
    target, stages = batch.part(0, 1), new_stages()
    phred = np.array(scale.phred, np.uint8)[phred[:length]]
    text = Text(0, target.bases, phred, target.starts, False, False)
    inputs = inputs_of(history, [], 0)
    evidence = Evidence(
        store, anchored, ANCHORING, inputs, parameters, packaged_model() if model is None else model
    )
    edits = vote_on_block(
        text, evidence, stages, new_notes(length * parameters.is_calibration)
    ).edits
    corrected = apply_edits(target, edits).bases.tobytes().decode()
    return Voted(stages, corrected[len(LEFT) : -len(RIGHT)], evidence)

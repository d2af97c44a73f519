"""The lines from which the tests of single rules draw their pileups. No model is asked."""

from fiona_py.correct.call.linkage import weigh_sites
from fiona_py.correct.call.model import model_of
from tests.correct.call import pileups

TARGET = "GATTACAGGCTTAACGTCAGTCCATG"
SAME, OTHER = "." * 26, "." * 10 + "G" + "." * 15
POOR_TARGET = TARGET.replace("GCTT", "GCtT")


def vote(*lines, **changed):
    return pileups.vote("\n".join(lines), model_of({}), **changed)


def both_strands(line, count):
    return f"{line} x{count}\n{line} x{count} <"


def reweighed(voted):
    """The first call, after a test has changed the pileup."""
    stages = voted.stages
    weigh_sites(stages.locus, voted.parameters, voted.sites, stages.scratch, stages.calls)
    return voted.calls[0]

"""The working state of a vote on one window of one read, and the rules that it goes by."""

from typing import Any

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS, MAX_WITNESSES
from fiona_py.correct.store.edits import KINDS, MAX_PHRED, MAX_RUN

MAX_CANDIDATES = 1 << 14
MAX_SCORE = 255
MAX_SITES = MAX_COLUMNS // 4
MAX_SITE_BASES = 48
MAX_ALLELE_BASES = 62
MAX_ALLELES = 24
MAX_SITE_EDITS = 24
OWN = 0  # the suspect's allele
ABSENT = MAX_ALLELES  # the witness does not span the site

Rules = Any
RULES = np.dtype(
    [
        # Natural logarithms, by the kind of edit and the length of the homopolymer as read.
        ("odds", np.float64, (KINDS, MAX_RUN + 1)),  # that a read needs this edit
        ("misread", np.float64, (KINDS, MAX_RUN + 1)),  # of reading this, were the edit right
        ("misread_back", np.float64, (KINDS, MAX_RUN + 1)),  # of reading the edit, were it wrong
        # Natural logarithms of how much likelier an error is than on average.
        ("by_phred", np.float64, (KINDS, MAX_PHRED + 1)),
        ("by_trust", np.float64, (KINDS, 4)),
        ("overlap_error_rate", np.float64),
        ("log_places", np.float64),  # at which a chance overlap could lie
        ("max_indel", np.int64),
        ("witnesses", np.int64),
        ("most_witnesses", np.int64),
        ("variant_odds", np.float64),
        ("variant_balance", np.float64),
        ("survivor_odds", np.float64),
    ],
    align=True,
)

SITE = np.dtype(
    [
        ("begin", np.int64),
        ("end", np.int64),
        ("span_end", np.int64),  # a witness must reach it to tell the length of a tandem repeat
        ("open_left", np.bool_),  # the site has no flank there
        ("open_right", np.bool_),
        ("is_foreign", np.bool_),
        ("alleles", np.int64),
        # Bit planes of each allele; `low` has one more bit set, after the last base.
        ("low", np.int64, MAX_ALLELES),
        ("high", np.int64, MAX_ALLELES),
        ("carrier", np.int64, MAX_ALLELES),  # a witness, and where the allele is in its frame
        ("carried_at", np.int64, MAX_ALLELES),
        ("allele_of", np.uint8, MAX_WITNESSES),
        ("trust_of", np.uint8, MAX_WITNESSES),
        # The verdict.
        ("rival", np.int64),
        ("repair_odds", np.float64),
        ("edit_count", np.int64),
        ("edits", np.int64, MAX_SITE_EDITS),
        ("log_odds", np.float64),  # that the rival is right
        ("own_variant", np.float64),  # the chance that both are real, and the suspect is right
        ("own_support", np.float64),
        ("opposite_support", np.float64),  # the part of it from the other strand
        ("support", np.float64),  # for the rival
        ("dissent", np.float64),  # for neither
        ("link", np.float64, MAX_ALLELES + 1),  # by allele: the factor on a witness's weight
    ],
    align=True,
)

Site = Any
Sites = Any
Pileup = Any
PILEUP = np.dtype(
    [
        # The window.
        ("start", np.int64),
        ("read_length", np.int64),
        ("in_repeat", np.bool_),
        ("is_forked", np.bool_),
        ("phred", np.uint8, MAX_COLUMNS),
        # Candidates for witnesses, in a hash table.
        ("slots", np.int16, 2 * MAX_CANDIDATES),
        ("candidate", np.int64, MAX_CANDIDATES),  # read << 1 | opposite strand
        # Where it begins << 1 | whether that is measured on the suspect's reverse strand.
        ("position", np.int64, MAX_CANDIDATES),
        ("first_seed", np.int16, MAX_CANDIDATES),
        ("last_seed", np.int16, MAX_CANDIDATES),
        ("priority", np.int32, MAX_CANDIDATES),
        ("score", np.int32, MAX_CANDIDATES),
        ("score_counts", np.int32, MAX_SCORE + 1),
        # Witnesses.
        ("chosen", np.uint16, MAX_WITNESSES + 1),
        ("opposite", np.uint8, MAX_WITNESSES),
        ("weight", np.float64, MAX_WITNESSES),
        ("linked", np.float64, MAX_WITNESSES),
        ("unproven", np.float64, MAX_WITNESSES),  # the factor for not reaching a variant
        # Columns.
        ("cover", np.int32, MAX_COLUMNS + 1),
        ("differ", np.int32, MAX_COLUMNS + 1),
        ("reach", np.int32, MAX_COLUMNS + 1),
        ("common", np.int64, MAX_COLUMNS // 64),  # a bit where most witnesses differ
        ("thinnest", np.int64),
        ("site_count", np.int64),
        # One site's ballot, by allele: weight on each strand, and by trust.
        ("votes", np.float64, (MAX_ALLELES + 1, 2)),
        ("trust_votes", np.float64, (MAX_ALLELES + 1, 4)),
        # One repair.
        ("truth", np.uint8, MAX_ALLELE_BASES + 2),
        ("run", np.int64, MAX_SITE_BASES + 2),
        ("run_phred", np.int64, MAX_SITE_BASES + 2),
        ("best_odds", np.float64, (MAX_SITE_BASES + 2, MAX_ALLELE_BASES + 2)),
        ("last_edit", np.int64, (MAX_SITE_BASES + 2, MAX_ALLELE_BASES + 2)),
        ("repair_count", np.int64),
        ("repair", np.int64, MAX_SITE_BASES + MAX_ALLELE_BASES + 4),
    ],
    align=True,
)

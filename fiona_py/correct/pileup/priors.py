"""What the vote believes before it has seen a read. Odds are natural logarithms.

What can be learned from the reads is in `parameters.py` instead.
"""

# Choosing overlaps.
FAST_PATH_MEMBERS = 7  # heard from each end's seed at a first glance: enough to cover every base
CHANCE_BRANCH = 2  # reads may share an error by chance; a larger branch needs a full hearing
FAST_PATH_ERROR = 6.0  # the odds from which a glance stands, though it may hear one haplotype only
FIRST_OVERLAPS = 24  # heard in the first round: enough to tell a heterozygous site from an error
LATER_OVERLAPS = 48  # heard in later rounds, whose few target reads are the hard ones
LONG_OVERLAPS = 40  # heard for a long read, which has too many sites for a second look
MOST_OVERLAPS = 128  # heard on a second look
MINOR_OVERLAPS = 12  # expected to carry a variant at --min-variant-fraction, so that it stands out
REPEAT_MEMBERS = 96  # taken from a repeat's seed, so that some are from the target read's copy
SEED_SCORE = 8  # for a shared single-copy seed; a repeat's seed scores less in proportion
WEAK_SEED_SCORE = 2  # for a seed below the cutoff, which two reads may share by chance
FEW_ACCEPTED = 0.6  # of the overlaps: with fewer, more are heard before any site is called
MANY_FOR_CLOSE_CALL = 2  # candidates per overlap, from which a second look can turn a close call
MANY_FOR_FORK = 4  # candidates per overlap, from which a sample can miss a minor variant

# Weighing overlaps.
SHORTEST_OVERLAP = 8  # bases; less says nothing of where a read is from
MAX_DIFFERENCE = 0.25  # per base of an overlap; unrelated reads differ little more
POOR_BASE_ERROR = 0.3  # what a difference counts for where either base has a poor quality
COMMON_SHARE = 0.6  # a difference that so many overlaps have is the target read's, not theirs
COMMON_COUNT = 2  # and it takes at least this many
COPY_ODDS = -3.0  # that an overlap is from another repeat copy
COPY_DIVERGENCE = 0.08  # per base, of such a copy: a typical interspersed repeat
COPY_EXCESS = 3.0  # times the differences that misreadings explain: then close copies are sought
COPY_FITS = 3  # rounds of fitting their share and divergence, which settle quickly
CHANCE_PER_BASE = -1.3  # odds on an overlap by chance: a match is four times likelier in a true one
CHANCE_PER_ERROR = 3.5  # and a weighted difference is far likelier in a false one
CHANCE_PER_ANY_ERROR = 1.0  # as is any difference, for the alignment was free to place it
CERTAIN = -4.0  # odds against an overlap below which it gets full weight, which saves time
MIN_WEIGHT = 0.05  # below it an overlap is dropped, and no longer covers its columns
PARALOG_SPAN = 12  # a read that shares seeds this far apart, and does not fit, is a repeat copy
FEW_PARALOGS = 2.5  # so many of them mark a repeat; fewer may be bad reads
PARALOG_SHARE = 0.1  # plus this share of the overlaps, for the same reason

# Hearing mates.
SURE_MATE = 0.9  # the weight from which a mate's overlap is taken as true
ADAPTER_DISPUTES = 0.25  # of the bases beyond a mate's start; with fewer, the overlap is a repeat's
MATES_BELOW = -7.0  # a contested call between this
MATES_ABOVE = 4.0  # and this could be turned by the overlaps' mates
PHASE_OWN_SUPPORT = 0.3  # votes; with fewer for the target read, all copies agree on the site
MATES_CERTAINTY = 0.95  # an alternative allele that is less certain may be another copy's
PHASING_BASES = 30  # that two mates must share to be from one place
PHASING_PER_DIFFERENCE = 60  # and so many more for each difference, as copies differ more often
FEWEST_IN_PHASE = 3  # overlaps with such mates, or with shared variants, for others to be set aside
UNPHASED = 0.1  # the weight that those keep, as some are from the target read's copy too

# Finding sites.
DISPUTED_SHARE = 0.2  # of a column's overlaps; fewer could not outvote the target read
MIN_FLANK = 3  # fewer bases than this, before the end of a read, cannot anchor an alignment
INNER_GAP = 1  # bases that must part two sites, as each needs a flank of its own
END_GAP = 3  # the same near a read's end, where alignments are less sure
NEAR_END = 12  # bases from the end within which that holds
THIN_COVER = 3  # overlaps; with fewer somewhere, another round's seeds may find more
CHIMERIC_DIFFERENCES = (
    8  # the fewest well-read differences of a chimeric stretch, such as a chimera
)
CHIMERIC_BASES = 17  # its least length; shorter ones may be bursts of errors
DIFFERENCE_WORTH = 4  # matching bases that cancel one of its differences: random bases match less
CHIMERIC_MARGIN = 8  # bases around it that stay too, since its borders are unsure

# Choosing the alternative allele.
LONE_VOTE = 1.5  # less than two overlaps' worth
REAL_SHARE = 0.35  # an allele with this share of the commonest's votes is taken as real
NEARLY_MOST = 0.8  # and so is one with this share, however few the votes
LESSER_ODDS = -9.0  # that a lesser allele is real, before its votes are counted
HOPELESS = -6.0  # odds below which such an allele is not worth a repair's time
LIKELIEST_EDIT = -0.7  # even at a poor base in a long homopolymer, or a repair would seek out edits
BURST_ODDS = -5.0  # on a burst of errors, since they do not come independently
BURST_END_EDIT = -1.2  # at most, for each of its edits at a read's end, where the signal fades
BURST_INNER_EDIT = -3.0  # and inside a read
BURST_BOOST = 3.0  # at most so much likelier than alone, so that well-read bases make no burst
BURST_POOR_PHRED = 20  # below it, the signal may have faded altogether
BURST_POOR_EDIT = -2.6  # at least, for each edit there; about what any tail needs per base
BURST_NEAR_END = 20  # bases from an end within which that holds, as a tail looks like a burst
BURST_EDITS = 14  # the most in a burst, which otherwise looks just like another place
BURST_SUPPORT = 7.0  # the least votes against it, for the same reason
BURST_OPPOSITE_SHARE = 0.08  # of those, the most that share it on the other strand: errors do not
BURST_DISSENT = 0.15  # in a repeat, the most that read a third thing

# Judging a site.
VARIANT_ODDS = -8.0  # on a substitution between two haplotypes, per base and letter
VARIANT_BALANCE = 2.5  # both parameters of its Beta-distributed frequency: about a half
MINOR_VARIANT_ODDS = -4.5  # the same with --min-variant-fraction, which says that they abound
MINOR_VARIANT_BALANCE = 0.5  # and that they are rare in the reads
RARE_VARIANT_RATE = (
    1.5e-6  # of alleles that few reads share, per base and letter, before any is seen
)
RARE_SHAPE = 0.7  # the first parameter of their Beta-distributed frequency: rare at any scale
RARE_REST = 6.0  # the second: a tenth on average
RARE_GAP = -2.0  # on a rare indel, as a few reads share a misread gap far more often
INDEL_VARIANT = -2.5  # one variant in a dozen is an indel
AFTER_SUBSTITUTION = -4.0  # on one more edit in a variant; they cluster, but weakly
AFTER_GAP = -2.0  # the same after a gap, which is often longer than a base
VARIANT_NEARBY = 1.0  # where the read has another variant, since diversity is local
REPEAT_VARIANT = 1.0  # in a repeat, whose copies differ more than haplotypes
REPEAT_BALANCE = 1.5  # and any share of the copies may have a variant
LOWEST_RATE = 1e-10  # of misreading, which keeps logarithms finite
HIGHEST_RATE = 0.3  # of misreading; beyond it, reads would say nothing
SUBSTITUTION_EVENNESS = 0.5  # Beta shape of a site's rate on one strand: some sites invite errors
GAP_EVENNESS = 0.4  # the same for gaps, which cluster more
SUBSTITUTION_SYSTEMATIC = 0.05  # times the rate: the chance that a strand errs at any rate at all
GAP_SYSTEMATIC = 0.15  # the same for gaps, as flow sequencers do in some homopolymers
UNSAMPLED_QUALITIES = 2.5  # the most supporters for whose qualities one that was heard may speak
TYPICAL_OVERLAPS = 4.0  # of average quality, added to steady the local quality of a thin site
UNSEEN = -16.0  # that the target read is from a place of which no overlap is
UNSEEN_PER_EDIT = -1.0  # for each difference of that place, which is few since it is chimeric
UNSEEN_PER_LONG_EDIT = -3.0  # the same for a long read, whose flanks all agree with the overlaps'
UNSEEN_PER_OVERLAP = -0.5  # outside repeats, each overlap makes such a place less likely
UNSEEN_OVERLAPS = 20.0  # up to this many, as depth varies
CONSENSUS_DOUBT = 2.0  # more odds that a majority needs: a wrong one, made unanimous, gets called
SLIPPERY_DOUBT = 6.0  # more yet, per misreading either way, where most reads can be wrong
LONGEST_COUNTED_RUN = (
    9  # in a longer homopolymer most short reads may err alike, unseen by a calibration
)
LONG_RUN_DOUBT = 3.0  # more yet for each further base
INFLATED_DOUBT = 2.0  # and for a gap after the first round, which swelled the majority
VARIANT_DOUBT = 1.3  # more odds against an allele that others share: in all, ten to one
UNKNOWN_BASE_ODDS = 8.0  # per overlap, on replacing an N, which cannot be right
SURVIVOR_ODDS = 0.5  # per supporter after the first round, since corrections inflate the majority
SURVIVORS = 3.0  # the most supporters that count so
VERY_DEEP = 500  # reads, of which the overlaps are too small a sample to show a rare allele
PLAIN_ERROR = 4.0  # the odds from which such a sample settles a site all the same
CLEAN_STRAND = 3.0  # reads of one strand that clear an allele, if next to none there has the alt
STRAND_NOISE = 0.1  # that is, this share at most

# The calibration.
SLIPPERY_RUN = 4  # from this length, a homopolymer may be misread as often as a variant is seen
CALIBRATION_END_GAP = (
    -2.0
)  # on a gap at a read's end, which would otherwise hide a damaged last base
SLIPPAGE_VOTES = 3.0  # the fewest for another length, which is then never taken for a variant

# What a molecule explains.
GAP_SHARE = 0.05  # of the differences between repeat copies, those that are a given gap
SHARED_DIFFERENCE = 1.5  # per supporter, on a true difference: misreadings are seldom shared
CHIMERIC_END_BASES = 40  # further from the end, the rule on chimeric stretches sees it
CHIMERIC_END_SUPPORT = (
    0.3  # of the alternative allele's votes; an allele with more is no sign of such an end
)
MATE_DOUBT = -5.0  # that it is false all the same, as in a tandem repeat
AMPLICON_SHARE = 0.3  # of a strand's reads; if more start at one base, they are no duplicates
BEFORE_SEQUENCING = 0.3  # of the errors at well-read bases, those that the polymerase made

# Linking sites.
UNLINKED = 0.02  # the weight left to an overlap with another variant, which it may have misread
UNKNOWN_LINK = 0.2  # the least left to one that does not reach the variant
NO_LINKAGE = 0.1  # overlaps of other variants, below which a second call is the same

# Long reads, and scattered lengths.
SURE_VARIANT = 0.95  # the chance from which a site tells the target read's kin
PHASE_PER_VARIANT = 3.0  # on an overlap, for each such variant that it shares: few are misread
CONTESTED = 0.3  # of the alternative allele's votes; with more against it, kin may turn the call
BROKEN_SHARE = (
    0.15  # of the overlaps that do not fit; if fewer do, the target read has a long indel
)
SCATTERED_BASES = 9  # the shortest site whose lengths may scatter
SCATTERED_VOTES = 6.0  # the fewest that show a peak
SCATTERED_SHARE = 0.6  # the most that one allele has there
SCATTERED_SIDE = 0.08  # of a short read's overlaps, the fewest on each side of their median length
MEDIAN_MARGIN = 0.5  # times the root of their number, by which neither side may near a half
SPREAD_PER_BASE = 0.06  # of the site: how far lengths count as near each other
SPREADS_PER_ODDS = (
    5.0  # a peak this many spreads further from the target read is e times less likely
)
EXACT_VOTES = 0.3  # the power of an allele's own votes, which choose among those near the peak
PEAK_EXCESS = (
    0.25  # over the target read's length, as a logarithm; two haplotypes' peaks differ less
)
PEAK_CERTAINTY = 0.7  # that the peak is the true length

# Editing.
CHANGE = 1.0  # the odds above which a site is changed: a wrong change costs more than an error left
CLOSE_BELOW = -3.0  # a call between this
CLOSE_ABOVE = 5.0  # and this is a close call, which more overlaps could turn
OPPOSITE_SUPPORT = 0.5  # votes from the other strand that mark a variant, which is not tried again
CLEAR_MAJORITY = (
    2  # an alternative allele without so many times the dissent, and so many more, may hide errors
)
QUALITY_SLOPE = 1.3  # a call's odds hold margins of safety; times this
QUALITY_OFFSET = 2.0  # and plus this, they are those found on simulated reads
HIGHEST_QUALITY = 40  # of a new base: no model is surer, and instruments give no more

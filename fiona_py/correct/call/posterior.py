"""The odds that each site's alt is right. Nothing else writes them."""

from collections.abc import Sequence

from fiona_py.correct.call.features import Apparent, apparent_at, describe_site
from fiona_py.correct.call.limits import bar_of
from fiona_py.correct.call.model import LIKELIHOOD_RANGE, Activations, Model, log_odds_of
from fiona_py.correct.call.record import Call, growth_of
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.sites import OWN, Locus, Site
from fiona_py.intrinsics import store_singles
from fiona_py.jit import inline_helper, kernel


@inline_helper
def _is_plain(locus: Locus, call: Call) -> bool:
    """No alt at all, or one edit beyond doubt in a single copy.

    A substitution that all overlaps ask for is beyond doubt sooner.
    """
    is_unanimous = not (call.own_support or call.dissent or growth_of(call))
    sure = LIKELIHOOD_RANGE if is_unanimous else 1.5 * LIKELIHOOD_RANGE
    is_sure = call.likelihood > sure and call.certainty == 1
    return call.alt == OWN or (is_sure and call.edit_count == 1 and not locus.pileup.in_repeat)


@kernel
def call_sites(
    locus: Locus,
    parameters: Parameters,
    model: Model,
    activations: Activations,
    sites: Sequence[Site],
    calls: Sequence[Call],
) -> None:
    """The calls have their likelihoods."""
    errors = quality = variants = 0.0
    for i in range(len(sites)):
        here = apparent_at(calls[i])
        errors, variants = errors + here.errors, variants + here.variants
        quality += here.errors_quality
    in_window = Apparent(errors, quality, variants)
    for i in range(len(sites)):
        call = calls[i]
        call.is_plain = parameters.is_calibration or _is_plain(locus, call)
        if call.is_plain:
            call.log_odds = call.likelihood
            continue
        store_singles(call.features, describe_site(locus, parameters, sites[i], call, in_window))
        bar = bar_of(locus, parameters, call)
        call.log_odds = log_odds_of(model, call.features, bar, parameters.close_call, activations)

"""Plants true alleles in reads and in their truths: known variants among real noise."""

import random
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evaluation.genomes import reverse_complement
from evaluation.train.reads import Reads, truth_positions
from fiona_py.arrays import Floats, Int64s
from fiona_py.seqio.packed import BASE_CODES, UNKNOWN_BASE

_Changes = dict[int, list[tuple[int, str]]]  # by read: a place in its truth, and what stands there

_WORD = 15  # bases, by which a site is known in every read; it is the middle one
_INDELS = 0.1  # of the variants


def _with_changes(reads: Reads, changes: _Changes) -> Reads:
    bases, qualities, truths = list(reads.bases), list(reads.qualities or ()), list(reads.truths)
    for read, own in changes.items():
        mark = truths[read][0] == "="
        positions = truth_positions(bases[read], truths[read])
        for at, new in sorted(own, reverse=True):
            found = np.flatnonzero(positions[:-1] == at - mark)
            if len(found) and bases[read][found[-1]] == truths[read][at]:  # or it was misread
                i = int(found[-1])
                bases[read] = bases[read][:i] + new + bases[read][i + 1 :]
                if qualities:
                    scores = qualities[read]
                    qualities[read] = scores[:i] + scores[i] * len(new) + scores[i + 1 :]
            truths[read] = truths[read][:at] + new + truths[read][at + 1 :]
    return replace(reads, bases=bases, qualities=qualities or None, truths=truths)


def _draws(keys: Int64s, salt: int) -> Floats:
    """Between 0 and 1, and the same for the same key."""
    mixed = keys.astype(np.uint64) + np.uint64(salt << 32)
    for _ in range(2):
        mixed = mixed * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return (mixed >> np.uint64(11)) / 2.0**53


def _words(text: str) -> tuple[Int64s, Int64s, NDArray[np.bool_]]:
    """Where each word has its middle; the lesser of it and its reverse; whether that is it."""
    codes = BASE_CODES[np.frombuffer(text.encode(), np.uint8)].astype(np.int64)
    count = len(codes) - _WORD + 1
    forward, reverse, is_known = *np.zeros((2, count), np.int64), np.ones(count, bool)
    for offset in range(_WORD):
        some = codes[offset : offset + count]
        forward, reverse = forward << 2 | some & 3, reverse | (3 - some & 3) << 2 * offset
        is_known &= some != UNKNOWN_BASE
    at = np.flatnonzero(is_known)
    return at + _WORD // 2, np.minimum(forward, reverse)[at], (forward < reverse)[at]


class _Carried(NamedTuple):
    """A site in a read whose molecule has the variant."""

    read: int
    at: int  # in its truth
    word: int
    is_forward: bool


def _carried(
    reads: Reads, density: float, shares: tuple[float, float], is_linked: bool, seed: int
) -> Iterator[_Carried]:
    starts = np.cumsum([0] + [len(truth) + 1 for truth in reads.truths])
    at, word, is_forward = _words("\n".join(reads.truths))
    is_variant = _draws(word, 3 * seed) < density
    at, word, is_forward = at[is_variant], word[is_variant], is_forward[is_variant]
    read = np.searchsorted(starts, at, "right") - 1
    molecule = read // (1 + reads.is_paired)
    share = shares[0] * (shares[1] / shares[0]) ** _draws(word, 3 * seed + 1)
    carries = _draws(molecule + (0 if is_linked else word << 24), 3 * seed + 2) < share
    columns = (column[carries].tolist() for column in (read, at - starts[read], word, is_forward))
    return map(_Carried._make, zip(*columns, strict=True))


def with_variants(
    reads: Reads, density: float, shares: tuple[float, float], is_linked: bool, seed: int
) -> Reads:
    """At `density` of the bases, each in a share of the molecules that is between `shares`.

    Linked variants are in the same molecules, as those of a haplotype or strain are.
    """
    changes: _Changes = {}
    for read, at, word, _ in _carried(reads, density, shares, is_linked, seed):
        base, rng = reads.truths[read][at], random.Random(word)
        # Transitions are commonest. Each kind of change is the same on the other strand.
        new = "ACGT"["ACGT".index(base) ^ rng.choice((2, 2, 1, 3))]
        new = rng.choice(["", 2 * base]) if rng.random() < _INDELS else new
        changes.setdefault(read, []).append((at, new))
    return _with_changes(reads, changes)


def with_junctions(reads: Reads, density: float, shares: tuple[float, float], seed: int) -> Reads:
    """From some sites, a few molecules go on in other sequence, as a rare isoform's do."""
    bases, truths = list(reads.bases), list(reads.truths)
    sites = {site.read: site for site in _carried(reads, density, shares, False, seed)}
    for read, at, word, is_forward in sites.values():
        own, truth = bases[read], truths[read]
        found = np.flatnonzero(truth_positions(own, truth)[:-1] == at)
        if truth[0] == "=" or not len(found):
            continue
        cut, other = int(found[0]), "".join(random.Random(word).choices("ACGT", k=len(own)))
        if is_forward:
            bases[read], truths[read] = (own[:cut] + other)[: len(own)], truth[:at] + other
        else:
            other = reverse_complement(other)
            bases[read] = (other + own[cut + 1 :])[-len(own) :]
            truths[read] = other + truth[at + 1 :]
    return replace(reads, bases=bases, truths=truths)


def with_alleles(reads: Reads, spacing: int, shares: tuple[float, ...], seed: int = 0) -> Reads:
    """Real noise around known true alleles: one for every `spacing` bases of the genome.

    Each is in one of `shares` of the molecules; or in so many, if that is a whole number.
    """
    rng, step = random.Random(seed), 1 + reads.is_paired
    changes: _Changes = {}
    for word, places in _sites(reads, spacing, rng):
        molecules = sorted({read // step for read, _, _ in places})
        share, middle = rng.choice(shares), len(word) // 2
        count = share if share >= 1 else max(3, share * len(molecules))
        if len(molecules) < 2 * count:
            continue
        carriers, base = set(rng.sample(molecules, round(count))), word[middle]
        allele = rng.choice("ACGT".replace(base, ""))
        if share < 1 and rng.random() < 0.25:
            allele = rng.choice(["", 2 * base])
        is_mutable = share < 0.15 and rng.random() < 0.4  # as in a mutational scan
        for read, at, is_reverse in places:
            if read // step in carriers:
                if is_mutable:
                    allele = random.Random(read // step).choice("ACGT".replace(base, ""))
                new = reverse_complement(allele) if is_reverse else allele
                changes.setdefault(read, []).append((at + middle, new))
    return _with_changes(reads, changes)


def _sites(
    reads: Reads, spacing: int, rng: random.Random
) -> Iterator[tuple[str, list[tuple[int, int, bool]]]]:
    """Words of the truths, each with its places: the read, where in its truth, and the strand."""
    joined = "\n".join(reads.truths)
    starts = np.cumsum([0] + [len(truth) + 1 for truth in reads.truths])
    seen, left = set(), len(joined) / spacing
    while left > 0:
        at = rng.randrange(len(joined) - _WORD)
        word, left = joined[at : at + _WORD], left - 1
        if word in seen or not word.isalpha():
            continue
        places = []
        for is_reverse, text in enumerate((word, reverse_complement(word))):
            seen.add(text)
            at = joined.find(text)
            while at >= 0:
                read = int(np.searchsorted(starts, at, "right")) - 1
                places.append((read, at - int(starts[read]), bool(is_reverse)))
                at = joined.find(text, at + _WORD)
        left -= len(places) - 1
        yield word, places

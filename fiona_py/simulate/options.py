"""What the simulator is asked for."""

import re
from dataclasses import dataclass, replace
from typing import Any

from fiona_py.errors import OptionError

DEFAULT_READS = 50_000
HIGHEST_ERROR_RATE = 0.3
HIGHEST_VARIANT_RATE = 0.1
LONGEST_MEAN_LENGTH = 100_000
LONGEST_MEAN_LONG_READ = 500_000
# What the first and the second mate read beyond the fragment, up to the sample's index
ADAPTERS = {
    "truseq": ("AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT"),
    "nextera": ("CTGTCTCTTATACACATCTCCGAGCCCACGAGAC", "CTGTCTCTTATACACATCTGACGCTGCCGACGA"),
}


@dataclass(frozen=True, kw_only=True)
class Platform:
    """How a long-read platform spreads its errors. Spreads are of natural logarithms."""

    read_spread: float  # of the error rate, from read to read
    base_spread: float  # from base to base
    persistence: float  # the correlation of neighbouring bases, which makes bursts
    unforeseen_share: float  # of the difficulty, which is the same at every base
    run_exponent: float  # a base draws indels by this power of its homopolymer's length
    tandem_weight: float  # and so many times as often in a tandem repeat, by whole units
    longer_indel: float  # the chance that an indel goes on for one more base or unit
    transition_share: float  # of the substitutions
    highest_quality: int


PLATFORMS = {
    "nanopore": Platform(
        read_spread=0.6,
        base_spread=3.2,
        persistence=0.93,
        unforeseen_share=0.015,
        run_exponent=1.0,
        tandem_weight=3,
        longer_indel=0.15,
        transition_share=0.5,
        highest_quality=50,
    ),
    "hifi": Platform(
        read_spread=0.9,
        base_spread=3.0,
        persistence=0.5,
        unforeseen_share=0.01,
        run_exponent=2.0,
        tandem_weight=5,
        longer_indel=0.03,
        transition_share=0.4,
        highest_quality=60,
    ),
}


def _check_range(flag: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise OptionError(f"{flag} must be from {least:,} to {most:,}, not {value}")


@dataclass(frozen=True, kw_only=True)
class ReadModel:
    """The defaults are CuReSim's. Rates are errors per base."""

    reads: int | None = None  # pairs, if paired
    depth: float | None = None
    random_reads: int = 0
    mean_length: int = 200
    length_sd: float = 20
    deletion_rate: float = 0.01
    insertion_rate: float = 0.005
    substitution_rate: float = 0.005
    max_ns: int = 0
    quality: str | None = "5"  # None for qualities that reflect the errors
    uniform_indels: bool = False
    uniform_substitutions: bool = False
    skip_correction: bool = False
    paired: bool = False
    fragment_length: int = 500
    fragment_sd: float = 50
    platform: str | None = None  # one of PLATFORMS, in place of CuReSim's model of errors
    adapter: str | None = None  # one of ADAPTERS, a sequence, or one for each mate with a comma

    def __post_init__(self) -> None:
        if self.reads is not None and self.depth is not None:
            raise OptionError("give -n or --depth, not both")
        _check_range("-n", self.reads, 0, 10**11)
        _check_range("-r", self.random_reads, 0, 10**11)
        _check_range("--depth", self.depth, 0, 10**7)
        longest = LONGEST_MEAN_LONG_READ if self.platform else LONGEST_MEAN_LENGTH
        _check_range("-m", self.mean_length, 1, longest)
        _check_range("-sd", self.length_sd, 0, longest)
        if self.platform is not None and self.platform not in PLATFORMS:
            raise OptionError(f"platform must be {' or '.join(PLATFORMS)}, not {self.platform!r}")
        if self.platform and (self.paired or self.uniform_substitutions):
            raise OptionError("the long-read presets take neither pairs nor -us")
        _check_range("-N", self.max_ns, 0, 10**9)
        _check_range("--fragment-length", self.fragment_length, 1, 10**9)
        _check_range("--fragment-sd", self.fragment_sd, 0, 10**9)
        for flag, rate in zip(("-s", "-i", "-d"), self.rates, strict=True):
            _check_range(flag, rate, 0, HIGHEST_ERROR_RATE)
        _check_range("the sum of -d, -i and -s", round(sum(self.rates), 9), 0, HIGHEST_ERROR_RATE)
        if self.quality is not None and not (len(self.quality) == 1 and "!" <= self.quality <= "~"):
            raise OptionError(f"-q must be one quality character, such as 5, not {self.quality!r}")
        if self.adapter is not None:
            self._check_adapter(self.adapter)
        elif self.paired and self.fragment_length < self.mean_length:
            raise OptionError(
                f"--fragment-length must be at least -m, which is {self.mean_length}, unless"
                " --adapter says what is read beyond a fragment"
            )

    def _check_adapter(self, adapter: str) -> None:
        if adapter.lower() not in ADAPTERS and not re.fullmatch("(?ai)[ACGT]+(,[ACGT]+)?", adapter):
            raise OptionError(
                f"--adapter must be {', '.join(ADAPTERS)}, a sequence of A, C, G and T, or two"
                f" with a comma between them, not {adapter!r}"
            )
        if self.platform or self.skip_correction:
            raise OptionError("--adapter goes with neither the long-read presets nor -skip")

    @classmethod
    def from_preset(cls, preset: str, **changes: Any) -> "ReadModel":
        """Long reads keep the shape of their lengths, if only the mean is changed."""
        if preset not in PRESETS:
            raise OptionError(f"the preset must be one of {', '.join(PRESETS)}, not {preset!r}")
        model = PRESETS[preset]
        if model.platform and "mean_length" in changes:
            spread = model.length_sd * changes["mean_length"] / model.mean_length
            changes = {"length_sd": spread} | changes
        return replace(model, **changes)

    def with_error_rate(self, total: float) -> "ReadModel":
        """The three rates keep their proportions."""
        _check_range("--error-rate", total, 0, HIGHEST_ERROR_RATE)
        substitutions, insertions, deletions = (
            round(total * rate / sum(self.rates), 12) for rate in self.rates
        )
        return replace(
            self,
            substitution_rate=substitutions,
            insertion_rate=insertions,
            deletion_rate=deletions,
        )

    @property
    def rates(self) -> tuple[float, float, float]:
        """In the order of the kinds of edit."""
        return self.substitution_rate, self.insertion_rate, self.deletion_rate

    @property
    def mates(self) -> int:
        return 2 if self.paired else 1

    @property
    def has_fragments(self) -> bool:
        """Otherwise a read is as long as the molecule that it comes from."""
        return self.paired or self.adapter is not None

    @property
    def adapters(self) -> tuple[str, str]:
        """Of the first and the second mate."""
        sequences = (self.adapter or "").upper().split(",")
        return ADAPTERS.get(sequences[0].lower(), (sequences[0], sequences[-1]))

    def fragments(self, genome_length: int) -> int:
        if self.depth is not None:
            return round(self.depth * genome_length / (self.mean_length * self.mates))
        return DEFAULT_READS if self.reads is None else self.reads


PRESETS = {
    "ion-torrent": ReadModel(
        deletion_rate=0.007, insertion_rate=0.007, substitution_rate=0.001, quality=None
    ),
    "454": ReadModel(
        mean_length=400,
        length_sd=60,
        deletion_rate=0.003,
        insertion_rate=0.005,
        substitution_rate=0.001,
        quality=None,
        fragment_length=3000,
        fragment_sd=300,
    ),
    "illumina": ReadModel(
        mean_length=150,
        length_sd=0,
        deletion_rate=0.00002,
        insertion_rate=0.00002,
        substitution_rate=0.004,
        quality=None,
        uniform_indels=True,
    ),
    "nanopore-r10": ReadModel(
        mean_length=12_000,
        length_sd=9_000,
        deletion_rate=0.006,
        insertion_rate=0.0045,
        substitution_rate=0.0045,
        quality=None,
        platform="nanopore",
    ),
    "hifi": ReadModel(
        mean_length=15_000,
        length_sd=3_000,
        deletion_rate=0.0009,
        insertion_rate=0.0009,
        substitution_rate=0.0002,
        quality=None,
        platform="hifi",
    ),
}


@dataclass(frozen=True, kw_only=True)
class GenomeModel:
    """Repeats go into the reference, and variants into the donor, from which reads are drawn."""

    random_length: int | None = None
    repeat_copies: int = 0
    repeat_length: int = 500
    repeat_divergence: float = 0
    snp_rate: float = 0
    indel_rate: float = 0
    diploid: bool = False

    def __post_init__(self) -> None:
        _check_range("--random-genome", self.random_length, 1, 2**31 - 1)
        _check_range("--repeats", self.repeat_copies, 0, 10**6)
        _check_range("--repeat-length", self.repeat_length, 1, 10**8)
        _check_range("--repeat-divergence", self.repeat_divergence, 0, HIGHEST_ERROR_RATE)
        _check_range("--snp-rate", self.snp_rate, 0, HIGHEST_VARIANT_RATE)
        _check_range("--indel-rate", self.indel_rate, 0, HIGHEST_VARIANT_RATE)

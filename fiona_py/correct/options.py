"""What a user can set for the corrector."""

import math
import re
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from fiona_py.errors import OptionError

Method = Literal["classifier", "control_fp", "control_fn", "expected", "count"]
METHODS: tuple[str, ...] = get_args(Method)
MIN_LEVEL, MAX_LEVEL = 6, 29
LOWEST_VARIANT_FRACTION = 0.005

_CYCLE_RANGE = re.compile(r"(?:r([12]):)?(end:)?([0-9]{1,7})(?:-([0-9]{1,7}))?")


class CycleRange(NamedTuple):
    """Bases `first` to `last` of reads, counted from 1 at their start or their end."""

    first: int
    last: int
    from_end: bool = False
    mate: int | None = None  # 1 or 2; None for every read
    source: int | None = None  # the input or pair of inputs; None for all

    @classmethod
    def parse(cls, text: str) -> "CycleRange":
        found = _CYCLE_RANGE.fullmatch(str(text).strip().lower())
        if found and 1 <= int(found[3]) <= int(found[4] or found[3]):
            mate = int(found[1]) if found[1] else None
            return cls(int(found[3]), int(found[4] or found[3]), bool(found[2]), mate)
        raise OptionError(
            f"--protect takes bases such as 1-8, R2:1-12, end:1-6 or R1:end:1-6, not {text!r}"
        )

    def __str__(self) -> str:
        mate = f"R{self.mate}:" if self.mate else ""
        return f"{mate}{'end:' * self.from_end}{self.first}-{self.last}"


@dataclass(frozen=True, kw_only=True)
class CorrectionOptions:
    """Everything that can change the result. None leaves a value to be found from the reads."""

    genome_length: int | None = None
    error_rate: float | None = None
    overlap_error_scale: float = 2.0
    from_level: int | None = None
    to_level: int | None = None
    depth_sample_rate: int = 3
    iterations: int | None = None
    indel_length: int | None = None
    method: Method = "classifier"
    count: float = 7.0
    expected: float = 1.0
    odds_ratio: float = 1.0
    p_value: float = 0.01
    kmer_repeat_ratio: float = 0.01
    mask_repeats: bool = True
    min_variant_fraction: float | None = None
    protect: tuple[str, ...] = ()
    keep_qualities: bool = False
    consensus_qualities: bool = False

    @property
    def stretches(self) -> tuple[CycleRange, ...]:
        return tuple(map(CycleRange.parse, self.protect))

    @property
    def keeps_commonest_only(self) -> bool:
        """No minor allele is in more than half of the reads."""
        return (self.min_variant_fraction or 0) > 0.5

    def __post_init__(self) -> None:
        given = [self.protect] if isinstance(self.protect, str) else self.protect
        parts = (part for text in given for part in str(text).split(","))
        object.__setattr__(self, "protect", tuple(str(CycleRange.parse(part)) for part in parts))
        limits = {
            "genome_length": (1, math.inf),
            "error_rate": (0, 1),
            "overlap_error_scale": (0, math.inf),
            "from_level": (MIN_LEVEL, MAX_LEVEL),
            "to_level": (self.from_level or MIN_LEVEL, MAX_LEVEL),
            "depth_sample_rate": (1, math.inf),
            "iterations": (1, math.inf),
            "indel_length": (0, math.inf),
            "count": (0, math.inf),
            "expected": (0, math.inf),
            "odds_ratio": (0, math.inf),
            "p_value": (0, 1),
            "kmer_repeat_ratio": (0, 1),
            "min_variant_fraction": (LOWEST_VARIANT_FRACTION, 1),
        }
        for name, (lowest, highest) in limits.items():
            value = getattr(self, name)
            if value is not None and not (lowest <= value <= highest and math.isfinite(value)):
                allowed = f"at least {lowest}" if highest == math.inf else f"{lowest} to {highest}"
                raise OptionError(f"--{name.replace('_', '-')} must be {allowed}, not {value}")
        if self.keep_qualities and self.consensus_qualities:
            raise OptionError("--keep-qualities and --consensus-qualities exclude each other")
        if self.method not in METHODS:
            raise OptionError(f"--method must be one of {', '.join(METHODS)}, not {self.method!r}")

"""What a user can set for the corrector."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from fiona_py.errors import OptionError

Method = Literal["classifier", "control_fp", "control_fn", "expected", "count"]
METHODS: tuple[str, ...] = get_args(Method)
MIN_LEVEL, MAX_LEVEL = 6, 29
LOWEST_VARIANT_FRACTION = 0.005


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

    def __post_init__(self) -> None:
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
            "min_variant_fraction": (LOWEST_VARIANT_FRACTION, 0.5),
        }
        for name, (lowest, highest) in limits.items():
            value = getattr(self, name)
            if value is not None and not (lowest <= value <= highest and math.isfinite(value)):
                allowed = f"at least {lowest}" if highest == math.inf else f"{lowest} to {highest}"
                raise OptionError(f"--{name.replace('_', '-')} must be {allowed}, not {value}")
        if self.method not in METHODS:
            raise OptionError(f"--method must be one of {', '.join(METHODS)}, not {self.method!r}")

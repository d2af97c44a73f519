"""What the mapper is asked to find and report."""

import math
import re
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Literal

from fiona_py.errors import OptionError

LONGEST_SEED = 32

_FLAGS = {
    "identity": "-i",
    "recognition_rate": "-rr",
    "max_hits": "-m",
    "distance_range": "-dr",
    "library_length": "-ll",
    "library_error": "-le",
    "filter": "-fl",
    "mutation_rate": "-mr",
    "shape": "-s",
    "threshold": "-t",
    "trim": "-tr",
    "gaps": "-ng",
    "purge_ambiguous": "-pa",
    "match_n": "-mN",
    "shrink": "-ds",
}
_LARGEST = 2**31 - 2
_RANGES = {
    "identity": (50, 100),
    "recognition_rate": (80, 100),
    "mutation_rate": (0, 20),
    "max_hits": (1, math.inf),
    "distance_range": (0, _LARGEST),
    "library_length": (1, _LARGEST),
    "library_error": (0, _LARGEST),
    "threshold": (1, _LARGEST),
    "trim": (1, _LARGEST),
    "max_errors": (0, _LARGEST),
}


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """The options of `fiona-py map`. Rates are in percent."""

    identity: float = 95
    max_errors: int | None = None  # replaces `identity`, up to half of a read's length
    recognition_rate: float = 100
    gaps: bool = True
    strands: Literal["both", "forward", "reverse"] = "both"
    max_hits: int = 100
    distance_range: int | None = None
    purge_ambiguous: bool = False
    library_length: int = 220
    library_error: int = 50
    filter: Literal["pigeonhole", "swift"] = "pigeonhole"
    mutation_rate: float = 5
    shape: str | None = None
    threshold: int | None = None
    match_n: bool = False
    trim: int | None = None
    shrink: bool = True

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not least <= value <= most:
                bounds = f"from {least} to {most}" if most != math.inf else f"at least {least}"
                raise OptionError(f"{_FLAGS.get(name, name)} must be {bounds}, not {value}")
        if self.strands not in ("both", "forward", "reverse"):
            raise OptionError(f"strands must be both, forward or reverse, not {self.strands!r}")
        if self.filter not in ("pigeonhole", "swift"):
            raise OptionError(f"-fl must be pigeonhole or swift, not {self.filter!r}")
        if self.filter != "swift" and (self.shape, self.threshold) != (None, None):
            raise OptionError("-s and -t set the SWIFT filter, and need -fl swift")
        if self.shape is not None and (
            len(self.shape) > LONGEST_SEED or not re.fullmatch("1([01]*1)?", self.shape)
        ):
            raise OptionError(
                f"-s must be up to {LONGEST_SEED} ones and zeros with a one at each end,"
                f" such as 1110111, not {self.shape!r}"
            )

    @property
    def outer_distances(self) -> tuple[int, int]:
        """The least and the greatest of a proper pair."""
        length, error = self.library_length, self.library_error
        return max(1, length - error), length + error

    def errors_allowed(self, read_length: int) -> int:
        if self.max_errors is not None:
            return min(self.max_errors, read_length // 2)
        # In floats, 10% of 100 bases comes to just under 10.
        return int(read_length * (100 - Fraction(str(self.identity))) / 100)

    def as_flags(self, paired: bool = False) -> list[str]:
        """Flags that give these options, in a fixed order, with defaults left out.

        Pairs always get -ll and -le, which would otherwise be estimated.
        """
        words = [] if self.strands == "both" else [f"--{self.strands}"]
        for field in fields(self):
            value = getattr(self, field.name)
            is_needed = value != field.default or (paired and field.name.startswith("library"))
            if field.name in _FLAGS and is_needed:
                words.append(_FLAGS[field.name])
                if not isinstance(value, bool):
                    words.append(str(value).removesuffix(".0"))
        return words

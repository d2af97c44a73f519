"""How errors are counted, and which reads are left out."""

from dataclasses import dataclass
from typing import Literal

from fiona_py.errors import OptionError


@dataclass(frozen=True, kw_only=True)
class GainOptions:
    """The options of SeqAn's compute_gain, with its defaults. Rates are in percent."""

    metric: Literal["edit", "hamming"] = "edit"
    padding: int = 5
    min_unclipped_bases: int = 0
    max_error_rate: float = 0  # 0 for no limit
    max_error_count: int = -1  # -1 for no limit

    def __post_init__(self) -> None:
        if self.metric not in ("edit", "hamming"):
            raise OptionError(f"--metric must be edit or hamming, not {self.metric!r}")
        ranges = {
            "padding": (0, 1000),
            "min_unclipped_bases": (0, 10**9),
            "max_error_rate": (0, 100),
            "max_error_count": (-1, 10**9),
        }
        for name, (least, most) in ranges.items():
            if not least <= (value := getattr(self, name)) <= most:
                flag = f"--{name.replace('_', '-')}"
                raise OptionError(f"{flag} must be from {least} to {most:,}, not {value}")

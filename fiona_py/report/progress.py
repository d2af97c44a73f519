"""Progress of a long step: a bar on a terminal, plain lines in a log, nothing under -q."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fiona_py.report.console import format_duration, logs_to_stderr

logger = logging.getLogger(__name__)

FIRST_LINE_SECONDS = 10.0
LONGEST_SILENCE_SECONDS = 300.0
_PERCENT_BAR = "{l_bar}{bar}| [{elapsed}<{remaining}]"


@contextmanager
def progress(
    step: str, total: int | None = None, unit: str = "reads"
) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with each amount of work done. With the unit %, the total is 100."""
    if not logger.isEnabledFor(logging.INFO):
        yield lambda amount: None
    elif logs_to_stderr() and sys.stderr and sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # no thread, since workers are forked
        scaled = total is None or total >= 10_000
        with tqdm(
            desc=step,
            total=total,
            unit=f" {unit}",
            unit_scale=scaled,
            leave=False,
            miniters=1,
            bar_format=_PERCENT_BAR if unit == "%" else None,
        ) as bar:
            yield bar.update
    else:
        lines = _ProgressLines(step, total, unit)
        yield lines.advance
        lines.write()


class _ProgressLines:
    """Lines at growing intervals, so that a step of hours does not flood the log."""

    def __init__(self, step: str, total: int | None, unit: str) -> None:
        self._step, self._total, self._unit = step, total, unit
        self._done = 0
        self._start = time.monotonic()
        self._next_line = FIRST_LINE_SECONDS

    def advance(self, amount: int) -> None:
        self._done += amount
        elapsed = time.monotonic() - self._start
        if elapsed >= self._next_line and self._done != self._total:
            self._next_line = elapsed + min(elapsed, LONGEST_SILENCE_SECONDS)
            self.write()

    def write(self) -> None:
        if self._unit == "%":
            amount = "done" if self._done == self._total else f"{self._done}%"
        elif self._total and self._done < self._total:
            amount = f"{self._done:,} of {self._total:,} {self._unit}"
        else:
            amount = f"{self._done:,} {self._unit}"
        elapsed = format_duration(time.monotonic() - self._start)
        logger.info("%s: %s in %s", self._step, amount, elapsed)

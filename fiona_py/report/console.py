"""Log lines on standard error, and the way that figures are written in them."""

import logging
import sys

PACKAGE_LOGGER = logging.getLogger("fiona_py")


class StderrHandler(logging.Handler):
    """Writes one line a message, above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        line = printable(self.format(record))
        if record.levelno >= logging.WARNING:
            line = f"fiona-py: {record.levelname.lower()}: {line}"
        try:
            if "tqdm" in sys.modules:
                sys.modules["tqdm"].tqdm.write(line, file=sys.stderr, nolock=True)
            elif sys.stderr:
                print(line, file=sys.stderr, flush=True)
        except OSError:
            pass  # a log that nobody reads any more is no reason to lose the run


def log_to_stderr(level: int) -> None:
    if not logs_to_stderr():
        PACKAGE_LOGGER.addHandler(StderrHandler())
        PACKAGE_LOGGER.propagate = False
    PACKAGE_LOGGER.setLevel(level)


def logs_to_stderr() -> bool:
    return any(isinstance(handler, StderrHandler) for handler in PACKAGE_LOGGER.handlers)


def printable(text: str) -> str:
    """Escape control characters and undecodable bytes, as file and read names may hold."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)


def format_bytes(count: float) -> str:
    """In the units that --memory takes."""
    for unit, size in (("T", 2**40), ("G", 2**30)):
        if count >= size:
            return f"{count / size:.1f}{unit}"
    return f"{count / 2**20:.0f}M" if count >= 2**20 else f"{count / 2**10:.0f}K"


def format_duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes} min {seconds} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"

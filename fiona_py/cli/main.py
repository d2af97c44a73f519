"""The entry points: the table of commands, and the one place that turns errors into exit codes."""

import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from types import FrameType
from typing import NoReturn

import click

from fiona_py.errors import FionaError, OptionError
from fiona_py.parallel.crashes import handle_crashes
from fiona_py.report.console import log_to_stderr
from fiona_py.version import __version__

logger = logging.getLogger(__name__)

# Each is `command` in the module of that name in this package, imported only when it is run.
COMMANDS = {
    "correct": "Correct substitutions and indels in reads.",
    "gain": "Measure how many errors a corrector removed.",
    "simulate": "Simulate reads or genomes with known errors.",
    "map": "Map reads to a reference.",
    "score": "Score a mapping of simulated reads.",
    "homology": "Build the homology table for compressive mapping.",
    "rabema": "Compare a mapping with all the matches that exist.",
    "compile": "Compile all kernels now, as for a container image.",
}
HELP_FLAGS = ["-h", "--help"]
DATA_ERROR, USAGE_ERROR, SIGNAL_BASE = 1, 2, 128


class Stopped(BaseException):
    """Unwinds the run on a signal, so that workers end and temporary files go."""


class LazyCommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _load(cmd_name) if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=LazyCommands)
@click.version_option(__version__, prog_name="fiona-py")
def commands() -> None:
    """Correct sequencing reads, and evaluate the result."""


def main() -> NoReturn:
    _exit(run(lambda: commands, "fiona-py", sys.argv[1:]))


def compute_gain() -> NoReturn:
    _exit(run(lambda: _load("gain"), "compute-gain", sys.argv[1:]))


def razers3() -> NoReturn:
    _exit(run(lambda: _load("razers3"), "fiona-razers3", sys.argv[1:]))


def run(load: Callable[[], click.Command], program: str, arguments: Sequence[str]) -> int:
    """Run a command as the whole work of this process, and return its exit code."""
    # We parallelise by process: BLAS threads would only cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects that stay, and the collector would search them again and again.
    gc.set_threshold(20_000, 10, 100)
    log_to_stderr(logging.INFO)
    # Our one message says what went wrong on a cluster. Importing Dask sets its levels anew.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", str(logging.CRITICAL + 1))
    handle_crashes(_report)
    stops = _stop_on_signals()
    try:
        command = load()
        with command.make_context(program, list(arguments), help_option_names=HELP_FLAGS) as ctx:
            command.invoke(ctx)
        if sys.stdout:
            sys.stdout.flush()
    except (Stopped, Exception) as error:
        if not stops:
            return _report(error)
        # Compiled code may have turned Stopped into another error on its way here.
        logger.error("stopped by %s", stops[0].name)
        return SIGNAL_BASE + stops[0]
    return 0


def _report(error: BaseException) -> int:
    """Print an error and return its exit code. A bug of ours keeps its traceback."""
    if isinstance(error, click.exceptions.Exit):
        return error.exit_code
    if isinstance(error, click.ClickException):
        error.show()
        return error.exit_code
    if not isinstance(error, FionaError | OSError | MemoryError):
        raise error
    if isinstance(error, OSError):
        _discard_stdout()
    if isinstance(error, BrokenPipeError):
        return SIGNAL_BASE + signal.SIGPIPE
    logger.error("%s", _describe(error))
    return USAGE_ERROR if isinstance(error, OptionError) else DATA_ERROR


def _load(name: str) -> click.Command:
    return importlib.import_module(f"fiona_py.cli.{name}").command


def _describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory: give the job more, or lower --memory or -nt"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def _stop_on_signals() -> list[signal.Signals]:
    """Returns the list that receives the signals."""
    received: list[signal.Signals] = []

    def stop(signal_number: int, frame: FrameType | None) -> None:
        received.append(signal.Signals(signal_number))
        # A second signal must not cut the clean-up short.
        if not isinstance(sys.exception(), Stopped):
            raise Stopped

    def stop_again_if_swallowed(unraisable: "sys.UnraisableHookArgs") -> None:
        # Python drops what is raised in a finaliser or a callback, and numba has many of both.
        if isinstance(unraisable.exc_value, Stopped):
            signal.signal(signal.SIGALRM, stop)
            signal.setitimer(signal.ITIMER_REAL, 0.02)
        else:
            sys.__unraisablehook__(unraisable)

    sys.unraisablehook = stop_again_if_swallowed
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    return received


def _discard_stdout() -> None:
    """Keep Python from flushing to a broken standard output at exit, and complaining."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _exit(code: int) -> NoReturn:
    gc.freeze()  # the last collection would spend a tenth of a second on numba's objects
    sys.exit(code)

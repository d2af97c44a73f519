"""`fiona-py compile`."""

import logging
import os
import platform
from pathlib import Path

import click

from fiona_py.cli import options
from fiona_py.cpu_levels import CPU_LEVELS, runnable_levels
from fiona_py.errors import FionaError, OptionError
from fiona_py.kernel_cache import writable_folder

logger = logging.getLogger(__name__)


@click.command()
@click.option(
    "--cpu",
    type=click.Choice(["native", "portable", *CPU_LEVELS]),
    default="native",
    show_default=True,
    help="The code then runs on any CPU of this level or a higher one. portable is x86-64-v3"
    " (AVX2) on x86-64, and generic elsewhere.",
)
@options.verbosity()
def command(cpu: str) -> None:
    """Compile the kernels of all commands now, so that no later run has to.

    They are kept in NUMBA_CACHE_DIR if that is set, or else within the installed package, or else
    in ~/.cache. Run it once for each level that you want.
    """
    if cpu == "portable":
        cpu = "x86-64-v3" if platform.machine() == "x86_64" else "generic"
    if cpu != "native":
        if cpu not in runnable_levels():
            raise OptionError(
                f"kernels are run as they are compiled, and this CPU cannot run {cpu}:"
                f" choose from {', '.join(runnable_levels())}"
            )
        os.environ.update(NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="")  # numba reads them on import
    unwritable = FionaError("the kernels cannot be saved: set NUMBA_CACHE_DIR to a writable folder")
    if writable_folder(Path(__file__)) is None:
        raise unwritable

    from fiona_py.cli.warm_up import run_all_commands
    from fiona_py.jit import compilation

    compilation.takes_portable_code = False
    logger.info("compiling for %s CPUs; this takes a minute or two", cpu)
    run_all_commands()
    if not compilation.all_saved:
        raise unwritable
    logger.info("all kernels are compiled")

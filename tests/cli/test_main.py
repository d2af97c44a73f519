import subprocess
import sys

import click
import pytest

from fiona_py.cli import options
from fiona_py.cli.main import COMMANDS
from fiona_py.version import __version__
from tests.support import refusal, run_cli


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_needs_neither_numpy_nor_numba(command):
    program = """if True:
        import sys
        sys.modules["numpy"] = sys.modules["numba"] = None
        from fiona_py.cli.main import main
        main()"""
    shown = subprocess.check_output([sys.executable, "-c", program, *command, "-h"], text=True)
    assert shown.startswith("Usage: fiona-py")


@pytest.mark.parametrize(("command", "flag"), [("correct", "--odds-ratio"), ("map", "--shape")])
def test_help_sets_the_tuning_flags_apart(command, flag):
    everyday, tuning = run_cli(command, "-h").stdout.split("Tuning flags")
    assert all(usual in everyday for usual in ("--interleaved", "--json", "--memory", "--help"))
    assert flag in tuning and flag not in everyday


def test_version_and_usage_errors():
    assert __version__ in run_cli("--version").stdout
    assert "No such command" in refusal("corect", expect=2)
    assert "--error-rate" in refusal("correct", "in.fq", "out.fq", "-e", 2, expect=2)


@pytest.mark.parametrize(
    "text", ["4600000", "4.6m", "4.6M", "4.6Mb", "4600kbp", "4.6e6", "4,600,000"]
)
def test_lengths_are_decimal(text):
    assert options.BASES(text) == 4_600_000


@pytest.mark.parametrize("text", ["1.5G", "1536m", "1.5GiB", "1.5gb"])
def test_memory_is_binary(text):
    assert options.BYTES(text) == 3 << 29


@pytest.mark.parametrize("text", ["", "0", "-5", "4,6m", "4.6", "m", "nan", "1e99", "5x"])
def test_other_sizes_are_refused(text):
    with pytest.raises(click.BadParameter, match=r"4\.6m"):
        options.BASES(text)


@pytest.mark.parametrize(
    "body",
    [
        "try: stop()\nexcept BaseException: raise SystemError from None",
        "held = set(); watch = weakref.ref(held, stop); del held",
    ],
    ids=["turned into another error", "dropped in a callback"],
)
def test_a_stop_signal_is_never_lost(body):
    program = f"""if True:
        import signal, sys, time, weakref
        from fiona_py.cli.main import run
        def stop(*_): signal.raise_signal(signal.SIGTERM)
        sys.exit(run(lambda: exec({body!r}, globals()) or time.sleep(60), "fiona-py", []))"""
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (143, "fiona-py: error: stopped by SIGTERM\n")

import itertools
import logging
import operator
import os
import subprocess
import sys

import numpy as np
import psutil
import pytest

from fiona_py.errors import FionaError, InputError, OptionError
from fiona_py.parallel.runner import FIRST_TASK, open_runner
from tests.parallel import sample_tasks
from tests.support import has_ended, wait_until


@pytest.fixture(params=[1, 3])
def runner(request):
    with open_runner(request.param) as runner:
        yield runner


def test_results_come_in_order_whichever_ends_first(runner):
    tasks = [(0.02 * (value % 3 == 0), value) for value in range(12)]
    assert list(runner.map(sample_tasks.doubled_after, tasks)) == list(range(0, 24, 2))


def test_arrays_of_any_size_travel_whole_and_writable(runner):
    sizes = [0, 1, 3_000_000]
    results = runner.map(sample_tasks.doubled_after, [(0, np.arange(size)) for size in sizes])
    for size, result in zip(sizes, results, strict=True):
        assert np.array_equal(result, 2 * np.arange(size)) and result.flags.writeable


def test_tasks_are_drawn_no_further_ahead_than_asked(runner):
    numbers = itertools.count()
    results = runner.map(abs, ((number,) for number in numbers), look_ahead=4)
    assert list(itertools.islice(results, 10)) == list(range(10))
    assert next(numbers) <= 10 + 4


def test_one_map_can_feed_another(runner):
    inner = runner.map(abs, [(-number,) for number in range(30)])
    assert list(runner.map(str, zip(inner))) == list(map(str, range(30)))


def test_a_tasks_error_arrives_as_itself_and_the_runner_goes_on(runner):
    with pytest.raises(InputError, match=r"^bad read$"):
        list(runner.map(sample_tasks.refuse, [("bad read",)] * 9))
    assert list(runner.map(abs, [(-1,)])) == [1]


def test_a_killed_worker_ends_the_run_without_waiting_for_the_others():
    with open_runner(2) as runner, pytest.raises(FionaError, match=r"killed by signal 9.*memory"):
        pids = set(runner.map(sample_tasks.pid_after, [(0,)] * 4))
        list(runner.map(operator.call, [(sample_tasks.pid_after, 3600), (sample_tasks.die,)]))
    assert os.getpid() not in pids and not any(map(psutil.pid_exists, pids))


def test_every_worker_may_die_with_tasks_still_queued():
    with open_runner(2) as runner, pytest.raises(FionaError, match="killed"):
        list(runner.map(sample_tasks.die, [()] * 20))


def test_closing_forks_new_workers_for_the_next_map():
    with open_runner(2) as runner:
        first = set(runner.map(sample_tasks.pid_after, [(0,)] * 4))
        runner.close()
        assert first.isdisjoint(runner.map(sample_tasks.pid_after, [(0,)] * 4))


def test_busy_workers_end_when_their_parent_is_killed():
    program = """if True:
        import time
        from fiona_py.parallel.runner import FIRST_TASK, open_runner
        with open_runner(2) as runner:
            for _ in runner.map(time.sleep, [(0,), (3600,), (3600,)]):
                print(flush=True)"""
    with psutil.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        workers = parent.children()
        parent.kill()
    assert len(workers) == 2
    wait_until(lambda: all(map(has_ended, workers)))


def test_no_workers_is_refused():
    with pytest.raises(OptionError), open_runner(0):
        pass


@pytest.mark.parametrize(("workers", "logged"), [(1, []), (2, ["compiling", "beware"])])
def test_a_warm_up_runs_here_before_any_workers_and_logs_no_progress(
    workers, logged, caplog, monkeypatch
):
    def warm_up():
        logging.getLogger("fiona_py.correct.pipeline.rounds").info("round 1")
        logging.getLogger("fiona_py.jit").info("compiling")
        logging.getLogger("fiona_py.correct.pipeline.rounds").warning("beware")

    monkeypatch.setattr(logging.getLogger("fiona_py"), "handlers", [caplog.handler])
    monkeypatch.setattr(logging.getLogger("fiona_py"), "propagate", False)
    with caplog.at_level(logging.INFO, "fiona_py"), open_runner(workers, warm_up=warm_up):
        logging.getLogger("fiona_py.correct.pipeline.rounds").info("working")
    assert caplog.messages == [*logged, "working"]


def test_the_first_task_can_be_the_warm_up():
    with open_runner(2, warm_up=FIRST_TASK) as runner:
        first, *others = runner.map(os.getpid, [()] * 3)
    assert first == os.getpid() and len(others) == 2 and first not in others


STOPPED_IN_A_LOCK = """
import signal, sys, threading, time
from contextlib import closing
from fiona_py.parallel.processes import ProcessRunner
from fiona_py.parallel.threads import ThreadRunner

signal.signal(signal.SIGINT, signal.default_int_handler)
enter = threading.Condition.__enter__

def interrupted(condition):
    enter(condition)
    if threading.current_thread() is threading.main_thread():
        threading.Condition.__enter__ = enter
        signal.raise_signal(signal.SIGINT)

try:
    with closing(globals()[sys.argv[1]](2)) as runner:
        results = runner.map(time.sleep, [(0.05,)] * 20)
        next(results)
        threading.Condition.__enter__ = interrupted
        list(results)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.parametrize("kind", ["ProcessRunner", "ThreadRunner"])
def test_ctrl_c_inside_a_lock_of_the_thread_pool_still_ends_the_run(kind):
    command = [sys.executable, "-c", STOPPED_IN_A_LOCK, kind]
    assert subprocess.check_output(command, timeout=60) == b"stopped\n"

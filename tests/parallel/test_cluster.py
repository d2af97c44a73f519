import socket
from pathlib import Path

import numpy as np
import psutil
import pytest

from fiona_py.errors import FionaError, InputError, OptionError
from fiona_py.parallel.runner import open_runner
from fiona_py.parallel.workspace import open_workspace
from tests.parallel import sample_tasks
from tests.parallel.dask_support import dask_cluster
from tests.support import has_ended

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as cluster:
        cluster.add_workers(1)
        yield cluster


def test_results_come_in_order_and_arrays_stay_writable(cluster):
    with open_runner(cluster=cluster.address) as runner:
        tasks = [(0, np.full(100_000, value)) for value in range(6)]
        results = list(runner.map(sample_tasks.doubled_after, tasks))
    assert [result[0] for result in results] == [0, 2, 4, 6, 8, 10]
    assert all(result.flags.writeable for result in results)


def test_a_tasks_error_arrives_as_itself(cluster):
    with open_runner(cluster=cluster.address) as runner, pytest.raises(InputError, match="bad"):
        list(runner.map(sample_tasks.refuse, [("bad read",)]))


def test_a_callers_client_is_used_and_left_open(cluster, tmp_path):
    with distributed.Client(cluster.address) as client, open_workspace(tmp_path) as workspace:
        workspace.save("numbers", np.arange(5))
        with open_runner(cluster=client, work_folder=workspace.path) as runner:
            assert list(runner.map(sample_tasks.saved_sum, [(workspace, "numbers")])) == [10]
        assert client.submit(abs, -1).result() == 1


def test_a_worker_that_cannot_see_the_work_folder_is_refused(cluster, tmp_path, monkeypatch):
    # This path leads somewhere else in each process, as a node's own disk does.
    local_disk = Path("/proc/self/cwd")
    if not local_disk.exists():
        pytest.skip("needs /proc")
    monkeypatch.chdir(tmp_path)
    with (
        pytest.raises(FionaError, match=r"cannot see the work folder .* --tmp-dir"),
        open_runner(cluster=cluster.address, work_folder=local_disk),
    ):
        pass
    assert not list(tmp_path.iterdir())


def test_unfit_workers_and_a_lost_scheduler_are_clear_errors(tmp_path):
    package = tmp_path / "old/fiona_py"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "version.py").write_text("__version__ = '0.0.1'")
    with dask_cluster(tmp_path) as cluster, open_runner(cluster=cluster.address) as runner:
        cluster.add_workers(1, python_path=package.parent)
        with pytest.raises(FionaError, match=r"has fiona-py 0\.0\.1"):
            list(runner.map(abs, [(1,)]))  # it joined after the start
        with pytest.raises(FionaError, match=r"0\.0\.1"), open_runner(cluster=cluster.address):
            pass
        cluster.scheduler.kill()
        with pytest.raises(FionaError, match="scheduler has gone away"):
            list(runner.map(abs, [(1,)]))


def test_a_worker_on_another_python_is_refused_without_being_sent_bytecode(cluster, monkeypatch):
    import cloudpickle

    from fiona_py.parallel import admission
    from fiona_py.parallel.cluster import _checked_call

    assert b"cloudpickle" not in cloudpickle.dumps(_checked_call(None, None))
    refusal = rf"runs Python {admission.python_version()}, but this is 3\.99"
    monkeypatch.setattr(admission, "python_version", lambda: "3.99")
    with pytest.raises(FionaError, match=refusal), open_runner(cluster=cluster.address):
        pass


def test_a_local_cluster_is_private_survives_a_death_and_leaves_nothing(tmp_path):
    me = psutil.Process()
    before = set(me.children(recursive=True))
    with open_runner(2, "local", work_folder=tmp_path) as runner:
        assert runner.workers == 2
        started = set(me.children(recursive=True)) - before
        sockets = [each for process in (me, *started) for each in process.net_connections()]
        listening = [each.laddr for each in sockets if each.status == psutil.CONN_LISTEN]
        assert {address.ip for address in listening} == {"127.0.0.1"}
        assert 8787 not in {address.port for address in listening}
        workers = [process for process in started if process.net_connections()]
        tasks = [(tmp_path / "died", value) for value in range(8)]
        assert list(runner.map(sample_tasks.die_once, tasks)) == list(range(8))
    assert len(workers) == 2 and all(map(has_ended, workers))
    assert [path.name for path in tmp_path.iterdir()] == ["died"]


def test_a_cluster_that_is_no_address_is_refused():
    with pytest.raises(OptionError, match="tcp://host"), open_runner(cluster="slurm"):
        pass


def test_a_scheduler_that_does_not_answer_is_a_clear_error():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with (
            dask.config.set({"distributed.comm.timeouts.connect": "200ms"}),
            pytest.raises(FionaError, match=f"cannot connect to the Dask scheduler at {address}"),
            open_runner(cluster=address),
        ):
            pass

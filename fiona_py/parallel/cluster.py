"""Tasks on dask.distributed, which reruns those of a worker that dies."""

import inspect
import logging
import pickle
import secrets
import signal
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from fiona_py.errors import FionaError, OptionError
from fiona_py.parallel import admission
from fiona_py.parallel.signals import signals_held
from fiona_py.parallel.tasks import Arguments, ConcurrentRunner, attempt
from fiona_py.version import __version__

try:
    import dask
    import distributed
except ImportError as missing:
    raise FionaError(
        '--cluster needs Dask: install fiona-py with its extra, as in pip install ".[cluster]"'
    ) from missing

logger = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
CENSUS_SECONDS = 2.0
WAITING_NOTICE_SECONDS = 300.0
_ADMISSION_SOURCE = inspect.getsource(admission)
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "logging.distributed": "critical",
}


class ClusterRunner(ConcurrentRunner):
    def __init__(self, client: Any, marker: Path | None) -> None:
        self._client = client
        self._marker = str(marker) if marker else None
        self._threads, self._counted_at = 0, -CENSUS_SECONDS
        self._next_notice = 0.0

    @property
    def workers(self) -> int:
        """Follows the cluster as jobs join and leave it."""
        if time.monotonic() - self._counted_at >= CENSUS_SECONDS:
            with _cluster_errors():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return max(self._threads, 1)

    def check_workers(self) -> None:
        """Refuse unfit workers before any work. Those that join later fail their first task."""
        with _cluster_errors():
            check = _checked_call(self._marker, None)
            for outcome in self._client.run(check, on_error="ignore").values():
                if isinstance(outcome, str):
                    raise FionaError(outcome)

    def _submit(self, function: Callable[..., Any], arguments: Arguments) -> Any:
        # Pickled here, so that Dask neither searches the arguments for tasks nor hands back
        # read-only arrays, and the scheduler need not have this package.
        task = pickle.dumps((attempt, function, arguments), protocol=5)
        with _cluster_errors(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"{function.__name__.strip('_')}-{secrets.token_hex(16)}"
            return self._client.submit(_checked_call(self._marker, task), key=key)

    def _result(self, future: Any) -> Any:
        with _cluster_errors():
            while not self._finishes_soon(future):
                self._notice_if_no_workers()
            outcome = future.result()
            future.release()
        if isinstance(outcome, str):
            raise FionaError(outcome)
        result, error = pickle.loads(outcome)
        if error is not None:
            raise error
        return result

    def _abandon(self, futures: list[Any]) -> None:
        for future in futures:
            future.release()

    def _finishes_soon(self, future: Any) -> bool:
        with suppress(TimeoutError):
            future.exception(timeout=CENSUS_SECONDS)  # waits, but does not fetch
        return future.done()

    def _notice_if_no_workers(self) -> None:
        if time.monotonic() >= self._next_notice and not self._client.nthreads():
            logger.warning("the Dask cluster has no workers; waiting for one to join")
            self._next_notice = time.monotonic() + WAITING_NOTICE_SECONDS


@contextmanager
def open_cluster_runner(
    cluster: Any, workers: int, work_folder: Path | None
) -> Iterator[ClusterRunner]:
    with ExitStack() as stack:
        if isinstance(cluster, distributed.Client):
            client = cluster
        else:
            if cluster == "local":
                cluster = stack.enter_context(_local_cluster(workers, work_folder))
            client = stack.enter_context(_connect(cluster))
        marker = None
        if work_folder is not None:
            # A node may have a folder of the same name on its own disk: a new file tells.
            marker = Path(work_folder).absolute() / f".seen-{secrets.token_hex(8)}"
            marker.touch()
            stack.callback(marker.unlink, missing_ok=True)
        runner = ClusterRunner(client, marker)
        runner.check_workers()
        yield runner


@contextmanager
def _local_cluster(workers: int, work_folder: Path | None) -> Iterator[str]:
    with ExitStack() as stack:
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="dask-", dir=work_folder, ignore_cleanup_errors=True)
        )
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS | {"temporary-directory": scratch}))
        with signals_held(), _children_deaf_to_ctrl_c(), _start_errors():
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                protocol="tcp://",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
                memory_limit=0,  # Dask would count mapped work files, and pause the worker
                silence_logs=logging.CRITICAL,
            )
            stack.callback(cluster.close)
        yield cluster.scheduler_address


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """Threads and processes inherit the mask. Each worker would otherwise print a traceback."""
    resource_tracker.ensure_running()  # starting it later would lift the mask
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


@contextmanager
def _start_errors() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise FionaError(
            "the local Dask workers did not start. Each imports the main script, so a script must"
            ' use cluster="local" under `if __name__ == "__main__":`'
        ) from error


def _connect(address: Any) -> Any:
    if not isinstance(address, str) or not address.startswith(("tcp://", "tls://")):
        raise OptionError(
            f"--cluster takes 'local' or a scheduler's address, such as tcp://host:8786 or "
            f"tls://host:8786, and not {address!r}"
        )
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise FionaError(f"cannot connect to the Dask scheduler at {address}: {error}") from error


@contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker as error:
        raise FionaError(
            "one task has killed several Dask workers in turn, most likely for lack of memory: "
            "give them more, or lower --memory"
        ) from error
    except (CancelledError, OSError, distributed.client.ClosedClientError) as error:
        raise FionaError("the Dask scheduler has gone away, or has cancelled our tasks") from error


def _checked_call(marker: str | None, task: bytes | None) -> Callable[[], Any]:
    """`admission.run_checked` as a built-in function and text, which any Python can unpickle."""
    scope = {
        "source": _ADMISSION_SOURCE,
        "arguments": (admission.python_version(), __version__, marker, task),
        "module": {},
    }
    return partial(eval, "exec(source, module) or module['run_checked'](*arguments)", scope)

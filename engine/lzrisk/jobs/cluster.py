"""Shares tasks out on a Dask cluster. Workers get their inputs from us, and touch no files."""

import collections
import concurrent.futures
import contextlib
import functools
import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyarrow as pa

from lzkernels.threads import get_threads, set_threads
from lzrisk.errors import InputError
from lzrisk.jobs.versions import versions
from lzrisk.sharing import Mapper, in_turn

_CONNECT_SECONDS, _WORKER_SECONDS = 15, 120
_AHEAD = 2  # tasks in flight for each of the workers' threads; each holds memory here


@contextlib.contextmanager
def mapper_for(address: str | None) -> Iterator[Mapper]:
    """With no address, the work is done here."""
    if address is None:
        yield in_turn
        return
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'lzrisk[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"the scheduler {address} cannot be reached: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            yield functools.partial(_map, client)
        except (TimeoutError, distributed.KilledWorker, concurrent.futures.CancelledError) as error:
            raise InputError(f"the cluster at {address} failed: {error}") from None


def _map(
    client: Any, function: Callable[[Any, Any], Any], context: Any, tasks: Iterable[Any]
) -> Iterator[Any]:
    # A task, unlike scattered data, is made again if the worker that holds it dies.
    shared = client.submit(_unpack, versions(), pickle.dumps(context), pure=False)
    pending: collections.deque[Any] = collections.deque()
    for task in tasks:
        pending.append(client.submit(_work, function, shared, pickle.dumps(task), pure=False))
        while len(pending) >= _AHEAD * max(sum(client.nthreads().values()), 1):
            yield _result(client, pending.popleft())
    while pending:
        yield _result(client, pending.popleft())


def _result(client: Any, future: Any) -> Any:
    while True:
        try:
            return future.result(timeout=_WORKER_SECONDS)
        except TimeoutError:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)


def _unpack(wanted: dict[str, str], context: bytes) -> tuple[dict[str, str], Any]:
    _check(wanted)
    return wanted, pickle.loads(context)


def _work(
    function: Callable[[Any, Any], Any], shared: tuple[dict[str, str], Any], task: bytes
) -> Any:
    _check(shared[0])
    if get_threads() > 1:  # Dask already runs a task on each of a worker's cores
        set_threads(1)
        pa.set_cpu_count(1)
    return function(shared[1], pickle.loads(task))


def _check(wanted: dict[str, str]) -> None:
    for name, version in versions().items():
        if name != "python" and wanted[name] != version:
            raise InputError(f"a worker has {name} {version}, and this machine has {wanted[name]}")

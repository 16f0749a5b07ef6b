"""Runs shard jobs here, in local processes or on a Dask cluster.

A scheduler imports this module too, so it loads no framework.
"""

import functools
import itertools
import os
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import cloudpickle

from .._environment import BACKEND
from .files import MANIFEST, DatasetError

_CONNECT_TIMEOUT = 15  # s
_MOST_PENDING = 4096  # shards handed out at once


def open_pool(workers: int, scheduler: str | None) -> AbstractContextManager[Executor | None]:
    """An executor, or None for this process."""
    if scheduler is not None:
        return _cluster(scheduler)
    return _processes(workers) if workers > 1 else nullcontext()


def run_shards(
    pool: Executor | None, job: Any, folder: Path, indices: Iterable[int]
) -> Iterator[tuple[int, Any]]:
    """Each shard's index and draft, as it finishes."""
    if pool is None:
        yield from ((index, job.write(folder, index)) for index in indices)
        return
    task = functools.partial(_write, cloudpickle.dumps(job), BACKEND, folder.resolve())
    waiting = iter(indices)
    pending: dict[Future[Any], int] = {}
    try:
        while True:
            for index in itertools.islice(waiting, _MOST_PENDING - len(pending)):
                pending[pool.submit(task, index)] = index
            if not pending:
                return
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), future.result()
    except BrokenExecutor as error:
        raise OSError(
            "A worker died, perhaps for lack of memory. Run the same command again, with fewer "
            "workers if need be; finished shards are kept."
        ) from error


def _write(pickled_job: bytes, backend: str, folder: Path, index: int) -> Any:
    if backend != BACKEND:
        raise DatasetError(f"A worker runs {BACKEND}, not {backend}: give all the same Sionna.")
    if not (folder / MANIFEST).is_file():
        raise DatasetError(f"A worker cannot see {folder}: share it with all under that path.")
    return _unpickled(pickled_job).write(folder, index)


@functools.lru_cache(maxsize=1)
def _unpickled(pickled_job: bytes) -> Any:
    # Or the first worker on a machine takes all of its GPU's memory.
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    return cloudpickle.loads(pickled_job)


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    # Unlike the standard pool, loky's needs no `__main__` guard and works in notebooks.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """End this worker when a killed parent can no longer do so."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("scheduler needs Dask: run pip install 'dask[distributed]'.") from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"scheduler={address!r} does not answer: give the address that `dask scheduler` prints."
        ) from error
    with client:
        yield client.get_executor(pure=False)

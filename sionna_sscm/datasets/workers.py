"""Runs shard jobs here, in local processes or on a Dask cluster.

The job goes to the workers once, as a draft in the set's folder, which they all share.
"""

import functools
import hashlib
import importlib
import itertools
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import cloudpickle

from .. import _checks, _environment
from .files import GO_ON, DatasetError, write_draft

if TYPE_CHECKING:
    from .job import Draft, ShardJob

LOADING = threading.Lock()  # a worker's threads share one job
_CONNECT_TIMEOUT = 15  # s
_PATIENCE = 5  # s without a finished shard, before a cluster is asked for its workers
_MOST_PENDING = 4096  # shards handed out at once
_DIED = f"A worker died, perhaps for lack of memory: give each more, or use fewer. {GO_ON}"


class Pool(NamedTuple):
    executor: Executor
    when_idle: Callable[[], None] = lambda: None


def open_pool(workers: int, scheduler: str | None) -> AbstractContextManager[Pool | None]:
    """None is this process."""
    if scheduler is not None:
        return _cluster(scheduler)
    return _processes(workers) if workers > 1 else nullcontext()


def run_shards(
    pool: Pool | None, job: "ShardJob", folder: Path, indices: Iterable[int]
) -> Iterator[tuple[int, "Draft"]]:
    """Each shard's index and draft, as it finishes."""
    if pool is None:
        yield from ((index, job.write(folder, index)) for index in indices)
        return
    pickled = cloudpickle.dumps(job)
    job_file = write_draft(folder.resolve(), pickled)
    task = _task(str(job_file), hashlib.sha256(pickled).hexdigest())
    waiting = iter(indices)
    pending: dict[Future[Draft], int] = {}
    try:
        while True:
            for index in itertools.islice(waiting, _MOST_PENDING - len(pending)):
                pending[pool.executor.submit(task, index)] = index
            if not pending:
                return
            if not (done := wait(pending, _PATIENCE, FIRST_COMPLETED).done):
                pool.when_idle()
            for future in done:
                yield pending.pop(future), future.result()
    finally:
        job_file.unlink(missing_ok=True)


def _task(job_file: str, checksum: str) -> Callable[[int], "Draft"]:
    """A local function travels with its code, so it runs whatever a worker has installed."""
    wanted = f"sionna-sscm {_environment.__version__} on {_environment.BACKEND}"
    # Outermost first: two threads that begin at an inner module can each see half of the package.
    names = list(itertools.accumulate(__name__.split("."), "{}.{}".format))

    def write(index: int) -> "Draft":
        try:
            own = importlib.import_module(names[0])
            found = f"sionna-sscm {own.__version__} on {own.BACKEND}"
        except ImportError as error:
            found = f"no working sionna-sscm ({error})"
        if found != wanted:
            raise ImportError(f"A worker has {found}: give all of them {wanted}. {GO_ON}")
        *_, workers = map(importlib.import_module, names)
        with workers.LOADING:
            job = workers.job_in(job_file, checksum)
        return job.write(Path(job_file).parent, index)

    return write


@functools.lru_cache(maxsize=1)
def job_in(job_file: str, checksum: str) -> "ShardJob":
    """Others may write in a shared folder, so only the bytes that were sent are unpickled."""
    path = Path(job_file)
    pickled = path.read_bytes() if os.access(path, os.R_OK) else b""
    if hashlib.sha256(pickled).hexdigest() != checksum:
        raise DatasetError(
            f"A worker cannot see {path.parent}: share it with all under that path. {GO_ON}"
        )
    # Or the first worker on a machine takes all of its GPU's memory.
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    try:
        return cloudpickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        raise ImportError(
            f"A worker cannot load the model ({error}): install your own modules and the same "
            f"libraries there. {GO_ON}"
        ) from error


@contextmanager
def _processes(workers: int) -> Iterator[Pool]:
    # Unlike the standard pool, loky's needs no `__main__` guard and works in notebooks.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield Pool(pool)
    except BrokenExecutor as error:
        raise OSError(_DIED) from error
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
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ImportError('scheduler needs Dask: run pip install "dask[distributed]".') from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"scheduler={address!r} does not answer: give the address that `dask scheduler` prints."
        ) from error
    lost = f"The cluster at {address} dropped the job, or is gone: start it again. {GO_ON}"
    said = _checks.OnceEach()

    def when_idle() -> None:
        if client.status != "running":
            raise ConnectionError(lost)
        if not client.nthreads():  # they may be in a batch queue, so this is no error
            said.give(
                "empty",
                f"The cluster has no workers, and the job waits: run `dask worker {address}`. Or "
                f"stop the job. {GO_ON}",
            )

    try:
        with client:
            yield Pool(client.get_executor(pure=False), when_idle)
    except KilledWorker as error:
        raise OSError(_DIED) from error
    except Exception as error:
        # Dask's errors have no common base, and those of the user's own code must pass.
        if type(error).__module__.partition(".")[0] in ("distributed", "concurrent"):
            raise ConnectionError(lost) from error
        raise

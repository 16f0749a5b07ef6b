"""Times one call and finds its peak memory, in a process of its own."""

import ctypes
import gc
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from sionna_sscm import BACKEND

MODES = ("eager", "graph", "xla") if BACKEND == "tensorflow" else ("eager", "compile")
TURNS, _TURN_SECONDS = 6, 0.5
_MEMORY_CAP = 12 * 2**30  # a contender that needs more fails, and spares the machine


class Timing(NamedTuple):
    median_ms: float
    first_call_s: float
    call_peak_mb: float  # of one call, above the process at rest
    process_peak_mb: float
    output_mb: float


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result from a new process, or None if that ran out of memory."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["sionna.phy"])  # imported once; nothing has run on it yet
    with ProcessPoolExecutor(1, context) as pool:
        try:
            return pool.submit(_capped, function, *arguments).result()
        except (BrokenExecutor, MemoryError):
            return None


def _capped(function: Callable[..., Any], *arguments: Any) -> Any:
    import resource

    from sionna_sscm import backend as xp

    if xp.default_device() == "cpu":  # a GPU's driver reserves far more than it uses
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_CAP, _MEMORY_CAP))
    try:
        return function(*arguments)
    except Exception as error:
        if "ResourceExhausted" in type(error).__name__ or "allocate memory" in str(error):
            raise MemoryError from None
        raise


def time_calls(builds: list[Callable[[], Callable[[], Any]]], mode: str) -> list[Timing]:
    """Each of `builds` returns a call to time. Only the first's memory is its own.

    The calls take short turns, so that a drift in the machine's speed touches all alike.
    """
    from sionna.phy import config

    config.seed = 1  # also makes Sionna 1's generator, which otherwise costs a second trace
    with tempfile.TemporaryDirectory() as cache:
        os.environ["TORCHINDUCTOR_CACHE_DIR"] = cache  # so that a first call is a real one
        calls, figures = [], []
        for build in builds:
            calls.append(in_mode(build(), mode))
            figures.append(_first_calls(calls[-1]))
        times: list[list[float]] = [[] for _ in calls]
        for _ in range(TURNS):
            for call, own in zip(calls, times, strict=True):
                own += one_turn(call)
    return [Timing(1e3 * statistics.median(t), *f) for t, f in zip(times, figures, strict=True)]


def one_turn(call: Callable[[], Any]) -> list[float]:
    times, end = [], time.perf_counter() + _TURN_SECONDS
    while time.perf_counter() < end:
        times.append(timed(call)[0])
    return times


def _first_calls(call: Callable[[], Any]) -> tuple[float, ...]:
    first_call_s, output = timed(call)
    output_mb = _size(output) / 1e6
    del output
    process_peak_mb = peak_mb()
    call_peak_mb = max(_resident_peak_mb(call), _pooled_peak_mb(call))
    return first_call_s, call_peak_mb, max(process_peak_mb, peak_mb()), output_mb


def device():
    from sionna_sscm import backend as xp

    return xp.default_device()


def operations(build: Callable[[], Callable[[], Any]]) -> int:
    """How many tensor operations, other than views, one eager PyTorch call runs."""
    from torch.utils._python_dispatch import TorchDispatchMode

    seen = []

    class Counter(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            seen.append(not function.is_view)
            return function(*args, **(kwargs or {}))

    call = build()
    call()  # the first one also makes the constants
    with Counter():
        call()
    return sum(seen)


def peak_mb() -> float:
    """The process's highest resident memory. Linux only; NaN elsewhere."""
    if sys.platform != "linux":
        return float("nan")
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def _resident_peak_mb(call: Callable[[], Any]) -> float:
    if sys.platform == "linux":
        gc.collect()
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    at_rest_mb = peak_mb()
    call()
    return peak_mb() - at_rest_mb


def _pooled_peak_mb(call: Callable[[], Any]) -> float:
    """With oneDNN, TensorFlow reuses a pool, so a call leaves no trace in resident memory."""
    if BACKEND != "tensorflow":
        return 0.0
    allocator = sys.modules[BACKEND].config.experimental
    try:
        allocator.reset_memory_stats("CPU:0")
    except ValueError:  # no pool
        return 0.0
    at_rest = allocator.get_memory_info("CPU:0")["current"]
    call()
    return (allocator.get_memory_info("CPU:0")["peak"] - at_rest) / 1e6


def in_mode(call: Callable[[], Any], mode: str) -> Callable[[], Any]:
    if mode == "eager" or getattr(call, "is_outside_the_framework", False):
        return call
    if mode == "compile":
        import torch

        return torch.compile(call)
    import tensorflow as tf

    return tf.function(call, jit_compile=mode == "xla")


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    from sionna_sscm import backend as xp

    wait = getattr(xp, "wait_for_device", lambda: None)  # the first releases have none
    wait()
    start = time.perf_counter()
    output = call()
    wait()
    return time.perf_counter() - start, output


def _size(output: Any) -> int:
    from sionna_sscm._checks import to_numpy

    if isinstance(output, tuple | list):
        return sum(_size(part) for part in output)
    return to_numpy(output).nbytes

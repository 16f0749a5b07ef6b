"""Tracing, random state and data pipelines on PyTorch. The TensorFlow twin describes them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from sionna.phy import config
from sionna.phy.utils import rand
from torch.utils.data import IterableDataset, default_convert, get_worker_info

Tensor = Any


def entry_point(function: Callable[..., Any]) -> Callable[..., Any]:
    return function


def placement(precision: str | None, device: str | None) -> dict[str, Any]:
    if device is not None and str(device) not in config.available_devices:
        known_devices = ", ".join(config.available_devices)
        raise ValueError(f"device={device!r} is not available: choose one of {known_devices}.")
    return {"precision": precision, "device": None if device is None else str(device)}


def known(value: Any) -> Any:
    if not isinstance(value, torch.Tensor):
        return value
    return None if torch.compiler.is_compiling() else value.detach().cpu().numpy()


def trace_scope() -> Any:
    # What compiled code stores on an object is an ordinary tensor afterwards.
    return None


def in_scope(scope: Any) -> bool:
    return True


def as_graph(function: Callable[..., Any]) -> Callable[..., Any]:
    return function


def uniform(shape: Sequence[Any], like: Tensor, generator: Any = None) -> Tensor:
    if generator is None and not torch.compiler.is_compiling():
        generator = config.torch_rng(str(like.device))
    return rand(shape, dtype=like.dtype, device=like.device, generator=generator)


def new_generator(seed: int, like: Tensor) -> Any:
    return torch.Generator(like.device).manual_seed(seed % 2**64)


@contextmanager
def seeded(seed: int, like: Tensor) -> Iterator[None]:
    # `config.seed` governs PyTorch's default generator too. It gets a stream of its own.
    generators = [config.torch_rng(device) for device in config.available_devices]
    generators.append(torch.default_generator)
    states = [generator.get_state() for generator in generators]
    for index, generator in enumerate(generators):
        generator.manual_seed((seed + index * 0x9E3779B9) % 2**64)
    try:
        yield
    finally:
        for generator, state in zip(generators, states, strict=True):
            generator.set_state(state)


class Cursor:
    def __init__(self, length: int, like: Tensor) -> None:
        self._length = length
        self._position = torch.zeros((), dtype=torch.int64, device=like.device)

    def advance(self, count: Any) -> Tensor:
        start = self._position
        self._position = start + count
        return (start + torch.arange(count, device=start.device)) % self._length


class _Batches(IterableDataset):
    def __init__(self, batches: Callable[[int, int], Iterator[Any]]) -> None:
        self._batches = batches

    def __iter__(self) -> Iterator[Any]:
        info = get_worker_info()
        worker, num_workers = (0, 1) if info is None else (info.id, info.num_workers)
        return map(default_convert, self._batches(worker, num_workers))


def dataset(batches: Callable[[int, int], Iterator[Any]], example: Callable[[], Any]) -> Any:
    return _Batches(batches)

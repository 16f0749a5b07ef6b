"""Tracing, random state and data pipelines on PyTorch."""

import functools
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import torch
from sionna.phy import config
from sionna.phy.utils import rand
from torch.utils.data import IterableDataset, default_convert, get_worker_info

from .._records import mapped, unpacked

Tensor = Any

_CURSORS_LOCK = threading.Lock()


def entry_point(function: Callable[..., Any]) -> Callable[..., Any]:
    return function


def placement(precision: str | None, device: str | None) -> dict[str, Any]:
    if device is not None and str(device) not in config.available_devices:
        known_devices = ", ".join(config.available_devices)
        raise ValueError(f"device={device!r} is not available: choose one of {known_devices}.")
    return {"precision": precision, "device": None if device is None else str(device)}


def value_of(value: Any) -> Any:
    if not isinstance(value, torch.Tensor):
        return value
    if torch.compiler.is_compiling():
        return None
    try:
        return value.numpy(force=True)
    except (RuntimeError, TypeError):  # inside a `torch.func` transform, or in bfloat16
        return None


def default_device() -> str:
    name = str(config.device)
    return f"{name} ({torch.cuda.get_device_name(name)})" if name.startswith("cuda") else name


def wait_for_device() -> None:
    if str(config.device).startswith("cuda"):
        torch.cuda.synchronize(config.device)


def on_cpu(x: Tensor) -> bool:
    return not isinstance(x, torch.Tensor) or x.device.type == "cpu"


def fetched(values: Mapping[str, Any]) -> dict[str, Any]:
    away = {name: x for name, x in values.items() if is_eager() and not on_cpu(x)}
    found = {name: value_of(x) for name, x in values.items() if name not in away}
    if not away:
        return found
    device = next(iter(away.values())).device
    joined = value_of(torch.cat([x.detach().flatten().to(device).double() for x in away.values()]))
    return found | (dict.fromkeys(away) if joined is None else unpacked(joined, away))


def needs_gradient(x: Any) -> bool:
    if not isinstance(x, torch.Tensor):
        return False
    if torch.compiler.is_compiling():
        return x.requires_grad
    return x.requires_grad or torch.autograd.forward_ad.unpack_dual(x).tangent is not None


def outside_graphs() -> Any:
    return torch.inference_mode(False) if torch.is_inference_mode_enabled() else nullcontext()


def is_parameter(value: Any) -> bool:
    return isinstance(value, torch.nn.Parameter)


def hold(owner: Any, name: str, x: Tensor) -> None:
    owner.register_buffer(name, x, persistent=False)


def hold_part(owner: Any, name: str, part: Any) -> None:
    if isinstance(part, torch.nn.Module):
        owner.add_module(name, part)
    else:
        setattr(owner, name, part)


def accept_older_states(
    owner: Any,
    added: Sequence[str] = (),
    dropped: tuple[str, ...] = (),
    renamed: tuple[str, str] | None = None,
) -> None:
    owner.register_load_state_dict_pre_hook(
        functools.partial(_updated, tuple(added), dropped, renamed)
    )


def _updated(
    added: Sequence[str],
    dropped: tuple[str, ...],
    renamed: Any,
    module: Any,
    state: Any,
    prefix: str,
    *_: Any,
) -> None:
    for key in [key for key in state if key.startswith(tuple(prefix + x for x in dropped))]:
        del state[key]
    if renamed is not None:
        old, new = (prefix + x for x in renamed)
        for key in [key for key in state if key.startswith(old)]:
            state[new + key.removeprefix(old)] = state.pop(key)
    for name, value in module.state_dict(keep_vars=True).items() if added else ():
        if name.startswith(tuple(added)):
            state.setdefault(prefix + name, value)


def is_eager() -> bool:
    return not torch.compiler.is_compiling()


def runs_python() -> bool:
    return not torch.compiler.is_compiling()


def as_graph(function: Callable[..., Any]) -> Callable[..., Any]:
    return function


def uniform(shape: Sequence[Any], like: Tensor, generator: Any = None) -> Tensor:
    if generator is None and not torch.compiler.is_compiling():
        generator = config.torch_rng(str(like.device))
    return rand(shape, dtype=like.dtype, device=like.device, generator=generator)


def new_generator(seed: int, like: Tensor) -> Any:
    return torch.Generator(like.device).manual_seed(seed % 2**64)


def _generators() -> list[Any]:
    # `config.seed` governs PyTorch's default generator too. It gets a stream of its own.
    return [
        *(config.torch_rng(device) for device in config.available_devices),
        torch.default_generator,
    ]


def seed_generators(seed: int) -> None:
    # By the kind of device alone, whichever GPUs a machine has.
    for device, generator in zip([*config.available_devices, None], _generators(), strict=True):
        generator.manual_seed((seed + (device != "cpu") * 0x9E3779B9) % 2**64)


def generator_states() -> Any:
    return [generator.get_state() for generator in _generators()]


def restore_generators(states: Any) -> None:
    for generator, state in zip(_generators(), states, strict=True):
        generator.set_state(state)


class Cursor:
    def __init__(self, length: int, like: Tensor) -> None:
        self._length = length
        self._position = torch.zeros((), dtype=torch.int64, device=like.device)

    def position(self) -> Tensor:
        return self._position.clone()

    def move_to(self, position: Tensor) -> None:
        self._position = position.to(self._position, copy=True)

    def advance(self, count: Any) -> Tensor:
        with _CURSORS_LOCK if is_eager() else nullcontext():
            start = self._position
            self._position = start + count
        return (start + torch.arange(count, device=start.device)) % self._length


class _Batches(IterableDataset):
    def __init__(self, batches: Callable[[int, int], Iterator[Any]]) -> None:
        self._batches = batches

    def __repr__(self) -> str:
        return "IterableDataset(whole batches: give a DataLoader batch_size=None)"

    def __iter__(self) -> Iterator[Any]:
        info = get_worker_info()
        worker, num_workers = (0, 1) if info is None else (info.id, info.num_workers)
        try:
            for batch in map(default_convert, self._batches(worker, num_workers)):
                # A tensor that is part of a gradient's graph cannot leave its process.
                yield batch if info is None else mapped(torch.detach, batch)
        except RuntimeError as error:
            if "forked subprocess" not in str(error):
                raise
            raise RuntimeError(
                "A DataLoader's forked worker cannot draw on a GPU: give it num_workers=0 or "
                'multiprocessing_context="spawn", or set Sionna\'s config.device to "cpu" while '
                "you build the model and start the workers."
            ) from error


def dataset(batches: Callable[[int, int], Iterator[Any]], example: Callable[[], Any]) -> Any:
    return _Batches(batches)


def on_demand(source: Any) -> Any:
    return source

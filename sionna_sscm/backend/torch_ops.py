"""Tensor operations on PyTorch. Their TensorFlow twins carry the descriptions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from .series import cos_sin_series

Tensor = Any

abs = torch.abs
argmax = torch.argmax
arctan2 = torch.atan2
broadcast_to = torch.broadcast_to
complex = torch.complex
concatenate = torch.cat
copy = torch.clone
cos = torch.cos
cumsum = torch.cumsum
exp = torch.exp
floor = torch.floor
imag = torch.imag
log = torch.log
matmul = torch.matmul
max = torch.amax
mean = torch.mean
min = torch.amin
real = torch.real
reshape = torch.reshape
sign = torch.sign
sin = torch.sin
sqrt = torch.sqrt
stack = torch.stack
sum = torch.sum
transpose = torch.permute
unstack = torch.unbind
where = torch.where
clip = torch.clamp


def scalar(precision: str, device: str | None) -> Tensor:
    dtype = torch.float32 if precision == "single" else torch.float64
    return torch.zeros((), dtype=dtype, device=device)


def _convert(value: Any, dtype: Any, like: Tensor) -> Tensor:
    if isinstance(value, torch.Tensor):
        return value.to(dtype=dtype, device=like.device)
    if isinstance(value, np.ndarray) and not torch.compiler.is_compiling():
        value = np.require(value, requirements="C")  # PyTorch refuses reversed views
    return torch.tensor(value, dtype=dtype, device=like.device)


def asarray(value: Any, like: Tensor) -> Tensor:
    return _convert(value, like.dtype, like)


def asindex(value: Any, like: Tensor) -> Tensor:
    return _convert(value, torch.int32, like)


def asbool(value: Any, like: Tensor) -> Tensor:
    return _convert(value, torch.bool, like)


def ascomplex(x: Tensor) -> Tensor:
    return x if x.is_complex() else torch.complex(x, torch.zeros_like(x))


def arange(stop: Any, like: Tensor) -> Tensor:
    return torch.arange(stop, dtype=like.dtype, device=like.device)


def eps(like: Tensor) -> float:
    return torch.finfo(like.dtype).eps


def shape(x: Tensor) -> list[Any]:
    return list(x.shape)


def maximum(x: Tensor, y: Any) -> Tensor:
    return torch.clamp(x, min=y)


def minimum(x: Tensor, y: Any) -> Tensor:
    return torch.clamp(x, max=y)


def flip(x: Tensor, axis: int) -> Tensor:
    return torch.flip(x, [axis])


def sort(x: Tensor) -> Tensor:
    return torch.sort(x, dim=-1).values


def largest_indices(x: Tensor, count: int) -> Tensor:
    return sort(torch.topk(x, count, sorted=False).indices)


def take(x: Tensor, indices: Tensor, axis: int) -> Tensor:
    return x[(slice(None),) * axis + (indices.long(),)]


def take_per_row(x: Tensor, indices: Tensor) -> Tensor:
    indices = indices.long().reshape(*indices.shape, *[1] * (x.ndim - 2))
    return torch.gather(x, 1, indices.expand(-1, -1, *x.shape[2:]))


def fft(x: Tensor, length: int) -> Tensor:
    return torch.fft.fft(x, length)


def ifft(x: Tensor) -> Tensor:
    return torch.fft.ifft(x)


# Inductor's own erfinv is a scalar loop. As an opaque operator it keeps the library's kernel.
@torch.library.custom_op("sionna_sscm::erfinv", mutates_args=())
def _library_erfinv(x: torch.Tensor) -> torch.Tensor:
    return torch.erfinv(x.contiguous())


_library_erfinv.register_fake(lambda x: x.new_empty(x.shape))


def erfinv(x: Tensor) -> Tensor:
    return _library_erfinv(x) if torch.compiler.is_compiling() else torch.erfinv(x)


def computed_once(*tensors: Tensor) -> Sequence[Tensor]:
    if not torch.compiler.is_compiling():
        return tensors
    # To give a strided view, Inductor has to store the tensor.
    packed = [x.contiguous() for x in tensors]
    return [x.as_strided(x.shape, x.stride()) for x in packed]


def cos_sin(angle: Tensor) -> Sequence[Tensor]:
    if angle.dtype == torch.float32 and torch.compiler.is_compiling():
        return computed_once(*cos_sin_series(angle, torch.floor))
    return torch.cos(angle), torch.sin(angle)


def in_slabs(function: Callable[..., Sequence[Tensor]], *tensors: Tensor) -> Sequence[Tensor]:
    if tensors[0].shape[0] < 64:
        return function(*tensors)
    # Smaller temporaries are reused while still in the cache. More slabs cost more than they save.
    slabs = zip(*[x.tensor_split(4) for x in tensors], strict=True)
    return [torch.cat(parts) for parts in zip(*[function(*slab) for slab in slabs], strict=True)]


def mix_rows(weights: Tensor, real: Tensor, imag: Tensor) -> Tensor:
    # With the parts interleaved, one real product writes the complex result in place.
    rows = torch.stack([real, imag], -1).flatten(-2)
    mixed = torch.bmm(weights.expand(rows.shape[0], -1, -1), rows)
    return torch.view_as_complex(mixed.unflatten(-1, (-1, 2)))

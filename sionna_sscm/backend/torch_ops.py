"""Tensor operations on PyTorch."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import torch

from .series import cos_sin_series
from .split import Split, times

Tensor = Any

WORK_PER_CALL = 32_000

abs = torch.abs
argmax = torch.argmax
add_product = torch.addcmul
argmin = torch.argmin
arctan2 = torch.atan2
bitwise_and = torch.bitwise_and
bitwise_xor = torch.bitwise_xor
broadcast_to = torch.broadcast_to
complex = torch.complex
concatenate = torch.cat
contiguous = torch.Tensor.contiguous
copy = torch.clone
cos = torch.cos
cumsum = torch.cumsum
erf = torch.erf
exp = torch.exp
expand = torch.unsqueeze
floor = torch.floor
hypot = torch.hypot
imag = torch.imag
log = torch.log
max = torch.amax
mean = torch.mean
min = torch.amin
narrow = torch.narrow
real = torch.real
reshape = torch.reshape
right_shift = torch.bitwise_right_shift
rsqrt = torch.rsqrt
sign = torch.sign
sin = torch.sin
sqrt = torch.sqrt
squeeze = torch.squeeze
stack = torch.stack
sum = torch.sum
transpose = torch.permute
unstack = torch.unbind
without_gradient = torch.detach
clip = torch.clamp


def scalar(precision: str, device: str | None) -> Tensor:
    dtype = torch.float32 if precision == "single" else torch.float64
    return torch.zeros((), dtype=dtype, device=device)


def _convert(value: Any, dtype: Any, like: Tensor) -> Tensor:
    if isinstance(value, torch.Tensor):
        return value.to(dtype=dtype, device=like.device)
    if not torch.compiler.is_compiling() and _holds_numpy(value):
        value = np.require(value, requirements=["C", "W"])  # one array, not reversed or read-only
    return torch.tensor(value, dtype=dtype, device=like.device)


def _holds_numpy(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and _holds_numpy(value[0])
    return isinstance(value, np.ndarray)


def asarray(value: Any, like: Tensor) -> Tensor:
    return _convert(value, like.dtype, like)


snapshot = asarray
_TABLES: dict[Any, Tensor] = {}
_MOST_TABLES = _LONGEST_TABLE = 512


def table(values: Any, like: Tensor) -> Tensor:
    if torch.compiler.is_compiling() or type(like) is not torch.Tensor:  # as a fake one is not
        return asarray(values, like)
    key = (values, like.dtype, like.device)
    if key not in _TABLES:
        if len(_TABLES) >= _MOST_TABLES:
            _TABLES.clear()
        with torch.inference_mode(False):
            _TABLES[key] = asarray(values, like)
    return _TABLES[key]


def asindex(value: Any, like: Tensor) -> Tensor:
    return _convert(value, torch.int32, like)


def asint64(value: Any, like: Tensor) -> Tensor:
    return _convert(value, torch.int64, like)


def asdouble(value: Any, like: Tensor) -> Tensor:
    return _convert(value, torch.float64, like)


def asbool(value: Any, like: Tensor) -> Tensor:
    return _convert(value, torch.bool, like)


def ascomplex(x: Tensor) -> Tensor:
    return x if x.is_complex() else torch.complex(x, torch.zeros_like(x))


def kind(x: Tensor) -> str:
    if x.is_complex() or x.is_floating_point():
        return "c" if x.is_complex() else "f"
    return "b" if x.dtype == torch.bool else "i"


def fast_complex(real: Tensor, imag: Tensor) -> Any:
    return Split(real, imag) if torch.compiler.is_compiling() else torch.complex(real, imag)


def joined(x: Any) -> Tensor:
    return torch.complex(x.real, x.imag) if isinstance(x, Split) else x


def _in_full_precision(x: Tensor) -> Any:
    """Under mixed precision, products would otherwise be taken in 16 bits."""
    if x.device.type == "meta":
        return nullcontext()
    if torch.compiler.is_compiling() or torch.is_autocast_enabled(x.device.type):
        return torch.autocast(x.device.type, enabled=False)
    return nullcontext()


def matmul(a: Tensor, b: Tensor) -> Tensor:
    with _in_full_precision(a):
        return (
            torch.bmm(a, b)
            if a.ndim == b.ndim == 3 and a.shape[0] == b.shape[0]
            else torch.matmul(a, b)
        )


def einsum(equation: str, a: Tensor, b: Tensor) -> Tensor:
    with _in_full_precision(a):
        return torch.einsum(equation, a, b)


def _keeps_all_bits() -> bool:
    try:
        return torch.get_float32_matmul_precision() == "highest"
    except RuntimeError:  # it was set for one kind of device, or for all, through `fp32_precision`
        return False


def full_matmul(a: Tensor, b: Tensor) -> Tensor:
    if not torch.compiler.is_compiling() and _keeps_all_bits():
        return matmul(a, b)
    wide = torch.complex128 if a.is_complex() else torch.float64
    return matmul(a.to(wide), b.to(wide)).to(a.dtype)


def split(x: Tensor, parts: int, axis: int) -> Sequence[Tensor]:
    return x.chunk(parts, axis)


def solve_upper(triangle: Tensor, x: Tensor) -> Tensor:
    return torch.linalg.solve_triangular(triangle, x, upper=True)


def searchsorted(edges: Tensor, x: Tensor) -> Tensor:
    return torch.bucketize(x.contiguous(), edges, right=True, out_int32=True)


def arange(stop: Any, like: Tensor) -> Tensor:
    if not torch.compiler.is_compiling() and isinstance(stop, int) and stop <= _LONGEST_TABLE:
        return table(range(stop), like)
    return torch.arange(stop, dtype=like.dtype, device=like.device)


def indices(stop: Any, like: Tensor) -> Tensor:
    return torch.arange(stop, dtype=torch.int32, device=like.device)


def eps(like: Tensor) -> float:
    return torch.finfo(like.dtype).eps


def tiny(like: Tensor) -> float:
    return torch.finfo(like.dtype).tiny


def shape(x: Tensor) -> list[Any]:
    return list(x.shape)


def where(condition: Tensor, x: Any, y: Any) -> Tensor:
    if isinstance(y, float) and x.is_floating_point():
        y = table(y, x)
    elif isinstance(x, float) and y.is_floating_point():
        x = table(x, y)
    return torch.where(condition, x, y)


def affine(x: Tensor, scale: Any, shift: Any) -> Tensor:
    shift = shift if isinstance(shift, torch.Tensor) else table(float(shift), x)
    if isinstance(scale, torch.Tensor):
        return torch.addcmul(shift, x, scale)
    return torch.add(shift, x, alpha=scale)


def subtract_product(x: Tensor, y: Tensor, z: Tensor) -> Tensor:
    return torch.addcmul(x, y, z, value=-1)


def count(mask: Tensor, axis: int, like: Tensor) -> Tensor:
    return mask.sum(axis, dtype=like.dtype)


def positions(x: Tensor) -> Tensor:
    return x.long()


def maximum(x: Tensor, y: Any) -> Tensor:
    return torch.clamp(x, min=y)


def minimum(x: Tensor, y: Any) -> Tensor:
    return torch.clamp(x, max=y)


def flip(x: Tensor, axis: int) -> Tensor:
    return torch.flip(x, [axis])


def sort(x: Tensor) -> Tensor:
    return torch.sort(x, dim=-1).values


def argsort(x: Tensor) -> Tensor:
    return torch.argsort(x, dim=-1, stable=True)


def largest_indices(x: Tensor, count: int) -> Tensor:
    return sort(torch.topk(x, count, sorted=False).indices)


def take(x: Tensor, indices: Tensor, axis: int) -> Tensor:
    if indices.ndim == 1:
        return torch.index_select(x, axis, indices)
    return x[(slice(None),) * axis + (indices.long(),)]


def take_per_row(x: Tensor, indices: Tensor) -> Tensor:
    if x.ndim == 2:
        return torch.gather(x, 1, indices.long())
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
_library_erfinv.register_autograd(
    lambda saved, dy: dy * (np.pi**0.5 / 2) * torch.exp(saved.saved_tensors[0] ** 2),
    setup_context=lambda ctx, inputs, output: ctx.save_for_backward(output),
)


def erfinv(x: Tensor) -> Tensor:
    return _library_erfinv(x) if torch.compiler.is_compiling() else torch.erfinv(x)


def computed_once(*tensors: Tensor) -> Sequence[Tensor]:
    if not torch.compiler.is_compiling():
        return tensors
    # To give a strided view, Inductor has to store the tensor.
    packed = [x.contiguous() for x in tensors]
    return [x.as_strided(x.shape, x.stride()) for x in packed]


def ready_to_sum(x: Tensor, axis: int) -> Tensor:
    return computed_once(x)[0]


def cos_sin(angle: Tensor) -> Sequence[Tensor]:
    if angle.dtype == torch.float32 and torch.compiler.is_compiling():
        return computed_once(*cos_sin_series(angle, torch.floor))
    return torch.cos(angle), torch.sin(angle)


def rescaled(x: Any, factor: Tensor) -> Any:
    if isinstance(x, Split) or x.requires_grad or factor.requires_grad:
        return times(x, factor)
    return x.mul_(factor)


def sum_of_squares(x: Any) -> Tensor:
    if isinstance(x, Split):
        return (x.real * x.real + x.imag * x.imag).sum(2).sum(1)
    x = x if x.is_contiguous() else x.mT
    return torch.linalg.vector_norm(torch.view_as_real(x).flatten(2), dim=2).square().sum(1)


def mix_rows(weights: Tensor, rows: Any) -> Tensor:
    # With the parts interleaved, one real product writes the complex result in place.
    if isinstance(rows, Split):
        rows = torch.stack([rows.real, rows.imag], -1)
    else:
        rows = torch.view_as_real(rows)
    *outer, num_rows, width, _ = rows.shape
    rows = rows.reshape(-1, num_rows, 2 * width)
    mixed = matmul(weights.expand(rows.shape[0], -1, -1), rows)
    return torch.view_as_complex(mixed.view(*outer, weights.shape[0], width, 2))


def apply_rows(weights: Tensor, rows: Any, x: Any) -> Tensor:
    weighted = times(x[:, :, None], weights.T[:, :, None])
    # Unless both are contiguous, each subcarrier's matrices are copied one by one.
    left, right = (
        each.permute(0, 3, 1, 2).contiguous()
        for each in (joined(rows).flatten(2, 3), joined(weighted).flatten(1, 2))
    )
    return matmul(left, right).permute(0, 2, 3, 1)

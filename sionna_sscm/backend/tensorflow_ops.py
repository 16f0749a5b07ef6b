"""Tensor operations on TensorFlow."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from .series import arctan_series, cos_sin_series
from .split import Split, times

Tensor = Any

WORK_PER_CALL = 1_600_000
_LONGEST_FUSED_SUM = 32  # terms; XLA writes out the products of a longer one

_ops = tf.raw_ops  # eagerly, these take a fraction of the operators' time

abs = tf.abs
argmax = tf.argmax
argmin = tf.argmin
bitwise_and = tf.bitwise.bitwise_and
bitwise_xor = tf.bitwise.bitwise_xor
complex = tf.complex
cos = tf.cos
cumsum = tf.cumsum
einsum = tf.einsum
erf = tf.math.erf
erfinv = tf.math.erfinv
exp = tf.exp
expand = tf.expand_dims
floor = tf.floor
imag = tf.math.imag
log = tf.math.log
matmul = tf.matmul
max = tf.reduce_max
mean = tf.reduce_mean
min = tf.reduce_min
real = tf.math.real
right_shift = tf.bitwise.right_shift
rsqrt = tf.math.rsqrt
sign = tf.sign
sin = tf.sin
sqrt = tf.sqrt
squeeze = tf.squeeze
stack = tf.stack
sum = tf.reduce_sum
without_gradient = tf.stop_gradient


def scalar(precision: str, device: str | None) -> Tensor:
    with tf.init_scope():
        return tf.zeros([], tf.float32 if precision == "single" else tf.float64)


def asarray(value: Any, like: Tensor) -> Tensor:
    if tf.executing_eagerly() and isinstance(value, tf.Tensor) and value.dtype == like.dtype:
        return value
    if isinstance(value, np.ndarray | np.generic) or tf.is_tensor(value):
        return tf.cast(tf.convert_to_tensor(value), like.dtype)
    return tf.convert_to_tensor(value, like.dtype)


def snapshot(value: Any, like: Tensor) -> Tensor:
    if isinstance(value, np.ndarray) and not tf.executing_eagerly():
        value.setflags(write=False)
    return asarray(value, like)


def table(values: Any, like: Tensor) -> Tensor:
    return _table(values, like.dtype) if tf.executing_eagerly() else tf.constant(values, like.dtype)


_table = functools.lru_cache(maxsize=512)(tf.constant)


def _ints(values: Any) -> Any:
    """A list in place of a tensor sends an eager operation down a path three times as slow."""
    if tf.executing_eagerly() and isinstance(values, list) and all(type(x) is int for x in values):
        return _table(tuple(values), tf.int32)
    return values


def reshape(x: Tensor, lengths: Any) -> Tensor:
    if tf.executing_eagerly():
        return _ops.Reshape(tensor=x, shape=_ints(lengths))
    return tf.reshape(x, lengths)  # which also works out what it can of the static shape


def transpose(x: Tensor, order: Any) -> Tensor:
    return _ops.Transpose(x=x, perm=_ints(order))


def broadcast_to(x: Tensor, lengths: Any) -> Tensor:
    return tf.broadcast_to(x, _ints(lengths))


def asindex(value: Any, like: Tensor) -> Tensor:
    return tf.cast(value, tf.int32)


def asint64(value: Any, like: Tensor) -> Tensor:
    return tf.cast(value if tf.is_tensor(value) else np.asarray(value), tf.int64)


def asdouble(value: Any, like: Tensor) -> Tensor:
    return asarray(value, tf.zeros([], tf.float64))


def asbool(value: Any, like: Tensor) -> Tensor:
    return tf.cast(value, tf.bool)


def ascomplex(x: Tensor) -> Tensor:
    return x if x.dtype.is_complex else tf.complex(x, tf.zeros([], x.dtype))


def kind(x: Tensor) -> str:
    return np.dtype(tf.as_dtype(x.dtype).as_numpy_dtype).kind


def fast_complex(real: Tensor, imag: Tensor) -> Any:
    return Split(real, imag)


def joined(x: Any) -> Tensor:
    return tf.complex(x.real, x.imag) if isinstance(x, Split) else x


def contiguous(x: Tensor) -> Tensor:
    return x


def copy(x: Tensor) -> Tensor:
    return tf.identity(x)


def arange(stop: Any, like: Tensor) -> Tensor:
    if tf.executing_eagerly() and isinstance(stop, int) and stop <= 512:
        return _table(range(stop), like.dtype)
    return tf.cast(tf.range(stop), like.dtype)


def indices(stop: Any, like: Tensor) -> Tensor:
    return tf.range(stop, dtype=tf.int32)


def eps(like: Tensor) -> float:
    return float(np.finfo(like.dtype.as_numpy_dtype).eps)


def tiny(like: Tensor) -> float:
    return float(np.finfo(like.dtype.as_numpy_dtype).tiny)


def shape(x: Tensor) -> list[Any]:
    x = x.real if isinstance(x, Split) else x
    return [tf.shape(x)[axis] if size is None else size for axis, size in enumerate(x.shape)]


def where(condition: Tensor, x: Any, y: Any) -> Tensor:
    """One of `x` and `y` may be a Python number."""
    dtype = x.dtype if tf.is_tensor(x) else y.dtype
    return tf.where(condition, _operand(x, dtype), _operand(y, dtype))


def _operand(x: Any, dtype: Any) -> Tensor:
    if isinstance(x, float) and tf.executing_eagerly():
        return _table(x, dtype)
    return x if isinstance(x, tf.Tensor) else tf.convert_to_tensor(x, dtype)


def affine(x: Tensor, scale: Any, shift: Any) -> Tensor:
    return _ops.AddV2(x=_ops.Mul(x=x, y=_operand(scale, x.dtype)), y=_operand(shift, x.dtype))


def count(mask: Tensor, axis: int, like: Tensor) -> Tensor:
    return tf.reduce_sum(tf.cast(mask, like.dtype), axis)


def hypot(x: Tensor, y: Tensor) -> Tensor:
    return tf.sqrt(add_product(_ops.Square(x=x), y, y))


def positions(x: Tensor) -> Tensor:
    return tf.cast(x, tf.int32)


def maximum(x: Tensor, y: Any) -> Tensor:
    return tf.maximum(x, _operand(y, x.dtype))


def minimum(x: Tensor, y: Any) -> Tensor:
    return tf.minimum(x, _operand(y, x.dtype))


def clip(x: Tensor, low: float, high: float) -> Tensor:
    return minimum(maximum(x, low), high)


def flip(x: Tensor, axis: int) -> Tensor:
    return tf.reverse(x, _ints([axis]))


def unstack(x: Tensor, axis: int) -> Sequence[Tensor]:
    return tf.unstack(x, axis=axis)


def concatenate(parts: Sequence[Tensor], axis: int) -> Tensor:
    lengths = parts[0].shape
    are_twins = len(parts) == 2 and lengths.is_fully_defined() and lengths == parts[1].shape
    if not (are_twins and under_xla()) or lengths[-1] < 16:
        return tf.concat(parts, axis)
    # XLA vectorises a choice between the two, but not a concatenation or what is fused with one.
    axis = axis % lengths.rank
    lengths = lengths.as_list()
    is_first = np.reshape([True, False], [2] + [1] * (len(lengths) - axis))
    both = tf.where(is_first, *(tf.expand_dims(x, axis) for x in parts))
    lengths[axis] *= 2
    return tf.reshape(computed_once(both)[0], lengths)


def narrow(x: Tensor, axis: int, start: int, length: int) -> Tensor:
    begin, size = [0] * x.shape.rank, [-1] * x.shape.rank
    begin[axis] = start
    size[axis] = length
    return _ops.Slice(input=x, begin=_ints(begin), size=_ints(size))


def split(x: Tensor, parts: int, axis: int) -> Sequence[Tensor]:
    """Into equal parts."""
    return tf.split(x, parts, axis)


def add_product(x: Tensor, y: Tensor, z: Tensor) -> Tensor:
    return _ops.AddV2(x=x, y=_ops.Mul(x=y, y=z))


def subtract_product(x: Tensor, y: Tensor, z: Tensor) -> Tensor:
    return _ops.Sub(x=x, y=_ops.Mul(x=y, y=z))


def full_matmul(a: Tensor, b: Tensor) -> Tensor:
    wide = tf.complex128 if a.dtype.is_complex else tf.float64
    return tf.cast(tf.matmul(tf.cast(a, wide), tf.cast(b, wide)), a.dtype)


def solve_upper(triangle: Tensor, x: Tensor) -> Tensor:
    return tf.linalg.triangular_solve(triangle, x, lower=False)


def searchsorted(edges: Tensor, x: Tensor) -> Tensor:
    return tf.reshape(tf.searchsorted(edges, tf.reshape(x, [-1]), "right"), tf.shape(x))


def sort(x: Tensor) -> Tensor:
    return tf.sort(x, axis=-1)


def argsort(x: Tensor) -> Tensor:
    return tf.argsort(x, stable=True)


def largest_indices(x: Tensor, count: int) -> Tensor:
    # As reals, since TensorFlow would take integers from a GPU to the host to sort them.
    return tf.cast(tf.sort(tf.cast(tf.math.top_k(x, count).indices, tf.float32)), tf.int32)


def take(x: Tensor, indices: Tensor, axis: int) -> Tensor:
    return tf.gather(x, indices, axis=axis)


def take_per_row(x: Tensor, indices: Tensor) -> Tensor:
    return tf.gather(x, tf.cast(indices, tf.int32), batch_dims=1)


def fft(x: Tensor, length: int) -> Tensor:
    padding = [[0, 0]] * (x.shape.rank - 1) + [[0, length - shape(x)[-1]]]
    return tf.signal.fft(tf.pad(x, padding))


def ifft(x: Tensor) -> Tensor:
    return tf.signal.ifft(x)


def computed_once(*tensors: Tensor) -> Sequence[Tensor]:
    return _barrier(*tensors) if under_xla() else tensors


def ready_to_sum(x: Tensor, axis: int) -> Tensor:
    length = x.shape[axis]
    if not under_xla() or length is None or not 1 < length <= _LONGEST_FUSED_SUM:
        return computed_once(x)[0]
    # With its first term apart, XLA's loop over the others runs twice as fast on a CPU.
    return tf.concat(_barrier(*tf.split(x, [1, length - 1], axis)), axis)


def cos_sin(angle: Tensor) -> Sequence[Tensor]:
    if angle.dtype == tf.float32 and under_xla():
        return computed_once(*cos_sin_series(angle, tf.floor))
    return computed_once(tf.cos(angle), tf.sin(angle))


def arctan2(y: Tensor, x: Tensor) -> Tensor:
    if y.dtype != tf.float32 or not under_xla():
        return tf.atan2(y, x)
    # XLA's own is not vectorised, and nor is all that it is fused with.
    is_steep = tf.abs(y) > tf.abs(x)
    rise = tf.where(is_steep, -x, y)
    run = tf.where(is_steep, y, x)
    quarters = tf.where(is_steep, 1.0, tf.where(x < 0, 2.0, 0.0)) * tf.where(y < 0, -1.0, 1.0)
    angle = arctan_series(rise / tf.where(run == 0, 1.0, run)) + quarters * (np.pi / 2)
    return computed_once(angle)[0]


def rescaled(x: Any, factor: Tensor) -> Any:
    return times(x, factor)


def sum_of_squares(x: Any) -> Tensor:
    return tf.reduce_sum(tf.reduce_sum(x.real * x.real + x.imag * x.imag, 2), 1)


def mix_rows(weights: Tensor, rows: Any) -> Tensor:
    num_rows = weights.shape[1]
    if not under_xla() or num_rows > 8:
        *outer, _, width = shape(rows)
        mixed = tf.matmul(ascomplex(weights), tf.reshape(joined(rows), [-1, num_rows, width]))
        return tf.reshape(mixed, [*outer, weights.shape[0], width])

    # XLA fuses a short sum into the one pass that writes the result. A reshape after it would
    # cost a copy.
    def mix(part: Tensor) -> Tensor:
        return tf.add_n([weights[:, k, None] * part[..., k : k + 1, :] for k in range(num_rows)])

    return tf.complex(mix(rows.real), mix(rows.imag))


def apply_rows(weights: Tensor, rows: Any, x: Any) -> Tensor:
    num_inputs, num_rows = rows.shape[2:4]
    if not under_xla() or num_inputs * num_rows > 32:
        weighted = times(x[:, :, None], tf.transpose(weights)[:, :, None])
        return tf.einsum("baikf,biktf->batf", joined(rows), joined(weighted))
    total = None
    for i in range(num_inputs):
        h = times(rows[:, :, i, 0, None], weights[:, 0, None])
        for k in range(1, num_rows):
            h = h + times(rows[:, :, i, k, None], weights[:, k, None])
        term = h * x[:, None, i]
        total = term if total is None else total + term
    return joined(total)


@tf.custom_gradient
def _barrier(*tensors: Tensor) -> Any:
    from tensorflow.compiler.tf2xla.python import xla

    return xla.optimization_barrier(*tensors), lambda *gradients: gradients


def under_xla() -> bool:
    # Only speed depends on the answer: either form of an operation is right in either mode.
    return not tf.executing_eagerly() and tf.__internal__.get_enclosing_xla_context() is not None

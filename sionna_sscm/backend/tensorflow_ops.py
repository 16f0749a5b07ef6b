"""Tensor operations on TensorFlow."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from .series import cos_sin_series

Tensor = Any

abs = tf.abs
argmax = tf.argmax
arctan2 = tf.atan2
broadcast_to = tf.broadcast_to
complex = tf.complex
concatenate = tf.concat
cos = tf.cos
cumsum = tf.cumsum
erfinv = tf.math.erfinv
exp = tf.exp
floor = tf.floor
imag = tf.math.imag
log = tf.math.log
matmul = tf.matmul
max = tf.reduce_max
mean = tf.reduce_mean
min = tf.reduce_min
real = tf.math.real
reshape = tf.reshape
sign = tf.sign
sin = tf.sin
sqrt = tf.sqrt
stack = tf.stack
sum = tf.reduce_sum
transpose = tf.transpose


def scalar(precision: str, device: str | None) -> Tensor:
    """A real zero, to pass as `like`."""
    with tf.init_scope():
        return tf.zeros([], tf.float32 if precision == "single" else tf.float64)


def asarray(value: Any, like: Tensor) -> Tensor:
    """Numbers, an array or a tensor, in the dtype of `like`. Gradients pass through."""
    if isinstance(value, np.ndarray | np.generic) or tf.is_tensor(value):
        return tf.cast(tf.convert_to_tensor(value), like.dtype)
    return tf.convert_to_tensor(value, like.dtype)


def asindex(value: Any, like: Tensor) -> Tensor:
    return tf.cast(value, tf.int32)


def asbool(value: Any, like: Tensor) -> Tensor:
    return tf.cast(value, tf.bool)


def ascomplex(x: Tensor) -> Tensor:
    return x if x.dtype.is_complex else tf.complex(x, tf.zeros([], x.dtype))


def copy(x: Tensor) -> Tensor:
    return tf.identity(x)


def arange(stop: Any, like: Tensor) -> Tensor:
    return tf.cast(tf.range(stop), like.dtype)


def eps(like: Tensor) -> float:
    return float(np.finfo(like.dtype.as_numpy_dtype).eps)


def shape(x: Tensor) -> list[Any]:
    """An int for each axis whose length is known now, and a scalar tensor for the others."""
    return [tf.shape(x)[axis] if size is None else size for axis, size in enumerate(x.shape)]


def where(condition: Tensor, x: Any, y: Any) -> Tensor:
    """One of `x` and `y` may be a Python number."""
    dtype = x.dtype if tf.is_tensor(x) else y.dtype
    return tf.where(condition, tf.convert_to_tensor(x, dtype), tf.convert_to_tensor(y, dtype))


def maximum(x: Tensor, y: Any) -> Tensor:
    return tf.maximum(x, tf.convert_to_tensor(y, x.dtype))


def minimum(x: Tensor, y: Any) -> Tensor:
    return tf.minimum(x, tf.convert_to_tensor(y, x.dtype))


def clip(x: Tensor, low: float, high: float) -> Tensor:
    return minimum(maximum(x, low), high)


def flip(x: Tensor, axis: int) -> Tensor:
    return tf.reverse(x, [axis])


def unstack(x: Tensor, axis: int) -> Sequence[Tensor]:
    return tf.unstack(x, axis=axis)


def sort(x: Tensor) -> Tensor:
    return tf.sort(x, axis=-1)


def largest_indices(x: Tensor, count: int) -> Tensor:
    """Positions of the `count` largest values of the last axis, in rising order of position."""
    return tf.sort(tf.math.top_k(x, count).indices, axis=-1)


def take(x: Tensor, indices: Tensor, axis: int) -> Tensor:
    return tf.gather(x, indices, axis=axis)


def take_per_row(x: Tensor, indices: Tensor) -> Tensor:
    """`x[row, indices[row, k], ...]`. The indices may be whole floats."""
    return tf.gather(x, tf.cast(indices, tf.int32), batch_dims=1)


def fft(x: Tensor, length: int) -> Tensor:
    """Over the last axis, padded with zeros to `length`."""
    padding = [[0, 0]] * (x.shape.rank - 1) + [[0, length - shape(x)[-1]]]
    return tf.signal.fft(tf.pad(x, padding))


def ifft(x: Tensor) -> Tensor:
    return tf.signal.ifft(x)


def computed_once(*tensors: Tensor) -> Sequence[Tensor]:
    """The same tensors. A compiler may not fuse their making into each user, and so repeat it."""
    return _barrier(*tensors) if _under_xla() else tensors


def cos_sin(angle: Tensor) -> Sequence[Tensor]:
    if angle.dtype == tf.float32 and _under_xla():
        return computed_once(*cos_sin_series(angle, tf.floor))
    return computed_once(tf.cos(angle), tf.sin(angle))


def in_slabs(function: Callable[..., Sequence[Tensor]], *tensors: Tensor) -> Sequence[Tensor]:
    """`function(*tensors)`, for a function that treats each row of the first axis alone."""
    return function(*tensors)


def mix_rows(weights: Tensor, real: Tensor, imag: Tensor) -> Tensor:
    """Real `[T, K]` weights times complex `[N, K, F]`, given in parts: complex `[N, T, F]`."""
    num_rows = weights.shape[1]
    if not _under_xla() or num_rows > 8:
        return tf.matmul(ascomplex(weights), tf.complex(real, imag))

    # XLA fuses a short sum into the one pass that writes the result.
    def mix(part: Tensor) -> Tensor:
        return tf.add_n([weights[:, k, None] * part[:, k, None] for k in range(num_rows)])

    return tf.complex(mix(real), mix(imag))


@tf.custom_gradient
def _barrier(*tensors: Tensor) -> Any:
    from tensorflow.compiler.tf2xla.python import xla

    return xla.optimization_barrier(*tensors), lambda *gradients: gradients


def _under_xla() -> bool:
    # Only speed depends on the answer: either form of an operation is right in either mode.
    return not tf.executing_eagerly() and tf.__internal__.get_enclosing_xla_context() is not None

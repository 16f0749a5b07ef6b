"""Working through rows a part at a time, and choosing by a value, on TensorFlow."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

Tensor = Any

# Whether compiled code can choose by a value, with `either` and `one_of`.
CAN_BRANCH = True


def in_slabs(function: Callable[[Any], Any], rows: dict[str, Tensor], size: int) -> list[Tensor]:
    """`function(rows)`, about `size` rows at a time, for a function that treats each row alone.

    The rows are the first axis of each tensor given, and of each in the list that is returned.
    """
    count = next(iter(rows.values())).shape[0]
    if count is None or count <= size:
        return function(rows)
    num_slabs = -(-count // size)
    if tf.executing_eagerly():
        slabs = (
            function({name: x[start : start + size] for name, x in rows.items()})
            for start in range(0, count, size)
        )
        return merge_rows(slabs, None, count)
    # The last slab is filled up with repeats of the last row.
    index = np.minimum(np.arange(num_slabs * -(-count // num_slabs)), count - 1)

    @tf.function(
        autograph=False, input_signature=[tf.TensorSpec([len(index) // num_slabs], tf.int64)]
    )
    def slab(chosen: Tensor) -> list[Tensor]:
        return function({name: tf.gather(x, chosen) for name, x in rows.items()})

    def in_a_loop() -> list[Tensor]:
        outputs = slab.get_concrete_function().structured_outputs
        results = tf.map_fn(
            slab,
            tf.constant(index.reshape(num_slabs, -1), tf.int64),
            parallel_iterations=1,
            fn_output_signature=[tf.TensorSpec(x.shape, x.dtype) for x in outputs],
        )
        return [tf.reshape(x, [-1, *x.shape[2:]])[:count] for x in results]

    return _with_gradient_of(lambda: function(rows), in_a_loop)


def _with_gradient_of(plain: Callable[[], Any], looped: Callable[[], Any]) -> list[Tensor]:
    """`looped()`, whose gradient is taken from the equal `plain()`.

    XLA cannot differentiate the loop, nor hand its intermediates to a tape outside the function.
    """
    traced = tf.function(looped, autograph=False).get_concrete_function()
    inputs = [x for x in traced.captured_inputs if _has_gradient(x)]

    @tf.custom_gradient
    def opaque(*_: Tensor) -> Any:
        def gradient(*upstream: Tensor, variables: Any = None) -> Any:
            with tf.GradientTape() as tape:
                tape.watch(inputs)
                outputs = plain()
            pairs = [(y, dy) for y, dy in zip(outputs, upstream, strict=True) if _has_gradient(y)]
            targets, weights = (list(column) for column in zip(*pairs, strict=True))
            found = tape.gradient(targets, [inputs, list(variables or ())], weights)
            return found if variables else found[0]

        return traced(), gradient

    return list(opaque(*inputs))


def _has_gradient(x: Tensor) -> bool:
    return bool(x.dtype.is_floating or x.dtype.is_complex)


def merge_rows(groups: Iterable[Any], order: np.ndarray | None, count: int) -> list[Tensor]:
    """Lists of tensors joined along their first axis. Row i of the groups goes to `order[i]`."""
    columns = [list(column) for column in zip(*groups, strict=True)]
    merged = []
    while columns:  # each is freed as soon as it is joined
        x = tf.concat(columns.pop(0), 0)
        merged.append(x if order is None else tf.gather(x, np.argsort(order)))
    return merged


def either(condition: Tensor, shortcut: Callable[[], Any], general: Callable[[], Any]) -> Any:
    """`general()`, or where the scalar `condition` holds the equal but quicker `shortcut()`."""
    return tf.cond(condition, shortcut, general)


def one_of(index: Tensor, options: Sequence[Callable[[], Any]]) -> Any:
    """`options[index]()`."""
    return tf.switch_case(index, list(options))

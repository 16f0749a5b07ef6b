"""Tracing, random state and data pipelines on TensorFlow."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import config

Tensor = Any

# Our code has no control flow on tensors, and converting it would only slow the tracing. This
# reaches all that it calls, so keep it away from Sionna's models, which need AutoGraph.
entry_point = tf.autograph.experimental.do_not_convert


def placement(precision: str | None, device: str | None) -> dict[str, Any]:
    """The keywords that give a Sionna object this precision and device."""
    if device is not None:
        raise TypeError(f"device={device!r} needs Sionna 2: with Sionna 1 use tf.device instead.")
    return {"precision": precision}


def known(value: Any) -> Any:
    """The value as a number or an array, or None where it only exists once a graph runs."""
    if not tf.is_tensor(value):
        return value
    if isinstance(value, tf.Variable):
        return value.numpy() if tf.executing_eagerly() else None
    return tf.get_static_value(value)


def trace_scope() -> Any:
    """The graph being traced, whose tensors are of no use outside it, or None."""
    return None if tf.executing_eagerly() else tf.compat.v1.get_default_graph()


def in_scope(scope: Any) -> bool:
    """Whether tensors made in `scope` can be used here."""
    graph = trace_scope()
    while graph is not None and graph is not scope:
        graph = getattr(graph, "outer_graph", None)
    return graph is scope


def as_graph(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function in the fastest mode that needs no compiler."""
    return tf.function(function)


def uniform(shape: Sequence[Any], like: Tensor, generator: Any = None) -> Tensor:
    """Draws on [0, 1), from Sionna's generator unless another is given."""
    generator = config.tf_rng if generator is None else generator
    return generator.uniform(shape, dtype=like.dtype)


def new_generator(seed: int, like: Tensor) -> Any:
    return tf.random.Generator.from_seed(seed)


@contextmanager
def seeded(seed: int, like: Tensor) -> Iterator[None]:
    """Seed Sionna's tensor generator, and afterwards put its state back."""
    state = config.tf_rng.state.numpy()
    config.tf_rng.reset_from_seed(seed)
    try:
        yield
    finally:
        config.tf_rng.reset(state)


class Cursor:
    """A position in a ring that moves on with each call, in compiled code too."""

    def __init__(self, length: int, like: Tensor) -> None:
        self._length = length
        with tf.init_scope():
            self._position = tf.Variable(0, dtype=tf.int64, trainable=False)

    def advance(self, count: Any) -> Tensor:
        """The next `count` positions."""
        count = tf.cast(count, tf.int64)
        start = self._position.assign_add(count) - count
        return (start + tf.range(count)) % self._length


def dataset(batches: Callable[[int, int], Iterator[Any]], example: Callable[[], Any]) -> Any:
    """The framework's dataset over `batches(worker, num_workers)`, shaped like `example()`."""

    def spec(leaf: Any) -> tf.TensorSpec:
        leaf = np.asarray(leaf)
        return tf.TensorSpec([None, *leaf.shape[1:]], leaf.dtype)

    signature = tf.nest.map_structure(spec, example())
    return tf.data.Dataset.from_generator(lambda: batches(0, 1), output_signature=signature)

"""Tracing, random state and data pipelines on TensorFlow."""

import builtins
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import config

from .._records import unpacked
from .tensorflow_ops import under_xla

Tensor = Any

# Our code has no control flow on tensors, and converting it would only slow the tracing. This
# reaches all that it calls, so keep it away from Sionna's models, which need AutoGraph.
entry_point = tf.autograph.experimental.do_not_convert

# AutoGraph knows the builtins by the addresses that they had as it loaded, and a notebook frees its
# `input` after each cell. A method that later lands there goes unconverted, so that Sionna's models
# fail at random. Holding the builtins keeps their addresses taken.
_BUILTINS = tuple(vars(builtins).values())


def placement(precision: str | None, device: str | None) -> dict[str, Any]:
    if device is not None:
        raise TypeError(f"device={device!r} needs Sionna 2: with Sionna 1 use tf.device instead.")
    return {"precision": precision}


def value_of(value: Any) -> Any:
    if not tf.is_tensor(value):
        return value
    if isinstance(value, tf.Tensor):
        return tf.get_static_value(value)
    # A variable, of TensorFlow or of Keras.
    return tf.convert_to_tensor(value).numpy() if tf.executing_eagerly() else None


def default_device() -> str:
    devices = tf.config.get_visible_devices("GPU")
    if not devices:
        return "cpu"
    return str(tf.config.experimental.get_device_details(devices[0]).get("device_name", "GPU:0"))


def wait_for_device() -> None:
    if tf.config.get_visible_devices("GPU"):
        tf.test.experimental.sync_devices()


def on_cpu(x: Tensor) -> bool:
    # A graph's tensor has no device yet, and will go to any GPU.
    if not tf.is_tensor(x):
        return True
    device = getattr(x, "device", "")
    return "CPU" in device if device else not tf.config.get_visible_devices("GPU")


def fetched(values: Mapping[str, Any]) -> dict[str, Any]:
    is_eager = tf.executing_eagerly()
    away = {name: x for name, x in values.items() if is_eager and not on_cpu(x)}
    found = {name: value_of(x) for name, x in values.items() if name not in away}
    if not away:
        return found
    joined = tf.concat([tf.reshape(tf.cast(x, tf.float64), [-1]) for x in away.values()], 0)
    return found | unpacked(joined.numpy(), away)


def needs_gradient(x: Any) -> bool:
    from tensorflow.python.eager import record

    if not tf.is_tensor(x):
        return False
    if not isinstance(x, tf.Tensor) or record.should_record_backprop([x]):
        return True
    return tf.is_symbolic_tensor(x) and tf.get_static_value(x) is None


@contextmanager
def outside_graphs() -> Iterator[None]:
    with tf.init_scope():
        yield


def is_parameter(value: Any) -> bool:
    return False


def hold(owner: Any, name: str, x: Tensor) -> None:
    setattr(owner, name, x)


hold_part = hold


def accept_older_states(
    owner: Any,
    added: Sequence[str] = (),
    dropped: tuple[str, ...] = (),
    renamed: tuple[str, str] | None = None,
) -> None:
    pass


def is_eager() -> bool:
    return tf.executing_eagerly()


def runs_python() -> bool:
    return True


def as_graph(function: Callable[..., Any]) -> Callable[..., Any]:
    return tf.function(function)


def uniform(shape: Sequence[Any], like: Tensor, generator: Any = None) -> Tensor:
    generator = config.tf_rng if generator is None else generator
    return generator.uniform(shape, dtype=like.dtype)


def new_generator(seed: int, like: Tensor) -> Any:
    return tf.random.Generator.from_seed(seed)


def seed_generators(seed: int) -> None:
    config.tf_rng.reset_from_seed(seed)


def generator_states() -> Any:
    return config.tf_rng.state.numpy()


def restore_generators(states: Any) -> None:
    config.tf_rng.reset(states)


class Cursor:
    def __init__(self, length: int, like: Tensor) -> None:
        self._length = length
        self._position = shared_variable([], tf.int64)

    def position(self) -> Tensor:
        return tf.identity(self._position)

    def move_to(self, position: Tensor) -> None:
        self._position.assign(position)

    def advance(self, count: Any) -> Tensor:
        count = tf.cast(count, tf.int64)

        def step() -> Tensor:
            return self._position.assign_add(count) - count

        # XLA has no lock of this kind, but holds its variables for the whole call.
        start = step() if under_xla() else _cursors_lock().execute(step)
        return (start + tf.range(count)) % self._length


@functools.cache
def _cursors_lock() -> Any:
    with tf.init_scope(), tf.device("CPU:0"):
        return tf.CriticalSection()


def shared_variable(shape: Any, dtype: Any) -> Any:
    """Zeros, made directly so that no distribution strategy or layer takes them for its own."""
    from tensorflow.python.ops.resource_variable_ops import ResourceVariable

    with tf.init_scope():
        return ResourceVariable(tf.zeros(shape, dtype), trainable=False)


def dataset(batches: Callable[[int, int], Iterator[Any]], example: Callable[[], Any]) -> Any:

    def spec(leaf: Any) -> tf.TensorSpec:
        leaf = np.asarray(leaf)
        return tf.TensorSpec([None, *leaf.shape[1:]], leaf.dtype)

    signature = tf.nest.map_structure(spec, example())
    return tf.data.Dataset.from_generator(lambda: batches(0, 1), output_signature=signature)


def on_demand(source: Any) -> Any:
    options = tf.data.Options()
    options.experimental_optimization.inject_prefetch = False
    return source.with_options(options)

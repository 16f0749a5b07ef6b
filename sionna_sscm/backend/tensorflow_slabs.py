"""Working through rows a part at a time, and choosing by a value, on TensorFlow.

XLA cannot differentiate a loop, and the gradient of a branch would store what both sides need. So
both get a gradient of their own, which works the forward step out again.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from .._records import first_tensor, mapped
from .tensorflow_ops import shape

Tensor = Any
Outputs = Callable[[], list[Tensor]]


def can_branch() -> bool:
    return not tf.executing_eagerly()


def in_slabs(function: Callable[[Any], list[Tensor]], rows: Any, size: int) -> list[Tensor]:
    count = shape(first_tensor(rows))[0]
    if isinstance(count, int) and count <= size:
        return function(rows)

    def slab(chosen: Tensor) -> list[Tensor]:
        return function(mapped(lambda x: tf.gather(x, chosen), rows))

    if tf.executing_eagerly():
        starts = range(0, count, size)
        return merge_rows((slab(tf.range(at, min(at + size, count))) for at in starts), None, count)
    num_slabs = (count + size - 1) // size
    per_slab = (count + num_slabs - 1) // num_slabs
    # The last slab is filled up with repeats of the last row.
    places = tf.reshape(tf.range(num_slabs * per_slab), [num_slabs, per_slab])
    index = tf.minimum(places, count - 1)
    is_own = places < count

    def forward() -> list[Tensor]:
        spec = tf.TensorSpec(index.shape[1:], index.dtype)
        traced = tf.function(slab, autograph=False).get_concrete_function(spec)
        signature = [tf.TensorSpec(x.shape, x.dtype) for x in traced.structured_outputs]
        results = tf.map_fn(traced, index, parallel_iterations=1, fn_output_signature=signature)
        return [tf.reshape(x, [num_slabs * per_slab, *shape(x)[2:]])[:count] for x in results]

    def backward(sources: list[Tensor], upstream: Sequence[Tensor]) -> list[Tensor]:
        def step(number: Tensor, totals: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
            chosen, counts = index[number], is_own[number]
            weights = [
                None if dy is None else _rows_where(counts, tf.gather(dy, chosen))
                for dy in upstream
            ]
            found = _pulled_back(lambda: slab(chosen), sources, weights)
            return number + 1, [
                tf.ensure_shape(total + part, total.shape)
                for total, part in zip(totals, found, strict=True)
            ]

        start = (0, [tf.zeros_like(x) for x in sources])
        return tf.while_loop(lambda n, _: n < num_slabs, step, start, parallel_iterations=1)[1]

    return _with_gradient(forward, backward)


def merge_rows(groups: Iterable[Any], order: np.ndarray | None, count: int) -> list[Tensor]:
    columns = [list(column) for column in zip(*groups, strict=True)]
    merged = []
    while columns:  # each is freed as soon as it is joined
        x = tf.concat(columns.pop(0), 0)
        merged.append(x if order is None else tf.gather(x, np.argsort(order)))
    return merged


def laid_out(
    parts: Sequence[tuple[np.ndarray, Tensor]], count: int, width: int, filler: Any
) -> Tensor:
    def padded(x: Tensor, length: int) -> Tensor:
        ends = [[0, 0], [0, length - x.shape[1]], *[[0, 0]] * (x.shape.rank - 2)]
        return tf.pad(x, ends, constant_values=tf.constant(filler, x.dtype))

    longest = max(x.shape[1] for _, x in parts)
    order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    return padded(tf.gather(tf.concat([padded(x, longest) for _, x in parts], 0), order), width)


def either(condition: Tensor, shortcut: Outputs, general: Outputs) -> list[Tensor]:

    def backward(sources: list[Tensor], upstream: Sequence[Tensor]) -> list[Tensor]:
        return _branched(
            condition,
            lambda: _pulled_back(shortcut, sources, upstream),
            lambda: _pulled_back(general, sources, upstream),
        )

    return _with_gradient(lambda: _branched(condition, shortcut, general), backward)


def one_of(index: Tensor, options: Sequence[Callable[[], Any]]) -> Any:
    return options[int(index)]() if tf.executing_eagerly() else tf.switch_case(index, list(options))


def _branched(condition: Tensor, one: Outputs, other: Outputs) -> list[Tensor]:
    return tf.nest.flatten(tf.cond(condition, one, other))  # it unwraps a list of one


def _with_gradient(forward: Outputs, backward: Callable[..., list[Tensor]]) -> list[Tensor]:
    """`forward()`, whose gradient to all that it reads is `backward(sources, upstream)`."""
    with _tapes_paused():
        traced = tf.function(forward, autograph=False).get_concrete_function()
    inputs = [x for x in traced.captured_inputs if _has_gradient(x)]
    # The gradient of a user's branch or loop can take an eager tensor only from their forward
    # graph.
    taken = {id(x): tf.compat.v1.get_default_graph().capture(x) for x in traced.captured_inputs}

    @tf.custom_gradient
    def opaque(*_: Tensor) -> Any:
        def gradient(*upstream: Tensor, variables: Any = None) -> Any:
            dense = [
                tf.convert_to_tensor(dy) if dy is not None and _has_gradient(dy) else None
                for dy in upstream
            ]
            pull = tf.function(
                lambda: backward([*inputs, *(variables or ())], dense), autograph=False
            )
            pull = pull.get_concrete_function()
            pull.set_external_captures([taken.get(id(x), x) for x in pull.captured_inputs])
            found = pull()
            return (found[: len(inputs)], found[len(inputs) :]) if variables else found

        with _tapes_paused():
            return traced(), gradient

    return list(opaque(*inputs))


@contextlib.contextmanager
def _tapes_paused() -> Iterator[None]:
    """A tape builds the gradient of each function called under it, and two tapes the next ones.

    Nothing would use them, and under XLA some do not exist.
    """
    graph = tf.compat.v1.get_default_graph()
    with tf.init_scope(), graph.as_default():
        yield


def _pulled_back(function: Outputs, sources: list[Tensor], upstream: Sequence[Any]) -> list[Tensor]:
    def pull(*weights: Tensor) -> list[Tensor]:
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(sources)
            outputs = function()
        targets = [y for y, dy in zip(outputs, upstream, strict=True) if dy is not None]
        found = tape.gradient(targets, sources, list(weights), "zero")
        return [tf.convert_to_tensor(x) for x in found]

    # A tape follows a tensor into a graph only as that graph first takes it, so this is a new one.
    return tf.function(pull, autograph=False)(*(dy for dy in upstream if dy is not None))


def _rows_where(counts: Tensor, x: Tensor) -> Tensor:
    return tf.where(tf.reshape(counts, [-1, *[1] * (x.shape.rank - 1)]), x, tf.zeros_like(x))


def _has_gradient(x: Tensor) -> bool:
    return bool(x.dtype.is_floating or x.dtype.is_complex)

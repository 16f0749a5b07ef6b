"""Where among TensorFlow's graphs and replicas the code is, and variables that they all share."""

import itertools
import re
import weakref
from collections.abc import Sequence
from typing import Any

import tensorflow as tf

from .tensorflow_runtime import shared_variable

Tensor = Any
Scope = tuple[Any, ...]  # graphs, outermost first

_NUMBERS: Any = weakref.WeakKeyDictionary()
_UNUSED_NUMBERS = itertools.count(-1, -1)


def trace_scope() -> Scope:
    """The graphs being traced. Their tensors are of no use outside them."""
    graphs = []
    graph = None if tf.executing_eagerly() else tf.compat.v1.get_default_graph()
    while getattr(graph, "building_function", False):
        graphs.append(graph)
        graph = getattr(graph, "outer_graph", None)
    return tuple(reversed(graphs))


def number(graph: Any) -> int:
    """A negative one, which no other graph has."""
    return _NUMBERS.setdefault(graph, next(_UNUSED_NUMBERS))


def is_loop(graph: Any) -> bool:
    return type(graph).__name__ == "WhileBodyFuncGraph"


def is_pipeline(graph: Any) -> bool:
    """Whether it is the function of a `tf.data` transformation, such as `map`."""
    return graph.name.startswith("Dataset_")


def is_within(scope: Scope, outer: Scope) -> bool:
    return len(scope) >= len(outer) and scope[len(outer) - 1] is outer[-1]


def in_other_branch(one: Scope, other: Scope) -> bool:
    """Whether the two part at branches of one condition."""
    for a, b in zip(one, other, strict=False):
        if a is not b:
            stems = [re.fullmatch(r"(.*)_(?:true|false|branch\d+)_\d+", g.name) for g in (a, b)]
            return bool(stems[0] and stems[1] and stems[0][1] == stems[1][1])
    return False


def replica() -> int | None:
    """This replica's number, where a strategy runs several in one process."""
    context = tf.distribute.get_replica_context()
    if context is None or context.num_replicas_in_sync == 1:
        return None
    own = tf.get_static_value(context.replica_id_in_sync_group)
    return None if own is None else int(own)


class Slots:
    """Tensors that graphs and eager code can all replace, with others of the same shapes."""

    def __init__(self, tensors: Sequence[Tensor]) -> None:
        self._types = [x.dtype for x in tensors]
        self._writer = shared_variable([], tf.int64)
        # TensorFlow keeps 32-bit integers on the host, out of XLA's reach.
        self._held = [
            shared_variable(x.shape, tf.int64 if x.dtype.is_integer else x.dtype) for x in tensors
        ]

    def write(self, tensors: Sequence[Tensor], writer: int) -> None:
        for held, x in zip(self._held, tensors, strict=True):
            held.assign(tf.cast(x, held.dtype), read_value=False)
        self._writer.assign(writer, read_value=False)

    def writer(self) -> Tensor:
        """The number that came with the last write."""
        return tf.identity(self._writer)

    def read(self) -> list[Tensor]:
        pairs = zip(self._held, self._types, strict=True)
        return [tf.cast(tf.identity(held), dtype) for held, dtype in pairs]

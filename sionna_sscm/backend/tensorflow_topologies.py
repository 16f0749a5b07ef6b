"""Which topology is in force, among TensorFlow's graphs.

A `tf.function` runs our Python once, while it is traced, and its tensors are of no use outside it.
So once a graph is involved, a topology also goes into variables, one set for each *signature*: its
shapes, and which arguments it has. There every graph and eager code find the newest one. A topology
of another signature lasts only for the graph that sets it, and so does any that a `tf.data`
function sets. Where a draw would miss it, that is refused or, if already traced, warned of.
"""

import itertools
import threading
import weakref
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import tensorflow as tf

from .. import _checks
from . import tensorflow_graphs as graphs
from . import topologies
from .tensorflow_graphs import Scope, Slots

_EVERYTHING = frozenset({"the whole topology"})
_SAME = "its shapes, its arguments, and a los or world_seed that is no tensor"
_EAGER_WRITERS = itertools.count(1)  # a graph's number is negative


@dataclass
class _Change:
    """A call of `set_topology` or `reset_topology`."""

    scope: Scope
    topology: Any
    names: frozenset[str] = _EVERYTHING
    writer: int = 0  # the number under which it went into the variables, once it has
    is_carried: bool = False  # by the variables, to all that drew from the one before it
    is_watched: bool = False  # by a tape, as it was set
    is_used: bool = False

    def signature(self) -> Any:
        """None where it cannot go into variables. A pipeline's elements run side by side."""
        if self.topology is None or any(map(graphs.is_pipeline, self.scope)):
            return None
        return self.topology.signature()


class TopologyStore(topologies.TopologyStore):
    def __init__(self, topology: Any = None) -> None:
        super().__init__(_Change((), topology))
        self._changes: list[_Change] = []  # in graphs
        self._slots: dict[Any, Slots] = {}  # by signature
        self._graphs_write = False
        # Each graph that has drawn: how many graphs deep its topology was set, and the signature.
        self._readers: Any = weakref.WeakKeyDictionary()
        self._replica_of: dict[str, int] = {}  # which one last gave each argument
        self._last_thread = threading.main_thread()

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy starts from the lasting topology: a graph cannot go to another process.
        with tf.init_scope():
            return TopologyStore, (self._newest(self._lasting.get(), ()),)

    def visible(self) -> Any:
        scope = graphs.trace_scope()
        return self._newest(self._visible_changes(scope)[-1], scope)

    def outline(self) -> Any:
        scope = graphs.trace_scope()
        self._refuse_lost_changes(scope)
        return self._visible_changes(scope)[-1].topology

    def current(self) -> Any:
        scope = graphs.trace_scope()
        self._refuse_lost_changes(scope)
        self._refuse_another_replicas()
        changes = self._visible_changes(scope)
        for change in changes:
            change.is_used = True
        depth = len(changes[-1].scope)
        for graph in scope[depth:]:
            if depth <= self._readers.get(graph, (depth,))[0]:
                self._readers[graph] = depth, changes[-1].signature()
        return self._newest(changes[-1], scope)

    def put(self, topology: Any, names: Iterable[str] | None = None) -> None:
        scope = graphs.trace_scope()
        change = _Change(scope, topology, _EVERYTHING if names is None else frozenset(names))
        change.is_watched = topology is not None and topology.needs_gradient()
        self._note_owner(change)
        if scope or self._slots or self._readers:
            self._share(change)
        if not scope:
            self._lasting.set(change)
            self._changes = []
            return
        # A reset leaves nothing for a later draw to miss.
        change.is_used = topology is None
        self._changes = [
            c for c in self._changes if c.scope[0] is scope[0] or not (c.is_used or c.is_carried)
        ] + [change]

    def _share(self, change: _Change) -> None:
        scope = change.scope
        signature = change.signature()
        before = self._visible_changes(scope)[-1]
        change.is_carried = bool(signature) and signature == before.signature()
        if self._readers:
            self._check_readers(change)
        if scope and change.is_carried:
            self._write(before)
        if signature and (scope or signature in self._slots):
            self._write(change)
            self._graphs_write |= bool(scope)

    def _write(self, change: _Change) -> Slots:
        """Put a topology into its signature's variables, unless it has been there."""
        signature = change.signature()
        scope = change.scope
        if not change.writer:
            change.writer = graphs.number(scope[-1]) if scope else next(_EAGER_WRITERS)
            with nullcontext() if scope else tf.init_scope():
                tensors = change.topology.tensors()
                if signature not in self._slots:
                    self._slots[signature] = Slots(tensors)
                self._slots[signature].write(tensors, change.writer)
        return self._slots[signature]

    def _newest(self, change: _Change, scope: Scope) -> Any:
        """The change's topology, or that which has replaced it since, at run time."""
        topology = change.topology
        if not (scope or self._graphs_write) or not change.signature():
            return topology
        if not scope:
            slots = self._slots.get(change.signature())
            if slots is not None and change.writer and slots.writer() < 0:
                change.topology = topology.with_tensors(slots.read())
            return change.topology
        slots = self._write(change)
        held = slots.read()
        if change.scope or change.is_watched:  # no gradient passes through the variables
            # A later write from the change's own graphs is another thread's, in another call.
            own_writers = [graphs.number(graph) for graph in change.scope] or [change.writer]
            is_own = tf.reduce_any(slots.writer() == tf.constant(own_writers, tf.int64))
            held = [tf.where(is_own, *pair) for pair in zip(topology.tensors(), held, strict=True)]
        return topology.with_tensors(held)

    def _visible_changes(self, scope: Scope) -> list[_Change]:
        within = (c for c in self._changes if graphs.is_within(scope, c.scope))
        return [self._lasting.get(), *within]

    def _refuse_lost_changes(self, scope: Scope) -> None:
        if not self._changes:
            return
        lost: set[str] = set()
        visible = self._visible_changes(scope)
        has_nothing = len(visible) == 1 and visible[0].topology is None
        for change in self._changes:
            if graphs.is_within(scope, change.scope):
                lost = set() if change.names == _EVERYTHING else lost - change.names
            elif change.is_carried:
                continue
            elif scope and change.scope[0] is scope[0]:
                if not graphs.in_other_branch(scope, change.scope):
                    lost |= change.names
            elif not change.is_used or (has_nothing and change.topology is not None):
                lost |= change.names
        if lost:
            raise ValueError(
                "A topology of a new layout, or in a tf.data pipeline, was set inside a "
                "tf.function or a branch or loop of one, and it ended with that: call set_topology "
                f"here, beside the draw, with {', '.join(sorted(lost))}. Outside a pipeline, you "
                f"may instead set one of that layout beforehand: {_SAME}."
            )

    def _check_readers(self, change: _Change) -> None:
        scope = change.scope
        signature = change.signature()
        for index, graph in enumerate(() if change.is_carried else scope):
            if graphs.is_loop(graph) and self._readers.get(graph, (index + 1,))[0] <= index:
                raise ValueError(
                    "set_topology follows a draw in a compiled loop, whose next round would not "
                    "see it, as it changes the layout or is in a tf.data pipeline: keep "
                    f"{_SAME} as they were, or call it before the draw."
                )
        readers = [(graph, own) for graph, (depth, own) in self._readers.items() if depth == 0]
        if not readers or (scope and change.is_carried) or any(map(graphs.is_pipeline, scope)):
            return
        if stale := [graph for graph, own in readers if not signature or own != signature]:
            for graph in stale:
                del self._readers[graph]
            _checks.warn(
                "A tf.function has already been traced with a topology of another layout, and "
                f"keeps that one: keep {_SAME} as they were, or build the function anew."
            )
        elif not scope and change.is_watched:
            _checks.warn(
                "A tf.function that has already been traced sees this topology, but passes no "
                "gradient to it: call set_topology inside that function, before the draw."
            )

    def _note_owner(self, change: _Change) -> None:
        replica = graphs.replica()
        given = set(self._replica_of) if change.names == _EVERYTHING else change.names
        self._replica_of = {k: v for k, v in self._replica_of.items() if k not in given}
        if replica is not None and change.topology is not None:
            self._replica_of.update(dict.fromkeys(change.names, replica))
        if change.scope or replica is not None:
            return
        last = self._last_thread
        self._last_thread = threading.current_thread()
        is_shared = last not in (self._last_thread, threading.main_thread()) and last.is_alive()
        if is_shared and any(depth == 0 for depth, _ in self._readers.values()):
            _checks.warn(
                "Several threads call set_topology, and a traced tf.function draws from the newest "
                "of any: set it inside that function, or give each thread a copy.copy of the model."
            )

    def _refuse_another_replicas(self) -> None:
        replica = graphs.replica() if self._replica_of else None
        others = sorted(name for name, owner in self._replica_of.items() if owner != replica)
        if replica is not None and others:
            raise ValueError(
                f"This replica would draw with another replica's {', '.join(others)}: call "
                "set_topology right before the draw, in the same strategy.run, or outside it for "
                "all replicas."
            )

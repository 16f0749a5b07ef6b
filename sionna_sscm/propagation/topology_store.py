"""Which topology is in force.

A `tf.function` runs our Python once, while it is traced, and its tensors are of no use outside it.
So once a graph is involved, a topology also goes into variables, one set for each *layout*: its
shapes, and which arguments it has. There every graph and eager code find the newest one. A topology
of another layout lasts only for the graph that sets it. Where a draw would miss that, it is
refused or, if the draw is already traced, warned of.
"""

import weakref
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from .topology import Topology

Scope = tuple[Any, ...]

_EVERYTHING = frozenset(Topology._fields)
_SAME_LAYOUT = "its shapes, its arguments, and a los or world_seed that is no tensor"


@dataclass
class _Change:
    """A call of `set_topology` or `reset_topology`."""

    scope: Scope
    topology: Topology | None
    names: frozenset[str] = _EVERYTHING
    stamp: Tensor = None  # of its write to the variables
    is_carried: bool = False  # by the variables, to all that drew from the one before it
    is_watched: bool = False  # by a tape, as it was set
    is_used: bool = False


class TopologyStore:
    def __init__(self, lasting: Topology | None = None) -> None:
        self._lasting = _Change((), lasting)
        self._changes: list[_Change] = []  # in graphs
        self._slots: dict[Any, Any] = {}  # by layout
        self._graphs_write = False
        # Each graph that has drawn: how many graphs deep its topology was set, and the layout.
        self._readers: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy starts from the lasting topology: a graph cannot go to another process.
        with xp.outside_graphs():
            return TopologyStore, (self._newest(self._lasting, ()),)

    def visible(self) -> Topology | None:
        """What omitted arguments are taken from."""
        scope = xp.trace_scope()
        return self._newest(self._visible_changes(scope)[-1], scope)

    def outline(self) -> Topology | None:
        """A topology with the shapes of the `current` one. Nothing is read or noted."""
        return self._visible_changes(xp.trace_scope())[-1].topology

    def current(self) -> Topology | None:
        """The topology to draw from."""
        scope = xp.trace_scope()
        if not scope and not self._changes:
            return self._newest(self._lasting, scope)
        self.refuse_lost_changes()
        changes = self._visible_changes(scope)
        for change in changes:
            change.is_used = True
        if scope:
            depth, layout = len(changes[-1].scope), _layout(changes[-1].topology)
            self._readers = self._readers or weakref.WeakKeyDictionary()
            for graph in scope[depth:]:
                if depth <= self._readers.get(graph, (depth,))[0]:
                    self._readers[graph] = depth, layout
        return self._newest(changes[-1], scope)

    def put(self, topology: Topology | None, names: Any = _EVERYTHING) -> None:
        """`names` are the arguments that were given. None forgets the topology."""
        scope = xp.trace_scope()
        change = _Change(scope, topology, frozenset(names))
        change.is_watched = xp.CAN_BRANCH and topology is not None and topology.needs_gradient()
        if scope or self._slots or self._readers:
            self._share(change)
        if not scope:
            self._lasting, self._changes = change, []
            return
        # A reset leaves nothing for a later draw to miss.
        change.is_used = topology is None
        self._changes = [
            c for c in self._changes if c.scope[0] is scope[0] or not (c.is_used or c.is_carried)
        ] + [change]

    def _share(self, change: _Change) -> None:
        scope, layout = change.scope, _layout(change.topology)
        before = self._visible_changes(scope)[-1]
        change.is_carried = bool(layout) and layout == _layout(before.topology)
        if self._readers:
            self._check_readers(change, layout)
        if scope and change.is_carried:
            self._write(before)
        if layout and (scope or layout in self._slots):
            self._write(change)
            self._graphs_write |= bool(scope)

    def _write(self, change: _Change) -> Any:
        """Put a topology into its layout's variables, unless it has been there. Returns these."""
        layout, topology = _layout(change.topology), change.topology
        if change.stamp is None and topology is not None:
            with xp.outside_graphs() if not change.scope else nullcontext():
                tensors = topology.tensors()
                if layout not in self._slots:
                    self._slots[layout] = xp.Slots(tensors)
                change.stamp = self._slots[layout].write(tensors)
        return self._slots[layout]

    def _newest(self, change: _Change, scope: Scope) -> Topology | None:
        """The change's topology, or that which has replaced it since, at run time."""
        topology = change.topology
        if topology is None or not (scope or self._graphs_write) or not _layout(topology):
            return topology
        if not scope:
            slots = self._slots.get(_layout(topology))
            if slots is not None and change.stamp is not None and slots.stamp() != change.stamp:
                change.topology, change.stamp = topology.with_tensors(slots.read()), slots.stamp()
            return change.topology
        slots = self._write(change)
        held = slots.read()
        if change.scope or change.is_watched:  # no gradient passes through the variables
            is_newest = slots.stamp() == change.stamp
            own = topology.tensors()
            held = [xp.where(is_newest, a, b) for a, b in zip(own, held, strict=True)]
        return topology.with_tensors(held)

    def _visible_changes(self, scope: Scope) -> list[_Change]:
        return [self._lasting, *(c for c in self._changes if _is_within(scope, c.scope))]

    def refuse_lost_changes(self) -> None:
        if not self._changes:
            return
        scope = xp.trace_scope()
        lost: set[str] = set()
        has_nothing = self._lasting.topology is None and len(self._visible_changes(scope)) == 1
        for change in self._changes:
            if _is_within(scope, change.scope):
                lost -= change.names
            elif change.is_carried:
                continue
            elif scope and change.scope[0] is scope[0]:
                if not _in_other_branch(scope, change.scope):
                    lost |= change.names
            elif not change.is_used or (has_nothing and change.topology is not None):
                lost |= change.names
        if lost:
            raise ValueError(
                "A topology of a new layout was set inside a tf.function, or a branch or loop of "
                "one, and it ended with that: call set_topology here, beside the draw, with "
                f"{', '.join(sorted(lost)) if lost != _EVERYTHING else 'the whole topology'}. Or "
                f"set one of that layout beforehand: {_SAME_LAYOUT}."
            )

    def _check_readers(self, change: _Change, layout: Any) -> None:
        scope = change.scope
        for index, graph in enumerate(() if change.is_carried else scope):
            if xp.is_loop(graph) and self._readers.get(graph, (index + 1,))[0] <= index:
                raise ValueError(
                    "set_topology changes the topology's layout after a draw in a compiled loop, "
                    f"whose next round would not see that: keep {_SAME_LAYOUT} as they were."
                )
        readers = [(graph, own) for graph, (depth, own) in self._readers.items() if depth == 0]
        if not readers or (scope and change.is_carried):
            return
        if stale := [graph for graph, own in readers if not layout or own != layout]:
            for graph in stale:
                del self._readers[graph]
            _checks.warn(
                "A tf.function has already been traced with a topology of another layout, and "
                f"keeps that one: keep {_SAME_LAYOUT} as they were, or build the function anew."
            )
        elif not scope and change.is_watched:
            _checks.warn(
                "A tf.function that has already been traced sees this topology, but passes no "
                "gradient to it: call set_topology inside that function, before the draw."
            )


def _layout(topology: Topology | None) -> Any:
    return None if topology is None else topology.layout()


def _is_within(scope: Scope, outer: Scope) -> bool:
    return len(scope) >= len(outer) and scope[len(outer) - 1] is outer[-1]


def _in_other_branch(one: Scope, other: Scope) -> bool:
    for a, b in zip(one, other, strict=False):
        if a is not b:
            return xp.are_alternatives(a, b)
    return False

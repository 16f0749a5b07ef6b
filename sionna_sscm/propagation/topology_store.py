"""How long a topology stays in force.

A `tf.function` runs our Python once, while it is traced, and its tensors are of no use outside it.
So a topology set in a graph lasts for that graph. Where that would leave a draw with an older
topology than the program meant, it is refused or, if the draw is already traced, warned of.
"""

import weakref
from dataclasses import dataclass
from typing import Any

from .. import _checks
from .. import backend as xp
from .topology import Topology

Scope = tuple[Any, ...]

_EVERYTHING = frozenset(Topology._fields)


@dataclass
class _Change:
    """A call of `set_topology` or `reset_topology` in a graph."""

    scope: Scope
    topology: Topology | None
    names: frozenset[str]
    is_used: bool = False


class TopologyStore:
    def __init__(self, lasting: Topology | None = None) -> None:
        self._lasting = lasting
        self._changes: list[_Change] = []
        # Each graph that has drawn, and how many graphs deep its topology was set.
        self._readers: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy starts from the lasting topology: a graph cannot go to another process.
        return TopologyStore, (self._lasting,)

    def visible(self) -> Topology | None:
        """What omitted arguments are taken from."""
        changes = self._visible_changes(xp.trace_scope())
        return changes[-1].topology if changes else self._lasting

    def current(self) -> Topology | None:
        """The topology to draw from."""
        scope = xp.trace_scope()
        if not scope and not self._changes:
            return self._lasting
        self._refuse_lost_changes(scope)
        changes = self._visible_changes(scope)
        for change in changes:
            change.is_used = True
        if scope:
            depth = len(changes[-1].scope) if changes else 0
            self._readers = self._readers or weakref.WeakKeyDictionary()
            for graph in scope[depth:]:
                self._readers[graph] = min(depth, self._readers.get(graph, depth))
        return changes[-1].topology if changes else self._lasting

    def put(self, topology: Topology | None, names: Any = _EVERYTHING) -> None:
        """`names` are the arguments that were given. None forgets the topology."""
        scope = xp.trace_scope()
        if self._readers:
            self._check_readers(scope)
        if not scope:
            self._lasting, self._changes = topology, []
            return
        self._changes = [c for c in self._changes if c.scope[0] is scope[0] or not c.is_used]
        # A reset leaves nothing for a later draw to miss.
        self._changes.append(_Change(scope, topology, frozenset(names), is_used=topology is None))

    def _visible_changes(self, scope: Scope) -> list[_Change]:
        return [change for change in self._changes if _is_within(scope, change.scope)]

    def _refuse_lost_changes(self, scope: Scope) -> None:
        lost: set[str] = set()
        has_nothing = self._lasting is None and not self._visible_changes(scope)
        for change in self._changes:
            if _is_within(scope, change.scope):
                lost -= change.names
            elif scope and change.scope[0] is scope[0]:
                if not _in_other_branch(scope, change.scope):
                    lost |= change.names
            elif not change.is_used or (has_nothing and change.topology is not None):
                lost |= change.names
        if lost:
            raise ValueError(
                "The topology was changed inside a tf.function, or a branch or loop of one, and "
                "that change ended with it: call set_topology here, beside the draw, with "
                f"{', '.join(sorted(lost)) if lost != _EVERYTHING else 'the whole topology'}."
            )

    def _check_readers(self, scope: Scope) -> None:
        for index, graph in enumerate(scope):
            if xp.is_loop(graph) and self._readers.get(graph, index + 1) <= index:
                raise ValueError(
                    "set_topology comes after a draw in a compiled loop, whose next round would "
                    "not see it: call it before the draw."
                )
        if stale := [graph for graph, depth in self._readers.items() if depth == 0]:
            for graph in stale:
                del self._readers[graph]
            _checks.warn(
                "A tf.function has already been traced with the earlier topology, and keeps it: "
                "call set_topology inside that function before the draw, or build it anew."
            )


def _is_within(scope: Scope, outer: Scope) -> bool:
    return len(scope) >= len(outer) and scope[len(outer) - 1] is outer[-1]


def _in_other_branch(one: Scope, other: Scope) -> bool:
    for a, b in zip(one, other, strict=False):
        if a is not b:
            return xp.are_alternatives(a, b)
    return False

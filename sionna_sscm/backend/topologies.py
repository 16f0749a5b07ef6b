"""Which topology is in force."""

import threading
from collections.abc import Iterable
from typing import Any


class PerThread:
    """A value. A thread keeps the one that it set, and until then sees the newest of any."""

    def __init__(self, value: Any) -> None:
        self._newest = value
        self._own = threading.local()

    def get(self) -> Any:
        return getattr(self._own, "value", self._newest)

    def set(self, value: Any) -> None:
        self._newest = self._own.value = value


class TopologyStore:
    """Enough where what compiled code stores on an object is an ordinary tensor afterwards."""

    def __init__(self, topology: Any = None) -> None:
        self._lasting = PerThread(topology)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._lasting.get(),)

    def current(self) -> Any:
        """The topology to draw from, or None."""
        return self._lasting.get()

    def outline(self) -> Any:
        """A topology with the shapes of the `current` one. Its values may be older."""
        return self._lasting.get()

    def visible(self) -> Any:
        """What omitted arguments are taken from. Unlike `current`, it does not count as a draw."""
        return self._lasting.get()

    def put(self, topology: Any, names: Iterable[str] | None = None) -> None:
        """None forgets the topology. `names` are the arguments that were given, if not all."""
        self._lasting.set(topology)

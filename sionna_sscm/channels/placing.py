"""New drops from a user's `topology` function."""

from collections.abc import Callable, Mapping
from typing import Any

from .. import _checks


def place(model: Any, topology: Callable[[int], Any] | None, batch_size: int) -> None:
    """Give the model a new drop from the user's function, if there is one."""
    if topology is None:
        return
    arguments = topology(batch_size)
    wanted = "a function that returns the arguments of set_topology, as a tuple or a dict"
    _checks.instance("topology(batch_size)", arguments, tuple | list | Mapping, wanted)
    if hasattr(model, "reset_topology"):  # Sionna 1's models have none
        model.reset_topology()
    if isinstance(arguments, Mapping):
        model.set_topology(**arguments)
    else:
        model.set_topology(*arguments)

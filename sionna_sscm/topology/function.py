"""New topologies for a model: from a user's `topology` function, or parts of its own."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .. import backend as xp
from .topology import ARGUMENTS, Topology, fits_devices, has_batch_axis


class TopologyArguments(NamedTuple):
    """The arguments of `set_topology` for some examples."""

    arguments: dict[str, Any]
    num_positional: int  # which came first, as a subclass may call them otherwise

    @property
    def num_examples(self) -> int:
        given = self.arguments.items()
        return max(len(x) for name, x in given if name.endswith("_loc") and x is not None)

    def part(self, start: int, stop: int) -> "TopologyArguments":
        """An axis of 1 serves every example."""
        cut = {
            name: x[start:stop] if has_batch_axis(name, x) and len(x) > 1 else x
            for name, x in self.arguments.items()
        }
        return self._replace(arguments=cut)

    @classmethod
    def joined(cls, parts: list["TopologyArguments"]) -> "TopologyArguments":
        """One after another. What has no batch axis is the last part's."""
        counts = [part.num_examples for part in parts]
        arguments = dict(parts[-1].arguments)
        for name in arguments:
            values = [part.arguments.get(name) for part in parts]
            if all(has_batch_axis(name, x) for x in values):
                arrays = zip(map(_checks.to_numpy, values), counts, strict=True)
                whole = [np.broadcast_to(x, (count, *x.shape[1:])) for x, count in arrays]
                arguments[name] = np.concatenate(whole)
        return cls(arguments, parts[-1].num_positional)

    def equals(self, other: "TopologyArguments") -> bool:
        pairs = zip(self.arguments.values(), other.arguments.values(), strict=False)
        return all(np.array_equal(_checks.to_numpy(x), _checks.to_numpy(y)) for x, y in pairs)

    def set_in(self, model: Any) -> None:
        if hasattr(model, "reset_topology"):  # Sionna 1's models have none
            model.reset_topology()
        items = list(self.arguments.items())
        first = items[: self.num_positional]
        others = items[self.num_positional :]
        model.set_topology(*(value for _, value in first), **dict(others))


class TopologyFunction:
    """As in `set_topology`, what the function leaves out stays as the model has it now.

    `kept` has the arguments of each model that is to be placed: one, or a mixture's members.
    """

    def __init__(
        self, kept: list[dict[str, Any]], names: tuple[str, ...], function: Callable[[int], Any]
    ) -> None:
        self.function = function
        self._names = names
        self._kept = [_KeptArguments(arguments) for arguments in kept]

    @property
    def has_kept_any(self) -> bool:
        return any(kept.is_used for kept in self._kept)

    def draw(self, count: int, start: int = 0) -> TopologyArguments:
        """For the examples from number `start` on."""
        result = self.function(count)
        wanted = "a function that returns the arguments of set_topology, as a tuple or a dict"
        _checks.instance("topology(batch_size)", result, tuple | list | Mapping, wanted)
        if isinstance(result, Mapping):
            drawn = TopologyArguments(dict(result), 0)
        else:
            names = [*self._names, *map(str, range(len(result)))]
            drawn = TopologyArguments(dict(zip(names, result, strict=False)), len(result))
        return self._kept[0].added_to(drawn, count, start) if len(self._kept) == 1 else drawn

    def place(self, models: list[Any], drawn: TopologyArguments, count: int, start: int) -> None:
        """Each of several models keeps what it alone had."""
        for model, kept in zip(models, self._kept, strict=True):
            (drawn if len(models) == 1 else kept.added_to(drawn, count, start)).set_in(model)


class _KeptArguments:
    """Those of one model. A value for each example is taken in turn, round and round."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self._kept = _on_host(arguments)
        self.is_used = False

    def added_to(self, drawn: TopologyArguments, count: int, start: int) -> TopologyArguments:
        arguments = dict(drawn.arguments)
        for name, value in self._left_out(arguments).items():
            if has_batch_axis(name, value):
                value = value[np.arange(start, start + count) % len(value)]
            arguments[name] = value
            self.is_used = True
        return drawn._replace(arguments=arguments)

    def _left_out(self, given: dict[str, Any]) -> dict[str, Any]:
        left = {name: x for name, x in self._kept.items() if given.get(name) is None}
        if given.get("bs_loc") is not None:
            left.pop("bs_virtual_loc", None)
        locations: list[Any] = [left.get(name, given.get(name)) for name in ("bs_loc", "ut_loc")]
        is_of_links = left and left.keys() <= set(ARGUMENTS)
        if not is_of_links or not all(has_batch_axis("ut_loc", x) for x in locations):
            return left
        num_bs, num_ut = (len(x[0]) for x in locations)
        if unfit := [name for name, x in left.items() if not fits_devices(name, x, num_bs, num_ut)]:
            _checks.warn(
                f"The model's {', '.join(unfit)} do not fit the BSs and UTs that topology gives, "
                "and are left out: give them there, or call reset_topology first."
            )
            self._kept = {name: x for name, x in self._kept.items() if name not in unfit}
        return {name: x for name, x in left.items() if name not in unfit}


class OwnPlaces:
    """A model's topology, to be set a few examples at a time, round and round."""

    def __init__(self, topology: Topology) -> None:
        self._batch_size = topology.link_shape()[0]
        self._arguments = _on_host(topology.arguments())
        kept = topology.kept_draws
        self._kept_draws = None if kept is None else _checks.to_numpy(kept)

    def set_in(self, model: Any, start: int, count: int) -> None:
        rows = np.arange(start, start + count) % self._batch_size
        arguments = {
            name: x[rows % len(x)] if has_batch_axis(name, x) else x
            for name, x in self._arguments.items()
        }
        TopologyArguments(arguments, 0).set_in(model)
        if self._kept_draws is not None:
            store = model.ray_source.topologies
            topology = store.current()
            kept = self._kept_draws.reshape(self._batch_size, -1)[rows]
            kept = xp.asarray(kept.reshape(topology.kept_draws.shape), topology.kept_draws)
            store.put(topology._replace(kept_draws=kept))


def _on_host(given: dict[str, Any]) -> dict[str, Any]:
    return {name: _checks.to_numpy(x) if _checks.is_tensor(x) else x for name, x in given.items()}

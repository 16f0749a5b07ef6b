"""Positions of BSs and UTs: their checks, and how long they stay in force."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .. import backend as xp
from ..backend import Tensor

_AXES = {
    "ut_loc": ("batch_size", "num_ut", 3),
    "bs_loc": ("batch_size", "num_bs", 3),
    "ut_orientations": ("batch_size", "num_ut", 3),
    "bs_orientations": ("batch_size", "num_bs", 3),
    "ut_velocities": ("batch_size", "num_ut", 3),
    "in_state": ("batch_size", "num_ut"),
    "los": ("batch_size", "num_bs", "num_ut"),
    "bs_virtual_loc": ("batch_size", "num_bs", "num_ut", 3),
}


class Topology(NamedTuple):
    """The arguments of `NYUSSCM.set_topology`. `los` is a bool, "random" or a mask."""

    ut_loc: Tensor = None
    bs_loc: Tensor = None
    ut_orientations: Tensor = None
    bs_orientations: Tensor = None
    ut_velocities: Tensor = None
    in_state: Tensor = None
    los: Any = None
    bs_virtual_loc: Tensor = None

    def link_shape(self) -> list[Any]:
        """`[batch, num_bs, num_ut]`."""
        batch_size, num_ut, _ = xp.shape(self.ut_loc)
        return [batch_size, xp.shape(self.bs_loc)[1], num_ut]

    def bs_positions(self) -> Tensor:
        """`[batch, num_bs, num_ut, 3]`: where each UT sees each BS."""
        if self.bs_virtual_loc is not None:
            return self.bs_virtual_loc
        return xp.broadcast_to(self.bs_loc[:, :, None], [*self.link_shape(), 3])


class TopologyStore(NamedTuple):
    """The topology in force. One set while tracing a graph lasts only for that graph."""

    lasting: Topology | None = None
    traced: Topology | None = None
    scope: Any = None

    def _visible(self) -> Topology | None:
        return self.traced if self.traced is not None and xp.in_scope(self.scope) else self.lasting

    def current(self) -> Topology | None:
        topology = self._visible()
        if topology is None and self.traced is not None:
            raise ValueError(
                "The topology was set inside a tf.function and ended with it: call set_topology "
                "again here."
            )
        return topology

    def updated(self, given: Topology, like: Tensor) -> "TopologyStore":
        """A store with the given arguments in place of the earlier ones."""
        topology = _merged(self._visible() or Topology(), given, like)
        scope = xp.trace_scope()
        if scope is None:
            return TopologyStore(topology, None, None)
        return TopologyStore(self.lasting, topology, scope)

    def __reduce__(self) -> tuple[Any, ...]:
        # A graph cannot go to another process.
        return TopologyStore, (self.lasting,)


def _merged(earlier: Topology, given: Topology, like: Tensor) -> Topology:
    fields = {name: getattr(earlier, name) for name in _AXES}
    if given.bs_loc is not None:
        fields["bs_virtual_loc"] = None
    for name in _AXES:
        if getattr(given, name) is not None:
            fields[name] = _converted(name, getattr(given, name), like)
    for name in ("ut_loc", "bs_loc"):
        if fields[name] is None:
            raise ValueError(f"{name}=None, and none was set earlier: give {_describe(name)} in m.")
    _check_shapes(fields, given)
    topology = Topology(**fields)
    _check_separation(topology)
    return topology


def _describe(name: str) -> str:
    return f"[{', '.join(str(axis) for axis in _AXES[name])}]"


def _converted(name: str, value: Any, like: Tensor) -> Any:
    if name == "los" and isinstance(value, str):
        return _checks.choice(name, value, ("random",))
    if name == "los" and isinstance(value, bool | np.bool_):
        return bool(value)
    try:
        tensor = (xp.asbool if name in ("los", "in_state") else xp.asarray)(value, like)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name}={value!r} is not valid: give a tensor of shape {_describe(name)}."
        ) from error
    values = xp.known(tensor)
    if values is not None and not np.isfinite(values).all():
        raise ValueError(f"{name} holds NaN or infinity: give finite values.")
    return xp.copy(tensor)


def _check_shapes(fields: dict[str, Any], given: Topology) -> None:
    lengths: dict[Any, int] = {3: 3}
    for name, axes in _AXES.items():
        value = fields[name]
        if value is None or isinstance(value, bool | str):
            continue
        shape = list(value.shape)
        if name == "los" and not shape:
            continue
        fits = len(shape) == len(axes)
        for axis, length in zip(axes, shape, strict=False):
            if fits and length is not None:
                fits = length > 0 and lengths.setdefault(axis, length) == length
        if not fits:
            kept = " (kept from an earlier call)" if getattr(given, name) is None else ""
            found = "".join(f", {k}={v}" for k, v in lengths.items() if k != 3)
            raise ValueError(f"{name}{kept} has shape {shape}: give {_describe(name)}{found}.")


def _check_separation(topology: Topology) -> None:
    offsets = xp.known(topology.ut_loc[:, None] - topology.bs_positions())
    if offsets is None:
        return
    distance = np.linalg.norm(offsets, axis=-1)
    if distance.min() < 1:
        example, bs, ut = np.unravel_index(distance.argmin(), distance.shape)
        raise ValueError(
            f"ut_loc[{example}, {ut}] is {distance.min():.3g} m from BS {bs}: keep every UT at "
            "least 1 m from every BS."
        )

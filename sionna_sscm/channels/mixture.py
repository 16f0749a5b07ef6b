"""A channel model that takes each example from one of several others."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _arguments, _checks
from .. import backend as xp
from ..backend import Tensor
from ..synthesis.output_grid import OutputGrid
from .contract import OwnModel, asked
from .ray_channel import also_without_batch_size
from .responses import response_of
from .route import Purpose, Route, route_by_parts

_WIDEST_GAP_DB = 40.0  # between members' mean gains, before it draws a warning
_USUAL_LOSS_DB = 100.0
_ENDS = "[num_rx, num_rx_ant, num_tx, num_tx_ant]"


class Mixture(OwnModel):
    """A Sionna `ChannelModel` that takes each example of a batch from one member, at random.

    A member gets its share of the batch, rounded up or down at random, and draws only that share.
    One with a topology draws all of it. The path axis is padded with zeros to the longest member's.

    Args:
        models: ours or Sionna's, with the same numbers of receivers, transmitters and antennas,
            and one direction and precision. A member's topology has a batch as large as the
            mixture's, or as its own share, rounded up.
        weights: each member's share, in any scale. None makes them equal.
    """

    def __init__(self, models: Sequence[Any], weights: Sequence[float] | None = None) -> None:
        _checks.instance("models", models, list | tuple, "a list of Sionna channel models")
        if not models:
            raise ValueError("models=[] is not valid: give at least one channel model.")
        for number, model in enumerate(models):
            if isinstance(model, type) or not callable(model):
                shown = _checks.shown(model)
                raise TypeError(f"models[{number}]={shown} is not valid: give a channel model.")
        placement = {name: _shared(models, name) for name in ("precision", "device")}
        _warn_of_directions(models)
        super().__init__(**_arguments.placement(**placement))
        shares = _shares(weights, len(models))
        self._like = xp.scalar(self.precision, getattr(self, "device", None))
        self._warnings = _checks.OnceEach()
        self._hold(models)
        self._fix(weights=shares)

    def _hold(self, models: Sequence[Any]) -> None:
        for number, model in enumerate(models):
            xp.hold_part(self, f"_member_{number}", model)
        self._fix(models=tuple(models))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle has no record of its warnings."""
        super().__setstate__({"_warnings": _checks.OnceEach(), **state})

    def __copy__(self) -> "Mixture":
        """In a copy, the members have topologies of their own."""
        twin = self._twin()
        Mixture._hold(twin, [asked(x).detached_copy() for x in self.models])
        return twin

    def leaf_models(self) -> list[Any]:
        return [leaf for x in self.models for leaf in asked(x).leaf_models()]

    def placed_models(self) -> list[Any]:
        if type(self).set_topology is not Mixture.set_topology:
            return [self]
        return [placed for x in self.models for placed in asked(x).placed_models()]

    def link_direction(self) -> str | None:
        return next(filter(None, [asked(x).link_direction() for x in self.models]), None)

    @xp.entry_point
    def has_own_batch(self) -> bool:
        return any(asked(x).has_own_batch() for _, x in self._drawing())

    @xp.entry_point
    def is_set_per_example(self) -> bool:
        return any(asked(x).is_set_per_example() for _, x in self._drawing())

    def defining_parts(self) -> Any:
        return [self.models, self.weights]

    def route_for(self, purpose: Purpose) -> Route:
        return route_by_parts(self, Mixture)

    def prepared_output(self, output: OutputGrid) -> OutputGrid:
        return output._replace(parts=tuple(asked(x).prepared_output(output) for x in self.models))

    def set_topology(self, *args: Any, **kwargs: Any) -> None:
        """Calls `set_topology` of every member that has one."""
        placed = [x for x in self.models if asked(x).placed_models()]
        if not placed:
            raise ValueError("No member of this mixture takes a topology: leave out set_topology.")
        for model in placed:
            model.set_topology(*args, **kwargs)

    @also_without_batch_size
    def __call__(
        self, batch_size: Any, num_time_steps: Any, sampling_frequency: Any
    ) -> tuple[Tensor, Tensor]:
        """`(a, tau)`, as from any Sionna model. With a topology, `batch_size` may be left out."""

        def paths(number: int, count: Any) -> list[Tensor]:
            return list(self.models[number](count, num_time_steps, sampling_frequency)[:2])

        a, tau = self._mixed(paths, batch_size, False)
        return a, tau

    def draw_response(self, purpose: Purpose, output: OutputGrid, batch_size: Any) -> Tensor:
        """For our blocks. Each member takes its own quickest way, with no padding."""

        def response(number: int, count: Any) -> list[Tensor]:
            route = asked(self.models[number]).route_for(purpose)
            return [response_of(route, purpose, output.parts[number], count)]

        return self._mixed(response, batch_size, output.normalize)[0]

    @xp.entry_point
    def _drawing(self) -> list[tuple[int, Any]]:
        return [(n, x) for n, x in enumerate(self.models) if self.weights[n] > 0]

    def _mixed(
        self, draw: Callable[[int, Any], list[Tensor]], batch_size: Any, is_normalized: bool
    ) -> list[Tensor]:
        """One batch of `draw(member's number, count)`, which gives `[a, tau]` or `[response]`."""
        batch_size = _checked_size(batch_size)
        members = self._drawing()
        drawn = {n: draw(n, None) for n, x in members if asked(x).has_own_batch()}
        if batch_size is None:
            batch_size = _largest_batch(drawn)
        for number, model in members:
            if number not in drawn:
                share = 1.0 if asked(model).is_set_per_example() else self.weights[number]
                drawn[number] = draw(number, _count(share, batch_size, self._like))
        return self._joined({n: drawn[n] for n, _ in members}, batch_size, is_normalized)

    @xp.entry_point
    def _joined(
        self, drawn: dict[int, list[Tensor]], batch_size: Any, is_normalized: bool
    ) -> list[Tensor]:
        self._check_shapes(drawn, batch_size)
        if xp.runs_python() and not is_normalized and self._warnings.is_first("levels"):
            self._warn_of_levels(drawn)
        parts = list(drawn.values())
        lengths = [xp.shape(part[0])[0] for part in parts]
        rows = self._rows(lengths, batch_size)
        if len(parts[0]) == 2:
            parts = _with_one_path_axis(parts)
        return [xp.take(xp.concatenate(list(x), 0), rows, 0) for x in zip(*parts, strict=True)]

    def _rows(self, lengths: list[Any], batch_size: Any) -> Tensor:
        """`[batch]`: each example's row among all the members' draws, laid end to end.

        The examples fall in a random order on points that lie 1 apart from a random start, and each
        member owns a stretch of that line. So its count never exceeds its share, rounded up. Where
        it is rounded down, a row is spare, and that must favour no stored link and no place.
        """
        like = xp.asdouble(self._like, self._like)
        u = xp.uniform([batch_size + 1], like)
        points = xp.asarray(xp.argsort(u[1:]), like) + u[0]
        turn = xp.sum(u[1:], 0) % 1  # uniform, and independent of the order
        total = xp.asarray(batch_size, like)
        members = self._drawing()
        starts = itertools.accumulate([0.0, *[self.weights[n] for n, _ in members]])
        edges = [start * total for start in list(starts)[:-1]] + [total + 1]
        rows = 0 * points
        offset = 0 * total
        for index, (_, model) in enumerate(members):
            member = asked(model)
            length = xp.asarray(lengths[index], like)
            is_its = (points >= edges[index]) & (points < edges[index + 1])
            own = xp.minimum(xp.floor(points - edges[index]), length - 1)
            ring = None if member.is_set_per_example() else member.stored_position()
            if ring is not None:
                spare = length - xp.count(is_its, 0, like)
                ring.move_to(ring.position() - xp.asint64(spare, like))
            else:
                if member.has_own_batch():
                    own = (own + xp.floor(turn * length)) % length
                # A member that drew the whole batch gives example i its own example i.
                own = xp.where(length == total, xp.arange(batch_size, like), own)
            rows = xp.where(is_its, offset + own, rows)
            offset = offset + length
        return xp.asindex(rows, like)

    def _check_shapes(self, drawn: dict[int, list[Tensor]], batch_size: Any) -> None:
        shapes = {number: list(part[0].shape) for number, part in drawn.items()}
        first = next(iter(shapes))
        for number, shape in shapes.items():
            if True in [_arguments.differ(shape[n], shapes[first][n]) for n in range(1, 5)]:
                raise ValueError(
                    f"{_named(self.models, number)} has {_ENDS} = {shape[1:5]}, and "
                    f"{_named(self.models, first)} has {shapes[first][1:5]}: give all members the "
                    "same arrays, direction and numbers of BSs and UTs."
                )
            share = _count(self.weights[number], batch_size, self._like)
            if _arguments.differ(shape[0], batch_size) and _arguments.differ(shape[0], share):
                raise ValueError(
                    f"{_named(self.models, number)} has a batch of {shape[0]}, and batch_size is "
                    f"{batch_size}: give its topology a batch of {batch_size}, or its share of "
                    f"{share}."
                )

    def _warn_of_levels(self, drawn: dict[int, list[Tensor]]) -> None:
        levels = {n: _level_db(self.models[n], part) for n, part in drawn.items()}
        weakest = min(levels, key=levels.__getitem__)
        strongest = max(levels, key=levels.__getitem__)
        if (gap := levels[strongest] - levels[weakest]) > _WIDEST_GAP_DB:
            _checks.warn(
                f"{_named(self.models, weakest)} is about {round(gap, -1):.0f} dB weaker than "
                f"{_named(self.models, strongest)}, unless its path loss is off or the channel is "
                "normalised: give the block normalize_channel=True, or build that member with "
                "enable_pathloss=False and enable_shadow_fading=False."
            )


def _named(models: Sequence[Any], number: int) -> str:
    return f"models[{number}] ({type(models[number]).__name__})"


def _warn_of_directions(models: Sequence[Any]) -> None:
    """With equal arrays at both ends, no shape would show it."""
    directions = [asked(x).link_direction() for x in models]
    if "uplink" in directions and "downlink" in directions:
        up, down = (_named(models, directions.index(x)) for x in ("uplink", "downlink"))
        _checks.warn(
            f"{up} is an uplink, and {down} a downlink, so the BS sends in some examples and "
            "receives in others: build all members with one direction."
        )


def _shared(models: Sequence[Any], name: str) -> Any:
    """The members' precision or device."""
    values = {n: getattr(x, name) for n, x in enumerate(models) if hasattr(x, name)}
    first = next(iter(values), 0)
    for number, value in values.items():
        if value != values[first]:
            raise ValueError(
                f"{_named(models, number)} has {name}={value!r}, and {_named(models, first)} has "
                f"{values[first]!r}: build all members with one {name}."
            )
    return values.get(first)


def _shares(weights: Any, count: int) -> tuple[float, ...]:
    wanted = f"{count} numbers of at least 0, one for each model, and not all 0"
    values = np.ones(count) if weights is None else _checks.fixed_array("weights", weights, wanted)
    if values.shape != (count,) or values.min() < 0 or values.max() == 0:
        raise ValueError(f"weights={_checks.shown(weights)} is not valid: give {wanted}.")
    return tuple((values / values.sum()).tolist())


@xp.entry_point
def _checked_size(batch_size: Any) -> Any:
    if batch_size is None:
        return None
    return _arguments.checked(_checks.integer, "batch_size", batch_size)


def _largest_batch(drawn: dict[int, list[Tensor]]) -> Any:
    if not drawn:
        raise ValueError("batch_size=None needs a member with a topology: give a batch size.")
    lengths = [xp.shape(part[0])[0] for part in drawn.values()]
    return max(lengths) if {type(x) for x in lengths} == {int} else lengths[0]


@xp.entry_point
def _count(share: float, batch_size: Any, like: Tensor) -> Any:
    """The most examples that a member may be asked for."""
    share = share * (1 - 1e-12)  # so that rounding adds none to a whole number
    if not _checks.is_tensor(batch_size):
        return math.ceil(share * batch_size)
    return xp.asindex(-xp.floor(-share * xp.asdouble(batch_size, like)), like)


def _with_one_path_axis(parts: list[list[Tensor]]) -> list[list[Tensor]]:
    """Each `[a, tau]`, padded with zeros. If one has delays for each antenna, all get them."""
    longest = max([a.shape[5] for a, _ in parts])
    per_antenna = 6 in [len(tau.shape) for _, tau in parts]
    padded = []
    for a, tau in parts:
        shape = xp.shape(a)
        if per_antenna:
            tau = tau if len(tau.shape) == 6 else tau[:, :, None, :, None]
            tau = xp.broadcast_to(tau, shape[:6])
        else:
            tau = xp.broadcast_to(tau, [shape[axis] for axis in (0, 1, 3, 5)])
        padded.append([_padded(a, 5, longest), _padded(tau, len(tau.shape) - 1, longest)])
    return padded


def _padded(x: Tensor, axis: int, length: int) -> Tensor:
    shape = xp.shape(x)
    shape[axis] = length - x.shape[axis]
    if not shape[axis]:
        return x
    return xp.concatenate([x, xp.broadcast_to(xp.asarray(0.0, x), shape)], axis)


def _level_db(model: Any, part: list[Tensor]) -> float:
    """A member's path loss, as a gain. Where a graph hides it, what its kind of model has."""
    leaves = [x for x in asked(model).leaf_models() if getattr(x, "enable_pathloss", True)]
    if not leaves:
        return 0.0
    is_system_level = all(hasattr(x, "set_topology") for x in leaves)
    if xp.is_eager():
        powers = xp.abs(xp.without_gradient(part[0])) ** 2
        powers = xp.sum(powers, 5) if len(part) == 2 else powers
        mean = xp.value_of(xp.mean(xp.reshape(powers, [-1]), 0))
        if mean is not None:
            return 10 * math.log10(max(float(mean), 1e-300))
    return -_USUAL_LOSS_DB if is_system_level else 0.0

"""Positions of BSs and UTs, and the checks of `set_topology`'s arguments."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments, _checks
from .. import backend as xp
from ..backend import Tensor
from ..rays import Speed

_BATCH = "batch_size"
_BS = "num_bs"
_UT = "num_ut"
# The shapes that each argument may have. The first is the usual one.
_SHAPES: dict[str, list[tuple[Any, ...]]] = {
    "ut_loc": [(_BATCH, _UT, 3)],
    "bs_loc": [(_BATCH, _BS, 3), (1, _BS, 3)],
    "ut_orientations": [(_BATCH, _UT, 3)],
    "bs_orientations": [(_BATCH, _BS, 3), (1, _BS, 3)],
    "ut_velocities": [(_BATCH, _UT, 3)],
    "in_state": [(_BATCH, _UT)],
    "los": [(_BATCH, _BS, _UT), (_BS, _UT), ()],
    "bs_virtual_loc": [(_BATCH, _BS, _UT, 3), (_BATCH, _BS, 1, 3)],
    "bs_site_ids": [(_BATCH, _BS), (_BS,)],
    "spatial_consistency_track_ids": [(_BATCH, _UT), (_UT,)],
    "distance_2d_in": [(_BATCH, _UT), (_BATCH, _BS, _UT)],
    "ut_spatial_region_ids": [(_BATCH, _UT), (_UT,)],
    "in_car": [(_BATCH, _UT)],
    "world_seed": [(_BATCH,), ()],
    "time": [(_BATCH, _UT), (_UT,), (), (_BATCH, 1), (1, _UT), (1, 1), (1,)],
}
# The other arguments in `echoes/`, and the rank from which each has a batch axis.
_OF_LEGS = {
    **{f"{x}_{part}": 3 for x in ("tx", "rx", "surface") for part in ("loc", "orientations")},
    **dict.fromkeys(("target_loc", "target_velocities", "direct_los"), 3),
    "rcs_dbsm": 2,
}
ARGUMENTS = tuple(_SHAPES)  # in their order
_MASKS = ("in_state", "los", "in_car")
_INTEGERS = ("bs_site_ids", "spatial_consistency_track_ids", "ut_spatial_region_ids", "world_seed")
LOCATIONS = ("ut_loc", "bs_loc", "bs_virtual_loc")
_SAME_SITE = 0.01  # m
NEAREST = 1 - 1e-4  # m from a BS; Sionna's helpers may put a UT at exactly 1 m, less rounding


class Sharing(NamedTuple):
    """Which links take another's rays, as the sectors of a site do."""

    leaders: Tensor | None  # the links to draw; None for all, where a graph hides the places
    source: Tensor  # [links] which of those each link takes
    usual_count: int | None = None  # of the leaders, when they were last seen

    def compacted(self, count: int) -> tuple[Tensor, "Sharing"]:
        """Whether hidden leaders number `count` at most, and the sharing among so many links."""
        follows = xp.asindex(
            self.source != xp.indices(xp.shape(self.source)[0], self.source), self.source
        )
        rank = xp.cumsum(1 - follows, 0) - 1
        leaders = xp.argsort(follows)[:count]
        return rank[-1] < count, Sharing(
            leaders, xp.minimum(xp.take(rank, self.source, 0), count - 1)
        )


class Topology(NamedTuple):
    """The arguments of `NYUSSCM.set_topology` that count. `los` is a bool, "random" or a mask."""

    ut_loc: Tensor = None
    bs_loc: Tensor = None
    ut_orientations: Tensor = None
    bs_orientations: Tensor = None
    ut_velocities: Tensor = None
    in_state: Tensor = None
    los: Any = None
    bs_virtual_loc: Tensor = None
    bs_site_ids: Tensor = None
    ut_spatial_region_ids: Tensor = None
    world_seed: Any = None
    time: Tensor = None
    # Not arguments:
    kept_draws: Tensor = None  # the uniforms that `always_generate_lsp=False` holds still
    sharing: Sharing | None = None
    speed: Speed = Speed()
    # Arguments again, which come last so that earlier pickles load:
    distance_2d_in: Tensor = None
    in_car: Tensor = None
    # What the model's buildings make of the places:
    clearance: Tensor = None  # [batch, num_bs, num_ut] m to the nearest shadow; at most 0 in one
    inside: Tensor = None  # [batch, num_ut] whether each UT is under a roof
    rcs_dbsm: Tensor = None  # [batch, targets], where the UTs are a radar's targets

    def inputs(self) -> dict[str, Any]:
        """The fields that are not worked out from the others."""
        return {name: getattr(self, name) for name in _INPUTS}

    def signature(self) -> tuple[Any, ...] | None:
        """All that a graph fixes as it is traced. None if it leaves a length open."""
        fields = [tuple(x.shape) if _checks.is_tensor(x) else x for x in self.inputs().values()]
        return None if any(isinstance(x, tuple) and None in x for x in fields) else tuple(fields)

    def needs_gradient(self) -> bool:
        return any(
            _checks.is_tensor(x) and xp.kind(x) == "f" and xp.needs_gradient(x)
            for x in self.inputs().values()
        )

    def tensors(self) -> list[Tensor]:
        """All that may change within a `signature`."""
        tensors = [x for x in self.inputs().values() if _checks.is_tensor(x)]
        sharing = self.sharing
        if self.bs_loc.shape[1] == 1:
            return tensors
        if sharing is None:
            return [*tensors, xp.indices(math.prod(self.link_shape()), self.bs_loc)]
        is_hidden = sharing.leaders is None
        return [
            *tensors,
            sharing.source if is_hidden else xp.take(sharing.leaders, sharing.source, 0),
        ]

    def with_tensors(self, tensors: list[Tensor]) -> "Topology":
        """With others in place of `tensors()`. What was known of the values is now only likely."""
        new = iter(tensors)
        fields = {name: next(new) for name, x in self.inputs().items() if _checks.is_tensor(x)}
        count = None if self.sharing is None else self.sharing.usual_count
        sharing = None if (source := next(new, None)) is None else Sharing(None, source, count)
        return self._replace(**fields, sharing=sharing, speed=Speed(self.speed.usual))

    def arguments(self) -> dict[str, Any]:
        """Those of `set_topology` that have been given."""
        given = {name: getattr(self, name, None) for name in ARGUMENTS}
        return {name: value for name, value in given.items() if value is not None}

    def places(self, velocities: Tensor) -> dict[str, Tensor]:
        """`arguments` as tensors with every axis, the batch first. `velocities` are the rays'."""
        lengths = dict(zip((_BATCH, _BS, _UT, 3), (*self.link_shape(), 3), strict=True))
        places = {}
        for name, value in {**self.arguments(), "ut_velocities": velocities[:, 0]}.items():
            if not isinstance(value, str):
                value = xp.asbool(value, self.ut_loc) if isinstance(value, bool) else value
                axes = max(_SHAPES[name][0], *_of_rank(name, len(value.shape)), key=len)
                places[name] = xp.copy(xp.broadcast_to(value, [lengths[x] for x in axes]))
        return places

    def link_shape(self) -> list[Any]:
        """`[batch, num_bs, num_ut]`."""
        batch_size, num_ut, _ = xp.shape(self.ut_loc)
        return [batch_size, xp.shape(self.bs_loc)[1], num_ut]

    def bs_positions(self) -> Tensor:
        """`[batch, num_bs, num_ut or 1, 3]`: where each UT sees each BS."""
        return self.bs_loc[:, :, None] if self.bs_virtual_loc is None else self.bs_virtual_loc

    def per_link(self, x: Tensor) -> Tensor:
        """`[links, 1]`, from values that broadcast to `link_shape`. Only the leaders', if known."""
        x = xp.reshape(xp.broadcast_to(x, self.link_shape()), [-1, 1])
        leaders = None if self.sharing is None else self.sharing.leaders
        return x if leaders is None else xp.take(x, leaders, 0)


_INPUTS = tuple(name for name in Topology._fields if name not in ("sharing", "speed"))


def merged(
    earlier: Topology, given: dict[str, Any], like: Tensor, place_like: Tensor, limit: float
) -> tuple[Topology, dict[str, np.ndarray]]:
    """`earlier` with the given arguments in place of its own, and those whose values can be seen.

    Locations take the precision of `place_like`, times are in double, and `limit` is in bytes. All
    that the host needs of the tensors is fetched at once.
    """
    fields = {name: getattr(earlier, name, None) for name in _SHAPES}
    if "bs_loc" in given:
        fields["bs_virtual_loc"] = None
    seen = {}
    wanted = {}
    for name, value in given.items():
        own_like = place_like if name in LOCATIONS else like
        fields[name] = _converted(
            name, value, xp.asdouble(like, like) if name == "time" else own_like
        )
        if _checks.is_tensor(value):
            wanted[name] = value
        elif _checks.is_tensor(fields[name]) and (values := _on_host(value)) is not None:
            seen[name] = values
    for name in ("ut_loc", "bs_loc"):
        if fields[name] is None:
            raise ValueError(f"{name}=None, and none was set earlier: give {_describe(name)} in m.")
    _check_shapes(fields, given)
    kept: dict[str, Any] = {name: x for name, x in fields.items() if name in Topology._fields}
    topology = Topology(**kept)
    shape = topology.link_shape()
    _checks.fits("The topology's links", [*shape, 3], 8, limit, "its batch, BSs or UTs")
    source = None if topology.bs_loc.shape[1] == 1 else _first_of_each_site(topology, limit)

    wanted["offsets"] = xp.expand(topology.ut_loc, 1) - topology.bs_positions()
    if source is not None and xp.is_eager():
        wanted["source"] = source
    seen.update({name: np.asarray(x) for name, x in xp.fetched(wanted).items() if x is not None})
    for name in given:
        if name in seen:
            _check_values(name, seen[name])
        elif name in wanted and name in (*_MASKS, *_INTEGERS) and xp.kind(wanted[name]) == "f":
            spoilt = _hidden_fault(name, wanted[name], place_like)
            topology = topology._replace(ut_loc=topology.ut_loc + spoilt)
    if "offsets" in seen:
        _check_separation(seen["offsets"])
    speed = earlier.speed
    if "ut_velocities" in seen:
        speed = Speed(float(np.linalg.norm(seen["ut_velocities"], axis=-1).max()), xp.is_eager())
    elif "ut_velocities" in given:
        speed = Speed()
    return topology._replace(sharing=_sharing(source, seen.get("source")), speed=speed), seen


def given_states(topology: Topology, default_los: bool | None) -> bool | Tensor | None:
    """A bool, a mask that broadcasts to the links, or None where the states are to be drawn."""
    los = stated_los(topology, default_los)
    return topology.clearance > 0 if los is None and topology.clearance is not None else los


def stated_los(topology: Topology, default_los: bool | None) -> bool | Tensor | None:
    """The same, without what buildings decide."""
    los = default_los if topology.los is None else topology.los
    return None if isinstance(los, str) else los


def has_batch_axis(name: str, value: Any) -> bool:
    """Of an argument of `set_topology`, which may be that of a model of two legs."""
    if name in _SHAPES:
        return len(shape_of(value)) >= len(_SHAPES[name][0])
    return name in _OF_LEGS and len(shape_of(value)) >= _OF_LEGS[name]


def fits_devices(name: str, value: Any, num_bs: int, num_ut: int) -> bool:
    """Whether an argument suits so many BSs and UTs."""
    shape = shape_of(value)
    lengths = {_BS: num_bs, _UT: num_ut}
    return any(
        len(axes) == len(shape)
        and all(x == _BATCH or lengths.get(x, x) == n for x, n in zip(axes, shape, strict=True))
        for axes in _SHAPES[name]
    )


def _of_rank(name: str, rank: int) -> list[tuple[Any, ...]]:
    return [axes for axes in _SHAPES[name] if len(axes) == rank]


def shape_of(value: Any) -> tuple[int, ...]:
    return tuple(value.shape) if _checks.is_tensor(value) else np.shape(value)


def _describe(name: str) -> str:
    shapes = (f"[{', '.join(str(axis) for axis in axes)}]" for axes in _SHAPES[name][:2])
    return " or ".join(shape.replace("[]", "a scalar") for shape in shapes)


def _fix(name: str) -> str:
    if name == "world_seed":
        return 'give an integer from 0 to 2**63 - 1, one for each example, or "random"'
    wanted = "booleans" if name in _MASKS else "integers" if name in _INTEGERS else "real numbers"
    return f"give {wanted} of shape {_describe(name)}"


def _converted(name: str, value: Any, like: Tensor) -> Any:
    if name in ("los", "world_seed") and isinstance(value, str):
        return _checks.choice(name, value, ("random",))
    if name == "los" and isinstance(value, bool | np.bool_):
        return bool(value)
    if name in (*LOCATIONS, "time"):
        _arguments.full_precision(name, value)
    try:
        if _checks.is_tensor(value):
            kind = xp.kind(value)
        else:
            kind = "i" if (values := _on_host(value)) is None else values.dtype.kind
        convert = xp.asbool if name in _MASKS else xp.asint64 if name in _INTEGERS else xp.asarray
        if kind not in "biuf" or (name == "world_seed" and kind not in "iu"):
            raise TypeError(_fix(name))
        return xp.copy(convert(value, like))
    except (TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise TypeError(f"{name}={_checks.shown(value)} is not valid: {_fix(name)}.") from error


def _on_host(value: Any) -> np.ndarray | None:
    """The numbers of a list or an array, unless compiled code hides them."""
    try:
        return np.asarray(value) if xp.runs_python() else None
    except (NotImplementedError, TypeError):  # a list that holds a graph's tensors
        return None


def _check_values(name: str, values: np.ndarray) -> None:
    fix = _fix(name)
    if name in _MASKS:
        wrong = (values != 0) & (values != 1)
    elif not np.isfinite(values).all():
        raise ValueError(f"{name} holds NaN or infinity: give finite values.")
    elif name == "world_seed":
        wrong = (values if values.dtype.kind == "f" else values.astype(np.int64)) < 0
    elif name in _INTEGERS:
        wrong = values % 1 != 0
    elif name == "distance_2d_in":
        wrong = values < 0
        fix = "give depths of at least 0 m"
    else:
        largest = 1e10 if name == "time" else _checks.FARTHEST
        wrong = np.abs(values) > largest
        fix = f"keep it within ±{largest:g}"
    if wrong.any():
        raise ValueError(f"{name} holds {values[wrong].flat[0]}: {fix}.")


def _hidden_fault(name: str, value: Tensor, like: Tensor) -> Tensor:
    """NaN if real numbers stand for a mask or an id that they are not, and else zero."""
    value = xp.without_gradient(xp.reshape(xp.asarray(value, like), [-1]))
    off = value * (1 - value) if name in _MASKS else value - xp.floor(value)
    return xp.where(xp.max(xp.abs(off), 0) == 0, 0 * like, math.nan)


def _check_shapes(fields: dict[str, Any], given: dict[str, Any]) -> None:
    lengths: dict[Any, Any] = {1: 1, 3: 3}
    for name, options in _SHAPES.items():
        value = fields[name]
        if value is None or isinstance(value, bool | str):
            continue
        shape = list(value.shape)
        fitting = [
            axes
            for axes in options
            if len(axes) == len(shape)
            and not any(
                length == 0 or _arguments.differ(lengths.get(axis), length)
                for axis, length in zip(axes, shape, strict=True)
            )
        ]
        if not fitting:
            kept = "" if name in given else " (kept from an earlier call)"
            found = "".join(f", {k}={v}" for k, v in lengths.items() if isinstance(k, str))
            raise ValueError(f"{name}{kept} has shape {shape}: give {_describe(name)}{found}.")
        for axis, length in zip(fitting[0], shape, strict=True):
            if length is not None:
                lengths.setdefault(axis, length)


def _check_separation(offsets: np.ndarray) -> None:
    distance = np.linalg.norm(offsets, axis=-1)
    if distance.min() < NEAREST:
        example, bs, ut = np.unravel_index(distance.argmin(), distance.shape)
        raise ValueError(
            f"ut_loc[{example}, {ut}] is {distance.min():.3g} m from BS {bs}: keep every UT at "
            "least 1 m from every BS."
        )


def _first_of_each_site(topology: Topology, limit: float) -> Tensor:
    """`[links]`: each takes the rays of that to its UT from the first BS of its site and state."""
    bs = topology.bs_positions()
    shape = topology.link_shape()
    batch_size, num_bs, num_ut = shape
    _checks.fits("The pairs of BSs", [num_bs, *xp.shape(bs)], 8, limit, "the batch or the BSs")
    same = xp.max(xp.abs(bs[:, :, None] - bs[:, None]), -1) < _SAME_SITE
    site_ids = None if topology.bs_site_ids is None else topology.bs_site_ids[..., None]
    for labels in (topology.los, site_ids):
        if _checks.is_tensor(labels):
            labels = xp.broadcast_to(labels, shape)
            same = same & (labels[:, :, None] == labels[:, None])
    first = xp.min(xp.where(same, xp.arange(num_bs, bs)[:, None], math.inf), 2)
    example = xp.indices(batch_size, bs)[:, None, None]
    ut = xp.indices(num_ut, bs)
    first = xp.broadcast_to(xp.asindex(first, bs), shape)
    return xp.reshape((example * num_bs + first) * num_ut + ut, [-1])


def _sharing(source: Tensor | None, seen_source: np.ndarray | None) -> Sharing | None:
    if seen_source is None:
        return None if source is None else Sharing(None, source)
    leaders, among_leaders = np.unique(seen_source, return_inverse=True)
    if len(leaders) == len(seen_source):
        return None
    return Sharing(xp.asindex(leaders, source), xp.asindex(among_leaders, source), len(leaders))

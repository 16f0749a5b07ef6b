"""Positions of BSs and UTs, and the checks of `set_topology`'s arguments."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments, _checks
from .. import backend as xp
from ..backend import Tensor

_BATCH, _BS, _UT = "batch_size", "num_bs", "num_ut"
# The shapes that each argument may have. The first is the usual one.
_SHAPES: dict[str, list[tuple[Any, ...]]] = {
    "ut_loc": [(_BATCH, _UT, 3)],
    "bs_loc": [(_BATCH, _BS, 3)],
    "ut_orientations": [(_BATCH, _UT, 3)],
    "bs_orientations": [(_BATCH, _BS, 3)],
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
_MASKS = ("in_state", "los", "in_car")
_INTEGERS = ("bs_site_ids", "spatial_consistency_track_ids", "ut_spatial_region_ids", "world_seed")
LOCATIONS = ("ut_loc", "bs_loc", "bs_virtual_loc")
_SAME_SITE = 0.01  # m


class Sharing(NamedTuple):
    """Which links take another's rays, as the sectors of a site do."""

    leaders: Tensor | None  # the links to draw; None for all, where a graph hides the places
    source: Tensor  # [links] which of those each link takes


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


def merged(
    earlier: Topology, given: dict[str, Any], like: Tensor, place_like: Tensor, limit: float
) -> Topology:
    """`earlier`, with the given arguments in place of its own.

    Locations and times take the precision of `place_like`, and `limit` is in bytes.
    """
    fields = {name: getattr(earlier, name, None) for name in _SHAPES}
    if "bs_loc" in given:
        fields["bs_virtual_loc"] = None
    for name, value in given.items():
        fields[name] = _converted(name, value, place_like if name in (*LOCATIONS, "time") else like)
    for name in ("ut_loc", "bs_loc"):
        if fields[name] is None:
            raise ValueError(f"{name}=None, and none was set earlier: give {_describe(name)} in m.")
    _check_shapes(fields, given)
    topology = Topology(**{name: x for name, x in fields.items() if name in Topology._fields})
    shape = topology.link_shape()
    _checks.fits("The topology's links", [*shape, 3], 8, limit, "its batch, BSs or UTs")
    _check_separation(topology)
    if isinstance(shape[1], int) and shape[1] == 1:
        return topology
    return topology._replace(sharing=_sharing(topology, limit))


def _describe(name: str) -> str:
    shapes = (f"[{', '.join(str(axis) for axis in axes)}]" for axes in _SHAPES[name][:2])
    return " or ".join(shape.replace("[]", "a scalar") for shape in shapes)


def _converted(name: str, value: Any, like: Tensor) -> Any:
    if name in ("los", "world_seed") and isinstance(value, str):
        return _checks.choice(name, value, ("random",))
    if name == "los" and isinstance(value, bool | np.bool_):
        return bool(value)
    wanted = "booleans" if name in _MASKS else "integers" if name in _INTEGERS else "real numbers"
    fix = f"give {wanted} of shape {_describe(name)}"
    if name == "world_seed":
        fix = 'give an integer from 0 to 2**63 - 1, one for each example, or "random"'
    try:
        values, kind = _inspected(value)
        convert = xp.asbool if name in _MASKS else xp.asint64 if name in _INTEGERS else xp.asarray
        if kind not in "biuf" or (name == "world_seed" and kind not in "iu"):
            raise TypeError(fix)
        tensor = convert(value, like)
    except (TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise TypeError(f"{name}={value!r:.80} is not valid: {fix}.") from error
    if values is not None:
        _check_values(name, values, fix)
    elif name in _MASKS and kind == "f" and xp.runs_python():
        _checks.warn(f"{name} is not boolean, and all but 0 counts as True: {fix}.")
    return xp.copy(tensor)


def _inspected(value: Any) -> tuple[np.ndarray | None, str]:
    """The values, unless compiled code hides them, and NumPy's letter for their kind."""
    if _checks.is_tensor(value):
        known = xp.known(value)
        return None if known is None else np.asarray(known), xp.kind(value)
    if not xp.runs_python():
        return None, "i"
    try:
        values = np.asarray(value)
    except (NotImplementedError, TypeError):  # a list that holds a graph's tensors
        return None, "i"
    return values, values.dtype.kind


def _check_values(name: str, values: np.ndarray, fix: str) -> None:
    if name in _MASKS:
        wrong = (values != 0) & (values != 1)
    elif not np.isfinite(values).all():
        raise ValueError(f"{name} holds NaN or infinity: give finite values.")
    elif name == "world_seed":
        wrong = values.astype(np.int64) < 0
    elif name in _INTEGERS:
        wrong = values % 1 != 0
    else:
        largest = 1e10 if name == "time" else _checks.FARTHEST
        wrong, fix = np.abs(values) > largest, f"keep it within ±{largest:g}"
    if wrong.any():
        raise ValueError(f"{name} holds {values[wrong].flat[0]}: {fix}.")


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


def _check_separation(topology: Topology) -> None:
    offsets = xp.known(topology.ut_loc[:, None] - topology.bs_positions())
    if offsets is None:
        return
    distance = np.linalg.norm(offsets, axis=-1)
    if distance.min() < 1 - 1e-4:  # Sionna's helpers may put a UT at exactly 1 m, less rounding
        example, bs, ut = np.unravel_index(distance.argmin(), distance.shape)
        raise ValueError(
            f"ut_loc[{example}, {ut}] is {distance.min():.3g} m from BS {bs}: keep every UT at "
            "least 1 m from every BS."
        )


def _sharing(topology: Topology, limit: float) -> Sharing | None:
    """A link takes the rays of that to the same UT from the first BS of its site and state."""
    bs, shape = topology.bs_positions(), topology.link_shape()
    batch_size, num_bs, num_ut = shape
    _checks.fits("The pairs of BSs", [num_bs, *xp.shape(bs)], 8, limit, "the batch or the BSs")
    same = xp.max(xp.abs(bs[:, :, None] - bs[:, None]), -1) < _SAME_SITE
    site_ids = None if topology.bs_site_ids is None else topology.bs_site_ids[..., None]
    for labels in (topology.los, site_ids):
        if _checks.is_tensor(labels):
            labels = xp.broadcast_to(labels, shape)
            same = same & (labels[:, :, None] == labels[:, None])
    first = xp.min(xp.where(same, xp.arange(num_bs, bs)[:, None], math.inf), 2)
    example, ut = xp.indices(batch_size, bs)[:, None, None], xp.indices(num_ut, bs)
    source = xp.reshape((example * num_bs + xp.asindex(first, bs)) * num_ut + ut, [-1])
    known = xp.known(source) if xp.is_eager() else None
    if known is None:
        return Sharing(None, source)
    leaders, among_leaders = np.unique(known, return_inverse=True)
    if len(leaders) == len(known):
        return None
    return Sharing(xp.asindex(leaders, bs), xp.asindex(among_leaders, bs))

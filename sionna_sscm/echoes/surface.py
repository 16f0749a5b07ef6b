"""`SurfaceChannel`: a link through passive reconfigurable surfaces."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments, _checks, _complex
from .. import backend as xp
from .._complex import Complex
from ..backend import Tensor
from ..frames import PathBasis, components, own_axes
from ..rays import Rays
from ..scenarios import Scenario, get_scenario
from ..scenarios.buildings import Buildings
from ..scenarios.losses import Loss
from ..settings import listed_losses
from ..topology.topology import Topology, shape_of
from ..tunables import Tunable
from .leg import Leg, LinkPaths, Ordinary, strongest, traced
from .two_legs import TwoLegChannel, end_to_end, paired

_SAME = {x: x for x in ("world_seed", "time")}
_OF_BS = {x: x for x in ("bs_loc", "bs_orientations")}
_OF_UT = {x: x for x in ("ut_loc", "ut_orientations", "ut_velocities")}


def _as_surface(end: str) -> dict[str, str]:
    words = {f"{end}_{x}": f"surface_{x}" for x in ("loc", "orientations")}
    return {**words, end.upper(): "surface", f"num_{end}": "num_surfaces", "los": "los", **_SAME}


class SurfaceChannel(TwoLegChannel):
    """BSs and UTs that are joined by reconfigurable surfaces, as a Sionna `ChannelModel`.

    A *leg* is a link of a world, from a BS to a surface or from there to a UT. The channel pairs
    their paths. A surface's elements lie half a wavelength apart, and do not couple. Each has the
    gain π cos θ, at θ from the normal, and none behind. Waves are taken as plane, which holds from
    2D²/λ on for a diagonal D.

    Args:
        carrier_frequency: Hz.
        ut_array: as in `NYUSSCM`.
        bs_array: likewise.
        direction: "downlink" or "uplink".
        surface_shape: its rows and columns. Unturned, it faces +x, with the first row at the top
            and the first column toward −y.
        phases: rad: `[rows, columns]`, `[batch, rows, columns]` or `[batch, num_surfaces, rows,
            columns]`, where one axis of elements may stand for the last two. A variable is read at
            each call and gets gradients. "aligned" joins the strongest paths of the first BS's leg
            and the first UT's.
        direct_link: add the ordinary link from BS to UT, which has a state of its own.
        scenario: a name or a `Scenario`.
        paths_per_leg: its direct path and the next strongest, which keep the power of all.
        max_paths: of the direct link. None keeps all.
        k_factor_db: of LOS legs, as in `NYUSSCM`. None is TR 38.901's for the scenario.
        losses: as in `NYUSSCM`, on each leg and on the direct link.
        buildings: likewise.
        precision: "single", "double", or None for Sionna's setting.
        device: on Sionna 2 only; None for Sionna's setting.
    """

    # A world follows its UTs, so the surface is the BS of the users' leg.
    _NAMES = {
        "bs": {**_OF_BS, **_as_surface("ut")},
        "ut": {**_OF_UT, **_as_surface("bs")},
        "direct": {**_OF_BS, **_OF_UT, **_SAME, "los": "direct_los"},
    }

    def __init__(
        self,
        carrier_frequency: float,
        ut_array: Any = None,
        bs_array: Any = None,
        direction: str = "downlink",
        *,
        surface_shape: tuple[int, int] = (16, 16),
        phases: Any = "aligned",
        direct_link: bool = True,
        scenario: str | Scenario = "umi",
        paths_per_leg: int = 4,
        max_paths: int | None = 24,
        k_factor_db: float | tuple[float, float] | None = None,
        losses: Iterable[Loss] = (),
        buildings: Buildings | None = None,
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        super().__init__(carrier_frequency, paths_per_leg, precision, device)
        self._direction = _checks.choice("direction", direction, ("uplink", "downlink"))
        if shape_of(surface_shape) != (2,):
            shown = _checks.shown(surface_shape)
            raise ValueError(f"surface_shape={shown} is not valid: give (rows, columns).")
        self._shape = [_checks.integer("surface_shape", x) for x in surface_shape]
        _checks.fits("The surface", self._shape, 16, _checks.size_limit(), "surface_shape")
        self._phases = Tunable("phases", self._checked_phases(phases))
        if xp.is_parameter(phases):
            self._phases.keep_in(self, "_surface_phases")
        chosen = get_scenario(scenario)
        shared: dict[str, Any] = {"losses": listed_losses(losses), "buildings": buildings}
        of_legs = chosen, k_factor_db, self._placement
        parts: dict[str, Ordinary] = {
            "bs": Leg(self._carrier, "ut", bs_array, *of_legs, **shared),
            "ut": Leg(self._carrier, "bs", ut_array, *of_legs, **shared),
        }
        ends = {"ut_array": ut_array, "bs_array": bs_array, "direction": self._direction}
        if _checks.flag("direct_link", direct_link):
            options = {"scenario": chosen, "max_paths": max_paths, **shared, **self._placement}
            parts["direct"] = Ordinary(self._carrier, **ends, **options)
        self._hold(parts)
        self._fix(
            carrier_frequency=self._carrier,
            **ends,
            surface_shape=tuple(self._shape),
            phases=phases,
            direct_link=direct_link,
            scenario=scenario,
            paths_per_leg=self._paths_per_leg,
            max_paths=max_paths,
            k_factor_db=k_factor_db,
            **shared,
        )

    @xp.entry_point
    def set_topology(
        self,
        ut_loc: Any = None,
        bs_loc: Any = None,
        surface_loc: Any = None,
        ut_orientations: Any = None,
        bs_orientations: Any = None,
        surface_orientations: Any = None,
        ut_velocities: Any = None,
        los: Any = None,
        *,
        direct_los: Any = None,
        world_seed: Any = None,
        time: Any = None,
    ) -> None:
        """Place the UTs, the BSs and the surfaces. The others are as in `NYUSSCM`.

        Args:
            ut_loc: `[batch, num_ut, 3]`, in m.
            bs_loc: `[batch or 1, num_bs, 3]`.
            surface_loc: `[batch or 1, num_surfaces, 3]`: their centres.
            ut_orientations: rad.
            bs_orientations: rad.
            surface_orientations: shaped like `surface_loc`, in rad.
            ut_velocities: m/s.
            los: of both legs: True, False, or "random": drawn for each, as it is by default.
            direct_los: that of the direct link, which may be a mask.
            world_seed: an integer, one for each example, or "random".
            time: s, for `losses` that move.
        """
        users = self._parts["ut"].ray_source.topologies.visible()
        if direct_los is not None and "direct" not in self._parts:
            self.warn_once("direct_los", "direct_los has no effect with direct_link=False.")
        batch = shape_of(ut_loc if ut_loc is not None or users is None else users.ut_loc)[:1]
        given = {
            "ut_loc": ut_loc,
            "bs_loc": bs_loc,
            "surface_loc": self._for_each_example(surface_loc, batch),
            "ut_orientations": ut_orientations,
            "bs_orientations": bs_orientations,
            "surface_orientations": self._for_each_example(surface_orientations, batch),
            "ut_velocities": ut_velocities,
            "los": los,
            "direct_los": direct_los,
            "world_seed": world_seed,
            "time": time,
        }
        self._place(given, [name for name in ("ut", "bs", "direct") if name in self._parts])
        if xp.is_eager():
            self._advise()

    def link_direction(self) -> str:
        return self._direction

    def topology_names(self) -> tuple[str, ...]:
        return (
            *("ut_loc", "bs_loc", "surface_loc", "ut_orientations", "bs_orientations"),
            *("surface_orientations", "ut_velocities", "los"),
        )

    def defining_parts(self) -> Any:
        return [*super().defining_parts(), self._direction, self._shape, self._phases.get()]

    def _draw(self, topologies: dict[str, Topology]) -> LinkPaths:
        axes = _axes(topologies["bs"], self._like)
        (from_bs, toward_bs), (from_ut, toward_ut) = [
            self._leg(name, topologies[name], axes) for name in ("bs", "ut")
        ]
        if self._direction == "uplink":
            through = paired(from_ut, from_bs, self._factors(toward_ut, toward_bs))
        else:
            through = paired(from_bs, from_ut, self._factors(toward_bs, toward_ut))
        if "direct" not in self._parts:
            return through
        direct = self._parts["direct"]
        return end_to_end(
            [through, traced(direct, direct.ray_source.draw_at(topologies["direct"]))]
        )

    def _leg(self, name: str, topology: Topology, axes: Tensor) -> tuple[LinkPaths, "_Seen"]:
        def directions(rays: Rays) -> list[Tensor]:
            """Each path's x, y and z in its surface's frame, shaped as the rays' fields are."""
            angles = [rays.zoa, rays.aoa] if name == "bs" else [rays.zod, rays.aod]
            shape = xp.shape(rays.powers)
            own = xp.broadcast_to(xp.expand(axes, 1 if name == "bs" else 2), [*shape[:3], 3, 3])
            basis = PathBasis.of(xp.reshape(xp.stack(angles, 3), [-1, 2, shape[3]]))
            local = basis.along(components(xp.reshape(own, [-1, 3, 3])))
            return [xp.reshape(x, shape) for x in xp.unstack(local, 1)]

        rays = self._parts[name].ray_source.draw_at(topology)
        rays = strongest(rays, self._paths_per_leg, xp.maximum(directions(rays)[0], 0.0))
        ahead, across, up = directions(rays)
        gain = math.pi * xp.maximum(ahead, 0.0)
        fields = [_complex.root(gain), across, up, gain * rays.powers]
        fields = [xp.transpose(x, [0, 2, 1, 3]) if name == "ut" else x for x in fields]
        return traced(self._parts[name], rays), _Seen(*fields)

    def _factors(self, inward: "_Seen", outward: "_Seen") -> Complex:
        """The sum over the elements, for each pair of paths, as `paired` takes it.

        An element's phase is its row's plus its column's, so no tensor has elements and pairs.
        """
        rows, columns = self._shape
        across, up = [
            one[:, None, :, :, :, None] + other[:, :, None, :, None, :]
            for one, other in ((inward.across, outward.across), (inward.up, outward.up))
        ]
        if isinstance(self._phases.get(), str):
            across = (
                across - inward.of_strongest(inward.across) - outward.of_strongest(outward.across)
            )
            up = up - inward.of_strongest(inward.up) - outward.of_strongest(outward.up)
        by_column = math.pi * across[..., None] * (xp.arange(columns, up) - (columns - 1) / 2)
        by_row = math.pi * up[..., None] * ((rows - 1) / 2 - xp.arange(rows, up))
        if isinstance(self._phases.get(), str):
            total = _complex.widened(xp.sum(xp.cos(by_column), 6) * xp.sum(xp.cos(by_row), 6))
        else:
            weights = _complex.phasor(self._phases_now(xp.shape(up)))
            summed = _complex.product(_complex.phasor(by_row), weights) * _complex.phasor(by_column)
            total = xp.each(xp.sum, summed, 6)
        sizes = inward.size[:, None, :, :, :, None] * outward.size[:, :, None, :, None, :]
        return xp.times(total, sizes)

    def _phases_now(self, shape: list[Any]) -> Tensor:
        """`[batch or 1, 1, 1, surfaces or 1, 1, rows, columns]`."""
        given = xp.asarray(self._phases.get(), self._like)
        _arguments.finite("phases", given)
        batch_size, num_surfaces = [*self._leading_axes(list(given.shape)), 1, 1][:2]
        for own, wanted in ((batch_size, shape[0]), (num_surfaces, shape[3])):
            if own != 1 and _arguments.differ(own, wanted):
                raise ValueError(
                    f"phases has shape {list(given.shape)}, which does not fit the topology: give "
                    f"{self._shape}, or {[shape[0], shape[3], *self._shape]}."
                )
        return xp.reshape(given, [batch_size, 1, 1, num_surfaces, 1, *self._shape])

    def _leading_axes(self, shape: list[int]) -> list[int]:
        """Those of the phases, before the elements."""
        leading = shape[:-2] if shape[-2:] == self._shape else shape[:-1]
        if len(leading) > 2 or math.prod(shape[len(leading) :]) != math.prod(self._shape):
            raise ValueError(
                f"phases has shape {shape}: give rad, as {self._shape} for surface_shape, perhaps "
                'after [batch] or [batch, num_surfaces]; or "aligned".'
            )
        return leading

    def _checked_phases(self, phases: Any) -> Any:
        if isinstance(phases, str):
            return _checks.choice("phases", phases, ("aligned",))
        values = _checks.fixed_array("phases", phases, 'real phases in rad, or "aligned"')
        self._leading_axes(list(values.shape))
        return phases if _checks.is_tensor(phases) else xp.asarray(values, self._like)

    def _for_each_example(self, value: Any, batch: tuple[int, ...]) -> Any:
        """A surface is the UT of one leg, and so needs the whole batch."""
        shape = shape_of(value)
        if len(shape) != 3 or shape[0] != 1 or not batch or batch[0] in (1, None):
            return value
        if _checks.is_tensor(value):
            return xp.broadcast_to(value, [*batch, *shape[1:]])
        return xp.broadcast_to(xp.asdouble(value, self._like), [*batch, *shape[1:]])

    def _advise(self) -> None:
        topologies = self._current()
        surfaces = topologies["bs"].ut_loc
        normals = _axes(topologies["bs"], surfaces)[:, :, None, 0]
        far_field = sum(x**2 for x in self._shape) * self._wavelength / 2
        ends = {"bs_loc": topologies["bs"].bs_loc, "ut_loc": topologies["ut"].ut_loc}
        offsets = {name: x[:, None] - surfaces[:, :, None] for name, x in ends.items()}
        seen = xp.fetched({"normals": normals, **offsets})
        for name in ends if all(x is not None for x in seen.values()) else ():
            if (nearest := np.linalg.norm(seen[name], axis=-1).min()) < far_field:
                self.warn_once(
                    "near",
                    f"{name} comes within {nearest:.3g} m of a surface whose far field begins at "
                    f"{far_field:.3g} m, so its plane waves overstate the gain: move it away, or "
                    "give a smaller surface_shape.",
                )
            if ((seen[name] * seen["normals"]).sum(-1) <= 0).any():
                self.warn_once(
                    "behind",
                    f"{name} has a place behind a surface, where no direct path is reflected: turn "
                    "it with surface_orientations, as unturned it faces +x.",
                )
        if isinstance(self._phases.get(), str) and max(x.shape[1] for x in ends.values()) > 1:
            self.warn_once("aligned", 'phases="aligned" serves only the first BS and the first UT.')


class _Seen(NamedTuple):
    """A leg's paths at the surfaces, `[batch, devices, surfaces, paths]`."""

    size: Tensor  # the root of an element's gain
    across: Tensor  # the direction's y in the surface's frame
    up: Tensor  # and its z
    powers: Tensor  # through an element

    def of_strongest(self, x: Tensor) -> Tensor:
        """`[batch, 1, 1, surfaces, 1, 1]`: at the strongest path of the first device."""
        best = xp.asarray(xp.argmax(self.powers[:, 0], 2), x)[..., None]
        own = xp.sum(xp.where(xp.arange(x.shape[3], x) == best, x[:, 0], 0.0), 2)
        return own[:, None, None, :, None, None]


def _axes(of_bs: Topology, like: Tensor) -> Tensor:
    """`[batch, surfaces, 3, 3]`: each surface's own x, y and z, from the leg of the BSs."""
    angles = 0 * of_bs.ut_loc if of_bs.ut_orientations is None else of_bs.ut_orientations
    axes = own_axes(xp.reshape(xp.asarray(angles, like), [-1, 3]))
    return xp.reshape(axes, [*xp.shape(angles)[:2], 3, 3])

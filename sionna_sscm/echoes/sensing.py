"""`SensingChannel`: the echoes of point targets, as in TR 38.901's clause 7.9, on NYU's links."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from .. import _arguments, _checks, _complex, _reprs
from .. import backend as xp
from .._units import NEPER_PER_DB, SPEED_OF_LIGHT
from ..backend import Tensor
from ..scenarios import Scenario, get_scenario
from ..scenarios.buildings import Buildings
from ..scenarios.losses import Loss
from ..settings import listed_losses
from ..topology.topology import Topology, shape_of
from ..world.image_sources import angles_of, dot
from .clutter import Clutter
from .leg import Leg, LinkPaths, Ordinary, strongest, traced
from .two_legs import TwoLegChannel, end_to_end, paired

_LEGS = ["tx", "rx"]
_NOWHERE = (0.0, 0.0, 1e3)  # m from a transmitter: where the legs end if there is no target


class TargetTruth(NamedTuple):
    """Each target's direct echo, whether or not it is blocked: `[batch, num_rx, num_tx, targets]`.

    Attributes:
        delay: s.
        doppler: Hz; positive for a target that comes nearer.
        aod: rad; the target's azimuth from the transmitter, in the global frame.
        zod: rad; its zenith.
        aoa: rad; likewise, from the receiver.
        zoa: rad.
    """

    delay: Tensor
    doppler: Tensor
    aod: Tensor
    zod: Tensor
    aoa: Tensor
    zoa: Tensor

    def __repr__(self) -> str:
        return _reprs.of_record(self)


def _words(end: str, device: str) -> dict[str, str]:
    return {
        **{f"bs_{x}": f"{end}_{x}" for x in ("loc", "orientations", "array")},
        **{f"ut_{x}": f"target_{x}" for x in ("loc", "velocities")},
        **{x: x for x in ("los", "world_seed", "time")},
        **{"BS": device, "UT": "target", "num_bs": f"num_{end}", "num_ut": "num_targets"},
    }


class SensingChannel(TwoLegChannel):
    """Echoes of moving targets, with ghosts and a background, as a Sionna `ChannelModel`.

    A *leg* is a link of a world from a device to a target. An echo pairs a path of the
    transmitter's leg with one of the receiver's. That of the two direct paths has the power of
    the radar equation, σ λ² / ((4π)³ d₁² d₂²). The other pairs are the target's *ghosts*.

    Args:
        carrier_frequency: Hz.
        tx_array: as `bs_array` of `NYUSSCM`.
        rx_array: likewise.
        scenario: a name or a `Scenario`.
        paths_per_leg: its direct path and the next strongest, which keep the power of all.
        background: add the link from transmitter to receiver. Where the two are within 1 m, that is
            TR 38.901's clutter: three NLOS links to points around them.
        max_paths: of each of those links. None keeps all.
        k_factor_db: of LOS legs, as in `NYUSSCM`. None is TR 38.901's for the scenario.
        losses: as in `NYUSSCM`, on each leg and on the background.
        buildings: likewise.
        precision: "single", "double", or None for Sionna's setting.
        device: on Sionna 2 only; None for Sionna's setting.
    """

    _NAMES = {"tx": _words("tx", "transmitter"), "rx": _words("rx", "receiver"), "background": {}}

    def __init__(
        self,
        carrier_frequency: float,
        tx_array: Any = None,
        rx_array: Any = None,
        *,
        scenario: str | Scenario = "umi",
        paths_per_leg: int = 4,
        background: bool = True,
        max_paths: int | None = 24,
        k_factor_db: float | tuple[float, float] | None = None,
        losses: Iterable[Loss] = (),
        buildings: Buildings | None = None,
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        super().__init__(carrier_frequency, paths_per_leg, precision, device)
        chosen = get_scenario(scenario)
        shared: dict[str, Any] = {"losses": listed_losses(losses), "buildings": buildings}
        parts: dict[str, Ordinary] = {}
        for name, array in zip(_LEGS, (tx_array, rx_array), strict=True):
            with self._in_our_words(name):
                leg = Leg(
                    self._carrier, "ut", array, chosen, k_factor_db, self._placement, **shared
                )
            parts[name] = leg
        if _checks.flag("background", background):
            options = {"scenario": chosen, "max_paths": max_paths, **shared, **self._placement}
            parts["background"] = Ordinary(
                self._carrier, ut_array=rx_array, bs_array=tx_array, **options
            )
        self._hold(parts)
        self._clutter = Clutter(chosen)
        self._fix(
            carrier_frequency=self._carrier,
            tx_array=tx_array,
            rx_array=rx_array,
            scenario=scenario,
            paths_per_leg=self._paths_per_leg,
            background=background,
            max_paths=max_paths,
            k_factor_db=k_factor_db,
            **shared,
        )

    @xp.entry_point
    def set_topology(
        self,
        tx_loc: Any = None,
        rx_loc: Any = None,
        target_loc: Any = None,
        tx_orientations: Any = None,
        rx_orientations: Any = None,
        target_velocities: Any = None,
        rcs_dbsm: Any = None,
        los: Any = None,
        *,
        world_seed: Any = None,
        time: Any = None,
    ) -> None:
        """Place the devices and the targets. Omitted arguments are kept, as in `NYUSSCM`.

        Args:
            tx_loc: `[batch or 1, num_tx, 3]`, in m.
            rx_loc: `[batch or 1, num_rx, 3]`. One at a transmitter's place is monostatic.
            target_loc: `[batch, num_targets, 3]`, at least 1 m from each device. There may be none.
            tx_orientations: shaped like `tx_loc`, in rad. Unturned, an array faces +x.
            rx_orientations: likewise.
            target_velocities: shaped like `target_loc`, in m/s.
            rcs_dbsm: each target's radar cross-section: a number, `[num_targets]` or
                `[batch, num_targets]`. Until it is given, it is 0, which is 1 m².
            los: of all a target's legs: True, False, or "random": drawn for each leg, as it is by
                default. A mask is as in `NYUSSCM`, with the devices for BSs and targets for UTs.
            world_seed: as in `NYUSSCM`. A target keeps its ghosts from call to call only in a
                given world.
            time: likewise.
        """
        store = self._first.ray_source.topologies
        earlier = store.visible()
        given = {
            "tx_loc": tx_loc,
            "rx_loc": rx_loc,
            "target_loc": target_loc,
            "tx_orientations": tx_orientations,
            "rx_orientations": rx_orientations,
            "target_velocities": target_velocities,
            "los": los,
            "world_seed": world_seed,
            "time": time,
        }
        had_targets = earlier is not None and earlier.rcs_dbsm.shape[1] > 0
        shape = shape_of(earlier.ut_loc if target_loc is None and had_targets else target_loc)
        if (target_loc is None and not had_targets) or shape[1:2] == (0,):
            self._place(self._without_targets(given, earlier), _LEGS)
            sizes = xp.asarray(store.visible().ut_loc[:, :0, 0], self._like)
        else:
            kept = earlier.rcs_dbsm if had_targets else 0.0
            sizes = self._cross_sections(kept if rcs_dbsm is None else rcs_dbsm, shape)
            self._place(given, _LEGS)
            sizes = xp.copy(xp.broadcast_to(sizes, xp.shape(store.visible().ut_loc)[:2]))
        store.put(store.visible()._replace(rcs_dbsm=sizes))

    @xp.entry_point
    def truth(self) -> TargetTruth:
        """Where a perfect radar would find each target."""
        topologies = self._current()
        count = topologies["tx"].rcs_dbsm.shape[1]
        delay = doppler = 0.0
        angles: list[Tensor] = []
        for name, axis in (("tx", 1), ("rx", 2)):
            leg = topologies[name]
            x, y, z = xp.unstack(xp.expand(leg.ut_loc[:, None] - leg.bs_positions(), axis), 4)
            distance = xp.sqrt(x * x + y * y + z * z)
            delay = delay + distance / SPEED_OF_LIGHT
            if leg.ut_velocities is not None:
                vx, vy, vz = xp.unstack(xp.asarray(leg.ut_velocities, x)[:, None, None], 4)
                doppler = doppler - dot((x, y, z), (vx, vy, vz)) / (distance * self._wavelength)
            angles += angles_of((x, y, z))
        fields = [xp.asarray(x + 0 * delay, self._like) for x in (delay, doppler, *angles)]
        return TargetTruth(*[x[..., :count] for x in fields])

    def topology_names(self) -> tuple[str, ...]:
        return (
            *("tx_loc", "rx_loc", "target_loc", "tx_orientations", "rx_orientations"),
            *("target_velocities", "rcs_dbsm", "los"),
        )

    def placed_arguments(self) -> dict[str, Any]:
        arguments = super().placed_arguments()
        if arguments:
            arguments["rcs_dbsm"] = self._current()["tx"].rcs_dbsm
            count = arguments["rcs_dbsm"].shape[1]
            arguments["target_loc"] = arguments["target_loc"][:, :count]
            if not count:
                del arguments["rcs_dbsm"]
        return arguments

    def _draw(self, topologies: dict[str, Topology]) -> LinkPaths:
        sizes_db = topologies["tx"].rcs_dbsm
        parts = []
        if sizes_db.shape[1] or "background" not in self._parts:
            legs = [self._leg_paths(self._parts[name], topologies[name]) for name in _LEGS]
            # A target of the area σ gathers and sends like an antenna of the gain 4πσ / λ².
            root = xp.exp(sizes_db * (NEPER_PER_DB / 2)) * (
                2 * math.sqrt(math.pi) / self._wavelength
            )
            root = root if sizes_db.shape[1] else xp.sum(root, 1)[:, None]
            factors = _complex.widened(root[:, None, None, :, None, None])
            parts.append(paired(legs[0], legs[1], factors))
        if "background" in self._parts:
            model = self._parts["background"]
            parts.append(self._clutter.paths(model, topologies["tx"], topologies["rx"]))
        return end_to_end(parts)

    def _leg_paths(self, leg: Ordinary, topology: Topology) -> LinkPaths:
        return traced(leg, strongest(leg.ray_source.draw_at(topology), self._paths_per_leg))

    def _without_targets(self, given: dict[str, Any], earlier: Topology | None) -> dict[str, Any]:
        """The legs still hold the devices, so they get one target that nothing reads."""
        if earlier is not None and earlier.rcs_dbsm.shape[1]:
            of_targets = ("target_loc", "target_velocities", "rcs_dbsm", "los", "time")
            kept = {k: x for k, x in self.placed_arguments().items() if k not in of_targets}
            given = {**kept, **{name: x for name, x in given.items() if x is not None}}
            self.reset_topology()
        senders = given.get("tx_loc")
        senders = earlier.bs_loc if senders is None and earlier is not None else senders
        if len(shape_of(senders)) != 3:
            raise ValueError(
                f"tx_loc={_checks.shown(senders)} is not valid: give [batch, num_tx, 3]."
            )
        like = xp.asdouble(self._like, self._like)
        first = xp.asarray(senders, like)[:, :1] + xp.table(_NOWHERE, like)
        counts = [shape_of(given.get(x))[:1] for x in ("target_loc", "rx_loc", "tx_loc")]
        batch_size = max([x[0] for x in counts if x] or [earlier.ut_loc.shape[0] if earlier else 1])
        nowhere = xp.broadcast_to(first, [batch_size, 1, 3])
        return {
            **given,
            "target_loc": nowhere,
            "target_velocities": None,
            "los": None,
            "time": None,
        }

    def _cross_sections(self, given: Any, target_shape: tuple[int, ...]) -> Tensor:
        wanted = "a number, [num_targets] or [batch, num_targets], in dBsm"
        if xp.runs_python() and not _checks.is_tensor(given):
            given = _checks.fixed_array("rcs_dbsm", given, wanted)
        sizes = xp.asarray(given, self._like)
        _arguments.finite("rcs_dbsm", sizes)
        lengths = zip(reversed(list(sizes.shape)), reversed(target_shape[:2]), strict=False)
        if len(sizes.shape) > 2 or True in [a != 1 and _arguments.differ(a, b) for a, b in lengths]:
            raise ValueError(
                f"rcs_dbsm has shape {list(sizes.shape)}, and target_loc {list(target_shape)}: "
                f"give {wanted}."
            )
        return sizes

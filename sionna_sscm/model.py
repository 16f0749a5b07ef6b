"""`NYUSSCM`: checks the arguments and joins the parts."""

import copy
import dataclasses
import inspect
import types
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _checks, bands, switching
from . import backend as xp
from .antennas.transceiver import Transceiver
from .channels.ray_channel import RayChannel
from .channels.route import PATHS
from .losses.screens import ScreenSet
from .rays import LargeScale
from .scenarios import Scenario
from .scenarios.buildings import Buildings
from .scenarios.losses import Loss, Screens
from .settings import check_settings
from .sources import idle_arguments
from .sources.sampler import Sampler
from .sources.source import PathSampler, ScenarioSource
from .topology.occupancy import occupancy
from .topology.sight import Sight
from .topology.topology import Topology, given_states
from .world.world import World

_LATER_ARGUMENTS = ("indoor_los", "ground_reflection", "buildings")  # than release 0.5.0


class NYUSSCM(RayChannel):
    """NYU's statistical spatial channel model, as a Sionna `ChannelModel`.

    ```python
    model = NYUSSCM(28e9, Horn(30), Horn(10), scenario="umi", los=False)
    a, tau = model(8, 14, 120e3)  # 8 links, at 14 time steps
    rays = model.sample_rays(500)  # the paths themselves, for `analysis`

    model = NYUSSCM.like(CDL, "C", 100e-9, 28e9, ut_array, bs_array, "uplink")  # in a Sionna script
    ```

    The arguments can be read back as attributes, which are read-only.

    Args: The paper's model
        carrier_frequency: Hz.
        scenario: a name or a `Scenario`.
        los: True, False, or None: drawn from the distance.
        distance: m. A number, (min, max), or None for the scenario's range. A topology
            overrides it.
        ut_array: a Sionna antenna array, an `ElementArray`, `Beams`, a `Horn`, a `Pattern`, or
            None: isotropic and vertical.
        bs_array: likewise.
        ut_orientation: (α, β, γ) in rad, of shape `[3]`, `[batch, 3]` or `[batch, num_ut, 3]`; or
            "strongest", for boresight on each link's strongest path. None takes the topology's, or
            else CDL's (π, 0, 0).
        bs_orientation: likewise, with `num_bs`. The last resort is zeros.
        baseband_bandwidth: Hz. The bandwidth of NYU's channel sounder, which sets the spacing of
            subpaths (Step 5). It is not your signal's.

    Args: As in Sionna's models
        direction: "downlink" or "uplink".
        min_speed: m/s. Speeds are uniform, in a random horizontal direction. A topology's
            velocities override them.
        max_speed: m/s; None is `min_speed`.
        ut_velocity: m/s, of shape `[3]`, `[batch, 3]` or `[batch, num_ut, 3]`, in place of the two
            speeds below, as in Sionna 2's CDL. A topology's velocities override it.
        enable_pathloss: with path loss and shadowing disabled, the mean gain is 1.
        enable_shadow_fading: when off, that field of the rays is zero.
        normalize_delays: start each link's delays at 0. False gives absolute delays.
        always_generate_lsp: False keeps each link's LOS state, shadowing and wall loss until
            `set_topology` gives more than orientations, velocities or the time, as in Sionna.
        indoor_los: False is Sionna's rule, by which a UT indoors never has line of sight to a BS
            outdoors, whatever `los` says. By default it is drawn as for any other UT.
        precision: "single", "double", or None for Sionna's setting.
        device: on Sionna 2 only; None for Sionna's setting.

    Args: Fewer paths
        num_taps: the length of the path axis of `(a, tau)`, which then has the paths that are
            strongest through the antennas, rescaled to the same power. The rays keep all paths.
        signal_bandwidth: Hz. The other paths are folded into the taps, so that the response within
            this band around the carrier stays. Alone, it implies 24 taps.
        max_paths: keep this many of the strongest paths, rescaled to the same total power.

    Args: Additions to the paper's channel
        losses: any of `Atmosphere`, `Foliage`, `Penetration`, `HumanBlockage`, `SelfBlockage`
            and `Screens`.
        delay_spread: stretch each link's delays to this RMS spread: s; (min, max), for a
            log-uniform draw; or "38.901", for that standard's law. None keeps NYU's delays.
        k_factor_db: the direct path's power over that of all the others, on LOS links: dB, or
            (mean, deviation). None keeps NYU's powers.
        buildings: they decide each link's line of sight, and who is indoors, unless `los` or
            `in_state` is given. They need a topology.
        ground_reflection: add the path off a flat ground to each LOS link (TR 38.901, 7.6.8).
            True is concrete, and a number the ground's complex relative permittivity.
        follow_geometry: turn, tilt and delay each NLOS link's paths as a whole, so that they depend
            on the UT's place as in a city. This rule is ours, not NYU's. None is False, with a
            warning where a site has several sectors.
        nlos_follows_bearing: turn each NLOS drop's azimuths as a whole, so that the strongest lobe
            at each end faces the other end. Prefer `follow_geometry`.
        bs_velocity: m/s, shaped like `bs_orientation`. It adds the BS's own Doppler.

    Args: Large arrays
        beam_squint: give each element its own delay, so that an array's response follows the
            frequency, and beams turn away toward the edges of a wide band.
        spherical_wavefronts: use the exact distances between elements, for the near field.

    Args: Spatial consistency
        enable_spatial_consistency: make the channel a function of the world's seed, the positions
            and the time. It needs a topology, and triples the path slots.
        tile_size: m between the centres of neighbouring tiles; None for the scenario's.
        tile_overlap: m; the width of the cross-fade between them, at most a third of their size.
        drifting_delays: in a world, let each path's delay follow its length too.
    """

    _ray_source: ScenarioSource

    def __init__(
        self,
        carrier_frequency: float,
        ut_array: Any = None,
        bs_array: Any = None,
        direction: str = "downlink",
        *,
        scenario: str | Scenario = "nyc",
        los: bool | None = None,
        distance: float | tuple[float, float] | None = None,
        baseband_bandwidth: float = 400e6,
        ut_orientation: Any = None,
        bs_orientation: Any = None,
        ut_velocity: Any = None,
        min_speed: float = 0.0,
        max_speed: float | None = None,
        enable_pathloss: bool = True,
        enable_shadow_fading: bool = True,
        normalize_delays: bool = True,
        max_paths: int | None = None,
        losses: Iterable[Loss] = (),
        always_generate_lsp: bool = True,
        nlos_follows_bearing: bool = False,
        follow_geometry: bool | None = None,
        k_factor_db: float | tuple[float, float] | None = None,
        delay_spread: float | tuple[float, float] | str | None = None,
        enable_spatial_consistency: bool = False,
        tile_size: float | None = None,
        tile_overlap: float | None = None,
        drifting_delays: bool = False,
        spherical_wavefronts: bool = False,
        beam_squint: bool = False,
        bs_velocity: Any = None,
        num_taps: int | None = None,
        signal_bandwidth: float | None = None,
        indoor_los: bool = True,
        ground_reflection: bool | complex = False,
        buildings: Buildings | None = None,
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        settings = check_settings(
            carrier_frequency=carrier_frequency,
            scenario=scenario,
            los=los,
            distance=distance,
            baseband_bandwidth=baseband_bandwidth,
            min_speed=min_speed,
            max_speed=max_speed,
            enable_pathloss=enable_pathloss,
            enable_shadow_fading=enable_shadow_fading,
            max_paths=max_paths,
            losses=losses,
            always_generate_lsp=always_generate_lsp,
            nlos_follows_bearing=nlos_follows_bearing,
            enable_spatial_consistency=enable_spatial_consistency,
            tile_size=tile_size,
            tile_overlap=tile_overlap,
            drifting_delays=drifting_delays,
            follow_geometry=False if follow_geometry is None else follow_geometry,
            k_factor_db=k_factor_db,
            delay_spread=delay_spread,
            indoor_los=indoor_los,
            ground_reflection=ground_reflection,
            buildings=buildings,
        )
        if (origin := vars(self).get("_origin")) is not None:  # `at_carrier` is building it
            settings = bands.in_world_of(origin.anchor, settings)
        super().__init__(
            settings.carrier_frequency,
            ut_array=ut_array,
            bs_array=bs_array,
            direction=direction,
            ut_orientation=ut_orientation,
            bs_orientation=bs_orientation,
            normalize_delays=normalize_delays,
            spherical_wavefronts=spherical_wavefronts,
            beam_squint=beam_squint,
            ut_velocity=ut_velocity,
            bs_velocity=bs_velocity,
            num_taps=num_taps,
            signal_bandwidth=signal_bandwidth,
            precision=precision,
            device=device,
        )
        settings.warn_if_unusual()
        for _, warning in idle_arguments.when_built(
            settings, self._synthesizer.ut, self._synthesizer.bs
        ):
            _checks.warn(warning)
        if settings.enable_spatial_consistency and self._synthesizer.bs.speed != (0, True):
            _checks.warn(
                "A world is fixed to its BS. bs_velocity gives the right Doppler shift within each "
                "call, but the channel at a new bs_loc does not go on from it: to follow a moving "
                "BS, keep the rays and give start_time."
            )
        like = self._synthesizer.like
        limit = self._synthesizer.limit
        sampler: PathSampler = (World if settings.enable_spatial_consistency else Sampler)(
            settings, like
        )
        is_decided = follow_geometry is not None or settings.nlos_follows_bearing
        with xp.outside_graphs():
            screens = [
                ScreenSet(x, n, settings.carrier_frequency, like)
                for n, x in enumerate(settings.losses)
                if isinstance(x, Screens)
            ]
            reach = settings.tiling[1] if settings.tiling else 0.1  # drops need only its sign
            sight = None if buildings is None else Sight(buildings, reach, like)
        self._hold_parameters("", [x for each in screens for x in each.tunables])
        self._ray_source = ScenarioSource(
            settings=settings,
            sampler=sampler,
            topologies=xp.TopologyStore(),
            like=like,
            limit=limit,
            warned=_checks.OnceEach(("sectors", "facing") if is_decided else ()),
            ut=self._synthesizer.ut,
            screens=screens,
            bs=self._synthesizer.bs,
            sight=sight,
        )
        readable = {**vars(settings), "scenario": scenario, "distance": distance}
        del readable["anchor"], readable["is_leg"]
        readable.update(
            follow_geometry=follow_geometry, k_factor_db=k_factor_db, delay_spread=delay_spread
        )
        readable["tile_size"], readable["tile_overlap"] = readable.pop("tiling") or (None, None)
        readable["ground_reflection"] = ground_reflection
        self._fix(**readable, ut_velocity=ut_velocity)

    @classmethod
    def like(cls, sionna_class: type, /, *args: Any, **kwargs: Any) -> "NYUSSCM":
        """A model in place of `sionna_class(*args, **kwargs)`, for a script written for that one.

        What the script states is kept, and what it leaves to 3GPP's tables becomes NYU's. An
        argument that cannot be honoured is named in a warning. NYU's links carry fewer streams
        than 3GPP's, and need `channel_covariances` in place of TDL's: see docs/migrating.md.

        Args:
            sionna_class: Sionna's `CDL`, `TDL`, `UMi`, `UMa`, `RMa`, `InH` or `InF`.
            args: that class's arguments.
            kwargs: likewise, and any keyword of `NYUSSCM`, which overrules what this would choose.
        """
        ours = inspect.signature(NYUSSCM.__init__).parameters
        options, needs_topology = switching.translated(sionna_class, args, kwargs, ours)
        model = cls(**options)
        model._ray_source = model._ray_source._replace(needs_topology=needs_topology)
        return model

    def at_carrier(
        self,
        carrier_frequency: float,
        ut_array: Any = None,
        bs_array: Any = None,
        *,
        correlation: float | None = None,
        **kwargs: Any,
    ) -> "NYUSSCM":
        """The same world at another carrier: a *band*, of which this model is the *anchor*.

        Give both the same topology and `world_seed`. The band starts with a copy of this model's.
        It then has the anchor's states, delays, angles and blockers. Its path loss, other losses,
        polarisation and phases are its own, and its powers are correlated with the anchor's. It is
        of this model's class, and has a subclass's own attributes as they are now.

        Args:
            carrier_frequency: Hz.
            ut_array: as in `NYUSSCM`. None is isotropic, as an array is built for one carrier.
            bs_array: likewise.
            correlation: from 0 to 1: that of the normal draws behind the paths' powers, the
                shadowing and the K-factor. None is our calibration on ray traces, which falls from
                1 to about 0.9 at a quarter of the carrier.
            kwargs: other arguments of `NYUSSCM`, in place of this model's. A `scenario` gives only
                its path loss, shadowing and polarisation. Those that would change the states, the
                delays or the angles are refused.
        """
        source = self.ray_source
        carrier = _checks.carrier_frequency(carrier_frequency)
        origin = vars(self).get("_origin") or bands.Origin(
            bands.anchor_of(source.settings, self._synthesizer),
            self._read_setting("scenario") or source.settings.scenario,
        )
        if correlation is None:
            correlation = bands.usual_correlation(carrier, origin.anchor.model.carrier_frequency)
        correlation = _checks.number("correlation", correlation, 0, 1)
        anchor = dataclasses.replace(origin.anchor, correlation=correlation)
        given = {
            "carrier_frequency": carrier,
            "ut_array": ut_array,
            "bs_array": bs_array,
            "scenario": origin.scenario,
            **xp.placement(self.precision, getattr(self, "device", None)),
            **kwargs,
        }
        known = inspect.signature(NYUSSCM.__init__).parameters
        arguments = bands.band_arguments(source.settings, self._synthesizer, given, known)

        band: Any = object.__new__(type(self))
        vars(band)["_origin"] = origin._replace(anchor=anchor)
        NYUSSCM.__init__(band, **arguments)
        self._lend_own_attributes(band)
        band.ray_source.start_from(source.topologies.current())
        return band

    def _lend_own_attributes(self, band: "NYUSSCM") -> None:
        """Those that a subclass added. PyTorch keeps some of them in dictionaries."""
        lent: dict[str, Any] = band.__dict__
        for name, value in vars(self).items():
            if name in ("_parameters", "_buffers", "_modules"):
                own = {
                    k: x for k, x in value.items() if not k.startswith(("_ut_", "_bs_", "_loss"))
                }
                lent[name] = {**own, **lent[name]}
            elif not isinstance(value, types.MethodType):  # which would be bound to this model
                lent.setdefault(name, value)

    def _shown_settings(self) -> dict[str, Any]:
        shown = super()._shown_settings()
        if shown.get("max_speed") == shown.get("min_speed", 0):
            del shown["max_speed"]
        shown["scenario"] = shown.get("scenario", "nyc")
        if (anchor := self._ray_source.settings.anchor) is not None:
            shown.update(anchor=anchor.model.carrier_frequency, correlation=anchor.correlation)
        return shown

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks the later arguments, and has a set for its warnings."""
        super().__setstate__(state)
        source = self._ray_source
        if isinstance(source.warned, set):
            self._ray_source = source._replace(warned=_checks.OnceEach(source.warned))
        arguments = inspect.signature(NYUSSCM.__init__).parameters
        known = vars(self)["_fixed_settings"]
        later = [x for x in _LATER_ARGUMENTS if x not in known and x not in vars(self)]
        self._fix(**{name: arguments[name].default for name in later})

    def __copy__(self) -> "NYUSSCM":
        """A copy has a topology of its own."""
        topologies = copy.copy(self._ray_source.topologies)
        return self._twin(_ray_source=self._ray_source._replace(topologies=topologies))

    @xp.entry_point
    def has_own_batch(self) -> bool:
        return self._ray_source.topologies.outline() is not None

    def placed_topology(self) -> Topology | None:
        return self._ray_source.topologies.current()

    def placed_arguments(self) -> dict[str, Any]:
        topology = self.placed_topology()
        return {} if topology is None else topology.arguments()

    def scenario_source(self) -> ScenarioSource:
        return self.ray_source

    def repeats_one_world(self) -> bool:
        placed = self.placed_topology()
        if placed is None or not self._ray_source.settings.enable_spatial_consistency:
            return False
        return _checks.is_tensor(placed.world_seed) or placed.kept_draws is not None

    @xp.entry_point
    def sample_large_scale(self, batch_size: Any = None) -> LargeScale:
        """Each link's distance, state and losses, as `sample_rays` gives them, without its paths.

        In a world of one seed they equal those of the rays. What acts on single paths, such as
        people and screens, is not in them.
        """
        if self.route_for(PATHS).has_own_rays:
            self.warn_once(
                "large scale",
                f"sample_large_scale does not pass through {type(self).__name__}.sample_rays, so "
                "what that changes is left out: take the fields of its rays.",
            )
        return self.ray_source.draw_large_scale(batch_size)

    @xp.entry_point
    def set_topology(
        self,
        ut_loc: Any = None,
        bs_loc: Any = None,
        ut_orientations: Any = None,
        bs_orientations: Any = None,
        ut_velocities: Any = None,
        in_state: Any = None,
        los: Any = None,
        bs_virtual_loc: Any = None,
        bs_site_ids: Any = None,
        spatial_consistency_track_ids: Any = None,
        distance_2d_in: Any = None,
        ut_spatial_region_ids: Any = None,
        in_car: Any = None,
        *,
        world_seed: Any = None,
        time: Any = None,
    ) -> None:
        """Place BSs and UTs, as in Sionna's system-level models. Omitted arguments are kept.

        Only the two locations are ever required. A topology of unchanged shapes takes effect
        wherever it is set, in compiled code too. One of other shapes that is set inside a
        `tf.function` lasts for that function.

        Args:
            ut_loc: `[batch, num_ut, 3]`, in m.
            bs_loc: `[batch or 1, num_bs, 3]`, in m.
            ut_orientations: `[batch, num_ut, 3]`, in rad.
            bs_orientations: `[batch or 1, num_bs, 3]`, in rad.
            ut_velocities: `[batch, num_ut, 3]`, in m/s.
            in_state: `[batch, num_ut]`, True for indoors.
            los: True, False, a `[batch, num_bs, num_ut]` or `[num_bs, num_ut]` mask, or "random":
                drawn from the geometry. Until it is given, the model's `los` holds.
            bs_virtual_loc: `[batch, num_bs, num_ut or 1, 3]`, in m: where each UT sees each BS,
                for wrap-around. A new `bs_loc` clears it.
            bs_site_ids: `[num_bs]` or `[batch, num_bs]`. BSs with unequal ids never share rays.
                In a world, the id names the site in place of its position.
            spatial_consistency_track_ids: `[num_ut]` or `[batch, num_ut]`. Only its shape is
                checked: all points of a world already agree.
            distance_2d_in: `[batch, num_ut]` or `[batch, num_bs, num_ut]`, in m: each UT's
                depth in its building, for `Penetration(standard="38.901")`. Else it is drawn.
            ut_spatial_region_ids: `[num_ut]` or `[batch, num_ut]`. In a world, UTs with unequal
                ids, such as floors, are independent.
            in_car: `[batch, num_ut]`. True in a car, for `Penetration("car", standard="38.901")`.
            world_seed: an integer from 0 to 2⁶³ − 1, one for each example, or "random": a new
                world for each example at each draw, as when none was given. It needs
                `enable_spatial_consistency`.
            time: s, broadcasting to `[batch, num_ut]`. It moves `Screens` and a world's
                blockers, and nothing else.
        """
        self._ray_source.place(
            {
                "ut_loc": ut_loc,
                "bs_loc": bs_loc,
                "ut_orientations": ut_orientations,
                "bs_orientations": bs_orientations,
                "ut_velocities": ut_velocities,
                "in_state": in_state,
                "los": los,
                "bs_virtual_loc": bs_virtual_loc,
                "bs_site_ids": bs_site_ids,
                "spatial_consistency_track_ids": spatial_consistency_track_ids,
                "distance_2d_in": distance_2d_in,
                "ut_spatial_region_ids": ut_spatial_region_ids,
                "in_car": in_car,
                "world_seed": world_seed,
                "time": time,
            }
        )

    @xp.entry_point
    def reset_topology(self) -> None:
        """Forget every argument of `set_topology`. Links are then drawn from `distance` again.

        Inside a `tf.function`, this lasts for that function.
        """
        self._ray_source.topologies.put(None)

    def allocate_topology_tensors(self, batch_size: int, num_bs: int, num_ut: int) -> None:
        """For scripts written for Sionna 2: it resets the topology, as Sionna's does.

        This model keeps no buffers, so later topologies may have any shape.
        """
        for name, value in (("batch_size", batch_size), ("num_bs", num_bs), ("num_ut", num_ut)):
            _checks.integer(name, value)
        self.reset_topology()

    def show_topology(self, bs_index: int = 0, batch_index: int = 0) -> None:
        """Plot one example's BSs and UTs in 3D, each with its own axes, on a new figure.

        The axes are those that the channel uses. A device that points at "strongest" has none.
        UTs are marked as indoors, or as LOS or NLOS to BS number `bs_index` where `los`, a world's
        seed or `always_generate_lsp=False` fixes that. No random number is drawn.
        """
        from .topology.plot import plot_topology

        source = self.ray_source
        topology = source.topologies.current()
        if topology is None:
            raise ValueError("There is no topology to show: call set_topology first.")
        shape = topology.link_shape()
        example = _checks.index("batch_index", batch_index, shape[0])
        bs = _checks.index("bs_index", bs_index, shape[1])
        # The states do not depend on this generator wherever they are shown.
        rays = source._replace(generator=xp.new_generator(0, source.like)).draw(None).to_numpy()
        is_fixed = (
            given_states(topology, source.settings.los) is not None
            or topology.kept_draws is not None
            or _checks.is_tensor(topology.world_seed)
        )
        indoors = occupancy(source.settings, topology).indoors
        bs_angles = rays.bs_orientation
        ut_angles = rays.ut_orientation
        plot_topology(
            (
                _checks.to_numpy(topology.bs_loc)[example % topology.bs_loc.shape[0]],
                _used(self.synthesizer.bs, bs_angles)[example, :, 0],
            ),
            (
                _checks.to_numpy(topology.ut_loc)[example],
                _used(self.synthesizer.ut, ut_angles)[example, bs],
            ),
            None if isinstance(indoors, bool) else _checks.to_numpy(indoors)[example],
            rays.los[example, bs] if is_fixed else None,
        )


def _used(end: Transceiver, recorded: np.ndarray) -> np.ndarray:
    """The orientations that take the place of the `recorded` ones. NaN is "strongest"."""
    if end.orientation.is_strongest:
        return np.full_like(recorded, np.nan)
    own = end.per_link(end.orientation, list(recorded.shape[:3]))
    return recorded if own is None else _checks.to_numpy(own).reshape(recorded.shape)

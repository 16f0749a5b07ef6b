"""`NYUSSCM`: checks the arguments and joins the parts."""

from collections.abc import Iterable
from typing import Any

from . import _checks
from . import backend as xp
from .antennas.horn import Horn
from .propagation.rays import Rays
from .propagation.sampler import Sampler
from .propagation.topology import Topology, TopologyStore
from .scenarios import Scenario
from .scenarios.losses import Loss
from .settings import check_settings
from .synthesis.ray_channel import RayChannel, checked


class NYUSSCM(RayChannel):
    """NYU's statistical spatial channel model, as a Sionna `ChannelModel`.

    Args:
        carrier_frequency: Hz.
        ut_array, bs_array: a Sionna antenna array, a `Horn`, or None: isotropic and vertical.
        direction: "downlink" or "uplink".
        scenario: a name or a `Scenario`.
        los: True, False, or None: drawn from the distance.
        distance: m. A number, (min, max), or None for the scenario's range. A topology
            overrides it.
        baseband_bandwidth: Hz. It spaces the subpaths of a cluster (Step 5).
        ut_orientation, bs_orientation: (α, β, γ) in rad, of shape `[3]` or
            `[batch, num_ut or num_bs, 3]`; or "strongest", for boresight on each link's
            strongest path. None takes the topology's, or else CDL's: (π, 0, 0) for the UT and
            zeros for the BS.
        min_speed, max_speed: m/s, uniform, in a random horizontal direction. `max_speed`
            defaults to `min_speed`. A topology's velocities override them.
        enable_pathloss, enable_shadow_fading: with both off, the mean gain is 1.
        normalize_delays: start each link's delays at 0. False gives absolute delays.
        max_paths: keep this many of the strongest paths, rescaled to the same total power.
        losses: any of `Atmosphere`, `Foliage`, `Penetration` and `HumanBlockage`.
        precision: "single", "double", or None for Sionna's setting.
        device: on Sionna 2 only; None for Sionna's setting.
    """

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
        min_speed: float = 0.0,
        max_speed: float | None = None,
        enable_pathloss: bool = True,
        enable_shadow_fading: bool = True,
        normalize_delays: bool = True,
        max_paths: int | None = None,
        losses: Iterable[Loss] = (),
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        settings = check_settings(
            carrier_frequency,
            scenario,
            los,
            distance,
            baseband_bandwidth,
            min_speed,
            max_speed,
            enable_pathloss,
            enable_shadow_fading,
            max_paths,
            losses,
        )
        super().__init__(
            settings.carrier_frequency,
            ut_array,
            bs_array,
            direction,
            ut_orientation,
            bs_orientation,
            normalize_delays,
            precision,
            device,
        )
        settings.warn_outside_band()
        ut_beamwidth_deg = ut_array.azimuth_hpbw_deg if isinstance(ut_array, Horn) else None
        self._sampler = Sampler(settings, ut_beamwidth_deg, self._like)
        self._max_speed = settings.max_speed
        self._topologies = TopologyStore()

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
    ) -> None:
        """Place BSs and UTs, as in Sionna's system-level models. Omitted arguments are kept.

        Only the two locations are ever required. A topology set inside a `tf.function` lasts
        for that function.

        Args:
            ut_loc, bs_loc: `[batch, num_ut or num_bs, 3]`, in m.
            ut_orientations, bs_orientations: `[batch, num_ut or num_bs, 3]`, in rad.
            ut_velocities: `[batch, num_ut, 3]`, in m/s.
            in_state: `[batch, num_ut]`, True for indoors.
            los: True, False, a `[batch, num_bs, num_ut]` mask, or "random": drawn from the
                geometry. Until it is given, the model's `los` holds.
            bs_virtual_loc: `[batch, num_bs, num_ut, 3]`, in m: where each UT sees each BS, for
                wrap-around. A new `bs_loc` clears it.
        """
        given = Topology(
            ut_loc,
            bs_loc,
            ut_orientations,
            bs_orientations,
            ut_velocities,
            in_state,
            los,
            bs_virtual_loc,
        )
        self._topologies = self._topologies.updated(given, self._like)

    def reset_topology(self) -> None:
        """Forget every argument of `set_topology`. Links are then drawn from `distance` again."""
        self._topologies = TopologyStore()

    def allocate_topology_tensors(self, batch_size: int, num_bs: int, num_ut: int) -> None:
        """For scripts written for Sionna 2: it resets the topology, as Sionna's does.

        This model keeps no buffers, so later topologies may have any shape.
        """
        for name, value in (("batch_size", batch_size), ("num_bs", num_bs), ("num_ut", num_ut)):
            _checks.integer(name, value)
        self.reset_topology()

    @xp.entry_point
    def sample_rays(self, batch_size: Any = None) -> Rays:
        """Draw the paths of `batch_size` links, or of the topology's. All randomness is here."""
        return self._sample_rays(batch_size, generator=None)

    def _sample_rays(self, batch_size: Any, generator: Any) -> Rays:
        shape = self._ray_shape(batch_size)[:3]
        self._check_rays_size([*shape, self._sampler.sizes.paths])
        return self._sampler.sample(shape, self._topologies.current(), generator)

    def _ray_shape(self, batch_size: Any) -> list[Any]:
        topology = self._topologies.current()
        if batch_size is not None:
            batch_size = checked(_checks.integer, "batch_size", batch_size)
        if topology is None:
            if batch_size is None:
                raise ValueError(
                    "batch_size=None needs a topology: call set_topology first, or give a batch "
                    "size, as in model(batch_size, num_time_steps, sampling_frequency)."
                )
            if _checks.is_tensor(batch_size):
                batch_size = xp.asindex(batch_size, self._like)
            return [batch_size, 1, 1, self._sampler.num_paths]
        shape = topology.link_shape()
        if isinstance(batch_size, int) and isinstance(shape[0], int) and batch_size != shape[0]:
            raise ValueError(
                f"batch_size={batch_size} contradicts the topology's {shape[0]}: give "
                f"{shape[0]}, or call set_topology with a batch of {batch_size}."
            )
        return [*shape, self._sampler.num_paths]

    def _given_velocities(self) -> Any:
        topology = self._topologies.current()
        return None if topology is None else topology.ut_velocities

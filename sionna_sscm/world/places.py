"""All that a link's rays depend on in a world, in double precision."""

from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..settings import Settings
from ..sources.geometry import link_distance
from ..topology.occupancy import occupancy, on_links
from ..topology.topology import Topology, given_states, stated_los
from . import keys
from .hashing import Key


class Places(NamedTuple):
    """Each `[links, 1]`."""

    key_a: Tensor  # the two words of its site's key
    key_b: Tensor
    x: Tensor  # m from the BS to the UT
    y: Tensor
    z: Tensor
    distance: Tensor
    bs_height: Tensor
    ut_height: Tensor
    time: Tensor
    los: Tensor | None  # None where it is to be drawn
    indoor: Tensor | None  # None where all UTs are alike
    clearance: Tensor | None  # m to the nearest shadow, where buildings decide the state

    @property
    def site(self) -> Key:
        return self.key_a, self.key_b


def places_of(topology: Topology, settings: Settings, seed: list[Tensor], single: Tensor) -> Places:
    """`single` lends single precision."""
    bs = topology.bs_positions()
    ut = topology.ut_loc[:, None]
    time = xp.asarray(0.0, ut) if topology.time is None else topology.time
    los = given_states(topology, settings.los)
    clearance = None if stated_los(topology, settings.los) is not None else topology.clearance
    indoor = on_links(occupancy(settings, topology).indoors, topology)
    x, y, z = (topology.per_link(ut[..., axis] - bs[..., axis]) for axis in range(3))
    return Places(
        *keys.site_keys(topology, seed, single),
        x=x,
        y=y,
        z=z,
        distance=link_distance(x * x + y * y + z * z),
        bs_height=topology.per_link(bs[..., 2]),
        ut_height=topology.per_link(ut[..., 2]),
        time=topology.per_link(time[:, None] if len(time.shape) == 2 else time),
        los=None if los is None else topology.per_link(xp.asbool(los, ut)),
        indoor=None if isinstance(indoor, bool) else indoor,
        clearance=None if clearance is None else topology.per_link(clearance),
    )

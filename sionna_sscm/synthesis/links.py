"""From `Rays` to the flat list of links that the synthesiser works through."""

import math
from typing import Any, NamedTuple

from .. import _complex
from .. import backend as xp
from .._units import NEPER_PER_DB, wrap
from ..antennas.state import Pose
from ..antennas.transceiver import Transceiver
from ..backend import Tensor
from ..frames import PathBasis, components
from ..rays import Rays


class Links(NamedTuple):
    """What the synthesiser reads of some rays. All have a flat first axis of links."""

    amplitudes: Tensor  # [paths], with the losses; zero on padding
    delays: Tensor  # [paths] s, absolute
    origin: Tensor | None  # [1] s; the delay that is to count as zero
    phases: Tensor  # [paths, 2, 2]
    polarization_loss_db: Tensor  # [paths, 2, 2]
    ut: Pose
    bs: Pose
    sender: Tensor | None = None  # which of a signal's rows it carries

    def trimmed(self, width: int) -> "Links":
        """With only the first `width` path slots."""
        if width == self.delays.shape[1]:
            return self
        return self._replace(
            amplitudes=xp.narrow(self.amplitudes, 1, 0, width),
            delays=xp.narrow(self.delays, 1, 0, width),
            phases=xp.narrow(self.phases, 1, 0, width),
            polarization_loss_db=xp.narrow(self.polarization_loss_db, 1, 0, width),
            ut=self.ut._replace(angles=xp.narrow(self.ut.angles, 2, 0, width)),
            bs=self.bs._replace(angles=xp.narrow(self.bs.angles, 2, 0, width)),
        )

    def lengths(self) -> Tensor:
        """`[links]`: the slots up to each link's last path with any power."""
        slots = xp.indices(xp.shape(self.amplitudes)[1], self.amplitudes) + 1
        return xp.max(xp.where(self.amplitudes != 0, slots, 0), 1)


def amplitude_of(loss_db: Tensor) -> Tensor:
    return xp.exp(loss_db * (-NEPER_PER_DB / 2))


def links_of(
    rays: Rays, ut: Transceiver, bs: Transceiver, with_link_loss: bool, normalize_delays: bool
) -> Links:
    """Without the link's loss, a response that is to be normalised cannot underflow."""
    shape = xp.shape(rays.delays)[:3]
    amplitudes = _flat(_complex.root(rays.powers) * amplitude_of(rays.blockage_loss_db))
    arrival, departure = (
        _flat(xp.stack(x, 3)) for x in ([rays.zoa, rays.aoa], [rays.zod, rays.aod])
    )
    ut_pose = ut.pose(shape, arrival, amplitudes, rays.ut_orientation, rays.velocity)
    bs_pose = bs.pose(shape, departure, amplitudes, rays.bs_orientation, None)
    if ut.is_steered or bs.is_steered:
        heard = amplitudes * amplitudes * ut.element_gains(ut_pose) * bs.element_gains(bs_pose)
        ut_pose = ut.steered(ut_pose, heard)
        bs_pose = bs.steered(bs_pose, heard)
    if with_link_loss:
        amplitudes = amplitudes * xp.reshape(amplitude_of(rays.link_loss_db), [-1, 1])
    delays = _flat(rays.delays)
    origin = None
    if normalize_delays:
        # Padding repeats a real delay, and must get none of its gradient.
        first = xp.argmin(xp.where(_flat(rays.valid), delays, math.inf), 1)
        origin = xp.take_per_row(delays, xp.expand(first, 1))
    phases = _flat(rays.phases)
    losses_db = _flat(rays.polarization_loss_db)
    return Links(amplitudes, delays, origin, phases, losses_db, ut_pose, bs_pose)


def advanced(links: Links, time: Any, wavelength: float) -> Links:
    """With each path's Doppler phase after `time` (s). A late one is large, so it is in double."""
    like = links.delays
    speeds = [
        PathBasis.of(xp.asdouble(end.angles, like)).along(
            components(xp.asdouble(end.velocity, like))
        )
        for end in (links.ut, links.bs)
        if end.velocity is not None
    ]
    phase = _complex.total(speeds) * (xp.asdouble(time, like) * (2 * math.pi / wavelength))
    return links._replace(
        phases=links.phases + xp.asarray(wrap(phase, xp), like)[:, 0, :, None, None]
    )


def _flat(x: Tensor) -> Tensor:
    return xp.reshape(x, [-1, *xp.shape(x)[3:]])

"""One end's antenna during one call, and its response to the paths of some links."""

import math
from typing import Any, NamedTuple

from .. import _complex
from .. import backend as xp
from .._complex import Complex
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..frames import PathBasis
from .array_fields import Array, ArrayFields, ArrayState, through_weights


class Pose(NamedTuple):
    """How the device at one end of each link stands to its paths. The first axis is links."""

    angles: Tensor  # [2, paths]: the zeniths and the azimuths
    axes: Tensor | None  # [3, 3]; None where the antenna has no frame
    velocity: Tensor | None  # [1, 3] in m/s
    aim: Tensor | None  # [2, 1]: the angles of the strongest path, for beams that follow it
    number: Tensor | None  # which of all the batch's devices it is, where each has its own beams


class BandOffset(NamedTuple):
    """Where in the band each link is looked at. Both are `[links, 1, 1]`."""

    frequency: Tensor  # Hz from the carrier
    stretch: Tensor  # the whole frequency over the carrier


class AntennaState(NamedTuple):
    """Beams are `[ports, antennas]`, or that for each device."""

    array: Array | None  # None is isotropic and vertical, whatever its orientation
    state: ArrayState
    weights: Any  # complex, "strongest" or None
    delays: Tensor | None  # s

    def fields(self, pose: Pose, basis: PathBasis, band: BandOffset | None) -> ArrayFields:
        """That of the antennas or the ports, for plane waves."""
        if self.array is None:
            return ArrayFields([None], None)
        found = self.array.fields(
            self.state, pose.axes, basis, None if band is None else band.stretch
        )
        weights = self.port_weights(pose, band)
        return found if weights is None else through_weights(found, weights)

    def aperture_delay(self, wavelength: float) -> Tensor:
        """In s, as the positions and the delays are now."""
        aperture_delay: Any = 0.0
        if (places := self.state.places) is not None:
            radius = xp.sqrt(xp.max(xp.sum(places * places, 1), 0))
            aperture_delay = radius * (wavelength / (2 * math.pi * SPEED_OF_LIGHT))
        if self.delays is not None:
            aperture_delay = aperture_delay + xp.max(xp.abs(xp.reshape(self.delays, [-1])), 0)
        return (
            aperture_delay
            if isinstance(aperture_delay, float)
            else xp.without_gradient(aperture_delay)
        )

    def patterns(self, pose: Pose, basis: PathBasis) -> ArrayFields:
        if self.array is None:
            return ArrayFields([None], None)
        return self.array.patterns(self.state, pose.axes, basis)

    def offsets(self, pose: Pose) -> Tensor:
        """`[links, antennas, 3]`, in rad of phase."""
        if self.array is None:
            return xp.broadcast_to(xp.table((0.0,), pose.angles), [xp.shape(pose.angles)[0], 1, 3])
        return self.array.offsets(self.state, pose.axes)

    def port_weights(self, pose: Pose, band: BandOffset | None) -> Complex | None:
        if self.array is None or self.weights is None:
            return None
        if isinstance(self.weights, str):
            return self.array.steered_at(self.state, pose.axes, PathBasis.of(pose.aim))

        def own(x: Tensor) -> Tensor:
            return x if len(x.shape) == 2 else xp.take(x, pose.number, 0)

        weights = _complex.from_tensor(own(self.weights))
        if self.delays is None or band is None:
            return weights
        return weights * _complex.phasor(own(self.delays) * (-2 * math.pi * band.frequency))

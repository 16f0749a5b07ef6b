"""`ground_reflection`: one more path on each LOS link, off a flat ground (TR 38.901, 7.6.8).

Unlike the standard's, a link keeps its total power, as NYU's measured loss already has the ground.
"""

import math

from .. import backend as xp
from .._units import NEPER_PER_DB, SPEED_OF_LIGHT
from ..backend import Tensor
from ..steps.time_clusters import WEAKEST_POWER
from .rule import Fields, Link, Rule

_VACUUM_PERMITTIVITY = 8.8541878e-12  # F/m
_TINY = 1e-12  # keeps a coefficient of zero, or a link of no level length, differentiable
_LAST = 1e30


def concrete(carrier_frequency: float) -> complex:
    """Its relative permittivity, from Table 7.6.8-1."""
    conductivity = 0.0326 * (carrier_frequency / 1e9) ** 0.8095
    return complex(5.31, -conductivity / (2 * math.pi * carrier_frequency * _VACUUM_PERMITTIVITY))


class Ground(Rule):
    added_slots = 1

    def __init__(self, ground: bool | tuple[float, float], carrier_frequency: float) -> None:
        permittivity = (
            complex(*ground) if isinstance(ground, tuple) else concrete(carrier_frequency)
        )
        self._real = permittivity.real
        self._imag = permittivity.imag
        self._wavenumber = 2 * math.pi * carrier_frequency / SPEED_OF_LIGHT

    def on_paths(self, paths: Fields, link: Link) -> Fields:
        direct = {name: xp.narrow(x, 1, 0, 1) for name, x in paths.items()}
        added = {**direct, **self._reflection(direct, link), "valid": link.los_mask()}
        added["powers"] = xp.where(added["valid"], added["powers"], 0.0)
        paths = {name: xp.concatenate([x, added[name]], 1) for name, x in paths.items()}
        paths["powers"] = paths["powers"] / (1 + added["powers"])
        order = xp.argsort(xp.where(paths["valid"], paths["delays"], _LAST))
        return {name: xp.take_per_row(x, order) for name, x in paths.items()}

    def _reflection(self, direct: Fields, link: Link) -> Fields:
        """The fields in which it differs from the `direct` path."""
        like = direct["powers"]
        distance = xp.asdouble(link.distance, like)
        bs, ut = [xp.maximum(xp.asdouble(x, like), 0.0) for x in (link.bs_height, link.ut_height)]
        length = xp.sqrt(distance * distance + 4 * bs * ut)  # (7.6-33)
        detour = 4 * bs * ut / (length + distance)
        level = xp.sqrt(xp.maximum(distance * distance - (bs - ut) ** 2, _TINY))
        grazing = xp.arctan2(bs + ut + 0 * level, level)

        upright_db, upright_phase = self._fresnel(grazing, self._real, self._imag)
        across_db, across_phase = self._fresnel(grazing, 1.0, 0.0)
        gain = xp.exp(NEPER_PER_DB * upright_db) * (distance / length) ** 2
        # The last axis has the θ and the φ part of the wave that leaves the BS.
        turn = xp.stack([upright_phase, across_phase], 2) - self._wavenumber * detour[..., None]
        extra_db = xp.stack([0 * upright_db, upright_db - across_db], 2)
        phases = xp.asdouble(direct["phases"], like) + turn[:, :, None]
        zenith = xp.asarray(math.pi / 2 + grazing, like)
        return {
            "delays": direct["delays"] + xp.asarray(detour / SPEED_OF_LIGHT, like),
            "powers": xp.maximum(direct["powers"] * xp.asarray(gain, like), WEAKEST_POWER),
            "zod": zenith,
            "zoa": zenith,
            "phases": xp.asarray(phases % (2 * math.pi), like),
            "polarization_loss_db": direct["polarization_loss_db"]
            + xp.asarray(extra_db, like)[:, :, None],
        }

    def _fresnel(self, grazing: Tensor, real: float, imag: float) -> tuple[Tensor, Tensor]:
        """The gain in dB and the phase of (f sin ψ − r) / (f sin ψ + r), with r = √(ε − cos² ψ).

        f is the factor of these parts: ε in the plane of incidence, and 1 across it.
        """
        sine = xp.sin(grazing)
        under_root = self._real - 1 + sine * sine + _TINY
        size = xp.sqrt(xp.sqrt(under_root * under_root + self._imag**2))
        angle = xp.arctan2(0 * sine + self._imag, under_root) / 2
        gain_db = phase = 0 * sine
        for sign in (-1, 1):
            x = real * sine + sign * size * xp.cos(angle)
            y = imag * sine + sign * size * xp.sin(angle)
            gain_db = gain_db - sign * xp.log(x * x + y * y + _TINY) / NEPER_PER_DB
            phase = phase - sign * xp.arctan2(y, x + _TINY)
        return gain_db, phase

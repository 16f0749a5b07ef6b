"""Step 9's phases, and NYUSIM 4's coupling of polarisations. `[links, paths, 2, 2]`."""

import math

from .. import backend as xp
from ..backend import Tensor
from .draws import StateDraws


def draw_phases(draws: StateDraws, num_slots: int) -> Tensor:
    """Step 9, (24): φ_mn ~ U(0, 2π), for each pair of field components. The paper has θθ."""
    return 2 * math.pi * draws.uniform(num_slots, 2, 2)


def draw_polarization_loss_db(draws: StateDraws, num_slots: int) -> Tensor:
    """Each pair's loss relative to θθ."""
    xpd = draws.parameter("xpd_db")
    std = draws.parameter("polarization_std_db")
    theta_theta = draws.full(0.0, num_slots)
    theta_phi = theta_theta + xpd
    phi_theta = draws.normal(num_slots, std=std, mean=xpd)
    phi_phi = draws.normal(num_slots, std=std)
    phi_theta, phi_phi = xp.computed_once(phi_theta, phi_phi)  # stacking would not vectorise them
    pairs = xp.stack([theta_theta, theta_phi, phi_theta, phi_phi], -1)
    return xp.reshape(pairs, [-1, num_slots, 2, 2])

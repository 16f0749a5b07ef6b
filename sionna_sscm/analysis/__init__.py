"""The paper's statistics of `Rays`, in NumPy and double precision. Plots are in `.plots`."""

from .path_loss import PathLossFit, directional_path_loss_db, fit_path_loss
from .power import (
    Profile,
    beam_sweep,
    directional_power_delay_profile,
    k_factor_db,
    limit_path_loss,
    power_delay_profile,
    received_power_dbm,
)
from .spectra import Spectrum, joint_power_spectrum, power_spectrum
from .spreads import Spreads, angular_spreads, lobe_spreads, rms_delay_spread
from .structure import find_clusters_and_lobes

__all__ = [
    "PathLossFit",
    "Profile",
    "Spectrum",
    "Spreads",
    "angular_spreads",
    "beam_sweep",
    "directional_path_loss_db",
    "directional_power_delay_profile",
    "find_clusters_and_lobes",
    "fit_path_loss",
    "joint_power_spectrum",
    "k_factor_db",
    "limit_path_loss",
    "lobe_spreads",
    "power_delay_profile",
    "power_spectrum",
    "received_power_dbm",
    "rms_delay_spread",
]

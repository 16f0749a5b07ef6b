"""A traced direct path has the loss of free space, which tells it, its carrier and wrong gains."""

import numpy as np

from .. import _checks
from .path_list import PathList, is_aligned

_FAR_OFF_DB = 1.0
_HIGHEST = 2.5e11  # Hz; 28 GHz with a round 20 dB of reflections would be beyond


def carrier_of(paths: PathList) -> float | None:
    """By Friis's law, from the paths that lose least, if those are surely direct.

    A reflection's loss would give a higher carrier, and a round one only by chance. Paths that do
    not leave and arrive along one line are direct only at a turned device, so they need more
    proof: a whole number of GHz, under 100, and no reflection's half turn.
    """
    excess = excess_db(paths, 1.0)
    is_best = excess > np.fmax.reduce(excess) - 1e-3
    if not is_best.any():
        return None
    names = ("phase", "aod", "zod", "aoa", "zoa")
    phases, *angles = (paths.rows.get(name, np.nan * excess)[is_best] for name in names)
    carrier = 10 ** (min(-np.median(excess[is_best]), 300) / 20)
    if is_aligned(*angles).any():
        step = 1e7 if carrier < 1e11 else 1e9  # Hz
    elif carrier < 1e11 and not (np.cos(phases) < -0.9999).all():
        step = 1e9
    else:
        return None
    rounded = step * round(carrier / step)
    return rounded if carrier < _HIGHEST and abs(rounded / carrier - 1) < 1e-5 else None


def check_gains(paths: PathList, carrier: float) -> bool:
    """Whether they can be those between isotropic antennas. If not, a warning says so."""
    highest_db = np.fmax.reduce(excess_db(paths, carrier))
    has_direct = (paths.rows.get("los", np.zeros(1)) == 1).any() or carrier_of(paths)
    if highest_db > _FAR_OFF_DB or (has_direct and highest_db < -_FAR_OFF_DB):
        _checks.warn(
            f"The best path of {paths.name} is {highest_db:+.1f} dB from free space at "
            f"{carrier / 1e9:g} GHz, where a direct path has 0. So its gains include the traced "
            "antennas', or the carrier or the power sent is wrong."
        )
        return False
    return True


def excess_db(paths: PathList, carrier: float) -> np.ndarray:
    """Each path's gain over that of free space along its length, or NaN."""
    delays = np.where(paths.rows["delay"] > 0, paths.rows["delay"], np.nan)
    excess = paths.rows["power"] + 20 * np.log10(4 * np.pi * carrier * delays)
    return np.where(np.isfinite(excess), excess, np.nan)

"""A traced direct path has the loss of free space, which tells it, its carrier and wrong gains."""

import numpy as np

from .. import _checks
from .path_list import PathList, is_aligned

_SAME_DB = 0.02
_FAR_OFF_DB = 1.0
_CARRIER_STEP = 1e7  # Hz


def carrier_of(paths: PathList) -> float | None:
    """By Friis's law, from the paths that lose least, and only if that is a round figure."""
    excess_db = _excess_db(paths, 1.0)
    if np.isnan(excess_db).all():
        return None
    least = np.median(excess_db[excess_db > np.nanmax(excess_db) - 1e-3])
    carrier = 10 ** (min(-least, 300) / 20)
    rounded = _CARRIER_STEP * round(carrier / _CARRIER_STEP)
    return rounded if carrier < 1e12 and abs(rounded / carrier - 1) < 1e-5 else None


def check_gains(paths: PathList, carrier: float) -> bool:
    """Whether they can be those between isotropic antennas. If not, a warning says so."""
    excess_db = _excess_db(paths, carrier)
    highest_db = np.fmax.reduce(excess_db)
    has_direct = (paths.rows.get("los", np.zeros(1)) == 1).any() or carrier_of(paths)
    if highest_db > _FAR_OFF_DB or (has_direct and highest_db < -_FAR_OFF_DB):
        _checks.warn(
            f"The best path of {paths.name} is {highest_db:+.1f} dB from free space at "
            f"{carrier / 1e9:g} GHz, where a direct path has 0. So its gains include the traced "
            "antennas', or the carrier or the power sent is wrong."
        )
        return False
    return True


def find_states(paths: PathList, carrier: float) -> None:
    """Gives line of sight to the links that have a direct path."""
    rows = paths.rows
    is_direct = np.abs(_excess_db(paths, carrier)) < _SAME_DB
    rows["los"] = np.isin(rows["link"], rows["link"][is_direct])
    is_turned = ~is_aligned(*(rows[name][is_direct] for name in ("aod", "zod", "aoa", "zoa")))
    if is_turned.any():
        _checks.warn(
            f"In {paths.name}, {is_turned.sum():,} direct paths do not leave and arrive along one "
            "line, so the angles are in the frame of a device that is turned. They are kept so: "
            "to replay them, give ut_orientation and bs_orientation of (0, 0, 0)."
        )


def _excess_db(paths: PathList, carrier: float) -> np.ndarray:
    """Each path's gain over that of free space along its length, or NaN."""
    delays = np.where(paths.rows["delay"] > 0, paths.rows["delay"], np.nan)
    excess_db = paths.rows["power"] + 20 * np.log10(4 * np.pi * carrier * delays)
    return np.where(np.isfinite(excess_db), excess_db, np.nan)

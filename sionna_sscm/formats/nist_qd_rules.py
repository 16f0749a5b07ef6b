"""What NIST's Q-D software leaves unsaid or gets wrong: the carrier, the states and the phases.

Most of its revisions leave the carrier's turn over the delay out of a phase, and list a
reflection's alone. Others write it with the opposite sign.
"""

import numpy as np

from .. import _checks
from . import free_space
from .path_list import PathList, add_flight_phase, is_aligned

_SAME_DB = 0.02
_HALF_TURN_WITHIN = 2e-3  # rad


def apply(paths: PathList, carrier: float | None, finds_states: bool, settles_phases: bool) -> None:
    """`carrier` is the one that the user or the settings state."""
    found = carrier or free_space.carrier_of(paths)
    if found and free_space.check_gains(paths, found):
        is_direct = np.abs(free_space.excess_db(paths, found)) < _SAME_DB
        _leave_out_early_paths(paths, is_direct)
        if finds_states:
            _find_states(paths, is_direct)
    if settles_phases:
        source = (
            f" Its gains tell a carrier of {found / 1e9:g} GHz." if found and not carrier else ""
        )
        _settle_phases(paths, found, source)


def _leave_out_early_paths(paths: PathList, is_direct: np.ndarray) -> None:
    """It draws its diffuse paths, and now and then one is ahead of the direct path."""
    rows = paths.rows
    direct_delays = np.full(paths.shape[0], np.nan)
    np.fmin.at(direct_delays, rows["link"][is_direct], rows["delay"][is_direct])
    is_early = rows["delay"] < direct_delays[rows["link"]]
    if is_early.any():
        rows["delay"][is_early] = rows["power"][is_early] = np.nan
        _checks.warn(
            f"In {paths.name}, {is_early.sum():,} paths arrive before the direct one, and are left "
            f"out. The first is in link {rows['link'][is_early][0] + 1}."
        )


def _find_states(paths: PathList, is_direct: np.ndarray) -> None:
    rows = paths.rows
    rows["los"] = np.isin(rows["link"], rows["link"][is_direct])
    is_turned = ~is_aligned(*(rows[name][is_direct] for name in ("aod", "zod", "aoa", "zoa")))
    if is_turned.any():
        _checks.warn(
            f"In {paths.name}, {is_turned.sum():,} direct paths do not leave and arrive along one "
            "line, so the angles are in the frame of a device that is turned. They are kept so: "
            "to replay them, give ut_orientation and bs_orientation of (0, 0, 0)."
        )


def _settle_phases(paths: PathList, carrier: float | None, source: str) -> None:
    """Correct the phases, as far as the direct paths, or else the strongest, show a fault."""
    if not len(telling := _telling(paths.rows)):
        return
    phase = paths.rows["phase"][telling]
    delay = paths.rows["delay"][telling]
    if np.mean(np.abs(np.sin(phase)) < _HALF_TURN_WITHIN) > 0.5:
        if carrier is None:
            return _checks.warn(
                f"The phases of {paths.name} lack the carrier's turn over the delay, so its paths "
                "add up wrongly: give carrier_frequency, or put its settings beside it."
            )
        add_flight_phase(paths, carrier)
        done = "lack the carrier's turn over the delay, which is added"
    elif carrier and np.mean(np.cos(2 * (phase - 2 * np.pi * carrier * delay))) > 0.9:
        paths.rows["phase"] = -paths.rows["phase"]
        done = "rise with the delay, where Sionna's fall, so their sign is changed"
    else:
        return
    _checks.warn(
        f"The phases of {paths.name} {done}.{source} To keep them, give add_flight_phase=False."
    )


def _telling(rows: dict[str, np.ndarray]) -> np.ndarray:
    """The rows of each link's strongest path, and only the direct ones if there are any."""
    order = np.flatnonzero(np.isfinite(rows["power"] + rows["phase"]) & (rows["delay"] > 0))
    order = order[np.lexsort((-rows["power"][order], rows["link"][order]))]
    strongest = order[np.diff(rows["link"][order], prepend=-1) > 0]
    is_direct = is_aligned(*(rows[name][strongest] for name in ("aod", "zod", "aoa", "zoa")))
    return strongest[is_direct] if is_direct.any() else strongest

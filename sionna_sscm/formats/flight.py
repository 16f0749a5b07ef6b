"""The carrier's turn over a path's delay, −2π f τ, which belongs to its phase in `Rays`.

Most revisions of NIST's Q-D software leave it out, and list a reflection's phase alone. Others
write it with the opposite sign.
"""

import numpy as np

from .. import _checks
from . import free_space
from .path_list import PathList, is_aligned

_HALF_TURN_WITHIN = 2e-3  # rad


def add(paths: PathList, carrier: float | None) -> None:
    if carrier is None:
        raise ValueError(f"{paths.name} does not record its carrier: give carrier_frequency too.")
    if "phase" not in paths.rows:
        raise ValueError(f"{paths.name} has no phases to add to: leave out add_flight_phase.")
    paths.rows["phase"] = paths.rows["phase"] - 2 * np.pi * carrier * paths.rows["delay"]


def settle(paths: PathList, carrier: float | None) -> None:
    """Correct the phases, as far as the direct paths, or else the strongest, show a fault."""
    if not len(telling := _telling(paths.rows)):
        return
    phase = paths.rows["phase"][telling]
    delay = paths.rows["delay"][telling]
    found = carrier or free_space.carrier_of(paths)
    source = "" if carrier or not found else f" Its gains tell a carrier of {found / 1e9:g} GHz."
    if np.mean(np.abs(np.sin(phase)) < _HALF_TURN_WITHIN) > 0.5:
        if found is None:
            return _checks.warn(
                f"The phases of {paths.name} lack the carrier's turn over the delay, so its paths "
                "add up wrongly: give carrier_frequency, or put its settings beside it."
            )
        add(paths, found)
        done = "lack the carrier's turn over the delay, which is added"
    elif found and np.mean(np.cos(2 * (phase - 2 * np.pi * found * delay))) > 0.9:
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

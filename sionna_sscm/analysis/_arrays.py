"""Reading `Rays` as arrays."""

import numpy as np

from .. import _checks
from ..rays import Rays, require_rays


def on_host(rays: Rays) -> Rays:
    """NumPy arrays, the real ones in double precision."""
    require_rays(rays)
    return Rays(
        *(x.astype(float, copy=False) if x.dtype.kind == "f" else x for x in rays.to_numpy())
    )


def at_end(rays: Rays, end: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Azimuth, zenith and lobe at the BS ("aod") or the UT ("aoa")."""
    if _checks.choice("end", end, ("aod", "aoa")) == "aod":
        return rays.aod, rays.zod, rays.aod_lobe
    return rays.aoa, rays.zoa, rays.aoa_lobe


def relative_powers(rays: Rays) -> np.ndarray:
    """Each path's power without the losses that the whole link shares."""
    return rays.powers * 10 ** (-rays.blockage_loss_db / 10)


def decibels(power: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)

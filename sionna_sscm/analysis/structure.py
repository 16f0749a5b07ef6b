"""Finds time clusters and spatial lobes in paths that come without them, by the paper's rules."""

import numpy as np

from .. import _checks
from ..antennas.horn import Horn
from ..propagation.rays import Rays
from ._arrays import on_host, relative_powers

_BINS = 180  # of azimuth
_LINKS_AT_ONCE = 8192


def find_clusters_and_lobes(
    rays: Rays, void_ns: float = 25.0, threshold_db: float = -10.0, beamwidth_deg: float = 10.0
) -> Rays:
    """NumPy rays with `cluster`, `aod_lobe` and `aoa_lobe` found from the paths themselves.

    Args:
        rays: with their paths in order of delay.
        void_ns: a silence at least this long starts a new cluster.
        threshold_db: a lobe is an unbroken span of azimuths over which the power received through
            a horn stays within this of its peak. A path outside all spans joins the nearest.
        beamwidth_deg: that horn's.
    """
    rays = on_host(rays)
    void = 1e-9 * _checks.positive("void_ns", void_ns) * (1 - 1e-4)  # less the delays' rounding
    ratio = 10 ** (_checks.number("threshold_db", threshold_db, -19, 0, "dB") / 10)
    centres = 2 * np.pi * np.arange(_BINS) / _BINS
    beam = Horn(_checks.number("beamwidth_deg", beamwidth_deg, 2, 180)).gain(
        centres[:, None] - centres
    )

    gaps = np.diff(rays.delays, axis=-1, prepend=rays.delays[..., :1])
    found = {"cluster": np.cumsum(gaps >= void, -1)}
    powers = relative_powers(rays).reshape(-1, rays.powers.shape[-1])
    for end in ("aod", "aoa"):
        azimuths = np.nan_to_num(getattr(rays, end)).reshape(powers.shape)
        parts = (slice(at, at + _LINKS_AT_ONCE) for at in range(0, len(powers), _LINKS_AT_ONCE))
        lobes = [_lobes(azimuths[part], powers[part], beam, ratio) for part in parts]
        found[f"{end}_lobe"] = np.concatenate(lobes).reshape(rays.powers.shape)
    return rays._replace(
        **{name: np.where(rays.valid, x, -1).astype(np.int32) for name, x in found.items()}
    )


def _lobes(azimuths: np.ndarray, powers: np.ndarray, beam: np.ndarray, ratio: float) -> np.ndarray:
    bins = np.round(azimuths * (_BINS / (2 * np.pi))).astype(int) % _BINS
    flat = (np.arange(len(bins))[:, None] * _BINS + bins).ravel()
    spectrum = np.bincount(flat, powers.ravel(), len(bins) * _BINS).reshape(-1, _BINS) @ beam
    above = spectrum >= ratio * spectrum.max(1, keepdims=True)
    starts = np.cumsum(above & ~np.roll(above, 1, 1), 1)
    # Bins before the first start belong to the span that wraps around.
    span = (starts - 1) % np.maximum(starts[:, -1:], 1)

    # Three turns of the circle, so that the nearest bin of a span may lie across the seam.
    position, tiled = np.arange(3 * _BINS), np.tile(above, 3)
    before = np.maximum.accumulate(np.where(tiled, position, 0), 1)
    after = np.minimum.accumulate(np.where(tiled, position, 3 * _BINS)[:, ::-1], 1)[:, ::-1]
    own = bins + _BINS
    before, after = (np.take_along_axis(x, own, 1) for x in (before, after))
    nearest = np.where(own - before <= after - own, before, after)
    return np.take_along_axis(span, nearest % _BINS, 1)

"""Finds time clusters and spatial lobes in paths that come without them, by the paper's rules."""

import numpy as np

from .. import _checks
from ..antennas.horn import Horn
from ..rays import INDEX_FIELDS, Rays
from ._arrays import on_host, relative_powers

_BINS = 180  # of azimuth
_SLOTS_AT_ONCE = 2**19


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

    shape = rays.powers.shape
    links = Rays(*(field.reshape(-1, *field.shape[len(shape) - 1 :]) for field in rays))
    found = {name: np.empty(links.powers.shape, np.int32) for name in INDEX_FIELDS}
    step = max(_SLOTS_AT_ONCE // (shape[-1] + 3 * _BINS), 1)
    for part in (slice(at, at + step) for at in range(0, len(links.powers), step)):
        own = Rays(*(field[part] for field in links))
        labels = {"cluster": np.cumsum(np.diff(own.delays, prepend=own.delays[:, :1]) >= void, 1)}
        for end in ("aod", "aoa"):
            labels[f"{end}_lobe"] = _lobes(
                np.nan_to_num(getattr(own, end)), relative_powers(own), beam, ratio
            )
        for name, values in labels.items():
            found[name][part] = np.where(own.valid, values, -1)
    return rays._replace(**{name: values.reshape(shape) for name, values in found.items()})


def _lobes(azimuths: np.ndarray, powers: np.ndarray, beam: np.ndarray, ratio: float) -> np.ndarray:
    bins = np.round(azimuths * (_BINS / (2 * np.pi))).astype(int) % _BINS
    flat = (np.arange(len(bins))[:, None] * _BINS + bins).ravel()
    spectrum = np.bincount(flat, powers.ravel(), len(bins) * _BINS).reshape(-1, _BINS) @ beam
    above = spectrum >= ratio * spectrum.max(1, keepdims=True)
    starts = np.cumsum(above & ~np.roll(above, 1, 1), 1)
    # Bins before the first start belong to the span that wraps around.
    span = (starts - 1) % np.maximum(starts[:, -1:], 1)

    # Three turns of the circle, so that the nearest bin of a span may lie across the seam.
    position = np.arange(3 * _BINS)
    tiled = np.tile(above, 3)
    before = np.maximum.accumulate(np.where(tiled, position, 0), 1)
    after = np.minimum.accumulate(np.where(tiled, position, 3 * _BINS)[:, ::-1], 1)[:, ::-1]
    own = bins + _BINS
    before, after = (np.take_along_axis(x, own, 1) for x in (before, after))
    nearest = np.where(own - before <= after - own, before, after)
    return np.take_along_axis(span, nearest % _BINS, 1)

"""Rays from NaN-padded arrays."""

import functools
from typing import Any

import numpy as np

from .. import _checks
from ..rays import Rays
from . import quantities
from .path_list import PathList, as_rays


def rays_from_arrays(
    *,
    tx_power_dbm: float | None = None,
    seed: int = 0,
    void_ns: float = 25.0,
    max_paths: int | None = None,
    **arrays: Any,
) -> Rays:
    """Rays from arrays whose unused slots hold NaN, as DeepMIMO has them.

    Args:
        tx_power_dbm: the power sent, if the powers are received ones.
        seed: of the phases, if none are given.
        void_ns: the silence that separates clusters.
        max_paths: keep this many of each link's strongest paths, rescaled to the same total power.
        **arrays: named as the columns of a path table, so with their units: `delay_s` or
            `delay_ns`, `power_db`, `phase_deg`, `aod_deg`, `zod_deg`, `aoa_deg`, `zoa_deg` and so
            on, each `[links, paths]` or `[batch, num_bs, num_ut, paths]`. `distance_m` and `los`
            lack the last axis. Only a delay and a power are required.

    Returns:
        NumPy rays; `[links, 1, 1, paths]` from two axes.
    """
    columns, unknown = quantities.PATHS.identify(arrays, {}, "call it {new!r}")
    if unknown or "link" in columns or not {"delay", "power"} <= columns.keys():
        raise TypeError(
            f"The arrays {', '.join(arrays) or '(none)'} are not valid: give delay_s and power_db, "
            "and any of phase_rad, aod_deg, zod_deg, aoa_deg, zoa_deg, distance_m and los. The end "
            "of each name may give another unit."
        )
    if tx_power_dbm is not None:
        tx_power_dbm = _checks.number("tx_power_dbm", tx_power_dbm)
    shape = _real(columns["delay"].name, arrays).shape
    if len(shape) not in (1, 2, 4) or 0 in shape:
        raise ValueError(
            f"{columns['delay'].name} has shape {list(shape)}: give [links, paths] or "
            "[batch, num_bs, num_ut, paths]."
        )

    def where(field: str, row: int) -> str:
        index = [int(i) for i in np.unravel_index(row, shape)]
        return f"{columns[field].name}{index[:-1] if field in ('distance', 'los') else index}"

    rows = {"link": np.arange(np.prod(shape)) // shape[-1]}
    for field, column in columns.items():
        values = _real(column.name, arrays)
        is_per_link = field in ("distance", "los")
        wanted = shape[:-1] if is_per_link else shape
        if values.shape != wanted and not (is_per_link and values.ndim == 0):
            raise ValueError(f"{column.name} has shape {list(values.shape)}: give {list(wanted)}.")
        if field == "los":
            values = _states(values)
        flat = np.broadcast_to(values[..., None] if is_per_link else values, shape).ravel()
        named = functools.partial(where, field)
        rows[field] = quantities.converted(column, flat, tx_power_dbm, named)
    links = (*shape[:-1], 1, 1, 1)[:3]
    return as_rays(PathList(rows, links, "the arrays", where), None, seed, void_ns, max_paths)  # type: ignore[arg-type]


def _real(name: str, arrays: dict[str, Any]) -> np.ndarray:
    try:
        values = _checks.to_numpy(arrays[name])
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length: pad them with NaN.") from None
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} holds {values.dtype}: give real numbers.")
    return values.astype(float, copy=False)


def _states(values: np.ndarray) -> np.ndarray:
    """DeepMIMO marks a link without paths by -1."""
    wrong = ~np.isin(values, (-1, 0, 1)) & ~np.isnan(values)
    if wrong.any():
        raise ValueError(f"los holds {values[wrong].flat[0]:g}: give True or False for each link.")
    return np.maximum(values, 0)

"""From samples in any directions to a grid."""

from collections.abc import Sequence

import numpy as np

from .far_field import folded, refined, repeats

_MOST_SCATTERED = 300_000
_DENSE_DEG = 2.0  # between samples, under which steps of 1° may miss a peak


def gridded(
    path: str, parts: Sequence[tuple[np.ndarray, ...]], assumed: list[str], fix: str
) -> tuple[np.ndarray, ...]:
    """Zeniths, azimuths and `[parts, zeniths, azimuths]`. Rows need not fill a grid.

    `fix` tells how to choose one of several patterns.
    """
    is_polarized = len(parts) > 1
    samples = []
    for theta, phi, values in parts:
        own = np.isfinite(values)
        if not own.any():
            raise ValueError(
                f"{path} has an empty column of levels or phases: fill it, or remove it."
            )
        assumed += repeats(path, theta[own], phi[own], values[None, own], fix)
        _refuse_cut_off(path, theta, phi)
        rows, zenith, azimuth, sign = folded(theta[own], phi[own])
        samples.append((zenith, azimuth, values[own][rows] * (sign if is_polarized else 1)))
    zenith, azimuth, _ = samples[0]
    axes = [np.unique(zenith), np.unique(azimuth)]
    if len(axes[0]) * len(axes[1]) > 2 * len(zenith):
        _, commonest = np.unique(zenith, return_counts=True)
        if len(np.unique(azimuth[zenith != axes[0][commonest.argmax()]])) <= 2:
            raise ValueError(
                f"{path} holds two crossing cuts, and no grid: save them as an MSI file."
            )
        axes = _around_the_peak(axes, *samples[np.argmax([abs(x).max() for *_, x in samples])])
    if min(map(len, axes)) < 2:
        return *axes, np.ones((1, 1, 1))
    if len(zenith) > _MOST_SCATTERED and len(axes[0]) * len(axes[1]) > len(zenith):
        raise ValueError(
            f"{path} has too many rows to fill the gaps between them: give a full grid."
        )
    tables: list[np.ndarray] = []
    for zenith, azimuth, values in samples:
        azimuth = (azimuth - axes[1][0]) % 360 + axes[1][0]
        table = np.full([len(x) for x in axes], np.nan, complex)
        row, column = (
            np.searchsorted(x, at).clip(0, len(x) - 1)
            for x, at in zip(axes, (zenith, azimuth), strict=True)
        )
        exact = np.isclose(axes[0][row], zenith) & np.isclose(axes[1][column], azimuth)
        table[row[exact], column[exact]] = values[exact]
        if (missing := np.isnan(table)).any():
            table[missing] = _between(
                zenith, azimuth, values, np.stack(np.meshgrid(*axes, indexing="ij"), -1)[missing]
            )
            assumed += ["directions without a row lie between their neighbours"] * (not tables)
        tables.append(table)
    return *axes, np.array(tables)


def _around_the_peak(
    spans: list[np.ndarray], zenith: np.ndarray, azimuth: np.ndarray, values: np.ndarray
) -> list[np.ndarray]:
    """Axes in steps of 1°, and around the peak as fine as the samples are there."""
    peak = np.abs(values).argmax()
    distances = np.hypot(zenith - zenith[peak], azimuth - azimuth[peak])
    step = distances[distances > 0].min()
    axes = [np.arange(round(span[0]), round(span[-1]) + 1.0) for span in spans]
    if step > _DENSE_DEG or min(map(len, axes)) < 2:
        return axes
    return [refined(axes[0], zenith[peak], step), refined(axes[1], azimuth[peak], step)]


def _refuse_cut_off(path: str, theta: np.ndarray, phi: np.ndarray) -> None:
    """Rows that run over one angle again and again, and stop in the middle of a run."""
    for held, running in ((theta, phi), (phi, theta)):
        length = int(np.argmax(held != held[0]))
        if length > 1 and np.array_equal(running[length:], running[:-length]):
            left = len(held) % length
            is_a_pole = left == 1 and held is theta and np.isclose(held[-1] % 180, 0)
            if left and not is_a_pole:
                raise ValueError(
                    f"{path} ends after {left} of the {length} rows at {held[-1]:g}°, so it is cut "
                    "off: export it again, or remove those rows."
                )


def _between(
    zenith: np.ndarray, azimuth: np.ndarray, values: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """The amplitude is interpolated, and the phase is the nearest row's."""
    from scipy.interpolate import griddata

    points = np.column_stack([zenith, azimuth])
    nearest = griddata(points, values, wanted, "nearest")
    size = griddata(points, np.abs(values), wanted, "linear")
    return np.where(np.isnan(size), nearest, size * np.exp(1j * np.angle(nearest)))

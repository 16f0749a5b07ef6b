"""Taps for the channel emulator of NVIDIA's Sionna Research Kit."""

import json
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._files import check_folder, filling
from ..analysis._arrays import decibels
from ..rays import Rays, require_usable

USUAL_SIGNAL_RMS = 512.0  # assumed, for samples of 16 bits
_NUM_LAGS = 256
_SYMBOLS_PER_SLOT = 14
_SYMBOLS_AT_ONCE = 280
_OCCUPIED = 0.85  # of the sample rate; 5G carriers take up to this much
_LEAD = 8  # samples; a path between two lags needs taps on both sides of it
_RIDGE = 1e-6  # keeps the taps from growing large outside the band
_NEGLIGIBLE = 1e-6  # as a share of the power


class EmulatorFit(NamedTuple):
    """How the written taps stand to the model's frequency response.

    Attributes:
        error_db: the power of their difference in the occupied band, over that of the response.
        worst_error_db: the same in the worst symbol.
        first_lag: the samples by which the taps delay the whole channel.
        num_subcarriers: those that were taken to be occupied.
    """

    error_db: float
    worst_error_db: float
    first_lag: int
    num_subcarriers: int


class _Band(NamedTuple):
    sample_rate: float
    frequencies: np.ndarray
    symbol_duration: float
    num_lags: int

    def phasors(self, lags: Any) -> np.ndarray:
        """`[subcarriers, lags]`: each lag's frequency response."""
        return np.exp(-2j * np.pi * np.outer(self.frequencies / self.sample_rate, lags))


class _Symbols(NamedTuple):
    first: int
    size: int
    step: float = 1.0


def write_emulator_taps(
    model: Any,
    folder: str | os.PathLike[str],
    sample_rate: float,
    subcarrier_spacing: float,
    *,
    num_taps: int = 48,
    num_slots: int = 100,
    num_subcarriers: int | None = None,
    rays: Rays | None = None,
    overwrite: bool = False,
    reads_per_slot: int = 2,
    snr_db: float | None = None,
    signal_rms: float = USUAL_SIGNAL_RMS,
) -> EmulatorFit:
    """Write one link as `config.json` and `cirs.bin`, for the Sionna Research Kit's emulator.

    The taps are fitted to the occupied band, by least squares.

    Args:
        model: an `NYUSSCM` or a `ReplayChannel`, with one antenna or port at each end.
        folder: for the two files.
        sample_rate: Hz, of the base station.
        subcarrier_spacing: Hz. At 15 kHz a slot of 14 symbols lasts 1 ms.
        num_taps: at most 256.
        num_slots: how long the file plays before it starts over.
        num_subcarriers: those that the signal occupies. None is 85% of the sample rate.
        rays: of one link. None draws them.
        overwrite: write into a folder that holds files.
        reads_per_slot: the kit takes one slot of the file to receive a slot and the next to send
            it, so each is written twice. Give 1 for a base station that does only one in a slot.
        snr_db: the mean SNR over the whole sample rate. None switches the emulator's noise off.
        signal_rms: with `snr_db`, the deviation of the samples that enter the emulator.
    """
    _checks.instance("folder", folder, str | os.PathLike, "the name of a folder")
    check_folder("folder", Path(folder), overwrite)
    band = _checked_band(sample_rate, subcarrier_spacing, num_subcarriers)
    _checks.number("num_taps", _checks.integer("num_taps", num_taps), 1, band.num_lags)
    num_symbols = _SYMBOLS_PER_SLOT * _checks.integer("num_slots", num_slots)
    entry = _entry(num_taps)
    reads = int(
        _checks.number("reads_per_slot", _checks.integer("reads_per_slot", reads_per_slot), 1, 2)
    )
    _checks.fits(
        "cirs.bin", [reads, num_symbols], entry.itemsize, _checks.size_limit(), "num_slots"
    )
    noise = _noise_deviation(snr_db, signal_rms)
    rays = _one_link(model, rays)

    count = min(num_symbols, _SYMBOLS_AT_ONCE)
    overview = _Symbols(0, count, step=num_symbols / count)
    h = _response(model, rays, band, overview)
    _check_late_paths(model, rays, band, overview, h)
    lags = _best_lags(band.phasors(np.arange(band.num_lags)), h, num_taps)
    columns = band.phasors(lags)
    fit = np.linalg.solve(_gram(columns), columns.conj().T)

    powers = []
    norms = []
    with filling(Path(folder)) as draft, (draft / "cirs.bin").open("wb") as file:
        for first in range(0, num_symbols, _SYMBOLS_AT_ONCE):
            symbols = _Symbols(first, min(_SYMBOLS_AT_ONCE, num_symbols - first))
            h = _response(model, rays, band, symbols)
            entries = _entries(h @ fit.T, lags, entry)
            for slot in entries.reshape(-1, _SYMBOLS_PER_SLOT):
                file.write(slot.tobytes() * reads)
            norms.append(entries["norm"].astype(float))
            played = (entries["norm"][:, None] * entries["taps"]) @ columns.T
            powers.append([_power(h - played), _power(h)])
        sizes = {"num_taps": int(num_taps), "num_cirs": reads * num_symbols}
        settings = {"channel_emulation": {**sizes, **_sigmas(noise, np.concatenate(norms))}}
        (draft / "config.json").write_text(json.dumps(settings, indent=2) + "\n")
    error, power = np.concatenate(powers, 1)
    mean_db, worst_db = decibels(np.array([error.sum() / power.sum(), (error / power).max()]))
    return EmulatorFit(float(mean_db), float(worst_db), _LEAD, len(band.frequencies))


def mean_norm(folder: Path, num_taps: int) -> float:
    """The RMS of the norms in a written file."""
    norms = np.memmap(folder / "cirs.bin", _entry(num_taps), "r")["norm"]
    return math.sqrt(np.mean(np.square(norms, dtype=float)))


def _noise_deviation(snr_db: float | None, signal_rms: float) -> float:
    level = _checks.positive("signal_rms", signal_rms)
    if snr_db is not None:
        return level * 10 ** (-_checks.number("snr_db", snr_db, -50, 150, "dB") / 20)
    if level != USUAL_SIGNAL_RMS:
        _checks.warn("signal_rms has no effect while there is no noise: give an SNR too.")
    return 0.0


def _sigmas(noise: float, norms: np.ndarray) -> dict[str, float]:
    """The taps have unit norm, so a fade raises the noise: min(sigma_scaling / norm, sigma_max)."""
    scaling = noise * math.sqrt(np.mean(norms**2))
    return {"sigma_scaling": scaling, "sigma_max": float(scaling / norms.min())}


def _checked_band(sample_rate: float, subcarrier_spacing: float, count: int | None) -> _Band:
    hint = "For 30.72 MHz write 30.72e6."
    rate = _checks.number("sample_rate", sample_rate, 1e5, 1e10, "Hz", hint)
    spacing = _checks.number("subcarrier_spacing", subcarrier_spacing, 1e3, rate / 16, "Hz")
    fft_size = int(rate / spacing)
    count = int(_OCCUPIED * fft_size) if count is None else count
    _checks.number("num_subcarriers", _checks.integer("num_subcarriers", count), 1, fft_size)
    shape = [count, _SYMBOLS_AT_ONCE]
    _checks.fits("The fit", shape, 16, _checks.size_limit(), "sample_rate or num_subcarriers")
    return _Band(
        sample_rate=rate,
        frequencies=spacing * (np.arange(count) - count // 2),
        symbol_duration=15 / (_SYMBOLS_PER_SLOT * spacing),
        num_lags=min(_NUM_LAGS, fft_size),  # a lag of a whole symbol is a lag of 0
    )


def _response(model: Any, rays: Rays, band: _Band, symbols: _Symbols) -> np.ndarray:
    """`[symbols, subcarriers]`, `_LEAD` samples late."""
    rate = 1 / (symbols.step * band.symbol_duration)
    start = symbols.first * band.symbol_duration
    h = model.frequency_response(rays, band.frequencies, symbols.size, rate, start_time=start)
    return _checks.to_numpy(h).reshape(symbols.size, -1) * band.phasors(_LEAD).T


def _one_link(model: Any, rays: Rays | None) -> Rays:
    if not hasattr(model, "synthesizer"):
        raise TypeError(f"model={_checks.shown(model)} is not valid: give an NYUSSCM.")
    rays = model.sample_rays(1) if rays is None else rays
    require_usable(rays)
    shape = model.synthesizer.pair_shape(list(rays.delays.shape))
    if math.prod(shape) != 1:
        raise ValueError(
            f"The emulator plays one link between single antennas, and this has [batch, num_rx, "
            f"num_rx_ant, num_tx, num_tx_ant] = {shape}: give one link, and at each end a horn, a "
            "pattern, an isotropic antenna or one beam."
        )
    rays = rays.to_numpy()
    if not rays.valid.any():
        raise ValueError("rays has no paths: give another link.")
    return rays


def _check_late_paths(
    model: Any, rays: Rays, band: _Band, symbols: _Symbols, h: np.ndarray
) -> None:
    longest = (band.num_lags - 1 - _LEAD) / band.sample_rate
    start = rays.delays[..., :1] if model.synthesizer.normalize_delays else 0
    is_late = rays.valid & (rays.delays - start > longest)
    if not is_late.any():
        return
    # To remove them might turn an antenna. With their signs changed, the difference is twice them.
    negated = rays._replace(phases=rays.phases + np.pi * is_late[..., None, None])
    share = _power(h - _response(model, negated, band, symbols)).sum() / (4 * _power(h).sum())
    text = (
        f"The emulator's lags hold delays up to {1e9 * longest:.0f} ns, and later paths have "
        f"{100 * share:.3g}% of the power"
    )
    fix = "take a lower sample rate or a shorter delay spread, and delays that start at 0"
    if share > 0.5:
        raise ValueError(f"{text}: {fix}.")
    if share > _NEGLIGIBLE:
        _checks.warn(f"{text} ({10 * math.log10(share):.1f} dB), which is lost: {fix}.")


def _best_lags(columns: np.ndarray, h: np.ndarray, count: int) -> np.ndarray:
    """One at a time, the lag that explains most of what those before it left of `h`."""
    gram = _gram(columns)
    left = columns.conj().T @ h.T / np.abs(h).max()
    is_free = np.ones(len(gram), bool)
    for _ in range(count):
        gains = _power(left[is_free]) / gram.diagonal().real[is_free]
        lag = np.flatnonzero(is_free)[gains.argmax()]
        is_free[lag] = False
        shares = gram[:, lag] / gram[lag, lag]
        left = left - np.outer(shares, left[lag])
        gram = gram - np.outer(shares, gram[lag])
    return np.flatnonzero(~is_free)


def _gram(columns: np.ndarray) -> np.ndarray:
    return columns.conj().T @ columns + _RIDGE * len(columns) * np.eye(columns.shape[1])


def _power(x: np.ndarray) -> np.ndarray:
    return (np.abs(x) ** 2).sum(-1)


def _entry(num_taps: int) -> np.dtype:
    """One symbol's, padded to a multiple of 4 bytes as the emulator's loader expects."""
    fields = [("norm", "<f4"), ("taps", "<c8", (num_taps,)), ("lags", "<u2", (num_taps,))]
    return np.dtype(fields, align=True)


def _entries(taps: np.ndarray, lags: np.ndarray, entry: np.dtype) -> np.ndarray:
    norms = np.linalg.norm(taps, axis=1)
    entries = np.zeros(len(taps), entry)
    entries["norm"] = norms
    entries["taps"] = taps / norms[:, None]
    entries["lags"] = lags
    return entries

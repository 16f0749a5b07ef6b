"""Rays from Sionna RT's `Paths`.

RT's coefficients include its antennas, and `Rays` must not. So the antennas' fields are divided
out, as far as they can be: two polarisations at both ends give a path's whole 2 × 2 coupling.
"""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from .. import _checks
from ..antennas.sphere import unit_vectors
from ..rays import Rays
from .path_list import NO_COUPLING_DB, PathList, as_rays

_ARRAY_MISMATCH = 0.02  # of the amplitude; RT works in single precision
_UNSEEN = 1e-3  # a share of the power under which θθ counts as not traced


def rays_from_sionna_rt(
    paths: Any, scene: Any = None, *, void_ns: float = 25.0, max_paths: int | None = None
) -> Rays:
    """Rays from a ray trace. With the same antennas, they give RT's own response.

    Compare the two with `normalize_delays=False` on both sides. For rays that suit any antennas,
    trace with the pattern "iso" and the polarisation "VH" at both ends.

    Args:
        paths: from `sionna.rt.PathSolver`, with its default `synthetic_array=True`. Transmitters
            become BSs.
        scene: that of the trace. `Paths` does not tell the devices' orientations and velocities,
            so without it they are zero.
        void_ns: the silence that separates clusters.
        max_paths: keep this many of each link's strongest paths, rescaled to the same total power.

    Returns:
        NumPy rays `[receivers, transmitters, 1, paths]`.
    """
    if not all(hasattr(paths, name) for name in ("cir", "theta_t", "tx_array", "synthetic_array")):
        raise TypeError(f"paths={paths!r:.80} is not valid: give the Paths of Sionna RT's solver.")
    if not paths.synthetic_array:
        raise ValueError("paths has its own for each antenna: trace with synthetic_array=True.")
    a, tau = paths.cir(normalize_delays=False, out_type="numpy")
    num_rx, _, num_tx, _, num_paths, _ = a.shape
    valid = np.array(paths.valid) if num_paths else np.zeros(0, bool)
    if not valid.any():
        raise ValueError("paths holds no path: move the devices, or raise the solver's max_depth.")
    rx, tx, slot = np.nonzero(valid)
    angles = {
        name: np.array(getattr(paths, theirs), float)[valid]
        for name, theirs in {
            "aod": "phi_t",
            "zod": "theta_t",
            "aoa": "phi_r",
            "zoa": "theta_r",
        }.items()
    }
    ut_angles, bs_angles, velocities = _devices(paths, scene)
    at_ut = _responses(paths.rx_array, ut_angles[rx], angles["zoa"], angles["aoa"])
    at_bs = _responses(paths.tx_array, bs_angles[tx], angles["zod"], angles["aod"])
    coupling = _divided_out(a[rx, :, tx, :, slot, 0], at_ut, at_bs)
    _warn_of_antennas(at_ut, at_bs, scene)

    ends = [np.array(x, float).T for x in (paths.targets, paths.sources)]
    distance = np.linalg.norm(ends[0][:, None] - ends[1], axis=-1)
    is_direct = ~np.array(paths.interactions).any(0) & valid
    rows = {
        "link": rx * num_tx + tx,
        "delay": tau[valid].astype(float),
        **angles,
        **_gains(coupling),
    }
    # A row without a path for every link, so that empty ones have their distance too.
    rows = {
        name: np.concatenate([x, np.full([distance.size, *x.shape[1:]], np.nan)])
        for name, x in rows.items()
    }
    rows["link"] = np.concatenate([rx * num_tx + tx, np.arange(distance.size)])
    rows["distance"], rows["los"] = (x.ravel()[rows["link"]] for x in (distance, is_direct.any(-1)))
    listed = PathList(rows, (num_rx, num_tx, 1), "the trace", lambda name, row: f"A path's {name}")
    shape = (num_rx, num_tx, 1, 3)
    return as_rays(listed, void_ns=void_ns, max_paths=max_paths)._replace(
        ut_orientation=np.broadcast_to(ut_angles[:, None, None], shape).copy(),
        bs_orientation=np.broadcast_to(bs_angles[:, None], shape).copy(),
        velocity=np.broadcast_to(velocities[:, None, None], shape).copy(),
    )


def _warn_of_antennas(at_ut: np.ndarray, at_bs: np.ndarray, scene: Any) -> None:
    if scene is None and any(
        np.abs(np.linalg.norm(x, axis=2) - 1).max() > 1e-3 for x in (at_ut, at_bs)
    ):
        _checks.warn(
            "The traced antennas have a pattern, which is divided out as if no device were turned. "
            "If any was, the losses are wrong: give scene=, as it was when traced."
        )
    for name, fields in (("receivers", at_ut), ("transmitters", at_bs)):
        strengths = np.linalg.svd(fields[:1000], compute_uv=False)
        if strengths.shape[1] < 2 or not (strengths[:, 1] > 1e-3 * strengths[:, 0]).any():
            is_vertical = np.abs(fields[..., 0]).sum() > np.abs(fields[..., 1]).sum()
            return _checks.warn(
                f"The {name} were traced with one polarisation, so "
                f"{'horizontal' if is_vertical else 'vertical'} ports will be dead with these "
                f"rays: "
                'trace with the polarization "VH" at both ends.'
            )


def _devices(paths: Any, scene: Any) -> list[np.ndarray]:
    """The receivers' and the transmitters' orientations, and the receivers' velocities."""
    if scene is None:
        found = [np.zeros((count, 3)) for count in (paths.num_rx, paths.num_tx, paths.num_rx)]
    else:
        receivers, transmitters = scene.receivers.values(), scene.transmitters.values()
        if (len(receivers), len(transmitters)) != (paths.num_rx, paths.num_tx):
            raise ValueError("scene has other devices than paths: give it as it was when traced.")
        wanted = (
            (receivers, "orientation"),
            (transmitters, "orientation"),
            (receivers, "velocity"),
        )
        found = [
            np.array([np.array(getattr(device, name), float).ravel() for device in devices])
            for devices, name in wanted
        ]
    doppler = np.array(paths.doppler, float)
    if doppler.any():
        arrival = unit_vectors(np.array(paths.theta_r, float), np.array(paths.phi_r, float))[
            ..., 0, :
        ]
        wavelength = 1.0 if scene is None else np.array(scene.wavelength).item()
        ours = (arrival * found[2][:, None, None]).sum(-1) / wavelength
        if np.abs(ours - doppler)[np.array(paths.valid)].max() > 1e-3 * np.abs(doppler).max():
            _checks.warn(
                "paths has Doppler shifts that the rays will lack. Rays hold the receivers' "
                "velocities, which are read from scene=, and no transmitter's or object's."
            )
    return found


def _responses(
    array: Any, orientation: np.ndarray, zenith: np.ndarray, azimuth: np.ndarray
) -> np.ndarray:
    """`[paths, antennas, 2]`: the global θ and φ fields of an RT array, with its phases."""
    import mitsuba

    turned = unit_vectors(zenith, azimuth) @ Rotation.from_euler("ZYX", orientation).as_matrix()
    x, y, z = turned[:, 0].T
    theta = np.arctan2(np.hypot(x, y), z)
    phi = np.arctan2(y, x)
    local = [
        [
            np.array(part.real) + 1j * np.array(part.imag) + 0 * theta
            for part in pattern(mitsuba.Float(theta), mitsuba.Float(phi))
        ]
        for pattern in array.antenna_pattern.patterns
    ]
    fields = (
        np.transpose(local, (2, 0, 1))
        @ unit_vectors(theta, phi)[:, 1:]
        @ turned[:, 1:].swapaxes(1, 2)
    )
    steering = np.exp(2j * np.pi * turned[:, 0] @ np.array(array.normalized_positions, float))
    return (fields[:, :, None] * steering[:, None, :, None]).reshape(len(theta), -1, 2)


def _divided_out(a: np.ndarray, at_ut: np.ndarray, at_bs: np.ndarray) -> np.ndarray:
    """The least coupling `[paths, 2, 2]` that gives `a` through these antennas."""
    inverse_ut, inverse_bs = (np.linalg.pinv(x, 1e-5) for x in (at_ut, at_bs))
    coupling = inverse_ut @ a @ inverse_bs.swapaxes(1, 2)
    error = at_ut @ coupling @ at_bs.swapaxes(1, 2) - a
    if np.linalg.norm(error) > _ARRAY_MISMATCH * np.linalg.norm(a):
        raise ValueError(
            "The phases across the arrays of paths do not fit the devices' orientations: give "
            "scene=, as it was when traced."
        )
    return coupling


def _gains(coupling: np.ndarray) -> dict[str, np.ndarray]:
    powers = np.abs(coupling) ** 2
    largest = powers.max((1, 2))
    is_traced = powers[:, 0, 0].sum() > _UNSEEN * largest.sum()
    reference = np.maximum(powers[:, 0, 0], 1e-16 * largest) if is_traced else largest
    with np.errstate(divide="ignore", invalid="ignore"):
        losses_db = np.fmin(10 * np.log10(reference[:, None, None] / powers), NO_COUPLING_DB)
        gain_db = 10 * np.log10(reference)
    phases = np.angle(coupling) % (2 * np.pi)
    return {"power": gain_db, "phases": phases, "polarization_loss_db": losses_db}

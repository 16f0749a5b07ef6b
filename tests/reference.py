"""The channel of some rays as a plain NumPy sum over paths and elements, in double precision."""

from typing import NamedTuple

import numpy as np
from helpers import C, host, tensor
from scipy.spatial.transform import Rotation

from sionna_sscm import Beams, ElementArray, Horn, Pattern, Rays


def frame(zenith, azimuth):
    """`[..., 3, 3]`, whose rows are the radial, θ and φ unit vectors."""
    sz, cz, sa, ca = np.sin(zenith), np.cos(zenith), np.sin(azimuth), np.cos(azimuth)
    parts = [sz * ca, sz * sa, cz, cz * ca, cz * sa, -sz, -sa, ca, 0 * sa]
    return np.stack(np.broadcast_arrays(*parts), -1).reshape(*np.shape(sz * sa), 3, 3)


def turned(angles):
    return Rotation.from_euler("ZYX", np.array(angles, float)).as_matrix()


def own_field(element, zenith, azimuth):
    """`[paths, 2]`."""
    if element is None:
        return np.stack([1 + 0 * zenith, 0 * zenith], -1)
    if isinstance(element, Horn):
        width, height = host(element.azimuth_hpbw_deg), host(element.elevation_hpbw_deg)
        off = (np.degrees(azimuth) / width) ** 2 + ((np.degrees(zenith) - 90) / height) ** 2
        gain = 41253 * 0.7 / (width * height) * np.maximum(2 ** (-4 * off), 0.01)
        return np.stack([np.sqrt(gain), 0 * gain], -1)
    if isinstance(element, Pattern):
        return table_field(element, zenith, azimuth)
    kind = np.float64 if element.precision == "double" else np.float32
    parts = element.field(tensor(zenith.astype(kind)), tensor(azimuth.astype(kind)))
    return np.stack([host(part) for part in parts], -1)


def table_field(pattern, zenith, azimuth):
    """For a table that runs from pole to pole, and from -π to π."""
    from scipy.interpolate import interpn

    grid = pattern.zenith, pattern.azimuth
    samples = np.stack([host(pattern.e_theta), host(pattern.e_phi)], -1)
    vectors = (samples[..., None] * frame(grid[0][:, None], grid[1])[..., 1:, :]).sum(-2)
    points = np.stack([zenith, azimuth], -1)
    field = (frame(zenith, azimuth)[:, 1:] * interpn(grid, vectors, points)[:, None]).sum(-1)
    amplitude = interpn(grid, np.linalg.norm(samples, axis=-1), points)
    return field * (amplitude / np.linalg.norm(field, axis=-1))[:, None]


def listed(antenna):
    """Each antenna's position, element, own rotation and polarisation."""
    if isinstance(antenna, Horn | Pattern | None):
        return [(np.zeros(3), antenna, np.eye(3), 0)]
    if not isinstance(antenna, ElementArray):
        second = host(antenna.ant_ind_pol2) if antenna.polarization == "dual" else []
        return [
            (place, antenna.ant_pol2 if n in second else antenna.ant_pol1, np.eye(3), n in second)
            for n, place in enumerate(host(antenna.ant_pos).astype(float))
        ]
    places = host(antenna.positions)
    angles = np.zeros(3) if antenna.orientations is None else host(antenna.orientations)
    rows = list(zip(places, antenna.elements, np.broadcast_to(angles, places.shape), strict=True))
    first = [(p, getattr(e, "ant_pol1", e), turned(a), 0) for p, e, a in rows]
    duals = [row for row in rows if getattr(row[1], "polarization", "") == "dual"]
    return first + [(p, e.ant_pol2, turned(a), 1) for p, e, a in duals]


class Side(NamedTuple):
    fields: np.ndarray  # [elements, paths, 2]
    offsets: np.ndarray  # [elements, paths, 3] m, along the path's three unit vectors
    weights: np.ndarray  # [ports, elements]
    delays: np.ndarray  # likewise


def side(antenna, orientation, zenith, azimuth, device, carrier, strongest, heard):
    """The device points at the path numbered `strongest`, and its beams at the one `heard`."""
    if isinstance(orientation, str):
        orientation = azimuth[strongest], zenith[strongest] - np.pi / 2, 0.0
    world, rotation = frame(zenith, azimuth), turned(orientation)
    rows = listed(antenna.array if isinstance(antenna, Beams) else antenna)
    fields = []
    for _, element, mount, _ in rows:
        local = world @ rotation @ mount
        x, y, z = local[:, 0].T
        theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
        vector = (own_field(element, theta, phi)[..., None] * frame(theta, phi)[:, 1:]).sum(1)
        field = (local[:, 1:] * vector[:, None]).sum(-1)
        fields.append(own_field(None, theta, phi) if antenna is None else field)
    offsets = np.einsum("pij,nj->npi", world, np.array([row[0] for row in rows]) @ rotation.T)
    weights, delays = np.eye(len(rows)), None
    if isinstance(antenna, Beams) and isinstance(antenna.weights, str):
        kinds = np.array([row[3] for row in rows], int)
        masks = kinds == np.unique(kinds)[:, None]
        phase = 2 * np.pi * carrier / C * offsets[:, heard, 0]
        weights = masks * np.exp(-1j * phase) / np.sqrt(masks.sum(1, keepdims=True))
    elif isinstance(antenna, Beams):
        weights, delays = host(antenna.weights), antenna.delays
        weights = weights[device] if weights.ndim == 4 else weights
    return Side(
        np.array(fields), offsets, weights, 0 * weights.real if delays is None else host(delays)
    )


def extra_lengths(ut, bs, length, straight, spherical):
    """`[UT elements, BS elements, paths]` in m, and the amplitudes."""
    if not spherical:
        return -(ut.offsets[:, None, :, 0] + bs.offsets[None, :, :, 0]), 1.0
    # Between two arrays, rays do not fix the geometry of a reflection.
    assert straight.all() or not (ut.offsets.any() and bs.offsets.any())
    # Along the unfolded path the BS looks back at the UT, so two of its three axes are reversed.
    between = ut.offsets[:, None] - (bs.offsets * [-1, 1, -1])[None]
    distance = np.linalg.norm(between - length[:, None] * np.longdouble([1, 0, 0]), axis=-1)
    return (distance - length).astype(float), (length / distance).astype(float)


def link_terms(model, rays, index, times):
    """One link's coefficients `[UT ports, BS ports, m, n, paths, times]` and their delays."""
    link = Rays(*(np.asarray(field[index], float) for field in rays))
    amplitude = np.sqrt(link.powers * 10 ** (-(link.link_loss_db + link.blockage_loss_db) / 10))
    carrier, ends = model.carrier_frequency, []
    for name, angles, device in (
        ("ut", (link.zoa, link.aoa), (index[0], index[2])),
        ("bs", (link.zod, link.aod), index[:2]),
    ):
        orientation = getattr(model, f"{name}_orientation")
        if orientation is None:
            orientation = getattr(link, f"{name}_orientation")
        orientation = orientation if isinstance(orientation, str) else host(orientation)
        antenna = getattr(model, f"{name}_array")
        ends.append((antenna, orientation, *angles, device, carrier, amplitude.argmax()))
    ut_gain, bs_gain = ((np.abs(side(*end, 0).fields) ** 2).sum(-1).mean(0) for end in ends)
    ut, bs = (side(*end, (amplitude**2 * ut_gain * bs_gain).argmax()) for end in ends)
    arrival, departure = frame(link.zoa, link.aoa)[:, 0], frame(link.zod, link.aod)[:, 0]
    straight = (arrival * departure).sum(-1) < -0.999999
    straight |= link.powers == 0
    extra, spreading = extra_lengths(ut, bs, C * link.delays, straight, model.spherical_wavefronts)
    coupling = np.exp(1j * link.phases) * 10 ** (-link.polarization_loss_db / 20)
    gains = np.einsum("mpi,pij,npj->mnp", ut.fields, coupling, bs.fields) * amplitude * spreading
    gains = gains * np.exp(-2j * np.pi * carrier * extra / C)
    gains = np.einsum("um,bn,mnp->ubmnp", ut.weights, bs.weights, gains)
    speed = arrival @ link.velocity
    if model.bs_velocity is not None:
        # Like the rays, a setting is held in the model's precision.
        held = np.float32 if model.precision == "single" else float
        speed = speed + departure @ host(model.bs_velocity).astype(held).astype(float)
    delays = link.delays - model.normalize_delays * link.delays[link.valid > 0].min(initial=1)
    if model.beam_squint:
        own = ut.delays[:, None, :, None] + bs.delays[None, :, None]
        delays = delays + extra / C + own[..., None]
    turns = np.exp(2j * np.pi * carrier / C * speed[:, None] * times)
    return gains[..., None] * turns, np.broadcast_to(delays, gains.shape)


def over_links(model, rays, times, function):
    """Sionna's axes, from `function(coefficients, delays)`: `[UT ports, BS ports, ...]`."""
    shape = rays.distance.shape
    links = [function(*link_terms(model, rays, index, times)) for index in np.ndindex(shape)]
    x = np.reshape(links, [*shape, *links[0].shape])
    order = (0, 1, 4, 2, 3) if model.direction == "uplink" else (0, 2, 3, 1, 4)
    return x.transpose(*order, *range(5, x.ndim))


def coefficients(model, rays, times):
    return over_links(model, rays, times, lambda a, tau: a.sum((2, 3)))


def response(model, rays, times, frequencies, normalize=False):
    def summed(a, tau):
        h = np.einsum("ubmnpt,ubmnpf->ubtf", a, np.exp(-2j * np.pi * tau[..., None] * frequencies))
        return h / np.sqrt(np.mean(np.abs(h) ** 2)) if normalize else h

    return over_links(model, rays, times, summed)


def taps(model, rays, times, bandwidth, lags, normalize=False):
    def summed(a, tau):
        h = np.einsum("ubmnpt,ubmnpl->ubtl", a, np.sinc(lags - bandwidth * tau[..., None]))
        return h / np.sqrt(np.mean(np.sum(np.abs(h) ** 2, -1))) if normalize else h

    return over_links(model, rays, times, summed)


def path_powers(model, rays, frequencies):
    def summed(a, tau):
        each = (a * np.exp(-2j * np.pi * tau[..., None] * frequencies)).sum((2, 3))
        return (np.abs(each) ** 2).mean(-1).sum(-1)

    return over_links(model, rays, np.zeros(1), summed)

"""The compiled peer outside Sionna: quadriga-lib, on one static snapshot of the same rays.

It works in double precision and takes one link at a time. It is given the real paths alone, and
neither side's time includes drawing them.
"""

import functools

import numpy as np
from workloads import CARRIER, MIMO, RECEIVER, SPACING, our_model, signal

_C = 299_792_458.0
_PATTERN_STEP_DEG = 5.0  # it interpolates sampled patterns, which each call must hand over
_POLARIZATIONS = {1: 1, 2: 3}  # vertical, and ±45°


def snapshot(load, ours):
    model = our_model(load, min_speed=0.0, enable_pathloss=False, enable_shadow_fading=False)
    rays = model.sample_rays(load.batch_size)
    if not ours:
        return _with_quadriga(load, rays.to_numpy())
    from sionna_sscm import backend as xp

    frequencies = np.arange(load.subcarriers) * SPACING

    def call():
        # A random zero keeps a compiler from folding it all into a constant.
        zero = xp.floor(xp.real(signal(1))[0])
        fresh = {name: getattr(rays, name) + zero for name in ("delays", "aoa", "aod", "phases")}
        return model.frequency_response(rays._replace(**fresh), frequencies, 1, 1.0)

    return call


def _with_quadriga(load, rays):
    from quadriga_lib import arrayant, channel

    ut, bs = (
        arrayant.generate("3GPP", _PATTERN_STEP_DEG, CARRIER, M=m, N=n, pol=_POLARIZATIONS[p])
        for m, n, p in (load.ut, load.bs)
    )
    links = []
    for link in (type(rays)(*fields) for fields in zip(*rays, strict=True)):
        real = link.valid
        coupling = np.exp(1j * link.phases[real]) * 10 ** (-link.polarization_loss_db[real] / 20)
        angles = link.aoa, np.pi / 2 - link.zoa, link.aod, np.pi / 2 - link.zod
        values = [x[real].astype(float) for x in (*angles, link.powers, _C * link.delays)]
        matrix = np.asfortranarray(coupling.astype(complex).reshape(-1, 4).view(float).T)
        ends = [[link.distance.item(), 0, 0], [0, 0, np.pi], [0, 0, 0], [0, 0, 0]]
        links.append([*values, matrix, *np.array(ends, float)])

    def call():
        paths = [arrayant.get_channels_planar(ut, bs, *x, CARRIER, complex=True) for x in links]
        coefficients, delays = ([each[part] for each in paths] for part in (0, 1))
        bandwidth = (load.subcarriers - 1) * SPACING
        return channel.baseband_freq_response(coefficients, delays, bandwidth, load.subcarriers)

    call.is_outside_the_framework = True
    return call


SNAPSHOTS = {
    "receiver": functools.partial(snapshot, RECEIVER),
    "mimo": functools.partial(snapshot, MIMO),
}

"""The checks of spatial consistency. The tests run some cases, and `make acceptance` all of them.

Unless stated, each link has its own world, a UT 1.5 m high, a uniform bearing, and a distance that
is uniform over the scenario's range.
"""

import numpy as np
from helpers import NO_LOSS, C, host, tensor
from scipy import stats
from scipy.spatial.transform import Rotation
from sionna.phy import config
from sionna.phy.channel.tr38901 import AntennaArray

from sionna_sscm import NYUSSCM, Rays, analysis, backend, get_scenario
from sionna_sscm.losses import blockage
from sionna_sscm.world import blockers, fields, keys

MASTS = {"nyc": 10.0, "umi": 10.0, "uma": 25.0, "rma": 35.0, "inh": 3.0, "inf": 8.0}
FREQUENCIES = np.linspace(-200e6, 200e6, 16)


def world(scenario, ghz=28, **options):
    return NYUSSCM(ghz * 1e9, scenario=scenario, enable_spatial_consistency=True, **options)


def scattered(scenario, count, los=None, distance=None):
    """`ut_loc` and `bs_loc`, with one link in each example."""
    rng, record = np.random.default_rng(0), get_scenario(scenario)
    low = (record.nlos if los is False else record.los).distance[0]
    high = (record.los if los else record.nlos).distance[1]
    radius = rng.uniform(low, high, count) if distance is None else np.full(count, distance)
    bearing = rng.uniform(0, 2 * np.pi, count)
    ut = np.stack([radius * np.cos(bearing), radius * np.sin(bearing), 0 * radius + 1.5], 1)
    return ut[:, None], np.tile([0, 0, MASTS[scenario]], (count, 1, 1))


def responses(model, rays, start_time=0.0):
    h = model.frequency_response(rays, FREQUENCIES, 1, 1.0, start_time=start_time)
    return host(h).reshape(-1, len(FREQUENCIES))


def errors(h, other):
    return np.sqrt((np.abs(h - other) ** 2).mean(1))


def gap(one, other, shift=0.0):
    one, other = np.sort(one), np.sort(other)
    return max(
        (np.arange(1, len(a) + 1) / len(a) - np.searchsorted(b, a + shift, "right") / len(b)).max()
        for a, b in ((one, other), (other, one))
    )


def spread_gaps(scenario, ghz, los, **options):
    """Checks 1 to 3: delay, azimuth and elevation, against independent drops at the same places."""
    ut, bs = scattered(scenario, 10_000, los)
    spreads = []
    for model in (world(scenario, ghz, **options), NYUSSCM(ghz * 1e9, scenario=scenario)):
        parts = []
        for part in np.split(np.arange(len(ut)), 5):
            model.set_topology(ut[part], bs[part], los=los)
            rays = model.sample_rays().to_numpy()
            longest = rays.valid.sum(-1).max()
            rays = Rays(*(x[:, :, :, :longest] for x in rays[:13]), *rays[13:])
            angular = [analysis.angular_spreads(rays, end) for end in ("aod", "aoa")]
            degrees = np.degrees(angular).reshape(4, -1)
            parts.append([1e9 * analysis.rms_delay_spread(rays).ravel(), *degrees])
        spreads.append(np.concatenate(parts, 1).round(3))  # so that spreads of zero tie
    shift = 1.0 if ghz == 140 and scenario in ("umi", "uma") else 0.0
    gaps = [gap(*pair, s) for *pair, s in zip(*spreads, (0, 0, shift, 0, shift), strict=True)]
    return gaps[0], max(gaps[1::2]), max(gaps[2::2])


def step_errors(scenario, ghz, count=4000, **options):
    """Check 4: the largest error where all sources are over 5 m away, and the 99th percentile.

    The third figure is the largest where the state is fading too, which the first leaves out.
    """
    ut, bs = scattered(scenario, count)
    heading = np.random.default_rng(1).uniform(0, 2 * np.pi, (count, 1))
    velocity = np.stack([np.cos(heading), np.sin(heading), 0 * heading], -1)
    model = world(scenario, ghz, **NO_LOSS, **options)
    lengths = world(scenario, ghz, drifting_delays=True, **options)
    for each in (model, lengths):
        each.set_topology(ut, bs, ut_velocities=velocity, world_seed=np.arange(count))
    predicted = responses(model, model.sample_rays(), start_time=0.01)
    model.set_topology(ut + 0.01 * velocity)
    found = errors(responses(model, model.sample_rays()), predicted)
    is_far = C * host(lengths.sample_rays().delays)[:, 0, 0, 0] > 5
    losses_db = []
    for los in ("random", True, False):
        lengths.set_topology(los=los)
        losses_db.append(host(lengths.sample_large_scale().path_loss_db).ravel())
    is_fading = ~np.isclose(losses_db[0], losses_db[1:], 0, 1e-4).any(0)
    largest = [found[is_far & each].max(initial=0) for each in (~is_fading, is_fading)]
    return largest[0], np.percentile(found, 99), largest[1]


def repeat_errors():
    """Checks 5 and 6: a shuffled third in double and in single, and single against double."""
    ut, bs = scattered("umi", 1000)
    seeds, third = np.arange(1000) % 7, np.random.default_rng(1).permutation(1000)[:333]
    found, whole = [], []
    for precision in ("double", "single"):
        model = world("umi", 140, precision=precision, **NO_LOSS)
        model.set_topology(ut, bs, world_seed=seeds)
        whole.append(responses(model, model.sample_rays()))
        model.set_topology(ut[third], bs[third], world_seed=seeds[third])
        found.append(errors(responses(model, model.sample_rays()), whole[-1][third]).max())
    return *found, errors(*whole).max()


def frames(zenith, azimuth):
    sz, cz, sa, ca = np.sin(zenith), np.cos(zenith), np.sin(azimuth), np.cos(azimuth)
    parts = [sz * ca, sz * sa, cz, cz * ca, cz * sa, -sz, -sa, ca, 0 * sa]
    return np.stack(parts, -1).reshape(*zenith.shape, 3, 3)


def near_field_errors_db(scenario, ghz, rows, columns, count=200):
    """Check 7: spherical and plane wavefronts, against distances between explicit points."""
    carrier, angles = (
        ghz * 1e9,
        {"ut_orientation": (2, 0.3, -0.4), "bs_orientation": (0.5, 0.2, 0.1)},
    )
    ut, bs = (AntennaArray(*n, "single", "V", "omni", carrier) for n in ((2, 2), (rows, columns)))
    options = {"scenario": scenario, "max_paths": 24, **angles, **NO_LOSS}
    curved = NYUSSCM(carrier, ut, bs, spherical_wavefronts=True, **options)
    curved.set_topology(*scattered(scenario, count))
    rays = curved.sample_rays()
    chosen = np.linspace(0, rows * columns - 1, 16).astype(int)
    point = AntennaArray(1, 1, "single", "V", "omni", carrier)
    centre = host(NYUSSCM(carrier, point, point, **options).cir(rays, 1, 1.0)[0])[
        :, 0, :, 0, :, :, 0
    ]

    r = Rays(*(x[:, 0, 0].astype(float) for x in rays.to_numpy()))
    m, n = (
        host(array.ant_pos).astype(float) @ Rotation.from_euler("ZYX", turned).as_matrix().T
        for array, turned in zip((ut, bs), angles.values(), strict=True)
    )
    # The BS's mirror image stands at the path's length along the arrival, and faces the UT.
    arrival, departure, length = frames(r.zoa, r.aoa), frames(r.zod, r.aod), C * r.delays
    mirrored = np.einsum("lpij,nj,i,lpik->lnpk", departure, n[chosen], [-1, 1, -1], arrival)
    sources = length[:, None, :, None] * arrival[:, None, :, 0] + mirrored
    distance = np.linalg.norm(sources[:, None] - m[:, None, None], axis=-1)
    radius = length[:, None, None]
    exact = centre * radius / distance * np.exp(-2j * np.pi * carrier / C * (distance - radius))

    def error_db(model):
        a = host(model.cir(rays, 1, 1.0)[0])[:, 0, :, 0, :, :, 0][:, :, chosen]
        return 10 * np.log10((np.abs(a - exact) ** 2).sum() / (np.abs(exact) ** 2).sum())

    return error_db(curved), error_db(NYUSSCM(carrier, ut, bs, **options))


def los_miss(scenario):
    """Check 8: the share of 20,000 worlds with line of sight, less the probability."""
    record = get_scenario(scenario)
    model = world(scenario, **NO_LOSS)
    misses = []
    for distance in np.geomspace(1, record.nlos.distance[1], 10):
        model.set_topology(*scattered(scenario, 20_000, distance=distance))
        chance = record.los_probability.probability(distance, 1.5, np)
        misses.append(abs(host(model.sample_large_scale().los).mean() - chance))
    return max(misses)


def many_keys(count):
    origin = [tensor(np.int32(word)) for word in (1, 2)]
    return keys.fold(origin, tensor(np.arange(count, dtype=np.int32)[:, None]))


def field_misses():
    """Check 9: the gap to N(0, 1), and the largest miss of the correlation."""
    r = np.concatenate([[0], np.geomspace(0.1, 5, 12)])
    x, y = (
        tensor(np.tile(start + 10 * r * part, (20_000, 1)))
        for start, part in ((31, 0.6), (-7, 0.8))
    )
    z = host(fields.normal_field(many_keys(20_000), x, y, 10.0))
    return stats.kstest(z[:, 0], "norm").statistic, np.abs(np.corrcoef(z.T)[0] - np.exp(-r)).max()


def blocker_gap(width_deg, time):
    """Check 10: 400,000 blockers' shares of their depth, against the stationary law."""
    means, count = blockage.Durations.at(width_deg), 20_000
    shares = blockers.events_at(
        many_keys(count), tensor(np.full((count, 1), time)), means, (20,)
    ).shares
    instants = (np.arange(400_000) + 0.5) / 400_000
    return gap(host(shares).ravel(), host(blockage.stationary_share(tensor(instants), means)))


def _report():
    cases = [(name, 28) for name in ("nyc", "umi", "rma", "inh")]
    cases += [(name, 140) for name in ("umi", "uma", "inh", "inf")]
    gaps = [spread_gaps(*case, los) for case in cases for los in (True, False)]
    yield "1-3 delay, azimuth, elevation", np.max(gaps, 0)
    for case in (("umi", 28), ("inh", 140)):
        drifting = [spread_gaps(*case, los, drifting_delays=True)[0] for los in (True, False)]
        yield f"1 with drifting delays, {case}: LOS, NLOS", drifting
    steps = [step_errors(*case) for case in cases if case[0] not in ("nyc", "uma")]
    yield "4 largest, 99th percentile, largest in a fade of the state", np.max(steps, 0)
    yield "5 double, single; 6", repeat_errors()
    arrays = ((16, 16), (1, 64), (1, 256))
    near = [
        near_field_errors_db(s, f, *a) for s in ("umi", "inh") for f in (28, 140) for a in arrays
    ]
    yield "7 spherical, plane (dB)", np.max(near, 0)
    yield "8", max(los_miss(s) for s in MASTS)
    yield "9 gap, correlation", field_misses()
    yield "10", max(blocker_gap(w, t) for w in (7.0, 60.0, 360.0) for t in (0.0, 3.3, 1e6))


if __name__ == "__main__":
    config.seed = 1
    print(backend.BACKEND)
    for name, values in _report():
        print(f"Check {name}:", *(f"{value:.3g}" for value in np.ravel(values)), flush=True)

"""How well a fit matches links that it never saw. Munich needs Sionna RT, and so Sionna 1."""

import time
import warnings

import numpy as np

from sionna_sscm import NYUSSCM, Rays, fitting, formats

KNOWN = (
    ("nyc", 28),
    ("umi", 140),
    ("uma", 28),
    ("rma", 28),
    ("inh", 28),
    ("inh", 140),
    ("inf", 28),
)
_STATES = ("LOS", "NLOS")
_MAST = np.array([8.5, 21.0, 27.0])


def known_scenario(name, ghz):
    """The largest gap in each state, the exponents' largest miss, and the fit's seconds."""
    from sionna.phy import config

    config.seed, carrier = 1, ghz * 1e9
    model = NYUSSCM(carrier, scenario=name)
    fitted, seconds = _fit(model.sample_rays(5000), carrier)
    truth, gaps, misses = model.ray_source.settings.scenario, [], []
    for state in _STATES:
        fresh = NYUSSCM(carrier, scenario=name, los=state == "LOS").sample_rays(5000)
        gaps.append(max(fitting.judge_scenario(fresh, fitted, carrier).gaps(state).values()))
        ours, theirs = (getattr(x, state.lower()).path_loss_exponent for x in (fitted, truth))
        misses.append(abs(ours - theirs))
    return *gaps, max(misses), seconds


def munich():
    """For each state: the delay spread's gap, the mean gap, and the base's mean gap."""
    rays = _traced()
    first, second = (Rays(*(field[half::2] for field in rays)) for half in (0, 1))
    judgement = fitting.judge_scenario(second, _fit(first, 28e9)[0], 28e9)
    rows = {}
    for state in _STATES:
        fit, base = (list(judgement.gaps(state, source).values()) for source in ("fit", "base"))
        rows[state] = fit[0], np.mean(fit), np.mean(base)
    return rows


def _fit(rays, carrier):
    warnings.simplefilter("ignore")
    unlabelled = dict.fromkeys(("cluster", "aod_lobe", "aoa_lobe"), 0 * rays.cluster - 1)
    start = time.perf_counter()
    fitted = fitting.fit_scenario(rays._replace(**unlabelled), carrier, holdout=0, progress=False)
    return fitted, time.perf_counter() - start


def _traced():
    """2,400 points under the open sky, within 150 m of the mast."""
    import mitsuba
    from sionna import rt

    scene = rt.load_scene(rt.scene.munich)
    scene.frequency = 28e9
    antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = antenna
    scene.add(rt.Transmitter("mast", _MAST.tolist()))
    u = np.random.default_rng(1).random((2, 7000))
    around = 150 * np.sqrt(u[0]) * np.exp(2j * np.pi * u[1])
    places = np.stack([_MAST[0] + around.real, _MAST[1] + around.imag, 0 * u[0] + 1.5])
    is_covered = scene.mi_scene.ray_test(mitsuba.Ray3f(mitsuba.Point3f(places), [0, 0, 1]))
    for index, place in enumerate(places.T[~np.array(is_covered)][:2400]):
        scene.add(rt.Receiver(f"user{index}", place.tolist()))
    paths = rt.PathSolver()(scene, 5, max_num_paths_per_src=20_000_000, samples_per_src=200_000)
    warnings.simplefilter("ignore")
    return formats.rays_from_sionna_rt(paths, scene)

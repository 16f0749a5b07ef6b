import numpy as np
import pytest
from helpers import FC, array, assert_close, host

from sionna_sscm import BACKEND, NYUSSCM
from sionna_sscm.formats import rays_from_sionna_rt

if BACKEND == "torch":
    pytest.skip("Sionna RT 2.2 crashes with the LLVM of common systems", allow_module_level=True)
try:
    from sionna import rt
except ImportError:
    pytest.skip("Sionna RT needs LLVM or CUDA", allow_module_level=True)

FREQUENCIES = np.linspace(-2e7, 2e7, 5)
PLACES = [[20, 3, 1.5], [-30, 20, 1.5], [0, 0, -50]]  # the last is under the ground


def traced(ut, bs):
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = FC
    scene.rx_array, scene.tx_array = (
        rt.PlanarArray(num_rows=r, num_cols=c, polarization=p, pattern=pattern)
        for r, c, p, pattern in (ut, bs)
    )
    scene.add(rt.Transmitter("mast", [-40, 0, 10], orientation=[0.3, 0.1, 0.2]))
    for index, place in enumerate(PLACES):
        scene.add(rt.Receiver(f"user{index}", place, [2.0 + index, -0.2, 0.4], velocity=[3, 1, 0]))
    return rt.PathSolver()(scene, max_depth=3, refraction=False, samples_per_src=20_000), scene


def assert_rebuilds(rays, paths, ut, bs):
    ends = (
        array(r, c, p, {"iso": "omni", "tr38901": "38.901"}[name]) for r, c, p, name in (ut, bs)
    )
    ours = NYUSSCM(FC, *ends, normalize_delays=False).frequency_response(rays, FREQUENCIES, 3, 1e4)
    theirs = paths.cfr(FREQUENCIES, 1e4, 3, normalize_delays=False, out_type="numpy")
    for link in np.flatnonzero(rays.valid.any(-1)):
        assert_close(host(ours)[link, 0], theirs[link], 1e-3)


ARRAYS = (1, 2, "cross", "iso"), (2, 3, "V", "tr38901")


@pytest.mark.filterwarnings("ignore:.*no paths")
@pytest.mark.parametrize("ends", [ARRAYS, [(1, 1, "H", "iso")] * 2])
def test_the_same_antennas_give_rts_response(ends):
    paths, scene = traced(*ends)
    assert_rebuilds(rays_from_sionna_rt(paths, scene), paths, *ends)


def test_a_trace_with_both_polarizations_serves_any_antennas():
    with pytest.warns(UserWarning, match="of the 3 links"):
        rays = rays_from_sionna_rt(*traced(*[(1, 1, "VH", "iso")] * 2))
    assert rays.los.ravel().tolist() == [True, False, False] and not rays.valid[2].any()
    np.testing.assert_allclose(
        rays.distance.ravel(), np.linalg.norm(np.subtract(PLACES, [-40, 0, 10]), axis=1)
    )
    assert_rebuilds(rays, traced(*ARRAYS)[0], *ARRAYS)


def test_turned_arrays_need_the_scene():
    with pytest.warns(UserWarning, match="Doppler"), pytest.raises(ValueError, match="scene="):
        rays_from_sionna_rt(traced(*ARRAYS)[0])
    with pytest.raises(TypeError, match="paths=3"):
        rays_from_sionna_rt(3)


@pytest.mark.filterwarnings("ignore:.*no paths")
def test_a_trace_with_one_polarization_warns_of_dead_ports():
    with pytest.warns(UserWarning, match="horizontal ports will be dead"):
        rays = rays_from_sionna_rt(*traced(*[(1, 1, "V", "iso")] * 2))
    ends = [array(1, 1, "H", "omni")] * 2
    level = {"ut_orientation": (0, 0, 0), "bs_orientation": (0, 0, 0)}
    dead, alive = (
        np.abs(host(NYUSSCM(FC, *each, **level).cir(rays, 1, 1.0)[0])).max() for each in (ends, [])
    )
    assert dead < 0.3 * alive

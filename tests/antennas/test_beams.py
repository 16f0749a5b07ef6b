import numpy as np
import pytest
from helpers import FC, NO_LOSS, array, assert_close, assign, gradients, host, positions, variable
from sionna.phy.channel import tr38901
from sionna.phy.mimo import grid_of_beams_dft
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import NYUSSCM, Beams, Horn, Rays, dft_weights, steering_weights
from sionna_sscm.datasets import create_dataset

DOUBLE = {"precision": "double"}
ARRAYS = {
    "cross": lambda: array(2, 3, **DOUBLE),
    "single": lambda: array(1, 4, "V", **DOUBLE),
    "element": lambda: array(1, 1, **DOUBLE),
    "panels": lambda: tr38901.PanelArray(1, 2, "dual", "VH", "38.901", FC, num_rows=2, **DOUBLE),
}
if hasattr(tr38901, "HandheldUTArray"):
    ARRAYS["handheld"] = lambda: tr38901.HandheldUTArray(FC, "dual", **DOUBLE)


def random_weights(*shape):
    shape = [int(length) for length in shape]
    return np.random.default_rng(sum(shape)).normal(size=(*shape, 2)) @ [1, 1j]


def one_path(azimuth, zenith):
    """A link for each direction at the BS."""
    azimuth, zenith = np.broadcast_arrays(azimuth, zenith)
    one = NYUSSCM(FC, max_paths=1, **NO_LOSS).sample_rays(1).to_numpy()
    rays = Rays(*(np.repeat(field, azimuth.size, 0) for field in one))
    return rays._replace(aod=azimuth.reshape(-1, 1, 1, 1), zod=zenith.reshape(-1, 1, 1, 1))


@pytest.mark.parametrize("kind", ARRAYS)
@pytest.mark.parametrize("spherical", [False, True])
@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_ports_are_the_full_channel_contracted(kind, spherical, direction):
    ut, bs = ARRAYS[kind](), ARRAYS["cross"]()
    at_ut, at_bs = random_weights(2, ut.num_ant), random_weights(2, 2, 5, 12)
    options = {"min_speed": 3, "max_paths": 12, "spherical_wavefronts": spherical, **DOUBLE}
    full = NYUSSCM(FC, ut, bs, "downlink", **options)
    full.set_topology(*positions(2, 2, 3))
    rays, model = (
        full.sample_rays(),
        NYUSSCM(FC, Beams(ut, at_ut), Beams(bs, at_bs), direction, **options),
    )
    contraction = "pm,bsqn,bumsnxy->" + ("bupsqxy" if direction == "downlink" else "bsqupxy")
    for call in (
        lambda m: m.cir(rays, 2, 1e4)[0],
        lambda m: m.frequency_response(rays, [0.0, 3e6], 14, 120e3),
    ):
        assert_close(call(model), np.einsum(contraction, at_ut, at_bs, host(call(full))), 1e-11)


def test_a_variable_is_read_at_each_call_and_gets_gradients():
    start = random_weights(2, 12)
    weights, panel = variable(start), ARRAYS["cross"]()
    model = NYUSSCM(FC, None, Beams(panel, weights), **NO_LOSS, **DOUBLE)
    rays = model.sample_rays(3)

    def output(of=model):
        return of.frequency_response(rays, [0.0], 1, 1.0)

    h = host(output(NYUSSCM(FC, None, panel, **NO_LOSS, **DOUBLE))).reshape(3, 12)
    assert_close(gradients(output, [weights])[0], 2 * start @ h.T @ h.conj(), 1e-10)
    assign(weights, 1j * start)
    assert_close(host(output()).reshape(3, 2), h @ (1j * start).T, 1e-12)
    assign(weights, np.nan * start)
    with pytest.raises(ValueError, match="weights holds NaN"):
        output()


@pytest.mark.parametrize("kind", ["cross", "single", "element", "panels"])
def test_strongest_adds_the_elements_in_phase(kind):
    panel, turned = ARRAYS[kind](), {"bs_orientation": (0.4, 0.2, -0.3), **DOUBLE}
    beams = Beams(panel, "strongest")
    rays = NYUSSCM(FC, **DOUBLE).sample_rays(20)
    ports, elements = (
        np.abs(host(NYUSSCM(FC, None, end, **turned).cir(rays, 1, 1.0)[0]))[:, 0, 0, 0, :, :, 0]
        for end in (beams, panel)
    )
    aimed = (ports.sum(1) / np.maximum(elements.sum(1), 1e-300) * (elements.sum(1) > 0)).argmax(1)
    ports, elements = (x[range(20), :, aimed] for x in (ports, elements))
    firsts = [host(getattr(panel, f"ant_ind_pol{k + 1}"))[0] for k in range(beams.num_ant)]
    assert_close(ports, elements[:, firsts] * np.sqrt(panel.num_ant / beams.num_ant), 1e-10)


@pytest.mark.parametrize("orientation", [(0.0, 0.0, 0.0), (0.7, 0.3, -0.2)])
def test_steering_weights_peak_where_they_are_aimed(orientation):
    panel, aims = array(6, 8, "VH", "omni"), np.radians([[20, 100], [50, 84]])
    weights = steering_weights(panel, FC, *aims.T, orientation)
    np.testing.assert_allclose(np.linalg.norm(weights, axis=1), [1] * 4)
    azimuth, zenith = (x.ravel() for x in np.radians(np.mgrid[-30:81:2, 60:121:2]))
    model = NYUSSCM(
        FC, array(1, 1, "VH", "omni"), Beams(panel, weights), bs_orientation=orientation
    )
    rays = one_path(azimuth, zenith)
    rays = rays._replace(polarization_loss_db=0 * rays.phases + 300 * (1 - np.eye(2)))
    peaks = host(model.sweep_beams(rays).gains)[:, 0, 0].sum(2).argmax(0)
    np.testing.assert_allclose(np.stack([azimuth, zenith], 1)[peaks], np.repeat(aims, 2, 0))


@pytest.mark.parametrize("panels", [1, 2])
def test_dft_beams_peak_on_their_grid(panels):
    panel = tr38901.PanelArray(4, 8 // panels, "dual", "VH", "omni", FC, num_cols=panels)
    weights = dft_weights(panel, oversampling_h=2)
    v, h = np.array([[0, 0, 1, 3], [0, 3, 14, 2]])
    zenith = np.arccos((2 * v / 4 + 1) % 2 - 1)
    azimuth = np.arcsin(((-2 * h / 16 + 1) % 2 - 1) / np.sin(zenith))
    sweep = NYUSSCM(FC, None, Beams(panel, weights)).sweep_beams(one_path(azimuth, zenith))
    np.testing.assert_array_equal(host(sweep.bs_port).ravel(), 2 * (16 * v + h))
    np.testing.assert_allclose(host(sweep.gains).max((1, 2, 3, 4)), 32, rtol=1e-4)


def test_dft_weights_are_sionnas():
    theirs = host(grid_of_beams_dft(2, 3, 2, 1)).reshape(-1, 6)
    assert_close(dft_weights(array(2, 3, "V"), 2), theirs, 1e-6)


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_a_sweep_is_the_power_of_the_paths(direction):
    ut, bs = Beams(array(1, 2), random_weights(3, 4)), Beams(array(2, 2), random_weights(5, 8))
    model, reference = NYUSSCM(FC, ut, bs, direction), NYUSSCM(FC, ut, bs, "uplink")
    model.set_topology(*positions(2, 2, 3))
    rays = model.sample_rays()
    gains, bs_port, ut_port = map(host, model.sweep_beams(rays))
    a = host(reference.cir(rays, 1, 1.0)[0]).astype(complex)
    expected = (np.abs(a) ** 2).sum((5, 6)).transpose(0, 1, 3, 2, 4)
    np.testing.assert_allclose(gains, expected, rtol=1e-4)
    np.testing.assert_array_equal(3 * bs_port + ut_port, expected.reshape(2, 2, 3, -1).argmax(-1))


def test_a_set_stores_the_ports_and_knows_its_weights(tmp_path):
    def write(weights):
        model = NYUSSCM(FC, None, Beams(array(2, 2), weights))
        grid = ResourceGrid(1, 2, 1e6)
        return model, create_dataset(tmp_path, model, 3, resource_grid=grid, progress=False)

    model, stored = write(random_weights(3, 8))
    rays, h = next(stored.batches(3, content="both"))
    assert_close(h, model.frequency_response(rays, [-1e6, 0.0], 1, 1.0), 2e-5)
    with pytest.raises(ValueError, match="weights"):
        write(random_weights(3, 8).conj())


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda a: Beams(a, np.ones(4)), r"weights has shape \[4\].*\[num_ports, 4\]"),
        (lambda a: Beams(a, np.ones((4, 2))), r"weights has shape \[4, 2\]"),
        (lambda a: Beams(a, np.full((1, 4), np.nan)), "weights holds NaN"),
        (lambda a: Beams(a, variable([[1] * 4, [0] * 4])), r"weights\[1\] is all zero"),
        (lambda a: Beams(a, "best"), "weights='best'.*strongest"),
        (lambda a: Beams(Horn(), np.ones((1, 1))), "Horn has no elements"),
        (lambda a: NYUSSCM(FC, Beams(a, np.ones((3, 1, 2, 4))))(2, 1, 1.0), r"\[2, 1, 2, 4\]"),
        (lambda a: steering_weights(a, 28, 0.0), "carrier_frequency=28"),
        (lambda a: steering_weights(a, FC, [0, 1], [1, 2, 3]), "shapes"),
        (lambda a: dft_weights(a, 0), "oversampling_v=0"),
        (lambda a: dft_weights(a, 10**6, 10**6), "Reduce the oversampling"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises((ValueError, TypeError), match=message):
        action(array(1, 2))

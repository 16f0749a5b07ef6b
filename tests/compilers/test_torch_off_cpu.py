"""What a device other than the CPU would be asked to do.

PyTorch's meta device has no values, so it fails wherever one is needed, or a CPU's tensor is mixed
in. Sionna's arrays cannot be built on it, so for those the CPU stands in for another device.
"""

import numpy as np
import pytest
import reference
import torch
from helpers import FC, assert_close, positions
from sionna.phy import config
from sionna.phy.channel.tr38901 import AntennaArray
from sionna.phy.ofdm import ResourceGrid
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

import sionna_sscm as sscm
from sionna_sscm import backend
from sionna_sscm.backend import torch_runtime
from sionna_sscm.datasets import create_dataset, stream

READS = {"numpy", "item", "tolist", "cpu", "nonzero", "equal", "masked_select", "__array__"}
READS |= {"__bool__", "__float__", "__int__", "__index__"}


class Operations(TorchDispatchMode):
    count = 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        self.count += not function.is_view
        return function(*args, **(kwargs or {}))


class Reads(TorchFunctionMode):
    count = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        self.count += function.__name__ in READS
        return function(*args, **(kwargs or {}))


def counted(call):
    """Its reads and its operations."""
    with Reads() as reads, Operations() as operations:
        call()
    return reads.count, operations.count


def leave_the_cpu(monkeypatch):
    for module in (backend, torch_runtime):
        monkeypatch.setattr(module, "on_cpu", lambda x: not isinstance(x, torch.Tensor))


@pytest.fixture
def device(request, monkeypatch):
    if request.param == "meta":
        both = property(lambda _: ["cpu", "meta"])
        monkeypatch.setattr(type(config), "available_devices", both)
        monkeypatch.setattr(type(config), "torch_rng", lambda self, device=None: None)
    else:
        leave_the_cpu(monkeypatch)
    return request.param


def row(columns, device="cpu"):
    if device == "meta":
        return sscm.ElementArray(np.outer(np.arange(2 * columns), [0, 0.005, 0]), sscm.Horn(60))
    return AntennaArray(1, columns, "dual", "cross", "38.901", FC)


def place(model, batch_size, device):
    ut, bs = (torch.tensor(x, device=device).float() for x in positions(batch_size, 1, 2))
    indoors = torch.zeros(batch_size, 2, dtype=torch.bool, device=device)
    velocities = np.zeros(ut.shape) if device == "meta" else 0 * ut  # the speed must have a value
    return lambda: model.set_topology(ut, bs, 0 * ut, 0 * bs, velocities, indoors)


def antennas(kind, device):
    small, large = row(1, device), row(2, device)
    weights = sscm.steering_weights(large, FC, [0.1, 0.5])
    table = sscm.Pattern(np.linspace(0, np.pi, 5), np.linspace(-np.pi, np.pi, 9), np.ones((5, 9)))
    return {
        "arrays": {"ut_array": small, "bs_array": large},
        "beams": {
            "ut_array": sscm.Beams(small, "strongest"),
            "bs_array": sscm.Beams(large, weights),
        },
        "squint": {"ut_array": sscm.ElementArray(np.eye(3) / 100, table), "beam_squint": True},
        "near": {"ut_array": sscm.Horn(30), "bs_array": large, "spherical_wavefronts": True},
    }[kind]


def routes(model, batch_size, num_ut, name):
    grid, device = ResourceGrid(14, 16, 120e3), {"device": name}
    num_tx = model.synthesizer.ut.num_ant
    x = torch.ones(batch_size, num_ut, num_tx, 14, 16, dtype=torch.complex64, **device)
    response = sscm.GenerateOFDMChannel(model, grid, True, **device)
    applied = sscm.OFDMChannel(model, grid, True, **device)
    taps = sscm.GenerateTimeChannel(model, 1e6, 16, -2, 5, True, **device)
    filtered = sscm.TimeChannel(model, 1e6, 16, l_min=-2, l_max=5, **device)
    return {
        "cir": lambda: model(batch_size, 14, 120e3),
        "response": lambda: response(batch_size),
        "applied": lambda: applied(x),
        "taps": lambda: taps(batch_size),
        "filtered": lambda: filtered(x[..., 0, :]),
    }


@pytest.mark.parametrize(
    "device, source, kind",
    [
        ("meta", "drop", "squint"),
        ("meta", "topology", "near"),
        ("meta", "world", "beams"),
        ("cpu", "drop", "beams"),
        ("cpu", "topology", "arrays"),
        ("cpu", "world", "arrays"),
    ],
    indirect=["device"],
)
def test_a_draw_reads_nothing_and_its_operations_do_not_grow(device, source, kind):
    options = {"scenario": "umi", "losses": [sscm.HumanBlockage(), sscm.SelfBlockage("portrait")]}
    options |= {"enable_spatial_consistency": source == "world", "max_speed": 3.0}
    model = sscm.NYUSSCM(FC, direction="uplink", device=device, **antennas(kind, device), **options)
    operations = []
    # The first round also makes the constants.
    for batch_size in (2, 2, 64 if device == "meta" else 16):
        if source != "drop":
            assert counted(place(model, batch_size, device))[0] == 1
        calls = routes(model, batch_size, 1 if source == "drop" else 2, device)
        # A time channel's first call looks whether its taps hold the paths.
        assert [counted(calls[name])[0] for name in ("taps", "filtered")] == [1, 1]
        counts = {name: counted(call) for name, call in calls.items()}
        assert {name: reads for name, (reads, _) in counts.items()} == dict.fromkeys(calls, 0)
        operations.append(counts)
    assert operations[1] == operations[2]


def written(call):
    """How many values its operations write."""

    class Counter(TorchDispatchMode):
        values = 0

        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            result = function(*args, **(kwargs or {}))
            self.values += result.numel() if torch.is_tensor(result) and not function.is_view else 0
            return result

    with Counter() as counter:
        call()
    return counter.values


def test_given_rays_and_frequencies_keep_the_shortcuts_for_two_reads(monkeypatch):
    walking = sscm.NYUSSCM(FC, None, row(1), "uplink", max_speed=1.0, max_paths=8)
    wide = sscm.NYUSSCM(FC, None, sscm.Beams(row(16), "strongest"), beam_squint=True, max_paths=8)
    rays, x = walking.sample_rays(1), torch.ones(1, 1, 1, 4000, dtype=torch.complex64)
    channel, frequencies = sscm.TimeChannel(walking, 3e7, 4000), torch.arange(512.0) * 120e3
    calls = [
        lambda: channel(x, rays=rays),
        lambda: wide.frequency_response(rays, frequencies, 14, 1e5),
    ]
    on_the_cpu = [written(call) for call in calls]
    leave_the_cpu(monkeypatch)
    for call, usual in zip(calls, on_the_cpu, strict=True):
        assert written(call) < 1.5 * usual and counted(call)[0] <= 2


@pytest.mark.parametrize("device", ["cpu"], indirect=True)
def test_an_eager_call_checks_and_follows_its_values(device):
    line, delays = row(4), torch.nn.Parameter(torch.zeros(1, 8))
    model = sscm.NYUSSCM(FC, None, sscm.Beams(line, np.ones((1, 8)), delays), beam_squint=True)
    generate, rays = sscm.GenerateOFDMChannel(model, ResourceGrid(1, 8, 6e7)), model.sample_rays(2)
    delays.data += torch.arange(8) * 1e-9
    expected = reference.response(model, rays.to_numpy(), np.zeros(1), np.arange(-4, 4) * 6e7)
    assert_close(generate(rays=rays), expected, 1e-3)
    delays.data[0, 0] = np.nan
    with pytest.raises(ValueError, match="delays holds NaN"):
        generate(2)

    near = sscm.NYUSSCM(FC, None, line, spherical_wavefronts=True)
    with pytest.raises(ValueError, match="absolute delays"):
        near.cir(rays._replace(delays=rays.delays - rays.delays[..., :1]), 1, 1.0)
    with pytest.warns(UserWarning, match="looks absolute"):
        near.frequency_response(rays, torch.tensor([FC]), 1, 1.0)


@pytest.mark.parametrize("device", ["meta"], indirect=True)
def test_a_topology_on_other_devices_is_moved(device):
    model, (ut, bs) = sscm.NYUSSCM(FC, device="meta"), map(torch.tensor, positions(2, 1, 3))
    model.set_topology(ut, bs.to("meta"))
    assert model.sample_rays().delays.device.type == "meta"
    with pytest.raises(ValueError, match="ut_loc holds NaN"):
        model.set_topology(ut * np.nan)


def test_a_moved_model_points_to_its_device_argument():
    model = sscm.NYUSSCM(FC, bs_array=row(2))
    assert model.to("cpu")(1, 1, 1.0)[0].isfinite().all()
    with pytest.raises(ValueError, match='device="meta"'):
        sscm.GenerateOFDMChannel(model, ResourceGrid(1, 4, 1e5)).to("meta")(2)


def test_a_forked_worker_that_meets_a_gpu_says_what_to_do():
    def on_a_gpu(count):
        if torch.utils.data.get_worker_info() is not None:
            raise RuntimeError("Cannot re-initialize CUDA in forked subprocess.")
        return positions(count, 1, 1)

    source = stream(sscm.NYUSSCM(FC, scenario="rma"), 1, topology=on_a_gpu)
    batches = iter(torch.utils.data.DataLoader(source, None, num_workers=1, timeout=60))
    with pytest.raises(RuntimeError, match="num_workers=0"):
        next(batches), next(batches)  # the first one's places were drawn before the fork


def test_a_set_is_not_finished_with_another_devices_generator(tmp_path):
    def write():
        return create_dataset(tmp_path, sscm.NYUSSCM(FC), 4, shard_size=2, progress=False)

    write()
    manifest = tmp_path / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"device": "cpu"', '"device": "cuda"'))
    assert len(write()) == 4  # a finished set is only read
    (tmp_path / "shard-000001.h5").unlink()
    with pytest.raises(ValueError, match="begun on cuda"):
        write()

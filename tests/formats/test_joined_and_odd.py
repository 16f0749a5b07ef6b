"""Joined NYUSIM files, and the paths of a Q-D run that are not what they seem."""

import numpy as np
import pytest

from sionna_sscm import analysis, formats

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
C = 299792458


@pytest.mark.parametrize(
    ("jobs", "sorted_by", "count"),
    [
        ([(1, 2, 3), (2, 3), (1, 2, 3)], None, 8),
        ([(1, 2), (2, 3), (3,)], None, 5),
        ([(1,), (1,), (1,)], None, 3),
        *(([runs], column, len(runs)) for runs in ((1, 2), range(1, 9)) for column in (2, 3)),
        ([range(1, 5)], 5, 4),
    ],
)
def test_each_run_of_each_job_is_one_link(tmp_path, jobs, sorted_by, count):
    runs = np.repeat(np.concatenate(jobs), 6)
    low = [0, 100, 0, -100, 0, 0, -5, 0, -5, 120, 10]
    rows = np.random.default_rng(0).uniform(
        low, np.add(low, [0, 0, 9, 20, 6, 360, 9, 360, 9, 0, 0]), (len(runs), 11)
    )
    rows[:, 0] = runs
    order = np.arange(len(runs)) % 6
    rows[:, 2] = 333.3 + order * (40 + rows[:, 2])
    rows = rows if sorted_by is None else rows[rows[:, sorted_by].argsort()]
    np.savetxt(tmp_path / "DirPDPInfo.txt", rows, "%.1f", "\t")
    rays = formats.read_rays(tmp_path / "DirPDPInfo.txt", tx_power_dbm=30)
    assert rays.valid.shape == (count, 1, 1, 6) and rays.valid.all()


def block(lengths, losses_db, aoa_deg):
    delays = np.array(lengths) / C
    gains = -20 * np.log10(4 * np.pi * 60e9 * delays) - losses_db
    return np.array(np.broadcast_arrays(delays, gains, 0, 90, 0, 90, aoa_deg))


def read(folder, blocks, **options):
    lines = (x for each in blocks for x in ([each.shape[1]], *each))
    text = "".join(",".join(f"{x:.6g}" for x in line) + "\n" for line in lines)
    (folder / "Tx0Rx1.txt").write_text(text)
    return formats.read_rays(folder / "Tx0Rx1.txt", **options)


@pytest.mark.parametrize("options", [{}, {"carrier_frequency": 60e9, "los": True}])
def test_a_path_ahead_of_the_direct_one_is_left_out(tmp_path, options):
    with pytest.warns(match="1 paths arrive before the direct one"):
        rays = read(tmp_path, [block([5, 8, 3.5], [0, 10, 40], [180, 130, 170])], **options)
    assert (analysis.k_factor_db(rays).item(), rays.distance.item()) == pytest.approx(
        (10 + 20 * np.log10(8 / 5), 5), 0.01
    )


def test_padding_is_no_odd_path(tmp_path):
    blocks = [np.pad(block(4 + np.arange(6), 0, 180), [(0, 0), (0, 9)], constant_values=np.nan)]
    blocks[0][0, 3] = -1e-9
    with pytest.warns(match="1 of the 6 paths"):
        assert read(tmp_path, blocks, carrier_frequency=60e9).valid.sum() == 5


@pytest.mark.parametrize(
    ("loss_db", "aoa_deg"), [(20 * np.log10(1.505), 150), (20, 180), (11, 180)]
)
def test_a_reflection_tells_no_carrier(tmp_path, loss_db, aoa_deg):
    with pytest.warns(match="give carrier_frequency"):
        read(tmp_path, [block([9], loss_db, aoa_deg)])


def test_a_turned_device_tells_the_carrier_and_a_half_turn_does_not(tmp_path):
    turned = block([9], 0, 90)
    assert read(tmp_path, [turned]).los.all()
    turned[2] = np.pi
    assert not read(tmp_path, [turned]).los.any()

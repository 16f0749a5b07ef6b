import json
import re
import struct

import numpy as np
import pytest
from helpers import FC, NO_LOSS, array, host
from sionna.phy import config

from sionna_sscm import NYUSSCM, Beams, Horn
from sionna_sscm.cli import main
from sionna_sscm.datasets import ReplayChannel
from sionna_sscm.formats import rays_from_arrays, write_emulator_taps


def played(folder, frequencies, sample_rate):
    """The file's response `[symbols, frequencies]`, read as the emulator's loader reads it."""
    settings = json.loads((folder / "config.json").read_text())["channel_emulation"]
    count = settings["num_taps"]
    assert settings["sigma_scaling"] == settings["sigma_max"] == 0
    layout = f"<f{2 * count}f{count}H" + "xx" * (count % 2)
    entries = np.array(list(struct.iter_unpack(layout, (folder / "cirs.bin").read_bytes())))
    assert len(entries) == settings["num_cirs"] and len(entries) % 14 == 0
    received, sent = entries.reshape(-1, 2, 14, entries.shape[1]).swapaxes(0, 1)
    np.testing.assert_array_equal(received, sent)
    entries = received.reshape(-1, entries.shape[1])
    norms, parts, lags = np.split(entries, [1, 1 + 2 * count], 1)
    taps = parts[:, ::2] + 1j * parts[:, 1::2]
    np.testing.assert_allclose(np.linalg.norm(taps, axis=1), 1, rtol=1e-6)
    assert lags.max() < 256
    phasors = np.exp(-2j * np.pi * lags[..., None] * frequencies / sample_rate)
    return norms * np.einsum("st,stf->sf", taps, phasors)


def error_db(folder, model, rays, sample_rate, spacing, count):
    frequencies = spacing * (np.arange(count) - count // 2)
    found = played(folder, frequencies, sample_rate) * np.exp(
        16j * np.pi * frequencies / sample_rate
    )
    slot = 1e-3 * 15e3 / spacing
    h = host(model.frequency_response(rays, frequencies, len(found), 14 / slot)).reshape(
        found.shape
    )
    return 10 * np.log10((np.abs(found - h) ** 2).sum() / (np.abs(h) ** 2).sum())


@pytest.mark.parametrize(
    ("sample_rate", "spacing", "num_taps", "bound_db"),
    [(30.72e6, 30e3, 15, -15), (122.88e6, 120e3, 48, -25), (3.84e6, 30e3, 48, -50)],
)
def test_the_file_plays_the_models_response(tmp_path, sample_rate, spacing, num_taps, bound_db):
    beam = Beams(array(2, 2, "V"), "strongest")
    model = NYUSSCM(FC, Horn(90), beam, los=False, min_speed=20.0)
    rays = model.sample_rays(1)
    options = {"num_taps": num_taps, "num_slots": 21, "rays": rays}
    fit = write_emulator_taps(model, tmp_path, sample_rate, spacing, **options)
    found = error_db(tmp_path, model, rays, sample_rate, spacing, fit.num_subcarriers)
    assert found < bound_db and found == pytest.approx(fit.error_db, abs=0.5) and fit.first_lag == 8


def test_the_worst_symbol_is_the_worst(tmp_path):
    model = NYUSSCM(FC, los=False, min_speed=90.0)
    rays = model.sample_rays(1)
    fit = write_emulator_taps(model, tmp_path, 3.84e6, 30e3, num_taps=3, num_slots=2, rays=rays)
    assert fit.worst_error_db > fit.error_db + 0.1


def test_the_command_prints_the_error_that_is_left(tmp_path, capsys):
    words = "--sample-rate 61.44MHz --subcarrier-spacing 60kHz --num-taps 9 --num-slots 2 --seed 4"
    command = ["emulator", str(tmp_path), *words.split(), "--subcarriers", "600", "--nlos"]
    assert main(command) == 0
    printed = float(re.search(r"600 subcarriers: (\S+) dB", capsys.readouterr().out)[1])
    config.seed = 4
    model = NYUSSCM(FC, los=False, min_speed=3.0)
    found = error_db(tmp_path, model, model.sample_rays(1), 61.44e6, 60e3, 600)
    assert found == pytest.approx(printed, abs=0.06)
    assert main(command) == 2 and "--overwrite" in capsys.readouterr().err


def test_one_read_in_a_slot_and_the_noise(tmp_path, capsys):
    words = "--num-taps 2 --num-slots 3 --reads-per-slot 1 --snr-db 20 --signal-rms 300 --speed 40"
    assert main(["emulator", str(tmp_path), *words.split()]) == 0
    settings = json.loads((tmp_path / "config.json").read_text())["channel_emulation"]
    norms = np.fromfile(tmp_path / "cirs.bin", "<f4").reshape(42, -1)[:, 0].astype(float)
    sigmas = np.minimum(settings["sigma_scaling"] / norms, settings["sigma_max"])
    assert np.mean((300 / sigmas) ** 2) == pytest.approx(100) and len(set(norms)) > 14
    out, err = capsys.readouterr()
    assert f"{np.sqrt(np.mean(norms**2)):.3g}" in out and "30kHz" in err and "15.36MHz" in err


def two_paths(late_db):
    level = {"aod_deg": [[0, 0]], "zod_deg": [[90, 90]], "aoa_deg": [[0, 0]], "zoa_deg": [[90, 90]]}
    paths = {"delay_ns": [[100, 3100]], "power_db": [[-90, -90 + late_db]], "phase_rad": [[0, 0]]}
    rays = rays_from_arrays(**level, **paths, distance_m=[30.0], los=[False])
    return ReplayChannel(rays, carrier_frequency=FC)


def test_a_delay_past_the_last_lag_is_told_with_its_power(tmp_path):
    with pytest.raises(ValueError, match="later paths have 90.9%"):
        write_emulator_taps(two_paths(10), tmp_path, 122.88e6, 120e3, num_slots=1)
    assert not list(tmp_path.iterdir())
    with pytest.warns(match="later paths have 9.09%"):
        fit = write_emulator_taps(two_paths(-10), tmp_path, 122.88e6, 120e3, num_slots=1)
    assert fit.error_db == pytest.approx(10 * np.log10(1 / 11), abs=0.1)


@pytest.mark.parametrize(
    ("antenna", "options", "message"),
    [
        (array(1, 1), {}, "single antennas"),
        (None, {"num_taps": 257}, "num_taps=257"),
        (None, {"sample_rate": 30.72}, "30.72e6"),
        (None, {"num_subcarriers": 1025}, "num_subcarriers=1025"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(tmp_path, antenna, options, message):
    options = {"sample_rate": 30.72e6, "subcarrier_spacing": 30e3, **options}
    with pytest.raises(ValueError, match=message):
        write_emulator_taps(NYUSSCM(FC, antenna, **NO_LOSS), tmp_path, **options)

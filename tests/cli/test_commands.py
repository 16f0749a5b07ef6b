import csv
import functools
from dataclasses import replace

import numpy as np
import pytest
from helpers import FC, C, python, walk
from matplotlib.image import imread

from sionna_sscm import NYUSSCM, analysis, formats, scenarios
from sionna_sscm.analysis import validation
from sionna_sscm.cli import main, parsing, validate
from sionna_sscm.datasets import Dataset

QUICK = ["--batches", "1", "--batch-size", "8"]


def test_help_and_bad_flags_load_no_framework():
    run = python(
        "import sys; from sionna_sscm.cli import main\n"
        "for words in ('--help', 'link --help', 'scenarios', 'link --carrier 28'):\n"
        "    print('status', main(words.split()))\n"
        "assert not {'tensorflow', 'torch'} & set(sys.modules)"
    )
    assert run.returncode == 0 and run.stdout.count("status 0") == 3
    assert "--scenario" in run.stdout and run.stderr.count("\n") == 1


def test_link_writes_a_falling_curve(tmp_path, capsys):
    outputs = ["--csv", str(tmp_path / "out.csv"), "--plot", str(tmp_path / "out.png")]
    assert (
        main(["link", *QUICK, "--snr-min", "-15", "--snr-max", "25", "--snr-step", "40", *outputs])
        == 0
    )
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(row["ebno_db"], row["bler"]) for row in rows] == [("-15.0", "1.0"), ("25.0", "0.0")]
    assert imread(tmp_path / "out.png").std() > 0
    assert "BLER" in capsys.readouterr().out


def test_link_from_an_array_to_a_horn(capsys):
    words = "--scenario InH --nlos --carrier 140GHz --ut-antennas horn:15 --direction downlink"
    assert main(["link", *QUICK, *words.split(), "--snr-min", "30", "--snr-max", "30"]) == 0
    out = capsys.readouterr().out
    assert "inh, NLOS, 140 GHz" in out and out.split()[-2:] == ["0", "8"]


@pytest.mark.parametrize("text", ["28e9", "28GHz", "28 ghz", "28000MHz", "0.028THz", "28e9Hz"])
def test_frequencies(text):
    assert parsing.parse_frequency("--carrier", text) == pytest.approx(28e9)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("link --carrier 28", "28GHz"),
        ("link --carrier fast", "--carrier='fast'"),
        ("link --carrier nan", "--carrier=nan"),
        ("link --scenario paris", "nyc-73"),
        ("link --distance 200:60", "reversed"),
        ("link --distance 0.5", "--distance=0.5"),
        ("link --speed -3", "--speed=-3"),
        ("link --speed quick", "--speed"),
        ("link --bs-antennas horn:0", "beamwidth=0"),
        ("link --ut-antennas 0x4", "ROWSxCOLS"),
        ("link --batch-size 0", "--batch-size=0"),
        ("link --batch-size 100000000", "Reduce batch_size"),
        ("link --snr-min 9 --snr-max 3", "--snr-max=3"),
        ("link --seed -1", "--seed=-1"),
        ("link --csv no/such/folder.csv", "--csv"),
        ("link --colour", "--colour"),
        ("plot sheet.docx", ".png"),
        ("validate --scenario paris", "scenario='paris'"),
        ("dataset info no-such-set", "manifest.json"),
        ("dataset create set --num-samples 0", "--num-samples=0"),
        ("dataset create set --num-samples 1000000000000000", "GB free"),
        ("dataset create set --num-samples 9 --subcarriers 1000000000", "--subcarriers"),
        ("dataset create set", "--num-samples"),
        ("dataset info", "Missing argument"),
        ("link --distance 1e40", "--distance=1e+40"),
        ("link --scenario site.json", "site.json"),
        ("link --bs-beams widest", "strongest, dft"),
        ("link --bs-antennas horn --bs-beams dft", "--bs-beams needs an array"),
        ("track --start 5", "--start='5'"),
        ("track --step 0.00001", "20,001 points"),
        ("track --end 30,-40", "walk of 0 m"),
        ("track --start 0,-5 --end 0,5 --bs-height 2", "within 1 m"),
        ("track a.png --csv a.png", "is FILE too"),
        ("routes --num-routes 1000000000", "--num-routes"),
        ("simulate out --num-links 1000000000", "--num-links"),
        ("simulate out --rf-bandwidth 800", "800e6"),
        ("simulate out --polarization VV", "x-pol"),
        ("simulate out --humidity-percent 101", "--humidity-percent=101"),
        ("emulator out --num-taps 300", "--num-taps"),
        ("fit none.csv", "none.csv"),
        ("convert none.csv out.xlsx", ".csv or .tsv"),
    ],
)
def test_bad_input_is_one_line(words, message, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_validate_fails_on_a_wrong_model(monkeypatch, capsys, tmp_path):
    right = scenarios.get_scenario("nyc-28")
    wrong = replace(right, nlos=replace(right.nlos, cluster_decay_ns=70.0))
    for module in (parsing, validate):
        monkeypatch.setattr(module, "SCENARIOS", {"nyc-28": wrong})
    monkeypatch.setattr(validation, "run", functools.partial(validation.run, num_links=10_000))
    assert main(["validate", "--scenario", "nyc-28", "--figures", str(tmp_path)]) == 1
    out = " ".join(capsys.readouterr().out.split())
    assert "FAILED" in out and "GHz: rms_delay_spread_ns" in out and "180 dB" in out
    assert len(list(tmp_path.glob("*.png"))) == 7


def test_validate_compares_the_outdoor_scenarios_and_says_when_there_is_no_reference(
    capsys, tmp_path
):
    assert main(["validate", "--scenario", "RMa"]) == 0
    assert "All 14 comparisons agree" in capsys.readouterr().out
    scenarios.get_scenario("rma").save(tmp_path / "rma.json")
    assert main(["validate", "--scenario", str(tmp_path / "rma.json")]) == 0
    assert "Nothing was compared" in capsys.readouterr().out


def test_scenarios_are_all_listed(capsys):
    assert main(["scenarios"]) == 0
    assert set(scenarios.SCENARIOS) <= set(capsys.readouterr().out.split())


def test_plot(tmp_path):
    assert main(["plot", str(tmp_path / "sheet.png"), "--nlos"]) == 0
    assert imread(tmp_path / "sheet.png").std() > 0


def test_dataset_commands(tmp_path, capsys):
    sizes = ["--num-samples", "12", "--shard-size", "5", "--subcarriers", "8"]
    assert main(["dataset", "create", str(tmp_path), *sizes, "--scenario", "uma"]) == 0
    assert "samples/s" in capsys.readouterr().err
    assert (
        main(["dataset", "info", str(tmp_path)]) == main(["dataset", "verify", str(tmp_path)]) == 0
    )
    assert "3 of 3" in capsys.readouterr().out
    (tmp_path / "shard-000001.h5").unlink()
    assert main(["dataset", "verify", str(tmp_path)]) == 1
    assert "shard-000001.h5 is missing" in capsys.readouterr().out


def test_flags_that_need_subcarriers_say_so(tmp_path, capsys):
    words = [
        "dataset",
        "create",
        str(tmp_path),
        "--num-samples",
        "2",
        "--normalize",
        "--symbols",
        "2",
    ]
    assert main(words) == 0
    assert capsys.readouterr().err.count("has no effect") == 2


def test_beams_in_a_link_and_in_a_set(tmp_path, capsys):
    words = "--bs-antennas 8x8x2 --bs-beams strongest --snr-min 30 --snr-max 30"
    assert main(["link", *QUICK, *words.split()]) == 0
    out = capsys.readouterr().out
    assert "8x8x2 with strongest beams" in out and "2 stream(s)" in out
    np.save(tmp_path / "weights.npy", np.ones((3, 8)))
    beams = [
        "--bs-beams",
        str(tmp_path / "weights.npy"),
        "--ut-antennas",
        "1x4",
        "--ut-beams",
        "dft",
    ]
    sizes = ["--num-samples", "2", "--subcarriers", "5"]
    assert main(["dataset", "create", str(tmp_path / "set"), *sizes, *beams]) == 0
    h = next(Dataset(tmp_path / "set").batches(2, content="frequency_response"))
    assert h.shape == (2, 1, 3, 1, 4, 14, 5)


def test_track_walks_through_its_waypoints(tmp_path):
    picture, table = tmp_path / "walk.png", tmp_path / "walk.csv"
    words = "--start 40,10 --via 40,20 --end 45,20 --step 0.5 --seed 7"
    assert main(["track", str(picture), "--csv", str(table), *words.split()]) == 0
    rows = np.genfromtxt(table, delimiter=",", names=True)
    assert len(rows) == 31 and (rows["x_m"][-1], rows["y_m"][-1]) == (45, 20)
    model = NYUSSCM(FC, scenario="umi", enable_spatial_consistency=True)
    model.set_topology(*walk(21, 0.5), world_seed=7)
    expected = analysis.received_power_dbm(model.sample_rays(), 30).ravel()
    np.testing.assert_allclose(rows["received_power_dbm"][:21], expected, atol=1e-3)
    assert imread(picture).std() > 0


@pytest.mark.slow
def test_convert_fit_and_use_the_result(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    formats.write_rays(NYUSSCM(6e9, scenario="rma", los=False).sample_rays(300), "paths.csv")
    assert main(["convert", "paths.csv", "out"]) == 2 and "--carrier" in capsys.readouterr().err
    assert main(["convert", "paths.csv", "out", "--carrier", "6GHz"]) == 0
    assert main(["convert", "out", "paths.csv"]) == 2 and "exists" in capsys.readouterr().err
    assert main(["fit", "out", "--name", "$field$ \\x"]) == 0
    out, err = capsys.readouterr()
    assert "NLOS, 60 links" in out and "mean gap" in out and "stay as in 'umi'" in err
    assert imread("scenario.png").std() > 0
    assert main(["plot", "--scenario", "scenario.json", "--nlos"]) == 0
    assert "$field$ \\x, NLOS, 6 GHz" in capsys.readouterr().out


def test_track_draws_a_walk_with_and_without_geometry_behind_a_screen(tmp_path):
    flags = ["--los", "--step", "2", "--csv", str(tmp_path / "walk.csv"), "--k-factor-db", "30"]
    levels = []
    for more in (["--follow-geometry"], ["--compare-geometry", "--screen", "28,0,2,1,3"]):
        assert main(["track", str(tmp_path / "walk.png"), *flags, *more]) == 0
        levels.append(
            np.genfromtxt(tmp_path / "walk.csv", delimiter=",", names=True)["received_power_dbm"]
        )
    losses_db = levels[0] - levels[1]
    assert losses_db.argmax() == 20 and losses_db.max() > 10 and np.median(losses_db) < 0.1


def test_routes_sets_a_users_file_beside_the_model(tmp_path, capsys):
    xy = np.stack([np.full(21, 100.0), np.arange(0, 41, 2.0)], -1)[None]
    length, bearing = np.hypot(np.linalg.norm(xy, axis=-1), 8.5) + 30, np.arctan2(xy[..., 1], 100)
    fields = [
        0 * length + 1e-9,
        length / C,
        bearing + np.radians(20),
        np.arccos(-8.5 / length),
        bearing,
        0 * length,
    ]
    np.savez(tmp_path / "street.npz", xy=xy, paths=np.stack(fields, 2)[..., None])
    assert main(["routes", str(tmp_path / "street.npz"), "--num-routes", "4"]) == 0
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines()[2:10]]
    assert [float(row[2]) for row in rows] == [20, 180, 0, 30, 1, pytest.approx(0.2, abs=0.2), 0, 0]
    np.savez(tmp_path / "street.npz", xy=xy)
    assert main(["routes", str(tmp_path / "street.npz")]) == 2
    assert "holds no routes" in capsys.readouterr().err


def test_routes_keeps_two_files_of_one_name_apart(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    xy = np.stack([np.full(5, 60.0), np.arange(0, 9, 2.0)], -1)[None]
    for city, late in (("north", 11), ("south", 77)):
        paths = np.ones((1, 5, 6, 1))
        paths[..., 1, 0] = (np.hypot(np.linalg.norm(xy, axis=-1), 8.5) + late) / C
        (tmp_path / city).mkdir()
        np.savez(f"{city}/routes.npz", xy=xy, paths=paths)
    assert main(["routes", "north/routes.npz", "south/routes.npz", "--num-routes", "2"]) == 0
    assert "| 11.0 | 77.0 |" in capsys.readouterr().out

import csv
from dataclasses import replace

import pytest
from helpers import python
from matplotlib.image import imread

from sionna_sscm import scenarios
from sionna_sscm.cli import flags, main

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
    assert flags.parse_frequency("--carrier", text) == pytest.approx(28e9)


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
    ],
)
def test_bad_input_is_one_line(words, message, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and message in line
    assert not list(tmp_path.iterdir())


def test_validate_fails_on_a_wrong_model(monkeypatch, capsys, tmp_path):
    right = scenarios.get_scenario("nyc-28")
    wrong = replace(right, nlos=replace(right.nlos, cluster_decay_ns=70.0))
    monkeypatch.setattr(scenarios, "SCENARIOS", {"nyc-28": wrong})
    assert main(["validate", "--scenario", "nyc-28", "--figures", str(tmp_path)]) == 1
    out = " ".join(capsys.readouterr().out.split())
    assert "FAILED" in out and "GHz: rms_delay_spread_ns" in out and "180 dB" in out
    assert len(list(tmp_path.glob("*.png"))) == 7


def test_validate_says_when_there_is_no_reference(capsys):
    assert main(["validate", "--scenario", "RMa"]) == 0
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

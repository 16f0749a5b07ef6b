"""Every flag of every command changes what the command gives, or is named in a warning or error."""

import contextlib
import functools
import hashlib
import io
import json
import re
import shutil

import numpy as np
import pytest
import typer
from matplotlib.figure import Figure
from pattern_files import FILES
from scipy.io import loadmat

from sionna_sscm import NYUSSCM, backend, formats
from sionna_sscm.analysis import validation
from sionna_sscm.cli import app, main

# The quickest use of each command. A flag that it has already gets another value.
BASES = {
    "simulate": "out --num-links 3 --nlos",
    "link": "--batches 1 --batch-size 12 --snr-min -2 --snr-max 0 --snr-step 2",
    "validate": "--scenario inf",
    "plot": "--nlos",
    "track": "--start 20,-40 --end 200,40 --step 20 --csv walk.csv",
    "coverage": "--num-points 16 --csv map.csv",
    "routes": "--num-routes 2",
    "pattern": "../horn.ffd --frequency 28GHz",
    "fit": "../losses.csv --carrier 28GHz",
    "compare": "../links.csv --carrier 28GHz",
    "convert": "../paths.csv out.csv",
    "emulator": "out --num-slots 1 --num-taps 8",
    "scenarios": "",
    "dataset create": "out --num-samples 30 --seed 1",
    "dataset info": "../set",
    "dataset verify": "../set",
    "dataset export": "../set out.npz",
}
# For the flags that are no switches. A new flag fails the test until it is listed.
SETTINGS = """
    scenario=inh base=inh carrier=73GHz distance=20:30 speed=90 direction=downlink max-paths=1
    ut-antennas=horn:40 bs-antennas=horn:40 ut-beams=strongest bs-beams=strongest pointing=fixed
    horn-floor-db=3 k-factor-db=20 delay-spread=900ns screen=20,0,2,9,9 seed=7
    site=5,5 boresight=+z up=+y
    frequency=73GHz peak-gain-db=3 column=x=azimuth_deg select=beam=2 num-links=2 tx-power-dbm=3
    rf-bandwidth=20MHz rain-mm-per-h=9 pressure-hpa=900 humidity-percent=9 temperature-celsius=9
    foliage-depth=3 foliage-db-per-m=2 penetration=low snr-min=-4 snr-max=2 snr-step=1 batches=2
    batch-size=3 plot=other.png csv=other.csv figures=figures beamwidth=30 start=9,9 end=50,50
    via=0,70 step=10 bs-height=20 ut-height=5 num-routes=3 polarization=VV decimal=, output=a.json
    figure=a.png name=site dynamic-range-db=9 holdout=0.5 angle-range-db=9 sample-rate=61.44MHz
    subcarrier-spacing=60kHz subcarriers=12 num-taps=9 num-slots=2 num-samples=3 shard-size=1
    workers=1 scheduler=none symbols=2 tracks=2 interval=1 min-speed=1 turn-rate=9 sectors=3
    buildings=simple_street_canyon area=0,0,9,9 num-points=9 nyusim=snapshots reads-per-slot=1
    snr-db=9 signal-rms=9
"""
VALUES = dict(pair.split("=", 1) for pair in SETTINGS.split())
# These say how the work is done, and not what comes of it. Other tests hold them.
HOW = {"--overwrite", "--workers", "--scheduler"}
# A table's decimal mark is used, though this one has no cell that it would change.
AGREEING = {"--decimal"}
# A line that only repeats the flags shows no effect of theirs.
ECHO = " m/s, BS |^Simulated links keep"


def commands(group=None, prefix=""):
    for name, each in (group or typer.main.get_command(app)).commands.items():
        if hasattr(each, "commands"):
            yield from commands(each, f"{name} ")
        else:
            yield prefix + name, [x for x in each.params if x.opts[0].startswith("--")]


COMMANDS = dict(commands())


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "horn.ffd").write_text(FILES["ffd"])
    rows = "".join(f"{30 + 9 * n},NLOS,{110 + n % 3},{20 + n}\n" for n in range(6))
    (folder / "links.csv").write_text(f"distance_m,state,path_loss_db,delay_spread_ns\n{rows}")
    losses = (line.rpartition(",")[0] for line in (folder / "links.csv").read_text().split())
    (folder / "losses.csv").write_text("\n".join(losses) + "\n")
    formats.write_rays(NYUSSCM(28e9).sample_rays(2), folder / "paths.csv")
    assert run(folder, "dataset create ../set --num-samples 2 --subcarriers 2")[0] == 0
    return folder


def content(path):
    """Without the time and the command line, which some files record."""
    if path.suffix == ".mat":
        return repr([x for name, x in loadmat(path).items() if "__" not in name])
    if path.name == "manifest.json":
        return json.loads(path.read_text())["shards"]
    return None if path.name == "summary.txt" else hashlib.sha256(path.read_bytes()).digest()


def run(inputs, words):
    """The status, what was said on standard error, and all that came of it."""
    folder = inputs / "here"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    out = io.StringIO()
    err = io.StringIO()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main(words.split())
    files = {path.name: content(path) for path in folder.rglob("*") if path.is_file()}
    printed = [line for line in out.getvalue().splitlines() if not re.search(ECHO, line)]
    return status, err.getvalue(), (printed, files)


def with_flag(base, option):
    flag = option.opts[0]
    words = base.split()
    if option.is_flag:
        return [*(word for word in words if word not in option.secondary_opts), flag]
    value = VALUES[flag[2:]] + (",9" if "x,y,z in m" in option.help else "")
    if flag == "--pointing" and option.default == value:
        value = "strongest"
    if flag in words:
        del words[words.index(flag) : words.index(flag) + 2]
    return [*words, flag, value]


def saved_as_numbers(figure, path, **_):
    """What is drawn, in place of the picture, which would take most of the time."""
    drawn = [np.asarray(line.get_data(), float).tolist() for ax in figure.axes for line in ax.lines]
    path.write_text(repr(drawn))


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_no_flag_is_unused_in_silence(inputs, command, monkeypatch):
    monkeypatch.setattr(backend, "as_graph", lambda function: function)
    monkeypatch.setattr(Figure, "savefig", saved_as_numbers)
    monkeypatch.setattr(validation, "run", functools.partial(validation.run, num_links=200))
    status, said, usual = run(inputs, f"{command} {BASES[command]}")
    assert status == 0 and "no effect" not in said
    assert run(inputs, f"{command} {BASES[command]}")[2] == usual
    silent = []
    wrongly_named = []
    for option in COMMANDS[command]:
        flag = option.opts[0]
        if flag in HOW:
            continue
        words = with_flag(BASES[command], option)
        status, said, result = run(inputs, " ".join([command, *words]))
        is_named = any(flag in line and "no effect" in line for line in said.splitlines())
        if status == 0 and result == usual and not is_named and flag not in AGREEING:
            silent.append(flag)
        if status == 0 and result != usual and is_named and "Its help says" in said:
            wrongly_named.append(flag)
    assert (silent, wrongly_named) == ([], [])


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("dataset create out --num-samples 1 --frequency 73GHz", "--frequency has no.*--carrier"),
        ("dataset create out --num-samples 1 --bs-antennas 4x4", "--bs-antennas has no effect"),
        ("convert ../paths.csv out.csv --tx-power-dbm 3", "--tx-power-dbm has no effect"),
        ("convert ../paths.csv out.csv --max-paths 1 --max-paths=2", "--max-paths is given twice"),
        ("compare ../links.csv --carrier 28GHz --beamwidth 9", "--beamwidth has no effect"),
    ],
)
def test_a_flag_with_nothing_to_act_on_is_named(inputs, words, warning):
    status, said, _ = run(inputs, words)
    assert status == 0 and re.search(f"warning: {warning}", said)


def test_a_flag_that_only_the_writer_uses_is_not_named(inputs):
    words = "convert ../paths.csv out --carrier 28GHz --tx-power-dbm 3"
    assert "no effect" not in run(inputs, words)[1]


@pytest.mark.parametrize(
    "command", sorted(COMMANDS.keys() - {"scenarios", "dataset info", "dataset verify"})
)
def test_every_command_has_the_size_limit(inputs, command, monkeypatch):
    monkeypatch.setenv("SIONNA_SSCM_MAX_GIB", "1e-8")
    status, said, _ = run(inputs, f"{command} {BASES[command].replace('.npz', '.mat')}")
    assert status == 2 and said.count("\n") == 1 and "SIONNA_SSCM_MAX_GIB" in said

import inspect
import re

import numpy as np
from helpers import FC, array, variable
from sionna.phy.channel.tr38901 import CDL
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm as ours
from sionna_sscm import NYUSSCM, Horn, Rays, analysis, scenarios
from sionna_sscm.cli import main
from sionna_sscm.datasets import ReplayChannel, create_dataset


def test_a_model_shows_what_is_not_the_default():
    assert repr(NYUSSCM(FC)) == "NYUSSCM(carrier_frequency=28e9, scenario='nyc')"

    class Own(NYUSSCM):
        def __init__(self):
            super().__init__(
                FC,
                bs_array=array(2, 2, precision="double"),
                los=False,
                max_speed=3,
                precision="double",
            )

    assert repr(Own()) == (
        "Own(carrier_frequency=28e9, bs_array=<AntennaArray of 8>, los=False, max_speed=3, "
        "precision='double', scenario='nyc')"
    )


def test_every_public_object_is_told_in_a_few_lines(tmp_path):
    panel = array(4, 4)
    beams = ours.Beams(panel, ours.dft_weights(panel))
    model = NYUSSCM(FC, Horn(variable(np.float32(9))), beams, scenario=ours.get_scenario("inh"))
    rays = model.sample_rays(50)
    grid = ResourceGrid(14, 64, 120e3)
    cdl = CDL("C", 1e-7, FC, panel, panel, "uplink")
    shown = {
        "64 at 120 kHz": [ours.OFDMChannel(cdl, grid), ours.GenerateOFDMChannel(model, grid)],
        "bandwidth=100e6": [
            ours.TimeChannel(cdl, 1e8, 9),
            ours.GenerateTimeChannel(cdl, 1e8, 9, 0, 5),
        ],
        "[<CDL>, NYUSSCM(": [ours.Mixture([cdl, NYUSSCM(FC)])],
        "[50, 1, 1": [
            rays,
            rays.to_numpy(),
            model.sweep_beams(rays),
            analysis.power_delay_profile(rays),
            analysis.power_spectrum(rays, "aoa"),
            analysis.angular_spreads(rays, "aoa"),
        ],
        "[32, 32]": [beams],
        "[99, 3]": [
            ours.ElementArray(np.zeros((99, 3)), [Horn()] * 99),
            ours.Screens(np.ones((99, 3)), 1, 1),
        ],
        "6.0 dBi": [ours.Pattern([0, np.pi], [0, np.pi], np.full((2, 2), 2))],
        "Urban": [ours.get_scenario("umi")],
        "path_loss_exponent": [ours.get_scenario("umi").nlos],
        "more": [scenarios.Tabulated([1.0] * 99)],
        "samples=50": [ReplayChannel(rays, carrier_frequency=FC)],
        "3 samples": [create_dataset(tmp_path, NYUSSCM(FC), 3, progress=False)],
    }
    for part, objects in shown.items():
        for text in map(repr, objects):
            assert part in text and len(text) < 700 and "\n" not in text and " at 0x" not in text


def test_rays_are_told_whatever_their_fields_hold():
    rays = NYUSSCM(FC, scenario="rma", los=True, distance=100).sample_rays(99)
    assert re.search(r"1 to 2 paths, 100 m, \d+ to \d+ dB of loss, 100% LOS", repr(rays))
    assert "100 m" in repr(Rays(*(x[0, 0, 0] for x in rays.to_numpy())))
    assert repr(Rays(*[None] * len(rays))) == "Rays(delays=None, ...)"


def test_help_starts_with_an_example_and_describes_every_argument():
    text = inspect.getdoc(NYUSSCM)
    panel = array(1, 1)
    names = {**vars(ours), "NYUSSCM": NYUSSCM, "CDL": CDL, "ut_array": panel, "bs_array": panel}
    exec(text.split("```")[1].removeprefix("python"), names)
    described = re.findall(r"^    (\w+): ", text, re.M)
    assert sorted(described) == sorted(
        inspect.signature(NYUSSCM.__init__).parameters.keys() - {"self"}
    )


def test_version(capsys):
    assert main(["--version"]) == 0
    assert ours.__version__ in capsys.readouterr().out

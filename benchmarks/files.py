"""The cost of reading a million paths, in each format."""

import json
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from measure import isolated, peak_mb
from scipy.io import savemat
from workloads import RECEIVER, our_model

from sionna_sscm import formats

_LINKS, _PATHS = 40_000, 25  # as a ray tracer lists them


def _traced():
    """`[links, paths, 7]`: phase, delay, power, then azimuth and zenith at each end."""
    low, high = [-180, 1e-7, -150, -180, 60, -180, 60], [180, 9e-7, -80, 180, 120, 180, 120]
    return np.random.default_rng(0).uniform(low, high, (_LINKS, _PATHS, 7))


def _table(folder):
    formats.write_rays(our_model(RECEIVER).sample_rays(18_500), folder / "paths.csv")
    return folder / "paths.csv"


def _insite(folder):
    path = folder / "site.paths.t001_01.r002.p2m"
    layout = (
        "%d 1" + " %.6g" * 7 + "\nTx-R-Rx\n42.6825 5.72715 6\n17.25 -33.125 3.5\n47.13 -70.9989 2\n"
    )
    with path.open("w") as file:
        file.write(f"# <Receiver Set: Rx: 2 grid>\n{_LINKS}\n")
        for number, link in enumerate(_traced()[..., [2, 0, 1, 4, 3, 6, 5]].tolist(), 1):
            file.write(f"{number} {_PATHS}\n-80 2e-7 1e-8\n")
            file.writelines(layout % (n, *row) for n, row in enumerate(link, 1))
    return path


def _deepmimo(folder):
    users = np.empty((1, _LINKS), object)
    users[0] = [{"p": np.vstack([link.T, np.zeros(_PATHS)])} for link in _traced()]
    savemat(
        folder / "BS1_UE_0-40000.mat", {"channels": users, "rx_locs": np.full((_LINKS, 5), 50.0)}
    )
    return folder


def _qd_steps():
    return (_traced()[..., [1, 2, 0, 6, 5, 4, 3]] * [1, 1, np.pi / 180, 1, 1, 1, 1]).swapaxes(1, 2)


def _qd_json(folder):
    keys = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
    with (folder / "qdOutput.json").open("w") as file:
        for rx, steps in enumerate(np.split(_qd_steps(), 20)):
            values = zip(
                keys,
                steps.swapaxes(0, 1).astype(np.float32).astype(str).astype(float).tolist(),
                strict=True,
            )
            file.write(json.dumps({"TX": 0, "RX": rx, **dict(values)}) + "\n")
    return folder


def _qd_text(folder):
    layout = f"{_PATHS}\n" + (",".join(["%.6g"] * _PATHS) + "\n") * 7
    (folder / "Tx0Rx1.txt").write_text("".join(layout % tuple(x.ravel()) for x in _qd_steps()))
    return folder


WRITERS = {
    "Path table": _table,
    "InSite paths": _insite,
    "DeepMIMO 3": _deepmimo,
    "Q-D JSON": _qd_json,
    "Q-D text": _qd_text,
}


def read_a_million(name):
    """The paths that were read, the seconds that this took, and the peak MB."""
    with tempfile.TemporaryDirectory() as folder:
        return isolated(_read, isolated(WRITERS[name], Path(folder)))


def _read(path):
    warnings.simplefilter("ignore")
    before_mb, start = peak_mb(), time.perf_counter()
    rays = formats.read_rays(path, tx_power_dbm=0)
    return rays.valid.sum(), time.perf_counter() - start, peak_mb() - before_mb

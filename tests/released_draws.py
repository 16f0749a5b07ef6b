"""The cases whose rays release 0.5.0 drew into `data/draws-*.npz`, by running this file."""

import sys
import warnings

import numpy as np
from sionna.phy import config

from sionna_sscm import BACKEND, NYUSSCM, Foliage, HumanBlockage, Penetration, Rays

FILE = f"draws-{BACKEND}.npz"
_SLOTS = 6
_RULES = {"follow_geometry": True, "k_factor_db": (9, 5), "delay_spread": "38.901"}
_WALL, _CAR = (Penetration(kind, "38.901") for kind in ("high", "car"))
_KEPT = {"always_generate_lsp": False}
_OPTIONS = {
    "all rules": {**_RULES, "losses": [_WALL, _CAR, HumanBlockage()], "max_speed": 3.0},
    "all rules, kept": {**_RULES, **_KEPT, "losses": [_WALL, Penetration()]},
    "plain": {"precision": "single"},
    "kept": _KEPT,
    **{name: {name: value} for name, value in _RULES.items()},
    "range of spreads": {"delay_spread": (3e-8, 3e-7), "k_factor_db": 6, "max_paths": 9},
    "facing": {"nlos_follows_bearing": True, "scenario": "inh"},
    "NYU's walls": {"losses": [Penetration("high"), Penetration(), Foliage(1, 2)]},
    "3GPP's wall": {"losses": [_WALL], "scenario": "nyc"},
    "car": {"losses": [_CAR], "scenario": "rma"},
}
_MASK = np.arange(12).reshape(2, 2, 3) % 3 == 0
_STATES = {"mask": _MASK, "LOS": True, "NLOS": False, "drawn": None}

# Each is a source, its options, and its states.
CASES = {
    f"{source}: {name}, {state}": (source, options, _STATES[state])
    for source in ("drops", "world", "no places")
    for name, options in _OPTIONS.items()
    for state in (_STATES if "all" in name else ["mask" if source == "world" else "drawn"])
    if source != "no places" or (name == "all rules" and state != "mask")
}
CASES["world: drifting, mask"] = ("world", {**_RULES, "drifting_delays": True}, _MASK)


def drawn(name):
    """The second draw, so that the first must have used up the right random numbers."""
    source, options, los = CASES[name]
    config.seed = 7
    options = {"scenario": "umi", "precision": "double", **options}
    if source == "no places":  # where a wall and a car no longer add up
        options.update(los=los, losses=[_WALL, HumanBlockage()])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = NYUSSCM(28e9, enable_spatial_consistency=source == "world", **options)
        if source != "no places":
            rng = np.random.default_rng(0)
            ut = rng.uniform([20, -60, 1], [90, 60, 2], (2, 3, 3))
            ut[1, 2] = ut[1, 1] + [3, 1, 0]
            bs = rng.uniform([-50, -50, 10], [0, 50, 25], (2, 2, 3))
            model.set_topology(ut, bs, los=los, in_state=[[1, 0, 1], [0, 1, 1]])
        model.sample_rays(2)
        rays = model.sample_rays(2).to_numpy()
    return Rays(*(x[:, :, :, :_SLOTS] for x in rays[:13]), *rays[13:])


def packed(rays):
    """`[links, values]`."""
    columns = [x.reshape(rays.los.size, -1) for x in rays._replace(delays=1e9 * rays.delays)]
    return np.concatenate(columns, 1).astype(np.float32)


if __name__ == "__main__":
    np.savez_compressed(f"{sys.argv[1]}/{FILE}", **{name: packed(drawn(name)) for name in CASES})

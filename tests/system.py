"""A small system-level simulator of `sionna.sys` blocks, whose users move after each slot."""

import numpy as np
from helpers import FC, array, tensor
from sionna import sys as system
from sionna.phy import mimo, ofdm

from sionna_sscm import NYUSSCM, GenerateOFDMChannel
from sionna_sscm import backend as xp

STEP = np.float32([0.0, 0.0, 40.0])  # upward, so that every slot is plainly worse than the last


class Simulator:
    """Three sectors of a site with a user each, in the uplink."""

    def __init__(self):
        options = {"scenario": "umi", "always_generate_lsp": False, "max_paths": 16}
        self.model = NYUSSCM(FC, array(1, 1, "V", "omni"), array(1, 2, "V"), "uplink", **options)
        ut, bs, *rest = system.gen_hexgrid_topology(1, 1, 1, "umi", los=True)
        self.start, self.bs = ut[:, :3], bs[:, :3]
        self.rest = (*(x[:, :3] for x in rest[:4]), True)
        self.model.set_topology(self.start, self.bs, *self.rest)
        self.grid = ofdm.ResourceGrid(2, 12, 120e3, num_tx=3)
        streams = mimo.StreamManagement(np.eye(3, dtype=int), 1)
        self.sinr = ofdm.LMMSEPostEqualizationSINR(self.grid, streams)
        self.abstraction = system.PHYAbstraction()
        self.adaptation = system.InnerLoopLinkAdaptation(self.abstraction)
        self.generate = GenerateOFDMChannel(self.model, self.grid)

    def slot(self, place):
        """The next places, the distances of this slot, and the bits that it delivered."""
        rays = self.model.sample_rays()
        sinr = self.sinr(self.generate(rays=rays), tensor(np.float32(1e-12)))
        sinr = xp.reshape(sinr, [1, 2, 12, 3, 1])
        bits = self.abstraction(self.adaptation(sinr=sinr), sinr=sinr)[0]
        place = place + tensor(STEP)
        self.model.set_topology(place, self.bs, *self.rest)
        return place, rays.distance[0, 0], xp.asarray(bits[0], place)

    def distances(self, slots):
        offsets = np.asarray(self.start[0] - self.bs[0, 0]) + STEP * np.arange(slots)[:, None, None]
        return np.linalg.norm(offsets, axis=-1)

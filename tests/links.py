"""Whole links of Sionna's blocks, which the tests run eagerly and compiled."""

import numpy as np
from helpers import FC, NO_LOSS, array
from sionna.phy import mapping, mimo, nr, ofdm
from sionna.phy.channel import gen_single_sector_topology

from sionna_sscm import NYUSSCM


def pusch(channel_class):
    """A function from batch size and noise variance to the bits sent and received."""
    settings = nr.PUSCHConfig(nr.CarrierConfig(subcarrier_spacing=120))
    transmitter = nr.PUSCHTransmitter(settings)
    receiver = nr.PUSCHReceiver(transmitter)
    model = NYUSSCM(FC, array(1, 1, "V"), array(1, 2), "uplink", max_speed=3)
    channel = channel_class(model, transmitter.resource_grid, normalize_channel=True)

    def run(batch_size, no):
        x, bits = transmitter(batch_size)
        return bits, receiver(channel(x, no), no)

    return run


def four_users(channel_class):
    """Likewise, uncoded, with a new topology for each batch."""
    grid = ofdm.ResourceGrid(
        14, 16, 120e3, num_tx=4, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[2, 11]
    )
    model = NYUSSCM(FC, array(1, 1, "V", "omni"), array(2, 4), "uplink", scenario="umi", **NO_LOSS)
    channel = channel_class(model, grid, normalize_channel=True, return_channel=True)
    equalizer = ofdm.LMMSEEqualizer(grid, mimo.StreamManagement(np.ones([1, 4], int), 1))
    source, mapper = mapping.BinarySource(), mapping.Mapper("qam", 2)
    to_grid, demapper = (
        ofdm.ResourceGridMapper(grid),
        mapping.Demapper("app", "qam", 2, hard_out=True),
    )
    num_bits = 2 * int(grid.num_data_symbols)

    def run(batch_size, no):
        model.set_topology(*gen_single_sector_topology(batch_size, 4, "umi", max_ut_velocity=3.0))
        bits = source([batch_size, 4, 1, num_bits])
        y, h = channel(to_grid(mapper(bits)), no)
        return bits, demapper(*equalizer(y, h, 0.0, no))

    return run

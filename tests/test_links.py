import links
import numpy as np
import pytest
from helpers import host, tensor
from sionna.phy import channel

import sionna_sscm


@pytest.mark.parametrize("package", [sionna_sscm, channel])
@pytest.mark.parametrize("link", [links.pusch, links.four_users])
def test_a_link_delivers_its_bits_until_noise_drowns_them(link, package):
    run = link(package.OFDMChannel)
    clean, noisy = (
        np.not_equal(*map(host, run(4, tensor(np.float32(no))))).mean() for no in (1e-4, 100.0)
    )
    assert clean < 1e-3 and noisy > 0.2

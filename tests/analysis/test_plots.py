import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import FC

from sionna_sscm import NYUSSCM, Horn, analysis
from sionna_sscm.analysis import plots


@pytest.fixture
def rays():
    yield NYUSSCM(FC).sample_rays(40)
    plt.close("all")


@pytest.mark.parametrize(
    ("draw", "projection"),
    [
        (plots.plot_power_delay_profile, None),
        (plots.plot_power_spectrum, "polar"),
        (plots.plot_power_spectrum_3d, "3d"),
        (plots.plot_path_loss, None),
        (plots.plot_delay_spread_cdf, None),
        (plots.plot_angular_spread_cdf, None),
        (lambda rays, **ax: plots.plot_beam_sweep(rays, Horn(), **ax), None),
        (lambda rays, **ax: plots.plot_horn_pattern(Horn(10, 20), **ax), None),
    ],
)
def test_each_takes_and_returns_axes_with_units(rays, draw, projection):
    ax = plt.figure().add_subplot(projection=projection)
    assert draw(rays, ax=ax) is ax
    assert ax.has_data() and "(" in ax.get_xlabel()
    assert draw(rays).name == ax.name


def test_the_profile_shows_each_clusters_paths(rays):
    ax = plots.plot_power_delay_profile(rays, 3, tx_power_dbm=0, range_db=400)
    delays, powers = (x[3, 0, 0] for x in analysis.power_delay_profile(rays))
    cluster = rays.to_numpy().cluster[3, 0, 0]
    assert len({line.get_color() for line in ax.lines}) == cluster.max() + 1
    for index, line in enumerate(ax.lines):
        np.testing.assert_allclose(line.get_xdata(), 1e9 * delays[cluster == index])
        np.testing.assert_allclose(line.get_ydata(), 10 * np.log10(powers[cluster == index]))


def test_bad_link_or_axes(rays):
    with pytest.raises(ValueError, match="link=40"):
        plots.plot_power_delay_profile(rays, 40)
    with pytest.raises(ValueError, match="projection='polar'"):
        plots.plot_power_spectrum(rays, ax=plt.gca())

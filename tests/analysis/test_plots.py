import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import FC, array, walk

from sionna_sscm import NYUSSCM, Beams, Horn, analysis, steering_weights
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


def test_plots_along_a_track_show_its_rays(rays):
    model, (ut, bs) = NYUSSCM(FC, scenario="umi", enable_spatial_consistency=True), walk(60, 0.5)
    model.set_topology(ut, bs, world_seed=1)
    track = model.sample_rays().to_numpy()
    (line,) = plots.plot_track_power(track, ut, tx_power_dbm=0).lines
    np.testing.assert_allclose(line.get_xdata(), 0.5 * np.arange(60))
    np.testing.assert_allclose(line.get_ydata(), analysis.received_power_dbm(track).ravel())
    levels = plots.plot_track_delay_profile(track, range_db=60).collections[0].get_array()
    np.testing.assert_allclose((10 ** (levels / 10)).sum(0), 1, atol=1e-3)
    dots = (
        plots.plot_track_angles(track, ut[0], end="aod", range_db=10).collections[0].get_offsets()
    )
    np.testing.assert_allclose(
        np.sort(dots[:, 1]), np.sort(np.degrees(track.aod[track.powers >= 0.1])), atol=1e-4
    )
    with pytest.raises(ValueError, match="no track"):
        plots.plot_track_power(rays)
    with pytest.raises(ValueError, match="ut_loc has shape"):
        plots.plot_track_power(track, ut[:, :5])


def test_a_beams_pattern_peaks_at_its_aim_with_the_arrays_gain(rays):
    panel = array(2, 8, "cross", "omni")
    beams = Beams(panel, steering_weights(panel, FC, np.radians([-20, 35])))
    lines = plots.plot_beam_patterns(beams, FC, ports=[0, 3]).lines
    assert [line.get_xdata()[line.get_ydata().argmax()] for line in lines] == [-20, 35]
    assert lines[0].get_ydata().max() == pytest.approx(10 * np.log10(16), abs=1e-3)
    with pytest.raises(ValueError, match="weights for each link"):
        plots.plot_beam_patterns(Beams(panel, "strongest"), FC)

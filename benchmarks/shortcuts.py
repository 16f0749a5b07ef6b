"""Each shortcut, the workload that it serves, and how to switch it off."""

from functools import partial
from unittest import mock

import studies
import workloads as w

import sionna_sscm


def _every_sine(self, rows, delays):
    from sionna_sscm.synthesis.columns import Frequencies

    return Frequencies(self.values).sums(rows, delays)


def _padded(function, paths, *_):
    return function(paths)


def _few_squinting():
    model = w.our_model(w.SMALL, beam_squint=True)
    return partial(sionna_sscm.GenerateOFDMChannel(model, w.grid(w.SMALL)), w.SMALL.batch_size)


def _untapped(aperture_delay, links, output):
    from sionna_sscm.synthesis.columns import Frequencies

    return links, output._replace(columns=Frequencies(output.columns.values), squint_taps=None)


def _unsorted(function, links, values_per_path, values_per_link):
    from sionna_sscm.synthesis.grouping import in_slabs

    return in_slabs(function, links, links.delays.shape[1] * values_per_path + values_per_link)


# A workload, and what to put in the place of a name in the package.
SHORTCUTS = {
    "Time nodes, on receiver": (
        partial(w.responses, w.RECEIVER, True),
        "synthesis.time_grid._MOST_NODES",
        0,
    ),
    "Shared sines, on beams": (
        partial(w.beams, True),
        "synthesis.columns.UniformGrid.sums",
        _every_sine,
    ),
    "Sums without padding, on applied": (
        partial(w.applied, True),
        "synthesis.grouping.narrowed",
        _padded,
    ),
    "Slabs without padding, on a 10 m track": (
        partial(studies.track, True, 10),
        "synthesis.grouping.in_trimmed_slabs",
        _unsorted,
    ),
    "Squint taps, on small": (_few_squinting, "synthesis.synthesizer.covering", _untapped),
    "Only the drops and paths that count, on world": (
        partial(studies.scattered_rays, True),
        "world.world.seen",
        lambda x: None,
    ),
}


def built(name, is_on):
    """The call to time. A compiled one is traced with the shortcut on or off."""
    build, target, stand_in = SHORTCUTS[name]
    if is_on:
        return build()
    off = mock.patch(f"sionna_sscm.{target}", stand_in)
    with off:
        call = build()

    def without():
        with off:
            return call()

    return without

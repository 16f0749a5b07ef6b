"""What the two models share: they pair the paths of two legs, and add those of an ordinary link."""

import copy
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from .. import _arguments, _checks, _complex
from .. import backend as xp
from .._complex import Complex
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..channels.contract import OwnModel
from ..channels.ray_channel import also_without_batch_size, time_axis
from ..channels.route import Purpose, Route, route_by_parts
from ..synthesis.output_grid import OutputGrid
from ..topology.topology import Topology
from . import sums
from .leg import LinkPaths, Ordinary

_NO_RAYS = "two legs have no Rays, so take and store the responses of a block or of a stream"


class TwoLegChannel(OwnModel):
    """A subclass calls `_hold` with its parts, and has a `_draw`."""

    _NEAREST = dict.fromkeys(("sample_rays", "cir", "frequency_response", "sweep_beams"), _NO_RAYS)
    # For each part: its words, among them its arguments of `set_topology`, and ours for them.
    _NAMES: dict[str, dict[str, str]]
    _parts: dict[str, Ordinary]

    def __init__(
        self, carrier_frequency: float, paths_per_leg: int, precision: Any, device: Any
    ) -> None:
        super().__init__(**_arguments.placement(precision, device))
        self._placement = xp.placement(self.precision, getattr(self, "device", None))
        self._like = xp.scalar(self.precision, getattr(self, "device", None))
        self._carrier = _checks.carrier_frequency(carrier_frequency)
        self._wavelength = SPEED_OF_LIGHT / self._carrier
        self._paths_per_leg = _checks.integer("paths_per_leg", paths_per_leg)
        self._warnings = _checks.OnceEach()

    def _hold(self, parts: dict[str, Ordinary]) -> None:
        """The first is a leg with the things as its UTs."""
        self._parts = parts
        for name, part in parts.items():
            xp.hold_part(self, f"_part_{name}", part)

    def _draw(self, topologies: dict[str, Topology]) -> LinkPaths:
        """All the paths, from each placed part's topology, which has the worlds' seeds."""
        raise NotImplementedError

    @contextmanager
    def _in_our_words(self, part: str) -> Iterator[None]:
        """A part's errors name its BSs and UTs."""
        try:
            yield
        except (TypeError, ValueError) as error:
            names = self._NAMES[part]
            message = re.sub(r"\w+", lambda word: names.get(word[0], word[0]), str(error))
            raise type(error)(message) from None

    def _place(self, given: dict[str, Any], parts: list[str]) -> None:
        """Give each of these parts its share of our arguments. If one refuses, all keep theirs."""
        stores = [self._parts[name].ray_source.topologies for name in parts]
        earlier = [store.visible() for store in stores]
        for number, name in enumerate(parts):
            arguments = {own: given[x] for own, x in self._NAMES[name].items() if x in given}
            if not xp.runs_python():
                self._parts[name].set_topology(**arguments)
                continue
            try:
                with self._in_our_words(name):
                    self._parts[name].set_topology(**arguments)
            except (TypeError, ValueError):
                for store, topology in zip(stores[:number], earlier, strict=False):
                    store.put(topology)
                raise

    @xp.entry_point
    def reset_topology(self) -> None:
        """Forget every argument of `set_topology`."""
        for part in self._parts.values():
            part.reset_topology()

    @xp.entry_point
    @also_without_batch_size
    def __call__(
        self, batch_size: Any, num_time_steps: Any, sampling_frequency: Any
    ) -> tuple[Tensor, Tensor]:
        """`(a, tau)` as from any Sionna model, with absolute delays. `batch_size` may be left out.

        Returns:
            a: complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_paths, num_time_steps]`.
                The paths are each thing's `paths_per_leg`² pairs, of which the first joins the
                direct paths, and then the ordinary link's.
            tau: `[batch, num_rx, num_tx, num_paths]`, in s.
        """
        num_steps, rate = time_axis(num_time_steps, sampling_frequency)
        paths = self._draw(self._seeded(batch_size))
        reduce = "the batch, num_time_steps, paths_per_leg or the antennas, or use our blocks"
        shape = [*xp.shape(paths.gains), num_steps]
        self._first.synthesizer.limit.check("The path coefficients", shape, 2, reduce)
        return sums.coefficients(paths, num_steps, rate), paths.delays

    @xp.entry_point
    def draw_response(self, purpose: Purpose, output: OutputGrid, batch_size: Any) -> Tensor:
        """For our blocks, which never form the coefficients."""
        paths = self._draw(self._seeded(batch_size))
        return sums.response(paths, output, self._wavelength, self._first.synthesizer.limit)

    @property
    def _first(self) -> Ordinary:
        return next(iter(self._parts.values()))

    def _current(self) -> dict[str, Topology]:
        found = {name: part.placed_topology() for name, part in self._parts.items()}
        placed = {name: x for name, x in found.items() if x is not None}
        if not placed:
            raise ValueError(f"{type(self).__name__} needs positions: call set_topology first.")
        return placed

    def _seeded(self, batch_size: Any) -> dict[str, Topology]:
        """All parts lie in one world for each example."""
        topologies = self._current()
        source = self._first.ray_source
        source.shape(batch_size)
        seed = source.sampler.seeded(next(iter(topologies.values())), None).world_seed
        return {name: x._replace(world_seed=seed) for name, x in topologies.items()}

    def __copy__(self) -> "TwoLegChannel":
        """A copy has a topology of its own."""
        twin = self._twin()
        TwoLegChannel._hold(twin, {name: copy.copy(x) for name, x in self._parts.items()})
        return twin

    def has_own_batch(self) -> bool:
        return self._first.has_own_batch()

    def repeats_one_world(self) -> bool:
        return self._first.repeats_one_world()

    def placed_arguments(self) -> dict[str, Any]:
        return {
            self._NAMES[name][own]: value
            for name, part in reversed(self._parts.items())
            for own, value in part.placed_arguments().items()
        }

    def defining_parts(self) -> Any:
        return [type(self).__name__, self._parts, self._paths_per_leg]

    def route_for(self, purpose: Purpose) -> Route:
        return route_by_parts(self, TwoLegChannel)

    def prepared_output(self, output: OutputGrid) -> OutputGrid:
        return self._first.synthesizer.prepared(output, 0.0)


def paired(inward: LinkPaths, outward: LinkPaths, factors: Complex) -> LinkPaths:
    """Each path from a transmitter to a thing, with each from that thing to a receiver.

    Both legs have the things as their receivers. A thing keeps a wave's polarisation, and gives it
    `factors`, which broadcast to `[batch, receivers, transmitters, things, inward, outward]`.
    """
    batch_size, num_things, _, num_tx, num_tx_ant, num_in = xp.shape(inward.gains)
    num_rx, num_rx_ant, num_out = xp.shape(outward.gains)[3:]
    num_paths = num_things * num_in * num_out
    # Both become [polarisation, batch, rx, rx antennas, tx, tx antennas, things, inward, outward].
    sent, heard = [xp.each(xp.transpose, x.gains, [2, 0, 3, 4, 1, 5]) for x in (inward, outward)]
    sent = _complex.reshape(sent, [2, batch_size, 1, 1, num_tx, num_tx_ant, num_things, num_in, 1])
    heard = _complex.reshape(
        heard, [2, batch_size, num_rx, num_rx_ant, 1, 1, num_things, 1, num_out]
    )
    pairs = zip(_complex.unstack(sent, 0), _complex.unstack(heard, 0), strict=True)
    gains = _complex.total([one * other for one, other in pairs])
    gains = gains * xp.each(xp.expand, xp.each(xp.expand, factors, 3), 2)

    def summed(one: Tensor, other: Tensor) -> Tensor:
        one, other = [xp.transpose(x, [0, 2, 1, 3]) for x in (one, other)]
        both = one[:, None, :, :, :, None] + other[:, :, None, :, None, :]
        return xp.reshape(both, [batch_size, num_rx, num_tx, num_paths])

    return LinkPaths(
        _complex.reshape(gains, [batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, num_paths]),
        summed(inward.doppler, outward.doppler),
        summed(inward.delays, outward.delays),
    )


def end_to_end(parts: list[LinkPaths]) -> LinkPaths:
    """On one path axis."""
    gains, doppler, delays = zip(*parts, strict=True)
    joined = partial(_complex.concatenate, axis=-1)
    return LinkPaths(joined(list(gains)), joined(list(doppler)), joined(list(delays)))

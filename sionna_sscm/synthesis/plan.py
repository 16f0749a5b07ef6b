"""The record that a call makes first, and that each of its stages takes."""

from typing import Any, NamedTuple

from .. import _complex
from .. import backend as xp
from .._checks import SizeLimit
from .paths import BothEnds
from .time_grid import Motion


class Plan(NamedTuple):
    antennas: BothEnds
    output: Any  # the `OutputGrid`, or None where the paths are not summed
    motion: Motion
    shape: list[Any]  # [batch, num_bs, num_ut]
    pair_shape: list[Any]  # [batch, num_rx, num_rx_ant, num_tx, num_tx_ant]
    values_per_path: int  # about how many complex numbers it takes to trace a path
    aperture_delay: Any  # s: a number, or a tensor where compiled code hides it
    limit: SizeLimit

    @property
    def num_rx_ant(self) -> int:
        return self.pair_shape[2]

    @property
    def num_tx_ant(self) -> int:
        return self.pair_shape[4]


def in_sionnas_order(plan: Plan, x: Any, tail: list[Any]) -> Any:
    """`[*pair_shape, *tail]`, from `[links, rx antennas · tx antennas, ...]`."""
    order = [0, 1, 3, 2, 4] if plan.antennas.uplink else [0, 2, 3, 1, 4]
    x = _complex.reshape(x, [*plan.shape, plan.num_rx_ant, -1])
    return _complex.reshape(xp.each(xp.transpose, x, order), [*plan.pair_shape, *tail])

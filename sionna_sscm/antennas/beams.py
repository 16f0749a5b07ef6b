"""An array behind analogue beams."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _arguments, _checks, _reprs
from . import arrays

_LONGEST_DELAY = 1e-5  # s


@dataclass(frozen=True, eq=False)
class Beams:
    """An array seen through its ports, which take the place of antennas in every output.

    Port p's response is Σ_n `weights[p, n]` · (element n's response), with no conjugate and no
    scaling, whether this end sends or receives.

    Args:
        array: a Sionna antenna array, or an `ElementArray`.
        weights: complex `[num_ports, num_ant]`, or `[batch, num_ut or num_bs, num_ports,
            num_ant]`, in the array's element order. A `tf.Variable` or `torch.nn.Parameter` is
            read at each call and gets gradients. "strongest" gives one unit-norm port for each
            polarisation, steered at the path that is strongest through both ends' elements. So
            with many users, each link sees a beam of its own.
        delays: true time delays in s, shaped like the weights. At an offset f from the carrier, a
            weight is then turned by exp(−j2πf · delay). They need `beam_squint=True`, and may be a
            variable too.
    """

    array: Any
    weights: Any
    delays: Any = None

    def __post_init__(self) -> None:
        arrays.check_array("array", self.array, ". A Pattern or a Horn has no elements to weight")
        object.__setattr__(self, "weights", _checked(self.weights, int(self.array.num_ant)))
        if self.delays is not None:
            object.__setattr__(self, "delays", _checked_delays(self.delays, self.weights))

    def __repr__(self) -> str:
        return _reprs.of_record(self)

    @property
    def num_ant(self) -> int:
        """The number of ports, under the name that Sionna's scripts read from an array."""
        if isinstance(self.weights, str):
            return len(arrays.geometry_of(self.array).polarizations())
        return int(self.weights.shape[-2])


def _checked_delays(delays: Any, weights: Any) -> Any:
    if isinstance(weights, str):
        raise ValueError(
            f"delays do not go with weights={_checks.shown(weights)}: give weights in numbers."
        )
    values = _checks.fixed_array("delays", delays, "real delays in s")
    if values.shape not in (tuple(weights.shape), tuple(weights.shape[-2:])):
        raise ValueError(
            f"delays has shape {list(values.shape)}: give the weights' {list(weights.shape)}."
        )
    if (longest := np.abs(values).max()) > _LONGEST_DELAY:
        raise ValueError(f"delays reaches {longest:g}: give them in s, so 50 ps as 50e-12.")
    return delays if _checks.is_tensor(delays) else values


def _checked(weights: Any, num_ant: int) -> Any:
    if isinstance(weights, str):
        return _checks.choice("weights", weights, ("strongest",))
    wanted = (
        f"give complex [num_ports, {num_ant}] or [batch, num_ut or num_bs, num_ports, {num_ant}], "
        'or "strongest"'
    )
    if not _checks.is_tensor(weights):
        try:
            weights = np.array(weights, complex)
        except (TypeError, ValueError) as error:
            raise TypeError(f"weights={_checks.shown(weights)} is not valid: {wanted}.") from error
    shape = list(weights.shape)
    if len(shape) not in (2, 4) or shape[-1] != num_ant or 0 in shape or shape[-2] is None:
        raise ValueError(f"weights has shape {shape}: {wanted}.")
    values = _arguments.finite("weights", weights)
    if values is not None and not values.any(-1).all():
        port = np.argwhere(~values.any(-1))[0].tolist()
        raise ValueError(f"weights{port} is all zero: give that port a weight, or leave it out.")
    return weights

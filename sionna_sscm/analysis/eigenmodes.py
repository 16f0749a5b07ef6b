"""How many streams a MIMO link can carry."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import _checks
from ._arrays import decibels
from ._axes import axes_for

_RANGE_DB = 70.0


def plot_eigenmodes(responses: Mapping[str, Any], *, ax: Axes | None = None) -> Axes:
    """The share of a link's power in each of its eigenmodes, which one stream each can use.

    A point is the median over links, times and subcarriers, and a bar spans 10 to 90% of them.

    Args:
        responses: a label for each frequency response, as `GenerateOFDMChannel` gives it for any
            model: `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, symbols, subcarriers]`.
        ax: None for new axes.
    """
    _checks.instance("responses", responses, Mapping, 'a dictionary, such as {"NYU": h}')
    ax = axes_for(ax)
    for number, (label, h) in enumerate(responses.items()):
        levels = np.maximum(_shares_db(label, h), -2 * _RANGE_DB)
        low, median, high = np.percentile(levels, [10, 50, 90], axis=0)
        modes = 1 + np.arange(len(median)) + 0.06 * (number - (len(responses) - 1) / 2)
        ax.errorbar(modes, median, [median - low, high - median], fmt="o-", capsize=3, label=label)
    ax.set(xlabel="Eigenmode", ylabel="Share of the power (dB)")
    ax.set_ylim(max(ax.get_ylim()[0], -_RANGE_DB), 2)
    ax.locator_params(axis="x", integer=True)
    ax.grid(True, alpha=0.3)
    ax.legend(fontsize="small", loc="lower left")
    return ax


def _shares_db(label: str, h: Any) -> np.ndarray:
    """`[matrices, modes]`, the strongest first."""
    h = _checks.fixed_array(f"responses[{label!r}]", h, "a frequency response", "fc")
    if h.ndim != 7 or not h.any():
        raise ValueError(
            f"responses[{label!r}] has shape {list(h.shape)}: give a frequency response with "
            "Sionna's seven axes, which is not all zero."
        )
    matrices = np.moveaxis(h, (2, 4), (5, 6)).reshape(-1, h.shape[2], h.shape[4])
    powers = np.linalg.svd(matrices[matrices.any((1, 2))], compute_uv=False) ** 2
    return decibels(powers / powers.sum(1, keepdims=True))

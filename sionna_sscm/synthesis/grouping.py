"""Divides the links into groups, to skip their padding and to bound the working memory."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import backend as xp
from ..backend import Tensor
from .paths import PATH_INPUTS

_SLAB_VALUES = 2**24  # complex working values in one group
_CALLS_PER_GROUP = 200  # tensor operations
_ALIGNMENT = 4  # paths
# A loop in a graph takes longer to compile and to differentiate, so it waits for a gigabyte.
_WORTH_A_LOOP = 2**27  # complex working values


def in_groups(
    function: Callable[[dict[str, Tensor]], Any],
    rows: dict[str, Tensor],
    values_per_path: Any,
    cost_per_path: Any,
) -> Any:
    """`function(rows)`, which gives a pair or a tensor for each link and ignores powerless paths.

    `values_per_path` is the working memory of one path in complex numbers, and `cost_per_path` its
    rough time in ns.
    """

    def in_parts(group: dict[str, Tensor]) -> list[Tensor]:
        return xp.parts(function(group))

    count, width = xp.shape(rows["powers"])
    if not all(isinstance(x, int) for x in (count, width, values_per_path, cost_per_path)):
        return function(rows)
    powers = xp.known(rows["powers"]) if xp.is_eager() else None
    if powers is None or count == 0:
        if count * width * values_per_path <= _WORTH_A_LOOP:
            return function(rows)
        size = max(_SLAB_VALUES // (width * values_per_path), 1)
        return xp.from_parts(xp.in_slabs(in_parts, rows, size))

    lengths = width - np.argmax(powers[:, ::-1] != 0, axis=1)
    lengths = np.minimum(-(-lengths // _ALIGNMENT) * _ALIGNMENT, width)
    # Each further group costs its calls, and saves a share of the padding that is left.
    work = int(lengths.sum()) * cost_per_path
    by_time = round(math.sqrt(work / (_CALLS_PER_GROUP * xp.CALL_COST)))
    by_memory = -(-count * int(lengths.max()) * values_per_path // _SLAB_VALUES)
    num_groups = min(max(by_time, by_memory), count)
    if num_groups <= 1:
        return function(_cut(rows, int(lengths.max())))

    order = np.argsort(-lengths, kind="stable")

    def group(chosen: np.ndarray) -> list[Tensor]:
        index = xp.asindex(chosen, rows["powers"])
        cut = _cut(rows, int(lengths[chosen[0]]))
        return in_parts({name: xp.take(x, index, 0) for name, x in cut.items()})

    return xp.from_parts(xp.merge_rows(map(group, np.array_split(order, num_groups)), order, count))


def _cut(rows: dict[str, Tensor], width: int) -> dict[str, Tensor]:
    return {name: x[:, :width] if name in PATH_INPUTS else x for name, x in rows.items()}

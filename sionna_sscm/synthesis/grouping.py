"""Divides the links into groups, to bound the working memory and to skip their padding."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import backend as xp
from .._records import first_tensor, mapped
from ..backend import Tensor
from .paths import Links

# In complex working values. Off the CPU each operation costs a launch, so groups are larger.
_SLAB_VALUES = 2**24
_SLAB_VALUES_OFF_CPU = 2**27
# A loop in a graph takes longer to compile, so it waits for half a gigabyte.
_WORTH_A_LOOP = 2**26
_CALLS_PER_GROUP = 150  # tensor operations
_ALIGNMENT = 4  # paths


def in_slabs(
    function: Callable[[Any], list[Tensor]], rows: Any, values_per_row: Any
) -> list[Tensor]:
    """`function` of a record of rows, which it treats each alone, within a bounded memory."""
    first = first_tensor(rows)
    count, most = xp.shape(first)[0], _SLAB_VALUES if xp.on_cpu(first) else _SLAB_VALUES_OFF_CPU
    if _is_hidden(values_per_row):
        return function(rows)
    if not xp.is_eager() and not _is_hidden(count) and count * values_per_row <= _WORTH_A_LOOP:
        return function(rows)
    return xp.in_slabs(function, rows, max(most // max(values_per_row, 1), 1))


def in_groups(
    function: Callable[[Links], list[Tensor]],
    links: Links,
    values_per_path: Any,
    values_per_link: Any,
    cost_per_path: Any,
) -> list[Tensor]:
    """`function(links)`, whose results may not depend on paths without power.

    The values are its working memory in complex numbers, and the cost is its rough time in ns.
    """
    count, width = xp.shape(links.amplitudes)
    amplitudes = xp.peek(links.amplitudes) if xp.is_eager() and count else None
    if amplitudes is None:
        return in_slabs(function, links, width * values_per_path + values_per_link)
    lengths = lengths_of(amplitudes)
    # Each further group costs its calls, and saves a share of the padding that is left.
    work = int(lengths.sum()) * cost_per_path
    by_time = round(math.sqrt(work / (_CALLS_PER_GROUP * xp.CALL_COST)))
    order, groups = by_length(links, lengths, values_per_path, values_per_link, by_time)
    if order is None:
        return function(next(groups))
    return xp.merge_rows(map(function, groups), order, count)


def lengths_of(amplitudes: np.ndarray) -> np.ndarray:
    """The slots that each link needs, from `[links, paths]`."""
    width = amplitudes.shape[1]
    lengths = width - np.argmax(amplitudes[:, ::-1] != 0, axis=1)
    return np.minimum(-(-lengths // _ALIGNMENT) * _ALIGNMENT, width)


def by_length(
    links: Links, lengths: np.ndarray, values_per_path: int, values_per_link: int, fewest: int
) -> tuple[np.ndarray | None, Iterator[Links]]:
    """The links' order, longest first, and them in groups without the padding that these share."""
    count, longest = len(lengths), int(lengths.max())
    if count == 1 or (
        fewest <= 1 and count * (longest * values_per_path + values_per_link) <= _SLAB_VALUES
    ):
        return None, iter([links.trimmed(longest)])
    order = np.argsort(-lengths, kind="stable")

    def groups() -> Iterator[Links]:
        start = 0
        while start < count:
            width = int(lengths[order[start]])
            fitting = _SLAB_VALUES // (width * values_per_path + values_per_link)
            chosen = order[start : start + max(min(fitting, -(-count // max(fewest, 1))), 1)]
            index, start = xp.asindex(chosen, links.delays), start + len(chosen)
            yield mapped(functools.partial(_rows, index), links.trimmed(width))

    return order, groups()


def _rows(index: Tensor, x: Tensor) -> Tensor:
    return xp.take(x, index, 0)


def _is_hidden(size: Any) -> bool:
    return not isinstance(size, int)

"""Divides the links into groups, to bound the working memory and to skip their padding."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from .. import _pairs
from .. import backend as xp
from .._records import first_tensor, mapped
from ..backend import Tensor
from .paths import Links, Paths

Rows = TypeVar("Rows", Links, Paths)

# In complex working values. Off the CPU each operation costs a launch, so groups are larger.
_SLAB_VALUES = 2**24
_SLAB_VALUES_OFF_CPU = 2**27
# A loop in a graph takes longer to compile, so it waits for half a gigabyte.
_WORTH_A_LOOP = 2**26
_CALLS_TO_TRACE, _CALLS_TO_SUM = 350, 80  # tensor operations for each group, with the views
_ALIGNMENT = 4  # paths
# A graph's shapes are fixed, so it skips padding by having its sums at a few widths. Each of them
# lengthens the first call.
_GROUPS_IN_A_GRAPH, _WIDTHS, _VECTOR = 8, 4, 16
_WORTH_BRANCHING = 5e6  # ns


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
    amplitudes = _on_the_cpu(links.amplitudes) if count else None
    if amplitudes is None:
        return in_slabs(function, links, width * values_per_path + values_per_link)
    lengths = lengths_of(amplitudes)
    fewest = _worthwhile_groups(lengths, cost_per_path, _CALLS_TO_TRACE)
    return _merged(function, *by_length(links, lengths, values_per_path, values_per_link, fewest))


def narrowed(
    function: Callable[[Paths], list[Tensor]], paths: Paths, links: Links, cost_per_path: Any
) -> list[Tensor]:
    """As `in_groups`, for a sum over the `paths` that were traced from `links`.

    That takes few calls, so its groups are finer, and a graph has them too.
    """
    (count, width), slots = xp.shape(paths.delays), xp.shape(links.amplitudes)[1]
    if not xp.on_cpu(paths.delays) or any(map(_is_hidden, (count, width, cost_per_path))):
        return function(paths)
    amplitudes = _on_the_cpu(links.amplitudes) if count else None
    if amplitudes is not None:
        lengths = lengths_of(amplitudes) * (width // slots)  # a path's squint taps are neighbours
        fewest = _worthwhile_groups(lengths, cost_per_path, _CALLS_TO_SUM)
        return _merged(function, *by_length(paths, lengths, 1, 0, fewest))
    if xp.CAN_BRANCH and count * width * cost_per_path >= _WORTH_BRANCHING:
        return _at_a_few_widths(function, paths, links.lengths() * (width // slots))
    return function(paths)


def _at_a_few_widths(
    function: Callable[[Paths], list[Tensor]], paths: Paths, lengths: Tensor
) -> list[Tensor]:
    (count, width), paths = xp.shape(paths.delays), mapped(_pairs.stored, paths)
    step = -(-width // (_WIDTHS * _VECTOR)) * _VECTOR

    def at_width(index: Tensor, kept: int) -> list[Tensor]:
        own = mapped(functools.partial(_rows, index), paths.trimmed(min(kept, width)))
        return function(mapped(_pairs.stored, own))

    def group(index: Tensor) -> list[Tensor]:
        longest = xp.maximum(xp.max(_rows(index, lengths), 0), 1)
        options = [functools.partial(at_width, index, n) for n in range(step, width + step, step)]
        return xp.one_of((longest - 1) // step, options)

    if count <= _GROUPS_IN_A_GRAPH:
        return xp.in_slabs(group, xp.indices(count, lengths), 1)
    order = xp.argsort(lengths)
    results = xp.in_slabs(group, order, -(-count // _GROUPS_IN_A_GRAPH))
    return [_rows(xp.argsort(order), x) for x in results]


def _worthwhile_groups(lengths: np.ndarray, cost_per_path: int, calls: int) -> int:
    """Each further group costs its calls, and saves a share of the padding that is left."""
    padding = int((lengths.max() - lengths).sum())
    return round(math.sqrt(padding * cost_per_path / (calls * xp.CALL_COST)))


def _merged(function: Callable[[Any], list[Tensor]], order: Any, groups: Any) -> list[Tensor]:
    if order is None:
        return function(next(groups))
    return xp.merge_rows(map(function, groups), order, len(order))


def lengths_of(amplitudes: np.ndarray) -> np.ndarray:
    """The slots that each link needs, from `[links, paths]`."""
    width = amplitudes.shape[1]
    lengths = width - np.argmax(amplitudes[:, ::-1] != 0, axis=1)
    return np.minimum(-(-lengths // _ALIGNMENT) * _ALIGNMENT, width)


def by_length(
    links: Rows, lengths: np.ndarray, values_per_path: int, values_per_link: int, fewest: int
) -> tuple[np.ndarray | None, Iterator[Rows]]:
    """The links' order, longest first, and them in groups without the padding that these share."""
    count, longest = len(lengths), int(lengths.max())
    if count == 1 or (
        fewest <= 1 and count * (longest * values_per_path + values_per_link) <= _SLAB_VALUES
    ):
        return None, iter([links.trimmed(longest)])
    order = np.argsort(-lengths, kind="stable")

    def groups() -> Iterator[Rows]:
        start = 0
        while start < count:
            width = int(lengths[order[start]])
            fitting = _SLAB_VALUES // (width * values_per_path + values_per_link)
            chosen = order[start : start + max(min(fitting, -(-count // max(fewest, 1))), 1)]
            index, start = xp.asindex(chosen, links.delays), start + len(chosen)
            yield mapped(functools.partial(_rows, index), links.trimmed(width))

    return order, groups()


def _on_the_cpu(x: Tensor) -> np.ndarray | None:
    """Elsewhere the launches for more groups would cost more than the padding."""
    return xp.known(x) if xp.is_eager() and xp.on_cpu(x) else None


def _rows(index: Tensor, x: Any) -> Any:
    return xp.each(xp.take, x, index, 0)


def _is_hidden(size: Any) -> bool:
    return not isinstance(size, int)

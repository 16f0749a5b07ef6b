"""Divides the links into slabs to bound the working memory, and into groups to skip their padding.

docs/development.md has what each of these gains.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .. import _complex
from .. import backend as xp
from .._records import first_tensor, mapped
from ..backend import Tensor
from .links import Links
from .paths import Paths

# In complex working values. Off the CPU each operation costs a launch, so slabs are larger.
_SLAB_VALUES = 2**24
_SLAB_VALUES_OFF_CPU = 2**27
# A loop in a graph takes longer to compile, so it waits for half a gigabyte.
_WORTH_A_LOOP = 2**26
# Work is counted in complex multiply-adds. Forming a path's row or phasor takes about this many.
_WORK_OF_FORMING = 20
_CALLS_TO_SUM = 80  # tensor operations for each group, with the views
_ALIGNMENT = 4  # paths
# A graph's shapes are fixed, so it skips padding by having its sums at a few widths. Each of them
# lengthens the first call.
_GROUPS_IN_A_GRAPH = 8
_WIDTHS = 4
_VECTOR = 16
_WORTH_BRANCHING = 4e8

Sums = Callable[[Paths], list[Tensor]]


def in_slabs(
    function: Callable[[Any], list[Tensor]], rows: Any, values_per_row: Any
) -> list[Tensor]:
    """`function` of a record of rows, which it treats each alone, within a bounded memory."""
    first = first_tensor(rows)
    count = xp.shape(first)[0]
    most = _SLAB_VALUES if xp.on_cpu(first) else _SLAB_VALUES_OFF_CPU
    if _is_hidden(values_per_row):
        return function(rows)
    if not xp.is_eager() and not _is_hidden(count) and count * values_per_row <= _WORTH_A_LOOP:
        return function(rows)
    return xp.in_slabs(function, rows, max(most // max(values_per_row, 1), 1))


def in_trimmed_slabs(
    function: Callable[[Links], list[Tensor]],
    links: Links,
    values_per_path: Any,
    values_per_link: Any,
) -> list[Tensor]:
    """`in_slabs`, for a function that ignores paths without power. Like lengths share a slab."""
    lengths = _seen_lengths(links)
    if lengths is None:
        return in_slabs(
            function, links, xp.shape(links.delays)[1] * values_per_path + values_per_link
        )
    fitting = partial(_links_that_fit, values_per_path, values_per_link)
    if len(lengths) <= fitting(int(lengths.max())):
        return function(links.trimmed(int(lengths.max())))
    return _merged(function, links, lengths, fitting)


def _links_that_fit(values_per_path: int, values_per_link: int, width: int) -> int:
    return _SLAB_VALUES // (width * values_per_path + values_per_link)


def narrowed(
    function: Sums, paths: Paths, links: Links, num_rows: Any, num_columns: Any
) -> list[Tensor]:
    """`function(paths)`, a sum over the paths of `links`, in groups that skip their padding."""
    count, width = xp.shape(paths.delays)
    slots = xp.shape(links.amplitudes)[1]
    if not xp.on_cpu(paths.delays) or any(map(_is_hidden, (count, width, num_rows, num_columns))):
        return function(paths)
    work_per_path = (num_rows + _WORK_OF_FORMING) * (num_columns + _WORK_OF_FORMING)
    if (lengths := _seen_lengths(links)) is not None:
        lengths = lengths * (width // slots)  # a path's squint taps are neighbours
        # Each further group costs its calls, and saves a share of the padding that is left.
        padding = int((lengths.max() - lengths).sum()) * work_per_path
        num_groups = round(math.sqrt(padding / (_CALLS_TO_SUM * xp.WORK_PER_CALL)))
        if num_groups > 1:
            return _merged(
                function, paths, lengths, partial(_at_any_width, -(-count // num_groups))
            )
    elif xp.can_branch() and count * width * work_per_path >= _WORTH_BRANCHING:
        return _at_a_few_widths(function, paths, links.lengths() * (width // slots))
    return function(paths)


def _at_any_width(num_links: int, width: int) -> int:
    return num_links


def by_length(rows: Any, lengths: np.ndarray, size: Callable[[int], int]) -> Iterator[Any]:
    """`Links` or `Paths`, longest first, in groups of `size(width)` cut to that width."""
    order = np.argsort(-lengths, kind="stable")
    while len(order):
        width = int(lengths[order[0]])
        chosen, order = np.split(order, [max(size(width), 1)])
        yield mapped(partial(_rows, xp.asindex(chosen, rows.delays)), rows.trimmed(width))


def _merged(
    function: Callable[[Any], list[Tensor]],
    rows: Any,
    lengths: np.ndarray,
    size: Callable[[int], int],
) -> list[Tensor]:
    results = map(function, by_length(rows, lengths, size))
    return xp.merge_rows(results, np.argsort(-lengths, kind="stable"), len(lengths))


def _seen_lengths(links: Links) -> np.ndarray | None:
    """The slots that each link needs. Off the CPU, more launches would cost more than padding."""
    is_free = xp.is_eager() and xp.on_cpu(links.amplitudes) and links.amplitudes.shape[0]
    amplitudes = xp.value_of(links.amplitudes) if is_free else None
    return None if amplitudes is None else lengths_of(amplitudes)


def lengths_of(amplitudes: np.ndarray) -> np.ndarray:
    width = amplitudes.shape[1]
    lengths = width - np.argmax(amplitudes[:, ::-1] != 0, axis=1)
    return np.minimum(-(-lengths // _ALIGNMENT) * _ALIGNMENT, width)


def _at_a_few_widths(function: Sums, paths: Paths, lengths: Tensor) -> list[Tensor]:
    count = xp.shape(paths.delays)[0]
    paths = mapped(_complex.stored, paths._replace(sender=None))
    group = partial(_at_the_least_width, function, paths, lengths)
    if count <= _GROUPS_IN_A_GRAPH:
        return xp.in_slabs(group, xp.indices(count, lengths), 1)
    order = xp.argsort(lengths)
    results = xp.in_slabs(group, order, -(-count // _GROUPS_IN_A_GRAPH))
    return [_rows(xp.argsort(order), x) for x in results]


def _at_the_least_width(
    function: Sums, paths: Paths, lengths: Tensor, index: Tensor
) -> list[Tensor]:
    """For the links of this `index`."""
    width = xp.shape(paths.delays)[1]
    step = -(-width // (_WIDTHS * _VECTOR)) * _VECTOR
    longest = xp.maximum(xp.max(_rows(index, lengths), 0), 1)
    widths = [min(each, width) for each in range(step, width + step, step)]
    options = [partial(_at_width, function, paths, index, each) for each in widths]
    return xp.one_of((longest - 1) // step, options)


def _at_width(function: Sums, paths: Paths, index: Tensor, width: int) -> list[Tensor]:
    own = mapped(partial(_rows, index), paths.trimmed(width))
    return function(mapped(_complex.stored, own))


def _rows(index: Tensor, x: Any) -> Any:
    return xp.each(xp.take, x, index, 0)


def _is_hidden(size: Any) -> bool:
    return not isinstance(size, int)

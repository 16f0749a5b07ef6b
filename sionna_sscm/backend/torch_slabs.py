"""Working through rows a part at a time on PyTorch."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import torch

from .._records import first_tensor, mapped

Tensor = Any

_MOST_COMPILED_SLABS = 8  # the compiler unrolls them


def can_branch() -> bool:
    return False  # `torch.cond` is still a prototype


def either(
    condition: Tensor, shortcut: Callable[[], list[Tensor]], general: Callable[[], list[Tensor]]
) -> list[Tensor]:
    return general()


def one_of(index: Tensor, options: Sequence[Callable[[], Any]]) -> Any:
    return options[int(index)]()


def in_slabs(function: Callable[[Any], list[Tensor]], rows: Any, size: int) -> list[Tensor]:
    count = first_tensor(rows).shape[0]
    if count <= size:
        return function(rows)

    def slab(start: int, stop: int) -> list[Tensor]:
        return function(mapped(lambda x: x[start:stop], rows))

    if not torch.compiler.is_compiling():
        return merge_rows((slab(at, at + size) for at in range(0, count, size)), None, count)
    size = max(size, -(-count // _MOST_COMPILED_SLABS))
    results = [slab(at, at + size) for at in range(0, count, size)]
    return [torch.cat(column) for column in zip(*results, strict=True)]


def merge_rows(groups: Iterable[Any], order: np.ndarray | None, count: int) -> list[Tensor]:
    merged: list[Tensor] = []
    start = 0
    for group in groups:
        merged = merged or [x.new_empty([count, *x.shape[1:]]) for x in group]
        stop = start + len(group[0])
        for target, x in zip(merged, group, strict=True):
            if order is None or len(x) == 1:  # a plain copy is the quicker
                first = start if order is None else int(order[start])
                target[first : first + len(x)] = x
            else:
                target.index_copy_(0, torch.as_tensor(order[start:stop], device=x.device), x)
        start = stop
    return merged


def laid_out(
    parts: Sequence[tuple[np.ndarray, Tensor]], count: int, width: int, filler: Any
) -> Tensor:
    first = parts[0][1]
    whole = first.new_full([count, width, *first.shape[2:]], filler)
    for rows, x in parts:
        whole.narrow(1, 0, x.shape[1]).index_copy_(0, torch.as_tensor(rows, device=x.device), x)
    return whole

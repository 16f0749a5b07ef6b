"""Working through rows a part at a time on PyTorch. The TensorFlow twin has the descriptions."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch

Tensor = Any

CAN_BRANCH = False  # `torch.cond` is still a prototype
_MOST_COMPILED_SLABS = 4  # the compiler unrolls them


def in_slabs(function: Callable[[Any], Any], rows: dict[str, Tensor], size: int) -> list[Tensor]:
    count = next(iter(rows.values())).shape[0]
    if count <= size:
        return function(rows)
    if torch.compiler.is_compiling():
        cut = {name: x.tensor_split(_MOST_COMPILED_SLABS) for name, x in rows.items()}
        results = [
            function({name: x[index] for name, x in cut.items()})
            for index in range(_MOST_COMPILED_SLABS)
        ]
        return [torch.cat(column) for column in zip(*results, strict=True)]
    slabs = (
        function({name: x[start : start + size] for name, x in rows.items()})
        for start in range(0, count, size)
    )
    return merge_rows(slabs, None, count)


def merge_rows(groups: Iterable[Any], order: np.ndarray | None, count: int) -> list[Tensor]:
    merged: list[Tensor] = []
    start = 0
    for group in groups:
        merged = merged or [x.new_empty([count, *x.shape[1:]]) for x in group]
        stop = start + len(group[0])
        for target, x in zip(merged, group, strict=True):
            if order is None:
                target[start:stop] = x
            else:
                target.index_copy_(0, torch.as_tensor(order[start:stop], device=x.device), x)
        start = stop
    return merged

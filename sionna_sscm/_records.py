"""Named tuples of tensors, which may nest. A field that is None holds nothing."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record")


def mapped(function: Callable[[Any], Any], record: Record) -> Record:
    """The record with `function` of each tensor in its place."""
    if isinstance(record, tuple):
        fields = [mapped(function, field) for field in record]
        return tuple(fields) if type(record) is tuple else type(record)(*fields)  # type: ignore[return-value]
    if isinstance(record, list):
        return [mapped(function, field) for field in record]  # type: ignore[return-value]
    if isinstance(record, dict):
        return {name: mapped(function, x) for name, x in record.items()}  # type: ignore[return-value]
    return record if record is None else function(record)


def first_tensor(record: Any) -> Any:
    return first_tensor(record[0]) if isinstance(record, tuple) else record


def unpacked(joined: np.ndarray, tensors: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The values of `tensors`, from the flat array in which they lie end to end."""
    shapes = {name: tuple(x.shape) for name, x in tensors.items()}
    parts = np.split(joined, np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1])
    return {name: part.reshape(shapes[name]) for name, part in zip(shapes, parts, strict=True)}

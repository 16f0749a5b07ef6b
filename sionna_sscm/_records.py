"""Named tuples of tensors, which may nest. A field that is None holds nothing."""

from collections.abc import Callable
from typing import Any, TypeVar

Record = TypeVar("Record")


def mapped(function: Callable[[Any], Any], record: Record) -> Record:
    """The record with `function` of each tensor in its place."""
    if isinstance(record, tuple):
        return type(record)(*[mapped(function, field) for field in record])
    if isinstance(record, list):
        return [mapped(function, field) for field in record]  # type: ignore[return-value]
    return record if record is None else function(record)


def first_tensor(record: Any) -> Any:
    return first_tensor(record[0]) if isinstance(record, tuple) else record

"""Turns a task's record into the row of numbers that a checkpoint keeps, and back.

A record is a number, an array, or a named tuple or dictionary of records. A *blank* is a record of the same form
whose numbers mean nothing: it gives the names and shapes that a row has lost.
"""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

__all__ = ["from_row", "stacked", "to_row"]

Record = TypeVar("Record")


def to_row(record: Any) -> list[float]:
    """Return the record's numbers, field after field. A field that is None has none."""
    if isinstance(record, tuple | dict):
        return [number for field in _fields(record) for number in to_row(field)]
    return [] if record is None else np.ravel(record).astype(float).tolist()


def from_row(blank: Record, row: Sequence[float]) -> Record:
    """Return the record with these numbers. Fields beyond the end of the row, which older files lack, are None."""
    numbers = np.array(row, dtype=float)
    used = 0

    def filled(part: Any) -> Any:
        nonlocal used
        if used == numbers.size:
            return None
        if isinstance(part, tuple | dict):
            return _like(part, [filled(field) for field in _fields(part)])
        start = used
        used += np.size(part)
        return numbers[start:used].reshape(np.shape(part))[()]

    record = filled(blank)
    if used != numbers.size:
        raise ValueError(f"a row has {numbers.size} numbers, and its record takes {used}")
    return record


def stacked(records: Sequence[Record]) -> Record:
    """Return one record whose arrays have a first axis that runs over these."""
    first = records[0]
    if isinstance(first, tuple | dict):
        return _like(first, [stacked(column) for column in zip(*map(_fields, records), strict=True)])
    return np.array(records)  # type: ignore[return-value]


def _fields(record: Any) -> Iterable[Any]:
    return record.values() if isinstance(record, dict) else record


def _like(record: Any, fields: list[Any]) -> Any:
    return dict(zip(record, fields, strict=True)) if isinstance(record, dict) else type(record)(*fields)

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from enterprise_npmv.runs.records import from_row, stacked, to_row


class Record(NamedTuple):
    number: float
    parts: dict
    last: float


RECORD = Record(1.0, {"b": np.array([[2.0, 3.0], [4.0, 5.0]]), "a": 6.0}, 7.0)


def test_a_row_has_the_fields_in_their_order_and_gives_them_back():
    assert to_row(RECORD) == [1, 2, 3, 4, 5, 6, 7]
    back = from_row(RECORD, [10, 20, 30, 40, 50, 60, 70])
    assert (back.number, back.parts["a"], back.last) == (10, 60, 70)
    assert_array_equal(back.parts["b"], [[20, 30], [40, 50]])
    assert stacked([RECORD, back]).parts["b"][:, 1, 0].tolist() == [4, 40]


def test_a_short_row_lacks_whole_fields_only():
    assert from_row(RECORD, []) is None and from_row(RECORD, range(6)).last is None
    for length in (3, 8):
        with pytest.raises(ValueError):
            from_row(RECORD, range(length))

import pytest

from ..dense import DenseArray
from .dense_pairs import DensePairs


@pytest.fixture(scope="package")
def dense(small):
    return DensePairs(DenseArray(small.psrs, small.model(), small.params))


@pytest.fixture(scope="package")
def pairs(small, stat):
    return stat.pairs(small.params)

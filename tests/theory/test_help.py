"""The examples in the help of the layers that need no enterprise."""

import doctest

import numpy as np
import pytest

from enterprise_npmv import chi2, theory
from enterprise_npmv.io.chains import Chain

PUBLIC = {name: getattr(layer, name) for layer in (chi2, theory) for name in layer.__all__} | {"Chain": Chain}


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if callable(value)])
def test_examples_print_what_they_show(name):
    tests = doctest.DocTestFinder().find(PUBLIC[name], globs=PUBLIC | {"np": np})
    assert tests[0].examples
    assert [test.name for test in tests if doctest.DocTestRunner().run(test).failed] == []

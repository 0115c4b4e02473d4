"""The comparison with the reference values for pairs. tests/test_reference.py calls it while it holds the pulsars."""

import numpy as np
from numpy.testing import assert_allclose


def check_pairs(stat, params, expected):
    pairs = stat.pairs(params)
    for key, result in {
        "hd": pairs.fit(["hd"]),
        "monopole_dipole_hd": pairs.fit(["monopole", "dipole", "hd"]),
        "binned": pairs.binned(np.radians(expected["edges_degrees"])),
        "spectrum": stat.spectrum(params),
    }.items():
        for name, numbers in expected[key].items():
            assert_allclose(getattr(result, name), numbers, rtol=1e-5, err_msg=f"{key}: {name}")

"""The demo, and the files that it saves. The README's test runs it at its full size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from enterprise_npmv import read_chain, read_noise

pytestmark = pytest.mark.usefixtures("in_demo")


def test_the_saved_files_give_the_demos_result_and_their_chain_holds_the_truth(report):
    shown = report("demo", "--pulsars", 5)["statistics"]
    found = report("detect", "pulsars", "--noise", "noise.json", "--params", "params.json")
    assert_allclose(*([tests[name]["p_value"] for name in shown] for tests in (shown, found["statistics"])), rtol=1e-6)
    chain, truth = read_chain("chain"), read_noise("params.json")
    assert (set(chain.names), chain.burn, len(chain.samples), found["warnings"]) == (set(truth), 0, 200, [])
    amplitudes = chain.samples[:, chain.names.index("gw_log10_A")]
    assert abs(amplitudes.mean() - truth["gw_log10_A"]) < 3 * amplitudes.std() < 0.5


def test_a_realization_is_called_lucky_as_often_as_it_is(command):
    texts = [command("demo", "--pulsars", 3, "--seed", seed).out for seed in range(12)]
    assert not any("is a detection" in text for text in texts)
    sigmas = {
        word: [float(text.split("NPMV")[1].split()[2]) for text in texts if f" {word} one" in text]
        for word in ("unlucky", "typical", "lucky")
    }
    assert sum(map(len, sigmas.values())) == 12 and len(sigmas["typical"]) >= 3
    assert np.max(sigmas["unlucky"]) < np.median(sigmas["typical"]) < np.min(sigmas["lucky"])

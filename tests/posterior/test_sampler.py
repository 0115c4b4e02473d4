"""`sample_noise` against an exact posterior, and what it refuses."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from enterprise.signals import parameter, signal_base
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from enterprise_npmv import OptimalStatistic, read_chain
from enterprise_npmv.posterior.convergence import autocorrelation_times, r_hat
from enterprise_npmv.workflows import chains as convergent

from ..pta.test_models import build, common, noise, timing
from .reduced import amplitudes_only, largest_gap

QUICK = {"N": 200, "seed": 0, "progress": False}
KOLMOGOROV = 1.95  # times 1/√n, which a true sample exceeds once in a thousand


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def column(chain, name):
    return chain.samples[:, list(chain.names).index(name)]


def test_the_draws_follow_the_exact_posterior(small):
    stat, pta = amplitudes_only(small, amplitude=parameter.LinearExp(-16, -12.5))
    chain = stat.sample_noise(1000, seed=0, progress=False)

    shared = next(entry for entry in pta.params if entry.name == "gw_log10_A").prior._defaults
    commons, owns = midpoints(shared["pmin"], shared["pmax"], 70), midpoints(-16, -12.5, 42)
    tables = {}
    for model in pta.pulsarmodels:  # given the common amplitude, the pulsars are independent
        name, alone = f"{model.psrname}_red_noise_log10_A", signal_base.PTA([model])
        logs = np.array([[alone.get_lnlikelihood({"gw_log10_A": a, name: own}) for own in owns] for a in commons])
        tables[name] = np.exp(logs - logs.max()) * 10**owns
    marginal = np.prod([table.sum(axis=1) for table in tables.values()], axis=0)

    limit = KOLMOGOROV / np.sqrt(500)
    assert largest_gap(column(chain, "gw_log10_A"), commons, marginal) < limit
    for name, table in tables.items():
        given = table / table.sum(axis=1, keepdims=True).clip(1e-300)
        assert largest_gap(column(chain, name), owns, marginal @ given) < limit
    assert chain.diagnostics["converged"]
    assert min(chain.diagnostics["effective_sizes"].values()) >= 500


def test_a_vector_that_the_data_cannot_see_follows_its_prior(small):
    spectrum = common(psd="spectrum", components=3, logmin=-14, logmax=-12)
    pta = build(timing() + noise() + spectrum, small.psrs[:2], small.noise)
    chain = OptimalStatistic(small.psrs[:2], pta=pta, gamma_common=None).sample_noise(**QUICK)
    assert list(chain.names) == pta.param_names
    assert max(stats.kstest(own, "uniform", (-14, 2)).statistic for own in chain.samples.T) < KOLMOGOROV / 10


@pytest.fixture(scope="module")
def sampled(small):
    stat, pta = amplitudes_only(small, 2)
    return stat, pta, stat.sample_noise(**QUICK)


def test_the_log_posterior_is_that_of_enterprise(sampled):
    _, pta, chain = sampled
    expected = [pta.get_lnlikelihood(row) + pta.get_lnprior(row) for row in chain.samples[:5]]
    assert_allclose(np.diff(chain.log_posterior[:5]), np.diff(expected), atol=1e-5)


def test_workers_do_not_change_the_draws(sampled):
    stat, _, chain = sampled
    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(stat.sample_noise(executor=pool, **QUICK).samples, chain.samples)


def test_a_saved_chain_loses_no_draw_to_burn_in(sampled, tmp_path):
    chain = sampled[2]
    chain.save(tmp_path / "chain")
    opened = read_chain(tmp_path / "chain")
    assert_array_equal(opened.samples[opened.usable_rows()], chain.samples)


def test_white_noise_needs_a_fixed_value_and_then_equals_a_constant(small, sampled):
    stat, _ = amplitudes_only(small, 2, vary=True)
    with pytest.raises(ValueError, match=r"cannot sample .*_efac.* fixed="):
        stat.sample_noise(**QUICK)
    chain, constant = stat.sample_noise(fixed=small.noise, **QUICK), sampled[2]
    assert_allclose(column(chain, "gw_log10_A"), column(constant, "gw_log10_A"), atol=1e-6)
    assert chain.diagnostics["fixed"].items() <= small.noise.items()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"gw_log10A": -14}}, "gw_log10A.*no such parameter"),
        ({"fixed": ["gw_log10_A"]}, "must map names to values"),
        ({"N": 0}, "N must"),
        ({"N": 10**10}, "N must|limit"),
    ],
)
def test_bad_input_is_named(sampled, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sampled[0].sample_noise(**options)


def test_a_misspelt_fixed_name_warns_that_the_parameter_is_sampled(sampled):
    stat, pta, _ = sampled
    with pytest.warns(UserWarning, match="gw_log10A, which the model lacks, so gw_log10_A is sampled"):
        stat.sample_noise(fixed=dict.fromkeys([*pta.param_names[:-1], "gw_log10A"], -14), **QUICK)


def test_chains_that_are_cut_short_warn(sampled, monkeypatch):
    monkeypatch.setattr(convergent, "_MOST_SWEEPS_A_DRAW", 1)
    with pytest.warns(UserWarning, match="have not converged for .*log10_A"):
        chain = sampled[0].sample_noise(800, seed=0, progress=False)
    assert not chain.diagnostics["converged"]


def test_the_diagnostics_know_a_slow_chain_and_a_stray_one():
    draws = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((20_000, 4, 1)), axis=0)
    assert_allclose(autocorrelation_times(draws), (1 + 0.8) / (1 - 0.8), rtol=0.1)
    assert r_hat(draws) < 1.01
    assert r_hat(draws + np.array([0, 0, 0, 2])[:, None]) > convergent.LARGEST_R_HAT
